/* Copies of worlds, and checks on them: see docs/operating/storage.md. Except where said, these
 * block, so call them from a task. */
#pragma once

#include "engine/base/bytes.h"
#include "server/world/registry/worlds.h"

/* Writes one world up to a revision, with its assets, as a portable file, a piece at a time. */
typedef struct karst_dump karst_dump;

karst_dump *karst_dump_new(karst_world *world, uint64_t rev); /* any thread */
void karst_dump_free(karst_dump *dump);

/* Appends the next piece, of about a megabyte at most. */
bool karst_dump_next(karst_dump *dump, karst_buffer *out, bool *is_last, karst_error *err);

/* Makes a world from a dump, all or none, under a name that is free. For the loop. The bytes are
 * borrowed until the callback, and the caller has counted them against the budget. */
void karst_worlds_load(karst_worlds *worlds, const char *name, const void *bytes, size_t size,
                       karst_world_made *done, void *user);

/* Copies the whole store as it stands at one moment, while it goes on taking writes. Gives a file
 * that has no name, to read and close; or -1. */
int karst_worlds_back_up(karst_worlds *worlds, karst_engine *engine, karst_error *err);

typedef struct karst_check {
    /* Hears of each fault. `world` is NULL for one that belongs to no world. */
    void (*report)(void *user, const char *world, const char *detail);
    void *user;
    karst_engine *engine; /* for checkpoints */
    uint64_t worlds, entries, assets, snapshots;
    uint64_t damaged_snapshots; /* not faults: each is rebuilt when it is next wanted */
} karst_check;

/* Reads everything in the store, and changes nothing. Fails only if it could not look. */
bool karst_worlds_check(karst_worlds *worlds, karst_check *check, karst_error *err);
