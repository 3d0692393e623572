/* What to say of one chunk, once it has been made. Any thread. */
#pragma once

#include "protocol/sync/far/plan.h"

typedef struct karst_content_task {
    const karst_far_plan *plan;
    const karst_planned_chunk *chunk;
    const karst_chunk *before; /* as the replica has it; NULL if it is new there */
    const karst_chunk *after;
    bool with_ops; /* in a round of edits: the replica applies those first */
} karst_content_task;

/* Fills an empty buffer with a karst_far_form as a byte, and then the bytes of that form. It
 * stays empty if the replica needs to be told nothing. `memo` may be NULL. */
void karst_far_content(const karst_content_task *task, const karst_far_memo *memo,
                       karst_buffer *out, karst_engine *engine);
