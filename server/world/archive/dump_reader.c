/* Reading a dump's frames. Every operation is prepared as a new one would be. */
#include "server/world/archive/dump_reader.h"

#include "engine/ops/history/restore.h"
#include "protocol/asset/codec.h"
#include "protocol/asset/import/import.h"
#include "protocol/dump/frames.h"
#include "protocol/ops/binary.h"
#include "server/world/log/append.h"

#include <stdlib.h>

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *err) {
    const karst_dumped_asset *loaded = karst_map_get(&((karst_dump_reader *)user)->assets, &id);
    if (!loaded)
        karst_dump_fail(err, "lacks an asset that it uses");
    return loaded ? karst_asset_retain(loaded->asset) : NULL;
}

static bool make_room(void *user, size_t more_bytes, karst_error *err) {
    karst_dump_reader *self = user;
    return karst_room_grow(&self->room, self->decoded_bytes + self->entries.size + more_bytes, err);
}

static bool read_asset(karst_dump_reader *self, karst_reader frame, karst_error *err) {
    karst_hash id = karst_asset_id(frame.next, frame.left);
    if (karst_map_get(&self->assets, &id))
        return true;
    karst_asset_source source = {frame.next, frame.left, .make_room = make_room, .user = self};
    const karst_asset *asset = karst_asset_decode_from(&source, id, err);
    if (!asset && (err->status == KARST_DAMAGED || err->status == KARST_UNSUPPORTED))
        karst_error_set(err, KARST_INVALID, "an asset in the dump is refused: %s", err->detail);
    if (!asset)
        return false;
    karst_dumped_asset *loaded = karst_alloc(sizeof *loaded);
    *loaded = (karst_dumped_asset){frame, asset};
    karst_map_put(&self->assets, &id, loaded);
    self->asset_bytes += frame.left;
    self->decoded_bytes += asset->size_bytes;
    return make_room(self, 0, err);
}

static bool read_definition(karst_dump_reader *self, karst_reader frame, karst_error *err) {
    self->first_definition = frame;
    karst_definition *definition = karst_definition_decode(&frame, err);
    self->definition = definition;
    karst_op_context context = {.limits = self->limits, .find_asset = find_asset, .user = self};
    if (!definition || !karst_definition_prepare(definition, &context, self->engine, err))
        return false;
    karst_asset_uses_add(&self->uses, definition->generator, 0);
    self->first_materials = definition->materials.count;
    return true;
}

static bool add_entry(karst_dump_reader *self, karst_op *op, const karst_dump_entry *head,
                      karst_error *err) {
    if (karst_restore_of(op) && !karst_restore_check(karst_restore_of(op)->at, head->rev - 1, err))
        return false;
    karst_op_context context = {self->definition->seed, &self->definition->materials, self->limits,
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
    entry->intent =
        entry->kind == KARST_ENTRY_REVERT ? (karst_intent)head->purpose : KARST_INTENT_EDIT;
    karst_asset_uses_add(&self->uses, op, entry->rev);
    karst_entry_encode(entry, &self->entries);
    karst_entry_release(entry);
    return true;
}

static bool read_entry(karst_dump_reader *self, karst_reader *frame, karst_error *err) {
    karst_dump_entry head = {self->rev++, self->batch};
    if (!karst_dump_read_entry(frame, &head, err))
        return false;
    self->batch = head.batch;
    karst_op *op = karst_op_decode(frame, err);
    bool ok = op && add_entry(self, op, &head, err);
    karst_op_release(op);
    return ok;
}

static bool read_frame(karst_dump_reader *self, karst_error *err) {
    uint8_t kind;
    karst_reader frame;
    if (!karst_dump_read_frame(&self->input, &kind, &frame, err))
        return false;
    if (kind == KARST_FRAME_ASSET)
        return read_asset(self, frame, err);
    if (kind == KARST_FRAME_DEFINITION && !self->definition)
        return read_definition(self, frame, err);
    if (kind == KARST_FRAME_ENTRIES && self->definition) {
        self->frame = frame;
        return true;
    }
    bool is_save = self->version == KARST_DUMP_SAVE_VERSION;
    bool is_end =
        kind == KARST_FRAME_END && self->definition && karst_read_u64(&frame) == self->rev;
    self->is_read = is_end && self->input.left == 0;
    return self->is_read || (is_save && (is_end || kind >= KARST_FRAME_DERIVED)) ||
           karst_dump_fail(err, "has parts missing, added or out of order");
}

static void drop_decoded(karst_dump_reader *self) {
    size_t cursor = 0;
    for (karst_dumped_asset *loaded; (loaded = karst_map_next(&self->assets, &cursor, NULL));) {
        karst_asset_release(loaded->asset);
        loaded->asset = NULL;
    }
    karst_definition_release(self->definition);
    self->definition = NULL;
    karst_room_shrink(&self->room, self->entries.size);
}

bool karst_dump_reader_step(karst_dump_reader *reader, karst_engine *engine, karst_error *err) {
    reader->engine = engine;
    if (reader->frame.left > 0)
        return read_entry(reader, &reader->frame, err) ? make_room(reader, 0, err)
                                                       : karst_dump_fail_at(reader->rev, err);
    if (!read_frame(reader, err))
        return false;
    if (reader->is_read) {
        reader->last_materials = reader->definition->materials.count;
        drop_decoded(reader);
    }
    return true;
}

bool karst_dump_reader_open(karst_dump_reader *reader, const void *bytes, size_t size,
                            const karst_op_limits *limits, karst_budget *budget, karst_error *err) {
    *reader = (karst_dump_reader){.assets = KARST_MAP_OF(karst_hash),
                                  .limits = limits,
                                  .room = {budget, "loading this dump", size},
                                  .input = karst_reader_of(bytes, size)};
    return karst_dump_read_header(&reader->input, &reader->version, err);
}

void karst_dump_reader_free(karst_dump_reader *reader) {
    drop_decoded(reader);
    size_t cursor = 0;
    for (karst_dumped_asset *loaded; (loaded = karst_map_next(&reader->assets, &cursor, NULL));)
        free(loaded);
    karst_map_free(&reader->assets);
    karst_asset_uses_free(&reader->uses);
    karst_buffer_free(&reader->entries);
    karst_buffer_free(&reader->scratch);
    karst_room_shrink(&reader->room, 0);
}
