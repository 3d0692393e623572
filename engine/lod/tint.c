/* Thin top layers at a distance. A coarse sample lies deep under its crossing, so it misses a voxel
 * of grass. A probe replays everything on a short fine column through the crossing to find it.
 *
 * Probing every sample would cost many times the chunk. So samples that are alike in material,
 * side and operations are lined up along a space-filling curve, probed at intervals, and halved
 * further only where the answers differ. */
#include "engine/lod/tint.h"

#include "engine/base/hash.h"
#include "engine/lod/sides.h"
#include "engine/volume/chunk.h"

#include <stdlib.h>

enum {
    PROBE_INTERVAL = 64,
    MAX_PROBED_OPS = 32, /* a sample under more keeps its own material */
    MIN_PROBE_REACH = 3,
    TREE_STEP = 16, /* from here on, a probe looks up for what the lattice is too coarse to hold */
    TREE_HEIGHT = 32,
    NO_SPOT = UINT16_MAX,
};

/* A solid sample beside air. */
typedef struct spot {
    uint64_t likeness;
    uint32_t curve; /* its place on the Morton curve */
    uint8_t x, y, z, side;
    uint8_t tint;
    uint8_t op_count; /* past MAX_PROBED_OPS: too many */
    uint32_t *ops;
    karst_box column;
} spot;

typedef struct tinter {
    karst_block *block;
    const karst_tint_source *source;
    karst_engine *engine;
    spot *spots;
    size_t count;
    bool failed;
} tinter;

static uint32_t curve_place(karst_ivec3 sample) {
    uint32_t place = 0;
    for (int bit = 0; 1 << bit < KARST_CHUNK_SIDE; bit++)
        for (int axis = 0; axis < 3; axis++)
            place |= (uint32_t)(sample.v[axis] >> bit & 1) << (3 * bit + axis);
    return place;
}

static bool is_under_sky(const karst_block *block, karst_ivec3 sample) {
    int last = KARST_MIN(sample.y + 2 + TREE_HEIGHT / block->lattice.step, KARST_CHUNK_SIDE - 1);
    for (int y = sample.y + 1; y <= last; y++)
        if (karst_block_material(block, sample.x, y, sample.z) != KARST_AIR)
            return false;
    return true;
}

/* The fine samples around the crossing, which is only as exact as a search on a long edge. */
static karst_box column_through(const karst_block *block, karst_ivec3 sample, karst_side side,
                                size_t edge) {
    int32_t step = block->lattice.step, reach = MIN_PROBE_REACH + step / 16;
    karst_ivec3 low = karst_lattice_point(&block->lattice, sample.x, sample.y, sample.z);
    low.v[side.axis] -= side.direction < 0 ? step : 0;
    int32_t along =
        karst_crossing_steps(block->crossings[side.axis][edge]) * step / KARST_CROSSING_STEPS;
    karst_box column = {low, low};
    column.min.v[side.axis] += along + 1 - reach;
    column.max.v[side.axis] += along + reach;
    if (step >= TREE_STEP && side.axis == 1 && side.direction > 0 && is_under_sky(block, sample))
        column.max.y += TREE_HEIGHT;
    return column;
}

static bool make_spot(const karst_block *block, karst_ivec3 sample, spot *out) {
    size_t index = karst_lattice_index(&block->lattice, sample.x, sample.y, sample.z), other;
    for (int side = 0; side < KARST_SIDES; side++) {
        if (!karst_side_neighbour(&block->lattice, sample, karst_sides[side], &other) ||
            block->materials[other] != KARST_AIR)
            continue;
        uint8_t material = block->materials[index];
        int facing = karst_sides[side].axis == 1 ? karst_sides[side].direction : 0;
        *out = (spot){
            karst_mix(material, (uint64_t)facing + 1),
            curve_place(sample),
            sample.x,
            sample.y,
            sample.z,
            side,
            material,
            .column = column_through(block, sample, karst_sides[side], KARST_MIN(index, other))};
        return true;
    }
    return false;
}

/* The samples of a row that are solid and have air beside them. */
static uint64_t surface_row(const karst_mask *solid, int y, int z) {
    int last = KARST_CHUNK_SIDE - 1;
    uint64_t row = *karst_mask_row(solid, y, z);
    uint64_t buried = (row << 1 | 1) & (row >> 1 | (uint64_t)1 << last) &
                      *karst_mask_row(solid, KARST_MAX(y - 1, 0), z) &
                      *karst_mask_row(solid, KARST_MIN(y + 1, last), z) &
                      *karst_mask_row(solid, y, KARST_MAX(z - 1, 0)) &
                      *karst_mask_row(solid, y, KARST_MIN(z + 1, last));
    return row & ~buried;
}

static void find_spots(tinter *self) {
    karst_arena *scratch = &self->engine->scratch;
    karst_material_set all = karst_material_set_solid();
    karst_mask solid = karst_block_select(self->block, &self->block->lattice, &all, scratch);
    size_t most = 0;
    for (int row = 0; row < KARST_CHUNK_ROWS; row++)
        most += __builtin_popcountll(
            surface_row(&solid, row % KARST_CHUNK_SIDE, row / KARST_CHUNK_SIDE));
    self->spots = KARST_ARRAY(scratch, spot, most);
    for (int z = 0; z < KARST_CHUNK_SIDE; z++)
        for (int y = 0; y < KARST_CHUNK_SIDE; y++)
            for (uint64_t row = surface_row(&solid, y, z); row;)
                self->count += make_spot(self->block, karst_ivec3_of(karst_take_bit(&row), y, z),
                                         &self->spots[self->count]);
}

static void note_op(tinter *self, spot *at, uint32_t op) {
    if (at->op_count > MAX_PROBED_OPS || !karst_box_overlaps(at->column, self->source->bounds[op]))
        return;
    if (!at->ops)
        at->ops = KARST_ARRAY(&self->engine->scratch, uint32_t, MAX_PROBED_OPS + 1);
    at->ops[at->op_count++] = op;
    at->likeness = karst_mix(at->likeness, op);
}

static void note_ops(tinter *self) {
    const karst_lattice *lattice = &self->block->lattice;
    size_t size = karst_lattice_count(lattice) * sizeof(uint16_t);
    uint16_t *spot_at = memset(karst_arena_alloc(&self->engine->scratch, size), 0xff, size);
    for (size_t i = 0; i < self->count; i++)
        spot_at[karst_lattice_index(lattice, self->spots[i].x, self->spots[i].y,
                                    self->spots[i].z)] = (uint16_t)i;

    for (uint32_t op = 0; op < self->source->count && karst_engine_goes_on(self->engine); op++) {
        karst_lattice near =
            karst_lattice_clip(lattice, karst_box_pad(self->source->bounds[op], lattice->step), 0);
        karst_ivec3 from = karst_lattice_offset(lattice, &near);
        for (int z = from.z; z < from.z + near.size.z; z++)
            for (int y = from.y; y < from.y + near.size.y; y++)
                for (int x = from.x; x < from.x + near.size.x; x++)
                    if (spot_at[karst_lattice_index(lattice, x, y, z)] != NO_SPOT)
                        note_op(self, &self->spots[spot_at[karst_lattice_index(lattice, x, y, z)]],
                                op);
    }
}

/* The outermost solid sample of a column that has air just outside it; else air. */
static uint8_t surface_material(const karst_block *column, karst_side side) {
    int last = column->lattice.size.v[side.axis] - 1;
    for (int i = side.direction > 0 ? last - 1 : 1; i >= 0 && i <= last; i -= side.direction)
        if (column->materials[i] != KARST_AIR && column->materials[i + side.direction] == KARST_AIR)
            return column->materials[i];
    return KARST_AIR;
}

static void probe(tinter *self, spot *at) {
    if (at->op_count > MAX_PROBED_OPS || self->failed)
        return;
    karst_arena_mark mark = karst_arena_save(&self->engine->scratch);
    karst_block column = karst_block_make(karst_lattice_of(at->column, 1), &self->engine->scratch);
    if (self->source->generator)
        karst_op_apply(self->source->generator, &column, NULL, self->engine);
    for (size_t i = 0; i < at->op_count && !self->failed; i++) {
        const karst_op *op = self->source->get(self->source->user, at->ops[i]);
        self->failed = !op;
        if (op)
            karst_op_apply(op, &column, NULL, self->engine);
        karst_op_release(op);
    }
    for (size_t i = karst_lattice_count(&column.lattice); i-- > 0;)
        column.materials[i] = karst_drained(column.materials[i], self->source->liquids);
    uint8_t material = surface_material(&column, karst_sides[at->side]);
    if (material != KARST_AIR)
        at->tint = material;
    karst_arena_rewind(&self->engine->scratch, mark);
}

/* Both ends have been probed. */
static void fill_between(tinter *self, spot *first, spot *last) {
    if (first->tint == last->tint) {
        for (spot *at = first + 1; at < last; at++)
            at->tint = first->tint;
    } else if (last - first > 1) {
        spot *middle = first + (last - first) / 2;
        probe(self, middle);
        fill_between(self, first, middle);
        fill_between(self, middle, last);
    }
}

static int compare_spots(const void *a, const void *b) {
    const spot *first = a, *second = b;
    if (first->likeness != second->likeness)
        return first->likeness < second->likeness ? -1 : 1;
    return (int)first->curve - (int)second->curve;
}

static void probe_spots(tinter *self) {
    qsort(self->spots, self->count, sizeof *self->spots, compare_spots);
    const spot *end = self->spots + self->count;
    spot *anchor = NULL;
    for (spot *at = self->spots; at < end && karst_engine_goes_on(self->engine); at++) {
        bool starts_run = !anchor || anchor->likeness != at->likeness;
        bool ends_run = at + 1 == end || at[1].likeness != at->likeness;
        if (!starts_run && !ends_run && at - anchor < PROBE_INTERVAL)
            continue;
        probe(self, at);
        if (!starts_run)
            fill_between(self, anchor, at);
        anchor = at;
    }
}

bool karst_lod_tint(karst_block *block, const karst_tint_source *source, karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    tinter self = {block, source, engine};
    find_spots(&self);
    if (source->count > 0 && self.count > 0)
        note_ops(&self);
    probe_spots(&self);
    for (const spot *at = self.spots; at < self.spots + self.count; at++)
        karst_block_repaint(block, karst_ivec3_of(at->x, at->y, at->z), at->tint);
    karst_arena_rewind(&engine->scratch, mark);
    return !self.failed;
}
