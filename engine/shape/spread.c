/* A breadth-first search on bit rows, whose queue is the list that it makes. */
#include "engine/shape/spread.h"

void karst_spans_add(karst_spans *spans, karst_span span) {
    spans->items = karst_grow(spans->items, &spans->capacity, spans->count + 1, sizeof span);
    spans->items[spans->count++] = span;
}

/* The first x from `from` to `last` whose bit is as wanted, or `last` + 1. */
static int find_bit(const uint64_t *row, int from, int last, bool is_set) {
    for (int word = from >> 6; word <= last >> 6; word++) {
        uint64_t bits = (is_set ? row[word] : ~row[word]) & ~karst_low_bits(from - 64 * word);
        if (bits)
            return KARST_MIN(64 * word + __builtin_ctzll(bits), last + 1);
    }
    return last + 1;
}

/* Where the run of set bits that holds `x` starts. */
static int run_start(const uint64_t *row, int x) {
    for (int word = x >> 6; word >= 0; word--) {
        uint64_t gaps = ~row[word] & karst_low_bits(x - 64 * word);
        if (gaps)
            return 64 * word + 64 - __builtin_clzll(gaps);
    }
    return 0;
}

/* Takes the whole of each run in a row that has a sample from `from` to `to`. */
static void take_runs(karst_spans *spans, karst_mask *open, int from, int to, int y, int z) {
    uint64_t *row = karst_mask_row(open, y, z);
    for (int x = find_bit(row, from, to, true); x <= to; x = find_bit(row, x, to, true)) {
        int first = run_start(row, x), last = find_bit(row, x, open->size.x - 1, false) - 1;
        for (int word = first >> 6; word <= last >> 6; word++)
            row[word] &= ~karst_low_bits(last + 1 - 64 * word) | karst_low_bits(first - 64 * word);
        karst_spans_add(spans,
                        (karst_span){(uint16_t)first, (uint16_t)last, (uint16_t)y, (uint16_t)z});
    }
}

void karst_spread(karst_spans *spans, karst_mask *open, int top, karst_engine *engine) {
    karst_ivec3 size = open->size;
    for (size_t i = 0; i < spans->count && karst_engine_goes_on_at(engine, i); i++) {
        karst_span at = spans->items[i];
        take_runs(spans, open, KARST_MAX(at.first - 1, 0), KARST_MIN(at.last + 1, size.x - 1), at.y,
                  at.z);
        if (at.y > 0)
            take_runs(spans, open, at.first, at.last, at.y - 1, at.z);
        if (at.y < KARST_MIN(top, size.y - 1))
            take_runs(spans, open, at.first, at.last, at.y + 1, at.z);
        if (at.z > 0)
            take_runs(spans, open, at.first, at.last, at.y, at.z - 1);
        if (at.z < size.z - 1)
            take_runs(spans, open, at.first, at.last, at.y, at.z + 1);
    }
}
