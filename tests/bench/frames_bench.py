"""The processor time that a replica takes of a game's own thread, frame by frame."""

import math
import tempfile

from tests.bench.report import print_row
from tests.support.daemon import Daemon
from tests.support.digs import sphere
from tests.support.player import castle, edits, erode, play, stroke

LAGS_MS = (0, 100, 200)
FLIGHT_FRAMES = 300
DABS = 60


def height(world, x, z):
    ray = {"origin": [x, 1000, z], "direction": [0, -1, 0], "max_distance": 2000}
    return round(world.post("/raycast", ray).json["position"][1])


def digs_beside(world):
    """Every tenth frame, each a little deeper, in a chunk that nothing else changes."""
    x, z = 112, 16
    y = height(world, x, z)
    script = []
    for depth in range(4):
        script += [*edits("edit", [sphere([x, y - depth, z], 5)]),
                   f"watch {x // 32} {y // 32} {z // 32}", "frames 9"]
    return script


def scenes(world):
    """Each edit is made twice: by another player, and then by this one."""
    y = height(world, 0, 0)

    def twice(theirs, own):
        return [*edits("other", theirs), "settle", *edits("edit", own), "settle"]

    return {
        None: [f"eye 0 {y + 10} 0", "view 4096", "settle"],
        "a stroke of radius 20": twice(stroke(-30, y, 40, 20, DABS), stroke(-30, y, -40, 20, DABS)),
        "a hydraulic erode": twice([erode(0, y, 0)], [erode(0, y, 0)]),
        "digs": [*edits("edit", [erode(0, y, 0)]), *digs_beside(world), "settle"],
        "a castle": twice([castle(-127, y, -63, 125)], [castle(1, y, -63, 125)]),
        "flight": ["fly 60", f"frames {FLIGHT_FRAMES}", "fly 0", "settle"],
        "a teleport": [f"eye 3000 {height(world, 3000, 0) + 10} 0", "settle"],
    }


def measure(daemon, lag_ms, workers):
    world = daemon.create_world(preset="mountains", seed=1)
    scripts = scenes(world)
    script = [line for lines in scripts.values() for line in [*lines, "report"]]
    *reports, last = play(world, [*script, "check", "settle", "report"], lag_ms, workers)
    assert last["checked"] and not last["mismatches"] and all(one["meshes"] for one in reports)
    return dict(zip(scripts, reports))


def percentile_99(values):
    return sorted(values)[math.ceil(0.99 * len(values)) - 1]


def main():
    with tempfile.TemporaryDirectory() as folder, Daemon(folder, mesher="cpu") as daemon:
        pooled = {lag: measure(daemon, lag, 1) for lag in LAGS_MS}
        alone = measure(daemon, 100, 0)
    for scene in (None, "flight", "a teleport", "a castle", "a hydraulic erode",
                  "a stroke of radius 20"):
        for lag, reports in pooled.items():
            frames = reports[scene]["frames_ms"]
            peer = ("with no pool", [max(alone[scene]["frames_ms"])]) if lag == 100 else ()
            print_row(f"The worst frame of {scene or 'joining'}, at {lag} ms of lag", "ms",
                      [max(frames)], *peer,
                      note=f"99th percentile {percentile_99(frames):.2f} ms; {len(frames)} frames")
    print_row("From a dig to its mesh while the one worker erodes, at most", "frames",
              [reports["digs"]["longest_wait"] for reports in pooled.values()])


if __name__ == "__main__":
    main()
