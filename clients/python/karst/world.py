"""One world: its edits, its log, and what can be read from it."""

import time
import uuid
from typing import Any, Callable, Iterable, Iterator, Mapping, Optional, Union, cast
from urllib.parse import quote

from . import replies
from .arrays import from_npy, to_npy
from .batch import Batch
from .errors import NotFound, Unreachable, refusal
from .meshes import ChunkMesh, read_meshes
from .replies import Reply
from .transport import Request, Transport
from .values import (Applied, Box, Entry, Hit, Json, Op, Overlap, Point, ViewChanges, box_numbers,
                     encode)

LONGEST_POLL_SECONDS = 25.0
MESH_KEYS = ("x", "y", "z", "lod", "seams", "etag")


def _chunk_path(index: Iterable[int]) -> str:
    return "/chunks/" + "/".join(map(str, index))


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


class World:
    """From Client.world() or Client.create_world().

    It keeps to the world that first answered: if that is deleted and made anew, requests raise
    Conflict. Every read takes `at`, a past revision. Further keywords are query parameters.
    """

    def __init__(self, transport: Transport, name: str, author: Optional[str]) -> None:
        self.name = name
        self.author = author
        self.id: Optional[str] = None
        self._transport = transport

    def _request(self, method: str, path: str, query: Mapping[str, Any],
                 body: Optional[bytes] = None) -> Request:
        if query.get("box") is not None:
            query = {**query, "box": box_numbers(query["box"])}
        return Request(method, f"/v1/worlds/{quote(self.name, safe='')}{path}", query, body,
                       {"Karst-World": self.id} if self.id else {})

    def _send(self, request: Request, is_karsts: Callable[[Reply], bool]) -> Reply:
        reply = self._transport.send(request, is_karsts)
        self.id = self.id or reply.headers.get("Karst-World")
        return reply

    def request(self, verb: str, path: str = "", body: Optional[bytes] = None,
                **query: Any) -> Reply:
        """Any route below the world's that is safe to repeat."""
        is_karsts = replies.names_world if verb == "HEAD" else replies.is_from_world
        return self._send(self._request(verb, path, query, body), is_karsts)

    def _json(self, shape: Any, verb: str, path: str, body: Optional[bytes] = None, /,
              **query: Any) -> Any:
        request = self._request(verb, path, query, body)
        return self._send(request, lambda reply: reply.fits(shape)).json()

    def _edit(self, path: str, body: Optional[bytes], key: Optional[str], **query: Any) -> Applied:
        request = self._request("POST", path, {"author": self.author, **query}, body)
        request.headers["Idempotency-Key"] = key or uuid.uuid4().hex
        reply = self._send(request, lambda reply: reply.fits(replies.APPENDED))
        return cast(Applied, reply.json())

    def definition(self, at: Optional[int] = None) -> Json:
        """Its seed, materials and generator, with its id and revision."""
        return cast(Json, self._json(replies.WORLD, "GET", "", at=at))

    @property
    def rev(self) -> int:
        """The newest revision, asked of the daemon."""
        return int(self.definition()["rev"])

    def material_ids(self) -> dict[str, int]:
        """The number that stands for each material in an array."""
        names = ["air", *(material["name"] for material in self.definition()["materials"])]
        return {name: number for number, name in enumerate(names)}

    def delete(self) -> None:
        request = self._request("DELETE", "", {})
        request.repeatable = False
        if replies.names_world(self._send(request, lambda reply: reply.status == 204)):
            return
        # Anyone can answer 204. The daemon names the world as it does so, unless it could not serve
        # that world; then it must say that the world is gone.
        try:
            self.definition()
        except NotFound as error:
            if error.is_from_daemon:
                return
        raise Unreachable(f"something at {self._transport.url} answered in the daemon's place")

    def apply(self, ops: Union[Op, Iterable[Op]], *, report: bool = False,
              if_rev: Optional[int] = None, key: Optional[str] = None) -> Applied:
        """Logs one operation or several, all or none, and returns once they are durable.

        `report` counts the samples removed and added. `if_rev` raises Stale if the world has moved
        past that revision. Retries are safe by themselves; give a `key` of your own to make it
        safe to call again, from another process too.
        """
        return self._edit("/ops", encode(ops), key, report=report or None, if_rev=if_rev)

    def dry_run(self, ops: Union[Op, Iterable[Op]]) -> list[Json]:
        """Makes every check and logs nothing. Gives each operation's kind, bounds and cost."""
        reply = self._json(replies.DRY_RUN, "POST", "/ops", encode(ops), author=self.author,
                           dry_run=True)
        return cast(list[Json], reply["ops"])

    def batch(self, size: int = 1000) -> Batch:
        """Collects operations, and sends them `size` at a time."""
        return Batch(lambda body, key: self._edit("/ops", body, key), size)

    def undo(self) -> Applied:
        """Reverts this author's latest request, whole."""
        return self._edit("/undo", None, None)

    def redo(self) -> Applied:
        return self._edit("/redo", None, None)

    def rollback(self, of: str, **filters: Any) -> Applied:
        """Reverts the edits of the author `of`: all, or those within `since`, `until` and `box`.

        A token's name stands for its players too, unless `players` is False.
        """
        return self._edit("/rollback", None, None, of=of, **filters)

    def log(self, after: int = 0, *, box: Optional[Box] = None,
            author: Optional[str] = None, players: bool = False) -> Iterator[Entry]:
        """The entries after a revision, up to the newest."""
        return self.follow(after, box=box, author=author, players=players, idle_seconds=0)

    def follow(self, after: Optional[int] = None, *, box: Optional[Box] = None,
               author: Optional[str] = None, players: bool = False,
               idle_seconds: Optional[float] = None) -> Iterator[Entry]:
        """Each entry after a revision (by default the newest), once and in order, as it is logged.

        It carries on across a restart of the daemon, within the client's retries, and ends only
        when nothing has come for `idle_seconds`. With `players`, an `author` that is a token's
        name stands for its players too.
        """
        filters = {"box": None if box is None else box_numbers(box), "author": author,
                   "players": players or None}
        return self._poll(self.rev if after is None else after, filters,
                          float("inf") if idle_seconds is None else idle_seconds)

    def _wait_until(self, deadline: float) -> float:
        """The seconds that one request may wait for news."""
        longest = min(LONGEST_POLL_SECONDS, self._transport.timeout / 2)
        return round(max(0, min(longest, deadline - time.monotonic())), 3)

    def _poll(self, after: int, filters: Json, idle_seconds: float) -> Iterator[Entry]:
        deadline = time.monotonic() + idle_seconds
        while True:
            wait = self._wait_until(deadline)
            page = self._json(replies.LOG_PAGE, "GET", "/ops", after=after, wait=wait, **filters)
            yield from page["ops"]
            after = page["next"]
            if page["ops"]:
                deadline = time.monotonic() + idle_seconds
            if after == page["rev"] and time.monotonic() >= deadline:
                return

    def chunk(self, index: Iterable[int], **options: Any) -> Json:
        """A chunk's hash and outline, by its index: a point divided by 32."""
        return cast(Json, self._json(replies.CHUNK, "GET", _chunk_path(index), **options))

    def props(self, index: Iterable[int], **options: Any) -> list[Json]:
        """The props that stand on a chunk. Takes `lod` and `at`."""
        answer = self._json(replies.PROPS, "GET", _chunk_path(index) + "/props", **options)
        return cast(list[Json], answer["props"])

    def voxels(self, box: Box, field: str = "material", **options: Any) -> Any:
        """An array indexed [x, y, z] from the box's min: material ids, or "density"."""
        return from_npy(self.request("GET", "/voxels", box=box, field=field, **options).body)

    def put_voxels(self, voxels: Any, origin: Point, **fields: Any) -> Applied:
        """Writes an array such as voxels() gives, with cell [0, 0, 0] at `origin`.

        Keywords are further fields of the `voxels` operation.
        """
        asset = self._transport.json(Request("POST", "/v1/assets", body=to_npy(voxels)),
                                     replies.ASSET)
        return self.apply({"op": "voxels", "asset": asset["id"], "translate": origin, **fields})

    def heights(self, box: Box, **options: Any) -> Any:
        """The top surface within a box, as an array indexed [x, z]; NaN over air."""
        return from_npy(self.request("GET", "/heights", box=box, **options).body)

    def _each(self, path: str, asked: list[Any], shape: Any, query: Mapping[str, Any]) -> Any:
        """Posts a list of questions, and gives an answer for each."""
        return self._send(self._request("POST", path, query, encode(asked)),
                          lambda reply: reply.fits([shape]) and len(reply.json()) == len(asked)
                          ).json()

    def raycast(self, origin: Point, direction: Point, max_distance: Optional[float] = None,
                liquids: Optional[bool] = None, **options: Any) -> Hit:
        ray = _given(origin=origin, direction=direction, max_distance=max_distance, liquids=liquids)
        return self.raycasts([ray], **options)[0]

    def raycasts(self, rays: Iterable[Mapping[str, Any]], **options: Any) -> list[Hit]:
        """Many rays, each {"origin", "direction", "max_distance"}, at one revision."""
        return cast(list[Hit], self._each("/raycast", list(rays), replies.HIT, options))

    def sweep(self, start: Point, radius: float, direction: Point,
              max_distance: Optional[float] = None, *, to: Optional[Point] = None,
              liquids: Optional[bool] = None, **options: Any) -> Hit:
        """How far a ball at `start`, or a capsule from there to `to`, moves before it touches."""
        rest = _given(to=to, radius=radius, direction=direction, max_distance=max_distance,
                      liquids=liquids)
        return self.sweeps([{"from": start, **rest}], **options)[0]

    def sweeps(self, sweeps: Iterable[Mapping[str, Any]], **options: Any) -> list[Hit]:
        """Many, each {"from", "to", "radius", "direction", "max_distance"}, at one revision."""
        return cast(list[Hit], self._each("/sweep", list(sweeps), replies.HIT, options))

    def overlap(self, start: Point, radius: float, *, to: Optional[Point] = None,
                liquids: Optional[bool] = None, **options: Any) -> Overlap:
        """The push that frees a ball at `start`, or a capsule from there to `to`."""
        rest = _given(to=to, radius=radius, liquids=liquids)
        return self.overlaps([{"from": start, **rest}], **options)[0]

    def overlaps(self, capsules: Iterable[Mapping[str, Any]], **options: Any) -> list[Overlap]:
        """Many, each {"from", "to", "radius"}, at one revision."""
        return cast(list[Overlap], self._each("/overlap", list(capsules), replies.HIT, options))

    def nearest(self, position: Point, max_distance: Optional[float] = None, *,
                liquids: Optional[bool] = None, **options: Any) -> Hit:
        """The nearest point of the surface."""
        asked = _given(position=position, max_distance=max_distance, liquids=liquids)
        return self.nearests([asked], **options)[0]

    def nearests(self, positions: Iterable[Mapping[str, Any]], **options: Any) -> list[Hit]:
        """Many, each {"position", "max_distance"}, at one revision."""
        return cast(list[Hit], self._each("/nearest", list(positions), replies.HIT, options))

    def sample(self, points: Iterable[Point], **options: Any) -> list[str]:
        """The name of the material at each point."""
        asked = [{"position": point} for point in points]
        samples = self._each("/sample", asked, replies.SAMPLE, options)
        return [sample["material"] for sample in samples]

    def islands(self, box: Box, **options: Any) -> Json:
        """The solids that do not reach the box's border, and an operation to "remove" them."""
        return cast(Json, self._json(replies.ISLANDS, "GET", "/islands", box=box, **options))

    def map(self, box: Box, **options: Any) -> bytes:
        """A shaded map, as a PNG."""
        return self.request("GET", "/map.png", box=box, **options).body

    def generate(self, box: Box, progress: Optional[Callable[[int, int], object]] = None,
                 **options: Any) -> None:
        """Has a box's chunks worked out ahead of need, calling progress(done, total) meanwhile."""
        request = self._request("POST", "/generate", {"box": box, **options})
        finished = False
        for line in self._transport.lines(request, replies.PROGRESS, {"error": replies.PROBLEM}):
            if "error" in line:
                raise refusal(line["error"]["status"], encode(line["error"]))
            finished = line["done"] == line["total"]
            if progress:
                progress(line["done"], line["total"])
        if not finished:
            raise Unreachable(f"{self._transport.url} hung up before the chunks were done")

    def mesh(self, box: Box, format: str = "glb", **options: Any) -> bytes:
        """A region as one welded mesh file; empty if it has no surface.

        With materials="split", `textures` may be a mapping such as {"grass": (picture_id, 8),
        "path": "gravel", "stone": 32}. props=True adds the props as instances.
        """
        return self.request("GET", "/mesh", box=box, format=format, **options).body

    def chunk_mesh(self, index: Iterable[int], format: str = "glb", **options: Any) -> bytes:
        return self.request("GET", _chunk_path(index) + "/mesh", format=format, **options).body

    def view(self, eye: Point, radius: float, **options: Any) -> Json:
        """The "chunks" to draw from an eye point, nearest first, and their "rev"."""
        view = self._json(replies.VIEW, "GET", "/view", eye=eye, radius=radius, **options)
        return cast(Json, view)

    def view_changes(self, eye: Point, radius: float, after: Optional[str] = None,
                     format: str = "glb", **options: Any) -> ViewChanges:
        """The meshes to fetch and to drop, to get to this view from the "cursor" `after`.

        The cursor may be of another eye. Without one, the changes are the whole view.
        """
        return cast(ViewChanges, self._json(replies.VIEW_CHANGES, "GET", "/view/changes", eye=eye,
                                            radius=radius, after=after, format=format, **options))

    def follow_view(self, eye: Point, radius: float, after: Optional[str] = None, *,
                    idle_seconds: float = float("inf"), **options: Any) -> Iterator[ViewChanges]:
        """view_changes() whenever there are any, until none has come for `idle_seconds`."""
        deadline = time.monotonic() + idle_seconds
        while True:
            changes = self.view_changes(eye, radius, after, wait=self._wait_until(deadline),
                                        **options)
            after = changes["cursor"]
            if changes["reset"] or changes["changed"] or changes["removed"]:
                yield changes
                deadline = time.monotonic() + idle_seconds
            elif time.monotonic() >= deadline:
                return

    def meshes(self, chunks: Iterable[Mapping[str, Any]], format: str = "glb",
               **options: Any) -> list[ChunkMesh]:
        """The meshes of chunks such as view() lists, less those whose "etag" is still right."""
        wanted = [{key: chunk[key] for key in MESH_KEYS if key in chunk} for chunk in chunks]
        body = encode({"chunks": wanted})
        return read_meshes(self.request("POST", "/meshes", body, format=format, **options).body)
