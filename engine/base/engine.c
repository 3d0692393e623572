/* The checkpoints that are not in a loop's condition. */
#include "engine/base/engine.h"

#include <string.h>

enum {
    COPIED_AT_ONCE = 1 << 20
};

bool karst_engine_check(karst_engine *engine, karst_error *err) {
    return karst_engine_goes_on(engine) ||
           karst_fail(err, KARST_BUSY, "the work was stopped before it was done; try again");
}

void karst_engine_copy(karst_engine *engine, void *to, const void *from, size_t size) {
    for (size_t at = 0; at < size && karst_engine_goes_on(engine); at += COPIED_AT_ONCE)
        memcpy((char *)to + at, (const char *)from + at, KARST_MIN(size - at, COPIED_AT_ONCE));
}

void *karst_engine_duplicate(karst_engine *engine, const void *from, size_t size) {
    void *copy = karst_arena_alloc(&engine->scratch, size);
    karst_engine_copy(engine, copy, from, size);
    return copy;
}
