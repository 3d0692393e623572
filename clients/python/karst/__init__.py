"""A client for the Karst terrain daemon. Start with Client, and build operations with `ops`."""

from . import ops
from .arrays import Grid
from .batch import Batch
from .client import Client
from .errors import Conflict, KarstError, NotFound, Refused, Stale, Unreachable
from .meshes import ChunkMesh
from .values import Applied, Asset, Box, Entry, Hit, Op, Overlap, Point, ViewChanges
from .world import World

__all__ = [
    "Applied", "Asset", "Batch", "Box", "ChunkMesh", "Client", "Conflict", "Entry", "Grid", "Hit",
    "KarstError", "NotFound", "Op", "Overlap", "Point", "Refused", "Stale", "Unreachable",
    "ViewChanges", "World", "ops",
]
