/* Rows of worlds: making, finding and sweeping away. */
#include "server/store/catalog.h"

#include "server/store/schema.h"
#include "server/store/store.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

#define SWEEP_ROWS "1000"

enum {
    MAX_WORLD_NUMBER = (1 << (63 - KARST_REV_BITS)) - 1,
    HIDDEN_NAME_SIZE = 2 * (1 + 16) + 1,
};

static karst_hash random_id(void) {
    karst_hash id;
    if (getentropy(id.bytes, sizeof id.bytes) != 0)
        abort();
    return id;
}

bool karst_catalog_changes(karst_sql *sql, uint64_t *changes, karst_error *err) {
    karst_row row = {0};
    karst_query query = KARST_STATEMENT("SELECT catalog_changes, version FROM karst");
    bool ok = karst_sql_first(sql, query, &row, err);
    *changes = row.integers[0];
    if (!ok || row.integers[1] <= KARST_STORE_VERSION)
        return ok;
    sql->failed = true;
    return karst_fail(err, KARST_BUSY, "a newer Karst has upgraded the store; replace this daemon");
}

bool karst_catalog_note_change(karst_sql *sql, karst_error *err) {
    return karst_sql_run(
        sql, KARST_STATEMENT("UPDATE karst SET catalog_changes = catalog_changes + 1"), err);
}

static bool add_listed(void *list, const karst_sql_value *columns) {
    karst_listed_world listed = {(uint64_t)columns[0].integer, (uint64_t)columns[1].integer};
    karst_write_bytes(list, &listed, sizeof listed);
    return true;
}

bool karst_catalog_list(karst_sql *sql, karst_buffer *list, karst_error *err) {
    return karst_sql_each(sql, KARST_STATEMENT("SELECT world, rev FROM tips WHERE state = 1"),
                          add_listed, list, err);
}

bool karst_catalog_find(karst_sql *sql, const char *name, uint64_t *world, karst_error *err) {
    karst_row row = {0};
    bool ok = karst_sql_first(sql,
                              KARST_QUERY("SELECT world FROM worlds WHERE name = $1",
                                          karst_sql_bytes(name, strlen(name))),
                              &row, err);
    *world = row.integers[0];
    return ok;
}

static void encode_record(const karst_world_record *record, karst_buffer *out) {
    karst_write_bytes(out, record->origin.bytes, sizeof record->origin.bytes);
    karst_write_varint(out, record->lineage.count);
    for (size_t i = 0; i < record->lineage.count; i++) {
        karst_write_varint(out, record->lineage.spans[i].world);
        karst_write_varint(out, record->lineage.spans[i].after);
    }
    karst_write_bytes(out, record->definition, record->definition_size);
    karst_write_u64(out, karst_checksum(out->bytes, out->size));
}

static bool decode_record(const uint8_t *bytes, size_t size, karst_world_record *record) {
    if (size < sizeof record->origin + sizeof(uint64_t))
        return false;
    size -= sizeof(uint64_t);
    karst_reader checksum = karst_reader_of(bytes + size, sizeof(uint64_t));
    if (karst_read_u64(&checksum) != karst_checksum(bytes, size))
        return false;
    memcpy(record->origin.bytes, bytes, sizeof record->origin);
    karst_reader reader = karst_reader_of(bytes, size);
    karst_read_bytes(&reader, sizeof record->origin);
    record->lineage.count = karst_read_varint(&reader);
    if (record->lineage.count < 1 || record->lineage.count > KARST_COUNT(record->lineage.spans))
        return false;
    for (size_t i = 0; i < record->lineage.count; i++) {
        record->lineage.spans[i].world = karst_read_varint(&reader);
        record->lineage.spans[i].after = karst_read_varint(&reader);
    }
    record->definition = reader.next;
    record->definition_size = reader.left;
    return !reader.failed;
}

static bool read_world(void *user, const karst_sql_value *columns) {
    karst_stored_world *out = user;
    karst_world_record *record = &out->record;
    record->name = karst_arena_copy(&out->arena, columns[0].bytes, columns[0].size);
    if (columns[1].size == sizeof record->id)
        memcpy(record->id.bytes, columns[1].bytes, sizeof record->id);
    const uint8_t *bytes = karst_arena_copy(&out->arena, columns[2].bytes, columns[2].size);
    record->is_damaged = !decode_record(bytes, columns[2].size, record);
    return true;
}

bool karst_catalog_get(karst_sql *sql, uint64_t world, karst_stored_world *out, karst_error *err) {
    *out = (karst_stored_world){0};
    karst_query query =
        KARST_QUERY("SELECT name, id, record FROM worlds WHERE world = $1 AND name IS NOT NULL",
                    karst_sql_integer(world));
    if (!karst_sql_each(sql, query, read_world, out, err))
        return false;
    if (out->record.is_damaged)
        out->record.lineage = (karst_lineage){1, {{world, 0}}};
    return out->record.name || karst_fail(err, KARST_NOT_FOUND, "the world has been deleted");
}

bool karst_catalog_add(karst_sql *sql, karst_world_record *record, uint64_t materials,
                       karst_tip *tip, karst_error *err) {
    karst_row row = {0};
    if (!karst_sql_first(
            sql,
            KARST_STATEMENT("UPDATE karst SET last_world = last_world + 1 RETURNING last_world"),
            &row, err))
        return false;
    if (row.integers[0] > MAX_WORLD_NUMBER)
        return karst_fail(err, KARST_INVALID,
                          "this store has made its %d worlds; move them to a new one with "
                          "`karst dump` and `karst load`",
                          MAX_WORLD_NUMBER);
    struct karst_span *own = &record->lineage.spans[record->lineage.count - 1];
    own->world = row.integers[0];
    record->id = random_id();
    *tip = (karst_tip){own->world, own->after, own->after, own->after, 0, materials, true};

    karst_buffer bytes = {0};
    encode_record(record, &bytes);
    karst_query add_world = KARST_QUERY(
        "INSERT INTO worlds VALUES ($1, $2, $3, $4, $5, $6)", karst_sql_integer(own->world),
        karst_sql_bytes(record->name, strlen(record->name)),
        karst_sql_bytes(record->id.bytes, sizeof record->id),
        karst_sql_integer(record->lineage.count > 1 ? own[-1].world : 0),
        karst_sql_integer(own->after), karst_sql_bytes(bytes.bytes, bytes.size));
    karst_query add_tip = KARST_QUERY("INSERT INTO tips VALUES ($1, $2, $2, $2, 0, $3, 1)",
                                      karst_sql_integer(own->world), karst_sql_integer(own->after),
                                      karst_sql_integer(materials));
    bool ok = karst_sql_run(sql, add_world, err) && karst_sql_run(sql, add_tip, err);
    karst_buffer_free(&bytes);
    return ok;
}

uint64_t karst_catalog_now_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

static karst_sql_value hidden_name(char name[HIDDEN_NAME_SIZE], uint64_t time_us, uint64_t world) {
    snprintf(name, HIDDEN_NAME_SIZE, ".%016" PRIx64 ".%016" PRIx64, time_us, world);
    return karst_sql_bytes(name, strlen(name));
}

static bool rename_world(karst_sql *sql, uint64_t world, karst_sql_value name, karst_error *err) {
    karst_row renamed = {0};
    karst_query query =
        KARST_QUERY("UPDATE worlds SET name = $2 WHERE world = $1 AND name IS NOT NULL RETURNING 1",
                    karst_sql_integer(world), name);
    return karst_sql_first(sql, query, &renamed, err) &&
           (renamed.found ||
            karst_fail(err, KARST_BUSY, "this stood still too long, and was given up; try again"));
}

static bool renew(karst_sql *sql, uint64_t world, karst_error *err) {
    char name[HIDDEN_NAME_SIZE];
    return rename_world(sql, world, hidden_name(name, karst_catalog_now_us(), world), err);
}

bool karst_catalog_add_hidden(karst_sql *sql, karst_world_record *record, uint64_t materials,
                              karst_tip *tip, karst_error *err) {
    record->name = ".";
    if (!karst_catalog_add(sql, record, materials, tip, err))
        return false;
    tip->is_hidden = true;
    return renew(sql, tip->world, err) && karst_tip_flush(sql, tip, err);
}

bool karst_catalog_resume(karst_sql *sql, uint64_t world, karst_tip *tip, karst_error *err) {
    return renew(sql, world, err) && karst_tip_lock(sql, world, tip, err);
}

bool karst_catalog_reveal(karst_sql *sql, karst_tip *tip, const char *name, karst_error *err) {
    tip->is_hidden = false;
    return rename_world(sql, tip->world, karst_sql_bytes(name, strlen(name)), err) &&
           karst_tip_flush(sql, tip, err);
}

bool karst_catalog_abandon(karst_sql *sql, uint64_t world, karst_error *err) {
    karst_query query = KARST_QUERY("UPDATE worlds SET name = NULL WHERE world IN"
                                    " (SELECT world FROM tips WHERE world = $1 AND state <> 1)",
                                    karst_sql_integer(world));
    return karst_sql_run(sql, query, err);
}

bool karst_catalog_abandon_older(karst_sql *sql, uint64_t before_us, karst_error *err) {
    char name[HIDDEN_NAME_SIZE];
    karst_query query = KARST_QUERY("UPDATE worlds SET name = NULL WHERE name > $1 AND name < $2",
                                    karst_sql_bytes(".", 1), hidden_name(name, before_us, 0));
    return karst_sql_run(sql, query, err);
}

bool karst_catalog_remove(karst_sql *sql, karst_tip *tip, karst_error *err) {
    tip->is_alive = false;
    return karst_sql_run(sql,
                         KARST_QUERY("UPDATE worlds SET name = NULL WHERE world = $1",
                                     karst_sql_integer(tip->world)),
                         err) &&
           karst_tip_flush(sql, tip, err);
}

/* Deletes some of the rows that a removed world has past a revision. */
static bool sweep_rows(karst_sql *sql, uint64_t world, uint64_t kept_rev, bool *more,
                       karst_error *err) {
    karst_sql_value owner = karst_sql_integer(world), kept = karst_sql_integer(kept_rev);
    karst_query sweeps[] = {
        KARST_QUERY("DELETE FROM log WHERE place IN (SELECT place FROM log WHERE place > $1"
                    " AND place <= $2 AND first_rev > $3 LIMIT " SWEEP_ROWS ") RETURNING 1",
                    karst_sql_integer(karst_log_place(world, kept_rev)),
                    karst_sql_integer(karst_log_place(world, KARST_MAX_REV)), kept),
        KARST_QUERY("DELETE FROM postings WHERE world = $1 AND (list, last_rev) IN (SELECT list,"
                    " last_rev FROM postings WHERE world = $1 AND first_rev > $2 LIMIT " SWEEP_ROWS
                    ") RETURNING 1",
                    owner, kept),
        KARST_QUERY("DELETE FROM requests WHERE world = $1 AND key IN (SELECT key FROM requests"
                    " WHERE world = $1 LIMIT " SWEEP_ROWS ") RETURNING 1",
                    owner),
        KARST_QUERY("DELETE FROM snapshots WHERE world = $1 AND (chunk, rev, era) IN (SELECT chunk,"
                    " rev, era FROM snapshots WHERE world = $1 AND (era > $2 OR $2 = 0)"
                    " LIMIT " SWEEP_ROWS ") RETURNING 1",
                    owner, kept),
    };
    for (size_t i = 0; i < KARST_COUNT(sweeps); i++) {
        karst_row deleted = {0};
        if (!karst_sql_first(sql, sweeps[i], &deleted, err))
            return false;
        *more |= deleted.found;
    }
    return true;
}

static bool sweep_world(karst_sql *sql, uint64_t world, bool *more, karst_error *err) {
    karst_sql_value owner = karst_sql_integer(world);
    karst_row fork = {0};
    karst_query latest_fork = KARST_QUERY(
        "SELECT fork_rev FROM worlds WHERE parent = $1 ORDER BY fork_rev DESC LIMIT 1", owner);
    if (!karst_sql_first(sql, latest_fork, &fork, err) ||
        !sweep_rows(sql, world, fork.integers[0], more, err))
        return false;
    if (*more || fork.found)
        return true;
    *more = true; /* its own parent may now be free to go */
    return karst_sql_run(sql, KARST_QUERY("DELETE FROM asset_uses WHERE world = $1", owner), err) &&
           karst_sql_run(sql, KARST_QUERY("DELETE FROM worlds WHERE world = $1", owner), err) &&
           karst_sql_run(sql, KARST_QUERY("DELETE FROM tips WHERE world = $1", owner), err);
}

bool karst_catalog_sweep(karst_sql *sql, bool *more, karst_error *err) {
    *more = false;
    karst_buffer removed = {0};
    bool ok = karst_sql_each(sql, KARST_STATEMENT("SELECT world FROM worlds WHERE name IS NULL"),
                             add_listed, &removed, err);

    /* Noting a change of the catalog takes its lock, which keeps a fork from being made
     * meanwhile. */
    ok = ok && (removed.size == 0 || karst_catalog_note_change(sql, err));
    for (size_t i = 0; i < removed.size / sizeof(karst_listed_world) && ok && !*more; i++)
        ok = sweep_world(sql, ((karst_listed_world *)removed.bytes)[i].world, more, err);
    karst_buffer_free(&removed);
    return ok;
}

bool karst_catalog_adopt(karst_sql *sql, karst_error *err) {
    karst_row is_backup = {0};
    if (!karst_sql_first(sql, KARST_STATEMENT("SELECT is_backup FROM karst"), &is_backup, err))
        return false;
    if (!is_backup.integers[0])
        return true;
    karst_buffer list = {0};
    bool ok = karst_store_begin(sql, err) && karst_catalog_list(sql, &list, err) &&
              karst_sql_run(sql, KARST_STATEMENT("UPDATE karst SET is_backup = 0"), err);
    for (size_t i = 0; i < list.size / sizeof(karst_listed_world) && ok; i++) {
        karst_hash id = random_id();
        ok = karst_sql_run(
            sql,
            KARST_QUERY("UPDATE worlds SET id = $2 WHERE world = $1",
                        karst_sql_integer(((karst_listed_world *)list.bytes)[i].world),
                        karst_sql_bytes(id.bytes, sizeof id)),
            err);
    }
    karst_buffer_free(&list);
    return karst_store_end(sql, ok, err);
}
