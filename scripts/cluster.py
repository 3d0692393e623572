"""Runs a scratch cluster on loopback until it is stopped: PostgreSQL, three daemons and nginx."""

import argparse
import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.nginx import run_nginx
from scripts.postgres import Postgres

ROOT = Path(__file__).resolve().parents[1]
DAEMONS = 3


def start_daemon(stack: contextlib.ExitStack, karstd: str, store: str) -> str:
    """Returns its address. Ctrl-C does not reach it: a second signal would cut its stop short."""
    process = stack.enter_context(subprocess.Popen(
        [karstd, "--listen=127.0.0.1:0"], env={**os.environ, "KARST_STORE": store},
        stdout=subprocess.PIPE, text=True, start_new_session=True))
    stack.callback(process.terminate)
    found = re.search(r"http://(\S+:\d+)", process.stdout.readline() if process.stdout else "")
    if not found:
        raise RuntimeError("karstd did not start")
    return found[1]


def nginx_site(daemons: list[str]) -> str:
    site = (ROOT / "configs/packaging/nginx-cluster.conf").read_text()
    for number, address in enumerate(daemons, 1):
        site = site.replace(f"127.0.0.1:734{number};", f"{address};")
    return site.replace("127.0.0.1:7340", "@LISTEN@")


def serve(stack: contextlib.ExitStack, karstd: str, port: int) -> None:
    store = stack.enter_context(Postgres()).url()
    daemons = [start_daemon(stack, karstd, store) for _ in range(DAEMONS)]
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="karst-nginx-")))
    port = stack.enter_context(run_nginx(folder, nginx_site(daemons), port))
    print(f"http://127.0.0.1:{port} balances {', '.join(daemons)}. Ctrl-C stops the cluster and "
          "deletes its worlds.", flush=True)
    signal.pause()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=7340, help="nginx's port; 0 takes a free one")
    parser.add_argument("--karstd", default=str(ROOT / "build/karstd"))
    options = parser.parse_args()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        try:
            serve(stack, options.karstd, options.port)
        except RuntimeError as failure:
            sys.exit(str(failure))


if __name__ == "__main__":
    main()
