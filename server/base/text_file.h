/* Small text files that an operator writes, such as the config file. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/error.h"

/* Reads one in any Unicode encoding, and appends it as UTF-8 with a zero after it. */
bool karst_text_file_read(const char *path, karst_buffer *out, karst_error *err);
