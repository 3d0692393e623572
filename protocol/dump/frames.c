/* Writing and reading the frames of a dump. */
#include "protocol/dump/frames.h"

#include "engine/base/hash.h"
#include "engine/base/text.h"

#include <inttypes.h>

void karst_dump_write_header(karst_buffer *out, uint32_t version) {
    karst_write_bytes(out, KARST_DUMP_MAGIC, KARST_DUMP_MAGIC_BYTES);
    karst_write_u32(out, version);
}

size_t karst_dump_begin_frame(karst_buffer *out, karst_dump_frame kind) {
    size_t start = out->size;
    karst_write_u8(out, kind);
    karst_write_u32(out, 0);
    return start;
}

void karst_dump_set_frame_size(karst_buffer *out, size_t start, size_t size) {
    size_t end = out->size;
    out->size = start + 1;
    karst_write_u32(out, (uint32_t)size);
    out->size = end;
}

void karst_dump_end_frame(karst_buffer *out, size_t start) {
    karst_dump_set_frame_size(out, start, out->size - start - 1 - sizeof(uint32_t));
    karst_write_u64(out, karst_checksum(out->bytes + start, out->size - start));
}

void karst_dump_write_entry(karst_buffer *out, const karst_dump_entry *entry) {
    karst_write_u8(out, entry->purpose);
    karst_write_varint(out, entry->rev - entry->batch);
    karst_write_signed(out, entry->time_ms);
    karst_write_bytes(out, entry->author, strlen(entry->author) + 1);
}

void karst_dump_write_end(karst_buffer *out, uint64_t rev) {
    size_t start = karst_dump_begin_frame(out, KARST_FRAME_END);
    karst_write_u64(out, rev);
    karst_dump_end_frame(out, start);
}

bool karst_dump_fail(karst_error *err, const char *what) {
    return karst_fail(err, KARST_UNREADABLE, "the dump %s; copy it again, or make a new one", what);
}

bool karst_dump_fail_at(uint64_t rev, karst_error *err) {
    return karst_fail(err, err->status, "revision %" PRIu64 " of the dump: %s", rev, err->detail);
}

bool karst_dump_read_header(karst_reader *input, uint32_t *version, karst_error *err) {
    const uint8_t *magic = karst_read_bytes(input, KARST_DUMP_MAGIC_BYTES);
    if (!magic || memcmp(magic, KARST_DUMP_MAGIC, KARST_DUMP_MAGIC_BYTES) != 0)
        return karst_fail(err, KARST_UNREADABLE,
                          "this is not a file from `karst dump`. Decompress one that is "
                          "compressed; a backup is for `karst restore`");
    *version = karst_read_u32(input);
    return *version <= KARST_DUMP_SAVE_VERSION ||
           karst_fail(err, KARST_UNSUPPORTED,
                      "the dump has format version %u, and this release reads up to %d; load it "
                      "into a newer Karst",
                      *version, KARST_DUMP_SAVE_VERSION);
}

bool karst_dump_read_frame(karst_reader *input, uint8_t *kind, karst_reader *frame,
                           karst_error *err) {
    const uint8_t *start = input->next;
    *kind = karst_read_u8(input);
    uint32_t size = karst_read_u32(input);
    *frame = karst_reader_of(karst_read_bytes(input, size), size);
    size_t covered = input->failed ? 0 : (size_t)(input->next - start);
    uint64_t checksum = karst_read_u64(input);
    if (input->failed)
        return karst_dump_fail(err, "is cut short");
    return checksum == karst_checksum(start, covered) || karst_dump_fail(err, "fails its checksum");
}

bool karst_dump_read_entry(karst_reader *frame, karst_dump_entry *entry, karst_error *err) {
    uint64_t last_batch = entry->batch;
    entry->rev++;
    entry->purpose = karst_read_u8(frame);
    entry->batch = entry->rev - karst_read_varint(frame);
    entry->time_ms = karst_read_signed(frame);
    size_t length = strnlen((const char *)frame->next, frame->left);
    entry->author = (const char *)karst_read_bytes(frame, length + 1);
    if (frame->failed || entry->purpose > KARST_PURPOSE_ROLLBACK || entry->batch == 0 ||
        (entry->batch != entry->rev && entry->batch != last_batch) || entry->time_ms < 0 ||
        entry->time_ms > KARST_DUMP_LAST_TIME_MS || length > KARST_DUMP_MAX_AUTHOR_BYTES ||
        !karst_utf8_valid(entry->author, length))
        return karst_dump_fail(err, "has a malformed entry");
    return true;
}
