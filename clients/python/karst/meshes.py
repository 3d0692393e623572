"""The reply that holds the meshes of many chunks."""

import struct
from typing import NamedTuple

from .errors import KarstError

HEADER = struct.Struct("<4sIQ")
RECORD = struct.Struct("<2I3iI16s")
END_OF_RECORDS = 0xFFFFFFFF


class ChunkMesh(NamedTuple):
    """One chunk's mesh file. `data` is empty where there is no surface."""

    x: int
    y: int
    z: int
    lod: int
    rev: int
    etag: str
    data: bytes


def read_meshes(reply: bytes) -> list[ChunkMesh]:
    magic, version, rev = HEADER.unpack_from(reply)
    if (magic, version) != (b"KMSB", 1):
        raise KarstError("the meshes are in a newer format than this client reads; upgrade it")
    meshes: list[ChunkMesh] = []
    offset = HEADER.size
    while offset + RECORD.size <= len(reply):
        place, size, x, y, z, lod, etag = RECORD.unpack_from(reply, offset)
        if place == END_OF_RECORDS:
            return meshes
        offset += RECORD.size
        meshes.append(ChunkMesh(x, y, z, lod, rev, etag.hex(), reply[offset:offset + size]))
        offset += size + -size % 4
    raise KarstError("the reply with the meshes was cut short")
