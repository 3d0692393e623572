"""A small HTTP client for the daemon."""

import http.client
import io
import json
import select
import threading
import time
import uuid
from urllib.parse import urlencode

import numpy

DEADLINE = 120  # seconds; reached only when something is wrong


def wait_until(condition, what="the condition"):
    """Polls until `condition()` is true, and returns what it gave."""
    end = time.monotonic() + DEADLINE
    while not (result := condition()):
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def is_readable(sock):
    poller = select.poll()
    poller.register(sock, select.POLLIN)
    return bool(poller.poll(0))


def query_value(value):
    if isinstance(value, (list, tuple)):
        return ",".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else value


def with_query(path, query):
    pairs = {name: query_value(value) for name, value in query.items() if value is not None}
    return path + ("&" if "?" in path else "?") + urlencode(pairs, safe=",") if pairs else path


class Reply:
    def __init__(self, response):
        self.status = response.status
        self.headers = response.headers
        self.body = response.read()

    @property
    def json(self):
        return json.loads(self.body)

    def __repr__(self):
        return f"<{self.status} {self.body[:400]!r}>"


class Events:
    """An open event stream. Iterating gives (id, entry) until the stream ends."""

    def __init__(self, connection, read_id=int):
        self.connection, self.read_id = connection, read_id
        self.response = connection.getresponse()
        assert self.response.status == 200, Reply(self.response)

    def __iter__(self):
        return self

    def __next__(self):
        fields = {}
        for line in iter(self.response.readline, b""):
            name, _, value = line.decode().rstrip("\n").partition(": ")
            fields[name] = value
            if line == b"\n" and "data" in fields:
                return self.read_id(fields["id"]), json.loads(fields["data"])
        raise StopIteration

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.response.close()
        self.connection.close()


class Client:
    """Requests below a path prefix, on one kept-alive connection for each thread.

    A body that is not bytes or text is sent as JSON. Further keywords are query parameters, with
    lists joined by commas. `expect` is the status to assert: any success by default, or anything at
    all if None. `target` is whatever has the `port`, which may change.
    """

    def __init__(self, target, token=None, prefix=""):
        self.target, self.token, self.prefix = target, token, prefix
        self.local = threading.local()

    def as_token(self, token):
        """The same client with another token, or none."""
        other = object.__new__(World if isinstance(self, World) else Client)
        other.__dict__.update(self.__dict__, token=token)
        return other

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.target.port, timeout=DEADLINE)

    def send(self, connection, method, path, body, headers, query):
        if body is not None and not isinstance(body, (bytes, str)):
            body = json.dumps(body)
        if isinstance(body, str):
            body = body.encode()
        authorization = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        connection.request(method, with_query(self.prefix + path, query), body,
                           {**authorization, **(headers or {})})

    def kept_connection(self):
        kept = getattr(self.local, "connection", None)
        self.local.connection = None  # until the exchange has gone well
        if kept and kept.sock and not is_readable(kept.sock):  # as it is once the daemon closes it
            return kept
        if kept:
            kept.close()
        return self.connect()

    def request(self, verb, path="", body=None, headers=None, expect="success", **query):
        connection = self.kept_connection()
        self.send(connection, verb, path, body, headers, query)
        reply = Reply(connection.getresponse())
        self.local.connection = connection
        if expect == "success":
            assert 200 <= reply.status < 300, (verb, path, reply)
        elif expect is not None:
            assert reply.status == expect, (verb, path, reply)
        return reply

    def get(self, path="", **options):
        return self.request("GET", path, **options)

    def put(self, path="", body=None, **options):
        return self.request("PUT", path, body, **options)

    def post(self, path="", body=None, **options):
        return self.request("POST", path, body, **options)

    def delete(self, path="", **options):
        return self.request("DELETE", path, **options)

    def world(self, name):
        """A client for a world, which need not exist."""
        return World(self.target, self.token, name)

    def create_world(self, name=None, **definition):
        """Creates a world, under a fresh name by default."""
        world = self.world(name or f"world-{uuid.uuid4().hex[:12]}")
        world.put(body=definition, expect=201)
        return world

    def create_token(self, role, name="player", **grant):
        """Returns the secret of a new token."""
        return self.post("/v1/tokens", {"name": name, "role": role, **grant}).json["token"]

    def metrics(self):
        """Every sample, by its name with any labels."""
        lines = self.get("/metrics").body.decode().splitlines()
        return {line.rpartition(" ")[0]: float(line.rpartition(" ")[2])
                for line in lines if not line.startswith("#")}


class World(Client):
    """A client whose paths start at one world: world.get("/chunks/0/0/0")."""

    def __init__(self, target, token, name):
        super().__init__(target, token, f"/v1/worlds/{name}")
        self.name = name

    @property
    def rev(self):
        return self.get().json["rev"]

    def apply(self, ops, **options):
        """Posts one operation or a list, and returns the reply's JSON."""
        return self.post("/ops", ops, **options).json

    def chunk_hash(self, x, y, z, **query):
        return self.get(f"/chunks/{x}/{y}/{z}", **query).json["hash"]

    def voxels(self, box, **query):
        return numpy.load(io.BytesIO(self.get("/voxels", box=box, **query).body))

    def log(self, after=0, **query):
        """Every entry, however many pages that takes."""
        entries = []
        while True:
            page = self.get("/ops", after=after, **query).json
            entries += page["ops"]
            after = page["next"]
            if after == page["rev"]:
                return entries

    def events(self, headers=None, path="/ops", read_id=int, **query):
        connection = self.connect()
        self.send(connection, "GET", path, None,
                  {"Accept": "text/event-stream", **(headers or {})}, query)
        return Events(connection, read_id)
