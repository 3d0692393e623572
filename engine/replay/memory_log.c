/* Appending encoded operations to a log in memory, and getting them back prepared. */
#include "engine/replay/memory_log.h"

#include "engine/ops/history/restore.h"

#include <assert.h>
#include <stdlib.h>

void karst_memory_log_free(karst_memory_log *log) {
    karst_buffer_free(&log->encodings);
    karst_definition_release(log->definition);
    free(log->entries);
}

const karst_op *karst_memory_log_prepare(const karst_memory_log *log, const uint8_t *bytes,
                                         size_t size, karst_engine *engine, karst_error *err) {
    karst_reader reader = karst_reader_of(bytes, size);
    karst_op_context context = karst_definition_context(log->definition, log->context);
    karst_op *op = log->decode(&reader, err);
    if (op && karst_op_prepare(op, &context, engine, err))
        return op;
    karst_op_release(op);
    return NULL;
}

void karst_memory_log_push(karst_memory_log *log, karst_op_kind kind, karst_box bounds,
                           const uint8_t *bytes, size_t size) {
    log->entries =
        karst_grow(log->entries, &log->capacity, (size_t)log->rev + 1, sizeof *log->entries);
    log->entries[log->rev++] = (karst_memory_entry){kind, bounds, log->encodings.size, size};
    karst_write_bytes(&log->encodings, bytes, size);
}

bool karst_memory_log_append(karst_memory_log *log, const uint8_t *bytes, size_t size,
                             karst_engine *engine, karst_error *err) {
    const karst_op *op = karst_memory_log_prepare(log, bytes, size, engine, err);
    const karst_restore *restore = op ? karst_restore_of(op) : NULL;
    bool ok = op && (!restore || karst_restore_check(restore->at, log->rev, err));
    const karst_definition *after = ok ? karst_definition_after(log->definition, op, err) : NULL;
    if (after) {
        karst_definition_release(log->definition);
        log->definition = after;
        karst_memory_log_push(log, op->kind, op->bounds, bytes, size);
    }
    karst_op_release(op);
    return after != NULL;
}

const karst_memory_entry *karst_memory_log_entry(const karst_memory_log *log, uint64_t rev) {
    assert(rev >= 1 && rev <= log->rev);
    return &log->entries[rev - 1];
}

const karst_op *karst_memory_log_op(const karst_memory_log *log, uint64_t rev,
                                    karst_engine *engine) {
    const karst_memory_entry *entry = karst_memory_log_entry(log, rev);
    karst_error err;
    const karst_op *op = karst_memory_log_prepare(log, log->encodings.bytes + entry->offset,
                                                  entry->size, engine, &err);
    assert(op); /* it loaded when it was appended */
    return op;
}
