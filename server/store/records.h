/* The store's plain tables: answered requests, assets and tokens. */
#pragma once

#include "engine/base/hash.h"
#include "engine/base/map.h"
#include "server/store/sql.h"

/* What an append with an idempotency key was answered. */
typedef struct karst_receipt {
    karst_hash body;
    uint64_t first, rev; /* both 0 if the key is unknown; only `first` if it is spent on nothing */
} karst_receipt;

bool karst_receipt_get(karst_sql *sql, uint64_t world, karst_hash key, karst_receipt *receipt,
                       karst_error *err);
bool karst_receipt_put(karst_sql *sql, uint64_t world, karst_hash key, const karst_receipt *receipt,
                       karst_error *err);

/* Removes from a map by karst_hash the keys that have receipts. Only of a shared store. */
bool karst_receipts_exclude(karst_sql *sql, uint64_t world, karst_map *keys, karst_error *err);

/* An asset is kept in pieces, so that nothing has to hold all of its bytes. */
enum {
    KARST_ASSET_PIECE_BYTES = 256 << 10
};

/* An asset on its way into the store. Set the first three fields, and zero the rest. */
typedef struct karst_asset_writing {
    karst_hash id;
    const uint8_t *bytes;
    size_t size;

    size_t pieces_written;
    bool is_done, created;
} karst_asset_writing;

/* Writes a few megabytes: commit, and call it again until `is_done`. Only then does the asset
 * exist. Putting one again mends a damaged copy. */
bool karst_stored_asset_put(karst_sql *sql, karst_asset_writing *asset, karst_error *err);

/* From the commit on the asset does not exist. See asset_uses.h for what must come before that. An
 * unknown id is KARST_NOT_FOUND. */
bool karst_stored_asset_remove(karst_sql *sql, karst_hash id, karst_error *err);

/* Deletes some pieces of assets that were removed, or are unfinished and were last written before a
 * time, which is as karst_catalog_now_us() gives it. */
bool karst_stored_assets_sweep(karst_sql *sql, uint64_t before_us, bool *more, karst_error *err);

/* A place in an asset's canonical bytes. Set the id, and zero the rest. */
typedef struct karst_asset_cursor {
    karst_hash id;
    size_t offset, size; /* the size is known from the first piece on; they are equal at the end */
} karst_asset_cursor;

/* Sets KARST_NOT_FOUND, and gives false. */
bool karst_stored_asset_fail_unknown(karst_hash id, karst_error *err);

/* Appends the next piece, checked. An id that is unknown, or deleted since, is KARST_NOT_FOUND. */
bool karst_stored_asset_next(karst_sql *sql, karst_asset_cursor *cursor, karst_buffer *out,
                             karst_error *err);

/* Gives 0 for an unknown id. */
bool karst_stored_asset_size(karst_sql *sql, karst_hash id, size_t *size, karst_error *err);

/* How many finished assets there are, and their sizes added up. */
bool karst_stored_assets_total(karst_sql *sql, uint64_t *count, uint64_t *bytes, karst_error *err);

typedef struct karst_stored_asset {
    karst_hash id;
    size_t size;
    const char *kind; /* NULL if its bytes are damaged */
} karst_stored_asset;

/* Appends an array of those with the lowest ids, past `after` unless that is NULL. */
bool karst_stored_assets_page(karst_sql *sql, const karst_hash *after, size_t limit,
                              karst_buffer *assets, karst_error *err);

/* Appends every id, as an array of karst_hash. */
bool karst_stored_assets_list(karst_sql *sql, karst_buffer *ids, karst_error *err);

enum {
    KARST_TOKEN_ID_SIZE = 33,
    KARST_TOKEN_DIGEST_BYTES = 32,
};

typedef struct karst_token_record {
    char id[KARST_TOKEN_ID_SIZE];             /* text */
    uint8_t digest[KARST_TOKEN_DIGEST_BYTES]; /* of the secret, which is never stored */
    const char *grant;                        /* text, such as JSON, that says what it allows */
} karst_token_record;

/* A copy in one allocation, to free(). */
karst_token_record *karst_token_record_copy(const karst_token_record *record);

bool karst_stored_token_put(karst_sql *sql, const karst_token_record *record, karst_error *err);
bool karst_stored_token_remove(karst_sql *sql, const char *id, karst_error *err);

/* Adds a copy of each to a map by digest. */
bool karst_stored_tokens_load(karst_sql *sql, karst_map *tokens, karst_error *err);

/* The same for a shared store, of only the tokens that were added or removed since
 * karst_catalog_changes() gave `since`. A removed one has an empty grant. If the store no longer
 * knows which those are, it adds them all and sets `is_whole`. */
bool karst_stored_tokens_since(karst_sql *sql, uint64_t since, karst_map *tokens, bool *is_whole,
                               karst_error *err);
