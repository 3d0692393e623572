"""A player in a quiet world, while three other worlds do their worst to a daemon of 2 workers."""

import argparse
import contextlib
import itertools
import json
import multiprocessing
import statistics
import tempfile
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from tests.bench.report import print_row
from tests.bench.store_bench import milliseconds
from tests.support.aging import GROUND, column
from tests.support.daemon import Daemon
from tests.support.ops import ball

WORKERS = 2
BUSY_WORLDS = 3
CONNECTIONS = 3  # of each busy world, so that any one of them could occupy every worker
SAMPLES = 500
PAUSE_SECONDS = 0.005  # between the quiet player's requests
WARM_UP_SECONDS = 2


def digs(count):
    return json.dumps([ball(n % 300 * 9, 0, n // 300 * 9, 3, material="air")
                       for n in range(count)]).encode()


# Each of these makes a function, which does one round of the work at the place that it is given.

def large_erodes(world):
    def erode_and_read(place):
        world.apply({"op": "erode", "kind": "hydraulic", "iterations": 128,
                     "bounds": column([320 * place, 0, 0], 128, -30, 30)})
        world.chunk_hash(10 * place, 0, 0)
    return erode_and_read


def costly_edits(world):
    noise = " + ".join(f"fbm3(x * {0.1 + n / 200}, y * 0.1, z * 0.1, 8)" for n in range(100))

    def pile_up_and_read(place):
        bounds = column([32 * place + 16, 0, 16], 13, 2, 29)
        world.apply([{"op": "density", "expr": noise, "bounds": bounds}] * 60)
        world.chunk_hash(place, 0, 0)
    return pile_up_and_read


def many_reverts(world):
    batch = digs(10_000)

    def dig_and_revert(_):
        dug = world.apply(batch)
        world.apply([{"op": "revert", "revs": [rev]}
                     for rev in range(dug["rev"], dug["first"] - 1, -1)])
    return dig_and_revert


def huge_batches(world):
    batch = digs(100_000)
    return lambda _: world.apply(batch)


def exports(world):
    return lambda place: world.get(
        "/mesh", box=[1024 * place, -32, 0, 1024 * place + 1023, 31, 1023])


ABUSES = [large_erodes, costly_edits, many_reverts, huge_batches, exports]


def repeat(abuse, world, has_failed):
    """Runs in a process of its own, so that it cannot hold up the quiet player's interpreter."""
    one_round, places = abuse(world), itertools.count()

    def without_pause():
        for place in places:
            one_round(place)

    threads = ThreadPoolExecutor(CONNECTIONS)
    failed, _ = wait([threads.submit(without_pause) for _ in range(CONNECTIONS)],
                     return_when=FIRST_EXCEPTION)
    has_failed.set()
    failed.pop().result()


def own_world(daemon, name):
    """A new world, through a new token: the daemon tells clients apart by their tokens."""
    return daemon.create_world(name, generator=GROUND).as_token(daemon.create_token("edit", name))


@contextlib.contextmanager
def doing_its_worst(daemon, abuse):
    has_failed = multiprocessing.Event()
    process = multiprocessing.Process(
        target=repeat, args=(abuse, own_world(daemon, abuse.__name__), has_failed))
    process.start()
    try:
        yield
        assert process.is_alive() and not has_failed.is_set(), f"{abuse.__name__} was refused"
    finally:
        process.kill()
        process.join()


def play_quietly(world, samples):
    """Returns the 99th percentiles of an edit, and of reading a chunk that nobody has read."""
    edits, reads = [], []
    for x in range(samples):
        edits.append(milliseconds(world.apply, ball(32 * x + 16, 0, 16, 4, material="air")))
        time.sleep(PAUSE_SECONDS)
        reads.append(milliseconds(world.chunk_hash, x, 0, 0))
        time.sleep(PAUSE_SECONDS)
    return [statistics.quantiles(times, n=100, method="inclusive")[98] for times in (edits, reads)]


def measure(abuses, samples):
    with tempfile.TemporaryDirectory() as folder, \
            Daemon(folder, threads=WORKERS, admin_token="bench", token_rate=0) as daemon:
        with contextlib.ExitStack() as stack:
            for abuse in abuses:
                stack.enter_context(doing_its_worst(daemon, abuse))
            time.sleep(WARM_UP_SECONDS)
            percentiles = play_quietly(own_world(daemon, "quiet"), samples)
        daemon.kill()  # or it would first work through its backlog
    return percentiles


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=SAMPLES, help="in each run")
    samples = parser.parse_args().samples
    mixes = [(ABUSES * 2)[first:first + BUSY_WORLDS] for first in range(len(ABUSES))]
    alone = measure([], samples)
    runs = [measure(mix, samples) for mix in mixes]
    for work, idle, busy in zip(["An edit", "A cold chunk read"], alone, zip(*runs)):
        worst = ", ".join(abuse.__name__ for abuse in mixes[busy.index(max(busy))])
        print_row(f"{work} beside three busy worlds, 99th percentile", "ms", busy, "idle", [idle],
                  note=f"slowest beside {worst.replace('_', ' ')}")


if __name__ == "__main__":
    main()
