/* UTF-8, hexadecimal and edit distance. */
#include "engine/base/text.h"

#include "engine/base/memory.h"

#include <string.h>

/* The length of the well-formed character at `bytes`, or 0. */
static size_t character_size(const uint8_t *bytes, size_t available) {
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    if (bytes[0] < 0x80)
        return bytes[0] != 0;
    size_t size = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8 || size > available)
        return 0;
    uint32_t code = bytes[0] & (0x7f >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3f);
    }
    bool surrogate = code >= 0xd800 && code <= 0xdfff;
    return code < smallest[size] || code > 0x10ffff || surrogate ? 0 : size;
}

bool karst_utf8_valid(const char *text, size_t size) {
    for (size_t at = 0; at < size;) {
        size_t step = character_size((const uint8_t *)text + at, size - at);
        if (step == 0)
            return false;
        at += step;
    }
    return true;
}

void karst_utf8_repair(char *text) {
    size_t size = strlen(text);
    for (size_t at = 0; at < size;) {
        size_t step = character_size((const uint8_t *)text + at, size - at);
        if (step == 0)
            text[at++] = '?';
        at += step;
    }
}

static const char hex_digits[] = "0123456789abcdef";

static char lower(char letter) {
    return letter >= 'A' && letter <= 'Z' ? (char)(letter - 'A' + 'a') : letter;
}

void karst_hex_write(const uint8_t *bytes, size_t size, char *out) {
    for (size_t i = 0; i < size; i++) {
        *out++ = hex_digits[bytes[i] >> 4];
        *out++ = hex_digits[bytes[i] & 15];
    }
    *out = '\0';
}

bool karst_hex_read(const char *text, uint8_t *out, size_t size) {
    if (strlen(text) != 2 * size)
        return false;
    memset(out, 0, size);
    for (size_t i = 0; i < 2 * size; i++) {
        const char *digit = strchr(hex_digits, lower(text[i]));
        if (!digit)
            return false;
        out[i / 2] = (uint8_t)(out[i / 2] << 4 | (digit - hex_digits));
    }
    return true;
}

enum {
    COMPARED_LETTERS = 64
};

/* Insertions, deletions, changes and swaps of neighbours, whatever the case. */
static int edit_distance(const char *a, const char *b) {
    int a_size = (int)strnlen(a, COMPARED_LETTERS);
    int b_size = (int)strnlen(b, COMPARED_LETTERS);
    uint8_t cost[COMPARED_LETTERS + 1][COMPARED_LETTERS + 1] = {0};
    for (int i = 0; i <= a_size; i++) {
        for (int j = 0; j <= b_size; j++) {
            int best = i + j;
            if (i > 0 && j > 0) {
                best = cost[i - 1][j - 1] + (lower(a[i - 1]) != lower(b[j - 1]));
                best = KARST_MIN(best, KARST_MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            }
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = KARST_MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = (uint8_t)best;
        }
    }
    return cost[a_size][b_size];
}

void karst_nearest_offer(karst_nearest *nearest, const char *name) {
    int distance = edit_distance(nearest->given, name);
    if (!nearest->best || distance < nearest->distance) {
        nearest->best = name;
        nearest->distance = distance;
    }
}

void karst_nearest_append(const karst_nearest *nearest, karst_error *err) {
    if (nearest->best)
        karst_error_append(err, "; the nearest is \"%s\"", nearest->best);
}
