"""GET W/view and POST W/meshes."""

import gzip
import math
import random

import numpy as np
import pytest

from tests.support.meshes import read_batch, read_mesh, weld
from tests.support.shapes import ground, sphere


def view(world, eye, radius, **options):
    return world.get("/view", eye=eye, radius=radius, **options).json["chunks"]


def batch(world, chunks, **options):
    return read_batch(world.post("/meshes", {"chunks": chunks}, **options).body)[1]


def distance(chunk, eye):
    side = 32 << chunk["lod"]
    low = np.array([chunk["x"], chunk["y"], chunk["z"]]) * side
    return np.linalg.norm(np.clip(eye, low, low + side) - eye)


@pytest.fixture(scope="module")
def body(daemon):
    """A closed, noisy body 400 voxels wide, with edits of both kinds."""
    world = daemon.create_world(seed=3, generator={
        "op": "density",
        "expr": "length(x, 4 * y, 4 * z) - 200 + 24 * noise3(x * 0.05, y * 0.05, z * 0.05)",
        "bounds": {"min": [-230, -70, -70], "max": [230, 70, 70]}})
    world.apply([sphere((0, 45, 0), 25, material="air"), sphere((128, 32, 0), 30, material="sand"),
                 {"op": "voxel_grammar", "preset": "caves", "iterations": 2,
                  "bounds": {"min": [-80, 20, -20], "max": [-50, 55, 20]}}])
    return world


@pytest.mark.parametrize("seed", range(20))
def test_the_meshes_of_a_view_weld_with_no_open_edge(body, seed):
    chance = random.Random(seed)
    eye = [round(chance.uniform(-reach, reach), 1) for reach in (330, 130, 130)]
    options = {"format": "packed", "method": ["dc", "nets"][seed % 2],
               "simplify": 0.5 if seed % 5 == 4 else None}
    chunks = view(body, eye, 1000, **options)
    assert len({chunk["lod"] for chunk in chunks}) > 1
    if seed < 2:
        files = [body.target.get(chunk["mesh"]).body for chunk in chunks]
    else:
        files = [record.data for record in batch(body, chunks, **options)]
    whole = weld([read_mesh(data, "packed") for data in files if data])
    assert len(whole.open_edges()) == 0
    assert whole.volume() == pytest.approx(4 / 3 * math.pi * 200 * 50 * 50, rel=0.1)


def test_a_view_to_the_horizon_lists_under_2000_chunks_nearest_first(daemon):
    eye = (0, 40, 0)
    chunks = view(daemon.create_world(preset="hills"), eye, 4096)
    distances = [distance(chunk, eye) for chunk in chunks]
    assert 200 < len(chunks) < 2000
    assert distances == sorted(distances) and 3000 < distances[-1] <= 4096


def test_a_ball_built_where_nothing_was_loaded_shows_at_lod_3(world):
    center = (100_100, 900, -50_050)
    assert view(world, (100_900, 900, -50_050), 2000) == []
    world.apply(sphere(center, 40))
    chunks = view(world, (100_900, 900, -50_050), 2000)
    records = [record for record in batch(world, chunks) if record.data]
    assert {record.key[3] for record in records} == {3}
    ball = weld([read_mesh(record.data) for record in records])
    assert ball.volume() == pytest.approx(4 / 3 * math.pi * 40 ** 3, rel=0.05)


def test_mesh_urls_carry_the_options_given(world):
    world.apply([sphere((16, 16, 16), 5), sphere((16, 16, 16), 9)])
    (chunk,) = view(world, (0, 0, 0), 20, format="obj", simplify=0.25, optimize=False, at=1)
    assert chunk == {"x": 0, "y": 0, "z": 0, "lod": 0, "seams": 0,
                     "mesh": f"{world.prefix}/chunks/0/0/0/mesh"
                             "?lod=0&format=obj&simplify=0.25&optimize=false&at=1"}
    assert read_mesh(world.target.get(chunk["mesh"]).body, "obj").volume() < 600


def test_a_view_for_marching_cubes_keeps_to_one_level_unless_told(body):
    chunks = view(body, (150, 0, 0), 400, method="mc")
    assert {(chunk["lod"], chunk["seams"]) for chunk in chunks} == {(0, 0)}
    chunks = view(body, (150, 0, 0), 400, method="mc", max_lod=1)
    assert {(chunk["lod"], chunk["seams"]) for chunk in chunks} == {(0, 0), (1, 0)}


def test_a_view_too_large_is_refused(world):
    reply = world.get("/view", eye=(0, 0, 0), radius=60000, max_lod=0, expect=422)
    assert "radius" in reply.json["detail"]


def test_a_batch_gives_what_single_requests_do_less_what_the_caller_has(world):
    world.apply(sphere((32, 16, 16), 9))
    chunks = [{"x": x, "y": 0, "z": 0} for x in (1, 5, 0, 1)] + [{"x": 0, "y": 0, "z": 0, "lod": 1}]
    for chunk, record in zip(chunks, batch(world, chunks, format="obj"), strict=True):
        single = world.get(f"/chunks/{chunk['x']}/0/0/mesh", format="obj", lod=chunk.get("lod"))
        assert record.key == (chunk["x"], 0, 0, chunk.get("lod", 0))
        assert (record.data, f'"{record.etag}"') == (single.body, single.headers["ETag"])
        chunk["etag"] = record.etag if chunk["x"] else single.headers["ETag"]
    assert batch(world, chunks, format="obj") == batch(world, []) == []
    world.apply(sphere((10, 16, 16), 4))
    assert [record.place for record in batch(world, chunks, format="obj")] == [2, 4]


def test_a_long_batch_reflects_one_revision_while_the_world_moves(daemon):
    world = daemon.create_world(generator=ground(5.5))
    chunks = [{"x": x, "y": 0, "z": 0} for x in range(600)]
    connection = world.connect()
    world.send(connection, "POST", "/meshes", {"chunks": chunks}, None, {})
    response = connection.getresponse()
    world.apply(sphere((599 * 32 + 16, 5, 16), 6))
    rev, records = read_batch(response.read())
    connection.close()
    assert rev == 0 and [record.place for record in records] == list(range(600))
    assert read_mesh(records[-1].data).positions[:, 1].max() == 5.5
    zipped = world.post("/meshes", {"chunks": chunks[:150]}, headers={"Accept-Encoding": "gzip"})
    assert read_batch(gzip.decompress(zipped.body))[1] == records[:150]


def test_the_daemon_stops_cleanly_under_unfinished_requests(start_daemon):
    world = start_daemon(drain_timeout=0).create_world(preset="hills")
    chunks = [{"x": x, "y": 0, "z": 0, "lod": 2} for x in range(5000)]
    requests = [("POST", "/meshes", {"chunks": chunks}, {}),
                ("GET", "/view", None, {"eye": (0, 0, 0), "radius": 30000, "detail": 4}),
                ("GET", "/mesh", None, {"box": (0, -99, 0, 3000, 99, 3000)}),
                ("GET", "/map.png", None, {"box": (0, -99, 0, 1500, 99, 1500)}),
                ("POST", "/generate", None, {"box": (0, -99, 0, 9000, 99, 9000)})]
    connections = [world.connect() for _ in range(2 * len(requests))]
    for connection, (verb, path, content, query) in zip(connections, 2 * requests):
        world.send(connection, verb, path, content, None, query)
    connections[0].getresponse().close()
    for connection in connections[:len(requests)]:
        connection.close()
    world.get("/chunks/0/0/0/mesh")
    world.target.stop()
    for connection in connections:
        connection.close()


@pytest.mark.parametrize("content, pointer", [
    ({}, "/chunks"),
    ({"chunk": []}, "/chunk"),
    ({"chunks": [{"x": 0, "y": 0}]}, "/chunks/0/z"),
    ({"chunks": [{"x": 0, "y": 0.5, "z": 0}]}, "/chunks/0/y"),
    ({"chunks": [{"x": 0, "y": 0, "z": 0, "lod": 9}]}, "/chunks/0/lod"),
    ({"chunks": [{"x": 0, "y": 0, "z": 0, "etag": "old"}]}, "/chunks/0/etag"),
    ({"chunks": [{"x": 0, "y": 0, "z": 0, "etag": 5}]}, "/chunks/0/etag"),
    ({"chunks": [{"x": 0, "y": 0, "z": 0}, {"x": 300000, "y": 0, "z": 0}]}, "/chunks/1"),
    ({"chunks": [{"x": 0, "y": 0, "z": 0}] * 16385}, "/chunks")])
def test_a_bad_batch_is_refused_at_its_cause(world, content, pointer):
    assert world.post("/meshes", content, expect=422).json["pointer"] == pointer
