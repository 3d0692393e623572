"""Tells from a file's own bytes whether it is whole.

HTTP cannot always tell. A proxy that speaks HTTP/1.0 to the daemon, as nginx does by default, takes
a stream that breaks off for one that has ended, and passes it on as complete.
"""

import math
import re
import struct
from typing import Callable, Optional

BATCH_HEADER = struct.Struct("<4sIQ")
BATCH_RECORD = struct.Struct("<2I3iI16s")
END_OF_RECORDS = 0xFFFFFFFF

PLY_HEADER = re.compile(rb"ply\n.{,99}?element vertex (\d+)\nproperty (float|double) x\n"
                        rb".{,400}?element face (\d+)\n.{,99}?end_header\n", re.DOTALL)
NPY_HEADER = re.compile(rb"\x93NUMPY\x01\x00..\{'descr': '..(\d)'.*?'shape': \(([\d, ]*)\).*?\n",
                        re.DOTALL)
DUMP_END = b"\x04\x08\x00\x00\x00"  # the last frame's kind and size; 16 bytes follow


def _u32(data: bytes, offset: int) -> int:
    return int.from_bytes(data[offset:offset + 4], "little")


def batch_records(data: bytes) -> Optional[list[tuple[int, int, int, int, bytes, slice]]]:
    """Each mesh's x, y, z, lod, ETag and place in the data; None if the last record is missing."""
    records: list[tuple[int, int, int, int, bytes, slice]] = []
    offset = BATCH_HEADER.size
    while offset + BATCH_RECORD.size <= len(data):
        place, size, x, y, z, lod, etag = BATCH_RECORD.unpack_from(data, offset)
        if place == END_OF_RECORDS:
            return records
        offset += BATCH_RECORD.size
        records.append((x, y, z, lod, etag, slice(offset, offset + size)))
        offset += size + -size % 4
    return None


def _is_batch(data: bytes) -> bool:
    """One of a later version is left to its reader, which says so."""
    return data.startswith(b"KMSB") and len(data) >= BATCH_HEADER.size and (
        _u32(data, 4) != 1 or batch_records(data) is not None)


def _is_glb(data: bytes) -> bool:
    return data.startswith(b"glTF") and len(data) == _u32(data, 8)


def _is_obj(data: bytes) -> bool:
    header = re.match(rb"# Karst terrain: (\d+) ", data)
    return header is not None and data.count(b"\nf") == int(header[1]) and data.endswith(b"\n")


def _is_ply(data: bytes) -> bool:
    header = PLY_HEADER.match(data)
    if not header:
        return False
    vertex_bytes = 40 if header[2] == b"double" else 28
    return len(data) == header.end() + vertex_bytes * int(header[1]) + 13 * int(header[3])


def _is_stl(data: bytes) -> bool:
    return data.startswith(b"Karst terrain") and len(data) == 84 + 50 * _u32(data, 80)


def _is_packed(data: bytes) -> bool:
    if not data.startswith(b"KMSH") or len(data) < 40:
        return False
    size = 40 + data[6] * _u32(data, 8) + data[7] * _u32(data, 12)
    return len(data) == size + -size % 4


def _is_npy(data: bytes) -> bool:
    header = NPY_HEADER.match(data)
    return header is not None and len(data) == header.end() + int(header[1]) * math.prod(
        map(int, re.findall(rb"\d+", header[2])))


def _is_png(data: bytes) -> bool:
    return data.startswith(b"\x89PNG") and data[-8:-4] == b"IEND"


def _is_other(data: bytes) -> bool:
    """Of those that have no media type of their own, only a dump is streamed."""
    return data[-21:-16] == DUMP_END if b"KARSTDMP".startswith(data[:8]) else True


CHECKS: dict[str, Callable[[bytes], bool]] = {
    "model/gltf-binary": _is_glb,
    "model/obj": _is_obj,
    "application/x-ply": _is_ply,
    "model/stl": _is_stl,
    "application/vnd.karst.mesh": _is_packed,
    "application/vnd.karst.meshes": _is_batch,
    "application/x-npy": _is_npy,
    "image/png": _is_png,
    "text/html": lambda _: False,
}


def is_whole_file(media_type: str, data: bytes) -> bool:
    return CHECKS.get(media_type, _is_other)(data)
