"""What a view of radius 4,096 on `mountains` costs in bytes and in the daemon's processor time,
beside the same view as meshes.

It takes about 20 minutes, most of them for the million edits. --seconds and --edits shorten it.
"""

import argparse
import io
import math
import pathlib
import random
import tempfile
import time

import numpy as np

from tests.bench.report import print_row
from tests.support import client
from tests.support.daemon import Daemon
from tests.support.digs import sphere
from tests.support.libkarst import Replica, Vector, checked

RADIUS = 4096
REACH = 1000  # of the edits, in voxels from the origin
CASTLES = 20
DIGS = 40
FRAME_BYTES = 2
PEER = "packed meshes, zstd"


class Land:
    """The height of untouched ground, to the nearest 4 voxels along x and z."""

    def __init__(self, world):
        box = (-REACH - 64, -512, -REACH - 64, REACH + 64, 511, REACH + 64)
        self.heights = np.load(io.BytesIO(world.get("/heights", box=box, lod=2).body))

    def at(self, x, z, above=0):
        column = [round((part + REACH + 64) / 4) for part in (x, z)]
        return [x, round(self.heights[column[0], column[1]]) + above, z]

    def anywhere(self, dice, reach=REACH):
        x, z = dice.randint(-reach, reach), dice.randint(-reach, reach)
        return self.at(x, z, dice.randint(-3, 2))


def edit(land, dice):
    """A tenth of the operations are dabs of a brush."""
    center, kind = land.anywhere(dice), dice.random()
    if kind < 0.55:
        return [sphere(center, dice.randint(2, 8))]
    if kind < 0.83:
        return [{"op": "box", "min": center, "max": [low + dice.randint(2, 6) for low in center],
                 "material": "brick"}]
    if kind < 0.986:
        return [sphere(center, 5, "sand", only=["solid"])]
    brush, heading = dice.choice(["smooth", "flatten"]), dice.uniform(0, math.tau)
    return [{"op": brush, "radius": 6, "strength": 0.5,
             "center": land.at(round(center[0] + along * math.cos(heading)),
                               round(center[2] + along * math.sin(heading)))}
            for along in range(0, 24, 3)]


def castle(land, dice):
    x, y, z = land.anywhere(dice, REACH - 50)
    return {"op": "shape_grammar", "preset": "castle",
            "fit": {"min": [x - 48, y - 8, z - 48], "max": [x + 48, y + 56, z + 48]}}


def age(world, land, count, dice, castles=0):
    """The castles come at even intervals."""
    batches = max(castles, count // 5000)
    for batch in range(batches):
        ops = [castle(land, dice)] if batch < castles else []
        while len(ops) < count // batches:
            ops += edit(land, dice)
        world.apply(ops)


def processor_seconds(daemon):
    """Of all of its threads, to the nanosecond."""
    return time.clock_gettime((~daemon.process.pid << 3) | 2)


class Meter:
    """What the daemon spends between this and stop(), which it is not asked during."""

    def __init__(self, daemon):
        self.daemon = daemon
        self.bytes = daemon.metrics()["karst_sync_sent_bytes_total"]
        self.seconds = processor_seconds(daemon)

    def stop(self):
        self.seconds = processor_seconds(self.daemon) - self.seconds
        self.bytes = self.daemon.metrics()["karst_sync_sent_bytes_total"] - self.bytes
        return self


class Viewer(Replica):
    """With its usual checks, so that those are counted."""

    def __init__(self, world, eye):
        super().__init__(None)
        self.call("set_checks", 2)
        self.look_from(eye)
        self.connect(world)

    def look_from(self, eye):
        checked("replica_set_view", self.handle, 0, Vector(*eye), RADIUS, 0)

    def rest(self):
        while not self.progress.is_settled:
            self.pump(timeout_ms=0 if self.progress.has_work else 20)
        self.events.clear()
        return self


class Thin:
    """A client with no engine. It fetches each mesh of its view that it has not had before."""

    def __init__(self, world):
        self.world, self.had = world, set()

    def look_from(self, eye):
        chunks = [chunk for chunk in self.world.get("/view", eye=eye, radius=RADIUS).json["chunks"]
                  if str(chunk | {"distance": 0}) not in self.had]
        self.had |= {str(chunk | {"distance": 0}) for chunk in chunks}
        return len(self.world.post("/meshes", {"chunks": chunks}, format="packed",
                                   headers={"Accept-Encoding": "zstd"}).body) if chunks else 0


def first_sight(daemon, world, eye, name):
    meter = Meter(daemon)
    viewer = Viewer(world, eye).rest()
    meter.stop()
    print_row(name, "KB", [meter.bytes / 1e3], PEER, [Thin(world).look_from(eye) / 1e3],
              note=f"{meter.seconds:.3g} s of the daemon's processor time")
    return viewer


def travel(daemon, world, viewer, path, seconds):
    """In real time. Gives the daemon's meter, the bytes sent to it, and those of the meshes."""
    viewer.look_from(path(0))
    viewer.rest()
    meter, sent, start = Meter(daemon), viewer.progress.bytes_sent, time.monotonic()
    while (now := time.monotonic() - start) < seconds:
        viewer.look_from(path(now))
        viewer.pump(budget=20, timeout_ms=0 if viewer.progress.has_work else 16)
    viewer.look_from(path(seconds))
    viewer.rest()
    meter.stop()
    thin = Thin(world)
    thin.look_from(path(0))
    spent = processor_seconds(daemon)
    meshes = sum(thin.look_from(path(second + 1)) for second in range(seconds))
    return meter, viewer.progress.bytes_sent - sent, meshes, processor_seconds(daemon) - spent


def far_digs(daemon, world, viewer, land, name):
    """Digs of radius 8 all round, 300 voxels from the eye. One that shows nothing costs nothing."""
    def pushed():
        return daemon.metrics()["karst_sync_horizon_bytes_total"]

    sizes = []
    for turn in range(DIGS):
        heading = turn * math.tau / DIGS
        x, y, z = land.at(round(300 * math.cos(heading)), round(300 * math.sin(heading)))
        before, end = pushed(), time.monotonic() + 5
        world.apply(sphere([x + 0.25, y, z + 0.5], 8))
        while pushed() == before and time.monotonic() < end:
            viewer.pump()
        sizes += [pushed() - before + FRAME_BYTES] if pushed() > before else []
        viewer.rest()
    print_row(name, "bytes", sizes,
              note=f"{sum(size <= 64 for size in sizes)} of {len(sizes)} within 64")


def untouched(daemon, land, seconds):
    world = daemon.create_world(preset="mountains")
    eye = land.at(0, 0, 2)
    with first_sight(daemon, world, eye, "First sight of untouched `mountains`") as viewer:
        for name, speed in [("walk", 10), ("flight", 60)]:
            meter, sent, meshes, mesh_seconds = travel(
                daemon, world, viewer,
                lambda now: [speed * now * 0.8, eye[1], speed * now * 0.6], seconds)
            name = f"{name} of {seconds} s at {speed} voxels a second"
            print_row(f"A {name}", "KB", [meter.bytes / 1e3], PEER, [meshes / 1e3],
                      note=f"and {sent / 1e3:.1f} KB to the daemon")
            print_row(f"The daemon's processor time for that {name.split()[0]}", "s",
                      [meter.seconds], PEER, [mesh_seconds])
        viewer.look_from(eye)
        far_digs(daemon, world, viewer.rest(), land, "A dig 300 voxels away, pushed")


def aged(daemon, land, counts):
    world, dice, eye = daemon.create_world(preset="mountains"), random.Random(1), land.at(0, 0, 2)
    for count in counts:
        age(world, land, count - world.rev, dice, 0 if world.rev else CASTLES)
        name = f"First sight after {count:,} edits and {CASTLES} castles"
        with first_sight(daemon, world, eye, name) as viewer:
            far_digs(daemon, world, viewer, land, "A dig 300 voxels away in that world")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="of walking and flying; 0 for none")
    parser.add_argument("--edits", type=int, nargs="*", default=[100_000, 1_000_000])
    options = parser.parse_args()
    client.DEADLINE = 1800  # a cold view of a million edits takes minutes
    with tempfile.TemporaryDirectory() as folder, \
            Daemon(pathlib.Path(folder), mesher="cpu") as daemon:
        land = Land(daemon.create_world(preset="mountains"))
        if options.seconds:
            untouched(daemon, land, options.seconds)
        aged(daemon, land, options.edits)


if __name__ == "__main__":
    main()
