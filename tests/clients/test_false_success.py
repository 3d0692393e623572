"""No client reports a success unless the daemon's own, whole reply says so.

Each action runs through an honest proxy, and then with each of its requests in turn answered by an
impostor or cut short.
"""

import itertools
import json
import os
import pathlib
import resource
import signal
import subprocess
import sys

import pytest

from scripts.nginx import run_nginx
from tests.support.client import DEADLINE
from tests.support.daemon import ROOT, Daemon, clean_environment
from tests.support.digs import LAYERS, sphere
from tests.support.libkarst import Replica
from tests.support.relay import Proxy

sys.path.insert(0, str(ROOT / "clients/python"))

import karst  # noqa: E402

BOX = (0, -9, 0, 9, 9, 9)
BOX_OPTION = "--box=0,-9,0,9,9,9"
DIG = sphere([4, 0, 4], 3)
MODEL = b"v 0 0 0\nv 9 0 0\nv 0 9 0\nv 0 0 9\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
MESH_FORMATS = ["glb", "obj", "ply", "stl", "packed"]
NUMBERS = itertools.count()

PAGE = b"<!doctype html><title>Sign in</title>" + b"<p>Please sign in.</p>" * 20
AS_JSON = {"Content-Type": "application/json"}
LOOKALIKE = {"id": 7, "name": "app", "rev": "1-a", "token": "t", "tokens": 12, "worlds": [{}],
             "ops": [], "status": "ok"}
IMPOSTORS = {
    "redirect": (302, {"Location": "/login"}, PAGE),
    "kept redirect": (307, {"Location": "/login"}, b""),
    "not modified": (304, {}, b""),
    "page": (200, {"Content-Type": "text/html"}, PAGE),
    "empty": (200, {"Content-Length": "0"}, b""),
    "no content": (204, {}, b""),
    "empty object": (200, AS_JSON, b"{}"),
    "empty array": (200, AS_JSON, b"[]"),
    "null": (200, AS_JSON, b"null"),
    "lookalike": (201, AS_JSON, json.dumps(LOOKALIKE).encode()),
}


def cut(keep, has_length):
    def fault(forward):
        status, headers, body = forward()
        if not body:
            return IMPOSTORS["page"]
        length = {"Content-Length": str(len(body))} if has_length else {}
        return status, {**headers, **length}, body[:keep(body)]

    return fault


FAULTS = {
    **{name: lambda _, answer=answer: answer for name, answer in IMPOSTORS.items()},
    "cut, with a length": cut(lambda body: len(body) // 2, True),
    "cut at the start": cut(lambda body: 3, False),
    "cut in half": cut(lambda body: len(body) // 2, False),
    "cut at the end": cut(lambda body: len(body) - 2, False),
    "cut after a line": cut(lambda body: body.rfind(b"\n", 0, -1) + 1 or 1, False),
}


@pytest.fixture(scope="module")
def admin(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("meddled"), admin_token="secret") as daemon:
        daemon.create_world("w", generator=LAYERS).apply(DIG)
        yield daemon


@pytest.fixture(scope="module")
def proxy(admin):
    with Proxy(admin) as running:
        yield running


class Things(dict):
    """What an action uses up, made when it is first named."""

    def __init__(self, admin):
        self.admin = admin

    def __missing__(self, kind):
        name = f"{kind}-{next(NUMBERS)}"
        if kind in ("edited", "undone"):
            world = self.admin.create_world(name)
            world.apply(DIG, author="ann")
            if kind == "undone":
                world.post("/undo", author="ann")
        if kind == "token":
            return self.admin.post("/v1/tokens", {"name": name, "role": "read"}).json["id"]
        if kind == "asset":
            return self.admin.post("/v1/assets", MODEL).json["id"]
        return name


def sweep(proxy, succeeds):
    """Yields before each run that is to fail."""
    def meddle(_, forward):
        return fault(forward) if next(count) >= first_faulty else forward()

    proxy.meddle, count, first_faulty = meddle, itertools.count(), sys.maxsize
    assert succeeds()
    for first_faulty, (name, fault) in itertools.product(range(next(count)), FAULTS.items()):
        count = itertools.count()
        yield
        assert not succeeds(), (name, first_faulty)


def mostly_slow(cases, *quick):
    return [case if any(word in case for word in quick)
            else pytest.param(case, marks=pytest.mark.slow) for case in cases]


def run_cli(url, *words, folder=None, token="secret", **options):
    options = {"stdout": subprocess.PIPE, **options}
    return subprocess.run([ROOT / "build/karst", *map(str, words)], cwd=folder, timeout=DEADLINE,
                          env=clean_environment(KARST_URL=url, KARST_TOKEN=token),
                          stderr=subprocess.PIPE, **options)


COMMANDS = [
    "create {new}", "list", "show w", "delete {edited}", "presets", "apply {edited} ops",
    "apply w ops --dry-run", "follow w --no-wait", "upload model", f"verify w {BOX_OPTION}",
    "undo {edited} --author=ann", "redo {undone} --author=ann", "rollback {edited} admin/ann",
    "dump w out", "load {new} dump", "backup out", "check", "token create ann --role=read",
    "token list", "token revoke {token}", "prune", "asset list", "asset delete {asset}",
    "watch w --radius=20 --no-wait",
    "raycast w --origin=0,9,0 --direction=0,-1,0", "overlap w --from=0,0,0 --radius=1",
    "sweep w --from=0,9,0 --radius=1 --direction=0,-1,0", "nearest w --position=0,9,0",
    "props w --chunk=0,0,0",
    *(f"export w out {BOX_OPTION} --format={name}" for name in MESH_FORMATS),
]


def test_the_sweep_has_every_command_that_uses_a_daemon():
    listed = run_cli("", "--help").stdout.decode().split("Commands:")[1].split("\nOptions:")[0]
    names = {line.split()[0] for line in listed.splitlines() if line[2:3].isalpha()}
    assert names - {"restore"} == {command.split()[0] for command in COMMANDS}


@pytest.mark.parametrize("command", mostly_slow(COMMANDS, "backup", "delete", "revoke"))
def test_a_command_fails_and_keeps_the_old_file(admin, proxy, tmp_path, command):
    files = {"ops": json.dumps(DIG).encode(), "model": MODEL, "out": b"old",
             "dump": admin.world("w").get("/dump").body}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)

    def succeeds():
        done = run_cli(proxy.url, *command.format_map(Things(admin)).split(), folder=tmp_path)
        if done.returncode:
            assert done.returncode in (1, 3) and done.stderr and not done.stdout, done
            assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files
        return done.returncode == 0

    for _ in sweep(proxy, succeeds):
        (tmp_path / "out").write_bytes(b"old")


CALLS = [
    "about()", "presets()", "worlds()", "create_world('{new}')", "upload(MODEL)",
    "asset('{asset}')", "asset_data('{asset}')", "create_token('ann', 'read')", "tokens()",
    "assets()", "delete_asset('{asset}')", "prune()",
    "revoke_token('{token}')", "world('{edited}').delete()", "world('{edited}').apply(DIG)",
    "world('{edited}', author='ann').undo()", "world('{undone}', author='ann').redo()",
    "world('{edited}').rollback('admin/ann')",
    "world('{edited}').put_voxels(karst.Grid((2, 2, 2)), (0, 0, 0))",
    *(f"world('w').{call}" for call in [
        "definition()", "rev", "material_ids()", "dry_run(DIG)", "log().__next__()",
        "chunk((0, 0, 0))", "voxels(BOX)", "voxels(BOX, 'density')", "heights(BOX)",
        "raycast((0, 9, 0), (0, -1, 0))", "sample([(0, 0, 0)])", "islands(BOX)", "map(BOX)",
        "sweep((0, 9, 0), 1, (0, -1, 0))", "overlap((0, 0, 0), 1)", "nearest((0, 9, 0))",
        "generate(BOX)", "chunk_mesh((0, -1, 0))", "view((0, 0, 0), 20)",
        "view_changes((0, 0, 0), 20)",
        "meshes([dict(x=0, y=-1, z=0)])", "request('GET', '/dump')", "request('GET', '/ops')",
        *(f"mesh(BOX, '{name}')" for name in MESH_FORMATS)]),
]


@pytest.mark.parametrize("call", mostly_slow(CALLS, "delete", "revoke", "glb", "apply"))
def test_python_raises_its_own_error(admin, proxy, call):
    def succeeds():
        with karst.Client(proxy.url, admin.token, retries=0) as client:
            try:
                eval("client." + call.format_map(Things(admin)), {**globals(), "client": client})
            except karst.KarstError:
                return False
        return True

    assert list(sweep(proxy, succeeds))


def test_a_delete_that_only_a_proxy_has_answered_does_not_count(admin, proxy):
    proxy.meddle = lambda method, forward: (204, {}, b"") if method == "DELETE" else forward()
    token, client = Things(admin)["token"], karst.Client(proxy.url, admin.token)
    assert run_cli(proxy.url, "delete", "w").returncode == 1
    assert b"still works" in run_cli(proxy.url, "token", "revoke", token).stderr
    assert run_cli(proxy.url, "token", "revoke", token, token="wrong").returncode == 1
    for action in [client.world("w").delete, lambda: client.revoke_token(token)]:
        with pytest.raises(karst.Unreachable):
            action()


def test_a_delete_counts_without_the_daemons_headers_and_for_ones_own_token(admin, proxy):
    def strip(_, forward):
        status, _, body = forward()
        return status, {}, body

    proxy.meddle = strip
    own, other = (admin.post("/v1/tokens", {"name": "me", "role": "admin"}).json for _ in range(2))
    assert run_cli(proxy.url, "delete", Things(admin)["edited"]).returncode == 0
    assert run_cli(proxy.url, "token", "revoke", own["id"], token=own["token"]).returncode == 0
    with karst.Client(proxy.url, other["token"]) as client:
        client.world(Things(admin)["edited"]).delete()
        client.revoke_token(other["id"])


def test_a_redirect_is_named(admin, proxy):
    proxy.meddle = lambda *_: IMPOSTORS["redirect"]
    assert f"redirects to {proxy.url}/login" in run_cli(proxy.url, "list").stderr.decode()
    with pytest.raises(karst.Refused, match="redirects to /login"):
        karst.Client(proxy.url).worlds()


@pytest.mark.parametrize("name", [*IMPOSTORS, "upgrade"])
def test_libkarst_never_takes_an_impostor_for_a_link(admin, proxy, name):
    proxy.meddle = lambda *_: IMPOSTORS.get(name, (101, {"Upgrade": "websocket"}, b"\x82\x02hi"))
    with Replica(BOX) as replica:
        replica.connect(admin.world("w"), proxy.url)
        replica.pump_until(lambda: replica.progress.problem)
        assert replica.progress.problem.contents.status >= 502
        assert not replica.progress.is_settled and not replica.events


@pytest.mark.slow
def test_the_npm_package_and_the_viewer(admin, proxy):
    """The script asks for one run a line, and answers each with whether it succeeded."""
    script = pathlib.Path(__file__).with_name("false_success.mjs")
    with subprocess.Popen(["node", script, proxy.url, admin.token], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, text=True, bufsize=1) as node:
        def succeeds():
            print(action, Things(admin)["edited"], file=node.stdin)
            return json.loads(node.stdout.readline())

        for action in json.loads(node.stdout.readline()):
            assert list(sweep(proxy, succeeds)), action

        action, proxy.meddle = "connect", lambda _, forward: forward()
        assert succeeds()
        for name, answer in IMPOSTORS.items():
            proxy.meddle = lambda *_: answer
            assert not succeeds(), name

        action, proxy.meddle = "changes", lambda _, forward: forward()
        assert succeeds()
        for name in FAULTS.keys() - {"cut at the end", "cut after a line"}:
            proxy.meddle = lambda _, forward: FAULTS[name](forward)
            assert not succeeds(), name


@pytest.mark.parametrize("far", [0, 900_000])
def test_a_stream_passes_through_a_plain_nginx_unless_it_is_cut(admin, proxy, tmp_path, far):
    """By default nginx speaks HTTP/1.0 upstream, and so cannot tell that a stream broke off."""
    box = f"--box={far},-9,0,{far + 99},9,99"
    commands = [["backup", "-"], ["dump", "w", "-"],
                *(["export", "w", "-", box, "--format", name] for name in MESH_FORMATS)]
    config = f"""gzip on; gzip_types *; server {{ listen @LISTEN@;
        location /whole/ {{ proxy_pass {admin.url}/; }}
        location /cut/ {{ proxy_pass {proxy.url}/; }} }}"""
    proxy.meddle = lambda _, forward: FAULTS["cut in half"](forward)
    with run_nginx(tmp_path, config) as port:
        for command in commands:
            whole, part = (run_cli(f"127.0.0.1:{port}/{way}", *command) for way in ("whole", "cut"))
            assert (whole.returncode, part.returncode) == (0, 3) and b"cut short" in part.stderr
        world = karst.Client(f"127.0.0.1:{port}/whole", admin.token).world("w")
        assert world.mesh((far, -9, 0, far + 99, 9, 99), "ply").startswith(b"ply")


def test_a_link_stays_a_link_and_its_file_is_replaced_only_when_whole(admin, proxy, tmp_path):
    (tmp_path / "kept").mkdir()
    target, link = tmp_path / "kept/w.dump", tmp_path / "latest"
    link.symlink_to("kept/w.dump")
    assert run_cli(admin.url, "dump", "w", link, "--at=0").returncode == 0
    old = target.read_bytes()
    target.chmod(0o600)
    proxy.meddle = lambda _, forward: FAULTS["cut in half"](forward)
    assert run_cli(proxy.url, "dump", "w", link).returncode == 3
    assert target.read_bytes() == old
    assert run_cli(admin.url, "dump", "w", link).returncode == 0
    assert link.is_symlink() and target.read_bytes() == admin.world("w").get("/dump").body != old
    assert target.stat().st_mode & 0o777 == 0o600 and os.listdir(target.parent) == ["w.dump"]


def test_an_open_file_or_a_pipe_gets_the_bytes_and_nothing_else(admin, proxy, tmp_path):
    dump = admin.world("w").get("/dump").body
    assert run_cli(admin.url, "dump", "w", "/dev/stdout").stdout == dump
    with (tmp_path / "log").open("ab", buffering=0) as log:
        log.write(b"old")
        run_cli(admin.url, "dump", "w", "/dev/stdout", stdout=log)
        run_cli(admin.url, "dump", "w", f"/dev/fd/{log.fileno()}", pass_fds=[log.fileno()])
    assert (tmp_path / "log").read_bytes() == b"old" + dump + dump

    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        assert run_cli(admin.url, "dump", "w", tmp_path / "pipe").returncode == 0
        assert pipe.read() == dump
    proxy.meddle = lambda *_: IMPOSTORS["page"]
    assert run_cli(proxy.url, "backup", "-").stdout == b""


@pytest.mark.parametrize("command", ["list", "presets --json", "follow w --no-wait", "dump w -",
                                     "follow w --after=0", "token create ann --role=read"])
def test_output_that_cannot_be_written_is_a_failure(admin, command):
    with open("/dev/full", "wb") as full:
        done = run_cli(admin.url, *command.split(), stdout=full)
    assert done.returncode == 1 and b"No space" in done.stderr
    assert run_cli(admin.url, *command.split(), preexec_fn=lambda: os.close(1)).returncode == 1


@pytest.mark.parametrize("command", ["backup out", "dump w out", "restore backup data"])
def test_a_disk_that_fills_leaves_what_was_there(admin, tmp_path, command):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))

    (tmp_path / "out").write_bytes(b"old")
    (tmp_path / "backup").write_bytes(admin.get("/v1/backup").body)
    done = run_cli(admin.url, *command.split(), folder=tmp_path, preexec_fn=limit_files)
    assert done.returncode == 1 and b"cannot write" in done.stderr
    assert {path.name for path in tmp_path.rglob("*") if path.is_file()} == {"out", "backup"}
    assert (tmp_path / "out").read_bytes() == b"old"
