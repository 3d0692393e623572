"""libkarst's local world, through ctypes."""

import ctypes as c
import json

from tests.support.libkarst import (LINK_OPENING, LINK_UP, SIGNATURES, Handle, Why, checked,
                                    function, structure)

WHOLE, CHANGES, DUMP = range(3)

Save = structure(offset=c.c_uint64, bytes=Handle, size=c.c_size_t)
State = structure(rev__saved_rev__lost_bytes__chunks_generated__snapshot_bytes=c.c_uint64)

SIGNATURES.update({
    "local_world_new": (Handle, c.c_char_p, c.c_size_t, Handle, Handle, Why),
    "local_world_load": (Handle, c.c_char_p, c.c_size_t, Why),
    "local_world_free": (None, Handle),
    "local_world_connect": (Handle, Handle, Handle),
    "local_link_close": (None, Handle),
    "local_world_poll": (c.c_bool, Handle, c.c_uint32),
    "local_world_undo": (c.c_uint64, Handle, c.c_char_p, Why),
    "local_world_save": (c.POINTER(Save), Handle, c.c_int32),
    "local_world_state": (c.POINTER(State), Handle),
})


class LocalWorld:
    """From a definition, or from the bytes of a save. Leave it before its replicas."""

    def __init__(self, source):
        self.handle = (checked("local_world_load", source, len(source)) if isinstance(source, bytes)
                       else checked("local_world_new", json.dumps(source).encode(), 0, None, None))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.call("free")

    def call(self, name, *arguments):
        return function(f"local_world_{name}")(self.handle, *arguments)

    @property
    def state(self):
        return self.call("state").contents

    def save(self, kind=WHOLE):
        save = self.call("save", kind).contents
        return c.string_at(save.bytes, save.size)

    def settle(self, replica, budget=16):
        while True:
            self.call("poll", budget)
            replica.poll(budget)
            progress = replica.progress
            assert progress.link in (LINK_OPENING, LINK_UP), progress.problem.contents.detail
            if progress.is_settled:
                return
