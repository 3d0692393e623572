/* Rows of answered requests, assets and tokens. */
#include "server/store/records.h"

#include "engine/base/text.h"
#include "protocol/asset/codec.h"
#include "server/store/catalog.h"

#include <stdlib.h>

enum {
    PIECES_AT_ONCE = 16,
    KEPT_TOKEN_CHANGES = 10000,
};

static karst_sql_value hash_value(const karst_hash *hash) {
    return karst_sql_bytes(hash->bytes, sizeof hash->bytes);
}

static karst_sql_value text_value(const char *text) {
    return karst_sql_bytes(text, strlen(text));
}

static bool read_receipt(void *user, const karst_sql_value *columns) {
    karst_receipt *receipt = user;
    if (columns[0].size == sizeof receipt->body)
        memcpy(receipt->body.bytes, columns[0].bytes, sizeof receipt->body);
    receipt->first = (uint64_t)columns[1].integer;
    receipt->rev = (uint64_t)columns[2].integer;
    return true;
}

bool karst_receipt_get(karst_sql *sql, uint64_t world, karst_hash key, karst_receipt *receipt,
                       karst_error *err) {
    *receipt = (karst_receipt){0};
    karst_query query =
        KARST_QUERY("SELECT body, first_rev, last_rev FROM requests WHERE world = $1 AND key = $2",
                    karst_sql_integer(world), hash_value(&key));
    return karst_sql_each(sql, query, read_receipt, receipt, err);
}

bool karst_receipt_put(karst_sql *sql, uint64_t world, karst_hash key, const karst_receipt *receipt,
                       karst_error *err) {
    karst_query query =
        KARST_QUERY("INSERT INTO requests VALUES ($1, $2, $3, $4, $5)", karst_sql_integer(world),
                    hash_value(&key), hash_value(&receipt->body), karst_sql_integer(receipt->first),
                    karst_sql_integer(receipt->rev));
    return karst_sql_run(sql, query, err);
}

static bool exclude_key(void *keys, const karst_sql_value *columns) {
    karst_map_remove(keys, columns[0].bytes);
    return true;
}

bool karst_receipts_exclude(karst_sql *sql, uint64_t world, karst_map *keys, karst_error *err) {
    _Static_assert(sizeof(karst_hash) == 16, "the statement cuts the list into keys");
    karst_buffer list = {0};
    size_t cursor = 0;
    for (karst_hash key; karst_map_next(keys, &cursor, &key);)
        karst_write_bytes(&list, key.bytes, sizeof key.bytes);
    karst_query query = KARST_QUERY(
        "SELECT wanted FROM generate_series(1, length($2), 16) AS at, substr($2, at, 16) AS wanted"
        " WHERE (SELECT true FROM requests WHERE world = $1 AND key = wanted)",
        karst_sql_integer(world), karst_sql_bytes(list.bytes, list.size));
    bool ok = karst_sql_each(sql, query, exclude_key, keys, err);
    karst_buffer_free(&list);
    return ok;
}

static uint64_t piece_checksum(const karst_asset_cursor *place, const void *bytes, size_t size) {
    karst_reader id = karst_reader_of(place->id.bytes, sizeof place->id);
    uint64_t seed = karst_mix(karst_read_u64(&id), place->offset / KARST_ASSET_PIECE_BYTES);
    return karst_mix(karst_mix(seed, place->size), karst_checksum(bytes, size));
}

static size_t piece_size(const karst_asset_cursor *place) {
    return KARST_MIN(place->size - place->offset, KARST_ASSET_PIECE_BYTES);
}

static bool put_piece(karst_sql *sql, const karst_asset_cursor *place, const uint8_t *bytes,
                      bool *is_new, karst_error *err) {
    size_t size = piece_size(place);
    karst_sql_value values[] = {
        hash_value(&place->id), karst_sql_integer(place->offset / KARST_ASSET_PIECE_BYTES),
        karst_sql_integer(place->size), karst_sql_integer(piece_checksum(place, bytes, size)),
        karst_sql_bytes(bytes, size)};
    karst_query add = {
        "INSERT INTO assets VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING RETURNING 1", values,
        KARST_COUNT(values)};
    karst_query mend = {"UPDATE assets SET size = $3, checksum = $4, data = $5 WHERE id = $1"
                        " AND piece = $2 AND (size <> $3 OR checksum <> $4 OR data <> $5)",
                        values, KARST_COUNT(values)};
    karst_row added = {0};
    bool ok = karst_sql_first(sql, add, &added, err);
    *is_new = added.found;
    return ok && (added.found || karst_sql_run(sql, mend, err));
}

/* Also locks out a sweep or a deletion until the commit. And since it writes even if the asset is
 * there already, that commit waits for a standby to have the asset. */
static bool note_unfinished(karst_sql *sql, const karst_hash *id, uint64_t written_us,
                            karst_error *err) {
    karst_query query = KARST_QUERY("INSERT INTO unfinished_assets VALUES ($1, $2)"
                                    " ON CONFLICT (id) DO UPDATE SET written_us = $2",
                                    hash_value(id), karst_sql_integer(written_us));
    return karst_sql_run(sql, query, err);
}

static bool note_finished(karst_sql *sql, const karst_hash *id, size_t pieces, karst_error *err) {
    karst_row stored = {0};
    karst_query count = KARST_QUERY("SELECT count(*) FROM assets WHERE id = $1", hash_value(id));
    karst_query done = KARST_QUERY("DELETE FROM unfinished_assets WHERE id = $1", hash_value(id));
    return karst_sql_first(sql, count, &stored, err) && karst_sql_run(sql, done, err) &&
           (stored.integers[0] >= pieces ||
            karst_fail(err, KARST_BUSY, "this stood still too long, and was given up; try again"));
}

bool karst_stored_asset_put(karst_sql *sql, karst_asset_writing *asset, karst_error *err) {
    size_t pieces = (asset->size + KARST_ASSET_PIECE_BYTES - 1) / KARST_ASSET_PIECE_BYTES;
    if (!note_unfinished(sql, &asset->id, karst_catalog_now_us(), err))
        return false;
    for (int i = 0; i < PIECES_AT_ONCE && asset->pieces_written < pieces; i++) {
        /* The first piece goes last, since readers know an asset by it. */
        size_t offset = ++asset->pieces_written % pieces * KARST_ASSET_PIECE_BYTES;
        karst_asset_cursor place = {asset->id, offset, asset->size};
        if (!put_piece(sql, &place, asset->bytes + offset, &asset->created, err))
            return false;
    }
    asset->is_done = asset->pieces_written == pieces;
    return !asset->is_done || note_finished(sql, &asset->id, pieces, err);
}

bool karst_stored_asset_fail_unknown(karst_hash id, karst_error *err) {
    char name[KARST_HASH_TEXT_SIZE];
    karst_hex_write(id.bytes, sizeof id.bytes, name);
    return karst_fail(err, KARST_NOT_FOUND, "there is no asset %s; upload it with POST /v1/assets",
                      name);
}

bool karst_stored_asset_next(karst_sql *sql, karst_asset_cursor *cursor, karst_buffer *out,
                             karst_error *err) {
    size_t start = out->size;
    karst_row row = {.bytes = out};
    karst_query query = KARST_QUERY(
        "SELECT size, checksum, data FROM assets WHERE id = $1 AND piece = $2",
        hash_value(&cursor->id), karst_sql_integer(cursor->offset / KARST_ASSET_PIECE_BYTES));
    if (!karst_sql_first(sql, query, &row, err))
        return false;
    size_t whole_size = 0;
    if (!row.found && !karst_stored_asset_size(sql, cursor->id, &whole_size, err))
        return false;
    if (!row.found && (cursor->offset == 0 || whole_size == 0))
        return karst_stored_asset_fail_unknown(cursor->id, err);
    if (cursor->offset == 0)
        cursor->size = row.integers[0];
    size_t size = out->size - start;
    if (size == 0 || size != piece_size(cursor) ||
        row.integers[1] != piece_checksum(cursor, out->bytes + start, size)) {
        out->size = start;
        char name[KARST_HASH_TEXT_SIZE];
        karst_hex_write(cursor->id.bytes, sizeof cursor->id.bytes, name);
        return karst_fail(err, KARST_DAMAGED, "asset %s is damaged; upload its file again", name);
    }
    cursor->offset += size;
    return true;
}

bool karst_stored_asset_size(karst_sql *sql, karst_hash id, size_t *size, karst_error *err) {
    karst_row row = {0};
    karst_query query =
        KARST_QUERY("SELECT size FROM assets WHERE id = $1 AND piece = 0", hash_value(&id));
    bool ok = karst_sql_first(sql, query, &row, err);
    *size = row.integers[0];
    return ok;
}

/* The inner query reads only the index, so that the pages of later pieces are left alone. */
bool karst_stored_assets_total(karst_sql *sql, uint64_t *count, uint64_t *bytes, karst_error *err) {
    karst_row row = {0};
    karst_query query =
        KARST_STATEMENT("SELECT count(*), CAST(coalesce(sum(size), 0) AS BIGINT) FROM assets"
                        " WHERE piece = 0 AND id IN (SELECT id FROM assets WHERE piece = 0)");
    bool ok = karst_sql_first(sql, query, &row, err);
    *count = row.integers[0];
    *bytes = row.integers[1];
    return ok;
}

static bool add_id(void *ids, const karst_sql_value *columns) {
    if (columns[0].size == sizeof(karst_hash))
        karst_write_bytes(ids, columns[0].bytes, columns[0].size);
    return true;
}

/* The other pieces are left to the sweep, as if their upload had been given up long ago. */
bool karst_stored_asset_remove(karst_sql *sql, karst_hash id, karst_error *err) {
    karst_row removed = {0};
    karst_query query =
        KARST_QUERY("DELETE FROM assets WHERE id = $1 AND piece = 0 RETURNING 1", hash_value(&id));
    return note_unfinished(sql, &id, 0, err) && karst_sql_first(sql, query, &removed, err) &&
           (removed.found ||
            karst_fail(err, KARST_NOT_FOUND,
                       "there is no asset with this id; GET /v1/assets lists them"));
}

/* The update changes nothing, but locks out an upload of the same asset. */
bool karst_stored_assets_sweep(karst_sql *sql, uint64_t before_us, bool *more, karst_error *err) {
    karst_buffer id = {0};
    karst_row stale = {.bytes = &id}, deleted = {0};
    karst_query claim = KARST_QUERY(
        "UPDATE unfinished_assets SET written_us = written_us WHERE written_us < $1"
        " AND id = (SELECT id FROM unfinished_assets WHERE written_us < $1 LIMIT 1) RETURNING id",
        karst_sql_integer(before_us));
    bool ok = karst_sql_first(sql, claim, &stale, err);
    karst_query pieces = KARST_QUERY(
        "DELETE FROM assets WHERE id = $1 AND piece IN (SELECT piece FROM assets WHERE id = $1"
        " LIMIT $2) AND NOT EXISTS (SELECT 1 FROM assets WHERE id = $1 AND piece = 0) RETURNING 1",
        karst_sql_bytes(id.bytes, id.size), karst_sql_integer(PIECES_AT_ONCE));
    karst_query done = KARST_QUERY("DELETE FROM unfinished_assets WHERE id = $1",
                                   karst_sql_bytes(id.bytes, id.size));
    *more = ok && id.size > 0;
    if (*more)
        ok = karst_sql_first(sql, pieces, &deleted, err) &&
             (deleted.found || karst_sql_run(sql, done, err));
    karst_buffer_free(&id);
    return ok;
}

static bool add_stored_asset(void *assets, const karst_sql_value *columns) {
    karst_stored_asset asset = {.size = (size_t)columns[1].integer,
                                .kind = karst_asset_kind_in(columns[2].bytes, columns[2].size)};
    if (columns[0].size == sizeof asset.id) {
        memcpy(asset.id.bytes, columns[0].bytes, sizeof asset.id);
        karst_write_bytes(assets, &asset, sizeof asset);
    }
    return true;
}

bool karst_stored_assets_page(karst_sql *sql, const karst_hash *after, size_t limit,
                              karst_buffer *assets, karst_error *err) {
    karst_query query =
        KARST_QUERY("SELECT id, size, substr(data, 1, 16) FROM assets WHERE id > $1"
                    " AND piece = 0 ORDER BY id LIMIT $2",
                    after ? hash_value(after) : text_value(""), karst_sql_integer(limit));
    return karst_sql_each(sql, query, add_stored_asset, assets, err);
}

bool karst_stored_assets_list(karst_sql *sql, karst_buffer *ids, karst_error *err) {
    return karst_sql_each(sql, KARST_STATEMENT("SELECT id FROM assets WHERE piece = 0"), add_id,
                          ids, err);
}

static karst_token_record *make_token(const void *grant, size_t grant_size) {
    karst_token_record *token = karst_alloc_zeroed(1, sizeof *token + grant_size + 1);
    if (grant_size)
        memcpy(token + 1, grant, grant_size);
    token->grant = (const char *)(token + 1);
    return token;
}

karst_token_record *karst_token_record_copy(const karst_token_record *record) {
    karst_token_record *token = make_token(record->grant, strlen(record->grant));
    memcpy(token->id, record->id, sizeof token->id);
    memcpy(token->digest, record->digest, sizeof token->digest);
    return token;
}

/* Spares other daemons reading every token again. It follows karst_catalog_note_change(). */
static bool note_token(karst_sql *sql, const char *id, karst_error *err) {
    karst_query add = KARST_QUERY("INSERT INTO token_changes SELECT (SELECT catalog_changes FROM "
                                  "karst), id, digest FROM tokens"
                                  " WHERE id = $1",
                                  text_value(id));
    karst_query trim = KARST_QUERY(
        "DELETE FROM token_changes WHERE change <= (SELECT catalog_changes FROM karst) - $1",
        karst_sql_integer(KEPT_TOKEN_CHANGES));
    return !sql->driver->is_shared ||
           (karst_sql_run(sql, add, err) && karst_sql_run(sql, trim, err));
}

bool karst_stored_token_put(karst_sql *sql, const karst_token_record *record, karst_error *err) {
    karst_query query = KARST_QUERY(
        "INSERT INTO tokens VALUES ($1, $2, $3)", text_value(record->id),
        karst_sql_bytes(record->digest, sizeof record->digest), text_value(record->grant));
    return karst_catalog_note_change(sql, err) && karst_sql_run(sql, query, err) &&
           note_token(sql, record->id, err);
}

bool karst_stored_token_remove(karst_sql *sql, const char *id, karst_error *err) {
    karst_row removed = {0};
    karst_query query = KARST_QUERY("DELETE FROM tokens WHERE id = $1 RETURNING 1", text_value(id));
    return karst_catalog_note_change(sql, err) && note_token(sql, id, err) &&
           karst_sql_first(sql, query, &removed, err) &&
           (removed.found ||
            karst_fail(err, KARST_NOT_FOUND,
                       "there is no token with this id; GET /v1/tokens lists them"));
}

static bool add_token(void *tokens, const karst_sql_value *columns) {
    /* A malformed row could match no secret. */
    if (columns[0].size == 0 || columns[0].size >= KARST_TOKEN_ID_SIZE ||
        columns[1].size != KARST_TOKEN_DIGEST_BYTES)
        return true;
    karst_token_record *token = make_token(columns[2].bytes, columns[2].size);
    memcpy(token->id, columns[0].bytes, columns[0].size);
    memcpy(token->digest, columns[1].bytes, sizeof token->digest);
    free(karst_map_put(tokens, token->digest, token));
    return true;
}

bool karst_stored_tokens_load(karst_sql *sql, karst_map *tokens, karst_error *err) {
    return karst_sql_each(sql, KARST_STATEMENT("SELECT id, digest, allows FROM tokens"), add_token,
                          tokens, err);
}

bool karst_stored_tokens_since(karst_sql *sql, uint64_t since, karst_map *tokens, bool *is_whole,
                               karst_error *err) {
    karst_query query =
        KARST_QUERY("SELECT id, digest, (SELECT allows FROM tokens WHERE id = noted.id)"
                    " FROM token_changes AS noted WHERE change > $1",
                    karst_sql_integer(since));

    /* The count comes second, so that it shows any trimming that the first statement suffered. */
    uint64_t changes;
    if (!karst_sql_each(sql, query, add_token, tokens, err) ||
        !karst_catalog_changes(sql, &changes, err))
        return false;
    *is_whole = changes < since || changes - since > KEPT_TOKEN_CHANGES;
    return !*is_whole || karst_stored_tokens_load(sql, tokens, err);
}
