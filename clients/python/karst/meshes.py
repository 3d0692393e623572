"""The reply that holds the meshes of many chunks."""

from typing import NamedTuple

from .errors import KarstError
from .files import BATCH_HEADER, batch_records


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
    """Takes a batch that is known to be whole."""
    _, version, rev = BATCH_HEADER.unpack_from(reply)
    if version != 1:
        raise KarstError("the meshes are in a newer format than this client reads; upgrade it")
    return [ChunkMesh(x, y, z, lod, rev, etag.hex(), reply[data])
            for x, y, z, lod, etag, data in batch_records(reply) or []]
