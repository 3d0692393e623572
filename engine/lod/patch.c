/* Regional operations at a distance. A coarse sample in their bounds takes the fine material, and a
 * coarse edge that meets their bounds takes the outermost of the fine crossings along it. Each is
 * decided by what lies on it alone, so neighbouring chunks agree. */
#include "engine/base/map.h"
#include "engine/lod/coarse.h"
#include "engine/lod/sides.h"
#include "engine/volume/rows.h"

#include <stdlib.h>

enum {
    SAMPLES = 3 /* among the marks, after the edges of each axis */
};

/* A fine sample on a coarse one, or a fine crossing between solid and air on a coarse edge. */
typedef struct finding {
    uint8_t x, y, z;
    uint8_t axis;     /* or SAMPLES */
    uint8_t material; /* of the sample, or of the crossing's solid side */
    int8_t outward;   /* along the edge, from solid to air */
    int16_t offset;   /* of the fine edge along the coarse one */
    karst_crossing crossing;
} finding;

struct karst_patch {
    karst_lattice lattice;
    uint64_t marks[SAMPLES + 1][KARST_CHUNK_ROWS];
    finding *findings;
    size_t count, capacity;
};

karst_patch *karst_patch_new(karst_chunk_key key) {
    karst_patch *patch = karst_alloc_zeroed(1, sizeof *patch);
    patch->lattice = karst_chunk_lattice(key);
    return patch;
}

void karst_patch_free(karst_patch *patch) {
    if (patch)
        free(patch->findings);
    free(patch);
}

/* The samples in a world box, or the lower ends of the edges along `axis` that start less than
 * `reach` before it, counted within the lattice. */
static karst_box indices_in(const karst_lattice *lattice, karst_box box, int axis, int32_t reach) {
    karst_box indices;
    for (int i = 0; i < 3; i++) {
        int32_t low = box.min.v[i] - lattice->origin.v[i] - (i == axis ? reach - 1 : 0);
        int32_t high = box.max.v[i] - lattice->origin.v[i];
        indices.min.v[i] = KARST_MAX(-karst_floor_div(-low, lattice->step), 0);
        indices.max.v[i] =
            KARST_MIN(karst_floor_div(high, lattice->step), KARST_CHUNK_SIDE - 1 - (i == axis));
    }
    return indices;
}

static uint64_t span_bits(karst_box indices) {
    return karst_low_bits(indices.max.x + 1) & ~karst_low_bits(indices.min.x);
}

void karst_patch_mark(karst_patch *patch, karst_box bounds) {
    for (int axis = 0; axis <= SAMPLES; axis++) {
        karst_box indices = indices_in(&patch->lattice, bounds, axis, patch->lattice.step + 1);
        for (int z = indices.min.z; z <= indices.max.z; z++)
            for (int y = indices.min.y; y <= indices.max.y; y++)
                patch->marks[axis][y + KARST_CHUNK_SIDE * z] |= span_bits(indices);
    }
}

typedef struct input_list {
    karst_map seen;
    karst_chunk_key *keys;
    size_t count, capacity;
} input_list;

static void add_input(input_list *list, karst_ivec3 point) {
    karst_chunk_key key = {karst_chunks_owning((karst_box){point, point}, 0).min, 0};
    if (list->count > 0 && memcmp(&key, &list->keys[list->count - 1], sizeof key) == 0)
        return;
    if (karst_map_put(&list->seen, &key, list))
        return;
    list->keys = karst_grow(list->keys, &list->capacity, list->count + 1, sizeof key);
    list->keys[list->count++] = key;
}

karst_chunk_key *karst_patch_inputs(const karst_patch *patch, size_t *count) {
    input_list list = {KARST_MAP_OF(karst_chunk_key)};
    for (int axis = 0; axis <= SAMPLES; axis++) {
        for (int row = 0; row < KARST_CHUNK_ROWS; row++) {
            for (uint64_t bits = patch->marks[axis][row]; bits;) {
                karst_ivec3 point =
                    karst_lattice_point(&patch->lattice, karst_take_bit(&bits),
                                        row % KARST_CHUNK_SIDE, row / KARST_CHUNK_SIDE);
                add_input(&list, point);
                for (int i = 1; axis != SAMPLES && i < patch->lattice.step / KARST_CHUNK_SIZE;
                     i++) {
                    point.v[axis] += KARST_CHUNK_SIZE;
                    add_input(&list, point);
                }
            }
        }
    }
    karst_map_free(&list.seen);
    *count = list.count;
    return list.keys;
}

static void add_finding(karst_patch *patch, finding found) {
    patch->findings = karst_grow(patch->findings, &patch->capacity, patch->count + 1, sizeof found);
    patch->findings[patch->count++] = found;
}

static int row_of(karst_ivec3 local) {
    return local.y + KARST_CHUNK_SIDE * local.z;
}

static bool is_solid(const karst_chunk_rows *rows, karst_ivec3 local) {
    return rows->solid[row_of(local)] >> local.x & 1;
}

/* `start` is the edge's lower end in the fine chunk's own coordinates, and may lie before it. */
static void walk_edge(karst_patch *patch, const karst_chunk_rows *rows, finding found,
                      karst_ivec3 start) {
    int axis = found.axis;
    int first = KARST_MAX(start.v[axis], 1);
    int last = KARST_MIN(start.v[axis] + patch->lattice.step - 1, KARST_CHUNK_SIZE);
    karst_ivec3 low = start, high = start;
    for (low.v[axis] = first; low.v[axis] <= last; low.v[axis]++) {
        high.v[axis] = low.v[axis] + 1;
        bool starts_solid = is_solid(rows, low);
        if (starts_solid == is_solid(rows, high))
            continue;
        karst_ivec3 solid = starts_solid ? low : high;
        found.material = karst_rows_material(rows, row_of(solid), solid.x);
        found.outward = starts_solid ? 1 : -1;
        found.offset = (int16_t)(low.v[axis] - start.v[axis]);
        found.crossing = karst_rows_crossing(rows, row_of(low), axis, low.x);
        add_finding(patch, found);
    }
}

/* `rows` is NULL if the fine chunk is uniform. */
static void absorb_marks(karst_patch *patch, const karst_chunk *fine, const karst_chunk_rows *rows,
                         int axis) {
    karst_ivec3 origin = karst_chunk_lattice(fine->key).origin;
    karst_box indices =
        indices_in(&patch->lattice, karst_chunk_owned_box(fine->key), axis, patch->lattice.step);
    for (int z = indices.min.z; z <= indices.max.z; z++) {
        for (int y = indices.min.y; y <= indices.max.y; y++) {
            uint64_t bits = patch->marks[axis][y + KARST_CHUNK_SIDE * z] & span_bits(indices);
            while (bits) {
                finding found = {karst_take_bit(&bits), y, z, axis, fine->uniform_material};
                karst_ivec3 point = karst_lattice_point(&patch->lattice, found.x, y, z);
                karst_ivec3 local =
                    karst_ivec3_of(point.x - origin.x, point.y - origin.y, point.z - origin.z);
                if (axis != SAMPLES) {
                    walk_edge(patch, rows, found, local);
                    continue;
                }
                if (rows)
                    found.material = karst_rows_material(rows, row_of(local), local.x);
                add_finding(patch, found);
            }
        }
    }
}

void karst_patch_absorb(karst_patch *patch, const karst_chunk *fine, karst_arena *scratch) {
    if (karst_chunk_is_uniform(fine)) {
        absorb_marks(patch, fine, NULL, SAMPLES);
        return;
    }
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_chunk_rows *rows = KARST_ARRAY(scratch, karst_chunk_rows, 1);
    karst_chunk_open(fine, rows);
    for (int axis = 0; axis <= SAMPLES; axis++)
        absorb_marks(patch, fine, rows, axis);
    karst_arena_rewind(scratch, mark);
}

/* Later findings overwrite earlier ones. So they go by side, from the last
 * to colour a sample to the first; and along one edge, from the solid end to the air. */
static int precedence(const finding *found) {
    for (int side = 0; side < KARST_SIDES; side++)
        if (karst_sides[side].axis == found->axis && karst_sides[side].direction == found->outward)
            return ((KARST_SIDES - side) << (KARST_MAX_LOD + 1)) + found->offset * found->outward;
    return 0;
}

static int compare_findings(const void *a, const void *b) {
    return precedence(a) - precedence(b);
}

static void apply_crossing(karst_block *block, const finding *found) {
    karst_ivec3 low = karst_ivec3_of(found->x, found->y, found->z), high = low;
    high.v[found->axis]++;
    karst_ivec3 solid = found->outward > 0 ? low : high, air = found->outward > 0 ? high : low;
    if (karst_block_material(block, solid.x, solid.y, solid.z) == KARST_AIR ||
        karst_block_material(block, air.x, air.y, air.z) != KARST_AIR)
        return;
    karst_crossing fine = found->crossing;
    double position = (found->offset + karst_crossing_position(fine)) / block->lattice.step;
    block->crossings[found->axis][karst_lattice_index(&block->lattice, low.x, low.y, low.z)] =
        karst_crossing_pack(karst_crossing_quantize(position), karst_crossing_u(fine),
                            karst_crossing_v(fine));
    karst_sample_replace(block, solid, found->material);
}

void karst_patch_apply(karst_patch *patch, karst_block *block) {
    if (patch->count == 0)
        return;

    /* Most findings are samples, which need no sorting. */
    size_t crossings = 0;
    for (size_t i = 0; i < patch->count; i++) {
        finding found = patch->findings[i];
        if (found.axis == SAMPLES)
            karst_sample_replace(block, karst_ivec3_of(found.x, found.y, found.z), found.material);
        else
            patch->findings[crossings++] = found;
    }
    qsort(patch->findings, crossings, sizeof *patch->findings, compare_findings);
    for (size_t i = 0; i < crossings; i++)
        apply_crossing(block, &patch->findings[i]);
    patch->count = 0;
}
