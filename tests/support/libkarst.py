"""libkarst through ctypes, as any language would bind it."""

import collections
import ctypes as c
import functools
import itertools
import json
import os
import time

from tests.support.client import DEADLINE
from tests.support.daemon import ROOT

CHANGED, DROPPED, ACCEPTED, REFUSED, MISMATCH, MATERIALS = range(1, 7)
MESHED, PREDICTION_ENDED = 8, 9
LINK_DOWN, LINK_OPENING, LINK_UP, LINK_REFUSED = range(4)

Index, Vector, Handle, Size = c.c_int32 * 3, c.c_double * 3, c.c_void_p, c.c_size_t


def structure(**groups):
    """Each keyword is one or more members, joined by "__"."""
    fields = [(name, kind) for names, kind in groups.items() for name in names.split("__")]
    return type("Structure", (c.Structure,), {"_fields_": fields})


Problem = structure(status__line__column=c.c_int32, detail=c.c_char * 512, pointer=c.c_char * 256)
Why = c.POINTER(Problem)
Mesh = structure(origin=Index, vertex_count__index_count=c.c_uint32,
                 positions__normals__materials__indices=Handle)
Amount = structure(removed__added=c.c_uint64, material=c.c_int32, name=c.c_char_p)
Report = structure(is_replaced__is_counted=c.c_bool, count=c.c_uint32, amounts=c.POINTER(Amount))
Amounts = collections.namedtuple("Amounts", "removed added is_replaced")
Event = structure(kind=c.c_int32, chunk=Index, edit__rev=c.c_uint64, problem=Why, step=Handle,
                  mesh=c.POINTER(Mesh), report=c.POINTER(Report))
Progress = structure(rev__bytes_received__bytes_sent__chunks_checked__mismatches=c.c_uint64,
                     link=c.c_int32, chunks__chunks_due__checks_due__edits_due=c.c_uint32,
                     has_work__is_settled=c.c_bool, world=c.c_char_p, problem=Why,
                     jobs_due=c.c_uint32)
Material = structure(name=c.c_char_p, color__tag_count=c.c_uint32, tags=c.POINTER(c.c_char_p))
Listed = structure(chunk=Index, lod=c.c_int32, seams=c.c_uint64)
Prop = structure(id=c.c_uint64, kind=c.c_uint32, position__normal=Vector, turn__scale=c.c_double)
PropList = structure(count=c.c_uint32, items=c.POINTER(Prop))
Hit = structure(kind__material=c.c_int32, distance=c.c_double, position__normal=Vector)
Character = structure(radius__height__step_height__max_slope_degrees=c.c_double, flags=c.c_uint32)
Moved = structure(position__ground_normal=Vector, ground_material=c.c_int32,
                  on_ground__hit_wall__hit_ceiling__is_buried__is_unknown=c.c_bool)
Capsule = (Vector, c.POINTER(c.c_double), c.c_double)

SIGNATURES = {
    "replica_new": (Handle, c.c_char_p),
    "replica_free": (None, Handle),
    "replica_set_box": (c.c_bool, Handle, Index, Index, Why),
    "replica_set_area": (c.c_bool, Handle, c.c_uint32, Index, Index, Why),
    "replica_remove_area": (None, Handle, c.c_uint32),
    "replica_area_is_ready": (c.c_bool, Handle, c.c_uint32),
    "replica_edit": (c.c_uint64, Handle, c.c_char_p, Why),
    "replica_edit_with_report": (c.c_uint64, Handle, c.c_char_p, Why),
    "replica_predict": (c.c_uint64, Handle, c.c_char_p, c.c_uint32, Why),
    "replica_end_prediction": (c.c_bool, Handle, c.c_uint64, c.c_uint64),
    "replica_poll": (Size, Handle, c.c_uint32),
    "replica_event": (c.POINTER(Event), Handle, Size),
    "replica_progress": (c.POINTER(Progress), Handle),
    "replica_check": (None, Handle),
    "replica_set_view": (c.c_bool, Handle, c.c_uint32, Vector, c.c_double, c.c_double, Why),
    "replica_catch_up_view": (None, Handle),
    "replica_remove_view": (None, Handle, c.c_uint32),
    "replica_set_checks": (None, Handle, c.c_uint32),
    "replica_material": (c.POINTER(Material), Handle, c.c_uint32),
    "replica_prop_name": (c.c_char_p, Handle, c.c_uint32),
    "replica_props": (c.POINTER(PropList), Handle, Index, Why),
    "replica_hash": (c.c_bool, Handle, Index, c.c_char_p),
    "replica_sample": (c.c_int32, Handle, Vector),
    "replica_raycast": (c.POINTER(Hit), Handle, Vector, Vector, c.c_double, Why),
    "replica_sweep": (c.POINTER(Hit), Handle, *Capsule, Vector, c.c_double, c.c_uint32, Why),
    "replica_overlap": (c.POINTER(Hit), Handle, *Capsule, c.c_uint32, Why),
    "replica_nearest": (c.POINTER(Hit), Handle, Vector, c.c_double, c.c_uint32, Why),
    "replica_move": (c.POINTER(Moved), Handle, c.POINTER(Character), Vector, Vector, Why),
    "replica_collider": (c.POINTER(Mesh), Handle, Index, c.c_double, Why),
    "replica_link_opened": (None, Handle),
    "replica_link_closed": (None, Handle, Why),
    "replica_receive": (c.c_bool, Handle, c.c_char_p, Size),
    "replica_outgoing": (Handle, Handle, c.POINTER(Size)),
    "replica_mesh": (c.POINTER(Mesh), Handle, Index, c.c_uint32, c.c_uint64, Why),
    "replica_set_meshing": (c.c_bool, Handle, c.c_bool, c.c_uint32, Why),
    "replica_layout": (c.POINTER(Listed), Handle, Size),
    "replica_set_pool": (c.c_bool, Handle, Handle),
    "pool_new": (Handle, c.c_uint32, Why),
    "pool_free": (None, Handle),
    "pool_take": (Handle, Handle, c.c_int32),
    "job_run": (None, Handle),
    "job_give_back": (None, Handle),
    "connection_open": (Handle, Handle, c.c_char_p, c.c_char_p, c.c_char_p, Why),
    "connection_close": (None, Handle),
    "connection_pump": (c.c_bool, Handle, c.c_int32),
}


@functools.cache
def function(name):
    found = c.CDLL(os.environ.get("KARST_TEST_LIBRARY",
                                  ROOT / "build/libkarst.so"))[f"karst_{name}"]
    found.restype, *found.argtypes = SIGNATURES[name]
    return found


class Refusal(Exception):
    def __init__(self, problem):
        self.status, self.detail = problem.status, problem.detail.decode()
        self.pointer, self.column = problem.pointer.decode(), problem.column
        super().__init__(self.status, self.pointer, self.detail)


def checked(name, *arguments):
    problem = Problem()
    result = function(name)(*arguments, problem)
    if not result:
        raise Refusal(problem)
    return result


def read_report(pointer):
    report = pointer.contents
    assert report.is_counted
    amounts = report.amounts[:report.count]
    return Amounts({each.name.decode(): each.removed for each in amounts if each.removed},
                   {each.name.decode(): each.added for each in amounts if each.added},
                   report.is_replaced)


def chunks_of(box):
    return list(itertools.product(*(range(box[i] // 32, box[i + 3] // 32 + 1) for i in range(3))))


def daemon_hashes(world, box):
    return {index: world.chunk_hash(*index) for index in chunks_of(box)}


class Replica:
    """Checks nothing unasked, so that healing cannot hide a fault. `events` has all so far."""

    def __init__(self, box, author=""):
        self.handle, self.connection = function("replica_new")(author.encode()), None
        self.events, self.reports = [], {}
        self.call("set_checks", 0)
        self.box, self.areas = None, {}
        if box:
            self.move(box)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.disconnect()
        self.call("free")

    def call(self, name, *arguments):
        return function(f"replica_{name}")(self.handle, *arguments)

    @property
    def progress(self):
        return self.call("progress").contents

    def move(self, box):
        checked("replica_set_box", self.handle, Index(*box[:3]), Index(*box[3:]))
        self.box = box

    def set_area(self, area, box):
        """None removes it."""
        if box:
            checked("replica_set_area", self.handle, area, Index(*box[:3]), Index(*box[3:]))
        else:
            self.call("remove_area", area)
        self.areas[area] = box

    def wanted_chunks(self):
        boxes = filter(None, [self.box, *self.areas.values()])
        return list(dict.fromkeys(index for box in boxes for index in chunks_of(box)))

    def edit(self, ops, report=False):
        text = ops if isinstance(ops, str) else json.dumps(ops)
        return checked("replica_edit_with_report" if report else "replica_edit", self.handle,
                       text.encode())

    def predict(self, ops, lifetime_ms=0):
        return checked("replica_predict", self.handle, json.dumps(ops).encode(), lifetime_ms)

    def poll(self, budget=0):
        """Gives (kind, chunk), (ACCEPTED, edit, rev) or (REFUSED, edit, Refusal) for each event."""
        events = []
        for index in range(self.call("poll", budget)):
            event = self.call("event", index).contents
            if event.report:
                self.reports[event.rev] = read_report(event.report)
            events.append((event.kind, event.edit, event.rev)
                          if event.kind in (ACCEPTED, PREDICTION_ENDED) else
                          (REFUSED, event.edit, Refusal(event.problem.contents))
                          if event.kind == REFUSED else (event.kind, tuple(event.chunk)))
        self.events += events
        return events

    def seen(self, kind):
        return [event[1:] if len(event) > 2 else event[1]
                for event in self.events if event[0] == kind]

    def sample(self, *position):
        return self.call("sample", Vector(*position))

    def hashes(self):
        text = c.create_string_buffer(33)
        return {index: text.value.decode() for index in self.wanted_chunks()
                if self.call("hash", Index(*index), text)}

    def outgoing(self):
        size = Size()
        return [c.string_at(at, size.value)
                for at in iter(lambda: self.call("outgoing", size), None)]

    def receive(self, message):
        return self.call("receive", message, len(message))

    def connect(self, world, url=None):
        self.connection = checked("connection_open", self.handle,
                                  (url or world.target.url).encode(),
                                  world.name.encode(), world.token and world.token.encode())
        return self

    def disconnect(self):
        function("connection_close")(self.connection)
        self.connection = None

    def pump(self, budget=0, timeout_ms=20):
        is_open = function("connection_pump")(self.connection, timeout_ms)
        self.poll(budget)
        if not is_open:
            raise Refusal(self.progress.problem.contents)

    def pump_until(self, condition):
        end = time.monotonic() + DEADLINE
        while not condition():
            assert time.monotonic() < end, {name: getattr(self.progress, name)
                                            for name, _ in Progress._fields_}
            self.pump()
        return self

    def settle(self, rev=0):
        return self.pump_until(lambda: self.progress.is_settled and self.progress.rev >= rev)

    def assert_agrees(self, world, mismatches=0):
        self.call("check")
        self.settle()
        assert self.hashes() == {index: world.chunk_hash(*index) for index in self.wanted_chunks()}
        assert self.progress.mismatches == mismatches


class Relayed(Replica):
    """On a sync_wire.Socket. Messages pass through `upward` and `downward`, and are kept."""

    def __init__(self, box, socket, upward=bytes, downward=bytes):
        super().__init__(box)
        self.upward, self.downward, self.received = upward, downward, []
        self.relink(socket)

    def relink(self, socket):
        self.socket = socket
        self.call("link_closed", None)
        self.call("link_opened")

    def flush(self):
        self.socket.send(*map(self.upward, self.outgoing()))

    def take(self):
        self.flush()
        self.received.append(self.socket.receive().getvalue())
        assert self.receive(self.downward(self.received[-1])), Refusal(self.progress.problem[0])

    def pump(self, budget=0):
        if not self.progress.has_work:
            self.take()
        self.poll(budget)
