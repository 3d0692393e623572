"""`restore`, against what the daemon itself gives for the past."""

import random

import numpy
import pytest

from tests.support.storage import karst

GROUND = {"generator": {"op": "heightmap", "material": "dirt", "expr": "5 * sin(x / 9 + z / 5)"}}
SIDE = 34
AREA = [-40, -20, -40, 39, 19, 39]
CHUNKS = [(x, y, z) for x in (-1, 0) for y in (-1, 0) for z in (-1, 0)]


def restore(low, high, at):
    return {"op": "restore", "bounds": {"min": low, "max": high}, "at": at}


def ball(center, radius, material="air"):
    return {"op": "sphere", "center": center, "radius": radius, "material": material}


def hashes(world, chunks=CHUNKS, **query):
    return [world.chunk_hash(*index, **query) for index in chunks]


def random_op(chance, head):
    center = [chance.randint(-25, 25), chance.randint(-4, 4), chance.randint(-25, 25)]
    kind = chance.randrange(6 if head > 3 else 3)
    if kind < 2:
        return ball(center, chance.randint(5, 14), chance.choice(["air", "brick"]))
    if kind == 2:
        return {"op": "smooth", "center": center, "radius": 7}
    if kind == 3:
        return {"op": "revert", "revs": [chance.randint(1, head)]}
    reach = chance.choice([5, 12, 40])
    return restore([each - reach for each in center], [each + reach for each in center],
                   chance.randint(0, head))


def expected_voxels(world, op, head):
    voxels = world.voxels(AREA, at=head).copy()
    bounds = op["bounds"]
    inside = tuple(slice(max(low - start, 0), high + 1 - start)
                   for low, high, start in zip(bounds["min"], bounds["max"], AREA))
    voxels[inside] = world.voxels(AREA, at=op["at"])[inside]
    return voxels


def test_a_random_history_agrees_with_its_own_past_its_fork_its_dump_and_verify(daemon):
    world = daemon.create_world(**GROUND)
    chance = random.Random(3)
    for head in range(40):
        op = random_op(chance, head)
        world.apply(op)
        if op["op"] == "restore":
            assert numpy.array_equal(world.voxels(AREA), expected_voxels(world, op, head)), head
    fork = daemon.create_world(fork=world.name)
    loaded = daemon.world(world.name + "-loaded")
    loaded.put("/dump", world.get("/dump").body, expect=201)
    for at in (40, 25):
        assert hashes(fork, at=at) == hashes(loaded, at=at) == hashes(world, at=at)
    karst(world.target, "verify", world.name, "--box=-32,-32,-32,31,31,31")


def test_it_gives_the_same_bits_is_fixed_by_its_revision_and_can_be_undone(daemon):
    world = daemon.create_world(**GROUND)
    world.apply(ball([0, 0, 0], 9))
    world.apply([ball([3, 2, 0], 12, "brick"), {"op": "smooth", "center": [0, 5, 0], "radius": 9}])
    dug, spoilt = hashes(world, at=1), hashes(world)
    world.apply(restore([-18] * 3, [18] * 3, 1), author="mod")
    assert hashes(world) == dug != spoilt
    world.post("/undo", author="mod")
    assert hashes(world) == spoilt
    world.post("/redo", author="mod")
    world.apply({"op": "revert", "revs": [1]})
    assert hashes(world) == dug


def test_it_survives_a_restart_and_the_index(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world("w", **GROUND)
    world.apply([ball([0, 0, 0], 9), restore([0, -20, -20], [20, 20, 20], 0)])
    expected = hashes(world)
    daemon.restart()
    assert hashes(daemon.world("w")) == expected != hashes(daemon.world("w"), at=1)


def test_a_box_as_large_as_the_world_runs_nothing_that_it_covers_at_any_level(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world(**GROUND)
    world.apply([ball([0, 0, 0], 4_000_000)] + [ball([0, 0, 0], 20, "brick")] * 50)
    world.apply(restore([-4_100_000] * 3, [4_100_000] * 3, 0))
    for lod in (0, 3, 8):
        assert hashes(world, lod=lod) == hashes(world, lod=lod, at=0)
    assert daemon.metrics()["karst_pointwise_applied_total"] == 0


def coarse_row(volume, y, z):
    """One row of materials from a chunk's bytes, as docs/reference/formats.md gives them."""
    if volume[1] == 0:
        return [volume[2]] * SIDE
    rest, rows = iter(volume[2:]), []
    for _ in range(z + 1):
        written = int.from_bytes(bytes(next(rest) for _ in range(5)), "little")
        for index in range(SIDE):
            rows.append([] if written >> index & 1 else rows[-1])
            while len(rows[-1]) < SIDE:
                material = next(rest)
                rows[-1] += [material] * next(rest)
    return rows[z * SIDE + y]


@pytest.mark.parametrize("radius, reach, lod", [(30, 20, 1), (90, 40, 2), (4_000_000, 130, 6)])
def test_coarse_chunks_show_a_part_that_is_put_back_and_what_is_brought_back(daemon, radius, reach,
                                                                             lod):
    ground = {"op": "plane", "point": [0, 0.5, 0], "normal": [0, 1, 0]}
    world = daemon.create_world(generator=ground)
    step = 1 << lod

    def solid_along_x():
        row = coarse_row(world.get("/chunks/0/-1/0/volume", lod=lod).body, y=32, z=1)[1:33]
        return [x * step for x, material in enumerate(row) if material]

    def outside_the_hole(x):
        return x * x + step * step > radius * radius

    everywhere = solid_along_x()
    world.apply([ball([0, 0, 0], radius), restore([-reach] * 3, [reach] * 3, 0)])
    mended = [x for x in everywhere if x <= reach or outside_the_hole(x)]
    assert solid_along_x() == mended != everywhere
    world.apply([{"op": "revert", "revs": [1]}, restore([-reach] * 3, [reach // 2] * 3, 1)])
    assert solid_along_x() == [x for x in everywhere if x > reach // 2]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_coarse_chunks_agree_with_fine_ones_after_any_mix_of_large_restores(daemon, seed):
    """The boxes are bulky, so that level 4 neither thickens nor misses any."""
    world = daemon.create_world()
    chance = random.Random(seed)
    for head in range(14):
        low, high = [chance.randrange(-8, 400, 16), -280, -8], [0, 8, 280]
        high[0] = low[0] + chance.choice([96, 304, 400])
        kind = chance.randrange(5 if head > 2 else 2)
        if kind < 2:
            world.apply({"op": "box", "min": low, "max": high,
                         "material": "air" if chance.random() < 0.3 else "stone"})
        elif kind == 2:
            world.apply({"op": "revert", "revs": [chance.randint(1, head)]})
        else:
            is_vast = chance.random() < 0.25
            world.apply(restore([-9999] * 3 if is_vast else low, [9999] * 3 if is_vast else high,
                                chance.randint(0, head)))
        coarse = coarse_row(world.get("/chunks/0/-1/0/volume", lod=4).body, y=29, z=5)[1:33]
        assert coarse == list(world.voxels([0, -64, 64, 496, -64, 64]).ravel()[::16]), head


def test_it_is_refused_plainly(start_daemon):
    daemon = start_daemon(admin_token="an-admin-token-for-tests")
    world = daemon.create_world()
    good = restore([0, 0, 0], [9, 9, 9], 0)
    for op, pointer in [(restore([0, 0, 0], [9, 9, 9], 2), "/1/at"),
                        (restore([0.2, 0, 0], [0.8, 9, 9], 0), "/1/bounds"),
                        ({"op": "restore", "bounds": good["bounds"]}, "/1/at"),
                        ({"op": "union", "children": [good]}, "/1/children/0/op")]:
        for dry_run in (False, True):
            refusal = world.post("/ops", [good, op], dry_run=dry_run, expect=422).json
            assert refusal["pointer"] == pointer
    player = world.as_token(daemon.create_token("edit", box=good["bounds"]))
    player.post("/ops", restore([0, 0, 0], [10, 9, 9], 0), expect=403)
    cheap = world.as_token(daemon.create_token("edit", max_cost=5e6))
    refusal = cheap.post("/ops", restore([0] * 3, [999] * 3, 0), expect=403).json
    assert "max_cost" in refusal["detail"]
    findings = player.post("/ops", [good, ball([5, 5, 5], 2)], dry_run=True).json["ops"]
    assert [each["kind"] for each in findings] == ["history", "pointwise"]
    assert findings[0]["bounds"] == good["bounds"] and world.rev == 0
    player.apply(good)
    assert world.log()[0]["op"] == good
