/* Walks the log backward to find what the box depends on, and then forward to make it.
 *
 * A restore needs chunks as they stood at its revision. Each such revision gets a replayer of its
 * own, called a past. A past needs only earlier ones, so they are planned from the newest back and
 * run from the oldest on. */
#include "engine/replay/replayer.h"

#include "engine/base/walk.h"
#include "engine/ops/history/restore.h"
#include "engine/replay/effect.h"
#include "engine/replay/undone.h"
#include "engine/volume/graft.h"

#include <assert.h>
#include <stdlib.h>

/* A chunk of the box, or one that a regional operation reads on the way there. */
typedef struct needed_chunk {
    karst_ivec3 index;
    uint64_t last_rev;        /* later operations need not be applied to it */
    const karst_chunk *chunk; /* NULL until it is generated */
} needed_chunk;

struct karst_replayer {
    const karst_memory_log *log;
    karst_engine *engine;
    karst_map chunks; /* of needed_chunk, by index */
    uint64_t *revs;   /* still to apply, the newest first */
    size_t rev_count, rev_capacity;

    karst_replayer *present; /* the caller's replayer, which may be this one */
    karst_map pasts;         /* the present's, by revision */
    uint64_t rev, pasts_run; /* all pasts before the second have been run */
};

static karst_replayer *make_replayer(const karst_memory_log *log, uint64_t rev,
                                     karst_engine *engine, karst_replayer *present) {
    karst_replayer *replayer = karst_alloc(sizeof *replayer);
    *replayer = (karst_replayer){log,
                                 engine,
                                 KARST_MAP_OF(karst_ivec3),
                                 .present = present ? present : replayer,
                                 .pasts = KARST_MAP_OF(uint64_t),
                                 .rev = rev};
    return replayer;
}

static karst_replayer *past_at(karst_replayer *replayer, uint64_t rev) {
    karst_replayer *present = replayer->present, *past = karst_map_get(&present->pasts, &rev);
    if (!past) {
        past = make_replayer(present->log, rev, present->engine, present);
        karst_map_put(&present->pasts, &rev, past);
    }
    return past;
}

/* Since the walk is backward, the first call for a chunk has the latest revision. */
static void need_chunk(karst_replayer *replayer, karst_ivec3 index, uint64_t last_rev) {
    if (karst_map_get(&replayer->chunks, &index))
        return;
    needed_chunk *added = karst_alloc(sizeof *added);
    *added = (needed_chunk){index, last_rev};
    karst_map_put(&replayer->chunks, &index, added);
}

/* The chunks that need the operation at `rev`, in scratch memory. It walks the operation's chunks
 * or the needed ones, whichever are fewer. */
static needed_chunk **find_touched(karst_replayer *replayer, uint64_t rev, size_t *count) {
    karst_box box = karst_chunks_touching(karst_memory_log_entry(replayer->log, rev)->bounds, 0);
    size_t most = (size_t)KARST_MIN(karst_box_volume(box), (double)replayer->chunks.count);
    needed_chunk **found = KARST_ARRAY(&replayer->engine->scratch, needed_chunk *, most);
    karst_ivec3 index = box.min;
    size_t cursor = 0;
    *count = 0;
    for (size_t i = 0; i < most; i++, karst_box_step(box, &index)) {
        needed_chunk *one = most < replayer->chunks.count
                                ? karst_map_get(&replayer->chunks, &index)
                                : karst_map_next(&replayer->chunks, &cursor, NULL);
        if (one && rev <= one->last_rev && karst_box_has(box, one->index))
            found[(*count)++] = one;
    }
    return found;
}

static void note_history(karst_replayer *replayer, uint64_t rev, karst_map *undone) {
    const karst_op *op = karst_memory_log_op(replayer->log, rev, replayer->engine);
    if (karst_revert_of(op))
        karst_undone_add(undone, rev, karst_revert_of(op), replayer);
    karst_op_release(op);
}

static void need_inputs(karst_replayer *replayer, uint64_t rev) {
    const karst_op *op = karst_memory_log_op(replayer->log, rev, replayer->engine);
    size_t count;
    const karst_chunk_key *inputs = karst_replay_inputs(op, &count, &replayer->engine->scratch);
    for (size_t i = 0; i < count; i++)
        need_chunk(replayer, inputs[i].index, rev - 1);
    karst_op_release(op);
}

static void need_past(karst_replayer *replayer, uint64_t rev, needed_chunk *const *touched,
                      size_t count) {
    const karst_op *op = karst_memory_log_op(replayer->log, rev, replayer->engine);
    karst_replayer *past = past_at(replayer, karst_restore_of(op)->at);
    for (size_t i = 0; i < count; i++)
        need_chunk(past, touched[i]->index, past->rev);
    karst_op_release(op);
}

static void plan_revision(karst_replayer *replayer, uint64_t rev, karst_map *undone) {
    const karst_memory_entry *entry = karst_memory_log_entry(replayer->log, rev);
    if (entry->kind == KARST_OP_HISTORY && karst_box_is_empty(entry->bounds)) {
        note_history(replayer, rev, undone);
        return;
    }
    size_t touched_count;
    needed_chunk **touched = find_touched(replayer, rev, &touched_count);
    if (touched_count == 0)
        return;
    replayer->revs =
        karst_grow(replayer->revs, &replayer->rev_capacity, replayer->rev_count + 1, sizeof rev);
    replayer->revs[replayer->rev_count++] = rev;
    if (entry->kind == KARST_OP_REGIONAL)
        need_inputs(replayer, rev);
    if (entry->kind == KARST_OP_HISTORY)
        need_past(replayer, rev, touched, touched_count);
}

static void plan(karst_replayer *replayer) {
    karst_map undone = KARST_MAP_OF(uint64_t);
    karst_arena *scratch = &replayer->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    for (uint64_t rev = replayer->rev; rev > 0; rev--) {
        if (!karst_map_get(&undone, &rev))
            plan_revision(replayer, rev, &undone);
        karst_arena_rewind(scratch, mark);
    }
    karst_map_free(&undone);
}

karst_replayer *karst_replayer_new(const karst_memory_log *log, uint64_t rev, karst_box box,
                                   karst_engine *engine) {
    assert(rev <= log->rev && !karst_box_is_empty(box));
    karst_replayer *replayer = make_replayer(log, rev, engine, NULL);
    karst_ivec3 index = box.min;
    do
        need_chunk(replayer, index, rev);
    while (karst_box_step(box, &index));
    plan(replayer);
    while (replayer->pasts.count > 0 && rev-- > 0) {
        karst_replayer *past = karst_map_get(&replayer->pasts, &rev);
        if (past)
            plan(past);
    }
    return replayer;
}

void karst_replayer_free(karst_replayer *replayer) {
    if (!replayer)
        return;
    size_t cursor = 0;
    for (needed_chunk *one; (one = karst_map_next(&replayer->chunks, &cursor, NULL));) {
        karst_chunk_release(one->chunk);
        free(one);
    }
    cursor = 0;
    for (karst_replayer *past; (past = karst_map_next(&replayer->pasts, &cursor, NULL));)
        karst_replayer_free(past);
    karst_map_free(&replayer->pasts);
    karst_map_free(&replayer->chunks);
    free(replayer->revs);
    free(replayer);
}

const karst_chunk *karst_replayer_chunk(karst_replayer *replayer, karst_ivec3 index) {
    needed_chunk *one = karst_map_get(&replayer->chunks, &index);
    assert(one);
    if (!one->chunk)
        one->chunk = karst_replay_generate(replayer->log->definition, (karst_chunk_key){index},
                                           replayer->engine);
    return one->chunk;
}

static const karst_chunk *find_input(void *replayer, karst_ivec3 index) {
    return karst_replayer_chunk(replayer, index);
}

static uint64_t apply_next(karst_replayer *replayer) {
    uint64_t rev = replayer->revs[--replayer->rev_count];
    karst_engine *engine = replayer->engine;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    const karst_op *op = karst_memory_log_op(replayer->log, rev, engine);
    karst_effect effect = karst_effect_make(op, find_input, replayer, &engine->scratch, engine);
    const karst_restore *restore = karst_restore_of(op);
    size_t count;
    needed_chunk **touched = find_touched(replayer, rev, &count);
    for (size_t i = 0; i < count; i++) {
        const karst_chunk *before = karst_replayer_chunk(replayer, touched[i]->index);
        if (restore) {
            const karst_chunk *then =
                karst_replayer_chunk(past_at(replayer, restore->at), touched[i]->index);
            touched[i]->chunk = karst_chunk_graft(before, then, op->bounds, &engine->scratch);
        } else {
            touched[i]->chunk = karst_effect_apply(&effect, before, engine);
        }
        karst_chunk_release(before);
    }
    karst_op_release(op);
    karst_arena_rewind(&engine->scratch, mark);
    return rev;
}

uint64_t karst_replayer_step(karst_replayer *replayer) {
    if (replayer->rev_count == 0)
        return 0;
    uint64_t next = replayer->revs[replayer->rev_count - 1];
    for (; replayer->pasts.count > 0 && replayer->pasts_run < next; replayer->pasts_run++) {
        karst_replayer *past = karst_map_get(&replayer->pasts, &replayer->pasts_run);
        while (past && past->rev_count > 0)
            apply_next(past);
    }
    return apply_next(replayer);
}
