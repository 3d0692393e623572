"""The viewer's files and the demo world, and the runs of the viewer's tests in Node."""

import re
import subprocess

import pytest

from tests.support.client import wait_until
from tests.support.daemon import KARSTD, ROOT, clean_environment

NODE_DEADLINE = 1800


@pytest.mark.parametrize("name", [
    "tools",
    *(pytest.param(name, marks=pytest.mark.slow)
      for name in ["terrain", "browser", "scenery", "three", "offline"])])
def test_in_node(name, daemon):
    assert b"viewer.js" in daemon.get("/").body, "this daemon has no viewer: run `make viewer`"
    result = subprocess.run(
        ["node", "--test-reporter=spec", f"tests/viewer/{name}.test.mjs"], cwd=ROOT,
        env=clean_environment(KARSTD=KARSTD), capture_output=True, text=True, timeout=NODE_DEADLINE)
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.search(r"pass [1-9]", result.stdout)


def test_files_are_served_as_built_and_revalidated(daemon):
    for name, media_type in [("viewer.js", "text/javascript"), ("karst.wasm", "application/wasm")]:
        reply = daemon.get(f"/viewer/{name}")
        assert reply.body == (ROOT / "build/viewer" / name).read_bytes()
        assert reply.headers["Content-Type"].startswith(media_type)
        daemon.get(f"/viewer/{name}", headers={"If-None-Match": reply.headers["ETag"]}, expect=304)
    assert "default-src 'self'" in daemon.get("/").headers["Content-Security-Policy"]
    daemon.get("/viewer/nothing.js", expect=404)


def test_a_plain_make_neither_needs_node_nor_drops_the_viewer():
    plan = subprocess.run(["make", "--dry-run", "--always-make", "all"], cwd=ROOT, check=True,
                          env=clean_environment(MAKEFLAGS=""), capture_output=True, text=True)
    assert not re.search(r"npm|node_modules|wasm32", plan.stdout)
    assert "karst_viewer_files build/viewer build/viewer/*" in plan.stdout


def test_the_page_of_a_daemon_without_it_says_how_to_get_it(daemon):
    assert b"<code>make run</code>" in daemon.get("/viewer/absent.html").body


def test_the_demo_world_is_made_only_where_there_is_none(start_daemon):
    def names():
        return [world["name"] for world in daemon.get("/v1/worlds").json["worlds"]]

    daemon = start_daemon("--demo")
    wait_until(lambda: names() == ["coast"])
    daemon.create_world("mine")
    daemon.world("coast").delete()
    daemon.restart().create_world("more")
    assert names() == ["mine", "more"]
