/* Compares a device with the CPU on a chunk that takes every path through the shaders. */
#include "gpu/self_test.h"

enum {
    BAND_PERIOD = 15, /* bands of noise run along x, at both borders and through the middle */
    BAND_WIDTH = 4,
};

static karst_crossing random_crossing(uint64_t seed, int axis) {
    karst_vec3 normal;
    for (int part = 0; part < 3; part++)
        normal.v[part] = karst_unit_random(karst_mix(seed, part)) - (part == axis ? 0 : 0.5);
    return karst_crossing_make(axis, karst_unit_random(seed), normal);
}

static const karst_chunk *noise_chunk(karst_arena *scratch) {
    karst_chunk_key key = {0};
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_block block = karst_block_make(karst_chunk_lattice(key), scratch);
    size_t count = karst_lattice_count(&block.lattice);
    for (size_t i = 0; i < count; i++) {
        size_t y = i / KARST_CHUNK_SIDE % KARST_CHUNK_SIDE, z = i / KARST_CHUNK_ROWS;
        uint64_t bits = karst_mix(0, i);
        if (y % BAND_PERIOD < BAND_WIDTH && z % BAND_PERIOD < BAND_WIDTH && bits & 1)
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

static bool agrees(karst_gpu *gpu, const karst_chunk *chunk, karst_mesh_options options,
                   karst_engine *engine, karst_error *err) {
    karst_mesh found;
    if (!karst_gpu_mesh(gpu, &chunk, 1, options, &found, err))
        return false;
    karst_mesh expected = karst_mesh_chunk(chunk, options, engine);
    bool equal = karst_mesh_equal(&found, &expected);
    karst_mesh_free(&found);
    karst_mesh_free(&expected);
    return equal || karst_fail(err, KARST_FAILED, "its %s mesh of a test chunk is not the CPU's",
                               karst_mesh_method_names[options.method]);
}

bool karst_gpu_self_test(karst_gpu *gpu, karst_engine *engine, karst_error *err) {
    const karst_chunk *chunk = noise_chunk(&engine->scratch);
    bool passed = true;
    for (karst_mesh_method method = 0; passed && method < KARST_MESH_METHODS; method++) {
        /* Materials by face come second, as splitting trusts the indices. */
        passed = agrees(gpu, chunk, (karst_mesh_options){method, false}, engine, err) &&
                 agrees(gpu, chunk, (karst_mesh_options){method, true}, engine, err);
    }
    karst_chunk_release(chunk);
    return passed;
}
