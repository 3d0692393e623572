"""Runs nginx, unprivileged, on a free loopback port."""

import contextlib
import shutil
import socket
import subprocess

from tests.support.client import DEADLINE, wait_until

NGINX = shutil.which("nginx") or "/usr/sbin/nginx"
TEMPORARY_KINDS = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]


@contextlib.contextmanager
def run_nginx(folder, http_block):
    """One process. @LISTEN@ in the block becomes the address; gives the port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in TEMPORARY_KINDS)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ {temporary} access_log off;\n"
        f"{http_block.replace('@LISTEN@', f'127.0.0.1:{port}')} }}\n")
    errors = folder / "error.log"
    with subprocess.Popen([NGINX, "-e", errors, "-c", folder / "nginx.conf"]) as process:
        try:
            wait_until(lambda: (folder / "nginx.pid").exists() or process.poll() is not None)
            assert process.poll() is None, errors.read_text()
            yield port
        finally:
            process.terminate()
            process.wait(DEADLINE)
