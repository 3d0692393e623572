/* The vector loops of a voxel grammar, built once for each instruction set. */
#include "engine/ops/voxel_grammar/bits.h"

#include <stdbool.h>
#include <string.h>

#ifdef __x86_64__
#include <immintrin.h>
#endif

typedef float floats __attribute__((vector_size(KARST_VECTOR_BYTES)));
typedef uint64_t words __attribute__((vector_size(KARST_VECTOR_BYTES), aligned(8), may_alias));

enum {
    FLOAT_LANES = KARST_VECTOR_BYTES / sizeof(float),
    WORD_LANES = KARST_VECTOR_BYTES / sizeof(uint64_t),
    BATCH = 4, /* vectors that share the fetching of a probe */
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

static inline uint64_t classify_word(const float *values, int count, float low, float high) {
    uint64_t bits = 0;
    int x = 0;
#pragma GCC unroll 4
    for (; x + FLOAT_LANES <= count; x += FLOAT_LANES) {
        floats lanes;
        memcpy(&lanes, values + x, sizeof lanes);
        bits |= lanes_within(lanes, low, high) << x;
    }
    for (; x < count; x++)
        bits |= (uint64_t)(values[x] >= low && values[x] <= high) << x;
    return bits;
}

static void classify(const float *values, int count, float low, float high, uint64_t *row) {
    for (; count >= 64; count -= 64, values += 64)
        *row++ = classify_word(values, 64, low, high);
    if (count)
        *row = classify_word(values, count, low, high);
}

static inline void narrow(words passing[BATCH], const uint64_t *bits, const karst_probe *probe) {
    const words *low = (const words *)(bits + probe->low),
                *high = (const words *)(bits + probe->high);
#pragma GCC unroll 4
    for (int i = 0; i < BATCH; i++)
        passing[i] &= KARST_PROBE_BITS(probe, low[i], high[i]);
}

static inline bool is_clear(words bits) {
#if defined(__AVX512F__)
    return !_mm512_test_epi64_mask((__m512i)bits, (__m512i)bits);
#else
    uint64_t any = 0;
#pragma GCC unroll 4
    for (int lane = 0; lane < WORD_LANES; lane++)
        any |= bits[lane];
    return !any;
#endif
}

/* A rule's first two probes mostly ask for both solid and air, which settles all but the surface.
 */
static void search(const uint64_t *bits, size_t count, const karst_probe_list *rules,
                   size_t rule_count, uint64_t *maybe) {
    for (size_t at = 0; at < count; at += BATCH * WORD_LANES) {
        words any[BATCH] = {0};
        for (const karst_probe_list *rule = rules; rule < rules + rule_count; rule++) {
            words all = ~(words){0}, passing[BATCH] = {all, all, all, all};
            for (const karst_probe *probe = rule->first; probe < rule->end; probe++) {
                narrow(passing, bits + at, probe);
                if ((probe - rule->first) % 2 &&
                    is_clear(passing[0] | passing[1] | passing[2] | passing[3]))
                    break;
            }
#pragma GCC unroll 4
            for (int i = 0; i < BATCH; i++)
                any[i] |= passing[i];
        }
#pragma GCC unroll 4
        for (int i = 0; i < BATCH; i++)
            ((words *)(maybe + at))[i] = any[i];
    }
}

const karst_grammar_kernels KARST_KERNEL(karst_grammar_bits) = {classify, search};
