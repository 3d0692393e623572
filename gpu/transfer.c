/* Lays chunks out as shaders/memory.h describes, and reads their meshes back. */
#include "gpu/transfer.h"

#include "engine/mesh/cubes.h"
#include "engine/mesh/materials.h"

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

void karst_upload(karst_manifest *manifest, karst_slot *slots, const karst_chunk *const *chunks,
                  size_t count, karst_mesh_options options, karst_engine *engine) {
    bool cubes = options.method == KARST_MESH_MC;
    manifest->options = options;
    manifest->chunk_count = manifest->region_count = 0;
    karst_arena_rewind(&manifest->arena, (karst_arena_mark){0});
    write_header(slots, cubes);
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_surface *surface = KARST_ARRAY(&engine->scratch, karst_surface, 1);
    uint32_t at = HEADER_SLOTS;
    for (size_t i = 0; i < KARST_MIN(count, KARST_GPU_BATCH_CHUNKS); i++) {
        const karst_chunk *chunk = chunks[i];
        if (at + REGION_SLOTS(UNITS_FOR(chunk->crossing_count)) > BATCH_SLOTS)
            break;
        karst_region *region = &manifest->chunks[manifest->chunk_count++];
        *region = (karst_region){.key = chunk->key};
        if (karst_chunk_is_uniform(chunk))
            continue;
        karst_surface_open(surface, chunk, (uint32_t *)(slots + at + PLANES_AT), engine->isa);
        uint32_t units = UNITS_FOR(surface->plane_count);
        if (units == 0)
            continue;
        *region = (karst_region){chunk->key, at, units, write_region(slots + at, surface),
                                 options.face_materials && karst_surface_is_mixed(surface)};
        if (region->split_materials)
            region->face_materials =
                karst_face_materials(surface, options.method, &manifest->arena);
        slots[CHUNKS_AT + manifest->region_count++] =
            (karst_slot){{at, units, surface->rows.plane_bits}};
        at += REGION_SLOTS(units);
    }
    karst_arena_rewind(&engine->scratch, mark);
}

/* Copies three words from each slot. Whole slots are quicker to copy, where there is room. */
static void copy_triples(void *to, const karst_slot *slots, uint32_t count) {
    enum {
        TRIPLE_BYTES = 3 * sizeof(uint32_t)
    };
    uint8_t *next = to;
    for (; count > 1; count--, next += TRIPLE_BYTES)
        memcpy(next, slots++, sizeof *slots);
    memcpy(next, slots, count * TRIPLE_BYTES);
}

/* A creased cell has a vertex for each group of normals. The further ones follow all the cells. */
typedef struct creases {
    uint32_t cell_count, extra_count;
    uint32_t *cells, count; /* those that are creased */
    uint32_t *first_extras; /* by cell, for those */
} creases;

static uint32_t count_extras(const karst_slot *crease) {
    return crease->words[0] % MAX_GROUPS;
}

static creases find_creases(const karst_slot *cells, const karst_slot *normals, uint32_t cell_count,
                            karst_arena *scratch) {
    creases found = {cell_count, .cells = KARST_ARRAY(scratch, uint32_t, cell_count),
                     .first_extras = KARST_ARRAY(scratch, uint32_t, cell_count)};
    for (uint32_t cell = 0; cell < cell_count; cell++) {
        if (cells[cell].words[3] == 0)
            continue;
        found.cells[found.count++] = cell;
        found.first_extras[cell] = cell_count + found.extra_count;
        found.extra_count += count_extras(&normals[cell]);
    }
    return found;
}

static void append_extras(const creases *found, const karst_slot *normals, karst_vertex *vertices) {
    karst_vertex *next = vertices + found->cell_count;
    for (uint32_t i = 0; i < found->count; i++) {
        const karst_slot *crease = &normals[found->cells[i]];
        for (uint32_t group = 1; group <= count_extras(crease); group++, next++) {
            *next = vertices[found->cells[i]];
            memcpy(next->normal, &crease->words[group], sizeof next->normal);
        }
    }
}

static uint32_t vertex_at(const creases *found, uint32_t corner) {
    uint32_t group = corner >> INDEX_BITS, cell = corner - (group << INDEX_BITS);
    return group && cell < found->cell_count ? found->first_extras[cell] + group - 1 : cell;
}

static void cut_quads(const karst_slot *quads, uint32_t count, const creases *found,
                      uint32_t *indices) {
    for (uint32_t quad = 0; quad < count; quad++, indices += 6) {
        const uint32_t *corners = quads[quad].words;
        uint32_t a = corners[0], b = corners[1], c = corners[2], d = corners[3];
        if ((a | b | c | d) >> INDEX_BITS) {
            a = vertex_at(found, a);
            b = vertex_at(found, b);
            c = vertex_at(found, c);
            d = vertex_at(found, d);
        }
        indices[0] = indices[3] = a;
        indices[1] = b;
        indices[2] = indices[4] = c;
        indices[5] = d;
    }
}

static karst_mesh read_dual(const karst_region *region, const karst_slot *slots,
                            const uint32_t *counts, karst_arena *scratch) {
    const karst_slot *cells = slots + VERTICES_AT(region->units, false);
    const karst_slot *normals = slots + CREASES_AT(region->units);
    karst_arena_mark mark = karst_arena_save(scratch);
    creases found = find_creases(cells, normals, counts[VERTICES], scratch);
    karst_mesh mesh =
        karst_mesh_make(region->key, found.cell_count + found.extra_count, 6 * counts[FACES]);
    copy_triples(mesh.vertices, cells, found.cell_count);
    append_extras(&found, normals, mesh.vertices);
    cut_quads(slots + FACES_AT(region->units), counts[FACES], &found, mesh.indices);
    karst_arena_rewind(scratch, mark);
    return mesh;
}

static uint64_t packed_triangle(const karst_slot *pair, int which) {
    return pair->words[2 * which] | (uint64_t)pair->words[2 * which + 1] << 32;
}

static uint32_t count_triangles(const karst_slot *pairs, uint32_t count) {
    uint32_t triangles = count;
    for (uint32_t pair = 0; pair < count; pair++)
        triangles += packed_triangle(&pairs[pair], 1) != 0;
    return triangles;
}

static void unpack_triangle(uint64_t packed, uint32_t *indices) {
    indices[0] = packed & ((1u << INDEX_BITS) - 1);
    indices[1] = packed >> INDEX_BITS & ((1u << INDEX_BITS) - 1);
    indices[2] = (uint32_t)(packed >> 2 * INDEX_BITS);
}

/* A missing second triangle is written and then overwritten, which is quicker than a branch. */
static void unpack_pairs(const karst_slot *pairs, uint32_t count, uint32_t *indices) {
    for (uint32_t pair = 0; pair < count; pair++) {
        uint64_t first = packed_triangle(&pairs[pair], 0),
                 second = packed_triangle(&pairs[pair], 1);
        int to_second = 3 * (second != 0);
        unpack_triangle(second, indices + to_second);
        unpack_triangle(first, indices);
        indices += to_second + 3;
    }
}

static karst_mesh read_cubes(const karst_region *region, const karst_slot *slots,
                             const uint32_t *counts) {
    const karst_slot *pairs = slots + FACES_AT(region->units);
    karst_mesh mesh =
        karst_mesh_make(region->key, counts[VERTICES], 3 * count_triangles(pairs, counts[FACES]));
    copy_triples(mesh.vertices, slots + VERTICES_AT(region->units, true), mesh.vertex_count);
    unpack_pairs(pairs, counts[FACES], mesh.indices);
    return mesh;
}

static karst_mesh read_mesh(const karst_region *region, const karst_slot *slots,
                            karst_mesh_options options, karst_arena *scratch) {
    const uint32_t *counts = slots[COUNTS_AT(region->units)].words;
    if (counts[FACES] == 0)
        return karst_mesh_make(region->key, 0, 0);
    karst_mesh mesh = options.method == KARST_MESH_MC ? read_cubes(region, slots, counts)
                                                      : read_dual(region, slots, counts, scratch);
    if (region->split_materials)
        karst_mesh_split_materials(&mesh, region->face_materials, scratch);
    return mesh;
}

static bool counts_are_possible(const karst_region *region, const karst_slot *slots, bool cubes) {
    const uint32_t *counts = slots[region->at + COUNTS_AT(region->units)].words;
    return counts[VERTICES] <= MAX_VERTICES(region->units, cubes) &&
           counts[FACES] <= MAX_FACES(region->units, cubes) &&
           counts[VERTICES] <= (cubes ? 6 : 4) * counts[FACES];
}

bool karst_read_back(const karst_manifest *manifest, const karst_slot *slots, karst_mesh *meshes,
                     karst_engine *engine) {
    const karst_region *regions = manifest->chunks;
    for (size_t i = 0; i < manifest->chunk_count; i++) {
        if (regions[i].units &&
            !counts_are_possible(&regions[i], slots, manifest->options.method == KARST_MESH_MC))
            return false;
    }
    for (size_t i = 0; i < manifest->chunk_count; i++)
        meshes[i] = regions[i].units ? read_mesh(&regions[i], slots + regions[i].at,
                                                 manifest->options, &engine->scratch)
                                     : karst_mesh_make(regions[i].key, 0, 0);
    return true;
}
