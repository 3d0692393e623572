"""Props over HTTP. Rays are the witness, and three.js of those in a GLB."""

import pytest

from tests.support.meshes import glb_document, gltf_problems, read_batch, read_scene
from tests.support.ops import ball

MATERIALS = [{"name": "rock", "color": "#808080"}, {"name": "turf", "color": "#40a040"}]
GROUND = {"op": "strata", "layers": [{"material": "turf", "thickness": 2}],
          "child": {"op": "heightmap", "expr": "16 + 9 * noise2(x * 0.03, z * 0.03)"}}
PROPS = [{"name": "fir", "spacing": 4, "on": ["turf"], "where": "random < 0.8"}]


def props_of(world, **query):
    return world.get("/chunks/0/0/0/props", **query).json["props"]


def test_props_stand_where_rays_land_and_last_through_restarts_forks_and_new_materials(daemon):
    world = daemon.create_world(materials=MATERIALS, generator=GROUND, props=PROPS)
    assert world.get().json["props"] == PROPS
    props = props_of(world)
    assert 40 < len(props) < 60
    hits = world.post("/raycast", [
        {"origin": [prop["position"][0], 40, prop["position"][2]], "direction": [0, -1, 0]}
        for prop in props]).json
    for prop, hit in zip(props, hits):
        assert prop["position"] == pytest.approx(hit["position"], abs=0.05)

    world.apply({"op": "add_materials", "materials": [{"name": "ash", "color": "#222222"}]})
    world.apply(ball(*props[9]["position"], 3, material="ash"))
    daemon.restart()
    left = props_of(daemon.create_world(fork=world.name))
    assert props[9] not in left and len(left) > 35 and all(prop in props for prop in left)
    assert props_of(daemon.world(world.name), at=1) == props


def test_a_world_without_props_has_none(daemon):
    world = daemon.create_world(preset="flat")
    assert props_of(world) == [] and "props" not in world.get().json


@pytest.mark.parametrize("props, pointer", [
    ([{"name": "a", "on": ["gras"]}], "/props/0/on/0"),
    ([{"name": "a"}, {"name": "a"}], "/props/1/name"),
    ([{"name": "a", "min_height": 2, "max_height": 1}], "/props/0/min_height"),
    ([{"name": "a", "where": "slop < 3"}], "/props/0/where"),
    ([{"name": str(n), "spacing": 1, "where": "fbm3(x, y, z, 16) + worley3(x, y, z)"}
      for n in range(64)], "/props"),
])
def test_bad_props_are_refused_at_their_place(daemon, props, pointer):
    assert daemon.put("/v1/worlds/bad", {"props": props}, expect=422).json["pointer"] == pointer


KINDS = [{"name": 'old "fir"', "spacing": 6, "max_scale": 2}, {"name": "none", "min_height": 99},
         {"name": "tuft", "spacing": 2}]


def assert_same_props(found, listed, voxel_size):
    assert len(found) == len(listed) > 20
    by_id = {prop["id"]: prop for prop in listed}
    for prop in found:
        other = by_id.pop(prop["id"])
        assert prop["name"] == other["name"]
        assert [*prop["position"], *prop["normal"], prop["turn"], prop["scale"]] == pytest.approx(
            [*(part * voxel_size for part in other["position"]), *other["normal"], other["turn"],
             other["scale"]], abs=1e-4)


@pytest.mark.parametrize("options", [
    {}, {"materials": "split", "compress": "meshopt", "smooth": 1}, {"lod": 1, "layer": "liquid"}])
def test_a_glb_has_its_chunks_props_as_instances(daemon, options):
    world = daemon.create_world(materials=MATERIALS, generator=GROUND, props=KINDS, voxel_size=0.3)
    lod, first = options.get("lod", 0), 100000
    side = 32 << lod
    glb = world.get("/mesh", box=(first * side + 1, 1, 1, (first + 2) * side - 1, 31, 31),
                    props=True, **options).body
    assert gltf_problems(glb) == []
    listed = [prop for x in (first, first + 1)
              for prop in world.get(f"/chunks/{x}/0/0/props", lod=lod).json["props"]]
    assert_same_props(read_scene(glb)[1], listed, 0.3)
    assert [node["name"] for node in glb_document(glb)[0]["nodes"]] == (
        ["terrain"] * ("layer" not in options) + ['old "fir"', "tuft"])


def test_a_chunk_with_props_is_cached_apart_from_one_without(daemon):
    world = daemon.create_world(materials=MATERIALS, generator=GROUND, props=PROPS)
    plain = world.get("/chunks/0/0/0/mesh")
    known = {"If-None-Match": plain.headers["ETag"]}
    glb = world.get("/chunks/0/0/0/mesh", props=True, headers=known, expect=200).body
    assert_same_props(read_scene(glb)[1], props_of(world), 1)
    assert world.get("/chunks/0/0/0/mesh", props=False).body == plain.body
    batch = world.post("/meshes", {"chunks": [{"x": 0, "y": 0, "z": 0}]}, props=True)
    assert read_batch(batch.body)[1][0].data == glb
    refusal = world.get("/chunks/0/0/0/mesh", props=True, format="ply", expect=422)
    assert "format=glb" in refusal.json["detail"]
