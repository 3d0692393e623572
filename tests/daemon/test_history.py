"""Undo, redo, rollback, the past and forks, over HTTP and through the command line."""

import datetime
import time

import pytest

from tests.support.client import wait_until
from tests.support.storage import karst


def ball(x):
    return {"op": "sphere", "center": [x, 0, 0], "radius": 2}


def standing(world, **query):
    """Which of the balls at x = 0, 10, 20 and 30 are there."""
    row = world.voxels([0, 0, 0, 30, 0, 0], **query)[::10, 0, 0]
    return [10 * index for index, material in enumerate(row) if material]


def test_undo_and_redo_go_by_author_and_are_safe_to_retry(world):
    world.apply([ball(0), ball(10)], author="ann")
    world.apply(ball(20), author="ann")
    world.apply(ball(30), author="bob")
    key = {"Idempotency-Key": "once"}
    for _ in range(2):
        reply = world.post("/undo", author="ann", headers=key, report=True).json
        assert reply == {"first": 5, "rev": 5, "removed": {"stone": 33}, "added": {}}
    world.post("/redo", author="ann", headers=key, expect=422)
    world.post("/undo", author="ann", if_rev=4, expect=412)

    karst(world.target, "undo", world.name, "--author", "ann")
    assert standing(world) == [30]
    assert world.log(after=5)[0]["op"] == {"op": "revert", "revs": [1, 2]}
    assert "ann" in world.post("/undo", author="ann", expect=409).json["detail"]
    karst(world.target, "redo", world.name, "--author", "ann")
    assert [standing(world, at=rev) for rev in (0, 2, 4, 5, 6, 7)] == [
        [], [0, 10], [0, 10, 20, 30], [0, 10, 30], [30], [0, 10, 30]]


def test_a_rollback_takes_times_as_the_log_gives_them(world):
    world.apply([ball(0), ball(10), ball(20)], author="eve")
    world.apply(ball(30), author="ann")
    logged = world.log()[0]["time"]
    east = datetime.timezone(datetime.timedelta(hours=5, minutes=30))
    logged_at = datetime.datetime.fromisoformat(logged).astimezone(east)
    tick = datetime.timedelta(milliseconds=1)
    world.post("/rollback", of="eve", since=(logged_at + tick).isoformat(), expect=409)
    world.post("/rollback", of="eve", until=(logged_at - tick).isoformat(), expect=409)
    assert "such as" in world.post("/rollback", of="eve", since="noon", expect=422).json["detail"]
    karst(world.target, "rollback", world.name, "eve", "--since", logged,
          "--until", logged_at.isoformat(), "--box", "8,0,0,99,0,0")
    assert standing(world) == [0, 30]


def test_a_fork_goes_its_own_way_and_outlives_its_parent(daemon, world):
    world.apply([ball(0), ball(10)])
    fork = daemon.create_world(fork=world.name, at=1)
    fork.apply(ball(20))
    assert standing(world) == [0, 10]
    world.delete()
    assert standing(fork) == [0, 20]
    fork.apply({"op": "revert", "revs": [1]})
    assert standing(fork) == [20]


def test_tokens_are_held_to_their_reach(start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    world = daemon.create_world("w")
    world.apply([ball(0), ball(30)])
    boxed = daemon.create_token("edit", box={"min": [-9, -9, -9], "max": [9, 9, 9]})
    world.as_token(boxed).post("/ops", {"op": "revert", "revs": [2]}, expect=403)
    world.as_token(boxed).post("/rollback", of="admin", expect=403)
    local = daemon.as_token(daemon.create_token("admin", worlds=["w"]))
    local.get("/v1/backup", expect=403)
    local.get("/v1/check", expect=403)
    local.world("other").put("/dump", world.get("/dump").body, expect=403)


def test_a_rollback_is_held_to_no_limit_and_neither_is_its_undo_or_its_dump(start_daemon):
    daemon = start_daemon(max_revert_ops=2, max_revert_cost=1)
    world = daemon.create_world()
    world.apply([ball(0), ball(10), ball(20)], author="eve")
    world.apply([ball(30), {"op": "smooth", "center": [0, 6, 0], "radius": 4}], author="ann")
    assert "max_revert" in world.post("/undo", author="eve", expect=422).json["detail"]
    world.post("/rollback", of="eve")
    world.post("/undo")
    world.post("/redo")
    loaded = daemon.world("loaded")
    loaded.put("/dump", world.get("/dump").body, expect=201)
    assert [standing(loaded, at=rev) for rev in (6, 7, 8)] == [[30], [0, 10, 20, 30], [30]]


def start_slow_request(daemon, world, ops, **query):
    """Gives the connection, once the daemon is at work on the request."""
    connection = world.connect()
    before = daemon.processor_seconds()
    world.send(connection, "POST", "/ops", ops, None, query)
    wait_until(lambda: daemon.processor_seconds() > before + 0.5, "the work to begin")
    return connection


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["hang up", "delete", "stop"])
def test_a_slow_plan_holds_up_nobody_and_is_given_up(start_daemon, ending):
    """Each revert of the chain toggles all those before it, so the batch takes minutes."""
    daemon = start_daemon(max_batch_time=600, drain_timeout=0.2)
    world = daemon.create_world()
    world.apply(ball(0))
    chain = [{"op": "revert", "revs": [rev]} for rev in range(1, 40_000)]
    connection = start_slow_request(daemon, world, chain)
    assert world.apply(ball(10), author="ann")["rev"] == 2
    if ending == "hang up":
        connection.close()
        assert world.apply(ball(20))["rev"] == 3
    elif ending == "delete":
        world.delete()
        assert connection.getresponse().status == 404
    else:
        assert daemon.restart().world(world.name).rev == 2


@pytest.mark.slow
def test_a_report_that_nobody_waits_for_is_dropped(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    costly = {"op": "density", "expr": "fbm3(x * 0.3, y * 0.3, z * 0.3, 8)",
              "bounds": {"min": [0, 0, 0], "max": [200, 200, 200]}}
    start_slow_request(daemon, world, [costly] * 500, report=True).close()

    def is_idle():
        before = daemon.processor_seconds()
        time.sleep(0.5)
        return daemon.processor_seconds() < before + 0.02

    wait_until(is_idle, "the report to be dropped")
    assert world.rev == 500
    assert daemon.metrics()["karst_pointwise_applied_total"] < 500 * 7 ** 3 / 10
