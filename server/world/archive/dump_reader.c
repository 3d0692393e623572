/* Reading a dump's frames. Every operation is prepared as a new one would be. */
#include "server/world/archive/dump_reader.h"

#include "engine/base/text.h"
#include "engine/ops/history/restore.h"
#include "protocol/asset/codec.h"
#include "protocol/asset/import/import.h"
#include "protocol/ops/binary.h"
#include "server/world/archive/dump_format.h"
#include "server/world/log/append.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    MAX_AUTHOR_BYTES = 1024
};

#define LAST_TIME_MS 253402300799999 /* the end of the year 9999 */

static bool fail_damaged(karst_error *err, const char *what) {
    return karst_fail(err, KARST_UNREADABLE, "the dump %s; copy it again, or make a new one", what);
}

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *err) {
    const karst_dumped_asset *loaded = karst_map_get(&((karst_dump_reader *)user)->assets, &id);
    if (!loaded)
        fail_damaged(err, "lacks an asset that it uses");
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

static bool add_entry(karst_dump_reader *self, karst_op *op, const karst_entry *head,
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
    entry->intent = entry->kind == KARST_ENTRY_REVERT ? head->intent : KARST_INTENT_EDIT;
    karst_asset_uses_add(&self->uses, op, entry->rev);
    karst_entry_encode(entry, &self->entries);
    karst_entry_release(entry);
    return true;
}

static bool read_entry(karst_dump_reader *self, karst_reader *frame, karst_error *err) {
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

bool karst_dump_fail_at(uint64_t rev, karst_error *err) {
    return karst_fail(err, err->status, "revision %" PRIu64 " of the dump: %s", rev, err->detail);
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

static bool read_frame(karst_dump_reader *self, karst_error *err) {
    uint8_t kind;
    karst_reader frame;
    if (!next_frame(&self->input, &kind, &frame, err))
        return false;
    if (kind == KARST_FRAME_ASSET)
        return read_asset(self, frame, err);
    if (kind == KARST_FRAME_DEFINITION && !self->definition)
        return read_definition(self, frame, err);
    if (kind == KARST_FRAME_ENTRIES && self->definition) {
        self->frame = frame;
        return true;
    }
    self->is_read = kind == KARST_FRAME_END && self->definition && self->input.left == 0 &&
                    karst_read_u64(&frame) == self->rev;
    return self->is_read || fail_damaged(err, "has parts missing, added or out of order");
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
    return read_header(&reader->input, err);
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
