/* What the dual meshers make of one cell: where its vertex goes, its normals and its material. */
#ifndef KARST_MESH_CELL
#define KARST_MESH_CELL

#include "engine/mesh/math/integer.h"

STRUCT(cell) {
    lanes corners; /* a bit for each that is solid */
    lanes planes[CELL_EDGES];
};

#define SHARE_BITS 16  /* of 1 / (the number of crossings) */
#define MATRIX_BITS 12 /* of the mean of n n^T */
#define EXTRA_BITS 4   /* below a grid step, during the descent */
#define DESCENT_STEPS 8
#define AT_REST (2 << EXTRA_BITS) /* a point that moves less has arrived; a power of two */

/* Normals more than 40 degrees apart meet at a crease. */
#define CREASE_DOT (NORMAL_LENGTH * NORMAL_LENGTH * 766 / 1000)

FUNCTION triple plane_point(lanes plane, int edge) {
    triple point;
    point.v[EDGE_AXIS(edge)] = bit_field(plane, 0, GRID_BITS);
    point.v[NEXT_AXIS(EDGE_AXIS(edge))] = all_lanes(edge % 2 * GRID);
    point.v[LAST_AXIS(EDGE_AXIS(edge))] = all_lanes(edge / 2 % 2 * GRID);
    return point;
}

/* Leaning toward the edge's upper end; zero where there is no plane. */
FUNCTION triple plane_normal(lanes plane, int edge) {
    triple normal;
    normal.v[EDGE_AXIS(edge)] = bit_field(plane, GRID_BITS, 7);
    normal.v[NEXT_AXIS(EDGE_AXIS(edge))] = signed_field(plane, 16, 8);
    normal.v[LAST_AXIS(EDGE_AXIS(edge))] = plane >> 24;
    return normal;
}

FUNCTION triple outward_normal(cell here, int edge) {
    triple normal = plane_normal(here.planes[edge], edge);
    lanes flip = signed_field(~here.corners, EDGE_LOWER_CORNER(edge), 1);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        normal.v[axis] = (normal.v[axis] ^ flip) - flip;
    }
    return normal;
}

/* Not 0 if the corners of a side alternate between solid and air, or two opposite corners differ
 * from all the rest. Only in such a cell can there be several sheets, or one that needs a bend. */
FUNCTION lanes tangled(lanes corners) {
    lanes x = corners ^ corners >> 1, y = corners ^ corners >> 2, z = corners ^ corners >> 4;
    lanes sides = (x & x >> 2 & y & 0x11) | (x & x >> 4 & z & 0x05) | (y & y >> 4 & z & 0x03);

    /* With no such side, these are the only other cells whose opposite corners are all alike. */
    lanes opposite = (corners & 0x55) << 1 | (corners >> 1 & 0x55);
    opposite = (opposite & 0x03) << 6 | (opposite & 0x0c) << 2;
    return sides | choose(opposite == (corners & 0xf0), x & 0x55, all_lanes(0));
}

/* ---- Position ---- */

STRUCT(mass) {
    triple centre; /* the mean of the crossings, in grid steps */
    lanes share;
};

FUNCTION mass cell_mass(cell here) {
    triple sum;
    sum.v[0] = sum.v[1] = sum.v[2] = all_lanes(0);
    lanes count = all_lanes(0);
    UNROLLED for (int edge = 0; edge < CELL_EDGES; edge++) {
        triple point = plane_point(here.planes[edge], edge);
        lanes present = choose(here.planes[edge] != 0, all_lanes(1), all_lanes(0));
        count += present;
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            sum.v[axis] += axis == EDGE_AXIS(edge) ? point.v[axis] : point.v[axis] * present;
        }
    }
    mass result;
    result.share = quotient(all_lanes(1 << SHARE_BITS), greater(count, all_lanes(1)));
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        result.centre.v[axis] = shift_rounded(sum.v[axis] * result.share, SHARE_BITS);
    }
    return result;
}

/* The mean squared distance to a cell's planes, at x from the centre of mass, has the gradient
 * 2 (matrix x - pull). Normals are of one length, so the matrix's eigenvalues sum to nearly 1. */
STRUCT(quadric) {
    triple matrix[3];
    triple pull;
};

FUNCTION quadric cell_quadric(cell here, mass mean) {
    quadric sum;
    UNROLLED for (int row = 0; row < 3; row++) {
        sum.matrix[row].v[0] = sum.matrix[row].v[1] = sum.matrix[row].v[2] = all_lanes(0);
        sum.pull.v[row] = all_lanes(0);
    }
    UNROLLED for (int edge = 0; edge < CELL_EDGES; edge++) {
        triple normal = plane_normal(here.planes[edge], edge);
        lanes offset = dot_product(normal, plane_point(here.planes[edge], edge));
        UNROLLED for (int row = 0; row < 3; row++) {
            sum.pull.v[row] += normal.v[row] * offset;
            UNROLLED for (int column = 0; column < 3; column++) {
                sum.matrix[row].v[column] += normal.v[row] * normal.v[column];
            }
        }
    }

    /* A product of two normals has 14 bits. The pull gives up 6 first, to stay inside 31. */
    lanes share = mean.share >> (SHARE_BITS - MATRIX_BITS);
    quadric result;
    UNROLLED for (int row = 0; row < 3; row++) {
        lanes pull = sum.pull.v[row] - dot_product(sum.matrix[row], mean.centre);
        result.pull.v[row] = (pull >> 6) * share >> (14 - 6 - EXTRA_BITS);
        UNROLLED for (int column = 0; column < 3; column++) {
            result.matrix[row].v[column] = sum.matrix[row].v[column] * share >> 14;
        }
    }
    return result;
}

STRUCT(descent) {
    triple at;
    triple before;
    lanes steps_left;
};

FUNCTION lanes within_cell(lanes offset, lanes centre) {
    lanes low = shift_up(1 - centre, EXTRA_BITS);
    return greater(lesser(offset, low + ((GRID - 2) << EXTRA_BITS)), low);
}

/* Moves nothing that has no steps left. */
FUNCTION descent step_downhill(descent now, quadric error, triple centre) {
    descent next;
    lanes unrest = all_lanes(0);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        lanes downhill = error.pull.v[axis] - dot_product(error.matrix[axis], now.at);
        lanes push = shift_rounded(downhill, MATRIX_BITS - 1);
        lanes momentum = (now.at.v[axis] - now.before.v[axis]) >> 2;
        next.at.v[axis] = within_cell(now.at.v[axis] + momentum + push, centre.v[axis]);
        unrest |= (push + AT_REST) | (momentum + AT_REST);
    }
    lanes steps_left = choose((unrest & -2 * AT_REST) == 0, all_lanes(0), now.steps_left);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        next.at.v[axis] = choose(steps_left > 0, next.at.v[axis], now.at.v[axis]);
    }
    next.before = now.at;
    next.steps_left = steps_left - 1;
    return next;
}

/* Descends from the centre of mass with momentum, never leaving the cell. Directions that the
 * planes fix firmly converge by half each step, and those that they barely fix barely move, which
 * is what a truncated pseudo-inverse is for. */
FUNCTION triple nearest_to_planes(quadric error, triple centre) {
    /* Where the planes agree, as most do, this start is already the answer. */
    descent now;
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        now.at.v[axis] =
            within_cell(shift_rounded(error.pull.v[axis], MATRIX_BITS), centre.v[axis]);
    }
    now.before = now.at;
    now.steps_left = all_lanes(DESCENT_STEPS);
    do {
        now = step_downhill(now, error, centre);
    } while (any_lane(now.steps_left > 0));
    triple point;
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        point.v[axis] = centre.v[axis] + shift_rounded(now.at.v[axis], EXTRA_BITS);
    }
    return point;
}

/* Strictly inside the cell: by dual contouring if `sharp`, else by surface nets. */
FUNCTION triple cell_point(cell here, bool sharp) {
    mass mean = cell_mass(here);
    triple point = mean.centre;
    if (sharp)
        point = nearest_to_planes(cell_quadric(here, mean), mean.centre);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        point.v[axis] = greater(lesser(point.v[axis], all_lanes(GRID - 1)), all_lanes(1));
    }
    return point;
}

/* ---- Normals ---- */

STRUCT(normal_group) {
    lanes edges;
    triple sum;
};

/* The first of the edges `among` and those whose normals are like its own; or all of them. */
FUNCTION normal_group next_group(cell here, lanes among, bool all_of_them) {
    triple seed;
    seed.v[0] = seed.v[1] = seed.v[2] = all_lanes(0);
    normal_group group;
    group.edges = all_lanes(0);
    group.sum = seed;
    UNROLLED for (int edge = CELL_EDGES - 1; edge >= 0; edge--) {
        triple normal = outward_normal(here, edge);
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            seed.v[axis] = choose((among & 1 << edge) != 0, normal.v[axis], seed.v[axis]);
        }
    }
    int least = all_of_them ? -2 * CREASE_DOT : CREASE_DOT;
    UNROLLED for (int edge = 0; edge < CELL_EDGES; edge++) {
        triple normal = outward_normal(here, edge);
        lanes joins = choose(dot_product(normal, seed) >= least, among & 1 << edge, all_lanes(0));
        group.edges |= joins;
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            group.sum.v[axis] += choose(joins != 0, normal.v[axis], all_lanes(0));
        }
    }
    return group;
}

STRUCT(shading) {
    lanes count;  /* of the cell's vertices */
    lanes groups; /* for EDGE_GROUP */
    lanes notes;  /* CELL_CREASED if there are several groups, wanted or not */
    lanes normals[MAX_GROUPS];
};

FUNCTION shading smooth_shading(cell here) {
    triple sum = outward_normal(here, 0);
    UNROLLED for (int edge = 1; edge < CELL_EDGES; edge++) {
        triple normal = outward_normal(here, edge);
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            sum.v[axis] += normal.v[axis];
        }
    }
    shading result;
    result.count = all_lanes(1);
    result.groups = result.notes = all_lanes(0);
    UNROLLED for (int slot = 0; slot < MAX_GROUPS; slot++) {
        result.normals[slot] = pack_normal(unit_normal(sum));
    }
    return result;
}

/* Groups form over all of the cell's edges, so that every chunk gives it the same normals. Only
 * those with one of the `wanted` edges get a vertex. */
FUNCTION shading creased_shading(cell here, lanes wanted) {
    lanes left = all_lanes(0);
    UNROLLED for (int edge = 0; edge < CELL_EDGES; edge++) {
        left |= choose(here.planes[edge] != 0, all_lanes(1 << edge), all_lanes(0));
    }
    shading result;
    result.count = result.groups = result.notes = all_lanes(0);
    UNROLLED for (int slot = 0; slot < MAX_GROUPS; slot++) {
        result.normals[slot] = all_lanes(0);
    }
    int formed = 0;
    do {
        normal_group group = next_group(here, left, ++formed == MAX_GROUPS);
        lanes normal = pack_normal(unit_normal(group.sum));
        UNROLLED for (int slot = 0; slot < MAX_GROUPS; slot++) {
            result.normals[slot] = choose(result.count == slot, normal, result.normals[slot]);
        }
        lanes used = group.edges & wanted;
        result.groups |= used * ((result.count & 1) | (result.count & 2) << (CELL_EDGES - 1));
        result.count = choose(used != 0, result.count + 1, result.count);
        left &= ~group.edges;
        result.notes = choose(left != 0, all_lanes(CELL_CREASED), result.notes);
    } while (any_lane((left & wanted) != 0));
    return result;
}

/* The edges of the cell at `place` whose faces belong to the chunk. */
FUNCTION lanes owned_edges(triple place) {
    lanes owned = all_lanes(ALL_EDGES);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        int upper = 0xa << 4 * LAST_AXIS(axis) | 0xc << 4 * NEXT_AXIS(axis);
        owned = choose(place.v[axis] == 0, owned & upper, owned);
        owned = choose(place.v[axis] == LAST_CELL, owned & ~upper, owned);
    }
    return owned;
}

/* As a draft has it. A tangled cell gets just one vertex there, which mending replaces. */
FUNCTION shading draft_shading(cell here, lanes owned, bool sharp) {
    lanes note = choose(tangled(here.corners) != 0, all_lanes(CELL_TANGLED), all_lanes(0));
    shading result = sharp ? creased_shading(here, choose(note != 0, all_lanes(0), owned))
                           : smooth_shading(here);
    result.notes |= note;
    return result;
}

/* ---- Material ---- */

/* Which of some solid corners gives the vertex its material: one with air above it, so that thin
 * top layers show, else one with air beside it, else any. */
FUNCTION lanes material_corner(lanes corners, lanes among) {
    lanes air = ~corners;
    lanes tops = among & (air >> 2 & 0x33);
    lanes beside = (air >> 1 & 0x55) | (air & 0x55) << 1 | (air >> 4 & 0x0f) | (air & 0x0f) << 4;
    lanes sides = among & beside;
    lanes best = choose(tops != 0, tops, choose(sides != 0, sides, among));
    lanes first = best & -best;
    return choose((first & 0xaa) != 0, all_lanes(1), all_lanes(0)) |
           choose((first & 0xcc) != 0, all_lanes(2), all_lanes(0)) |
           choose((first & 0xf0) != 0, all_lanes(4), all_lanes(0));
}

#endif
