"""A replica with a view, and a game that does what its steps say."""

import ctypes as c

import numpy as np

from tests.support import libkarst
from tests.support.meshes import Mesh, read_batch, read_packed, weld

VIEW_STEP = 7
LAYERS = ["solid", "clear", "liquid"]

StepMesh = libkarst.structure(id=c.c_uint64, chunk=libkarst.Index, lod__layer=c.c_int32,
                              mesh=c.POINTER(libkarst.Mesh))
StepProps = libkarst.structure(id=c.c_uint64, chunk=libkarst.Index, lod=c.c_int32,
                               props=c.POINTER(libkarst.PropList))
Step = libkarst.structure(removed_count__added_count=c.c_uint32, removed=c.POINTER(c.c_uint64),
                          added=c.POINTER(c.POINTER(StepMesh)),
                          removed_props_count__added_props_count=c.c_uint32,
                          removed_props=c.POINTER(c.c_uint64),
                          added_props=c.POINTER(c.POINTER(StepProps)))


def copy_mesh(mesh):
    def array(address, kind, count):
        return np.frombuffer(c.string_at(address, np.dtype(kind).itemsize * count), kind)

    positions = array(mesh.positions, "<f4", 3 * mesh.vertex_count).reshape(-1, 3)
    return Mesh(positions.astype(np.float64) + list(mesh.origin),
                array(mesh.indices, "<u4", mesh.index_count),
                array(mesh.normals, "<f4", 3 * mesh.vertex_count).reshape(-1, 3),
                materials=array(mesh.materials, "u1", mesh.vertex_count))


def rim_sum(mesh):
    """A sum over the edges, modulo 2^64, in which two that run opposite ways cancel."""
    steps = (mesh.positions * 512).astype(np.int64).astype(np.uint64)
    first = np.zeros(len(steps), np.uint64)
    for axis in range(3):
        first = (first ^ first >> np.uint64(29) ^ steps[:, axis]) * np.uint64(0x9E3779B97F4A7C15)
    second = first ^ first >> np.uint64(31)
    starts, ends = mesh.triangles.ravel(), np.roll(mesh.triangles, -1, axis=1).ravel()
    return int(np.sum(first[starts] * second[ends] - first[ends] * second[starts]))


class Viewing(libkarst.Replica):
    """`drawn` has (x, y, z, lod, layer), the mesh and its rim_sum() by id. With `sees_all`, every
    step must leave a closed surface."""

    def __init__(self, eye, radius, sees_all=False):
        super().__init__(None)
        self.drawn, self.step_count, self.radius, self.sees_all = {}, 0, radius, sees_all
        self.look(eye)

    def look(self, eye):
        libkarst.checked("replica_set_view", self.handle, 0, libkarst.Vector(*eye), self.radius, 0)
        self.eye = eye

    def steps_of(self, event_count):
        events = (self.call("event", index).contents for index in range(event_count))
        return [c.cast(event.step, c.POINTER(Step)).contents
                for event in events if event.kind == VIEW_STEP]

    def poll(self, budget=0):
        events = super().poll(budget)
        for step in self.steps_of(len(events)):
            for removed in step.removed[:step.removed_count]:
                del self.drawn[removed]
            for added in (pointer.contents for pointer in step.added[:step.added_count]):
                mesh = copy_mesh(added.mesh.contents)
                self.drawn[added.id] = (*added.chunk, added.lod, added.layer), mesh, rim_sum(mesh)
            self.step_count += 1
            if self.sees_all:
                assert self.drawn and sum(rim for *_, rim in self.drawn.values()) % 2**64 == 0, \
                    self.rim()
        return events

    def rim(self):
        """The ends of the open edges."""
        surface = weld([mesh for _, mesh, _ in self.drawn.values()])
        return surface.positions[surface.open_edges().ravel()]

    def layout(self):
        chunks = []
        while listed := self.call("layout", len(chunks)):
            chunks.append(dict(zip("xyz", listed[0].chunk), lod=listed[0].lod,
                               seams=listed[0].seams))
        return chunks

    def daemons_layout(self, world):
        chunks = world.get("/view", eye=self.eye, radius=self.radius).json["chunks"]
        return [{name: chunk[name] for name in ("x", "y", "z", "lod", "seams")} for chunk in chunks]

    def assert_draws_as(self, world, layers=("solid",)):
        """The meshes are the daemon's own for the layout."""
        expected = {}
        for layer in layers:
            reply = world.post("/meshes", {"chunks": self.layout()}, format="packed",
                               optimize="false", **({"layer": layer} if len(layers) > 1 else {}))
            for record in read_batch(reply.body)[1]:
                if record.data:
                    expected[(*record.key, LAYERS.index(layer))] = read_packed(record.data)
        drawn = {key: mesh for key, mesh, _ in self.drawn.values()}
        assert drawn.keys() == expected.keys()
        for key, mesh in drawn.items():
            assert all(np.array_equal(getattr(mesh, part), getattr(expected[key], part))
                       for part in ("positions", "triangles", "materials")), key
