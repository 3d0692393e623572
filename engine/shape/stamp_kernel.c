/* Filling on bit rows. Only the slices that the solid reaches are opened, and the crossings of the
 * rows that it misses carry over in runs. */
#include "engine/math/vector.h"
#include "engine/shape/clip.h"
#include "engine/shape/stamp.h"
#include "engine/volume/slice.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    LANES = KARST_DOUBLE_LANES,
    SHORT_RUN = 16,
};

/* A karst_edge is put together in one word, which is quicker to store than five fields. */
#define AT_FIELD(field, value) ((uint64_t)(value) << 8 * offsetof(karst_edge, field))

/* One slice, and its samples that are inside the solid. */
typedef struct layer {
    karst_slice slice;
    uint64_t inside[KARST_SLICE_ROWS];
} layer;

/* What the solid does to the edges of a slice: a bit for each, at axis * KARST_SLICE_ROWS + y. */
typedef struct edge_rows {
    uint64_t old[3 * KARST_SLICE_ROWS];       /* had a crossing */
    uint64_t cut[3 * KARST_SLICE_ROWS];       /* have one end inside, and a crossing afterwards */
    uint64_t changed[3 * KARST_SLICE_ROWS];   /* those, and the old ones that the solid swallows */
    uint64_t takes_cut[3 * KARST_SLICE_ROWS]; /* have no old crossing that could still hold */
} edge_rows;

/* One of those rows, in which something changes. */
typedef struct changed_row {
    uint64_t edges, inside;
    uint64_t edge;      /* the karst_edge at sample 0 of the chunk */
    uint32_t old_start; /* where its old crossings are in the chunk */
    uint32_t at;
} changed_row;

/* Where a crossing of the solid goes once it is known. */
typedef struct place {
    uint32_t index; /* among the new chunk's crossings, where any old one waits */
    uint32_t takes_cut;
} place;

typedef struct stamping {
    const karst_chunk *chunk;
    uint8_t material;
    karst_mask inside;
    karst_ivec3 first;   /* of the mask, in the chunk */
    unsigned plane_bits; /* of the material and the chunk */
    karst_packer *packer;
    karst_edge *edges;
    place *places;
    size_t edge_count;
} stamping;

KARST_INLINE karst_words load_rows(const uint64_t *from) {
    karst_words rows;
    memcpy(&rows, from, sizeof rows);
    return rows;
}

KARST_INLINE void store_rows(uint64_t *to, karst_words rows) {
    memcpy(to, &rows, sizeof rows);
}

KARST_INLINE uint64_t painted_row(const stamping *stamp, int plane) {
    return stamp->material >> plane & 1 ? KARST_ROW_BITS : 0;
}

/* The rows of `inside` that the mask does not reach are clear already. */
static void read_layer(const stamping *stamp, int z, layer *out) {
    karst_slice_read(stamp->chunk, z, &out->slice);
    karst_slice_widen(&out->slice, stamp->plane_bits);
    if (z - stamp->first.z >= stamp->inside.size.z) {
        memset(out->inside, 0, sizeof out->inside);
        return;
    }
    const uint64_t *rows = karst_mask_row(&stamp->inside, 0, z - stamp->first.z);
    uint64_t *inside = out->inside + stamp->first.y;
    for (int y = 0, count = stamp->inside.size.y, shift = stamp->first.x; y < count; y++)
        inside[y] = rows[y] << shift;
}

/* For the rows up to the end of the mask. In the last slice, `next` is `here` again. */
static void find_changes(const stamping *stamp, const layer *here, const layer *next,
                         edge_rows *out) {
    static const uint64_t has_row_above[KARST_SLICE_ROWS] = {[0 ... SIDE - 2] = KARST_ROW_BITS};
    uint64_t digs = stamp->material == KARST_AIR ? KARST_ROW_BITS : 0;
    for (int y = 0; y < stamp->first.y + stamp->inside.size.y; y += LANES) {
        karst_words old[3] = {0}, other = {0}, other_above = {0}, other_next = {0};
        for (uint64_t left = stamp->plane_bits; left;) {
            int plane = karst_take_bit(&left);
            karst_words rows = load_rows(here->slice.planes[plane] + y);
            karst_words above = load_rows(here->slice.planes[plane] + y + 1);
            karst_words beyond = load_rows(next->slice.planes[plane] + y);
            old[0] |= rows ^ rows >> 1;
            old[1] |= rows ^ above;
            old[2] |= rows ^ beyond;
            other |= rows ^ painted_row(stamp, plane); /* not of the solid's material */
            other_above |= above ^ painted_row(stamp, plane);
            other_next |= beyond ^ painted_row(stamp, plane);
        }
        karst_words inside = load_rows(here->inside + y), all = KARST_ROW_BITS | (karst_words){0};
        const karst_words exists[3] = {all >> 1, load_rows(has_row_above + y), all};
        const karst_words other_beyond[3] = {other >> 1, other_above, other_next};
        const karst_words inside_beyond[3] = {inside >> 1, load_rows(here->inside + y + 1),
                                              load_rows(next->inside + y)};
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            karst_words leaving = inside & ~inside_beyond[axis];
            karst_words entering = inside_beyond[axis] & ~inside;
            karst_words cut = exists[axis] & ((leaving & other_beyond[axis]) | (entering & other));
            karst_words crossed = exists[axis] & old[axis];
            int at = axis * KARST_SLICE_ROWS + y;
            store_rows(out->old + at, crossed);
            store_rows(out->cut + at, cut);
            store_rows(out->changed + at, cut | (crossed & (inside | inside_beyond[axis])));

            /* Where the covered end turns to air, the old crossing is not its surface. */
            karst_words repainted = (leaving & other) | (entering & other_beyond[axis]);
            store_rows(out->takes_cut + at, ~crossed | (repainted & digs));
        }
    }
}

/* Lists them in the order of their crossings, which begin at `start`. An empty row ends the list.
 */
static void list_changed_rows(const stamping *stamp, const layer *here, const edge_rows *rows,
                              int z, uint32_t start, changed_row *list) {
    uint64_t edge = AT_FIELD(z, z - stamp->first.z) - (uint64_t)stamp->first.x;
    int y = 0;
    for (; y < stamp->first.y; y++) {
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++)
            start += (uint32_t)__builtin_popcountll(rows->old[axis * KARST_SLICE_ROWS + y]);
    }
    for (int end = y + stamp->inside.size.y; y < end; y++, edge += AT_FIELD(y, 1)) {
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            int at = axis * KARST_SLICE_ROWS + y;
            *list = (changed_row){rows->changed[at], here->inside[y], edge + AT_FIELD(axis, axis),
                                  start, (uint32_t)at};
            list += rows->changed[at] != 0;
            start += (uint32_t)__builtin_popcountll(rows->old[at]);
        }
    }
    list->edges = 0;
}

static void paint_and_pack(const stamping *stamp, layer *here) {
    uint64_t new_rows = 1;
    unsigned used_planes = 0;
    for (uint64_t left = stamp->plane_bits; left;) {
        int plane = karst_take_bit(&left);
        uint64_t *rows = here->slice.planes[plane], paint = painted_row(stamp, plane), changes = 0;
        for (int y = 0; y < SIDE; y += LANES) {
            karst_words row = load_rows(rows + y), above = load_rows(rows + y + 1);
            row ^= (row ^ paint) & load_rows(here->inside + y);
            above ^= (above ^ paint) & load_rows(here->inside + y + 1);
            changes |= (uint64_t)karst_flag_bits(row != above) << (y + 1);
            store_rows(rows + y, row);
        }
        new_rows |= changes & KARST_ROW_BITS;
        used_planes |= (unsigned)((changes & KARST_ROW_BITS) || rows[0]) << plane;
    }
    karst_packer_add_rows(stamp->packer, &here->slice, new_rows, used_planes);
}

/* Copies `count` crossings and any next one. Most runs are short, and copying too much is quicker
 * than branching on their length. */
KARST_INLINE void copy_run(karst_crossing *to, const karst_crossing *from, size_t count,
                           size_t readable) {
    if (count < SHORT_RUN && readable >= SHORT_RUN)
        memcpy(to, from, SHORT_RUN * sizeof *to);
    else if (readable > 0)
        memcpy(to, from, KARST_MIN(count + 1, readable) * sizeof *to);
}

/* Carries the old crossings of a slice over, and lists the edges that the solid cuts. One loop
 * takes every changed edge, since a loop for each row would end where nobody can predict. */
static void splice(stamping *stamp, const layer *here, const edge_rows *rows, int z) {
    const karst_crossing *old = karst_slice_crossings(stamp->chunk, 0);
    size_t taken = (size_t)(karst_slice_crossings(stamp->chunk, z) - old);
    size_t old_end = (size_t)(karst_slice_crossings(stamp->chunk, z + 1) - old);
    size_t readable = stamp->chunk->crossing_count;
    karst_crossing *fresh = stamp->packer->crossings;
    size_t written = stamp->packer->crossing_count, count = stamp->edge_count;
    karst_edge *edges = stamp->edges;
    place *places = stamp->places;

    changed_row list[3 * SIDE + 1];
    list_changed_rows(stamp, here, rows, z, (uint32_t)taken, list);
    uint64_t left = list->edges;
    for (const changed_row *row = list; left;) {
        int x = karst_take_bit(&left);
        size_t at = row->at;
        uint64_t below = ((uint64_t)1 << x) - 1;
        size_t index = row->old_start + (size_t)__builtin_popcountll(rows->old[at] & below);
        copy_run(fresh + written, old + taken, index - taken, readable - taken);
        written += index - taken;
        size_t had_crossing = rows->old[at] >> x & 1, is_cut = rows->cut[at] >> x & 1;
        uint64_t edge = row->edge + (uint64_t)x + AT_FIELD(starts_inside, row->inside >> x & 1);
        memcpy(edges + count, &edge, sizeof edge);
        places[count] = (place){(uint32_t)written, rows->takes_cut[at] >> x & 1};
        taken = index + had_crossing;
        written += is_cut;
        count += is_cut;

        uint64_t row_done = left == 0;
        left |= row[1].edges & -row_done;
        row += row_done;
    }
    memcpy(fresh + written, old + taken, (old_end - taken) * sizeof *old);
    stamp->packer->crossing_count = (uint32_t)(written + old_end - taken);
    stamp->edge_count = count;
}

/* What karst_merge_crossings() comes to when no material is spared. */
static void merge(const stamping *stamp, const karst_crossing *cuts) {
    for (size_t i = 0; i < stamp->edge_count; i++) {
        karst_crossing *crossing = &stamp->packer->crossings[stamp->places[i].index];
        int32_t lead = karst_crossing_steps(cuts[i]) - karst_crossing_steps(*crossing);
        bool reaches_past = lead * (2 * stamp->edges[i].starts_inside - 1) > 0;
        bool takes_cut = reaches_past | stamp->places[i].takes_cut;
        *crossing = takes_cut ? cuts[i] : *crossing;
    }
}

static const karst_chunk *stamp_mask(stamping *stamp, karst_shape *shape, const karst_lattice *part,
                                     karst_engine *engine) {
    size_t most_edges = 3 * karst_lattice_count(part) + 1;
    stamp->edges = KARST_ARRAY(&engine->scratch, karst_edge, most_edges);
    stamp->places = KARST_ARRAY(&engine->scratch, place, most_edges);
    stamp->packer = karst_packer_make(&engine->scratch);
    karst_packer_copy_slices(stamp->packer, stamp->chunk, stamp->first.z);

    layer layers[2];
    memset(layers[0].inside, 0, sizeof layers[0].inside);
    memset(layers[1].inside, 0, sizeof layers[1].inside);
    read_layer(stamp, stamp->first.z, &layers[stamp->first.z & 1]);
    for (int z = stamp->first.z; z < stamp->first.z + part->size.z; z++) {
        layer *here = &layers[z & 1], *next = z + 1 < SIDE ? &layers[~z & 1] : here;
        if (next != here)
            read_layer(stamp, z + 1, next);
        edge_rows rows;
        find_changes(stamp, here, next, &rows);
        paint_and_pack(stamp, here);
        splice(stamp, here, &rows, z);
    }
    karst_packer_copy_slices(stamp->packer, stamp->chunk, SIDE);

    if (stamp->edge_count) {
        karst_crossing *cuts = KARST_ARRAY(&engine->scratch, karst_crossing, stamp->edge_count);
        shape->cross(shape, part, stamp->edges, stamp->edge_count, cuts, engine);
        merge(stamp, cuts);
    }
    return karst_packer_finish(stamp->packer, stamp->chunk->key, stamp->chunk);
}

const karst_chunk *KARST_KERNEL(karst_stamp)(const karst_chunk *chunk, karst_shape *shape,
                                             uint8_t material, const karst_clip *clips,
                                             karst_engine *engine) {
    karst_lattice whole = karst_chunk_lattice(chunk->key);
    karst_lattice part = karst_clips_window(clips, shape->extent, &whole);
    if (part.size.x == 0 || (karst_chunk_is_uniform(chunk) && chunk->uniform_material == material))
        return karst_chunk_retain(chunk);

    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    stamping stamp = {chunk, material, karst_mask_make(part.size, &engine->scratch),
                      karst_lattice_offset(&whole, &part),
                      material | karst_chunk_plane_bits(chunk)};
    shape = karst_clips_cut(clips, shape, &part, engine);
    shape->classify(shape, &part, &stamp.inside, engine);
    const karst_chunk *result = karst_mask_is_clear(&stamp.inside)
                                    ? karst_chunk_retain(chunk)
                                    : stamp_mask(&stamp, shape, &part, engine);
    karst_arena_rewind(&engine->scratch, mark);
    return result;
}
