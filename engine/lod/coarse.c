/* Sorts a coarse chunk's operations into broad and scanned ones, and runs the steps in turn. */
#include "engine/lod/coarse.h"

#include "engine/lod/broad.h"
#include "engine/lod/liquids.h"
#include "engine/lod/patch.h"
#include "engine/lod/tint.h"
#include "engine/shape/liquid.h"
#include "engine/volume/graft.h"
#include "engine/volume/without.h"

#include <assert.h>
#include <stdlib.h>

struct karst_coarse {
    const karst_chunk *base;
    karst_material_set liquids;

    /* The rest is zero if nothing is scanned. */
    karst_arena arena;
    karst_scan scan;
    karst_scan liquid_scan; /* of the same edges, in a world that has liquids */
    karst_mask ground;      /* the base's solid samples, on the scan's lattice */
    karst_chunk_key *inputs;
    size_t input_count;
};

karst_box karst_coarse_box(karst_chunk_key key) {
    int32_t step = 1 << key.lod;
    return karst_box_pad(karst_chunk_box(key), key.lod ? karst_patch_margin(step) * step : 0);
}

karst_box karst_coarse_reached(karst_box bounds, int lod) {
    if (karst_box_is_empty(bounds) || !karst_lod_resolves(bounds, lod))
        return karst_box_none();
    int32_t step = 1 << lod;
    return karst_chunks_touching(karst_box_pad(bounds, karst_patch_margin(step) * step), lod);
}

/* The operations that one chunk depends on. */
typedef struct sorting {
    const karst_coarse_source *source;
    karst_boxes scanned;
    karst_boxes broad;
    size_t *places;        /* of the broad ones, in the source */
    const karst_op **held; /* the broad ones, but for those with assets, which may be large */
} sorting;

static const karst_op *get_broad(void *user, size_t index) {
    const sorting *self = user;
    if (self->held[index])
        return karst_op_retain(self->held[index]);
    return self->source->get(self->source->user, self->places[index]);
}

static bool sort_edit(sorting *self, size_t place, karst_chunk_key key) {
    karst_coarse_edit edit = self->source->edits[place];
    const karst_op *op = NULL;
    if (!edit.is_regional && (edit.is_piece || karst_may_be_broad(edit.bounds))) {
        op = self->source->get(self->source->user, place);
        if (!op)
            return false;
    }
    if (!op || !karst_op_is_broad(op, key.lod)) {
        karst_boxes_add(&self->scanned, edit.bounds);
    } else if (!karst_op_passes_by(op, key)) {
        self->places[self->broad.count] = place;
        self->held[self->broad.count] = op->assets ? NULL : karst_op_retain(op);
        karst_boxes_add(&self->broad, edit.bounds);
    }
    karst_op_release(op);
    return true;
}

static bool sort_edits(sorting *self, karst_chunk_key key, karst_engine *engine) {
    karst_arena *scratch = &engine->scratch;
    const karst_coarse_source *source = self->source;
    karst_box box = karst_coarse_box(key);
    self->places = KARST_ARRAY(scratch, size_t, source->count);
    self->held = KARST_ARRAY(scratch, const karst_op *, source->count);
    if (source->generator)
        karst_generator_structures(source->generator, box, key.lod, &self->scanned);
    for (size_t i = 0; i < source->count && karst_engine_goes_on_at(engine, i); i++) {
        karst_box bounds = source->edits[i].bounds;
        if (karst_box_overlaps(bounds, box) && karst_lod_resolves(bounds, key.lod) &&
            !sort_edit(self, i, key))
            return false;
    }
    return true;
}

static void apply_piece(const karst_op *op, karst_box piece, karst_block *block,
                        karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block whole = karst_block_extract(block, block->lattice, &engine->scratch);
    karst_op_apply(op, &whole, NULL, engine);
    if (!engine->is_stopped)
        karst_block_graft(block, &whole, piece);
    karst_arena_rewind(&engine->scratch, mark);
}

/* Applies the generator and the broad operations to a block of air. */
static bool replay_broad(sorting *sorted, karst_block *block, karst_engine *engine) {
    karst_box box = karst_lattice_box(&block->lattice);
    const karst_op *generator = sorted->source->generator;
    if (generator && karst_box_overlaps(generator->bounds, box))
        karst_op_apply(generator, block, NULL, engine);
    for (size_t i = 0; i < sorted->broad.count && karst_engine_goes_on_at(engine, i); i++) {
        if (!karst_box_overlaps(sorted->broad.items[i], box))
            continue;
        const karst_op *op = get_broad(sorted, i);
        if (!op)
            return false;
        if (sorted->source->edits[sorted->places[i]].is_piece)
            apply_piece(op, sorted->broad.items[i], block, engine);
        else
            karst_op_apply(op, block, NULL, engine);
        karst_op_release(op);
    }
    return true;
}

static const karst_material_set *liquids_of(const karst_coarse *self) {
    return karst_material_set_is_empty(&self->liquids) ? NULL : &self->liquids;
}

static bool make_base(karst_coarse *self, karst_chunk_key key, sorting *sorted,
                      karst_engine *engine) {
    karst_block block = karst_block_make(karst_chunk_lattice(key), &engine->scratch);
    karst_tint_source tints = {
        sorted->source->generator, sorted->broad.items, sorted->broad.count, get_broad, sorted,
        liquids_of(self)};
    if (!replay_broad(sorted, &block, engine))
        return false;
    bool is_wet = karst_block_is_wet(&block, tints.liquids, engine);
    karst_block wet = is_wet ? karst_block_drain(&block, tints.liquids, engine) : block;
    if (!engine->is_stopped && !karst_lod_tint(&block, &tints, engine))
        return false;
    if (is_wet)
        karst_block_refill(&block, &wet, tints.liquids, engine);
    self->base = engine->is_stopped ? karst_chunk_uniform(key, KARST_AIR)
                                    : karst_chunk_pack(key, &block, &engine->scratch);
    return true;
}

static bool plan_scan(karst_coarse *self, karst_chunk_key key, sorting *sorted,
                      karst_engine *engine) {
    int32_t step = 1 << key.lod;
    karst_box marked = karst_box_none();
    for (size_t i = 0; i < sorted->scanned.count; i++)
        marked = karst_box_union(marked, sorted->scanned.items[i]);

    /* Marked edges end within a step of the bounds, and the patch looks around from their ends. */
    if (!karst_box_overlaps(karst_box_pad(marked, step), karst_chunk_box(key)))
        return true;
    karst_box box = karst_box_pad(marked, karst_patch_margin(step) * step);
    karst_lattice lattice = karst_lattice_of(karst_box_intersect(box, karst_coarse_box(key)), step);

    self->scan = karst_scan_make(lattice, &self->arena);
    for (size_t i = 0; i < sorted->scanned.count && karst_engine_goes_on(engine); i++)
        karst_scan_mark(&self->scan, sorted->scanned.items[i]);
    if (liquids_of(self)) {
        self->liquid_scan = self->scan;
        self->liquid_scan.materials =
            KARST_ARRAY(&self->arena, uint8_t, karst_lattice_count(&lattice));
    }
    self->inputs = karst_scan_inputs(&self->scan, &self->input_count, &engine->scratch);

    karst_block ground = karst_block_make(lattice, &engine->scratch);
    if (!replay_broad(sorted, &ground, engine))
        return false;
    karst_material_set solid = karst_material_set_less(karst_material_set_solid(), &self->liquids);
    self->ground = karst_block_select(&ground, &lattice, &solid, &self->arena);
    return true;
}

karst_coarse *karst_coarse_begin(karst_chunk_key key, const karst_coarse_source *source,
                                 karst_engine *engine) {
    assert(key.lod > 0);
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_coarse *self = karst_alloc_zeroed(1, sizeof *self);
    self->liquids = source->liquids;
    sorting sorted = {source};
    bool ok = sort_edits(&sorted, key, engine) && make_base(self, key, &sorted, engine) &&
              plan_scan(self, key, &sorted, engine);
    for (size_t i = 0; i < sorted.broad.count; i++)
        karst_op_release(sorted.held[i]);
    free(sorted.broad.items);
    free(sorted.scanned.items);
    karst_arena_rewind(&engine->scratch, mark);
    if (ok)
        return self;
    karst_coarse_free(self);
    return NULL;
}

void karst_coarse_free(karst_coarse *coarse) {
    if (!coarse)
        return;
    karst_chunk_release(coarse->base);
    karst_scan_free(&coarse->scan);
    karst_scan_free(&coarse->liquid_scan);
    karst_arena_free(&coarse->arena);
    free(coarse->inputs);
    free(coarse);
}

const karst_chunk_key *karst_coarse_inputs(const karst_coarse *coarse, size_t *count) {
    *count = coarse->input_count;
    return coarse->inputs;
}

void karst_coarse_absorb(karst_coarse *coarse, const karst_chunk *fine, karst_arena *scratch) {
    const karst_chunk *dry = karst_chunk_without(fine, &coarse->liquids, scratch);
    karst_scan_absorb(&coarse->scan, dry, scratch);
    karst_chunk_release(dry);
    if (liquids_of(coarse)) {
        const karst_chunk *wet = karst_chunk_only(fine, &coarse->liquids, scratch);
        karst_scan_absorb(&coarse->liquid_scan, wet, scratch);
        karst_chunk_release(wet);
    }
}

static void add_liquids(const karst_coarse *coarse, karst_block *block, karst_arena *scratch) {
    karst_block wet = karst_block_make(block->lattice, scratch);
    karst_chunk_unpack(coarse->base, &wet);
    karst_patch_liquids(&coarse->liquid_scan, &coarse->liquids, &wet, scratch);
    karst_block_refill(block, &wet, &coarse->liquids, &(karst_engine){0});
}

const karst_chunk *karst_coarse_finish(const karst_coarse *coarse, karst_arena *scratch) {
    if (coarse->input_count == 0)
        return karst_chunk_retain(coarse->base);
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_block block = karst_block_make(karst_chunk_lattice(coarse->base->key), scratch);
    const karst_chunk *dry = karst_chunk_without(coarse->base, &coarse->liquids, scratch);
    karst_chunk_unpack(dry, &block);
    karst_chunk_release(dry);
    karst_patch_apply(&coarse->scan, &coarse->ground, &block, scratch);
    if (liquids_of(coarse))
        add_liquids(coarse, &block, scratch);
    const karst_chunk *chunk = karst_chunk_pack(coarse->base->key, &block, scratch);
    karst_arena_rewind(scratch, mark);
    return chunk;
}
