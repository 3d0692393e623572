"""The relay of libkarst, between a replica and a real daemon."""

import collections
import contextlib
import os
import random

import pytest

from tests.support import sync_wire as wire
from tests.support.digs import LAYERS, count_samples, sphere
from tests.support.game_relay import Game
from tests.support.libkarst import ACCEPTED, REFUSED, Refusal, Replica

BOX = [-32, -32, -32, 31, 31, 31]
AIR, STONE, DIRT = range(3)
DIG = sphere([0, -4, 0], 3)
EDIT = bytes([wire.EDIT]) + wire.DIG


@pytest.fixture
def ground(daemon):
    return daemon.create_world(generator=LAYERS)


@pytest.fixture
def play():
    """Makes games, each with a player who has joined."""
    with contextlib.ExitStack() as made:
        def make(world, judge=lambda _: True, name="ada"):
            player = made.enter_context(Replica(BOX, "the admin"))
            return made.enter_context(Game(world, player, judge, name)).settle()

        yield make


def answers(game, count):
    """Of a game with no replica: the next answers or CLOSING messages that its player gets."""
    def found():
        kinds = [wire.ACCEPTED, wire.REFUSED, wire.REPORTED, wire.CLOSING]
        return [wire.Message(message) for message in game.heard if message[0] in kinds]

    game.heard.clear()
    game.run_until(lambda: len(found()) >= count)
    return found()


def test_the_game_gets_the_edit_as_data_and_a_passed_one_is_never_corrected(ground, play):
    game = play(ground, lambda _: None)
    dry = ground.post("/ops", DIG, dry_run=True).json["ops"][0]
    before = count_samples(ground, BOX)
    game.player.edit(DIG)
    assert game.player.sample(0, -4, 0) == AIR
    game.run_until(lambda: game.asked)
    assert game.asked == [([DIG], dry["bounds"]["min"] + dry["bounds"]["max"], dry["cost"])]

    # While the verdict is awaited, the world goes on for the player.
    far = ground.apply(sphere([20, 20, 20], 2, "sand"))["rev"]
    game.run_until(lambda: game.player.progress.rev == far)
    game.player.events.clear()
    assert game.decide(True) and not game.decide("too late")
    game.assert_agrees()
    assert game.player.events == [(ACCEPTED, 1, 2)]
    lost = before - count_samples(ground, BOX)
    assert game.logged == [([DIG], 2, ({"dirt": lost["dirt"]}, {}, False))]
    assert list(ground.log())[-1]["author"] == "ada"


def test_a_refused_edit_is_taken_back_with_the_reason(ground, play):
    game = play(ground, lambda edit: edit.ops[0]["radius"] < 5 or "trop large, Zoë")
    for radius in [2, 9, 3]:
        game.player.edit(sphere([0, -4, 0], radius))
    assert game.player.sample(0, -4, 7) == AIR
    game.assert_agrees()
    assert game.player.sample(0, -4, 7) == DIRT
    assert game.player.seen(ACCEPTED) == [(1, 1), (3, 2)]
    [(number, problem)] = game.player.seen(REFUSED)
    assert (number, problem.status, problem.detail) == (2, 403, "trop large, Zoë")
    assert [problem.detail for _, problem in game.refused] == ["trop large, Zoë"]
    assert game.progress.edits_refused == 1


@pytest.mark.parametrize("sent, logged", [(1, 1), (1, 3), (3, 1)])
def test_a_replaced_edit_is_corrected_to_its_replacement(ground, play, sent, logged):
    smaller = [sphere([4 * i, -4, 0], 2) for i in range(logged)]
    game = play(ground, lambda _: smaller)
    for _ in range(2):
        game.player.edit([sphere([0, -4, 4 * i], 6) for i in range(sent)])
        game.assert_agrees()
    assert (game.player.sample(0, -4, 0), game.player.sample(0, -4, 4)) == (AIR, DIRT)
    assert [each.report.is_replaced for each in game.logged] == [True, True]
    assert [entry["op"] for entry in ground.log() if entry["op"]["op"] != "union"] == smaller * 2
    assert ground.rev == max(sent, logged) + logged


@pytest.mark.parametrize("replacement, status", [({"op": "sphere"}, 422), ([], 422),
                                                 ([DIG] * 9000, 413)])
def test_a_bad_replacement_refuses_the_edit(ground, play, replacement, status):
    game = play(ground, lambda _: replacement)
    game.player.edit(DIG)
    game.assert_agrees()
    told = game.refused + game.player.seen(REFUSED)
    assert [problem.status for _, problem in told] == [status] * 2
    assert ground.rev == 0


def test_bounds_cover_batches_reverts_and_new_materials(ground, play):
    ground.apply([sphere([500, 0, 0], 2), {"op": "revert", "revs": [1]}])
    game = play(ground, lambda _: "no")
    game.player.edit([DIG, sphere([-100, 0, 0], 2)])
    game.player.edit([DIG, {"op": "revert", "revs": [1]}])
    game.player.edit({"op": "add_materials", "materials": [{"name": "gold"}]})
    game.player.edit({"op": "union", "children": []})
    game.settle()
    batch, revert, materials, nothing = [edit.bounds for edit in game.asked]
    assert batch[0] < -100 and batch[3] >= 3 and revert[0] < 0 and revert[3] > 500
    assert materials == [-8_000_000] * 3 + [8_000_000] * 3 and nothing[0] > nothing[3]
    assert ground.rev == 2


def test_a_batch_with_a_slow_start_is_described_once_and_in_order(start_daemon):
    """The daemon times a sample of such a batch, which it reads out of turn."""
    slow = {"op": "shape_grammar", "source": "A -> repeat(x, 0.0001) box"}
    ops = [slow] * 20 + [sphere([0, -4, 0], 1 + at / 8192) for at in range(8000)]
    world = start_daemon(max_batch_time=5).create_world()
    with Replica([900, 0, 0, 901, 1, 1]) as player, Game(world, player, lambda _: "no") as game:
        game.settle().player.edit(ops)
        assert [edit.ops for edit in game.settle().asked] == [ops]


def test_invalid_edits_are_refused_in_turn_and_never_reach_the_game(ground):
    unknown_material = bytes([wire.EDIT, 5, 1, 200]) + b"\x01" + wire.DIG[3:]
    bad = [EDIT[:-1], bytes([wire.EDIT, 0x7f, 0]), unknown_material, bytes([wire.BATCH, 0]),
           bytes([wire.REPORT]) + wire.data(wire.hello()), bytes([wire.REPORT, 0]),
           bytes([wire.BATCH]) + wire.number(40000) + wire.data(wire.DIG) * 40000]
    with Game(ground) as game:
        assert game.send(wire.hello(), *bad, EDIT)
        *refusals, last = answers(game, len(bad) + 1)
        assert [(each.type, each.number(), each.problem()[0]) for each in refusals] == [
            (wire.REFUSED, at + 1, status)
            for at, status in enumerate([400, 422, 422, 422, 400, 400, 413])]
        assert (last.type, last.number(), last.number()) == (wire.ACCEPTED, len(bad) + 1, 1)
        assert len(game.asked) == 1 and not game.refused
        assert game.progress.edits_refused == len(bad)


@pytest.mark.parametrize("messages, status", [
    ([wire.relayed(wire.PASS, bytes(16), 1, EDIT)], 403),
    ([wire.relayed(wire.PROPOSE, bytes(16), 1, EDIT)], 403),
    ([wire.relayed(wire.REPLACE, bytes(16), 1) + b"\0" + wire.data(b"{}")], 403),
    ([wire.relayed(wire.DECLINE, bytes(16), 1)], 403),
    ([b"\x3f"], 400), ([b""], 400), ([bytes([wire.VIEW, 1])], 400), ([bytes([wire.WELCOME])], 400),
    ([EDIT + bytes(1 << 20)], 413), ([EDIT + bytes(1 << 17)] * 129, 429),
])
def test_a_player_who_breaks_the_protocol_is_told_why_and_logs_nothing(ground, messages, status):
    with Game(ground) as game:
        assert not game.send(wire.hello(), *messages, EDIT)
        [closing] = answers(game, 1)
        assert (closing.type, closing.problem()[0]) == (wire.CLOSING, status)
        assert not game.progress.has_player and not game.asked and ground.rev == 0


@pytest.mark.parametrize("name", ["", "x" * 65, "a\nb"])
def test_a_name_that_the_log_cannot_hold_is_refused(ground, name):
    with pytest.raises(Refusal, match="1 to 64 bytes"):
        Game(ground, name=name)


def test_a_player_can_neither_use_anothers_keys_nor_be_paid_for_an_edit_again(ground):
    greeting = wire.hello(os.urandom(16), author="ada")
    with Game(ground) as ada, Game(ground, name="eve", judge=lambda _: "no") as eve:
        eve.send(greeting, EDIT)
        assert answers(eve, 1)[0].type == wire.REFUSED
        for _ in range(3):
            ada.send(greeting, EDIT, EDIT)
            assert [each.type for each in answers(ada, 2)] == [wire.ACCEPTED] * 2
        eve.send(greeting, EDIT, EDIT)
        assert [each.type for each in answers(eve, 2)] == [wire.REFUSED] * 2
        assert (len(ada.asked), [each.rev for each in ada.logged], eve.logged) == (2, [1, 2], [])


@pytest.mark.parametrize("is_credited", [False, True])
def test_a_restarted_relay_keeps_to_what_was_logged_whatever_it_would_say_now(ground, play,
                                                                              is_credited):
    verdicts = ["no", sphere([0, -4, 0], 2)]
    game = play(ground, lambda _: verdicts.pop(0))
    game.player.edit(sphere([9, -4, 0], 3))
    game.player.edit({"op": "smooth", "center": [0, 0, 0], "radius": 5})
    game.run_until(lambda: not verdicts, game.steps[:3])
    game.run_until(lambda: game.logged if is_credited else ground.rev,
                   game.steps[1:2 + is_credited])
    game.judge = lambda _: pytest.fail("an edit was judged twice")
    game.restart()
    game.heard.clear()
    game.assert_agrees()
    assert [event[:2] for event in game.player.events if event[0] in (ACCEPTED, REFUSED)] == [
        (REFUSED, 1), (ACCEPTED, 2)]
    kinds = [message[0] for message in game.heard]
    assert kinds.index(wire.ACCEPTED) < kinds.index(wire.VIEWING)
    assert [(each.rev, each.report.is_replaced) for each in game.logged] == [(1, True)]
    assert game.logged[0].report.removed["dirt"] > 0 and ground.rev == 1


def test_the_player_hears_of_an_edit_only_after_the_game_has(ground, play):
    game = play(ground)
    game.player.edit(DIG)
    game.run_until(lambda: game.asked)
    game.run_until(lambda: game.progress.bytes_for_player, [game.exchange])
    game.carry_down()
    assert not game.player.seen(ACCEPTED)
    assert game.settle().player.seen(ACCEPTED)


@pytest.mark.parametrize("parting", [[], [bytes([wire.VIEW]) + wire.box((0, 0, 0), (40, 40, 40))]])
def test_a_player_cannot_hide_an_edit_by_leaving_or_by_breaking_the_link(ground, parting):
    with Game(ground, judge=lambda _: None) as game:
        game.send(wire.hello(), EDIT)
        game.run_until(lambda: game.asked).send(*parting)
        assert game.decide(True)
        if not parting:
            game.call("player_left")
            game.cut_daemon()
        game.run_until(lambda: game.progress.is_idle)
        assert [each.rev for each in game.logged] == [1]


def test_a_verdict_is_not_carried_into_a_world_that_was_made_anew(daemon, ground):
    with Game(ground, judge=lambda _: None) as game:
        game.send(wire.hello(), EDIT)
        game.run_until(lambda: game.asked)
        ground.delete()
        assert answers(game, 1)[0].problem()[0] == 404
        again = daemon.create_world(ground.name)
        game.decide(True)
        game.send(wire.hello())
        game.run_until(lambda: game.refused)
        assert (game.refused[0][1].status, again.rev) == (409, 0)


def test_a_relay_needs_a_token_that_may_edit(start_daemon, play):
    world = start_daemon(admin_token="an-admin-token-for-tests").create_world(generator=LAYERS)
    for role in ["read", "edit"]:
        game = play(world.as_token(world.target.create_token(role, "server")))
        game.player.edit(DIG)
        game.run_until(lambda: game.logged or game.player.progress.problem)
        assert role == "edit" or game.player.progress.problem[0].status == 403
    assert [entry["author"] for entry in world.log()] == ["server/ada"]


def run_faults(games, draw, faults, edit_count):
    """Takes the steps of the games in any order, with faults between them. An edit's z is a
    quarter of how many came before it, so that the log shows which it was."""
    for number in range(edit_count):
        for game in games:
            center = [draw.randint(-12, 12), draw.randint(-14, 0), number / 4]
            game.player.edit(sphere(center, draw.uniform(2, 5)), report=draw.random() < 0.5)
        for _ in range(draw.randint(0, 60)):
            game = draw.choice(games)
            draw.choice(game.steps)()
            if game.asked and draw.random() < 0.3:
                smaller = {**game.asked[-1].ops[0], "radius": 1.5}
                game.decide(draw.choice([True, True, "no", smaller]))
        if draw.random() < 0.5:
            draw.choice(faults)(draw.choice(games))


def assert_exactly_once(world, games, before, edit_count):
    paid = collections.Counter()
    for game in games:
        game.judge = lambda _: True
        game.decide(True)
        game.settle()
    for game in games:
        game.assert_agrees()
        logged = [entry for entry in world.log() if entry["author"] == game.name]
        answered = game.player.seen(ACCEPTED) + game.player.seen(REFUSED)
        assert sorted(each[0] for each in answered) == list(range(1, edit_count + 1))
        assert game.player.seen(ACCEPTED) == [(4 * entry["op"]["center"][2] + 1, entry["rev"])
                                              for entry in logged]
        assert [each.rev for each in game.logged] == [entry["rev"] for entry in logged]
        credits = {each.rev: each.report for each in game.logged}
        assert game.player.reports and game.player.reports.items() <= credits.items()
        for report in credits.values():
            paid.update(report.removed)
    assert paid == before - count_samples(world, BOX)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow)
                                       for seed in range(2, 8))])
def test_racing_edits_are_logged_and_credited_once_whichever_link_breaks(ground, play, seed):
    before = count_samples(ground, BOX)
    games = [play(ground, lambda _: None, name) for name in ["ada", "bob"]]
    run_faults(games, random.Random(seed), [Game.cut_player, Game.cut_daemon, Game.restart], 50)
    assert_exactly_once(ground, games, before, 50)


@pytest.mark.slow
def test_so_they_are_when_the_daemon_is_killed(start_daemon, play):
    world = start_daemon().create_world(generator=LAYERS)
    before = count_samples(world, BOX)
    games = [play(world, lambda _: None, name) for name in ["ada", "bob"]]

    def crash(_):
        world.target.kill()
        world.target.start()

    run_faults(games, random.Random(1), [crash, Game.restart, Game.cut_player], 24)
    assert_exactly_once(world, games, before, 24)
