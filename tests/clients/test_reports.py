"""The reports of a replica's edits, and predictions that are never sent."""

import contextlib
import os
import random

import pytest

from tests.support import sync_wire as wire
from tests.support.digs import LAYERS, count_samples, sphere
from tests.support.libkarst import (ACCEPTED, CHANGED, PREDICTION_ENDED, REFUSED, Refusal, Relayed,
                                    Replica, daemon_hashes)

BOX = [-32, -32, -32, 31, 31, 31]
AIR, STONE, DIRT = range(3)
DIG = sphere([0, -4, 0], 3)
BRUSH = {"op": "grow", "center": [0, 0, 0], "radius": 6}
EDIT = bytes([wire.EDIT]) + wire.DIG


@pytest.fixture
def ground(daemon):
    return daemon.create_world(generator=LAYERS)


@pytest.fixture
def join(ground):
    with contextlib.ExitStack() as made:
        yield lambda: made.enter_context(Replica(BOX)).connect(ground).settle()


def test_of_two_players_who_dig_one_hole_only_one_is_paid(ground, join):
    players = [join(), join()]
    for player in players:
        player.edit(sphere([0, -20, 0], 4), report=True)
    reports = {rev: report for player in players for rev, report in player.settle().reports.items()}
    lattice = range(-4, 5)
    inside = sum(x * x + y * y + z * z <= 16 for x in lattice for y in lattice for z in lattice)
    assert reports == {1: ({"stone": inside}, {}, False), 2: ({}, {}, False)}


def draw_edit(draw):
    center = [draw.uniform(-9, 9), draw.uniform(-14, 2), draw.uniform(-9, 9)]
    return draw.choice([sphere(center, draw.uniform(2, 6)), sphere(center, 3, "sand"),
                        {**BRUSH, "center": center}, [sphere(center, 4, "stone"), DIG],
                        {"op": "revert", "revs": [1]}])


@pytest.mark.parametrize("seed", range(3))
def test_over_any_race_the_reports_add_up_to_what_the_world_lost(ground, join, seed):
    ground.apply(sphere([0, -10, 0], 5))
    before, draw = count_samples(ground, BOX), random.Random(seed)
    players = [join() for _ in range(4)]
    for _ in range(60):
        player = draw.choice(players)
        player.edit(draw_edit(draw), report=True)
        player.pump(timeout_ms=0)
        if draw.random() < 0.15:
            player.disconnect()
            player.connect(ground)
    for player in players:
        assert len(player.settle().reports) == len(player.seen(ACCEPTED))
        for report in player.reports.values():
            before.subtract(report.removed)
            before.update(report.added)
    assert sum(len(player.reports) for player in players) == 60
    assert before == count_samples(ground, BOX)


def test_a_report_whose_answer_was_lost_is_of_the_world_as_it_was(ground):
    before = count_samples(ground, BOX)
    with wire.Socket(ground) as first, wire.Socket(ground) as second, \
            Relayed(BOX, first) as player:
        player.settle().edit(DIG, report=True)
        player.flush()
        first.expect(wire.REPORTED)
        lost = before - count_samples(ground, BOX)
        ground.apply(sphere([0, -4, 0], 9))
        player.relink(second)
        assert player.settle().reports == {1: (lost, {}, False)}


def test_an_edit_too_large_to_report_on_is_refused(ground, join):
    player = join()
    player.edit(sphere([0, 0, 0], 200), report=True)
    [(_, problem)] = player.settle().seen(REFUSED)
    assert "max_report_chunks" in problem.detail and ground.rev == 0


@pytest.mark.parametrize("order, answer", [([wire.PASS, wire.DECLINE], wire.REPORTED),
                                           ([wire.DECLINE, wire.PASS], wire.REFUSED)])
def test_of_two_verdicts_on_different_links_the_first_stands(ground, order, answer):
    replica = os.urandom(16)
    for kind in [*order, wire.PROPOSE]:
        with wire.Socket(ground) as link:
            link.send(wire.hello(), wire.relayed(kind, replica, 7,
                                                 None if kind == wire.DECLINE else EDIT))
            link.expect(wire.DEFINITION)
            assert link.receive().getvalue()[:2] == bytes([answer, 7])
    assert ground.rev == (answer == wire.REPORTED)


@pytest.mark.parametrize("ops", [[DIG], [BRUSH], [sphere([900, 0, 0], 3), BRUSH, BRUSH]])
def test_a_prediction_ends_unseen_when_the_servers_edit_arrives(ground, join, ops):
    player = join()
    plain, sent = player.hashes(), player.progress.bytes_sent
    number = player.predict(ops)
    player.poll()
    shown = player.hashes()
    assert shown != plain and player.progress.bytes_sent == sent and not player.outgoing()
    player.events.clear()
    for op in ops:
        player.settle(ground.apply(op)["rev"] * (op["center"][0] == 0))
    assert player.events == [(PREDICTION_ENDED, number, len(ops))]
    assert shown == player.hashes() == daemon_hashes(ground, BOX)


def test_a_prediction_stays_on_top_of_others_edits_until_its_revision(ground, join):
    player = join()
    number = player.predict(DIG, lifetime_ms=1)
    assert player.call("end_prediction", number, 2)
    player.settle(ground.apply(sphere([0, -4, 0], 6, "stone"))["rev"])
    assert (player.sample(0, -4, 2), player.sample(0, -4, 5)) == (AIR, STONE)
    ground.apply(sphere([0, -4, 0], 1.5))
    player.pump_until(lambda: player.sample(0, -4, 0) != AIR or player.seen(PREDICTION_ENDED))
    assert player.seen(PREDICTION_ENDED) == [(number, 2)]
    player.assert_agrees(ground)
    assert not player.call("end_prediction", number, 0)


def test_a_prediction_is_taken_back_when_its_time_is_up_or_the_game_says(ground, join):
    player = join()
    lasting, brief = player.predict(DIG, 600_000), player.predict(sphere([9, -4, 0], 3), 30)
    assert player.sample(9, -4, 0) == AIR
    player.poll()
    player.events.clear()
    player.pump_until(lambda: player.seen(PREDICTION_ENDED)).settle()
    assert player.seen(PREDICTION_ENDED) == [(brief, 0)] and player.seen(CHANGED)
    assert (player.sample(0, -4, 0), player.sample(9, -4, 0)) == (AIR, DIRT)
    assert player.call("end_prediction", lasting, 0) and player.progress.has_work
    player.assert_agrees(ground)
    assert ground.rev == 0


def test_predictions_have_a_limit_and_must_be_valid(join):
    player = join()
    with pytest.raises(Refusal, match="radius"):
        player.predict({"op": "sphere", "center": [0, 0, 0]})
    player.predict([sphere([900, 0, 0], 1)] * 4096)
    with pytest.raises(Refusal, match="4096"):
        player.predict(DIG)
