"""A daemon against what operators do with PostgreSQL: standbys, poolers, publications, upgrades."""

import concurrent.futures
import itertools
import json

import pytest

from clients.python import karst as python_client
from scripts.postgres import Postgres
from tests.support.client import wait_until
from tests.support.postgres import SAMPLES, configure, load_released_store, pgbouncer
from tests.support.storage import build_sample, hashes, karst, stroke, upload_heights

BALL = {"op": "sphere", "center": [0, 0, 0], "radius": 5}
ADMIN = "an-admin-token-for-tests"
numbers = itertools.count()


@pytest.fixture
def schema(postgres):
    name = f"store_{next(numbers)}"
    postgres.sql(f"CREATE SCHEMA {name}")
    return name


def in_schema(url, schema):
    return f"{url}?options=-csearch_path%3D{schema}"


def test_no_write_succeeds_while_the_standby_may_lack_it(postgres, schema, start_daemon):
    """Each commit waits for a standby that does not exist, until the wait is cancelled."""
    daemon = start_daemon(store=in_schema(postgres.url(), schema), admin_token=ADMIN)
    world, doomed = daemon.create_world("w"), daemon.create_world("doomed")
    token = daemon.post("/v1/tokens", {"name": "ann", "role": "read"}).json["id"]
    asset = upload_heights(daemon, [[1, 2], [3, 4]])
    dump, key = world.get("/dump").body, {"Idempotency-Key": "k"}
    writes = [  # with what a retry gets once it is confirmed
        (lambda: world.post("/ops", BALL, headers=key, expect=None), 200),
        (lambda: daemon.put("/v1/worlds/new", {}, expect=None), 200),
        (lambda: daemon.put("/v1/worlds/loaded/dump", dump, expect=None), 409),
        (lambda: daemon.post("/v1/assets", bytes(8), format="r16", expect=None), 200),
        (lambda: daemon.delete(f"/v1/assets/{asset}", expect=None), 404),
        (lambda: daemon.delete(f"/v1/tokens/{token}", expect=None), 404),
        (lambda: doomed.delete(expect=None), 404),
    ]
    (postgres.folder / "cancel").write_text(
        "DO $$ BEGIN LOOP"
        " PERFORM pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep';"
        " PERFORM pg_stat_clear_snapshot(), pg_sleep(0.01);"
        " EXIT WHEN pg_stat_file('enough', true) IS DISTINCT FROM NULL; END LOOP; END $$")
    configure(postgres, synchronous_standby_names="absent")
    with concurrent.futures.ThreadPoolExecutor() as threads:
        cancelling = threads.submit(postgres.run, "psql", "--file=cancel", postgres.url())
        try:
            for write, _ in writes:
                for reply in (write(), write()):
                    assert reply.status == 503 and "standby" in reply.json["detail"]
            assert "standby" in karst(daemon, "--token", ADMIN, "token", "create", "bob",
                                      "--role", "read", status=3)
            with pytest.raises(python_client.Unreachable, match="standby"):
                python_client.Client(daemon.url, ADMIN).create_token("eve", "read")
        finally:
            (postgres.data / "enough").touch()
            cancelling.result()
            configure(postgres, synchronous_standby_names="")
    assert [write().status for write, _ in writes] == [status for _, status in writes]
    assert sorted(each["name"] for each in daemon.get("/v1/tokens").json["tokens"]) == [
        "bob", "eve"]  # neither client sent its request again
    assert world.rev == 1 and "synchronous replication" in daemon.log_text


def test_the_log_has_the_servers_reason_for_a_failed_connection(postgres, schema, start_daemon):
    postgres.sql(f"CREATE ROLE {schema} LOGIN SUPERUSER PASSWORD 'first-secret'")
    url = in_schema(f"postgres://{schema}:first-secret@127.0.0.1:{postgres.port}/postgres", schema)
    daemon = start_daemon(store=url)
    postgres.sql(f"ALTER ROLE {schema} PASSWORD 'second-secret'")
    postgres.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                 f" WHERE usename = '{schema}'")
    wait_until(lambda: daemon.get("/v1/worlds", expect=None).status == 503)
    for _ in range(10):
        assert "127.0.0.1" not in daemon.get("/v1/worlds", expect=503).json["detail"]
    assert 0 < daemon.log_text.count("password authentication failed") < 5
    with pytest.raises(AssertionError, match="password authentication failed") as refusal:
        start_daemon(store=url)
    postgres.sql(f"ALTER ROLE {schema} PASSWORD 'first-secret'")
    daemon.get("/v1/worlds")
    assert "-secret" not in daemon.log_text + str(refusal.value)


def test_reads_go_on_while_the_database_is_read_only(postgres, schema, start_daemon):
    url = in_schema(postgres.url(), schema)
    running = start_daemon(store=url)
    expected = hashes(build_sample(running, "w"))
    configure(postgres, default_transaction_read_only="on")
    try:
        for daemon in (running, start_daemon(store=in_schema(postgres.url(postgres), schema))):
            world = daemon.world("w")
            for _ in range(2):
                assert "read-only" in world.post("/ops", BALL, expect=503).json["detail"]
                daemon.get("/readyz", expect=200)
                assert hashes(world) == expected and len(world.log()) == 8
            assert daemon.log_text.count("is read-only") == 1
    finally:
        configure(postgres, default_transaction_read_only="off")
    wait_until(lambda: world.post("/ops", BALL, expect=None).status == 200)


def test_a_standby_is_read_only_when_it_is_the_only_host(postgres, schema, start_daemon):
    world = start_daemon(store=in_schema(postgres.url(), schema)).create_world("w")
    with Postgres(postgres, syncs=False) as standby:
        start_daemon(store=in_schema(standby.url(postgres), schema)).world("w").apply(BALL)
        copy = start_daemon(store=in_schema(standby.url(), schema)).world("w")
        wait_until(lambda: copy.rev == 1)
        assert hashes(copy) == hashes(world)
        assert "read-only" in copy.post("/ops", BALL, expect=503).json["detail"]


def test_a_released_store_is_upgraded_under_a_publication(postgres, schema, start_daemon):
    url = in_schema(postgres.url(), schema)
    expected = json.loads((SAMPLES / "sample-1.json").read_text())
    load_released_store(postgres, schema)
    postgres.sql(f"CREATE PUBLICATION {schema} FOR TABLES IN SCHEMA {schema}")
    with pytest.raises(RuntimeError, match="replica identity"):
        postgres.sql(f"UPDATE {schema}.karst SET last_world = last_world")
    with concurrent.futures.ThreadPoolExecutor() as threads:
        daemons = list(threads.map(lambda _: start_daemon(store=url), range(3)))
    assert sum("upgraded the store" in daemon.log_text for daemon in daemons) == 1
    assert not postgres.sql(
        f"SELECT relname FROM pg_class WHERE relnamespace = '{schema}'::regnamespace"
        " AND relkind = 'r' AND oid NOT IN (SELECT indrelid FROM pg_index WHERE indisprimary)")

    for name in ("sample", "fork"):
        assert hashes(daemons[0].world(name)) == expected["hashes"]
        assert hashes(daemons[1].world(name), at=5) == expected["hashes_at_5"]
    assert [asset["worlds"] for asset in daemons[1].get("/v1/assets").json["assets"]] == [
        ["fork", "sample"]] * 2
    build_sample(daemons[2], "new").delete()
    daemons[2].post("/v1/prune", keep_bytes=0)
    assert karst(daemons[0], "check").startswith("sound: 2 worlds")

    postgres.sql(f"UPDATE {schema}.karst SET version = version + 1")
    assert "newer Karst" in daemons[0].get("/v1/worlds", expect=503).json["detail"]
    daemons[0].get("/readyz", expect=503)


@pytest.mark.slow
def test_a_subscriber_gets_every_kind_of_change(start_daemon):
    with Postgres(syncs=False) as publisher, Postgres(syncs=False) as subscriber:
        publisher.sql("ALTER SYSTEM SET wal_level = logical")
        publisher.crash()
        publisher.start()
        publisher.sql("CREATE PUBLICATION everything FOR ALL TABLES")
        daemon = start_daemon(store=publisher.url(), admin_token=ADMIN)
        start_daemon(store=subscriber.url()).stop()
        subscriber.sql("TRUNCATE karst")
        subscriber.sql(f"CREATE SUBSCRIPTION copy CONNECTION '{publisher.url()}'"
                       " PUBLICATION everything")

        build_sample(daemon, "doomed").delete()
        daemon.delete(f"/v1/assets/{upload_heights(daemon, [[1, 2], [3, 4]])}")
        token = daemon.post("/v1/tokens", {"name": "ann", "role": "read"}).json["id"]
        daemon.delete(f"/v1/tokens/{token}")
        world = build_sample(daemon, "w")
        world.apply(stroke(20))
        expected = hashes(world)
        daemon.post("/v1/prune", keep_bytes=0)
        daemon.stop()

        tables = publisher.sql("SELECT tablename FROM pg_publication_tables").split()
        digest = "SELECT " + ", ".join(
            f"(SELECT md5(string_agg(t::text, '' ORDER BY t::text)) FROM {table} AS t)"
            for table in tables)
        wait_until(lambda: subscriber.sql(digest) == publisher.sql(digest))
        assert hashes(start_daemon(store=subscriber.url()).world("w")) == expected


def test_a_schema_is_reached_through_pgbouncer(postgres, schema, start_daemon):
    with pgbouncer(postgres, pool_mode="session") as url:
        first = start_daemon(store=in_schema(url, schema))
        second = start_daemon(store=f"{url}?options=-c%20search_path%3D{schema}")
        world = build_sample(first, "w")
        assert hashes(second.world("w")) == hashes(world)
        with second.world("w").events(after=8) as events:
            assert world.apply(BALL)["rev"] == next(events)[0]
        assert postgres.sql(f"SELECT rev FROM {schema}.tips") == "9"
        assert postgres.sql("SELECT to_regclass('public.karst')") == ""


def test_a_store_that_a_pooler_misplaced_is_not_passed_over(postgres, schema, start_daemon):
    postgres.sql(f"CREATE SCHEMA {schema}_default")
    load_released_store(postgres, f"{schema}_default")
    postgres.sql(f"ALTER ROLE karst SET search_path = {schema}_default")
    try:
        with pgbouncer(postgres, ignore_startup_parameters="options") as url:
            with pytest.raises(AssertionError, match="take search_path out of the URL"):
                start_daemon(store=in_schema(url, schema))
            start_daemon(store=url).world("sample").get()
    finally:
        postgres.sql("ALTER ROLE karst RESET search_path")


@pytest.mark.parametrize("settings", [
    {"pool_mode": "transaction"}, {"pool_mode": "statement"},
    {"pool_mode": "transaction", "server_round_robin": 1, "min_pool_size": 3}])
def test_a_pooler_that_shares_sessions_is_refused(postgres, schema, start_daemon, settings):
    with pgbouncer(postgres, **settings) as url:
        for _ in range(3):
            with pytest.raises(AssertionError, match="set pool_mode = session"):
                start_daemon(store=in_schema(url, schema))
    assert postgres.sql(f"SELECT to_regclass('{schema}.karst')") == ""
