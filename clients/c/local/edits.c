/* Adding to a local world's log: edits, undos and redos. */
#include "clients/c/local/world.h"

#include "clients/c/replica/base/problem.h"
#include "engine/base/walk.h"
#include "protocol/ops/binary.h"

#include <stdlib.h>

/* The defaults of the daemon's settings of these names. */
enum {
    MAX_REPORT_CHUNKS = 512,
    MAX_REVERT_OPS = 100000,
};
#define MAX_REVERT_COST 6e10

enum {
    APPEND_NS = 20000
};

static const char *share_author(karst_local_world *world, const char *author) {
    karst_hash hash = karst_hash_bytes(author, strlen(author));
    const char *shared = karst_map_get(&world->authors, &hash);
    if (!shared) {
        shared = karst_strdup(author);
        karst_map_put(&world->authors, &hash, shared);
    }
    return shared;
}

bool karst_local_append(karst_local_world *world, karst_op *op, karst_reader bytes,
                        const karst_op_facts *facts, const karst_op_limits *limits,
                        karst_dump_entry entry, karst_error *err) {
    karst_op_facts found;
    if (!facts) {
        const karst_memory_log *log = &world->log.log;
        karst_op_context context = karst_definition_context(log->definition, log->context);
        context.limits = limits;
        if (!karst_op_prepare(op, &context, &world->engine, err))
            return false;
        found = karst_op_facts_of(op);
        facts = &found;
    }
    if (!karst_indexed_log_append(&world->log, op, facts, bytes, err))
        return false;
    entry.rev = karst_local_rev(world);
    entry.author = share_author(world, entry.author);
    if (facts->kind != KARST_STEP_REVERT)
        entry.purpose = KARST_PURPOSE_EDIT;
    world->entries =
        karst_grow(world->entries, &world->entry_capacity, (size_t)entry.rev, sizeof entry);
    world->entries[entry.rev - 1] = entry;
    return true;
}

static bool check_revert(const karst_indexed_entry *entry, karst_error *err) {
    if (entry->facts.kind != KARST_STEP_REVERT)
        return true;
    if (entry->part_count > MAX_REVERT_OPS || entry->named_count / 2 > MAX_REVERT_OPS)
        return karst_fail_at(err, "/revs",
                             "this revert reaches more than %d operations; revert fewer at once, "
                             "or `restore` the place",
                             MAX_REVERT_OPS);
    return entry->facts.cost <= MAX_REVERT_COST ||
           karst_fail_at(err, "/revs",
                         "later regional operations read what this would revert, and running them "
                         "again would cost too much; revert newer operations, or `restore` the "
                         "place");
}

static bool append_new(karst_local_world *world, karst_sync_bytes bytes, karst_dump_entry entry,
                       karst_error *err) {
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    karst_op_limits limits = karst_op_limits_default();
    karst_op *op = karst_op_decode(&reader, err);
    bool ok =
        op && karst_local_append(world, op, karst_reader_of(bytes.bytes, bytes.size - reader.left),
                                 NULL, &limits, entry, err);
    karst_op_release(op);
    world->states.work_ns += APPEND_NS;
    return ok && check_revert(karst_indexed_log_entry(&world->log, karst_local_rev(world)), err);
}

/* False past the limit. */
static bool report_on(karst_box bounds, karst_map *seen, karst_buffer *indices) {
    karst_box box = karst_box_is_empty(bounds) ? bounds : karst_chunks_owning(bounds, 0);
    karst_ivec3 index = box.min;
    for (bool more = !karst_box_is_empty(box); more && seen->count <= MAX_REPORT_CHUNKS;
         more = karst_box_step(box, &index))
        if (!karst_map_put(seen, &index, seen))
            karst_write_bytes(indices, &index, sizeof index);
    return seen->count <= MAX_REPORT_CHUNKS;
}

bool karst_local_list_reported(const karst_local_world *world, uint64_t last, karst_buffer *indices,
                               karst_error *err) {
    const karst_indexed_log *log = &world->log;
    karst_map seen = KARST_MAP_OF(karst_ivec3);
    bool ok = true;
    for (uint64_t rev = world->entries[last - 1].batch; rev <= last && ok; rev++) {
        size_t count = karst_indexed_log_piece_count(log, rev);
        for (size_t i = 0; i < count && ok; i++)
            ok = report_on(karst_indexed_log_piece(log, rev, i), &seen, indices);
    }
    karst_map_free(&seen);
    return ok || karst_fail(err, KARST_INVALID,
                            "this touches more than %d chunks, which is max_report_chunks; ask for "
                            "no report, or edit less at once",
                            MAX_REPORT_CHUNKS);
}

bool karst_local_commit(karst_local_world *world, const karst_local_edit *edit, karst_error *err) {
    karst_memory_log *log = &world->log.log;
    uint64_t head = log->rev;
    const karst_definition *before = karst_definition_retain(log->definition);
    karst_dump_entry entry = {0, head + 1, world->time_ms, edit->author, edit->purpose};
    bool ok =
        edit->count > 0 || karst_fail(err, KARST_INVALID, "a batch needs at least one operation");
    for (size_t i = 0; i < edit->count && ok; i++) {
        ok = append_new(world, edit->ops[i], entry, err);
        if (!ok && !edit->is_single)
            karst_error_prefix(err, "/%zu", i);
    }
    if (ok &&
        (!edit->reported || karst_local_list_reported(world, log->rev, edit->reported, err))) {
        karst_definition_release(before);
        return true;
    }
    while (log->rev > head)
        karst_indexed_log_pop(&world->log);
    karst_definition_release(log->definition);
    log->definition = before;
    return false;
}

static uint64_t take_back(karst_local_world *world, const char *author, karst_purpose purpose,
                          karst_problem *problem) {
    char name[KARST_SYNC_TEXT_SIZE]; /* cut as a replica cuts it */
    karst_copy_text(name, sizeof name, author);
    karst_undo_choice choice = {purpose};
    for (uint64_t rev = karst_local_rev(world); rev > 0 && !choice.is_finished; rev--) {
        const karst_dump_entry *entry = &world->entries[rev - 1];
        const karst_indexed_entry *indexed = karst_indexed_log_entry(&world->log, rev);
        karst_undo_offer offer = {rev, entry->batch, entry->purpose,
                                  indexed->facts.kind == KARST_STEP_MATERIALS, indexed->namings};
        if (strcmp(entry->author, name) == 0)
            karst_undo_consider(&choice, &offer);
    }
    karst_error err;
    karst_buffer encoded = {0};
    karst_op *revert = karst_undo_conclude(&choice, name, &err);
    if (revert)
        karst_op_encode(revert, &encoded);
    karst_sync_bytes bytes = karst_sync_bytes_of(&encoded);
    bool ok = revert &&
              karst_local_commit(world, &(karst_local_edit){&bytes, 1, true, name, purpose}, &err);
    if (!ok)
        karst_problem_from_error(problem, &err);
    karst_op_release(revert);
    karst_buffer_free(&encoded);
    free(choice.revs);
    return ok ? karst_local_rev(world) : 0;
}

uint64_t karst_local_world_undo(karst_local_world *world, const char *author,
                                karst_problem *problem) {
    return take_back(world, author, KARST_PURPOSE_UNDO, problem);
}

uint64_t karst_local_world_redo(karst_local_world *world, const char *author,
                                karst_problem *problem) {
    return take_back(world, author, KARST_PURPOSE_REDO, problem);
}
