"""The daemon's end of the sync protocol, seen by a client that was written from its page."""

import math
import os
import random
import struct

import pytest

from tests.support import snapshot, sync_wire as wire
from tests.support.client import wait_until
from tests.support.digs import LAYERS, scattered_edits, sphere, stored_size
from tests.support.sync_wire import DIG, Socket, box, chunks, hello

NEAR = ((-1, -1, -1), (2, 2, 2))
VIEW_NEAR = bytes([wire.VIEW]) + box(*NEAR)
EDIT = bytes([wire.EDIT]) + DIG
ENTRIES = (wire.ENTRY, wire.BOXED_ENTRY)
STEPPED = (*ENTRIES, wire.STALE, wire.ADVANCE, wire.HEARTBEAT)


@pytest.fixture
def ground(daemon):
    return daemon.create_world(generator=LAYERS)


def entry_revisions(messages, rev):
    revisions = []
    for message in messages:
        rev += message.number() if message.type in STEPPED else 0
        revisions += [rev] if message.type in ENTRIES else []
    return revisions


def world_id(world):
    return world.get().headers["Karst-World"]


def test_each_chunk_comes_in_its_cheapest_form(ground):
    ground.apply([sphere([48, 4, 16], 3), sphere([48, 9, 16], 4, "sand")])
    draw = random.Random(1)
    ground.apply([sphere([80 + draw.random(), 16, 16], 2, "stone") for _ in range(200)])
    ground.apply({"op": "smooth", "center": [112, 8, 16], "radius": 3})
    with Socket(ground) as client:
        untouched, few, many, regional = client.join((0, 0, 0), (4, 1, 1)).values()
    assert untouched == []
    assert [op[0] for op in few] == [DIG[0]] * 2
    assert isinstance(many, bytes) and len(many) < 200 * len(DIG)
    assert isinstance(regional, bytes)


def test_a_snapshot_decodes_as_its_page_says(ground):
    ground.apply([*scattered_edits(60, reach=20),
                  {"op": "smooth", "center": [9, 0, 9], "radius": 6}])
    with Socket(ground) as client:
        materials, crossings = snapshot.decode(client.join((0, -1, 0), (1, 1, 1))[0, -1, 0])
    voxels = ground.voxels([-1, -33, -1, 32, 0, 32])
    assert all(voxels[point] == material for point, material in materials.items())
    volume = ground.get("/chunks/0/-1/0/volume").body
    assert len(crossings) > 2000
    in_volume_order = sorted(crossings,
                             key=lambda edge: (edge[0][2], edge[0][1], edge[1], edge[0][0]))
    words = [steps | (normal[(axis + 1) % 3] & 0x3ff) << 12 | (normal[(axis + 2) % 3] & 0x3ff) << 22
             for point, axis in in_volume_order for steps, normal in [crossings[point, axis]]]
    assert volume.endswith(struct.pack(f"<{len(words) + 1}I", len(words), *words))


def as_brick(edit):
    corner = [round(part) + 0.5 for part in edit["center"]]
    return {"op": "box", "min": corner,
            "max": [part + round(2 * edit["radius"]) for part in corner],
            "material": edit["material"]}


@pytest.mark.parametrize("count, shape", [(100_000, dict), (20_000, as_brick)],
                         ids=["digs", "bricks"])
@pytest.mark.slow
def test_a_late_join_downloads_little_more_than_the_stored_snapshots(ground, count, shape):
    edits = list(map(shape, scattered_edits(count)))
    for start in range(0, len(edits), 5000):
        ground.apply(edits[start:start + 5000])
    with Socket(ground) as client:
        contents = client.join((-2, -2, -2), (4, 4, 4))
    stored = sum(stored_size(ground, index) for index in contents)
    print(f"{client.received} bytes, against {stored} under zstd")
    assert client.received <= 1.2 * stored


def test_only_operations_that_touch_the_box_arrive_and_the_box_moves(ground):
    with Socket(ground) as client:
        client.join(*NEAR)
        ground.apply([sphere([0, 0, 0], 3), sphere([500, 0, 0], 3), sphere([9, 0, 0], 3)])
        assert entry_revisions(client.catch_up(), 0) == [1, 3]
        client.send(bytes([wire.VIEW]) + box((15, 0, 0), (1, 1, 1)))
        assert len(client.expect(wire.CHUNKS).contents()[15, 0, 0]) == 1
        ground.apply([sphere([0, 0, 0], 4), sphere([500, 0, 0], 4)])
        assert entry_revisions(client.catch_up(), 3) == [5]


def test_a_regional_operation_past_the_edge_and_a_revert_arrive_as_chunks(ground):
    with Socket(ground) as client:
        client.join(*NEAR)
        ground.apply({"op": "smooth", "center": [0, 0, 0], "radius": 5})
        assert entry_revisions(client.catch_up(), 0) == [1]
        for op in [{"op": "grow", "center": [30, 0, 16], "radius": 5},
                   {"op": "revert", "revs": [1]}]:
            ground.apply(op)
            messages = client.until(wire.CHUNKS)
            assert wire.STALE in [message.type for message in messages]
            assert entry_revisions(messages, 0) == []
            assert isinstance(messages[-1].contents()[0, 0, 0], bytes)


def test_resuming_after_a_restart_loses_and_repeats_nothing(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    world.apply(scattered_edits(3000, reach=20))
    daemon.restart()
    with Socket(world) as client:
        client.send(hello(world=world_id(world), rev=700, held=box(*NEAR)), VIEW_NEAR)
        messages = client.catch_up()
    assert entry_revisions(messages, 700) == list(range(701, 3001))
    assert wire.CHUNKS not in [message.type for message in messages]


def test_a_replica_far_behind_is_sent_its_chunks_instead(world):
    for _ in range(5):
        world.apply([sphere([16, 16, 16], 1, "stone")] * 5000)
    held = box((0, 0, 0), (1, 1, 1))
    with Socket(world) as client:
        client.send(hello(world=world_id(world), held=held), bytes([wire.VIEW]) + held)
        messages = client.until(wire.CHUNKS)
    assert 16_384 < len(entry_revisions(messages, 0)) < 20_000
    assert wire.STALE in [message.type for message in messages]


def test_an_edit_sent_again_gets_its_first_answer_even_after_a_crash(start_daemon):
    daemon = start_daemon()
    world, replica = daemon.create_world(), os.urandom(16)
    for count in [2, 3]:
        with Socket(world) as client:
            client.send(hello(replica, author="ada"), *[EDIT] * count)
            answers = [client.expect(wire.ACCEPTED) for _ in range(count)]
        assert [(one.number(), one.number()) for one in answers] == [(1, 1), (2, 2), (3, 3)][:count]
        daemon.kill()
        daemon.start()
    assert [entry["author"] for entry in world.log()] == ["ada"] * 3


def test_an_answer_comes_before_its_entry_and_a_batch_is_all_or_none(world):
    no_such_material = DIG[:2] + b"\xc8\x01" + DIG[3:]
    with Socket(world) as client:
        client.join(*NEAR)
        client.send(bytes([wire.BATCH, 2]) + wire.data(DIG) + wire.data(no_such_material), EDIT)
        kinds = [message.type for message in client.until(wire.BOXED_ENTRY)]
    assert [kind for kind in kinds if kind != wire.HEARTBEAT] == [
        wire.REFUSED, wire.ACCEPTED, wire.BOXED_ENTRY]
    assert world.rev == 1


def test_an_operation_from_a_newer_client_is_refused_and_the_link_goes_on(world):
    with Socket(world) as client:
        client.send(hello(), bytes([wire.EDIT, 0x7f, 0]), EDIT)
        refusal = client.expect(wire.REFUSED)
        assert (refusal.number(), refusal.problem()[0]) == (1, 422)
        assert client.expect(wire.ACCEPTED).number() == 2


def closing_problem(world, *messages):
    with Socket(world) as client:
        client.send(*messages)
        problem = client.expect(wire.CLOSING).problem()
        assert client.receive() is None and client.close_code == 1000
    return problem


CLIENT_MESSAGES = {
    "HELLO": hello(bytes(16), author="ada"),
    "VIEW": VIEW_NEAR,
    "EDIT": EDIT,
    "BATCH": bytes([wire.BATCH, 2]) + wire.data(DIG) * 2,
    "FETCH": bytes([wire.FETCH, 1]) + chunks((0, 0, 0), (-1, 0, -1)),
    "CHECK": bytes([wire.CHECK]) + chunks((0, 0, 0), (-1, 0, -1)),
    "GET_ASSET": bytes([wire.GET_ASSET]) + bytes(16),
}


@pytest.mark.parametrize("name", CLIENT_MESSAGES)
def test_every_truncation_is_refused_and_changes_nothing(world, name):
    whole = CLIENT_MESSAGES[name]
    before = [] if name == "HELLO" else [hello()]
    for cut in [*(whole[:size] for size in range(len(whole))), whole + b"\0"]:
        status, detail, _ = closing_problem(world, *before, cut, EDIT)
        assert status == 400 and (name in detail or not cut), cut
    assert world.rev == 0


@pytest.mark.parametrize("messages, status, cause", [
    ([VIEW_NEAR], 400, "HELLO comes first"),
    ([EDIT], 400, "HELLO comes first"),
    ([hello(), hello()], 400, "only once"),
    ([hello(version=2)], 422, "version 2"),
    ([hello(world="0" * 32)], 409, "made anew"),
    ([hello(author="x" * 200)], 422, "64"),
    ([hello(), bytes([wire.VIEW]) + box((0, 0, 0), (32, 32, 32))], 422, "max_sync_chunks"),
    ([hello(), bytes([wire.VIEW]) + box((10 ** 6, 0, 0), (1, 1, 1))], 400, "VIEW"),
    ([hello(), CLIENT_MESSAGES["GET_ASSET"]], 404, "asset"),
    ([hello(), bytes([wire.WELCOME])], 400, "0x41"),
])
def test_a_client_that_breaks_the_rules_is_told_why(world, messages, status, cause):
    problem = closing_problem(world, *messages)
    assert problem[0] == status and cause in problem[1]


def test_a_message_past_the_limit_closes_the_socket(world):
    with Socket(world) as client:
        client.send(hello(), EDIT + bytes(1 << 20))
        while client.receive():
            pass
    assert client.close_code == 1009


def test_deleting_the_world_or_stopping_the_daemon_ends_the_link(start_daemon):
    daemon = start_daemon()
    doomed, kept = daemon.create_world(), daemon.create_world()
    with Socket(doomed) as first, Socket(kept) as second:
        first.join(*NEAR)
        second.join(*NEAR)
        doomed.delete()
        assert first.expect(wire.CLOSING).problem()[0] == 404
        daemon.stop()
        assert second.expect(wire.CLOSING).problem()[0] == 503


def test_tokens_guard_the_socket(start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    world = daemon.create_world()

    def answer(role, **grant):
        with Socket(world.as_token(daemon.create_token(role, **grant))) as client:
            client.send(hello(author="ada"), EDIT)
            client.expect(wire.DEFINITION)
            message = client.receive()
        return message.number() and (200 if message.type == wire.ACCEPTED else message.number())

    for token, status in [(None, 401), ("wrong", 401),
                          (daemon.create_token("edit", worlds=["another"]), 403)]:
        with Socket(world.as_token(token)) as client:
            assert client.status == status
    assert answer("read") == 403
    assert answer("edit", box={"min": [100, 0, 0], "max": [200, 50, 50]}) == 403
    assert answer("edit", name="server") == 200
    assert [entry["author"] for entry in world.log()] == ["server/ada"]

    made = daemon.post("/v1/tokens", {"name": "brief", "role": "read"}).json
    with Socket(world.as_token(made["token"])) as client:
        client.join(*NEAR)
        daemon.delete(f"/v1/tokens/{made['id']}")
        assert client.expect(wire.CLOSING).problem()[0] == 401


def test_edits_past_a_rate_limit_wait_and_none_is_lost(start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    world = daemon.create_world()
    with Socket(world.as_token(daemon.create_token("edit", rate=10))) as client:
        client.send(hello(), *[EDIT] * 30)
        assert [client.expect(wire.ACCEPTED).number() for _ in range(30)] == list(range(1, 31))
    assert world.rev == 30


def test_the_stream_goes_on_while_edits_wait(start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    world = daemon.create_world()
    with Socket(world.as_token(daemon.create_token("edit", rate=0.001))) as client:
        client.join(*NEAR)
        client.send(*[EDIT] * 30)
        for _ in range(3):
            world.apply(sphere([0, 0, 0], 3, "sand"))
            while client.expect(wire.BOXED_ENTRY).getvalue().endswith(DIG):
                pass
    assert world.rev < 30


def flood(world):
    """Logs more than a kernel will buffer for one socket, and gives the number of entries."""
    with open("/proc/sys/net/ipv4/tcp_wmem") as limits:
        count = math.ceil(int(limits.read().split()[2]) / 15_000) + 100
    op = {"op": "density", "expr": "y # " + "x" * 15_000,
          "bounds": {"min": [1, 1, 1], "max": [3, 3, 3]}}
    for _ in range(0, count, 50):
        world.apply([op] * 50)
    return world.rev


def test_a_slow_reader_holds_nobody_up_and_catches_up_from_the_log(start_daemon):
    daemon = start_daemon(stream_buffer_bytes="16K")
    world = daemon.create_world()
    with Socket(world, receive_buffer=4096) as slow, Socket(world) as quick:
        slow.join(*NEAR)
        quick.join(*NEAR)
        count = flood(world)
        assert entry_revisions(quick.catch_up(), 0) == list(range(1, count + 1))
        assert daemon.metrics()["karst_sync_entries_total"] < 2 * count
        assert entry_revisions(slow.catch_up(), 0) == list(range(1, count + 1))


def test_a_reader_that_takes_nothing_and_one_that_never_greets_are_dropped(start_daemon):
    daemon = start_daemon(idle_timeout="1s")
    world = daemon.create_world()
    with Socket(world, receive_buffer=4096) as stalled, Socket(world) as silent:
        stalled.join(*NEAR)
        flood(world)
        wait_until(lambda: daemon.metrics()["karst_sync_replicas"] == 0)
        assert silent.receive() is None
    assert daemon.metrics()["karst_sync_drops_total"] == 2
