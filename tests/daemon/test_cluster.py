"""Several daemons on one PostgreSQL store, which these tests start and stop themselves.

They end processes but never the machine, so the database need not sync its files.
"""

import concurrent.futures
import contextlib
import itertools
import os
import re
import signal
import subprocess
import sys
import types

import pytest

from scripts.postgres import Postgres
from tests.support import sync_wire as wire
from tests.support.client import DEADLINE, Client, wait_until
from tests.support.daemon import KARSTD, ROOT, clean_environment
from tests.support.libkarst import Replica
from tests.support.postgres import configure
from tests.support.storage import Editors, build_sample, hashes, karst

BALL = {"op": "sphere", "center": [0, 0, 0], "radius": 5}
schemas = itertools.count()


@pytest.fixture
def start_cluster(postgres, start_daemon):
    """Starts daemons all at once, on a store that does not exist yet."""
    def start(count, store=None, **settings):
        schema = f"cluster_{next(schemas)}"
        postgres.sql(f"CREATE SCHEMA {schema}")
        store = store or f"{postgres.url()}?options=-csearch_path%3D{schema}"
        with concurrent.futures.ThreadPoolExecutor() as threads:
            daemons = list(threads.map(lambda _: start_daemon(store=store, **settings),
                                       range(count)))
        for daemon in daemons:
            daemon.schema = schema
        return daemons

    return start


def wait_for_all(daemons, status):
    for daemon in daemons:
        wait_until(lambda: daemon.get("/readyz", expect=None).status == status)


@pytest.mark.slow
def test_the_store_suite_passes(postgres):
    subprocess.run([ROOT / "build/unit-tests", "--jobs=2",
                    "--filter=@(appending|coarse|economy|loading|planning|undoing|scheduling)/*"],
                   check=True,
                   env=clean_environment(KARST_TEST_STORE=postgres.url()))


def test_what_one_daemon_acknowledges_another_sees(start_cluster):
    first, second = start_cluster(2)
    here, there = first.create_world("w"), second.world("w")
    for rev in range(1, 21):
        here.apply({**BALL, "center": [40 * rev, 0, 0]}, if_rev=rev - 1)
        assert there.voxels([40 * rev, 0, 0] * 2).item() == 1
        here, there = there, here
    here.apply({"op": "add_materials", "materials": [{"name": "gold"}]})
    key = {"Idempotency-Key": "k"}
    gold = {**BALL, "material": "gold"}
    assert there.apply(gold, headers=key) == here.apply(gold, headers=key)
    here.post("/ops", BALL, if_rev=21, expect=412)
    assert here.voxels([0] * 6).item() > 1
    there.post("/undo")
    assert second.create_world(fork="w").rev == 23 and here.voxels([0] * 6).item() == 0


def test_undos_and_a_rollback_that_race_edits_through_other_daemons_choose_rightly(start_cluster):
    daemons = start_cluster(2)
    daemons[0].create_world("w").apply([BALL] * 60, author="eve/alt")

    def play(index):
        world = daemons[index % 2].world("w")
        for turn in range(12):
            world.apply({"op": "smooth", "center": [0, 0, 0], "radius": 2}, author="ann")
            world.apply(BALL, author="eve")
            world.post("/undo", author="ann")
            if turn == 3 * index:
                world.post("/rollback", of="eve", expect=None)

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(play, range(4)))
    standing = {"ann": [], "eve": []}
    for entry in daemons[1].world("w").log():
        if entry.get("intent") == "undo":
            assert entry["op"]["revs"] == [standing["ann"].pop()]
        elif entry.get("intent") == "rollback":
            assert entry["op"]["revs"] == standing["eve"]
            standing["eve"] = []
        else:
            standing[entry["author"][:3]].append(entry["rev"])
    assert standing["ann"] == []


def test_a_subscriber_hears_other_daemons_even_without_notices(postgres, start_cluster):
    first, second = start_cluster(2)
    world = first.create_world("w")
    with second.world("w").events(after=0) as events:
        world.apply(BALL)
        assert next(events)[0] == 1
        postgres.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                     " WHERE query LIKE 'LISTEN%'")
        world.apply([BALL, BALL])
        assert [next(events)[0], next(events)[0]] == [2, 3]
    with world.events(headers={"Last-Event-ID": "2"}) as events:
        assert next(events)[0] == 3
        second.world("w").delete()
        assert list(events) == []


def test_a_world_made_again_is_not_served_from_the_old_cache(start_cluster):
    first, second = start_cluster(2)
    first.create_world("w").apply(BALL)
    old = second.world("w").get("/chunks/0/0/0")
    first.world("w").delete()
    first.create_world("w").apply({**BALL, "radius": 9})
    assert second.world("w").chunk_hash(0, 0, 0) == first.world("w").chunk_hash(0, 0, 0)
    assert second.world("w").chunk_hash(0, 0, 0) != old.json["hash"]
    second.world("w").get(headers={"Karst-World": old.headers["Karst-World"]}, expect=409)
    second.world("w").put(body={}, expect=200)
    second.world("w").put(body={"seed": 2}, expect=409)


def test_tokens_reach_every_daemon(start_cluster):
    first, second = start_cluster(2, admin_token="an-admin-token-for-tests")
    first.create_world("w")
    made = first.post("/v1/tokens", {"name": "ann", "role": "read"}).json
    reader = second.world("w").as_token(made["token"])
    with reader.events() as events:
        first.delete(f"/v1/tokens/{made['id']}")
        assert list(events) == []
    reader.get(expect=401)
    digger = second.world("w").as_token(first.create_token("edit", materials=["air"]))
    digger.post("/ops", {"op": "sphere", "center": [0, 0, 0], "radius": 3}, expect=403)


def test_a_daemon_that_missed_more_changes_than_are_kept_reads_every_token(postgres, start_cluster):
    first, second = start_cluster(2, admin_token="an-admin-token-for-tests")
    kept, revoked = (first.post("/v1/tokens", {"name": name, "role": "read"}).json
                     for name in ("ann", "bob"))
    second.as_token(revoked["token"]).get("/v1/worlds")
    postgres.sql(f"SET search_path = {first.schema}; UPDATE karst "
                 "SET catalog_changes = catalog_changes + 20000;"
                 f"DELETE FROM tokens WHERE id = '{revoked['id']}'; DELETE FROM token_changes")
    second.as_token(revoked["token"]).get("/v1/worlds", expect=401)
    second.as_token(kept["token"]).get("/v1/worlds")


def test_a_key_that_comes_many_times_at_once_is_logged_once(start_cluster):
    daemons = start_cluster(2)
    daemons[0].create_world("w")

    def post(number):
        key = {"Idempotency-Key": str(number // 16)}
        return daemons[number % 2].world("w").apply(BALL, headers=key)["rev"]

    with concurrent.futures.ThreadPoolExecutor(32) as threads:
        revs = list(threads.map(post, range(320)))
    assert sorted(revs[::16]) == list(range(1, 21))
    assert revs == [rev for rev in revs[::16] for _ in range(16)]


def test_a_statement_that_fails_takes_its_whole_commit_with_it(postgres, start_cluster):
    (daemon,) = start_cluster(1)
    world, key = daemon.create_world("w"), {"Idempotency-Key": "k"}
    postgres.sql(f"ALTER TABLE {daemon.schema}.requests ADD CONSTRAINT fault CHECK (false)")
    assert "fault" in world.post("/ops", [BALL] * 2000, headers=key, expect=500).json["detail"]
    postgres.sql(f"ALTER TABLE {daemon.schema}.requests DROP CONSTRAINT fault")
    assert world.apply([BALL] * 2000, headers=key) == {"first": 1, "rev": 2000}


def test_a_commit_that_hangs_and_is_never_answered_is_applied_once(postgres, start_cluster):
    """PostgreSQL commits, waits for a standby that does not exist, and is then cut off."""
    def is_cut_off():
        """On a busy machine an attempt may time out before it has reached the database."""
        reply = first.world("w").post("/ops", BALL, headers=key, expect=503)
        return "store_timeout" not in reply.json["detail"]

    first, second = start_cluster(2, store_timeout="0.5s")
    wait_until(lambda: first.put("/v1/worlds/w", {}, expect=None).status != 503)
    key, waiting = {"Idempotency-Key": "k"}, "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
    with concurrent.futures.ThreadPoolExecutor() as threads:
        configure(postgres, synchronous_standby_names="absent")
        try:
            edit = threads.submit(wait_until, is_cut_off)
            wait_until(lambda: postgres.sql(f"SELECT pid {waiting}"))
            assert "store_timeout" in first.world("w").get(expect=503).json["detail"]
            first.get("/readyz", expect=503)
            postgres.sql(f"SELECT pg_terminate_backend(pid) {waiting}")
            edit.result()
        finally:
            configure(postgres, synchronous_standby_names="")
    assert postgres.sql(f"SELECT rev FROM {first.schema}.tips") == "1"
    for daemon in (second, first):
        wait_until(lambda: daemon.world("w").post("/ops", BALL, headers=key, expect=None)
                   .headers.get("Karst-Repeated"))
    assert postgres.sql(f"SELECT rev FROM {first.schema}.tips") == "1"


def test_a_dump_moves_a_world_between_the_stores(start_cluster, start_daemon, tmp_path):
    embedded, (shared,) = start_daemon(), start_cluster(1)
    original = build_sample(embedded, "w")
    for source, target, name in ((embedded, shared, "w"), (shared, embedded, "back")):
        karst(source, "dump", "w", tmp_path / "dump")
        karst(target, "load", name, tmp_path / "dump")
        assert hashes(target.world(name)) == hashes(original)
        assert target.world(name).log() == original.log()
    assert karst(shared, "check").startswith("sound: 1 worlds")
    assert "its own tools" in karst(shared, "backup", tmp_path / "backup", status=1)


def test_a_newer_database_is_refused_and_no_password_is_printed(postgres, start_cluster):
    (daemon,) = start_cluster(1)
    daemon.stop()
    postgres.sql(f"UPDATE {daemon.schema}.karst SET version = 3")
    with pytest.raises(AssertionError, match="format version 3"):
        daemon.start()
    for store in (postgres.url() + "/%zz", postgres.url() + "-missing"):
        with pytest.raises(AssertionError, match="--store") as refusal:
            start_cluster(1, store)
        assert postgres.password not in str(refusal.value)


def assert_agreement(daemons, editors, total):
    worlds = [daemon.world("w") for daemon in daemons]
    log = worlds[0].log()
    assert editors.batches_in(log) == editors.answers and len(log) == total
    for world in worlds[1:]:
        assert world.log() == log
    seen = [[world.chunk_hash(x, 0, 0) for x in range(total // 32 + 1)] for world in worlds]
    assert seen == seen[:1] * len(worlds)
    karst(daemons[-1], "verify", "w", "--box", f"0,-4,-4,{total},4,4")


@pytest.mark.slow
def test_edits_are_logged_once_through_a_kill_a_pause_and_a_restart(postgres, start_cluster):
    daemons = start_cluster(3)
    daemons[0].create_world("w")
    worlds = [daemon.world("w") for daemon in daemons]
    with contextlib.ExitStack() as stack:
        replicas = [stack.enter_context(Replica([0, 0, 0, 5000, 0, 0])).connect(world).settle()
                    for world in worlds]
        editors = stack.enter_context(
            Editors(worlds, threads=24, batch_size=1, total=5000, held_from=0))

        def run_to(count):
            """Returns with edits under way, and with those that the next fault needs held back."""
            editors.held_from = count + 500

            def is_there():
                for replica in replicas:
                    replica.pump()
                return len(editors.answers) >= count

            wait_until(is_there)

        run_to(1000)
        daemons[0].kill()
        run_to(1600)
        daemons[0].start()

        run_to(2200)
        daemons[1].process.send_signal(signal.SIGSTOP)
        try:
            key = {"Idempotency-Key": "4999"}
            last = [{"op": "sphere", "center": [4999, 0, 0], "radius": 1.5}]
            wait_until(lambda: worlds[2].post("/ops", last, headers=key, expect=None).status == 200)
        finally:
            daemons[1].process.send_signal(signal.SIGCONT)

        run_to(3500)
        postgres.crash()
        try:
            wait_for_all(daemons, 503)
            assert worlds[0].get(expect=503).headers["Retry-After"]
        finally:
            postgres.start()
        run_to(5000)
        wait_for_all(daemons, 200)
        for replica, world in zip(replicas, worlds):
            replica.assert_agrees(world)
    assert_agreement(daemons, editors, 5000)


def test_a_promoted_synchronous_standby_has_all_that_was_acknowledged(start_daemon):
    with Postgres(syncs=False) as primary, Postgres(primary, syncs=False) as standby:
        primary.sql("ALTER SYSTEM SET synchronous_standby_names = '*'")
        primary.run("pg_ctl", "reload")
        wait_until(lambda: primary.sql("SELECT sync_state FROM pg_stat_replication") == "sync")
        daemons = [start_daemon(store=primary.url(standby)) for _ in range(2)]
        daemons[0].create_world("w")
        worlds = [daemon.world("w") for daemon in daemons]
        with Editors(worlds, batch_size=1, total=600, held_from=500) as editors:
            wait_until(lambda: len(editors.answers) >= 200)
            primary.crash()
            editors.held_from = 600
            standby.run("pg_ctl", "promote")
            wait_until(lambda: len(editors.answers) == 600)
        assert_agreement(daemons, editors, 600)


def test_the_scratch_cluster_serves_through_nginx():
    cluster = subprocess.Popen(
        [sys.executable, "-m", "scripts.cluster", "--port=0", f"--karstd={KARSTD}"], cwd=ROOT,
        env=clean_environment(KARST_MESHER="cpu"), stdout=subprocess.PIPE, text=True)
    try:
        front, *daemons = (Client(types.SimpleNamespace(port=int(port)))
                           for port in re.findall(r":(\d+)", cluster.stdout.readline()))
        world = front.create_world("w")
        with world.events(after=0) as events:
            for rev in range(1, 10):
                assert world.apply(BALL)["rev"] == world.rev == next(events)[0] == rev
        assert world.get("/chunks/0/0/0/mesh").body.startswith(b"glTF")
        scrapes = [daemon.get("/metrics").body for daemon in daemons]
        assert sorted(int(re.search(rb"^karst_ops_logged_total (\d+)", scrape, re.M)[1])
                      for scrape in scrapes) == [0, 0, 9]
    finally:
        cluster.terminate()
        cluster.stdout.close()
        assert cluster.wait(DEADLINE) == 0


def test_one_daemon_runs_a_regional_operation_and_an_unused_one_reads_no_log(start_cluster):
    editor, watcher, bystander = start_cluster(3)
    world = editor.create_world("w")
    bystander.get("/v1/worlds")
    with watcher.world("w").events() as events:
        for x in range(20):
            world.apply([BALL, {"op": "smooth", "center": [x, 0, 0], "radius": 6}])
        assert [next(events)[0] for _ in range(40)] == list(range(1, 41))
    wait_until(lambda: editor.metrics()["karst_regional_runs_total"] == 20)
    assert bystander.world("w").rev == 40
    for other, followed in (watcher, 40), (bystander, 0):
        assert other.metrics()["karst_regional_runs_total"] == 0
        assert other.metrics()["karst_entries_followed_total"] == followed
    assert bystander.world("w").log() == world.log()
    assert bystander.world("w").chunk_hash(0, 0, 0) == world.chunk_hash(0, 0, 0)


def test_a_views_subscriber_hears_of_edits_through_another_daemon_and_may_move_to_it(start_cluster):
    first, second = start_cluster(2, mesher="cpu")
    here, there = first.create_world("w"), second.world("w")
    view = {"eye": [0, 0, 0], "radius": 40}
    with there.events(path="/view/changes", read_id=str, **view) as events:
        start, _ = next(events)
        here.apply({**BALL, "center": [16, 16, 16]})
        _, changes = next(events)
    assert [chunk["x"] for chunk in changes["changed"]] == [0]
    assert here.get("/view/changes", after=start, **view).json == changes


def test_verdicts_that_race_through_two_daemons_get_one_answer(start_cluster):
    first, second = start_cluster(2)
    world = first.create_world()
    wait_until(lambda: second.world(world.name).get(expect=None).status == 200)
    replica, logged = os.urandom(16), 0
    with wire.Socket(world) as passer, wire.Socket(second.world(world.name)) as refuser:
        for link in [passer, refuser]:
            link.send(wire.hello())
            link.expect(wire.DEFINITION)
        for number in range(1, 21):
            passer.send(wire.relayed(wire.PASS, replica, number, bytes([wire.EDIT]) + wire.DIG))
            refuser.send(wire.relayed(wire.DECLINE, replica, number))
            kinds = [next(message.type for message in iter(link.receive, None)
                          if message.type != wire.HEARTBEAT) for link in [passer, refuser]]
            assert kinds in ([wire.REPORTED] * 2, [wire.REFUSED] * 2)
            logged += kinds[0] == wire.REPORTED
    assert world.rev == logged
