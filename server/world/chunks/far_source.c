/* Each call has a reading of its own, so that no connection is held while the feed works. */
#include "server/world/chunks/far_source.h"

#include "engine/lod/broad.h"
#include "server/world/chunks/revert_map.h"

#include <stdlib.h>

static void add_part(void *user, const karst_revert_part *part) {
    karst_boxes_add(user, part->bounds);
}

static bool visit_revert(karst_reading *reading, const karst_search *within, uint64_t rev,
                         const karst_far_search *search, karst_error *err) {
    karst_boxes parts = {0};
    bool ok = karst_revert_visit(reading, rev, within, add_part, &parts, err);
    karst_reading_rest(reading);
    for (size_t i = 0; i < parts.count && ok; i++)
        search->visit(search->user,
                      &(karst_far_log_entry){rev, parts.items[i], KARST_FAR_TAKING_BACK});
    free(parts.items);
    return ok;
}

static bool search_log(void *world, const karst_far_search *search, karst_error *err) {
    karst_reading reading = karst_reading_open(world, NULL);
    karst_search within = {KARST_SEARCH_BOX, search->after, search->through, search->box,
                           search->lod};
    karst_index_hits hits = {0};
    bool ok = karst_reading_search(&reading, &within, &hits, err);
    karst_reading_rest(&reading);
    for (size_t i = 0; i < hits.count && ok; i++) {
        const karst_index_hit *hit = &hits.items[i];
        karst_far_log_entry_kind kind = hit->kind == KARST_ENTRY_POINTWISE  ? KARST_FAR_POINTWISE
                                        : hit->kind == KARST_ENTRY_REGIONAL ? KARST_FAR_REGIONAL
                                                                            : KARST_FAR_TAKING_BACK;
        if (hit->kind == KARST_ENTRY_REVERT)
            ok = visit_revert(&reading, &within, hit->rev, search, err);
        else
            search->visit(search->user,
                          &(karst_far_log_entry){hit->rev, hit->box, kind, hit->op_size});
    }
    free(hits.items);
    karst_reading_close(&reading);
    return ok;
}

static bool read_op(void *world, uint64_t rev, karst_buffer *out, karst_error *err) {
    karst_reading reading = karst_reading_open(world, NULL);
    const karst_entry *entry = karst_reading_entry(&reading, rev, err);
    karst_reading_close(&reading);
    if (!entry)
        return false;
    karst_write_bytes(out, entry->op, entry->op_size);
    karst_entry_release(entry);
    return true;
}

static const karst_op *prepare_op(void *world, uint64_t rev, karst_engine *engine,
                                  karst_error *err) {
    karst_reading reading = karst_reading_open(world, NULL);
    const karst_op *op = karst_reading_op(&reading, rev, engine, err);
    karst_reading_close(&reading);
    return op;
}

/* The world keeps its generator apart from its definitions, so this is a view of both. */
static const karst_definition *find_definition(void *world, karst_engine *engine,
                                               karst_error *err) {
    const karst_definition *newest = karst_world_definition(world, KARST_HEAD);
    karst_definition *view = karst_definition_new();
    view->seed = newest->seed;
    view->materials = newest->materials;
    view->kinds = newest->kinds;
    karst_reading reading = karst_reading_open(world, NULL);
    bool ok = karst_reading_generator(&reading, engine, &view->generator, err);
    karst_reading_close(&reading);
    if (ok)
        return view;
    karst_definition_release(view);
    return NULL;
}

karst_far_source karst_world_far_source(karst_world *world) {
    return (karst_far_source){world, search_log, read_op, prepare_op, find_definition};
}
