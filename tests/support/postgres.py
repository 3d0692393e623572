"""What the tests do to a scratch PostgreSQL: change its settings, put PgBouncer in front of it, and
fill it as release 0.1.0 did."""

import contextlib
import gzip
import shutil
import socket
import sqlite3
import subprocess

from scripts.ports import free_port
from tests.support.client import wait_until
from tests.support.daemon import ROOT

SAMPLES = ROOT / "tests/daemon/samples"


def configure(postgres, **settings):
    for name, value in settings.items():
        postgres.run("psql", "--command=SET default_transaction_read_only = off",
                     f"--command=ALTER SYSTEM SET {name} = '{value}'", postgres.url())
    postgres.run("pg_ctl", "reload")
    for name, value in settings.items():
        wait_until(lambda: postgres.sql(f"SHOW {name}") == value)
    postgres.sql("CHECKPOINT")  # the process that does this also applies the standby's setting


def load_released_store(postgres, schema):
    """Makes the tables of version 1, and copies the frozen SQLite sample's rows into them."""
    file = postgres.folder / "released"
    file.write_bytes(gzip.decompress((SAMPLES / "store-1.db.gz").read_bytes()))
    script = [f"SET search_path = {schema};", (SAMPLES / "store-1.sql").read_text()]
    with contextlib.closing(sqlite3.connect(file)) as sample:
        for (table,) in sample.execute("SELECT name FROM sqlite_schema WHERE type = 'table'"):
            for row in sample.execute(f"SELECT * FROM {table}"):
                values = (f"'\\x{value.hex()}'" if isinstance(value, bytes) else
                          "NULL" if value is None else str(value) for value in row)
                script.append(f"INSERT INTO {table} VALUES ({', '.join(values)});")
    file.write_text("\n".join(script))
    postgres.run("psql", "--set=ON_ERROR_STOP=1", f"--file={file}", postgres.url())


@contextlib.contextmanager
def pgbouncer(postgres, **settings):
    """Gives the URL of a PgBouncer in front of the server."""
    port = free_port()
    settings = {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": "",
                "auth_type": "scram-sha-256", "auth_file": "users", **settings}
    (postgres.folder / "users").write_text(f'"karst" "{postgres.password}"\n')
    (postgres.folder / "pgbouncer.ini").write_text(
        f"[databases]\npostgres = host=127.0.0.1 port={postgres.port}\n[pgbouncer]\n"
        + "".join(f"{name} = {value}\n" for name, value in settings.items()))

    def is_listening():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(
            [shutil.which("pgbouncer") or "/usr/sbin/pgbouncer", "--quiet", "pgbouncer.ini"],
            cwd=postgres.folder, user=postgres.account and postgres.account.pw_uid) as process:
        try:
            wait_until(is_listening)
            yield postgres.url().replace(f":{postgres.port}/", f":{port}/")
        finally:
            process.kill()
