"""materials=split. The witnesses are three.js, the glTF validator, Pillow and a formula."""

import io

import numpy as np
import pytest
from PIL import Image

from tests.support.meshes import (Mesh, glb_document, gltf_problems, read_batch, read_mesh,
                                  read_scene, weld)
from tests.support.shapes import around, box, sphere

MATERIALS = [{"name": "stone", "color": "#808890"}, {"name": 'my:"red", brick', "color": "#a05030"},
             {"name": "unused"}, {"name": "pane", "color": "#b0d0e0", "kind": "clear"},
             {"name": "brine", "color": "#205090", "kind": "liquid"}]
USED = {material["name"]: id for id, material in enumerate(MATERIALS, 1) if id != 3}
CHUNK = "/chunks/0/0/0/mesh"
PIXELS = np.random.default_rng(2).integers(0, 256, (4, 8, 4), dtype="u1")

# For each side of the box: the way that it faces, and those in which u and v grow.
SIDES = np.array([[(1, 0, 0), (0, 0, -1), (0, -1, 0)], [(-1, 0, 0), (0, 0, 1), (0, -1, 0)],
                  [(0, 1, 0), (1, 0, 0), (0, 0, 1)], [(0, -1, 0), (1, 0, 0), (0, 0, -1)],
                  [(0, 0, 1), (1, 0, 0), (0, -1, 0)], [(0, 0, -1), (-1, 0, 0), (0, -1, 0)]])


def still_life(daemon, at=(0, 0, 0), **definition):
    """Every kind of material, across the corner where eight chunks meet."""
    world = daemon.create_world(materials=MATERIALS, **definition)
    at = np.array(at)
    world.apply([sphere(at.tolist(), 12, material="stone"),
                 box((at + 3).tolist(), (at + 14).tolist(), material=MATERIALS[1]["name"]),
                 sphere((at + (20, 6, 6)).tolist(), 4, material="pane"),
                 sphere((at + (6, 20, 6)).tolist(), 4, material="brine")])
    return world


def upload(daemon, pixels, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "png")
    return daemon.post("/v1/assets", file.getvalue(), **options).json["id"]


def pictures_of(glb):
    """By the name of the material."""
    document, binary = glb_document(glb)
    found = {}
    for material in document["materials"]:
        if texture := material["pbrMetallicRoughness"].get("baseColorTexture"):
            image = document["images"][document["textures"][texture["index"]]["source"]]
            view = document["bufferViews"][image["bufferView"]]
            png = binary[view["byteOffset"]:][:view["byteLength"]]
            found[material["name"]] = np.asarray(Image.open(io.BytesIO(png)))
    return found


def assert_projected(part, tile, voxel_size=1):
    """Each triangle has, up to whole tiles, the coordinates of a side that it faces well."""
    expected = np.einsum("tcx,sux->stcu", part.corners() / voxel_size, SIDES[:, 1:]) / tile
    offsets = expected - part.uvs[part.triangles]
    errors = np.abs(offsets - np.rint(offsets[:, :, :1])).max(axis=(2, 3))
    normals = part.face_normals()
    faces = SIDES[:, 0] @ normals.T >= 0.499 * np.linalg.norm(normals, axis=1)
    assert ((errors < 1e-4) & faces).any(axis=0).all()


def assert_same_surface(parts, plain):
    for name, part in parts.items():
        own = plain.triangles[plain.materials[plain.triangles[:, 0]] == USED[name]]
        used, triangles = np.unique(own, return_inverse=True)
        assert part.triangle_set() == Mesh(plain.positions[used], triangles).triangle_set()
    assert sum(len(part.triangles) for part in parts.values()) == len(plain.triangles)


@pytest.mark.parametrize("options", [
    {}, {"method": "mc", "lod": 1, "simplify": 0.2}, {"smooth": 2, "compress": "meshopt"}])
def test_a_split_region_is_the_same_surface_by_material_even_far_away(daemon, options):
    at = (7999936, -64, -7999936)
    world = still_life(daemon, at, voxel_size=0.5)
    glb = world.get("/mesh", box=around(at, 30), materials="split", textures="*:7", **options).body
    assert gltf_problems(glb) == []
    parts, _ = read_scene(glb)
    assert list(parts) == list(USED)
    for part in parts.values():
        assert_projected(part, 7, 0.5)
    plain = world.get("/mesh", box=around(at, 30), materials="face", format="packed",
                      **{**options, "compress": "none"})
    assert_same_surface(parts, read_mesh(plain.body, "packed"))


def test_materials_have_their_ids_alpha_modes_and_colours(daemon):
    world = still_life(daemon)
    glb = world.get(CHUNK, materials="split").body
    found = [(material["name"], material["extras"]["id"], material.get("alphaMode"))
             for material in glb_document(glb)[0]["materials"]]
    assert found == list(zip(USED, USED.values(), [None, None, "BLEND", "BLEND"]))
    pictures = pictures_of(glb)
    for name, id in USED.items():
        colour = list(bytes.fromhex(MATERIALS[id - 1]["color"][1:]))
        assert pictures[name].mean(axis=(0, 1)) == pytest.approx([*colour, 255], abs=1)
    assert list(pictures_of(world.get(CHUNK, materials="split", layer="liquid").body)) == ["brine"]

    bare = glb_document(world.get(CHUNK, materials="split", textures="*:none").body)[0]
    assert "images" not in bare
    assert bare["materials"][0]["pbrMetallicRoughness"]["baseColorFactor"][0] == pytest.approx(
        0.2159, abs=1e-4)


def test_an_uploaded_picture_is_embedded_once_and_keeps_its_shape(daemon):
    world = still_life(daemon)
    picture = upload(daemon, PIXELS, kind="picture")
    options = {"materials": "split", "textures": f'stone:{picture}:6,my:"red", brick:{picture}'}
    glb = world.get(CHUNK, **options).body
    assert gltf_problems(glb) == [] and len(glb_document(glb)[0]["images"]) == 3
    parts, _ = read_scene(glb)
    for name, tile in ("stone", (6, 3)), (MATERIALS[1]["name"], (16, 8)):
        assert (pictures_of(glb)[name] == PIXELS).all()
        assert_projected(parts[name], tile)

    batch = world.post("/meshes", {"chunks": [{"x": 0, "y": 0, "z": 0}]}, **options)
    assert read_batch(batch.body)[1][0].data == glb
    for path, listed in ("/view", "chunks"), ("/view/changes", "changed"):
        chunks = world.get(path, eye=(9, 9, 9), radius=1, **options).json[listed]
        assert daemon.get(chunks[0]["mesh"]).body == glb

    daemon.delete(f"/v1/assets/{picture}")
    assert picture in world.get(CHUNK, expect=422, **options).json["detail"]


def test_coordinates_carry_on_across_a_seam(daemon):
    world = daemon.create_world(materials=MATERIALS, generator={
        "op": "heightmap", "expr": "16 + 9 * sin(x * 0.2) * cos(z * 0.2)"})
    chunks = world.get("/view", eye=(9, 9, 9), radius=160, materials="split",
                       textures="*:none:5").json["chunks"]
    for lod in 0, 1:
        glb = next(body for chunk in chunks if chunk["lod"] == lod and chunk["seams"]
                   and (body := daemon.get(chunk["mesh"]).body))
        assert_projected(read_scene(glb)[0]["stone"], 5)


def test_each_choice_has_its_own_etag_and_file(daemon):
    world = still_life(daemon)
    choices = [{"materials": "face"}, {"materials": "split"},
               *({"materials": "split", "textures": text} for text in ("stone:sand", "stone:3"))]
    for path, query in (CHUNK, {}), ("/mesh", {"box": (1, 1, 1, 9, 9, 9)}):
        replies = [world.get(path, **query, **choice) for choice in choices]
        assert len({reply.headers["ETag"] for reply in replies}) == len(choices)
        assert len({reply.body for reply in replies}) == len(choices)


@pytest.mark.slow
def test_a_region_that_waits_on_disk_is_whole(daemon):
    world = daemon.create_world(preset="hills", props=[{"name": "tuft", "spacing": 4}])
    bounds = (-127, -95, -127, 127, 95, 127)
    reply = world.get("/mesh", box=bounds, materials="split", textures="*:9", props=True)
    assert "Content-Length" not in reply.headers and gltf_problems(reply.body) == []
    parts, props = read_scene(reply.body)
    assert len({prop["id"] for prop in props}) == len(props) > 3000
    for part in parts.values():
        assert_projected(part, 9)
    assert weld(list(parts.values())).triangle_set() == read_mesh(
        world.get("/mesh", box=bounds).body).triangle_set()


@pytest.mark.parametrize("options, words", [
    ({"format": "obj"}, "format=glb"),
    ({"materials": "face", "textures": "stone:8"}, "materials=split"),
    ({"textures": "stone"}, "not an entry"),
    ({"textures": "ston:8"}, 'the nearest is "stone"'),
    ({"textures": "air:8"}, "air has no texture"),
    ({"textures": "stone:8,stone:9"}, "twice"),
    ({"textures": "stone:granit:8"}, "plaster, stone"),
    ({"textures": "stone:"}, "not a picture's id"),
    ({"textures": "stone:sand:nan"}, "a tile is from"),
    ({"textures": "stone:0"}, "a tile is from"),
    ({"textures": "stone:" + "é" * 90}, "too long"),
])
def test_bad_choices_are_refused(world, options, words):
    assert words in world.get(CHUNK, expect=422, **{"materials": "split", **options}).json["detail"]


def test_a_texture_is_a_picture_of_modest_size(daemon, world):
    heights = upload(daemon, PIXELS[:, :, 0])
    wide = upload(daemon, np.zeros((2, 4097), "u1"), kind="picture")
    for asset, words in (heights, "kind=picture"), (wide, "at most 4096"):
        refusal = world.get(CHUNK, materials="split", textures=f"*:{asset}", expect=422)
        assert words in refusal.json["detail"]
