/* Files compiled into a program by scripts/embed.sh. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* A list of these ends with a NULL name. The bytes are 8-aligned and followed by a zero. */
typedef struct karst_embedded_file {
    const char *name;
    const uint8_t *bytes;
    size_t size;
} karst_embedded_file;
