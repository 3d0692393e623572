"""Whatever a release stored opens whole in this tree: its folder, database, backup and dumps."""

import contextlib
import itertools
import math
import shutil
import sqlite3
import types

import numpy
import pytest

from scripts.postgres import postgres_program
from tests.compat.golden import golden_parts
from tests.compat.terms import described, operation_names, terms_in
from tests.compat.trees import CURRENT, run
from tests.support.daemon import Daemon
from tests.support.digs import LAYERS, scattered_edits, sphere
from tests.support.storage import SAMPLE_CHUNKS, build_sample, upload_heights

pytestmark = pytest.mark.slow

ADMIN = "an-admin-token-for-tests"
KEYED_EDIT = {"body": sphere([3, 0, 3], 5), "headers": {"Idempotency-Key": "once"}}
COLUMN = [(0, y, 0) for y in range(-4, 4)]
databases = itertools.count()


def make_worlds(daemon, release):
    """Gives the chunks that matter in each world, and the ids of the assets."""
    chunks, assets = {}, []
    for part in golden_parts(release):
        assets += part.upload(daemon)
        part.create(daemon, part.name).apply(part.ops, author="ada")
        chunks[part.name] = part.chunks
    for preset in sorted(path.stem for path in release.root.glob("configs/presets/world/*")):
        daemon.create_world(preset, preset=preset, seed=5)
        chunks[preset] = COLUMN

    build_sample(daemon, "sample")
    daemon.create_world("deleted", fork="sample", at=5).apply(sphere([-9, 2, 9], 5, "gold"))
    daemon.create_world("fork", fork="deleted").apply({"op": "revert", "revs": [2]})
    daemon.world("deleted").delete()

    # Its asset is stored in several pieces, and its log is long enough to be indexed.
    assets.append(upload_heights(daemon, numpy.random.default_rng(1).uniform(0, 6, (400, 400))))
    aged = daemon.create_world("aged", generator={
        "op": "heightmap", "asset": assets[-1], "translate": [-200, 0, -200]})
    aged.apply(scattered_edits(300, reach=24), author="ada")
    aged.apply([{"op": "smooth", "center": [x, 3, 9], "radius": 4} for x in range(-9, 9)],
               author="bob")
    aged.apply(sphere([20, 20, 20], 6, "sand"), author="eve")
    aged.post("/rollback", of="admin/eve")
    return chunks | dict.fromkeys(["sample", "fork", "aged"], SAMPLE_CHUNKS), assets


def read_hashes(daemon, chunks):
    """Of every chunk now, and of the middle eight at each past revision, or some of a long log."""
    hashes = {}
    for name, indices in chunks.items():
        world = daemon.world(name)
        head, center = world.rev, numpy.mean(indices, axis=0)
        middle = sorted(indices, key=lambda index: math.dist(index, center))[:8]
        hashes |= {(name, head, index): world.chunk_hash(*index) for index in indices}
        hashes |= {(name, rev, index): world.chunk_hash(*index, at=rev)
                   for rev in range(0, head, 1 if head < 20 else 53) for index in middle}
    return hashes


def fill(daemon, release, folder):
    """Stores something of every kind, and notes what the daemon then says of it."""
    chunks, assets = make_worlds(daemon, release)
    daemon.create_world("keyed", generator=LAYERS)
    player = daemon.create_token("edit", "player", worlds=["keyed"], expires_in=1e6,
                                 box={"min": [-20, -20, -20], "max": [20, 20, 20]})
    revoked = daemon.post("/v1/tokens", {"name": "gone", "role": "admin"}).json
    daemon.delete(f"/v1/tokens/{revoked['id']}")
    answer = daemon.world("keyed").as_token(player).post("/ops", **KEYED_EDIT).json
    chunks["keyed"] = SAMPLE_CHUNKS
    for name in chunks:
        release.cli(daemon, "dump", name, folder / f"{name}.dump")
    return types.SimpleNamespace(
        folder=folder, chunks=chunks, hashes=read_hashes(daemon, chunks),
        worlds={name: daemon.world(name).get().json for name in chunks},
        logs={name: daemon.world(name).log() for name in chunks},
        assets={name: daemon.get(f"/v1/assets/{name}/data").body for name in assets},
        tokens=daemon.get("/v1/tokens").json, player=player, revoked=revoked["token"],
        answer=answer)


def narrowed(new, old):
    """`new`, less the members that a later release may have added to replies like `old`."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {name: narrowed(new[name], old[name]) for name in old if name in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return [narrowed(*pair) for pair in zip(new, old)]
    return new


def assert_same_terrain(daemon, stored):
    hashes = read_hashes(daemon, stored.chunks)
    assert [place for place in stored.hashes if hashes.get(place) != stored.hashes[place]] == []


def assert_same_worlds(daemon, stored, keeps_ids):
    assert {world["name"] for world in daemon.get("/v1/worlds").json["worlds"]} == {*stored.worlds}
    assert_same_terrain(daemon, stored)
    for name, old in stored.worlds.items():
        world, log = daemon.world(name), stored.logs[name]
        new = narrowed(world.get().json, old)
        assert new == {**old, "id": old["id"] if keeps_ids else new["id"]}
        assert narrowed(world.log(), log) == log
    for name, data in stored.assets.items():
        assert daemon.get(f"/v1/assets/{name}/data").body == data

    # The index still finds entries, and the history goes on from where it was.
    aged = daemon.world("aged")
    assert [entry["rev"] for entry in aged.log(author="admin/bob")] == list(range(301, 319))
    aged.post("/undo", author="bob")
    assert [aged.chunk_hash(*index) for index in SAMPLE_CHUNKS] == [
        aged.chunk_hash(*index, at=300) for index in SAMPLE_CHUNKS]
    assert daemon.restart().get("/v1/check").json["faults"] == []


def assert_same_store(daemon, stored, has_snapshots=True, keeps_ids=True):
    if has_snapshots:
        for index in SAMPLE_CHUNKS:
            daemon.world("aged").chunk_hash(*index)
        figures = daemon.metrics()
        assert figures["karst_snapshots_loaded_total"] > 0
        assert figures["karst_snapshots_damaged_total"] == 0
    assert_same_worlds(daemon, stored, keeps_ids)

    assert narrowed(daemon.get("/v1/tokens").json, stored.tokens) == stored.tokens
    daemon.as_token(stored.revoked).get("/v1", expect=401)
    daemon.world("sample").as_token(stored.player).get(expect=403)
    keyed = daemon.world("keyed").as_token(stored.player)
    keyed.post("/ops", sphere([50, 0, 0], 2), expect=403)
    again = keyed.post("/ops", **KEYED_EDIT)
    assert narrowed(again.json, stored.answer) == stored.answer
    assert again.headers["Karst-Repeated"] == "true" and keyed.rev == 1
    keyed.post("/ops", sphere([0, 0, 0], 2), headers=KEYED_EDIT["headers"], expect=422)
    assert keyed.apply(sphere([0, 0, 0], 2))["rev"] == 2


def new_database(postgres, template="template0"):
    name = f"store_{next(databases)}"
    postgres.sql(f"CREATE DATABASE {name} TEMPLATE {template}")
    return name, f"{postgres.url().rpartition('/')[0]}/{name}"


@pytest.fixture(scope="module")
def on_sqlite(release, tmp_path_factory):
    """The release is killed, so its folder also holds a write-ahead log."""
    folder = tmp_path_factory.mktemp("sqlite")
    with Daemon(folder, binary=release.karstd, admin_token=ADMIN) as old:
        stored = fill(old, release, folder)
        release.cli(old, "backup", folder / "backup")
        old.kill()
    return stored


@pytest.fixture(scope="module")
def on_postgres(release, postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("postgres")
    database, url = new_database(postgres)
    with Daemon(folder, binary=release.karstd, admin_token=ADMIN, store=url) as old:
        stored = fill(old, release, folder)
    stored.database = database
    return stored


def test_a_daemon_of_the_release_is_shut_out_of_an_upgraded_store(release, postgres, start_daemon):
    _, url = new_database(postgres)
    shared = start_daemon(binary=release.karstd, store=url)
    embedded = start_daemon(binary=release.karstd)
    for old in (shared, embedded):
        old.create_world("w").apply(KEYED_EDIT["body"])
    new = start_daemon(store=url)
    shared.world("w").get(expect=500)
    shared.world("w").post("/ops", KEYED_EDIT["body"], expect=500)
    shared.get("/readyz", expect=503)
    assert new.world("w").rev == 1

    embedded.stop()
    start_daemon(data=embedded.data).stop()
    for old in (shared, embedded):
        with pytest.raises(AssertionError, match="run a newer Karst"):
            old.restart()


def test_the_stored_worlds_use_every_operation_that_the_release_has(on_sqlite, old_daemon):
    used = terms_in([*on_sqlite.worlds.values(),
                     *(entry["op"] for log in on_sqlite.logs.values() for entry in log)])
    names = operation_names(described(old_daemon))
    assert "sphere" in names and {name for name in names if (name,) not in used} == set()


@pytest.mark.parametrize("has_snapshots", [True, False], ids=["snapshots", "log-alone"])
def test_its_data_folder_opens(on_sqlite, start_daemon, tmp_path, has_snapshots):
    data = shutil.copytree(on_sqlite.folder / "data", tmp_path / "data")
    if not has_snapshots:
        with contextlib.closing(sqlite3.connect(data / "karst.db")) as store, store:
            assert store.execute("DELETE FROM snapshots").rowcount > 0
    assert_same_store(start_daemon(data=data, admin_token=ADMIN), on_sqlite, has_snapshots)


@pytest.mark.parametrize("has_snapshots", [True, False], ids=["snapshots", "log-alone"])
def test_its_database_opens(on_postgres, postgres, start_daemon, has_snapshots):
    _, url = new_database(postgres, template=on_postgres.database)
    if not has_snapshots:
        assert postgres.run("psql", "--no-psqlrc", "--command=DELETE FROM snapshots",
                            url) != "DELETE 0"
    assert_same_store(start_daemon(store=url, admin_token=ADMIN), on_postgres, has_snapshots)


def test_its_backup_restores(on_sqlite, start_daemon, tmp_path):
    run(CURRENT.root / "build/karst", "restore", on_sqlite.folder / "backup", tmp_path / "data")
    assert_same_store(start_daemon(data=tmp_path / "data", admin_token=ADMIN), on_sqlite,
                      keeps_ids=False)


def test_its_backup_by_pg_dump_restores(on_postgres, postgres, start_daemon):
    server = postgres.url().rpartition("/")[0]
    backup = run(postgres_program("pg_dump"), f"{server}/{on_postgres.database}")
    _, url = new_database(postgres)
    run(postgres_program("psql"), "--no-psqlrc", "--set=ON_ERROR_STOP=1", url, text=backup)
    assert_same_store(start_daemon(store=url, admin_token=ADMIN), on_postgres)


@pytest.mark.parametrize("source, target", [("sqlite", "postgres"), ("postgres", "sqlite")])
def test_its_dumps_load(on_sqlite, on_postgres, postgres, start_daemon, source, target):
    stored = on_sqlite if source == "sqlite" else on_postgres
    store = {"store": new_database(postgres)[1]} if target == "postgres" else {}
    new = start_daemon(admin_token=ADMIN, **store)
    for name in stored.worlds:
        CURRENT.cli(new, "load", name, stored.folder / f"{name}.dump")
    assert_same_worlds(new, stored, keeps_ids=False)


def test_the_same_requests_make_the_same_terrain(release, on_sqlite, start_daemon):
    """A log holds presets and defaults as they were expanded, so only this shows a changed one."""
    new = start_daemon(admin_token=ADMIN)
    make_worlds(new, release)
    new.create_world("keyed", generator=LAYERS).post("/ops", **KEYED_EDIT)
    assert_same_terrain(new, on_sqlite)
