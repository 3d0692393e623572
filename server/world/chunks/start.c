/* The places where a start may be found, from the cheapest to look in to the costliest. */
#include "server/world/chunks/start.h"

typedef struct chooser {
    karst_reading *reading;
    karst_chunk_key key;
    karst_log_point target;
    karst_engine *engine;
    karst_start best;
    bool has_best;
} chooser;

void karst_start_free(karst_start *start) {
    karst_chunk_state_release(start->state);
    karst_queue_free(&start->queue);
}

static bool find_queue(const chooser *self, karst_start *from, karst_error *err) {
    return karst_queue_find(self->reading, self->key, from->point, self->target, &from->queue, err);
}

static void choose(chooser *self, karst_start from) {
    if (from.queue.output) {
        karst_chunk_state_release(from.state);
        from.state = karst_chunk_state_retain(from.queue.output);
        from.point = from.queue.output_run;
    }
    karst_start_free(&self->best);
    self->best = from;
    self->has_best = true;
}

static bool is_near_enough(const chooser *self) {
    const karst_queue *queue = &self->best.queue;
    return self->has_best && queue->steps.count < KARST_SNAPSHOT_OPS && queue->run_count == 0 &&
           !queue->restore.rev;
}

/* Takes the reference, which may be NULL. */
static bool consider(chooser *self, karst_chunk_state *state, karst_error *err) {
    karst_start from = {state};
    bool is_better = state && karst_chunk_state_reaches(state, self->target, &from.point) &&
                     (!self->has_best || from.point.rev > self->best.point.rev);
    bool ok = !is_better || find_queue(self, &from, err);
    if (ok && is_better && !from.queue.blocking_revert.rev)
        choose(self, from);
    else
        karst_start_free(&from);
    return ok;
}

static bool consider_slot(chooser *self, karst_log_point slot, karst_error *err) {
    return is_near_enough(self) ||
           consider(self, karst_chunk_state_get(self->reading->world, self->key, slot), err);
}

/* While a revert's consequences are replayed, the output of the last run is nearly always there. */
static bool consider_outputs(chooser *self, karst_error *err) {
    karst_start from = {.point.era = self->target.era};
    if (self->has_best || !karst_timeline_start(self->reading->world, self->key, &from.point.rev) ||
        from.point.rev >= self->target.rev)
        return true;
    bool ok = find_queue(self, &from, err);
    if (ok && from.queue.output)
        choose(self, from);
    else
        karst_start_free(&from);
    return ok;
}

/* A snapshot that does not load is no error. */
static bool load_snapshot(const chooser *self, const karst_snapshot_label *label,
                          karst_start *from) {
    karst_world *world = self->reading->world;
    karst_error err;
    karst_arena *scratch = &self->engine->scratch;
    const karst_chunk *chunk =
        karst_snapshot_load(karst_reading_sql(self->reading), label, scratch, &err);
    if (!chunk && err.status == KARST_DAMAGED)
        karst_snapshot_discard(world, label, &err);
    if (!chunk)
        return false;
    world->owner->counters.snapshots_loaded++;
    from->state = karst_chunk_state_new(world, chunk, from->point, KARST_COST_OF_SNAPSHOT, scratch);
    return true;
}

static bool consider_snapshots(chooser *self, karst_error *err) {
    karst_world *world = self->reading->world;
    pthread_mutex_lock(&world->mutex);
    uint64_t newest_era = world->rev;
    pthread_mutex_unlock(&world->mutex);

    karst_snapshot_label label = {.key = self->key, .rev = self->target.rev, .era = KARST_MAX_REV};
    uint64_t oldest = self->has_best ? self->best.point.rev + 1 : 0;
    karst_revert_reach blocking = {.oldest = UINT64_MAX};
    for (bool found;;) {
        karst_reading_rest(self->reading);
        if (!karst_engine_check(self->engine, err) ||
            !karst_snapshot_previous(karst_reading_sql(self->reading), &world->lineage, oldest,
                                     newest_era, &label, &found, err))
            return false;
        if (!found)
            return true;
        if (label.rev >= blocking.oldest &&
            (blocking.rev <= label.era) != (blocking.rev <= self->target.era))
            continue;
        karst_start from = {.point = {label.rev, label.era}};
        bool ok = find_queue(self, &from, err);
        if (ok && from.queue.blocking_revert.rev) {
            blocking = from.queue.blocking_revert;
        } else if (ok && (from.queue.output || load_snapshot(self, &label, &from))) {
            choose(self, from);
            return true;
        }
        karst_start_free(&from);
        if (!ok)
            return false;
    }
}

bool karst_start_choose(karst_reading *reading, karst_chunk_key key, karst_log_point target,
                        karst_chunk_state *given, karst_engine *engine, karst_start *start,
                        karst_error *err) {
    assert(key.lod == 0);
    chooser self = {reading, key, target, engine};
    bool ok = consider(&self, given ? karst_chunk_state_retain(given) : NULL, err) &&
              consider_slot(&self, KARST_SLOT_LATEST, err) &&
              consider_slot(&self, KARST_SLOT_UNDERWAY, err) &&
              consider_slot(&self, KARST_SLOT_PAST, err) && consider_outputs(&self, err) &&
              (is_near_enough(&self) || consider_snapshots(&self, err));
    if (ok && !self.has_best) {
        karst_start generated = {0};
        ok = find_queue(&self, &generated, err);
        choose(&self, generated);
    }
    *start = self.best;
    return ok;
}
