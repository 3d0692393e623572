"""GET C/mesh: geometry against formulas, every format against outside readers, and caching."""

import gzip
import itertools
import math
import subprocess
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.meshes import (gltf_problems, glb_document, read_mesh, read_with_assimp,
                                  read_with_three, weld)
from tests.support.shapes import around, box, chunk_meshes, ground, sphere

MESH = "/chunks/0/0/0/mesh"
ORIGIN = (0, 0, 0)
METHODS = ["dc", "nets", "mc"]
MATERIALS = [{"name": "basalt", "color": "#030507"}, {"name": "brick", "color": "#c85a32"}]


@pytest.fixture(scope="module")
def sculpture(daemon):
    """Curves, creases and two materials, in a chunk away from the origin."""
    world = daemon.create_world(materials=MATERIALS, voxel_size=0.25)
    world.apply([sphere((-48, 47, 80), 11),
                 box((-60, 36.5, 70), (-45.25, 44, 90), material="brick")])
    return lambda **options: world.get("/chunks/-2/1/2/mesh", **options).body


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("center", [ORIGIN, (-70, -33, 45), (7999970, -7999970, 7999970)])
def test_chunks_fetched_one_by_one_weld_into_a_sphere(world, method, center):
    world.apply(sphere(center, 20))
    parts = chunk_meshes(world, around(center, 22), method=method)
    whole = weld(parts)
    assert len(parts) > 1 and len(whole.open_edges()) == 0
    assert whole.volume() == pytest.approx(4 / 3 * math.pi * 20 ** 3, rel=0.005)
    assert (np.sum(whole.face_normals() * (whole.corners()[:, 0] - center), axis=1) > 0).all()
    for part in parts:
        assert np.sum(part.normals * (part.positions - center), axis=1).min() > 19.8


@pytest.mark.parametrize("file_format", ["glb", "obj", "ply", "packed"])
def test_an_edit_at_the_coordinate_limit_has_the_same_shape(world, file_format):
    far = (7999968, -7999968, 7999968)
    shapes = []
    for center in ORIGIN, far:
        world.apply([sphere(center, 9.25), sphere([c + 4.5 for c in center], 6, material="air")])
        shapes.append(weld(chunk_meshes(world, around(center, 12), format=file_format)))
    shapes[1].positions -= far
    assert shapes[0].triangle_set() == shapes[1].triangle_set()
    assert len(shapes[1].open_edges()) == 0


@pytest.mark.parametrize("low, high", [((-6, -5, -4), (7, 8, 9)),
                                       ((-6.3, -5.5, -4.9), (7.1, 8.5, 9.8))])
def test_a_box_has_its_corners_and_shades_flat(world, low, high):
    world.apply(box(low, high))
    parts = chunk_meshes(world, around(ORIGIN, 12))
    positions = weld(parts).positions
    for corner in itertools.product(*zip(low, high)):
        assert np.linalg.norm(positions - corner, axis=1).min() < 0.05
    assert all(np.abs(part.normals).max(axis=1).min() > 0.999 for part in parts)


def test_a_glb_is_local_to_its_chunk_and_passes_the_validator(sculpture):
    document, _ = glb_document(sculpture())
    assert document["nodes"][0]["translation"] == [-16, 8, 16]
    assert document["accessors"][0]["min"][0] == pytest.approx(1, abs=0.01)
    assert "extensionsUsed" not in document
    assert gltf_problems(sculpture()) == []


@pytest.mark.parametrize("file_format", ["glb", "obj", "ply", "stl", "packed"])
def test_every_format_holds_the_same_mesh(sculpture, file_format):
    data = sculpture(format=file_format)
    mesh, reference = read_mesh(data, file_format), read_mesh(sculpture(format="ply"), "ply")
    assert mesh.triangle_set() == reference.triangle_set()
    assert np.linalg.norm(mesh.normals, axis=1) == pytest.approx(1, abs=0.011)
    if mesh.colors is not None:
        assert np.unique(mesh.colors, axis=0).tolist() == [[3, 5, 7], [200, 90, 50]]
    if mesh.materials is not None:
        assert (mesh.materials == reference.materials).all() and set(mesh.materials) == {1, 2}
    if file_format != "packed":
        found = read_with_assimp(data, file_format)
        assert len(found.triangles) == len(mesh.triangles)
        assert found.volume() == pytest.approx(mesh.volume(), rel=1e-5)


def test_three_decodes_the_compressed_glb_to_the_same_vertices(sculpture):
    compressed, plain = sculpture(compress="meshopt"), read_mesh(sculpture())
    decoded = read_with_three(compressed)
    assert decoded.triangle_set() == plain.triangle_set()

    def vertices(mesh):
        table = np.column_stack([mesh.normals, mesh.materials, mesh.positions])
        return table[np.lexsort((*np.rint(mesh.normals.T), *table.T[3:]))]

    assert vertices(decoded) == pytest.approx(vertices(plain), abs=0.011)
    assert len(compressed) < len(sculpture()) / 3
    assert gltf_problems(compressed) == []


def test_materials_by_face_give_each_triangle_one(sculpture):
    blended, crisp = read_mesh(sculpture()), read_mesh(sculpture(materials="face"))
    assert np.ptp(blended.materials[blended.triangles], axis=1).any()
    assert not np.ptp(crisp.materials[crisp.triangles], axis=1).any()
    assert crisp.triangle_set() == blended.triangle_set()


def test_triangles_come_in_vertex_cache_order(world):
    def misses_per_triangle(mesh):
        cache, misses = deque(maxlen=16), 0
        for index in mesh.triangles.ravel().tolist():
            if index not in cache:
                cache.append(index)
                misses += 1
        return misses / len(mesh.triangles)

    world.apply(sphere(ORIGIN, 30))
    ordered, raw = (read_mesh(world.get(MESH, optimize=flag).body) for flag in (None, False))
    assert misses_per_triangle(ordered) < 0.75 < misses_per_triangle(raw)
    assert ordered.triangle_set() == raw.triangle_set()


@pytest.mark.parametrize("method", METHODS)
def test_simplified_chunks_stay_near_the_surface_and_meet_plain_ones(world, method):
    world.apply(sphere(ORIGIN, 28))
    plain = chunk_meshes(world, around(ORIGIN, 30), method=method)
    simple = chunk_meshes(world, around(ORIGIN, 30), method=method, simplify=0.1)
    whole = weld(simple)
    assert len(whole.triangles) < len(weld(plain).triangles) / 3
    assert np.abs(np.linalg.norm(whole.corners().mean(axis=1), axis=1) - 28).max() < 0.3
    assert len(whole.open_edges()) == len(weld(simple[::2] + plain[1::2]).open_edges()) == 0


def test_simplifying_follows_the_borders_between_face_materials(daemon):
    def sand_area(mesh):
        return mesh.face_normals()[mesh.materials[mesh.triangles[:, 0]] == 4, 1].sum() / 2

    world = daemon.create_world(generator=ground(5.5))
    world.apply(box((7.5, 0, 7.5), (20.5, 9, 17.5), material="sand", only=["solid"]))
    mesh = read_mesh(world.get(MESH, materials="face", simplify=0.05).body)
    assert len(mesh.triangles) < 300 and sand_area(mesh) == pytest.approx(130, abs=1)


def test_a_chunk_without_a_surface_gives_204(world):
    world.apply([box((-50, -50, -50), (50, 50, 50)), sphere((9, 9, 9), 5, material="dirt")])
    for path in MESH, "/chunks/-1/-1/-1/mesh", "/chunks/9/9/9/mesh":
        reply = world.get(path, headers={"Accept-Encoding": "gzip"}, expect=204)
        assert reply.headers["Karst-Rev"] == "2" and "Content-Encoding" not in reply.headers


def test_the_etag_follows_the_content(world):
    def ask(etag, expect, **options):
        return world.get(MESH, headers={"If-None-Match": etag}, expect=expect, **options)

    world.apply(sphere((16, 16, 16), 8))
    first = world.get(MESH)
    etag = first.headers["ETag"]
    world.apply(sphere((80, 16, 16), 8))
    world.apply({"op": "add_materials", "materials": MATERIALS[:1]})
    assert ask(etag, 304).headers["ETag"] == etag
    for options in {"format": "obj"}, {"method": "nets"}, {"simplify": 1}, {"lod": 1}:
        ask(etag, 200, **options)
    world.apply(sphere((5, 5, 5), 2))
    assert ask(etag, 200).body != first.body
    assert world.get(MESH, at=1).body == first.body
    world.apply(box((1, 1, 1), (9, 9, 9), material="air"))
    ask(etag, 304)


def test_a_world_made_again_with_other_colours_has_other_meshes(daemon):
    world = daemon.create_world(generator=ground(5.5))
    before = world.get(MESH)
    world.delete()
    world.put(body={"generator": ground(5.5), "materials": MATERIALS})
    after = world.get(MESH, headers={"If-None-Match": before.headers["ETag"]}, expect=200)
    assert read_mesh(after.body).colors[0].tolist() == [3, 5, 7]


@pytest.mark.parametrize("accepted, chosen", [
    ("gzip", "gzip"), ("gzip, deflate, br, zstd", "zstd"), ("zstd;q=0.5, GZIP ; q=0.8", "gzip"),
    ("*", "zstd"), ("*, zstd;q=0", "gzip"), ("br", None), ("gzip;q=0", None), ("", None),
    ("identity, gzip;q=0.5", None)])
def test_the_encoding_follows_accept_encoding(world, accepted, chosen):
    world.apply(sphere(ORIGIN, 20))
    plain, reply = world.get(MESH), world.get(MESH, headers={"Accept-Encoding": accepted})
    assert reply.headers["Content-Encoding"] == chosen
    assert "Accept-Encoding" in reply.headers.get_all("Vary")
    assert (reply.headers["ETag"] == plain.headers["ETag"]) == (chosen is None)
    decode = {None: bytes, "gzip": gzip.decompress,
              "zstd": lambda data: subprocess.check_output(["zstd", "-d"], input=data)}
    assert decode[chosen](reply.body) == plain.body


def test_one_mesh_is_made_once_however_many_ask(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world(preset="hills")
    with ThreadPoolExecutor(16) as pool:
        replies = list(pool.map(lambda _: world.get(MESH, lod=3, simplify=1), range(48)))
    assert len({reply.body for reply in replies}) == 1 and replies[0].status == 200
    metrics = daemon.metrics()
    assert metrics['karst_meshed_chunks_total{mesher="cpu"}'] == 1
    assert metrics["karst_mesh_cache_hits_total"] + metrics["karst_mesh_jobs_shared_total"] == 47


def test_the_cache_stays_within_memory(start_daemon):
    daemon = start_daemon(memory="32M")
    world = daemon.create_world(generator=ground(5.5))
    chunks = [{"x": x, "y": 0, "z": 0} for x in range(500)]
    assert len(world.post("/meshes", {"chunks": chunks}, format="stl").body) > 48 << 20
    assert 8 << 20 < daemon.metrics()["karst_mesh_cache_bytes"] <= 32 << 20


def test_a_chunk_with_a_crossing_on_every_edge_takes_wide_indices(daemon):
    world = daemon.create_world(generator={"op": "density", "expr": "cos(3.14159 * (x + y + z))"})
    mesh = read_mesh(world.get(MESH, method="mc").body)
    assert len(mesh.positions) > 3 * 32 ** 3 and mesh.triangles.max() == len(mesh.positions) - 1
    decoded = read_with_three(world.get(MESH, method="mc", compress="meshopt").body)
    assert decoded.triangle_set() == mesh.triangle_set()


@pytest.mark.parametrize("path, options, words", [
    (MESH, {"format": "gbl"}, "glb"),
    (MESH, {"lod": 9}, "8"),
    (MESH, {"simplify": -1}, "simplify"),
    (MESH, {"smooth": 1}, "smooth"),
    (MESH, {"method": "mc", "seams": 3}, "use dc or nets"),
    (MESH, {"seams": 1}, "finer|level"),
    (MESH, {"format": "obj", "compress": "meshopt"}, "Accept-Encoding"),
    ("/chunks/977/0/0/mesh", {"lod": 8}, "-977 to 976")])
def test_bad_options_are_refused_with_the_mend(world, path, options, words):
    reply = world.get(path, expect=None, **options)
    assert reply.status in (400, 422)
    assert any(word in reply.json["detail"] for word in words.split("|"))
