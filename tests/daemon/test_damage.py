"""Damaged pages in the tables that are only caches: nothing may fail, and no terrain may change."""

import contextlib
import random
import shutil
import sqlite3

import pytest

from scripts.postgres import Postgres
from tests.support.client import wait_until
from tests.support.daemon import Daemon
from tests.support.storage import GROUND, hashes, karst, settle, stroke

BALL = {"op": "sphere", "center": [900, 0, 0], "radius": 3}
NEWS = {"snapshots": "has been emptied", "postings": "has been rebuilt"}


def age(daemon):
    """Gives the hashes of a world with some dozens of pages of snapshots, and of index."""
    world = daemon.create_world("w", generator=GROUND)
    world.apply([{**BALL, "center": [200 + 9 * x, 0, 0]} for x in range(2000)])
    world.apply(stroke(300))
    daemon.create_world("other")
    settle(daemon)
    return hashes(world), hashes(world, at=2150)


@pytest.fixture(scope="module")
def aged(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("aged")) as daemon:
        return daemon.data, age(daemon)


def pages_of(file, name, kind):
    with contextlib.closing(sqlite3.connect(file)) as store:
        return [page for (page,) in store.execute(
            "SELECT pageno FROM dbstat WHERE name = ? AND pagetype = ?", (name, kind))]


def overwrite(file, pages, size, fill=bytes):
    with file.open("r+b") as opened:
        for page in pages:
            opened.seek(page * size)
            opened.write(fill(size))


def damaged_copy(aged, folder, name, kind, which=slice(None), fill=bytes):
    file = shutil.copytree(aged[0], folder / "damaged") / "karst.db"
    pages = pages_of(file, name, kind)[which]
    assert pages
    overwrite(file, [page - 1 for page in pages], 4096, fill)
    return file.parent


def assert_all_works(daemon, expected, table):
    world, other = daemon.world("w"), daemon.world("other")
    world.apply({"op": "revert", "revs": [1]})
    assert (hashes(world), hashes(world, at=2150)) == expected
    world.apply([BALL] * 5000)
    for dab in stroke(30):
        world.apply(dab, author="ann")
        other.apply(BALL)
        daemon.get("/readyz", expect=200)
    wait_until(lambda: NEWS[table] in daemon.log_text)
    world.apply({"op": "revert", "revs": list(range(7302, 7332))})
    assert hashes(world) == expected[0]
    assert karst(daemon, "check").startswith("sound")


@pytest.mark.parametrize("name, kind, which, fill", [
    ("snapshots", "leaf", slice(-1, None), bytes),
    ("snapshots", "leaf", slice(None), random.Random(1).randbytes),
    ("snapshots", "internal", slice(None), bytes),
    ("sqlite_autoindex_snapshots_1", "leaf", slice(None), bytes),
    ("postings", "leaf", slice(None), bytes),
])
def test_a_damaged_cache_fails_nothing(aged, start_daemon, tmp_path, name, kind, which, fill):
    daemon = start_daemon(data=damaged_copy(aged, tmp_path, name, kind, which, fill))
    assert_all_works(daemon, aged[1], "postings" if name == "postings" else "snapshots")
    karst(daemon, "prune")
    daemon.stop()
    with contextlib.closing(sqlite3.connect(daemon.data / "karst.db")) as store:
        assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    assert hashes(daemon.start().world("w")) == aged[1][0]


@pytest.mark.parametrize("table", NEWS)
def test_a_backup_leaves_a_damaged_cache_out(aged, start_daemon, tmp_path, table):
    daemon = start_daemon(data=damaged_copy(aged, tmp_path, table, "leaf", slice(1, 2)))
    karst(daemon, "backup", tmp_path / "backup")
    with contextlib.closing(sqlite3.connect(tmp_path / "backup")) as backup:
        assert backup.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert backup.execute("SELECT count(*) > 10 FROM postings").fetchall() == [(1,)]
    karst(daemon, "restore", tmp_path / "backup", tmp_path / "restored")
    assert hashes(start_daemon(data=tmp_path / "restored").world("w")) == aged[1][0]


@pytest.mark.parametrize("is_released", [False, True])
def test_a_damaged_page_where_a_new_table_must_go(aged, start_daemon, tmp_path, is_released):
    """SQLite puts a new table right after the others' first pages, and moves the page it finds."""
    file = shutil.copytree(aged[0], tmp_path / "damaged") / "karst.db"
    with contextlib.closing(sqlite3.connect(file)) as store:
        if is_released:
            store.executescript("""DROP TABLE asset_uses; UPDATE karst SET version = 1;
                ALTER TABLE karst RENAME catalog_changes TO changes; PRAGMA user_version = 1;
                ALTER TABLE tips RENAME state TO is_alive""")
        tables = ("snapshots", "log", "postings")
        for name in tables:
            store.executescript(f"CREATE TEMP TABLE kept_{name} AS SELECT * FROM {name};"
                                f"DELETE FROM {name}; VACUUM")
        for name in tables:
            store.executescript(f"INSERT INTO {name} SELECT * FROM kept_{name}")
        ((first,),) = store.execute("SELECT max(rootpage) + 1 FROM sqlite_schema")
        assert store.execute("SELECT name FROM dbstat WHERE pageno = ?",
                             (first,)).fetchall() == [("snapshots",)]
    overwrite(file, [page - 1 for page in pages_of(file, "snapshots", "leaf")], 4096)
    daemon = start_daemon(data=file.parent)
    assert hashes(daemon.world("w")) == aged[1][0]
    wait_until(lambda: ("upgraded" if is_released else NEWS["snapshots"]) in daemon.log_text)
    daemon.stop()
    with contextlib.closing(sqlite3.connect(file)) as store:
        assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert store.execute("PRAGMA user_version").fetchall() == [(2,)]


def test_damage_to_the_log_is_still_a_fault(aged, start_daemon, tmp_path):
    daemon = start_daemon(data=damaged_copy(aged, tmp_path, "log", "leaf", slice(1, 2)))
    assert "karst.db is damaged" in karst(daemon, "check", status=1)
    assert "restore a backup" in karst(daemon, "backup", tmp_path / "backup", status=1)


@pytest.mark.slow
@pytest.mark.parametrize("table", NEWS)
def test_a_damaged_cache_in_postgres_fails_nothing(start_daemon, table):
    with Postgres(syncs=False) as postgres:
        daemon = start_daemon(store=postgres.url())
        expected = age(daemon)
        daemon.stop()
        file = postgres.data / postgres.sql(f"SELECT pg_relation_filepath('{table}')")
        postgres.run("pg_ctl", "stop")
        overwrite(file, range(file.stat().st_size // 8192), 8192, random.Random(1).randbytes)
        postgres.start()
        assert_all_works(daemon.start(), expected, table)
        daemon.stop()
