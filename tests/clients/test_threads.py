"""A game with real threads. `make test-player-sanitized` runs this under the sanitizers."""

import pytest

from tests.support.digs import LAYERS, sphere
from tests.support.player import castle, edits, erode, play, stroke


@pytest.mark.slow
@pytest.mark.parametrize("pool_threads, own_threads, sight",
                         [(1, 0, "box 80"), (0, 3, "box 80"), (2, 1, "view 256")])
def test_it_agrees_with_the_daemon_and_may_be_freed_with_jobs_out(daemon, pool_threads,
                                                                  own_threads, sight):
    world = daemon.create_world(generator=LAYERS)
    digs = [sphere([4 * i - 30, -3, 5], 4) for i in range(12)]
    script = [sight, "settle", "fly 30", *edits("other", [erode(0, 0, 0, iterations=2)]),
              *edits("edit", [castle(-20, -4, -20, 40), *digs]),
              *edits("edit", stroke(-5, 0, 0, 8, 8)), *edits("other", digs[:3]),
              *edits("edit", stroke(3, 0, 0, 8, 8)), "fly 0", "settle", "check", "settle", "report",
              *edits("edit", [erode(0, 0, 0), *stroke(0, 0, 0, 8, 3)]), "report"]
    settled, last = play(world, script, 60, pool_threads, own_threads)
    assert (settled["rev"], settled["mismatches"]) == (33, 0)
    assert settled["checked"] > 100 and settled["meshes"] > 100
    assert last["jobs_due"] > 0
