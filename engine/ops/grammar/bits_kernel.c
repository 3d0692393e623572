/* The vector loops of a voxel grammar, built once for each instruction set. */
#include "engine/ops/grammar/bits.h"

#include <string.h>

#ifdef __x86_64__
#include <immintrin.h>
#endif

typedef float floats __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef uint64_t words __attribute__((vector_size(KARST_VECTOR_BYTES), aligned(8), may_alias));

enum {
    FLOAT_LANES = KARST_VECTOR_BYTES / sizeof(float),
    WORD_LANES = KARST_VECTOR_BYTES / sizeof(uint64_t),
};

/* A bit for each lane that lies from low to high. */
static inline uint64_t lanes_within(floats values, float low, float high) {
#if defined(__AVX512F__)
    return _mm512_mask_cmp_ps_mask(_mm512_cmp_ps_mask(values, _mm512_set1_ps(low), _CMP_GE_OQ),
                                   values, _mm512_set1_ps(high), _CMP_LE_OQ);
#elif defined(__AVX2__)
    return (uint64_t)_mm256_movemask_ps((floats)((values >= low) & (values <= high)));
#elif defined(__x86_64__)
    return (uint64_t)_mm_movemask_ps((floats)((values >= low) & (values <= high)));
#else
    __typeof__(values >= low) within = (values >= low) & (values <= high);
    return (uint64_t)((within[0] & 1) | (within[1] & 2) | (within[2] & 4) | (within[3] & 8));
#endif
}

static void classify(const float *values, int count, float low, float high, uint64_t *row) {
    for (; count > 0; count -= 64, values += 64) {
        int x = 0, end = count < 64 ? count : 64;
        uint64_t bits = 0;
        for (; x + FLOAT_LANES <= end; x += FLOAT_LANES) {
            floats lanes;
            memcpy(&lanes, values + x, sizeof lanes);
            bits |= lanes_within(lanes, low, high) << x;
        }
        for (; x < end; x++)
            bits |= (uint64_t)(values[x] >= low && values[x] <= high) << x;
        *row++ = bits;
    }
}

static void search(const uint64_t *bits, size_t count, const karst_probe_list *rules,
                   size_t rule_count, uint64_t *maybe) {
    for (size_t at = 0; at < count; at += WORD_LANES) {
        words any = {0};
        for (const karst_probe_list *rule = rules; rule < rules + rule_count; rule++) {
            words all = ~(words){0};
            for (const karst_probe *probe = rule->first; probe < rule->end; probe++) {
                const uint64_t *cell = bits + at + probe->offset;
                all &= KARST_PROBE_BITS(probe, *(const words *)cell, *(const words *)(cell + 1));
            }
            any |= all;
        }
        *(words *)(maybe + at) = any;
    }
}

const karst_grammar_kernels KARST_KERNEL(karst_grammar_bits) = {classify, search};
