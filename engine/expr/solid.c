/* An expression as a shape: one plan serves both classifying and the search for crossings. */
#include "engine/expr/solid.h"

#include "engine/expr/classify.h"
#include "engine/expr/range.h"
#include "engine/expr/search.h"
#include "engine/volume/chunk.h"

#include <string.h>

typedef struct expr_shape {
    karst_shape shape;
    const karst_expr *expr;
    const karst_transform *transform;
    uint64_t seed;
    bool fine_normals;
    karst_expr_plan plan;
} expr_shape;

static void classify(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine) {
    expr_shape *self = (expr_shape *)shape;
    self->plan = karst_expr_plan_place(self->expr, self->transform, lattice->step, self->seed,
                                       &engine->scratch);
    self->plan.blur_step = self->fine_normals ? 1 : lattice->step;
    karst_expr_plan_classify(&self->plan, lattice, inside, engine);
}

static void cross(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine) {
    const expr_shape *self = (const expr_shape *)shape;
    (*KARST_KERNEL_FOR(engine->isa, karst_search_edges))(&self->plan, lattice, edges, count, out,
                                                         engine);
}

void karst_fill_expr(karst_block *block, const karst_expr_solid *solid, uint64_t seed,
                     const karst_transform *transform, const karst_paint *paint,
                     karst_engine *engine) {
    expr_shape shape = {
        .shape = {karst_transform_extent(transform, solid->extent), classify, cross},
        .expr = solid->expr,
        .transform = transform,
        .seed = seed,
        .fine_normals = paint->fine_normals,
    };
    karst_fill(block, &shape.shape, paint, engine);
}

const karst_expr *karst_expr_under(const karst_expr *height, double floor, karst_arena *arena) {
    enum {
        MORE_STEPS = 8
    };
    karst_step *steps = KARST_ARRAY(arena, karst_step, height->count + MORE_STEPS);
    memcpy(steps, height->steps, height->count * sizeof *steps);
    karst_term count = (karst_term)height->count;
    karst_term top = count - 1, y = count++, over = count++;
    steps[y] = (karst_step){.opcode = KARST_VARIABLE, .index = 1};
    steps[over] = karst_step_of(KARST_STEP_SUBTRACT, y, top, y);
    if (floor > -INFINITY) {
        /* Not max, which would let a height that is NaN lose to the floor. */
        karst_term level = count++, under = count++, is_under = count++;
        steps[level] = karst_step_constant(floor);
        steps[under] = karst_step_of(KARST_STEP_SUBTRACT, level, y, y);
        steps[is_under] = karst_step_of(KARST_STEP_LESS, over, under, y);
        steps[count++] = karst_step_of(KARST_STEP_SELECT, under, over, is_under);
    }
    karst_expr *expr = KARST_ZEROED(arena, karst_expr, 1);
    *expr = (karst_expr){steps, count};
    return expr;
}

/* Whether all is air from `height` on, upward if `side` is 1 and downward if it is -1. */
static bool is_air_beyond(const karst_expr *expr, double reach, double height, int side,
                          uint64_t seed, karst_engine *engine) {
    karst_range across = {-reach, reach};
    karst_range up = side > 0 ? (karst_range){height, reach} : (karst_range){-reach, -height};
    karst_range variables[] = {across, up, across, {1, 1 << KARST_MAX_LOD}};
    return karst_expr_range(expr, variables, seed, engine).low > 0;
}

karst_extent karst_expr_extent(const karst_expr *expr, const karst_transform *transform,
                               uint64_t seed, karst_engine *engine) {
    const double beyond_the_world = 4.0 * KARST_MAX_COORDINATE;
    double reach = KARST_MAX(karst_transform_shrink(transform), 1) *
                   (beyond_the_world + karst_vec3_length(transform->origin));
    karst_extent extent = karst_extent_endless();
    for (int side = -1; side <= 1; side += 2) {
        int32_t open = -KARST_MAX_COORDINATE, clear = KARST_MAX_COORDINATE;
        if (!is_air_beyond(expr, reach, clear, side, seed, engine))
            continue;
        while (clear - open > 1) {
            int32_t middle = open + (clear - open) / 2;
            *(is_air_beyond(expr, reach, middle, side, seed, engine) ? &clear : &open) = middle;
        }
        (side > 0 ? &extent.max : &extent.min)->y = side * clear;
    }
    return karst_extent_is_empty(extent) ? karst_extent_endless() : extent;
}

double karst_expr_chunk_cost(const karst_expr *expr, const karst_transform *transform) {
    const double samples = KARST_CHUNK_SIDE * KARST_CHUNK_ROWS;
    const double slopes_over_values = 2, crossing_cost = 20;
    double sample_cost = transform->only_moves ? 0.5 : 3;
    for (size_t i = 0; i < expr->count; i++)
        sample_cost += karst_step_cost(&expr->steps[i]);
    return samples *
           (sample_cost * (1 + KARST_MAX_SEARCH_STEPS * slopes_over_values) + crossing_cost);
}
