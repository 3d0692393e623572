/* Round trips of a chunk, and its mesh. */
#include "tests/fuzz/exercise.h"

#include "engine/mesh/mesh.h"
#include "protocol/chunk/codec.h"
#include "protocol/sync/snapshot.h"

#include <stdlib.h>

enum {
    MESH_MARGIN = 2 * KARST_MESH_GRID,
    MESH_SIDE = KARST_CHUNK_SIZE * KARST_MESH_GRID,

    /* The costlier checks would take most of the time if every input got them. */
    THOROUGH_ONE_IN = 8,
};

/* Takes over `copy`. */
static void check_copy(const karst_chunk *chunk, const karst_chunk *copy, const char *codec,
                       const karst_error *err) {
    FUZZ_CHECK(copy, "the %s codec refuses its own bytes: %s", codec, err->detail);
    FUZZ_CHECK(karst_chunk_equal(chunk, copy), "the %s codec changes the chunk", codec);
    karst_chunk_release(copy);
}

static void check_codecs(const karst_chunk *chunk, karst_arena *scratch) {
    karst_error err = {0};
    karst_buffer bytes = {0};
    karst_chunk_encode(chunk, &bytes);
    FUZZ_CHECK(bytes.size <= KARST_CHUNK_MAX_ENCODED_BYTES, "a chunk takes %zu bytes", bytes.size);
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    check_copy(chunk, karst_chunk_decode(&reader, chunk->key, scratch, &err), "chunk", &err);
    bytes.size = 0;
    karst_sync_snapshot_encode(chunk, &bytes, scratch);
    check_copy(chunk,
               karst_sync_snapshot_decode(karst_sync_bytes_of(&bytes), chunk->key, scratch, &err),
               "snapshot", &err);
    karst_buffer_free(&bytes);
}

static void check_crossings(const karst_chunk *chunk) {
    for (uint32_t i = 0; i < chunk->crossing_count; i++)
        FUZZ_CHECK(karst_crossing_is_valid(karst_chunk_crossings(chunk)[i]),
                   "crossing %u is invalid", i);
}

static void check_mesh(const karst_mesh *mesh) {
    FUZZ_CHECK(mesh->index_count % 3 == 0, "a mesh has %u indices", mesh->index_count);
    for (uint32_t i = 0; i < mesh->index_count; i++)
        FUZZ_CHECK(mesh->indices[i] < mesh->vertex_count, "index %u has no vertex", i);
    for (uint32_t i = 0; i < mesh->vertex_count; i++) {
        const karst_vertex *vertex = &mesh->vertices[i];
        int square = 0;
        for (int axis = 0; axis < 3; axis++) {
            int steps = vertex->position[axis];
            FUZZ_CHECK(steps >= -MESH_MARGIN && steps <= MESH_SIDE + MESH_MARGIN,
                       "vertex %u has left the chunk", i);
            square += vertex->normal[axis] * vertex->normal[axis];
        }
        FUZZ_CHECK(fabs(sqrt(square) / KARST_MESH_NORMAL_LENGTH - 1) <= 0.01,
                   "vertex %u has a normal of length %g", i, sqrt(square));
    }
}

void fuzz_exercise_chunk(const karst_chunk *chunk, const fuzz_input *input) {
    uint64_t choices = karst_mix(input->choices, KARST_MESH_METHODS);
    karst_mesh_options options = {(karst_mesh_method)(choices % KARST_MESH_METHODS), choices >> 63};
    if (choices >> 62 & 1)
        options.kinds = (karst_kinds){.clear = {{1 << 2}}, .liquid = {{1 << 3 | 1 << 5}}};
    check_crossings(chunk);
    karst_mesh mesh = karst_mesh_chunk(chunk, options, input->engine);
    check_mesh(&mesh);
    if (choices % THOROUGH_ONE_IN == 0) {
        karst_engine narrow = {.isa = KARST_ISA_BASE};
        karst_mesh again = karst_mesh_chunk(chunk, options, &narrow);
        FUZZ_CHECK(karst_mesh_equal(&mesh, &again), "the mesh depends on the instruction set");
        karst_mesh_free(&again);
        check_codecs(chunk, &narrow.scratch);
        karst_engine_free(&narrow);
    }
    karst_mesh_free(&mesh);
    karst_chunk_release(chunk);
}
