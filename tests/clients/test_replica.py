"""The replica of libkarst, against a real daemon."""

import contextlib
import math

import pytest

from tests.support import libkarst, sync_wire as wire
from tests.support.digs import LAYERS, scattered_edits, sphere
from tests.support.libkarst import (ACCEPTED, CHANGED, DROPPED, MISMATCH, REFUSED, Refusal,
                                    Relayed, Replica, Vector, chunks_of, daemon_hashes)

BOX = [-32, -32, -32, 31, 31, 31]
AIR, STONE, DIRT, GRASS, SAND = range(5)
TETRAHEDRON = b"v 0 0 0\nv 20 0 0\nv 0 20 0\nv 0 0 20\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
UNKNOWN_OPCODE = 0x7f


@pytest.fixture
def ground(daemon):
    return daemon.create_world(generator=LAYERS)


@pytest.fixture
def replica(ground):
    with Replica(BOX, "ada") as joined:
        yield joined.connect(ground).settle()


@pytest.fixture
def relay():
    """Makes replicas whose messages the test carries."""
    with contextlib.ExitStack() as made:
        def link(world):
            return made.enter_context(wire.Socket(world))

        def make(world, box=BOX, **filters):
            return made.enter_context(Relayed(box, link(world), **filters))

        make.link = link
        yield make


def test_it_joins_moves_and_says_which_chunks_come_and_go(ground, replica):
    assert sorted(replica.seen(CHANGED)) == chunks_of(BOX)
    ground.apply(scattered_edits(300))
    replica.assert_agrees(ground)
    replica.events.clear()
    replica.move([0, -32, -32, 63, 31, 31])
    replica.assert_agrees(ground)
    assert sorted(replica.seen(DROPPED)) == chunks_of([-32, -32, -32, -1, 31, 31])
    assert sorted(replica.seen(CHANGED)) == chunks_of([32, -32, -32, 63, 31, 31])


def test_a_dig_costs_at_most_40_bytes_with_its_frame(ground, relay):
    watcher = relay(ground).settle()
    for center, radius, most in [([10, 4, -3], 8, 11), ([math.pi, -math.e, 1 / 3], 2.5, 36),
                                 ([math.pi, -math.e, 1 / 3], math.tau, 40)]:
        ground.apply(sphere(center, radius))
        while watcher.progress.rev < ground.rev:
            before = watcher.socket.received
            watcher.pump()
        assert watcher.socket.received - before <= most
    before = watcher.socket.sent
    watcher.edit(sphere([math.pi, -math.e, 1 / 3], 2.5))
    watcher.flush()
    assert watcher.socket.sent - before <= 40


def test_an_edit_shows_at_once_and_its_confirmation_changes_nothing(ground, replica):
    replica.events.clear()
    number = replica.edit(sphere([16, -16, 16], 5))
    assert replica.sample(16, -16, 16) == AIR
    assert replica.poll() == [(CHANGED, (0, -1, 0))]
    replica.settle()
    assert replica.events[1:] == [(ACCEPTED, number, 1)]
    assert ground.log()[0]["author"] == "ada"
    replica.assert_agrees(ground)


@pytest.mark.parametrize("own", [sphere([0, 0, 0], 9, "sand", only=["air"]),
                                 {"op": "grow", "center": [0, -3, 0], "radius": 8}])
def test_a_prediction_is_rebased_on_what_the_daemon_ordered_first(daemon, ground, relay, own):
    replica = relay(ground).settle()
    replica.edit(own)
    held_back = replica.outgoing()
    first = sphere([4, -2, 4], 4)  # in one corner of what the prediction covers
    ground.apply(first)
    replica.pump_until(lambda: replica.progress.rev == 1)
    witness = daemon.create_world(generator=LAYERS)
    witness.apply([first, own])
    assert replica.hashes() == daemon_hashes(witness, BOX) != daemon_hashes(ground, BOX)

    replica.events.clear()
    replica.socket.send(*held_back)
    replica.assert_agrees(ground)
    assert replica.seen(CHANGED) == []


def test_a_refused_edit_is_rolled_back_and_later_ones_stand(start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    world = daemon.create_world(generator=LAYERS)
    token = daemon.create_token("edit", box={"min": [0, -32, 0], "max": [31, 31, 31]})
    with Replica(BOX) as replica:
        replica.connect(world.as_token(token)).settle()
        outside = replica.edit([sphere([16, -3, 16], 3), sphere([-16, -3, -16], 3)])
        replica.edit(sphere([16, -16, 16], 3))
        assert [replica.sample(16, -3, 16), replica.sample(-16, -3, -16)] == [AIR, AIR]
        replica.assert_agrees(world)
        [(number, refusal)] = replica.seen(REFUSED)
        assert (number, refusal.status, refusal.pointer) == (outside, 403, "/1")
        assert [replica.sample(16, y, 16) for y in (-3, -16)] == [DIRT, AIR]


def test_an_edit_whose_answer_was_lost_is_logged_once_and_never_shown_twice(ground, relay):
    replica = relay(ground).settle()
    replica.edit({"op": "grow", "center": [0, 0, 0], "radius": 6})
    predicted = replica.hashes()
    replica.flush()
    replica.socket.expect(wire.ACCEPTED)
    replica.relink(relay.link(ground))
    while not replica.progress.is_settled:
        replica.pump()
        assert replica.hashes() == predicted
    assert ground.rev == 1
    replica.assert_agrees(ground)


def test_a_restore_reaches_replicas_whoever_sends_it_and_so_does_its_undo(ground, relay):
    watcher, sender = relay(ground).settle(), relay(ground).settle()
    ground.apply([sphere([0, 0, 0], 9), sphere([4, 0, 0], 12, "sand")])
    sender.edit({"op": "restore", "bounds": {"min": [-99, -99, -99], "max": [3, 99, 99]}, "at": 1})
    sender.settle()
    assert ground.chunk_hash(0, -1, 0) != ground.chunk_hash(0, -1, 0, at=2)
    for op in (sphere([0, 0, 0], 3), {"op": "revert", "revs": [3]}):
        ground.apply(op)
        for replica in (watcher, sender, relay(ground)):
            replica.settle().assert_agrees(ground)


def test_a_link_may_break_after_any_message(ground, relay):
    """Each replica takes the same stream, and loses its link at another point of it."""
    replicas = [relay(ground).settle() for _ in range(14)]
    ground.apply([sphere([0, 0, 0], 5), {"op": "grow", "center": [30, 0, 0], "radius": 5},
                  {"op": "smooth", "center": [20, 0, 0], "radius": 4}, sphere([40, 0, 0], 9)])
    ground.apply({"op": "revert", "revs": [1]})
    for count, replica in enumerate(replicas):
        replica.move([0, -32, -32, 63, 31, 31])
        replica.edit(sphere([28, count, 0], 3, "sand"))
        for _ in range(count):
            if not replica.progress.is_settled:
                replica.pump()
        replica.relink(relay.link(ground))
    for replica in replicas:
        replica.settle()
    for replica in replicas:
        replica.assert_agrees(ground)
    assert ground.rev == 5 + len(replicas)


def test_it_follows_regional_operations_undo_and_new_materials(ground, replica):
    bounds = {"min": [-10, -10, -10], "max": [10, 10, 10]}
    for op in [sphere([0, 0, 0], 7), {"op": "automaton", "preset": "grass", "bounds": bounds},
               {"op": "copy", "source": bounds, "translate": [300, 0, 0]},
               sphere([305, 0, 0], 7, "sand"),
               {"op": "copy", "source": {"min": [290, -9, -9], "max": [310, 9, 9]},
                "translate": [-290, 5, 0]},
               {"op": "add_materials", "materials": [{"name": "gold", "color": "#ffcc00"}]},
               sphere([0, 20, 0], 3, "gold"), {"op": "revert", "revs": [1]}]:
        replica.edit(op)
        replica.assert_agrees(ground)
    gold = replica.call("material", replica.sample(0, 20, 0)).contents
    assert (gold.name, gold.color) == (b"gold", 0xffcc00)
    for route in ["/undo", "/undo", "/redo"]:
        ground.post(route, author="ada")
        replica.assert_agrees(ground)
    assert replica.seen(REFUSED) == []


def test_assets_are_fetched_by_id_for_generators_and_for_edits(daemon, relay):
    heights = bytes(byte for i in range(600 * 600) for byte in (i * 7 % 300 // 20, 0))
    land = daemon.post("/v1/assets", heights, format="r16").json["id"]
    rock = daemon.post("/v1/assets", TETRAHEDRON, format="obj").json["id"]
    world = daemon.create_world(generator={"op": "heightmap", "asset": land})
    replica = relay(world).settle()
    replica.edit({"op": "mesh", "asset": rock, "translate": [-25, -25, -25], "material": "sand"})
    replica.assert_agrees(world)
    assert replica.sample(-22, -22, -22) == SAND
    pieces = [message[1:17].hex() for message in replica.received if message[0] == wire.ASSET]
    assert pieces.count(land) > 1 and pieces.count(rock) == 1


def as_if_older(message):
    return message[:2] + bytes(8) + message[10:] if message[0] == wire.HELLO else message


@pytest.mark.parametrize("upward", [as_if_older, bytes], ids=["announced", "unannounced"])
def test_an_operation_that_the_replica_lacks_arrives_as_chunks(ground, relay, upward):
    def hide_digs(message):
        if message[0] in (wire.ENTRY, wire.BOXED_ENTRY, wire.CHUNKS):
            return message.replace(wire.DIG, bytes([UNKNOWN_OPCODE]) + wire.DIG[1:])
        return message

    follower = relay(ground, upward=upward, downward=hide_digs).settle()
    follower.received.clear()
    ground.apply([sphere([10, 4, -3], 8), sphere([10, 0, -3], 3, "sand")])
    joiner = relay(ground, upward=upward, downward=hide_digs)
    for replica in [follower, joiner]:
        replica.settle(rev=2)
        assert replica.hashes() == daemon_hashes(ground, BOX)
    resent = [index for message in follower.received if message[0] == wire.CHUNKS
              for index in wire.Message(message).contents()]
    assert len(resent) == (4 if upward is as_if_older else 8)


def test_a_replica_that_lacks_the_generator_lives_on_snapshots(ground, relay):
    def hide_generator(message):
        if message[0] != wire.DEFINITION:
            return message
        return message[:1] + wire.data(wire.Message(message).data()) + bytes([1, UNKNOWN_OPCODE])

    replica = relay(ground, downward=hide_generator).settle()
    replica.edit(sphere([0, 0, 0], 5))
    replica.assert_agrees(ground)


def widen_digs(message):
    return message.replace(wire.DIG, wire.DIG[:-1] + b"\x48")


def test_a_tampered_replica_is_caught_and_healed_unasked(start_daemon, relay):
    world = start_daemon(sync_heartbeat="100ms").create_world(generator=LAYERS)
    replica = relay(world, downward=widen_digs).settle()
    world.apply(sphere([10, 4, -3], 8))
    truth = daemon_hashes(world, BOX)
    spoiled = {index for index, digest in replica.settle(rev=1).hashes().items()
               if digest != truth[index]}
    assert len(spoiled) == 4
    replica.call("set_checks", 2)
    replica.pump_until(lambda: replica.hashes() == truth)
    assert set(replica.seen(MISMATCH)) == spoiled
    replica.assert_agrees(world, mismatches=4)


def test_every_truncation_of_every_message_is_refused_and_changes_nothing(start_daemon, relay):
    daemon = start_daemon(sync_heartbeat="100ms", max_batch_ops=5)
    world = daemon.create_world(generator=LAYERS)
    rock = daemon.post("/v1/assets", TETRAHEDRON, format="obj").json["id"]
    replicas = [relay(world, upward=upward).settle() for upward in (bytes, as_if_older)]
    for replica in replicas:
        replica.edit([{"op": "mesh", "asset": rock},
                      {"op": "grow", "center": [31, 0, 0], "radius": 2}])
        replica.edit([sphere([0, 0, 0], 1)] * 6)
        replica.assert_agrees(world)
        replica.pump_until(lambda: replica.received[-1][0] == wire.HEARTBEAT)
    world.delete()
    messages = {message for replica in replicas for message in replica.received}
    messages.add(replica.socket.expect(wire.CLOSING).getvalue())
    assert {message[0] for message in messages} == set(range(wire.WELCOME, wire.CLOSING + 1))

    before, rev = replica.hashes(), replica.progress.rev
    welcome = b"\x41\x01" + wire.data(replica.progress.world) + wire.number(rev) + b"\x40"
    for message in messages:
        for size in range(len(message)):
            replica.call("link_opened")
            assert message[0] == wire.WELCOME or replica.receive(welcome)
            assert not replica.receive(message[:size])
            assert replica.progress.problem.contents.status == 502
            assert replica.poll() == []
    assert (replica.hashes(), replica.progress.rev) == (before, rev)


def test_a_budget_bounds_each_poll_but_never_parts_neighbours(ground, relay):
    replica = relay(ground, [-64, -32, -64, 63, 31, 63])
    while not replica.progress.is_settled:
        count = len(replica.seen(CHANGED))
        replica.pump(budget=3)
        assert len(replica.seen(CHANGED)) - count <= 3
    ground.apply([sphere([0, 0, 0], radius) for radius in (4, 6, 8)])
    while sum(message[0] == wire.ENTRY for message in replica.received) < 3:
        replica.take()
    for rev in (1, 2, 3):
        assert sorted(chunk for _, chunk in replica.poll(budget=1)) == chunks_of(BOX)
        assert (replica.progress.rev, replica.progress.has_work) == (rev, rev < 3)


def test_rays_and_samples_agree_with_the_daemon_and_stop_at_the_edge(ground, replica):
    replica.edit(sphere([3.3, 0, 2.1], 6.5))
    replica.settle()
    ray = {"origin": [1, 20, 1], "direction": [0.1, -1, 0.05], "max_distance": 100}
    theirs = ground.post("/raycast", ray).json

    def cast(origin, direction):
        return libkarst.checked("replica_raycast", replica.handle, Vector(*origin),
                                Vector(*direction), 100).contents

    hit = cast(ray["origin"], ray["direction"])
    assert (hit.kind, hit.material) == (1, DIRT)
    assert [hit.distance, *hit.normal] == pytest.approx([theirs["distance"], *theirs["normal"]],
                                                        abs=1e-4)
    assert cast([0, 20, 0], [1, 0, 0]).kind == 3
    assert [replica.sample(*at) for at in [(0, -20, 0), (99, 0, 0), (math.nan, 0, 0)]] == [STONE,
                                                                                           -1, -1]
    with pytest.raises(Refusal, match="direction"):
        cast([0, 0, 0], [0, 0, 0])


@pytest.mark.parametrize("ops, status, pointer", [
    ('{"op": ', 400, ""),
    ([], 422, ""),
    (sphere([0, 0, 0], 3, "stoen"), 422, "/material"),
    ([sphere([0, 0, 0], 3), sphere([0, 0, 0], -1)], 422, "/1/radius"),
    ({"op": "plane", "point": [0, 0, 0], "normal": [0, 1, 0]}, 422, None),
])
def test_a_bad_edit_is_refused_at_once_and_leaves_no_trace(ground, replica, ops, status, pointer):
    before = replica.hashes()
    with pytest.raises(Refusal) as refused:
        replica.edit(ops)
    assert refused.value.status == status and pointer in (None, refused.value.pointer)
    assert replica.hashes() == before and replica.progress.is_settled
    assert replica.edit(sphere([0, 0, 0], 3)) == 1


def test_bad_boxes_urls_and_worlds_say_what_is_wrong(daemon, ground):
    with Replica(BOX) as replica:
        for box, cause in [([1, 0, 0, 0, 0, 0], "swap"), ([0, 0, 0, 9_000_000, 0, 0], "within"),
                           ([0, 0, 0, 9000, 9000, 9000], "65536")]:
            with pytest.raises(Refusal, match=cause):
                replica.move(box)
        with pytest.raises(Refusal, match="not joined"):
            replica.edit(sphere([0, 0, 0], 3))
        with pytest.raises(Refusal, match="write one like"):
            replica.connect(ground, daemon.url.replace("http", "ftp"))
        with pytest.raises(Refusal, match="404.*nowhere"):
            replica.connect(daemon.world("nowhere")).settle()
        replica.disconnect()
        replica.connect(ground, daemon.url.replace("http", "ws")).assert_agrees(ground)


def test_a_box_past_the_daemons_limit_is_refused_and_the_link_goes_on(ground, replica):
    with pytest.raises(Refusal, match="max_sync_chunks allows at most 16384"):
        replica.move([0, 0, 0, 1023, 1023, 1023])
    replica.assert_agrees(ground)


def test_it_never_resumes_into_a_world_made_anew(daemon, ground, replica):
    replica.disconnect()
    replica.edit(sphere([0, 0, 0], 3))
    ground.delete()
    daemon.create_world(ground.name, generator=LAYERS)
    with pytest.raises(Refusal, match="409"):
        replica.connect(ground).settle()
    assert ground.rev == 0
