/* A binary arithmetic coder that runs in either direction, so that a model is written only once:
 * each call takes the value to write, and returns the value that was written or read. */
#pragma once

#include "engine/base/bytes.h"

enum {
    KARST_CHANCE_BITS = 12,
    KARST_CHANCE_EVEN = 1 << (KARST_CHANCE_BITS - 1),
    KARST_CHANCE_RATE = 4,
};

/* How much likelier than even a 1 is, in 4096ths. So a zeroed model knows nothing yet. */
typedef int16_t karst_chance;

typedef struct karst_coder {
    karst_buffer *out; /* NULL when reading */
    karst_reader in;
    uint32_t low, high, window;
} karst_coder;

static inline karst_coder karst_coder_writing(karst_buffer *out) {
    return (karst_coder){.out = out, .high = UINT32_MAX};
}

static inline karst_coder karst_coder_reading(karst_reader in) {
    karst_coder coder = {.in = in, .high = UINT32_MAX};
    for (int i = 0; i < 4; i++)
        coder.window = coder.window << 8 | karst_read_u8(&coder.in);
    return coder;
}

/* A reader that has made the same calls has then taken every byte. */
static inline void karst_coder_finish(karst_coder *coder) {
    karst_write_u32(coder->out, __builtin_bswap32(coder->low));
}

/* The same in one byte, for a reader that takes zeros past the end. */
static inline void karst_coder_finish_short(karst_coder *coder) {
    karst_write_u8(coder->out, (uint8_t)((coder->low >> 24) + 1));
}

static inline bool karst_code_at(karst_coder *coder, karst_chance chance, bool bit) {
    uint64_t scaled = (uint64_t)(coder->high - coder->low) * (uint32_t)(KARST_CHANCE_EVEN + chance);
    uint32_t middle = coder->low + (uint32_t)(scaled >> KARST_CHANCE_BITS);
    if (!coder->out)
        bit = coder->window <= middle;
    coder->high = bit ? middle : coder->high;
    coder->low = bit ? coder->low : middle + 1;
    while ((coder->low ^ coder->high) >> 24 == 0) {
        if (coder->out)
            karst_write_u8(coder->out, (uint8_t)(coder->low >> 24));
        else
            coder->window = coder->window << 8 | karst_read_u8(&coder->in);
        coder->low <<= 8;
        coder->high = coder->high << 8 | 0xff;
    }
    return bit;
}

/* Codes a bit, and moves the chance a sixteenth of the way toward it. */
static inline bool karst_code_bit(karst_coder *coder, karst_chance *chance, bool bit) {
    bit = karst_code_at(coder, *chance, bit);
    if (bit)
        *chance += (KARST_CHANCE_EVEN - *chance) >> KARST_CHANCE_RATE;
    else
        *chance -= (KARST_CHANCE_EVEN + *chance) >> KARST_CHANCE_RATE;
    return bit;
}

/* Codes `bits` bits, the highest first, each with a chance chosen by those before it. */
static inline unsigned karst_code_tree(karst_coder *coder, karst_chance *tree, int bits,
                                       unsigned value) {
    unsigned node = 1;
    for (int bit = bits - 1; bit >= 0; bit--)
        node = 2 * node + karst_code_bit(coder, &tree[node], value >> bit & 1);
    return node - (1u << bits);
}
