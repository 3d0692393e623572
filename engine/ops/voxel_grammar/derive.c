/* The scan of a voxel grammar: sliding windows, choosing among rules, and following their calls.
 *
 * Each z slice is first searched with vectors for words that hold a match. The scan then visits
 * those in order, and adds the words whose windows a transform has reached on the way. */
#include "engine/ops/voxel_grammar/derive.h"

#include "engine/density/surface.h"

enum {
    SEARCH_WORDS = 512 /* of a slice, between two checkpoints */
};

/* A rule that has been applied, and is making its calls. */
typedef struct activation {
    const karst_rule *rule;
    karst_ivec3 window;
    float delta;
    size_t next_call;
} activation;

/* The rules of one size. */
typedef struct stage {
    const karst_rule_group *group;
    const karst_probe_list *probes; /* by member of the group */
    const uint64_t *starts;         /* a row: where a window may start */
} stage;

typedef struct scan {
    karst_grid grid;
    const karst_grammar *grammar;
    karst_ivec3 stride;
    uint64_t seed;     /* of this iteration */
    bool found;        /* whether its bit rows have matched anywhere */
    int32_t *uses;     /* by rule */
    activation *chain; /* the calls in progress */

    stage stage;       /* the one being scanned */
    uint64_t *matches; /* by member of its group: the windows of one word that pass the probes */
    uint64_t *maybe;   /* a slice: zero where no window of the word can match */

    /* The densities that are classified next, which the scan fetches as it goes. */
    const char *upcoming, *upcoming_end;

    size_t turn; /* windows and calls so far, for checkpoints */
} scan;

static karst_ivec3 moved_by(karst_ivec3 at, karst_vec3 offset) {
    return karst_ivec3_add(at, karst_ivec3_truncate(offset));
}

/* All that the bit rows do not answer. */
static inline bool rule_passes(const scan *run, const karst_rule *rule, karst_ivec3 window,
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

static inline void use_rule(scan *run, const karst_rule *rule, karst_ivec3 window, float delta,
                            uint64_t random) {
    run->uses[rule->index] += rule->limit > 0;
    karst_grid_transform(&run->grid, rule, window.x, window.y, window.z, delta, ~random);
}

/* Depth first. Each call draws anew, so a walk that comes back to a place need not repeat. */
static void make_calls(scan *run, const karst_rule *rule, karst_ivec3 window, uint64_t random) {
    run->chain[0] = (activation){rule, window};
    for (int32_t depth = 0; depth >= 0 && karst_engine_goes_on_at(run->grid.engine, run->turn++);) {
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
        use_rule(run, rule, run->chain[depth].window, run->chain[depth].delta, random);
    }
}

/* Fills `matches` for the windows in `among`, and returns those that any rule matches. */
static uint64_t match_word(const scan *run, const uint64_t *word, uint64_t among) {
    uint64_t any = 0;
    for (size_t i = 0; i < run->stage.group->count; i++) {
        uint64_t all = among;
        const karst_probe *probe = run->stage.probes[i].first, *end = run->stage.probes[i].end;
        for (; all && probe < end; probe++)
            all &= KARST_PROBE_BITS(probe, word[probe->low], word[probe->high]);
        run->matches[i] = all;
        any |= all;
    }
    return any;
}

/* Has the scan visit the windows of this slice, from row `y` on, that cover a changed bit. */
static void revisit_flipped(scan *run, int y) {
    karst_grid *grid = &run->grid;
    karst_grid_patch patch = grid->flipped;
    karst_ivec3 size = run->stage.group->items[0]->size;
    int first_word = KARST_MAX(patch.x0 - size.x + 1, 0) >> 6;
    for (y = KARST_MAX(y, patch.y0 - size.y + 1); y <= patch.y1; y++)
        for (int word = first_word; word <= patch.x1 >> 6; word++)
            run->maybe[karst_grid_row(grid, y, 0) + (size_t)word] = UINT64_MAX;
    grid->flipped = KARST_NO_PATCH;
}

/* Classifying waits on memory and scanning does not, so the scan hides some of the wait. */
static void fetch_ahead(scan *run) {
    enum {
        LINE_BYTES = 64,
        LINES = 8
    };
    for (int i = 0; i < LINES && run->upcoming < run->upcoming_end;
         i++, run->upcoming += LINE_BYTES)
        __builtin_prefetch(run->upcoming, 0, 2);
}

static void scan_word(scan *run, int word, int y, int z) {
    fetch_ahead(run);
    karst_grid *grid = &run->grid;
    const uint64_t *bits = grid->planes + karst_grid_row(grid, y, z) + word;
    for (uint64_t left = match_word(run, bits, run->stage.starts[word]);
         left && karst_engine_goes_on_at(grid->engine, run->turn++);) {
        int bit = karst_take_bit(&left);
        karst_ivec3 window = karst_ivec3_of(64 * word + bit, y, z);
        karst_ivec3 world =
            karst_ivec3_add(grid->view->lattice.origin, karst_grid_in_view(grid, window));
        uint64_t random = karst_mix_position(run->seed, world.x, world.y, world.z);
        const karst_rule *rule = choose(run, run->stage.group, run->matches, window, random);
        run->found = true;
        if (!rule)
            continue;
        use_rule(run, rule, window, 0, random);
        if (rule->calls.count)
            make_calls(run, rule, karst_ivec3_of(64 * word + bit, y, z), random);
        if (grid->flipped.x1 >= 0) {
            revisit_flipped(run, y);
            left = match_word(run, bits, run->stage.starts[word] & ~karst_low_bits(bit + 1));
        }
    }
}

static void scan_slice(scan *run, const stage *current, int z) {
    const karst_grid *grid = &run->grid;
    const karst_rule *first = current->group->items[0];
    if (z % run->stride.z || !window_fits(grid, first, karst_ivec3_of(0, 0, z)))
        return;
    run->stage = *current;
    int rows = grid->size.y - first->size.y + 1;
    size_t row_words = grid->row_words;
    size_t words = karst_grid_row(grid, rows, 0);
    for (size_t i = 0; i < words && karst_engine_goes_on(grid->engine); i += SEARCH_WORDS)
        grid->kernels->search(grid->planes + karst_grid_row(grid, 0, z) + i,
                              KARST_MIN(words - i, SEARCH_WORDS), current->probes,
                              current->group->count, run->maybe + i);
    const uint64_t *maybe = run->maybe, *starts = current->starts;
    for (int y = 0, step = run->stride.y; y < rows && karst_engine_goes_on_at(grid->engine, y);
         y += step, maybe += row_words * (size_t)step)
        for (size_t word = 0; word < row_words; word++)
            if (maybe[word] & starts[word])
                scan_word(run, (int)word, y, z);
}

static karst_probe make_probe(const karst_grid *grid, const karst_symbol *symbol) {
    uint32_t shift = (uint32_t)symbol->cell.x;
    uint32_t offset = (uint32_t)(grid->plane_words * (size_t)symbol->plane +
                                 karst_grid_row(grid, symbol->cell.y, symbol->cell.z));
    return (karst_probe){symbol->negated ? UINT64_MAX : 0, offset, offset + (shift > 0), shift,
                         (64 - shift) % 64};
}

static stage make_stage(const scan *run, const karst_rule_group *group, karst_arena *arena) {
    const karst_grid *grid = &run->grid;
    karst_probe_list *lists = KARST_ARRAY(arena, karst_probe_list, group->count);
    for (size_t member = 0; member < group->count; member++) {
        const karst_rule *rule = group->items[member];
        karst_probe *probes = KARST_ARRAY(arena, karst_probe, rule->plane_symbols);
        for (size_t i = 0; i < rule->plane_symbols; i++)
            probes[i] = make_probe(grid, &rule->symbols.items[i]);
        lists[member] = (karst_probe_list){probes, probes + rule->plane_symbols};
    }
    uint64_t *starts = KARST_ZEROED(arena, uint64_t, grid->row_words);
    for (int x = 0; x + group->items[0]->size.x <= grid->size.x; x += run->stride.x)
        starts[x >> 6] |= (uint64_t)1 << (x & 63);
    return (stage){group, lists, starts};
}

/* How many slices a size must trail the one before it, for the two never to meet: a window's depth,
 * and one more for slopes and the material beside. Calls, balls and limits act at any distance. */
static int32_t safe_lag(const karst_grammar *grammar, int32_t slices) {
    int32_t lag = 1;
    for (size_t i = 0; i < grammar->rules.count; i++) {
        const karst_rule *rule = &grammar->rules.items[i];
        bool far = rule->calls.count || rule->limit;
        for (size_t k = 0; k < rule->actions.count; k++)
            far = far || karst_voxel_action_is_ball(&rule->actions.items[k]);
        lag = KARST_MAX(lag, far ? slices : rule->size.z + 1);
    }
    return lag;
}

/* The sizes follow each other through the region, so that a slice is fetched from memory once. The
 * result is that of finishing each size before the next. */
static void sweep(scan *run, const stage *stages, int32_t lag, bool classifies) {
    int32_t count = (int32_t)run->grammar->sizes.count, slices = run->grid.size.z;
    for (int32_t front = 0;
         front < slices + count * lag && karst_engine_goes_on_at(run->grid.engine, front);
         front++) {
        if (classifies && front < slices)
            karst_grid_classify(&run->grid, front);
        if (classifies && front + 1 < slices && run->grid.samples.x == 1) {
            const float *next =
                run->grid.view->values +
                karst_indexer_at(&run->grid.samples, karst_ivec3_of(0, 0, front + 1));
            run->upcoming = (const char *)next;
            run->upcoming_end = (const char *)(next + run->grid.samples.y * run->grid.size.y);
        }
        for (int32_t size = KARST_MAX((front - slices) / lag, 0);
             size < count && size < front / lag; size++)
            scan_slice(run, &stages[size], front - (size + 1) * lag);
    }
}

karst_mask karst_grammar_derive(const karst_voxel_derivation *derivation, karst_density *view,
                                karst_engine *engine) {
    const karst_grammar *grammar = derivation->grammar;
    karst_arena *scratch = &engine->scratch;
    scan run = {.grid = karst_grid_make(grammar, view, derivation->region, derivation->facing,
                                        derivation->material, engine),
                .grammar = grammar,
                .stride = derivation->stride,
                .found = true,
                .uses = KARST_ZEROED(scratch, int32_t, grammar->rules.count),
                .chain = KARST_ARRAY(scratch, activation, KARST_GRAMMAR_MAX_CHAIN + 1),
                .matches = KARST_ARRAY(scratch, uint64_t, grammar->rules.count)};
    run.maybe = KARST_ARRAY(scratch, uint64_t, karst_grid_row(&run.grid, 0, 1) + KARST_PROBE_SLACK);
    stage *stages = KARST_ARRAY(scratch, stage, grammar->sizes.count);
    for (size_t size = 0; size < grammar->sizes.count; size++)
        stages[size] = make_stage(&run, &grammar->sizes.items[size], scratch);

    int32_t lag = safe_lag(grammar, run.grid.size.z);
    for (int32_t iteration = 0;
         iteration < derivation->iterations && run.found && !engine->is_stopped; iteration++) {
        run.seed = karst_mix(derivation->seed, (uint64_t)iteration);
        run.found = false;
        sweep(&run, stages, lag, iteration == 0);
    }
    return run.grid.touched;
}
