/* Metrics in Prometheus's text format. */
#include "server/base/metrics.h"

#include "engine/base/memory.h"

#include <inttypes.h>
#include <string.h>

static const uint32_t bucket_bounds_us[KARST_HISTOGRAM_BUCKETS - 1] = {
    100,    250,    500,    1000,    2500,    5000,    10000,    25000,    50000,
    100000, 250000, 500000, 1000000, 2500000, 5000000, 10000000, 30000000,
};

void karst_histogram_observe(karst_histogram *histogram, uint64_t duration_ns) {
    size_t bucket = 0;
    while (bucket < KARST_COUNT(bucket_bounds_us) &&
           duration_ns > bucket_bounds_us[bucket] * UINT64_C(1000))
        bucket++;
    atomic_fetch_add_explicit(&histogram->buckets[bucket], 1, memory_order_relaxed);
    atomic_fetch_add_explicit(&histogram->sum_ns, duration_ns, memory_order_relaxed);
}

void karst_metric_write_head(const karst_metric *metric, karst_buffer *out) {
    static const char *const types[] = {[KARST_METRIC_COUNTER] = "counter",
                                        [KARST_METRIC_GAUGE] = "gauge",
                                        [KARST_METRIC_HISTOGRAM] = "histogram"};
    karst_write_format(out, "# HELP %s %s\n# TYPE %s %s\n", metric->name, metric->help,
                       metric->name, types[metric->kind]);
}

static void write_name(const karst_metric *metric, const char *suffix, karst_buffer *out) {
    if (metric->labels)
        karst_write_format(out, "%s%s{%s} ", metric->name, suffix, metric->labels);
    else
        karst_write_format(out, "%s%s ", metric->name, suffix);
}

static void write_histogram(const karst_metric *metric, const karst_histogram *histogram,
                            karst_buffer *out) {
    uint64_t count = 0;
    for (size_t i = 0; i < KARST_HISTOGRAM_BUCKETS; i++) {
        count += histogram->buckets[i];
        karst_write_format(out, "%s_bucket{%s%sle=", metric->name,
                           metric->labels ? metric->labels : "", metric->labels ? "," : "");
        if (i < KARST_COUNT(bucket_bounds_us))
            karst_write_format(out, "\"%g\"} %" PRIu64 "\n", bucket_bounds_us[i] / 1e6, count);
        else
            karst_write_format(out, "\"+Inf\"} %" PRIu64 "\n", count);
    }
    write_name(metric, "_sum", out);
    karst_write_format(out, "%.9f\n", (double)histogram->sum_ns / 1e9);
    write_name(metric, "_count", out);
    karst_write_format(out, "%" PRIu64 "\n", count);
}

void karst_metric_write_value(const karst_metric *metric, const void *value, karst_buffer *out) {
    if (metric->kind == KARST_METRIC_HISTOGRAM) {
        write_histogram(metric, value, out);
        return;
    }
    write_name(metric, "", out);
    if (metric->kind == KARST_METRIC_COUNTER)
        karst_write_format(out, "%" PRIu64 "\n", (uint64_t) * (const karst_counter *)value);
    else
        karst_write_format(out, "%" PRId64 "\n", (int64_t) * (const karst_gauge *)value);
}

void karst_metrics_write(const karst_metric *table, const void *state, karst_buffer *out) {
    for (const karst_metric *metric = table; metric && metric->name; metric++) {
        if (metric == table || strcmp(metric[-1].name, metric->name) != 0)
            karst_metric_write_head(metric, out);
        karst_metric_write_value(metric, (const char *)state + metric->offset, out);
    }
}
