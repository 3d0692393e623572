"""Arrays to and from .npy bytes: NumPy's where it is installed, and otherwise a Grid."""

import array
import ast
import importlib
import importlib.util
import io
import math
import struct
import sys
from typing import Any, Iterable

MAGIC = b"\x93NUMPY\x01\x00"
HEADER_ALIGNMENT = 64
NPY_TYPES = {"B": "|u1", "f": "<f4", "d": "<f8"}  # by the array module's code


class Grid:
    """A plain array: read and set cells as grid[x, y, z].

    `data` is flat, with the last axis fastest. Its type code is "B" for materials, "f" for
    densities and "d" for heights.
    """

    def __init__(self, shape: Iterable[int], typecode: str = "B") -> None:
        if typecode not in NPY_TYPES:
            raise ValueError(f'the type code must be "B", "f" or "d", not {typecode!r}')
        self.shape = tuple(shape)
        self.data: array.array[Any] = array.array(typecode, [0]) * math.prod(self.shape)

    def _offset(self, index: tuple[int, ...]) -> int:
        if not isinstance(index, tuple) or len(index) != len(self.shape):
            raise IndexError(f"a grid of shape {self.shape} takes {len(self.shape)} indices")
        offset = 0
        for position, length in zip(index, self.shape):
            offset = offset * length + range(length)[position]
        return offset

    def __getitem__(self, index: tuple[int, ...]) -> Any:
        return self.data[self._offset(index)]

    def __setitem__(self, index: tuple[int, ...], value: float) -> None:
        self.data[self._offset(index)] = value

    def tolist(self) -> list[Any]:
        nested = self.data.tolist()
        for length in reversed(self.shape[1:]):
            nested = [nested[start:start + length] for start in range(0, len(nested), length)]
        return nested


def _little_endian(typecode: str, data: bytes) -> "array.array[Any]":
    """Converts either way between the file's byte order and the machine's."""
    values: array.array[Any] = array.array(typecode, data)
    if sys.byteorder == "big":
        values.byteswap()
    return values


def from_npy(data: bytes) -> Any:
    if importlib.util.find_spec("numpy"):
        return importlib.import_module("numpy").load(io.BytesIO(data))
    (header_size,) = struct.unpack_from("<H", data, len(MAGIC))
    start = len(MAGIC) + 2
    header = ast.literal_eval(data[start:start + header_size].decode())
    typecode = {npy_type: code for code, npy_type in NPY_TYPES.items()}[header["descr"]]
    grid = Grid(header["shape"], typecode)
    grid.data = _little_endian(typecode, data[start + header_size:])
    return grid


def to_npy(values: Any) -> bytes:
    """Takes a Grid, or anything that numpy.save() does."""
    if not isinstance(values, Grid):
        file = io.BytesIO()
        importlib.import_module("numpy").save(file, values, allow_pickle=False)
        return file.getvalue()
    typecode = values.data.typecode
    header = repr({"descr": NPY_TYPES[typecode], "fortran_order": False, "shape": values.shape})
    header += " " * (-(len(MAGIC) + 2 + len(header) + 1) % HEADER_ALIGNMENT) + "\n"
    cells = _little_endian(typecode, values.data.tobytes()).tobytes()
    return MAGIC + struct.pack("<H", len(header)) + header.encode() + cells
