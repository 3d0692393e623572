"""This tree's clients work against a release's daemon, and say so when it is too old.

What is new is found by comparing the two daemons. Made-up names stand in for what is yet to come.
"""

import json
import re

import pytest

from tests.compat.golden import parts_with_news
from tests.compat.players import play_with_every_client, submit_in_node
from tests.compat.terms import added, described, route_terms, terms_in
from tests.compat.trees import CURRENT
from tests.support import sync_wire as wire
from tests.support.api import heightmap_png
from tests.support.digs import LAYERS, sphere
from tests.support.game_relay import Game
from tests.support.libkarst import REFUSED, Refusal, Relayed, Replica, Vector, checked

pytestmark = pytest.mark.slow

BOX = [-32, -32, -32, 31, 31, 31]
DIG = sphere([10, 4, -3], 8)  # wire.DIG
MADE_UP_OPS = [{"op": "teleport"}, {**DIG, "fizz": 1}, {"op": "density", "expr": "fizz(x)"},
               {"op": "automaton", "preset": "fizz"},
               {"op": "erode", "bounds": {"min": [0, 0, 0], "max": [9, 9, 9]}, "mode": "fizz"}]
MADE_UP_ROUTE_TERMS = {("GET /v1/fizz",), ("PUT /v1/presets",), ("GET /v1", "?fizz"),
                       ("GET /v1/worlds/{name}/voxels", "?format", "=fizz"),
                       ("POST /v1/tokens", "body", "fizz")}

PYTHON_REQUEST = """
import sys, karst, karst.transport
url, token, method, path, body = sys.argv[1:]
try:
    karst.Client(url, token)._transport.send(
        karst.transport.Request(method, path, body=body.encode() or None), lambda _: True)
except karst.Refused as error:
    print(error)
"""


@pytest.fixture
def ground(old_daemon):
    return old_daemon.create_world(generator=LAYERS)


@pytest.fixture
def too_old(release):
    return f"the daemon is Karst {release.version}, and too old for this"


def refusal_in_python(daemon, method, path, body=""):
    return CURRENT.python(PYTHON_REQUEST, daemon.url, daemon.token or "", method, path, body)


def refusal_in_c(replica, op):
    replica.settle().edit(op)
    [(_, refusal)] = replica.settle().seen(REFUSED)
    return refusal.detail


def commands_of(tree, daemon):
    """{name: its arguments}"""
    listed = tree.cli(daemon, "--help").split("Commands:")[1].split("\nOptions:")[0]
    return {name: arguments.split() for name, arguments in re.findall(
        r"^  ([a-z]+(?: [a-z]+)?)\b((?: [A-Z]+\b)*)", listed, re.MULTILINE)}


def test_all_that_the_release_could_do_works(old_daemon, ground, tmp_path):
    play_with_every_client(CURRENT, ground, BOX)
    (tmp_path / "map.png").write_bytes(heightmap_png())
    for command in ["create made --preset hills", "list", "show made", "presets", "check",
                    "upload map.png", f"undo {ground.name} --author python", "backup backup",
                    "restore backup restored", f"dump {ground.name} dump", "load loaded dump",
                    "export loaded mesh.glb --box 0,-9,0,9,9,9", "delete loaded", "delete made"]:
        CURRENT.cli(old_daemon, *command.split(), cwd=tmp_path)


def test_a_new_operation_is_refused_as_too_new_by_every_client(old_daemon, daemon, ground, too_old):
    def check_http(world, op):
        rev = world.rev
        assert too_old in CURRENT.cli(old_daemon, "apply", world.name, "-", text=json.dumps(op),
                                      status=1)
        assert too_old in refusal_in_python(old_daemon, "POST", f"{world.prefix}/ops",
                                            json.dumps(op))
        assert world.rev == rev

    for op in MADE_UP_OPS:
        check_http(ground, op)
    for part, news in parts_with_news(old_daemon, daemon):
        if not news:
            continue
        if news & terms_in(part.definition):
            assert too_old in CURRENT.cli(old_daemon, "create", "never", "-", status=1,
                                          text=json.dumps(part.definition))
            continue
        world = part.create(old_daemon)
        for op in part.ops:
            if not news & terms_in(op):
                world.post("/ops", op, expect=None)  # later ones may need its materials
                continue
            check_http(world, op)
            with Replica(BOX) as replica:
                assert too_old in refusal_in_c(replica.connect(world), op)
            assert too_old in submit_in_node(CURRENT, world, BOX, op)["error"]
            if op["op"] == "add_materials":
                break  # those that follow name what the world was refused


@pytest.mark.parametrize("future", [b"\x7f" + wire.DIG[1:], b"\x05\x81\x80\x40" + wire.DIG[2:]],
                         ids=["opcode", "field"])
def test_over_sync_each_daemon_is_named_by_its_own_version(release, ground, daemon, future):
    for tree, world in [(release, ground), (CURRENT, daemon.create_world(generator=LAYERS))]:
        too_old = f"the daemon is Karst {tree.version}, and too old for this"
        with wire.Socket(world) as link, \
                Relayed(BOX, link, upward=lambda sent: sent.replace(wire.DIG, future)) as replica:
            detail = refusal_in_c(replica, DIG)
            assert too_old in detail and detail.count("too old") == 1
            replica.assert_agrees(world)
        assert too_old in submit_in_node(CURRENT, world, BOX, DIG, 0x7f)["error"]
        assert world.rev == 0


def test_an_area_is_refused_as_too_new(ground, too_old):
    with wire.Socket(ground) as link, Relayed(BOX, link) as replica:
        replica.settle().set_area(1, BOX)
        with pytest.raises(AssertionError, match="too old for this"):
            replica.settle()


def test_a_report_or_a_relay_is_refused_as_too_new(ground, too_old):
    with Replica(BOX) as replica, pytest.raises(Refusal, match=too_old):
        replica.connect(ground).settle().edit(DIG, report=True)
        replica.settle()
    with Replica(BOX) as player, Game(ground, player) as game:
        game.settle().player.edit(DIG)
        game.run_until(lambda: player.progress.problem)
        assert too_old in Refusal(player.progress.problem.contents).detail
    assert ground.rev == 0


def test_a_new_sync_message_ends_the_link_for_good(ground, too_old):
    with wire.Socket(ground) as link, Relayed(BOX, link) as replica:
        replica.settle()
        link.send(b"\x3f")
        with pytest.raises(AssertionError):
            replica.take()
        refusal = Refusal(replica.progress.problem.contents)
        assert too_old in refusal.detail and refusal.status == 400


def test_a_view_is_refused_as_too_new(ground, too_old):
    with Replica(None) as replica, pytest.raises(Refusal, match=too_old):
        checked("replica_set_view", replica.handle, 0, Vector(0, 9, 0), 512, 0)
        replica.connect(ground).settle()


def request_for(term, world, schemas):
    """A method, a path and a body that use a route's term. Any value is new to the release."""
    method, path = term[0].split()
    path = re.sub(r"\{\w+\}", "0", path.replace("{name}", world.name).replace("{id}", "0" * 32))
    value, names = (term[-1][1:], term[2:-1]) if term[-1][0] == "=" else (1, term[2:])
    if len(term) > 1 and term[1][0] == "?":
        return method, f"{path}?{term[1][1:]}={value}"
    for depth, name in reversed(list(enumerate(names))):
        is_list = schemas.get(term[:depth + 3], {}).get("type") == "array"
        value = {name: [value] if is_list else value}
    return method, path, json.dumps(value) if names else ""


def test_a_new_route_or_parameter_is_refused_as_too_new(old_daemon, daemon, start_daemon, release,
                                                        too_old):
    schemas = route_terms(described(daemon))
    news = added(route_terms(described(old_daemon)), schemas)
    old = start_daemon(binary=release.karstd, admin_token="secret")
    world = old.create_world()
    for term in MADE_UP_ROUTE_TERMS | {term for term in news if "reply" not in term}:
        assert too_old in refusal_in_python(old, *request_for(term, world, schemas)), term


def test_a_new_command_or_choice_is_refused_as_too_new(release, old_daemon, ground, too_old,
                                                       tmp_path):
    (tmp_path / "map.png").write_bytes(heightmap_png())
    asset = old_daemon.post("/v1/assets", heightmap_png()).json["id"]
    values = {"WORLD": ground.name, "FILE": "map.png", "ID": asset, "ASSET": asset}
    known = commands_of(release, old_daemon)
    needed = {"raycast": "--origin=0,9,0 --direction=0,-1,0 --liquids",
              "sweep": "--from=0,9,0 --radius=1 --direction=0,-1,0",
              "overlap": "--from=0,0,0 --radius=1", "nearest": "--position=0,9,0",
              "props": "--chunk=0,0,0"}
    commands = [[*name.split(), *(values[argument] for argument in arguments),
                 *needed.get(name, "").split()]
                for name, arguments in commands_of(CURRENT, old_daemon).items()
                if name not in known]
    commands += [["create", "never", "--preset", "fizz"], ["upload", "map.png", "--format", "fizz"],
                 ["export", ground.name, "a.glb", "--box", "0,0,0,9,9,9", "--method", "fizz"]]
    for command in commands:
        assert too_old in CURRENT.cli(old_daemon, *command, status=1, cwd=tmp_path), command


def test_other_refusals_and_a_daemon_of_this_version_are_not_called_too_old(ground, daemon):
    for world, op in [(ground, {**DIG, "radius": -1}), (ground, {**DIG, "material": "fizz"}),
                      (ground.target.world("missing"), DIG),
                      (daemon.create_world(), MADE_UP_OPS[0])]:
        for said in [
                CURRENT.cli(world.target, "apply", world.name, "-", text=json.dumps(op), status=1),
                refusal_in_python(world.target, "POST", f"{world.prefix}/ops", json.dumps(op))]:
            assert said and "too old" not in said
