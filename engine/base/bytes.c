/* Little-endian fields and variable-length integers. */
#include "engine/base/bytes.h"

#include "engine/base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "Karst needs a little-endian machine");

void karst_buffer_free(karst_buffer *buffer) {
    free(buffer->bytes);
    *buffer = (karst_buffer){0};
}

uint8_t *karst_buffer_extend(karst_buffer *buffer, size_t size) {
    buffer->bytes = karst_grow(buffer->bytes, &buffer->capacity, buffer->size + size, 1);
    buffer->size += size;
    return buffer->bytes + buffer->size - size;
}

void karst_write_bytes(karst_buffer *buffer, const void *bytes, size_t size) {
    if (size)
        memcpy(karst_buffer_extend(buffer, size), bytes, size);
}

const uint8_t *karst_read_bytes(karst_reader *reader, uint64_t size) {
    if (reader->failed || size > reader->left) {
        reader->failed = true;
        return NULL;
    }
    const uint8_t *bytes = reader->next;
    if (size) {
        reader->next += size;
        reader->left -= size;
    }
    return bytes;
}

#define FIXED_FIELD(name, type)                                        \
    void karst_write_##name(karst_buffer *buffer, type value) {        \
        karst_write_bytes(buffer, &value, sizeof value);               \
    }                                                                  \
    type karst_read_##name(karst_reader *reader) {                     \
        type value = 0;                                                \
        const uint8_t *bytes = karst_read_bytes(reader, sizeof value); \
        if (bytes)                                                     \
            memcpy(&value, bytes, sizeof value);                       \
        return value;                                                  \
    }

FIXED_FIELD(u8, uint8_t)
FIXED_FIELD(u16, uint16_t)
FIXED_FIELD(u32, uint32_t)
FIXED_FIELD(u64, uint64_t)
FIXED_FIELD(f32, float)
FIXED_FIELD(f64, double)

void karst_write_varint(karst_buffer *buffer, uint64_t value) {
    for (; value >= 0x80; value >>= 7)
        karst_write_u8(buffer, (uint8_t)(value | 0x80));
    karst_write_u8(buffer, (uint8_t)value);
}

uint64_t karst_read_varint(karst_reader *reader) {
    uint64_t value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
        uint8_t byte = karst_read_u8(reader);
        if (reader->failed || (shift == 63 && byte > 1))
            break;
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return value;
    }
    reader->failed = true;
    return 0;
}

void karst_write_signed(karst_buffer *buffer, int64_t value) {
    karst_write_varint(buffer, karst_zigzag(value));
}

int64_t karst_read_signed(karst_reader *reader) {
    return karst_unzigzag(karst_read_varint(reader));
}

void karst_write_format(karst_buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    va_start(arguments, format);
    vsnprintf((char *)karst_buffer_extend(buffer, size + 1), size + 1, format, arguments);
    va_end(arguments);
    buffer->size--;
}
