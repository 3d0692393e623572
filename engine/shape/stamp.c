/* Filling on bit rows. Only the slices that the solid reaches are opened, and the crossings of the
 * rows that it misses carry over in runs. */
#include "engine/shape/stamp.h"

#include "engine/shape/clip.h"
#include "engine/volume/slice.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    SHORT_RUN = 8,
};

/* One slice, with what the solid means to it. The extra row keeps the edges along y in bounds. */
typedef struct layer {
    karst_slice slice;
    uint64_t inside[SIDE + 1];
    uint64_t other[SIDE + 1]; /* samples that are not of the solid's material */
} layer;

/* Where a crossing of the solid goes once it is known. */
typedef struct place {
    uint32_t index;      /* among the new chunk's crossings, where any old one waits, or else 0 */
    uint32_t digs_solid; /* the covered end turns to air, so the old crossing is not its surface */
} place;

/* The edges of one row along one axis, a bit for each. */
typedef struct edge_row {
    uint64_t old;     /* had a crossing */
    uint64_t cut;     /* have one end inside, and a crossing afterwards */
    uint64_t changed; /* those, and the old ones that the solid swallows */
    uint64_t starts_inside, digs_solid;
    uint32_t old_start; /* where its old crossings are in the chunk */
    uint8_t y, z, axis; /* within the mask */
} edge_row;

typedef struct stamping {
    const karst_chunk *chunk;
    uint8_t material;
    karst_mask inside;
    karst_ivec3 first; /* of the mask, in the chunk */
    karst_packer *packer;
    edge_row *rows; /* in which something changes */
    size_t row_count;
    karst_edge *edges;
    place *places;
    size_t edge_count;
} stamping;

static void read_layer(const stamping *stamp, int z, layer *out) {
    karst_slice_read(stamp->chunk, z, &out->slice);
    karst_slice_widen(&out->slice, stamp->material);
    memset(out->inside, 0, sizeof out->inside);
    memset(out->other, 0, sizeof out->other);
    if (z - stamp->first.z >= stamp->inside.size.z)
        return;
    const uint64_t *rows = karst_mask_row(&stamp->inside, 0, z - stamp->first.z);
    for (int y = 0; y < stamp->inside.size.y; y++)
        out->inside[stamp->first.y + y] = rows[y] << stamp->first.x;
    for (uint64_t left = out->slice.plane_bits; left;) {
        int plane = karst_take_bit(&left);
        uint64_t painted = stamp->material >> plane & 1 ? KARST_ROW_BITS : 0;
        for (int y = 0; y < SIDE; y++)
            out->other[y] |= out->slice.planes[plane][y] ^ painted;
    }
}

static void paint_layer(layer *here, uint8_t material) {
    for (uint64_t left = here->slice.plane_bits; left;) {
        int plane = karst_take_bit(&left);
        uint64_t painted = material >> plane & 1 ? KARST_ROW_BITS : 0;
        uint64_t *rows = here->slice.planes[plane];
        for (int y = 0; y < SIDE; y++)
            rows[y] ^= (rows[y] ^ painted) & here->inside[y];
    }
}

/* Lists a row if something in it changes, and returns how many crossings it gains. */
static inline int add_row(edge_row **end, edge_row row, uint64_t inside, uint64_t inside_beyond,
                          uint64_t other, uint64_t other_beyond) {
    uint64_t leaving = inside & ~inside_beyond;
    uint64_t entering = inside_beyond & ~inside;
    uint64_t swallowed = row.old & (inside | inside_beyond);
    edge_row *listed = *end;
    listed->old = row.old;
    listed->cut = row.cut & ((leaving & other_beyond) | (entering & other));
    listed->changed = listed->cut | swallowed;
    listed->starts_inside = inside;
    listed->digs_solid = (leaving & other) | (entering & other_beyond);
    listed->old_start = row.old_start;
    listed->y = row.y;
    listed->z = row.z;
    listed->axis = row.axis;
    *end += listed->changed != 0;
    return __builtin_popcountll(listed->cut) - __builtin_popcountll(swallowed);
}

/* Packs one slice, and leaves room for its crossings. `next` is NULL for the last of the chunk. */
static void stamp_layer(stamping *stamp, layer *here, const layer *next, int z) {
    karst_slice_edges old;
    int count = (int)karst_slice_find_edges(&here->slice, next ? &next->slice : NULL, &old);
    const layer *beyond = next ? next : here;
    uint32_t start =
        (uint32_t)(karst_slice_crossings(stamp->chunk, z) - karst_slice_crossings(stamp->chunk, 0));
    int first = stamp->first.y;
    for (int y = 0; y < first; y++) {
        for (int axis = 0; axis < 3; axis++)
            start += (uint32_t)__builtin_popcountll(old.rows[axis][y]);
    }
    edge_row *end = stamp->rows + stamp->row_count;
    for (int y = first, last = first + stamp->inside.size.y; y < last; y++) {
        const uint64_t inside[3] = {here->inside[y] >> 1, here->inside[y + 1], beyond->inside[y]};
        const uint64_t other[3] = {here->other[y] >> 1, here->other[y + 1], beyond->other[y]};
        const uint64_t exists[3] = {KARST_ROW_BITS >> 1, y + 1 < SIDE ? KARST_ROW_BITS : 0,
                                    KARST_ROW_BITS};
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            edge_row row = {old.rows[axis][y],
                            exists[axis],
                            .old_start = start,
                            .y = (uint8_t)(y - first),
                            .z = (uint8_t)(z - stamp->first.z),
                            .axis = (uint8_t)axis};
            count += add_row(&end, row, here->inside[y], inside[axis], here->other[y], other[axis]);
            start += (uint32_t)__builtin_popcountll(row.old);
        }
    }
    stamp->row_count = (size_t)(end - stamp->rows);
    paint_layer(here, stamp->material);
    karst_packer_add_slice(stamp->packer, &here->slice);
    stamp->packer->crossing_count += (uint32_t)count;
}

/* Most runs are short, and copying too much is quicker than branching on their length. */
static inline void copy_run(karst_crossing *to, const karst_crossing *from, size_t count,
                            size_t readable) {
    if (count <= SHORT_RUN && readable >= SHORT_RUN)
        memcpy(to, from, SHORT_RUN * sizeof *to);
    else
        memcpy(to, from, count * sizeof *to);
}

/* Carries the old crossings of the stamped slices over, and lists the edges that the solid cuts.
 * One loop takes every changed edge, since a loop for each row would end where nobody can predict.
 */
static void splice(stamping *stamp) {
    const karst_crossing *old = karst_slice_crossings(stamp->chunk, 0);
    karst_crossing *fresh = stamp->packer->crossings;
    size_t taken = (size_t)(karst_slice_crossings(stamp->chunk, stamp->first.z) - old);
    size_t old_end =
        (size_t)(karst_slice_crossings(stamp->chunk, stamp->first.z + stamp->inside.size.z) - old);
    size_t readable = stamp->chunk->crossing_count;
    size_t written = taken;
    size_t count = 0;
    int first_x = stamp->first.x;
    karst_edge *edges = stamp->edges;
    place *places = stamp->places;
    edge_row *end = stamp->rows + stamp->row_count;
    end->changed = 0;
    uint64_t left = stamp->rows->changed;
    for (const edge_row *row = stamp->rows; left;) {
        uint64_t bit = left & -left;
        size_t index = row->old_start + (size_t)__builtin_popcountll(row->old & (bit - 1));
        copy_run(fresh + written, old + taken, index - taken, readable - taken);
        written += index - taken;
        bool had_crossing = row->old & bit;
        bool is_cut = row->cut & bit;
        fresh[written] = old[index * had_crossing] * had_crossing;
        edges[count] = (karst_edge){(uint16_t)(__builtin_ctzll(bit) - first_x), row->y, row->z,
                                    row->axis, row->starts_inside & bit};
        places[count] = (place){(uint32_t)written, (row->digs_solid & bit) != 0};
        taken = index + had_crossing;
        written += is_cut;
        count += is_cut;

        left ^= bit;
        uint64_t row_done = left == 0;
        left |= row[1].changed & -row_done;
        row += row_done;
    }
    memcpy(fresh + written, old + taken, (old_end - taken) * sizeof *old);
    stamp->edge_count = count;
}

/* What karst_merge_crossings() comes to when no material is spared. */
static void merge(const stamping *stamp, const karst_crossing *cuts) {
    bool digs = stamp->material == KARST_AIR;
    for (size_t i = 0; i < stamp->edge_count; i++) {
        karst_crossing *crossing = &stamp->packer->crossings[stamp->places[i].index];
        int32_t lead = karst_crossing_steps(cuts[i]) - karst_crossing_steps(*crossing);
        bool reaches_past = lead * (2 * stamp->edges[i].starts_inside - 1) > 0;
        bool takes_cut = (*crossing == 0) | reaches_past | (digs & stamp->places[i].digs_solid);
        *crossing ^= (*crossing ^ cuts[i]) & -(uint32_t)takes_cut;
    }
}

static const karst_chunk *stamp_mask(stamping *stamp, karst_shape *shape, const karst_lattice *part,
                                     karst_engine *engine) {
    size_t most_edges = 3 * karst_lattice_count(part) + 1;
    stamp->edges = KARST_ARRAY(&engine->scratch, karst_edge, most_edges);
    stamp->places = KARST_ARRAY(&engine->scratch, place, most_edges);
    stamp->rows =
        KARST_ARRAY(&engine->scratch, edge_row, 3 * (size_t)(part->size.y * part->size.z) + 1);
    stamp->packer = karst_packer_make(&engine->scratch);
    karst_packer_copy_slices(stamp->packer, stamp->chunk, stamp->first.z);

    layer layers[2];
    read_layer(stamp, stamp->first.z, &layers[stamp->first.z & 1]);
    for (int z = stamp->first.z; z < stamp->first.z + part->size.z; z++) {
        layer *next = z + 1 < SIDE ? &layers[~z & 1] : NULL;
        if (next)
            read_layer(stamp, z + 1, next);
        stamp_layer(stamp, &layers[z & 1], next, z);
    }
    splice(stamp);
    karst_packer_copy_slices(stamp->packer, stamp->chunk, SIDE);

    if (stamp->edge_count) {
        karst_crossing *cuts = KARST_ARRAY(&engine->scratch, karst_crossing, stamp->edge_count);
        shape->cross(shape, part, stamp->edges, stamp->edge_count, cuts, engine);
        merge(stamp, cuts);
    }
    return karst_packer_finish(stamp->packer, stamp->chunk->key, stamp->chunk);
}

const karst_chunk *karst_stamp(const karst_chunk *chunk, karst_shape *shape, uint8_t material,
                               const karst_clip *clips, karst_engine *engine) {
    karst_lattice whole = karst_chunk_lattice(chunk->key);
    karst_lattice part = karst_clips_window(clips, shape->extent, &whole);
    if (part.size.x == 0 || (karst_chunk_is_uniform(chunk) && chunk->uniform_material == material))
        return karst_chunk_retain(chunk);

    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    stamping stamp = {chunk, material, karst_mask_make(part.size, &engine->scratch),
                      karst_lattice_offset(&whole, &part)};
    shape = karst_clips_cut(clips, shape, &part, engine);
    shape->classify(shape, &part, &stamp.inside, engine);
    const karst_chunk *result = karst_mask_is_clear(&stamp.inside)
                                    ? karst_chunk_retain(chunk)
                                    : stamp_mask(&stamp, shape, &part, engine);
    karst_arena_rewind(&engine->scratch, mark);
    return result;
}
