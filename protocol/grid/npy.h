/* Writing NumPy's .npy format, version 1.0. */
#pragma once

#include "engine/base/bytes.h"

#define KARST_NPY_TYPE "application/x-npy"

/* Starts a file in an empty buffer. `type` is such as "|u1" or "<f4". The values follow, with the
 * last index running fastest. */
void karst_npy_write_header(karst_buffer *out, const char *type, const int32_t *shape, int rank);
