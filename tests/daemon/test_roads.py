"""What a long road costs away from itself, and canals that meet the sea."""

import pytest

ROAD = {"op": "road", "points": [[-700, 20, -700], [700, 30, 700]], "width": 20}
MOVED = {"op": "concat", "translate": [0, 0, 256], "children": [
    {**ROAD, "points": [[-700, 20, -956], [700, 30, 444]]}]}


@pytest.mark.parametrize("road", [ROAD, MOVED])
def test_a_diagonal_road_remakes_only_the_far_chunks_along_it(start_daemon, road):
    daemon = start_daemon()
    world, unread = daemon.create_world(preset="flat"), daemon.create_world(preset="flat")

    def hashes(of):
        return [of.chunk_hash(2, 0, z, lod=2) for z in range(-4, 5)]

    before = hashes(world)
    made = daemon.metrics()["karst_chunks_generated_total"]
    world.apply(road)
    after = hashes(world)
    assert [old != new for old, new in zip(before, after)] == [False] * 5 + [True] * 3 + [False]
    assert daemon.metrics()["karst_chunks_generated_total"] - made <= 5
    unread.apply(road)
    assert hashes(unread) == after
    world.post("/undo")
    assert hashes(world) == before


@pytest.mark.parametrize("fill, is_open", [("air", True), ("sand", False)])
def test_a_canal_joins_the_sea_unless_it_has_embankments(daemon, fill, is_open):
    world = daemon.create_world(
        materials=[{"name": "sand"}, {"name": "water", "kind": "liquid"}],
        generator={"op": "concat", "children": [{"op": "heightmap", "expr": "0.3 * x"},
                                                {"op": "flood", "level": 0, "material": "water"}]})
    world.apply({"op": "road", "points": [[-20, 0, 0], [30, 0, 0]], "material": "water",
                 "fill": fill})
    assert (world.voxels([-40, -1, 0, 30, -1, 0]) == 2).all() == is_open
