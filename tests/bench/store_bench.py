"""The stores: a world that grows tenfold, a chunk dug often, and a cluster."""

import contextlib
import json
import random
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from scripts.postgres import Postgres
from tests.bench.report import print_row
from tests.support.daemon import Daemon

RUNS = 5
WRK_SECONDS = 2
SAMPLES = 200
DIGS_PER_CHUNK = 10
GROUND = {"op": "heightmap", "expr": "16 + 6 * sin(x * 0.2) * cos(z * 0.15)"}

# Digs scattered over a square of 2,048 voxels, made beforehand so that wrk has little to do. Given
# an argument, each has a key that starts with it.
WRK_SCRIPT = """
local heads, tails, sent, key = {}, {}, 0, nil
function init(arguments)
  key = arguments[1] and "Idempotency-Key: " .. arguments[1] .. "-"
  for i = 1, 4096 do
    heads[i], tails[i] = wrk.format("POST", nil, nil, string.format(
      '{"op":"sphere","center":[%d,16,%d],"radius":4,"material":"air"}',
      math.random(2048), math.random(2048))):match("^(.-\\n)(.*)$")
  end
end
function request()
  sent = sent + 1
  local i = sent % 4096 + 1
  return heads[i] .. (key and key .. sent .. "\\r\\n" or "") .. tails[i]
end
"""


def dig(x, z):
    return {"op": "sphere", "center": [x, 16, z], "radius": 3, "material": "air"}


def milliseconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return (time.perf_counter() - start) * 1000


def edits_a_second(folder, daemons, has_keys):
    """Shares 64 connections among the daemons, and checks the count against the log."""
    script = folder / "digs.lua"
    script.write_text(WRK_SCRIPT)
    world = daemons[0].create_world(generator=GROUND)
    loads = [subprocess.Popen(
        ["wrk", "-t1", f"-c{64 // len(daemons)}", f"-d{WRK_SECONDS}s", "-s", script,
         daemon.url + world.prefix + "/ops", *([str(daemon.port)] if has_keys else [])],
        stdout=subprocess.PIPE, text=True)
        for daemon in daemons]
    report = "".join(load.communicate()[0] for load in loads)
    assert "Non-2xx" not in report and "Socket errors" not in report, report
    assert world.rev >= sum(map(int, re.findall(r"(\d+) requests in", report))) > 0
    return sum(map(float, re.findall(r"Requests/sec:\s*([\d.]+)", report)))


def fill(daemon, count):
    """Digs at random in a square that grows with the count. Returns its side, in chunks."""
    side = round((count / DIGS_PER_CHUNK) ** 0.5)
    world, dice = daemon.create_world("w", generator=GROUND), random.Random(1)
    for _ in range(count // 10000):
        world.apply([dig(dice.randrange(32 * side), dice.randrange(32 * side))
                     for _ in range(10000)], author="player")
    daemon.stop()
    return side


def measure_grown(daemon, side, dice):
    world = daemon.world("w")
    start_up = milliseconds(daemon.start)
    cold = dice.sample(range(side * side), SAMPLES)
    reads = [milliseconds(world.chunk_hash, place % side, 0, place // side) for place in cold]
    edits = [milliseconds(world.apply, dig(place % side * 32, 9)) for place in cold]
    daemon.stop()
    return start_up, statistics.median(edits), statistics.median(reads)


def growth(folder):
    counts, dice = (100_000, 1_000_000), random.Random(2)
    with contextlib.ExitStack() as stack:
        daemons = [stack.enter_context(Daemon(folder / str(count), mesher="cpu"))
                   for count in counts]
        sides = [fill(daemon, count) for daemon, count in zip(daemons, counts)]
        size = (daemons[1].data / "karst.db").stat().st_size
        runs = [[measure_grown(daemon, side, dice) for daemon, side in zip(daemons, sides)]
                for _ in range(RUNS)]
    for index, name in enumerate(("Start-up", "An edit", "A cold chunk read")):
        print_row(f"{name}, with 1,000,000 operations", "ms", [run[1][index] for run in runs],
                  "with 100,000", [run[0][index] for run in runs],
                  note=f"{DIGS_PER_CHUNK} digs to a chunk in both")
    print_row("Disk for one dig", "bytes", [size / counts[1]], note="the log and its index")


def dug_often(folder):
    chunks, dice = range(9), random.Random(3)
    with Daemon(folder / "dug", mesher="cpu") as daemon:
        worlds = [daemon.create_world(generator=GROUND) for _ in range(2)]
        for world, digs in zip(worlds, (10, 10000)):
            for x in chunks:
                world.apply([dig(32 * x + dice.uniform(6, 26), dice.uniform(6, 26))
                             for _ in range(digs)])
                world.chunk_hash(x, 0, 0)
        runs = []
        for _ in range(RUNS):
            daemon.restart()
            runs.append([statistics.median(milliseconds(world.chunk_hash, x, 0, 0) for x in chunks)
                         for world in worlds])
    rarely, often = zip(*runs)
    print_row("Load a chunk dug 10,000 times", "ms", often, "one dug 10 times", rarely,
              note="after a restart; each had been read before it")


def subscriber_delay(daemons):
    """From posting on the first daemon to the event on the last."""
    world = daemons[0].create_world()
    body, sender = json.dumps(dig(0, 0)), world.connect()
    with daemons[-1].world(world.name).events(after=0) as events, contextlib.closing(sender):
        def edit_and_hear():
            world.send(sender, "POST", "/ops", body, None, {})
            next(events)

        delays = []
        for _ in range(SAMPLES):
            delays.append(milliseconds(edit_and_hear))
            sender.getresponse().read()
    return statistics.median(delays)


def cluster(folder):
    with Postgres() as postgres:
        for count in (1, 3):
            with contextlib.ExitStack() as stack:
                daemons = [stack.enter_context(
                    Daemon(folder / f"shared-{count}-{index}", mesher="cpu", store=postgres.url()))
                    for index in range(count)]
                where = "one daemon" if count == 1 else "three daemons"
                note = "the database, the daemons and the load share this machine"
                for has_keys, kind in ((False, ""), (True, ", each with a key")):
                    print_row(f"Durable edits on PostgreSQL, {where}{kind}", "a second",
                              [edits_a_second(folder, daemons, has_keys) for _ in range(RUNS)],
                              note=note)
                print_row(f"From an edit to a subscriber on PostgreSQL, {where}", "ms",
                          [subscriber_delay(daemons) for _ in range(RUNS)], note=note)


if __name__ == "__main__":
    for benchmark in (growth, dug_often, cluster):
        with tempfile.TemporaryDirectory() as scratch:
            benchmark(Path(scratch))
