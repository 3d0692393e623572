"""A game server's tick, with one replica for 1,000 players who walk and dig: see crowd.c."""

import json
import statistics
import subprocess
import tempfile

from tests.bench.report import print_row
from tests.support.daemon import KARSTD, Daemon

PLAYERS = 1000
SECONDS = 15
LAYOUTS = {"spread out": 400, "crowded": 8}  # voxels between neighbours


def measure(layout, spacing):
    with tempfile.TemporaryDirectory() as folder, Daemon(folder) as daemon:
        world = daemon.create_world(preset="hills")
        arguments = [KARSTD.with_name("crowd"), daemon.url, world.name, PLAYERS, spacing, SECONDS]
        found = json.loads(subprocess.check_output([*map(str, arguments)]))
        daemon_seconds = daemon.processor_seconds()
    ticks = found["tick_ms"]
    print_row(f"A tick for 1,000 players, {layout}: 99th percentile", "ms",
              [statistics.quantiles(ticks, n=100)[-1]],
              note=f"processor time of the calling thread; "
                   f"median {statistics.median(ticks):.2g} ms; "
                   f"all threads use {found['processor_ms'] / SECONDS / 1000:.2g} cores, and the "
                   f"daemon {daemon_seconds / SECONDS:.2g}; at most {found['most_waiting']} digs "
                   f"waited, and {found['blind']} found no ground yet")
    print_row(f"Memory for 1,000 players, {layout}", "MB", [found["peak_kilobytes"] / 1024],
              note=f"the process's peak, with {found['chunks']:,} chunks; "
                   f"{found['bytes'] / SECONDS / 1000:.0f} kB a second from the daemon; joining "
                   f"took {found['join_processor_ms'] / 1000:.2g} s of processor time")


if __name__ == "__main__":
    for name, voxels in LAYOUTS.items():
        measure(name, voxels)
