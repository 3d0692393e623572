"""Props over HTTP. Rays are the witness."""

import pytest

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
