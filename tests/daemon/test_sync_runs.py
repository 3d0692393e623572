"""Many edits on one socket, which the daemon appends in runs: each once, and in order."""

import random

import pytest

from tests.support import sync_wire as wire
from tests.support.libkarst import ACCEPTED, REFUSED, Relayed
from tests.support.ops import ball

BOX = [-32, -32, -32, 31, 31, 31]
NOWHERE = {"op": "revert", "revs": [1_000_000]}  # only the daemon can tell that it is wrong


def numbered_edits(count, seed):
    """The radius of each ball tells its place."""
    draw = random.Random(seed)
    return [NOWHERE if draw.random() < 0.05 else
            ball(radius=1 + at / 128, material=draw.choice(["air", "dirt"])) for at in range(count)]


def assert_logged_in_order(world, replica, edits):
    good = [(number, edit) for number, edit in enumerate(edits, 1) if edit is not NOWHERE]
    assert [entry["op"]["radius"] for entry in world.log()] == [edit["radius"] for _, edit in good]
    assert replica.seen(ACCEPTED) == [(number, rev) for rev, (number, _) in enumerate(good, 1)]
    assert len(replica.seen(REFUSED)) == len(edits) - len(good)
    replica.assert_agrees(world)


def test_refusals_and_lost_links_leave_the_rest_in_order(daemon):
    world, edits = daemon.create_world(), numbered_edits(400, seed=1)
    with wire.Socket(world) as link, Relayed(BOX, link) as replica:
        replica.settle()
        for edit in edits:
            replica.edit(edit)
        for answered in (30, 100, 250):
            replica.pump_until(lambda count=answered: len(replica.seen(ACCEPTED)) >= count)
            replica.socket.__exit__()
            replica.relink(wire.Socket(world))
        assert_logged_in_order(world, replica.settle(), edits)
        replica.socket.__exit__()


@pytest.mark.parametrize("settings", [{}, {"max_queued_appends": 24}], ids=["idle", "busy"])
def test_each_edit_is_answered_before_its_entry(start_daemon, settings):
    world, edits = start_daemon(**settings).create_world(), numbered_edits(200, seed=2)
    with wire.Socket(world) as link, Relayed(BOX, link) as replica:
        replica.settle()
        for edit in edits:
            replica.edit(edit)
        replica.settle()
        ahead = 0
        for message in replica.received:
            ahead += (message[0] == wire.ACCEPTED) - (message[0] == wire.ENTRY)
            assert ahead >= 0
        assert_logged_in_order(world, replica, edits)


def test_edits_that_wait_together_are_logged_together(daemon):
    with wire.Socket(daemon.create_world()) as client:
        client.send(wire.hello(), bytes([wire.VIEW]) + wire.box([0, 0, 0], [1, 1, 1]))
        client.expect(wire.CHUNKS)
        frame = bytes([0x82, 0x81 + len(wire.DIG), 0, 0, 0, 0, wire.EDIT]) + wire.DIG
        client.sock.sendall(frame * 50)
        kinds = [message.type for message in client.until(wire.BOXED_ENTRY)]
        assert kinds.count(wire.ACCEPTED) == 50
