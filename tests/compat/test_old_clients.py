"""A release's clients work against this tree's daemon, and so do programs written for them."""

import re
import shutil

import pytest

from tests.compat.golden import parts_with_news
from tests.compat.players import play_in_node, play_in_python, play_with_every_client
from tests.compat.trees import CURRENT, RELEASE_NODE, run
from tests.support import sync_wire as wire
from tests.support.client import DEADLINE
from tests.support.digs import LAYERS, sphere
from tests.support.game_relay import Game

pytestmark = pytest.mark.slow

COLUMN = [0, -128, 0, 31, 127, 31]
BOX = [-32, -32, -32, 31, 31, 31]

# Tests of a release that hold only while the daemon is of that release too, and why.
NOT_PROMISED = {
    "test_there_is_a_helper_for_every_operation_and_field": "there may be more operations",
    "test_export_offers_every_parameter_of_its_route": "there may be more parameters",
    "test_help_covers_every_command_within_80_columns_and_the_manual_lists_them":
        "there may be more commands",
    "test_it_installs_offline_with_its_types_and_runs_without_numpy": "it tests the packaging",
}
NOT_PROMISED_OF_OLD_CLIENTS = {
    **dict.fromkeys(["test_a_dig_costs_at_most_40_bytes_with_its_frame",
                     "test_an_operation_that_the_replica_lacks_arrives_as_chunks[unannounced]",
                     "test_every_truncation_of_every_message_is_refused_and_changes_nothing",
                     "test_a_budget_bounds_each_poll_but_never_parts_neighbours",
                     "over its own transport, a tampered replica is caught and healed"],
                    "it looks for ENTRY, and another dialect is sent BOXED_ENTRY"),
    "its meshes are the daemon's, by every method and beside coarser chunks": "meshes may improve",
    "test_rays_and_samples_agree_with_the_daemon_and_stop_at_the_edge":
        "it wants them equal to 0.0001 voxel, and the daemon's rays now stop at its mesh",
}


@pytest.fixture(params=["its own clients", "this tree's clients"])
def suite(request, release, tmp_path):
    """A tree with the release's tests and the clients to run them on, and the tests to skip."""
    is_old = request.param == "its own clients"
    clients = release if is_old else CURRENT
    root = tmp_path / "tree"
    shutil.copytree(release.root / "tests", root / "tests")
    for name in ["build", "clients", "node_modules"]:
        (root / name).symlink_to(clients.root / name)
    for name in ["docs", "scripts", "setup.cfg"]:
        (root / name).symlink_to(release.root / name)
    return root, NOT_PROMISED | (NOT_PROMISED_OF_OLD_CLIENTS if is_old else {})


@pytest.mark.parametrize("client", ["cli", "python", "replica"])
def test_the_tests_of_the_release_pass(suite, client, tmp_path):
    root, skipped = suite
    path = f"tests/clients/test_{client}.py"
    run("/usr/bin/python3", "-m", "pytest", "-q", f"--basetemp={tmp_path}/pytest", path,
        *(f"--deselect={path}::{name}" for name in skipped), cwd=root, timeout=5 * DEADLINE,
        KARSTD=CURRENT.karstd, PYTEST_ADDOPTS="")


def test_the_npm_tests_of_the_release_pass(suite, start_daemon):
    root, skipped = suite
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    names = re.findall(r'^test\("(.*?)",', (root / "tests/clients/package.test.mjs").read_text(),
                       re.MULTILINE)
    report = run(*RELEASE_NODE, "--test-reporter=tap", root / "tests/clients/package.test.mjs",
                 status=None, KARST_TEST_URL=daemon.url, KARST_TEST_TOKEN=daemon.token)
    passed = re.findall(r"^ok \d+ - (.*)", report, re.MULTILINE)
    assert passed and set(names) - set(passed) - set(skipped) == set(), report


def test_its_clients_play_on_a_new_world_of_every_preset_that_it_knew(release, old_daemon, daemon):
    presets = old_daemon.get("/v1/presets").json["world"]
    assert "hills" in presets
    for preset in presets:
        world = daemon.world(f"{release.version}-{preset}")
        release.cli(daemon, "create", world.name, "--preset", preset, "--seed", 3)
        with wire.Socket(world) as link, release.libkarst.Relayed(COLUMN, link) as replica:
            replica.settle()
            sent = [content for message in replica.received if message[0] == wire.CHUNKS
                    for content in wire.Message(message).contents().values()]
            assert sent == [[]] * 8, f"it cannot run the generator of {preset} itself"
        play_with_every_client(release, world, COLUMN)


def test_its_replica_has_the_right_terrain_whatever_the_log_holds(release, old_daemon, daemon):
    """Only a definition or a material with a field that is new to it may turn it away."""
    for part, news in parts_with_news(old_daemon, daemon):
        world = part.create(daemon)
        with release.libkarst.Replica(part.box) as follower, \
                release.libkarst.Replica(part.box) as joiner:
            try:
                follower.connect(world).settle()
                for op in part.ops:
                    follower.settle(world.apply(op)["rev"])
                follower.assert_agrees(world)
                joiner.connect(world).settle().assert_agrees(world)
            except release.libkarst.Refusal as refusal:
                assert {term[0] for term in news} & {"World", "add_materials"}, part.name
                assert "newer" in refusal.detail
                continue
        if news:
            play_in_node(release, world, part.box)
            play_in_python(release, world, part.box)
            complaint = release.cli(daemon, "verify", world.name, "--box",
                                    ",".join(map(str, part.box)), status=1)
            assert any(term[-1].lstrip("=") in complaint for term in news), complaint


def test_its_replica_plays_behind_a_relay(release, daemon):
    world = daemon.create_world(generator=LAYERS)
    verdicts = [sphere([0, -4, 0], 2), "no", True, [sphere([9, -4, 9], 2)] * 2]
    with release.libkarst.Replica(BOX) as player, \
            Game(world, player, lambda _: verdicts.pop(0)) as game:
        game.settle()
        player.edit([sphere([x, -4, 0], 5) for x in range(3)])
        for z in [-9, 0, 9]:
            player.edit(sphere([9, -4, z], 4))
        game.run_until(lambda: game.logged, game.steps[:3]).restart()
        game.assert_agrees()
        assert player.seen(release.libkarst.ACCEPTED) == [(1, 3), (3, 4), (4, 6)]
        assert [each.rev for each in game.logged] == [3, 4, 6]
        assert [problem.detail for _, problem in player.seen(release.libkarst.REFUSED)] == ["no"]


def test_its_replica_stops_when_a_liquid_is_added(release, daemon):
    """It would take water for a solid, and so replay a brush wrongly."""
    world = daemon.create_world(generator=LAYERS)
    with release.libkarst.Replica(BOX) as replica:
        before = replica.connect(world).settle().hashes()
        rev = world.apply([
            {"op": "add_materials", "materials": [{"name": "water", "kind": "liquid"}]},
            {"op": "sphere", "center": [0, 0, 0], "radius": 9, "material": "water"}])["rev"]
        with pytest.raises(release.libkarst.Refusal) as refusal:
            replica.settle(rev)
        assert "newer" in refusal.value.detail
        assert replica.hashes() == before


def with_a_new_field(message):
    """Sets a bit of the definition's mask of fields that no release uses."""
    if message[0] != wire.DEFINITION:
        return message
    reader = wire.Message(message)
    definition = reader.data()
    changed = definition[:1] + bytes([definition[1] | 0x40]) + definition[2:]
    return message[:1] + wire.data(changed) + reader.read()


def test_its_replica_stops_for_good_at_a_definition_that_it_cannot_read(release, daemon):
    world = daemon.create_world(generator=LAYERS)
    with wire.Socket(world) as link, \
            release.libkarst.Relayed(BOX, link, downward=with_a_new_field) as replica:
        replica.pump_until(lambda: replica.progress.link == release.libkarst.LINK_REFUSED)
        assert b"needs a newer version of Karst" in replica.progress.problem.contents.detail
        assert replica.hashes() == {}
