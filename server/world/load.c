/* Reading a dump. A worker checks all of it and prepares every operation; then the writer stores it
 * in one transaction, working out each revert anew. */
#include "engine/base/text.h"
#include "protocol/asset/codec.h"
#include "protocol/asset/import/import.h"
#include "protocol/ops/binary.h"
#include "server/store/records.h"
#include "server/world/append.h"
#include "server/world/archive.h"
#include "server/world/dump_format.h"
#include "server/world/revert.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    MAX_AUTHOR_BYTES = 1024,
    UNFILED_BEFORE_REVERT = 64, /* planning one reads so many entries from the log at most */
};

#define LAST_TIME_MS 253402300799999 /* the end of the year 9999 */

typedef struct loaded_asset {
    const karst_asset *asset;
    karst_reader bytes;
} loaded_asset;

typedef struct loading {
    karst_write write;
    karst_worlds *worlds;
    karst_name_key name;
    karst_reader input;
    karst_world_made *done;
    void *user;

    karst_engine *engine;
    karst_map assets; /* id to loaded_asset */
    karst_reader first_definition;
    const karst_definition *definition; /* after the entries so far */
    karst_buffer entries, scratch;      /* the first in their stored form */
    uint64_t rev, batch;
    size_t first_materials, reserved_bytes;
    karst_world *world;
} loading;

static bool fail_damaged(karst_error *err, const char *what) {
    return karst_fail(err, KARST_UNREADABLE, "the dump %s; copy it again, or make a new one", what);
}

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *err) {
    const loaded_asset *loaded = karst_map_get(&((loading *)user)->assets, &id);
    if (!loaded)
        fail_damaged(err, "lacks an asset that it uses");
    return loaded ? karst_asset_retain(loaded->asset) : NULL;
}

static bool reserve(loading *self, size_t bytes, karst_error *err) {
    if (!karst_worlds_reserve(self->worlds, bytes, err))
        return false;
    self->reserved_bytes += bytes;
    return true;
}

static bool read_asset(loading *self, karst_reader frame, karst_error *err) {
    karst_hash id = karst_asset_id(frame.next, frame.left);
    if (karst_map_get(&self->assets, &id))
        return true;
    const karst_asset *asset = karst_asset_decode(frame.next, frame.left, id, err);
    if (!asset)
        return karst_fail(err, KARST_INVALID, "an asset in the dump is refused: %s", err->detail);
    loaded_asset *loaded = karst_alloc(sizeof *loaded);
    *loaded = (loaded_asset){asset, frame};
    karst_map_put(&self->assets, &id, loaded);
    return reserve(self, asset->size_bytes, err);
}

static bool read_definition(loading *self, karst_reader frame, karst_error *err) {
    self->first_definition = frame;
    karst_definition *definition = karst_definition_decode(&frame, err);
    self->definition = definition;
    karst_op_context context = {.find_asset = find_asset, .user = self};
    if (!definition || !karst_definition_prepare(definition, &context, self->engine, err))
        return false;
    self->first_materials = definition->materials.count;
    return true;
}

static bool add_entry(loading *self, karst_op *op, const karst_entry *head, karst_error *err) {
    karst_op_context context = {self->definition->seed, &self->definition->materials,
                                .find_asset = find_asset, .user = self};
    const karst_definition *after = karst_op_prepare(op, &context, self->engine, err)
                                        ? karst_definition_after(self->definition, op, err)
                                        : NULL;
    if (!after)
        return false;
    karst_definition_release(self->definition);
    self->definition = after;
    karst_entry *entry = karst_entry_draft(op, head->author, &self->scratch);
    entry->rev = head->rev;
    entry->batch = head->batch;
    entry->time_ms = head->time_ms;
    entry->intent = entry->kind == KARST_ENTRY_REVERT ? head->intent : KARST_INTENT_EDIT;
    karst_entry_encode(entry, &self->entries);
    karst_entry_release(entry);
    return true;
}

static bool read_entry(loading *self, karst_reader *frame, karst_error *err) {
    karst_entry head = {.rev = ++self->rev, .intent = karst_read_u8(frame)};
    head.batch = head.rev - karst_read_varint(frame);
    head.time_ms = karst_read_signed(frame);
    size_t length = strnlen((const char *)frame->next, frame->left);
    head.author = (const char *)karst_read_bytes(frame, length + 1);
    if (frame->failed || head.intent > KARST_INTENT_ROLLBACK || head.batch == 0 ||
        (head.batch != head.rev && head.batch != self->batch) || head.time_ms < 0 ||
        head.time_ms > LAST_TIME_MS || length > MAX_AUTHOR_BYTES ||
        !karst_utf8_valid(head.author, length))
        return fail_damaged(err, "has a malformed entry");
    self->batch = head.batch;
    karst_op *op = karst_op_decode(frame, err);
    bool ok = op && add_entry(self, op, &head, err);
    karst_op_release(op);
    return ok;
}

static bool fail_at_rev(uint64_t rev, karst_error *err) {
    return karst_fail(err, err->status, "revision %" PRIu64 " of the dump: %s", rev, err->detail);
}

static bool read_entries(loading *self, karst_reader frame, karst_error *err) {
    size_t before = self->entries.size;
    while (frame.left > 0)
        if (!read_entry(self, &frame, err))
            return fail_at_rev(self->rev, err);
    return reserve(self, self->entries.size - before, err);
}

static bool read_header(karst_reader *input, karst_error *err) {
    const uint8_t *magic = karst_read_bytes(input, KARST_DUMP_MAGIC_BYTES);
    if (!magic || memcmp(magic, KARST_DUMP_MAGIC, KARST_DUMP_MAGIC_BYTES) != 0)
        return karst_fail(err, KARST_UNREADABLE,
                          "this is not a file from `karst dump`. Decompress one that is "
                          "compressed; a backup is for `karst restore`");
    uint32_t version = karst_read_u32(input);
    return version <= KARST_DUMP_VERSION ||
           karst_fail(err, KARST_UNSUPPORTED,
                      "the dump has format version %u, and this daemon reads up to %d; load it "
                      "into a newer Karst",
                      version, KARST_DUMP_VERSION);
}

static bool next_frame(karst_reader *input, uint8_t *kind, karst_reader *frame, karst_error *err) {
    const uint8_t *start = input->next;
    *kind = karst_read_u8(input);
    uint32_t size = karst_read_u32(input);
    *frame = karst_reader_of(karst_read_bytes(input, size), size);
    size_t covered = input->failed ? 0 : (size_t)(input->next - start);
    uint64_t checksum = karst_read_u64(input);
    if (input->failed)
        return fail_damaged(err, "is cut short");
    return checksum == karst_checksum(start, covered) || fail_damaged(err, "fails its checksum");
}

static bool read_frames(loading *self, karst_error *err) {
    uint8_t kind;
    karst_reader frame;
    for (bool ok = true; ok && next_frame(&self->input, &kind, &frame, err);) {
        if (kind == KARST_FRAME_ASSET)
            ok = read_asset(self, frame, err);
        else if (kind == KARST_FRAME_DEFINITION && !self->definition)
            ok = read_definition(self, frame, err);
        else if (kind == KARST_FRAME_ENTRIES && self->definition)
            ok = read_entries(self, frame, err);
        else
            return (kind == KARST_FRAME_END && self->definition && self->input.left == 0 &&
                    karst_read_u64(&frame) == self->rev) ||
                   fail_damaged(err, "has parts missing, added or out of order");
    }
    return false;
}

static void read_dump(void *user, karst_engine *engine) {
    loading *self = user;
    self->engine = engine;
    if (read_header(&self->input, &self->write.err) && read_frames(self, &self->write.err))
        self->write.err.status = KARST_OK;
}

static bool write_assets(loading *self, karst_sql *sql, karst_error *err) {
    size_t cursor = 0;
    bool created;
    for (const loaded_asset *loaded; (loaded = karst_map_next(&self->assets, &cursor, NULL));)
        if (!karst_stored_asset_put(sql, loaded->asset->id, loaded->bytes.next, loaded->bytes.left,
                                    &created, err))
            return false;
    return true;
}

static karst_entry *plan_revert(loading *self, karst_commit *commit, const karst_entry *draft,
                                karst_error *err) {
    karst_tip *tip = &commit->tip;
    bool is_filed = tip->rev - tip->indexed_rev < UNFILED_BEFORE_REVERT;
    if (!(is_filed ? karst_tip_flush : karst_index_update)(commit->sql, tip, err))
        return NULL;
    karst_reading reading = karst_reading_open(self->world, commit->sql);
    karst_entries targets = {0};
    karst_entry *entry = karst_revert_plan(
        &reading, draft, (karst_revert_limits){SIZE_MAX, INFINITY}, &targets, err);
    karst_entries_free(&targets);
    karst_reading_close(&reading);
    return entry;
}

static bool write_entries(loading *self, karst_commit *commit, karst_error *err) {
    karst_reader reader = karst_reader_of(self->entries.bytes, self->entries.size);
    for (uint64_t rev = 1; rev <= self->rev; rev++) {
        karst_entry *entry = karst_entry_decode(&reader, rev);
        if (entry->kind == KARST_ENTRY_REVERT) {
            karst_entry *draft = entry;
            entry = plan_revert(self, commit, draft, err);
            karst_entry_release(draft);
        }
        bool ok = entry && karst_tip_append(commit->sql, &commit->tip, entry, err);
        karst_entry_release(entry);
        if (!ok)
            return fail_at_rev(rev, err);
    }
    commit->tip.materials = self->definition->materials.count;
    return karst_index_update(commit->sql, &commit->tip, err);
}

static bool open_world(loading *self, karst_commit *commit, karst_error *err) {
    karst_world_release(self->world);
    self->world =
        karst_world_load(self->worlds, commit->sql, commit->tip.world, commit->engine, err);
    if (self->world)
        *err = self->world->damage;
    return err->status == KARST_OK;
}

static bool write_world(karst_write *write, karst_commit *commit, karst_error *err) {
    loading *self = (loading *)write;
    uint64_t existing;
    if (!karst_worlds_claim_name(self->worlds, commit->sql, self->name.text, &existing, err))
        return false;
    if (existing)
        return karst_fail(err, KARST_CONFLICT,
                          "world \"%s\" exists; delete it, or load under another name",
                          self->name.text);
    karst_reader definition = self->first_definition;
    karst_world_record record = {.name = self->name.text,
                                 .origin = karst_hash_bytes(definition.next, definition.left),
                                 .lineage.count = 1,
                                 .definition = definition.next,
                                 .definition_size = definition.left};

    /* It is opened empty, for the reverts to read it through, and again once it is whole. */
    self->worlds->has_uncommitted_assets = true;
    bool ok = write_assets(self, commit->sql, err) &&
              karst_catalog_add(commit->sql, &record, self->first_materials, &commit->tip, err) &&
              open_world(self, commit, err) && write_entries(self, commit, err) &&
              open_world(self, commit, err);
    self->worlds->has_uncommitted_assets = false;
    return ok;
}

static void finish(karst_write *write) {
    loading *self = (loading *)write;
    const karst_error *err = karst_error_or_null(&write->err);
    karst_world *world =
        err ? NULL : karst_worlds_adopt(self->worlds, karst_world_retain(self->world));
    if (world)
        karst_world_settle(world);
    self->done(self->user, world, !err, err);

    size_t cursor = 0;
    for (loaded_asset *loaded; (loaded = karst_map_next(&self->assets, &cursor, NULL));) {
        karst_asset_release(loaded->asset);
        free(loaded);
    }
    karst_map_free(&self->assets);
    karst_budget_release(self->worlds->budget, self->reserved_bytes);
    karst_world_release(self->world);
    karst_definition_release(self->definition);
    karst_buffer_free(&self->entries);
    karst_buffer_free(&self->scratch);
    free(self);
}

void karst_worlds_load(karst_worlds *worlds, const char *name, const void *bytes, size_t size,
                       karst_world_made *done, void *user) {
    loading *self = karst_alloc(sizeof *self);
    *self = (loading){.write = {.run = write_world, .done = finish},
                      .worlds = worlds,
                      .input = karst_reader_of(bytes, size),
                      .done = done,
                      .user = user,
                      .assets = KARST_MAP_OF(karst_hash)};
    if (karst_world_name_check(name, &self->name, &self->write.err))
        karst_write_prepare(worlds, &self->write, read_dump, KARST_PRIORITY_BULK);
    else
        karst_write_refuse(worlds, &self->write);
}
