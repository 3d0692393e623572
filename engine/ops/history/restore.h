/* The operation that puts a box back as it stood. The keeper of the log acts on it: each chunk that
 * the operation's bounds touch gets a karst_chunk_graft() from itself, as a reader saw it at `at`.
 * No later revert changes what that was. */
#pragma once

#include "engine/ops/op.h"

typedef struct karst_restore {
    uint64_t at;
} karst_restore;

extern const karst_op_type karst_op_restore;

/* NULL if the operation is of another type. */
static inline const karst_restore *karst_restore_of(const karst_op *op) {
    return op->root->type == &karst_op_restore ? op->root->params : NULL;
}

/* Refuses an `at` that lies past `head`, the revision before the restore's own. */
bool karst_restore_check(uint64_t at, uint64_t head, karst_error *err);
