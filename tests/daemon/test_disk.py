"""The disk stays bounded, on both stores: snapshots, idempotency keys and assets."""

import concurrent.futures
import contextlib
import datetime
import gzip
import itertools
import json
import sqlite3
import time

import numpy
import pytest

from tests.support.client import wait_until
from tests.support.postgres import SAMPLES
from tests.support.storage import GROUND, hashes, karst, settle, stroke, upload_heights

BALL = {"op": "sphere", "center": [0, 0, 9], "radius": 4, "material": "air"}
numbers = itertools.count()


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def start(request, start_daemon):
    """Starts a daemon, with `count(query)` for its store. On PostgreSQL `peer()` starts another."""
    def start_on_sqlite(**settings):
        def count(query):
            uri = f"file:{daemon.data}/karst.db?mode=ro"
            with contextlib.closing(sqlite3.connect(uri, uri=True)) as store:
                return store.execute(query).fetchone()[0] or 0

        daemon = start_daemon(**settings)
        daemon.count, daemon.peer = count, lambda: daemon
        return daemon

    def start_on_postgres(**settings):
        server, schema = request.getfixturevalue("postgres"), f"disk_{next(numbers)}"
        server.sql(f"CREATE SCHEMA {schema}")
        url = f"{server.url()}?options=-csearch_path%3D{schema}"
        daemon = start_daemon(store=url, **settings)
        daemon.count = lambda query: int(server.run("psql", "-XAtc", query, url) or 0)
        daemon.peer = lambda: start_daemon(store=url, **settings)
        return daemon

    return start_on_sqlite if request.param == "sqlite" else start_on_postgres


def snapshot_bytes(daemon):
    return daemon.count("SELECT sum(length(data)) FROM snapshots")


def flush(daemon):
    """Stopping writes every snapshot, and starting again leaves no chunk in memory."""
    settle(daemon)
    return snapshot_bytes(daemon.restart())


def test_toggling_undo_and_redo_does_not_grow_the_store(start):
    daemon = start()
    world = daemon.create_world("w", generator=GROUND)
    world.apply(BALL, author="early")
    world.apply(stroke(135))
    seen, before = [hashes(world)], flush(daemon)
    for action in ["/undo", "/redo"] * 2:
        world.post(action, author="early")
        seen.append(hashes(world))
    assert seen[0] != seen[1] and seen == [seen[0], seen[1]] * 2 + [seen[0]]
    assert 0 < flush(daemon) <= 1.1 * before
    assert [hashes(world, at=136 + toggles) for toggles in range(2)] == seen[:2]


def test_pruning_drops_what_was_undone_unless_a_fork_has_it(start):
    daemon = start()
    world = daemon.create_world("w", generator=GROUND)
    world.apply(stroke(140), author="ann")
    dabbed, stored = hashes(world), flush(daemon)
    fork = daemon.create_world("fork", fork="w")
    world.post("/undo", author="ann")
    assert daemon.post("/v1/prune").json["snapshot_bytes"] == stored
    assert hashes(fork) == dabbed and daemon.metrics()["karst_regional_runs_total"] == 0

    fork.delete()
    wait_until(lambda: daemon.count("SELECT count(*) FROM worlds") == 1)
    daemon.post("/v1/prune")
    assert snapshot_bytes(daemon) == 0 < daemon.metrics()["karst_snapshots_dropped_total"]
    assert hashes(daemon.restart().world("w"), at=140) == dabbed


def test_pruning_gives_up_the_past_first_and_changes_no_hash(start):
    daemon = start()
    world = daemon.create_world("w", generator=GROUND)
    world.apply(stroke(390))
    expected = [hashes(world, at=rev) for rev in (390, 200)]
    flush(daemon)
    stored = daemon.post("/v1/prune").json["snapshot_bytes"]
    pruned = json.loads(karst(daemon, "prune", "--keep", f"{stored // 2048}K", "--json"))
    assert stored / 3 < pruned["snapshot_bytes"] == snapshot_bytes(daemon) <= stored / 2
    assert pruned["dropped_bytes"] == stored - pruned["snapshot_bytes"] and pruned["evicted"]
    assert hashes(world) == expected[0] and daemon.metrics()["karst_regional_runs_total"] == 0
    assert hashes(world, at=200) == expected[1]

    flush(daemon)
    assert "; 0 snapshots are left" in karst(daemon, "prune", "--keep=0")
    assert hashes(world) == expected[0]
    assert "such as" in karst(daemon, "prune", "--keep=lots", status=2)


def test_snapshots_stay_within_their_budget(start):
    daemon = start(max_snapshot_bytes="100K")
    worlds = [daemon.create_world(generator=GROUND) for _ in range(8)]
    for world in worlds:
        world.apply(stroke(20))
    expected = hashes(worlds[0])
    settle(daemon)
    wait_until(lambda: daemon.metrics()["karst_snapshots_dropped_total"])
    wait_until(lambda: 50_000 < snapshot_bytes(daemon) <= 102_400)
    daemon.restart()
    assert [hashes(world) for world in worlds] == [expected] * 8


def test_a_lone_dab_takes_little_more_than_its_entry(start_daemon):
    daemon = start_daemon()
    world, file = daemon.create_world(generator=GROUND), daemon.data / "karst.db"
    daemon.restart()
    before, untouched = file.stat().st_size, hashes(world)
    for x in range(200):
        world.apply({"op": "smooth", "center": [100 * x, 0, 16], "radius": 6})
    settle(daemon)
    expected = hashes(world)
    daemon.restart()
    assert (file.stat().st_size - before) / 200 < 400
    assert hashes(world) == expected != untouched


def test_keys_expire_only_where_a_setting_asks(start):
    def post(daemon, key):
        return daemon.world("w").apply(BALL, headers={"Idempotency-Key": key})["rev"]

    keeping, expiring = start(), start(idempotency_key_lifetime="1s")
    for daemon in (keeping, expiring):
        daemon.create_world("w")
        began = time.time()
        assert [post(daemon, key) for key in "abc"] == [1, 2, 3]
    assert wait_until(lambda: post(expiring, "a") > 3) and time.time() - began >= 1
    wait_until(lambda: expiring.metrics()["karst_keys_expired_total"] >= 3)
    assert keeping.post("/v1/prune").json["expired_keys"] == 0 and post(keeping, "a") == 1


def test_only_old_keys_expire(start_daemon, tmp_path):
    """The frozen sample has one key, from long ago."""
    (tmp_path / "karst.db").write_bytes(gzip.decompress((SAMPLES / "store-1.db.gz").read_bytes()))
    logged = json.loads((SAMPLES / "sample-1.json").read_text())["log"][-1][0]
    age = time.time() - datetime.datetime.fromisoformat(logged).timestamp()
    daemon = start_daemon(data=tmp_path, idempotency_key_lifetime=min(age / 2, 3600))
    world, keys = daemon.world("sample"), [{"Idempotency-Key": str(n)} for n in range(20)]
    revs = [world.apply(BALL, headers=key) for key in keys]
    daemon.post("/v1/prune")
    assert daemon.metrics()["karst_keys_expired_total"] == 1
    assert [world.apply(BALL, headers=key) for key in keys] == revs
    world.apply(BALL, author="bob", headers={"Idempotency-Key": "copy"})


def place(asset):
    return {"op": "heightmap", "asset": asset}


def users(daemon):
    assets = daemon.get("/v1/assets").json["assets"]
    assert all(asset["used"] == bool(asset["worlds"]) for asset in assets)
    return {asset["id"]: asset["worlds"] for asset in assets}


def test_an_asset_goes_only_when_no_world_has_it_in_its_history(start):
    daemon = start()
    ground, undone, idle = (upload_heights(daemon, [[n, 2], [3, 4]]) for n in range(3))
    world, peer = daemon.create_world("w", generator=place(ground)), daemon.peer()
    world.apply([BALL, place(undone)])
    world.post("/undo")
    for rev in (0, 1, 2):
        daemon.create_world(f"at-{rev}", fork="w", at=rev)
    daemon.world("at-2").apply(BALL)
    daemon.create_world("heir", fork="at-2")
    daemon.world("loaded").put("/dump", world.get("/dump").body)
    assert users(peer) == {ground: ["at-0", "at-1", "at-2", "heir", "loaded", "w"],
                           undone: ["at-2", "heir", "loaded", "w"], idle: []}
    for name in ("w", "loaded", "at-2", "heir"):
        assert "uses this asset" in peer.delete(f"/v1/assets/{undone}", expect=409).json["detail"]
        daemon.world(name).delete()
    peer.delete(f"/v1/assets/{undone}", expect=204)
    peer.delete(f"/v1/assets/{undone}", expect=404)

    # The first daemon still has it in memory.
    daemon.get(f"/v1/assets/{undone}", expect=404)
    daemon.world("at-1").post("/ops", place(undone), dry_run=True, expect=422)
    daemon.put("/v1/worlds/late", {"generator": place(undone)}, expect=422)
    assert upload_heights(daemon, [[1, 2], [3, 4]]) == undone
    daemon.world("at-1").apply(place(undone))

    assert f"{idle}  heightmap" in karst(daemon, "asset", "list", "--unused")
    assert "at-0 at-1" in karst(daemon, "asset", "list")
    assert 'world "at-' in karst(daemon, "asset", "delete", ground, status=1)
    assert karst(daemon, "asset", "prune") == f"deleted {idle}\n"
    assert karst(daemon, "check").startswith("sound: 2 worlds, 2 operations, 2 assets")


def test_a_deleted_asset_gives_its_room_back(start):
    daemon = start(max_assets=1)
    heights = numpy.random.default_rng(1).random((1300, 1300)) * 100
    asset = upload_heights(daemon, heights)
    assert daemon.count("SELECT count(*) FROM assets") > 16
    daemon.post("/v1/assets", bytes(8), format="r16", expect=422)
    karst(daemon, "asset", "delete", asset)
    wait_until(lambda: daemon.count("SELECT (SELECT count(*) FROM assets) + count(*)"
                                    " FROM unfinished_assets") == 0)
    daemon.post("/v1/assets", bytes(8), format="r16", expect=201)


def test_of_a_use_and_a_deletion_that_race_only_one_succeeds(start):
    daemon = start()
    world, peer = daemon.create_world("w"), daemon.peer()
    outcomes = set()
    with concurrent.futures.ThreadPoolExecutor(1) as threads:
        for n in range(60):
            asset = upload_heights(daemon, [[n, 2], [3, 4]])
            use = threads.submit(
                lambda: daemon.put(f"/v1/worlds/w{n}", {"generator": place(asset)}, expect=None)
                if n % 2 else world.post("/ops", [place(asset)] + [BALL] * 10 * n, expect=None))
            time.sleep(n % 5 / 1000)
            outcomes.add((peer.delete(f"/v1/assets/{asset}", expect=None).status,
                          use.result().status))
    assert outcomes <= {(204, 422), (409, 200), (409, 201)}
    assert karst(daemon, "check").startswith("sound")


def test_the_assets_of_a_released_store_are_found_in_its_logs(start_daemon, tmp_path):
    (tmp_path / "karst.db").write_bytes(gzip.decompress((SAMPLES / "store-1.db.gz").read_bytes()))
    daemon = start_daemon(data=tmp_path)
    idle = upload_heights(daemon, [[7, 7], [7, 7]])
    daemon.create_world("early", fork="sample", at=4)
    daemon.world("sample").delete()
    daemon.delete(f"/v1/assets/{idle}", expect=204)
    assert sorted(users(daemon).values()) == [["early", "fork"], ["fork"]]


def test_assets_are_listed_in_pages_and_only_to_a_full_admin(start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    ids = sorted(upload_heights(daemon, [[n, 2], [3, 4]]) for n in range(3))
    first = daemon.get("/v1/assets", limit=2).json
    last = daemon.get("/v1/assets", limit=2, after=first["next"]).json
    assert [asset["id"] for asset in first["assets"] + last["assets"]] == ids and "next" not in last
    assert last["assets"][0]["bytes"] == len(daemon.get(f"/v1/assets/{ids[2]}/data").body)
    daemon.get("/v1/assets", after="x", expect=422)
    for grant in ({"role": "edit"}, {"role": "admin", "worlds": ["w"]}):
        other = daemon.as_token(daemon.post("/v1/tokens", {"name": "a", **grant}).json["token"])
        other.get("/v1/assets", expect=403)
        other.delete(f"/v1/assets/{ids[0]}", expect=403)
        other.post("/v1/prune", expect=403)
