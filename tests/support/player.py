"""Runs tests/clients/player.c, which describes its scripts."""

import json
import os
import subprocess

from tests.support.daemon import ROOT, SANITIZER_REPORT

PLAYER = os.environ.get("KARST_TEST_PLAYER", ROOT / "build/player")


def edits(whose, ops):
    """One in each frame. `whose` is "edit" or "other"."""
    return [line for op in ops for line in (f"{whose} {json.dumps(op)}", "frames 1")]


def castle(x, y, z, side):
    return {"op": "shape_grammar", "preset": "castle", "detail": "bricks",
            "fit": {"min": [x, y, z], "max": [x + side, y + side, z + side]}}


def erode(x, y, z, iterations=64):
    """The manual's, at another place."""
    return {"op": "erode", "kind": "hydraulic", "iterations": iterations,
            "bounds": {"min": [x - 70, y - 40, z - 70], "max": [x + 70, y + 40, z + 70]}}


def stroke(x, y, z, radius, dabs):
    return [{"op": "grow", "center": [x + i, y, z], "radius": radius} for i in range(dabs)]


def play(world, script, lag_ms=0, pool_threads=0, own_threads=0):
    """Gives the reports."""
    done = subprocess.run(
        [PLAYER, world.target.url, world.name, *map(str, (lag_ms, pool_threads, own_threads))],
        input="\n".join(script), capture_output=True, text=True, check=False, timeout=300)
    assert done.returncode == 0 and not SANITIZER_REPORT.search(done.stderr), done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]
