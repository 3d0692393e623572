"""A game server around libkarst's relay, with a player's replica at the other end of it."""

import collections
import ctypes as c
import json
import time

from tests.support import libkarst
from tests.support.client import DEADLINE
from tests.support.libkarst import (Handle, Index, Refusal, Report, Size, Why, checked, function,
                                    read_report, structure)

ASKED, LOGGED, NOT_LOGGED = 1, 2, 3

Edit = structure(min__max=Index, cost=c.c_double, json=c.c_char_p, op_count=c.c_uint32)
Event = structure(kind=c.c_int32, player=c.c_char_p, edit=c.POINTER(Edit), rev=c.c_uint64,
                  report=c.POINTER(Report), problem=Why)
State = structure(edits_refused=c.c_uint64, link=c.c_int32, bytes_for_player=c.c_uint32,
                  wants_link__has_player__is_idle=c.c_bool, problem=Why)
libkarst.SIGNATURES.update({
    "relay_new": (Handle, c.c_char_p, c.c_uint64, Why),
    "relay_free": (None, Handle),
    "relay_from_player": (c.c_bool, Handle, c.c_char_p, Size),
    "relay_to_player": (Handle, Handle, c.POINTER(Size)),
    "relay_player_left": (None, Handle),
    "relay_next_event": (c.POINTER(Event), Handle),
    "relay_pass": (c.c_bool, Handle),
    "relay_refuse": (c.c_bool, Handle, c.c_char_p),
    "relay_replace": (c.c_bool, Handle, c.c_char_p),
    "relay_progress": (c.POINTER(State), Handle),
    "relay_connect": (Handle, Handle, c.c_char_p, c.c_char_p, c.c_char_p, Why),
})

Asked = collections.namedtuple("Asked", "ops bounds cost")
Logged = collections.namedtuple("Logged", "ops rev report")


class Game:
    """`judge` gets an Asked and gives a verdict for decide(), or None to decide later.

    `logged` stands for what the game stores, and outlives a restart of the relay.
    """

    def __init__(self, world, player=None, judge=lambda _: True, name="ada"):
        self.world, self.player, self.judge, self.name = world, player, judge, name
        self.asked, self.logged, self.refused, self.heard = [], [], [], []
        self.relay = self.connection = None
        self.restart()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        function("connection_close")(self.connection)
        function("relay_free")(self.relay)

    def call(self, name, *arguments):
        return function(f"relay_{name}")(self.relay, *arguments)

    @property
    def progress(self):
        return self.call("progress").contents

    def restart(self):
        self.__exit__()
        self.connection = None
        self.relay = checked("relay_new", self.name.encode(),
                             self.logged[-1].rev if self.logged else 0)
        self.cut_daemon()
        self.cut_player()

    def cut_daemon(self):
        function("connection_close")(self.connection)
        world = self.world
        self.connection = checked("relay_connect", self.relay, world.target.url.encode(),
                                  world.name.encode(), world.token and world.token.encode())

    def cut_player(self):
        self.call("player_left")
        if self.player:
            self.player.call("link_closed", None)
            self.player.call("link_opened")

    def decide(self, verdict):
        """True passes the edit, text refuses it, and operations replace it."""
        if verdict is True:
            return self.call("pass")
        if isinstance(verdict, str):
            return self.call("refuse", verdict.encode())
        return self.call("replace", json.dumps(verdict).encode())

    def send(self, *messages):
        return all([self.call("from_player", message, len(message)) for message in messages])

    def carry_up(self):
        if self.player and self.player.progress.link == libkarst.LINK_DOWN:
            self.player.call("link_opened")
        assert self.send(*(self.player.outgoing() if self.player else []))

    def exchange(self):
        function("connection_pump")(self.connection, 2)

    def take_events(self):
        while found := self.call("next_event"):
            event = found.contents
            assert event.player.decode() == self.name
            edit = event.edit.contents if event.edit else None
            ops = edit and json.loads(edit.json)
            if event.kind == LOGGED:
                self.logged.append(Logged(ops, event.rev, read_report(event.report)))
            elif event.kind == NOT_LOGGED:
                self.refused.append((ops, Refusal(event.problem.contents)))
            else:
                assert edit.op_count == len(ops)
                self.asked.append(Asked(ops, [*edit.min, *edit.max], edit.cost))
                verdict = self.judge(self.asked[-1])
                assert verdict is None or self.decide(verdict)

    def carry_down(self):
        size = Size()
        for at in iter(lambda: self.call("to_player", size), None):
            self.heard.append(c.string_at(at, size.value))
            if self.player:
                self.player.receive(self.heard[-1])
        if self.player:
            self.player.poll()

    @property
    def steps(self):
        return [self.carry_up, self.exchange, self.take_events, self.carry_down]

    def run_until(self, condition, steps=None):
        end = time.monotonic() + DEADLINE
        while not condition():
            assert time.monotonic() < end, (self.heard[-3:], self.asked[-1:])
            for step in steps or self.steps:
                step()
        return self

    def settle(self):
        return self.run_until(lambda: self.player.progress.is_settled and self.progress.is_idle)

    def assert_agrees(self):
        self.player.call("check")
        self.settle()
        assert self.player.hashes() == libkarst.daemon_hashes(self.world, self.player.box)
        assert self.player.progress.mismatches == 0
