/* The dual meshers on the CPU. Bit rows find the surface, one walk over its planes hands each to
 * its four cells, and then cells and faces are worked a vector at a time. */
#include "engine/mesh/dual.h"
#include "engine/mesh/lanes.h"

#include "engine/mesh/math/cell.h"
#include "engine/mesh/math/quad.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    PLACE_BITS = 8,               /* a place is x, y, z and the solid corners, a byte each */
    EXTRAS_SHIFT = 3 * GRID_BITS, /* above a cell's point: its vertices after the first */

    /* A slice of cell numbers has a border, for the cells that planes in the apron reach. */
    NUMBERS_WIDTH = SIDE + 2,
    NUMBERS_START = NUMBERS_WIDTH + 1,
    NUMBERS_SIZE = NUMBERS_WIDTH * NUMBERS_WIDTH,
};

/* Cells are numbered from 1. Number 0 stands for all that no owned face touches. */
typedef struct face {
    uint16_t cells[4]; /* in QUAD_EDGE's order */
} face;

typedef struct work {
    const karst_surface *surface;
    uint64_t active[KARST_CHUNK_ROWS]; /* the cells that touch an owned face */
    uint32_t cell_count, face_count, extra_count;

    /* By cell number. */
    size_t stride;
    uint32_t *places;
    uint32_t *planes; /* a run of `stride` for each edge */
    uint32_t *points, *groups, *first_extras, *material_corners;
    uint32_t *normals[MAX_GROUPS];

    face *faces;
    uint8_t *face_kinds; /* twice the axis, plus 1 if the lower end is solid */
    uint8_t *face_materials;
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

/* The cells around edge x of a row, given the numbers of its row of cells and of that before. */
FUNCTION face cells_around(const uint16_t *before, const uint16_t *here, int x, int axis) {
    int lower = x - NUMBERS_WIDTH;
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
    face *faces = job->faces;
    uint8_t *kinds = job->face_kinds;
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
                }
                /* Written either way, and kept if owned, to spare a branch. */
                faces[count] = around;
                kinds[count] = (uint8_t)(2 * axis + (solid >> x & 1));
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

FUNCTION void solve_cells(work *job, bool sharp) {
    for (uint32_t first = 0; first <= job->cell_count; first += LANES) {
        lanes places = load_lanes(job->places + first);
        cell here = {.corners = bit_field(places, 3 * PLACE_BITS, PLACE_BITS)};
        UNROLLED for (int edge = 0; edge < CELL_EDGES; edge++) {
            here.planes[edge] = load_lanes(job->planes + edge * job->stride + first);
        }
        triple place;
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            place.v[axis] = bit_field(places, axis * PLACE_BITS, PLACE_BITS);
        }
        shading shades = sharp ? creased_shading(here, owned_edges(place)) : smooth_shading(here);
        lanes extras = greater(shades.count - 1, all_lanes(0));
        store_lanes(job->points + first, cell_point(here, sharp) | extras << EXTRAS_SHIFT);
        store_lanes(job->groups + first, shades.groups);
        store_lanes(job->material_corners + first, material_corner(here.corners));
        UNROLLED for (int slot = 0; slot < MAX_GROUPS; slot++) {
            store_lanes(job->normals[slot] + first, shades.normals[slot]);
        }
    }
}

static uint32_t count_extras(const work *job) {
    uint32_t count = 0;
    for (uint32_t number = 1; number <= job->cell_count; number++)
        count += job->points[number] >> EXTRAS_SHIFT;
    return count;
}

/* A vertex's position and material, as the first 8 of its bytes. */
FUNCTION uint64_t vertex_head(uint32_t place, uint32_t point, uint64_t material) {
    uint64_t head = material << 48;
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        uint32_t cell_start = ((place >> axis * PLACE_BITS & 0xff) - 1) << GRID_BITS;
        uint32_t inside = point >> axis * GRID_BITS & (GRID - 1);
        head |= (uint64_t)(uint16_t)(cell_start + inside) << 16 * axis;
    }
    return head;
}

FUNCTION void write_vertex(karst_vertex *vertex, uint64_t head, uint32_t normal) {
    memcpy(vertex, &head, sizeof head);
    memcpy(vertex->normal, &normal, sizeof normal);
}

static void write_vertices(work *job, karst_vertex *vertices) {
    const karst_chunk_rows *rows = &job->surface->rows;
    bool mixed = karst_surface_is_mixed(job->surface);
    uint32_t cell_count = job->cell_count, next_extra = cell_count;
    for (uint32_t number = 1; number <= cell_count; number++) {
        uint32_t place = job->places[number], point = job->points[number];
        uint8_t material = rows->plane_bits;
        if (mixed) {
            int row = karst_row_of(place >> PLACE_BITS & 0xff, place >> 2 * PLACE_BITS & 0xff);
            material =
                karst_corner_material(rows, row, place & 0xff, job->material_corners[number]);
        }
        uint64_t head = vertex_head(place, point, material);
        write_vertex(&vertices[number - 1], head, job->normals[0][number]);
        for (uint32_t slot = 1; slot <= point >> EXTRAS_SHIFT; slot++) {
            if (slot == 1)
                job->first_extras[number] = next_extra;
            write_vertex(&vertices[next_extra++], head, job->normals[slot][number]);
        }
    }
}

/* ---- Faces ---- */

/* The vertex of a cell that the face on one of its edges uses. */
static uint32_t vertex_for_edge(const work *job, uint32_t number, int edge) {
    uint32_t groups = job->groups[number] >> edge;
    uint32_t group = (groups & 1) | (groups >> (CELL_EDGES - 1) & 2);
    return group ? job->first_extras[number] + group - 1 : number - 1;
}

static void write_faces(const work *job, uint32_t *indices) {
    for (uint32_t first = 0; first < job->face_count; first += LANES) {
        const face *faces = job->faces + first;
        const uint8_t *kinds = job->face_kinds + first;
        int count = (int)KARST_MIN(job->face_count - first, LANES);
        uint32_t points[4][LANES] = {0}, axes[LANES] = {0};
        for (int lane = 0; lane < count; lane++) {
            axes[lane] = kinds[lane] >> 1;
            UNROLLED for (int corner = 0; corner < 4; corner++) {
                points[corner][lane] = job->points[faces[lane].cells[corner]];
            }
        }
        quad shape;
        lanes creased = {0};
        UNROLLED for (int corner = 0; corner < 4; corner++) {
            shape.corners[corner] =
                quad_corner(load_lanes(points[corner]), load_lanes(axes), corner);
            creased |= load_lanes(points[corner]) >> EXTRAS_SHIFT;
        }
        lanes starts = quad_diagonal(shape);
        for (int lane = 0; lane < count; lane++, indices += 6) {
            uint32_t corners[4];
            UNROLLED for (int corner = 0; corner < 4; corner++) {
                corners[corner] = faces[lane].cells[corner] - 1u;
            }
            if (creased[lane]) {
                for (int corner = 0; corner < 4; corner++)
                    corners[corner] = vertex_for_edge(job, faces[lane].cells[corner],
                                                      4 * (int)axes[lane] + QUAD_EDGE(corner));
            }
            int start = starts[lane], step = kinds[lane] & 1 ? 1 : 3;
            indices[0] = indices[3] = corners[start];
            indices[1] = corners[(start + step) & 3];
            indices[2] = indices[4] = corners[start + 2];
            indices[5] = corners[(start + 3 * step) & 3];
        }
    }
}

static void write_face_materials(const karst_chunk_rows *rows, uint8_t *materials) {
    for (int z = 1; z <= KARST_CHUNK_SIZE; z++) {
        for (int row = karst_row_of(1, z); row <= karst_row_of(KARST_CHUNK_SIZE, z); row++) {
            for (int axis = 0; axis < 3; axis++) {
                for (uint64_t left = rows->edges[row][axis] & KARST_OWNED_BITS; left;
                     materials += 2)
                    materials[0] = materials[1] =
                        karst_edge_material(rows, row, karst_take_bit(&left), axis);
            }
        }
    }
}

/* ---- Entry points ---- */

static void allocate(work *job, karst_arena *scratch) {
    size_t stride = job->stride = (job->cell_count / LANES + 1) * LANES;
    job->places = KARST_ZEROED(scratch, uint32_t, stride);
    job->planes = KARST_ZEROED(scratch, uint32_t, CELL_EDGES * stride);
    job->points = KARST_ARRAY(scratch, uint32_t, stride);
    job->groups = KARST_ARRAY(scratch, uint32_t, stride);
    job->first_extras = KARST_ARRAY(scratch, uint32_t, stride);
    job->material_corners = KARST_ARRAY(scratch, uint32_t, stride);
    for (int slot = 0; slot < MAX_GROUPS; slot++)
        job->normals[slot] = KARST_ARRAY(scratch, uint32_t, stride);
    job->faces = KARST_ARRAY(scratch, face, job->face_count + 1);
    job->face_kinds = KARST_ARRAY(scratch, uint8_t, job->face_count + 1);
}

static karst_mesh mesh_surface(const karst_surface *surface, bool sharp, uint8_t *face_materials,
                               karst_arena *scratch) {
    work *job = KARST_ARRAY(scratch, work, 1);
    job->surface = surface;
    classify(job);
    if (job->face_count == 0)
        return karst_mesh_make(surface->key, 0, 0);
    allocate(job, scratch);
    gather(job);
    if (sharp)
        solve_cells(job, true);
    else
        solve_cells(job, false);
    uint32_t vertex_count = job->cell_count + count_extras(job);
    karst_mesh mesh = karst_mesh_make(surface->key, vertex_count, 6 * job->face_count);
    write_vertices(job, mesh.vertices);
    write_faces(job, mesh.indices);
    if (face_materials)
        write_face_materials(&surface->rows, face_materials);
    return mesh;
}

static karst_dual_cell solve_one(const karst_surface *surface, karst_ivec3 place, bool sharp) {
    const karst_chunk_rows *rows = &surface->rows;
    int row = karst_row_of(place.y, place.z);
    cell here = {.corners = all_lanes(karst_cell_corners(rows->solid, row, place.x))};
    for (int edge = 0; edge < CELL_EDGES; edge++) {
        int corner = EDGE_LOWER_CORNER(edge), x = place.x + (corner & 1);
        int edge_row = row + karst_row_of(corner >> 1 & 1, corner >> 2);
        if (rows->edges[edge_row][EDGE_AXIS(edge)] >> x & 1)
            here.planes[edge] =
                all_lanes((int32_t)karst_rows_crossing(rows, edge_row, EDGE_AXIS(edge), x));
    }
    shading shades = sharp ? creased_shading(here, all_lanes(ALL_EDGES)) : smooth_shading(here);
    int32_t point = cell_point(here, sharp)[0];
    karst_dual_cell solved = {
        .normal_count = shades.count[0],
        .material = karst_corner_material(rows, row, place.x, material_corner(here.corners)[0]),
    };
    for (int axis = 0; axis < 3; axis++)
        solved.inside.v[axis] = point >> axis * GRID_BITS & (GRID - 1);
    for (int slot = 0; slot < MAX_GROUPS; slot++)
        memcpy(solved.normals[slot], &shades.normals[slot], sizeof solved.normals[slot]);
    return solved;
}

static int choose_diagonal(const karst_ivec3 corners[4], int axis) {
    quad shape;
    for (int corner = 0; corner < 4; corner++) {
        for (int part = 0; part < 3; part++)
            shape.corners[corner].v[part] = all_lanes(corners[corner].v[(axis + part) % 3]);
    }
    return quad_diagonal(shape)[0];
}

const karst_dual_mesher KARST_KERNEL(karst_dual) = {mesh_surface, solve_one, choose_diagonal};
