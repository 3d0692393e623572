"""Uploading files, and placing them in worlds. Pillow, NumPy and assimp are the witnesses."""

import concurrent.futures
import hashlib
import io
import json
import pathlib
import struct
import subprocess
import zlib

import numpy
import pytest
from PIL import Image

from tests.support.client import wait_until
from tests.support.meshes import gltf_problems, read_mesh, read_with_assimp

TETRAHEDRON = b"v 0 0 0\nv 9 0 0\nv 0 9 0\nv 0 0 9\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 3 4 2\n"


def upload(daemon, data, **query):
    return daemon.post("/v1/assets", data, **query).json


def npy(array):
    file = io.BytesIO()
    numpy.save(file, array)
    return file.getvalue()


def image(array, file_format, **options):
    file = io.BytesIO()
    Image.fromarray(array).save(file, file_format, **options)
    return file.getvalue()


def heights(world, box):
    """Indexed [row][column], like an image."""
    return numpy.load(io.BytesIO(world.get("/heights", box=box).body)).T


def flat_box(bounds, margin=0):
    return [int(numpy.floor(part)) - margin for part in bounds["min"]] + [
        int(numpy.ceil(part)) + margin for part in bounds["max"]]


def test_an_upload_is_named_by_its_content_and_outlives_a_restart(start_daemon):
    first, second = start_daemon(), start_daemon()
    created = first.post("/v1/assets", TETRAHEDRON, expect=201)
    about = created.json
    assert about == {"id": about["id"], "kind": "mesh", "format": "obj", "size": [9, 9, 9],
                     "bounds": {"min": [0, 0, 0], "max": [9, 9, 9]}, "triangles": 4,
                     "closed": True, "warnings": []}
    assert first.post("/v1/assets", b"# again\n" + TETRAHEDRON, expect=200).json == about
    world = first.create_world(generator={"op": "mesh", "asset": about["id"]})
    world.apply({"op": "mesh", "asset": about["id"], "scale": 0.5, "material": "air"})
    before = world.chunk_hash(0, 0, 0)

    first.restart()
    assert world.chunk_hash(0, 0, 0) == before
    assert numpy.count_nonzero(world.voxels([0, 0, 0, 9, 9, 9])) == 220 - 35
    path = created.headers["Location"]
    assert first.get(path).json.items() < about.items()
    data = first.get(path + "/data")
    assert hashlib.blake2b(data.body, digest_size=16).hexdigest() == about["id"]
    first.get(path + "/data", headers={"If-None-Match": data.headers["ETag"]}, expect=304)
    assert second.post("/v1/assets", data.body, expect=201).json["id"] == about["id"]


@pytest.mark.parametrize("limit", ["max_assets", "max_stored_asset_bytes"])
def test_a_store_at_its_limit_takes_only_the_assets_that_it_has(start_daemon, daemon, limit):
    files = [npy(numpy.full((4, 4), height, "f4")) for height in (1, 2, 3)]
    sizes = [len(daemon.get(f"/v1/assets/{upload(daemon, file)['id']}/data").body)
             for file in files[:2]]
    full = start_daemon(**{limit: 2 if limit == "max_assets" else sum(sizes)})
    replies = [full.post("/v1/assets", file, expect=None) for file in [*files, files[0]]]
    assert [reply.status for reply in replies] == [201, 201, 422, 200]
    assert limit in replies[2].json["detail"]


def test_refusals_name_the_cause(start_daemon):
    daemon = start_daemon(max_asset_bytes="1K", admin_token="a-long-enough-secret")
    assert "max_asset_bytes" in upload(daemon, bytes(1025), expect=413)["detail"]
    assert "--data-binary" in upload(daemon, b"", expect=422)["detail"]
    assert ".glb" in upload(daemon, b'{"asset": {"version": "2.0"}}', expect=422)["detail"]
    assert "width is for" in upload(daemon, TETRAHEDRON, width=5, expect=422)["detail"]
    assert upload(daemon, TETRAHEDRON + b"f 1 2 x\n", expect=422)["line"] == 9
    daemon.as_token(daemon.create_token("read")).post("/v1/assets", TETRAHEDRON, expect=403)
    for path in ("0" * 32, "0" * 32 + "/data", "tetrahedron.obj"):
        daemon.get(f"/v1/assets/{path}", expect=404)
    problem = daemon.create_world().apply({"op": "mesh", "asset": "0" * 32}, expect=422)
    assert problem["pointer"] == "/asset" and "upload" in problem["detail"]


def test_the_srtm_crop_becomes_terrain_that_takes_edits_and_exports(daemon, test_data):
    asset = upload(daemon, (test_data / "srtm_n48e009_257.png").read_bytes())
    assert asset["size"] == [257, 257]
    assert asset["bounds"] == {"min": [0, 315, 0], "max": [256, 948, 256]}
    world = daemon.create_world(generator={"op": "heightmap", "asset": asset["id"]})
    top = heights(world, [0, 300, 0, 256, 960, 256])
    assert top[[0, 0, 256, 256, 128], [0, 256, 0, 256, 128]] == pytest.approx(
        [479, 390, 870, 733, 719], abs=0.001)
    assert top.round().sum(dtype=float) == 40_351_804

    dig = {"op": "sphere", "center": [128, 719, 128], "radius": 10, "material": "air"}
    assert world.apply(dig, report=True)["removed"]["stone"] > 1000
    bounds = {"min": [100, 690, 100], "max": [155, 745, 155]}
    grammar = {"op": "voxel_grammar", "preset": "caves", "bounds": bounds, "iterations": 8}
    assert world.apply(grammar, report=True)["removed"]["stone"] > 100

    exported = world.get("/mesh", box=flat_box(bounds)).body
    assert gltf_problems(exported) == []
    mesh = read_mesh(exported)
    assert len(read_with_assimp(exported).triangles) == len(mesh.triangles) > 5000
    assert numpy.linalg.norm(mesh.positions - [128, 709, 128], axis=1).min() < 1.5


def test_the_png_and_the_r16_give_equal_hashes(daemon, test_data):
    hashes = set()
    for name in ("srtm_n48e009_257.png", "srtm_n48e009_257.r16"):
        world = daemon.create_world()
        world.apply({"op": "heightmap",
                     "asset": upload(daemon, (test_data / name).read_bytes())["id"]})
        chunk = world.get("/chunks/4/22/4").json
        assert chunk["crossings"] > 0
        hashes.add(chunk["hash"])
    assert len(hashes) == 1


def test_heights_from_other_programs_agree_and_keep_their_sign(daemon, world):
    rows, columns = numpy.mgrid[:40, :50]
    grid = (8 * numpy.sin(columns / 7) * numpy.cos(rows / 5) - 3).astype("<f4")
    asset = upload(daemon, image(grid, "TIFF", compression="tiff_adobe_deflate"))
    assert upload(daemon, grid.tobytes(), format="r32", width=50)["id"] == asset["id"]
    assert upload(daemon, npy(numpy.asfortranarray(grid.astype(">f8"))))["id"] == asset["id"]
    world.apply({"op": "heightmap", "asset": asset["id"]})
    assert heights(world, [0, -20, 0, 49, 20, 39]) == pytest.approx(grid, abs=0.001)


def test_colour_is_brightness_and_a_clear_pixel_is_a_void(daemon):
    pixels = numpy.full((4, 4, 4), (100, 200, 50, 255), numpy.uint8)
    pixels[1, 1] = 0
    asset = upload(daemon, image(pixels, "PNG"))
    assert [asset["bounds"][end][1] for end in ("min", "max")] == pytest.approx([167.91] * 2)
    assert len(asset["warnings"]) == 2


def png(width, depth, pixel_data):
    """16-bit grey, around data that is already compressed."""
    chunks = [b"IHDR" + struct.pack(">2I5B", width, depth, 16, 0, 0, 0, 0), b"IDAT" + pixel_data,
              b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks)


@pytest.mark.slow
def test_a_map_of_8193_squared_works(start_daemon):
    daemon, side = start_daemon(), 8193
    first_row = b"\0" + (numpy.arange(side) % 100).astype(">u2").tobytes()
    same_again = b"\2" + bytes(2 * side)
    last_row = b"\2" + b"\0\7" * side
    asset = upload(daemon, png(side, side, zlib.compress(
        first_row + same_again * (side - 2) + last_row, 1)))
    assert asset["size"] == [side, side]
    world = daemon.create_world(generator={"op": "heightmap", "asset": asset["id"]})
    assert heights(world, [8191, 0, 8191, 8192, 120, 8192]) == pytest.approx(
        numpy.array([[91, 92], [98, 99]]), abs=0.001)


def test_a_glb_is_placed_as_assimp_places_it(daemon, test_data, tmp_path):
    asset = upload(daemon, (test_data / "character.glb").read_bytes())
    subprocess.run(["assimp", "export", test_data / "character.glb", tmp_path / "flat.stl", "-ptv"],
                   check=True, capture_output=True)
    flat = upload(daemon, (tmp_path / "flat.stl").read_bytes())
    assert asset["triangles"] == flat["triangles"] == 550
    box = {"min": [0, 0, 0], "max": [47, 47, 47]}
    solids = [daemon.create_world(generator={"op": "mesh", "asset": each["id"], "fit": box}).voxels(
        flat_box(box)) for each in (asset, flat)]
    assert numpy.count_nonzero(solids[0]) > 10_000
    assert numpy.count_nonzero(solids[0] != solids[1]) < 50


@pytest.mark.parametrize("name", ["featuretype.stl", "featuretype.ply"])
def test_featuretype_keeps_its_sharp_corners(daemon, world, test_data, name):
    data = (test_data / name).read_bytes()
    world.apply({"op": "mesh", "asset": upload(daemon, data)["id"], "scale": 24,
                 "translate": [0.3, 0.4, 0.2]})
    made = read_mesh(world.get("/mesh", box=[-64, -34, -2, 64, 34, 36]).body)
    assert made.volume() == pytest.approx(11.627734 * 24 ** 3, rel=0.005)

    # A corner of the part is a vertex where faces meet that look along all three axes.
    source = read_with_assimp(data, name[-3:])
    axes_seen = {}
    for corners, normal in zip(source.corners(), source.face_normals()):
        if abs(normal).max() > 0.9999 * numpy.linalg.norm(normal):
            for corner in corners:
                axes_seen.setdefault(tuple(corner.round(4)), set()).add(abs(normal).argmax())
    sharp = numpy.array([corner for corner, axes in axes_seen.items() if len(axes) == 3])
    misses = [numpy.linalg.norm(made.positions - corner, axis=1).min()
              for corner in sharp * 24 + [0.3, 0.4, 0.2]]
    assert len(misses) > 10 and max(misses) < 0.05


def vox_shapes(data):
    """Each placing of a shape node in a .vox scene, as (node, cells): a second, plain reader."""
    stream, models, nodes = io.BytesIO(data[20:]), [], {}

    def numbers(count):
        return struct.unpack(f"<{count}i", chunk.read(4 * count))

    def dictionary():
        words = [chunk.read(*numbers(1)).decode() for _ in range(2 * numbers(1)[0])]
        return dict(zip(words[::2], words[1::2]))

    while header := stream.read(12):
        kind, chunk = header[:4], io.BytesIO(stream.read(struct.unpack("<I", header[4:8])[0]))
        if kind == b"SIZE":
            size = numpy.array(numbers(3))
        elif kind == b"XYZI":
            cells = numpy.frombuffer(chunk.read()[4:], numpy.uint8).reshape(-1, 4)[:, :3]
            models.append(cells + 0.5 - size // 2)
        elif kind in (b"nTRN", b"nGRP", b"nSHP"):
            (number,), _ = numbers(1), dictionary()
            nodes[number] = (kind, numbers(4)[:1], dictionary()) if kind == b"nTRN" else (
                kind, numbers(*numbers(1)), {})

    def shapes(number):
        kind, children, frame = nodes[number]
        if kind == b"nSHP":
            return [(number, models[children[0]])]
        bits = int(frame.get("_r", 4))
        columns = [bits & 3, bits >> 2 & 3, 3 - (bits & 3) - (bits >> 2 & 3)]
        turn = numpy.eye(3)[columns] * [[-1 if bits >> row & 16 else 1] for row in range(3)]
        move = numpy.array(frame.get("_t", "0 0 0").split(), float)
        return [(shape, cells @ turn.T + move)
                for child in children for shape, cells in shapes(child)]

    return [(shape, numpy.floor(cells[:, [0, 2, 1]] * [1, 1, -1])) for shape, cells in shapes(0)]


def test_the_vox_scene_places_all_43_shapes(daemon, world, test_data):
    data = (test_data / "test_multiple_model_scene.vox").read_bytes()
    asset = upload(daemon, data)
    nodes, shapes = zip(*vox_shapes(data))
    assert len(set(nodes)) == 43
    world.apply({"op": "voxels", "asset": asset["id"]})
    solid = numpy.argwhere(world.voxels(flat_box(asset["bounds"]))) + asset["bounds"]["min"]
    assert numpy.array_equal(solid, numpy.unique(numpy.concatenate(shapes), axis=0))


def test_later_materials_do_not_recolour_a_logged_scene(start_daemon, test_data):
    daemon = start_daemon()
    asset = upload(daemon, (test_data / "test_multiple_model_scene.vox").read_bytes())
    scene, box = {"op": "voxels", "asset": asset["id"]}, flat_box(asset["bounds"])
    edited, generated = daemon.create_world(), daemon.create_world(generator=scene)
    edited.apply(scene)
    before = edited.voxels(box)
    exact = [{"name": f"paint{i}", "color": color} for i, color in enumerate(asset["colors"][:99])]
    for world in (edited, generated):
        world.apply({"op": "add_materials", "materials": exact})
    daemon.restart()
    assert numpy.array_equal(edited.voxels(box), before)
    assert numpy.array_equal(generated.voxels(box), before)
    edited.apply(scene)
    assert edited.voxels(box).max() > before.max()


def test_voxels_can_be_edited_and_put_back(daemon):
    world = daemon.create_world(generator={"op": "heightmap", "expr": "9 + 4 * sin(x / 5 + z / 9)"})
    box, inner = [-20, 0, -10, 19, 24, 12], numpy.s_[5:15, 3:20, 4:9]

    def put_back(array):
        asset = upload(daemon, npy(array))
        world.apply({"op": "voxels", "asset": asset["id"], "translate": box[:3]})

    before, materials = world.chunk_hash(-1, 0, -1), world.voxels(box)
    put_back(materials)
    assert world.chunk_hash(-1, 0, -1) == before
    edited = materials.astype(numpy.int64)
    edited[inner] = numpy.where(materials[inner], 0, 4)
    put_back(edited)
    assert numpy.array_equal(world.voxels(box), edited)

    densities = world.voxels(box, field="density")
    densities[25:30, 2:6, 10:15] = 0
    put_back(densities)
    assert world.voxels(box, field="density") == pytest.approx(densities, abs=0.1)
    assert numpy.array_equal(world.voxels(box), edited * (densities >= 0.5))


def zeros_deflated(megabytes):
    packer = zlib.compressobj()
    start = packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)
    again = packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)
    return start + again * (megabytes - 1)


def tiff(width, depth, pixel_data):
    """16-bit grey in one deflated strip."""
    tags = {256: width, 257: depth, 258: 16, 259: 8, 262: 1, 273: 98, 279: len(pixel_data)}
    entries = b"".join(struct.pack("<2H2I", tag, 4, 1, value) for tag, value in tags.items())
    return b"II*\0" + struct.pack("<IH", 8, len(tags)) + entries + bytes(4) + pixel_data


def glb(nodes):
    text = json.dumps({"scenes": [{"nodes": [0]}], "nodes": nodes}).encode()
    return b"glTF" + struct.pack("<3I", 2, 20 + len(text), len(text)) + b"JSON" + text


def peak_memory(daemon):
    status = pathlib.Path(f"/proc/{daemon.process.pid}/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def test_huge_claims_and_bombs_are_refused_in_little_memory(start_daemon):
    daemon, bomb, billions = start_daemon(), zeros_deflated(2000), 2_000_000_000
    array = npy(numpy.zeros((1, 1, 1), numpy.uint8))
    cases = [
        (png(60_000, 60_000, bomb), "at most"),
        (png(8, 8, bomb), "far more image data"),
        (png(11_000, 11_000, bomb[:500]), "cut short"),
        (png(11_000, 11_000, bomb)[:-5000], "cut short"),
        (tiff(60_000, 60_000, bomb), "at most"),
        (tiff(11_000, 11_000, bomb)[:5000], "cut short"),
        (bytes(80) + struct.pack("<I", billions) + bytes(500), "format"),
        (b"solid".ljust(80) + struct.pack("<I", billions) + bytes(500), "limits"),
        (b"ply\nformat ascii 1.0\nelement vertex %d\nend_header\n" % billions, "limits"),
        (b"ply\nelement extra %d\nproperty int a\nend_header\n1\n" % billions, "cut short"),
        (array.replace(b"(1, 1, 1), }" + b" " * 9, b"(2000, 2000, 2000), }"), "cut short"),
        (struct.pack("<4sI4s2I4s3I", b"VOX ", 150, b"MAIN", 0, 16, b"XYZI", 4, 0, billions),
         "claims"),
        (glb([{"children": [level + 1] * 2} for level in range(40)] + [{}]), "cycle"),
        (glb([{}] * 2_000_000), "values"),
    ]
    upload(daemon, TETRAHEDRON)
    before = peak_memory(daemon)
    for data, words in cases:
        assert words in upload(daemon, data, expect=422)["detail"]
    assert peak_memory(daemon) - before < 100 << 20


def ramps(side):
    """Heights that are not whole, as R32."""
    return (numpy.add.outer(*[numpy.arange(side, dtype="<f4") % 32] * 2) * 0.3).astype("<f4")


def test_decoding_counts_against_memory(start_daemon):
    daemon = start_daemon(memory="32M", threads=2)
    scattered = numpy.zeros(120_000, [("corners", "<f4", 12), ("spare", "<u2")])
    scattered["corners"] = numpy.random.default_rng(1).random((len(scattered), 12))
    dots = [bytes([8 * x, 8 * y, 8 * z, 1]) for x, y, z in numpy.ndindex(32, 32, 32)]
    model = struct.pack("<4s5I4s3I", b"SIZE", 12, 0, 256, 256, 256, b"XYZI", 4 + 4 * len(dots), 0,
                        len(dots)) + b"".join(dots)
    too_large = [png(4000, 4000, zlib.compress(bytes(4000 * 8001), 1)),
                 tiff(4000, 4000, zlib.compress(bytes(4000 * 8000), 1)),
                 bytes(80) + struct.pack("<I", len(scattered)) + scattered.tobytes(),
                 TETRAHEDRON + b"f 1 2 3\n" * 400_000,
                 struct.pack("<4sI4s2I", b"VOX ", 150, b"MAIN", 0, len(model)) + model]
    upload(daemon, TETRAHEDRON)
    before = peak_memory(daemon)
    for data in too_large:
        assert upload(daemon, data, expect=422)["detail"].startswith("this file needs at least")
    assert peak_memory(daemon) - before < (32 + 2 * 10) << 20  # and what each thread may keep

    # This fits only if the body is freed before the stored form is made, and nothing has leaked.
    assert upload(daemon, ramps(1500).tobytes())["size"] == [1500, 1500]


def test_uploads_that_do_not_fit_together_are_told_to_try_again(start_daemon):
    daemon, data = start_daemon(memory="32M"), png(1800, 1800, zlib.compress(bytes(1800 * 3601)))
    with concurrent.futures.ThreadPoolExecutor(6) as threads:
        replies = list(threads.map(lambda body: daemon.post("/v1/assets", body, expect=None),
                                   [data] * 6))
    assert [reply.status for reply in replies].count(201) == 1
    assert all(reply.status < 300 or (reply.status == 503 and reply.headers["Retry-After"])
               for reply in replies)
    wait_until(lambda: daemon.post("/v1/assets", data, expect=None).status == 200)
