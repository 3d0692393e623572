/* Redoes the rim of a dual mesh so that it meets neighbours of other levels.
 *
 * As in dual contouring on an octree, each shortest edge whose ends differ has one face, which
 * joins the cells around it whatever their sizes. Every sample has one value, so the faces close.
 * An edge belongs to a chunk of the finest level around it, and among those to the one furthest up.
 */
#include "engine/mesh/neighbourhood.h"

#include "engine/base/map.h"

#include <assert.h>
#include <string.h>

enum {
    LAST_SAMPLE = KARST_CHUNK_SIZE,
    SIDE = KARST_CHUNK_SIDE,
};

typedef struct edge {
    karst_ivec3 sample;
    int axis;
} edge;

typedef struct stitching {
    karst_neighbourhood *around;
    bool face_materials;
    karst_mesh mesh;
    size_t vertex_capacity, index_capacity;
    karst_map shared_vertices; /* from a karst_vertex to its index plus 1 */
} stitching;

/* In QUAD_EDGE's order. */
static karst_ivec3 cell_around(edge line, int corner) {
    line.sample.v[NEXT_AXIS(line.axis)] -= QUAD_EDGE(corner) % 2;
    line.sample.v[LAST_AXIS(line.axis)] -= QUAD_EDGE(corner) / 2;
    return line.sample;
}

/* The edges up from a row that other levels bear on, so that a plain mesh's faces there are void.
 * The row's y and z are from 0 to 32, and so are those of the edges' upper ends. */
static uint64_t seam_edges(const karst_neighbourhood *around, int row, int axis) {
    const uint64_t *cells = around->foreign + row, *samples = around->overruled + row;
    if (axis == 0)
        return cells[0] | cells[-1] | cells[-SIDE] | cells[-SIDE - 1] | samples[0] |
               samples[0] >> 1;
    uint64_t beside = cells[0] | cells[axis == 1 ? -SIDE : -1];
    return beside | beside << 1 | samples[0] | samples[axis == 1 ? 1 : SIDE];
}

static bool is_ours(const karst_neighbourhood *around, edge line) {
    static const int lowest_first[4] = {0, 3, 1, 2};
    karst_box own_cells = karst_box_of(0, 0, 0, LAST_SAMPLE - 1, LAST_SAMPLE - 1, LAST_SAMPLE - 1);
    bool ours = false;
    for (int i = 0; i < 4; i++) {
        karst_ivec3 cell = cell_around(line, lowest_first[i]);
        karst_neighbour_level level = karst_neighbourhood_level(around, cell);
        if (level == KARST_LEVEL_FINER)
            return false;
        if (level == KARST_LEVEL_SAME)
            ours = karst_box_has(own_cells, cell);
    }
    return ours;
}

/* ---- Building the mesh ---- */

static uint32_t append_vertex(stitching *job, karst_vertex vertex) {
    karst_mesh *mesh = &job->mesh;
    if (mesh->vertex_count == job->vertex_capacity)
        mesh->vertices = karst_grow(mesh->vertices, &job->vertex_capacity, mesh->vertex_count + 1,
                                    sizeof vertex);
    mesh->vertices[mesh->vertex_count] = vertex;
    return mesh->vertex_count++;
}

/* For a vertex that other faces of the seam may use too. */
static uint32_t share_vertex(stitching *job, karst_vertex vertex) {
    uintptr_t known = (uintptr_t)karst_map_get(&job->shared_vertices, &vertex);
    if (known)
        return (uint32_t)known - 1;
    karst_map_put(&job->shared_vertices, &vertex, (void *)((uintptr_t)job->mesh.vertex_count + 1));
    return append_vertex(job, vertex);
}

static uint32_t *add_triangle(stitching *job) {
    karst_mesh *mesh = &job->mesh;
    mesh->index_count += 3;
    if (mesh->index_count > job->index_capacity)
        mesh->indices = karst_grow(mesh->indices, &job->index_capacity, mesh->index_count,
                                   sizeof *mesh->indices);
    return mesh->indices + mesh->index_count - 3;
}

/* ---- The plain mesh's faces ---- */

/* Of a plain mesh's vertex, counted as rows are, from -1. */
static int cell_of(const karst_vertex *vertex, int axis) {
    return (vertex->position[axis] + GRID) >> GRID_BITS;
}

/* Whether the vertex's cell touches one of another level, as all do that a seam's face uses. */
static bool is_near_seam(const karst_neighbourhood *around, const karst_vertex *vertex) {
    int x = cell_of(vertex, 0), y = cell_of(vertex, 1), z = cell_of(vertex, 2);
    int lower = karst_row_of(KARST_MAX(y - 1, 0), KARST_MAX(z - 1, 0));
    int rise = y + 1 - KARST_MAX(y - 1, 0), upper = karst_row_of(y + 1, z + 1);
    const uint64_t *cells = around->foreign;
    return (cells[lower] | cells[lower + rise] | cells[upper - rise] | cells[upper]) << 1 >> x & 7;
}

/* Three cells of a quad are enough to name its edge. */
static bool is_void(const karst_neighbourhood *around, const karst_mesh *plain,
                    const uint32_t *triangle) {
    karst_ivec3 lower;
    int along = 0;
    for (int axis = 0; axis < 3; axis++) {
        int32_t cells[3];
        for (int corner = 0; corner < 3; corner++)
            cells[corner] = cell_of(&plain->vertices[triangle[corner]], axis);
        lower.v[axis] = KARST_MAX(cells[0], KARST_MAX(cells[1], cells[2]));
        if (cells[0] == cells[1] && cells[1] == cells[2])
            along = axis;
    }
    return seam_edges(around, karst_row_of(lower.y, lower.z), along) >> lower.x & 1;
}

static void keep_plain_faces(stitching *job, const karst_mesh *plain, karst_arena *scratch) {
    bool *near = KARST_ARRAY(scratch, bool, plain->vertex_count);
    bool *used = KARST_ZEROED(scratch, bool, plain->vertex_count);
    for (uint32_t vertex = 0; vertex < plain->vertex_count; vertex++)
        near[vertex] = is_near_seam(job->around, &plain->vertices[vertex]);
    for (uint32_t first = 0; first < plain->index_count; first += 3) {
        const uint32_t *triangle = plain->indices + first;
        if (near[triangle[0]] && is_void(job->around, plain, triangle))
            continue;
        used[triangle[0]] = used[triangle[1]] = used[triangle[2]] = true;
        memcpy(add_triangle(job), triangle, 3 * sizeof *triangle);
    }
    uint32_t *kept = KARST_ARRAY(scratch, uint32_t, plain->vertex_count);
    for (uint32_t vertex = 0; vertex < plain->vertex_count; vertex++) {
        if (used[vertex])
            kept[vertex] = near[vertex] ? share_vertex(job, plain->vertices[vertex])
                                        : append_vertex(job, plain->vertices[vertex]);
    }
    for (uint32_t corner = 0; corner < job->mesh.index_count; corner++)
        job->mesh.indices[corner] = kept[job->mesh.indices[corner]];
}

/* ---- The seam's faces ---- */

/* Inside the side of a coarser cell, two corners are that one cell and the face is a triangle. */
static void add_face(stitching *job, edge line) {
    karst_neighbourhood *around = job->around;
    karst_vertex face = karst_neighbourhood_face(around, line.sample, line.axis);
    karst_ivec3 points[4];
    uint32_t corners[4];
    for (int corner = 0; corner < 4; corner++) {
        karst_vertex vertex = karst_neighbourhood_vertex(around, cell_around(line, corner), face);
        if (job->face_materials)
            vertex.material = face.material;
        points[corner] = karst_ivec3_of(vertex.position[0], vertex.position[1], vertex.position[2]);
        corners[corner] = share_vertex(job, vertex);
    }
    int start = KARST_KERNEL_FOR(around->engine->isa, karst_dual)->diagonal(points, line.axis);
    int turn = karst_sample_bit(around->solid, line.sample) ? 1 : 3;
    for (int half = 1; half <= 2; half++) {
        uint32_t a = corners[start], b = corners[(start + half * turn) % 4];
        uint32_t c = corners[(start + (half + 1) * turn) % 4];
        if (a == b || b == c || c == a)
            continue;
        uint32_t *triangle = add_triangle(job);
        triangle[0] = a;
        triangle[1] = b;
        triangle[2] = c;
    }
}

/* Of the seam's edges up from a row, those in the chunk's space whose ends differ, from bit 0. */
static uint64_t crossed_seam_edges(const karst_neighbourhood *around, edge first) {
    karst_ivec3 upper = karst_sample_above(first.sample, first.axis);
    if (upper.y > LAST_SAMPLE || upper.z > LAST_SAMPLE)
        return 0;
    int row = karst_row_of(first.sample.y + 1, first.sample.z + 1);
    uint64_t crossed =
        around->solid[row] ^ around->solid[karst_row_of(upper.y + 1, upper.z + 1)] >> upper.x;
    return (crossed & seam_edges(around, row, first.axis)) >> 1 &
           karst_low_bits(LAST_SAMPLE + 1 - upper.x);
}

static void add_seam_faces(stitching *job) {
    for (int z = 0; z <= LAST_SAMPLE; z++) {
        for (int y = 0; y <= LAST_SAMPLE; y++) {
#pragma GCC unroll 3
            for (int axis = 0; axis < 3; axis++) {
                edge line = {karst_ivec3_of(0, y, z), axis};
                for (uint64_t left = crossed_seam_edges(job->around, line); left;) {
                    line.sample.x = karst_take_bit(&left);
                    if (is_ours(job->around, line))
                        add_face(job, line);
                }
            }
        }
    }
}

karst_mesh karst_seams_stitch(const karst_mesh *plain, const karst_chunk *chunk, karst_seams seams,
                              const karst_chunk *const *inputs, karst_mesh_options options,
                              karst_engine *engine) {
    assert(options.method != KARST_MESH_MC);
    if (seams == 0)
        return karst_mesh_copy(plain);
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    stitching job = {
        .around =
            karst_neighbourhood_open(chunk, seams, inputs, options.method == KARST_MESH_DC, engine),
        .face_materials = options.face_materials,
        .mesh = {.key = chunk->key},
        .shared_vertices = KARST_MAP_OF(karst_vertex),
    };
    keep_plain_faces(&job, plain, &engine->scratch);
    add_seam_faces(&job);
    karst_neighbourhood_close(job.around);
    karst_map_free(&job.shared_vertices);
    karst_arena_rewind(&engine->scratch, mark);

    /* A copy has no spare capacity, which matters in a cache. */
    karst_mesh joined = karst_mesh_copy(&job.mesh);
    karst_mesh_free(&job.mesh);
    return joined;
}
