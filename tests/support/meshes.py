"""Reads mesh files with code that shares nothing with the daemon, checks surfaces, and runs the
outside readers: gltf-validator, assimp and three.js."""

import hashlib
import json
import struct
import subprocess
import tempfile
from collections import namedtuple
from pathlib import Path

import numpy as np

READERS = Path(__file__).with_name("mesh_readers.mjs")
GLTF_TYPES = {5120: "i1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
GLTF_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
PLY_TYPES = {"float": "<f4", "double": "<f8", "uchar": "u1"}


class Mesh:
    """Positions in world units as doubles, and triangles. Whatever a format lacks is None."""

    def __init__(self, positions, triangles, normals=None, colors=None, materials=None):
        self.positions = np.asarray(positions, np.float64).reshape(-1, 3)
        self.triangles = np.asarray(triangles, np.int64).reshape(-1, 3)
        self.normals, self.colors, self.materials = normals, colors, materials

    def corners(self):
        return self.positions[self.triangles]

    def face_normals(self):
        """Each as long as twice its triangle's area."""
        a, b, c = self.corners().transpose(1, 0, 2)
        return np.cross(b - a, c - a)

    def volume(self):
        """Of a closed surface; positive if it faces outward."""
        return np.sum((self.corners()[:, 0] - self.positions[0]) * self.face_normals()) / 6

    def _edges(self):
        starts, ends = self.triangles.ravel(), np.roll(self.triangles, -1, axis=1).ravel()
        codes = np.minimum(starts, ends) * len(self.positions) + np.maximum(starts, ends)
        codes, which = np.unique(codes, return_inverse=True)
        return codes, which, np.sign(ends - starts)

    def open_edges(self):
        """The pairs of vertices whose edge is not run along equally often in both directions."""
        codes, which, directions = self._edges()
        unmatched = codes[np.bincount(which, directions) != 0]
        return np.stack(np.divmod(unmatched, len(self.positions)), axis=1)

    def faces_per_edge(self):
        return np.bincount(self._edges()[1])

    def fans_per_vertex(self):
        """How many sets of triangles, joined by edges, meet at each vertex."""
        here, ahead = self.triangles.ravel(), np.roll(self.triangles, -1, axis=1).ravel()
        behind = np.roll(self.triangles, 1, axis=1).ravel()
        spokes, ends = np.unique(np.tile(here, 2) * len(self.positions) + np.append(ahead, behind),
                                 return_inverse=True)
        first, second = ends.reshape(2, -1)
        fans = np.arange(len(spokes))
        while (fans[first] != fans[second]).any():
            np.minimum.at(fans, first, fans[second])
            np.minimum.at(fans, second, fans[first])
        return np.bincount(spokes[np.unique(fans)] // len(self.positions))

    def triangle_set(self):
        """A hash of the triangles by position, whatever their order."""
        welded = weld([self])
        turns = welded.triangles.argmin(axis=1)[:, None] + np.arange(3)
        turned = np.take_along_axis(welded.triangles, turns % 3, axis=1)
        return hashlib.sha256(welded.positions[turned[np.lexsort(turned.T)]].tobytes()).hexdigest()


def weld(meshes):
    """One mesh in which vertices at exactly the same position are one."""
    offsets = np.cumsum([0] + [len(mesh.positions) for mesh in meshes])
    positions = np.concatenate([mesh.positions for mesh in meshes]) + 0.0
    order = np.lexsort(positions.T)
    is_new = np.append(True, (np.diff(positions[order], axis=0) != 0).any(axis=1))
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    triangles = [mesh.triangles + offset for mesh, offset in zip(meshes, offsets)]
    return Mesh(positions[order][is_new], numbers[np.concatenate(triangles)])


def glb_document(data):
    magic, version, size, json_size = struct.unpack_from("<4sIII", data)
    assert (magic, version, size) == (b"glTF", 2, len(data))
    return json.loads(data[20:20 + json_size]), data[28 + json_size:]


def read_glb(data):
    document, binary = glb_document(data)

    def values(index):
        accessor = document["accessors"][index]
        width = GLTF_WIDTHS[accessor["type"]]
        flat = np.frombuffer(binary, GLTF_TYPES[accessor["componentType"]],
                             accessor["count"] * width,
                             document["bufferViews"][accessor["bufferView"]]["byteOffset"])
        return flat.reshape(-1, width) if width > 1 else flat

    (node,) = document["nodes"]
    layers = document["meshes"][node["mesh"]]["primitives"]
    named = {name: values(index) for name, index in layers[0]["attributes"].items()}
    indices = np.concatenate([values(layer["indices"]) for layer in layers])
    linear = named["COLOR_0"][:, :3] / 65535
    srgb = np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)
    return Mesh(named["POSITION"] + np.array(node["translation"], np.float64),
                indices, named["NORMAL"], np.rint(srgb * 255),
                named["_MATERIAL"].astype(int))


def read_obj(data):
    rows = {"v": [], "vn": [], "f": []}
    for line in data.decode().splitlines():
        kind, *words = line.replace("//", " ").split()
        rows.get(kind, []).append(words)
    vertices, faces = np.array(rows["v"], np.float64), np.array(rows["f"], np.int64) - 1
    normals = np.zeros((len(vertices), 3))
    normals[faces[:, ::2]] = np.array(rows["vn"], np.float64)[faces[:, 1::2]]
    return Mesh(vertices[:, :3], faces[:, ::2], normals, np.rint(vertices[:, 3:] * 255))


def read_ply(data):
    header, body = data.split(b"end_header\n", 1)
    lines = [line.split() for line in header.decode().splitlines()]
    counts = {words[1]: int(words[2]) for words in lines if words[0] == "element"}
    layout = [(w[2], PLY_TYPES[w[1]]) for w in lines if w[0] == "property" and w[1] != "list"]
    vertices = np.frombuffer(body, layout, counts["vertex"])
    faces = np.frombuffer(body[vertices.nbytes:], [("count", "u1"), ("corners", "<u4", 3)])
    assert len(faces) == counts["face"] and (faces["count"] == 3).all()

    def columns(names):
        return np.stack([vertices[name] for name in names.split()], axis=1)

    return Mesh(columns("x y z"), faces["corners"], columns("nx ny nz"),
                columns("red green blue"), vertices["material"])


def read_stl(data):
    faces = np.frombuffer(data[84:], [("normal", "<f4", 3), ("corners", "<f4", 9), ("_", "<u2")])
    assert len(faces) == struct.unpack_from("<I", data, 80)[0]
    return Mesh(faces["corners"], np.arange(3 * len(faces)), np.repeat(faces["normal"], 3, axis=0))


def read_packed(data):
    (magic, version, _, vertex_size, index_size, vertex_count, index_count, *origin, step,
     voxel_size) = struct.unpack_from("<4s4B2I3ifd", data)
    assert (magic, version) == (b"KMSH", 1)
    part = {12: "<i2", 20: "<i4"}[vertex_size]
    vertices = np.frombuffer(data, [("steps", part, 3), ("material", part), ("normal", "i1", 4)],
                             vertex_count, 40)
    indices = np.frombuffer(data, f"<u{index_size}", index_count, 40 + vertices.nbytes)
    return Mesh((vertices["steps"] * np.float64(step) + origin) * voxel_size, indices,
                vertices["normal"][:, :3] / 127, None, vertices["material"])


def read_mesh(data, file_format="glb"):
    readers = {"glb": read_glb, "obj": read_obj, "ply": read_ply, "stl": read_stl,
               "packed": read_packed}
    return readers[file_format](data)


Record = namedtuple("Record", "place key etag data")


def read_batch(data):
    """The revision and the records of a reply from POST W/meshes."""
    magic, version, rev = struct.unpack_from("<4sIQ", data)
    assert (magic, version) == (b"KMSB", 1)
    records, at = [], 16
    while True:
        place, size, *key, tag = struct.unpack_from("<2I3iI16s", data, at)
        at += 40
        if place == 0xFFFFFFFF:
            assert at == len(data)
            return rev, records
        records.append(Record(place, tuple(key), tag.hex(), data[at:at + size]))
        at += size + -size % 4


def _run_reader(name, data):
    result = subprocess.run(["node", READERS, name], input=data, capture_output=True)
    assert result.returncode == 0, result.stderr.decode()
    return json.loads(result.stdout)


def gltf_problems(data):
    """The errors and warnings that gltf-validator finds in a GLB."""
    return [message for message in _run_reader("validator", data) if message["severity"] <= 1]


def read_with_three(data):
    """A GLB, compressed or not, as three.js loads it."""
    loaded = _run_reader("three", data)
    return Mesh(loaded["positions"], loaded["indices"], np.reshape(loaded["normals"], (-1, 3)),
                None, np.array(loaded["materials"]))


def read_scene(data):
    """As three.js loads a GLB: meshes with `uvs`, by the name of their material; and the props."""
    loaded = _run_reader("scene", data)
    parts = {}
    for name, part in loaded["parts"].items():
        parts[name] = Mesh(part["positions"], part["indices"], np.reshape(part["normals"], (-1, 3)))
        parts[name].uvs = np.reshape(part["uvs"], (-1, 2))
    return parts, loaded["props"]


def read_with_assimp(data, file_format="glb"):
    """The triangles that assimp finds in a file, in single precision."""
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder, f"in.{file_format}"), Path(folder, "out.stl")
        given.write_bytes(data)
        result = subprocess.run(["assimp", "export", given, written, "-fstlb"],
                                capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return read_stl(written.read_bytes())
