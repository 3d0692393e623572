/* Tells from a file's own bytes, as they pass, whether it is of the expected format and whole.
 *
 * HTTP cannot always tell. A proxy that speaks HTTP/1.0 to the daemon, as nginx does by default,
 * takes a stream that breaks off for one that has ended, and passes it on as complete. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    KARST_FILE_HEAD_BYTES = 512, /* enough for every format's header */
    KARST_FILE_TAIL_BYTES = 21,  /* a dump's last frame */
};

typedef struct karst_file_check {
    const struct karst_file_format *format;
    uint64_t size, face_lines;
    uint8_t head[KARST_FILE_HEAD_BYTES + 1]; /* ends with a zero */
    uint8_t tail[KARST_FILE_TAIL_BYTES];
} karst_file_check;

/* `format` is "backup", "dump" or a mesh format. One that only a later daemon knows passes unless
 * it is empty. */
karst_file_check karst_file_check_start(const char *format);

/* Takes the next bytes. False once they show that the file is something else. */
bool karst_file_check_add(karst_file_check *check, const void *bytes, size_t size);

bool karst_file_check_is_whole(const karst_file_check *check);
