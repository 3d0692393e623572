/* Reading a small text file, however it was saved. */
#include "server/base/text_file.h"

#include "engine/base/memory.h"
#include "protocol/text.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_FILE_BYTES = 1 << 20
};

/* Text copied from a web page has such characters. One before a path is invisible, but would make
 * it name another folder. */
static void replace_no_break_spaces(karst_buffer *text) {
    size_t kept = 0;
    for (size_t i = 0; i < text->size; i++) {
        bool is_no_break = text->bytes[i] == 0xc2 && text->bytes[i + 1] == 0xa0;
        text->bytes[kept++] = is_no_break ? ' ' : text->bytes[i];
        i += is_no_break;
    }
    if (kept < text->size)
        text->bytes[kept] = 0;
    text->size = kept;
}

bool karst_text_file_read(const char *path, karst_buffer *out, karst_error *err) {
    FILE *file = fopen(path, "rb");
    if (!file)
        return karst_fail(err, KARST_FAILED, "cannot read %s: %s", path, strerror(errno));
    uint8_t *bytes = karst_alloc(MAX_FILE_BYTES + 1);
    size_t size = fread(bytes, 1, MAX_FILE_BYTES + 1, file);
    bool is_read = false;
    if (ferror(file))
        karst_error_set(err, KARST_FAILED, "cannot read %s: %s", path, strerror(errno));
    else if (size > MAX_FILE_BYTES)
        karst_error_set(err, KARST_TOO_LARGE, "%s is over 1 MiB; is it the right file?", path);
    else if (!(is_read = karst_text_decode(bytes, size, out, err)))
        karst_error_set(err, err->status, "%s: %s", path, err->detail);
    if (is_read)
        replace_no_break_spaces(out);
    free(bytes);
    fclose(file);
    return is_read;
}
