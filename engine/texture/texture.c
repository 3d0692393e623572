/* Choosing a material's pattern, and colouring it. */
#include "engine/texture/patterns.h"

#include "engine/base/memory.h"
#include "engine/math/functions.h"

#include <string.h>

enum {
    COLOR_PARTS = 3,
    PALE_GREY = 190,
    SHORTEST_ENDING = 4, /* "redbrick" is brick, but "shore" is no ore */
};

const char *karst_pattern_name(karst_pattern pattern) {
    return karst_pattern_types[pattern].name;
}

double karst_pattern_tile(karst_pattern pattern) {
    return karst_pattern_types[pattern].tile;
}

static int lower_case(char letter) {
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
}

static size_t word_length(const char *text) {
    size_t length = 0;
    while (lower_case(text[length]) >= 'a' && lower_case(text[length]) <= 'z')
        length++;
    return length;
}

/* The length of the longest of the known words that a word is, or ends with. */
static size_t longest_ending(const char *known, const char *word, size_t length) {
    size_t longest = 0;
    for (; *known; known += KARST_MAX(word_length(known), 1)) {
        size_t size = word_length(known), same = 0;
        while (size <= length && same < size &&
               lower_case(word[length - size + same]) == known[same])
            same++;
        if (same == size && size >= KARST_MIN(length, SHORTEST_ENDING))
            longest = KARST_MAX(longest, size);
    }
    return longest;
}

/* KARST_PATTERNS if no word tells. */
static karst_pattern pattern_named(const char *text) {
    karst_pattern found = KARST_PATTERNS;
    for (; *text; text += KARST_MAX(word_length(text), 1)) {
        size_t length = word_length(text), best = 0;
        for (karst_pattern pattern = 0; pattern < KARST_PATTERNS; pattern++) {
            const karst_pattern_type *type = &karst_pattern_types[pattern];
            size_t size = KARST_MAX(longest_ending(type->name, text, length),
                                    longest_ending(type->words, text, length));
            found = size > best ? pattern : found;
            best = KARST_MAX(best, size);
        }
    }
    return found;
}

karst_pattern karst_pattern_of(const karst_material *material) {
    static const karst_pattern by_kind[KARST_KINDS] = {KARST_PATTERN_STONE, KARST_PATTERN_GLASS,
                                                       KARST_PATTERN_WATER};
    karst_pattern pattern = pattern_named(material->name);
    for (size_t i = 0; pattern == KARST_PATTERNS && i < material->tags.count; i++)
        pattern = pattern_named(material->tags.items[i]);
    return pattern == KARST_PATTERNS ? by_kind[material->kind] : pattern;
}

static double color_part(int32_t color, int part) {
    return color >> (16 - 8 * part) & UINT8_MAX;
}

static double shade(karst_texel texel, int32_t color, int part) {
    double own = color_part(color, part) * (1 + texel.warmth * (1 - part));
    return (own + (PALE_GREY - own) * texel.pallor) * karst_max(1 + texel.light, 0);
}

void karst_pattern_draw(karst_pattern pattern, int32_t side, karst_texel *texels) {
    for (int32_t row = 0; row < side; row++)
        for (int32_t column = 0; column < side; column++)
            *texels++ = karst_pattern_types[pattern].at((column + 0.5) / side, (row + 0.5) / side);
}

void karst_texture_paint(const karst_texel *texels, size_t count, int32_t color, uint8_t *pixels) {
    memset(pixels, UINT8_MAX, 4 * count);
    for (int part = 0; part < COLOR_PARTS; part++) {
        double sum = 0;
        for (size_t i = 0; i < count; i++)
            sum += shade(texels[i], color, part);
        double gain = sum > 0 ? color_part(color, part) * (double)count / sum : 0;
        for (size_t i = 0; i < count; i++)
            pixels[4 * i + (size_t)part] =
                (uint8_t)karst_min(gain * shade(texels[i], color, part) + 0.5, UINT8_MAX);
    }
}
