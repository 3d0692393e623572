"""Runs karstd for a test: on a free loopback port, with a folder of its own."""

import os
import pathlib
import re
import select
import signal
import subprocess

from tests.support.client import DEADLINE, Client

ROOT = pathlib.Path(__file__).resolve().parents[2]
KARSTD = pathlib.Path(os.environ.get("KARSTD", ROOT / "build/karstd")).resolve()

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING): \w+Sanitizer|runtime error: ")


def clean_environment(**added):
    """Ours, less any settings that would reach the program under test."""
    kept = {name: value for name, value in os.environ.items()
            if not name.startswith("KARST_") or name.startswith("KARST_TEST_")}
    return {**kept, **{name: str(value) for name, value in added.items()}}


class Daemon(Client):
    """A karstd process, and a client of it that holds the admin token if there is one.

    Keywords are settings: Daemon(folder, admin_token="secret", memory="64M"). `environment` adds
    variables, `binary` is another karstd, and `wrapper` is a command to run it under. It meshes on
    the CPU, which starts sooner, unless it is given a mesher.
    """

    def __init__(self, folder, *flags, environment=None, binary=KARSTD, wrapper=(), **settings):
        super().__init__(self, settings.get("admin_token"))
        self.folder = pathlib.Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data = pathlib.Path(settings.pop("data", self.folder / "data"))
        self.log_path = self.folder / "karstd.log"
        self.command = [*map(str, wrapper), str(binary), f"--data={self.data}"]
        self.flags = [*map(str, flags)]
        self.flags += [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
        self.environment = clean_environment(**{"KARST_MESHER": "cpu", **(environment or {})})
        self.process = None
        self.port = 0

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def log_text(self):
        return self.log_path.read_text(errors="replace")

    def processor_seconds(self):
        """All that it has used, which does not depend on what else the machine is doing."""
        stat = pathlib.Path(f"/proc/{self.process.pid}/stat").read_text()
        user, system = stat.rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def start(self):
        """Returns once it is listening. Started again, it keeps its port."""
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [*self.command, f"--listen=127.0.0.1:{self.port}", *self.flags], cwd=self.folder,
                env=self.environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log)
        with self.process.stdout as output:
            has_spoken = select.select([output], [], [], DEADLINE)[0]
            found = has_spoken and re.search(rb"http://\S+:(\d+)", output.readline())
        if not found:
            self.process.kill()
            self.process.wait()
            self.process = None
            raise AssertionError(f"karstd did not start:\n{self.log_text}")
        self.port = int(found[1])
        return self

    def wait(self, status=0):
        """Waits for it to exit, and fails on another status or on a sanitizer's report."""
        process, self.process = self.process, None
        try:
            process.wait(DEADLINE)
        finally:
            process.kill()
        log = self.log_text
        report = SANITIZER_REPORT.search(log)
        assert not report, log[report.start():][:8000]
        assert process.returncode == status, f"karstd gave {process.returncode}:\n{log[-4000:]}"

    def stop(self):
        if self.process:
            self.process.terminate()
            self.wait()

    def kill(self):
        self.process.kill()
        self.wait(-signal.SIGKILL)

    def restart(self):
        """Stops it if it is running, and starts it on the same data and port."""
        self.stop()
        return self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
