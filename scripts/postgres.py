"""Runs a scratch PostgreSQL on a free loopback port, as root or not."""

import contextlib
import os
import pwd
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path

from scripts.ports import free_port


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
