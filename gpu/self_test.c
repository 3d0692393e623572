/* Compares a device with the CPU under the load that it will meet: full batches, two in flight, of
 * chunks that take every path through the shaders. */
#include "gpu/self_test.h"

enum {
    BAND_PERIOD = 15, /* bands of noise run along x, at both borders and through the middle */
    SPECIMENS = 4,
    ROUNDS = 2 * KARST_MESH_METHODS, /* with materials by vertex and by face */
};

/* The first has many tasks, and comes once in a batch. The last has few faces but many planes, in
 * its apron, so that it cheaply takes up room: its batches end with the buffer, and the others
 * with the most chunks. */
static const struct recipe {
    size_t band_width, band_length;
    bool has_noisy_apron;
} recipes[SPECIMENS] = {{4, KARST_CHUNK_SIDE}, {2, 5}, {3, 3}, {2, 3, true}};

typedef struct trial {
    karst_mesh_options options;
    int specimens[KARST_GPU_BATCH_CHUNKS];
    size_t count;
} trial;

static karst_crossing random_crossing(uint64_t seed, int axis) {
    karst_vec3 normal;
    for (int part = 0; part < 3; part++)
        normal.v[part] = karst_unit_random(karst_mix(seed, part)) - (part == axis ? 0 : 0.5);
    return karst_crossing_make(axis, karst_unit_random(seed), normal);
}

static const karst_chunk *noise_chunk(const struct recipe *recipe, karst_arena *scratch) {
    karst_chunk_key key = {0};
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_block block = karst_block_make(karst_chunk_lattice(key), scratch);
    size_t count = karst_lattice_count(&block.lattice);
    for (size_t i = 0; i < count; i++) {
        size_t x = i % KARST_CHUNK_SIDE, y = i / KARST_CHUNK_SIDE % KARST_CHUNK_SIDE;
        size_t z = i / KARST_CHUNK_ROWS;
        bool in_band = x < recipe->band_length && y % BAND_PERIOD < recipe->band_width &&
                       z % BAND_PERIOD < recipe->band_width;
        uint64_t bits = karst_mix(0, i);
        if ((in_band || (recipe->has_noisy_apron && x * y * z == 0)) && bits & 1)
            block.materials[i] = (uint8_t)(bits >> 1);
    }
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(&block.lattice, axis);
        for (size_t i = 0; i + stride < count; i++) {
            if (block.materials[i] != block.materials[i + stride])
                block.crossings[axis][i] = random_crossing(karst_mix(axis + 1, i), axis);
        }
    }
    const karst_chunk *chunk = karst_chunk_pack(key, &block, scratch);
    karst_arena_rewind(scratch, mark);
    return chunk;
}

static bool submit(karst_gpu *gpu, const karst_chunk *const *specimens, int round, trial *sent,
                   karst_error *err) {
    sent->options = (karst_mesh_options){round % KARST_MESH_METHODS, round % 2};
    const karst_chunk *chunks[KARST_GPU_BATCH_CHUNKS];
    for (int i = 0; i < KARST_GPU_BATCH_CHUNKS; i++) {
        int filler = round < KARST_MESH_METHODS ? 1 + (i + round) % 2 : SPECIMENS - 1;
        sent->specimens[i] = i == round ? 0 : filler;
        chunks[i] = specimens[sent->specimens[i]];
    }
    sent->count = karst_gpu_submit(gpu, chunks, KARST_GPU_BATCH_CHUNKS, sent->options, err);
    return sent->count > 0;
}

static bool check(karst_gpu *gpu, const karst_chunk *const *specimens, const trial *sent,
                  karst_engine *engine, karst_error *err) {
    karst_mesh found[KARST_GPU_BATCH_CHUNKS], expected[SPECIMENS];
    if (!karst_gpu_collect(gpu, found, err))
        return false;
    for (int i = 0; i < SPECIMENS; i++)
        expected[i] = karst_mesh_chunk(specimens[i], sent->options, engine);
    bool equal = true;
    for (size_t i = 0; i < sent->count; i++) {
        equal &= karst_mesh_equal(&found[i], &expected[sent->specimens[i]]);
        karst_mesh_free(&found[i]);
    }
    for (int i = 0; i < SPECIMENS; i++)
        karst_mesh_free(&expected[i]);
    return equal || karst_fail(err, KARST_FAILED, "its %s mesh of a test chunk is not the CPU's",
                               karst_mesh_method_names[sent->options.method]);
}

bool karst_gpu_self_test(karst_gpu *gpu, karst_engine *engine, karst_error *err) {
    const karst_chunk *specimens[SPECIMENS];
    for (int i = 0; i < SPECIMENS; i++)
        specimens[i] = noise_chunk(&recipes[i], &engine->scratch);
    trial trials[ROUNDS];
    bool passed = true;
    for (int sent = 0, checked = 0; passed && checked < ROUNDS;) {
        if (sent < ROUNDS && karst_gpu_pending(gpu) < KARST_GPU_BATCHES) {
            passed = submit(gpu, specimens, sent, &trials[sent], err);
            sent++;
        } else {
            passed = check(gpu, specimens, &trials[checked++], engine, err);
        }
    }
    for (int i = 0; i < SPECIMENS; i++)
        karst_chunk_release(specimens[i]);
    return passed;
}
