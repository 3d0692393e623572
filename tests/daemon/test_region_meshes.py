"""GET W/mesh: welding, smoothing, and exports too large for memory."""

import gzip
import itertools
import math
import pathlib
import re

import numpy as np
import pytest

from tests.support.client import wait_until
from tests.support.meshes import gltf_problems, read_mesh, read_with_assimp, read_with_three, weld
from tests.support.shapes import around, box, chunk_meshes, ground, sphere

ORIGIN = (0, 0, 0)
NEARBY = around(ORIGIN, 40)
DISK = "karst_export_disk_bytes"


def region(world, bounds=NEARBY, **options):
    return read_mesh(world.get("/mesh", box=bounds, **options).body, options.get("format", "glb"))


@pytest.mark.parametrize("method", ["dc", "nets", "mc"])
@pytest.mark.parametrize("file_format", ["glb", "obj", "ply", "packed"])
def test_a_region_is_its_chunks_welded(world, method, file_format):
    world.apply(sphere((3, -2, 1), 34))
    mesh = region(world, method=method, format=file_format)
    chunks = weld(chunk_meshes(world, NEARBY, method=method, format="packed"))
    assert mesh.triangle_set() == chunks.triangle_set()
    assert len(mesh.positions) == len(chunks.positions) and len(mesh.open_edges()) == 0


def test_an_obj_is_closed_across_creases(world):
    world.apply([box((-9, -9, -9), (9, 9, 9)), sphere((9, 9, 9), 6, material="sand")])
    assert set(region(world, format="obj").faces_per_edge()) == {2}


@pytest.mark.parametrize("method", ["dc", "mc"])
@pytest.mark.parametrize("corner", [0, 7999936])
def test_a_solid_that_fills_the_box_comes_out_closed(world, method, corner):
    world.apply(box([corner - 0.5] * 3, [corner + 31.5] * 3))
    mesh = weld([region(world, [corner] * 3 + [corner + 31] * 3, method=method)])
    assert len(mesh.open_edges()) == 0
    assert mesh.volume() == pytest.approx(32 ** 3, rel=0.002)


def test_a_region_leaves_out_chunks_that_own_none_of_its_edges(world):
    world.apply([sphere((-16, -16, 16), 5), sphere((48, 16, 16), 5)])
    world.get("/mesh", box=(0, 0, 0, 31, 31, 31), expect=204)
    world.apply(sphere((-16, 16, 16), 5))
    world.get("/mesh", box=(1, 0, 0, 31, 31, 31), expect=204)
    world.get("/mesh", box=(0, 0, 0, 31, 31, 31), expect=200)


def test_options_apply_to_a_region(world):
    world.apply(sphere(ORIGIN, 30))
    plain = region(world)
    for options in {"lod": 1}, {"simplify": 0.1}, {"simplify": 0.1, "smooth": 2}:
        mesh = region(world, **options)
        assert len(mesh.triangles) < len(plain.triangles) / 3 and len(mesh.open_edges()) == 0
        assert mesh.volume() == pytest.approx(plain.volume(), rel=0.02)
    compressed = world.get("/mesh", box=NEARBY, compress="meshopt").body
    assert read_with_three(compressed).triangle_set() == plain.triangle_set()


def test_a_region_has_an_etag(world):
    world.apply(sphere(ORIGIN, 5))
    known = {"If-None-Match": world.get("/mesh", box=NEARBY).headers["ETag"]}
    world.apply(sphere((200, 0, 0), 5))
    world.get("/mesh", box=NEARBY, headers=known, expect=304)
    world.get("/mesh", box=NEARBY, headers=known, smooth=1, expect=200)
    world.apply(sphere((20, 0, 0), 5))
    world.get("/mesh", box=NEARBY, headers=known, expect=200)


@pytest.mark.parametrize("method", ["dc", "nets", "mc"])
def test_smoothing_rounds_a_ball_of_cubes_and_keeps_its_volume(world, method):
    def tilt(mesh):
        """The mean angle, in degrees, between the faces and the sphere."""
        normals, outward = mesh.face_normals(), mesh.corners().mean(axis=1)
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        return math.degrees(math.acos(np.sum(normals * outward)
                                      / np.linalg.norm(normals, axis=1).sum()))

    world.apply([box((x - 0.5, -int(math.sqrt(left)) - 0.5, z - 0.5),
                     (x + 0.5, int(math.sqrt(left)) + 0.5, z + 0.5))
                 for x, z in itertools.product(range(-12, 13), repeat=2)
                 if (left := 150 - x * x - z * z) >= 0])
    rough, smooth = (region(world, method=method, smooth=rounds) for rounds in (0, 10))
    assert tilt(smooth) < 0.6 * tilt(rough) and tilt(smooth) < 10
    assert smooth.volume() == pytest.approx(rough.volume(), rel=0.02)
    assert len(weld([smooth]).open_edges()) == 0
    assert np.mean(np.sum(smooth.normals * smooth.positions, axis=1)) > 12


def test_smoothing_keeps_a_wall_as_it_is(world):
    low, high = (-10.5, -6.2, -1.5), (12, 7.5, 1.5)
    world.apply(box(low, high))
    mesh = region(world, smooth=20)
    for corner in itertools.product(*zip(low, high)):
        assert np.linalg.norm(mesh.positions - corner, axis=1).min() < 0.01
    assert np.abs(np.hstack([mesh.positions - low, mesh.positions - high])).min(axis=1).max() < 0.01
    assert np.abs(mesh.normals).max(axis=1).min() > 0.999


def test_smoothed_regions_still_meet(world):
    world.apply(sphere(ORIGIN, 20))
    halves = [region(world, (x, -30, -30, x + 29, 30, 30), smooth=5) for x in (-30, 1)]
    assert len(weld(halves).open_edges()) == 0


@pytest.mark.parametrize("file_format", ["glb", "ply", "stl"])
def test_a_streamed_region_is_whole(world, file_format):
    world.apply(sphere(ORIGIN, 52))
    reply = world.get("/mesh", box=around(ORIGIN, 60), format=file_format,
                      headers={"Accept-Encoding": "gzip"})
    assert reply.headers["Transfer-Encoding"] == "chunked"
    data = gzip.decompress(reply.body)
    assert len(weld([read_mesh(data, file_format)]).open_edges()) == 0
    assert read_with_assimp(data, file_format).volume() == pytest.approx(
        4 / 3 * math.pi * 52 ** 3, rel=0.001)
    assert file_format != "glb" or gltf_problems(data) == []


def peak_bytes(daemon):
    status = pathlib.Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) << 10


@pytest.mark.slow
def test_an_export_far_larger_than_memory_streams_and_leaves_nothing(start_daemon):
    daemon = start_daemon(memory="64M", threads=2)
    world = daemon.create_world(generator=ground(5.5))
    before = peak_bytes(daemon)
    data = world.get("/mesh", box=(1, 1, 1, 1279, 31, 1279), format="stl").body
    assert len(data) == 84 + 50 * 2 * 1280 ** 2
    is_sanitized = b"__asan_init" in pathlib.Path(daemon.command[0]).read_bytes()
    assert is_sanitized or peak_bytes(daemon) - before < 64 << 20
    wait_until(lambda: daemon.metrics()[DISK] == 0)
    assert not list(daemon.data.glob(".export*"))


@pytest.mark.parametrize("reads_some", [False, True])
def test_hanging_up_ends_an_export(start_daemon, reads_some):
    daemon = start_daemon()
    world = daemon.create_world(generator=ground(5.5))
    connection = world.connect()
    world.send(connection, "GET", "/mesh", None, None, {"box": (1, 1, 1, 800, 31, 800)})
    wait_until(lambda: daemon.metrics()[DISK] > 0)
    if reads_some:
        with connection.getresponse() as response:
            assert response.read(4) == b"glTF"
    connection.close()
    wait_until(lambda: daemon.metrics()[DISK] == 0)


def test_head_of_a_streamed_export_leaves_nothing(daemon):
    world = daemon.create_world(generator=ground(5.5))
    assert world.request("HEAD", "/mesh", box=(1, 1, 1, 300, 31, 300)).body == b""
    wait_until(lambda: daemon.metrics()[DISK] == 0)


def test_each_limit_names_its_setting(start_daemon):
    daemon = start_daemon(max_export_chunks=2000, max_export_bytes="3M",
                          max_whole_mesh_vertices=5000)
    world = daemon.create_world(generator=ground(5.5))
    for bounds, options, words in [(around(ORIGIN, 8000000), {}, "max_export_chunks"),
                                   ((1, 1, 1, 40000, 9, 9), {}, "1024"),
                                   ((1, 1, 1, 500, 9, 500), {}, "max_export_bytes"),
                                   (NEARBY, {"smooth": 1}, "max_whole_mesh_vertices")]:
        assert words in world.get("/mesh", box=bounds, expect=422, **options).json["detail"]
    world.get("/mesh", box=NEARBY, expect=200)
