"""`simplify` gives a sound collider: checked on the files, with code that knows no mesher."""

import numpy as np
import pytest

from tests.support.digs import LAYERS, overlapping_digs
from tests.support.meshes import Mesh, read_mesh, weld
from tests.support.shapes import chunk_meshes, sphere

BOX = (-31, -63, -31, 31, 95, 31)
METHODS = ["dc", "nets", "mc"]
DC_THEN_SLOW = ["dc", *(pytest.param(method, marks=pytest.mark.slow) for method in ("nets", "mc"))]

# The most that may be left of the triangles, with an error of a tenth of a cell.
SHARES = {"flat": 0.07, "hills": 0.1, "mountains": 0.21, "caverns": 0.23, "dug": 0.63}


@pytest.fixture(scope="module")
def worlds(daemon):
    made = {name: daemon.create_world(preset=name, seed=3) for name in SHARES if name != "dug"}
    made["dug"] = daemon.create_world(generator=LAYERS)
    made["dug"].apply(overlapping_digs(200, reach=18, seed=1))
    return made


def region(world, box=BOX, **options):
    return weld([read_mesh(world.get("/mesh", box=box, format="packed", **options).body, "packed")])


def rim(mesh):
    return mesh.positions[mesh.open_edges()].tolist()


def euler_number(mesh):
    return len(mesh.positions) - len(mesh.faces_per_edge()) + len(mesh.triangles)


def check_sound(simple, plain):
    assert simple.face_normals().any(axis=1).all(), "a triangle has no area"
    assert simple.faces_per_edge().max() == 2 and simple.fans_per_vertex().max() == 1
    assert rim(simple) == rim(plain) and euler_number(simple) == euler_number(plain)


def test_the_checker_sees_two_triangles_that_meet_at_a_point():
    bow_tie = Mesh(np.zeros((6, 3)), [[0, 1, 2], [0, 3, 4], [0, 4, 5]])
    assert bow_tie.fans_per_vertex().tolist() == [2, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("method", DC_THEN_SLOW)
@pytest.mark.parametrize("name", SHARES)
def test_a_region_loses_triangles_and_stays_sound(worlds, name, method):
    plain = region(worlds[name], method=method)
    simple = region(worlds[name], method=method, simplify=0.1)
    check_sound(simple, plain)
    assert len(simple.triangles) < SHARES[name] * len(plain.triangles)
    check_sound(region(worlds[name], method=method, simplify=4096, materials="face"), plain)


@pytest.mark.parametrize("lod", range(1, 9))
def test_every_level_stays_sound(worlds, lod):
    for name in "flat", "mountains", "dug":
        options = {"lod": lod, "method": METHODS[lod % 3], "box": (-9, -63, -9, 9, 95, 9)}
        check_sound(region(worlds[name], simplify=0.3 * 2 ** lod, **options),
                    region(worlds[name], **options))


@pytest.mark.parametrize("method", DC_THEN_SLOW)
def test_chunks_are_sound_together_whatever_their_own_settings(worlds, method):
    plain, fine, rough = (chunk_meshes(worlds["dug"], BOX, method=method, simplify=error)
                          for error in (0, 0.2, 3))
    mixed = [choices[i % 3] for i, choices in enumerate(zip(plain, fine, rough))]
    check_sound(weld(mixed), weld(plain))


@pytest.mark.parametrize("method", DC_THEN_SLOW)
def test_a_region_simplified_whole_stays_sound(worlds, method):
    for name in "flat", "dug":
        check_sound(region(worlds[name], method=method, smooth=1, simplify=0.3),
                    region(worlds[name], method=method, smooth=1))


@pytest.mark.parametrize("method", METHODS)
def test_flat_ground_gets_no_fold_and_no_sliver(worlds, method):
    mesh = region(worlds["flat"], method=method, simplify=0.1)
    areas = mesh.face_normals()[:, 1] / 2
    assert areas.min() > 0 and areas.sum() == 64 * 64
    sides = np.sort(np.linalg.norm(mesh.corners() - np.roll(mesh.corners(), 1, axis=1), axis=2))
    assert (2 * areas / sides[:, 1] / sides[:, 2]).min() > np.sin(np.radians(1))


def test_a_speck_ends_as_a_solid(world):
    world.apply(sphere((16.2, 16.1, 16.3), 2.4))
    mesh = region(world, simplify=4096)
    assert len(mesh.triangles) < 12 and set(mesh.faces_per_edge()) == {2} and mesh.volume() > 0
