"""Eight replicas, in C and in JavaScript, edit one place at once while everything goes wrong."""

import concurrent.futures
import contextlib
import json
import pathlib
import random
import subprocess

import pytest

from tests.support.client import wait_until
from tests.support.daemon import ROOT
from tests.support.digs import sphere
from tests.support.libkarst import ACCEPTED, Replica, chunks_of, daemon_hashes

EDITS_EACH = 250
WINDOW = 6  # edits that one replica has in flight


def random_box(draw):
    least = [draw.choice([-64, -32, -32, 0]), -32, draw.choice([-64, -32, -32, 0])]
    return [*least, least[0] + draw.choice([63, 95]), 31, least[2] + 63]


def random_edit(draw):
    center = [round(draw.uniform(-reach, reach), 3) for reach in (40, 10, 40)]
    corner = [round(part) for part in center]
    bounds = {"min": corner, "max": [part + 9 for part in corner]}
    regional = [{"op": "smooth", "center": center, "radius": 5},
                {"op": "grow", "center": center, "radius": 4},
                {"op": "automaton", "preset": "grass", "bounds": bounds},
                {"op": "voxel_grammar", "preset": "caves", "bounds": bounds},
                {"op": "copy", "source": bounds, "translate": [-2 * corner[0], 3, 5]}]
    if draw.random() < 0.15:
        return draw.choice(regional)
    return sphere(center, draw.randint(2, 7), draw.choice(["air", "air", "stone", "sand"]),
                  **draw.choice([{}, {}, {"only": ["air", "dirt"]}]))


def make_plan(number):
    draw = random.Random(number)
    steps = [{"edit": random_edit(draw), "box": draw.random() < 0.04 and random_box(draw),
              "drop": draw.random() < 0.03} for _ in range(EDITS_EACH)]
    steps[-100]["box"] = last_box = random_box(draw)
    for step in steps[-99:]:  # so that the chunks compared at the end were followed, not fetched
        step["box"] = False
    return {"author": f"player-{number}", "box": random_box(draw), "steps": steps, "last": last_box}


def play(replica, world, plan):
    replica.connect(world).settle()
    for step in plan["steps"]:
        replica.pump_until(lambda: replica.progress.edits_due < WINDOW)
        replica.edit(step["edit"])
        if step["box"]:
            replica.move(step["box"])
        if step["drop"]:
            replica.pump(budget=4)
            replica.disconnect()
            replica.connect(world)
    replica.settle()


@pytest.mark.slow
def test_eight_replicas_end_on_the_daemons_hashes_with_each_edit_logged_once(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world(preset="hills", seed=3)
    plans = [make_plan(number) for number in range(8)]
    with contextlib.ExitStack() as stack:
        replicas = [stack.enter_context(Replica(plan["box"], plan["author"])) for plan in plans[:4]]
        threads = stack.enter_context(concurrent.futures.ThreadPoolExecutor(4))
        node = stack.enter_context(subprocess.Popen(
            ["node", pathlib.Path(__file__).with_name("swarm.mjs")], stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, text=True))
        stack.callback(node.kill)
        print(json.dumps({"url": daemon.url, "world": world.name, "plans": plans[4:],
                          "window": WINDOW,
                          "chunks": [chunks_of(plan["last"]) for plan in plans[4:]]}),
              file=node.stdin, flush=True)
        played = [threads.submit(play, replica, world, plan) for replica,
                  plan in zip(replicas, plans)]

        def reach(rev):
            def has_reached():
                assert not node.poll()
                assert not [future.result() for future in played if future.done()
                            and future.exception()]
                return world.rev >= rev

            wait_until(has_reached, f"revision {rev}")

        for rev, stop in [(500, daemon.kill), (1100, daemon.stop)]:
            reach(rev)
            stop()
            daemon.start()
        reach(1500)
        world.apply({"op": "revert", "revs": [world.rev - 20]}, author="admin")
        for future in played:
            future.result()
        reach(8 * EDITS_EACH + 1)
        assert node.stdout.readline() == "played\n"

        for replica in replicas:
            replica.assert_agrees(world)
        revisions = [[rev for _, rev in replica.seen(ACCEPTED)] for replica in replicas]
        for plan, result in zip(plans[4:], json.loads(node.communicate("check\n")[0]), strict=True):
            assert result["hashes"] == list(daemon_hashes(world, plan["last"]).values())
            assert result["mismatches"] == 0
            revisions.append(result["revs"])

    log = world.log()
    assert len(log) == 8 * EDITS_EACH + 1
    for plan, answered in zip(plans, revisions, strict=True):
        own = [entry for entry in log if entry["author"] == plan["author"]]
        assert [entry["rev"] for entry in own] == answered
        assert ([(entry["op"]["op"], entry["op"].get("center")) for entry in own]
                == [(step["edit"]["op"], step["edit"].get("center")) for step in plan["steps"]])
    subprocess.run([ROOT / "build/karst", "--url", daemon.url, "verify", world.name,
                    "--box=-64,-32,-64,63,31,63"], check=True)
