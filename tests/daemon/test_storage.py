"""The embedded store as an operator meets it: crashes, backups, dumps, damage and versions."""

import contextlib
import gzip
import json
import pathlib
import re
import resource
import sqlite3

import pytest

from tests.support.client import wait_until
from tests.support.daemon import KARSTD
from tests.support.storage import Editors, build_sample, hashes, karst, stroke

SAMPLES = pathlib.Path(__file__).with_name("samples")
IS_SANITIZED = KARSTD.parent.name in ("asan", "tsan")


def edit_store(daemon, *statements):
    daemon.stop()
    with contextlib.closing(sqlite3.connect(daemon.data / "karst.db")) as store, store:
        for statement in statements:
            store.execute(statement)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_every_acknowledged_operation_survives_kill_9(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    with Editors([world]) as editors:
        for count in (100, 200, 300):
            wait_until(lambda: len(editors.answers) >= count)
            daemon.kill()
            daemon.start()
    daemon.kill()
    daemon.start()
    assert editors.batches_in(world.log()).items() >= editors.answers.items()


def test_a_backup_under_load_restores_to_one_revision(start_daemon, tmp_path):
    daemon = start_daemon()
    sample, busy = build_sample(daemon, "sample"), daemon.create_world("busy")
    with Editors([busy]) as editors:
        wait_until(lambda: len(editors.answers) >= 100)
        before = busy.rev
        karst(daemon, "backup", tmp_path / "backup")
    karst(daemon, "restore", tmp_path / "backup", tmp_path / "restored")
    restored = start_daemon(data=tmp_path / "restored")

    copy = restored.world("busy")
    log = copy.log()
    assert len(log) >= before and log == busy.log()[:len(log)] and editors.batches_in(log)
    assert hashes(copy) == hashes(busy, at=len(log))
    assert hashes(restored.world("sample")) == hashes(sample)
    assert karst(restored, "check").startswith("sound: 2 worlds")

    new_id = copy.get().headers["Karst-World"]
    assert new_id != busy.get().headers["Karst-World"]
    restored.restart()
    assert copy.get().headers["Karst-World"] == new_id

    assert "already holds" in karst(daemon, "restore", tmp_path / "backup", daemon.data, status=1)
    (tmp_path / "short").write_bytes((tmp_path / "backup").read_bytes()[:-4096])
    assert "cut short" in karst(daemon, "restore", tmp_path / "short", tmp_path / "no", status=1)
    (tmp_path / "short").write_bytes(b"")
    assert "is empty" in karst(daemon, "restore", tmp_path / "short", tmp_path / "no", status=1)
    assert not (tmp_path / "no").exists() and not (daemon.data / "backup.partial").exists()


@pytest.mark.slow
def test_a_dump_moves_a_world_with_its_history_and_assets(daemon, start_daemon, tmp_path):
    original = daemon.create_world(fork=build_sample(daemon, "to-dump").name)
    original.apply([{"op": "sphere", "center": [x + 0.1, 99.1, 0.1], "radius": 1.1}
                    for x in range(30000)], author="a" * 40)
    original.apply({"op": "revert", "revs": [2, 20000]})
    karst(daemon, "dump", original.name, tmp_path / "dump")
    other = start_daemon()
    assert "revision 30009" in karst(other, "load", "copy", tmp_path / "dump")
    assert "exists" in karst(other, "load", "copy", tmp_path / "dump", status=1)

    copy = other.restart().world("copy")
    assert copy.get("/dump").body == (tmp_path / "dump").read_bytes()
    assert copy.get("/ops", limit=20).json == original.get("/ops", limit=20).json
    for rev in (0, 5, 6, 7, 8, 30009):
        assert hashes(copy, at=rev) == hashes(original, at=rev)


def test_a_spoiled_dump_is_refused_and_leaves_nothing(start_daemon):
    daemon = start_daemon()
    dump, world = (SAMPLES / "dump-1").read_bytes(), daemon.world("w")
    for place in range(0, len(dump), 7):
        world.put("/dump", dump[:place], expect=400)
        flipped = dump[:place] + bytes([dump[place] ^ 16]) + dump[place + 1:]
        assert world.put("/dump", flipped, expect=None).status in (400, 422)
    assert "newer" in world.put("/dump", dump[:8] + b"\3" + dump[9:], expect=422).json["detail"]
    assert "Decompress" in world.put("/dump", gzip.compress(dump), expect=400).json["detail"]
    found = daemon.get("/v1/check").json
    assert (found["worlds"], found["assets"]) == (0, 0)


def test_the_frozen_samples_open(start_daemon, tmp_path):
    expected = json.loads((SAMPLES / "sample-1.json").read_text())
    (tmp_path / "karst.db").write_bytes(gzip.decompress((SAMPLES / "store-1.db.gz").read_bytes()))
    daemon = start_daemon(data=tmp_path)
    assert hashes(daemon.world("sample")) == expected["hashes"]
    figures = daemon.metrics()
    assert figures["karst_snapshots_loaded_total"] > 0 == figures["karst_regional_runs_total"]

    daemon.world("loaded").put("/dump", (SAMPLES / "dump-1").read_bytes(), expect=201)
    for name in ("sample", "fork", "loaded"):
        world = daemon.world(name)
        assert hashes(world) == expected["hashes"]
        assert hashes(world, at=5) == expected["hashes_at_5"]
        assert [[entry["time"], entry["author"]] for entry in world.log()] == expected["log"]
        assert [entry["rev"] for entry in world.log(author="Zoë")] == [1, 2, 3, 6, 7]
    daemon.world("sample").post("/ops", {}, author="bob", headers={"Idempotency-Key": "copy"},
                                expect=422)
    assert daemon.get("/v1/check").json["faults"] == []


def test_check_names_what_is_damaged(start_daemon):
    daemon = start_daemon()
    world = build_sample(daemon, "sample")
    daemon.create_world("broken")
    world.apply(stroke(12))
    sound = hashes(world)
    edit_store(daemon, "UPDATE snapshots SET data = zeroblob(length(data))")
    assert re.match(r"sound: .* (\d+) snapshots \(\1 to rebuild", karst(daemon.start(), "check"))
    assert hashes(world) == sound and "rebuilding it from the log" in daemon.log_text

    edit_store(daemon, "DELETE FROM log WHERE first_rev = 4",
               "UPDATE worlds SET record = zeroblob(40) WHERE world = 2",
               "UPDATE assets SET checksum = 1 WHERE rowid = 2",
               "UPDATE postings SET hits = zeroblob(9) WHERE list >> 56 = 10")
    report = karst(daemon.start(), "check", status=1)
    for fault in ("sample: revision 4 is missing", "broken: its definition is damaged",
                  "upload its file again", "sample: the index"):
        assert fault in report
    assert "revision 4" in world.get("/ops", after=3, expect=500).json["detail"]
    daemon.world("broken").get(expect=500)
    daemon.world("broken").delete()


def test_a_second_daemon_and_newer_data_are_refused_untouched(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    with pytest.raises(AssertionError, match="in use by another karstd"):
        start_daemon(data=daemon.data)
    assert world.apply({"op": "sphere", "center": [0, 0, 0], "radius": 1})["rev"] == 1
    for change, complaint in (("user_version = 3", "format version 3"),
                              ("application_id = 5", "not a Karst store")):
        edit_store(daemon, f"PRAGMA {change}")
        before = contents(daemon.data)
        with pytest.raises(AssertionError, match=complaint):
            daemon.start()
        assert contents(daemon.data) == before


def assert_refused(daemon, complaint):
    """SQLite makes the log's index anew whenever it opens a store, so that file may change."""
    before = contents(daemon.data)
    with pytest.raises(AssertionError, match=complaint):
        daemon.start()
    assert {**contents(daemon.data), "karst.db-shm": 0} == {**before, "karst.db-shm": 0}
    daemon.log_path.unlink()


def test_a_store_that_is_cut_short_or_partly_missing_is_refused_untouched(start_daemon):
    daemon = start_daemon()
    world, file = daemon.create_world(), daemon.data / "karst.db"
    world.apply([{"op": "sphere", "center": [x, 0.1, 0], "radius": 2.1} for x in range(3000)])
    daemon.stop()
    whole = file.read_bytes()
    for size in (0, 1, 71, 100, 4096, len(whole) - 4096, len(whole) - 1):
        file.write_bytes(whole[:size])
        assert_refused(daemon, f"cut short, to {size} bytes")
    file.write_bytes(whole)

    daemon.start().world(world.name).apply({"op": "sphere", "center": [0, 0, 0], "radius": 1})
    daemon.kill()
    for size in (0, len(whole) // 2 // 4096 * 4096):
        file.write_bytes(whole[:size])
        assert_refused(daemon, "restore a backup")
    file.unlink()
    assert_refused(daemon, "karst.db is missing .* karst.db-wal")
    file.symlink_to("on-a-disk-that-is-not-mounted")
    with pytest.raises(AssertionError, match="cannot read"):
        daemon.start()
    file.unlink()
    file.write_bytes(whole)
    log = (daemon.data / "karst.db-wal").rename(daemon.folder / "log")
    assert_refused(daemon, "karst.db-wal, which holds the newest edits, is missing")
    log.rename(daemon.data / "karst.db-wal")
    assert daemon.start().world(world.name).rev == 3001


def test_a_checkpoint_that_was_killed_is_not_taken_for_a_cut(start_daemon):
    daemon = start_daemon()
    world, file = daemon.create_world(), daemon.data / "karst.db"
    world.apply([{"op": "sphere", "center": [x, 0.1, 0], "radius": 2.1} for x in range(3000)])
    daemon.kill()
    killed = contents(daemon.data)
    daemon.start().stop()
    killed["karst.db"] = file.read_bytes()[:4096] + killed["karst.db"][4096:]
    for name, content in killed.items():
        (daemon.data / name).write_bytes(content)
    assert daemon.start().world(world.name).rev == 3000


@pytest.mark.parametrize("left", [{"karst.db.new": b""}, {"karst.db.new": b"SQLite" * 999},
                                  {"karst.db": b"", "karst.db-journal": bytes(512)}])
def test_a_first_start_that_was_killed_starts(start_daemon, tmp_path, left):
    (tmp_path / "data").mkdir()
    for name, content in left.items():
        (tmp_path / "data" / name).write_bytes(content)
    daemon = start_daemon(data=tmp_path / "data")
    daemon.create_world("w")
    daemon.restart().world("w").get()
    daemon.stop()
    assert list(contents(daemon.data)) == ["karst.db"]


def test_a_full_disk_gives_507_until_there_is_room(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    batch = [{"op": "sphere", "center": [x, 0.1, 0.2], "radius": 2.1} for x in range(200)]
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (300000, resource.RLIM_INFINITY))
    accepted = 0
    while (reply := world.post("/ops", batch, expect=None)).status == 200:
        accepted += len(batch)
    assert reply.status == 507 and world.rev == accepted
    assert world.voxels([0, 0, 0, 0, 0, 0]).item() == 1
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert world.apply(batch)["first"] == accepted + 1
    daemon.get("/readyz")


def memory_mb(daemon, field):
    status = pathlib.Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) / 1024


@pytest.mark.skipif(IS_SANITIZED, reason="a sanitizer's own memory would be counted")
@pytest.mark.slow
def test_a_long_tour_stays_within_the_memory_budget(start_daemon):
    daemon = start_daemon(memory="64M")
    world = daemon.create_world(generator={
        "op": "heightmap", "expr": "16 + 9 * sin(x * 0.05) * cos(z * 0.04)"})
    idle = memory_mb(daemon, "VmRSS")
    for z in range(200):
        world.apply([{"op": "sphere", "center": [320 * x, 16, 32 * z], "radius": 6,
                      "material": "air"} for x in range(10)])
        world.apply({"op": "smooth", "center": [0, 16, 32 * z], "radius": 6})
        reply = world.post("/meshes", {"chunks": [{"x": x, "y": 0, "z": z} for x in range(100)]},
                           format="packed")
        assert len(reply.body) > 100 * 5000
    assert daemon.metrics()["karst_chunks_generated_total"] >= 20000
    assert memory_mb(daemon, "VmHWM") - idle < 128
