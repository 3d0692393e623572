/* Preparing an operation as a job, for those that take too long for the replica's thread. */
#pragma once

#include "clients/c/replica/base/jobs.h"
#include "clients/c/replica/log/assets.h"
#include "engine/replay/definition.h"

/* Whether an operation, whose encoding has `size` bytes, is prepared within microseconds. */
bool karst_preparation_is_brief(const karst_op *op, size_t size);

/* Borrows the operation, which is NULL if it could not be prepared. */
typedef void karst_prepared_listener(void *user, const karst_op *op);

typedef struct karst_preparation_order {
    karst_op *op; /* taken over; nobody else may hold it */
    const karst_definition *definition;
    bool is_generator;
    karst_prepared_listener *listener; /* called when the job is finished */
    void *user;
} karst_preparation_order;

/* Starts the job. `assets` must suffice for the operation. */
karst_job *karst_preparation_start(karst_jobs *jobs, karst_fetched_assets *assets,
                                   karst_preparation_order order);
