/* The dual meshers on the CPU. Bit rows find the surface, one walk over its planes hands each to
 * its four cells, and then cells and faces are worked a vector at a time. */
#include "engine/mesh/dual.h"
#include "engine/mesh/lanes.h"

#include "engine/mesh/math/cell.h"
#include "engine/mesh/math/quad.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    PLACE_BITS = 8, /* a place is x, y, z and the solid corners, a byte each */

    CELL_SPLIT = CELL_CREASED << 1, /* it has several vertices */

    /* A slice of cell numbers has a border, for the cells that planes in the apron reach. */
    NUMBERS_WIDTH = SIDE + 2,
    NUMBERS_START = NUMBERS_WIDTH + 1,
    NUMBERS_SIZE = NUMBERS_WIDTH * NUMBERS_WIDTH,
};

typedef struct work {
    const karst_surface *surface;
    uint64_t active[KARST_CHUNK_ROWS]; /* the cells that touch an owned face */
    uint32_t cell_count, face_count;

    /* By cell number, which starts at 1: 0 stands for all that no owned face touches. */
    size_t stride;
    uint32_t *places;
    uint32_t *planes;       /* a run of `stride` for each edge */
    uint32_t *points;       /* inside the cell, with the CELL_ bits */
    uint32_t *groups;       /* 0 unless the cell is split */
    uint32_t *first_extras; /* of those that are: the index of the second vertex */
    karst_vertex *vertices; /* the first of each cell, and then the others */
    uint32_t vertex_count;

    /* By face. */
    size_t face_stride;
    uint16_t *face_cells;  /* a run of `face_stride` for each corner, in QUAD_EDGE's order */
    uint32_t *face_points; /* those cells' points */
    uint16_t *face_kinds;  /* twice the axis, plus 1 if the lower end is solid */
    karst_marks marks;
} work;

/* ---- Finding cells and faces ---- */

static bool is_owned(int coordinate) {
    return coordinate >= 1 && coordinate <= KARST_CHUNK_SIZE;
}

/* Marks the cells around each owned face, and counts both. */
static void classify(work *job) {
    memset(job->active, 0, sizeof job->active);
    uint32_t faces = 0, cells = 0;
    for (int z = 1; z <= KARST_CHUNK_SIZE; z++) {
        int start = karst_row_of(1, z);
        const uint32_t *first = job->surface->rows.first_crossing + start;
        if (first[0] == first[KARST_CHUNK_SIZE])
            continue;
        uint64_t near = 0, far = 0; /* what the last row of edges gave its own row of cells */
        for (int row = start; row < start + KARST_CHUNK_SIZE; row++) {
            const uint64_t *edges = job->surface->rows.edges[row];
            uint64_t x = edges[0] & KARST_OWNED_BITS, y = edges[1] & KARST_OWNED_BITS;
            uint64_t across = edges[2] & KARST_OWNED_BITS;
            faces +=
                (uint32_t)(__builtin_popcountll(x >> 1 | y << 31) + __builtin_popcountll(across));
            y |= y >> 1;
            across |= across >> 1;
            job->active[row - SIDE - 1] |= near | x;
            job->active[row - 1] = far | x | across;
            near = x | y;
            far = near | across;
        }
        job->active[start + KARST_CHUNK_SIZE - SIDE - 1] |= near;
        job->active[start + KARST_CHUNK_SIZE - 1] = far;
    }
    for (int row = 0; row < KARST_CHUNK_ROWS; row++)
        cells += (uint32_t)__builtin_popcountll(job->active[row]);
    job->face_count = faces;
    job->cell_count = cells;
}

/* Numbers the cells of one slice from `next`, and returns the number after its last. */
static uint32_t number_cells(work *job, int z, uint32_t next, uint16_t *numbers) {
    const uint64_t *solid = job->surface->rows.solid;
    uint32_t *places = job->places;
    for (int y = 0; y <= LAST_CELL; y++) {
        int row = karst_row_of(y, z);
        uint32_t row_place = (uint32_t)(y << PLACE_BITS | z << 2 * PLACE_BITS);
        for (uint64_t left = job->active[row]; left; next++) {
            int x = karst_take_bit(&left);
            uint32_t corners = (uint32_t)karst_cell_corners(solid, row, x);
            places[next] = row_place | (uint32_t)x | corners << 3 * PLACE_BITS;
            numbers[y * NUMBERS_WIDTH + x] = (uint16_t)next;
        }
    }
    return next;
}

typedef struct face {
    size_t cells[4];
} face;

/* The cells around edge x of a row, given the numbers of its row of cells and of that before. */
FUNCTION face cells_around(const uint16_t *before, const uint16_t *here, ptrdiff_t x, int axis) {
    ptrdiff_t lower = x - NUMBERS_WIDTH;
    if (axis == 0)
        return (face){{before[lower], before[x], here[x], here[lower]}};
    if (axis == 1)
        return (face){{before[x - 1], here[x - 1], here[x], before[x]}};
    return (face){{here[lower - 1], here[lower], here[x], here[x - 1]}};
}

/* Hands the planes of one slice to their cells, and lists its faces from `count` on. */
static uint32_t spread_planes(work *job, int z, const uint16_t *before, const uint16_t *here,
                              uint32_t count) {
    const karst_chunk_rows *rows = &job->surface->rows;
    const uint32_t *next = rows->crossings + rows->first_crossing[karst_row_of(0, z)];
    uint32_t *planes = job->planes;
    size_t stride = job->stride;
    size_t face_stride = job->face_stride;
    uint16_t *faces = job->face_cells, *kinds = job->face_kinds;
    for (int y = 0; y < SIDE; y++, before += NUMBERS_WIDTH, here += NUMBERS_WIDTH) {
        int row = karst_row_of(y, z);
        const uint64_t *edges = rows->edges[row];
        if (!(edges[0] | edges[1] | edges[2]))
            continue;
        uint64_t owned = is_owned(y) && is_owned(z) ? KARST_OWNED_BITS : 0;
        uint64_t solid = rows->solid[row];
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            for (uint64_t left = edges[axis]; left;) {
                int x = karst_take_bit(&left);
                uint32_t plane = *next++;
                face around = cells_around(before, here, x, axis);
                UNROLLED for (int corner = 0; corner < 4; corner++) {
                    planes[(4 * axis + QUAD_EDGE(corner)) * stride + around.cells[corner]] = plane;
                    faces[corner * face_stride + count] = (uint16_t)around.cells[corner];
                }
                /* The face is written either way, and kept if owned, to spare a branch. */
                kinds[count] = (uint16_t)(2 * axis + (solid >> x & 1));
                count += owned >> x & 1;
            }
        }
    }
    return count;
}

static void gather(work *job) {
    uint16_t numbers[2][NUMBERS_SIZE] = {0};
    uint32_t next_cell = 1, face_count = 0;
    for (int z = 0; z < SIDE; z++) {
        uint16_t *here = numbers[z % 2], *before = numbers[1 - z % 2];
        memset(here, 0, sizeof numbers[0]);
        next_cell = number_cells(job, z, next_cell, here + NUMBERS_START);
        face_count =
            spread_planes(job, z, before + NUMBERS_START, here + NUMBERS_START, face_count);
    }
}

/* ---- Vertices ---- */

FUNCTION lanes read_materials(const karst_surface *surface, triple place, lanes corners) {
    if (!karst_surface_is_mixed(surface))
        return all_lanes(surface->rows.plane_bits);
    lanes corner = material_corner(corners, corners), materials = {0};
    lanes rows = place.v[1] + (corner >> 1 & 1) + SIDE * (place.v[2] + (corner >> 2));
    lanes x = place.v[0] + (corner & 1);
    for (uint64_t left = surface->rows.plane_bits; left;) {
        int plane = karst_take_bit(&left);
        lanes bits = {0};
        UNROLLED for (int lane = 0; lane < LANES; lane++) {
            bits[lane] = (int32_t)(surface->rows.planes[plane][rows[lane]] >> x[lane]);
        }
        materials |= (bits & 1) << plane;
    }
    return materials;
}

/* Appends the further vertices of a vector of cells. */
FUNCTION void split_creases(work *job, uint32_t first, shading shades) {
    uint32_t counts[LANES], normals[MAX_GROUPS][LANES];
    store_lanes(counts, shades.count);
    UNROLLED for (int slot = 1; slot < MAX_GROUPS; slot++) {
        store_lanes(normals[slot], shades.normals[slot]);
    }
    for (uint64_t left = lane_bits(shades.count > 1); left;) {
        int lane = karst_take_bit(&left);
        job->first_extras[first + lane] = job->vertex_count;
        for (uint32_t slot = 1; slot < counts[lane]; slot++) {
            karst_vertex *extra = &job->vertices[++job->vertex_count];
            *extra = job->vertices[first + lane];
            memcpy(extra->normal, &normals[slot][lane], sizeof extra->normal);
        }
    }
}

FUNCTION void write_first_vertices(work *job, uint32_t first, triple position, lanes materials,
                                   lanes normals) {
    uint32_t words[3][LANES];
    store_lanes(words[0], (position.v[0] & 0xffff) | shift_up(position.v[1], 16));
    store_lanes(words[1], (position.v[2] & 0xffff) | materials << 16);
    store_lanes(words[2], normals);
    uint8_t *next = (uint8_t *)(job->vertices + first);
    uint32_t count = KARST_MIN(job->cell_count + 1 - first, LANES);
    for (uint32_t lane = 0; lane < count; lane++) {
        UNROLLED for (int word = 0; word < 3; word++) {
            memcpy(next, &words[word][lane], sizeof(uint32_t));
            next += sizeof(uint32_t);
        }
    }
}

FUNCTION void solve_cells(work *job, uint32_t first, bool sharp) {
    lanes places = load_lanes(job->places + first);
    cell here = {.corners = bit_field(places, 3 * PLACE_BITS, PLACE_BITS)};
    UNROLLED for (int edge = 0; edge < CELL_EDGES; edge++) {
        here.planes[edge] = load_lanes(job->planes + edge * job->stride + first);
    }
    triple place, position = cell_point(here, sharp);
    lanes points = {0};
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        points |= position.v[axis] << axis * GRID_BITS;
        place.v[axis] = bit_field(places, axis * PLACE_BITS, PLACE_BITS);
        position.v[axis] += (place.v[axis] - 1) * GRID;
    }
    shading shades = draft_shading(here, owned_edges(place) & (places != 0), sharp);
    store_lanes(job->groups + first, shades.groups);
    store_lanes(job->points + first, points | shades.notes | ((shades.count > 1) & CELL_SPLIT));
    write_first_vertices(job, first, position, read_materials(job->surface, place, here.corners),
                         shades.normals[0]);
    if (sharp && any_lane(shades.count > 1))
        split_creases(job, first, shades);
}

static void write_vertices(work *job, bool sharp) {
    job->vertex_count = job->cell_count;
    for (uint32_t first = 0; first <= job->cell_count; first += LANES) {
        if (sharp)
            solve_cells(job, first, true);
        else
            solve_cells(job, first, false);
    }
}

/* ---- Faces ---- */

typedef uint16_t short_lanes __attribute__((vector_size(KARST_VECTOR_BYTES / 2)));

FUNCTION lanes load_short_lanes(const uint16_t *from) {
    short_lanes value;
    memcpy(&value, from, sizeof value);
    return __builtin_convertvector(value, lanes);
}

/* Points the corners of one face that lie in creased cells at the vertices for its edge. */
static void follow_creases(const work *job, uint32_t face_number, uint32_t corners[4][LANES]) {
    int axis = job->face_kinds[face_number] >> 1;
    for (int corner = 0; corner < 4; corner++) {
        uint32_t number = job->face_cells[corner * job->face_stride + face_number];
        uint32_t group = EDGE_GROUP(job->groups[number], 4 * axis + QUAD_EDGE(corner));
        if (group)
            corners[corner][face_number % LANES] = job->first_extras[number] + group - 1;
    }
}

FUNCTION void mark_faces(work *job, uint32_t first, lanes notes, quad shape, lanes start) {
    uint64_t marked = lane_bits((notes & CELL_TANGLED) != 0);
    uint64_t creased = lane_bits((notes & CELL_CREASED) != 0);
    if (creased) {
        uint32_t planes[LANES];
        for (uint32_t lane = 0; lane < LANES; lane++) {
            size_t edge = 4 * (job->face_kinds[first + lane] >> 1) + QUAD_EDGE(0);
            planes[lane] = job->planes[edge * job->stride + job->face_cells[first + lane]];
        }
        marked |= creased &
                  lane_bits(quad_faults(shape, start, plane_normal(load_lanes(planes), 0)) != 0);
    }
    marked &= karst_low_bits((int)KARST_MIN(job->face_count - first, LANES));
    while (marked)
        job->marks.faces[job->marks.count++] = first + karst_take_bit(&marked);
}

FUNCTION void write_quads(work *job, uint32_t first, uint32_t *indices) {
    int count = (int)KARST_MIN(job->face_count - first, LANES);
    lanes kinds = load_short_lanes(job->face_kinds + first), notes = {0};
    uint32_t corners[4][LANES];
    quad shape;
    UNROLLED for (int corner = 0; corner < 4; corner++) {
        const uint16_t *numbers = job->face_cells + corner * job->face_stride + first;
        lanes points = load_lanes(job->face_points + corner * job->face_stride + first);
        triple inside;
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            inside.v[axis] = bit_field(points, axis * GRID_BITS, GRID_BITS);
        }
        shape.corners[corner] = edge_frame(inside, kinds >> 1);
        shape.corners[corner].v[1] -= QUAD_EDGE(corner) % 2 * GRID;
        shape.corners[corner].v[2] -= QUAD_EDGE(corner) / 2 * GRID;
        store_lanes(corners[corner], load_short_lanes(numbers) - 1);
        notes |= points;
    }
    for (uint64_t left = lane_bits((notes & CELL_SPLIT) != 0) & karst_low_bits(count); left;)
        follow_creases(job, first + karst_take_bit(&left), corners);

    lanes start = quad_diagonal(shape);
    if (any_lane((notes & (CELL_TANGLED | CELL_CREASED)) != 0))
        mark_faces(job, first, notes, shape, start);
    lane_mask turned = start != 0, forward = (kinds & 1) != 0;
    lanes ring[4];
    UNROLLED for (int corner = 0; corner < 4; corner++) {
        ring[corner] =
            choose(turned, load_lanes(corners[(corner + 1) % 4]), load_lanes(corners[corner]));
    }
    UNROLLED for (int corner = 0; corner < 4; corner++) {
        store_lanes(corners[corner], choose(forward, ring[corner], ring[(4 - corner) % 4]));
    }
    for (int lane = 0; lane < count; lane++, indices += 6) {
        indices[0] = indices[3] = corners[0][lane];
        indices[1] = corners[1][lane];
        indices[2] = indices[4] = corners[2][lane];
        indices[5] = corners[3][lane];
    }
}

static void write_faces(work *job, uint32_t *indices) {
    /* A plain loop gathers quicker than a vector does. */
    const uint32_t *points = job->points;
    const uint16_t *numbers = job->face_cells;
    uint32_t *face_points = job->face_points;
    size_t corner_count = 4 * job->face_stride;
    UNROLLED for (size_t corner = 0; corner < corner_count; corner++) {
        face_points[corner] = points[numbers[corner]];
    }
    for (uint32_t first = 0; first < job->face_count; first += LANES)
        write_quads(job, first, indices + 6 * first);
}

/* ---- Entry points ---- */

static void allocate(work *job, karst_arena *scratch) {
    size_t stride = job->stride = (job->cell_count / LANES + 1) * LANES;
    job->places = KARST_ZEROED(scratch, uint32_t, stride);
    job->planes = KARST_ZEROED(scratch, uint32_t, CELL_EDGES * stride);
    job->points = KARST_ARRAY(scratch, uint32_t, stride);
    job->groups = KARST_ARRAY(scratch, uint32_t, stride);
    job->first_extras = KARST_ARRAY(scratch, uint32_t, stride);
    job->vertices = KARST_ARRAY(scratch, karst_vertex, 1 + MAX_GROUPS * job->cell_count);
    job->face_stride = (job->face_count / LANES + 1) * LANES;
    job->face_cells = KARST_ZEROED(scratch, uint16_t, 4 * job->face_stride);
    job->face_points = KARST_ARRAY(scratch, uint32_t, 4 * job->face_stride);
    job->face_kinds = KARST_ZEROED(scratch, uint16_t, job->face_stride);
    job->marks = (karst_marks){KARST_ARRAY(scratch, uint32_t, job->face_count)};
}

static karst_mesh draft(const karst_surface *surface, bool sharp, karst_marks *marks,
                        karst_arena *scratch) {
    *marks = (karst_marks){0};
    work *job = KARST_ARRAY(scratch, work, 1);
    job->surface = surface;
    classify(job);
    if (job->face_count == 0)
        return karst_mesh_make(surface->key, 0, 0);
    allocate(job, scratch);
    gather(job);
    write_vertices(job, sharp);
    karst_mesh mesh = karst_mesh_make(surface->key, job->vertex_count, 6 * job->face_count);
    memcpy(mesh.vertices, job->vertices + 1, job->vertex_count * sizeof *mesh.vertices);
    write_faces(job, mesh.indices);
    *marks = job->marks;
    return mesh;
}

/* Each sheet has a lane. */
static void solve_vector(const karst_chunk_rows *rows, const karst_sheet_order *orders, int count,
                         bool sharp) {
    int32_t corners[LANES] = {0}, edges[LANES] = {0};
    uint32_t planes[CELL_EDGES][LANES] = {0};
    for (int lane = 0; lane < count; lane++) {
        corners[lane] = orders[lane].corners;
        edges[lane] = orders[lane].edges;
        UNROLLED for (int edge = 0; edge < CELL_EDGES; edge++) {
            planes[edge][lane] = orders[lane].planes[edge];
        }
    }
    lanes wanted = load_lanes(edges), ends = {0};
    cell here = {.corners = load_lanes(corners)};
    UNROLLED for (int edge = 0; edge < CELL_EDGES; edge++) {
        lane_mask has_edge = (wanted & 1 << edge) != 0;
        here.planes[edge] = has_edge & load_lanes(planes[edge]);
        ends |= has_edge & (1 | 1 << (1 << EDGE_AXIS(edge))) << EDGE_LOWER_CORNER(edge);
    }
    shading shades = sharp ? creased_shading(here, wanted) : smooth_shading(here);
    triple point = cell_point(here, sharp);
    lanes showing = material_corner(here.corners, here.corners & ends);
    for (int lane = 0; lane < count; lane++) {
        karst_sheet *sheet = orders[lane].sheet;
        sheet->point = karst_ivec3_of(point.v[0][lane], point.v[1][lane], point.v[2][lane]);
        sheet->normal_count = shades.count[lane];
        sheet->groups = shades.groups[lane];
        karst_ivec3 place = orders[lane].place;
        sheet->material =
            karst_corner_material(rows, karst_row_of(place.y, place.z), place.x, showing[lane]);
        for (int slot = 0; slot < MAX_GROUPS; slot++)
            memcpy(sheet->normals[slot], &(int32_t){shades.normals[slot][lane]}, sizeof(int32_t));
    }
}

static void solve_sheets(const karst_chunk_rows *rows, const karst_sheet_order *orders, int count,
                         bool sharp) {
    for (int first = 0; first < count; first += LANES)
        solve_vector(rows, orders + first, KARST_MIN(count - first, (int)LANES), sharp);
}

FUNCTION quad quad_of(const karst_face *whole) {
    quad shape;
    UNROLLED for (int corner = 0; corner < 4; corner++) {
        UNROLLED for (int part = 0; part < 3; part++) {
            int axis = (whole->axis + part) % 3;
            shape.corners[corner].v[part] = all_lanes(whole->corners[corner].position[axis] -
                                                      (whole->place.v[axis] - 1) * GRID);
        }
    }
    return shape;
}

static karst_cut choose_diagonal(const karst_face *whole) {
    return quad_diagonal(quad_of(whole))[0] ? KARST_CUT_ODD : KARST_CUT_EVEN;
}

/* The first two lanes try the diagonals, and then the first four the triangles of a fan. */
static karst_cut choose_cut(const karst_face *whole) {
    quad shape = quad_of(whole);
    lanes plane = all_lanes((int32_t)whole->plane);
    triple normal = plane_normal(plane, 0);
    lanes faults = quad_faults(shape, (lanes){0, 1}, normal);
    int start = quad_diagonal(shape)[0];
    start ^= faults[1 - start] < faults[start];
    karst_cut diagonal = start ? KARST_CUT_ODD : KARST_CUT_EVEN;
    if (faults[start] == 0)
        return diagonal;
    triple from = shape.corners[0], to = shape.corners[1];
    UNROLLED for (int corner = 1; corner < 4; corner++) {
        lane_mask is_its = (lanes){0, 1, 2, 3} == corner;
        UNROLLED for (int part = 0; part < 3; part++) {
            from.v[part] = choose(is_its, shape.corners[corner].v[part], from.v[part]);
            to.v[part] = choose(is_its, shape.corners[(corner + 1) % 4].v[part], to.v[part]);
        }
    }
    lanes fan = triangle_faults(plane_point(plane, 0), from, to, normal);
    return fan[0] + fan[1] + fan[2] + fan[3] < faults[start] ? KARST_CUT_FAN : diagonal;
}

const karst_dual_mesher KARST_KERNEL(karst_dual) = {draft, solve_sheets, choose_diagonal,
                                                    choose_cut};
