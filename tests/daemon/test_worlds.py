"""Creating, showing, forking and deleting worlds, and reading their samples."""

import numpy
import pytest

from tests.support.ops import ball, block


def test_a_new_world_is_air_at_revision_zero(daemon):
    world = daemon.world("from-nothing")
    reply = world.put(expect=201)
    shown = reply.json
    assert (shown["name"], shown["rev"], shown["seed"]) == ("from-nothing", 0, 0)
    assert [each["name"] for each in shown["materials"][:4]] == ["stone", "dirt", "grass", "sand"]
    assert (reply.headers["Karst-World"], reply.headers["Karst-Rev"]) == (shown["id"], "0")
    assert world.get().json == shown
    assert not world.voxels([-40, -40, -40, 40, 40, 40]).any()
    assert {"name": "from-nothing", "id": shown["id"], "rev": 0} in \
        daemon.get("/v1/worlds").json["worlds"]


def test_put_is_idempotent_and_never_replaces(daemon):
    world = daemon.create_world(preset="hills", seed=7)
    world.apply(ball())
    assert world.put(body={"seed": 7, "preset": "hills"}, expect=200).json["rev"] == 1
    world.put(body={"preset": "hills", "seed": 8}, expect=409)
    assert world.get().json["seed"] == 7


def test_a_shown_definition_makes_the_same_world(daemon):
    original = daemon.create_world(preset="hills", seed=2**53 + 1)
    definition = {name: value for name, value in original.get().json.items()
                  if name not in ("name", "id", "rev")}
    twin = daemon.create_world(**definition)
    column = [(0, y, 0) for y in range(-2, 3)]
    hashes = [original.chunk_hash(*index) for index in column]
    assert len(set(hashes)) > 1
    assert [twin.chunk_hash(*index) for index in column] == hashes


def test_a_recreated_world_refuses_the_old_id(world):
    old = {"Karst-World": world.get().headers["Karst-World"]}
    world.apply(ball(), headers=old)
    world.delete(expect=204)
    world.get(expect=404)
    world.delete(expect=404)
    world.put(headers=old, expect=409)
    assert world.put(expect=201).headers["Karst-World"] != old["Karst-World"]
    for verb, path, body in [("GET", "", None), ("POST", "/ops", ball()), ("DELETE", "", None)]:
        world.request(verb, path, body, old, expect=409)
    world.get("/ops", world_id=old["Karst-World"], expect=409)
    assert world.rev == 0


def test_a_fork_starts_from_its_parent_and_goes_its_own_way(daemon, world):
    world.apply([ball(5, 5, 5), ball(20, 5, 5)])
    fork = daemon.create_world(fork=world.name, at=1)
    assert fork.rev == 1
    assert fork.chunk_hash(0, 0, 0) == world.chunk_hash(0, 0, 0, at=1) != world.chunk_hash(0, 0, 0)


@pytest.mark.parametrize("body, status, pointer", [
    ({"sead": 1}, 422, "/sead"),
    ({"preset": "hils"}, 422, "/preset"),
    ({"generator": {"op": "density", "expr": "y +"}}, 422, "/generator/expr"),
    ({"fork": "no-such-world"}, 404, "/fork"),
    ({"fork": 3}, 422, "/fork"),
    ({"fork": "PARENT", "at": 5}, 422, "/at"),
    ({"fork": "PARENT", "at": -1}, 422, "/at"),
    ({"fork": "PARENT", "seed": 1}, 422, "/seed"),
    ([], 422, None),
])
def test_a_bad_definition_creates_nothing(daemon, world, body, status, pointer):
    if "fork" in body and body["fork"] == "PARENT":
        body = {**body, "fork": world.name}
    assert daemon.world("unborn").put(body=body, expect=status).json.get("pointer") == pointer
    daemon.world("unborn").get(expect=404)


@pytest.mark.parametrize("name", ["a%2Fb", "%2E%2E", "a%20b", "a%00b", "%ff", "x" * 65])
def test_a_bad_name_is_refused(daemon, name):
    assert daemon.world(name).put(expect=None).status in (400, 422)


def test_a_chunks_hash_follows_its_content_and_not_its_history(daemon):
    one, other = daemon.create_world(), daemon.create_world()
    empty = one.get("/chunks/0/0/0").json
    assert (empty["uniform"], empty["crossings"]) == ("air", 0)
    one.apply(ball(9, 9, 9))
    other.apply([ball(9, 9, 9, 1), ball(9, 9, 9)])
    assert one.chunk_hash(0, 0, 0) == other.chunk_hash(0, 0, 0) != empty["hash"]
    past = one.get("/chunks/0/0/0", at=0)
    assert (past.json, past.headers["Karst-Rev"]) == (empty, "0")
    one.get("/chunks/0/0/0", at=2, expect=422)


def test_chunks_end_with_the_world(world):
    for path in ["/chunks/250000/0/-250000", "/chunks/976/0/0?lod=8"]:
        world.get(path)
    for path in ["/chunks/250001/0/0", "/chunks/2000/0/0?lod=8", f"/chunks/0/{'9' * 30}/0"]:
        world.get(path, expect=422)
    world.get("/chunks/0/0.5/0", expect=400)


def test_a_volume_keeps_its_etag_until_it_changes(world):
    world.apply(ball(9, 9, 9))
    first = world.get("/chunks/0/0/0/volume")
    known = {"If-None-Match": f'"other", W/{first.headers["ETag"]}'}
    world.apply(ball(900, 9, 9))
    assert world.get("/chunks/0/0/0/volume", headers=known, expect=304).headers["Karst-Rev"] == "2"
    world.apply(ball(20, 9, 9))
    assert len(world.get("/chunks/0/0/0/volume", headers=known, expect=200).body) > len(first.body)


def test_voxels_match_a_formula_across_many_chunks(world):
    world.apply([ball(-3, 2, 5, 40.3), block([-200.5, -1.5, -9.5], [-80.5, 3.5, 90.5],
                                             material="sand")])
    x, y, z = numpy.ogrid[-210:46, -41:45, -70:100]
    expected = ((x + 3) ** 2 + (y - 2) ** 2 + (z - 5) ** 2 <= 40.3 ** 2).astype(numpy.uint8)
    expected[10:130, 40:45, 61:161] = 4
    found = world.voxels([-210, -41, -70, 45, 44, 99])
    assert found.dtype == numpy.uint8
    assert numpy.array_equal(found, expected)


def test_density_is_the_distance_to_a_crossing_even_beyond_the_box(world):
    world.apply(block([-50, -50, -50], [50, -0.75, 50]))
    column = world.voxels([31, -3, 0, 32, 1, 0], field="density")
    assert column.dtype == numpy.float32
    assert numpy.allclose(column[:, :, 0], [1, 1, 0.75, 0, 0], atol=0.01)
    assert world.voxels([0, -1, 0, 0, -1, 0], field="density") == column[0, 2, 0]


@pytest.mark.parametrize("field", ["material", "density"])
def test_json_voxels_equal_the_npy(daemon, field):
    world = daemon.create_world(materials=[{"name": f"m{i}"} for i in range(1, 13)])
    world.apply([ball(radius=4.4), ball(2, 1, 0, 2.7, material="m12")])
    box = [-5, -3, -2, 6, 4, 3]
    array = world.voxels(box, field=field)
    document = world.get("/voxels", box=box, field=field, format="json").json
    assert document["shape"] == [12, 8, 6]
    assert numpy.array_equal(numpy.array(document["data"], array.dtype), array.ravel())
