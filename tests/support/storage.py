"""What the tests of the stores share: the command line, a sample world, and steady editors."""

import contextlib
import http.client
import io
import itertools
import math
import subprocess
import threading

import numpy

from tests.support.client import DEADLINE, wait_until
from tests.support.daemon import ROOT, clean_environment

SAMPLE_CHUNKS = [(x, y, 0) for x in (-1, 0) for y in (-1, 0)]
GROUND = {"op": "heightmap", "material": "dirt", "expr": "6 * fbm2(x * 0.03, z * 0.03, 3)"}


def karst(daemon, *words, status=0):
    """Runs the command line against a daemon, and returns all that it printed."""
    done = subprocess.run([ROOT / "build/karst", "--url", daemon.url, *map(str, words)],
                          env=clean_environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          text=True, timeout=DEADLINE)
    assert done.returncode == status, done.stdout
    return done.stdout


def upload_heights(daemon, heights):
    file = io.BytesIO()
    numpy.save(file, numpy.array(heights, dtype=numpy.float32))
    return daemon.post("/v1/assets", file.getvalue()).json["id"]


def build_sample(daemon, name):
    """A world with every kind of entry, and an asset in its generator and in its log."""
    ground = upload_heights(daemon, [[2, 3, 4], [3, 9, 5], [1, 2, 3]])
    world = daemon.create_world(name, seed=7, generator={
        "op": "heightmap", "asset": ground, "scale": [12, 1, 12], "translate": [-12, 0, 0]})
    world.apply([{"op": "add_materials", "materials": [{"name": "gold"}]},
                 {"op": "sphere", "center": [0, 6, 9], "radius": 6, "material": "gold"},
                 {"op": "box", "min": [-4, -5, 2], "max": [4, 3, 6]}], author="Zoë")
    world.apply({"op": "copy", "source": {"min": [-8, 0, 0], "max": [8, 14, 16]},
                 "translate": [9, -12, 3]}, author="bob", headers={"Idempotency-Key": "copy"})
    world.apply({"op": "heightmap", "asset": upload_heights(daemon, [[20, 22], [21, 25]])})
    world.post("/undo", author="Zoë")
    world.post("/redo", author="Zoë")
    world.apply({"op": "revert", "revs": [3]})
    return world


def hashes(world, **query):
    return [world.chunk_hash(*chunk, **query) for chunk in SAMPLE_CHUNKS]


def stroke(dabs):
    """Circles over the sample chunks."""
    return [{"op": "smooth", "radius": 6, "strength": 0.5,
             "center": [round(14 * math.cos(i / 3)), 0, round(16 + 9 * math.sin(i / 3))]}
            for i in range(dabs)]


def settle(daemon):
    """Waits until every regional operation has run."""
    wait_until(lambda: daemon.metrics()["karst_worlds_settling"] == 0)


class Editors(contextlib.AbstractContextManager):
    """Threads that post numbered batches until they are stopped, or have posted `total`.

    Each batch goes to the next of `worlds`, and is sent again with its key until it is answered.
    Operation i of batch n is a sphere at x = n, z = i. `answers` maps n to its first revision.
    Batches from `held_from` on wait until it is raised.
    """

    def __init__(self, worlds, threads=8, batch_size=3, total=None, held_from=math.inf):
        self.worlds, self.batch_size, self.total = worlds, batch_size, total
        self.numbers, self.held_from = itertools.count(), held_from
        self.answers, self.errors = {}, []
        self.stopping = threading.Event()
        self.threads = [threading.Thread(target=self.edit) for _ in range(threads)]
        for thread in self.threads:
            thread.start()

    def post(self, number, attempt):
        ops = [{"op": "sphere", "center": [number, 0, index], "radius": 1.5}
               for index in range(self.batch_size)]
        world = self.worlds[(number + attempt) % len(self.worlds)]
        with contextlib.suppress(OSError, http.client.HTTPException):
            reply = world.post("/ops", ops, headers={"Idempotency-Key": str(number)}, expect=None)
            if reply.status == 200:
                self.answers[number] = reply.json["first"]
            elif reply.status != 503:
                self.errors.append(reply)
        return number in self.answers

    def edit(self):
        for number in self.numbers:
            if self.stopping.is_set() or (self.total and number >= self.total):
                return
            for attempt in itertools.count():
                is_answered = number < self.held_from and self.post(number, attempt)
                if is_answered or self.stopping.wait(0.02):
                    break

    def __exit__(self, *_):
        self.stopping.set()
        for thread in self.threads:
            thread.join()
        assert not self.errors

    def batches_in(self, log):
        """Like `answers`, from a log. Asserts that each batch is there once, and whole."""
        assert [entry["rev"] for entry in log] == list(range(1, len(log) + 1))
        found = {}
        for start in range(0, len(log), self.batch_size):
            batch = log[start:start + self.batch_size]
            number = batch[0]["op"]["center"][0]
            assert number not in found
            assert [(entry["batch"], entry["op"]["center"]) for entry in batch] == [
                (start + 1, [number, 0, index]) for index in range(self.batch_size)]
            found[number] = start + 1
        return found
