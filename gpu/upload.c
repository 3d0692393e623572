/* Lays chunks out as shaders/memory.h describes. */
#include "gpu/upload.h"

#include "engine/base/hash.h"
#include "engine/mesh/cubes.h"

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

/* Fills the uploaded part of a region, and returns where that ends. */
static uint32_t write_region(karst_slot *slots, const karst_surface *surface) {
    const karst_chunk_rows *rows = &surface->rows;
    write_rows(slots + SOLID_AT, rows);
    memcpy(slots + PLANES_AT, rows->crossings, surface->plane_count * sizeof *rows->crossings);
    uint32_t end = MATERIALS_AT(UNITS_FOR(surface->plane_count));
    for (uint64_t left = karst_surface_is_mixed(surface) ? rows->plane_bits : 0; left;) {
        memcpy(slots + end, rows->planes[karst_take_bit(&left)], sizeof rows->planes[0]);
        end += MATERIAL_BIT_SLOTS;
    }
    return end;
}

/* Returns the slots that the region takes. */
static uint32_t add_region(karst_manifest *manifest, karst_region *region, karst_slot *slots,
                           const karst_chunk *chunk, karst_isa isa) {
    karst_arena_mark mark = karst_arena_save(&manifest->arena);
    karst_surface *surface = KARST_ARRAY(&manifest->arena, karst_surface, 1);
    size_t room = chunk->crossing_count + KARST_PLANE_SLACK;
    karst_surface_open(surface, chunk, KARST_ARRAY(&manifest->arena, uint32_t, room), isa);
    uint32_t units = region->units = UNITS_FOR(surface->plane_count);
    if (units > 0) {
        region->uploaded_end = write_region(slots + region->at, surface);
        region->material_bits = surface->rows.plane_bits;
        slots[CHUNKS_AT + manifest->region_count++] =
            (karst_slot){{region->at, units, region->material_bits, manifest->stamp}};
        slots[region->at + RECEIPT_AT(units)] = (karst_slot){0};
    }
    if (units > 0 &&
        (manifest->options.method != KARST_MESH_MC || manifest->options.face_materials))
        region->surface = surface;
    else
        karst_arena_rewind(&manifest->arena, mark);
    return units > 0 ? REGION_SLOTS(units) : 0;
}

void karst_upload(karst_manifest *manifest, karst_slot *slots, uint64_t serial,
                  const karst_chunk *const *chunks, size_t count, karst_mesh_options options,
                  karst_engine *engine) {
    manifest->options = options;
    manifest->stamp = (uint32_t)karst_mix(0, serial) | 1;
    manifest->chunk_count = manifest->region_count = 0;
    karst_arena_rewind(&manifest->arena, (karst_arena_mark){0});
    write_header(slots, options.method == KARST_MESH_MC);
    uint32_t at = HEADER_SLOTS;
    for (size_t i = 0; i < KARST_MIN(count, KARST_GPU_BATCH_CHUNKS); i++) {
        if (at + REGION_SLOTS(UNITS_FOR(chunks[i]->crossing_count)) > BATCH_SLOTS)
            break;
        karst_region *region = &manifest->chunks[manifest->chunk_count++];
        *region = (karst_region){chunks[i]->key, at};
        if (!karst_chunk_is_uniform(chunks[i]))
            at += add_region(manifest, region, slots, chunks[i], engine->isa);
    }
}
