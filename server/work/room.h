/* Memory that one large piece of work takes from the budget as it goes. Off the loop. */
#pragma once

#include "engine/base/error.h"
#include "server/work/budget.h"

/* Set the first three fields, and zero the last. */
typedef struct karst_room {
    karst_budget *budget;
    const char *work;    /* for errors, such as "this file" */
    size_t beside_bytes; /* what the same work holds of the budget by other means */
    size_t reserved_bytes;
} karst_room;

/* Has at least `total_bytes` reserved. Fails with KARST_BUSY if they may be there later, and with
 * KARST_INVALID if they never can. */
bool karst_room_grow(karst_room *room, size_t total_bytes, karst_error *err);

/* Gives back all beyond `total_bytes`. Any thread. */
void karst_room_shrink(karst_room *room, size_t total_bytes);
