"""The Python client, against real daemons."""

import concurrent.futures
import inspect
import io
import json
import math
import shutil
import subprocess
import sys

import numpy
import pytest
from PIL import Image

from scripts import python_ops
from tests.support.daemon import ROOT, clean_environment
from tests.support.meshes import read_mesh, weld
from tests.support.relay import Relay

SOURCE = ROOT / "clients/python"
sys.path.insert(0, str(SOURCE))

import karst  # noqa: E402
from karst import ops  # noqa: E402

BALL = ops.sphere((0, 0, 0), 10)
AROUND_BALL = (-12, -12, -12, 12, 12, 12)


@pytest.fixture
def client(daemon):
    with karst.Client(daemon.url) as opened:
        yield opened


@pytest.fixture
def air(client, world):
    return client.world(world.name)


def test_there_is_a_helper_for_every_operation_and_field(daemon):
    wanted = python_ops.module(daemon.get("/v1/openapi.json").json)
    assert inspect.getsource(ops) == wanted, "run `make python-ops`"


def test_helpers_build_what_the_daemon_logs(air):
    air.apply(ops.difference(
        ops.capsule(numpy.zeros(3), (part for part in (0, 9, 0)), numpy.float32(4)),
        ops.box((-1, -1, -1), (1, 1, 1)), material="dirt", bounds=((-9, -9, -9), (9, 5, 9))))
    assert [entry["op"] for entry in air.log()] == [
        {"op": "difference", "material": "dirt", "bounds": {"min": [-9, -9, -9], "max": [9, 5, 9]},
         "children": [{"op": "capsule", "from": [0, 0, 0], "to": [0, 9, 0], "radius": 4},
                      {"op": "box", "min": [-1, -1, -1], "max": [1, 1, 1]}]}]


def test_a_dry_run_describes_operations_and_logs_none(air):
    described = air.dry_run([ops.sphere((0, 0, 0), 5), ops.smooth((0, 0, 0), 5)])
    assert [op["kind"] for op in described] == ["pointwise", "regional"] and air.rev == 0


def test_errors_carry_the_daemons_message(client, air):
    with pytest.raises(karst.Refused, match='the nearest is "dirt".*422.*/1/material'):
        air.apply([BALL, ops.sphere((0, 0, 0), 1, material="dirtt")])
    with pytest.raises(karst.Refused) as caught:
        air.apply(ops.density("y - sine(x)", bounds=AROUND_BALL))
    assert (caught.value.pointer, caught.value.column) == ("/expr", 5)
    with pytest.raises(karst.Stale):
        air.apply(BALL, if_rev=air.apply(BALL)["rev"] - 1)
    with pytest.raises(karst.NotFound):
        client.world("nowhere").definition()
    air.delete()
    client.create_world(air.name)
    with pytest.raises(karst.Conflict):
        air.apply(BALL)


def test_a_body_past_the_limit_gets_the_daemons_answer(start_daemon):
    with karst.Client(start_daemon(max_asset_bytes="1K").url) as client:
        with pytest.raises(karst.Refused, match="max_asset_bytes"):
            client.upload(bytes(40 << 20))


def test_a_retry_never_applies_an_edit_twice(daemon, world):
    with Relay(daemon, 503, "drop", 429, 502, "drop") as relay:
        assert karst.Client(relay.url).world(world.name).apply(BALL) == {"first": 1, "rev": 1}
        assert not relay.faults and world.rev == 1

        impatient = karst.Client(relay.url, retries=0).world(world.name)
        relay.faults = [503, "drop"]
        with pytest.raises(karst.Refused, match="try later"):
            impatient.apply(BALL)
        with impatient.batch() as batch:
            batch.add(BALL, BALL)
            with pytest.raises(karst.Unreachable):
                batch.flush()
            batch.add(BALL)
        assert [result["rev"] for result in batch.results] == [3, 4]


def test_tokens_and_a_request_that_cannot_be_repeated(start_daemon):
    daemon = start_daemon(admin_token="a-long-enough-secret")
    admin = karst.Client(daemon.url, daemon.token)
    admin.create_world("plot")
    token = admin.create_token("ann", "edit", box=AROUND_BALL, max_cost=1e9, rate=500,
                               ops=("sphere",), materials={"stone"}, max_size=8)
    assert [(made["max_cost"], made["rate"], made["ops"], made["materials"], made["max_size"])
            for made in admin.tokens()] == [(1e9, 500, ["sphere"], ["stone"], 8)]
    plot = karst.Client(daemon.url, token["token"]).world("plot")
    plot.apply(ops.sphere((0, 0, 0), 3))
    with pytest.raises(karst.Refused, match="403"):
        plot.apply(ops.sphere((50, 0, 0), 3))
    admin.revoke_token(token["id"])
    with pytest.raises(karst.Refused, match="401"):
        plot.definition()
    with Relay(daemon, "drop") as relay, pytest.raises(karst.Unreachable):
        karst.Client(relay.url, daemon.token).create_token("bo", "read")
    assert [token["name"] for token in admin.tokens()] == ["bo"]


def test_an_admin_frees_disk_space(start_daemon):
    client = karst.Client(start_daemon().url)
    used, idle = (client.upload(bytes([n] * 8), format="r16") for n in range(2))
    client.create_world("w", generator=ops.heightmap(asset=used))
    with pytest.raises(karst.Conflict, match='world "w"'):
        client.delete_asset(used)
    client.delete_asset(idle)
    assert [(asset["id"], asset["worlds"]) for asset in client.assets()] == [(used["id"], ["w"])]
    assert client.prune(keep_bytes=0)["snapshots"] == 0


def test_a_batch_sends_few_requests_and_stops_at_an_exception(air):
    with air.batch(size=400) as batch:
        for x in range(1001):
            batch.add(ops.sphere((x, 0, 0), 1))
    assert [result["first"] for result in batch.results] == [1, 401, 801]
    with pytest.raises(ZeroDivisionError), air.batch() as batch:
        batch.add(BALL)
        batch.add(ops.sphere((0, 0, 0), 1 / 0))
    assert [entry["op"]["center"][0] for entry in air.log()] == list(range(1001))


def test_threads_share_a_client(air):
    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        revisions = [result["rev"] for result in pool.map(air.apply, [BALL] * 60)]
    assert sorted(revisions) == list(range(1, 61))


def test_following_carries_on_across_a_restart(start_daemon):
    daemon = start_daemon()
    world = karst.Client(daemon.url, retries=12).create_world("followed", author="ann")
    world.apply(BALL)
    feed = world.follow(box=AROUND_BALL)
    world.apply([BALL, ops.sphere((500, 0, 0), 1)])
    assert next(feed)["rev"] == 2
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(next, feed)
        daemon.kill()
        daemon.start()
        world.apply(BALL)
        assert (waiting.result()["rev"], waiting.result()["author"]) == (4, "ann")
    assert [entry["rev"] for entry in world.follow(2, idle_seconds=0.05)] == [3, 4]


def test_undo_redo_and_forks(client, air):
    empty = air.chunk((0, 0, 0))["hash"]
    air.apply(BALL)
    air.undo()
    assert air.chunk((0, 0, 0))["hash"] == empty
    air.redo()
    fork = client.create_world(air.name + "-fork", fork=air.name, at=1)
    assert air.chunk((0, 0, 0))["hash"] == fork.chunk((0, 0, 0))["hash"] != empty


def test_rollback_reverts_one_author(client, air):
    client.world(air.name, author="vandal").apply(ops.sphere((30, 0, 0), 3))
    air.apply(BALL)
    air.rollback("vandal", box=(0, 0, 0, 40, 9, 9))
    assert air.sample([(30, 0, 0), (0, 0, 0)]) == ["air", "stone"]


def test_queries(air):
    air.apply(BALL)
    hit = air.raycast((0, 50, 0), (0, -1, 0))
    assert hit["distance"] == pytest.approx(40, abs=0.05) and hit["material"] == "stone"
    assert not air.raycast((0, 50, 0), (0, -1, 0), 30)["hit"]
    assert not air.raycast((0, 50, 0), (0, -1, 0), at=0)["hit"]
    assert air.sample(numpy.array([[0, 9.5, 0], [0, 10.5, 0]])) == ["stone", "air"]
    assert air.heights(AROUND_BALL)[18, 12] == pytest.approx(8, abs=0.01)
    assert Image.open(io.BytesIO(air.map(AROUND_BALL))).size == (25, 25)
    steps = []
    air.generate(AROUND_BALL, lambda done, total: steps.append((done, total)))
    assert steps[-1] == (8, 8)
    air.apply(air.islands(AROUND_BALL)["remove"])
    assert not air.voxels(AROUND_BALL).any()


def test_meshes(air):
    air.apply(BALL)
    volume = read_mesh(air.mesh(AROUND_BALL, "obj"), "obj").volume()
    assert volume == pytest.approx(4000 * math.pi / 3, rel=0.01)
    view = air.view((0, 0, 0), 20)
    meshes = air.meshes(view["chunks"], at=view["rev"])
    assert weld([read_mesh(mesh.data) for mesh in meshes if mesh.data]).volume() == pytest.approx(
        volume)
    assert meshes[0].data == air.chunk_mesh(meshes[0][:3])
    assert air.meshes([mesh._asdict() for mesh in meshes]) == []
    assert air.chunk_mesh((9, 9, 9)) == b""


def test_textures_may_be_a_mapping(air):
    air.apply(BALL)
    assert air.mesh(AROUND_BALL, materials="split", textures={"stone": ("brick", 3), "*": 5}) == (
        air.mesh(AROUND_BALL, materials="split", textures="stone:brick:3,*:5"))


def test_uploads_from_paths_files_and_arrays(client, air, tmp_path):
    heights = numpy.arange(12, dtype="<u2").reshape(3, 4)
    path = tmp_path / "hills.R16"
    path.write_bytes(heights.tobytes())
    asset = client.upload(heights)
    assert client.upload(path, width=4)["id"] == asset["id"]
    assert client.upload(io.BytesIO(client.asset_data(asset)))["id"] == asset["id"]
    assert client.asset(asset["id"])["size"] == [4, 3]
    air.apply(ops.heightmap(asset=asset))
    assert air.heights((0, 0, 0, 3, 20, 2)) == pytest.approx(heights.T, abs=0.001)


WITHOUT_NUMPY = """
import importlib.util, json, karst
assert not importlib.util.find_spec("numpy")
world = karst.Client().create_world("bare", generator=karst.ops.box((0, 0, 0), (9, 1.25, 9)))
grid = world.voxels((0, 0, 0, 1, 3, 2))
grid[1, -1, 2] = world.material_ids()["sand"]
world.put_voxels(grid, (0, 0, 0))
print(json.dumps([karst.__file__, grid.tolist(), world.heights((5, 0, 5, 5, 9, 6)).tolist()]))
"""


@pytest.mark.slow
def test_it_installs_offline_with_its_types_and_runs_without_numpy(daemon, tmp_path):
    shutil.copytree(SOURCE, tmp_path / "source", ignore=shutil.ignore_patterns("__pycache__"))
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "--no-index",
                    "--no-build-isolation", "--no-cache-dir", "--target", site, "./source"],
                   cwd=tmp_path, check=True, capture_output=True)
    assert (site / "karst/py.typed").exists()
    printed = subprocess.check_output(
        [sys.executable, "-S", "-c", WITHOUT_NUMPY], cwd=tmp_path,
        env=clean_environment(PYTHONPATH=site, KARST_URL=daemon.url))
    location, grid, heights = json.loads(printed)
    assert location.startswith(str(site)) and heights == [[1.25, 1.25]]
    assert grid == daemon.world("bare").voxels([0, 0, 0, 1, 3, 2]).tolist()
    assert grid[1][3] == [0, 0, 4]
