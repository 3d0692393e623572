"""In dug ground, the daemon's rays stop at the mesh that it serves, and a replica's agree."""

import numpy as np
import pytest

from tests.support import libkarst
from tests.support.digs import LAYERS, overlapping_digs
from tests.support.libkarst import Replica, Vector
from tests.support.meshes import read_mesh

BOX = [-32, -32, -32, 31, 31, 31]
REACH = 12  # of a ray; with that of its origin, it stays in the box
NONE, SURFACE, INSIDE, UNKNOWN = range(4)


@pytest.fixture(scope="module")
def dug(daemon):
    world = daemon.create_world(generator=LAYERS)
    world.apply(overlapping_digs(200, reach=18, seed=2))
    return world


@pytest.fixture(scope="module")
def replica(dug):
    with Replica(BOX) as joined:
        yield joined.connect(dug).settle()


def random_rays(count, low, high):
    draw = np.random.default_rng(5)
    ways = draw.normal(size=(count, 3))
    ways /= np.linalg.norm(ways, axis=1)[:, None]
    return [{"origin": origin.tolist(), "direction": way.tolist(), "max_distance": REACH}
            for origin, way in zip(draw.uniform(low, high, (count, 3)), ways)]


def distance_to(corners, ray):
    """To the nearest triangle along a ray, by solving for each; at most REACH."""
    origin, way = np.array(ray["origin"]), np.array(ray["direction"])
    offsets = corners[:, 0] - origin
    is_near = np.einsum("ij,ij->i", offsets, offsets) - (offsets @ way) ** 2 < 9
    a, b, c = corners[is_near].swapaxes(0, 1)
    sides = np.stack([b - a, c - a, np.broadcast_to(-way, a.shape)], axis=2)
    u, v, distance = np.linalg.solve(sides, (origin - a)[:, :, None])[:, :, 0].T
    return distance[(u >= 0) & (v >= 0) & (u + v <= 1) & (distance >= 0)].min(initial=REACH)


def cast(replica, ray):
    return libkarst.checked("replica_raycast", replica.handle, Vector(*ray["origin"]),
                            Vector(*ray["direction"]), ray["max_distance"]).contents


def test_rays_stop_at_the_mesh(dug):
    corners = read_mesh(dug.get("/mesh", box=BOX, format="packed").body, "packed").corners()
    rays = random_rays(300, (-16, -18, -16), (16, 0, 16))
    pairs = [(hit["distance"] or REACH, distance_to(corners, ray))
             for ray, hit in zip(rays, dug.post("/raycast", rays).json) if not hit["inside"]]
    found, drawn = np.transpose(pairs)
    assert (drawn < REACH).sum() > 100 and np.abs(found - drawn).max() < 0.01


def test_a_replica_gives_the_same_bits(dug, replica):
    rays = random_rays(2000, (-16, -18, -16), (16, 0, 16))
    kinds = []
    for ray, theirs in zip(rays, dug.post("/raycast", rays).json):
        ours = cast(replica, ray)
        kinds.append(ours.kind)
        assert ours.kind == theirs["hit"] + theirs["inside"]
        if theirs["hit"]:
            assert [ours.distance, *ours.normal] == [theirs["distance"], *theirs["normal"]]
    assert set(kinds) == {NONE, SURFACE, INSIDE}


def test_a_lone_query_where_chunks_meet_gets_all_of_them(daemon):
    """The cell before the origin has faces of several chunks, which are needed at once."""
    world = daemon.create_world(generator={"op": "plane", "point": [-0.5, -0.5, -0.5],
                                           "normal": [1, 1, 1]})
    hit = world.post("/raycast", {"origin": [-0.3, -0.2, -0.1], "direction": [-1, -1, -1]}).json
    assert hit["position"] == pytest.approx([-0.6, -0.5, -0.4], abs=0.01)
    for x, is_solid in (-0.45, False), (-0.55, True):
        assert world.post("/sample", {"position": [x, -0.5, -0.5]}).json["solid"] == is_solid


def test_a_replica_answers_up_to_the_very_side_of_its_box(replica):
    along_side = {"origin": [31, 5, 30.5], "direction": [0, -1, -0.1], "max_distance": REACH}
    assert cast(replica, along_side).position[1] == pytest.approx(0.5)
    assert [replica.sample(31, y, 30.5) > 0 for y in (0.4, 0.6)] == [True, False]
    assert cast(replica, {**along_side, "origin": [31.5, 5, 30.5]}).kind == UNKNOWN
