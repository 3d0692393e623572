"""The example game server, with its players."""

import json
import re

import pytest

from tests.support.daemon import ROOT
from tests.support.digs import LAYERS, count_samples, sphere
from tests.support.example_game import Server, finish

pytestmark = pytest.mark.slow

PROGRAMS = ROOT / "build"
BOX = [-32, -32, -32, 31, 31, 31]


@pytest.fixture
def ground(daemon):
    return daemon.create_world(generator=LAYERS)


@pytest.fixture
def server(ground, tmp_path):
    with Server(PROGRAMS, tmp_path, ground.target.url, ground.name) as running:
        yield running


def ending(lines):
    """Where the player stands, and what the server has credited."""
    *place, carried = re.fullmatch(r"\w+ stands at (\S+) (\S+) (\S+) with (\d+) dug, and saw 0 "
                                   r"mismatches", lines[-1]).groups()
    return [float(each) for each in place], int(carried)


def test_players_who_race_for_one_shaft_are_paid_what_it_held_and_fall_into_it(ground, server,
                                                                               tmp_path):
    (tmp_path / "cy.account").write_text("50 0\n")  # enough for a pick
    before = count_samples(ground, BOX)
    orders = [f"dig 0 {y} 0" for y in range(-1, -12, -1)]
    players = [server.join(name, *orders) for name in ["ada", "bob", "cy"]]
    endings = [ending(finish(player)) for player in players]
    lost = before - count_samples(ground, BOX)
    assert sum(carried for _, carried in endings) == 50 + lost.total() and lost["stone"] > 0
    floor = ground.post("/raycast", {"origin": [0, 5, 0], "direction": [0, -1, 0]}).json["position"]
    assert any(place == pytest.approx(floor, abs=0.2) for place, _ in endings) and floor[1] < -10


def test_a_cheat_gets_no_more_than_a_shovel_gives(ground, server):
    ground.apply(sphere([3, -1, 0], 1.5, "stone"))
    before = count_samples(ground, BOX)
    near = sphere([3, -1, 0], 2)
    lines = server.play("eve", *map(json.dumps, [
        {**near, "material": "metal"}, {"op": "revert", "revs": [1]}, [near, near],
        sphere([20, 0, 0], 2), {**near, "radius": 25}, {**near, "translate": [0, -20, 0]}]))
    lost = before - count_samples(ground, BOX)
    assert set(lost) == {"dirt"} and lost["dirt"] < 33
    assert lines[:-1] == [*["eve was refused: you have no tool for that"] * 3,
                          "eve was refused: that is out of reach",
                          f"eve dug {lost['dirt']} dirt, as the server corrected it",
                          "eve dug nothing, as the server corrected it"]
    assert ending(lines)[1] == lost["dirt"]


def test_a_player_walks_up_a_step_and_stops_at_a_wall(ground, server):
    ground.apply([{"op": "box", "min": [2.5, 0, -9], "max": [20, 1.05, 9], "material": "stone"},
                  {"op": "box", "min": [6.5, 0, -9], "max": [20, 9, 9], "material": "stone"}])
    assert ending(server.play("ada", "walk 12 0"))[0] == pytest.approx([6, 1.05, 0], abs=0.11)


def test_a_speck_that_a_dig_leaves_is_swept_up_and_a_boulder_is_not(ground, server):
    ground.apply([sphere([3, -1, 0], 0.5, "stone"), sphere([-3, 6, 0], 2, "stone")])
    server.play("ada", "dig 3 -1 0")
    assert [(entry["author"], entry["op"]["op"]) for entry in ground.log(2)] == [
        ("ada", "sphere"), ("the server", "remove_islands")]
    assert not ground.voxels([3, -1, 0, 3, -1, 0]).any()
    assert ground.voxels([-3, 6, 0, -3, 6, 0]).all()


def test_an_account_outlives_the_server_and_a_player_the_daemon(start_daemon, tmp_path):
    ground = start_daemon().create_world(generator=LAYERS)
    before = count_samples(ground, BOX)
    for z in [-3, 3]:
        with Server(PROGRAMS, tmp_path, ground.target.url, ground.name) as server:
            player = server.join("ada", *(f"dig {x} -1 {z}" for x in range(-3, 4, 2)))
            assert "dug" in player.stdout.readline()
            ground.target.kill()
            ground.target.start()
            carried = ending(finish(player))[1]
    assert carried == (before - count_samples(ground, BOX)).total() and ground.rev == 8
