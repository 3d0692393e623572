"""Water and glass, through the routes. The witnesses are geometry, and the same world left dry."""

import math

import numpy as np
import pytest

from tests.support.meshes import (
    glb_document,
    gltf_problems,
    read_batch,
    read_glb,
    read_packed,
    weld,
)

MATERIALS = [{"name": "stone"}, {"name": "sand"}, {"name": "water", "kind": "liquid"},
             {"name": "glass", "kind": "clear"}]
STONE, SAND, WATER, GLASS = 1, 2, 3, 4
GROUND = {"op": "plane", "point": [0, 10.5, 0], "normal": [0, 1, 0]}
BOWL = {"op": "sphere", "center": [0, 14, 0], "radius": 30, "material": "air"}
CAVE = {"op": "sphere", "center": [30, -10, 30], "radius": 5, "material": "air"}
PANE = {"op": "box", "min": [-4.5, -20, -1.5], "max": [4.5, 12.5, 1.5], "material": "glass"}
BOX = (-40, -30, -40, 40, 30, 40)
BOUNDS = {"min": list(BOX[:3]), "max": list(BOX[3:])}


def flood(level, **fields):
    return {"op": "flood", "start": [9, 20, 9], "level": level, "material": "water",
            "bounds": BOUNDS, **fields}


def basin(daemon):
    world = daemon.create_world(materials=MATERIALS, generator=GROUND)
    world.apply([BOWL, CAVE])
    return world


def layer(world, name, **query):
    return read_packed(world.get("/mesh", box=BOX, format="packed", layer=name, **query).body)


def area(mesh):
    return np.linalg.norm(mesh.face_normals(), axis=1).sum() / 2


def test_a_flood_fills_the_basin_and_leaves_the_cave_dry(daemon):
    world = basin(daemon)
    report = world.apply(flood(4.5), report=True)
    depth = 4.5 + 16
    assert report["added"]["water"] == pytest.approx(math.pi * depth**2 * (30 - depth / 3), 0.01)
    points = [[0.3, 4.4, 0.2], [0.3, 4.6, 0.2], [0.3, -15.9, 0.2], [0.3, -16.1, 0.2], [30, -10, 30]]
    water, air = {"solid": False, "liquid": True, "material": "water"}, {"solid": False,
                                                                         "material": "air"}
    assert world.post("/sample", [{"position": point} for point in points]).json == [
        water, air, water, {"solid": True, "material": "stone"}, air]


@pytest.mark.parametrize("method", ["dc", "nets", "mc"])
def test_filling_a_basin_leaves_its_bed_and_gives_a_level_sheet(daemon, method):
    world = basin(daemon)
    dry = world.get("/mesh", box=BOX, method=method).body
    world.apply(flood(4))
    assert world.get("/mesh", box=BOX, method=method, layer="solid").body == dry
    assert world.get("/mesh", box=BOX, method=method, layer="clear").status == 204
    sheet = layer(world, "liquid", method=method)
    assert set(sheet.materials) == {WATER}
    assert np.abs(sheet.positions[:, 1] - 4).max() < 0.03
    shore = math.sqrt(30**2 - 10**2)
    reach = 0 if method == "dc" else -0.1  # into the bank, at least
    assert math.pi * (shore + reach)**2 < area(sheet) < math.pi * (shore + 1)**2


@pytest.mark.parametrize("level", [0, 5.3])
def test_a_lake_keeps_its_bed_and_its_level_in_coarse_chunks(daemon, level):
    world = basin(daemon)
    dry = [world.get("/mesh", box=BOX, lod=lod).body for lod in (1, 2, 3)]
    world.apply(flood(level))
    for lod in 1, 2, 3:
        assert world.get("/mesh", box=BOX, lod=lod, layer="solid").body == dry[lod - 1]
        sheet = layer(world, "liquid", lod=lod)
        assert np.abs(sheet.positions[:, 1] - level).max() < 0.03 * 2**lod
        shore = math.sqrt(30**2 - (14 - level // 2**lod * 2**lod)**2)  # at the highest samples
        assert math.pi * shore**2 < area(sheet) < math.pi * (shore + 2**lod)**2


def test_queries_pass_through_water_and_stop_at_glass(daemon):
    world = basin(daemon)
    world.apply(PANE)
    ray = {"origin": [9.2, 30, 3.3], "direction": [0.01, -1, 0]}
    dry_hit = world.post("/raycast", ray).json
    dry_heights = world.get("/heights", box=BOX).body
    dry_density = world.get("/voxels", box=(5, -20, 5, 30, 9, 9), field="density").body
    world.apply([flood(4.5), {"op": "sphere", "center": [-9, -2, 9], "radius": 2}])
    through, onto, glass, swimming = world.post("/raycast", [
        ray, {**ray, "liquids": True}, {**ray, "origin": [1.2, 30, 0.3]},
        {"origin": [0.2, 0.1, 9], "direction": [0, 0, -1]}]).json
    assert through == dry_hit
    assert (onto["material"], onto["position"][1]) == ("water", pytest.approx(4.5))
    assert (glass["material"], glass["position"][1]) == ("glass", pytest.approx(12.5))
    assert (swimming["material"], swimming["distance"]) == ("glass", pytest.approx(7.5))
    assert world.get("/heights", box=BOX, at=world.rev - 1).body == dry_heights
    assert world.get("/voxels", box=(5, -20, 5, 30, 9, 9), field="density").body == dry_density
    tops = world.get("/heights", box=(9, -30, 3, 9, 30, 3), liquids=True, format="json").json
    assert tops["data"] == [4.5]

    islands = world.get("/islands", box=BOX).json
    assert islands["count"] == 1
    world.apply(islands["remove"])
    assert world.post("/sample", {"position": [-9, -2, 9]}).json["material"] == "water"


def test_a_glb_has_a_primitive_for_each_layer(daemon):
    world = basin(daemon)
    world.apply([PANE, flood(4)])
    data = world.get("/mesh", box=BOX).body
    document, _ = glb_document(data)
    primitives = document["meshes"][0]["primitives"]
    assert [document["materials"][each["material"]].get("alphaMode") for each in primitives] == [
        None, "BLEND", "BLEND"]
    parts = [layer(world, name) for name in ("solid", "clear", "liquid")]
    assert [document["accessors"][each["indices"]]["count"] for each in primitives] == [
        part.triangles.size for part in parts]
    assert read_glb(data).triangle_set() == weld(parts).triangle_set()
    assert gltf_problems(data) == []
    packed = world.get("/chunks/0/0/0/mesh", layer="liquid", compress="meshopt", simplify=0.1).body
    assert [each["name"] for each in glb_document(packed)[0]["materials"]] == ["liquid"]
    assert gltf_problems(packed) == []


def test_vulkan_gives_the_layers_of_the_cpu(start_daemon):
    chunks = [{"x": x, "y": y, "z": z} for x in range(-3, 2) for y in (-2, -1, 0)
              for z in range(-3, 2)]
    found = {}
    for mesher in "vulkan", "cpu":
        daemon = start_daemon(mesher=mesher)
        world = basin(daemon)
        world.apply([PANE, flood(4)])
        replies = [world.post("/meshes", {"chunks": chunks}, method=method, layer=name)
                   for method, name in [("dc", "all"), ("nets", "liquid"), ("mc", "all"),
                                        ("dc", "clear")]]
        found[mesher] = [record.data for reply in replies for record in read_batch(reply.body)[1]]
        on_cpu = daemon.metrics()['karst_meshed_chunks_total{mesher="cpu"}']
        assert (on_cpu > 0) == (mesher == "cpu")
    assert found["vulkan"] == found["cpu"] and sum(map(bool, found["cpu"])) > 50


def view_layer(world, eye, name):
    chunks = world.get("/view", eye=eye, radius=420, detail=2).json["chunks"]
    assert len({chunk["lod"] for chunk in chunks}) >= 3
    wanted = [{key: chunk[key] for key in ("x", "y", "z", "lod", "seams")} for chunk in chunks]
    reply = world.post("/meshes", {"chunks": wanted}, format="packed", layer=name)
    return weld([read_packed(record.data) for record in read_batch(reply.body)[1] if record.data])


@pytest.mark.slow
def test_every_layer_is_closed_across_levels(daemon):
    """A ball of ground, in one of glass, in one of water: each has a whole surface."""
    balls = [{"op": "sphere", "center": [70, 3, 9], "radius": radius, "material": material}
             for radius, material in [(150, "water"), (110, "glass"), (70, "stone")]]
    world = daemon.create_world(materials=MATERIALS, generator={"op": "concat", "children": balls})
    for ball, name in zip(balls, ["liquid", "clear", "solid"]):
        mesh = view_layer(world, (-60, 0, 0), name)
        assert len(mesh.open_edges()) == 0
        assert mesh.volume() == pytest.approx(4 / 3 * math.pi * ball["radius"]**3, 0.02)


def test_a_sea_is_level_at_every_distance_and_open_only_inside_its_banks(daemon):
    crater = [{"op": "box", "min": [-230, -60, -230], "max": [230, 20, 230]},
              {"op": "sphere", "center": [0, 380, 0], "radius": 420, "material": "air"},
              {"op": "flood", "level": 0, "material": "water",
               "bounds": {"min": [-210, -50, -210], "max": [210, 10, 210]}}]
    world = daemon.create_world(materials=MATERIALS, generator={"op": "concat", "children": crater})
    sea = view_layer(world, (170, 0, 0), "liquid")
    assert np.abs(sea.positions[:, 1]).max() < 0.05
    rim = np.linalg.norm(sea.positions[sea.open_edges().ravel()], axis=1)
    assert rim.min() > math.sqrt(420**2 - 380**2) - 0.1


def test_solid_leaves_liquids_out_and_the_log_says_it_as_it_was_sent(daemon):
    world = daemon.create_world(generator=GROUND)
    paint = {"op": "sphere", "center": [0, 0, 0], "radius": 40, "material": "sand",
             "only": ["solid"]}
    ops = [paint, {"op": "add_materials", "materials": [{"name": "water", "kind": "liquid"}]},
           BOWL, flood(4), paint, {**paint, "only": ["water", "solid"]},
           {**CAVE, "backfill": {"material": "water", "level": 2}}]
    world.apply(ops)
    assert [entry["op"] for entry in world.log()] == ops
    assert [world.post("/sample", {"position": [0, 0, 0]}, at=rev).json["material"]
            for rev in (5, 6)] == ["water", "sand"]
    copy = daemon.world("wet-copy")
    copy.put("/dump", world.get("/dump").body)
    assert copy.chunk_hash(0, -1, 0) == world.chunk_hash(0, -1, 0)
    assert copy.get().json["materials"][-1]["kind"] == "liquid"


@pytest.mark.parametrize(("op", "pointer"), [
    ({"op": "flood", "level": 0, "bounds": BOUNDS}, "/material"),
    ({"op": "flood", "level": 0, "material": "water"}, "/bounds"),
    ({"op": "flood", "level": 0, "material": "water", "start": [0, 0, 0]}, "/bounds"),
    (flood(0, start=[0, 99, 0]), "/start"),
    (flood(-99), "/level"),
    ({"op": "concat", "rotate": [0, 9, 0], "children": [flood(0)]}, "/children/0/start"),
    ({**CAVE, "backfill": {"material": "glass"}}, "/backfill/material"),
    ({**CAVE, "backfill": {"level": 3}}, "/backfill/material"),
    ({"op": "add_materials", "materials": [{"name": "fog", "kind": "gas"}]}, "/materials/0/kind"),
])
def test_refusals_point_at_the_field(daemon, op, pointer):
    world = daemon.create_world(materials=MATERIALS)
    assert world.post("/ops", op, expect=422).json["pointer"] == pointer
