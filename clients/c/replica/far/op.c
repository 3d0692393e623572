/* Keeping an operation's bytes, and preparing it on demand. */
#include "clients/c/replica/far/op.h"

#include "protocol/ops/binary.h"

#include <stdlib.h>

struct karst_far_op {
    karst_refs refs;
    _Atomic(const karst_op *) prepared;
    size_t size;
    uint8_t bytes[];
};

const karst_far_op *karst_far_op_new(karst_sync_bytes bytes) {
    karst_far_op *op = karst_alloc(sizeof *op + bytes.size);
    *op = (karst_far_op){1, NULL, bytes.size};
    if (bytes.size)
        memcpy(op->bytes, bytes.bytes, bytes.size);
    return op;
}

const karst_far_op *karst_far_op_retain(const karst_far_op *op) {
    karst_refs_add(&op->refs);
    return op;
}

void karst_far_op_release(const karst_far_op *op) {
    if (!karst_refs_drop(&op->refs))
        return;
    karst_op_release(op->prepared);
    free((void *)op);
}

const karst_op *karst_far_op_prepare(const karst_far_op *op, const karst_definition *definition,
                                     karst_engine *engine) {
    const karst_op *first = op->prepared;
    if (first)
        return first;
    karst_reader reader = karst_reader_of(op->bytes, op->size);
    karst_error ignored;
    karst_op *own = karst_op_decode(&reader, &ignored);
    karst_op_context context = karst_definition_context(definition, (karst_op_context){0});
    if (own && karst_op_prepare(own, &context, engine, &ignored) &&
        own->kind == KARST_OP_POINTWISE &&
        atomic_compare_exchange_strong(&((karst_far_op *)op)->prepared, &first, own))
        return own;
    karst_op_release(own);
    return first;
}
