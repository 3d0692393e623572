"""The replica's view against a real daemon. tests/clients/c/horizon_test.c has its steps alone."""

import pathlib
import random
import subprocess

import numpy as np
import pytest

from tests.support.client import DEADLINE
from tests.support.daemon import clean_environment
from tests.support.digs import sphere
from tests.support.viewing import LAYERS, Viewing

BODY = {"op": "density", "bounds": {"min": [-330, -90, -90], "max": [330, 90, 90]},
        "expr": "length(x, 7 * y, 7 * z) - 300 + 12 * sin(x * 0.1) * sin(z * 0.1)"}
WORLD_EDGE = 8_000_000


def on_body(x, radius, material="air"):
    return sphere([x, (300**2 - x**2) ** 0.5 / 7, 0], radius, material=material)


@pytest.mark.slow
def test_an_edited_world_is_drawn_as_the_daemon_draws_it(daemon):
    world = daemon.create_world(seed=3, generator=BODY)
    world.apply([on_body(x, 12, "sand" if x % 100 else "air") for x in range(-250, 300, 50)])
    with Viewing([-250, 30, 0], 800, sees_all=True).connect(world) as replica:
        replica.settle()
        assert replica.layout() == replica.daemons_layout(world)
        assert {chunk["lod"] for chunk in replica.layout()} == {0, 1, 2}
        replica.assert_draws_as(world)


@pytest.mark.slow
def test_a_prediction_at_the_border_of_level_0_opens_no_crack(daemon):
    world = daemon.create_world(seed=3, generator=BODY)
    with Viewing([0, 45, 0], 800, sees_all=True).connect(world) as replica:
        replica.settle().disconnect()
        border = 32 * max(chunk["x"] + 1 for chunk in replica.layout() if chunk["lod"] == 0)
        steps = replica.step_count
        replica.edit(on_body(border, 14))
        replica.poll()
        assert replica.step_count == steps + 1
        replica.connect(world).settle(1).call("check")
        replica.settle().assert_draws_as(world)


@pytest.mark.slow
def test_every_step_is_closed_through_moves_edits_and_undoing(daemon):
    world, dice = daemon.create_world(generator=BODY), random.Random(1)
    with Viewing([0, 45, 0], 1000, sees_all=True).connect(world) as replica:
        replica.settle()
        steps = replica.step_count
        for turn in range(1, 31):
            x = dice.uniform(-280, 280)
            replica.look([x if turn % 10 == 0 else replica.eye[0] + 6, 45, 0])
            around = {"min": [round(x) - 20, 0, -20], "max": [round(x) + 20, 60, 20]}
            edit = dice.choice([on_body(x, dice.uniform(3, 20), dice.choice(["air", "sand"])),
                                {"op": "grow", "center": on_body(x, 1)["center"], "radius": 12}])
            if turn % 13 == 0:
                world.apply({"op": "restore", "bounds": around, "at": 0})
            elif turn % 7 == 0:
                world.apply({"op": "revert", "revs": [world.apply(edit)["rev"] - 1]}, expect=None)
            elif turn % 2:
                replica.edit(edit)
            else:
                world.apply(edit)
            if turn == 25:
                replica.disconnect()
                replica.connect(world)
            for _ in range(6):
                replica.pump(dice.randint(1, 60))
        replica.settle().call("check")
        replica.settle().assert_draws_as(world)
        assert replica.step_count > steps + 15


def test_water_and_glass_come_as_layers_of_their_own(daemon):
    world = daemon.create_world(
        materials=[{"name": "stone"}, {"name": "glass", "kind": "clear"},
                   {"name": "water", "kind": "liquid"}],
        generator={"op": "concat", "children": [
            {"op": "plane", "point": [0, -40.5, 0], "normal": [0, 1, 0]},
            {"op": "flood", "level": 0, "material": "water"}]})
    world.apply(sphere([60, -3, 0], 12, material="glass"))
    with Viewing([-50, 5, 0], 140).connect(world) as replica:
        assert replica.settle().layout() == replica.daemons_layout(world)
        assert {key[4] for key, *_ in replica.drawn.values()} == {0, 1, 2}
        replica.assert_draws_as(world, LAYERS)


def test_open_ground_is_open_only_beyond_the_radius(daemon):
    world = daemon.create_world(preset="flat")
    with Viewing([0, 5, 0], 150).connect(world) as replica:
        for x in (0, 70, 3000):
            replica.look([x, 5, 0])
            replica.settle()
            assert np.linalg.norm(replica.rim() - replica.eye, axis=1).min() > 150 - 8


def test_a_view_settles_at_the_edge_of_the_world(daemon):
    world = daemon.create_world(preset="flat")
    with Viewing([WORLD_EDGE, 5, -WORLD_EDGE], 300).connect(world) as replica:
        assert replica.settle().layout() == replica.daemons_layout(world)
        replica.assert_draws_as(world)


@pytest.mark.slow
def test_the_view_in_node(daemon):
    result = subprocess.run(
        ["node", "--test-reporter=spec", pathlib.Path(__file__).with_name("view.test.mjs")],
        env=clean_environment(KARST_TEST_URL=daemon.url),
        capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "pass 5" in result.stdout
