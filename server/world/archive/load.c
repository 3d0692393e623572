/* Loading a dump. A worker checks all of it. Then, in turns, a worker works out the reverts of some
 * entries anew and the writer stores those in a hidden world, so that other work gets its turn. */
#include "server/store/records.h"
#include "server/world/archive/archive.h"
#include "server/world/archive/dump_reader.h"
#include "server/world/chunks/job.h"
#include "server/world/log/revert.h"
#include "server/world/registry/registry.h"

#include <stdlib.h>

enum {
    /* A slice ends after any of these. */
    SLICE_NANOSECONDS = 50000000,
    SLICE_ASSET_BYTES = 1 << 20,
    SLICE_ENTRIES = 4096,

    STORED_LOG_FACTOR = 2, /* the log with its index, against the log alone */
};

typedef struct loading {
    karst_write write;
    karst_worlds *worlds;
    karst_name_key name;
    karst_world_made *done;
    void *user;
    karst_dump_reader dump;
    uint64_t slice_began_ns;
    karst_error failure;

    karst_reader unwritten; /* of the dump's entries */
    uint64_t rev;           /* of the last one taken from there */
    karst_entries slice;    /* ready for the writer */
    karst_reading reading;
    karst_engine engine; /* for the planner, which outlasts a worker's turn */
    karst_planner *planner;
    size_t asset_cursor, assets_written;
    karst_asset_writing asset;
    karst_world *world;
    uint64_t number; /* of the hidden world, once that is committed */
    bool is_written;
} loading;

static bool has_time(const loading *self) {
    return uv_hrtime() - self->slice_began_ns < SLICE_NANOSECONDS;
}

static void read_slice(void *user, karst_engine *engine) {
    loading *self = user;
    self->slice_began_ns = uv_hrtime();
    karst_error err;
    bool ok;
    do
        ok = karst_dump_reader_step(&self->dump, engine, &err);
    while (ok && !self->dump.is_read && has_time(self));
    if (!ok)
        self->failure = err;
    self->unwritten = karst_reader_of(self->dump.entries.bytes, self->dump.entries.size);
}

static karst_entry *plan_revert(loading *self, const karst_entry *draft, karst_error *err) {
    karst_entries targets = {0};
    karst_revert_plan plan;
    karst_entry *entry = karst_planner_plan(self->planner, draft, &plan, &targets, err)
                             ? karst_revert_complete(draft, &plan)
                             : NULL;
    karst_entries_free(&targets);
    free(plan.parts);
    return entry;
}

static bool worker_goes_on(void *engine) {
    return karst_engine_goes_on(engine);
}

static void plan_slice(void *user, karst_engine *engine) {
    loading *self = user;
    self->slice_began_ns = uv_hrtime();
    self->engine = (karst_engine){.goes_on = worker_goes_on, .user = engine};
    self->reading = karst_reading_open(self->world, NULL);
    self->reading.uncommitted = &self->slice;
    if (!self->planner)
        self->planner = karst_planner_new(&self->reading, &self->engine, 0);
    uint64_t last = KARST_MIN(self->rev + SLICE_ENTRIES, self->dump.rev);
    do {
        karst_entry *entry = karst_entry_decode(&self->unwritten, ++self->rev);
        if (entry->kind == KARST_ENTRY_REVERT) {
            karst_error err;
            karst_entry *draft = entry;
            entry = plan_revert(self, draft, &err);
            karst_entry_release(draft);
            if (!entry) {
                karst_dump_fail_at(self->rev, &err);
                self->failure = err;
                break;
            }
        }
        karst_entries_add(&self->slice, entry);
    } while (self->rev < last && has_time(self));
    karst_reading_close(&self->reading);
}

static bool write_entries(loading *self, karst_commit *commit, karst_error *err) {
    for (size_t i = 0; i < self->slice.count; i++)
        if (!karst_tip_append(commit->sql, &commit->tip, self->slice.items[i], err))
            return false;
    return karst_index_update(commit->sql, &commit->tip, err);
}

/* They come last, since one that is stored stays even if the load fails. */
static bool write_assets(loading *self, karst_sql *sql, karst_error *err) {
    karst_asset_writing *asset = &self->asset;
    size_t bytes = 0;
    while (self->assets_written < self->dump.assets.count && bytes < SLICE_ASSET_BYTES) {
        if (!asset->bytes || asset->is_done) {
            karst_hash id;
            const karst_dumped_asset *next =
                karst_map_next(&self->dump.assets, &self->asset_cursor, &id);
            *asset = (karst_asset_writing){id, next->bytes.next, next->bytes.left};
        }
        if (!karst_stored_asset_put(sql, asset, err))
            return false;
        bytes += asset->size;
        self->assets_written += asset->is_done;
    }
    return true;
}

/* It is opened empty, for the reverts to read it through, and again once it is whole. */
static bool open_world(loading *self, karst_commit *commit, karst_error *err) {
    karst_world_release(self->world);
    self->world = karst_world_load(self->worlds, commit->sql, commit->tip.world, err);
    if (self->world)
        *err = self->world->damage;
    return err->status == KARST_OK;
}

static bool claim_name(loading *self, karst_sql *sql, karst_error *err) {
    uint64_t existing;
    return karst_worlds_claim_name(self->worlds, sql, self->name.text, &existing, err) &&
           (!existing || karst_fail(err, KARST_CONFLICT,
                                    "world \"%s\" exists; delete it, or load under another name",
                                    self->name.text));
}

/* Its assets count as used from the start, so none is deleted once write_assets() has put it. */
static bool begin_world(loading *self, karst_commit *commit, karst_error *err) {
    karst_reader definition = self->dump.first_definition;
    karst_world_record record = {.origin = karst_hash_bytes(definition.next, definition.left),
                                 .lineage.count = 1,
                                 .definition = definition.next,
                                 .definition_size = definition.left};
    size_t bytes = self->dump.asset_bytes + STORED_LOG_FACTOR * self->dump.entries.size;
    return claim_name(self, commit->sql, err) &&
           karst_upkeep_check_disk(self->worlds, bytes, err) &&
           karst_catalog_add_hidden(commit->sql, &record, self->dump.first_materials, &commit->tip,
                                    err) &&
           karst_asset_uses_put(commit->sql, commit->tip.world, &self->dump.uses, 0, err) &&
           open_world(self, commit, err);
}

static bool write_slice(karst_write *write, karst_commit *commit, karst_error *err) {
    loading *self = (loading *)write;
    karst_sql *sql = commit->sql;
    karst_tip *tip = &commit->tip;
    if (!(self->number ? karst_catalog_resume(sql, self->number, tip, err)
                       : begin_world(self, commit, err)) ||
        !write_entries(self, commit, err) ||
        (tip->rev == self->dump.rev && !write_assets(self, sql, err)))
        return false;
    self->is_written =
        tip->rev == self->dump.rev && self->assets_written == self->dump.assets.count;
    if (!self->is_written)
        return true;
    tip->materials = self->dump.last_materials;
    return claim_name(self, sql, err) && karst_catalog_reveal(sql, tip, self->name.text, err) &&
           open_world(self, commit, err);
}

static void finish(karst_write *write) {
    loading *self = (loading *)write;
    karst_worlds *worlds = self->worlds;
    const karst_error *err = karst_error_or_null(&self->failure);
    karst_world *world = err ? NULL : karst_worlds_adopt(worlds, karst_world_retain(self->world));
    karst_upkeep_end_long_write(worlds, err && self->world);
    if (world)
        karst_world_settle(world);

    karst_dump_reader_free(&self->dump);
    karst_entries_free(&self->slice);
    karst_planner_free(self->planner);
    karst_world_release(self->world);
    self->done(self->user, world, !err, err);
    free(self);
    karst_worlds_leave(worlds);
}

static bool write_abandonment(karst_write *write, karst_commit *commit, karst_error *err) {
    return karst_catalog_abandon(commit->sql, ((loading *)write)->number, err);
}

static void after_writing(karst_write *write);

static void go_on(void *user) {
    loading *self = user;
    karst_worlds *worlds = self->worlds;
    if (self->failure.status != KARST_OK || !karst_worlds_admit(worlds, NULL, &self->failure)) {
        self->write = (karst_write){.run = write_abandonment, .done = finish};
        (self->number ? karst_writer_submit : karst_write_refuse)(worlds, &self->write);
    } else if (self->dump.is_read &&
               (!self->number || self->slice.count > 0 || self->rev == self->dump.rev)) {
        self->write = (karst_write){.run = write_slice, .done = after_writing};
        karst_writer_submit(worlds, &self->write);
    } else {
        self->write.task = (karst_task){self->dump.is_read ? plan_slice : read_slice, go_on, self};
        karst_pool_submit(worlds->pool, &self->write.task, karst_owner_in(NULL, 0),
                          KARST_PRIORITY_BULK);
    }
}

static void after_writing(karst_write *write) {
    loading *self = (loading *)write;
    karst_entries_free(&self->slice);
    if (write->err.status == KARST_OK)
        self->number = karst_lineage_world(&self->world->lineage);
    else
        self->failure = write->err;
    if (write->err.status == KARST_OK && self->is_written)
        finish(write);
    else
        go_on(self);
}

void karst_worlds_load(karst_worlds *worlds, const char *name, const void *bytes, size_t size,
                       karst_world_made *done, void *user) {
    loading *self = karst_alloc(sizeof *self);
    *self = (loading){.worlds = worlds, .done = done, .user = user};
    karst_upkeep_begin_long_write(worlds);
    karst_worlds_enter(worlds);
    if (karst_dump_reader_open(&self->dump, bytes, size, &worlds->options.op_limits, worlds->budget,
                               &self->failure))
        karst_world_name_check(name, &self->name, &self->failure);
    go_on(self);
}
