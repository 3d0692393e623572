/* Reads of many samples at once: points, a box of them, and the islands in a box. */
#include "clients/c/replica/reads/reads.h"

#include "engine/query/cell.h"
#include "engine/query/islands.h"

#include <stdlib.h>

enum {
    MAX_SAMPLES = 1 << 22,
    MAX_SIDE = 1024,
    MAX_ISLANDS = 1 << 16,
};

/* ---- Points ---- */

typedef struct placed_point {
    karst_ivec3 chunk;
    uint32_t index;
} placed_point;

static int by_chunk(const void *first, const void *second) {
    return memcmp(first, second, sizeof(karst_ivec3));
}

/* A terrain keeps few chunks open, so the points of one chunk go together. */
bool karst_reads_samples(karst_reads *reads, const double *positions, size_t count,
                         int32_t *materials, karst_error *err) {
    if (count > MAX_SAMPLES)
        return karst_fail(err, KARST_INVALID, "%zu points; at most %d go in one call", count,
                          MAX_SAMPLES);
    placed_point *points = karst_alloc((count + 1) * sizeof *points);
    for (size_t i = 0; i < count; i++) {
        karst_ivec3 cell;
        for (int axis = 0; axis < 3; axis++)
            cell.v[axis] = karst_floor_coordinate(positions[3 * i + (size_t)axis]);
        points[i] = (placed_point){karst_cell_chunk(cell).index, (uint32_t)i};
    }
    qsort(points, count, sizeof *points, by_chunk);
    for (const placed_point *point = points; point < points + count; point++)
        materials[point->index] = karst_reads_sample(reads, positions + 3 * (size_t)point->index);
    free(points);
    return true;
}

/* ---- Boxes ---- */

static karst_box box_of(const int32_t min[3], const int32_t max[3]) {
    return karst_box_of(min[0], min[1], min[2], max[0], max[1], max[2]);
}

static bool check_box(karst_box box, karst_error *err) {
    if (karst_box_is_empty(box))
        return karst_fail(err, KARST_INVALID, "the box is inside out: min is above max");
    if (!karst_box_contains(karst_box_pad((karst_box){0}, KARST_MAX_COORDINATE), box))
        return karst_fail(err, KARST_INVALID, "the box reaches outside the world, which ends at %d",
                          KARST_MAX_COORDINATE);
    karst_ivec3 size = karst_lattice_of(box, 1).size;
    if (karst_box_volume(box) > MAX_SAMPLES ||
        KARST_MAX(size.x, KARST_MAX(size.y, size.z)) > MAX_SIDE)
        return karst_fail(err, KARST_INVALID,
                          "a box has at most %d samples, and %d on a side; split it", MAX_SAMPLES,
                          MAX_SIDE);
    return true;
}

/* The block is from the engine's scratch. */
static bool gather(karst_reads *reads, karst_box box, karst_block *block, karst_error *err) {
    if (!check_box(box, err))
        return false;
    *block = karst_block_make(karst_lattice_of(box, 1), &reads->engine->scratch);
    karst_box chunks = karst_chunks_owning(box, 0);
    for (int z = chunks.min.z; z <= chunks.max.z; z++) {
        for (int y = chunks.min.y; y <= chunks.max.y; y++) {
            for (int x = chunks.min.x; x <= chunks.max.x; x++) {
                const karst_chunk *chunk = reads->terrain.find_chunk(
                    reads->terrain.user, (karst_chunk_key){karst_ivec3_of(x, y, z)});
                if (!chunk)
                    return karst_fail(err, KARST_NOT_FOUND,
                                      "the replica does not hold chunk %d,%d,%d", x, y, z);
                karst_chunk_unpack(chunk, block);
            }
        }
    }
    return true;
}

const uint8_t *karst_reads_voxels(karst_reads *reads, const int32_t min[3], const int32_t max[3],
                                  karst_error *err) {
    karst_arena_mark mark = karst_arena_save(&reads->engine->scratch);
    karst_block block;
    uint8_t *voxels = NULL;
    if (gather(reads, box_of(min, max), &block, err)) {
        karst_ivec3 size = block.lattice.size;
        uint8_t *next = voxels = reads->voxels =
            karst_realloc(reads->voxels, karst_lattice_count(&block.lattice));
        for (int x = 0; x < size.x; x++)
            for (int y = 0; y < size.y; y++)
                for (int z = 0; z < size.z; z++)
                    *next++ = karst_block_material(&block, x, y, z);
    }
    karst_arena_rewind(&reads->engine->scratch, mark);
    return voxels;
}

/* ---- Islands ---- */

/* All is from the engine's scratch. */
static bool find_islands(karst_reads *reads, karst_box box, karst_block *block,
                         karst_islands *islands, karst_error *err) {
    if (!gather(reads, box, block, err))
        return false;
    const karst_material_set *liquids = &karst_reads_terrain(reads, false)->liquids;
    size_t count = karst_material_set_is_empty(liquids) ? 0 : karst_lattice_count(&block->lattice);
    for (size_t i = 0; i < count; i++)
        block->materials[i] = karst_drained(block->materials[i], liquids);
    *islands = karst_islands_find(block, box, reads->engine);
    return true;
}

static karst_island_info describe(const karst_islands *islands, const karst_island *island,
                                  const karst_block *block) {
    uint64_t counts[KARST_MATERIAL_IDS] = {0};
    karst_island_info info = {
        .sample_count = (uint32_t)island->sample_count,
        .volume = karst_island_measure(islands, island, block, counts, islands->engine),
    };
    for (int id = 0; id < KARST_MATERIAL_IDS; id++)
        info.material = counts[id] > counts[info.material] ? id : info.material;
    memcpy(info.min, island->bounds.min.v, sizeof info.min);
    memcpy(info.max, island->bounds.max.v, sizeof info.max);
    memcpy(info.sample, island->sample.v, sizeof info.sample);
    return info;
}

const karst_island_info *karst_reads_islands(karst_reads *reads, const int32_t min[3],
                                             const int32_t max[3], size_t *count,
                                             karst_error *err) {
    karst_arena_mark mark = karst_arena_save(&reads->engine->scratch);
    karst_block block;
    karst_islands islands;
    bool ok = find_islands(reads, box_of(min, max), &block, &islands, err) &&
              (islands.count <= MAX_ISLANDS ||
               karst_fail(err, KARST_INVALID, "the box holds more than %d islands; split it",
                          MAX_ISLANDS));
    *count = 0;
    if (ok) {
        reads->islands =
            karst_realloc(reads->islands, (islands.count + 1) * sizeof *reads->islands);
        for (karst_island island = {0}; karst_islands_next(&islands, &island);)
            reads->islands[(*count)++] = describe(&islands, &island, &block);
    }
    karst_arena_rewind(&reads->engine->scratch, mark);
    return ok ? reads->islands : NULL;
}

/* Turns all else to air. Nothing else has an edge to the island, so no crossing is left to write.
 */
static bool isolate(const karst_islands *islands, karst_ivec3 sample, karst_block *block) {
    karst_island island = {0};
    do {
        if (!karst_islands_next(islands, &island))
            return false;
    } while (!karst_island_has(islands, &island, sample));
    size_t count = karst_lattice_count(&block->lattice);
    uint8_t *kept = karst_arena_copy(&islands->engine->scratch, block->materials, count);
    karst_island_erase(islands, &island, block);
    for (size_t i = 0; i < count; i++)
        block->materials[i] = block->materials[i] == KARST_AIR ? kept[i] : KARST_AIR;
    return true;
}

static karst_mesh mesh_part(const karst_block *block, karst_chunk_key key, karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block part = karst_block_make(karst_chunk_lattice(key), &engine->scratch);
    karst_block_copy(&part, block);
    const karst_chunk *chunk = karst_chunk_pack(key, &part, &engine->scratch);
    karst_arena_rewind(&engine->scratch, mark);
    karst_mesh mesh = karst_mesh_chunk(chunk, (karst_mesh_options){0}, engine);
    karst_chunk_release(chunk);
    return mesh;
}

static const karst_chunk_mesh *mesh_block(karst_reads *reads, const karst_block *block,
                                          karst_ivec3 origin) {
    karst_box chunks = karst_chunks_owning(karst_lattice_box(&block->lattice), 0);
    karst_mesh *parts =
        KARST_ARRAY(&reads->engine->scratch, karst_mesh, (size_t)karst_box_volume(chunks));
    size_t count = 0;
    for (int z = chunks.min.z; z <= chunks.max.z; z++)
        for (int y = chunks.min.y; y <= chunks.max.y; y++)
            for (int x = chunks.min.x; x <= chunks.max.x; x++)
                parts[count++] =
                    mesh_part(block, (karst_chunk_key){karst_ivec3_of(x, y, z)}, reads->engine);
    return karst_reads_lend_meshes(reads, parts, count, origin);
}

const karst_chunk_mesh *karst_reads_island_mesh(karst_reads *reads, const int32_t min[3],
                                                const int32_t max[3], const int32_t sample[3],
                                                karst_error *err) {
    karst_arena_mark mark = karst_arena_save(&reads->engine->scratch);
    karst_box bounds = box_of(min, max);
    karst_block block;
    karst_islands islands;
    const karst_chunk_mesh *mesh = NULL;
    if (check_box(bounds, err) &&
        find_islands(reads, karst_box_pad(bounds, 1), &block, &islands, err)) {
        if (isolate(&islands, karst_ivec3_of(sample[0], sample[1], sample[2]), &block))
            mesh = mesh_block(reads, &block, bounds.min);
        else
            karst_error_set(
                err, KARST_NOT_FOUND,
                "no island in those bounds holds %d,%d,%d; the terrain may have changed", sample[0],
                sample[1], sample[2]);
    }
    karst_arena_rewind(&reads->engine->scratch, mark);
    return mesh;
}
