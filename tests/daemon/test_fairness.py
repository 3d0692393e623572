"""Nobody waits for a stranger, and work that nobody wants stops.

Each daemon is given hours of work, so whatever is answered at all was not made to wait for it.
Waste is measured in the daemon's own processor time.
"""

import contextlib
import random

import pytest

from tests.support.client import wait_until
from tests.support.ops import ball

GROUND = {"op": "heightmap", "material": "dirt", "expr": "6 * fbm2(x * 0.03, z * 0.03, 3)"}
SLOW_FORMULA = "+".join(f"fbm3(x * 0.{i + 11}, y * 0.1, z * 0.1, 8)" for i in range(100))
ERODE = {"op": "erode", "kind": "hydraulic", "iterations": 128,
         "bounds": {"min": [-128, -30, -128], "max": [128, 30, 128]}}
THREADS = 2
WASTED_SECONDS = 0.2 * THREADS


def pile_up(world, columns=(0, 1)):
    """Logs minutes of work on each of some chunks, and gives their paths."""
    world.apply([{"op": "density", "expr": SLOW_FORMULA,
                  "bounds": {"min": [2 + 32 * x, 2, 2], "max": [29 + 32 * x, 29, 29]}}
                 for x in columns for _ in range(300)])
    return [f"/chunks/{x}/0/0" for x in columns]


@contextlib.contextmanager
def asking(world, paths):
    """Sends requests, gives their connections, and hangs up afterwards."""
    with contextlib.ExitStack() as stack:
        connections = [stack.enter_context(contextlib.closing(world.connect())) for _ in paths]
        for connection, path in zip(connections, paths):
            world.send(connection, "GET", path, None, None, {})
        yield connections


def wait_for_work(daemon):
    began = daemon.processor_seconds()
    wait_until(lambda: daemon.processor_seconds() > began + 0.2)


def wait_for_rest(daemon):
    def is_idle():
        metrics = daemon.metrics()
        return not any(metrics[f"karst_{name}"]
                       for name in ["tasks_running", "tasks_queued", "worlds_settling"])
    wait_until(is_idle)


def assert_stops_soon(daemon):
    began = daemon.processor_seconds()
    wait_for_rest(daemon)
    assert daemon.processor_seconds() - began < WASTED_SECONDS


def runs(daemon):
    return daemon.metrics()["karst_regional_runs_total"]


@pytest.fixture
def daemon(start_daemon):
    return start_daemon(threads=THREADS, admin_token="secret-" * 4, drain_timeout="100ms")


@pytest.fixture
def world(daemon):
    return daemon.create_world(generator=GROUND)


def test_a_quiet_world_is_served_while_three_do_their_worst(daemon, world):
    piled, *eroded = [daemon.create_world(generator=GROUND) for _ in range(3)]
    for each in eroded:
        each.apply([ERODE] * 100)
    with asking(piled, pile_up(piled, range(3))):
        wait_for_work(daemon)
        for x in range(10):
            world.apply(ball(32 * x + 16, 16, 16, 3))
            assert world.voxels([32 * x + 16, 16, 16] * 2).item() == 1
    assert runs(daemon) < 10
    assert daemon.metrics()["karst_tasks_paused_total"] > 0


def test_a_player_is_served_while_another_in_the_same_world_does_their_worst(daemon, world):
    vandal = world.as_token(daemon.create_token("edit", "vandal"))
    with asking(vandal, pile_up(vandal, range(12))):
        wait_for_work(daemon)
        assert world.get("/chunks/-5/0/0/mesh", lod=2).body


def test_hanging_up_stops_a_replay_and_asking_again_goes_on_from_there(daemon, world):
    paths = pile_up(world, [0])
    for applied in 1, 2:
        with asking(world, paths):
            wait_until(lambda: daemon.metrics()["karst_pointwise_applied_total"] >= applied)
        assert_stops_soon(daemon)
    assert daemon.metrics()["karst_chunks_generated_total"] == 1


def test_hanging_up_stops_all_that_a_read_waited_for(daemon, world):
    world.apply([ERODE] * 100)
    world.apply({"op": "copy", "source": {"min": [-6] * 3, "max": [6] * 3},
                 "translate": [3216, 16, 16]})
    world.apply({"op": "revert", "revs": list(range(1, 102))})
    wait_for_rest(daemon)
    with asking(world, ["/chunks/100/0/0?at=101"]):
        wait_for_work(daemon)
    assert_stops_soon(daemon)


def test_deleting_a_world_stops_its_work_and_tells_its_readers(daemon, world):
    paths = pile_up(world, [20, 21, 22])
    world.apply([ERODE] * 100)
    with asking(world, paths) as readers:
        wait_for_work(daemon)
        world.delete()
        assert_stops_soon(daemon)
        assert [reader.getresponse().status for reader in readers] == [404] * 3


def test_stopping_gives_up_the_work_that_outlasts_drain_timeout(daemon, world):
    paths = pile_up(world, [20, 21])
    world.apply([ERODE] * 100)
    with asking(world, paths):
        wait_for_work(daemon)
        daemon.stop()
    assert "not waiting for the work" not in daemon.log_text


def test_reverted_operations_are_not_run_now_after_a_restart_or_in_a_copy(daemon, world):
    world.apply([ERODE] * 100, author="vandal")
    dab = {"op": "smooth", "center": [0, 0, 0], "radius": 4}
    world.apply(dab)
    wait_for_work(daemon)
    world.apply({"op": "revert", "revs": list(range(1, 101))})
    assert_stops_soon(daemon)
    dump = world.get("/dump").body
    daemon.kill()
    daemon.start()
    daemon.world("copy").put("/dump", dump)
    wait_for_rest(daemon)
    assert 1 <= runs(daemon) <= 2  # the dab, in the copy and perhaps in the original

    witness = daemon.create_world(generator=GROUND)
    witness.apply(dab)
    assert daemon.world("copy").chunk_hash(0, 0, 0) == witness.chunk_hash(0, 0, 0)


def crowd(count):
    """Digs, and dabs that each read what those before them wrote, over a few chunks."""
    dice = random.Random(count)
    places = ([dice.randint(-20, 20), 0, dice.randint(-20, 20)] for _ in range(count))
    return [ball(*place, 2, material="air") if number % 2
            else {"op": "smooth", "center": place, "radius": 4}
            for number, place in enumerate(places)]


def test_an_undo_is_worked_out_in_the_background_in_linear_time(daemon):
    def hashes(world):
        return [world.chunk_hash(x, y, z) for x in (-1, 0) for y in (-1, 0) for z in (-1, 0)]

    searched = []
    for count in 150, 600:
        world, witness = (daemon.create_world(generator=GROUND) for _ in range(2))
        world.apply(ball(0, 0, 0, 6, material="air"), author="early")
        for each in world, witness:
            each.apply(crowd(count))
        wait_for_rest(daemon)
        daemon.restart()
        world.post("/undo", author="early")
        wait_for_rest(daemon)
        run_before = runs(daemon)
        undone = hashes(world)
        assert count / 4 < run_before == runs(daemon) < count
        searched.append(daemon.metrics()["karst_index_hits_total"])
        assert undone == hashes(witness)
    assert searched[1] < 6 * searched[0]  # where a search for each run would give 16 times
