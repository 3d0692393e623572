"""The meshes that a release's client makes meet the daemon's, wherever they were sound."""

import ctypes as c
import random

import numpy as np
import pytest

from tests.support.digs import sphere
from tests.support.meshes import Mesh, read_packed, weld

pytestmark = pytest.mark.slow

BOX = [-32, -32, -32, 31, 31, 31]
METHODS = ["dc", "nets"]


def mesh_in_client(libkarst, replica, index, method):
    made = libkarst.structure(origin=libkarst.Index, vertex_count__index_count=c.c_uint32,
                              positions__normals=c.POINTER(c.c_float), materials=c.c_void_p,
                              indices=c.POINTER(c.c_uint32))
    libkarst.SIGNATURES.setdefault("replica_mesh", (
        c.POINTER(made), libkarst.Handle, libkarst.Index, c.c_uint32, c.c_uint64, libkarst.Why))
    mesh = libkarst.checked("replica_mesh", replica.handle, libkarst.Index(*index),
                            METHODS.index(method), 0).contents
    return Mesh(np.reshape(mesh.positions[:3 * mesh.vertex_count], (-1, 3)) + mesh.origin[:],
                mesh.indices[:mesh.index_count])


def is_sound_in(mesh, cell):
    """Whether the triangles around the cell's one point form a single fan."""
    (point,) = np.flatnonzero((np.floor(mesh.positions) == cell).all(axis=1))
    rows, columns = np.nonzero(mesh.triangles == point)
    following = dict(zip(*(mesh.triangles[rows, (columns + step) % 3] for step in (1, 2))))
    fan, at = set(), next(iter(following))
    while at not in fan:
        fan.add(at)
        at = following[at]
    return len(fan) == len(rows)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("digs", [0, 400])
def test_its_meshes_meet_the_daemons_wherever_they_were_sound(release, daemon, method, digs):
    draw = random.Random(1)
    world = daemon.create_world()
    world.apply([{"op": "box", "min": [-17, -17, -17], "max": [17, 17, 17], "rotate": [9, 0, 0]},
                 sphere([3, 17, 2], 9.3)] +
                [sphere([draw.uniform(-18, 18) for _ in range(3)], draw.uniform(2, 5))
                 for _ in range(digs)])
    indices = release.libkarst.chunks_of(BOX)
    with release.libkarst.Replica(BOX) as replica:
        replica.connect(world).settle(world.rev)
        old = [mesh_in_client(release.libkarst, replica, index, method) for index in indices]
    new = [read_packed(world.get("/chunks/{}/{}/{}/mesh".format(*index), method=method,
                                 format="packed").body) for index in indices]
    all_old = weld(old)
    assert len(all_old.open_edges()) == len(weld(new).open_edges()) == 0

    # Each chunk is the old one in turn, so every side, edge and corner is tried both ways round.
    cracks = 0
    for chosen in range(len(indices)):
        mixed = weld([*new[:chosen], old[chosen], *new[chosen + 1:]])
        for ends in np.floor(mixed.positions[mixed.open_edges()]):
            assert not all(is_sound_in(all_old, cell) for cell in ends), ends
            cracks += 1
    assert cracks > 0 if digs else cracks == 0
