"""A log of every kind of operation, replayed chunk by chunk, against the same nodes in one concat,
which runs on a single block."""

import itertools
import random

import pytest

GROUND = {"op": "heightmap", "material": "dirt", "expr": "12 * sin(x * 0.19) * cos(z * 0.13)"}
RULE = {"symbol": [[["GEQ 0.5", "LT 0.5"], ["PRES", "IGN"]]],
        "transform": [[["NOP", "SET 1"], ["ADD -0.5", "NOP"]]], "chance": 0.5}


def point(draw, reach):
    return [draw.randint(-2 * reach, 2 * reach) / 2 for _ in range(3)]


def box(draw):
    middle = point(draw, 8)
    return {"min": [each - draw.randint(5, 12) for each in middle],
            "max": [each + draw.randint(5, 12) for each in middle]}


def brush(draw, name, **fields):
    return {"op": name, "center": point(draw, 6), "radius": draw.randint(5, 10),
            "rotate": point(draw, 90), **fields}


def every_kind(draw):
    nodes = [
        {"op": "shape_grammar", "preset": "house", "detail": "ruin", "scale": 0.4,
         "rotate": point(draw, 40)},
        {"op": "arch", "scale": 0.5, "rotate": point(draw, 90)},
        {"op": "cave", "steps": 16, "direction": point(draw, 1)},
        {"op": "overhang", "size": 12, "material": "sand"},
        {"op": "voxel_grammar", "rules": [RULE], "iterations": 2, "bounds": box(draw),
         "facing": draw.choice(["+x", "-x", "+z", "-z"])},
        {"op": "automaton", "preset": "snow", "iterations": 2, "bounds": box(draw)},
        {"op": "detail", "preset": "ruin", "bounds": box(draw)},
        {"op": "erode", "kind": draw.choice(["thermal", "hydraulic"]), "fade": 2,
         "bounds": box(draw)},
        {"op": "copy", "source": box(draw), "rotate": draw.choice([[0, 90, 0], point(draw, 30)])},
        brush(draw, "smooth", bounds=box(draw)),
        brush(draw, "grow", strength=draw.choice([-3, 3])),
        brush(draw, "flatten"),
        {"op": draw.choice(["union", "difference"]), "children": [
            {"op": "concat", "children": [{"op": "box", **box(draw)}, brush(draw, "smooth")]}]},
    ]
    draw.shuffle(nodes)
    for node in nodes:
        if draw.random() < 0.3:
            node["only"] = draw.choice([["solid"], ["air", "dirt"]])
        shift = [draw.randint(-14, 14), draw.randint(-3, 3), draw.randint(-14, 14)]
        mask = {"bounds": box(draw)} if draw.random() < 0.2 else {}
        yield {"op": "concat", "translate": shift, "children": [node], **mask}


@pytest.mark.parametrize("seed", range(4))
def test_a_log_equals_its_nodes_in_one_tree(daemon, seed):
    draw = random.Random(seed)
    nodes = list(every_kind(draw))
    untouched, log, tree = (daemon.create_world(generator=GROUND) for _ in range(3))
    log.apply(nodes)
    tree.apply({"op": "concat", "children": nodes})

    chunks = itertools.product(range(-2, 2), (-1, 0), range(-2, 2))
    paths = [f"/chunks/{x}/{y}/{z}" for x, y, z in chunks]
    draw.shuffle(paths)
    before, by_chunk, whole = ({path: world.get(path).json["hash"] for path in paths}
                               for world in (untouched, log, tree))
    assert by_chunk == whole
    assert sum(before[path] != whole[path] for path in paths) >= 8
