"""What a replica's view costs: the processor time until it first shows and until it has settled,
and its memory."""

import ctypes as c
import tempfile
import time

from tests.bench.report import print_row
from tests.support import libkarst
from tests.support.daemon import Daemon
from tests.support.viewing import Viewing

RADIUS = 4096
RUNS = 3
FLIGHT_VOXELS = 2400
MallocInfo = libkarst.structure(arena__ordblks__smblks__hblks__hblkhd=c.c_size_t,
                                usmblks__fsmblks__uordblks__fordblks__keepcost=c.c_size_t)


def heap_mb():
    read = c.CDLL(None).mallinfo2
    read.restype = MallocInfo
    info = read()
    return (info.uordblks + info.hblkhd) / 1e6


class Timed(Viewing):
    """Its polls run the jobs, and are timed. It keeps no meshes, and only their sizes."""

    def __init__(self, eye):
        super().__init__(eye, RADIUS)
        self.spent_ms, self.first_ms, self.sizes = 0, None, {}

    def poll(self, budget=0):
        start = time.thread_time()
        count = self.call("poll", 8)
        self.spent_ms += (time.thread_time() - start) * 1000
        for step in self.steps_of(count):
            self.first_ms = self.first_ms or self.spent_ms
            for removed in step.removed[:step.removed_count]:
                del self.sizes[removed]
            for added in step.added[:step.added_count]:
                mesh = added[0].mesh[0]
                self.sizes[added[0].id] = 25 * mesh.vertex_count + 4 * mesh.index_count


def daemon_ms(daemon, world, eye):
    before = daemon.processor_seconds()
    chunks = world.get("/view", eye=eye, radius=RADIUS).json["chunks"]
    world.post("/meshes", {"chunks": chunks}, format="packed", optimize="false")
    return (daemon.processor_seconds() - before) * 1000


def measure(daemon, preset):
    eye, first, settled, peer = [0, 40, 0], [], [], []
    for run in range(RUNS):
        world, before = daemon.create_world(preset=preset, seed=1), heap_mb()
        with Timed(eye).connect(world) as replica:
            replica.settle()
            first.append(replica.first_ms)
            settled.append(replica.spent_ms)
            if run == 0 and preset == "mountains":
                memory = measure_memory(replica, before)
        peer.append(daemon_ms(daemon, world, eye))
    print_row(f"A replica's first horizon of radius 4,096 on `{preset}`", "ms", first,
              note="processor time")
    print_row("That view, settled", "ms", settled, "the daemon making the same meshes", peer,
              note="processor time")
    if preset == "mountains":
        print_row("The replica's heap with that view", "MB", [memory[0]],
                  "the meshes, which the game holds", [memory[1]])
        print_row("The most in a flight of 2,400 voxels", "MB", [memory[2]])


def measure_memory(replica, before):
    replica.poll()
    at_rest, meshes, most = heap_mb() - before, sum(replica.sizes.values()) / 1e6, 0
    for x in range(0, FLIGHT_VOXELS, 200):
        replica.look([x, *replica.eye[1:]])
        while not replica.progress.is_settled:
            replica.pump()
            most = max(most, heap_mb() - before)
    return at_rest, meshes, most


def main():
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, mesher="cpu") as daemon:
        for preset in ("hills", "mountains"):
            measure(daemon, preset)


if __name__ == "__main__":
    main()
