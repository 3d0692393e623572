/* What the daemon's horizon messages do to the recipes. No chunk is made or decoded here. */
#include "clients/c/replica/far/far.h"

#include "engine/base/walk.h"
#include "engine/lod/coarse.h"

#include <stdlib.h>

enum {
    MAX_PARTS_BYTES = 256 << 20,
    LONG_RECIPE = 16, /* steps, after which a chunk is made even if nobody has asked for it */
    MAKING_US = 20000,
    RECIPE_US = 1,
};

/* A round, gathered chunk by chunk before any recipe is written. */
typedef struct round_news {
    karst_far *far;
    const karst_far_message *last; /* the message that ends it */
    karst_arena *arena;
    karst_map by_key;
    karst_far_change change;
    size_t capacity;
} round_news;

typedef struct making_job {
    karst_job job;
    const karst_far_recipe *recipe;
} making_job;

static void run_making(karst_job *job, karst_engine *engine) {
    karst_chunk_release(karst_far_recipe_make(((making_job *)job)->recipe, engine));
}

static void finish_making(karst_job *job) {
    (void)job;
}

static void free_making(karst_job *job) {
    karst_far_recipe_release(((making_job *)job)->recipe);
    free(job);
}

/* Bounds the recipe of a chunk that keeps changing out of sight. */
static void shorten(karst_far *far, const karst_far_recipe *recipe) {
    static const karst_job_type type = {run_making, finish_making, free_making};
    if (karst_far_recipe_length(recipe) % LONG_RECIPE)
        return;
    making_job *own = karst_alloc(sizeof *own);
    *own =
        (making_job){{&type, KARST_JOB_FAR, .cost_us = MAKING_US}, karst_far_recipe_retain(recipe)};
    karst_jobs_start(far->log->jobs, &own->job);
}

static void note_change(round_news *self, karst_chunk_key key) {
    karst_far_change *change = &self->change;
    change->keys = karst_grow(change->keys, &self->capacity, change->count + 1, sizeof key);
    change->keys[change->count++] = key;
}

static karst_far_news *add_news(round_news *self, karst_far_chunk chunk) {
    karst_far_news *news = KARST_ZEROED(self->arena, karst_far_news, 1);
    news->chunk = chunk;
    karst_map_put(&self->by_key, &chunk.key, news);
    return news;
}

static bool is_of_edits(const round_news *self) {
    return self->last->type == KARST_SYNC_HORIZON_EDITS;
}

/* The region that the round's chunks of a level must lie in. */
static const karst_lod_region *region_of(const round_news *self, int lod) {
    return is_of_edits(self) ? &self->far->levels[lod].held : &self->last->regions[lod];
}

static bool gather_chunks(round_news *self, const karst_far_message *message) {
    for (size_t i = 0; i < message->chunk_count; i++) {
        karst_chunk_key key = message->chunks[i].key;
        if (!karst_lod_region_has(region_of(self, key.lod), key.index) ||
            karst_map_get(&self->by_key, &key))
            return false;
        add_news(self, message->chunks[i]);
    }
    return true;
}

/* The news point into the parts, which last until more are added. */
static bool gather_parts(round_news *self) {
    karst_sync_message sent = {.type = KARST_SYNC_HORIZON_PART};
    karst_far_message part;
    karst_error ignored;
    while ((sent.data = karst_sync_queue_take(&self->far->parts)).bytes)
        if (!karst_far_decode(&sent, &part, self->arena, &ignored) || !gather_chunks(self, &part))
            return false;
    return true;
}

static bool give_op(round_news *self, karst_chunk_key key, const karst_far_op *op) {
    karst_far_news *news = karst_map_get(&self->by_key, &key);
    if (!news && is_of_edits(self) && karst_lod_region_has(region_of(self, key.lod), key.index))
        news = add_news(self, (karst_far_chunk){key, KARST_FAR_CHANGE});
    if (!news || news->chunk.form == KARST_FAR_PATCH || news->chunk.form == KARST_FAR_SNAPSHOT)
        return true;
    if (news->op_count && news->ops[news->op_count - 1] == op)
        return true; /* two shells overlap here */
    if (news->op_count == KARST_FAR_MAX_REMEMBERED)
        return false;
    news->ops[news->op_count++] = op;
    news->forgets = self->last->forgets;
    return true;
}

static bool spread_op(round_news *self, const karst_far_op *op, karst_box bounds) {
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++) {
        const karst_lod_region *region = region_of(self, lod);
        for (size_t i = 0; i < region->count; i++) {
            karst_box reached =
                karst_box_intersect(karst_coarse_reached(bounds, lod), region->shells[i].box);
            karst_chunk_key key = {reached.min, lod};
            for (bool more = !karst_box_is_empty(reached); more;
                 more = karst_box_step(reached, &key.index))
                if (!give_op(self, key, op))
                    return false;
        }
    }
    return true;
}

static bool is_in_a_box(const karst_lod_region *region, karst_ivec3 index) {
    for (size_t i = 0; i < region->count; i++)
        if (karst_box_has(region->shells[i].box, index))
            return true;
    return false;
}

/* A recipe in a hole is kept though stale, so that the generator's chunk does not stand in for it,
 * and so that its going counts as a change. */
static void drop_stale(round_news *self, int lod, const karst_lod_region *region) {
    karst_far *far = self->far;
    const karst_far_level *level = &far->levels[lod];
    size_t count;
    const karst_chunk_key *keys = karst_far_recipes_keys(&far->recipes, lod, &count, self->arena);
    for (size_t i = 0; i < count; i++) {
        bool is_held = karst_lod_region_has(region, keys[i].index);
        if (is_held ? karst_lod_region_has(&level->held, keys[i].index)
                    : is_in_a_box(&level->wanted, keys[i].index))
            continue;
        karst_far_recipes_remove(&far->recipes, keys[i]);
        if (is_held && !karst_map_get(&self->by_key, &keys[i]))
            note_change(self, keys[i]);
    }
}

static void move_level(round_news *self, int lod) {
    karst_far_level *level = &self->far->levels[lod];
    drop_stale(self, lod, &self->last->regions[lod]);
    level->held = self->last->regions[lod];
    if (level->is_whole != self->far->terms.is_whole)
        self->change.whole_levels |= 1u << lod;
    level->is_whole = self->far->terms.is_whole;
}

/* The daemon keeps no record across links, so a recipe from an earlier one remembers nothing. */
static bool write_recipe(round_news *self, karst_far_news *news) {
    karst_far *far = self->far;
    karst_chunk_key key = news->chunk.key;
    const karst_far_entry *entry = karst_far_recipes_find(&far->recipes, key);
    news->forgets |= entry && entry->link != far->link_number;
    const karst_far_recipe *earlier = karst_far_recipe_of(far, key);
    const karst_far_recipe *recipe = karst_far_recipe_after(
        earlier, news, far->levels[key.lod].is_whole ? NULL : far->log->definition);
    karst_far_recipe_release(earlier);
    if (!recipe)
        return false;
    karst_far_recipes_put(&far->recipes, key, (karst_far_entry){recipe, far->link_number});
    note_change(self, key);
    shorten(far, recipe);
    karst_jobs_spend(far->log->jobs, RECIPE_US);
    return true;
}

static bool apply_round(round_news *self, const karst_far_op *const *ops) {
    const karst_far_message *last = self->last;
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++)
        if (karst_far_span(&last->regions[lod]) > self->far->widest_span)
            return false;
    bool ok = gather_parts(self) && gather_chunks(self, last);
    for (size_t i = 0; i < last->op_count && ok; i++)
        ok = spread_op(self, ops[i], last->ops[i].bounds);
    for (int lod = 1; lod <= KARST_MAX_LOD && ok; lod++)
        if (last->levels >> lod & 1)
            move_level(self, lod);
    size_t cursor = 0;
    for (karst_far_news *news; ok && (news = karst_map_next(&self->by_key, &cursor, NULL));)
        ok = write_recipe(self, news);
    return ok;
}

/* The recipes stay, stale, until their levels have been sent again. */
static void hold_nothing(karst_far *far) {
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++)
        far->levels[lod].held.count = 0;
    far->serial++;
}

static bool take_round(karst_far *far, const karst_far_message *last, karst_arena *arena) {
    round_news self = {far, last, arena, KARST_MAP_OF(karst_chunk_key)};
    const karst_far_op **ops = KARST_ARRAY(arena, const karst_far_op *, last->op_count);
    for (size_t i = 0; i < last->op_count; i++)
        ops[i] = karst_far_op_new(last->ops[i].bytes);
    bool ok = apply_round(&self, ops);
    for (size_t i = 0; i < last->op_count; i++)
        karst_far_op_release(ops[i]);
    karst_map_free(&self.by_key);
    karst_sync_queue_free(&far->parts);
    if (self.change.count || self.change.whole_levels) {
        far->changes = karst_grow(far->changes, &far->change_capacity, far->change_count + 1,
                                  sizeof self.change);
        far->changes[far->change_count++] = self.change;
    }
    far->serial++;
    if (!ok)
        hold_nothing(far);
    return ok;
}

static bool take(karst_far *far, const karst_far_message *message, karst_sync_bytes body,
                 karst_arena *arena) {
    switch (message->type) {
    case KARST_SYNC_HORIZON_TERMS:
        if (!karst_far_terms_equal(far->terms, message->terms))
            hold_nothing(far);
        far->terms = message->terms;
        return far->terms.version > 0;
    case KARST_SYNC_HORIZON_PART:
        karst_sync_queue_push(&far->parts, body);
        return karst_sync_queue_size_bytes(&far->parts) <= MAX_PARTS_BYTES;
    case KARST_SYNC_HORIZON_DONE:
        far->answered = message->requests;
        karst_replica_log_fetch_put_off(far->log);
        return far->answered <= far->requests;
    default:
        return far->terms.version > 0 && take_round(far, message, arena);
    }
}

bool karst_far_take(karst_far *far, const karst_sync_message *message, karst_error *err) {
    karst_arena *scratch = &far->log->engine->scratch;
    karst_far_message read;
    if (!karst_far_decode(message, &read, scratch, err))
        return false;
    if (!far->requests || !take(far, &read, message->data, scratch))
        return karst_fail(err, KARST_UNREADABLE,
                          "the daemon sent a horizon that was not asked for, or of over %d MiB",
                          MAX_PARTS_BYTES >> 20);
    far->rev += read.step;
    return true;
}
