/* Text files as people save them. */
#pragma once

#include "engine/base/bytes.h"

/* Appends the text to `out` as UTF-8 with no byte-order mark, followed by an uncounted zero. Takes
 * UTF-8, and UTF-16 or UTF-32 in either order, marked or starting with an ASCII character. Anything
 * else, such as a legacy code page, is an error that gives the line. */
bool karst_text_decode(const void *bytes, size_t size, karst_buffer *out, karst_error *err);
