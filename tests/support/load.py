"""Writers, readers, subscribers and rude clients, all at once on one daemon."""

import http.client
import itertools
import random
import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor

from tests.support import aging, wire
from tests.support.ops import ball

CUT_OFF = (OSError, http.client.HTTPException)


def random_edit(dice):
    center = [dice.randint(-40, 40), dice.randint(-10, 10), dice.randint(-40, 40)]
    if dice.random() < 0.05:
        return {"op": "smooth", "center": center, "radius": 4}
    return ball(*center, dice.randint(2, 6), material=dice.choice(["air", "air", "dirt", "sand"]))


class Load:
    """Each actor repeats one step on a thread of its own. The daemon must have an admin token."""

    def __init__(self, daemon, world, seed=0):
        self.daemon, self.world, self.seed = daemon, world, seed
        self.acknowledged = {}  # operations by revision
        self.steps = {}
        self.stopping = threading.Event()
        self.may_be_cut_off = False
        self.actors = [self.write, self.write, self.play, self.read, self.follow, self.poll,
                       self.hang_up, self.churn]

    def write(self, dice):
        ops = [random_edit(dice) for _ in range(dice.choice([1, 1, 1, 8]))]
        answer = self.world.apply(ops, report=dice.random() < 0.1,
                                  headers={"Idempotency-Key": str(dice.random())})
        self.acknowledged.update(enumerate(ops, answer["first"]))

    def play(self, dice):
        answer, ops = aging.take_turn(self.world, dice)
        self.acknowledged.update(enumerate(ops, answer["first"]))
        self.world.chunk_hash(0, 0, 0)  # a player looks, and so cannot outrun a slow daemon

    def random_read(self, dice):
        chunk = "/chunks/{}/{}/{}".format(*(dice.randint(-2, 1) for _ in range(3)))
        return dice.choice([chunk, f"{chunk}/volume", f"{chunk}/mesh", f"{chunk}/mesh?lod=1",
                            "/voxels?box=-9,-9,-9,9,9,9&field=density", "/mesh?box=-9,-9,-9,9,9,9",
                            "/ops?limit=300", "?at=0"])

    def read(self, dice):
        self.world.get(self.random_read(dice))
        self.daemon.get(dice.choice(["/metrics", "/readyz", "/v1/worlds"]))

    def follow(self, dice):
        after = max(self.world.rev - dice.randint(0, 300), 0)
        with self.world.events(after=after, wait=0.05) as events:
            seen = [number for number, _ in events]
        assert seen == list(range(after + 1, after + 1 + len(seen)))

    def poll(self, _):
        after = self.world.rev
        entries = self.world.get("/ops", after=after, wait=0.05).json["ops"]
        assert [entry["rev"] for entry in entries[:1]] in ([], [after + 1])

    def hang_up(self, dice):
        """Leaves at some point of a request, with a reset or without."""
        headers = {"Authorization": f"Bearer {self.daemon.token}"}
        path = self.world.prefix + dice.choice([self.random_read(dice), "/ops?wait=9"])
        message = wire.head("GET", path, {**headers, "Accept": "text/event-stream"})
        with wire.connect(self.daemon) as sock:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER,
                            struct.pack("ii", dice.randint(0, 1), 0))
            if dice.random() < 0.2:
                assert wire.upgrade(sock, f"{self.world.prefix}/sync", headers) == 101
            else:
                sock.sendall(message[:dice.choice([20, len(message), len(message)])])
            self.stopping.wait(dice.random() * 0.01)

    def churn(self, dice):
        """Takes a world or a token away from under its user."""
        made = self.daemon.post("/v1/tokens", {"name": "brief", "role": "edit"}).json
        world = self.daemon.create_world(preset="flat")
        with world.as_token(made["token"]).events():
            world.apply([random_edit(dice) for _ in range(dice.choice([1, 400]))])
            endings = [world.prefix, f"/v1/tokens/{made['id']}"]
            for path in dice.sample(endings, 2):
                self.daemon.delete(path)

    def act(self, number, step):
        dice = random.Random(f"{self.seed}/{number}")
        try:
            for self.steps[number] in itertools.count():
                if self.stopping.is_set():
                    return
                step(dice)
        except (*CUT_OFF, AssertionError):
            if not self.may_be_cut_off:
                raise

    def has_done(self, steps):
        """Whether every actor has taken that many steps, or one has failed."""
        return any(future.done() for future in self.futures) or \
            all(self.steps.get(number, 0) >= steps for number in range(len(self.actors)))

    def __enter__(self):
        self.pool = ThreadPoolExecutor(len(self.actors))
        self.futures = [self.pool.submit(self.act, *actor) for actor in enumerate(self.actors)]
        return self

    def __exit__(self, *_):
        self.stopping.set()
        self.pool.shutdown()
        for future in self.futures:
            future.result()

    def check_log(self, after=0):
        """Everything that was acknowledged is in the log, at the revision that was promised."""
        logged = {entry["rev"]: entry["op"] for entry in self.world.log(after, limit=10000)}
        assert list(logged) == list(range(after + 1, after + 1 + len(logged)))
        assert {rev: logged.get(rev) for rev in self.acknowledged} == self.acknowledged
