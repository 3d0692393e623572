/* Lays chunks out as shaders/memory.h describes. */
#include "gpu/upload.h"

#include "engine/base/hash.h"
#include "engine/mesh/cubes.h"

#include <assert.h>
#include <string.h>

#define UNITS_FOR(planes) (((planes) + UNIT_PLANES - 1) / UNIT_PLANES)

_Static_assert(SIDE == KARST_CHUNK_SIDE && BATCH_CHUNKS == KARST_GPU_BATCH_CHUNKS,
               "the shaders' constants are the engine's");
_Static_assert(3 * SIDE * ROWS <= 1 << INDEX_BITS, "any index fits in a packed triangle");
_Static_assert(HEADER_SLOTS + REGION_SLOTS(UNITS_FOR(3 * SIDE * ROWS)) <= BATCH_SLOTS,
               "any chunk fits in a batch");

static void write_header(karst_slot *slots, bool cubes) {
    slots[DISPATCH_AT(VERTICES)] = slots[DISPATCH_AT(FACES)] = (karst_slot){{0, 1, 1}};
    for (int corners = 0; cubes && corners < KARST_CUBE_CASES; corners++)
        memcpy(&slots[CASES_AT + corners], &karst_cube_cases[corners], sizeof(uint64_t));
}

static void write_rows(karst_slot *slots, const karst_chunk_rows *rows) {
    for (int row = 0; row < ROWS; row++) {
        const uint64_t *edges = rows->edges[row];
        uint32_t to_y = (uint32_t)(__builtin_popcountll(edges[0] >> 1) + (edges[1] & 1));
        uint32_t to_z = to_y + (uint32_t)(__builtin_popcountll(edges[1] >> 1) + (edges[2] & 1));
        slots[row] = (karst_slot){{(uint32_t)rows->solid[row], (uint32_t)(rows->solid[row] >> 2),
                                   rows->first_crossing[row] + (edges[0] & 1), to_y | to_z << 8}};
    }
}

/* Fills the uploaded part of a region around its planes, and returns where that ends. */
static uint32_t write_region(karst_slot *slots, const karst_surface *surface) {
    const karst_chunk_rows *rows = &surface->rows;
    write_rows(slots + SOLID_AT, rows);
    uint32_t end = MATERIALS_AT(UNITS_FOR(surface->plane_count));
    for (uint64_t left = karst_surface_is_mixed(surface) ? rows->plane_bits : 0; left;) {
        memcpy(slots + end, rows->planes[karst_take_bit(&left)], sizeof rows->planes[0]);
        end += MATERIAL_BIT_SLOTS;
    }
    return end;
}

void karst_manifest_clear(karst_manifest *manifest) {
    while (manifest->chunk_count > 0)
        karst_chunk_release(manifest->chunks[--manifest->chunk_count].chunk);
    manifest->region_count = 0;
}

void karst_upload(karst_manifest *manifest, karst_slot *slots, uint64_t serial,
                  const karst_chunk *const *chunks, size_t count, karst_mesh_options options,
                  karst_engine *engine) {
    assert(manifest->chunk_count == 0);
    bool cubes = options.method == KARST_MESH_MC;
    manifest->options = options;
    manifest->stamp = (uint32_t)karst_mix(0, serial) | 1;
    write_header(slots, cubes);
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_surface *surface = KARST_ARRAY(&engine->scratch, karst_surface, 1);
    uint32_t at = HEADER_SLOTS;
    for (size_t i = 0; i < KARST_MIN(count, KARST_GPU_BATCH_CHUNKS); i++) {
        const karst_chunk *chunk = chunks[i];
        if (at + REGION_SLOTS(UNITS_FOR(chunk->crossing_count)) > BATCH_SLOTS)
            break;
        karst_region *region = &manifest->chunks[manifest->chunk_count++];
        *region = (karst_region){karst_chunk_retain(chunk)};
        if (karst_chunk_is_uniform(chunk))
            continue;
        karst_surface_open(surface, chunk, (uint32_t *)(slots + at + PLANES_AT), engine->isa);
        uint32_t units = UNITS_FOR(surface->plane_count);
        if (units == 0)
            continue;
        *region = (karst_region){chunk, at, units, write_region(slots + at, surface),
                                 surface->rows.plane_bits};
        slots[CHUNKS_AT + manifest->region_count++] =
            (karst_slot){{at, units, surface->rows.plane_bits, manifest->stamp}};
        slots[at + RECEIPT_AT(units)] = (karst_slot){0};
        at += REGION_SLOTS(units);
    }
    karst_arena_rewind(&engine->scratch, mark);
}
