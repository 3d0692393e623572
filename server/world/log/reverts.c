/* The rule of engine/replay/undone.h, kept as counts so that one more revert costs only what it
 * names. */
#include "server/world/log/reverts.h"

#include "protocol/ops/binary.h"

#include <inttypes.h>
#include <stdlib.h>

typedef struct naming {
    int32_t reverts, rollbacks;
} naming;

bool karst_planning_goes_on(karst_engine *engine, karst_error *err) {
    return karst_engine_goes_on(engine) ||
           karst_fail(err, KARST_BUSY, "this was given up before it was logged; try again");
}

karst_op *karst_revert_decode(const karst_entry *entry, karst_error *err) {
    karst_reader reader = karst_reader_of(entry->op, entry->op_size);
    karst_op *op = karst_op_decode(&reader, err);
    if (!op || karst_revert_of(op))
        return op;
    karst_op_release(op);
    karst_error_set(err, KARST_DAMAGED,
                    "revision %" PRIu64 " is not the revert that it claims to be", entry->rev);
    return NULL;
}

karst_reverts karst_reverts_make(karst_reading *reading, karst_engine *engine, uint64_t head) {
    return (karst_reverts){reading, engine, head, head, KARST_MAP_OF(uint64_t)};
}

void karst_reverts_free(karst_reverts *reverts) {
    karst_map_free(&reverts->namings);
    karst_arena_free(&reverts->arena);
}

void karst_reverts_count(karst_reverts *reverts, const karst_revert *revert, karst_intent intent,
                         int step) {
    for (size_t i = 0; i < revert->revs.count; i++) {
        naming *named = karst_map_get(&reverts->namings, &revert->revs.items[i]);
        if (!named) {
            named = KARST_ZEROED(&reverts->arena, naming, 1);
            karst_map_put(&reverts->namings, &revert->revs.items[i], named);
        }
        named->reverts += step;
        named->rollbacks += intent == KARST_INTENT_ROLLBACK ? step : 0;
        assert(named->rollbacks >= 0 && named->reverts >= named->rollbacks);
    }
}

bool karst_reverts_undo(const karst_reverts *reverts, uint64_t rev) {
    assert(rev > reverts->after);
    const naming *named = karst_map_get(&reverts->namings, &rev);
    return named && named->reverts > 0;
}

bool karst_reverts_roll_back(const karst_reverts *reverts, uint64_t rev) {
    assert(rev > reverts->after);
    const naming *named = karst_map_get(&reverts->namings, &rev);
    return named && named->rollbacks > 0;
}

static bool count_logged(karst_reverts *reverts, uint64_t rev, karst_error *err) {
    const karst_entry *entry = karst_reading_entry(reverts->reading, rev, err);
    karst_op *op = entry ? karst_revert_decode(entry, err) : NULL;
    bool ok = op;
    if (ok)
        karst_reverts_count(reverts, karst_revert_of(op), entry->intent, +1);
    karst_op_release(op);
    karst_entry_release(entry);
    return ok && karst_planning_goes_on(reverts->engine, err);
}

bool karst_reverts_cover(karst_reverts *reverts, uint64_t rev, karst_error *err) {
    if (rev > reverts->after)
        return true;
    karst_search older = {KARST_SEARCH_REVERTS,
                          karst_widen_back(reverts->after, reverts->head, rev), reverts->after};
    reverts->after = older.after;
    karst_index_hits hits = {0};
    bool ok = karst_reading_search(reverts->reading, &older, &hits, err);
    for (size_t i = hits.count; ok && i-- > 0;)
        if (!karst_reverts_undo(reverts, hits.items[i].rev))
            ok = count_logged(reverts, hits.items[i].rev, err);
    free(hits.items);
    return ok;
}
