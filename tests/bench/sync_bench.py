"""The bytes that keep a replica in sync, beside those of sending it chunks."""

import random
import tempfile

from tests.bench.report import print_row
from tests.support.daemon import Daemon
from tests.support.digs import scattered_edits, sphere, stored_size, zstd_size
from tests.support.libkarst import CHANGED, Relayed, chunks_of
from tests.support.sync_wire import Socket

BOX = [0, 0, 0, 127, 127, 127]
TERRAIN_A = {"op": "density", "bounds": {"min": [3.5] * 3, "max": [124.5] * 3},
             "expr": "y - 64.3 - 12*sin(x*0.07)*cos(z*0.05) - 4*sin(x*0.21 + z*0.17)"}
DIGS = 1000


def measure_digs(daemon, name, place):
    """Each dig is its own request, and is counted as it crosses the socket, frame and all."""
    world, draw = daemon.create_world(generator=TERRAIN_A), random.Random(1)
    with Socket(world) as socket, Relayed(BOX, socket) as replica:
        replica.settle()
        joined, as_chunks = socket.received, 0
        for _ in range(DIGS):
            center = [place(draw.uniform(*span)) for span in [(8, 120), (48, 80), (8, 120)]]
            replica.events.clear()
            replica.settle(world.apply(sphere(center, 8))["rev"])
            as_chunks += zstd_size(b"".join(world.get("/chunks/{}/{}/{}/volume".format(*index)).body
                                            for index in replica.seen(CHANGED)))
        as_operations = socket.received - joined
        replica.assert_agrees(world)
    print_row(name, "bytes", [as_operations], "the changed chunks, zstd 3", [as_chunks])


def measure_join(daemon):
    world, edits = daemon.create_world(preset="hills"), scattered_edits(100_000)
    box = [-64, -64, -64, 63, 63, 63]
    for start in range(0, len(edits), 5000):
        world.apply(edits[start:start + 5000])
    with Socket(world) as socket, Relayed(box, socket) as replica:
        downloaded = replica.settle().socket.received
        replica.assert_agrees(world)
    print_row("Bytes to join 4×4×4 chunks after 100,000 edits", "bytes", [downloaded],
              "the chunks, zstd 3", [sum(stored_size(world, index) for index in chunks_of(box))])


def main():
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, mesher="cpu") as daemon:
        measure_digs(daemon, "Bytes to sync 1,000 digs", round)
        measure_digs(daemon, "The same, with centres that take every bit of a double", float)
        measure_join(daemon)


if __name__ == "__main__":
    main()
