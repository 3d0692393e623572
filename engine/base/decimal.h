/* Reading decimal numbers from source text, with the same bits everywhere and in every locale. */
#pragma once

#include <stddef.h>

/* Reads a number without a sign, such as 12, .5 or 1.5e-3, from the start of `text`. Returns the
 * bytes that it took, or 0 if there is none. Up to 15 digits with an exponent within 22 give the
 * nearest double; others come within a few steps of it. One too large gives infinity. Two
 * points together, as in 1..4, end it. */
size_t karst_decimal_read(const char *text, size_t size, double *number);
