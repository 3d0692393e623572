/* Finds the top of each column on bit rows, a stack of chunks at a time from the top down. */
#include "engine/query/heights.h"

static size_t stack_count(const karst_heights *heights, int axis) {
    return (size_t)(heights->chunks.max.v[axis] - heights->chunks.min.v[axis]) + 1;
}

karst_heights karst_heights_begin(karst_box box, int lod, karst_arena *arena) {
    karst_heights heights = {.lattice = karst_lattice_of(box, 1 << lod), .lod = lod};
    heights.chunks = karst_chunks_owning(karst_lattice_box(&heights.lattice), lod);
    size_t columns = (size_t)heights.lattice.size.x * (size_t)heights.lattice.size.z;
    heights.columns = KARST_ARRAY(arena, karst_column, columns);
    for (size_t i = 0; i < columns; i++)
        heights.columns[i] = (karst_column){NAN, KARST_CROSSING_MIDDLE, KARST_AIR};
    size_t stacks = stack_count(&heights, 0) * stack_count(&heights, 2);
    heights.next_layer = KARST_ARRAY(arena, int32_t, stacks);
    for (size_t i = 0; i < stacks; i++)
        heights.next_layer[i] = heights.chunks.max.y;
    return heights;
}

/* The part of the box that one chunk owns. */
typedef struct portion {
    karst_lattice lattice; /* the chunk's */
    karst_box local;
    karst_ivec3 offset; /* of the chunk's lattice in the box's */
} portion;

static portion portion_of(const karst_heights *heights, karst_chunk_key key) {
    portion part = {.lattice = karst_chunk_lattice(key)};
    part.offset = karst_lattice_offset(&heights->lattice, &part.lattice);
    for (int axis = 0; axis < 3; axis++) {
        int32_t last = heights->lattice.size.v[axis] - 1 - part.offset.v[axis];
        part.local.min.v[axis] = KARST_MAX(1, -part.offset.v[axis]);
        part.local.max.v[axis] = KARST_MIN(KARST_CHUNK_SIZE, last);
    }
    return part;
}

static karst_column *column_at(const karst_heights *heights, const portion *part, int x, int z) {
    return &heights->columns[(size_t)(x + part->offset.x) * (size_t)heights->lattice.size.z +
                             (size_t)(z + part->offset.z)];
}

/* Returns whether any column of this z slice is still without a top. */
static bool scan_slice(karst_heights *heights, const portion *part, const karst_chunk_rows *rows,
                       int z) {
    uint64_t open = 0;
    for (int x = part->local.min.x; x <= part->local.max.x; x++)
        open |= (uint64_t)(column_at(heights, part, x, z)->material == KARST_AIR) << x;
    for (int y = part->local.max.y; y >= part->local.min.y && open; y--) {
        int row = y + KARST_CHUNK_SIDE * z;
        for (uint64_t tops = open & rows->solid[row]; tops;) {
            int x = karst_take_bit(&tops);
            karst_column *column = column_at(heights, part, x, z);
            column->material = karst_rows_material(rows, row, x);
            column->height = karst_lattice_point(&part->lattice, x, y, z).y;
            if (rows->solid[row + 1] >> x & 1)
                continue;
            column->crossing = karst_rows_crossing(rows, row, 1, x);
            column->height += karst_crossing_position(column->crossing) * part->lattice.step;
        }
        open &= ~rows->solid[row];
    }
    return open != 0;
}

/* Returns whether the chunks below still matter. */
static bool scan_chunk(karst_heights *heights, karst_terrain *terrain, karst_chunk_key key,
                       const karst_chunk *chunk) {
    if (karst_chunk_is_uniform(chunk) && karst_terrain_filling(terrain, chunk) == KARST_AIR)
        return true;
    portion part = portion_of(heights, key);
    const karst_chunk_rows *rows = karst_terrain_open(terrain, chunk);
    bool any_open = false;
    for (int z = part.local.min.z; z <= part.local.max.z; z++)
        any_open |= scan_slice(heights, &part, rows, z);
    return any_open;
}

/* How many chunks from `key` downward are known to be air, found by doubling. */
static int32_t count_air_layers(const karst_heights *heights, const karst_terrain *terrain,
                                karst_chunk_key key) {
    karst_box box = karst_chunk_owned_box(key);
    int32_t known = 0;
    for (int32_t layers = 1; key.index.y - known >= heights->chunks.min.y; layers *= 2) {
        box.min.y = box.max.y + 1 - layers * (KARST_CHUNK_SIZE << key.lod);
        if (!karst_terrain_is_air(terrain, box))
            break;
        known = layers;
    }
    return known;
}

/* False if it stopped at a chunk that is not at hand. */
static bool scan_stack(karst_heights *heights, karst_terrain *terrain, int32_t x, int32_t z,
                       int32_t *layer) {
    while (*layer >= heights->chunks.min.y) {
        karst_chunk_key key = {karst_ivec3_of(x, *layer, z), heights->lod};
        int32_t air_layers = count_air_layers(heights, terrain, key);
        if (air_layers > 0) {
            *layer -= air_layers;
            continue;
        }
        const karst_chunk *chunk = terrain->find_chunk(terrain->user, key);
        if (!chunk)
            return false;
        *layer = (scan_chunk(heights, terrain, key, chunk) ? *layer : heights->chunks.min.y) - 1;
    }
    return true;
}

bool karst_heights_scan(karst_heights *heights, karst_terrain *terrain, size_t max_missing) {
    size_t missing = 0;
    int32_t *layer = heights->next_layer;
    for (int32_t x = heights->chunks.min.x; x <= heights->chunks.max.x; x++)
        for (int32_t z = heights->chunks.min.z; z <= heights->chunks.max.z; z++)
            if (!scan_stack(heights, terrain, x, z, layer++) && ++missing >= max_missing)
                return false;
    return missing == 0;
}
