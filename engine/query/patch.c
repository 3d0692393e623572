/* Makes patches from a chunk's rows, and remembers the latest of them and of their cells. */
#include "engine/query/patch.h"

#include "engine/mesh/mend.h"
#include "engine/query/cell.h"

#include <assert.h>

enum {
    /* A place's slot is its position in a repeating cube, so that near ones never share a slot. */
    CUBE_SIDE = 8,
    CUBE_SLOTS = CUBE_SIDE * CUBE_SIDE * CUBE_SIDE,
    WIDEST_VISIT = 4,
    PLACE_BITS = 6,
    ALL_AXES = 7, /* a bit for each */
};

static const double EDGE_ON = 1e-13;

/* No patch comes this near to the outside of its four cells. */
static const double CLEARANCE = 0.5 / KARST_CROSSING_STEPS;

/* An edge, by its lower end in the chunk that owns it. */
typedef struct edge_place {
    karst_ivec3 place;
    int axis;
} edge_place;

typedef struct solved_cell {
    karst_dual_cell dual;
    float points[KARST_MAX_SHEETS][3]; /* from the cell's lowest corner */
} solved_cell;

/* A tag names an opened chunk and a place in it, and is 0 in an empty slot. */
struct karst_patch_cache {
    karst_isa isa;
    uint64_t cell_tags[CUBE_SLOTS], patch_tags[CUBE_SLOTS][3];
    solved_cell cells[CUBE_SLOTS];
    karst_patch patches[CUBE_SLOTS][3];
};

typedef struct karst_patch_cache cache;

static cache *cache_of(karst_terrain *terrain) {
    if (!terrain->patches) {
        terrain->patches = karst_alloc(sizeof(cache));
        memset(terrain->patches, 0, offsetof(cache, cells));
        terrain->patches->isa = karst_isa_best();
    }
    return terrain->patches;
}

static int slot_of(karst_ivec3 place) {
    int last = CUBE_SIDE - 1;
    return (place.x & last) + CUBE_SIDE * ((place.y & last) + CUBE_SIDE * (place.z & last));
}

static uint64_t tag_of(const karst_open_chunk *open, karst_ivec3 place) {
    return open->serial << 3 * PLACE_BITS |
           (uint64_t)(place.x | place.y << PLACE_BITS | place.z << 2 * PLACE_BITS);
}

/* ---- Making a patch ---- */

static karst_ivec3 moved(karst_ivec3 from, int corner) {
    return karst_ivec3_of(from.x + (corner & 1), from.y + (corner >> 1 & 1),
                          from.z + (corner >> 2));
}

/* Moves a vertex that lies by the plane of an edge onto it, if that is square to the edge. */
static void snap_to_edge(const karst_chunk_rows *rows, karst_ivec3 place, int edge,
                         solved_cell *cell) {
    int axis = EDGE_AXIS(edge), sheet = karst_sheet_of(&cell->dual, edge);
    karst_crossing crossing = karst_cell_crossing(rows, place, edge);
    double exact = karst_crossing_position(crossing);
    double drawn = cell->dual.sheets[sheet].point.v[axis] * (1.0 / GRID);
    if (karst_crossing_w(crossing) == KARST_NORMAL_SUM && fabs(exact - drawn) <= KARST_PATCH_SNAP)
        cell->points[sheet][axis] = (float)exact;
}

static void place_vertices(const karst_chunk_rows *rows, karst_ivec3 place, solved_cell *cell) {
    for (int sheet = 0; sheet < cell->dual.sheet_count; sheet++) {
        for (int axis = 0; axis < 3; axis++)
            cell->points[sheet][axis] = (float)cell->dual.sheets[sheet].point.v[axis] / GRID;
    }
    for (int edge = 0; edge < CELL_EDGES; edge++) {
        if (karst_plane_normal(cell->dual.planes[edge], 0) == NORMAL_LENGTH)
            snap_to_edge(rows, place, edge, cell);
    }
}

static void solve_orders(cache *known, const karst_open_chunk *open, const karst_cell_order *orders,
                         int count) {
    karst_solve_chunk_cells(open->rows, orders, count, known->isa);
    for (int i = 0; i < count; i++)
        place_vertices(open->rows, orders[i].place, &known->cells[slot_of(orders[i].place)]);
}

/* Sees that the cells around some edges are in the cache. They fit in its cube together. */
static void solve_cells(cache *known, const karst_open_chunk *open, const edge_place *edges,
                        int count) {
    karst_cell_order orders[KARST_MAX_CELL_ORDERS];
    int missing = 0;
    for (int i = 0; i < 4 * count; i++) {
        karst_ivec3 place = karst_cell_around(edges[i / 4].place, edges[i / 4].axis, i % 4);
        int slot = slot_of(place);
        if (known->cell_tags[slot] == tag_of(open, place))
            continue;
        if (missing == KARST_MAX_CELL_ORDERS) {
            solve_orders(known, open, orders, missing);
            missing = 0;
        }
        known->cell_tags[slot] = tag_of(open, place);
        orders[missing++] = (karst_cell_order){place, &known->cells[slot].dual};
    }
    solve_orders(known, open, orders, missing);
}

/* Its cells are in the cache. */
static void make_patch(cache *known, const karst_open_chunk *open, karst_ivec3 place, int axis,
                       karst_patch *patch) {
    int row = karst_row_of(place.y, place.z);
    karst_face face = {place, axis, open->rows->solid[row] >> place.x & 1};
    for (int corner = 0; corner < 4; corner++) {
        karst_ivec3 at = karst_cell_around(place, axis, corner);
        const solved_cell *cell = &known->cells[slot_of(at)];
        int edge = 4 * axis + QUAD_EDGE(corner);
        karst_face_set_cell(&face, corner, &cell->dual);
        face.plane = cell->dual.planes[edge];
        const float *point = cell->points[karst_sheet_of(&cell->dual, edge)];
        for (int i = 0; i < 3; i++)
            patch->points[corner][i] = point[i] + (float)(at.v[i] - place.v[i]);
    }
    karst_face_triangles made = karst_face_cut(&face, karst_drawn_cut(&face, known->isa));
    for (int vertex = 0; vertex < made.vertex_count; vertex++)
        memcpy(patch->normals[vertex], made.vertices[vertex].normal, sizeof patch->normals[0]);
    for (int vertex = 4; vertex < made.vertex_count; vertex++) {
        for (int i = 0; i < 3; i++)
            patch->points[vertex][i] =
                (float)(made.vertices[vertex].position[i] - (place.v[i] - 1) * GRID) / GRID;
    }
    memcpy(patch->triangles, made.indices, sizeof patch->triangles);
    patch->triangle_count = (uint8_t)made.count;
    patch->material = karst_edge_material(open->rows, row, place.x, axis);
}

/* Visits the patches on some edges of a cell, which one chunk owns. */
static void visit_owned(karst_terrain *terrain, const karst_chunk *owner, karst_ivec3 cell,
                        uint64_t edges, karst_patch_visitor *visit, void *user) {
    cache *known = cache_of(terrain);
    karst_terrain_open(terrain, owner);
    const karst_open_chunk *open = &terrain->open[0];
    edge_place missing[CELL_EDGES];
    int count = 0;
    for (uint64_t left = edges; left;) {
        int edge = karst_take_bit(&left);
        karst_ivec3 place = karst_cell_local(moved(cell, EDGE_LOWER_CORNER(edge)));
        uint64_t *tag = &known->patch_tags[slot_of(place)][EDGE_AXIS(edge)];
        if (*tag != tag_of(open, place))
            missing[count++] = (edge_place){place, EDGE_AXIS(edge)};
        *tag = tag_of(open, place);
    }
    if (count > 0)
        solve_cells(known, open, missing, count);
    for (const edge_place *at = missing; at < missing + count; at++)
        make_patch(known, open, at->place, at->axis, &known->patches[slot_of(at->place)][at->axis]);
    while (edges) {
        int edge = karst_take_bit(&edges), lower = EDGE_LOWER_CORNER(edge);
        int slot = slot_of(karst_cell_local(moved(cell, lower)));
        visit(user, &known->patches[slot][EDGE_AXIS(edge)],
              karst_vec3_from(moved((karst_ivec3){0}, lower)));
    }
}

/* ---- The patches of a cell ---- */

/* A bit for each edge of a cell whose patch may reach into a part of it. A part that lies in a side
 * of the cell meets only the patches on that side's edges, and so needs no chunk beyond it. */
static uint64_t edges_in_reach(int solid, karst_extent part) {
    int off_lower = 0, off_upper = 0;
    for (int axis = 0; axis < 3; axis++) {
        off_lower |= (part.max.v[axis] > CLEARANCE) << axis;
        off_upper |= (part.min.v[axis] < 1 - CLEARANCE) << axis;
    }
    uint64_t edges = karst_crossed_edges(solid);
    for (uint64_t left = (off_lower & off_upper) == ALL_AXES ? 0 : edges; left;) {
        int edge = karst_take_bit(&left);
        int lower = EDGE_LOWER_CORNER(edge), upper = lower | 1 << EDGE_AXIS(edge);
        if (upper & ~off_lower || (lower | off_upper) != ALL_AXES)
            edges &= ~((uint64_t)1 << edge);
    }
    return edges;
}

/* `owners` is by step from the cell's chunk, which comes first, numbered as corners are. */
static bool find_owners(karst_terrain *terrain, uint64_t steps, const karst_chunk **owners) {
    bool has_all = true;
    for (uint64_t left = steps & ~(uint64_t)1; left;) {
        int step = karst_take_bit(&left);
        karst_chunk_key key = {moved(owners[0]->key.index, step), 0};
        owners[step] = terrain->find_chunk(terrain->user, key);
        has_all &= owners[step] != NULL;
    }
    for (int step = 0; step < KARST_CELL_CORNERS && !has_all; step++) {
        if (owners[step])
            karst_terrain_ask_again(terrain, owners[step]->key);
    }
    return has_all;
}

bool karst_visit_patches(karst_terrain *terrain, const karst_chunk *chunk, karst_ivec3 cell,
                         karst_extent part, karst_patch_visitor *visit, void *user) {
    karst_ivec3 local = karst_cell_local(cell);
    int solid = (int)karst_cell_solid_corners(karst_terrain_open(terrain, chunk), local);
    int last_layers =
        (local.x == LAST_CELL) | (local.y == LAST_CELL) << 1 | (local.z == LAST_CELL) << 2;
    uint64_t edges = edges_in_reach(solid, part), by_owner[KARST_CELL_CORNERS] = {0}, steps = 0;
    while (edges) {
        int edge = karst_take_bit(&edges), step = EDGE_LOWER_CORNER(edge) & last_layers;
        by_owner[step] |= (uint64_t)1 << edge;
        steps |= (uint64_t)1 << step;
    }
    const karst_chunk *owners[KARST_CELL_CORNERS] = {chunk};
    if (!find_owners(terrain, steps, owners))
        return false;
    while (steps) {
        int step = karst_take_bit(&steps);
        visit_owned(terrain, owners[step], cell, by_owner[step], visit, user);
    }
    return true;
}

/* ---- The patches of a cube ---- */

void karst_visit_cube(karst_terrain *terrain, const karst_chunk *chunk, karst_ivec3 first, int size,
                      karst_patch_visitor *visit, void *user) {
    assert(size <= WIDEST_VISIT);
    cache *known = cache_of(terrain);
    const uint64_t *solid = karst_terrain_open(terrain, chunk)->solid;
    edge_place edges[3 * WIDEST_VISIT * WIDEST_VISIT * WIDEST_VISIT];
    int count = 0;
    for (int i = 0; i < size * size; i++) {
        int y = first.y + i % size, z = first.z + i / size;
        const uint64_t *row = solid + karst_row_of(y, z);
        uint64_t next[3] = {*row >> 1, row[1], row[KARST_CHUNK_SIDE]};
        for (int axis = 0; axis < 3; axis++) {
            for (uint64_t left = (*row ^ next[axis]) & karst_low_bits(size) << first.x; left;)
                edges[count++] = (edge_place){karst_ivec3_of(karst_take_bit(&left), y, z), axis};
        }
    }
    if (count > 0)
        solve_cells(known, &terrain->open[0], edges, count);
    for (const edge_place *at = edges; at < edges + count; at++) {
        karst_patch patch;
        make_patch(known, &terrain->open[0], at->place, at->axis, &patch);
        visit(user, &patch, karst_vec3_sub(karst_vec3_from(at->place), karst_vec3_from(first)));
    }
}

/* ---- Triangles ---- */

/* Returns the way that it faces. */
static inline karst_vec3 read_triangle(const karst_patch *patch, int triangle,
                                       karst_vec3 points[3]) {
    for (int i = 0; i < 3; i++) {
        const float *point = patch->points[patch->triangles[triangle][i]];
        points[i] = karst_vec3_of(point[0], point[1], point[2]);
    }
    return karst_vec3_cross(karst_vec3_sub(points[1], points[0]),
                            karst_vec3_sub(points[2], points[0]));
}

bool karst_patch_meet(const karst_patch *patch, int triangle, karst_vec3 origin,
                      karst_vec3 direction, double tolerance, karst_patch_hit *hit) {
    karst_vec3 points[3];
    karst_vec3 normal = read_triangle(patch, triangle, points);
    double facing = karst_vec3_dot(normal, direction);
    if (fabs(facing) < EDGE_ON)
        return false;
    hit->enters = facing < 0;

    double total = 0;
    for (int i = 0; i < 3; i++) {
        karst_vec3 start = points[(i + 1) % 3];
        karst_vec3 across = karst_vec3_cross(karst_vec3_sub(points[(i + 2) % 3], start), direction);
        double area =
            karst_vec3_dot(karst_vec3_sub(start, origin), across) * (hit->enters ? -1 : 1);
        if (area < 0 && area < -tolerance * karst_vec3_length(across))
            return false;
        hit->weights[i] = KARST_MAX(area, 0);
        total += hit->weights[i];
    }
    if (!(total > 0))
        return false;

    /* Going by the weights keeps the point on the triangle, however nearly edge-on that is. */
    karst_vec3 point = {0};
    for (int i = 0; i < 3; i++) {
        hit->weights[i] /= total;
        point = karst_vec3_along(point, points[i], hit->weights[i]);
    }
    hit->distance = karst_vec3_dot(karst_vec3_sub(point, origin), direction) /
                    karst_vec3_dot(direction, direction);
    return true;
}

karst_vec3 karst_patch_normal(const karst_patch *patch, int triangle, const double weights[3]) {
    karst_vec3 points[3], blend = {0};
    karst_vec3 facing = read_triangle(patch, triangle, points);
    for (int i = 0; i < 3; i++) {
        const int8_t *normal = patch->normals[patch->triangles[triangle][i]];
        blend = karst_vec3_along(blend, karst_vec3_of(normal[0], normal[1], normal[2]), weights[i]);
    }
    return karst_vec3_unit(karst_vec3_dot(blend, facing) > 0 ? blend : facing);
}
