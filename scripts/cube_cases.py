"""Prints engine/mesh/cube_cases.c, the tables of cases and sheets, from first principles.

Each face of the cube is cut on its own, so that the two cubes on a face agree. Two solid corners on
a diagonal stay joined, which keeps a thin, slanting wall closed. The cuts join into loops, one for
each sheet of surface. Each loop is filled with the triangles of least area that lay no new side in
a face of the cube, where the next cube might lay the same one. So every side belongs to exactly two
triangles.
"""

import itertools
import math
from collections.abc import Iterator

Triangle = tuple[int, int, int]
AXES = range(3)


def edge_ends(edge: int) -> tuple[int, int]:
    """The corners of an edge, numbered as in engine/mesh/math/layout.h."""
    axis = edge // 4
    lower = (edge & 1) << (axis + 1) % 3 | (edge >> 1 & 1) << (axis + 2) % 3
    return lower, lower | 1 << axis


EDGE_BETWEEN = {frozenset(edge_ends(edge)): edge for edge in range(12)}


def midpoint(edge: int) -> list[float]:
    return [sum(corner >> axis & 1 for corner in edge_ends(edge)) / 2 for axis in AXES]


def faces() -> Iterator[list[int]]:
    """The corners of each face, counter-clockwise seen from outside."""
    for axis, side in itertools.product(AXES, (0, 1)):
        u, v = 1 << (axis + 1) % 3, 1 << (axis + 2) % 3
        ring = [side << axis | corner for corner in (0, u, u | v, v)]
        yield ring if side else ring[::-1]


def loops(solid: int) -> Iterator[list[int]]:
    """The crossed edges around each sheet of surface, counter-clockwise seen from the air."""
    following = {}
    for ring in faces():
        for start in range(4):
            walk = ring[start:] + ring[:start + 1]
            if not solid >> walk[0] & 1 or solid >> walk[1] & 1:
                continue
            back = next(step for step in range(1, 4) if solid >> walk[step + 1] & 1)
            into_solid = EDGE_BETWEEN[frozenset(walk[back:back + 2])]
            following[into_solid] = EDGE_BETWEEN[frozenset(walk[:2])]
    while following:
        loop = [min(following)]
        while (edge := following.pop(loop[-1])) != loop[0]:
            loop.append(edge)
        yield loop


def in_one_face(first: int, second: int) -> bool:
    return any(set(edge_ends(first) + edge_ends(second)) <= set(ring) for ring in faces())


def fillings(loop: list[int]) -> Iterator[list[Triangle]]:
    """Every way to fill a loop, whose last and first edges are already joined."""
    if len(loop) == 2:
        yield []
    for apex in range(1, len(loop) - 1):
        parts = loop[:apex + 1], loop[apex:]
        if any(len(part) > 2 and in_one_face(part[0], part[-1]) for part in parts):
            continue
        for left, right in itertools.product(*map(fillings, parts)):
            yield [(loop[0], loop[apex], loop[-1]), *left, *right]


def area(triangles: list[Triangle]) -> float:
    total = 0.0
    for triangle in triangles:
        a, b, c = (math.dist(midpoint(triangle[i - 1]), midpoint(triangle[i])) for i in AXES)
        total += math.sqrt((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c)) / 4
    return round(total, 9)  # so that ties go by order, and not by rounding


def case(solid: int) -> int:
    triangles = [triangle for loop in loops(solid) for triangle in min(fillings(loop), key=area)]
    digits = [len(triangles), *itertools.chain(*triangles)]
    return sum(digit << 4 * place for place, digit in enumerate(digits))


def sheets(solid: int) -> int:
    found = list(loops(solid))
    is_tangled = len(found) > 1 or any(
        solid >> a & 1 == solid >> c & 1 != solid >> b & 1 == solid >> d & 1
        for a, b, c, d in faces())
    numbers = sum(sheet << 2 * edge for sheet, loop in enumerate(found) for edge in loop)
    return is_tangled << 24 | numbers


def main() -> None:
    print("/* What each pattern of solid corners holds, as printed by scripts/cube_cases.py. */")
    print('#include "engine/mesh/cubes.h"\n')
    print("const uint64_t karst_cube_cases[KARST_CUBE_CASES] = {")
    for first in range(0, 256, 4):
        print("   ", *(f"0x{case(solid):016x}," for solid in range(first, first + 4)))
    print("};\n")
    print("const uint32_t karst_cube_sheets[KARST_CUBE_CASES] = {")
    for first in range(0, 256, 8):
        print("   ", *(f"0x{sheets(solid):07x}," for solid in range(first, first + 8)))
    print("};")


if __name__ == "__main__":
    main()
