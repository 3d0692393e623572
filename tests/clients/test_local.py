"""Local worlds against a real daemon. tests/clients/c/local_test.c has them alone."""

import pathlib
import random
import subprocess

import pytest

from tests.support import aging
from tests.support.client import DEADLINE
from tests.support.daemon import clean_environment
from tests.support.libkarst import Replica, daemon_hashes
from tests.support.local import LocalWorld

SLOW = pytest.mark.slow


@pytest.mark.parametrize("name", [
    "a dump of 0.1.0", "a save that is cut short", "areas, a second link",
    pytest.param("a mixed history", marks=SLOW), pytest.param("every part", marks=SLOW),
    pytest.param("a view draws", marks=SLOW)])
def test_a_local_world_in_node(daemon, name):
    result = subprocess.run(
        ["node", "--test-reporter=spec", f"--test-name-pattern=^{name}",
         pathlib.Path(__file__).with_name("local.test.mjs")],
        env=clean_environment(KARST_TEST_URL=daemon.url), capture_output=True, text=True,
        timeout=4 * DEADLINE)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "pass 1" in result.stdout


def test_a_world_in_c_goes_online_and_comes_back(daemon):
    box, dice = (-64, -32, -64, 63, 31, 63), random.Random(1)
    with Replica(box, "ada") as replica, LocalWorld({"generator": aging.GROUND}) as local:
        local.call("connect", replica.handle)
        local.settle(replica)
        for edit in [*aging.EDIT_PERCENTAGES] * 2:
            replica.edit(edit(dice))
        local.settle(replica)
        world = daemon.world("from-c")
        world.put("/dump", local.save(), expect=201)
        assert replica.hashes() == daemon_hashes(world, box)
    world.post("/undo", author="ada")
    with Replica(box) as replica, LocalWorld(world.get("/dump").body) as local:
        local.call("connect", replica.handle)
        local.settle(replica)
        assert replica.hashes() == daemon_hashes(world, box)
