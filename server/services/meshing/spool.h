/* A nameless temporary file that holds the sections of a large mesh until its head is known.
 * It waits on disk, so it is for a worker; one at a time. */
#pragma once

#include "protocol/mesh/writer.h"

/* Zero is an empty spool, with no file yet. */
typedef struct karst_spool {
    bool is_open;
    int file;
    size_t size_bytes;
    struct karst_spool_extent {
        size_t offset, size;
    } (*rounds)[KARST_MESH_SECTIONS];
    size_t round_count, round_capacity;
    size_t read_count; /* of extents */
} karst_spool;

/* Moves the sections to the file, which is made in `folder`, or else in the system's. */
bool karst_spool_write(karst_spool *spool, const char *folder,
                       karst_buffer sections[KARST_MESH_SECTIONS], karst_error *err);

/* Appends the next part: first all of the first section, and so on. */
bool karst_spool_read(karst_spool *spool, karst_buffer *out, karst_error *err);

static inline bool karst_spool_is_read(const karst_spool *spool) {
    return spool->read_count == spool->round_count * KARST_MESH_SECTIONS;
}

void karst_spool_free(karst_spool *spool);
