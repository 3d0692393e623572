/* What one thread needs to run the engine. None of it changes a finished result. */
#pragma once

#include "engine/base/error.h"
#include "engine/base/isa.h"
#include "engine/base/memory.h"

typedef struct karst_engine {
    karst_arena scratch; /* whoever allocates here rewinds before returning */
    karst_isa isa;
    bool prune; /* skip what ranges and bounds prove; off only to test that claim */

    /* Optional: lets the thread's owner pause long work, or give it up by returning false. */
    bool (*goes_on)(void *user);
    void *user;
    bool is_stopped; /* it has been given up, so what it made is unfinished and must be dropped */
} karst_engine;

/* A checkpoint: long work asks this every few milliseconds, in the condition of its loop. Once it
 * has given false it always does, so no later loop that asks can meet what was left unfinished. */
static inline bool karst_engine_goes_on(karst_engine *engine) {
    if (engine->goes_on && !engine->is_stopped)
        engine->is_stopped = !engine->goes_on(engine->user);
    return !engine->is_stopped;
}

enum {
    KARST_CHECKPOINT_TURNS = 64,
    KARST_CHECKPOINT_ITEMS = 1 << 15, /* of a few nanoseconds each, for loops that go in pieces */
};

/* For a loop whose turns are too brief to ask in each. */
static inline bool karst_engine_goes_on_at(karst_engine *engine, size_t turn) {
    return turn % KARST_CHECKPOINT_TURNS ? !engine->is_stopped : karst_engine_goes_on(engine);
}

/* A checkpoint for work that can fail, as it then does with KARST_BUSY. */
bool karst_engine_check(karst_engine *engine, karst_error *err);

/* memcpy() with checkpoints; and the same into new scratch memory. */
void karst_engine_copy(karst_engine *engine, void *to, const void *from, size_t size);
void *karst_engine_duplicate(karst_engine *engine, const void *from, size_t size);

static inline karst_engine karst_engine_make(void) {
    return (karst_engine){.isa = karst_isa_best(), .prune = true};
}

static inline void karst_engine_free(karst_engine *engine) {
    karst_arena_free(&engine->scratch);
}
