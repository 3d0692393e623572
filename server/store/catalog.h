/* The stored list of worlds. */
#pragma once

#include "engine/base/hash.h"
#include "server/store/journal.h"

typedef struct karst_world_record {
    const char *name;
    karst_hash id;
    karst_hash origin; /* of what was asked for, to know the same request again */
    karst_lineage lineage;
    const uint8_t *definition; /* as created, for karst_definition_decode() */
    size_t definition_size;
    bool is_damaged; /* then only the name, the id and the world's own number are known */
} karst_world_record;

/* A record, and the memory that it points into. */
typedef struct karst_stored_world {
    karst_world_record record;
    karst_arena arena;
} karst_stored_world;

/* A number that grows whenever a world or a token is added or removed. It fails once another
 * daemon has upgraded the store past this one's version. */
bool karst_catalog_changes(karst_sql *sql, uint64_t *changes, karst_error *err);
bool karst_catalog_note_change(karst_sql *sql, karst_error *err);

typedef struct karst_listed_world {
    uint64_t world, rev;
} karst_listed_world;

/* Appends the worlds that are not deleted, as an array of karst_listed_world. */
bool karst_catalog_list(karst_sql *sql, karst_buffer *list, karst_error *err);

/* The number of the world with this name, or 0. */
bool karst_catalog_find(karst_sql *sql, const char *name, uint64_t *world, karst_error *err);

/* Free the arena whatever the outcome. A deleted world is KARST_NOT_FOUND. */
bool karst_catalog_get(karst_sql *sql, uint64_t world, karst_stored_world *out, karst_error *err);

/* Adds a world under a name that is free, after karst_catalog_note_change(). It gives the record an
 * id and fills in the world of its last span, and gives the new, locked tip. */
bool karst_catalog_add(karst_sql *sql, karst_world_record *record, uint64_t materials,
                       karst_tip *tip, karst_error *err);

/* A hidden world is one that is written over many transactions. It is in no list, and its name is
 * "." and the time of its last one, by which it is known to have been abandoned. */

/* Like karst_catalog_add(), but the record's name is not used. */
bool karst_catalog_add_hidden(karst_sql *sql, karst_world_record *record, uint64_t materials,
                              karst_tip *tip, karst_error *err);

/* Starts each later transaction, and gives the locked tip. KARST_BUSY if it was abandoned. */
bool karst_catalog_resume(karst_sql *sql, uint64_t world, karst_tip *tip, karst_error *err);

/* Gives it a name that is free, after karst_catalog_note_change(), and flushes the tip. */
bool karst_catalog_reveal(karst_sql *sql, karst_tip *tip, const char *name, karst_error *err);

/* These leave hidden worlds for the sweep: one, and all that were last written before a time. */
bool karst_catalog_abandon(karst_sql *sql, uint64_t world, karst_error *err);
bool karst_catalog_abandon_older(karst_sql *sql, uint64_t before_us, karst_error *err);
uint64_t karst_catalog_now_us(void);

/* Frees the name and marks the locked tip. What the world holds is left for the sweep. */
bool karst_catalog_remove(karst_sql *sql, karst_tip *tip, karst_error *err);

/* Deletes a bounded amount of what removed worlds held and no fork needs. */
bool karst_catalog_sweep(karst_sql *sql, bool *more, karst_error *err);

/* If the store is a backup that has been put in service, gives every world a new id. */
bool karst_catalog_adopt(karst_sql *sql, karst_error *err);
