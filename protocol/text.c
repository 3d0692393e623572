/* Recognizes and converts the encodings of text. */
#include "protocol/text.h"

#include "engine/base/text.h"

#include <string.h>

typedef struct encoding {
    size_t unit_bytes;
    bool big_endian;
} encoding;

enum {
    BYTE_ORDER_MARK = 0xfeff,
    FIRST_SURROGATE = 0xd800,
    SECOND_SURROGATE = 0xdc00
};

static uint32_t unit_at(const uint8_t *bytes, encoding form) {
    uint32_t unit = 0;
    for (size_t i = 0; i < form.unit_bytes; i++)
        unit = unit << 8 | bytes[form.big_endian ? i : form.unit_bytes - 1 - i];
    return unit;
}

static encoding recognize(const uint8_t *bytes, size_t size) {
    static const encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < sizeof wide / sizeof *wide; i++) {
        uint32_t first = size >= wide[i].unit_bytes ? unit_at(bytes, wide[i]) : 0;
        if (first == BYTE_ORDER_MARK || (first > 0 && first < 0x80))
            return wide[i];
    }
    return (encoding){1};
}

static void write_character(karst_buffer *out, uint32_t code) {
    static const uint8_t lead[] = {0x00, 0xc0, 0xe0, 0xf0};
    int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    karst_write_u8(out,
                   code > 0x10ffff ? 0xff : (uint8_t)(lead[following] | code >> 6 * following));
    while (following-- > 0)
        karst_write_u8(out, 0x80 | (code >> 6 * following & 0x3f));
}

/* What is wrong in the input, such as half a surrogate pair, comes out as ill-formed UTF-8. */
static void convert(const uint8_t *bytes, size_t size, encoding form, karst_buffer *out) {
    for (size_t at = 0; at + form.unit_bytes <= size; at += form.unit_bytes) {
        uint32_t code = unit_at(bytes + at, form);
        uint32_t next =
            at + 2 * form.unit_bytes <= size ? unit_at(bytes + at + form.unit_bytes, form) : 0;
        if (code >> 10 == FIRST_SURROGATE >> 10 && next >> 10 == SECOND_SURROGATE >> 10) {
            code = 0x10000 + ((code & 0x3ff) << 10 | (next & 0x3ff));
            at += form.unit_bytes;
        }
        write_character(out, code);
    }
    if (size % form.unit_bytes)
        karst_write_u8(out, 0xff);
}

static int first_bad_line(const char *text, size_t size) {
    int line = 1;
    for (const char *end; (end = memchr(text, '\n', size)); line++) {
        size_t length = (size_t)(end - text) + 1;
        if (!karst_utf8_valid(text, length))
            break;
        text += length;
        size -= length;
    }
    return line;
}

bool karst_text_decode(const void *bytes, size_t size, karst_buffer *out, karst_error *err) {
    static const char mark[] = "\xef\xbb\xbf";
    size_t start = out->size;
    encoding form = recognize(bytes, size);
    if (form.unit_bytes == 1)
        karst_write_bytes(out, bytes, size);
    else
        convert(bytes, size, form, out);
    karst_write_u8(out, 0);
    out->size--;

    char *text = (char *)out->bytes + start;
    size_t marks = 0;
    while (strncmp(text + marks, mark, sizeof mark - 1) == 0)
        marks += sizeof mark - 1;
    out->size -= marks;
    if (marks)
        memmove(text, text + marks, out->size - start + 1);
    if (karst_utf8_valid(text, out->size - start))
        return true;
    int line = first_bad_line(text, out->size - start);
    out->size = start;
    karst_error_set(err, KARST_UNREADABLE,
                    "line %d is not UTF-8 or UTF-16 text; save the file as UTF-8", line);
    err->line = line;
    return false;
}
