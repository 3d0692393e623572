"""Several daemons on one PostgreSQL store, which these tests start and stop themselves."""

import concurrent.futures
import contextlib
import itertools
import signal
import subprocess
import sys
import types

import pytest

from scripts.cluster import Postgres, free_port
from tests.support.client import DEADLINE, Client, wait_until
from tests.support.daemon import KARSTD, ROOT, clean_environment
from tests.support.storage import Editors, build_sample, hashes, karst

BALL = {"op": "sphere", "center": [0, 0, 0], "radius": 5}
schemas = itertools.count()


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def start_cluster(postgres, start_daemon):
    """Starts daemons all at once, on a store that does not exist yet."""
    def start(count, store=None, **settings):
        schema = f"cluster_{next(schemas)}"
        postgres.sql(f"CREATE SCHEMA {schema}")
        store = store or f"{postgres.url()}?options=-csearch_path%3D{schema}"
        with concurrent.futures.ThreadPoolExecutor() as threads:
            return list(threads.map(lambda _: start_daemon(store=store, **settings), range(count)))

    return start


def wait_for_all(daemons, status):
    for daemon in daemons:
        wait_until(lambda: daemon.get("/readyz", expect=None).status == status)


def test_the_store_suite_passes(postgres):
    subprocess.run([ROOT / "build/unit-tests", "--jobs=2",
                    "--filter=@(appending|economy|undoing|scheduling)/*"], check=True,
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
    postgres.sql(f"UPDATE cluster_{next(schemas) - 1}.karst SET version = 2")
    with pytest.raises(AssertionError, match="format version 2"):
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


def test_edits_are_logged_once_through_a_kill_a_pause_and_a_restart(postgres, start_cluster):
    daemons = start_cluster(3)
    daemons[0].create_world("w")
    worlds = [daemon.world("w") for daemon in daemons]
    with Editors(worlds, threads=24, batch_size=1, total=5000) as editors:
        wait_until(lambda: len(editors.answers) >= 1000)
        daemons[0].kill()
        wait_until(lambda: len(editors.answers) >= 1500)
        daemons[0].start()

        daemons[1].process.send_signal(signal.SIGSTOP)
        try:
            key = {"Idempotency-Key": "4999"}
            last = [{"op": "sphere", "center": [4999, 0, 0], "radius": 1.5}]
            wait_until(lambda: worlds[2].post("/ops", last, headers=key, expect=None).status == 200)
        finally:
            daemons[1].process.send_signal(signal.SIGCONT)

        wait_until(lambda: len(editors.answers) >= 3000)
        postgres.crash()
        try:
            wait_for_all(daemons, 503)
            assert worlds[0].get(expect=503).headers["Retry-After"]
        finally:
            postgres.start()
        wait_until(lambda: len(editors.answers) == 5000)
    wait_for_all(daemons, 200)
    assert_agreement(daemons, editors, 5000)


def test_a_promoted_synchronous_standby_has_all_that_was_acknowledged(start_daemon):
    with Postgres() as primary, Postgres(primary) as standby:
        primary.sql("ALTER SYSTEM SET synchronous_standby_names = '*'")
        primary.run("pg_ctl", "reload")
        wait_until(lambda: primary.sql("SELECT sync_state FROM pg_stat_replication") == "sync")
        daemons = [start_daemon(store=primary.url(standby)) for _ in range(2)]
        daemons[0].create_world("w")
        worlds = [daemon.world("w") for daemon in daemons]
        with Editors(worlds, batch_size=1, total=600) as editors:
            wait_until(lambda: len(editors.answers) >= 200)
            primary.crash()
            standby.run("pg_ctl", "promote")
            wait_until(lambda: len(editors.answers) == 600)
        assert_agreement(daemons, editors, 600)


def test_the_scratch_cluster_serves_through_nginx():
    target = types.SimpleNamespace(port=free_port())
    front = Client(target)

    def is_up():
        with contextlib.suppress(OSError):
            return front.get("/readyz")

    cluster = subprocess.Popen(
        [sys.executable, ROOT / "scripts/cluster.py", f"--port={target.port}",
         f"--karstd={KARSTD}"], env=clean_environment(KARST_MESHER="cpu"))
    try:
        wait_until(lambda: cluster.poll() is not None or is_up())
        world = front.create_world("w")
        with world.events(after=0) as events:
            for rev in range(1, 10):
                assert world.apply(BALL)["rev"] == world.rev == next(events)[0] == rev
        assert world.get("/chunks/0/0/0/mesh").body.startswith(b"glTF")
    finally:
        cluster.terminate()
        assert cluster.wait(DEADLINE) == 0
