"""`make soak`: crashes under load lose nothing, and steady load leaves memory and files flat."""

import argparse
import random
import statistics
import tempfile
import time

from tests.support.client import wait_until
from tests.support.daemon import Daemon
from tests.support.load import Load

SAMPLES = 1000  # many, since memory swings from one second to the next
ALLOWED_MEMORY_GROWTH = 1.1
ALLOWED_FILE_GROWTH = 8


def crash_repeatedly(daemon, rounds):
    world = daemon.create_world(preset="flat")
    dice = random.Random(0)
    acknowledged = {}
    for seed in range(rounds):
        start = world.rev
        with Load(daemon, world, seed) as load:
            wait_until(lambda: load.acknowledged)
            time.sleep(dice.random() * 0.3)
            load.may_be_cut_off = True
            daemon.kill()
        daemon.start()
        load.check_log(start)
        acknowledged.update(load.acknowledged)
    load.acknowledged = acknowledged
    load.check_log()
    print(f"{rounds} kills: all {len(acknowledged):,} acknowledged operations are there")


def watch_steady_load(daemon, seconds):
    """Compares the last quarter with the second, by which time the caches have filled."""
    memory, files = [], []
    with Load(daemon, daemon.create_world(preset="flat")) as load:
        for _ in range(SAMPLES):
            time.sleep(seconds / SAMPLES)
            metrics = daemon.metrics()
            memory.append(metrics["process_resident_memory_bytes"] / 2**20)
            files.append(metrics["process_open_fds"])
    load.check_log()

    def by_quarter(values):
        size = SAMPLES // 4
        return [statistics.median(values[at:at + size]) for at in range(0, SAMPLES, size)]

    memory, files = by_quarter(memory), by_quarter(files)
    print(f"{seconds:g} s of mixed load, {len(load.acknowledged):,} operations. By quarter:")
    print("  MiB resident:", *(f"{value:.1f}" for value in memory))
    print("  open files:  ", *(f"{value:g}" for value in files))
    assert memory[3] <= memory[1] * ALLOWED_MEMORY_GROWTH, "memory grew"
    assert files[3] <= files[1] + ALLOWED_FILE_GROWTH, "open files grew"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=600)
    options = parser.parse_args()
    for phase, amount in [(crash_repeatedly, options.rounds), (watch_steady_load, options.seconds)]:
        if amount:
            with tempfile.TemporaryDirectory() as folder, \
                    Daemon(folder, admin_token="soak", memory="64M") as daemon:
                phase(daemon, amount)


if __name__ == "__main__":
    main()
