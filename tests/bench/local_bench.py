"""A local world: opening a save of the aged mix, and its share of the work of a view.

Times are of the processor. Everything runs on one thread, so on a quiet machine they are the wait.
"""

import contextlib
import random
import sys
import time

from tests.bench.report import print_row
from tests.support import aging
from tests.support.libkarst import Replica, Vector, checked
from tests.support.local import CHANGES, LocalWorld

OPERATIONS = 100_000
RUNS = 5
SURROUNDINGS = (-128, -32, -128, 127, 31, 127)  # all of the edited ground, and as much again around
VIEW_RADIUS = 4096
BUDGET = 16


def play(count):
    """Gives the whole save, the size of one that was appended to at every turn, and the hashes."""
    dice, appended = random.Random(1), 0
    with contextlib.ExitStack() as stack:
        players = [stack.enter_context(Replica(None, f"player{n}")) for n in range(aging.PLAYERS)]
        witness = stack.enter_context(Replica(SURROUNDINGS))
        world = stack.enter_context(LocalWorld({"generator": aging.GROUND}))
        for player in players:
            world.call("connect", player.handle)
            world.settle(player)
        while world.state.rev < count:
            number = dice.randrange(aging.PLAYERS)
            if dice.random() < aging.UNDO_SHARE:
                world.call("undo", f"player{number}".encode(), None)
            else:
                [edit] = dice.choices(*map(list, zip(*aging.EDIT_PERCENTAGES.items())))
                players[number].edit(edit(dice))
            world.settle(players[number], 0)
            appended += len(world.save(CHANGES))
        world.call("connect", witness.handle)
        world.settle(witness)
        return world.save(), appended, witness.hashes()


def time_opening(save, hashes):
    start = time.process_time()
    with Replica(SURROUNDINGS) as replica, LocalWorld(save) as world:
        checked("replica_set_meshing", replica.handle, True, 0)
        world.call("connect", replica.handle)
        world.settle(replica)
        took = time.process_time() - start
        assert replica.hashes() == hashes
    return took * 1000


def time_view():
    """The milliseconds of the world's polls, and of the replica's."""
    world_ms = replica_ms = 0
    with Replica(None) as replica, LocalWorld({"preset": "hills", "seed": 7}) as world:
        checked("replica_set_view", replica.handle, 0, Vector(0, 40, 0), VIEW_RADIUS, 0)
        world.call("connect", replica.handle)
        while not replica.progress.is_settled:
            start = time.process_time()
            world.call("poll", BUDGET)
            middle = time.process_time()
            replica.call("poll", BUDGET)
            world_ms += (middle - start) * 1000
            replica_ms += (time.process_time() - middle) * 1000
    return world_ms, replica_ms


def main(count):
    save, appended, hashes = play(count)
    print_row(f"Open a local save of {count:,} mixed operations, and mesh {len(hashes)} chunks",
              "ms", [time_opening(save, hashes) for _ in range(RUNS)],
              note=f"{len(save) / 1e6:.1f} MB, or {appended / 1e6:.1f} MB by appending alone")
    world_ms, replica_ms = time_view()
    print_row(f"A local world's work for a view of radius {VIEW_RADIUS:,}", "ms", [world_ms],
              "its replica's", [replica_ms])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else OPERATIONS)
