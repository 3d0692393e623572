"""The coarse chunks of a replica, against a real daemon's. See docs/reference/horizon-sync.md."""

import contextlib
import random
import time

import numpy as np
import pytest

from tests.support import aging, snapshot, sync_wire as wire
from tests.support.client import wait_until
from tests.support.digs import scattered_edits, sphere
from tests.support.far import (ASSUMED, KNOWN, LEVELS, NO_HOLE, UNKNOWN, Far, Key, around,
                               daemon_volume)
from tests.support.ops import block

FRAME_BYTES = 2
AROUND_300 = {2: [((1, -1, -1, 3, 0, 0), NO_HOLE)]}
EVERY_LEVEL = {lod: [(around((0, 0, 0), lod, 1), NO_HOLE)] for lod in LEVELS}


@pytest.fixture
def ground(daemon):
    return daemon.create_world(generator=aging.GROUND)


@pytest.fixture
def link():
    """Opens sockets to a world, and makes replicas on them."""
    with contextlib.ExitStack() as opened:
        def join(world, shells, **options):
            replica = Far(opened.enter_context(wire.Socket(world)), **options)
            return opened.enter_context(replica).want(shells)

        join.socket = lambda world: opened.enter_context(wire.Socket(world))
        yield join


def size(messages):
    return sum(FRAME_BYTES + len(message) for message in messages)


def random_box(dice, reach, longest):
    low = [dice.randint(-reach, reach), dice.randint(-30, 5), dice.randint(-reach, reach)]
    return {"min": low, "max": [part + dice.randint(1, longest) for part in low]}


def random_turn(world, dice):
    """Anything that a log can hold, mostly on top of what came before."""
    kind, rev = dice.randrange(12), world.rev
    if kind == 0 and rev:
        world.post("/ops", {"op": "revert", "revs": [dice.randint(1, rev)]}, expect=None)
    elif kind == 1:
        bounds = random_box(dice, *dice.choice([(60, 80), (300, 600)]))
        world.apply({"op": "restore", "bounds": bounds, "at": dice.randint(0, rev)})
    elif kind == 2:
        world.apply(sphere([dice.randint(-99, 99), -25, dice.randint(-99, 99)], 34, "stone"))
    elif kind == 3:
        world.apply({"op": "box", **random_box(dice, 100, 40), "material": "brick"})
    elif kind == 4:
        world.apply([op for _ in range(dice.choice([3, 40])) for op in aging.dig(dice)])
    else:
        aging.take_turn(world, dice)


def random_shells(dice):
    def shell(lod):
        box = around([dice.randint(-90, 90), 0, dice.randint(-90, 90)], lod, 1)
        return box, dice.choice([NO_HOLE, NO_HOLE, (*box[:3], box[0], *box[4:])])

    return {lod: [shell(lod) for _ in range(dice.choice([0, 1, 1, 1, 2]))] for lod in LEVELS}


def follow_a_random_history(worlds, link, seed, turns, **options):
    """Edits go to the first of these views of one world, and each new link to any."""
    dice = random.Random(seed)
    replica = link(worlds[-1], random_shells(dice), **options)

    def catch_up():
        """The daemon that it is linked to may not have heard of the last edit."""
        while len(worlds) > 1 and replica.progress.rev < worlds[0].rev:
            replica.catch_up()
        replica.catch_up()
        return replica

    for turn in range(1, turns + 1):
        random_turn(worlds[0], dice)
        if dice.random() < 0.2:
            replica.want(random_shells(dice))
        if dice.random() < 0.1:
            replica.relink(link.socket(dice.choice(worlds)))
        if dice.random() < 0.7:
            catch_up()
        if turn % 10 == 0:
            catch_up().assert_far_agrees(worlds[0])
    return replica


def from_another_version(message):
    body = wire.Message(message)
    if body.type != wire.HORIZON:
        return message
    return message[:1] + wire.data(b"\x63" + body.data()[1:])


def in_another_dialect(message):
    return message[:2] + bytes(8) + message[10:] if message[0] == wire.HELLO else message


def forms_of(messages):
    """Those of HORIZON_LEVEL and HORIZON_EDITS messages, with "op" for each operation."""
    found = []
    for whole in messages:
        body = wire.Message(whole)
        body.number()  # its size
        if body.type != wire.HORIZON_PART:
            body.number()  # the step
            if body.number() and body.type == wire.HORIZON_LEVEL:
                [body.number() for _ in range(12 * body.number())]
            for _ in range(body.number()):
                [body.number() for _ in range(6)], body.data(), found.append("op")
        for _ in range(body.number()):
            found.append(["ops", "patch", "change", "snapshot"][body.number() % 4])
            [body.signed() for _ in range(3)], found[-1] == "ops" or body.data()
        assert not body.read()
    return found


@pytest.mark.parametrize("seed, turns", [(0, 10), *(
    pytest.param(seed, 30, marks=pytest.mark.slow) for seed in (2, 3))])
def test_every_level_has_the_daemons_bits_through_any_history(ground, link, seed, turns):
    follow_a_random_history([ground], link, seed, turns)


@pytest.mark.slow
def test_it_may_move_between_the_daemons_of_a_cluster(postgres, start_daemon, link):
    first, second = (start_daemon(store=postgres.url(), mesher="cpu") for _ in range(2))
    world = first.create_world(generator=aging.GROUND)
    follow_a_random_history([world, second.world(world.name)], link, 4, 20)


@pytest.mark.slow
@pytest.mark.parametrize("upward, barred", [(from_another_version, {"op", "ops", "patch"}),
                                            (in_another_dialect, {"op", "ops", "snapshot"})])
def test_another_release_gets_the_daemons_bits_too(ground, link, upward, barred):
    replica = follow_a_random_history([ground], link, 7, 20, upward=upward)
    forms = forms_of(message for message in replica.received
                     if wire.HORIZON_TERMS < message[0] < wire.HORIZON_DONE)
    assert "change" in forms and not barred & set(forms)


def test_untouched_ground_costs_a_few_bytes_and_no_chunk(start_daemon, link):
    daemon = start_daemon(mesher="cpu")
    world = daemon.create_world(preset="mountains")
    world.apply(sphere([900_000, 0, 0], 8))
    replica = link(world, {lod: [(around((0, 0, 0), lod, 5, 5), NO_HOLE)] for lod in LEVELS})
    assert size(replica.settle().received[2:]) < 250
    assert not replica.probe("is_touched", Key(0, 0, 0, 8))
    assert daemon.metrics()["karst_chunks_generated_total"] == 0


def test_a_far_dig_is_pushed_as_one_operation_for_all_levels(ground, link):
    replica = link(ground, EVERY_LEVEL).settle()
    ground.apply(sphere([0.1234567, 1e-9, -1 / 3], 8.000001))
    replica.pump_until(lambda: replica.changes)
    assert forms_of(replica.received[-1:]) == ["op"] and size(replica.received[-1:]) <= 64
    assert replica.changes == [replica.keys]
    assert replica.probe("is_touched", Key(-1, 0, 0, 8))
    replica.assert_far_agrees(ground)


def test_digs_that_overlap_stay_operations(ground, link):
    replica, dice = link(ground, AROUND_300).settle(), random.Random(1)
    for _ in range(10):
        ground.apply(sphere([300 + dice.uniform(-9, 9), dice.uniform(-9, 0), 60], 8))
        assert size(replica.catch_up()) <= 64
    replica.assert_far_agrees(ground)


def test_a_dig_beside_earlier_edits_needs_no_patch(ground, link):
    ground.apply([{"op": "smooth", "center": [280, 0, 60], "radius": 6},
                  *(sphere([270 + i, 0, 80], 6) for i in range(40))])
    replica = link(ground, AROUND_300)
    assert "patch" in forms_of(replica.catch_up())
    ground.apply(sphere([300, -2, 60], 8))
    assert forms_of(replica.catch_up()) == ["op"]
    replica.assert_far_agrees(ground)


def test_a_long_road_has_the_daemons_bits_along_it_and_beside_it(ground, link):
    ground.apply({"op": "smooth", "center": [280, 0, 60], "radius": 6})
    replica = link(ground, {2: [(around((300, 0, 60), 2, 1), NO_HOLE)]}).settle()
    ground.apply({"op": "road", "points": [[-700, 9, -900], [1300, 9, 1100]], "width": 12})
    replica.catch_up()
    replica.assert_far_agrees(ground)


def test_an_edit_that_does_not_show_is_not_sent(ground, link):
    replica = link(ground, {5: [(around((0, 0, 0), 5, 1), (-1, -1, -1, -1, 0, 0))]}).settle()
    for unseen in [sphere([16, 0, 16], 3), sphere([64, 300, 64], 20), sphere([-500, 0, 0], 30)]:
        ground.apply(unseen)
        assert replica.catch_up() == []
    replica.assert_far_agrees(ground)


def test_a_long_operation_that_changes_little_comes_as_a_patch(ground, link):
    replica = link(ground, AROUND_300).settle()
    ground.apply({"op": "union", "children": [sphere([300 + i / 97, 20, 60], 3, "stone")
                                              for i in range(100)]})
    news = replica.catch_up()
    assert forms_of(news) == ["change"] and size(news) < 100
    replica.assert_far_agrees(ground)


def test_a_new_link_is_sent_only_what_it_missed(ground, link):
    aging.age(ground, 60)
    replica = link(ground, EVERY_LEVEL)
    assert size(replica.catch_up()) > 2000
    replica.relink(link.socket(ground))
    assert replica.catch_up() == []
    ground.apply(sphere([-8, 40, 8], 5, "stone"))
    replica.relink(link.socket(ground))
    assert 0 < size(replica.catch_up()) < 200
    replica.assert_far_agrees(ground)


def test_the_generator_stands_in_only_where_it_fits(ground, link):
    ground.apply(sphere([127, 0, 60], 9))
    replica = link(ground, {2: [((0, -1, 0, 0, 0, 0), NO_HOLE)]}).settle()
    assert [replica.probe("state", Key(x, 0, 0, 2)) for x in range(3)] == [KNOWN, UNKNOWN, ASSUMED]


def test_a_chunk_that_was_mended_while_in_a_hole_is_reported(ground, link):
    ground.apply(sphere([300, 0, 60], 9))
    replica, [(box, _)] = link(ground, AROUND_300), AROUND_300[2]
    replica.assert_far_agrees(ground)
    replica.want({2: [(box, box)]}).settle()
    ground.apply({"op": "revert", "revs": [1]})
    assert forms_of(replica.catch_up()) == []
    replica.want(AROUND_300).assert_far_agrees(ground)


@pytest.mark.slow
def test_a_chunk_that_keeps_changing_unseen_comes_out_right(ground, link):
    replica = link(ground, AROUND_300).settle()
    for i in range(70):
        ground.apply(block([270 + i, 0, 40 + i % 7 * 5], [275 + i, 9 + i % 5, 46 + i % 7 * 5]))
        replica.catch_up()
    replica.assert_far_agrees(ground)


@pytest.mark.parametrize("side", [64, pytest.param(1024, marks=pytest.mark.slow)])
def test_only_a_small_heightmap_is_waited_for(daemon, link, side):
    x, z = np.meshgrid(np.arange(side), np.arange(side))
    heights = 30000 + 9000 * np.sin(x / 9) * np.cos(z / 14)
    heights += np.random.default_rng(1).integers(0, 200, heights.shape)
    asset = daemon.post("/v1/assets", heights.astype("<u2").tobytes(), format="r16").json["id"]
    world = daemon.create_world(generator={"op": "heightmap", "asset": asset,
                                           "scale": [1, 0.0006, 1]})
    shells = {lod: [(around((64, 0, 64), lod, 1), NO_HOLE)] for lod in (1, 3)}
    replica, key = link(world, shells, box=(0, 0, 0, 31, 31, 31)), (0, 0, 0, 1)

    replica.pump_until(lambda: replica.probe("state", Key(*key)) == KNOWN and replica.hashes())
    assert replica.probe("has_generator") == (side == 64)
    assert size(replica.received) < 100_000
    assert replica.volume(key) == daemon_volume(world, key) and len(replica.volume(key)) > 4000
    world.apply(sphere([30, 18, 30], 9))
    replica.pump_until(lambda: replica.probe("has_generator")).assert_far_agrees(world)
    world.apply(sphere([60, 18, 60], 9))
    assert forms_of(replica.catch_up())[0] == "op"
    replica.assert_far_agrees(world)
    replica.assert_agrees(world)


def whole_chunks(socket, kind):
    """The data of each chunk in the next message of a kind, where there are no operations."""
    body = socket.expect(kind)
    fields = [body.number() for _ in range(17 if kind == wire.HORIZON_LEVEL else 4)]
    assert fields[-1] == 0
    return [[body.number() for _ in range(4)] and body.data() for _ in range(body.number())]


def ask_for_whole(socket, least, size):
    """Chunks of level 1, as a client with no generator."""
    socket.send(wire.hello(), bytes([wire.HORIZON]) + wire.data(
        b"\x00\x01\x01" + wire.box(least, size) + wire.NO_BOX))
    return socket


@pytest.mark.slow
def test_a_patch_decodes_as_its_page_says(ground, link):
    first = ask_for_whole(link.socket(ground), (0, -1, 0), (1, 1, 1))
    [old] = whole_chunks(first, wire.HORIZON_LEVEL)
    ground.apply([*scattered_edits(200, reach=40),
                  *(block([i, -i, 9], [i + 5, 3, 2 * i + 12]) for i in range(0, 40, 7))])
    [patch] = whole_chunks(first, wire.HORIZON_EDITS)
    [new] = whole_chunks(ask_for_whole(link.socket(ground), (0, -1, 0), (1, 1, 1)),
                         wire.HORIZON_LEVEL)
    materials, crossings = snapshot.apply_patch(*snapshot.decode(old), patch)
    assert len(patch) > 1000 and (materials, crossings) == snapshot.decode(new)


@pytest.mark.slow
def test_work_waits_for_a_slow_reader_and_ends_when_it_goes(start_daemon):
    daemon = start_daemon(mesher="cpu", stream_buffer_bytes="64K")
    world = daemon.create_world(generator=aging.GROUND)
    with wire.Socket(world, receive_buffer=4096) as socket:
        ask_for_whole(socket, (0, -1, 0), (500, 2, 500)).expect(wire.HORIZON_PART)
        made = -1
        while made != (made := daemon.metrics()["karst_chunks_generated_total"]):
            assert made < 10_000
            time.sleep(0.5)
    wait_until(lambda: daemon.metrics()["karst_sync_replicas"] == 0)


@pytest.mark.parametrize("bodies, status, detail", [
    ([(wire.HORIZON, b"\x02\x01\x01" + wire.box((0, 0, 0), (81, 81, 81)) + wire.NO_BOX)],
     400, "524288 chunks"),
    ([(wire.HORIZON, b"\x02\x01\x09")], 400, "bad value"),
    ([(wire.HORIZON, b"\x02\x00"), (wire.RESUME_HORIZON, b"\x02\x00\x00\x00")], 400, "comes once"),
    ([(wire.RESUME_HORIZON, b"\x02\x00\x07\x00")], 503, "revision 7")])
def test_a_bad_request_ends_the_link_and_says_why(ground, link, bodies, status, detail):
    socket = link.socket(ground)
    socket.send(wire.hello(), *(bytes([kind]) + wire.data(body) for kind, body in bodies))
    problem = socket.expect(wire.CLOSING).problem()
    assert problem[0] == status and detail in problem[1]
