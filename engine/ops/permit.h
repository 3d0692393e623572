/* A permit: which operations someone may use, what they may lay down, and how large. A token holds
 * one, and anything else that takes operations from others may too. */
#pragma once

#include "engine/ops/op.h"

/* Zero permits everything. Each list ends with NULL, and is NULL for all. */
typedef struct karst_permit {
    const char *const *ops;
    const char *const *materials; /* "air" to dig; "solid" is all but air and liquids */
    double max_size;              /* the longest side of an operation's bounds; 0 for any */
} karst_permit;

static inline bool karst_permit_is_limited(const karst_permit *permit) {
    return permit && (permit->ops || permit->materials || permit->max_size > 0);
}

/* Holds a prepared operation to all three limits, in a world with these materials. Fails with
 * KARST_FORBIDDEN, and a pointer to the field at fault. Which operations a revert bears on is for
 * the keeper of the log to check. */
bool karst_permit_check(const karst_permit *permit, const karst_op *op,
                        const karst_materials *materials, karst_error *err);

/* Two of its parts, for an operation that is not prepared. */
bool karst_permit_check_ops(const karst_permit *permit, const karst_op *op, karst_error *err);
bool karst_permit_check_size(const karst_permit *permit, karst_box bounds, karst_error *err);

/* For a change that may leave any material anywhere, as taking back another's operation may. The
 * error's detail is a clause that can be put after a cause. */
bool karst_permit_check_every_material(const karst_permit *permit, const karst_materials *materials,
                                       karst_error *err);
