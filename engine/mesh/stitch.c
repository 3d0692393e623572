/* Redoes the rim of a dual mesh so that it meets neighbours of other levels.
 *
 * As in dual contouring on an octree, each shortest edge whose ends differ has one face, which
 * joins the cells around it whatever their sizes. Every sample has one value, so the faces close.
 * An edge belongs to a chunk of the finest level around it, and among those to the one furthest up.
 */
#include "engine/mesh/neighbourhood.h"

#include "engine/mesh/builder.h"
#include "engine/mesh/layers.h"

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
    karst_mesh_options options;
    karst_mesh_builder builder;

    karst_kind kind; /* of the layer at hand */
    karst_neighbourhood *around;
    uint64_t hiding[KARST_CHUNK_ROWS]; /* the samples of earlier layers */
} stitching;

/* The edges up from a row that any of some cells has. */
static inline uint64_t edges_of(const uint64_t *cells, int axis) {
    if (axis == 0)
        return cells[0] | cells[-1] | cells[-SIDE] | cells[-SIDE - 1];
    uint64_t beside = cells[0] | cells[axis == 1 ? -SIDE : -1];
    return beside | beside << 1;
}

/* The edges up from a row that other levels bear on, so that a plain mesh's faces there are void.
 * The row's y and z are from 0 to 32, and so are those of the edges' upper ends. */
static uint64_t seam_edges(const karst_neighbourhood *around, int row, int axis) {
    const uint64_t *samples = around->overruled + row;
    uint64_t uppers = axis == 0 ? samples[0] >> 1 : samples[axis == 1 ? 1 : SIDE];
    return edges_of(around->foreign + row, axis) | edges_of(around->merged + row, axis) |
           samples[0] | uppers;
}

static bool is_ours(const karst_neighbourhood *around, edge line) {
    static const int lowest_first[4] = {0, 3, 1, 2};
    karst_box own_cells = karst_box_of(0, 0, 0, LAST_SAMPLE - 1, LAST_SAMPLE - 1, LAST_SAMPLE - 1);
    bool ours = false;
    for (int i = 0; i < 4; i++) {
        karst_ivec3 cell = karst_cell_around(line.sample, line.axis, lowest_first[i]);
        karst_neighbour_level level = karst_neighbourhood_level(around, cell);
        if (level == KARST_LEVEL_FINER)
            return false;
        if (level == KARST_LEVEL_SAME)
            ours = karst_box_has(own_cells, cell);
    }
    return ours;
}

/* ---- The plain mesh's faces ---- */

/* Whether the vertex's cell is near enough to another level for a seam's face to use it: it touches
 * that level, or may touch a merged cell that does. */
static bool is_near_seam(const karst_neighbourhood *around, const karst_vertex *vertex) {
    karst_ivec3 cell = karst_vertex_place(vertex);
    int reach = around->has_merged ? 2 : 1;
    int low_y = KARST_MAX(cell.y - reach, 0), high_y = KARST_MIN(cell.y + reach, SIDE - 1);
    const uint64_t *near = around->foreign + karst_row_of(0, KARST_MAX(cell.z - reach, 0));
    const uint64_t *far = around->foreign + karst_row_of(0, KARST_MIN(cell.z + reach, SIDE - 1));
    return (near[low_y] | near[high_y] | far[low_y] | far[high_y]) << reach >> cell.x &
           karst_low_bits(2 * reach + 1);
}

static bool is_void(const karst_neighbourhood *around, const karst_mesh *plain,
                    const uint32_t *triangle) {
    int along;
    karst_ivec3 lower = karst_triangle_edge(plain, triangle, &along);
    return seam_edges(around, karst_row_of(lower.y, lower.z), along) >> lower.x & 1;
}

static void keep_plain_faces(stitching *job, const karst_mesh *plain, karst_arena *scratch) {
    bool *near = KARST_ARRAY(scratch, bool, plain->vertex_count);
    bool *used = KARST_ZEROED(scratch, bool, plain->vertex_count);
    for (uint32_t vertex = 0; vertex < plain->vertex_count; vertex++)
        near[vertex] = is_near_seam(job->around, &plain->vertices[vertex]);
    karst_mesh *mesh = &job->builder.mesh;
    uint32_t first_corner = mesh->index_count;
    for (uint32_t first = 0; first < plain->index_count; first += 3) {
        const uint32_t *triangle = plain->indices + first;
        uint8_t material = (uint8_t)plain->vertices[triangle[0]].material;
        if (karst_kind_of(&job->options.kinds, material) != job->kind ||
            (near[triangle[0]] && is_void(job->around, plain, triangle)))
            continue;
        used[triangle[0]] = used[triangle[1]] = used[triangle[2]] = true;
        memcpy(karst_builder_triangle(&job->builder), triangle, 3 * sizeof *triangle);
    }
    uint32_t *kept = KARST_ARRAY(scratch, uint32_t, plain->vertex_count);
    for (uint32_t vertex = 0; vertex < plain->vertex_count; vertex++) {
        if (used[vertex])
            kept[vertex] = near[vertex]
                               ? karst_builder_share(&job->builder, plain->vertices[vertex])
                               : karst_builder_append(&job->builder, plain->vertices[vertex]);
    }
    for (uint32_t corner = first_corner; corner < mesh->index_count; corner++)
        mesh->indices[corner] = kept[mesh->indices[corner]];
}

/* ---- The seam's faces ---- */

/* Of the sheet's normals it takes the one most like the face's. What a sheet lacks is the face's.
 */
static karst_vertex corner_on(const karst_sheet *sheet, karst_vertex face) {
    karst_vertex vertex = face;
    vertex.material = sheet->material ? sheet->material : face.material;
    for (int axis = 0; axis < 3; axis++)
        vertex.position[axis] = (int16_t)sheet->point.v[axis];
    karst_sheet_pick_normal(sheet, karst_ivec3_of(face.normal[0], face.normal[1], face.normal[2]),
                            vertex.normal);
    return vertex;
}

/* Inside the side of a coarser cell, two corners are that one cell and a triangle drops out. */
static void add_face(stitching *job, edge line) {
    karst_neighbourhood *around = job->around;
    karst_face face = {karst_ivec3_of(line.sample.x + 1, line.sample.y + 1, line.sample.z + 1),
                       line.axis, karst_sample_bit(around->solid, line.sample)};
    karst_vertex look = karst_neighbourhood_face(around, line.sample, line.axis, &face.plane);
    for (int corner = 0; corner < 4; corner++) {
        const karst_dual_cell *cell = face.cells[corner] =
            karst_neighbourhood_cell(around, karst_cell_around(line.sample, line.axis, corner));
        int sheet = karst_sheet_of(cell, 4 * line.axis + QUAD_EDGE(corner));
        face.corners[corner] = corner_on(&cell->sheets[sheet], look);
    }
    karst_face_triangles made =
        karst_face_cut(&face, KARST_KERNEL_FOR(around->engine->isa, karst_dual)->diagonal(&face));
    uint32_t numbers[KARST_FACE_MAX_VERTICES];
    for (int i = 0; i < made.vertex_count; i++) {
        if (job->options.face_materials)
            made.vertices[i].material = look.material;
        numbers[i] = karst_builder_share(&job->builder, made.vertices[i]);
    }
    for (int i = 0; i < made.count; i++) {
        const uint8_t *from = made.indices[i];
        uint32_t triangle[3] = {numbers[from[0]], numbers[from[1]], numbers[from[2]]};
        if (triangle[0] != triangle[1] && triangle[1] != triangle[2] && triangle[2] != triangle[0])
            memcpy(karst_builder_triangle(&job->builder), triangle, sizeof triangle);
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
                    karst_ivec3 place = karst_ivec3_of(line.sample.x + 1, y + 1, z + 1);
                    if (is_ours(job->around, line) && !karst_edge_touches(job->hiding, place, axis))
                        add_face(job, line);
                }
            }
        }
    }
}

/* The chunk and then its inputs, as each layer sees them. */
typedef struct layer_views {
    const karst_chunk *of[KARST_KINDS][1 + KARST_SEAMS_MAX_INPUTS];
    bool is_present[KARST_KINDS];
    size_t count;
} layer_views;

static void add_views(layer_views *views, const karst_chunk *chunk, karst_mesh_options options,
                      karst_arena *scratch) {
    options.layer = options.layer == KARST_LAYER_SOLID ? options.layer : KARST_LAYER_ALL;
    karst_layer_chunks seen = karst_layers_split_for_seams(chunk, &options, scratch);
    for (int kind = 0; kind < KARST_KINDS; kind++) {
        views->of[kind][views->count] = seen.of[kind];
        views->is_present[kind] |= seen.of[kind] != NULL;
    }
    views->count++;
}

/* Adds a layer's faces if they are asked for, and then lets it hide those of later layers. */
static void stitch_layer(stitching *job, const karst_mesh *plain, karst_seams seams,
                         const karst_chunk *const *chunks, karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    job->around = karst_neighbourhood_open(chunks[0], seams, chunks + 1,
                                           job->options.method == KARST_MESH_DC, engine);
    if (karst_layer_has(job->options.layer, job->kind)) {
        keep_plain_faces(job, plain, &engine->scratch);
        add_seam_faces(job);
    }
    for (int row = 0; row < KARST_CHUNK_ROWS; row++)
        job->hiding[row] |= job->around->solid[row];
    karst_neighbourhood_close(job->around);
    karst_arena_rewind(&engine->scratch, mark);
}

karst_mesh karst_seams_stitch(const karst_mesh *plain, const karst_chunk *chunk, karst_seams seams,
                              const karst_chunk *const *inputs, karst_mesh_options options,
                              karst_engine *engine) {
    assert(options.method != KARST_MESH_MC);
    if (seams == 0)
        return karst_mesh_copy(plain);
    karst_chunk_key keys[1 + KARST_SEAMS_MAX_INPUTS] = {chunk->key};
    size_t count = 1 + karst_seams_inputs(chunk->key, seams, keys + 1);
    layer_views views = {0};
    for (size_t i = 0; i < count; i++)
        add_views(&views, i ? inputs[i - 1] : chunk, options, &engine->scratch);

    stitching job = {options, karst_builder_open((karst_mesh){.key = chunk->key})};
    for (job.kind = 0; job.kind < KARST_KINDS; job.kind++) {
        const karst_chunk **chunks = views.of[job.kind];
        if (!views.is_present[job.kind])
            continue;
        for (size_t i = 0; i < count; i++)
            chunks[i] = chunks[i] ? chunks[i] : karst_chunk_uniform(keys[i], KARST_AIR);
        stitch_layer(&job, plain, seams, chunks, engine);
        for (size_t i = 0; i < count; i++)
            karst_chunk_release(chunks[i]);
    }
    return karst_builder_close(&job.builder);
}
