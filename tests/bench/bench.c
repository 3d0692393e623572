/* The benchmarks' shared tools. */
#include "tests/bench/bench.h"

#include "protocol/json/json.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

/* Otherwise glibc returns freed memory after every run, and the next run of either side spends much
 * of its time on page faults. */
__attribute__((constructor)) static void keep_freed_memory(void) {
    mallopt(M_TRIM_THRESHOLD, 128 << 20);
    mallopt(M_MMAP_THRESHOLD, 32 << 20);
}

double bench_now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec * 1e-6;
}

double bench_processor_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec * 1e-6;
}

void bench_add(bench_runs *runs, double value) {
    bench_check(runs->count < BENCH_MAX_RUNS, "too many runs");
    runs->values[runs->count++] = value;
}

static json_t *describe_runs(const bench_runs *runs) {
    json_t *values = json_array();
    for (int i = 0; i < runs->count; i++)
        json_array_append_new(values, json_real(runs->values[i]));
    return values;
}

void bench_print(const bench_row *row) {
    json_t *json = json_pack("{sssssoss*soss*}", "name", row->name, "unit", row->unit, "karst",
                             describe_runs(&row->karst), "peer_name", row->peer_name, "peer",
                             describe_runs(&row->peer), "note", row->note);
    json_dumpf(json, stdout, JSON_COMPACT);
    puts("");
    fflush(stdout);
    json_decref(json);
}

void bench_check(bool holds, const char *format, ...) {
    if (holds)
        return;
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputs("\n", stderr);
    exit(EXIT_FAILURE);
}

__attribute__((format(printf, 1, 0))) static json_t *parse(const char *format, va_list arguments) {
    char *text;
    int size = vasprintf(&text, format, arguments);
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    karst_error err = {0};
    json_t *json = karst_json_parse(text, (size_t)size, &err);
    bench_check(json, "%s", err.detail);
    free(text);
    return json;
}

static const karst_asset *find_asset(void *asset, karst_hash id, karst_error *err) {
    (void)err;
    bench_check(asset && karst_hash_equal(((karst_asset *)asset)->id, id), "no such asset");
    return karst_asset_retain(asset);
}

const karst_definition *bench_world(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    json_t *json = parse(format, arguments);
    va_end(arguments);
    karst_error err = {0};
    karst_engine engine = karst_engine_make();
    karst_definition *world = karst_definition_from_json(json, &err);
    bench_check(world && karst_definition_prepare(world, &(karst_op_context){0}, &engine, &err),
                "%s", err.detail);
    karst_engine_free(&engine);
    json_decref(json);
    return world;
}

const karst_op *bench_op(const karst_definition *world, const karst_asset *asset,
                         const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    json_t *json = parse(format, arguments);
    va_end(arguments);
    karst_error err = {0};
    karst_engine engine = karst_engine_make();
    karst_op_context context = {world->seed, &world->materials, .find_asset = find_asset,
                                .user = (void *)asset};
    karst_op *op = karst_op_from_json(json, &world->materials, &err);
    bench_check(op && karst_op_prepare(op, &context, &engine, &err), "%s", err.detail);
    karst_engine_free(&engine);
    json_decref(json);
    return op;
}
