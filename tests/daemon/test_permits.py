"""A token's ops, materials and max_size, over HTTP and sync; and what it passes on to others."""

import io

import numpy as np
import pytest

from tests.support import sync_wire as wire
from tests.support.daemon import Daemon
from tests.support.libkarst import ACCEPTED, REFUSED, Replica
from tests.support.ops import ball, block
from tests.support.storage import karst

ADMIN_TOKEN = "the-admin-token-of-this-test"
PLOT = {"min": [-9, -9, -9], "max": [9, 9, 9]}
DIG = ball(material="air")
DIGGER = {"ops": ["sphere", "concat", "revert"], "materials": ["air"], "max_size": 12}


@pytest.fixture(scope="module")
def admin(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("permits"), admin_token=ADMIN_TOKEN) as daemon:
        yield daemon


@pytest.fixture
def world(admin):
    made = admin.create_world()
    made.apply(block(*PLOT.values(), material="metal"))
    return made


def refusal(player, body, path="/ops", **query):
    problem = player.post(path, body, expect=403, **query).json
    return problem.get("pointer", ""), problem["detail"]


def tree(*children, **fields):
    return {"op": "concat", "children": list(children), **fields}


PAST_THE_DIGGER = [
    (block([0, 0, 0], [1, 1, 1], material="air"), "/op", "box is not allowed"),
    (tree(DIG, tree({"op": "chip", "center": [0, 0, 0], "radius": 1})),
     "/children/1/children/0/op", "`ops` are only sphere, concat, revert"),
    (ball(material="metal"), "/material", "lays down metal"),
    (ball(), "/material", "stone, its default"),
    (tree(DIG, ball(), material="brick"), "/children/1/material", "brick, which it inherits"),
    (ball(radius=6.5, material="air"), "/bounds", "14 voxels long along x"),
    (ball(material="air", scale=[1, 1, 3]), "/bounds", "along z"),
    (tree(DIG, ball(x=20, material="air")), "/bounds", "max_size is 12"),
    ([DIG, ball(material="dirt")], "/1/material", "`materials` are only air"),
]


def test_http_refuses_what_is_past_a_token(admin, world):
    player = world.as_token(admin.create_token("edit", **DIGGER))
    for body, pointer, words in PAST_THE_DIGGER:
        for query in ({}, {"dry_run": True}):
            found = refusal(player, body, **query)
            assert found[0] == pointer and words in found[1], found
    assert world.rev == 1
    player.apply([ball(radius=6, material="air"), ball(x=500, material="air"),
                  ball(radius=99, material="air", bounds={"min": [0, 0, 0], "max": [9, 9, 9]})])


def test_sync_refuses_the_same(admin, world):
    player = world.as_token(admin.create_token("edit", **DIGGER))
    with Replica([-1, -1, -1, 0, 0, 0]).connect(player).settle() as replica:
        for body, _, _ in PAST_THE_DIGGER:
            replica.edit(body)
        replica.edit(DIG)
        replica.settle().assert_agrees(world)
        assert [(why.status, why.pointer) for _, why in replica.seen(REFUSED)] == [
            (403, pointer) for _, pointer, _ in PAST_THE_DIGGER]
        assert replica.seen(ACCEPTED) == [(len(PAST_THE_DIGGER) + 1, 2)]


def test_presets_copies_restores_and_assets_count_for_what_they_lay_down(admin, world):
    token = admin.create_token("edit", materials=["air", "dirt"])
    player = world.as_token(token)

    def voxels(material_id):
        file = io.BytesIO()
        np.save(file, np.full((2, 2, 2), material_id, np.uint8))
        asset = admin.as_token(token).post("/v1/assets", file.getvalue()).json["id"]
        return {"op": "voxels", "asset": asset}

    for body in ({"op": "shape_grammar", "preset": "house", "material": "dirt"},
                 {"op": "detail", "preset": "ruin", "bounds": PLOT},
                 {"op": "copy", "source": PLOT, "translate": [30, 0, 0]},
                 {"op": "restore", "bounds": PLOT, "at": 0},
                 {"op": "grow", "center": [9, 0, 0], "radius": 4},
                 voxels(12)):
        assert "`materials` are only air, dirt" in refusal(player, body)[1]
    player.apply([voxels(2), {**voxels(12), "material": "dirt"},
                  {"op": "grow", "center": [9, 0, 0], "radius": 4, "material": "dirt"}])
    assert (world.voxels([-40, -40, -40, 40, 40, 40]) == 12).sum() == 19 ** 3 - 8


def test_a_name_holds_in_each_world_and_for_later_materials(admin):
    gold = {"op": "add_materials", "materials": [{"name": "gold"}]}
    token = admin.create_token("edit", materials=["gold"], ops=["sphere", "add_materials"])
    first = admin.create_world(materials=[{"name": "gold"}, {"name": "lead"}]).as_token(token)
    second = admin.create_world()
    first.apply(ball())
    assert refusal(second.as_token(admin.create_token("edit", max_size=9)), gold)[0] == "/op"
    refusal(second.as_token(token), ball())
    second.as_token(token).apply([gold, ball(material="gold")])
    second.as_token(admin.create_token("edit", materials=["solid", "air"])).apply(
        {"op": "copy", "source": PLOT, "translate": [30, 0, 0]})


def test_a_liquid_is_no_solid_and_has_to_be_named(admin):
    """Or a token that may only build could swim through any wall."""
    world = admin.create_world(materials=[{"name": "stone"}, {"name": "glass", "kind": "clear"},
                                          {"name": "water", "kind": "liquid"}])
    builder = world.as_token(admin.create_token("edit", materials=["solid", "air"]))
    wet = [(ball(material="water"), "/material"),
           ({"op": "flood", "level": 0, "material": "water", "bounds": PLOT}, "/material"),
           ({**DIG, "backfill": {"material": "water"}}, "/backfill/material"),
           ({"op": "copy", "source": PLOT, "translate": [30, 0, 0]}, "/source")]
    for body, pointer in wet:
        found = refusal(builder, body)
        assert found[0] == pointer and "water" in found[1], found
    builder.apply([ball(material="glass"), {"op": "smooth", "center": [0, 0, 0], "radius": 4}])
    builder.post("/undo")
    plumber = admin.create_token("edit", materials=["solid", "air", "water"])
    world.as_token(plumber).apply([body for body, _ in wet])


def test_a_road_needs_its_surface_its_fill_and_air(admin, world):
    road = {"op": "road", "points": [[0, 0, 0], [9, 0, 0]], "width": 3, "material": "brick",
            "fill": "metal"}
    needs = {"air": "/op", "brick": "/material", "metal": "/fill"}
    for missing, pointer in needs.items():
        token = admin.create_token("edit", materials=sorted(needs.keys() - {missing}))
        assert refusal(world.as_token(token), road)[0] == pointer
    world.as_token(admin.create_token("edit", materials=list(needs))).apply(road)


def test_a_token_takes_back_its_own_but_not_what_would_bare_others_materials(admin, world):
    player = world.as_token(admin.create_token("edit", **DIGGER))
    dug = world.apply(ball(x=5, material="air"))["rev"]
    pointer, detail = refusal(player, {"op": "revert", "revs": [dug]})
    assert pointer == "/revs" and "someone else's" in detail
    player.apply([DIG, ball(x=500, material="air")])
    player.post("/undo")
    player.post("/redo")
    player.apply([DIG, {"op": "revert", "revs": [world.rev + 1]}])
    no_undo = world.as_token(admin.create_token("edit", ops=["sphere"]))
    assert "revert is not allowed" in refusal(no_undo, None, "/undo")[1]


@pytest.mark.parametrize("past", [ball(material="metal"), ball(radius=9, material="air"),
                                  block([0, 0, 0], [1, 1, 1], material="air")])
def test_a_redo_or_a_revert_brings_back_nothing_that_is_past_the_token(admin, world, past):
    before = world.as_token(admin.create_token("edit", name="ada"))
    after = world.as_token(admin.create_token("edit", name="ada", **DIGGER))
    before.apply(past)
    undone = before.post("/undo").json["rev"]
    assert "revision 2" in refusal(after, None, "/redo")[1]
    assert refusal(after, [DIG, {"op": "revert", "revs": [undone]}])[0] == "/1/revs"
    assert world.rev == undone


def test_a_rollback_is_held_to_a_limited_admins_token(admin, world):
    holder = world.as_token(admin.create_token("admin", max_size=12))
    assert "max_size" in refusal(holder, None, "/rollback", of="admin")[1]


@pytest.mark.parametrize("rate, asked, given", [
    (50, None, 50), (50, 900, 50), (50, 7, 7), (9000, None, 2000), (9000, 8000, 8000),
    (None, None, None), (None, 9000, 2000)])
def test_a_token_makes_none_with_a_higher_rate(admin, rate, asked, given):
    maker = admin.as_token(admin.create_token("admin", rate=rate))
    made = maker.post("/v1/tokens", {"name": "b", "role": "edit", "rate": asked}).json
    assert made.get("rate") == given


def test_a_ticket_has_its_tokens_limits(admin, world):
    holder = admin.as_token(admin.create_token("edit", materials=["dirt"]))
    ticket = holder.post("/v1/tickets").json["ticket"]
    with wire.Socket(world.as_token(None), query=f"?ticket={ticket}") as client:
        client.send(wire.hello(), bytes([wire.EDIT]) + wire.DIG)
        answer = client.expect(wire.REFUSED)
        assert (answer.number(), answer.problem()[::2]) == (1, (403, "/material"))


def test_limits_last_through_a_restart_and_a_backup(start_daemon, tmp_path):
    daemon = start_daemon(admin_token=ADMIN_TOKEN)
    daemon.create_world("w")
    token = daemon.create_token("edit", **DIGGER)
    daemon.restart()
    karst(daemon, "--token", ADMIN_TOKEN, "backup", tmp_path / "backup")
    karst(daemon, "restore", tmp_path / "backup", tmp_path / "restored")
    for each in (daemon, start_daemon(admin_token=ADMIN_TOKEN, data=tmp_path / "restored")):
        assert each.get("/v1/tokens").json["tokens"][0].items() >= DIGGER.items()
        for body, pointer, _ in PAST_THE_DIGGER:
            assert refusal(each.world("w").as_token(token), body)[0] == pointer
