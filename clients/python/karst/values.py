"""The types of what is sent and received, and their JSON. Replies are plain dictionaries."""

import json
from typing import Any, Iterable, Mapping, Optional, TypedDict, Union

Json = dict[str, Any]
Op = Mapping[str, Any]
Point = Iterable[float]
Material = Union[str, int]

# (x0, y0, z0, x1, y1, z1), or (min, max), or {"min": ..., "max": ...}. Both ends are included.
Box = Union[Iterable[float], Iterable[Point], Mapping[str, Point]]


class _Revisions(TypedDict):
    first: int
    rev: int


class Applied(_Revisions, total=False):
    """The revisions that a request was given; with report=True, samples by material too."""

    removed: dict[str, int]
    added: dict[str, int]


class _EntryBasics(TypedDict):
    rev: int
    batch: int
    time: str
    author: Optional[str]
    op: Json


class Entry(_EntryBasics, total=False):
    """One operation in a world's log. An undo, a redo or a rollback names itself as `intent`.

    `bounds` is the box of all that it can change, or None. A 0.1.0 daemon leaves it out.
    """

    intent: str
    bounds: Optional[Json]


class ViewChanges(TypedDict):
    """What to do to a view's meshes, in one frame. After a `reset`, `changed` is the whole view."""

    rev: int
    cursor: str
    reset: bool
    changed: list[Json]
    removed: list[Json]


class Hit(TypedDict):
    """What a ray or a sweep met, or the nearest point. After a miss the last four are None."""

    hit: bool
    inside: bool
    distance: Optional[float]
    position: Optional[list[float]]
    normal: Optional[list[float]]
    material: Optional[str]


class Overlap(TypedDict):
    """The push that frees a capsule. If it is free, the last three are None."""

    hit: bool
    buried: bool
    depth: Optional[float]
    normal: Optional[list[float]]
    material: Optional[str]


class _AssetBasics(TypedDict):
    id: str
    kind: str
    size: list[float]
    bounds: dict[str, list[float]]


class Asset(_AssetBasics, total=False):
    """An uploaded file. Operations take it, or its id."""

    format: str
    warnings: list[str]
    triangles: int
    closed: bool
    content: str
    colors: list[str]


def corners(box: Box) -> dict[str, list[float]]:
    """A box in any of its forms as {"min", "max"}."""
    parts: list[Any] = [box["min"], box["max"]] if isinstance(box, Mapping) else list(box)
    if len(parts) == 6:
        parts = [parts[:3], parts[3:]]
    if len(parts) != 2 or not all(isinstance(part, Iterable) for part in parts):
        raise ValueError(f"a box is six numbers, two points, or min and max; not {box!r}")
    return {"min": list(parts[0]), "max": list(parts[1])}


def box_numbers(box: Box) -> list[float]:
    ends = corners(box)
    return ends["min"] + ends["max"]


def asset_id(asset: Union[Asset, str]) -> str:
    return asset if isinstance(asset, str) else asset["id"]


def node(name: str, fields: Mapping[str, Any]) -> Json:
    """An operation with the fields that are not None. A name such as from_ loses its underscore."""
    given = {key.rstrip("_"): value for key, value in fields.items() if value is not None}
    return {"op": name, **given}


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable):
        return list(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")


def encode(value: Any) -> bytes:
    """Compact JSON, in which NumPy's arrays and numbers count as Python's."""
    return json.dumps(value, default=_plain, allow_nan=False, separators=(",", ":")).encode()
