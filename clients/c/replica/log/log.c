/* Joining a world, taking its definition, and preparing its operations. */
#include "clients/c/replica/log/log.h"

#include "protocol/ops/binary.h"

#include <assert.h>
#include <string.h>

karst_replica_log karst_replica_log_make(karst_link *link, karst_event_list *events,
                                         karst_engine *engine) {
    return (karst_replica_log){link, events, engine, .assets = karst_fetched_assets_make()};
}

void karst_replica_log_free(karst_replica_log *log) {
    karst_definition_release(log->definition);
    karst_fetched_assets_free(&log->assets);
}

void karst_replica_log_reconnect(karst_replica_log *log) {
    karst_fetched_assets_forget_requests(&log->assets);
    log->awaits_asset = false;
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
    bool is_last = false;
    bool ok = karst_fetched_assets_receive(&log->assets, message, &is_last, err);
    if (is_last)
        log->awaits_asset = false;
    return ok;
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
    log->awaits_asset = true;
    karst_op_release(op);
    return NULL;
}

const karst_op *karst_replica_log_load_op(karst_replica_log *log, karst_sync_bytes bytes) {
    assert(log->definition);
    karst_op *op = decode_op(log, bytes);
    karst_op_context context = karst_replica_log_context(log, log->definition);
    karst_error ignored;
    if (op && karst_op_prepare(op, &context, log->engine, &ignored) && op->kind != KARST_OP_HISTORY)
        return op;
    karst_op_release(op);
    return NULL;
}

/* Takes over `generator`, which may be NULL. If this build cannot prepare it, the definition is
 * made without one. */
static karst_definition *make_definition(karst_replica_log *log, karst_sync_bytes bytes,
                                         karst_op *generator, karst_error *err) {
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    karst_definition *definition = karst_definition_decode(&reader, err);
    if (!definition) {
        karst_op_release(generator);
        return NULL;
    }
    karst_op_release(definition->generator);
    definition->generator = generator;
    karst_op_context context = karst_replica_log_context(log, definition);
    if (karst_definition_prepare(definition, &context, log->engine, err))
        return definition;
    karst_definition_release(definition);
    return generator ? make_definition(log, bytes, NULL, err) : NULL;
}

bool karst_replica_log_take_definition(karst_replica_log *log, const karst_sync_message *message,
                                       karst_error *err) {
    karst_op *generator = message->op.size ? decode_op(log, message->op) : NULL;
    if (log->awaits_asset)
        return true;
    karst_definition *definition = make_definition(log, message->data, generator, err);
    if (!definition)
        return false;
    if (!log->definition || log->definition->materials.count != definition->materials.count)
        karst_event_list_add(log->events, (karst_event){.kind = KARST_EVENT_MATERIALS});
    log->lacks_generator = message->op.size && !definition->generator;
    karst_definition_release(log->definition);
    log->definition = definition;
    return true;
}
