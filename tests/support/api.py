"""Every route that the daemon describes, each with a request that it should accept."""

import io
import re
from dataclasses import dataclass

import PIL.Image

from tests.support import wire
from tests.support.client import with_query
from tests.support.ops import ball

REQUIRED_PARAMETERS = {"box": [0, 0, 0, 9, 9, 9], "eye": [0, 0, 0], "radius": 8, "of": "admin/eve"}

BODIES = {
    "putWorld": {},
    "postOps": ball(5, 5, 5, 2),
    "postMeshes": {"chunks": [{"x": 0, "y": 0, "z": 0}]},
    "raycast": {"origin": [5, 30, 5], "direction": [0, -1, 0], "max_distance": 100},
    "sweep": {"from": [5, 30, 5], "to": [5, 32, 5], "radius": 1, "direction": [0, -1, 0]},
    "overlap": {"from": [5, 0, 5], "radius": 2},
    "nearest": {"position": [5, 5, 5], "max_distance": 20},
    "sample": {"position": [5, 5, 5]},
    "createToken": {"name": "made-by-a-sample", "role": "read", "expires_in": 60},
}


def heightmap_png():
    file = io.BytesIO()
    PIL.Image.new("L", (4, 4), 9).save(file, "PNG")
    return file.getvalue()


@dataclass
class Route:
    method: str
    path: str
    operation: dict

    @property
    def name(self):
        return self.operation["operationId"]

    @property
    def role(self):
        return self.operation["x-karst-role"]

    @property
    def has_world(self):
        return "{name}" in self.path

    def call(self, admin, token, world="sample", **query):
        """Sets up what the route needs as `admin`, then calls it with `token`.

        Returns a Reply, or only the status for a WebSocket.
        """
        values = {"name": world, "x": 0, "y": 0, "z": 0, "file": "icon.svg",
                  **self.prepare(admin, token, world)}
        path = re.sub(r"\{(\w+)\}", lambda found: str(values[found[1]]), self.path)
        for parameter in self.operation["parameters"]:
            if parameter.get("in") == "query" and parameter["required"]:
                query[parameter["name"]] = REQUIRED_PARAMETERS[parameter["name"]]
        if "101" in self.operation["responses"]:
            with wire.connect(admin.target) as sock:
                return wire.upgrade(sock, with_query(path, query),
                                    {"Authorization": f"Bearer {token}"} if token else {})
        body = heightmap_png() if self.name == "uploadAsset" else BODIES.get(self.name)
        if self.name == "loadWorld":
            body = admin.world(world).get("/dump").body
            admin.world(world).delete()
        return admin.as_token(token).request(self.method, path, body, expect=None, **query)

    def prepare(self, admin, token, name):
        if self.has_world:
            world = admin.world(name)
            world.put()
            world.apply(ball(5, 5, 5))
            if self.path.endswith(("/undo", "/redo")):
                world.as_token(token).post("/ops", ball(5, 5, 5, 4), expect=None)
            if self.path.endswith("/rollback"):
                world.apply(ball(5, 5, 5, 4), author="eve")
            if self.path.endswith("/redo"):
                world.as_token(token).post("/undo", expect=None)
        if self.path.startswith("/v1/tokens/"):
            return admin.post("/v1/tokens", {"name": "doomed", "role": "read"}).json
        if self.path.startswith("/v1/assets/"):
            return admin.post("/v1/assets", heightmap_png()).json
        return {}


def described_routes(document):
    return [Route(method.upper(), path, operation) for path, methods in document["paths"].items()
            for method, operation in methods.items()]
