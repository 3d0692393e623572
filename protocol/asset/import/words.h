/* Reads a text file word by word, whatever its encoding, line ends and spacing. */
#pragma once

#include "protocol/asset/import/reader.h"

typedef struct karst_word {
    const char *text;
    int size;
} karst_word;

typedef struct karst_words {
    karst_source *source;
    karst_buffer decoded;
    const char *next, *end;
    int line;          /* from 1 */
    bool has_comments; /* from # to the end of the line; and a backslash there joins the next */
} karst_words;

/* Only keywords and numbers are read from these files, so names and comments may be in any code
 * page. A file that needs no decoding is read in place. */
bool karst_words_open(karst_words *words, karst_source *source);
void karst_words_close(karst_words *words);

/* The next word on this line; and the next on any line. False if there is none. */
bool karst_words_next(karst_words *words, karst_word *word);
bool karst_words_any(karst_words *words, karst_word *word);

/* Moves to the start of the next line. */
void karst_words_skip_line(karst_words *words);

/* In either case. */
bool karst_word_is(karst_word word, const char *keyword);

/* Each refuses the file, naming the line, unless the word is such a number. 5.0 is whole. */
bool karst_words_number(karst_words *words, karst_word word, double *value);
bool karst_words_whole(karst_words *words, karst_word word, int64_t *value);

/* Three numbers from this line. */
bool karst_words_point(karst_words *words, karst_vec3 *point);

/* Puts the line in the error that was just set. Always false. */
bool karst_words_blame(const karst_words *words);

#define karst_words_refuse(words, ...) \
    (karst_error_set((words)->source->err, KARST_INVALID, __VA_ARGS__), karst_words_blame(words))
