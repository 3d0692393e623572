"""A replica's far layer, steered by hand through tests/clients/far_probe.c."""

import ctypes as c
import functools
import itertools

from tests.support.daemon import ROOT
from tests.support.libkarst import Handle, Relayed, Size, structure
from tests.support.sync_wire import HORIZON_DONE, HORIZON_TERMS

UNKNOWN, ASSUMED, KNOWN = range(3)
LEVELS = range(1, 9)
NO_HOLE = (0, 0, 0, -1, -1, -1)

Key = c.c_int32 * 4  # x, y, z and the level
Region = structure(count=Size, shells=c.c_int32 * 12 * 8)
Change = structure(keys=c.POINTER(Key), count=Size, whole_levels=c.c_uint32)
SIGNATURES = {"want": (c.c_bool, Region * 9), "state": (c.c_int, Key),
              "is_touched": (c.c_bool, Key), "volume": (Size, Key, c.c_char_p),
              "change": (c.c_bool, c.POINTER(Change)), "has_generator": (c.c_bool,),
              "poll": (Size, c.c_uint32)}
ROOM = c.create_string_buffer(540_000)


@functools.cache
def probe(name):
    found = c.CDLL(ROOT / "build/far-probe.so")[
        "karst_replica_poll" if name == "poll" else f"karst_probe_{name}"]
    found.restype, *arguments = SIGNATURES[name]
    found.argtypes = [Handle, *arguments]
    return found


def indices(box):
    return set(itertools.product(*(range(box[i], box[i + 3] + 1) for i in range(3))))


def around(eye, lod, reach, height=1):
    """The box of a level's chunks that reaches so many each way from the corner nearest the eye."""
    x, y, z = (round(part / (32 << lod)) for part in eye)
    return (x - reach, y - height, z - reach, x + reach - 1, y + height - 1, z + reach - 1)


def daemon_volume(world, key):
    return world.get("/chunks/{}/{}/{}/volume".format(*key), lod=key[3]).body


class Far(Relayed):
    """Keeps each chunk that it has made until told that it has changed, as a view does."""

    def __init__(self, socket, box=(0, 4000, 0, 0, 4000, 0), **relay):
        super().__init__(box, socket, **relay)
        self.keys, self.made, self.changes = set(), {}, []

    def probe(self, name, *arguments):
        return probe(name)(self.handle, *arguments)

    def call(self, name, *arguments):
        return (self.probe if name == "poll" else super().call)(name, *arguments)

    def want(self, shells):
        """`shells` has a list of (box, hole) for some levels."""
        regions = (Region * 9)()
        for lod, listed in shells.items():
            regions[lod].count = len(listed)
            for place, (box, hole) in enumerate(listed):
                regions[lod].shells[place][:] = [*box, *hole]
        assert self.probe("want", regions)
        self.keys = {(*index, lod) for lod, listed in shells.items() for box, hole in listed
                     for index in indices(box) - indices(hole)}
        boxed = {(*index, lod) for lod, listed in shells.items() for box, _ in listed
                 for index in indices(box)}
        self.made = {key: made for key, made in self.made.items() if key in boxed}
        return self

    def poll(self, budget=0):
        events, change = super().poll(budget), Change()
        while self.probe("change", change):
            keys = {tuple(key) for key in change.keys[:change.count]}
            self.changes.append(keys)
            self.made = {key: made for key, made in self.made.items()
                         if key not in keys and not change.whole_levels >> key[3] & 1}
        return events

    def catch_up(self):
        """Gives the horizon's messages that it took, but for those that only answer."""
        start = len(self.received)
        self.call("check")
        self.settle()
        return [message for message in self.received[start:]
                if HORIZON_TERMS < message[0] < HORIZON_DONE]

    def volume(self, key):
        if key not in self.made:
            self.made[key] = c.string_at(ROOM, self.probe("volume", Key(*key), ROOM))
        return self.made[key]

    def assert_far_agrees(self, world):
        self.catch_up()
        assert {self.probe("state", Key(*key)) for key in self.keys} == {KNOWN}
        assert [key for key in sorted(self.keys)
                if self.volume(key) != daemon_volume(world, key)] == []
