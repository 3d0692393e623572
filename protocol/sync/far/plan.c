/* Sorts the log's entries by the chunks that they reach, and weighs their operations. */
#include "protocol/sync/far/plan.h"

#include "engine/base/walk.h"
#include "engine/lod/coarse.h"
#include "protocol/ops/binary.h"

#include <stdlib.h>

enum {
    MAX_OP_BYTES = 16 << 10,
    BOUNDS_BYTES = 10, /* roughly, with the operation's size */
    TRIFLE_BYTES = 48, /* for which it is not worth making a chunk to compare */

    /* A replica makes the fine chunks under a coarse one's operations. Past this it gets a patch.
     */
    MAX_COST_US = 100000,
    FINE_CHUNK_US = 400,
};

typedef struct planner {
    karst_far_plan *plan;
    const karst_far_source *source;
    karst_engine *engine;
    karst_error *err;

    karst_box indices; /* being searched */
    int lod;
    size_t turn;
    bool is_crowded; /* a chunk has more operations than a replica remembers, or can afford */
} planner;

static karst_planned_chunk *add_chunk(karst_far_plan *plan, karst_chunk_key key) {
    karst_planned_chunk *chunk = karst_alloc(sizeof *chunk);
    *chunk = (karst_planned_chunk){key, .forms = {KARST_FAR_CHANGE, KARST_FAR_CHANGE}};
    karst_map_put(&plan->chunks_by_key, &key, chunk);
    plan->chunks = karst_grow(plan->chunks, &plan->capacity, plan->count + 1, sizeof chunk);
    plan->chunks[plan->count++] = chunk;
    return chunk;
}

static bool was_touched(const karst_far_plan *plan, karst_chunk_key key) {
    return !plan->lod && (plan->peer->lacks_records || karst_far_peer_find(plan->peer, key));
}

/* Taking back changes only what an operation has touched. */
static void file_entry(planner *self, karst_chunk_key key, const karst_far_log_entry *entry) {
    karst_planned_chunk *chunk = karst_map_get(&self->plan->chunks_by_key, &key);
    bool takes_back = entry->kind == KARST_FAR_TAKING_BACK;
    if (!chunk && takes_back && !was_touched(self->plan, key))
        return;
    chunk = chunk ? chunk : add_chunk(self->plan, key);
    chunk->is_touched = true;
    chunk->is_taken_back |= takes_back;
    if (entry->kind != KARST_FAR_POINTWISE || entry->op_size > MAX_OP_BYTES ||
        !self->plan->peer->runs_ops)
        chunk->needs_more = true;
    else if (chunk->revs.count == KARST_FAR_MAX_REMEMBERED)
        chunk->needs_more = self->is_crowded = true;
    else
        karst_far_revs_add(&chunk->revs, entry->rev);
}

static void visit_entry(void *user, const karst_far_log_entry *entry) {
    planner *self = user;
    karst_box reached =
        karst_box_intersect(karst_coarse_reached(entry->bounds, self->lod), self->indices);
    karst_chunk_key key = {reached.min, self->lod};
    for (bool more = !karst_box_is_empty(reached);
         more && karst_engine_goes_on_at(self->engine, self->turn++);
         more = karst_box_step(reached, &key.index))
        file_entry(self, key, entry);
}

static bool search_box(planner *self) {
    karst_far_plan *plan = self->plan;
    karst_chunk_key key = {self->indices.min, self->lod};
    for (bool more = plan->lod && plan->peer->terms.is_whole; more;
         more = karst_box_step(self->indices, &key.index))
        add_chunk(plan, key);
    karst_far_search search = {
        plan->lod ? 0 : plan->peer->cursor,
        plan->rev,
        karst_box_union(karst_coarse_box((karst_chunk_key){self->indices.min, self->lod}),
                        karst_coarse_box((karst_chunk_key){self->indices.max, self->lod})),
        self->lod,
        visit_entry,
        self};
    return self->source->search(self->source->user, &search, self->err) &&
           karst_engine_check(self->engine, self->err);
}

static bool search_region(planner *self, int lod, const karst_lod_region *region,
                          const karst_lod_region *except) {
    karst_boxes boxes = karst_lod_region_boxes(region, except);
    bool ok = true;
    self->lod = lod;
    for (size_t i = 0; i < boxes.count && ok; i++) {
        self->indices = boxes.items[i];
        ok = search_box(self);
    }
    free(boxes.items);
    return ok;
}

/* One with an asset is never sent, so that a horizon waits for no download. */
static karst_planned_op *load_op(planner *self, uint64_t rev) {
    karst_planned_op *loaded = karst_far_plan_op(self->plan, rev);
    if (loaded)
        return loaded;
    loaded = karst_alloc_zeroed(1, sizeof *loaded);
    loaded->rev = rev;
    karst_map_put(&self->plan->ops_by_rev, &rev, loaded);
    if (!self->source->read(self->source->user, rev, &loaded->bytes, self->err))
        return NULL;
    karst_reader reader = karst_reader_of(loaded->bytes.bytes, loaded->bytes.size);
    karst_op *unprepared = karst_op_decode(&reader, self->err);
    bool has_assets = unprepared && unprepared->assets;
    karst_op_release(unprepared);
    if (has_assets)
        return loaded;
    loaded->op = self->source->prepare(self->source->user, rev, self->engine, self->err);
    return loaded->op ? loaded : NULL;
}

static uint32_t cost_us_of(const karst_op *op, karst_chunk_key key) {
    karst_box scanned = karst_box_intersect(op->bounds, karst_coarse_box(key));
    double chunks =
        karst_op_is_broad(op, key.lod) ? 1 : karst_box_volume(karst_chunks_owning(scanned, 0));
    return (uint32_t)KARST_MIN(chunks * (FINE_CHUNK_US + op->cost / 1000), MAX_COST_US + 1);
}

/* Leaves in the chunk's list only the operations that are fit to send. */
static bool weigh_ops(planner *self, karst_planned_chunk *chunk) {
    karst_far_revs *revs = &chunk->revs;
    uint32_t kept = 0;
    for (uint32_t i = 0; i < revs->count; i++) {
        const karst_planned_op *loaded = load_op(self, revs->items[i]);
        if (!loaded)
            return false;
        if (loaded->op) {
            revs->items[kept++] = loaded->rev;
            revs->cost_us += cost_us_of(loaded->op, chunk->key);
        }
    }
    chunk->needs_more |= kept < revs->count || revs->cost_us > MAX_COST_US;
    self->is_crowded |= revs->cost_us > MAX_COST_US;
    revs->count = kept;
    for (uint32_t i = 0; i < kept && !(self->plan->lod && chunk->needs_more); i++)
        karst_far_plan_op(self->plan, revs->items[i])->sharers++;
    return karst_engine_check(self->engine, self->err);
}

static bool has_room_for_ops(const karst_far_plan *plan, const karst_planned_chunk *chunk) {
    return plan->ops_by_rev.count + chunk->revs.count <= KARST_FAR_MAX_OPS;
}

double karst_far_plan_share(const karst_far_plan *plan, const karst_planned_chunk *chunk) {
    double bytes = 0;
    for (uint32_t i = 0; i < chunk->revs.count; i++) {
        const karst_planned_op *loaded = karst_far_plan_op(plan, chunk->revs.items[i]);
        bytes += (double)(loaded->bytes.size + BOUNDS_BYTES) / loaded->sharers;
    }
    return bytes;
}

static bool plan_level(planner *self) {
    karst_far_plan *plan = self->plan;
    if (!search_region(self, plan->lod, &plan->region, &plan->peer->held[plan->lod]))
        return false;
    for (size_t i = 0; i < plan->count; i++) {
        karst_planned_chunk *chunk = plan->chunks[i];
        chunk->needs_more |= plan->peer->terms.is_whole || !has_room_for_ops(plan, chunk);
        if (!chunk->needs_more && !weigh_ops(self, chunk))
            return false;
    }
    for (size_t i = 0; i < plan->count; i++) {
        karst_planned_chunk *chunk = plan->chunks[i];
        chunk->must_be_made = chunk->needs_more || karst_far_plan_share(plan, chunk) > TRIFLE_BYTES;
    }
    return true;
}

karst_far_revs karst_far_plan_earlier(const karst_far_plan *plan,
                                      const karst_planned_chunk *chunk) {
    const karst_far_record *record = karst_far_peer_find(plan->peer, chunk->key);
    bool forgets = plan->forgets && chunk->revs.count;
    return record && !forgets ? record->remembered : (karst_far_revs){0};
}

bool karst_far_plan_is_complete(const karst_far_plan *plan, const karst_planned_chunk *chunk) {
    const karst_far_record *record = karst_far_peer_find(plan->peer, chunk->key);
    return !chunk->needs_more &&
           (record ? record->is_complete && !plan->forgets : !plan->peer->lacks_records);
}

static bool must_forget(const karst_far_plan *plan, const karst_planned_chunk *chunk) {
    karst_far_revs earlier = karst_far_plan_earlier(plan, chunk);
    return earlier.count + chunk->revs.count > KARST_FAR_MAX_REMEMBERED ||
           earlier.cost_us + chunk->revs.cost_us > MAX_COST_US;
}

/* A few chunks are written both ways. Of many, the operations are sent if they are short. */
static void choose_tries(planner *self) {
    karst_far_plan *plan = self->plan;
    double bytes = 0;
    for (size_t i = 0; i < plan->count && !self->is_crowded; i++) {
        bytes += karst_far_plan_share(plan, plan->chunks[i]);
        plan->forgets |= must_forget(plan, plan->chunks[i]);
    }
    bool compares = plan->count <= KARST_FAR_GROUP;
    plan->tries[true] = bytes > 0 && (compares || bytes <= (double)plan->count * TRIFLE_BYTES);
    plan->tries[false] = compares || !plan->tries[true];
}

static bool plan_edits(planner *self) {
    karst_far_plan *plan = self->plan;
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++)
        if (!search_region(self, lod, &plan->peer->held[lod], &(karst_lod_region){0}))
            return false;
    for (size_t i = 0; i < plan->count && !self->is_crowded; i++) {
        self->is_crowded = !has_room_for_ops(plan, plan->chunks[i]);
        if (!self->is_crowded && !weigh_ops(self, plan->chunks[i]))
            return false;
    }
    choose_tries(self);
    for (size_t i = 0; i < plan->count; i++) {
        karst_planned_chunk *chunk = plan->chunks[i];
        bool is_complete = karst_far_plan_is_complete(plan, chunk);
        chunk->must_be_made = plan->tries[false] || !is_complete;
        karst_far_revs earlier = karst_far_plan_earlier(plan, chunk);
        for (uint32_t k = 0; plan->tries[true] && !is_complete && k < earlier.count; k++)
            if (!load_op(self, earlier.items[k]))
                return false;
    }
    return true;
}

static bool needs_definition(const karst_far_plan *plan) {
    for (size_t i = 0; i < plan->count && !plan->peer->terms.is_whole; i++)
        if (plan->chunks[i]->must_be_made)
            return true;
    return false;
}

bool karst_far_plan_make(karst_far_plan *plan, const karst_far_source *source, karst_engine *engine,
                         karst_error *err) {
    karst_far_plan_free(plan);
    planner self = {plan, source, engine, err};
    if (!(plan->lod ? plan_level(&self) : plan_edits(&self)))
        return false;
    if (!needs_definition(plan))
        return true;
    plan->definition = source->definition(source->user, engine, err);
    return plan->definition != NULL;
}

void karst_far_plan_free(karst_far_plan *plan) {
    for (size_t i = 0; i < plan->count; i++) {
        free(plan->chunks[i]->revs.items);
        free(plan->chunks[i]);
    }
    size_t cursor = 0;
    for (karst_planned_op *loaded; (loaded = karst_map_next(&plan->ops_by_rev, &cursor, NULL));) {
        karst_op_release(loaded->op);
        karst_buffer_free(&loaded->bytes);
        free(loaded);
    }
    free(plan->chunks);
    karst_map_free(&plan->chunks_by_key);
    karst_map_free(&plan->ops_by_rev);
    karst_definition_release(plan->definition);
    *plan = (karst_far_plan){plan->peer,
                             plan->rev,
                             plan->lod,
                             plan->region,
                             .chunks_by_key = KARST_MAP_OF(karst_chunk_key),
                             .ops_by_rev = KARST_MAP_OF(uint64_t)};
}
