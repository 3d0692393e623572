/* Matching the rules of an automaton, 64 samples at a time. */
#include "engine/density/surface.h"
#include "engine/ops/automaton/rules.h"

enum {
    COUNT_BITS = 5, /* enough for 26 */
    CACHED_SETS = 8,
};

/* The masks of the first few material sets that a step asks for. */
typedef struct selections {
    const karst_block *block;
    karst_arena *arena; /* the scratch of `engine` */
    karst_engine *engine;
    karst_material_set sets[CACHED_SETS];
    karst_mask masks[CACHED_SETS];
    int count;
} selections;

/* Where a mask is taken from `arena`, and the means to give back one that was not cached. */
typedef struct selection {
    karst_mask mask;
    karst_arena_mark after_use;
} selection;

static selection select_samples(selections *cache, const karst_material_set *set) {
    karst_arena_mark before = karst_arena_save(cache->arena);
    for (int i = 0; i < cache->count; i++)
        if (memcmp(&cache->sets[i], set, sizeof *set) == 0)
            return (selection){cache->masks[i], before};
    karst_mask mask =
        karst_block_select_yielding(cache->block, &cache->block->lattice, set, cache->engine);
    if (cache->count == CACHED_SETS)
        return (selection){mask, before};
    cache->sets[cache->count] = *set;
    cache->masks[cache->count++] = mask;
    return (selection){mask, karst_arena_save(cache->arena)};
}

/* For each sample of a word, the bit of its neighbour. The word is not in a row on the border, so
 * the words on both sides exist; what they lend at a row's ends falls on samples that never change.
 */
static inline uint64_t neighbor_bits(const karst_mask *mask, size_t word, karst_ivec3 offset) {
    const uint64_t *at =
        mask->words + word + (ptrdiff_t)mask->row_words * (offset.y + mask->size.y * offset.z);
    if (offset.x < 0)
        return at[0] << 1 | (at > mask->words ? at[-1] >> 63 : 0);
    if (offset.x > 0)
        return at[0] >> 1 | (at + 1 < mask->words + karst_mask_word_count(mask) ? at[1] << 63 : 0);
    return at[0];
}

/* Bit i of count[b] is bit b of sample i's count. */
static uint64_t count_at_least(const uint64_t count[COUNT_BITS], int32_t least) {
    uint64_t enough = UINT64_MAX;
    for (int bit = 0; bit < COUNT_BITS; bit++)
        enough = least >> bit & 1 ? enough & count[bit] : enough | count[bit];
    return enough;
}

static uint64_t condition_bits(const karst_neighbor_condition *condition, const karst_mask *mask,
                               size_t word) {
    uint64_t count[COUNT_BITS] = {0};
    for (size_t i = 0; i < condition->offsets.count; i++) {
        uint64_t carry = neighbor_bits(mask, word, condition->offsets.items[i]);
#pragma GCC unroll 5
        for (int bit = 0; bit < COUNT_BITS; bit++) {
            count[bit] ^= carry;
            carry &= ~count[bit];
        }
    }
    return count_at_least(count, condition->min) & ~count_at_least(count, condition->max + 1);
}

/* The y of the mean outward normal on the sample's solid-air edges; NaN away from the surface. */
static double upwardness(const karst_block *block, karst_ivec3 at) {
    size_t index = karst_index_at(&block->lattice, at);
    karst_vec3 sum = {0};
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(&block->lattice, axis);
        for (size_t start = index - stride; start <= index; start += stride) {
            bool starts_solid = block->materials[start] != KARST_AIR;
            if (starts_solid != (block->materials[start + stride] != KARST_AIR))
                sum = karst_vec3_along(sum,
                                       karst_crossing_normal(block->crossings[axis][start], axis),
                                       starts_solid ? 1 : -1);
        }
    }
    double length = karst_vec3_length(sum);
    return length > 0 ? sum.y / length : NAN;
}

/* With a grain, a sample shares the draw of one corner of its cell on a coarser lattice, a near
 * corner more often than a far one. Its own chance stays exact, and patches get soft borders. */
static bool is_drawn(const karst_cell_rule *rule, uint64_t seed, karst_ivec3 world) {
    enum {
        SHARE_BITS = 16
    };
    uint64_t random = karst_mix_position(seed, world.x, world.y, world.z);
    karst_ivec3 grain = karst_ivec3_truncate(rule->grain), corner;
    if (grain.x * grain.y * grain.z > 1) {
        for (int axis = 0; axis < 3; axis++, random >>= SHARE_BITS) {
            int32_t shift = (int32_t)(uint16_t)random * grain.v[axis] >> SHARE_BITS;
            corner.v[axis] = karst_floor_div(world.v[axis] + shift, grain.v[axis]);
        }
        random = karst_mix_position(~seed, corner.x, corner.y, corner.z);
    }
    return karst_unit_random(random) < rule->chance;
}

static void keep_lucky_and_sloped(const karst_automaton *run, const karst_cell_rule *rule,
                                  uint64_t seed, karst_mask *matches) {
    for (karst_walk walk = {matches, run->engine}; karst_walk_next(&walk);) {
        karst_ivec3 at = walk.at;
        bool keeps = rule->chance >= 1 ||
                     is_drawn(rule, seed, karst_ivec3_add(run->block->lattice.origin, at));
        if (keeps && rule->tests_slope) {
            double upward = upwardness(run->block, at);
            keeps = upward >= rule->min_upward && upward <= rule->max_upward;
        }
        karst_mask_row(matches, at.y, at.z)[at.x >> 6] ^= (uint64_t)!keeps << (at.x & 63);
    }
}

/* The samples of the region within the rule's heights. */
static karst_box rule_region(const karst_automaton *run, const karst_cell_rule *rule) {
    karst_box box = run->region;
    double ground = run->ground - run->block->lattice.origin.y;
    if (!isnan(rule->min_height))
        box.min.y = KARST_MAX(box.min.y, karst_ceil_coordinate(ground + rule->min_height));
    if (!isnan(rule->max_height))
        box.max.y = KARST_MIN(box.max.y, karst_floor_coordinate(ground + rule->max_height));
    return box;
}

/* Clears the samples that are not in `set`, or with a condition, whose neighbours fail it. */
static bool narrow(karst_mask *matches, selections *cache, const karst_material_set *set,
                   const karst_neighbor_condition *condition) {
    selection chosen = select_samples(cache, set);
    uint64_t any = 0;
    size_t turn = 0;
    for (size_t word = 0, count = karst_mask_word_count(matches); word < count; word++) {
        if (!matches->words[word])
            continue;
        if (!karst_engine_goes_on_at(cache->engine, turn++))
            break;
        matches->words[word] &=
            condition ? condition_bits(condition, &chosen.mask, word) : chosen.mask.words[word];
        any |= matches->words[word];
    }
    karst_arena_rewind(cache->arena, chosen.after_use);
    return any != 0;
}

/* The samples that match and are not yet `taken`; without words if there are plainly none. */
static karst_mask match_rule(const karst_automaton *run, const karst_cell_rule *rule, uint64_t seed,
                             const karst_mask *taken, selections *cache) {
    karst_box box = rule_region(run, rule);
    if (karst_box_is_empty(box))
        return (karst_mask){0};
    karst_mask matches = karst_mask_make(taken->size, cache->arena);
    karst_mask_set_box(&matches, box);
    for (size_t word = 0, count = karst_mask_word_count(taken); word < count; word++)
        matches.words[word] &= ~taken->words[word];
    bool any = !rule->is || narrow(&matches, cache, rule->is, NULL);
    for (size_t i = 0; any && i < rule->neighbors.count; i++)
        any = narrow(&matches, cache, rule->neighbors.items[i].is, &rule->neighbors.items[i]);
    if (any && (rule->chance < 1 || rule->tests_slope))
        keep_lucky_and_sloped(run, rule, seed, &matches);
    return any ? matches : (karst_mask){0};
}

bool karst_automaton_match(const karst_automaton *run, int32_t iteration, karst_transitions *out,
                           karst_arena *arena) {
    selections cache = {run->block, arena, run->engine};
    karst_mask taken = karst_mask_make(run->block->lattice.size, arena);
    size_t words = karst_mask_word_count(&taken);
    uint64_t seed = karst_mix(run->seed, (uint64_t)iteration), any = 0;
    out->all = karst_mask_make(taken.size, arena);
    for (size_t i = 0; i < run->rules.count; i++) {
        const karst_cell_rule *rule = &run->rules.items[i];
        karst_mask *matches = &out->by_rule[i];
        bool runs = karst_engine_goes_on(run->engine) && iteration >= rule->first_iteration &&
                    (!rule->last_iteration || iteration <= rule->last_iteration);
        *matches =
            runs ? match_rule(run, rule, karst_mix(seed, i), &taken, &cache) : (karst_mask){0};
        if (!matches->words)
            continue;
        for (size_t word = 0; word < words; word++)
            taken.words[word] |= matches->words[word];

        /* A sample that already is what it would become shields itself from later rules. */
        karst_material_set others = {{UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX}};
        uint8_t result = karst_cell_rule_result(run, rule);
        others.bits[result >> 6] ^= (uint64_t)1 << (result & 63);
        if (!rule->is || karst_material_set_has(rule->is, result))
            narrow(matches, &cache, &others, NULL);
        for (size_t word = 0; word < words; word++)
            any |= out->all.words[word] |= matches->words[word];
    }
    return any != 0;
}

bool karst_automaton_wakes(const karst_cell_rules *rules, uint8_t material) {
    for (const karst_cell_rule *rule = rules->items; rule < rules->items + rules->count; rule++) {
        bool matches =
            !rule->tests_slope && (!rule->is || karst_material_set_has(rule->is, material));
        for (size_t i = 0; matches && i < rule->neighbors.count; i++) {
            const karst_neighbor_condition *condition = &rule->neighbors.items[i];
            int32_t count = karst_material_set_has(condition->is, material)
                                ? (int32_t)condition->offsets.count
                                : 0;
            matches = count >= condition->min && count <= condition->max;
        }
        if (matches)
            return true;
    }
    return false;
}
