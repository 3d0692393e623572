/* The file is written a round of sections at a time, and read back a section at a time. */
#include "server/services/meshing/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static bool fail_on_disk(karst_error *err, const char *verb) {
    return karst_fail(err, errno == ENOSPC || errno == EDQUOT ? KARST_DISK_FULL : KARST_FAILED,
                      "cannot %s the temporary file of a large mesh: %s; make room in the data "
                      "folder, or ask for a smaller box",
                      verb, strerror(errno));
}

static bool open_in(karst_spool *spool, const char *folder) {
    if (!folder)
        return false;
    karst_buffer path = {0};
    karst_write_format(&path, "%s/.export-XXXXXX", folder);
    spool->file = mkostemp((char *)path.bytes, O_CLOEXEC);
    spool->is_open = spool->file >= 0;
    if (spool->is_open)
        unlink((char *)path.bytes);
    karst_buffer_free(&path);
    return spool->is_open;
}

static bool transfer(int file, uint8_t *bytes, struct karst_spool_extent extent, bool is_write) {
    for (size_t done = 0; done < extent.size;) {
        off_t offset = (off_t)(extent.offset + done);
        ssize_t moved = is_write ? pwrite(file, bytes + done, extent.size - done, offset)
                                 : pread(file, bytes + done, extent.size - done, offset);
        if (moved > 0)
            done += (size_t)moved;
        else if (moved == 0 || errno != EINTR)
            return false;
    }
    return true;
}

bool karst_spool_write(karst_spool *spool, const char *folder, karst_mesh_writer *writer,
                       karst_error *err) {
    if (!spool->is_open && !open_in(spool, folder) && !open_in(spool, getenv("TMPDIR")) &&
        !open_in(spool, P_tmpdir))
        return fail_on_disk(err, "create");
    spool->section_count = writer->section_count;
    spool->extents = karst_grow(spool->extents, &spool->extent_capacity,
                                spool->extent_count + spool->section_count, sizeof *spool->extents);
    for (size_t i = 0; i < spool->section_count; i++) {
        karst_buffer *section = &writer->sections[i];
        struct karst_spool_extent extent = {spool->size_bytes, section->size};
        if (!transfer(spool->file, section->bytes, extent, true))
            return fail_on_disk(err, "write");
        spool->extents[spool->extent_count++] = extent;
        spool->size_bytes += section->size;
        karst_buffer_free(section); /* or each of many would keep the most that it ever held */
    }
    return true;
}

bool karst_spool_read(karst_spool *spool, karst_buffer *out, karst_error *err) {
    struct karst_spool_extent extent = {0};
    for (; extent.size == 0 && !karst_spool_is_read(spool); spool->read_count++) {
        size_t rounds = spool->extent_count / spool->section_count;
        extent = spool->extents[spool->read_count % rounds * spool->section_count +
                                spool->read_count / rounds];
    }
    return extent.size == 0 ||
           transfer(spool->file, karst_buffer_extend(out, extent.size), extent, false) ||
           fail_on_disk(err, "read");
}

void karst_spool_free(karst_spool *spool) {
    if (spool->is_open)
        close(spool->file);
    free(spool->extents);
    *spool = (karst_spool){0};
}
