/* Backing up and checking the whole store, through a connection that only reads. */
#include "protocol/ops/binary.h"
#include "server/store/records.h"
#include "server/store/snapshots.h"
#include "server/world/archive/archive.h"
#include "server/world/registry/registry.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

enum {
    MAX_FAULTS_PER_LOG = 20
};

static int copy_store(karst_worlds *worlds, const char *path, karst_engine *engine,
                      karst_error *err) {
    unlink(path); /* a daemon that was killed may have left it */
    karst_sql *sql = karst_store_borrow(worlds->store);
    int file = -1;
    if (sql->driver->back_up(sql, path, engine, err) &&
        (file = open(path, O_RDONLY | O_CLOEXEC)) < 0)
        karst_error_set(err, KARST_FAILED, "cannot read the backup: %s", strerror(errno));
    if (file < 0)
        karst_engine_check(engine, err); /* the cause, if it was given up */
    karst_store_give_back(worlds->store, sql);
    unlink(path);
    return file;
}

int karst_worlds_back_up(karst_worlds *worlds, karst_engine *engine, karst_error *err) {
    if (!karst_store_driver(worlds->store)->back_up) {
        karst_error_set(err, KARST_INVALID,
                        "this daemon's store is a database server; back that up with its own "
                        "tools, or copy single worlds with `karst dump`");
        return -1;
    }
    if (atomic_exchange(&worlds->is_backing_up, true)) {
        karst_error_set(err, KARST_BUSY, "another backup is being made; try again");
        return -1;
    }
    const char *folder = worlds->options.data;
    karst_buffer path = {0};
    karst_write_format(&path, "%s%s/backup.partial", folder[0] == '/' ? "" : "./", folder);
    int file = copy_store(worlds, (char *)path.bytes, engine, err);
    karst_buffer_free(&path);
    worlds->is_backing_up = false;
    return file;
}

typedef struct checker {
    karst_check *check;
    karst_sql *sql;
    karst_map assets; /* the ids of those that have been checked */
    karst_error *err;
} checker;

/* Reports damage. Gives false for any other error, which ends the check. */
static bool note(checker *self, const char *world, bool is_sound) {
    karst_status status = is_sound ? KARST_OK : self->err->status;
    if (status == KARST_BUSY || status == KARST_FAILED ||
        !karst_engine_check(self->check->engine, self->err))
        return false;
    if (status != KARST_OK)
        self->check->report(self->check->user, world, self->err->detail);
    return true;
}

static bool is_asset_sound(checker *self, karst_hash id) {
    karst_asset_cursor cursor = {id};
    karst_buffer piece = {0};
    bool ok;
    do {
        piece.size = 0;
        ok = karst_stored_asset_next(self->sql, &cursor, &piece, self->err);
    } while (ok && cursor.offset < cursor.size && karst_engine_goes_on(self->check->engine));
    karst_buffer_free(&piece);
    return ok;
}

static bool check_assets(checker *self) {
    karst_buffer ids = {0};
    bool ok = note(self, NULL, karst_stored_assets_list(self->sql, &ids, self->err));
    for (size_t i = 0; i < ids.size / sizeof(karst_hash) && ok; i++) {
        karst_hash id = ((karst_hash *)ids.bytes)[i];
        bool is_sound = is_asset_sound(self, id);
        if (!is_sound && self->err->status == KARST_NOT_FOUND)
            continue; /* it has just been deleted */
        ok = note(self, NULL, is_sound);
        karst_map_put(&self->assets, &id, self);
        self->check->assets++;
    }
    karst_buffer_free(&ids);
    return ok;
}

/* Looks again for those that were uploaded since the list was made. */
static bool has_assets(checker *self, const karst_op *op) {
    bool ok = true;
    for (const karst_asset_ref *used = op ? op->assets : NULL; used && ok; used = used->next)
        ok = karst_map_get(&self->assets, &used->id) || is_asset_sound(self, used->id);
    return ok;
}

static bool is_definition_sound(checker *self, const karst_world_record *record) {
    if (record->is_damaged)
        return karst_fail(self->err, KARST_DAMAGED, "its definition is damaged; restore a backup");
    karst_reader reader = karst_reader_of(record->definition, record->definition_size);
    karst_definition *definition = karst_definition_decode(&reader, self->err);
    bool ok = definition && has_assets(self, definition->generator);
    karst_definition_release(definition);
    return ok;
}

static bool is_entry_sound(checker *self, karst_cursor *cursor, uint64_t rev) {
    const karst_entry *entry = karst_cursor_get(cursor, rev, self->err);
    if (!entry)
        return false;
    karst_reader reader = karst_reader_of(entry->op, entry->op_size);
    karst_op *op = karst_op_decode(&reader, self->err);
    bool ok = op && has_assets(self, op);
    if (!ok)
        karst_error_append(self->err, " (at revision %" PRIu64 ")", rev);
    karst_op_release(op);
    karst_entry_release(entry);
    return ok;
}

static bool check_log(checker *self, const karst_world_record *record) {
    uint64_t world = karst_lineage_world(&record->lineage);
    karst_cursor cursor = {self->sql, &record->lineage};
    karst_tip tip;
    karst_error ignored;
    bool ok = note(self, record->name, karst_tip_read(self->sql, world, &tip, self->err));
    uint64_t last = tip.rev;
    for (uint64_t rev = 1, faults = 0; rev <= last && faults < MAX_FAULTS_PER_LOG && ok; rev++) {
        self->check->entries++;
        if (is_entry_sound(self, &cursor, rev))
            continue;
        if (karst_tip_read(self->sql, world, &tip, &ignored) && !tip.is_alive)
            break; /* it is being swept away */
        ok = note(self, record->name, false);
        faults++;
    }
    karst_cursor_free(&cursor);
    return ok;
}

static bool is_index_sound(checker *self, uint64_t world) {
    return karst_index_verify(self->sql, world, self->err) ||
           (self->err->status == KARST_DAMAGED &&
            karst_fail(self->err, KARST_DAMAGED,
                       "the index of the log is damaged; the daemon now rebuilds it"));
}

static bool check_record(checker *self, const karst_world_record *record) {
    uint64_t world = karst_lineage_world(&record->lineage), snapshots = 0, damaged = 0;
    const char *name = record->name;
    bool ok =
        note(self, name, is_definition_sound(self, record)) &&
        (record->is_damaged || check_log(self, record)) &&
        note(self, name, karst_snapshots_verify(self->sql, world, &snapshots, &damaged, self->err));
    for (size_t span = 0; span < record->lineage.count && ok; span++)
        ok = note(self, name, is_index_sound(self, record->lineage.spans[span].world));
    self->check->worlds++;
    self->check->snapshots += snapshots;
    self->check->damaged_snapshots += damaged;
    return ok;
}

static bool check_worlds(checker *self) {
    karst_buffer list = {0};
    bool ok = note(self, NULL, karst_catalog_list(self->sql, &list, self->err));
    for (size_t i = 0; i < list.size / sizeof(karst_listed_world) && ok; i++) {
        karst_stored_world stored;
        if (karst_catalog_get(self->sql, ((karst_listed_world *)list.bytes)[i].world, &stored,
                              self->err))
            ok = check_record(self, &stored.record);
        else
            ok = note(self, NULL, self->err->status == KARST_NOT_FOUND);
        karst_arena_free(&stored.arena);
    }
    karst_buffer_free(&list);
    return ok;
}

bool karst_worlds_check(karst_worlds *worlds, karst_check *check, karst_error *err) {
    karst_sql *sql = karst_store_borrow(worlds->store);
    checker self = {check, sql, KARST_MAP_OF(karst_hash), err};
    bool ok = note(&self, NULL, !sql->driver->verify || sql->driver->verify(sql, err)) &&
              check_assets(&self) && check_worlds(&self);
    karst_map_free(&self.assets);
    karst_store_give_back(worlds->store, sql);
    return ok;
}
