"""A world that eight players have aged: what its history, an early undo and a read cost."""

import argparse
import contextlib
import tempfile
import time

from tests.bench.report import print_row
from tests.bench.store_bench import milliseconds
from tests.support import aging
from tests.support.daemon import Daemon
from tests.support.ops import ball

COUNTS = [1000, 10_000, 100_000]
COLD_READS = 5
POLL_SECONDS = 0.1
IDLE_SHARE = 0.02  # of a core; answering the poll takes less
PATIENCE_SECONDS = 3600
MAX_REVERT_COST = 10**13  # the default refuses the undo at the largest count


def settled_seconds(daemon):
    """Waits until the daemon has nothing left to do, and returns its processor time so far."""
    before, end = 0, time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < end:
        figures = daemon.metrics()
        used = figures["process_cpu_seconds_total"]
        if not figures["karst_worlds_settling"] and used - before < IDLE_SHARE * POLL_SECONDS:
            return used
        before = used
        time.sleep(POLL_SECONDS)
    raise AssertionError("the daemon did not settle")


def seconds_spent_on(daemon, work, *arguments):
    """What the daemon spends on `work`, and on all that it then does in the background."""
    start = settled_seconds(daemon)
    work(*arguments)
    return settled_seconds(daemon) - start


def stored_megabytes(daemon):
    daemon.stop()
    return sum(path.stat().st_size for path in daemon.data.iterdir()) / 1e6


def cold_read(daemon, world):
    settled_seconds(daemon.restart())
    return milliseconds(world.chunk_hash, 0, 0, 0)


def undo_and_read(world, waits):
    start = time.perf_counter()
    world.post("/undo", author="founder")
    with contextlib.closing(world.connect()) as patient:
        patient.timeout = PATIENCE_SECONDS
        world.send(patient, "GET", "/chunks/0/0/0", None, None, {})
        assert patient.getresponse().status == 200
    waits.append(time.perf_counter() - start)


def measure(daemon, count):
    world = daemon.create_world(generator=aging.GROUND)
    first_dig = world.apply(ball(0, 0, 0, 4, material="air"), author="founder")["rev"]
    building = seconds_spent_on(daemon, aging.age, world, count)
    where = f"{count:,} mixed operations"
    print_row(f"Build a history of {where}", "s", [building],
              note=f"processor time; {building / count * 1000:.2f} ms for each")
    print_row(f"A cold chunk read after {where}", "ms",
              [cold_read(daemon, world) for _ in range(COLD_READS)])
    built_size = stored_megabytes(daemon)

    waits = []
    undoing = seconds_spent_on(daemon.start(), undo_and_read, world, waits)
    assert world.log(world.rev - 1)[0]["op"]["revs"] == [first_dig]
    print_row(f"Undo one dig from before {where}", "s", [undoing], "building them", [building],
              note=f"processor time, {undoing / building:.0%} of the building; "
                   f"the chunk came after {waits[0]:.2f} s")
    print_row(f"Disk for {where}", "MB", [built_size],
              note=f"{stored_megabytes(daemon):.1f} MB after the undo")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=int, nargs="*", default=COUNTS, help="of operations")
    for count in parser.parse_args().counts:
        with tempfile.TemporaryDirectory() as folder, \
                Daemon(folder, threads=2, max_revert_cost=MAX_REVERT_COST) as daemon:
            measure(daemon, count)


if __name__ == "__main__":
    main()
