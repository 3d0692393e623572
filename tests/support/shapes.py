"""Operations and helpers that the mesh and query tests share."""

import itertools

from tests.support.meshes import read_mesh


def sphere(center, radius, **fields):
    return {"op": "sphere", "center": list(center), "radius": radius, **fields}


def box(low, high, **fields):
    return {"op": "box", "min": list(low), "max": list(high), **fields}


def ground(height, **fields):
    return {"op": "plane", "point": [0, height, 0], "normal": [0, 1, 0], **fields}


def around(center, reach):
    """A box for a query string."""
    return [c - reach for c in center] + [c + reach for c in center]


def chunk_meshes(world, bounds, **options):
    """The meshes of the chunks that own part of a box, fetched one by one."""
    side = 32 << options.get("lod", 0)
    ranges = [range(low // side, high // side + 1) for low, high in zip(bounds[:3], bounds[3:])]
    replies = [world.get("/chunks/%d/%d/%d/mesh" % index, **options)
               for index in itertools.product(*ranges)]
    return [read_mesh(reply.body, options.get("format", "glb"))
            for reply in replies if reply.status == 200]
