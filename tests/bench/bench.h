/* What a benchmark program needs: a clock, terrain from JSON, and a way to print a row. */
#pragma once

#include "engine/replay/replay.h"

enum {
    BENCH_MAX_RUNS = 128
};

typedef struct bench_runs {
    double values[BENCH_MAX_RUNS];
    int count;
} bench_runs;

/* Less is better. The ratio is the peer's median over Karst's. Everything after `karst` is
 * optional. */
typedef struct bench_row {
    const char *name;
    const char *unit;
    bench_runs karst;
    const char *peer_name;
    bench_runs peer;
    const char *note;
} bench_row;

double bench_now_ms(void);
double bench_processor_ms(void); /* of this thread */
void bench_add(bench_runs *runs, double value);
void bench_print(const bench_row *row);

/* Ends the program if Karst and its peer did not make the same thing. */
KARST_PRINTF(2) void bench_check(bool holds, const char *format, ...);

/* JSON is printf-formatted and may use ' for ". `asset` is the one that the operation may name. */
KARST_PRINTF(1) const karst_definition *bench_world(const char *format, ...);
KARST_PRINTF(3)
const karst_op *bench_op(const karst_definition *world, const karst_asset *asset,
                         const char *format, ...);
