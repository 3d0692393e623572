"""A daemon: its worlds, assets and tokens."""

import os
import pathlib
from typing import Any, Iterable, Optional, Union, cast
from urllib.parse import quote

from . import replies
from .arrays import to_npy
from .errors import Refused, Unreachable
from .transport import Request, Transport
from .values import Asset, Box, Json, Op, asset_id, corners, encode
from .world import World

DEFAULT_URL = "http://127.0.0.1:7340"
HEADERLESS_SUFFIXES = (".hgt", ".r16", ".r32", ".raw")


def _body(**members: Any) -> bytes:
    return encode({name: value for name, value in members.items() if value is not None})


class Client:
    """A connection to a daemon, which threads may share.

    The URL and token default to KARST_URL and KARST_TOKEN. `timeout` is how many seconds of
    silence end an attempt. A request is tried up to `retries` more times, with growing pauses,
    if the daemon is busy or out of reach; never in a way that could apply an edit twice.
    """

    def __init__(self, url: Optional[str] = None, token: Optional[str] = None, *,
                 timeout: float = 300, retries: int = 6) -> None:
        self._transport = Transport(url or os.environ.get("KARST_URL") or DEFAULT_URL,
                                    token or os.environ.get("KARST_TOKEN"), timeout, retries)

    def close(self) -> None:
        """Closes the idle connections. A later request opens a new one."""
        self._transport.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _get(self, path: str, shape: Any) -> Any:
        return self._transport.json(Request("GET", path), shape)

    def about(self) -> Json:
        """Versions, the mesher's device and the limits."""
        return cast(Json, self._get("/v1", replies.ABOUT))

    def presets(self) -> Json:
        return cast(Json, self._get("/v1/presets", replies.PRESETS))

    def worlds(self) -> list[Json]:
        """The name, id and revision of each world."""
        return cast(list[Json], self._get("/v1/worlds", replies.WORLDS)["worlds"])

    def world(self, name: str, *, author: Optional[str] = None) -> World:
        """A world that exists. `author` names the player whose edits these are."""
        return World(self._transport, name, author)

    def create_world(self, name: str, *, preset: Optional[str] = None, seed: Optional[int] = None,
                     generator: Optional[Op] = None, materials: Optional[Iterable[Json]] = None,
                     voxel_size: Optional[float] = None, fork: Optional[str] = None,
                     at: Optional[int] = None, author: Optional[str] = None,
                     props: Optional[Iterable[Json]] = None) -> World:
        """Creates a world, or opens it if it exists with this definition.

        With no preset or generator it is all air. With `fork` it starts as that world, as it was
        at revision `at`.
        """
        world = self.world(name, author=author)
        world._json(replies.WORLD, "PUT", "", _body(
            preset=preset, seed=seed, generator=generator, fork=fork, materials=materials,
            voxel_size=voxel_size, at=at, props=props))
        return world

    def upload(self, source: Any, *, format: Optional[str] = None, width: Optional[int] = None,
               nodata: Optional[float] = None, up: Optional[str] = None,
               kind: Optional[str] = None) -> Asset:
        """Uploads a heightmap, a mesh or voxels: a path, bytes, an open file or an array.

        An array of 3 axes is voxels, [x][y][z]; one of 2 is a heightmap, [row][column]. An
        image is a heightmap, unless `kind` is "picture".
        """
        if isinstance(source, (str, os.PathLike)):
            path = pathlib.Path(source)
            if format is None and path.suffix.lower() in HEADERLESS_SUFFIXES:
                format = path.suffix[1:]
            data = path.read_bytes()
        elif isinstance(source, (bytes, bytearray, memoryview)):
            data = bytes(source)
        else:
            data = source.read() if hasattr(source, "read") else to_npy(source)
        query = {"format": format, "width": width, "nodata": nodata, "up": up, "kind": kind}
        request = Request("POST", "/v1/assets", query, data)
        return cast(Asset, self._transport.json(request, replies.ASSET))

    def asset(self, asset: Union[Asset, str]) -> Asset:
        path = f"/v1/assets/{quote(asset_id(asset), safe='')}"
        return cast(Asset, self._get(path, replies.ASSET))

    def asset_data(self, asset: Union[Asset, str]) -> bytes:
        """The stored form, which upload() takes on any daemon."""
        name = asset_id(asset)
        request = Request("GET", f"/v1/assets/{quote(name, safe='')}/data")
        return self._transport.send(request, lambda reply: replies.is_asset(reply.body, name)).body

    def assets(self) -> list[Json]:
        """The id, kind and bytes of each asset, whether it is used, and up to 20 of its worlds."""
        assets: list[Json] = []
        after = None
        while True:
            request = Request("GET", "/v1/assets", {"after": after})
            page = self._transport.json(request, replies.ASSETS)
            assets += page["assets"]
            after = page.get("next")
            if after is None:
                return assets

    def delete_asset(self, asset: Union[Asset, str]) -> None:
        """Raises Conflict while a world names it in its generator or its log."""
        path = f"/v1/assets/{quote(asset_id(asset), safe='')}"
        request = Request("DELETE", path, repeatable=False)
        self._transport.send(request, lambda reply: reply.status == 204)

        # Anyone can answer 204, so the daemon must then say that it has no such asset.
        try:
            self.asset(asset)
        except Refused as error:
            if error.status == 404 and error.is_from_daemon:
                return
            raise Unreachable(f"the asset may or may not be deleted: {error}") from error
        raise Unreachable("the asset is still there: it was uploaded again, or something at "
                          f"{self._transport.url} answered in the daemon's place")

    def prune(self, *, keep_bytes: Optional[int] = None) -> Json:
        """Frees disk space without changing any terrain or history, and says what it dropped.

        `keep_bytes` lowers the budget for snapshots this once; 0 drops them all.
        """
        request = Request("POST", "/v1/prune", {"keep_bytes": keep_bytes})
        return cast(Json, self._transport.json(request, replies.PRUNED))

    def create_token(self, name: str, role: str, *, worlds: Optional[Iterable[str]] = None,
                     box: Optional[Box] = None, expires_in: Optional[float] = None,
                     max_cost: Optional[float] = None, rate: Optional[float] = None,
                     ops: Optional[Iterable[str]] = None, materials: Optional[Iterable[str]] = None,
                     max_size: Optional[float] = None) -> Json:
        """Returns {"id", "token"}. The role is "read", "edit" or "admin".

        `ops` and `materials` are the only operations that it may use and the only materials that
        it may lay down, with "air" to dig. `max_size` is the longest side of an operation's bounds.
        """
        body = _body(name=name, role=role, worlds=worlds, expires_in=expires_in,
                     box=None if box is None else corners(box), max_cost=max_cost, rate=rate,
                     ops=ops, materials=materials, max_size=max_size)
        request = Request("POST", "/v1/tokens", body=body, repeatable=False)
        return cast(Json, self._transport.json(request, replies.NEW_TOKEN))

    def tokens(self) -> list[Json]:
        return cast(list[Json], self._get("/v1/tokens", replies.TOKENS)["tokens"])

    def revoke_token(self, token_id: str) -> None:
        # Anyone can answer 204, so the daemon's list has the last word. It is read beforehand too:
        # a 401 afterwards then means that this client's own token was the one revoked.
        self.tokens()
        request = Request("DELETE", f"/v1/tokens/{quote(token_id, safe='')}", repeatable=False)
        self._transport.send(request, lambda reply: reply.status == 204)
        try:
            is_listed = any(token["id"] == token_id for token in self.tokens())
        except Refused as error:
            if error.status == 401 and error.is_from_daemon:
                return
            raise Unreachable(f"the token may or may not be revoked: {error}") from error
        if is_listed:
            raise Unreachable(f"the token still works: something at {self._transport.url} "
                              "answered in the daemon's place")
