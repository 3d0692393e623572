/* Walks the log backward to find what the box depends on, and then forward to make it. */
#include "clients/cli/replayer.h"

#include "engine/base/walk.h"
#include "engine/ops/history/revert.h"
#include "protocol/ops/binary.h"

#include <assert.h>
#include <stdlib.h>

typedef struct karst_replayed_entry {
    size_t offset, size;
    karst_box touched; /* of chunk indices */
    karst_op_kind kind;
    bool is_reverted, is_needed;
} entry;

typedef struct tracked {
    const karst_chunk *chunk; /* NULL until it is generated */
    karst_ivec3 index;
    size_t needed_before; /* entries from this one on are of no concern to it */
} tracked;

void karst_replayer_free(karst_replayer *replayer) {
    size_t cursor = 0;
    for (tracked *one; (one = karst_map_next(&replayer->chunks, &cursor, NULL));) {
        karst_chunk_release(one->chunk);
        free(one);
    }
    karst_map_free(&replayer->chunks);
    karst_buffer_free(&replayer->encodings);
    karst_definition_release(replayer->definition);
    free(replayer->entries);
}

static const karst_op *load(const karst_replayer *replayer, const uint8_t *bytes, size_t size,
                            karst_error *err) {
    karst_reader reader = karst_reader_of(bytes, size);
    karst_op_context context = replayer->context;
    context.seed = replayer->definition->seed;
    context.materials = &replayer->definition->materials;
    karst_op *op = karst_op_decode(&reader, err);
    if (op && karst_op_prepare(op, &context, replayer->engine, err))
        return op;
    karst_op_release(op);
    return NULL;
}

/* Entries are kept as bytes, a few dozen each, so that a long log fits. */
static const karst_op *reload(const karst_replayer *replayer, const entry *logged) {
    karst_error err;
    const karst_op *op =
        load(replayer, replayer->encodings.bytes + logged->offset, logged->size, &err);
    assert(op);
    return op;
}

bool karst_replayer_add(karst_replayer *replayer, const uint8_t *bytes, size_t size,
                        karst_error *err) {
    const karst_op *op = load(replayer, bytes, size, err);
    const karst_definition *after =
        op ? karst_definition_after(replayer->definition, op, err) : NULL;
    if (after) {
        karst_definition_release(replayer->definition);
        replayer->definition = after;
        replayer->entries =
            karst_grow(replayer->entries, &replayer->capacity, replayer->count + 1, sizeof(entry));
        karst_box touched =
            karst_box_is_empty(op->bounds) ? op->bounds : karst_chunks_touching(op->bounds, 0);
        replayer->entries[replayer->count++] =
            (entry){replayer->encodings.size, size, touched, op->kind};
        karst_write_bytes(&replayer->encodings, bytes, size);
    }
    karst_op_release(op);
    return after != NULL;
}

static void track(karst_replayer *replayer, karst_ivec3 index, size_t needed_before) {
    if (karst_map_get(&replayer->chunks, &index))
        return;
    tracked *added = karst_alloc(sizeof *added);
    *added = (tracked){NULL, index, needed_before};
    karst_map_put(&replayer->chunks, &index, added);
}

/* The tracked chunks that an entry concerns, in scratch memory. It walks the smaller of the two. */
static tracked **find_touched(karst_replayer *replayer, size_t at, size_t *count) {
    karst_box box = replayer->entries[at].touched;
    size_t most = (size_t)KARST_MIN(karst_box_volume(box), (double)replayer->chunks.count);
    tracked **found = KARST_ARRAY(&replayer->engine->scratch, tracked *, most);
    karst_ivec3 index = box.min;
    size_t cursor = 0;
    *count = 0;
    for (size_t i = 0; i < most; i++, karst_box_step(box, &index)) {
        tracked *one = most < replayer->chunks.count
                           ? karst_map_get(&replayer->chunks, &index)
                           : karst_map_next(&replayer->chunks, &cursor, NULL);
        if (one && at < one->needed_before && karst_box_has(box, one->index))
            found[(*count)++] = one;
    }
    return found;
}

static void trace_entry(karst_replayer *replayer, size_t at) {
    entry *logged = &replayer->entries[at];
    size_t count;
    find_touched(replayer, at, &count);
    logged->is_needed = count > 0;
    if (logged->kind != KARST_OP_HISTORY && !(logged->kind == KARST_OP_REGIONAL && count))
        return;
    const karst_op *op = reload(replayer, logged);
    const karst_revert *revert = karst_revert_of(op);
    for (size_t i = 0; revert && i < revert->revs.count; i++) {
        if (revert->revs.items[i] <= at)
            replayer->entries[revert->revs.items[i] - 1].is_reverted = true;
    }
    if (logged->kind == KARST_OP_REGIONAL) {
        const karst_chunk_key *inputs = karst_replay_inputs(op, &count, &replayer->engine->scratch);
        for (size_t i = 0; i < count; i++)
            track(replayer, inputs[i].index, at);
    }
    karst_op_release(op);
}

static void trace(karst_replayer *replayer) {
    if (replayer->chunks.count)
        return;
    replayer->chunks = KARST_MAP_OF(karst_ivec3);
    karst_ivec3 index = replayer->box.min;
    do
        track(replayer, index, replayer->count);
    while (karst_box_step(replayer->box, &index));
    karst_arena_mark mark = karst_arena_save(&replayer->engine->scratch);
    for (size_t at = replayer->count; at-- > 0;
         karst_arena_rewind(&replayer->engine->scratch, mark)) {
        if (!replayer->entries[at].is_reverted)
            trace_entry(replayer, at);
    }
}

const karst_chunk *karst_replayer_chunk(karst_replayer *replayer, karst_ivec3 index) {
    trace(replayer);
    tracked *one = karst_map_get(&replayer->chunks, &index);
    if (!one->chunk)
        one->chunk =
            karst_replay_generate(replayer->definition, (karst_chunk_key){index}, replayer->engine);
    return one->chunk;
}

static void apply(karst_replayer *replayer, size_t at) {
    karst_engine *engine = replayer->engine;
    const karst_op *op = reload(replayer, &replayer->entries[at]);
    karst_block block = {0};
    size_t count;
    if (op->kind == KARST_OP_REGIONAL) {
        const karst_chunk_key *keys = karst_replay_inputs(op, &count, &engine->scratch);
        const karst_chunk **inputs = KARST_ARRAY(&engine->scratch, const karst_chunk *, count);
        for (size_t i = 0; i < count; i++)
            inputs[i] = karst_replayer_chunk(replayer, keys[i].index);
        block = karst_replay_regional(op, inputs, count, &engine->scratch, engine);
    }
    tracked **touched = find_touched(replayer, at, &count);
    for (size_t i = 0; i < count; i++) {
        const karst_chunk *before = karst_replayer_chunk(replayer, touched[i]->index);
        touched[i]->chunk = op->kind == KARST_OP_REGIONAL
                                ? karst_chunk_overlay(before, &block, &engine->scratch)
                                : karst_replay_pointwise(before, &op, 1, engine);
        karst_chunk_release(before);
    }
    karst_op_release(op);
}

uint64_t karst_replayer_step(karst_replayer *replayer) {
    trace(replayer);
    while (replayer->next < replayer->count && !replayer->entries[replayer->next].is_needed)
        replayer->next++;
    if (replayer->next == replayer->count)
        return 0;
    karst_arena_mark mark = karst_arena_save(&replayer->engine->scratch);
    apply(replayer, replayer->next);
    karst_arena_rewind(&replayer->engine->scratch, mark);
    return ++replayer->next;
}
