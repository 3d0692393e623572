"""GET W/view/changes. The witness is every mesh of the view, fetched before and after."""

import concurrent.futures
import json
import random
import subprocess
import sys

import numpy
import pytest

from tests.support.client import DEADLINE, wait_until
from tests.support.daemon import ROOT, clean_environment
from tests.support.meshes import read_batch
from tests.support.shapes import sphere

sys.path.insert(0, str(ROOT / "clients/python"))

import karst  # noqa: E402

PATH = "/view/changes"
SLAB = {"op": "box", "min": [-20, -20.5, -20], "max": [420, 10.5, 20], "material": "stone"}
VIEW = {"eye": [0, 20, 0], "radius": 500}  # level 0 ends at x = 128, and level 1 at 256


def dig(x, radius=6, y=10, z=0, material="air"):
    return sphere((x, y, z), radius, material=material)


def place(chunk):
    return chunk["x"], chunk["y"], chunk["z"], chunk["lod"]


def fetch(world, chunks, rev):
    reply = world.post("/meshes", {"chunks": chunks}, format="packed", at=rev)
    return {place(chunk): (chunk["seams"], record.data)
            for chunk, record in zip(chunks, read_batch(reply.body)[1]) if record.data}


def every_mesh(world, rev, view=VIEW):
    return fetch(world, world.get("/view", at=rev, **view).json["chunks"], rev)


def subscribe(world, view=VIEW, **options):
    return world.events(path=PATH, read_id=str, format="packed", **view, **options)


class Follower:
    """A thin client, which checks each set of changes that it is given."""

    def __init__(self, world):
        self.world, self.held, self.cursor, self.view = world, {}, None, None

    def take(self, changes, view=VIEW):
        """Returns the places that were reported."""
        before, after = self.held, every_mesh(self.world, changes["rev"], view)
        changed, removed = ({place(chunk) for chunk in changes[name]}
                            for name in ("changed", "removed"))
        self.held = {key: mesh for key, mesh in before.items()
                     if not changes["reset"] and key not in changed | removed}
        self.held.update(fetch(self.world, changes["changed"], changes["rev"]))
        assert self.held == after and not changed & removed
        if not changes["reset"]:
            assert all(before[key] != after[key] for key in changed & set(before) & set(after))
        if view == self.view and not changes["reset"]:
            assert removed == set(before) - set(after) and changed <= set(after)
        self.cursor, self.view = changes["cursor"], view
        return changed | removed

    def ask(self, view=VIEW, **options):
        changes = self.world.get(PATH, after=self.cursor, format="packed", **view, **options).json
        assert changes["reset"] == (self.cursor is None)
        return self.take(changes, view)


@pytest.fixture
def slab(daemon):
    return daemon.create_world(generator=SLAB)


@pytest.fixture
def follower(slab):
    started = Follower(slab)
    assert {key[3] for key in started.ask()} == {0, 1, 2}
    return started


def test_a_stream_tells_of_exactly_the_meshes_that_each_kind_of_edit_changes(slab):
    follower = Follower(slab)
    with subscribe(slab) as events:
        def after(ops):
            rev = slab.apply(ops)["rev"]
            cursor, changes = next(events)
            assert (cursor, rev) == (changes["cursor"], changes["rev"])
            return follower.take(changes)

        follower.take(next(events)[1])
        assert after(dig(16, z=10, radius=4)) == {(0, 0, 0, 0)}
        assert {key[3] for key in after(dig(128))} == {0, 1}
        assert after(dig(48, y=80, z=16, material="sand")) == {(1, 2, 0, 0)}
        assert after({"op": "revert", "revs": [3]}) == {(1, 2, 0, 0)}
        assert (1, 2, 0, 0) not in follower.held
        assert after({"op": "smooth", "center": [128, 10, 0], "radius": 12})
        assert after({"op": "restore", "at": 0,
                      "bounds": {"min": [0, -30, -30], "max": [420, 30, 30]}})
        assert follower.held == every_mesh(slab, 0)


def test_an_edit_that_does_not_show_sends_nothing(slab):
    with subscribe(slab) as events:
        next(events)
        for op in [dig(402, radius=0.4, y=10.2, z=2), dig(48, radius=3, y=-8, material="sand"),
                   dig(48, y=80), dig(9000), {"op": "add_materials", "materials": [{"name": "a"}]},
                   dig(300)]:
            slab.apply(op)
        assert every_mesh(slab, 5) == every_mesh(slab, 0)
        assert next(events)[1]["rev"] == 6


def test_a_mesh_is_reported_when_only_the_neighbour_that_its_seams_read_has_changed(slab, follower):
    through_seams = 0
    for x in [123.5, 125.2, 130.5, 132.2]:
        rev = slab.apply(dig(x, radius=2.2, z=2 * x - 256))["rev"]
        for *index, lod in follower.ask():
            path = "/chunks/{}/{}/{}/volume".format(*index)
            before, after = (slab.get(path, lod=lod, at=at).body for at in (rev - 1, rev))
            through_seams += before == after
    assert through_seams


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_a_wandering_eye_keeps_the_whole_view_through_edits_and_history(slab, follower, seed):
    chance = random.Random(seed)
    for _ in range(8):
        slab.apply([dig(chance.uniform(0, 420), chance.uniform(1, 25), chance.uniform(-10, 50),
                        material=chance.choice(["air", "sand"])) for _ in range(3)])
        if chance.random() < 0.3:
            slab.post("/undo")
        view = {"eye": [round(chance.uniform(-50, 450), 3), 20, 0],
                "radius": chance.choice([90, 500]), "detail": chance.choice([2, 2.5])}
        follower.ask(chance.choice([view, follower.view]),
                     at=chance.choice([None, chance.randint(0, slab.rev)]))


def test_ground_that_rises_under_water_is_reported(slab, follower):
    slab.apply([{"op": "add_materials", "materials": [{"name": "brine", "kind": "liquid"}]},
                {"op": "box", "min": [-9, 50, -9], "max": [40, 110, 40], "material": "brine"}])
    follower.ask()
    slab.apply(dig(16, y=80, z=16, material="sand"))
    assert follower.ask() == {(0, 2, 0, 0)}
    follower.ask({"eye": [900, 0, 0], "radius": 50})
    assert (0, 2, 0, 0) in follower.ask()


def test_more_edits_than_are_worth_reading_give_the_same_answer(slab):
    follower, view = Follower(slab), {"eye": [0, 20, 0], "radius": 40}
    follower.ask(view)
    slab.apply([dig(16, radius=1, y=48, z=16)] * 4200 + [dig(16, z=10, radius=4)])
    assert follower.ask(view) == {(0, 0, 0, 0)}


def test_a_request_waits_for_a_change_that_shows(daemon, slab, follower):
    assert not follower.ask(wait=0.05)
    with concurrent.futures.ThreadPoolExecutor() as threads:
        waiting = threads.submit(follower.ask, wait=DEADLINE)
        wait_until(lambda: daemon.metrics()["karst_view_subscribers"] == 1)
        slab.apply(dig(48, y=80))
        slab.apply(dig(48))
        assert waiting.result()


def test_a_stream_resumes_after_a_restart_and_ends_with_its_world(start_daemon):
    daemon = start_daemon(mesher="cpu")
    follower = Follower(daemon.create_world(generator=SLAB))
    with subscribe(follower.world) as events:
        follower.take(next(events)[1])
        daemon.restart()
        assert not list(events)
    follower.world.apply(dig(300))
    with subscribe(follower.world, headers={"Last-Event-ID": follower.cursor}) as events:
        changes = next(events)[1]
        assert not changes["reset"] and follower.take(changes)
        follower.world.delete()
        assert not list(events)
    assert daemon.metrics()["karst_view_subscribers"] == 0


def test_readers_that_leave_at_any_stage_leave_nothing_behind(daemon):
    world = daemon.create_world(preset="hills")
    for x in range(0, 600, 100):
        connection = world.connect()
        world.send(connection, "GET", PATH, None, {"Accept": "text/event-stream"},
                   {"eye": [x, 0, 0], "radius": 60})
        if x % 200:
            connection.getresponse().readline()
        world.apply(dig(x, radius=50))
        connection.close()
    wait_until(lambda: daemon.metrics()["karst_view_subscribers"] == 0)


def test_a_stream_with_wait_or_at_ends(slab):
    for options in [{"wait": 0.05}, {"at": 0}]:
        with subscribe(slab, **options) as events:
            assert len(list(events)) == 1


def test_a_cursor_of_other_meshes_resets_and_a_bad_one_is_refused(daemon, slab, follower):
    def ask(world=slab, after=follower.cursor, **options):
        return world.get(PATH, after=after, **{**VIEW, "format": "packed", **options}).json

    assert not ask()["reset"] and ask(method="nets")["reset"]
    assert ask(daemon.create_world())["reset"] and ask(after="9" + follower.cursor)["reset"]
    for bad in ["7", "x", follower.cursor + "_1", "nan" + follower.cursor[1:]]:
        assert "cursor" in ask(after=bad, expect=400)["detail"]
    assert "radius" in ask(after=follower.cursor.replace("_500_", "_1e9_"), expect=422)["detail"]
    assert "max_view_chunks" in ask(radius=5000, max_lod=0, expect=422)["detail"]


def test_a_changed_chunks_url_gives_its_mesh_at_that_revision(slab, follower):
    slab.apply(dig(128))
    changes = slab.get(PATH, after=follower.cursor, format="packed", **VIEW).json
    slab.apply(dig(128, radius=9))
    meshes = every_mesh(slab, 1)
    assert changes["changed"]
    for chunk in changes["changed"]:
        assert slab.target.get(chunk["mesh"]).body == meshes[place(chunk)][1]


def test_python_and_the_command_line_follow_a_view(daemon, slab):
    follower = Follower(slab)
    command = [ROOT / "build/karst", "--url", daemon.url, "watch", slab.name, "--eye=0,20,0",
               "--radius=500", "--format=packed"]
    with karst.Client(daemon.url) as client, subprocess.Popen(
            [*command, "--json", "--limit=2"], stdout=subprocess.PIPE, text=True,
            env=clean_environment()) as watcher:
        try:
            stream = client.world(slab.name).follow_view(**VIEW, format="packed", idle_seconds=0.05)
            for x in (100, 300):
                changes = next(stream)
                assert json.loads(watcher.stdout.readline()) == changes
                cursor = follower.cursor
                assert follower.take(changes)
                if x == 100:
                    slab.apply(dig(x))
            assert not list(stream) and watcher.wait(DEADLINE) == 0
        finally:
            watcher.kill()
    lines = subprocess.check_output([*command, "--no-wait", "--after", cursor], text=True)
    assert [line.split()[-1] for line in lines.splitlines()] == [
        *(chunk["mesh"] for chunk in changes["changed"]), changes["cursor"]]


def test_feed_entries_have_bounds_around_all_that_they_change(slab):
    ops = [dig(20), {"op": "smooth", "center": [20, 10, 0], "radius": 8},
           {"op": "add_materials", "materials": [{"name": "gold"}]}, {"op": "revert", "revs": [1]}]
    box = [0, -10, -20, 40, 30, 20]
    for op in ops:
        before = slab.voxels(box)
        [entry] = slab.log(slab.apply(op)["rev"] - 1)
        points = numpy.argwhere(slab.voxels(box) != before) + box[:3]
        bounds = entry["bounds"]
        assert (bounds is None) == (op["op"] == "add_materials") == (len(points) == 0)
        assert all(low <= value <= high < low + 40 for point in points
                   for low, value, high in zip(bounds["min"], point, bounds["max"]))
