/* The operation that takes earlier ones out of a world. The keeper of the log acts on it. */
#pragma once

#include "engine/ops/op.h"

enum {
    KARST_MAX_REVERT_REVS = 1 << 20
};

typedef struct karst_revert {
    KARST_LIST_OF(uint64_t) revs;
} karst_revert;

extern const karst_op_type karst_op_revert;

/* An unprepared operation that reverts a copy of `revs`. */
karst_op *karst_revert_make(const uint64_t *revs, size_t count);

/* NULL if the operation is of another type. */
static inline const karst_revert *karst_revert_of(const karst_op *op) {
    return op->root->type == &karst_op_revert ? op->root->params : NULL;
}
