/* The frames of a dump, which is also what a local world saves. docs/reference/store-formats.md has
 * the byte table. Needs no library. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/replay/undo.h"

#define KARST_DUMP_MAGIC "KARSTDMP"

enum {
    KARST_DUMP_MAGIC_BYTES = sizeof KARST_DUMP_MAGIC - 1,
    KARST_DUMP_VERSION = 1,
    KARST_DUMP_SAVE_VERSION = 2, /* it may go on after an end, and has derived frames */
    KARST_DUMP_MAX_AUTHOR_BYTES = 1024,
};

#define KARST_DUMP_LAST_TIME_MS 253402300799999 /* the end of the year 9999 */

typedef enum karst_dump_frame {
    KARST_FRAME_ASSET = 1, /* comes before whatever first uses it */
    KARST_FRAME_DEFINITION = 2,
    KARST_FRAME_ENTRIES = 3,
    KARST_FRAME_END = 4,

    /* This kind and all above it hold only what can be worked out again, and may be skipped. */
    KARST_FRAME_DERIVED = 128,
    KARST_FRAME_INDEX = KARST_FRAME_DERIVED,
    KARST_FRAME_SNAPSHOT,
    KARST_FRAME_CHECKPOINT,
    KARST_FRAME_SNAPSHOT_OF_SAVE,
} karst_dump_frame;

/* What comes before an entry's operation. */
typedef struct karst_dump_entry {
    uint64_t rev, batch;
    int64_t time_ms;
    const char *author;
    karst_purpose purpose;
} karst_dump_entry;

void karst_dump_write_header(karst_buffer *out, uint32_t version);

/* The first gives where the frame starts. The second is for one that is written in pieces. */
size_t karst_dump_begin_frame(karst_buffer *out, karst_dump_frame kind);
void karst_dump_set_frame_size(karst_buffer *out, size_t start, size_t size);
void karst_dump_end_frame(karst_buffer *out, size_t start);

void karst_dump_write_entry(karst_buffer *out, const karst_dump_entry *entry);
void karst_dump_write_end(karst_buffer *out, uint64_t rev);

/* The readers trust nothing, and what they give points into their input. */
bool karst_dump_read_header(karst_reader *input, uint32_t *version, karst_error *err);

/* If it is cut short, `input` has failed. One that fails its checksum has been passed. */
bool karst_dump_read_frame(karst_reader *input, uint8_t *kind, karst_reader *frame,
                           karst_error *err);

/* Replaces `entry`, which is zero before the first, with the one that follows it. */
bool karst_dump_read_entry(karst_reader *frame, karst_dump_entry *entry, karst_error *err);

/* Both give false. The second names the revision in an error. */
bool karst_dump_fail(karst_error *err, const char *what);
bool karst_dump_fail_at(uint64_t rev, karst_error *err);
