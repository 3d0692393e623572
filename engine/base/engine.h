/* What one thread needs to run the engine. None of it changes a result. */
#pragma once

#include "engine/base/isa.h"
#include "engine/base/memory.h"

typedef struct karst_engine {
    karst_arena scratch; /* whoever allocates here rewinds before returning */
    karst_isa isa;
    bool prune; /* skip what ranges and bounds prove; off only to test that claim */
} karst_engine;

static inline karst_engine karst_engine_make(void) {
    return (karst_engine){.isa = karst_isa_best(), .prune = true};
}

static inline void karst_engine_free(karst_engine *engine) {
    karst_arena_free(&engine->scratch);
}
