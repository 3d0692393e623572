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
    } * extents; /* by round, and then by section */
    size_t extent_count, extent_capacity, section_count;
    size_t read_count; /* of extents */
} karst_spool;

/* Moves a writer's sections to the file, which is made in `folder`, or else in the system's. */
bool karst_spool_write(karst_spool *spool, const char *folder, karst_mesh_writer *writer,
                       karst_error *err);

/* Appends the next part: first all of the first section, and so on. */
bool karst_spool_read(karst_spool *spool, karst_buffer *out, karst_error *err);

static inline bool karst_spool_is_read(const karst_spool *spool) {
    return spool->read_count == spool->extent_count;
}

void karst_spool_free(karst_spool *spool);
