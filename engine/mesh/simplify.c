/* Half-edge collapses, the cheap ones first, each checked against the triangles around it.
 *
 * A point is a position, named by the first vertex that has it. A corner is a place in the indices.
 * Sweeps over the points allow a rising error, which orders collapses nearly as well as a heap. */
#include "engine/mesh/simplify.h"

#include "engine/base/map.h"
#include "engine/mesh/quadric.h"

#include <stdlib.h>

enum {
    MAX_RING = 32, /* a point with more triangles stays where it is */
    RISING_SWEEPS = 6,
};

static const uint32_t NONE = UINT32_MAX;
static const double RISE = 2;            /* of the squared error allowed, from sweep to sweep */
static const double THINNEST = 0.0175;   /* height over longest side: just over sin(1 degree) */
static const double LEAST_COSINE = 0.25; /* of the angle by which a triangle may turn */
static const double LENGTH_COST = 1e-9;  /* so that on a plane the shortest edge goes first */

typedef struct point {
    karst_quadric planes;
    double cost;           /* no collapse of it is cheaper; 0 when its triangles have changed */
    uint32_t first_corner; /* of a list that may still hold those of dropped triangles */
    uint32_t mark;         /* the last ring that it was on */
    uint32_t sweep;        /* the last in which it took in another point */
    bool is_fixed;         /* its triangles are not one closed fan */
} point;

typedef struct simplifier {
    const karst_ivec3 *positions;
    uint32_t *indices;
    uint32_t *point_of;    /* by corner; NONE once its triangle is dropped */
    uint32_t *next_corner; /* by corner: the next at the same point */
    point *points;
    uint32_t mark, sweep;
    karst_engine *engine;
} simplifier;

/* The corners at one point. */
typedef struct ring {
    uint32_t centre;
    int count;
    uint32_t corners[MAX_RING];
} ring;

static uint32_t after(uint32_t corner) {
    return corner % 3 == 2 ? corner - 2 : corner + 1;
}

static uint32_t before(uint32_t corner) {
    return corner % 3 == 0 ? corner + 2 : corner - 1;
}

static karst_vec3 span(const simplifier *job, uint32_t from, uint32_t to) {
    return karst_vec3_sub(karst_vec3_from(job->positions[to]),
                          karst_vec3_from(job->positions[from]));
}

/* False if there are too many. Unlinks the corners of dropped triangles on the way. */
static bool find_ring(simplifier *job, uint32_t centre, ring *around) {
    around->centre = centre;
    around->count = 0;
    for (uint32_t *link = &job->points[centre].first_corner; *link != NONE;) {
        if (job->point_of[*link] == NONE) {
            *link = job->next_corner[*link];
            continue;
        }
        if (around->count == MAX_RING)
            return false;
        around->corners[around->count++] = *link;
        link = &job->next_corner[*link];
    }
    return true;
}

/* The ring's corner in the triangle across the edge that leaves `corner`; NONE unless just one. */
static uint32_t corner_across(const simplifier *job, const ring *around, uint32_t corner) {
    uint32_t found = NONE, end = job->point_of[after(corner)];
    int count = 0;
    for (int i = 0; i < around->count; i++) {
        if (job->point_of[before(around->corners[i])] == end) {
            found = around->corners[i];
            count++;
        }
    }
    return count == 1 ? found : NONE;
}

/* ---- Setting up ---- */

static void name_points(simplifier *job, size_t index_count, size_t vertex_count) {
    uint32_t *names = karst_alloc(vertex_count * sizeof *names);
    karst_map first = KARST_MAP_OF(karst_ivec3);
    for (size_t vertex = 0; vertex < vertex_count; vertex++) {
        const karst_ivec3 *at = &job->positions[vertex], *known = karst_map_get(&first, at);
        if (!known)
            karst_map_put(&first, at, at);
        names[vertex] = (uint32_t)((known ? known : at) - job->positions);
    }
    for (size_t corner = 0; corner < index_count; corner++)
        job->point_of[corner] = names[job->indices[corner]];
    karst_map_free(&first);
    free(names);
}

static void drop_triangle(simplifier *job, uint32_t corner) {
    job->point_of[corner] = job->point_of[after(corner)] = job->point_of[before(corner)] = NONE;
}

/* Twice the area long. */
static karst_vec3 facing(const simplifier *job, uint32_t corner) {
    const uint32_t *at = job->point_of;
    return karst_vec3_cross(span(job, at[corner], at[after(corner)]),
                            span(job, at[corner], at[before(corner)]));
}

static void add_triangle(simplifier *job, uint32_t first) {
    const uint32_t *at = job->point_of + first;
    if (at[0] == at[1] || at[1] == at[2] || at[2] == at[0]) {
        drop_triangle(job, first);
        return;
    }
    karst_vec3 normal = facing(job, first);
    double weight = sqrt(karst_vec3_length(normal));
    normal = karst_vec3_unit(normal);
    for (uint32_t corner = first; corner < first + 3; corner++) {
        point *here = &job->points[job->point_of[corner]];
        karst_quadric_add_plane(&here->planes, normal, weight);
        job->next_corner[corner] = here->first_corner;
        here->first_corner = corner;
    }
}

/* An edge whose two triangles use different vertices gets a plane upright on each of them. */
static void hold_edge(simplifier *job, uint32_t corner, uint32_t across) {
    const uint32_t *indices = job->indices;
    if (indices[corner] == indices[across] && indices[after(corner)] == indices[before(across)])
        return;
    uint32_t from = job->point_of[corner], to = job->point_of[after(corner)];
    karst_vec3 edge = span(job, from, to);
    karst_vec3 normal = karst_vec3_unit(karst_vec3_cross(edge, facing(job, corner)));
    karst_quadric_add_plane(&job->points[from].planes, normal, karst_vec3_length(edge));
    karst_quadric_add_plane(&job->points[to].planes, normal, karst_vec3_length(edge));
}

/* Walks around a point and holds its edges. False unless its triangles are one closed fan. */
static bool walk_fan(simplifier *job, uint32_t centre) {
    ring around;
    if (!find_ring(job, centre, &around) || around.count < 3)
        return false;
    uint32_t corner = around.corners[0];
    for (int steps = 1; steps <= around.count; steps++) {
        uint32_t across = corner_across(job, &around, corner);
        if (across == NONE)
            return false;
        hold_edge(job, corner, across);
        corner = across;
        if (corner == around.corners[0])
            return steps == around.count;
    }
    return false;
}

/* ---- One collapse ---- */

/* The ring's centre moves to `target`, and the two triangles on the edge between them go. */
typedef struct collapse {
    const ring *around;
    uint32_t target;
    uint32_t left, right; /* the centre's corners in those two: the target is after, and before */
} collapse;

static bool is_dropped(const collapse *move, uint32_t corner) {
    return corner == move->left || corner == move->right;
}

/* The target's vertex that takes the place of a corner's; NONE if the edge leads to none. */
static uint32_t new_vertex(const simplifier *job, const collapse *move, uint32_t corner) {
    const uint32_t *indices = job->indices;
    if (indices[corner] == indices[move->left])
        return indices[after(move->left)];
    return indices[corner] == indices[move->right] ? indices[before(move->right)] : NONE;
}

static double longest_squared(karst_vec3 u, karst_vec3 w) {
    karst_vec3 third = karst_vec3_sub(u, w);
    double longer = KARST_MAX(karst_vec3_dot(u, u), karst_vec3_dot(w, w));
    return KARST_MAX(longer, karst_vec3_dot(third, third));
}

static bool keeps_shape(const simplifier *job, const collapse *move, uint32_t corner) {
    uint32_t second = job->point_of[after(corner)], third = job->point_of[before(corner)];
    karst_vec3 base = span(job, second, third);
    karst_vec3 old_side = span(job, second, move->around->centre);
    karst_vec3 new_side = span(job, second, move->target);
    karst_vec3 was = karst_vec3_cross(base, old_side), is = karst_vec3_cross(base, new_side);
    double old_area = karst_vec3_length(was), new_area = karst_vec3_length(is);
    if (new_area == 0 || karst_vec3_dot(was, is) < LEAST_COSINE * old_area * new_area)
        return false;
    double thickness = new_area / longest_squared(base, new_side);
    return thickness >= THINNEST || thickness >= old_area / longest_squared(base, old_side);
}

/* The link condition (Dey, Edelsbrunner, Guha and Nekhayev): the two ends share no neighbour but
 * the tips of the edge's own triangles, and are not part of a tetrahedron. */
static bool keeps_manifold(simplifier *job, const collapse *move) {
    const ring *around = move->around;
    uint32_t left_tip = job->point_of[before(move->left)];
    uint32_t right_tip = job->point_of[after(move->right)];
    bool is_fixed = job->points[move->target].is_fixed;
    job->mark++;
    for (int i = 0; i < around->count; i++) {
        uint32_t other = job->point_of[after(around->corners[i])];
        if (other == move->target || other == left_tip || other == right_tip)
            continue;
        if (is_fixed && job->points[other].is_fixed)
            return false; /* the mesh next to this one may have that edge */
        job->points[other].mark = job->mark;
    }
    if (around->count == 3 && is_fixed && job->points[left_tip].is_fixed &&
        job->points[right_tip].is_fixed)
        return false; /* or that triangle */

    uint32_t corner = job->points[move->target].first_corner;
    for (; corner != NONE; corner = job->next_corner[corner]) {
        if (job->point_of[corner] == NONE)
            continue;
        uint32_t second = job->point_of[after(corner)], third = job->point_of[before(corner)];
        if (job->points[second].mark == job->mark || job->points[third].mark == job->mark)
            return false;
        if (around->count == 3 && (second == left_tip || second == right_tip) &&
            (third == left_tip || third == right_tip))
            return false;
    }
    return true;
}

static bool is_allowed(simplifier *job, const collapse *move) {
    for (int i = 0; i < move->around->count; i++) {
        uint32_t corner = move->around->corners[i];
        if (!is_dropped(move, corner) &&
            (new_vertex(job, move, corner) == NONE || !keeps_shape(job, move, corner)))
            return false;
    }
    return keeps_manifold(job, move);
}

static void apply(simplifier *job, const collapse *move) {
    const ring *around = move->around;
    point *from = &job->points[around->centre], *to = &job->points[move->target];
    for (int i = 0; i < around->count; i++) {
        uint32_t corner = around->corners[i];
        job->points[job->point_of[after(corner)]].cost = 0;
        if (is_dropped(move, corner))
            continue;
        job->indices[corner] = new_vertex(job, move, corner);
        job->point_of[corner] = move->target;
        job->next_corner[corner] = to->first_corner;
        to->first_corner = corner;
    }
    drop_triangle(job, move->left);
    drop_triangle(job, move->right);
    karst_quadric_add(&to->planes, &from->planes, span(job, around->centre, move->target));
    to->sweep = job->sweep;
    from->first_corner = NONE;
}

/* ---- Sweeps ---- */

/* Makes the cheapest collapse of a point that is allowed, unless it costs more than `limit`. */
static bool remove_point(simplifier *job, uint32_t centre, double limit) {
    point *here = &job->points[centre];
    ring around;
    here->cost = INFINITY;
    if (!find_ring(job, centre, &around))
        return false;
    double costs[MAX_RING], ranks[MAX_RING];
    double share = here->planes.weight > 0 ? 1 / here->planes.weight : 0;
    for (int i = 0; i < around.count; i++) {
        karst_vec3 way = span(job, centre, job->point_of[after(around.corners[i])]);
        costs[i] = karst_quadric_at(&here->planes, way) * share;
        ranks[i] = costs[i] + LENGTH_COST * karst_vec3_dot(way, way);
    }
    for (int tries = 0; tries < around.count; tries++) {
        int best = 0;
        for (int i = 1; i < around.count; i++)
            best = ranks[i] < ranks[best] ? i : best;
        if (costs[best] > limit) {
            here->cost = costs[best];
            return false;
        }
        uint32_t left = around.corners[best];
        collapse move = {&around, job->point_of[after(left)], left,
                         corner_across(job, &around, left)};
        if (is_allowed(job, &move)) {
            apply(job, &move);
            return true;
        }
        ranks[best] = INFINITY;
    }
    return false;
}

/* `movable` lists the points that may yet go, and is brought up to date. A point that has just
 * taken in another waits for the next sweep, so that the mesh thins evenly. */
static size_t sweep(simplifier *job, uint32_t *movable, size_t count, double limit) {
    job->sweep++;
    size_t kept = 0;
    for (size_t i = 0; i < count && karst_engine_goes_on_at(job->engine, i); i++) {
        const point *here = &job->points[movable[i]];
        if (here->cost > limit || here->sweep == job->sweep ||
            !remove_point(job, movable[i], limit))
            movable[kept++] = movable[i];
    }
    return kept;
}

static void remove_points(simplifier *job, size_t vertex_count, double error) {
    uint32_t *movable = karst_alloc(vertex_count * sizeof *movable);
    size_t count = 0;
    for (uint32_t i = 0; i < vertex_count && karst_engine_goes_on_at(job->engine, i); i++) {
        job->points[i].is_fixed = !walk_fan(job, i);
        if (!job->points[i].is_fixed)
            movable[count++] = i;
    }
    double limit = error * error;
    for (int i = 0; i < RISING_SWEEPS; i++)
        limit /= RISE;
    for (int i = 0; i < RISING_SWEEPS; i++, limit *= RISE)
        count = sweep(job, movable, count, limit);
    for (size_t earlier = SIZE_MAX; count < earlier;) {
        earlier = count;
        count = sweep(job, movable, count, limit);
    }
    free(movable);
}

size_t karst_simplify(uint32_t *indices, size_t index_count, const karst_ivec3 *positions,
                      size_t vertex_count, double error, karst_engine *engine) {
    if (index_count == 0)
        return 0;
    simplifier job = {
        .positions = positions,
        .indices = indices,
        .point_of = karst_alloc(index_count * sizeof *job.point_of),
        .next_corner = karst_alloc(index_count * sizeof *job.next_corner),
        .points = karst_alloc(vertex_count * sizeof *job.points),
        .engine = engine,
    };
    name_points(&job, index_count, vertex_count);
    for (size_t i = 0; i < vertex_count; i++)
        job.points[i] = (point){.first_corner = NONE};
    for (uint32_t first = 0; first < index_count && karst_engine_goes_on_at(engine, first);
         first += 3)
        add_triangle(&job, first);
    remove_points(&job, vertex_count, error);
    size_t kept = 0;
    for (size_t corner = 0; corner < index_count; corner++) {
        if (job.point_of[corner] != NONE)
            indices[kept++] = indices[corner];
    }
    free(job.point_of);
    free(job.next_corner);
    free(job.points);
    return kept;
}
