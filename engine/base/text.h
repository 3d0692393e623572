/* Small text helpers: UTF-8, hexadecimal, and finding the name that a user meant. */
#pragma once

#include "engine/base/error.h"

#include <stddef.h>
#include <stdint.h>

/* Whether the bytes are well-formed UTF-8 with no zero among them. */
bool karst_utf8_valid(const char *text, size_t size);

/* Replaces each byte that is not well-formed UTF-8 with a question mark. */
void karst_utf8_repair(char *text);

/* Writes 2 * size lower-case digits and a zero. */
void karst_hex_write(const uint8_t *bytes, size_t size, char *out);

/* False unless `text` is exactly 2 * size digits. */
bool karst_hex_read(const char *text, uint8_t *out, size_t size);

/* Start with {.given = name}, offer every valid name, then read `best` or append it to an error. */
typedef struct karst_nearest {
    const char *given;
    const char *best; /* borrowed from the offer; NULL before the first */
    int distance;
} karst_nearest;

void karst_nearest_offer(karst_nearest *nearest, const char *name);

/* Appends `; the nearest is "name"` to the detail, if anything was offered. */
void karst_nearest_append(const karst_nearest *nearest, karst_error *err);
