/* Reading and writing the time of day. */
#include "server/base/clock.h"

#include <stdio.h>
#include <time.h>

int64_t karst_clock_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

const char *karst_clock_text(int64_t time_ms, char text[KARST_TIME_TEXT_SIZE]) {
    time_t seconds = time_ms / 1000;
    struct tm parts = {0};
    gmtime_r(&seconds, &parts);
    size_t size = strftime(text, KARST_TIME_TEXT_SIZE, "%Y-%m-%dT%H:%M:%S", &parts);
    snprintf(text + size, KARST_TIME_TEXT_SIZE - size, ".%03dZ", (int)(time_ms % 1000));
    return text;
}
