/* The fields of `revert`. Which revisions exist is for the keeper of the log to check. */
#include "engine/ops/history/revert.h"

#include "engine/ops/laying.h"

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)frame;
    (void)preparation;
    const karst_revert *revert = node->params;
    for (size_t i = 0; i < revert->revs.count; i++) {
        if (revert->revs.items[i] == 0) {
            karst_error_set(err, KARST_INVALID, "the first operation of a world is revision 1");
            return karst_fail_within(err, "/revs/%zu", i);
        }
    }
    node->estimate.changes = karst_extent_none();
    return true;
}

static const karst_field fields[] = {
    {"revs", KARST_FIELD_LIST, offsetof(karst_revert, revs), .required = true, .min = 1,
     .max = KARST_MAX_REVERT_REVS, .item = &(const karst_field){.kind = KARST_FIELD_WIDE},
     .help = "The revisions of earlier operations, in any order."},
    {0},
};

const karst_op_type karst_op_revert = {
    .name = "revert",
    .help = "Makes the world what it would be had these operations never been logged. Reverting a "
            "revert restores them.",
    .opcode = 29,
    .kind = KARST_NODE_HISTORY,
    .fields = fields,
    .params_size = sizeof(karst_revert),
    .prepare = prepare,
    .lays = karst_lays_nothing, /* the keeper of the log checks what it names */
};

karst_op *karst_revert_make(const uint64_t *revs, size_t count) {
    karst_op *op = karst_op_new();
    op->root = karst_node_make(&karst_op_revert, &op->arena);
    op->node_count = 1;
    karst_revert *revert = op->root->params;
    revert->revs.items = karst_arena_copy(&op->arena, revs, count * sizeof *revs);
    revert->revs.count = count;
    return op;
}
