"""Runs a scratch nginx on loopback, as root or not."""

import contextlib
import shutil
import subprocess
import time
from pathlib import Path
from typing import Iterator

from scripts.ports import free_port

NGINX = shutil.which("nginx") or "/usr/sbin/nginx"
TEMPORARY_KINDS = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]


@contextlib.contextmanager
def run_nginx(folder: Path, http_block: str, port: int = 0) -> Iterator[int]:
    """One process. @LISTEN@ in the block becomes the address. Gives the port, once it listens."""
    port = port or free_port()
    temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in TEMPORARY_KINDS)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ {temporary} access_log off;\n"
        f"{http_block.replace('@LISTEN@', f'127.0.0.1:{port}')} }}\n")
    errors = folder / "error.log"
    with subprocess.Popen([NGINX, "-e", errors, "-c", folder / "nginx.conf"],
                          stderr=subprocess.DEVNULL) as process:
        try:
            while not (folder / "nginx.pid").exists():
                if process.poll() is not None:
                    raise RuntimeError(f"nginx did not start:\n{errors.read_text()}")
                time.sleep(0.02)
            yield port
        finally:
            process.terminate()
