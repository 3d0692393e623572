/* A revert may bring an operation back, so its sender must be permitted each that it names. Taking
 * back one's own leaves the world as others made it. Taking back someone else's lays bare whatever
 * that had dug or covered, which may be any material. */
#include "server/world/log/revert_permit.h"

#include "protocol/ops/binary.h"
#include "server/world/log/reverts.h"

#include <inttypes.h>

static bool check_ops(const karst_permit *permit, const karst_entry *entry, karst_error *err) {
    if (!permit->ops)
        return true;
    karst_reader reader = karst_reader_of(entry->op, entry->op_size);
    karst_op *op = karst_op_decode(&reader, err);
    bool ok = op && karst_permit_check_ops(permit, op, err);
    karst_op_release(op);
    return ok;
}

static bool check_target(const karst_permit *permit, const karst_entry *target,
                         const karst_materials *materials, karst_reading *reading,
                         karst_engine *engine, karst_error *err) {
    if (!check_ops(permit, target, err) || !karst_permit_check_size(permit, target->bounds, err))
        return false;
    if (!permit->materials)
        return true;
    const karst_op *op = karst_reading_op(reading, target->rev, engine, err);
    bool ok = op && karst_permit_check(permit, op, materials, err);
    karst_op_release(op);
    return ok;
}

bool karst_revert_check_permit(const karst_permit *permit, const karst_entry *revert,
                               const karst_entries *targets, uint64_t head, karst_reading *reading,
                               karst_engine *engine, karst_error *err) {
    if (!karst_permit_is_limited(permit))
        return true;
    if (!check_ops(permit, revert, err))
        return false;
    const karst_materials *materials =
        &karst_world_definition(reading->world, KARST_HEAD)->materials;
    for (size_t i = 0; i < targets->count; i++) {
        const karst_entry *target = targets->items[i];
        if (target->rev > head)
            continue;
        if (!karst_author_covers(revert->author, target->author) &&
            !karst_permit_check_every_material(permit, materials, err)) {
            karst_error_set(err, KARST_FORBIDDEN,
                            "revision %" PRIu64 " is someone else's, so reverting it %s",
                            target->rev, err->detail);
            return karst_fail_within(err, "/revs");
        }
        if (target->kind != KARST_ENTRY_REVERT &&
            !check_target(permit, target, materials, reading, engine, err)) {
            if (err->status == KARST_FORBIDDEN)
                karst_error_set(err, KARST_FORBIDDEN,
                                "this bears on revision %" PRIu64
                                ", which the token could not have sent: %s",
                                target->rev, err->detail);
            return karst_fail_within(err, "/revs");
        }
        if (!karst_planning_goes_on(engine, err))
            return false;
    }
    return true;
}
