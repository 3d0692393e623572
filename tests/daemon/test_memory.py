"""Chunks, assets and dumps under --memory. The kernel's count of resident memory is the witness."""

import concurrent.futures
import contextlib
import hashlib
import io
import os
import pathlib
import sqlite3

import numpy
import pytest

from tests.support.client import wait_until
from tests.support.daemon import KARSTD, Daemon

MB = 1 << 20
SIDE = 2048  # 16 MB of heights
IS_SANITIZED = KARSTD.parent.name in ("asan", "tsan")


def peak_memory(daemon):
    """0 under a sanitizer, whose own memory would be counted."""
    status = pathlib.Path(f"/proc/{daemon.process.pid}/status").read_text()
    return 0 if IS_SANITIZED else 1024 * int(status.partition("VmHWM:")[2].split()[0])


def plateau(daemon, height):
    """An operation that places an asset of its own, whose top is just over `height`."""
    heights = numpy.full((SIDE, SIDE), height + 0.25, "<f4")
    return {"op": "heightmap", "asset": daemon.post("/v1/assets", heights.tobytes()).json["id"]}


def top(world, x=5):
    """The highest solid sample of a column, in chunk (x / 32, 0, 0)."""
    return numpy.flatnonzero(world.voxels([x, 0, 5, x, 31, 5])).max()


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A data folder with a world on each of four plateaus, and worlds that use them all."""
    with Daemon(tmp_path_factory.mktemp("plateaus")) as daemon:
        ops = [plateau(daemon, height) for height in range(1, 5)]
        for height, op in enumerate(ops, 1):
            daemon.create_world(f"generated{height}", generator=op)
        daemon.create_world("in-turn").apply(ops)
        daemon.create_world("at-once").apply({"op": "union", "children": ops})
    return daemon.data


def test_worlds_take_turns_with_their_assets(start_daemon, data):
    idle = peak_memory(start_daemon())
    daemon = start_daemon(data=data, memory="32M", threads=2)
    assert daemon.metrics()["karst_assets_decoded_total"] == 0
    assert daemon.world("generated1").get().json["generator"]["op"] == "heightmap"
    assert peak_memory(daemon) - idle < 4 * MB

    def read(height):
        """Asks again after a 503, as a client should."""
        world = daemon.world(f"generated{height}")
        wait_until(lambda: world.get("/chunks/0/0/0", expect=None).status != 503)
        return top(world)

    with concurrent.futures.ThreadPoolExecutor(4) as threads:
        assert list(threads.map(read, range(1, 5))) == [1, 2, 3, 4]
    assert top(daemon.world("in-turn")) == 4
    assert top(daemon.world("generated1"), x=100) == 1
    detail = daemon.world("at-once").get("/chunks/0/0/0", expect=422).json["detail"]
    assert "with the others in its operation" in detail and "--memory" in detail
    assert peak_memory(daemon) - idle < 32 * MB


def test_an_asset_is_decoded_once_for_all_threads(start_daemon, data):
    daemon = start_daemon(data=data, memory="32M", threads=8)
    with concurrent.futures.ThreadPoolExecutor(16) as threads:
        assert set(threads.map(lambda x: top(daemon.world("generated3"), 32 * x), range(32))) == {3}
    figures = daemon.metrics()
    assert figures["karst_assets_decoded_total"] == 1
    assert figures["karst_memory_asset_bytes"] == pytest.approx(4 * SIDE * SIDE, rel=0.001)


def test_an_asset_that_cannot_fit_is_refused_and_can_still_be_taken_out(start_daemon, data):
    daemon = start_daemon(data=data, memory="16M", threads=2)
    world, idle = daemon.world("generated2"), peak_memory(daemon)
    op = world.get().json["generator"]
    for reply in (world.get("/chunks/0/0/0", expect=422), world.post("/ops", op, expect=422),
                  daemon.world("in-turn").get("/chunks/0/0/0/mesh", lod=1, expect=422),
                  daemon.world("new").put("", {"generator": op}, expect=422)):
        assert "needs at least 17 MiB" in reply.json["detail"]
        assert "--memory" in reply.json["detail"]

    stored, dump = daemon.get(f"/v1/assets/{op['asset']}/data").body, world.get("/dump").body
    assert hashlib.blake2b(stored, digest_size=16).hexdigest() == op["asset"]
    assert daemon.get("/v1/check").json["faults"] == []
    assert peak_memory(daemon) - idle < 12 * MB

    # This has room for the dump, but not for its asset decoded beside it.
    small, large = start_daemon(memory="32M"), start_daemon(memory="48M")
    assert "--memory" in small.world("copy").put("/dump", dump, expect=422).json["detail"]
    assert "--memory" in small.post("/v1/assets", stored, expect=422).json["detail"]
    assert peak_memory(small) - idle < 24 * MB
    large.world("copy").put("/dump", dump, expect=201)
    assert top(large.world("copy")) == 2
    assert peak_memory(large) - idle < 48 * MB


def test_an_asset_that_must_wait_for_room_gives_503(start_daemon, data):
    daemon = start_daemon(data=data, memory="32M")
    world = daemon.world("generated4")
    with contextlib.closing(daemon.connect()) as unfinished:
        unfinished.request("POST", "/v1/assets", bytes(12 * MB), {"Content-Length": 13 * MB})
        wait_until(lambda: daemon.metrics()["karst_memory_reserved_bytes"] > 11 * MB)
        reply = world.get("/chunks/0/0/0", expect=503)
        assert reply.headers["Retry-After"] and "--memory" in reply.json["detail"]
    wait_until(lambda: world.get("/chunks/0/0/0", expect=None).status == 200)
    assert top(world) == 4


@pytest.mark.slow
def test_what_one_thread_cached_makes_room_for_another(start_daemon):
    """A lone reader keeps one worker busy. Then four replace all that it has cached."""
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:4]))  # as many as share a heap
    daemon = start_daemon(memory="48M", threads=4, wrapper=["taskset", "--cpu-list", cores])
    world = daemon.create_world(generator={"op": "density", "expr": "sin(x) + sin(y) + sin(z)"})
    chunks = 600
    for x in range(chunks):
        world.chunk_hash(x, 0, 0)
    assert daemon.metrics()["karst_memory_evictions_total"] > 0
    full = peak_memory(daemon)
    with concurrent.futures.ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda x: world.chunk_hash(x, 0, 1), range(chunks)))
    assert peak_memory(daemon) - full < 16 * MB


def npy(array):
    file = io.BytesIO()
    numpy.save(file, array)
    return file.getvalue()


def test_each_kind_of_asset_is_read_back_across_its_pieces(start_daemon):
    daemon, dice = start_daemon(), numpy.random.default_rng(1)
    heights = dice.integers(1, 30000, (500, 500), numpy.uint16)
    cells = dice.integers(0, 4, (64, 64, 64), numpy.uint8)
    world = daemon.create_world()
    world.apply({"op": "voxels", "asset": daemon.post("/v1/assets", npy(cells)).json["id"]})
    assert numpy.array_equal(world.voxels([0, 0, 0, 63, 63, 63]), cells)

    # Its last pixel depends on all that come before it.
    asset = daemon.post("/v1/assets", npy(heights)).json["id"]
    last = int(heights[-1, -1])
    assert daemon.create_world(generator={"op": "heightmap", "asset": asset}).voxels(
        [499, last, 499, 499, last + 1, 499]).ravel().tolist() == [1, 0]

    ball = daemon.create_world(generator={"op": "sphere", "center": [0, 0, 0], "radius": 45.3})
    mesh = daemon.post("/v1/assets", ball.get("/mesh", box=[-48] * 3 + [48] * 3, format="ply").body)
    assert daemon.get(mesh.headers["Location"]).json.items() < mesh.json.items()

    daemon.stop()
    with contextlib.closing(sqlite3.connect(daemon.data / "karst.db")) as store, store:
        assert store.execute("SELECT count(*) FROM assets WHERE piece = 1").fetchone() == (3,)
        store.execute("DELETE FROM assets WHERE piece = 1")
    assert "upload its file again" in daemon.start().get(
        f"/v1/assets/{asset}", expect=500).json["detail"]
    assert len(daemon.get("/v1/check").json["faults"]) == 3
    daemon.post("/v1/assets", npy(heights), expect=200)
    daemon.get(f"/v1/assets/{asset}")
