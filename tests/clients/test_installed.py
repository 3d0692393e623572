"""The installed C library and the packed npm package, used from outside the checkout."""

import contextlib
import json
import re
import select
import shutil
import socket
import socketserver
import ssl
import subprocess
import threading

import pytest

from tests.support.client import DEADLINE
from tests.support.daemon import ROOT, clean_environment
from tests.support.digs import LAYERS
from tests.support.example_game import Server, build_game

# A ball of radius 2 holds 33 samples.
ONE_DIG = ["ada dug 33 dirt", "ada stands at 0 0.5 0 with 33 dug, and saw 0 mismatches"]


def run(*command, cwd, status=0, **variables):
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=clean_environment(**variables),
                            capture_output=True, text=True, timeout=5 * DEADLINE)
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout if status == 0 else result.stderr


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    run("make", "install-library", f"PREFIX={folder}", cwd=ROOT, MAKEFLAGS="")
    return folder


def build_example(prefix, folder, compiler, *, is_static=False):
    flags = run("pkg-config", "--cflags", "--libs", *["--static"] * is_static, "karst", cwd=folder,
                PKG_CONFIG_PATH=prefix / "lib/pkgconfig").split()
    flags = ([flag.replace("-lkarst", "-l:libkarst.a") for flag in flags] if is_static
             else [*flags, f"-Wl,-rpath,{prefix}/lib"])
    build_game(folder, compiler, flags)
    assert ("libkarst" in run("objdump", "-p", "game_server", cwd=folder)) != is_static
    return folder


@pytest.mark.parametrize("compiler, is_static", [(["cc", "-std=c99", "-pedantic"], False),
                                                 (["cc"], True), (["c++", "-std=c++11"], False)],
                         ids=["shared", "static", "c++"])
def test_the_installed_library_runs_its_example(daemon, prefix, tmp_path, compiler, is_static):
    world = daemon.create_world(generator=LAYERS)
    programs = build_example(prefix, tmp_path, compiler, is_static=is_static)
    with Server(programs, tmp_path, daemon.url, world.name) as server:
        assert server.play("ada", "dig 3 -2 0") == ONE_DIG


@pytest.mark.parametrize("library, flags", [("libkarst.so", ["--dynamic"]), ("libkarst.a", [])])
def test_a_library_shows_the_functions_of_its_header_and_nothing_else(prefix, library, flags):
    declared = re.findall(r"KARST_API [^(]*?(karst_\w+)\(",
                          (prefix / "include/karst.h").read_text())
    table = run("nm", "--defined-only", "--extern-only", *flags, library, cwd=prefix / "lib")
    assert sorted(re.findall(r" [A-Za-z] (\S+)$", table, re.MULTILINE)) == sorted(declared)


@contextlib.contextmanager
def tls_in_front_of(daemon, folder):
    """Gives the port of a proxy, whose certificate is in the folder."""
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
        "-keyout", "key.pem", "-out", "certificate.pem", "-subj", "/CN=127.0.0.1",
        "-addext", "subjectAltName=IP:127.0.0.1", cwd=folder)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "certificate.pem", folder / "key.pem")

    def relay(plain, *_):
        with contextlib.suppress(OSError), context.wrap_socket(plain, server_side=True) as outer, \
                socket.create_connection(("127.0.0.1", daemon.port)) as inner:
            while True:
                source = select.select([outer, inner], [], [])[0][0]
                if not (data := source.recv(1 << 16)):
                    return
                (inner if source is outer else outer).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), relay) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def test_it_connects_by_wss_to_a_certificate_that_it_trusts_and_no_other(start_daemon, prefix,
                                                                         tmp_path):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    world = daemon.create_world(generator=LAYERS)
    programs = build_example(prefix, tmp_path, ["cc"])
    with tls_in_front_of(daemon, tmp_path) as port:
        command = [programs, tmp_path, f"wss://127.0.0.1:{port}", world.name, daemon.token]
        with Server(*command) as server:
            assert "certificate" in server.greeting
        with Server(*command, CURL_CA_BUNDLE="certificate.pem") as server:
            assert server.play("ada", "dig 3 -2 0") == ONE_DIG
    assert world.rev == 1


def test_the_packed_npm_package_runs_its_example(daemon, tmp_path):
    world = daemon.create_world(generator=LAYERS)
    npm = ["npm", "--offline", "--ignore-scripts", "--no-audit", "--no-fund", "--cache", "cache"]
    (tmp_path / "package.json").write_text("{}")
    packed = run(*npm, "pack", ROOT / "build/js", (ROOT / "node_modules/ws").resolve(),
                 cwd=tmp_path)
    run(*npm, "install", *(f"./{name}" for name in packed.split()), cwd=tmp_path)
    installed = tmp_path / "node_modules/karst"
    shutil.copy(installed / "example/dig.mjs", tmp_path)
    output = run("node", "dig.mjs", daemon.url, world.name, cwd=tmp_path)
    assert "was at 0.5, and is now at -5.5" in output and "with 0 mismatches" in output
    assert world.rev == 1
    version = json.loads((installed / "package.json").read_text())["version"]
    assert run(ROOT / "build/karst", "--version", cwd=tmp_path) == f"karst {version}\n"
