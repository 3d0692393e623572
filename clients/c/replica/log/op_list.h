/* Decoding and preparing a long list of operations in one job. Those of much-edited ground come by
 * the thousand, which is too many for the replica's thread however brief each is. */
#pragma once

#include "clients/c/replica/base/jobs.h"
#include "engine/replay/definition.h"
#include "protocol/sync/message.h"

/* Zero is no list. It must not move while it has a job. */
typedef struct karst_op_list {
    karst_job *job; /* until it is finished */
    const karst_op *
        *ops; /* from then on. An item is NULL unless it is brief, and could be prepared */
    size_t count;
} karst_op_list;

/* Copies the encodings. When the job is finished it clears `*is_waiting`. */
void karst_op_list_start(karst_op_list *list, const karst_sync_bytes *encodings, size_t count,
                         const karst_definition *definition, karst_jobs *jobs, bool *is_waiting);

/* Cancels any job, and leaves no list. */
void karst_op_list_clear(karst_op_list *list, karst_jobs *jobs);
