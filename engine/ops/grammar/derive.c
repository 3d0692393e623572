/* The scan of a voxel grammar: sliding windows, choosing among rules, and following their calls.
 *
 * Each z slice is first searched with vectors for words that hold a match. The scan then visits
 * those in order, and adds the words whose windows a transform has reached on the way. */
#include "engine/ops/grammar/derive.h"

#include "engine/density/surface.h"
#include "engine/ops/grammar/bits.h"

/* A rule that has been applied, and is making its calls. */
typedef struct activation {
    const karst_rule *rule;
    karst_ivec3 window;
    float delta;
    size_t next_call;
} activation;

typedef struct scan {
    karst_grid grid;
    const karst_grammar *grammar;
    const karst_grammar_kernels *kernels;
    karst_ivec3 stride;
    uint64_t seed;     /* of this iteration */
    bool found;        /* whether its bit rows have matched anywhere */
    int32_t *uses;     /* by rule */
    activation *chain; /* the calls in progress */

    /* For the size being scanned. */
    const karst_rule_group *group;
    const karst_probe_list *probes; /* by member of the group */
    uint64_t *matches;              /* the same: the windows of one word that pass the probes */
    uint64_t *starts;               /* a row: where a window may start */
    uint64_t *maybe;                /* a slice: zero where no window of the word can match */
} scan;

static karst_ivec3 moved_by(karst_ivec3 at, karst_vec3 offset) {
    return karst_ivec3_add(at, karst_ivec3_truncate(offset));
}

/* All that the bit rows do not answer. */
static bool rule_passes(const scan *run, const karst_rule *rule, karst_ivec3 window,
                        uint64_t random) {
    if (rule->limit && run->uses[rule->index] == rule->limit)
        return false;
    if (rule->chance < 1 &&
        karst_unit_random(karst_mix(random, (uint64_t)rule->index)) >= rule->chance)
        return false;
    for (size_t i = rule->plane_symbols; i < rule->symbols.count; i++) {
        const karst_symbol *symbol = &rule->symbols.items[i];
        karst_ivec3 at = karst_ivec3_add(window, symbol->cell);
        if (karst_grid_test(&run->grid, &symbol->predicate, at) == symbol->negated)
            return false;
    }
    return true;
}

static bool window_fits(const karst_grid *grid, const karst_rule *rule, karst_ivec3 window) {
    for (int axis = 0; axis < 3; axis++)
        if (window.v[axis] < 0 || window.v[axis] + rule->size.v[axis] > grid->size.v[axis])
            return false;
    return true;
}

/* One of the heaviest rules that match; NULL if none does. A scanned group comes with `matches`,
 * and a called one, whose windows each have their own offset, without. */
static inline const karst_rule *choose(const scan *run, const karst_rule_group *group,
                                       const uint64_t *matches, karst_ivec3 at, uint64_t random) {
    uint8_t tied[KARST_GRAMMAR_MAX_RULES];
    uint32_t count = 0;
    for (size_t i = 0; i < group->count; i++) {
        const karst_rule *rule = group->items[i];
        if (count && rule->weight < group->items[tied[0]]->weight)
            break;
        karst_ivec3 window = matches ? at : moved_by(at, rule->offset);
        bool possible =
            matches ? matches[i] >> (at.x & 63) & 1 : window_fits(&run->grid, rule, window);
        if (possible && rule_passes(run, rule, window, random))
            tied[count++] = (uint8_t)i;
    }
    return count ? group->items[tied[(random >> 32) * count >> 32]] : NULL;
}

static void use_rule(scan *run, const activation *use, uint64_t random) {
    run->uses[use->rule->index] += use->rule->limit > 0;
    karst_grid_transform(&run->grid, use->rule, use->window, use->delta, ~random);
}

/* Depth first. Each call draws anew, so a walk that comes back to a place need not repeat. */
static void apply_with_calls(scan *run, const karst_rule *rule, karst_ivec3 window,
                             uint64_t random) {
    run->chain[0] = (activation){rule, window};
    use_rule(run, &run->chain[0], random);
    for (int32_t depth = 0; depth >= 0;) {
        activation *caller = &run->chain[depth];
        if (caller->next_call == caller->rule->calls.count) {
            depth--;
            continue;
        }
        const karst_rule_call *call = &caller->rule->calls.items[caller->next_call++];
        if (call->depth && depth >= call->depth)
            continue;
        random = karst_mix(random, KARST_GRAMMAR_MAX_RULES);
        karst_ivec3 at = moved_by(caller->window, call->offset);
        rule = choose(run, &run->grammar->names.items[call->group], NULL, at, random);
        if (!rule)
            continue;
        run->chain[++depth] =
            (activation){rule, moved_by(at, rule->offset), caller->delta + (float)call->delta};
        use_rule(run, &run->chain[depth], random);
    }
}

/* Fills `matches` for the windows in `among`, and returns those that any rule matches. */
static uint64_t match_word(const scan *run, const uint64_t *word, uint64_t among) {
    uint64_t any = 0;
    for (size_t i = 0; i < run->group->count; i++) {
        uint64_t all = among;
        const karst_probe *probe = run->probes[i].first, *end = run->probes[i].end;
        for (; all && probe < end; probe++)
            all &= KARST_PROBE_BITS(probe, word[probe->offset], word[probe->offset + 1]);
        run->matches[i] = all;
        any |= all;
    }
    return any;
}

/* Has the scan visit the windows of this slice, from row `y` on, that cover a changed bit. */
static void revisit_flipped(scan *run, int y) {
    karst_grid *grid = &run->grid;
    karst_box box = grid->flipped;
    karst_ivec3 size = run->group->items[0]->size;
    int first_word = KARST_MAX(box.min.x - size.x + 1, 0) >> 6;
    for (y = KARST_MAX(y, box.min.y - size.y + 1); y <= box.max.y; y++)
        for (int word = first_word; word <= box.max.x >> 6; word++)
            run->maybe[karst_grid_row(grid, y, 0) + (size_t)word] = UINT64_MAX;
    grid->flipped = karst_box_none();
}

static void scan_word(scan *run, int word, int y, int z) {
    karst_grid *grid = &run->grid;
    const uint64_t *bits = grid->planes + karst_grid_row(grid, y, z) + word;
    for (uint64_t left = match_word(run, bits, run->starts[word]); left;) {
        int bit = karst_take_bit(&left);
        karst_ivec3 window = karst_ivec3_of(64 * word + bit, y, z);
        karst_ivec3 world =
            karst_ivec3_add(grid->view->lattice.origin, karst_grid_in_view(grid, window));
        uint64_t random = karst_mix_position(run->seed, world.x, world.y, world.z);
        const karst_rule *rule = choose(run, run->group, run->matches, window, random);
        run->found = true;
        if (rule)
            apply_with_calls(run, rule, window, random);
        if (!karst_box_is_empty(grid->flipped)) {
            revisit_flipped(run, y);
            left = match_word(run, bits, run->starts[word] & ~karst_low_bits(bit + 1));
        }
    }
}

static void scan_size(scan *run) {
    const karst_grid *grid = &run->grid;
    karst_ivec3 size = run->group->items[0]->size;
    if (!window_fits(grid, run->group->items[0], (karst_ivec3){0}))
        return;
    int row_words = (int)grid->row_words, rows = grid->size.y - size.y + 1;
    memset(run->starts, 0, grid->row_words * sizeof *run->starts);
    for (int x = 0; x + size.x <= grid->size.x; x += run->stride.x)
        run->starts[x >> 6] |= (uint64_t)1 << (x & 63);
    for (int z = 0; z + size.z <= grid->size.z; z += run->stride.z) {
        run->kernels->search(grid->planes + karst_grid_row(grid, 0, z),
                             karst_grid_row(grid, rows, 0), run->probes, run->group->count,
                             run->maybe);
        for (int y = 0; y < rows; y += run->stride.y) {
            const uint64_t *maybe = run->maybe + karst_grid_row(grid, y, 0);
            for (int word = 0; word < row_words; word++)
                if (maybe[word] & run->starts[word])
                    scan_word(run, word, y, z);
        }
    }
}

static karst_probe_list *make_probes(const karst_grid *grid, const karst_rule_group *group,
                                     karst_arena *arena) {
    karst_probe_list *lists = KARST_ARRAY(arena, karst_probe_list, group->count);
    for (size_t member = 0; member < group->count; member++) {
        const karst_rule *rule = group->items[member];
        karst_probe *probes = KARST_ARRAY(arena, karst_probe, rule->plane_symbols);
        for (size_t i = 0; i < rule->plane_symbols; i++) {
            const karst_symbol *symbol = &rule->symbols.items[i];
            size_t offset = grid->plane_words * (size_t)symbol->plane +
                            karst_grid_row(grid, symbol->cell.y, symbol->cell.z);
            probes[i] = (karst_probe){symbol->negated ? UINT64_MAX : 0, (uint32_t)offset,
                                      (uint32_t)symbol->cell.x};
        }
        lists[member] = (karst_probe_list){probes, probes + rule->plane_symbols};
    }
    return lists;
}

karst_mask karst_grammar_derive(const karst_derivation *derivation, karst_density *view,
                                karst_engine *engine) {
    const karst_grammar *grammar = derivation->grammar;
    karst_arena *scratch = &engine->scratch;
    scan run = {.grid = karst_grid_make(grammar, view, derivation->region, derivation->facing,
                                        derivation->material, engine),
                .grammar = grammar,
                .kernels = KARST_KERNEL_FOR(engine->isa, karst_grammar_bits),
                .stride = derivation->stride,
                .found = true,
                .uses = KARST_ZEROED(scratch, int32_t, grammar->rules.count),
                .chain = KARST_ARRAY(scratch, activation, KARST_GRAMMAR_MAX_CHAIN + 1),
                .matches = KARST_ARRAY(scratch, uint64_t, grammar->rules.count)};
    run.starts = KARST_ARRAY(scratch, uint64_t, run.grid.row_words);
    run.maybe = KARST_ARRAY(scratch, uint64_t, karst_grid_row(&run.grid, 0, 1) + KARST_PROBE_SLACK);
    karst_probe_list **probes = KARST_ARRAY(scratch, karst_probe_list *, grammar->sizes.count);
    for (size_t size = 0; size < grammar->sizes.count; size++)
        probes[size] = make_probes(&run.grid, &grammar->sizes.items[size], scratch);

    for (int32_t iteration = 0; iteration < derivation->iterations && run.found; iteration++) {
        run.seed = karst_mix(derivation->seed, (uint64_t)iteration);
        run.found = false;
        for (size_t size = 0; size < grammar->sizes.count; size++) {
            run.group = &grammar->sizes.items[size];
            run.probes = probes[size];
            scan_size(&run);
        }
    }
    return run.grid.touched;
}
