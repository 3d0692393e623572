"""The `karst` command line."""

import contextlib
import http.server
import json
import os
import pty
import re
import socket
import subprocess
import threading
import time

import pytest

from tests.support.client import DEADLINE
from tests.support.daemon import ROOT, clean_environment
from tests.support.digs import LAYERS, scattered_edits, sphere
from tests.support.relay import Relay

KARST = ROOT / "build/karst"
BOX = "-32,-32,-32,31,31,31"
TETRAHEDRON = "v 0 0 0\nv 20 0 0\nv 0 20 0\nv 0 0 20\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


@pytest.fixture
def karst(daemon, tmp_path):
    """Runs it on the shared daemon, and gives what it printed: the error, if it is to fail."""
    def run(*words, status=0, text="", url=daemon.url, **variables):
        result = subprocess.run([KARST, *map(str, words)], cwd=tmp_path, input=text.encode(),
                                env=clean_environment(KARST_URL=url, **variables),
                                capture_output=True, timeout=DEADLINE)
        assert result.returncode == status, result
        assert status or not result.stderr
        return (result.stderr or result.stdout).decode()

    return run


@pytest.fixture
def ground(daemon):
    return daemon.create_world(generator=LAYERS)


def lines_of(ops):
    return "".join(json.dumps(op) + "\n" for op in ops)


def test_help_covers_every_command_within_80_columns_and_the_manual_lists_them(karst):
    overview = karst("--help")
    listed = overview.split("Commands:")[1].split("\nOptions:")[0]
    names = re.findall(r"^  ([a-z]+(?: [a-z]+)?)\b", listed, re.MULTILINE)
    assert {"create", "list", "apply", "follow", "export", "upload", "verify"} <= set(names)
    manual = (ROOT / "docs/reference/cli.md").read_text()
    for name in names:
        text = karst(*name.split(), "--help")
        assert text.startswith(f"Usage: karst {name}") and text == karst("help", *name.split())
        assert max(map(len, (overview + text).splitlines())) <= 80
        assert f"`{name}" in manual


@pytest.mark.parametrize("words, cause", [
    ([], "name a command"),
    (["lsit"], 'the nearest is "list"'),
    (["list", "extra"], "takes no arguments"),
    (["apply", "w"], "takes WORLD FILE"),
    (["verify", "w"], "needs --box"),
    (["verify", "w", "--bx", BOX], 'the nearest is "box"'),
    (["verify", "w", "--box"], "needs its BOX"),
    (["verify", "w", "--box", "1,2,3"], "x0,y0,z0,x1,y1,z1"),
    (["verify", "w", "--box", "9,9,9,1,1,1"], "lower corner first"),
    (["verify", "w", "--box", "0,0,0,9999,9999,9999"], "at most 65536"),
    (["follow", "w", "--limit", "ten"], "whole number"),
    (["list", "--json=yes"], "takes no value"),
    (["export", "w", "mesh.txt", "--box", BOX], "give --format"),
    (["--token", "a\nb", "list"], "line break"),
])
def test_a_bad_command_line_says_how_to_mend_it(karst, words, cause):
    assert cause in karst(*words, status=2)


def test_an_unreachable_daemon_has_its_own_status(karst):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        assert "start karstd" in karst("list", status=3,
                                       url=f"127.0.0.1:{unheard.getsockname()[1]}")


def test_a_proxy_that_loses_the_daemon_is_asked_again_only_where_that_is_safe(karst, daemon, world):
    with Relay(daemon, 502, None, 504) as relay:
        karst("apply", world.name, "-", text=json.dumps(sphere([0, 0, 0], 5)), url=relay.url)
        assert "proxy" in karst("token", "create", "ann", "--role=read", url=relay.url, status=3)
    assert world.rev == 1


def test_worlds_are_created_listed_shown_forked_and_deleted(karst, daemon):
    assert karst("create", "cli-a", "--preset", "hills", "--seed", 7) == "created cli-a\n"
    assert "exists already" in karst("create", "cli-a", "--preset=hills", "--seed=7")
    assert json.loads(karst("create", "cli-a", "--json", status=1))["status"] == 409
    karst("create", "cli-b", "-", "--voxel-size", 0.5, text=json.dumps({"generator": LAYERS}))
    karst("create", "cli-c", "--fork", "cli-b")
    assert json.loads(karst("show", "cli-c", "--json"))["voxel_size"] == 0.5
    assert re.search(r"^seed +7$", karst("show", "cli-a"), re.MULTILINE)
    assert re.search(r"^cli-b +rev 0$", karst("list"), re.MULTILINE)
    assert json.loads(karst("--json", "list")) == daemon.get("/v1/worlds").json
    assert "/seed" in karst("create", "cli-d", "--seed", "many", status=1)
    assert re.search(r"^world +hills +\w", karst("presets"), re.MULTILINE)
    karst("delete", "cli-a")
    daemon.world("cli-a").get(expect=404)


def test_a_token_comes_from_the_flag_or_the_variable(karst, start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    assert "KARST_TOKEN" in karst("list", status=1, url=daemon.url)
    karst("list", url=daemon.url, KARST_TOKEN=daemon.token)
    karst("--token", daemon.token, "list", url=daemon.url, KARST_TOKEN="wrong")


def test_a_token_is_made_with_its_limits(karst, start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    karst("--token", daemon.token, "token", "create", "ann", "--role=edit", "--ops=sphere,chip",
          "--materials=air", "--max-size=12", url=daemon.url)
    made = daemon.get("/v1/tokens").json["tokens"][0]
    assert (made["ops"], made["materials"], made["max_size"]) == (["sphere", "chip"], ["air"], 12)


def test_apply_is_all_or_none_and_points_at_the_fault(karst, ground):
    ops = [sphere([0, 0.5, 0], 8), sphere([0, 0, 0], 3, "stoen")]
    assert karst("apply", ground.name, "-", text=lines_of(ops),
                 status=1).startswith("karst: /1/material")
    assert "line 2" in karst("apply", ground.name, "-", text=lines_of(ops[:1]) + "{oops", status=1)
    assert "missing.json" in karst("apply", ground.name, "missing.json", status=1)
    assert ground.rev == 0
    output = karst("apply", ground.name, "-", "--report", "--author", "zoë & co",
                   text=json.dumps(ops[0]))
    assert "at revision 1" in output and "removed 1052 dirt" in output
    assert ground.log()[0]["author"] == "zoë & co"
    karst("apply", ground.name, "-", "--if-rev", 0, text=json.dumps(ops[0]), status=1)


def test_a_dry_run_describes_each_operation_and_logs_nothing(karst, ground):
    ops = [sphere([0, 0, 0], 8), {"op": "smooth", "center": [99, 0, 0], "radius": 4},
           {"op": "add_materials", "materials": [{"name": "gold", "color": "#ffcc00"}]}]
    words = ["apply", ground.name, "-", "--dry-run"]
    expected = ground.apply(ops, dry_run=True)
    for parts in [[], ["--batch", 2]]:
        assert json.loads(karst(*words, *parts, "--json", text=lines_of(ops))) == expected
    dig = expected["ops"][0]
    bounds = ",".join(map(str, dig["bounds"]["min"] + dig["bounds"]["max"]))
    lines = karst(*words, text=lines_of(ops)).splitlines()
    assert lines[0] == f"/0 sphere: pointwise, 0 shapes, bounds {bounds}, cost {dig['cost']:.0f}"
    assert lines[1].startswith("/1 smooth: regional") and "bounds none" in lines[2]
    assert "/radius" in karst(*words, text=json.dumps(sphere([0, 0, 0], -1)), status=1)
    assert ground.rev == 0


def test_a_long_file_goes_in_parts(karst, start_daemon):
    daemon = start_daemon(max_batch_ops=10)
    world, ops = daemon.create_world(), [sphere([9 * i, 0, 0], 1, "stone") for i in range(25)]
    assert "--batch" in karst("apply", world.name, "-", text=lines_of(ops), status=1,
                              url=daemon.url)
    words = ["apply", world.name, "-", "--batch", 10, "--json", "--report"]
    assert json.loads(karst(*words, "--if-rev", 0, text=lines_of(ops), url=daemon.url)) == {
        "first": 1, "rev": 25, "removed": {}, "added": {"stone": 25 * 7}}
    ops[23]["radius"] = -1
    problem = json.loads(karst(*words, text=lines_of(ops), status=1, url=daemon.url))
    assert problem["pointer"] == "/23/radius" and "first 20" in problem["detail"]


@pytest.mark.parametrize("encoding, ending",
                         [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\n\n")])
def test_a_file_reads_the_same_however_it_was_saved(karst, ground, tmp_path, encoding, ending):
    ops = [sphere([0, 0, 0], 3), sphere([1, 2, 3], 4, "sand")]
    (tmp_path / "ops.jsonl").write_bytes(lines_of(ops).replace("\n", ending).encode(encoding))
    karst("apply", ground.name, "ops.jsonl")
    assert [entry["op"] for entry in ground.log()] == ops


def test_follow_prints_the_log_and_filters_it(karst, ground):
    ground.apply(scattered_edits(1500), author="ada")
    ground.apply(sphere([900, 0, 0], 3), author="bo")
    printed = karst("follow", ground.name, "--no-wait", "--json").splitlines()
    assert list(map(json.loads, printed)) == ground.log()
    for words in [["--author", "bo"], ["--box", "800,0,0,999,9,9"], ["--after", 1500]]:
        assert re.fullmatch(r'1501 \S+ bo \{"op":"sphere".*\}\n',
                            karst("follow", ground.name, "--no-wait", *words))


def test_follow_outlasts_a_restart(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    command = [KARST, "--url", daemon.url, "follow", world.name, "--after=0", "--limit=3"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as follower:
        try:
            world.apply(sphere([0, 0, 0], 3))
            assert follower.stdout.readline().startswith("1 ")
            daemon.restart()
            world.apply([sphere([0, 0, 0], 4)] * 3)
            rest = follower.communicate(timeout=DEADLINE)[0]
            assert [line[0] for line in rest.splitlines()] == ["2", "3"]
        finally:
            follower.kill()


@pytest.mark.parametrize("name, options", [
    ("a.glb", {}),
    ("a.OBJ", {"method": "nets", "lod": 1, "at": 0}),
    ("a.ply", {"materials": "face", "smooth": 2}),
    ("a.stl", {"method": "mc", "simplify": 0.5}),
    ("a.bin", {"format": "glb", "compress": "meshopt", "optimize": "false"}),
])
def test_export_writes_what_the_route_gives(karst, ground, tmp_path, name, options):
    ground.apply(sphere([0, 0, 0], 12))
    words = [f"--{option}={value}" for option, value in options.items()]
    result = json.loads(karst("export", ground.name, name, "--box", BOX, "--json", *words))
    expected = ground.get("/mesh", box=BOX, **{"format": name[2:].lower(), **options}).body
    assert (tmp_path / name).read_bytes() == expected
    assert result == {"file": name, "bytes": len(expected), "rev": options.get("at", 1)}


def test_props_are_listed_and_exported(karst, daemon, tmp_path):
    world = daemon.create_world(generator={"op": "heightmap", "expr": "9.5"},
                                props=[{"name": "fir"}])
    props = world.get("/chunks/0/0/0/props").json["props"]
    lines = karst("props", world.name, "--chunk", "0,0,0").splitlines()
    assert props and [line.split()[:2] for line in lines] == [[str(p["id"]), "fir"] for p in props]
    lines = karst("props", world.name, "--chunk", "0,0,0", "--json").splitlines()
    assert [json.loads(line) for line in lines] == props
    karst("export", world.name, "a.glb", "--box", BOX, "--props", "--materials=split",
          "--textures=*:none")
    assert (tmp_path / "a.glb").read_bytes() == world.get(
        "/mesh", box=BOX, props=True, materials="split", textures="*:none").body


def test_export_offers_every_parameter_of_its_route(karst, daemon):
    route = daemon.get("/v1/openapi.json").json["paths"]["/v1/worlds/{name}/mesh"]["get"]
    names = [one["name"] for one in route["parameters"] if one.get("in") == "query"]
    text = karst("export", "--help")
    assert "lod" in names and [name for name in names
                               if f"--{name.replace('_', '-')} " not in text] == []


def test_a_failed_export_leaves_the_old_file(karst, ground, tmp_path):
    (tmp_path / "a.glb").write_text("old")
    assert "no surface" in karst("export", ground.name, "a.glb", "--box", "0,500,0,9,509,9",
                                 status=1)
    assert "lod" in karst("export", ground.name, "a.glb", "--box", BOX, "--lod", 99, status=1)
    assert "No such file" in karst("export", ground.name, "nowhere/a.glb", "--box", BOX, status=1)
    assert "No space" in karst("export", ground.name, "/dev/full", "--format=glb", "--box", BOX,
                               status=1)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.glb", "old")]


def test_upload_prints_an_id_and_verify_replays_assets_history_and_far_sources(karst, ground,
                                                                               tmp_path):
    (tmp_path / "rock.obj").write_text(TETRAHEDRON)
    rock = karst("upload", "rock.obj").strip()
    assert json.loads(karst("upload", "-", "--format", "obj", "--json",
                            text=TETRAHEDRON))["id"] == rock
    far = {"min": [4990, -9, -9], "max": [5020, 20, 20]}
    for op in [{"op": "add_materials", "materials": [{"name": "gold", "color": "#ffcc00"}]},
               {"op": "mesh", "asset": rock, "translate": [5000, 0, 0], "material": "gold"},
               sphere([5005, 5, 5], 4), {"op": "smooth", "center": [5000, 9, 0], "radius": 6},
               {"op": "copy", "source": far, "translate": [-5000, 0, 0]},
               {"op": "revert", "revs": [3]}, {"op": "revert", "revs": [6, 4]}]:
        ground.apply(op)
    assert karst("verify", ground.name, "--box", BOX) == "8 of 8 chunks match at revision 7\n"
    assert json.loads(karst("verify", ground.name, "--box", BOX, "--at", 6, "--json")) == {
        "rev": 6, "chunks": 8, "mismatches": []}


@contextlib.contextmanager
def altered(daemon, alter):
    """The URL of a proxy that passes each reply's body through `alter`."""
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            reply = daemon.get(self.path)
            self.send_response(200)
            self.send_header("Karst-Rev", reply.headers.get("Karst-Rev", "0"))
            self.end_headers()
            self.wfile.write(alter(reply.body))

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_verify_exits_1_when_the_chunks_are_not_what_the_log_makes(karst, daemon, ground):
    ground.apply(sphere([16, -16, 16], 7))
    with altered(daemon, lambda body: body.replace(b'"radius":7', b'"radius":6')) as url:
        output = karst("verify", ground.name, "--box", BOX, status=1, url=url)
    assert "chunk 0,-1,0 differs" in output and "7 of 8 chunks match" in output


def test_names_from_a_daemon_cannot_drive_the_terminal(karst, daemon, ground):
    ground.apply(sphere([0, 0, 0], 3), author="mallory")
    with altered(daemon, lambda body: body.replace(b"mallory", rb"\u001b[2J\u009b")) as url:
        assert " ?[2J? " in karst("follow", ground.name, "--no-wait", url=url)


def test_long_work_shows_progress_on_a_terminal(daemon, ground):
    def slowly(body):
        time.sleep(0.12)
        return body

    screen, terminal = pty.openpty()
    with altered(daemon, slowly) as url:
        subprocess.run([KARST, "--url", url, "verify", ground.name, "--box", BOX], stderr=terminal,
                       check=True)
    os.close(terminal)
    assert re.search(rb"comparing: \d of 8 chunks", os.read(screen, 4096))
    os.close(screen)
