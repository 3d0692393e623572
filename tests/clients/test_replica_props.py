"""A replica's props against the daemon's, in C and in Node."""

import pathlib
import subprocess

from tests.support import libkarst
from tests.support.client import DEADLINE
from tests.support.daemon import clean_environment
from tests.support.digs import sphere
from tests.support.viewing import Viewing


class Scenery(Viewing):
    """`lists` has (x, y, z, lod) and the props by id."""

    def __init__(self, eye, radius):
        super().__init__(eye, radius)
        self.lists = {}

    def read(self, props):
        return [{"id": prop.id, "name": self.call("prop_name", prop.kind).decode(),
                 "position": list(prop.position), "normal": list(prop.normal),
                 "turn": prop.turn, "scale": prop.scale} for prop in props.items[:props.count]]

    def poll(self, budget=0):
        events = super().poll(budget)
        for step in self.steps_of(len(events)):
            for removed in step.removed_props[:step.removed_props_count]:
                del self.lists[removed]
            for added in (at.contents for at in step.added_props[:step.added_props_count]):
                self.lists[added.id] = (*added.chunk, added.lod), self.read(added.props.contents)
        return events


def test_the_view_and_held_chunks_have_the_daemons_props(daemon):
    ground = {"op": "heightmap", "expr": "12 + 6 * noise2(x * 0.02, z * 0.02)",
              "bounds": {"min": [-20, 0, -20], "max": [300, 30, 50]}}
    world = daemon.create_world(generator=ground, props=[
        {"name": "oak", "spacing": 7, "max_scale": 2}, {"name": "tuft", "spacing": 3}])

    def agreed_props():
        replica.call("check")
        keys = [tuple(chunk[part] for part in ("x", "y", "z", "lod"))
                for chunk in replica.settle().layout()]
        expected = {(x, y, z, lod): world.get(f"/chunks/{x}/{y}/{z}/props", lod=lod).json["props"]
                    for x, y, z, lod in keys}
        assert sorted(replica.lists.values()) == sorted(
            (key, props) for key, props in expected.items() if props)
        held = libkarst.checked("replica_props", replica.handle, libkarst.Index(0, 0, 0))
        assert replica.read(held.contents) == expected[0, 0, 0, 0]
        return expected

    with Scenery([0, 20, 0], 300).connect(world) as replica:
        before = agreed_props()
        assert replica.call("prop_name", 2) is None
        world.apply([sphere([x, 12, 16], 12, material="air") for x in (16, 160)])
        after = agreed_props()
        for key in (0, 0, 0, 0), (2, 0, 0, 1):
            assert after[key] and after[key] != before[key]


def test_props_in_node(daemon):
    result = subprocess.run(
        ["node", "--test-reporter=spec", pathlib.Path(__file__).with_name("props.test.mjs")],
        env=clean_environment(KARST_TEST_URL=daemon.url),
        capture_output=True, text=True, timeout=DEADLINE)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "pass 2" in result.stdout
