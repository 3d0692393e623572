"""Runs a scratch cluster on loopback until it is stopped: PostgreSQL, three daemons and nginx."""

import argparse
import contextlib
import os
import pwd
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DAEMONS = 3


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def postgres_program(name: str) -> str:
    """Debian keeps the server's programs off the PATH."""
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return str(installed[-1]) if installed else name


class Postgres(contextlib.AbstractContextManager["Postgres"]):
    """A server in a temporary folder; given a primary, its standby. Root runs it as `nobody`."""

    def __init__(self, primary: "Postgres | None" = None, syncs: bool = True) -> None:
        self.syncs = syncs
        self.folder = Path(tempfile.mkdtemp(prefix="karst-postgres-"))
        self.data = self.folder / "data"
        self.port = free_port()
        self.password: str = primary.password if primary else secrets.token_hex(16)
        self.account = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        (self.folder / "password").write_text(self.password)
        if self.account:
            for path in (self.folder, self.folder / "password"):
                os.chown(path, self.account.pw_uid, self.account.pw_gid)
        if primary:
            self.run("pg_basebackup", f"--dbname={primary.url()}", "--write-recovery-conf",
                     "--checkpoint=fast", "--no-sync")
        else:
            self.run("initdb", "--username=karst", "--auth=scram-sha-256", "--pwfile=password",
                     "--no-locale", "--encoding=UTF8", "--no-sync")

    def url(self, *standbys: "Postgres") -> str:
        hosts = ",".join(f"127.0.0.1:{server.port}" for server in (self, *standbys))
        return f"postgres://karst:{self.password}@{hosts}/postgres"

    def run(self, program: str, *words: str) -> str:
        where = [] if program == "psql" else [f"--pgdata={self.data}"]
        done = subprocess.run(
            [postgres_program(program), *where, *words], cwd=self.folder, text=True,
            user=self.account.pw_uid if self.account else None,
            group=self.account.pw_gid if self.account else None,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        if done.returncode:
            raise RuntimeError(f"{program} failed:\n{done.stdout}")
        return done.stdout.strip()

    def sql(self, statement: str) -> str:
        return self.run("psql", "--no-psqlrc", "--tuples-only", "--no-align",
                        f"--command={statement}", self.url())

    def start(self) -> None:
        options = (f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= "
                   f"-c fsync={self.syncs}")
        self.run("pg_ctl", "start", "--log=log", f"--options={options}", "--timeout=300")

    def crash(self) -> None:
        """Ends it at once, with no checkpoint and no goodbye to its clients."""
        self.run("pg_ctl", "stop", "--mode=immediate")

    def __enter__(self) -> "Postgres":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        if (self.data / "postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self.folder)


def start(stack: contextlib.ExitStack, *command: str,
          **environment: str) -> "subprocess.Popen[str]":
    """Runs a program until the stack ends. Ctrl-C does not reach it, so that all stop in order."""
    process = stack.enter_context(subprocess.Popen(
        command, env={**os.environ, **environment}, stdout=subprocess.PIPE, text=True,
        start_new_session=True))
    stack.callback(process.terminate)
    return process


def start_daemon(stack: contextlib.ExitStack, karstd: str, store: str) -> str:
    output = start(stack, karstd, "--listen=127.0.0.1:0", KARST_STORE=store).stdout
    found = output and re.search(r"http://(\S+:\d+)", output.readline())
    if not found:
        sys.exit("karstd did not start")
    return str(found[1])


def start_nginx(stack: contextlib.ExitStack, config: str) -> "subprocess.Popen[str]":
    """Returns once it is listening, which is when it writes its process id."""
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="karst-nginx-"))
    Path(folder, "nginx.conf").write_text(config)
    nginx = start(stack, shutil.which("nginx") or "/usr/sbin/nginx", "-p", folder, "-c",
                  "nginx.conf", "-e", "stderr", "-g", "daemon off;")
    while not Path(folder, "nginx.pid").exists():
        if nginx.poll() is not None:
            sys.exit("nginx did not start; `make cluster ARGS=--port=N` tries another port")
        time.sleep(0.02)
    return nginx


def nginx_config(port: int, daemons: list[str]) -> str:
    site = (ROOT / "configs/packaging/nginx-cluster.conf").read_text()
    site = site.replace("127.0.0.1:7340", f"127.0.0.1:{port}")
    for number, address in enumerate(daemons, 1):
        site = site.replace(f"127.0.0.1:734{number};", f"{address};")
    folders = "".join(f"{kind}_temp_path {kind};"
                      for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    return f"pid nginx.pid; events {{}} http {{ access_log off; {folders} {site} }}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=7340, help="nginx's port")
    parser.add_argument("--karstd", default=str(ROOT / "build/karstd"))
    options = parser.parse_args()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        store = stack.enter_context(Postgres()).url()
        daemons = [start_daemon(stack, options.karstd, store) for _ in range(DAEMONS)]
        nginx = start_nginx(stack, nginx_config(options.port, daemons))
        print(f"http://127.0.0.1:{options.port} balances {', '.join(daemons)}. Ctrl-C stops the "
              "cluster and deletes its worlds.", flush=True)
        nginx.wait()
        sys.exit("nginx has stopped")


if __name__ == "__main__":
    main()
