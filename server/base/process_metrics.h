/* The metrics that every Prometheus target has, under their usual names. */
#pragma once

#include "engine/base/bytes.h"

void karst_process_metrics_write(karst_buffer *out);
