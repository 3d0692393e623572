/* A double in as few bytes as keep all of its bits: one for a small integer, and at most eight. */
#pragma once

#include "engine/base/bytes.h"

/* The number is 0, or between 2^-255 and 2^255 in size. */
void karst_write_number(karst_buffer *buffer, double number);

double karst_read_number(karst_reader *reader);
