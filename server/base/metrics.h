/* Metrics, declared once and served as Prometheus text. Any thread may update a value. */
#pragma once

#include "engine/base/bytes.h"

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

typedef _Atomic uint64_t karst_counter;
typedef _Atomic int64_t karst_gauge;

enum {
    KARST_HISTOGRAM_BUCKETS = 18 /* from 0.1 ms to 30 s, and all beyond */
};

/* Of durations. Zero is an empty one. */
typedef struct karst_histogram {
    karst_counter buckets[KARST_HISTOGRAM_BUCKETS];
    karst_counter sum_ns;
} karst_histogram;

void karst_histogram_observe(karst_histogram *histogram, uint64_t duration_ns);

typedef enum karst_metric_kind {
    KARST_METRIC_COUNTER = 1, /* a karst_counter, named ..._total */
    KARST_METRIC_GAUGE,       /* a karst_gauge */
    KARST_METRIC_HISTOGRAM,   /* a karst_histogram, named ..._seconds */
} karst_metric_kind;

/* A table of these ends with {0}. Rows that differ only in their labels stand together. */
typedef struct karst_metric {
    const char *name; /* such as "karst_mesh_cache_hits_total" */
    karst_metric_kind kind;
    size_t offset;
    const char *help;
    const char *labels; /* optional, such as "mesher=\"cpu\"" */
} karst_metric;

/* Append Prometheus text: the HELP and TYPE lines; the samples of one row; or a whole table. */
void karst_metric_write_head(const karst_metric *metric, karst_buffer *out);
void karst_metric_write_value(const karst_metric *metric, const void *value, karst_buffer *out);
void karst_metrics_write(const karst_metric *table, const void *state, karst_buffer *out);
