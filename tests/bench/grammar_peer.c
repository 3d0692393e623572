/* The `caves` ruleset as a plain sliding window, which leaves a rule at its first failing cell. */
#include "tests/bench/grammar_peer.h"

#include <stdbool.h>
#include <stddef.h>

/* Rows run top first. S is GEQ 0.5 and A is LT 0.5; - and + add -0.5 and 0.5. */
typedef struct rule {
    char symbol[17], transform[17];
} rule;

static const rule large[] = {{"AAS.ASS.SSS.....", "..-.---..--.+..."}};
static const rule small[] = {
    {"SSASSASSA", "....-...."}, {"SSSSSASSS", ".--.----."}, {"AASSSSASS", "..----.-."}};

static inline bool matches(const rule *each, const float *window, int size, int side) {
    for (int row = 0; row < size; row++) {
        for (int x = 0; x < size; x++) {
            char symbol = each->symbol[row * size + x];
            if (symbol != '.' && (window[(size - 1 - row) * side + x] >= 0.5f) != (symbol == 'S'))
                return false;
        }
    }
    return true;
}

static inline void transform(const rule *each, float *window, int size, int side) {
    for (int row = 0; row < size; row++) {
        for (int x = 0; x < size; x++) {
            char change = each->transform[row * size + x];
            float *cell = &window[(size - 1 - row) * side + x];
            if (change == '-')
                *cell = *cell > 0.5f ? *cell - 0.5f : 0;
            else if (change == '+')
                *cell = *cell < 0.5f ? *cell + 0.5f : 1;
        }
    }
}

/* No two of these rules can match one window, so there are no ties to draw. */
static void slide(const rule *rules, int count, int size, float *densities, int side) {
    for (int z = 0; z < side; z++) {
        for (int y = 0; y + size <= side; y++) {
            for (int x = 0; x + size <= side; x++) {
                float *window = densities + x + (size_t)side * (y + (size_t)side * z);
                int chosen = 0;
                while (chosen < count && !matches(&rules[chosen], window, size, side))
                    chosen++;
                if (chosen < count)
                    transform(&rules[chosen], window, size, side);
            }
        }
    }
}

void plain_caves_pass(float *densities, int side) {
    slide(large, 1, 4, densities, side);
    slide(small, 3, 3, densities, side);
}
