"""One replica with many areas, against the daemon's own chunks; and the messages behind that."""

import random

import pytest

from tests.support import sync_wire as wire
from tests.support.libkarst import CHANGED, DROPPED, Refusal, Relayed, Replica
from tests.support.ops import ball, block
from tests.support.sync_wire import Socket, areas, box, hello

FAR = 7_000_000


def around(x, z, reach=20):
    return [x - reach, -reach, z - reach, x + reach, reach, z + reach]


def assert_holds_just_its_areas(replica):
    """By its events, which is all that a game knows."""
    shown = set()
    for kind, chunk, *_ in replica.events:
        if kind == CHANGED:
            shown.add(chunk)
        elif kind == DROPPED:
            shown.remove(chunk)
    assert shown == set(replica.wanted_chunks())
    assert replica.progress.chunks == len(shown)


def random_edit(draw, x, z, rev):
    at = [x + draw.uniform(-40, 40), draw.uniform(-8, 8), z + draw.uniform(-40, 40)]
    bounds = {"min": [at[0] - 9, -9, at[2] - 9], "max": [at[0] + 9, 9, at[2] + 9]}
    return draw.choice([
        ball(*at, 7, material="air"), ball(*at, 5, material="brick"),
        {"op": "smooth", "center": at, "radius": 6},
        {"op": "copy", "source": bounds, "translate": [70, 0, 0]},
        {"op": "restore", "bounds": bounds, "at": rev // 2},
        {"op": "revert", "revs": [draw.randint(1, rev)]} if rev else ball(*at)])


@pytest.mark.parametrize("seed", [
    1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 4))])
def test_areas_that_move_meet_and_end_stay_equal_through_lost_links(daemon, seed):
    world, draw = daemon.create_world(preset="hills"), random.Random(seed)
    places = [[draw.randint(-70, 70) + (FAR if area == 5 else 0), draw.randint(-70, 70)]
              for area in range(6)]
    with Socket(world) as first, Relayed(around(0, 0) if seed % 2 else None, first) as replica:
        replica.settle()
        for step in range(60):
            for area in draw.sample(range(6), 3):
                places[area] = [part + draw.randint(-14, 14) for part in places[area]]
                replica.set_area(area, around(*places[area]) if draw.random() < 0.85 else None)
            assert replica.progress.chunks == len(replica.wanted_chunks())
            replica.flush()
            edit = random_edit(draw, *draw.choice(places), world.rev)
            if edit["op"] == "sphere" and draw.random() < 0.5:
                replica.edit(edit)
            else:
                world.apply(edit)
            for _ in range(draw.randint(0, 9)):
                if not replica.progress.is_settled:
                    replica.pump(budget=draw.choice([0, 2]))
            if step % 10 == 9:
                replica.socket.__exit__()
                replica.relink(Socket(world))
        replica.settle().assert_agrees(world)
        assert replica.progress.chunks_checked == len(replica.wanted_chunks())
        assert_holds_just_its_areas(replica)
        replica.socket.__exit__()


def chunks_sent(daemon):
    return sum(value for name, value in daemon.metrics().items()
               if name.startswith("karst_sync_chunks_total"))


def test_a_chunk_is_sent_once_however_many_hold_it_or_hand_it_on(daemon):
    world, before = daemon.create_world(preset="hills"), chunks_sent(daemon)
    with Replica(around(0, 0)).connect(world) as replica:
        for area in range(500):
            replica.set_area(area, around(0, 0))
        replica.set_area(0xffffffff, around(640, 0))
        assert replica.progress.chunks_due == 16 and not replica.call("area_is_ready", 7)
        replica.settle()
        replica.set_area(0xffffffff, around(0, 0))
        replica.set_area(7, around(640, 0))
        assert replica.call("area_is_ready", 7) and not replica.call("area_is_ready", 500)
        replica.settle().disconnect()
        replica.connect(world).settle(world.apply(ball(640, material="air"))["rev"])
        assert chunks_sent(daemon) - before == 16 and replica.seen(DROPPED) == []

        # It reads chunks that only the two areas together have.
        replica.set_area(8, around(704, 0))
        replica.settle()
        replica.settle(world.apply({"op": "grow", "center": [672, 0, 0], "radius": 9})["rev"])
        assert chunks_sent(daemon) - before == 24
        replica.assert_agrees(world)


def test_a_check_ends_though_areas_never_stop_moving(daemon):
    with Replica(None).connect(daemon.create_world()) as replica:
        replica.set_area(0, around(0, 0))
        replica.call("check")

        def has_checked():
            replica.set_area(1, around(500 + 32 * len(replica.events) + random.randrange(999), 0))
            return replica.progress.chunks_checked >= 8
        replica.pump_until(has_checked)


def test_a_replica_with_only_a_box_says_nothing_of_areas(daemon):
    sent = []
    with Socket(daemon.create_world()) as socket, Relayed(
            around(0, 0), socket, upward=lambda each: sent.append(each[0]) or each) as replica:
        replica.call("remove_area", 3)
        replica.settle().move(around(90, 0))
        replica.settle()
    assert set(sent) == {wire.HELLO, wire.VIEW}


def test_an_area_past_a_limit_is_refused_and_the_link_goes_on(start_daemon):
    world = start_daemon(max_sync_areas=3, max_sync_area_chunks=30,
                         max_sync_chunks=20).create_world()
    with Replica(None).connect(world) as replica:
        for area in range(3):
            replica.set_area(area, around(0, 0))
        replica.settle()
        for area, wanted, words in [(3, around(0, 0), "max_sync_areas"),
                                    (0, around(0, 0, 40), "max_sync_chunks"),
                                    (0, [0, 0, 0, 32 * 14, 0, 0], "max_sync_area_chunks"),
                                    (0, around(9_000_000, 0), "within"),
                                    (0, [1, 0, 0, 0, 0, 0], "swap")]:
            with pytest.raises(Refusal, match=words):
                replica.set_area(area, wanted)
        replica.set_area(1, None)
        replica.set_area(3, around(99, 0))
        replica.settle().assert_agrees(world)

    with Replica(None).connect(world) as replica:
        for area in range(4):
            replica.set_area(area, [0] * 6)
        with pytest.raises(Refusal, match="max_sync_areas is 3"):
            replica.settle()


@pytest.mark.parametrize("message, status, words", [
    (areas({4096: box([0, 0, 0], [1, 1, 1])}), 422, "max_sync_areas"),
    (areas({0: box([0, 0, 0], [30, 30, 30])}), 422, "max_sync_chunks"),
    (areas(dict.fromkeys(range(17), box([0, 0, 0], [16384, 1, 1]))), 422, "max_sync_area_chunks"),
    (areas({16384: wire.NO_BOX}), 400, "bad value"),
    (areas({0: box([0, 0, 0], [1, 1, 1])}, wire.KEPT_AREAS), 400, "only on resuming"),
], ids=["areas", "one", "all", "number", "kept"])
def test_the_daemon_names_what_is_wrong_with_areas(daemon, message, status, words):
    with Socket(daemon.create_world()) as client:
        client.send(hello(), message)
        problem = client.expect(wire.CLOSING).problem()
        assert problem[0] == status and words in problem[1]


def test_a_client_hears_only_of_entries_in_its_areas_and_in_boxes_that_fit(daemon):
    world = daemon.create_world()
    held = [(0, 0, 0), (100_000, 0, 100_000)]
    with Socket(world) as client:
        client.send(hello(), areas({0: box(held[0], [1, 1, 1]), 3: box(held[1], [1, 1, 1])}))
        answer = client.expect(wire.HOLDING)
        assert (answer.number(), answer.number()) == (4096, 262_144)
        assert set(client.expect(wire.CHUNKS).contents()) == set(held)
        world.apply([ball(1_000_000, 0, 1_000_000), ball(16, 16, 16), ball(80, 16, 16)])
        assert [each.type for each in client.catch_up()].count(wire.BOXED_ENTRY) == 1

        world.apply(block([0, 0, 0], [FAR, 9, FAR]))
        *stale, sent = client.until(wire.CHUNKS)
        sizes = [[each.number() for _ in range(7)][4:] for each in stale if each.type == wire.STALE]
        assert len(sizes) == 2 and max(map(max, sizes)) <= 4
        assert set(sent.contents()) == set(held)
