/* Writing and reading little-endian binary formats, field by field. */
#pragma once

#include "engine/base/error.h"

#include <stddef.h>
#include <stdint.h>

/* Bytes that grow. Zero is an empty buffer; the owner may take `bytes` and free() it. */
typedef struct karst_buffer {
    uint8_t *bytes;
    size_t size, capacity;
} karst_buffer;

void karst_buffer_free(karst_buffer *buffer);

/* Adds `size` bytes for the caller to fill. The pointer lasts until the next write. */
uint8_t *karst_buffer_extend(karst_buffer *buffer, size_t size);

void karst_write_bytes(karst_buffer *buffer, const void *bytes, size_t size);
void karst_write_u8(karst_buffer *buffer, uint8_t value);
void karst_write_u16(karst_buffer *buffer, uint16_t value);
void karst_write_u32(karst_buffer *buffer, uint32_t value);
void karst_write_u64(karst_buffer *buffer, uint64_t value);
void karst_write_f32(karst_buffer *buffer, float value);
void karst_write_f64(karst_buffer *buffer, double value);
void karst_write_varint(karst_buffer *buffer, uint64_t value); /* LEB128 */
void karst_write_signed(karst_buffer *buffer, int64_t value);  /* zigzag, then LEB128 */

/* Appends text. A zero follows it, uncounted, until the next write. */
KARST_PRINTF(2) void karst_write_format(karst_buffer *buffer, const char *format, ...);

/* A read past the end sets `failed` and gives zeros, so a decoder may check once, at the end. */
typedef struct karst_reader {
    const uint8_t *next;
    size_t left;
    bool failed;
} karst_reader;

static inline karst_reader karst_reader_of(const void *bytes, size_t size) {
    return (karst_reader){bytes, size, false};
}

/* Points into the input; NULL if fewer than `size` bytes are left. */
const uint8_t *karst_read_bytes(karst_reader *reader, uint64_t size);
uint8_t karst_read_u8(karst_reader *reader);
uint16_t karst_read_u16(karst_reader *reader);
uint32_t karst_read_u32(karst_reader *reader);
uint64_t karst_read_u64(karst_reader *reader);
float karst_read_f32(karst_reader *reader);
double karst_read_f64(karst_reader *reader);
uint64_t karst_read_varint(karst_reader *reader);
int64_t karst_read_signed(karst_reader *reader);

static inline uint64_t karst_zigzag(int64_t value) {
    return (uint64_t)value << 1 ^ (value < 0 ? UINT64_MAX : 0);
}

static inline int64_t karst_unzigzag(uint64_t value) {
    return (int64_t)(value >> 1 ^ -(value & 1));
}
