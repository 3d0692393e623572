"""Sweeps, overlaps and nearest points over HTTP, and the same bits from every client."""

import ctypes as c
import json
import os
import pathlib
import subprocess

import numpy as np
import pytest

from tests.support import libkarst
from tests.support.client import DEADLINE
from tests.support.daemon import ROOT, clean_environment
from tests.support.libkarst import Character, Index, Replica, Vector

FLOOR = {"op": "plane", "point": [0, 0.5, 0], "normal": [0, 1, 0]}
DOWN = [0, -1, 0]


@pytest.fixture(scope="module")
def flat(daemon):
    return daemon.create_world(generator=FLOOR)


@pytest.fixture(scope="module")
def case(daemon):
    """Dug ground where eight chunks meet, some shapes there, and the daemon's answers."""
    middle = np.array([0, -7_999_904, 7_999_904])
    draw = np.random.default_rng(7)
    world = daemon.create_world(generator={
        "op": "heightmap", "expr": f"{middle[1]} + 3 * noise3(x * 0.05, 0.5, z * 0.05)"})

    def ball(offset, radius, material):
        return {"op": "sphere", "center": (middle + offset).tolist(), "radius": radius,
                "material": material}

    world.apply([ball(draw.uniform((-12, -6, -12), (12, 1, 12)), draw.uniform(1.5, 4), "air")
                 for _ in range(50)] + [ball((0.2, 20, 0), 3.5, "sand"),
                                        ball((3, 23, 3), 0.4, "dirt")])
    shapes = []
    for index in range(200):
        start, way = middle + draw.uniform((-10, -6, -10), (10, 5, 10)), draw.normal(size=3)
        shapes.append({"from": start.tolist(), "radius": draw.uniform(0.3, 1.5), "max_distance": 9,
                       "direction": (way / np.linalg.norm(way)).tolist(),
                       **({"to": (start + (0, 1.5, 0)).tolist()} if index % 2 else {})})
    capsules = [{name: shape[name] for name in ("from", "to", "radius") if name in shape}
                for shape in shapes]
    points = [{"position": shape["from"], "max_distance": 12} for shape in shapes]
    answers = {"middle": middle.tolist(), "shapes": shapes,
               "sweeps": world.post("/sweep", shapes).json,
               "overlaps": world.post("/overlap", capsules).json,
               "nearests": world.post("/nearest", points).json}
    with Replica([*(middle - 32).tolist(), *(middle + 31).tolist()]) as replica:
        yield world, replica.connect(world).settle(), answers


def ask(replica, name, *arguments):
    arguments = [Vector(*each) if isinstance(each, list) else each for each in arguments]
    return libkarst.checked(f"replica_{name}", replica.handle, *arguments).contents


def test_libkarst_gives_the_daemons_bits(case):
    _, replica, answers = case

    def check(ours, theirs):
        assert ours.kind == theirs["hit"] + theirs["inside"]
        assert not theirs["hit"] or [ours.distance, *ours.position, *ours.normal] == \
            [theirs["distance"], *theirs["position"], *theirs["normal"]]
        return ours.kind

    kinds = set()
    for shape, sweep, overlap, nearest in zip(
            *(answers[name] for name in ("shapes", "sweeps", "overlaps", "nearests"))):
        capsule = shape["from"], shape.get("to"), shape["radius"]
        kinds.add(check(ask(replica, "sweep", *capsule, shape["direction"], 9, 0), sweep))
        check(ask(replica, "nearest", shape["from"], 12, 0), nearest)
        push = ask(replica, "overlap", *capsule, 0)
        assert push.kind == overlap["hit"] == sweep["inside"]
        assert not push.kind or \
            [push.distance, *push.normal] == [overlap["depth"], *overlap["normal"]]
    assert kinds == {0, 1, 2}


@pytest.mark.slow
def test_the_npm_package(case, tmp_path):
    world, replica, answers = case
    position = start = (np.array(answers["middle"]) + (0.5, 6, 0.5)).tolist()
    motions = [[0.2 * np.cos(step / 40), -0.3, 0.2 * np.sin(step / 40)] for step in range(500)]
    steps = []
    for motion in motions:
        moved = ask(replica, "move", c.pointer(Character(0.4, 1.8, 0.6, 45)), position, motion)
        position = list(moved.position)
        steps.append([position, moved.on_ground, moved.hit_wall])
    assert {step[1] for step in steps} == {step[2] for step in steps} == {False, True}
    (tmp_path / "case").write_text(json.dumps({
        **answers, "url": world.target.url, "world": world.name,
        "walk": {"start": start, "motions": motions, "steps": steps}}))
    result = subprocess.run(
        ["node", "--test-reporter=spec", pathlib.Path(__file__).with_name("collisions.test.mjs")],
        env=clean_environment(KARST_TEST_CASE=tmp_path / "case"), capture_output=True, text=True,
        timeout=DEADLINE)
    assert result.returncode == 0 and "pass 8" in result.stdout, result.stdout + result.stderr


def test_each_kind_of_answer(flat):
    assert flat.post("/sweep", {"from": [3, 9000, 4], "radius": 2, "direction": DOWN}).json == {
        "hit": True, "inside": False, "distance": 8997.5, "position": [3, 0.5, 4],
        "normal": [0, 1, 0], "material": "stone"}
    far = {"from": [0, 99, 0], "radius": 32, "direction": [1, 0.1, 1], "max_distance": 1e9}
    assert flat.post("/sweep", [far]).json[0]["hit"] is False
    assert flat.post("/sweep", []).json == []
    free, deep, buried = flat.post("/overlap", [
        {"from": [0, y, 0], "to": [0, y + 2, 0], "radius": 1} for y in (1.5, -40, -500)]).json
    assert free == {"hit": False, "buried": False, "depth": None, "normal": None, "material": None}
    assert [deep["depth"], *deep["normal"]] == pytest.approx([41.5, 0, 1, 0])
    assert buried["buried"] and not deep["buried"]
    high, low, lost = flat.post("/nearest", [
        {"position": [5, y, 5], "max_distance": 256} for y in (250, -250, -300)]).json
    assert [(each["hit"], each["inside"], each["distance"]) for each in (high, low, lost)] == \
        [(True, False, 249.5), (True, True, 250.5), (False, True, None)]


def test_a_shape_put_right_on_a_floor_at_a_whole_height_only_touches_it(daemon):
    room = daemon.create_world(generator={"op": "plane", "point": [0, 0, 0], "normal": [0, 1, 0]})
    room.apply({"op": "box", "min": [40, -5, -9], "max": [50, 9, 9]})
    resting, cornered, sunk = ({"from": at, "radius": 1} for at in
                               ([0, 1, 0], [39, 1, 0], [0, 0.999, 0]))
    assert [each["hit"] for each in room.post("/overlap", [resting, cornered, sunk]).json] == [
        False, False, True]
    along, down, stuck = room.post("/sweep", [
        {**resting, "direction": [1, 0, 0]}, {**resting, "direction": DOWN},
        {**sunk, "direction": [1, 0, 0]}]).json
    assert [along["distance"], *along["normal"]] == pytest.approx([39, -1, 0, 0], abs=0.001)
    assert (down["inside"], down["distance"], down["normal"]) == (False, 0, [0, 1, 0])
    assert stuck["inside"]


def test_shapes_pass_through_liquids_and_stop_at_glass(daemon):
    world = daemon.create_world(generator=FLOOR, materials=[
        {"name": "stone"}, {"name": "water", "kind": "liquid"}, {"name": "glass", "kind": "clear"}])
    world.apply([{"op": "box", "min": [-40, 0.5, -40], "max": [40, 70.5, 40], "material": "water"},
                 {"op": "box", "min": [7.5, 9.5, 7.5], "max": [12.5, 11.5, 12.5],
                  "material": "glass"}])
    drops = [{"from": [x, 90, x], "radius": 1, "direction": DOWN, "liquids": liquids}
             for x, liquids in [(3, False), (3, True), (10, False), (3, False)]]
    assert [(hit["distance"], hit["material"]) for hit in world.post("/sweep", drops).json] == \
        [(88.5, "stone"), (18.5, "water"), (77.5, "glass"), (88.5, "stone")]
    swimmer = {"from": [3, 48, 3], "radius": 1}
    dry, wet = world.post("/overlap", [swimmer, {**swimmer, "liquids": True}]).json
    assert not dry["hit"] and (wet["depth"], wet["material"]) == (pytest.approx(23.5), "water")
    near = world.post("/nearest", {"position": [3, 2, 3]}).json
    assert (near["distance"], near["inside"]) == (1.5, False)

    with Replica([-32, -32, -32, 31, 31, 31]) as replica:
        replica.connect(world).settle()
        body = c.pointer(Character(0.4, 1.8, 0.6, 45))
        sunk = ask(replica, "move", body, [3, 20, 3], [0, -25, 0])
        assert sunk.position[1] == pytest.approx(0.51)
        assert ask(replica, "sweep", [3, 20, 3], None, 1, DOWN, 25, 1).kind == 2
        collider = ask(replica, "collider", Index(0, 0, 0), 0.05)
        positions = c.cast(collider.positions, c.POINTER(c.c_float))
        heights = sorted(set(positions[1:3 * collider.vertex_count:3]))
        assert heights == pytest.approx([0.5, 9.5, 11.5], abs=1 / 512)  # a vertex's last bit


def test_the_largest_capsule_and_a_batch_far_apart_are_answered(flat):
    largest = {"from": [-37, 20, -37], "to": [36, 93, 36], "radius": 32}
    assert flat.post("/overlap", largest).json["depth"] == pytest.approx(12.5)
    drops = [{"from": [32 * i, 5, 64 * i], "radius": 1, "direction": DOWN} for i in range(150)]
    assert {hit["distance"] for hit in flat.post("/sweep", drops).json} == {3.5}


@pytest.mark.slow
def test_a_large_capsule_in_caves_gets_the_memory_that_it_needs(daemon):
    caves = daemon.create_world(generator={"op": "density", "expr": "noise3(x / 6, y / 6, z / 6)"})
    across = {"from": [0, 0, 0], "to": [60, 60, 60], "radius": 20, "direction": DOWN}
    assert caves.post("/sweep", across).json["inside"]


@pytest.mark.parametrize("path, body, pointer", [
    ("/sweep", {"from": [0, 0, 0], "radius": 1}, "/direction"),
    ("/sweep", {"from": [0, 0, 0], "radius": 1, "direction": [0, 0, 0]}, "/direction"),
    ("/sweep", [{"from": [0, 0, 0], "radius": 0, "direction": DOWN}], "/0/radius"),
    ("/overlap", {"from": [0, 0, 0], "radius": 33}, "/radius"),
    ("/overlap", {"from": [0, 0, 0], "to": [0, 129, 0], "radius": 1}, "/to"),
    ("/overlap", {"from": [0, 0, 0], "radius": 1, "direction": DOWN}, "/direction"),
    ("/nearest", {"position": [0, 0, 0], "max_distance": 257}, "/max_distance"),
])
def test_a_bad_shape_is_refused_by_name(flat, path, body, pointer):
    assert flat.post(path, body, expect=422).json["pointer"] == pointer


def test_a_costly_query_is_refused(start_daemon):
    world = start_daemon(max_query_triangles=100_000).create_world(generator=FLOOR)
    skim = {"from": [0, 8.5, 0], "radius": 8, "direction": [1, 0, 0]}
    assert not world.post("/sweep", {**skim, "max_distance": 20}).json["hit"]
    assert "max_query_triangles" in world.post("/sweep", skim, expect=422).json["detail"]


@pytest.mark.slow
def test_a_million_steps_of_the_mover():
    """The quick suite runs the same test, with a fiftieth of the steps."""
    subprocess.run([ROOT / "build/unit-tests", "--filter", "mover/never_tunnels_or_sticks"],
                   env={**os.environ, "KARST_TEST_MOVER_STEPS": "1000000"}, check=True)
