/* Words and numbers in text files. */
#include "protocol/asset/import/words.h"

#include "protocol/text.h"

#include <stdlib.h>
#include <strings.h>

enum {
    MAX_WORD_BYTES = 1024, /* a longer one is cut to this, and is then no keyword or number */
    MAX_NUMBER_BYTES = 127,
    SHOWN_BYTES = 40,
    END_OF_FILE_MARK = 0x1a,
};

#define UTF8_MARK "\xef\xbb\xbf"

static bool is_wide(const uint8_t *bytes, size_t size) {
    return size >= 2 && (bytes[0] == 0 || bytes[1] == 0 || KARST_MIN(bytes[0], bytes[1]) >= 0xfe);
}

bool karst_words_open(karst_words *words, karst_source *source) {
    *words = (karst_words){source, .next = (const char *)source->bytes, .line = 1};
    size_t size = source->size;
    if (is_wide(source->bytes, size)) {
        if (!karst_claim(source, size / 2))
            return false;
        if (!karst_text_decode(source->bytes, size, &words->decoded, source->err)) {
            source->err->status = KARST_INVALID;
            karst_buffer_free(&words->decoded);
            return false;
        }
        words->next = words->decoded.bytes ? (const char *)words->decoded.bytes : "";
        size = words->decoded.size;
    }
    words->end = words->next + size;
    if (size >= strlen(UTF8_MARK) && memcmp(words->next, UTF8_MARK, strlen(UTF8_MARK)) == 0)
        words->next += strlen(UTF8_MARK);
    return true;
}

void karst_words_close(karst_words *words) {
    karst_buffer_free(&words->decoded);
}

static bool ends_line(char byte) {
    return byte == '\n' || byte == '\r';
}

static bool is_blank(char byte) {
    return byte == ' ' || byte == '\t' || byte == '\f' || byte == '\v' || byte == END_OF_FILE_MARK;
}

static bool joins_lines(const karst_words *words, const char *at) {
    return *at == '\\' && words->has_comments && at + 1 < words->end && ends_line(at[1]);
}

static bool ends_word(const karst_words *words, const char *at) {
    return is_blank(*at) || ends_line(*at) || (*at == '#' && words->has_comments) ||
           joins_lines(words, at);
}

void karst_words_skip_line(karst_words *words) {
    while (words->next < words->end && !ends_line(*words->next))
        words->next++;
    if (words->next == words->end)
        return;
    if (*words->next++ == '\r' && words->next < words->end && *words->next == '\n')
        words->next++;
    words->line += words->line < INT32_MAX;
}

bool karst_words_next(karst_words *words, karst_word *word) {
    while (words->next < words->end) {
        if (is_blank(*words->next))
            words->next++;
        else if (joins_lines(words, words->next))
            karst_words_skip_line(words);
        else
            break;
    }
    const char *start = words->next;
    while (words->next < words->end && !ends_word(words, words->next))
        words->next++;
    *word = (karst_word){start, (int)KARST_MIN(words->next - start, MAX_WORD_BYTES)};
    return word->size > 0;
}

bool karst_words_any(karst_words *words, karst_word *word) {
    while (!karst_words_next(words, word)) {
        if (words->next == words->end)
            return false;
        karst_words_skip_line(words);
    }
    return true;
}

bool karst_word_is(karst_word word, const char *keyword) {
    return (size_t)word.size == strlen(keyword) && strncasecmp(word.text, keyword, word.size) == 0;
}

bool karst_words_blame(const karst_words *words) {
    karst_error *err = words->source->err;
    karst_error_set(err, KARST_INVALID, "line %d: %s", words->line, err->detail);
    err->line = words->line;
    return false;
}

bool karst_words_number(karst_words *words, karst_word word, double *value) {
    char text[MAX_NUMBER_BYTES + 1], *end;
    size_t size = (size_t)KARST_MIN(word.size, MAX_NUMBER_BYTES);
    memcpy(text, word.text, size);
    text[size] = 0;
    *value = strtod(text, &end);
    if (size > 0 && end - text == word.size)
        return true;
    return karst_words_refuse(words, "\"%.*s\" is not a number%s",
                              KARST_MIN(word.size, SHOWN_BYTES), word.text,
                              *end == ',' ? "; write decimals with a point, and part numbers "
                                            "with spaces"
                                          : "");
}

bool karst_words_whole(karst_words *words, karst_word word, int64_t *value) {
    double number;
    if (!karst_words_number(words, word, &number))
        return false;
    if (!(fabs(number) < 0x1p53) || number != floor(number))
        return karst_words_refuse(words, "%g is not a whole number below 2^53", number);
    *value = (int64_t)number;
    return true;
}

bool karst_words_point(karst_words *words, karst_vec3 *point) {
    for (int axis = 0; axis < 3; axis++) {
        karst_word word;
        if (!karst_words_next(words, &word))
            return karst_words_refuse(words, "a vertex needs 3 numbers, and this has %d", axis);
        if (!karst_words_number(words, word, &point->v[axis]))
            return false;
    }
    return true;
}
