/* A log in memory that can be searched by place, and that knows what each revert changed. It is
 * what a keeper of a log needs who has no store. One thread at a time. */
#pragma once

#include "engine/replay/memory_log.h"
#include "engine/replay/recent.h"

enum {
    KARST_INDEX_MAX_REVS = 1 << 24,
    KARST_INDEX_LEVELS = 14, /* of cubes, from a chunk's side up by fours to an endless box */
};

/* Zero is an empty list. `items` is to free(). */
typedef struct karst_revs {
    uint32_t *items;
    size_t count, capacity;
} karst_revs;

void karst_revs_add(karst_revs *revs, uint64_t rev);
void karst_revs_sort(karst_revs *revs);

/* How many of a rising list are at most `rev`. */
size_t karst_revs_through(const karst_revs *revs, uint64_t rev);

/* The numbers are saved. */
typedef enum karst_step_kind {
    KARST_STEP_POINTWISE,
    KARST_STEP_REGIONAL,
    KARST_STEP_RESTORE,
    KARST_STEP_REVERT,
    KARST_STEP_MATERIALS,
} karst_step_kind;

/* What only preparing an operation can tell. */
typedef struct karst_op_facts {
    karst_step_kind kind;
    karst_box bounds, reads, source;
    double cost;
} karst_op_facts;

typedef struct karst_indexed_entry {
    karst_op_facts facts; /* a revert's bounds are those around its parts, and so is its cost */
    uint32_t at;          /* of a restore */
    uint32_t namings;     /* how many reverts in force name it */
    uint32_t last_toggle; /* the part that last undid or redid it, counted from 1 */
    uint32_t first_named, named_count, first_part, part_count; /* of a revert */
} karst_indexed_entry;

/* An operation whose effect a revert changes: one that it undoes or redoes, or a regional one that
 * reads what an earlier part touches. A revert's parts are in the log's order. */
typedef struct karst_indexed_part {
    uint32_t rev, revert;
    uint32_t earlier_toggle;
} karst_indexed_part;

typedef struct karst_indexed_log {
    karst_memory_log log;
    karst_indexed_entry *entries;
    size_t capacity;
    karst_indexed_part *parts;
    size_t part_count, part_capacity;
    karst_revs named, regionals;
    karst_map cubes[KARST_INDEX_LEVELS]; /* of entries, by where their bounds start */
    karst_recent ops;                    /* prepared, by revision */
} karst_indexed_log;

/* Takes over an empty log. */
void karst_indexed_log_init(karst_indexed_log *self, karst_memory_log log, size_t op_cache_bytes);
void karst_indexed_log_free(karst_indexed_log *self);

karst_op_facts karst_op_facts_of(const karst_op *op); /* prepared */

/* Adds the next revision, or leaves the log as it was. `op` is the decoded `bytes`. It need not be
 * prepared, unless it is of the history: a revert, a restore or add_materials. */
bool karst_indexed_log_append(karst_indexed_log *self, const karst_op *op,
                              const karst_op_facts *facts, karst_reader bytes, karst_error *err);

/* Takes back the newest revision, which nobody may have read. The definition stays. */
void karst_indexed_log_pop(karst_indexed_log *self);

/* Lent until the next append. */
static inline karst_indexed_entry *karst_indexed_log_entry(const karst_indexed_log *self,
                                                           uint64_t rev) {
    return &self->entries[rev - 1];
}

/* The bounds of all that an entry changes: those of a revert's parts, or else its own. */
static inline size_t karst_indexed_log_piece_count(const karst_indexed_log *self, uint64_t rev) {
    const karst_indexed_entry *entry = karst_indexed_log_entry(self, rev);
    return entry->facts.kind == KARST_STEP_REVERT ? entry->part_count
                                                  : !karst_box_is_empty(entry->facts.bounds);
}

static inline karst_box karst_indexed_log_piece(const karst_indexed_log *self, uint64_t rev,
                                                size_t piece) {
    const karst_indexed_entry *entry = karst_indexed_log_entry(self, rev);
    if (entry->facts.kind == KARST_STEP_REVERT)
        entry = karst_indexed_log_entry(self, self->parts[entry->first_part + piece].rev);
    return entry->facts.bounds;
}

/* Whether the reverts up to `era` leave an operation undone. Of a revert, only the newest era. */
bool karst_indexed_log_is_undone(const karst_indexed_log *self, uint64_t rev, uint64_t era);

/* Fills `found` with the revisions in a range whose bounds overlap a box, rising, undone or not. */
void karst_indexed_log_search(const karst_indexed_log *self, karst_box box, uint64_t after,
                              uint64_t through, karst_revs *found);

/* A new reference, prepared. NULL only if the facts that it was appended with were false. */
const karst_op *karst_indexed_log_op(karst_indexed_log *self, uint64_t rev, karst_engine *engine,
                                     karst_error *err);
