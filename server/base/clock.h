/* The time of day, which the log, the feed and tokens all write in one way. Any thread. */
#pragma once

#include <stdint.h>

enum {
    KARST_TIME_TEXT_SIZE = 32
};

/* Milliseconds since 1970, UTC. */
int64_t karst_clock_ms(void);

/* RFC 3339, such as 2024-05-01T12:00:00.250Z. Returns `text`. */
const char *karst_clock_text(int64_t time_ms, char text[KARST_TIME_TEXT_SIZE]);
