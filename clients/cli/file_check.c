/* How each file that the daemon sends begins, and how it shows its own end. */
#include "clients/cli/file_check.h"

#include "engine/base/bytes.h"
#include "engine/base/geometry.h"
#include "engine/base/hash.h"

#include <stdlib.h>
#include <string.h>

typedef struct karst_file_format {
    const char *name;
    const char *mark; /* text that every such file has, at `mark_at` */
    bool (*is_whole)(const karst_file_check *check);
    size_t mark_at;
    const char *start; /* optional: what it starts with, if the mark comes later */
} karst_file_format;

static uint64_t u32_at(const karst_file_check *check, size_t offset) {
    karst_reader reader = karst_reader_of(check->head + offset, sizeof(uint32_t));
    return karst_read_u32(&reader);
}

/* The number that follows `label` in a header of text, or 0. */
static uint64_t number_after(const karst_file_check *check, const char *label) {
    const char *found = strstr((const char *)check->head, label);
    return found ? strtoull(found + strlen(label), NULL, 10) : 0;
}

/* SQLite's header is big-endian, and writes a page size of 65536 as 1. */
static bool is_whole_backup(const karst_file_check *check) {
    enum {
        PAGE_SIZE_AT = 16,
        PAGE_COUNT_AT = 28
    };
    int page_size = check->head[PAGE_SIZE_AT] << 8 | check->head[PAGE_SIZE_AT + 1] << 16;
    uint64_t page_count = __builtin_bswap32((uint32_t)u32_at(check, PAGE_COUNT_AT));
    return check->size == page_count * (uint64_t)page_size;
}

static bool is_whole_dump(const karst_file_check *check) {
    static const uint8_t end_frame[] = {4, 8, 0, 0, 0}; /* its kind and size */
    size_t summed = KARST_FILE_TAIL_BYTES - sizeof(uint64_t);
    karst_reader sum = karst_reader_of(check->tail + summed, sizeof(uint64_t));
    return memcmp(check->tail, end_frame, sizeof end_frame) == 0 &&
           karst_read_u64(&sum) == karst_checksum(check->tail, summed);
}

static bool is_whole_glb(const karst_file_check *check) {
    enum {
        LENGTH_AT = 8
    };
    return check->size == u32_at(check, LENGTH_AT);
}

/* The faces come last. */
static bool is_whole_obj(const karst_file_check *check) {
    return check->face_lines > 0 && check->face_lines == number_after(check, "terrain: ") &&
           check->tail[KARST_FILE_TAIL_BYTES - 1] == '\n';
}

static bool is_whole_ply(const karst_file_check *check) {
    enum {
        FLOAT_VERTEX_BYTES = 28,
        DOUBLE_VERTEX_BYTES = 40,
        FACE_BYTES = 13
    };
    static const char last_line[] = "end_header\n";
    const char *header = (const char *)check->head, *last = strstr(header, last_line);
    uint64_t vertex_bytes = strstr(header, "double x") ? DOUBLE_VERTEX_BYTES : FLOAT_VERTEX_BYTES;
    return last && check->size == (uint64_t)(last - header) + strlen(last_line) +
                                      vertex_bytes * number_after(check, "element vertex ") +
                                      FACE_BYTES * number_after(check, "element face ");
}

static bool is_whole_stl(const karst_file_check *check) {
    enum {
        COUNT_AT = 80,
        HEADER_BYTES = 84,
        TRIANGLE_BYTES = 50
    };
    return check->size == HEADER_BYTES + TRIANGLE_BYTES * u32_at(check, COUNT_AT);
}

static bool is_whole_packed(const karst_file_check *check) {
    enum {
        VERTEX_SIZE_AT = 6,
        INDEX_SIZE_AT = 7,
        VERTEX_COUNT_AT = 8,
        INDEX_COUNT_AT = 12,
        HEADER_BYTES = 40
    };
    uint64_t size = HEADER_BYTES + check->head[VERTEX_SIZE_AT] * u32_at(check, VERTEX_COUNT_AT) +
                    check->head[INDEX_SIZE_AT] * u32_at(check, INDEX_COUNT_AT);
    return check->size == (size + 3) / 4 * 4;
}

static const karst_file_format formats[] = {
    {"backup", "KRST", is_whole_backup, .mark_at = 68, .start = "SQLite format 3"},
    {"dump", "KARSTDMP", is_whole_dump},
    {"glb", "glTF", is_whole_glb},
    {"obj", "# Karst terrain: ", is_whole_obj},
    {"ply", "ply\nformat binary_little_endian 1.0\ncomment Karst", is_whole_ply},
    {"stl", "Karst terrain", is_whole_stl},
    {"packed", "KMSH", is_whole_packed},
};

karst_file_check karst_file_check_start(const char *format) {
    for (size_t i = 0; i < KARST_COUNT(formats); i++) {
        if (strcmp(formats[i].name, format) == 0)
            return (karst_file_check){&formats[i]};
    }
    return (karst_file_check){0};
}

/* Whether as much of `text` as has come stands at `offset`. */
static bool agrees(const karst_file_check *check, size_t offset, const char *text) {
    return !text || check->size <= offset ||
           memcmp(check->head + offset, text, KARST_MIN(strlen(text), check->size - offset)) == 0;
}

static void count_face_lines(karst_file_check *check, const uint8_t *bytes, size_t size) {
    uint8_t before = check->tail[KARST_FILE_TAIL_BYTES - 1];
    for (size_t i = 0; i < size; before = bytes[i++])
        check->face_lines += before == '\n' && bytes[i] == 'f';
}

bool karst_file_check_add(karst_file_check *check, const void *bytes, size_t size) {
    const karst_file_format *format = check->format;
    if (format && format->is_whole == is_whole_obj)
        count_face_lines(check, bytes, size);
    if (check->size < KARST_FILE_HEAD_BYTES)
        memcpy(check->head + check->size, bytes,
               KARST_MIN(size, KARST_FILE_HEAD_BYTES - check->size));
    size_t fresh = KARST_MIN(size, KARST_FILE_TAIL_BYTES), kept = KARST_FILE_TAIL_BYTES - fresh;
    memmove(check->tail, check->tail + fresh, kept);
    memcpy(check->tail + kept, (const uint8_t *)bytes + size - fresh, fresh);
    check->size += size;
    return !format ||
           (agrees(check, 0, format->start) && agrees(check, format->mark_at, format->mark));
}

bool karst_file_check_is_whole(const karst_file_check *check) {
    const karst_file_format *format = check->format;
    if (!format)
        return check->size > 0;
    return check->size >= format->mark_at + strlen(format->mark) && format->is_whole(check);
}
