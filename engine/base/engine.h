/* What one thread needs to run the engine. None of it changes a finished result. */
#pragma once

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

/* Long work asks this every few milliseconds, at a point from which it can safely return. */
static inline bool karst_engine_goes_on(karst_engine *engine) {
    if (engine->goes_on && !engine->is_stopped)
        engine->is_stopped = !engine->goes_on(engine->user);
    return !engine->is_stopped;
}

static inline karst_engine karst_engine_make(void) {
    return (karst_engine){.isa = karst_isa_best(), .prune = true};
}

static inline void karst_engine_free(karst_engine *engine) {
    karst_arena_free(&engine->scratch);
}
