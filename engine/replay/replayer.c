/* Walks the log backward to find what the box depends on, and then forward to make it. */
#include "engine/replay/replayer.h"

#include "engine/base/walk.h"
#include "engine/replay/effect.h"
#include "engine/replay/undone.h"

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
};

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

static void plan_revision(karst_replayer *replayer, uint64_t rev, karst_map *undone) {
    karst_op_kind kind = karst_memory_log_entry(replayer->log, rev)->kind;
    if (kind == KARST_OP_HISTORY) {
        note_history(replayer, rev, undone);
        return;
    }
    size_t touched_count;
    find_touched(replayer, rev, &touched_count);
    if (touched_count == 0)
        return;
    replayer->revs =
        karst_grow(replayer->revs, &replayer->rev_capacity, replayer->rev_count + 1, sizeof rev);
    replayer->revs[replayer->rev_count++] = rev;
    if (kind == KARST_OP_REGIONAL)
        need_inputs(replayer, rev);
}

karst_replayer *karst_replayer_new(const karst_memory_log *log, uint64_t rev, karst_box box,
                                   karst_engine *engine) {
    assert(rev <= log->rev && !karst_box_is_empty(box));
    karst_replayer *replayer = karst_alloc(sizeof *replayer);
    *replayer = (karst_replayer){log, engine, KARST_MAP_OF(karst_ivec3)};
    karst_ivec3 index = box.min;
    do
        need_chunk(replayer, index, rev);
    while (karst_box_step(box, &index));

    karst_map undone = KARST_MAP_OF(uint64_t);
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    for (; rev > 0; rev--) {
        if (!karst_map_get(&undone, &rev))
            plan_revision(replayer, rev, &undone);
        karst_arena_rewind(&engine->scratch, mark);
    }
    karst_map_free(&undone);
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

uint64_t karst_replayer_step(karst_replayer *replayer) {
    if (replayer->rev_count == 0)
        return 0;
    uint64_t rev = replayer->revs[--replayer->rev_count];
    karst_engine *engine = replayer->engine;
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    const karst_op *op = karst_memory_log_op(replayer->log, rev, engine);
    karst_effect effect = karst_effect_make(op, find_input, replayer, &engine->scratch, engine);
    size_t count;
    needed_chunk **touched = find_touched(replayer, rev, &count);
    for (size_t i = 0; i < count; i++) {
        const karst_chunk *before = karst_replayer_chunk(replayer, touched[i]->index);
        touched[i]->chunk = karst_effect_apply(&effect, before, engine);
        karst_chunk_release(before);
    }
    karst_op_release(op);
    karst_arena_rewind(&engine->scratch, mark);
    return rev;
}
