/* A state is its base and the operations after that. A regional operation or a restore needs other
 * states first, which go on a stack, since such chains can be as long as the log. */
#include "engine/replay/states.h"

#include "engine/replay/effect.h"
#include "engine/volume/graft.h"

#include <stdlib.h>

enum {
    TIMELINE_SHARE = 8, /* an eighth of the cache */
    LEAST_STEP_NS = 30000,
};

/* All that touches one chunk, undone or not. */
typedef struct karst_chunk_timeline {
    uint64_t through;
    karst_revs steps;
    karst_revs reverts, oldest; /* with the oldest part of each that touches the chunk */
} timeline;

typedef struct karst_making_frame {
    karst_ivec3 index;
    uint64_t era;
    const karst_chunk *chunk; /* so far; NULL before it is generated */
    karst_state_name name;    /* of that */
    karst_state_name *todo;   /* the states to go through, the last first */
    size_t todo_count;

    /* Of the next operation, while its inputs are gathered. */
    const karst_op *op;
    karst_chunk_key *keys;
    const karst_chunk **inputs;
    size_t key_count, input_count;
} frame;

static size_t size_of_chunk(const void *chunk) {
    return karst_chunk_size_bytes(chunk);
}

static void release_chunk(const void *chunk) {
    karst_chunk_release(chunk);
}

karst_recent karst_recent_chunks(size_t key_size, size_t limit_bytes) {
    return (karst_recent){limit_bytes, size_of_chunk, release_chunk, {key_size}, {key_size}};
}

static size_t size_of_timeline(const void *value) {
    const timeline *line = value;
    return sizeof *line + sizeof(uint32_t) * (line->steps.capacity + 2 * line->reverts.capacity);
}

static void release_timeline(const void *value) {
    const timeline *line = value;
    free(line->steps.items);
    free(line->reverts.items);
    free(line->oldest.items);
    free((void *)line);
}

karst_states karst_states_make(karst_indexed_log *log, karst_engine *engine, size_t cache_bytes) {
    karst_states states = {log, engine, karst_recent_chunks(sizeof(karst_state_name), 0),
                           KARST_RECENT_OF(karst_ivec3, 0, size_of_timeline, release_timeline)};
    karst_states_set_cache(&states, cache_bytes);
    return states;
}

void karst_states_set_cache(karst_states *states, size_t cache_bytes) {
    karst_states_free(states);
    states->timelines.limit_bytes = cache_bytes / TIMELINE_SHARE;
    states->chunks.limit_bytes = cache_bytes - states->timelines.limit_bytes;
}

void karst_states_free(karst_states *states) {
    karst_recent_free(&states->chunks);
    karst_recent_free(&states->timelines);
}

static void add_to_timeline(timeline *line, const karst_indexed_log *log, uint32_t rev,
                            karst_box box) {
    const karst_indexed_entry *entry = karst_indexed_log_entry(log, rev);
    if (entry->facts.kind != KARST_STEP_REVERT)
        karst_revs_add(&line->steps, rev);
    for (size_t i = 0; i < entry->part_count; i++) {
        uint32_t part = log->parts[entry->first_part + i].rev;
        if (karst_box_overlaps(karst_indexed_log_entry(log, part)->facts.bounds, box)) {
            karst_revs_add(&line->reverts, rev);
            karst_revs_add(&line->oldest, part);
            return;
        }
    }
}

static const timeline *timeline_of(karst_states *states, karst_ivec3 index) {
    const karst_indexed_log *log = states->log;
    const timeline *known = karst_recent_get(&states->timelines, &index);
    if (known && known->through == log->log.rev)
        return known;
    timeline *line =
        known ? karst_recent_take(&states->timelines, &index) : karst_alloc_zeroed(1, sizeof *line);
    karst_box box = karst_chunk_box((karst_chunk_key){index});
    karst_revs found = {0};
    karst_indexed_log_search(log, box, line->through, log->log.rev, &found);
    for (size_t i = 0; i < found.count; i++)
        add_to_timeline(line, log, found.items[i], box);
    free(found.items);
    line->through = log->log.rev;
    karst_recent_put(&states->timelines, &index, line);
    return line;
}

karst_state_walk karst_states_walk(karst_states *states, karst_ivec3 index, uint64_t rev,
                                   uint64_t era) {
    const timeline *line = timeline_of(states, index);
    return (karst_state_walk){states->log,
                              line,
                              karst_revs_through(&line->steps, rev),
                              karst_revs_through(&line->reverts, era),
                              era,
                              {index}};
}

bool karst_state_walk_back(karst_state_walk *walk) {
    const timeline *line = walk->timeline;
    while (walk->steps > 0) {
        uint32_t rev = line->steps.items[--walk->steps];
        if (karst_indexed_log_is_undone(walk->log, rev, walk->era))
            continue;
        while (walk->reverts > 0 && line->oldest.items[walk->reverts - 1] > rev)
            walk->reverts--;
        walk->name.rev = rev;
        walk->name.era = walk->reverts ? line->reverts.items[walk->reverts - 1] : 0;
        return true;
    }
    walk->name.rev = walk->name.era = 0;
    return false;
}

static void remember(karst_states *states, const karst_state_name *name, const karst_chunk *chunk) {
    karst_recent_put(&states->chunks, name, karst_chunk_retain(chunk));
}

static const karst_chunk *recall(karst_states *states, const karst_state_name *name) {
    const karst_chunk *chunk = karst_recent_get(&states->chunks, name);
    if (chunk)
        return karst_chunk_retain(chunk);
    chunk = states->find_kept ? states->find_kept(states->user, name) : NULL;
    if (chunk)
        remember(states, name, chunk);
    return chunk;
}

static void push(karst_states *states, karst_making *making, karst_ivec3 index, uint64_t rev,
                 uint64_t era) {
    frame added = {index, era};
    size_t capacity = 0;
    karst_chunk_key key = {index};
    karst_state_walk walk = karst_states_walk(states, index, rev, era);
    for (bool more = true; more && !added.chunk;) {
        more = karst_state_walk_back(&walk);
        added.name = walk.name;
        added.chunk = recall(states, &walk.name);
        if (added.chunk || !more)
            break;
        added.todo = karst_grow(added.todo, &capacity, added.todo_count + 1, sizeof walk.name);
        added.todo[added.todo_count++] = walk.name;

        /* What lies under a restore of the whole chunk does not matter. */
        const karst_op_facts *facts = &karst_indexed_log_entry(states->log, walk.name.rev)->facts;
        if (facts->kind == KARST_STEP_RESTORE &&
            karst_box_contains(facts->bounds, karst_chunk_box(key)))
            added.chunk = karst_chunk_uniform(key, KARST_AIR);
    }
    making->frames = karst_grow(making->frames, &making->capacity, making->count + 1, sizeof added);
    making->frames[making->count++] = added;
}

static void drop_inputs(frame *self) {
    while (self->input_count > 0)
        karst_chunk_release(self->inputs[--self->input_count]);
    karst_op_release(self->op);
    free(self->keys);
    free(self->inputs);
    self->op = NULL;
    self->keys = NULL;
    self->inputs = NULL;
    self->key_count = 0;
}

void karst_making_free(karst_making *making) {
    for (size_t i = 0; i < making->count; i++) {
        drop_inputs(&making->frames[i]);
        karst_chunk_release(making->frames[i].chunk);
        free(making->frames[i].todo);
    }
    free(making->frames);
    *making = (karst_making){0};
}

/* Takes over the chunk after the next operation. */
static void advance(frame *self, const karst_chunk *after) {
    karst_chunk_release(self->chunk);
    self->chunk = after;
    self->name = self->todo[--self->todo_count];
    drop_inputs(self);
}

static void list_inputs(karst_states *states, frame *self) {
    karst_arena *scratch = &states->engine->scratch;
    const karst_chunk_key *keys = &(karst_chunk_key){self->index};
    self->key_count = 1;
    if (self->op->kind == KARST_OP_REGIONAL) {
        remember(states, &self->name, self->chunk);
        keys = karst_replay_inputs(self->op, &self->key_count, scratch);
    }
    self->keys = karst_alloc_zeroed(self->key_count + 1, sizeof *keys);
    self->inputs = karst_alloc_zeroed(self->key_count + 1, sizeof *self->inputs);
    memcpy(self->keys, keys, self->key_count * sizeof *keys);
}

static void begin_operation(karst_states *states, frame *self, const karst_state_name *next) {
    const karst_chunk *made = recall(states, next);
    if (!made)
        self->op = karst_indexed_log_op(states->log, next->rev, states->engine, &states->damage);
    if (!self->op) {
        advance(self, made ? made : karst_chunk_retain(self->chunk));
    } else if (self->op->kind == KARST_OP_POINTWISE) {
        states->work_ns += self->op->cost;
        advance(self, karst_replay_pointwise(self->chunk, &self->op, 1, states->engine));
    } else {
        list_inputs(states, self);
    }
}

/* The other chunks that it touches get their results too, so that it runs once. */
static void run_regional(karst_states *states, frame *self, uint64_t rev) {
    karst_engine *engine = states->engine;
    karst_effect effect =
        karst_effect_of_inputs(self->op, self->inputs, self->input_count, &engine->scratch, engine);
    states->work_ns += self->op->cost;
    for (size_t i = 0; i < self->input_count; i++) {
        const karst_chunk *input = self->inputs[i];
        if (!karst_op_touches(self->op, input->key))
            continue;
        karst_state_walk walk = karst_states_walk(states, input->key.index, rev, self->era);
        karst_state_walk_back(&walk);
        karst_recent_put(&states->chunks, &walk.name, karst_effect_apply(&effect, input, engine));
        states->work_ns += LEAST_STEP_NS;
    }
    const karst_chunk *made = recall(states, &self->todo[self->todo_count - 1]);
    advance(self, made ? made : karst_effect_apply(&effect, self->chunk, engine));
}

static void work_on(karst_states *states, karst_making *making, frame *self) {
    if (!self->chunk) {
        self->chunk = karst_replay_generate(states->log->log.definition,
                                            (karst_chunk_key){self->index}, states->engine);
        states->generated++;
        states->work_ns += KARST_CHUNK_WORK_NS;
        return;
    }
    karst_state_name next = self->todo[self->todo_count - 1];
    const karst_indexed_entry *entry = karst_indexed_log_entry(states->log, next.rev);
    bool is_restore = entry->facts.kind == KARST_STEP_RESTORE;
    if (!self->op) {
        begin_operation(states, self, &next);
    } else if (self->input_count < self->key_count) {
        push(states, making, self->keys[self->input_count].index,
             is_restore ? entry->at : next.rev - 1, is_restore ? entry->at : self->era);
    } else if (is_restore) {
        advance(self, karst_chunk_graft(self->chunk, self->inputs[0], self->op->bounds,
                                        &states->engine->scratch));
        remember(states, &self->name, self->chunk);
    } else {
        run_regional(states, self, next.rev);
    }
}

const karst_chunk *karst_states_step(karst_states *states, karst_making *making, karst_ivec3 index,
                                     uint64_t rev, uint64_t era) {
    states->work_ns += LEAST_STEP_NS;
    if (making->count == 0)
        push(states, making, index, rev, era);
    frame *top = &making->frames[making->count - 1];
    if (!top->chunk || top->todo_count > 0) {
        karst_arena_mark mark = karst_arena_save(&states->engine->scratch);
        work_on(states, making, top);
        karst_arena_rewind(&states->engine->scratch, mark);
        return NULL;
    }
    remember(states, &top->name, top->chunk);
    free(top->todo);
    if (--making->count == 0)
        return top->chunk;
    top[-1].inputs[top[-1].input_count++] = top->chunk;
    return NULL;
}
