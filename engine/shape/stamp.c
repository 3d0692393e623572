/* Filling on bit rows. Only the slices that the solid reaches are opened, and the crossings of the
 * rows that it misses carry over in runs. */
#include "engine/shape/stamp.h"

#include "engine/shape/clip.h"
#include "engine/volume/slice.h"

enum {
    SIDE = KARST_CHUNK_SIDE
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

typedef struct stamping {
    const karst_chunk *chunk;
    uint8_t material;
    karst_mask inside;
    karst_ivec3 first; /* of the mask, in the chunk */
    karst_packer *packer;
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

/* The edges of one row along one axis, a bit for each. */
typedef struct edge_row {
    uint64_t old;     /* had a crossing */
    uint64_t covered; /* have an end inside the solid */
    uint64_t cut;     /* have one end inside, and a crossing afterwards */
    uint64_t starts_inside, digs_solid;
    uint32_t old_start; /* where its old crossings are, in the slice */
    uint8_t y, axis;
} edge_row;

static inline edge_row compare_ends(uint64_t old, const uint64_t inside[2], const uint64_t other[2],
                                    uint64_t exists) {
    uint64_t leaving = inside[0] & ~inside[1];
    uint64_t entering = inside[1] & ~inside[0];
    return (edge_row){.old = old,
                      .covered = inside[0] | inside[1],
                      .cut = ((leaving & other[1]) | (entering & other[0])) & exists,
                      .starts_inside = inside[0],
                      .digs_solid = (leaving & other[0]) | (entering & other[1])};
}

/* Lists the rows of edges in which something may change. `next` is NULL for the last slice. */
static int list_rows(const stamping *stamp, const layer *here, const layer *next, edge_row *rows) {
    karst_slice_edges old;
    karst_slice_find_edges(&here->slice, next ? &next->slice : NULL, &old);
    const layer *beyond = next ? next : here;
    uint32_t old_count = 0;
    for (int y = 0; y < stamp->first.y; y++) {
        for (int axis = 0; axis < 3; axis++)
            old_count += (uint32_t)__builtin_popcountll(old.rows[axis][y]);
    }
    int count = 0;
    for (int y = stamp->first.y; y < stamp->first.y + stamp->inside.size.y; y++) {
        const uint64_t inside[3] = {here->inside[y] >> 1, here->inside[y + 1], beyond->inside[y]};
        const uint64_t other[3] = {here->other[y] >> 1, here->other[y + 1], beyond->other[y]};
        const uint64_t exists[3] = {KARST_ROW_BITS >> 1, y + 1 < SIDE ? KARST_ROW_BITS : 0,
                                    KARST_ROW_BITS};
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++) {
            edge_row row =
                compare_ends(old.rows[axis][y], (uint64_t[]){here->inside[y], inside[axis]},
                             (uint64_t[]){here->other[y], other[axis]}, exists[axis]);
            row.old_start = old_count;
            row.y = (uint8_t)y;
            row.axis = (uint8_t)axis;
            rows[count] = row;
            count += (row.cut | (row.old & row.covered)) != 0;
            old_count += (uint32_t)__builtin_popcountll(row.old);
        }
    }
    return count;
}

static void write_row(stamping *stamp, const edge_row *row, int z, const karst_crossing *old) {
    karst_crossing *crossings = stamp->packer->crossings;
    uint32_t index = stamp->packer->crossing_count;
    size_t edge_count = stamp->edge_count;
    karst_edge edge = {0, (uint16_t)(row->y - stamp->first.y), (uint16_t)(z - stamp->first.z),
                       row->axis};
    for (uint64_t left = (row->old & ~row->covered) | row->cut; left; index++) {
        int x = karst_take_bit(&left);
        uint32_t old_index = (uint32_t)__builtin_popcountll(row->old & (((uint64_t)1 << x) - 1));
        crossings[index] = row->old >> x & 1 ? old[old_index] : 0;
        edge.x = (uint16_t)(x - stamp->first.x);
        edge.starts_inside = row->starts_inside >> x & 1;
        stamp->edges[edge_count] = edge;
        stamp->places[edge_count] = (place){index, row->digs_solid >> x & 1};
        edge_count += row->cut >> x & 1;
    }
    stamp->packer->crossing_count = index;
    stamp->edge_count = edge_count;
}

static void stamp_layer(stamping *stamp, layer *here, const layer *next, int z) {
    edge_row rows[3 * SIDE + 1];
    int count = list_rows(stamp, here, next, rows);
    paint_layer(here, stamp->material);
    karst_packer_add_slice(stamp->packer, &here->slice);

    const karst_crossing *old = karst_slice_crossings(stamp->chunk, z);
    const karst_crossing *run = old;
    for (const edge_row *row = rows; row < rows + count; row++) {
        if (old + row->old_start > run)
            karst_packer_add_crossings(stamp->packer, run, (size_t)(old + row->old_start - run));
        write_row(stamp, row, z, old + row->old_start);
        run = old + row->old_start + __builtin_popcountll(row->old);
    }
    karst_packer_add_crossings(stamp->packer, run,
                               (size_t)(karst_slice_crossings(stamp->chunk, z + 1) - run));
}

/* What karst_merge_crossings() comes to when no material is spared. */
static void merge(const stamping *stamp, const karst_crossing *cuts) {
    bool digs = stamp->material == KARST_AIR;
    for (size_t i = 0; i < stamp->edge_count; i++) {
        karst_crossing *crossing = &stamp->packer->crossings[stamp->places[i].index];
        int32_t lead = karst_crossing_steps(cuts[i]) - karst_crossing_steps(*crossing);
        bool reaches_past = (stamp->edges[i].starts_inside ? lead : -lead) > 0;
        bool takes_cut = (*crossing == 0) | reaches_past | (digs & stamp->places[i].digs_solid);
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
    read_layer(stamp, stamp->first.z, &layers[stamp->first.z & 1]);
    for (int z = stamp->first.z; z < stamp->first.z + part->size.z; z++) {
        layer *next = z + 1 < SIDE ? &layers[~z & 1] : NULL;
        if (next)
            read_layer(stamp, z + 1, next);
        stamp_layer(stamp, &layers[z & 1], next, z);
    }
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
