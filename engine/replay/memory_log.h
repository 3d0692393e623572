/* A world's whole log, in memory. Operations are kept encoded, a few dozen bytes each, so that a
 * long log fits. One thread may append, or any number may read. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/replay/definition.h"

/* What is known of an operation without decoding it. */
typedef struct karst_memory_entry {
    karst_op_kind kind;
    karst_box bounds;
    size_t offset, size; /* in the log's `encodings` */
} karst_memory_entry;

/* Fill in the first three members and leave the rest zero. */
typedef struct karst_memory_log {
    const karst_definition *definition; /* prepared and owned; replaced as materials are added */
    karst_op_context context;           /* finds assets, which must stay while the log does */

    /* Always karst_op_decode(). It is passed in because the engine knows no formats. */
    karst_op *(*decode)(karst_reader *reader, karst_error *err);

    uint64_t rev;                /* the latest */
    karst_memory_entry *entries; /* revision 1 comes first */
    size_t capacity;
    karst_buffer encodings;
} karst_memory_log;

void karst_memory_log_free(karst_memory_log *log);

/* Adds the next revision. If it cannot be decoded and prepared, the log stays as it was. */
bool karst_memory_log_append(karst_memory_log *log, const uint8_t *bytes, size_t size,
                             karst_engine *engine, karst_error *err);

/* The halves of that, for a keeper who checks operations itself. The first gives a new reference,
 * or NULL. The second adds the next revision, and leaves the definition alone. */
const karst_op *karst_memory_log_prepare(const karst_memory_log *log, const uint8_t *bytes,
                                         size_t size, karst_engine *engine, karst_error *err);
void karst_memory_log_push(karst_memory_log *log, karst_op_kind kind, karst_box bounds,
                           const uint8_t *bytes, size_t size);

/* Both take a revision from 1 to the latest. The entry is lent until the next append. The operation
 * is prepared, and a new reference. */
const karst_memory_entry *karst_memory_log_entry(const karst_memory_log *log, uint64_t rev);
const karst_op *karst_memory_log_op(const karst_memory_log *log, uint64_t rev,
                                    karst_engine *engine);
