/* What the writer and the reader of dumps share. docs/reference/store-formats.md has the byte
 * table. */
#pragma once

#define KARST_DUMP_MAGIC "KARSTDMP"

enum {
    KARST_DUMP_MAGIC_BYTES = sizeof KARST_DUMP_MAGIC - 1,
    KARST_DUMP_VERSION = 1,
};

typedef enum karst_dump_frame {
    KARST_FRAME_ASSET = 1, /* comes before whatever first uses it */
    KARST_FRAME_DEFINITION = 2,
    KARST_FRAME_ENTRIES = 3,
    KARST_FRAME_END = 4,
} karst_dump_frame;
