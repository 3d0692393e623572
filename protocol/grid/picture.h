/* Writing a picture as PNG. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/engine.h"

/* Appends the file. Pixels are four bytes, sRGB and alpha, in rows from the top. Any thread. */
bool karst_picture_write(const uint8_t *pixels, int32_t width, int32_t height, karst_buffer *out,
                         karst_engine *engine, karst_error *err);
