/* The fields of `restore`. */
#include "engine/ops/history/restore.h"

#include "engine/ops/laying.h"

#include <inttypes.h>

/* Rough nanoseconds to graft a chunk. */
#define GRAFT_COST 300e3

static bool prepare(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err) {
    (void)frame;
    (void)preparation;
    karst_box world = karst_box_pad((karst_box){0}, KARST_MAX_COORDINATE);
    karst_box samples = karst_extent_inner_box(node->bounds);
    if (karst_box_is_empty(samples) || !karst_box_overlaps(samples, world))
        return karst_fail_at(err, "/bounds",
                             "these bounds hold no sample of the world; samples lie on whole "
                             "numbers, within %d of the origin",
                             KARST_MAX_COORDINATE);
    node->estimate.changes = karst_extent_from(samples);
    node->estimate.chunk_cost = GRAFT_COST;
    return true;
}

bool karst_restore_check(uint64_t at, uint64_t head, karst_error *err) {
    return at <= head ||
           karst_fail_at(err, "/at",
                         "there is no revision %" PRIu64 " to restore; the world is at %" PRIu64,
                         at, head);
}

static const karst_field fields[] = {
    {"at", KARST_FIELD_WIDE, offsetof(karst_restore, at), .required = true,
     .help = "The revision to take it from; 0 is as generated."},
    {0},
};

static void lays(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    (void)node, (void)frame;
    karst_lay_all_but_air(laying, "/at");
    karst_lay_air(laying);
}

const karst_op_type karst_op_restore = {
    .name = "restore",
    .help = "Puts the samples within `bounds` back as they stood at a revision, whatever came "
            "since. The box may have any size. Nothing outside it changes.",
    .opcode = 34,
    .kind = KARST_NODE_HISTORY,
    .takes = KARST_TAKES_BOUNDS,
    .needs_bounds = true,
    .fields = fields,
    .params_size = sizeof(karst_restore),
    .prepare = prepare,
    .lays = lays,
};
