/* Builds the surface in a cell: first on its faces, then across its inside. */
#include "engine/query/cell.h"

enum {
    FACE_SIDES = 4,
    EDGE_SLOTS = KARST_CELL_CORNERS * 3, /* by lower corner and axis; half of them are edges */
    SOLVER_ROUNDS = 3,
};

static const double PARALLEL_SINE = 0.02; /* tangents closer than this are taken as one line */
static const double SOLVER_DAMPING = 0.02;
static const double LEAST_FEATURE_WEIGHT = 1e-3;
static const double MARGIN = 1.0 / KARST_CROSSING_STEPS;

/* A crossing between solid and air, and the way from it to the next one around its loop. */
typedef struct knot {
    karst_vec3 point, normal;
    karst_vec3 feature; /* on a face, between this knot and the next */
    int next;
} knot;

karst_cell karst_cell_from_rows(const karst_chunk_rows *rows, karst_ivec3 local) {
    karst_cell cell = {0};
    for (int corner = 0; corner < KARST_CELL_CORNERS; corner++) {
        int x = local.x + (corner & 1);
        int row = local.y + (corner >> 1 & 1) + KARST_CHUNK_SIDE * (local.z + (corner >> 2));
        cell.materials[corner] = karst_rows_material(rows, row, x);
        for (int axis = 0; axis < 3; axis++)
            if (!(corner >> axis & 1) && rows->edges[row][axis] >> x & 1)
                cell.crossings[corner][axis] = karst_rows_crossing(rows, row, axis, x);
    }
    return cell;
}

karst_cell karst_cell_from_block(const karst_block *block, karst_ivec3 local) {
    karst_cell cell = {0};
    for (int corner = KARST_CELL_CORNERS - 1; corner >= 0; corner--) {
        size_t at = karst_lattice_index(&block->lattice, local.x + (corner & 1),
                                        local.y + (corner >> 1 & 1), local.z + (corner >> 2));
        cell.materials[corner] = block->materials[at];
        for (int axis = 0; axis < 3; axis++)
            if (cell.materials[corner] != cell.materials[corner | 1 << axis])
                cell.crossings[corner][axis] = block->crossings[axis][at];
    }
    return cell;
}

/* Returns a bit for each slot that it filled. */
static uint64_t find_knots(const karst_cell *cell, knot *knots) {
    uint64_t found = 0;
    for (int slot = 0; slot < EDGE_SLOTS; slot++) {
        int corner = slot / 3, axis = slot % 3;
        uint8_t lower = cell->materials[corner], upper = cell->materials[corner | 1 << axis];
        if (!lower == !upper)
            continue;
        karst_crossing crossing = cell->crossings[corner][axis];
        knot *at = &knots[slot];
        at->point = karst_vec3_of(corner & 1, corner >> 1 & 1, corner >> 2);
        at->point.v[axis] = karst_crossing_position(crossing);
        at->normal = karst_vec3_scale(karst_crossing_normal(crossing, axis), lower ? 1 : -1);
        found |= (uint64_t)1 << slot;
    }
    return found;
}

static double keep_inside(double coordinate) {
    return KARST_CLAMP(coordinate, MARGIN, 1 - MARGIN);
}

/* Where the tangents at two knots meet, on the face that runs along axes u and v. Tangents that
 * meet far off to one side belong to an S-bend and not to a crease, so there the chord stays. */
static karst_vec3 face_feature(const knot *a, const knot *b, int u, int v) {
    karst_vec3 chord = karst_vec3_sub(b->point, a->point);
    karst_vec3 middle = karst_vec3_along(a->point, chord, 0.5);
    double a_u = a->normal.v[u], a_v = a->normal.v[v], b_u = b->normal.v[u], b_v = b->normal.v[v];
    double sine = a_u * b_v - a_v * b_u;
    if (fabs(sine) < PARALLEL_SINE)
        return middle;
    double along = (b_u * chord.v[u] + b_v * chord.v[v]) / sine;
    karst_vec3 meeting = a->point;
    meeting.v[u] -= a_v * along;
    meeting.v[v] += a_u * along;

    karst_vec3 kept = meeting;
    kept.v[u] = keep_inside(meeting.v[u]);
    kept.v[v] = keep_inside(meeting.v[v]);
    double progress = karst_vec3_dot(karst_vec3_sub(meeting, a->point), chord);
    bool is_between = progress >= 0 && progress <= karst_vec3_dot(chord, chord);
    bool is_acute_tip =
        a_u * b_u + a_v * b_v < 0 && kept.v[u] == meeting.v[u] && kept.v[v] == meeting.v[v];
    return is_between || is_acute_tip ? kept : middle;
}

/* For a face with four knots: whether its centre lies behind their planes, on the whole. */
static bool solids_join(const knot *knots, const int *slots, int u, int v) {
    double height = 0;
    for (int side = 0; side < FACE_SIDES; side++) {
        const knot *at = &knots[slots[side]];
        height +=
            at->normal.v[u] * (0.5 - at->point.v[u]) + at->normal.v[v] * (0.5 - at->point.v[v]);
    }
    return height <= 0;
}

/* Both cells that share a face walk it in the same order, and so decide alike. */
static void link_face(const karst_cell *cell, int axis, bool is_upper, knot *knots) {
    int u = (axis + 1) % 3, v = (axis + 2) % 3, base = is_upper << axis;
    int corners[FACE_SIDES] = {base, base | 1 << u, base | 1 << u | 1 << v, base | 1 << v};
    int slots[FACE_SIDES] = {corners[0] * 3 + u, corners[1] * 3 + v, corners[3] * 3 + u,
                             corners[0] * 3 + v};
    bool solid[FACE_SIDES];
    for (int side = 0; side < FACE_SIDES; side++)
        solid[side] = cell->materials[corners[side]] != KARST_AIR;
    bool is_ambiguous = solid[0] == solid[2] && solid[1] == solid[3] && solid[0] != solid[1];
    int turn = is_ambiguous && solids_join(knots, slots, u, v) ? FACE_SIDES - 1 : 1;

    for (int in = 0; in < FACE_SIDES; in++) {
        if (solid[in] || !solid[(in + 1) % FACE_SIDES])
            continue;
        int out = in;
        while (!solid[out] || solid[(out + 1) % FACE_SIDES])
            out = (out + turn) % FACE_SIDES;
        knot *from = &knots[slots[is_upper ? in : out]];
        from->next = slots[is_upper ? out : in];
        from->feature = face_feature(&knots[slots[in]], &knots[slots[out]], u, v);
    }
}

/* Between the sharpest face features, which is on the crease if one runs through the cell. */
static karst_vec3 first_guess(const knot *knots, uint64_t loop) {
    karst_vec3 sum = {0};
    double total = 0;
    while (loop) {
        const knot *at = &knots[karst_take_bit(&loop)];
        double weight =
            1 + LEAST_FEATURE_WEIGHT - karst_vec3_dot(at->normal, knots[at->next].normal);
        sum = karst_vec3_along(sum, at->feature, weight);
        total += weight;
    }
    return karst_vec3_scale(sum, 1 / total);
}

/* Damped least squares on the loop's tangent planes, by Cramer's rule. */
static karst_vec3 loop_centre(const knot *knots, uint64_t loop) {
    karst_vec3 matrix[3] = {karst_vec3_of(SOLVER_DAMPING, 0, 0),
                            karst_vec3_of(0, SOLVER_DAMPING, 0),
                            karst_vec3_of(0, 0, SOLVER_DAMPING)};
    karst_vec3 pull = {0};
    for (uint64_t left = loop; left;) {
        const knot *at = &knots[karst_take_bit(&left)];
        for (int axis = 0; axis < 3; axis++)
            matrix[axis] = karst_vec3_along(matrix[axis], at->normal, at->normal.v[axis]);
        pull = karst_vec3_along(pull, at->normal, karst_vec3_dot(at->normal, at->point));
    }
    karst_vec3 cofactors[3];
    for (int axis = 0; axis < 3; axis++)
        cofactors[axis] = karst_vec3_cross(matrix[(axis + 1) % 3], matrix[(axis + 2) % 3]);
    double determinant = karst_vec3_dot(matrix[0], cofactors[0]);

    karst_vec3 centre = first_guess(knots, loop);
    for (int round = 0; round < SOLVER_ROUNDS; round++) {
        karst_vec3 target = karst_vec3_along(pull, centre, SOLVER_DAMPING);
        for (int axis = 0; axis < 3; axis++)
            centre.v[axis] = keep_inside(karst_vec3_dot(cofactors[axis], target) / determinant);
    }
    return centre;
}

static int fan_loop(const knot *knots, uint64_t loop, karst_facet *facets) {
    karst_vec3 centre = loop_centre(knots, loop);
    int count = 0;
    for (uint64_t left = loop; left;) {
        const knot *from = &knots[karst_take_bit(&left)];
        facets[count++] = (karst_facet){{from->point, from->feature, centre}};
        facets[count++] = (karst_facet){{from->feature, knots[from->next].point, centre}};
    }
    return count;
}

int karst_cell_surface(const karst_cell *cell, karst_facet facets[KARST_CELL_MAX_FACETS]) {
    knot knots[EDGE_SLOTS] = {0};
    uint64_t left = find_knots(cell, knots);
    for (int face = 0; face < 6 && left; face++)
        link_face(cell, face / 2, face % 2, knots);
    int count = 0;
    while (left) {
        uint64_t loop = 0;
        for (int slot = __builtin_ctzll(left); !(loop >> slot & 1); slot = knots[slot].next)
            loop |= (uint64_t)1 << slot;
        count += fan_loop(knots, loop, facets + count);
        left &= ~loop;
    }
    return count;
}
