"""A view together with the rest: boxes, areas, relays, restarts, assets and every kind of edit."""

import contextlib
import random

import numpy as np
import pytest

from tests.support import aging
from tests.support.digs import sphere
from tests.support.game_relay import Game
from tests.support.libkarst import Refusal, Vector, checked, function
from tests.support.viewing import LAYERS, Viewing

GROUND = {"op": "plane", "point": [0, 9.5, 0], "normal": [0, 1, 0]}


def assert_shows(replica, world, layers=("solid",)):
    """Without a check, which would heal the held chunks."""
    replica.pump_until(lambda: replica.progress.rev == world.rev).call("catch_up_view")
    assert replica.settle().layout() == replica.daemons_layout(world)
    replica.assert_draws_as(world, layers)


def box(low, high):
    return {"min": low, "max": high}


def bar(y):
    """From level 0 to level 1, for an eye near the origin."""
    return {"op": "capsule", "from": [0, y, 9], "to": [180, y, 9], "radius": 5}


def test_catching_up_asks_only_if_the_coarse_levels_may_be_behind(daemon):
    world = daemon.create_world(generator=GROUND)
    with Viewing([0, 20, 0], 150).connect(world) as replica:
        replica.settle().call("catch_up_view")
        assert replica.progress.is_settled
        replica.settle(world.apply(sphere([0, 9, 0], 2))["rev"]).call("catch_up_view")
        assert not replica.progress.is_settled
        replica.settle().call("catch_up_view")
        assert replica.progress.is_settled


@pytest.mark.parametrize("report", [False, True])
def test_an_own_edit_is_settled_at_every_level(daemon, report):
    world = daemon.create_world(generator=GROUND)
    with Viewing([0, 20, 0], 150).connect(world) as replica:
        replica.settle()
        for x in (170, 174, 178):
            replica.edit(sphere([x, 9, 20], 6), report)
            replica.settle()
        replica.disconnect()
        replica.assert_draws_as(world)


@pytest.mark.slow
def test_every_kind_of_edit_shows_far_from_the_origin(daemon):
    world, x = daemon.create_world(generator=aging.GROUND), 7_000_000
    edits = [
        {"op": "road", "points": [[x - 900, 2, -30], [x, 4, 100], [x + 900, -3, 20]], "width": 9},
        {"op": "erode", "kind": "thermal", "iterations": 4,
         "bounds": box([x + 100, -20, -30], [x + 200, 20, 30])},
        {"op": "add_materials", "materials": [{"name": "water", "kind": "liquid"},
                                              {"name": "glass", "kind": "clear"}]},
        {"op": "flood", "level": 1.5, "material": "water",
         "bounds": box([x, -20, -50], [x + 200, 20, 50])},
        sphere([x + 170, 0, 0], 25, "glass"),
        sphere([x + 130, 0, 30], 15, "glass"),
        {"op": "flood", "start": [x - 130, 7, 0], "level": 8, "material": "water",
         "bounds": box([x - 170, -20, -30], [x - 90, 20, 30])},
        {"op": "restore", "bounds": box([x + 60, -40, -50], [x + 150, 40, -10]), "at": 1},
        {"op": "revert", "revs": [5]}]
    with Viewing([x, 20, 0], 200).connect(world) as early:
        for edit in edits:
            early.settle()
            world.apply(edit)
        assert_shows(early, world, LAYERS)
    with Viewing([x, 20, 0], 200).connect(world) as late:
        assert_shows(late, world, LAYERS)


@pytest.mark.slow
def test_a_view_beside_a_box_outlasts_a_restart_but_not_its_world(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world(generator=GROUND)
    world.apply(sphere([170, 9, 0], 12))
    with Viewing([0, 20, 0], 200).connect(world) as replica:
        replica.move([160, -32, -32, 200, 31, 31])
        replica.set_area(0, [-20, -20, -20, 20, 20, 20])
        replica.settle().edit(sphere([180, 9, 0], 9))
        replica.set_area(0, None)
        assert_shows(replica.settle(), world)

        replica.disconnect()
        world.apply(sphere([185, 9, 9], 9))
        world = daemon.restart().world(world.name)
        world.apply({"op": "revert", "revs": [1]})
        assert_shows(replica.connect(world), world)
        replica.assert_agrees(world)

        replica.disconnect()
        world.delete()
        with pytest.raises(Refusal, match="409"):
            replica.connect(daemon.create_world(world.name, generator=GROUND)).settle()


def test_a_view_passes_through_a_relay(daemon):
    world = daemon.create_world(generator=GROUND)
    with Viewing([0, 20, 0], 150) as player, Game(world, player) as game:
        game.settle()
        player.edit(bar(12))
        game.settle().cut_daemon()
        world.apply(bar(30))
        game.run_until(lambda: player.progress.rev == 2)
        player.call("catch_up_view")
        game.settle()
        assert player.layout() == player.daemons_layout(world)
        player.assert_draws_as(world)


@pytest.mark.slow
def test_a_large_control_map_is_drawn_before_it_has_come(daemon):
    heights = np.random.default_rng(1).integers(0, 65536, (1024, 1024)).astype("<u2").tobytes()
    asset = daemon.post("/v1/assets", heights, format="r16").json["id"]
    world = daemon.create_world(generator={
        "op": "heightmap", "expr": f"10 + map('{asset}', 500 + x / 64, 500 + z / 64) / 8192"})
    with Viewing([0, 20, 0], 150).connect(world) as replica:
        replica.pump_until(lambda: replica.drawn)
        assert replica.progress.bytes_received < len(heights) / 4
        assert_shows(replica, world)
        replica.pump_until(lambda: replica.progress.bytes_received > len(heights)).settle()
        world.apply(bar(14))
        assert_shows(replica, world)


def take_any_turn(replica, world, eyes, dice):
    """`eyes` has those of the viewers, by number."""
    kind, viewer = dice.randrange(10), dice.choice([0, 0, 0, 1, 5])
    x, _, z = eyes.get(viewer, eyes[0])
    edit = sphere([x + dice.randint(-220, 220), dice.choice([9, 9, 9, 70, -60, 300]),
                   z + dice.randint(-220, 220)], dice.randint(3, 20), dice.choice(["air", "sand"]))
    if kind < 4:
        jump = dice.choice([10, 40, 100, 900])
        eyes[viewer] = [x + dice.uniform(-jump, jump), dice.choice([20, 20, -9]), z + jump]
        checked("replica_set_view", replica.handle, viewer, Vector(*eyes[viewer]),
                dice.choice([30, 100, 200, 500]), dice.choice([0, 0, 0, 2.6]))
    elif kind == 4 and viewer:
        replica.call("remove_view", viewer)
    elif kind == 5:
        replica.edit(edit)
    elif kind == 6 and world.rev:
        world.post("/ops", {"op": "revert", "revs": [dice.randint(1, world.rev)]}, expect=None)
    elif kind == 7:
        replica.disconnect()
        world.apply(edit)
        replica.connect(world)
    else:
        world.apply(edit)


@pytest.mark.slow
@pytest.mark.parametrize("has_pool", [False, True])
def test_viewers_that_jump_and_change_their_reach_settle_on_the_daemons_meshes(daemon, has_pool):
    world, dice, eyes = daemon.create_world(generator=GROUND), random.Random(1), {0: [0, 20, 0]}
    with Viewing(eyes[0], 100).connect(world) as replica, contextlib.ExitStack() as stack:
        if has_pool:
            pool = checked("pool_new", 2)
            stack.callback(function("pool_free"), pool)
            assert replica.call("set_pool", pool)
        replica.settle()
        for turn in range(1, 46):
            take_any_turn(replica, world, eyes, dice)
            for _ in range(dice.choice([0, 1, 3, 12])):
                replica.pump(dice.choice([1, 10, 60]), 2)
            if turn % 15 == 0:
                replica.settle().call("check")
                assert replica.settle().drawn and replica.progress.mismatches == 0
                replica.assert_draws_as(world)
