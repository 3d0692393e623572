/* The job that loads a list of operations. */
#include "clients/c/replica/log/op_list.h"

#include "clients/c/replica/log/preparation.h"
#include "protocol/ops/binary.h"
#include "protocol/sync/queue.h"

#include <stdlib.h>

enum {
    OP_US = 2,
};

typedef struct list_job {
    karst_job job;
    karst_op_list *list;
    bool *is_waiting;
    const karst_definition *definition;
    karst_sync_queue encodings;
    karst_op_list made;
} list_job;

static const karst_op *load(karst_sync_bytes bytes, const karst_definition *definition,
                            karst_engine *engine) {
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    karst_op_context context = karst_definition_context(definition, (karst_op_context){0});
    karst_error ignored;
    karst_op *op = karst_op_decode(&reader, &ignored);
    if (op && karst_preparation_is_brief(op, bytes.size) &&
        karst_op_prepare(op, &context, engine, &ignored) && op->kind != KARST_OP_HISTORY)
        return op;
    karst_op_release(op);
    return NULL;
}

static void run(karst_job *job, karst_engine *engine) {
    list_job *own = (list_job *)job;
    for (size_t i = 0; i < own->made.count && !engine->is_stopped; i++)
        own->made.ops[i] = load(karst_sync_queue_take(&own->encodings), own->definition, engine);
}

static void finish(karst_job *job) {
    list_job *own = (list_job *)job;
    *own->list = own->made;
    own->made = (karst_op_list){0};
    *own->is_waiting = false;
}

static void free_job(karst_job *job) {
    list_job *own = (list_job *)job;
    karst_op_list_clear(&own->made, NULL);
    karst_sync_queue_free(&own->encodings);
    karst_definition_release(own->definition);
    free(own);
}

void karst_op_list_start(karst_op_list *list, const karst_sync_bytes *encodings, size_t count,
                         const karst_definition *definition, karst_jobs *jobs, bool *is_waiting) {
    static const karst_job_type type = {run, finish, free_job};
    list_job *own = karst_alloc(sizeof *own);
    *own = (list_job){{&type, KARST_JOB_EDIT, .cost_us = (uint32_t)count * OP_US},
                      .list = list,
                      .definition = karst_definition_retain(definition),
                      .made = {NULL, karst_alloc_zeroed(count, sizeof *list->ops), count}};
    own->is_waiting = is_waiting;
    for (size_t i = 0; i < count; i++)
        karst_sync_queue_push(&own->encodings, encodings[i]);
    list->job = &own->job;
    karst_jobs_start(jobs, list->job);
}

void karst_op_list_clear(karst_op_list *list, karst_jobs *jobs) {
    if (list->job)
        karst_jobs_cancel(jobs, list->job);
    for (size_t i = 0; i < list->count; i++)
        karst_op_release(list->ops[i]);
    free(list->ops);
    *list = (karst_op_list){0};
}
