/* A local world: its log and assets, and the edits that add to them. Private to libkarst. */
#pragma once

#include "clients/c/include/karst.h"
#include "clients/c/local/snapshots.h"
#include "protocol/dump/frames.h"

typedef struct karst_local_asset {
    karst_buffer bytes;
    const karst_asset *decoded; /* NULL until it is used */
} karst_local_asset;

struct karst_local_world {
    karst_hash id;
    karst_engine engine;
    karst_buffer first_definition;
    karst_indexed_log log;
    karst_dump_entry *entries; /* who logged each, and why; revision 1 comes first */
    size_t entry_capacity;
    karst_map authors; /* by hash, so that entries share them */
    int64_t time_ms;

    karst_map assets;
    karst_buffer asset_ids; /* in the order that they came */

    karst_states states;
    karst_recent coarse; /* chunks, by karst_coarse_name */
    karst_snapshots snapshots;

    karst_local_link **links;
    size_t link_count, link_capacity, next_link;
    bool is_serving;       /* the last poll left work for a link */
    karst_recent accepted; /* the revisions of recent edits, for a replica that sends one again */

    /* What the file that is being appended to holds. */
    uint64_t saved_size, saved_rev, indexed_rev;
    size_t saved_assets;
    bool lacks_end;
    karst_buffer save_bytes;
    karst_save save;
    karst_local_state state;
};

/* With no definition yet. `id` is random. */
karst_local_world *karst_local_world_make(karst_hash id);

/* Takes over an unprepared definition, or NULL with `err` set already. */
bool karst_local_world_define(karst_local_world *world, karst_definition *definition,
                              const karst_op_limits *limits, karst_error *err);

/* save.c: fills a world that has only been made. */
bool karst_local_world_read(karst_local_world *world, const void *bytes, size_t size,
                            karst_error *err);

static inline uint64_t karst_local_rev(const karst_local_world *world) {
    return world->log.log.rev;
}

static inline karst_reader karst_local_op_bytes(const karst_local_world *world, uint64_t rev) {
    const karst_memory_entry *entry = karst_memory_log_entry(&world->log.log, rev);
    return karst_reader_of(world->log.log.encodings.bytes + entry->offset, entry->size);
}

/* Copies the bytes, unless the world has them. The asset is not decoded. */
void karst_local_keep_asset(karst_local_world *world, karst_hash id, const void *bytes,
                            size_t size);

/* NULL, and KARST_NOT_FOUND, if there is none. */
karst_local_asset *karst_local_find_asset(karst_local_world *world, karst_hash id,
                                          karst_error *err);

/* asset_id.c: the id that a daemon gives to a canonical form. */
karst_hash karst_local_asset_id(const void *canonical, size_t size);

/* Logs an operation that `bytes` encodes. With no `facts` it is prepared first, within `limits`,
 * which may be NULL. The entry's author is copied. */
bool karst_local_append(karst_local_world *world, karst_op *op, karst_reader bytes,
                        const karst_op_facts *facts, const karst_op_limits *limits,
                        karst_dump_entry entry, karst_error *err);

typedef struct karst_local_edit {
    const karst_sync_bytes *ops;
    size_t count;
    bool is_single; /* so pointers into it carry no index */
    const char *author;
    karst_purpose purpose;
    karst_buffer *reported; /* if set, it gets the index of each chunk that a report compares */
} karst_local_edit;

/* Logs all of it or none, within a daemon's default limits, so that one can load the world. */
bool karst_local_commit(karst_local_world *world, const karst_local_edit *edit, karst_error *err);

/* Adds those indices for the edit that ends at `last`. Fails if they are too many. */
bool karst_local_list_reported(const karst_local_world *world, uint64_t last, karst_buffer *indices,
                               karst_error *err);
