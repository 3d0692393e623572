/* Joining a world, taking its definition, and preparing its operations. */
#include "clients/c/replica/log/log.h"

#include "clients/c/replica/log/preparation.h"
#include "protocol/ops/binary.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum {
    FEW_OPS = 32,
    LISTED_OPS_PER_US = 10,            /* to hand to the chunks that they touch */
    MAX_AWAITED_ASSET_BYTES = 1 << 20, /* about what a view takes as snapshots */
    PREPARED_BYTES_PER_US = 4,         /* of a brief operation */
};

typedef struct costly_op {
    karst_replica_log *log;
    karst_job *job;     /* NULL once it is finished */
    const karst_op *op; /* NULL if it could not be prepared */
} costly_op;

static void forget_loaded_ops(karst_replica_log *log) {
    size_t cursor = 0;
    for (costly_op *entry; (entry = karst_map_next(&log->costly_ops, &cursor, NULL));) {
        if (entry->job)
            karst_jobs_cancel(log->jobs, entry->job);
        karst_op_release(entry->op);
        free(entry);
    }
    karst_map_free(&log->costly_ops);
    karst_op_list_clear(&log->listed, log->jobs);
}

static void forget_put_off(karst_replica_log *log) {
    karst_op_release(log->put_off);
    log->put_off = NULL;
    karst_buffer_free(&log->put_off_message);
}

karst_replica_log karst_replica_log_make(karst_link *link, karst_event_list *events,
                                         karst_jobs *jobs) {
    return (karst_replica_log){link,
                               events,
                               jobs,
                               jobs->engine,
                               .assets = karst_fetched_assets_make(),
                               .costly_ops = KARST_MAP_OF(karst_hash)};
}

void karst_replica_log_free(karst_replica_log *log) {
    forget_loaded_ops(log);
    forget_put_off(log);
    karst_definition_release(log->definition);
    karst_fetched_assets_free(&log->assets);
}

void karst_replica_log_reconnect(karst_replica_log *log) {
    karst_fetched_assets_forget_requests(&log->assets);
    forget_loaded_ops(log);
    log->is_waiting = false;
}

void karst_replica_log_advance(karst_replica_log *log, uint64_t step) {
    forget_loaded_ops(log);
    log->rev += step;
}

bool karst_replica_log_take_welcome(karst_replica_log *log, const karst_sync_message *message,
                                    karst_error *err) {
    if (!message->world[0])
        return karst_fail(err, KARST_UNREADABLE, "the daemon's welcome names no world");
    if (log->world[0] && (strcmp(log->world, message->world) != 0 || message->rev != log->rev))
        return karst_fail(err, KARST_CONFLICT, "this is another history; make a new replica");
    memcpy(log->world, message->world, strlen(message->world) + 1);
    log->rev = message->rev;
    return true;
}

bool karst_replica_log_take_asset(karst_replica_log *log, const karst_sync_message *message,
                                  karst_error *err) {
    return karst_fetched_assets_receive(&log->assets, message, log->jobs, log->link,
                                        &log->is_waiting, err);
}

karst_op_context karst_replica_log_context(karst_replica_log *log,
                                           const karst_definition *definition) {
    return karst_definition_context(
        definition,
        (karst_op_context){.find_asset = karst_fetched_assets_find, .user = &log->assets});
}

/* NULL if the operation is from a newer Karst, or needs an asset first. */
static karst_op *decode_op(karst_replica_log *log, karst_sync_bytes bytes) {
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    karst_error ignored;
    karst_op *op = karst_op_decode(&reader, &ignored);
    if (!op || karst_fetched_assets_suffice(&log->assets, op))
        return op;
    karst_fetched_assets_request(&log->assets, op, log->link);
    log->is_waiting = true;
    karst_op_release(op);
    return NULL;
}

static void take_prepared(void *user, const karst_op *op) {
    costly_op *entry = user;
    entry->job = NULL;
    entry->op = op ? karst_op_retain(op) : NULL;
    entry->log->is_waiting = false;
}

/* Takes over an operation that a job is to prepare, or has prepared since the message was tried. */
static const karst_op *load_costly(karst_replica_log *log, karst_sync_bytes bytes,
                                   karst_preparation_order order) {
    karst_hash key = karst_hash_bytes(bytes.bytes, bytes.size);
    costly_op *entry = karst_map_get(&log->costly_ops, &key);
    if (entry) {
        karst_op_release(order.op);
    } else {
        order.user = entry = karst_alloc(sizeof *entry);
        order.listener = take_prepared;
        *entry = (costly_op){log, karst_preparation_start(log->jobs, &log->assets, order)};
        karst_map_put(&log->costly_ops, &key, entry);
    }
    log->is_waiting |= entry->job != NULL;
    return entry->op ? karst_op_retain(entry->op) : NULL;
}

static const karst_op *load(karst_replica_log *log, karst_sync_bytes bytes,
                            const karst_definition *definition, bool is_generator) {
    karst_op *op = decode_op(log, bytes);
    if (!op)
        return NULL;
    if (!karst_preparation_is_brief(op, bytes.size))
        return load_costly(log, bytes, (karst_preparation_order){op, definition, is_generator});
    karst_jobs_spend(log->jobs, 1 + (int64_t)(bytes.size / PREPARED_BYTES_PER_US));
    karst_op_context context = karst_replica_log_context(log, definition);
    context.is_generator = is_generator;
    karst_error ignored;
    if (karst_op_prepare(op, &context, log->engine, &ignored))
        return op;
    karst_op_release(op);
    return NULL;
}

const karst_op *karst_replica_log_load_op(karst_replica_log *log, karst_sync_bytes bytes) {
    assert(log->definition);
    const karst_op *op = load(log, bytes, log->definition, false);
    if (!op || op->kind != KARST_OP_HISTORY)
        return op;
    karst_op_release(op);
    return NULL;
}

void karst_replica_log_load_ops(karst_replica_log *log, const karst_sync_message *message,
                                const karst_op **ops) {
    karst_op_list *listed = &log->listed;
    if (message->op_count > FEW_OPS && !listed->job && !listed->ops)
        karst_op_list_start(listed, message->ops, message->op_count, log->definition, log->jobs,
                            &log->is_waiting);
    log->is_waiting |= listed->job != NULL;
    karst_jobs_spend(log->jobs, (int64_t)(message->op_count / LISTED_OPS_PER_US));
    for (size_t i = 0; i < message->op_count; i++) {
        if (i < listed->count && listed->ops[i])
            ops[i] = karst_op_retain(listed->ops[i]);
        else
            ops[i] = listed->job ? NULL : karst_replica_log_load_op(log, message->ops[i]);
    }
}

/* True if the generator is not to be loaded now. It may set `is_waiting`, to learn sizes. */
static bool put_off(karst_replica_log *log, const karst_sync_message *message) {
    forget_put_off(log);
    karst_reader reader = karst_reader_of(message->op.bytes, message->op.size);
    karst_error ignored;
    karst_op *op = log->may_put_off ? karst_op_decode(&reader, &ignored) : NULL;
    uint64_t bytes = 0;
    log->is_waiting = op && !karst_fetched_assets_weigh(&log->assets, op, log->link, &bytes);
    if (log->is_waiting || bytes <= MAX_AWAITED_ASSET_BYTES) {
        karst_op_release(op);
        return log->is_waiting;
    }
    log->put_off = op;
    karst_sync_encode(message, &log->put_off_message);
    return true;
}

void karst_replica_log_allow_putting_off(karst_replica_log *log) {
    if (!log->may_put_off && !log->definition)
        log->is_waiting = false;
    log->may_put_off = true;
}

void karst_replica_log_fetch_put_off(karst_replica_log *log) {
    if (log->put_off)
        karst_fetched_assets_request(&log->assets, log->put_off, log->link);
}

/* A message in the inbox may be about to use an asset, or be a newer definition. */
void karst_replica_log_tidy(karst_replica_log *log) {
    karst_sync_queue *inbox = &log->link->inbox;
    if (karst_sync_queue_size_bytes(inbox))
        return;
    if (!log->put_off)
        karst_fetched_assets_trim(&log->assets);
    else if (karst_fetched_assets_suffice(&log->assets, log->put_off))
        karst_sync_queue_push(inbox, karst_sync_bytes_of(&log->put_off_message));
}

/* If this build cannot prepare the generator, the definition is left without one. */
bool karst_replica_log_take_definition(karst_replica_log *log, const karst_sync_message *message,
                                       karst_error *err) {
    karst_reader reader = karst_reader_of(message->data.bytes, message->data.size);
    karst_definition *definition = karst_definition_decode(&reader, err);
    if (!definition)
        return false;
    karst_op_release(definition->generator);
    definition->generator = NULL;
    const karst_op *generator = message->op.size && !put_off(log, message)
                                    ? load(log, message->op, definition, true)
                                    : NULL;
    if (log->is_waiting) {
        karst_op_release(generator);
        karst_definition_release(definition);
        return true;
    }
    definition->generator = generator;
    if (!log->definition || log->definition->materials.count != definition->materials.count)
        karst_event_list_add(log->events, (karst_event){.kind = KARST_EVENT_MATERIALS});
    log->lacks_generator = message->op.size && !definition->generator;
    karst_definition_release(log->definition);
    log->definition = definition;
    return true;
}
