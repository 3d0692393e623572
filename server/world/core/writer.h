/* The one thread that writes the store. Whatever has gathered while it waited for the disk goes
 * into its next transaction, so one sync serves many appends. Large writes take turns between those
 * transactions. Private to server/world. */
#pragma once

#include "server/world/core/internal.h"

enum {
    /* A log is indexed once this many entries are outside the index. That is half of the tail, so
     * searches mostly find them in memory. */
    KARST_MAX_UNINDEXED_ENTRIES = 4096,

    /* About 3,000 small operations, and a few milliseconds of writing. */
    KARST_ROUND_BYTES = 512 << 10,
};

/* What a write works with. */
typedef struct karst_commit {
    karst_sql *sql;
    karst_engine *engine;
    karst_tip tip;        /* of the write's world, locked; flushed by the writer */
    karst_entries logged; /* past what the loop knows, up to the tip; published once committed */
    karst_hash last_key;  /* of the last append with a key that this has logged */
} karst_commit;

/* The first member of a struct that the submitter owns until done() is called. */
typedef struct karst_write karst_write;
struct karst_write {
    /* Held by the submitter. Writes to worlds share a transaction, so one that refuses must have
     * changed nothing. A write with no world has a transaction of its own. */
    karst_world *world;
    bool (*run)(karst_write *write, karst_commit *commit, karst_error *err); /* on the writer */
    void (*done)(karst_write *write); /* on the loop, after the commit; see `err` */
    bool can_wait;                    /* may be delayed, to share a commit with later writes */
    bool is_derived; /* has a world, and writes only what can be worked out again: see derived.h */
    bool is_bare;    /* has no world, and runs outside any transaction */
    bool is_probe;   /* has no world, yet its success shows that the store takes writes */
    size_t size_bytes; /* roughly what it writes, if that may be much */

    karst_error err; /* KARST_OK once it is durable */
    TAILQ_ENTRY(karst_write) link;
    karst_task task;
    karst_worlds *owner;
};

/* What the writer does before it looks at its queue again. Each list is committed by itself. */
typedef struct karst_write_round {
    karst_write_list quick; /* up to KARST_ROUND_BYTES of each world, and nothing derived */
    karst_write_list slow;  /* the oldest of the rest: as much again, or one that is larger */
} karst_write_round;

void karst_write_round_take(karst_write_round *round, karst_write_list *waiting);

typedef struct karst_writer karst_writer;

karst_writer *karst_writer_start(karst_worlds *worlds);
void karst_writer_stop(karst_writer *writer); /* once nothing is left to write */

/* Writes to one world keep their order, but derived ones may fall behind the others. The second
 * leaves the list empty. Any thread. */
void karst_writer_submit(karst_worlds *worlds, karst_write *write);
void karst_writer_submit_all(karst_worlds *worlds, karst_write_list *writes);

/* Adds what the store has of a world's log past all that the loop has been given, up to `rev`. That
 * is there after another daemon's appends, or a commit whose answer was lost. It stops at the first
 * end of a batch past `most` entries, and adds none on an error. For the writer. */
bool karst_writer_catch_up(karst_world *world, karst_sql *sql, uint64_t rev, size_t most,
                           karst_entries *entries, karst_error *err);

/* A write that adds a slice of a world's log to the index. */
karst_write karst_index_slice_write(karst_world *world, void (*done)(karst_write *write));

/* Has done() called soon, with the error already in `err`. */
void karst_write_refuse(karst_worlds *worlds, karst_write *write);

/* Submits a write if karst_worlds_admit() allows, and else refuses it. */
void karst_write_start(karst_worlds *worlds, karst_write *write);

/* The same, after `prepare` has run on a worker with the write as its first argument. It may refuse
 * the write by setting its `err`. */
void karst_write_prepare(karst_worlds *worlds, karst_write *write,
                         void (*prepare)(void *write, karst_engine *engine),
                         karst_priority priority);
