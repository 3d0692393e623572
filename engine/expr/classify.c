/* Classifies in three rounds, each on what the last left open.
 *
 * 1. Ranges over cubes 12 samples wide, which also show the branches that are never taken.
 * 2. For each tile of 4 by 4 columns: the terms without y, once; then ranges over slabs a few
 *    layers thick, which know those terms exactly and skip the octaves that are too fine to matter.
 * 3. Values, with a layer of the tile in each row. */
#include "engine/expr/classify.h"

#include <string.h>

enum {
    TILE = 4,
    CUBE_TILES = 3,
    CUBE = TILE * CUBE_TILES,
    STACK_TILES = CUBE_TILES * CUBE_TILES,
    RUN_CUBES = KARST_MAX_PASS_ROWS / CUBE, /* one above the other, taken together */
    FULL_LAYER = 0xffff,
};

/* Layers that cost less than this, in nanoseconds a sample, are not worth ranges of their own. */
#define CHEAP_LAYERS 2.0

typedef enum verdict {
    OPEN,
    ALL_AIR,
    ALL_SOLID,
} verdict;

typedef struct classifier {
    karst_expr_plan *plan;
    const karst_lattice *lattice;
    karst_mask *inside;
    karst_engine *engine;
    karst_ivec3 cubes;
    uint8_t *verdicts; /* y fastest, then x, then z */

    karst_pass columns, slabs, layers;
    const karst_term *column_terms;
    size_t column_term_count;
    bool use_slabs;
} classifier;

/* The world coordinate of a sample; past the lattice's end, that of the last. */
static double coordinate(const karst_lattice *lattice, int axis, int sample) {
    return lattice->origin.v[axis] +
           (double)lattice->step * KARST_MIN(sample, lattice->size.v[axis] - 1);
}

static void set_range(const karst_pass *ranges, karst_term term, int lane, double low,
                      double high) {
    ranges->registers[term].lanes[lane] = low;
    ranges->registers[term].lanes[lane + KARST_ROW_LANES] = high;
}

static verdict verdict_of(const karst_pass *ranges, karst_term result, int lane) {
    const double *lanes = ranges->registers[result].lanes;
    return lanes[lane] > 0 ? ALL_AIR : lanes[lane + KARST_ROW_LANES] <= 0 ? ALL_SOLID : OPEN;
}

static size_t cube_count(const classifier *c) {
    return (size_t)c->cubes.x * (size_t)c->cubes.y * (size_t)c->cubes.z;
}

static void step_to_next_cube(const classifier *c, karst_ivec3 *cube) {
    if (++cube->y < c->cubes.y)
        return;
    cube->y = 0;
    if (++cube->x < c->cubes.x)
        return;
    cube->x = 0;
    cube->z++;
}

/* Each cube reaches to the first samples of the next, so that an open one holds every edge that
 * has a crossing. */
static void judge_cubes(classifier *c) {
    karst_arena *scratch = &c->engine->scratch;
    uint8_t *choices = KARST_ZEROED(scratch, uint8_t, c->plan->count);
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_pass ranges = karst_expr_plan_pass(c->plan, KARST_PASS_ALL, KARST_ROW_RANGES, 1, scratch);
    karst_ivec3 cube = {0};
    bool any_open = false;
    for (size_t first = 0; first < cube_count(c) && karst_engine_goes_on(c->engine);
         first += KARST_ROW_LANES) {
        for (int lane = 0; lane < KARST_ROW_LANES; lane++, step_to_next_cube(c, &cube)) {
            for (int axis = 0; axis < 3; axis++)
                set_range(&ranges, axis, lane, coordinate(c->lattice, axis, cube.v[axis] * CUBE),
                          coordinate(c->lattice, axis, (cube.v[axis] + 1) * CUBE));
        }
        (*KARST_KERNEL_FOR(c->engine->isa, karst_evaluate_ranges))(&ranges, 1);
        unsigned open = 0;
        for (int lane = 0; lane < KARST_ROW_LANES && first + lane < cube_count(c); lane++) {
            c->verdicts[first + lane] = verdict_of(&ranges, c->plan->result, lane);
            open |= (unsigned)(c->verdicts[first + lane] == OPEN) << lane;
        }
        if (open)
            karst_expr_plan_note_choices(c->plan, &ranges, open, choices);
        any_open |= open != 0;
    }
    karst_arena_rewind(scratch, mark);
    if (any_open && !c->engine->is_stopped)
        karst_expr_plan_shorten(c->plan, choices, scratch);
}

static void prepare_passes(classifier *c) {
    karst_arena *scratch = &c->engine->scratch;
    const karst_expr_plan *plan = c->plan;
    int rows = KARST_MIN(c->lattice->size.y, KARST_MAX_PASS_ROWS);
    c->columns =
        karst_expr_plan_pass(plan, KARST_PASS_COLUMNS, KARST_ROW_VALUES, STACK_TILES, scratch);
    c->layers = karst_expr_plan_pass(plan, KARST_PASS_LAYERS, KARST_ROW_VALUES, rows, scratch);
    c->layers.varies = plan->varies;
    c->column_terms = karst_expr_plan_column_terms(plan, &c->column_term_count, scratch);

    double cost = 0;
    for (size_t i = 0; i < c->layers.count; i++)
        cost += karst_step_cost(&plan->steps[c->layers.order[i]]);
    c->use_slabs = c->engine->prune && cost > CHEAP_LAYERS;
    if (!c->use_slabs)
        return;
    c->slabs = karst_expr_plan_pass(plan, KARST_PASS_LAYERS, KARST_ROW_RANGES, 1, scratch);
    for (size_t i = 0; i < c->column_term_count; i++)
        c->slabs.registers[c->column_terms[i]].lanes =
            KARST_ARRAY(scratch, double, KARST_ROW_RANGES *KARST_ROW_LANES);
}

/* The terms without y for a stack of cubes, with a tile in each row. */
static void evaluate_columns(const classifier *c, karst_ivec3 corner, int across, int deep) {
    double *xs = c->columns.registers[0].lanes, *zs = c->columns.registers[2].lanes;
    double x_of[CUBE], z_of[CUBE];
    for (int i = 0; i < CUBE; i++) {
        x_of[i] = coordinate(c->lattice, 0, corner.x + i);
        z_of[i] = coordinate(c->lattice, 2, corner.z + i);
    }
    for (int z = 0; z < deep * TILE; z += TILE) {
        for (int x = 0; x < across * TILE; x += TILE) {
            for (int line = 0; line < TILE; line++, xs += TILE, zs += TILE) {
                memcpy(xs, x_of + x, TILE * sizeof *xs);
                for (int i = 0; i < TILE; i++)
                    zs[i] = z_of[z + line];
            }
        }
    }
    (*KARST_KERNEL_FOR(c->engine->isa, karst_evaluate_values))(&c->columns, across * deep);
}

/* Gives every slab the range of a term over the tile's columns. */
static void spread_column_range(const classifier *c, karst_term term) {
    const double *values = c->layers.registers[term].lanes;
    double low = values[0], high = values[0], sum = 0;
    for (int lane = 0; lane < KARST_ROW_LANES; lane++) {
        low = KARST_MIN(low, values[lane]);
        high = KARST_MAX(high, values[lane]);
        sum += values[lane];
    }
    karst_fill_range(c->slabs.registers[term], isnan(sum) ? sum : low, high);
}

/* Settles the layers that ranges can, and returns a bit for each of the others. */
static uint64_t judge_slabs(const classifier *c, int bottom, int height, uint16_t *signs) {
    int thickness = (height + KARST_ROW_LANES - 1) / KARST_ROW_LANES;
    for (size_t i = 0; i < c->column_term_count; i++)
        spread_column_range(c, c->column_terms[i]);
    for (int lane = 0; lane < KARST_ROW_LANES; lane++) {
        int first = bottom + lane * thickness;
        set_range(&c->slabs, 1, lane, coordinate(c->lattice, 1, first),
                  coordinate(c->lattice, 1, first + thickness - 1));
    }
    (*KARST_KERNEL_FOR(c->engine->isa, karst_evaluate_ranges))(&c->slabs, 1);

    uint64_t open = 0;
    for (int lane = 0, first = 0; first < height; lane++, first += thickness) {
        verdict found = verdict_of(&c->slabs, c->plan->result, lane);
        open |= (found == OPEN ? karst_low_bits(thickness) : 0) << first;
        for (int layer = first; layer < first + thickness; layer++)
            signs[layer] = found == ALL_SOLID ? FULL_LAYER : 0;
    }
    return open & karst_low_bits(height);
}

/* Writes a bit for each column of the tile, for each of `height` layers. */
static void classify_tile(const classifier *c, int tile, int bottom, int height, uint16_t *signs) {
    for (size_t i = 0; i < c->column_term_count; i++) {
        karst_term term = c->column_terms[i];
        c->layers.registers[term].lanes = karst_register_row(c->columns.registers[term], tile);
    }
    uint64_t open = c->use_slabs ? judge_slabs(c, bottom, height, signs) : karst_low_bits(height);
    if (!open)
        return;

    /* Layers between two open ones are evaluated too, which keeps the heights in one run. */
    int first = __builtin_ctzll(open), rows = 64 - __builtin_clzll(open) - first;
    karst_register heights = c->layers.registers[1];
    karst_pass layers = c->layers;
    layers.registers[1].lanes = karst_register_row(heights, first);
    (*KARST_KERNEL_FOR(c->engine->isa, karst_evaluate_values))(&layers, rows);
    (*KARST_KERNEL_FOR(c->engine->isa, karst_read_signs))(layers.registers[c->plan->result], rows,
                                                          signs + first);
    layers.registers[1] = heights;
}

/* ORs the low CUBE bits into a row from x on, as far as the row goes. */
static inline void write_bits(const karst_mask *mask, uint64_t *row, int x, uint64_t bits) {
    row[x >> 6] |= bits << (x & 63);
    if ((x & 63) > 64 - CUBE && (x >> 6) + 1 < mask->row_words)
        row[(x >> 6) + 1] |= bits >> (64 - (x & 63));
}

/* The four lines of a tile's layer, each at the bottom of 16 bits. */
static uint64_t spread_lines(uint64_t signs) {
    uint64_t halves = (signs | signs << 24) & 0x000000ff000000ffu;
    return (halves | halves << 12) & 0x000f000f000f000fu;
}

/* Open cubes from `corner` up, whose columns are evaluated already. */
static void classify_run(const classifier *c, karst_ivec3 corner, int height, int across,
                         int deep) {
    const karst_mask *inside = c->inside;
    for (int layer = 0; layer < height; layer++) {
        double *lanes = karst_register_row(c->layers.registers[1], layer);
        double y = coordinate(c->lattice, 1, corner.y + layer);
        for (int lane = 0; lane < KARST_ROW_LANES; lane++)
            lanes[lane] = y;
    }
    uint64_t width = karst_low_bits(KARST_MIN(inside->size.x - corner.x, CUBE));
    for (int tile_z = 0; tile_z < deep; tile_z++) {
        uint64_t lines[KARST_MAX_PASS_ROWS] = {0};
        for (int tile_x = 0; tile_x < across && karst_engine_goes_on(c->engine); tile_x++) {
            uint16_t signs[KARST_MAX_PASS_ROWS];
            classify_tile(c, tile_z * across + tile_x, corner.y, height, signs);
            for (int layer = 0; layer < height; layer++)
                lines[layer] |= spread_lines(signs[layer]) << TILE * tile_x;
        }
        for (int line = 0, z = corner.z + tile_z * TILE; line < TILE && z < inside->size.z;
             line++, z++) {
            uint64_t *row = karst_mask_row(inside, corner.y, z);
            for (int layer = 0; layer < height; layer++, row += inside->row_words)
                write_bits(inside, row, corner.x, lines[layer] >> 16 * line & width);
        }
    }
}

static void fill_run(const karst_mask *inside, karst_ivec3 corner, int height) {
    uint64_t width = karst_low_bits(KARST_MIN(inside->size.x - corner.x, CUBE));
    for (int z = corner.z; z < KARST_MIN(corner.z + CUBE, inside->size.z); z++) {
        uint64_t *row = karst_mask_row(inside, corner.y, z);
        for (int layer = 0; layer < height; layer++, row += inside->row_words)
            write_bits(inside, row, corner.x, width);
    }
}

static void classify_stack(classifier *c, int x, int z, const uint8_t *verdicts) {
    karst_ivec3 size = c->lattice->size;
    int across = KARST_MIN((size.x - x + TILE - 1) / TILE, CUBE_TILES);
    int deep = KARST_MIN((size.z - z + TILE - 1) / TILE, CUBE_TILES);
    bool has_columns = false;
    for (int first = 0, end = 0; first < c->cubes.y && karst_engine_goes_on(c->engine);
         first = end) {
        while (end < c->cubes.y && end - first < RUN_CUBES && verdicts[end] == verdicts[first])
            end++;
        karst_ivec3 corner = karst_ivec3_of(x, first * CUBE, z);
        int height = KARST_MIN(end * CUBE, size.y) - corner.y;
        if (verdicts[first] == ALL_SOLID)
            fill_run(c->inside, corner, height);
        if (verdicts[first] != OPEN)
            continue;
        if (!c->columns.registers)
            prepare_passes(c);
        if (!has_columns)
            evaluate_columns(c, corner, across, deep);
        has_columns = true;
        classify_run(c, corner, height, across, deep);
    }
}

void karst_expr_plan_classify(karst_expr_plan *plan, const karst_lattice *lattice,
                              karst_mask *inside, karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    classifier c = {.plan = plan, .lattice = lattice, .inside = inside, .engine = engine};
    for (int axis = 0; axis < 3; axis++)
        c.cubes.v[axis] = (lattice->size.v[axis] + CUBE - 1) / CUBE;
    c.verdicts = KARST_ZEROED(&engine->scratch, uint8_t, cube_count(&c));
    if (engine->prune)
        judge_cubes(&c);

    const uint8_t *verdicts = c.verdicts;
    for (int z = 0; z < lattice->size.z; z += CUBE) {
        for (int x = 0; x < lattice->size.x; x += CUBE, verdicts += c.cubes.y)
            classify_stack(&c, x, z, verdicts);
    }
    karst_arena_rewind(&engine->scratch, mark);
}
