/* Rows of the table asset_uses. One with an empty id stands for every asset. */
#include "server/store/asset_uses.h"

#include "engine/base/text.h"
#include "engine/replay/definition.h"
#include "protocol/ops/binary.h"

#include <stdlib.h>

#define EVERY_ASSET karst_sql_bytes("", 0)

void karst_asset_uses_add(karst_asset_uses *uses, const karst_op *op, uint64_t rev) {
    uses->revs.key_size = sizeof(karst_hash);
    for (const karst_asset_ref *used = op ? op->assets : NULL; used; used = used->next) {
        if (karst_asset_uses_has(uses, used->id))
            continue;
        uint64_t *first = karst_alloc(sizeof *first);
        *first = rev;
        karst_map_put(&uses->revs, &used->id, first);
    }
}

void karst_asset_uses_add_definition(karst_asset_uses *uses, const void *bytes, size_t size) {
    karst_reader reader = karst_reader_of(bytes, size);
    karst_error ignored;
    karst_definition *definition = karst_definition_decode(&reader, &ignored);
    karst_asset_uses_add(uses, definition ? definition->generator : NULL, 0);
    karst_definition_release(definition);
}

bool karst_asset_uses_has(const karst_asset_uses *uses, karst_hash id) {
    return uses->revs.count > 0 && karst_map_get(&uses->revs, &id);
}

void karst_asset_uses_free(karst_asset_uses *uses) {
    size_t cursor = 0;
    for (uint64_t *rev; (rev = karst_map_next(&uses->revs, &cursor, NULL));)
        free(rev);
    karst_map_free(&uses->revs);
}

bool karst_asset_uses_lock(karst_sql *sql, const karst_asset_uses *uses, karst_error *err) {
    const char *text = sql->driver->is_shared
                           ? "SELECT 1 FROM assets WHERE id = $1 AND piece = 0 FOR KEY SHARE"
                           : "SELECT 1 FROM assets WHERE id = $1 AND piece = 0";
    size_t cursor = 0;
    for (karst_hash id; karst_map_next(&uses->revs, &cursor, &id);) {
        karst_row row = {0};
        if (!karst_sql_first(sql, KARST_QUERY(text, karst_sql_bytes(&id, sizeof id)), &row, err))
            return false;
        char name[KARST_HASH_TEXT_SIZE];
        karst_hex_write(id.bytes, sizeof id.bytes, name);
        if (!row.found)
            return karst_fail(err, KARST_INVALID, "asset %s has been deleted; upload it again",
                              name);
    }
    return true;
}

bool karst_asset_uses_put(karst_sql *sql, uint64_t world, const karst_asset_uses *uses,
                          uint64_t base_rev, karst_error *err) {
    size_t cursor = 0;
    karst_hash id;
    for (const uint64_t *rev; (rev = karst_map_next(&uses->revs, &cursor, &id));) {
        karst_query query =
            KARST_QUERY("INSERT INTO asset_uses VALUES ($1, $2, $3)"
                        " ON CONFLICT (world, id) DO UPDATE SET rev = $3 WHERE asset_uses.rev > $3",
                        karst_sql_integer(world), karst_sql_bytes(&id, sizeof id),
                        karst_sql_integer(base_rev + *rev));
        if (!karst_sql_run(sql, query, err))
            return false;
    }
    return true;
}

bool karst_asset_uses_next_unknown(karst_sql *sql, uint64_t *world, karst_error *err) {
    karst_row row = {0};
    karst_query query =
        KARST_QUERY("SELECT world FROM asset_uses WHERE id = $1 AND world > $2 ORDER BY 1 LIMIT 1",
                    EVERY_ASSET, karst_sql_integer(*world));
    bool ok = karst_sql_first(sql, query, &row, err);
    *world = row.integers[0];
    return ok;
}

bool karst_asset_uses_set_known(karst_sql *sql, uint64_t world, karst_error *err) {
    return karst_sql_run(sql,
                         KARST_QUERY("DELETE FROM asset_uses WHERE world = $1 AND id = $2",
                                     karst_sql_integer(world), EVERY_ASSET),
                         err);
}

static bool add_name(void *names, const karst_sql_value *columns) {
    karst_write_bytes(names, columns[0].bytes, columns[0].size);
    karst_write_u8(names, 0);
    return true;
}

/* A fork inherits the uses that come before it, also from a parent that has been deleted. */
bool karst_asset_users(karst_sql *sql, karst_hash id, size_t limit, karst_buffer *names,
                       karst_error *err) {
    karst_query query = KARST_QUERY(
        "WITH RECURSIVE users (world, name, rev) AS ("
        " SELECT world, name, rev FROM asset_uses JOIN worlds USING (world)"
        " WHERE asset_uses.id IN ($1, $2)"
        " UNION SELECT fork.world, fork.name, users.rev FROM users"
        " JOIN worlds AS fork ON fork.parent = users.world AND fork.fork_rev >= users.rev)"
        " SELECT DISTINCT name FROM (SELECT name FROM users WHERE name IS NOT NULL LIMIT $3)"
        " AS some_users ORDER BY name",
        karst_sql_bytes(&id, sizeof id), EVERY_ASSET, karst_sql_integer(limit));
    return karst_sql_each(sql, query, add_name, names, err);
}
