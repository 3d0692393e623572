"""Terrain and edits for the tests and the benchmark of syncing, and zstd to weigh them against."""

import collections
import ctypes
import random

LAYERS = {"op": "union", "children": [
    {"op": "plane", "point": [0, 0.5, 0], "normal": [0, 1, 0], "material": "dirt"},
    {"op": "plane", "point": [0, -8.5, 0], "normal": [0.05, 1, 0.1], "material": "stone"}]}


def sphere(center, radius, material="air", **fields):
    return {"op": "sphere", "center": list(center), "radius": radius, "material": material,
            **fields}


def scattered_edits(count, reach=60, seed=1):
    """Digging and building in turn, anywhere within `reach` of the origin."""
    draw = random.Random(seed)
    return [sphere([round(draw.uniform(-reach, reach), 2) for _ in range(3)],
                   round(draw.uniform(2, 6), 1), ["air", "stone"][i % 2]) for i in range(count)]


def overlapping_digs(count, reach, seed):
    """Pits and tunnels that run into each other, in ground whose top is near 0."""
    draw = random.Random(seed)
    return [sphere([round(draw.uniform(low, high), 2)
                    for low, high in ((-reach, reach), (-24, 2), (-reach, reach))],
                   round(draw.uniform(1.5, 5), 2)) for _ in range(count)]


def count_samples(world, box):
    """How many samples of each solid material a box holds, from the daemon's array of them."""
    ids = collections.Counter(world.voxels(box).tobytes())
    names = ["air", *(material["name"] for material in world.get().json["materials"])]
    return collections.Counter({names[id]: count for id, count in ids.items() if id})


def zstd_size(content, level=3):
    zstd = ctypes.CDLL("libzstd.so.1")
    room = ctypes.create_string_buffer(2 * len(content) + 100)
    sizes = [ctypes.c_size_t(len(room)), ctypes.c_size_t(len(content))]
    return zstd.ZSTD_compress(room, sizes[0], content, sizes[1], level)


def stored_size(world, index, **query):
    """A chunk as the daemon stores it: its encoding, under zstd."""
    return zstd_size(world.get("/chunks/{}/{}/{}/volume".format(*index), **query).body)
