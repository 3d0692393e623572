/* What the background should run for a stretch of a log. Private to server/world. */
#pragma once

#include "server/world/chunks/state.h"

/* Set the first three fields, and zero the rest. */
typedef struct karst_settle_plan {
    uint64_t after, through; /* the stretch, which planning may shorten */
    uint64_t head;           /* the revision whose readers it prepares for */

    karst_log_point *runs; /* rising; to free() */
    size_t count, capacity;
    bool has_work; /* the stretch holds a regional operation or a revert */
} karst_settle_plan;

/* Off the loop. After an error, the plan holds the runs that were found before it. */
bool karst_settle_plan_make(karst_world *world, karst_settle_plan *plan, karst_engine *engine,
                            karst_error *err);

bool karst_settle_plan_has(const karst_settle_plan *plan, karst_log_point run);
