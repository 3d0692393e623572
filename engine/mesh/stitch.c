/* Redoes the rim of a dual mesh so that it meets neighbours of other levels.
 *
 * As in dual contouring on an octree, each shortest edge whose ends differ has one face, which
 * joins the cells around it whatever their sizes. Every sample has one value, so the faces close.
 * An edge belongs to a chunk of the finest level around it, and among those to the one furthest up.
 */
#include "engine/mesh/neighbourhood.h"

#include "engine/base/map.h"

#include <assert.h>

enum {
    LAST_SAMPLE = KARST_CHUNK_SIZE,
    UNUSED = -1,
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
    karst_map rim_vertices; /* from a karst_vertex to its index plus 1 */
} stitching;

/* In QUAD_EDGE's order. */
static karst_ivec3 cell_around(edge line, int corner) {
    line.sample.v[NEXT_AXIS(line.axis)] -= QUAD_EDGE(corner) % 2;
    line.sample.v[LAST_AXIS(line.axis)] -= QUAD_EDGE(corner) / 2;
    return line.sample;
}

/* Whether other levels have no bearing on an edge, so that a plain mesh has its face. */
static bool is_plain(const karst_neighbourhood *around, edge line) {
    for (int corner = 0; corner < 4; corner++) {
        if (karst_neighbourhood_level(around, cell_around(line, corner)) != KARST_LEVEL_SAME)
            return false;
    }
    return !karst_sample_bit(around->overruled, line.sample) &&
           !karst_sample_bit(around->overruled, karst_sample_above(line.sample, line.axis));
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

/* Whether a vertex is in a cell that touches the chunk's border, or beyond. */
static bool is_on_rim(const karst_vertex *vertex) {
    for (int axis = 0; axis < 3; axis++) {
        if (vertex->position[axis] < GRID || vertex->position[axis] > (LAST_SAMPLE - 1) * GRID)
            return true;
    }
    return false;
}

static uint32_t add_vertex(stitching *job, karst_vertex vertex) {
    karst_mesh *mesh = &job->mesh;
    if (is_on_rim(&vertex)) {
        uintptr_t known = (uintptr_t)karst_map_get(&job->rim_vertices, &vertex);
        if (known)
            return (uint32_t)known - 1;
        karst_map_put(&job->rim_vertices, &vertex, (void *)((uintptr_t)mesh->vertex_count + 1));
    }
    mesh->vertices =
        karst_grow(mesh->vertices, &job->vertex_capacity, mesh->vertex_count + 1, sizeof vertex);
    mesh->vertices[mesh->vertex_count] = vertex;
    return mesh->vertex_count++;
}

static uint32_t *add_triangle(stitching *job) {
    karst_mesh *mesh = &job->mesh;
    mesh->index_count += 3;
    mesh->indices =
        karst_grow(mesh->indices, &job->index_capacity, mesh->index_count, sizeof *mesh->indices);
    return mesh->indices + mesh->index_count - 3;
}

/* ---- The plain mesh's faces ---- */

/* Three cells of a quad are enough to name its edge. */
static edge edge_of(const karst_mesh *plain, const uint32_t *triangle) {
    edge line = {0};
    for (int axis = 0; axis < 3; axis++) {
        int32_t cells[3];
        for (int corner = 0; corner < 3; corner++)
            cells[corner] = karst_floor_div(plain->vertices[triangle[corner]].position[axis], GRID);
        line.sample.v[axis] = KARST_MAX(cells[0], KARST_MAX(cells[1], cells[2]));
        if (cells[0] == cells[1] && cells[1] == cells[2])
            line.axis = axis;
    }
    return line;
}

static void keep_plain_faces(stitching *job, const karst_mesh *plain, karst_arena *scratch) {
    int32_t *kept = KARST_ARRAY(scratch, int32_t, plain->vertex_count);
    for (uint32_t vertex = 0; vertex < plain->vertex_count; vertex++)
        kept[vertex] = UNUSED;
    for (uint32_t first = 0; first < plain->index_count; first += 3) {
        const uint32_t *from = plain->indices + first;
        if (is_on_rim(&plain->vertices[from[0]]) && !is_plain(job->around, edge_of(plain, from)))
            continue;
        uint32_t *to = add_triangle(job);
        for (int corner = 0; corner < 3; corner++) {
            if (kept[from[corner]] == UNUSED)
                kept[from[corner]] = (int32_t)add_vertex(job, plain->vertices[from[corner]]);
            to[corner] = (uint32_t)kept[from[corner]];
        }
    }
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
        corners[corner] = add_vertex(job, vertex);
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

/* The edges up from a row of samples whose ends differ, one of them on the chunk's border. */
static uint64_t crossed_rim_edges(const karst_neighbourhood *around, edge first) {
    karst_ivec3 lower = first.sample, upper = karst_sample_above(lower, first.axis);
    if (upper.y > LAST_SAMPLE || upper.z > LAST_SAMPLE)
        return 0;
    uint64_t from = around->solid[karst_row_of(lower.y + 1, lower.z + 1)] >> 1;
    uint64_t to = around->solid[karst_row_of(upper.y + 1, upper.z + 1)] >> (1 + upper.x);
    int last = LAST_SAMPLE - upper.x;
    bool whole_row = !lower.y || !lower.z || upper.y == LAST_SAMPLE || upper.z == LAST_SAMPLE;
    return (from ^ to) & (whole_row ? karst_low_bits(last + 1) : (uint64_t)1 << last | 1);
}

static void add_seam_faces(stitching *job) {
    for (int z = 0; z <= LAST_SAMPLE; z++) {
        for (int y = 0; y <= LAST_SAMPLE; y++) {
            for (int axis = 0; axis < 3; axis++) {
                edge line = {karst_ivec3_of(0, y, z), axis};
                for (uint64_t left = crossed_rim_edges(job->around, line); left;) {
                    line.sample.x = karst_take_bit(&left);
                    if (!is_plain(job->around, line) && is_ours(job->around, line))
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
        .rim_vertices = KARST_MAP_OF(karst_vertex),
    };
    keep_plain_faces(&job, plain, &engine->scratch);
    add_seam_faces(&job);
    karst_map_free(&job.rim_vertices);
    karst_arena_rewind(&engine->scratch, mark);

    /* A copy has no spare capacity, which matters in a cache. */
    karst_mesh joined = karst_mesh_copy(&job.mesh);
    karst_mesh_free(&job.mesh);
    return joined;
}
