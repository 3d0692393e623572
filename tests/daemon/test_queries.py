"""Rays, samples, heights, maps, islands and generation ahead of need."""

import io
import json
import math

import numpy as np
import pytest
from PIL import Image

from tests.support.shapes import around, box, ground, sphere

DOWN = [0, -1, 0]


def cast(world, origin, direction, at=None, **fields):
    return world.post("/raycast", {"origin": origin, "direction": direction, **fields}, at=at).json


def heights(world, bounds, **options):
    return np.load(io.BytesIO(world.get("/heights", box=bounds, **options).body))


@pytest.mark.parametrize("origin", [(0, 40, 0), (-64, 0, 0), (0, 0, 32), (30, 30, 30), (17, -23, 5),
                                    (0, 0, -100_000), (-7_000_000, 8_000_000, 5_000_000)])
def test_a_ray_hits_a_sphere_from_near_and_far(world, origin):
    world.apply(sphere((0, 0, 0), 10, material="sand"))
    hit = cast(world, origin, [-c for c in origin], max_distance=2e7)
    outward = np.array(origin) / np.linalg.norm(origin)
    assert hit["hit"] and not hit["inside"] and hit["material"] == "sand"
    assert hit["distance"] == pytest.approx(np.linalg.norm(origin) - 10, abs=0.05)
    assert hit["position"] == pytest.approx(10 * outward, abs=0.05)
    assert hit["normal"] == pytest.approx(outward, abs=0.03)


def test_a_ray_that_starts_in_rock_says_so_and_sees_one_revision(daemon):
    world = daemon.create_world(generator=ground(0.5))
    world.apply(sphere((0, -20, 0), 5.5, material="air"))
    assert cast(world, [0, -20, 0], DOWN, at=0) == {
        "hit": True, "inside": True, "distance": 0, "position": [0, -20, 0], "normal": [0, 1, 0],
        "material": "stone"}
    assert cast(world, [0, -20, 0], DOWN)["distance"] == 5.5
    assert cast(world, [0, -20, 0], DOWN, max_distance=5) == {
        "hit": False, "inside": False, "distance": None, "position": None, "normal": None,
        "material": None}


def test_the_sky_over_endless_terrain_is_skipped(daemon):
    world = daemon.create_world(preset="hills")
    before = daemon.metrics()["karst_query_chunks_total"]
    assert not cast(world, [0, 50, 0], [0.1, 1, 0], max_distance=1e7)["hit"]
    assert cast(world, [0, 8e6, 0], DOWN, max_distance=1e7)["position"] == pytest.approx(
        [0, heights(world, (0, -8000000, 0, 0, 8000000, 0))[0, 0], 0], abs=1e-6)
    assert daemon.metrics()["karst_query_chunks_total"] - before < 40


def test_rays_samples_and_heights_agree_on_real_terrain(daemon):
    world = daemon.create_world(preset="hills", seed=2)
    tops = heights(world, (-400, -300, -30, 399, 300, 33))[::20, ::4].ravel()
    spots = [(x, z) for x in range(-400, 400, 20) for z in range(-30, 34, 4)]
    rays = [{"origin": [x, 300, z], "direction": DOWN} for x, z in spots]
    hits = world.post("/raycast", rays).json
    assert [300 - hit["distance"] for hit in hits] == pytest.approx(tops, abs=1e-5)
    points = [{"position": [x, top + lift, z]}
              for (x, z), top in zip(spots, tops) for lift in (0.01, -0.01)]
    samples = world.post("/sample", points).json
    assert [sample["solid"] for sample in samples] == [False, True] * len(spots)
    assert world.post("/sample", points[0]).json == {"solid": False, "material": "air"}
    assert world.post("/raycast", []).json == []


@pytest.mark.parametrize("content, pointer", [
    ({"origin": [0, 0, 0]}, "/direction"),
    ({"origin": [0, 0, 0], "direction": [0, 0, 0]}, "/direction"),
    ({"origin": [0, 9e6, 0], "direction": DOWN}, "/origin"),
    ({"origin": [0, 0, 0], "direction": DOWN, "max_distance": -1}, "/max_distance"),
    ({"origin": [0, 0, 0], "direction": DOWN, "distance": 5}, "/distance"),
    ([{"origin": [0, 0, 0], "direction": DOWN}, {"origin": "up", "direction": DOWN}], "/1/origin"),
    ([5], "/0")])
def test_a_bad_ray_is_refused_at_its_cause(world, content, pointer):
    assert world.post("/raycast", content, expect=422).json["pointer"].startswith(pointer)


def test_heights_follow_the_formula(world):
    world.apply({"op": "heightmap", "expr": "0.3 * x - 0.1 * z + 0.01", "material": "dirt",
                 "bounds": {"min": [-70.5, -99, -99], "max": [99, 99, 99]}})
    x, z = np.mgrid[-70:41, -5:61]
    assert heights(world, (-70, -8000000, -5, 40, 8000000, 60)) == pytest.approx(
        0.3 * x - 0.1 * z + 0.01, abs=0.002)
    assert heights(world, (-70, -99, -5, 40, 99, 60), lod=2) == pytest.approx(
        (0.3 * x - 0.1 * z + 0.01)[2::4, 1::4], abs=0.008)
    edge = (-71, -99, 0, -70, 99, 0)
    assert heights(world, edge, field="material").tolist() == [[0], [2]]
    assert world.get("/heights", box=edge, format="json").json == {
        "shape": [2, 1], "data": [None, pytest.approx(-20.99, abs=0.002)]}


def test_a_map_has_material_colours_and_light_from_the_top_left(daemon):
    world = daemon.create_world(materials=[{"name": "clay", "color": "#a06040"},
                                           {"name": "slate", "color": "#405080"}])
    world.apply([box((-40, -9, -30), (50, 0.5, 40)), sphere((10, 0, 0), 12, material="slate")])
    reply = world.get("/map.png", box=(-50, -20, -30, 49, 50, 39))
    picture = Image.open(io.BytesIO(reply.body))

    def pixel(x, z):
        return picture.getpixel((x + 50, z + 30))

    assert reply.headers["Content-Type"] == "image/png" and picture.size == (100, 70)
    assert pixel(-45, 0)[3] == 0
    assert pixel(-30, 30) == (0xa0, 0x60, 0x40, 255) and pixel(10, 0) == (0x40, 0x50, 0x80, 255)
    assert pixel(5, -5)[2] > 0x80 > pixel(15, 5)[2]
    assert pixel(19, 9)[0] < pixel(1, -9)[0]


def test_cutting_the_pillar_under_a_slab_yields_one_island_that_can_be_removed(daemon):
    def islands():
        return world.get("/islands", box=around((0, 10, 0), 40)).json

    world = daemon.create_world(generator=ground(0.5))
    world.apply([box((-2, 0, -2), (2, 20, 2)),
                 box((-20.25, 19.5, -20.25), (20.25, 22.5, 20.25), material="sand")])
    assert islands()["islands"] == []
    world.apply(box((-5, 8.5, -5), (5, 19.5, 5), material="air"))
    (slab,) = islands()["islands"]
    assert slab["bounds"] == {"min": [-20, 20, -20], "max": [20, 22, 20]}
    assert slab["volume"] == pytest.approx(40.5 * 3 * 40.5, rel=0.001)
    assert slab["materials"] == {"sand": slab["samples"]} and slab["samples"] == 41 * 3 * 41

    world.apply([sphere((0, 35, 0), 3), sphere((30, 35, 0), 5)])
    assert world.apply(slab["remove"], report=True)["removed"] == slab["materials"]
    assert [round(island["volume"] / (4 / 3 * math.pi), -1) for island in islands()["islands"]] == [
        pytest.approx(125, abs=5), 30]
    world.apply(islands()["remove"])
    assert islands()["count"] == 0
    assert cast(world, [0, 50, 0], DOWN)["position"] == [0, 8.5, 0]


def test_islands_past_the_limit_are_counted_but_not_listed(world):
    world.apply([sphere((10 * n, 0, 0), 1 + n % 5 / 2) for n in range(9)])
    found = world.get("/islands", box=(-9, -9, -9, 9000, 9, 9), limit=2).json
    assert found["count"] == 9
    assert [island["bounds"]["max"][0] for island in found["islands"]] == [43, 32]


def test_generation_reports_progress_and_logs_nothing(daemon):
    world = daemon.create_world(generator=ground(5.5))
    reply = world.post("/generate", box=(0, -64, 0, 383, 63, 383))
    lines = [json.loads(line) for line in reply.body.splitlines()]
    done = [line["done"] for line in lines]
    assert len(lines) > 2 and done == sorted(set(done))
    assert lines[-1] == {"rev": 0, "done": 576, "total": 576, "surface": 144}
    assert world.rev == 0


def test_each_limit_names_its_setting(start_daemon):
    daemon = start_daemon(max_batch_rays=2, max_query_chunks=50, max_query_columns=100,
                          max_generate_chunks=10)
    world = daemon.create_world(generator=ground(0.5))
    world.apply(box((0, 0, 0), (9000, 9, 1)))
    ray = {"origin": [0, 5, 5], "direction": [1, 0, 0]}
    for verb, path, content, query, words in [
            ("POST", "/raycast", [ray] * 3, {}, "max_batch_rays"),
            ("POST", "/raycast", ray, {}, "max_query_chunks"),
            ("GET", "/heights", None, {"box": around((0, 0, 0), 5)}, "max_query_columns"),
            ("GET", "/map.png", None, {"box": (0, 1, 0, 9, 3, 9), "lod": 2}, "multiples of 4"),
            ("GET", "/islands", None, {"box": around((0, 0, 0), 900)}, "max_query_samples"),
            ("POST", "/generate", None, {"box": around((0, 0, 0), 40)}, "max_generate_chunks")]:
        assert words in world.request(verb, path, content, expect=422, **query).json["detail"]


def test_a_query_that_could_never_fit_in_memory_is_past_a_limit(start_daemon):
    world = start_daemon(memory="32M").create_world()
    assert "memory" in world.get("/islands", box=around((0, 0, 0), 150), expect=422).json["detail"]
