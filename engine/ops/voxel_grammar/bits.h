/* The vector loops of a voxel grammar: densities to bit rows, and bit rows to matching windows. */
#pragma once

#include "engine/base/isa.h"

#include <stddef.h>
#include <stdint.h>

/* Words that must be readable past the last one that a probe needs, and writable past `maybe`. */
enum {
    KARST_PROBE_SLACK = 33
};

/* One symbol, tested on the 64 windows that start in one word. Its cells lie in two words, or for
 * the first column in one that is taken twice. */
typedef struct karst_probe {
    uint64_t flip;        /* all ones if the symbol is negated */
    uint32_t low, high;   /* how far those words are from the windows' own */
    uint64_t right, left; /* the shifts that line them up, each below 64 */
} karst_probe;

typedef struct karst_probe_list {
    const karst_probe *first, *end;
} karst_probe_list;

typedef struct karst_grammar_kernels {
    /* Writes a whole bit row: which of `count` values lie from low to high. */
    void (*classify)(const float *values, int count, float low, float high, uint64_t *row);

    /* For each of `count` words, the windows that pass every probe of at least one rule. */
    void (*search)(const uint64_t *words, size_t count, const karst_probe_list *rules,
                   size_t rule_count, uint64_t *maybe);
} karst_grammar_kernels;

KARST_KERNEL_DECLARE(const karst_grammar_kernels, karst_grammar_bits);

/* Works on words and on vectors of them. */
#define KARST_PROBE_BITS(probe, low, high) \
    (((low) >> (probe)->right | (high) << (probe)->left) ^ (probe)->flip)
