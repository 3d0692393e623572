"""Tells the daemon's whole replies from anyone else's, and from those that were cut short.

JSON is known by its shape, which is an example of it. A value fits if it has the same type: an
object needs the example's members and may have more, and each item of a list must fit the example's
first, if it has one. A shape names only members that every released daemon sends.
"""

import hashlib
import json
from dataclasses import dataclass
from email.message import Message
from functools import cached_property
from typing import Any

from .files import is_whole_file

ABOUT = {"name": "", "version": "", "versions": {"api": 0, "operations": 0}, "limits": {}}
PRESETS: dict[str, Any] = {"world": {}, "shape_grammar": {}}
WORLD = {"name": "", "id": "", "rev": 0, "materials": []}
WORLDS = {"worlds": [{"name": "", "id": "", "rev": 0}]}
ASSET = {"id": "", "kind": "", "bounds": {}}
ASSETS = {"assets": [{"id": "", "bytes": 0, "used": False, "worlds": [""]}]}
PRUNED = {"superseded": 0, "evicted": 0, "snapshot_bytes": 0, "expired_keys": 0}
NEW_TOKEN = {"id": "", "token": "", "role": "", "created": ""}
TOKENS = {"tokens": [{"id": "", "name": "", "role": ""}]}
APPENDED = {"first": 0, "rev": 0}
DRY_RUN = {"rev": 0, "ops": [{"op": "", "kind": "", "cost": 0}]}
LOG_PAGE = {"rev": 0, "next": 0, "ops": [{"rev": 0, "op": {}}]}
CHUNK = {"rev": 0, "hash": ""}
PROPS = {"props": [{"id": 0, "name": ""}]}
HIT = {"hit": False}
SAMPLE = {"solid": False, "material": ""}
ISLANDS = {"rev": 0, "count": 0, "islands": []}
VIEW = {"rev": 0, "chunks": []}
VIEW_CHANGES = {"rev": 0, "cursor": "", "reset": False, "changed": [{"lod": 0}], "removed": []}
PROGRESS = {"rev": 0, "done": 0, "total": 0}
PROBLEM = {"type": "", "title": "", "status": 0, "detail": ""}

ASSET_ID_BYTES = 16


def parse(text: bytes) -> Any:
    """None for what is not JSON."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(fits(value.get(name), shape[name]) for name in shape)
    if isinstance(shape, list):
        return isinstance(value, list) and all(fits(item, one) for one in shape for item in value)
    return type(value) is type(shape) or (type(shape), type(value)) == (int, float)


@dataclass
class Reply:
    status: int
    headers: Message
    body: bytes

    @cached_property
    def _parsed(self) -> Any:
        return parse(self.body)

    def json(self) -> Any:
        return json.loads(self.body) if self._parsed is None else self._parsed

    def fits(self, shape: Any) -> bool:
        return fits(self._parsed, shape)


def names_world(reply: Reply) -> bool:
    return "Karst-World" in reply.headers


def is_from_world(reply: Reply) -> bool:
    """For any route below a world's. The daemon names the world, and the type of what it sends."""
    if not names_world(reply):
        return False
    media_type = reply.headers.get_content_type()
    if media_type == "application/json":
        return reply.fits({}) or reply.fits([])
    return reply.status == 204 or is_whole_file(media_type, reply.body)


def is_asset(data: bytes, asset_id: str) -> bool:
    """An asset's id is the hash of its stored form."""
    return hashlib.blake2b(data, digest_size=ASSET_ID_BYTES).hexdigest() == asset_id.lower()
