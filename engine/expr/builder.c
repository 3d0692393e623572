/* Builds tapes. Nothing here reorders arithmetic, so a tape rounds as its source text reads. */
#include "engine/expr/builder.h"

#include <stdlib.h>

karst_builder karst_builder_make(void) {
    return (karst_builder){.known = KARST_MAP_OF(karst_step)};
}

void karst_builder_free(karst_builder *builder) {
    free(builder->steps);
    karst_map_free(&builder->known);
}

karst_term karst_build(karst_builder *builder, karst_step step) {
    bool shared = step.opcode != KARST_CALL;
    uintptr_t known = shared ? (uintptr_t)karst_map_get(&builder->known, &step) : 0;
    if (known)
        return (karst_term)(known - 1);
    if (builder->count == KARST_EXPR_MAX_STEPS) {
        builder->overflowed = true;
        return 0;
    }
    builder->steps =
        karst_grow(builder->steps, &builder->capacity, builder->count + 1, sizeof step);
    builder->steps[builder->count++] = step;
    if (shared)
        karst_map_put(&builder->known, &step, (void *)(uintptr_t)builder->count);
    return (karst_term)(builder->count - 1);
}

karst_term karst_build_constant(karst_builder *builder, double value) {
    /* NaNs are made alike so that the count of steps is the same on every machine. */
    return karst_build(builder, karst_step_constant(value == value ? value : __builtin_nan("")));
}

karst_term karst_build_variable(karst_builder *builder, size_t index) {
    return karst_build(builder, (karst_step){.opcode = KARST_VARIABLE, .index = (uint32_t)index});
}

bool karst_builder_constant(const karst_builder *builder, karst_term term, double *value) {
    *value = builder->steps[term].constant;
    return builder->steps[term].opcode == KARST_CONSTANT;
}

karst_term karst_build3(karst_builder *builder, karst_opcode opcode, karst_term a, karst_term b,
                        karst_term c) {
    /* A square is known never to be negative, which a product is not. */
    if (opcode == KARST_STEP_MULTIPLY && a == b)
        opcode = KARST_STEP_SQUARE;
    karst_step step = karst_step_of(opcode, a, b, c);
    double values[3];
    for (int k = 0; k < 3; k++) {
        if (!karst_builder_constant(builder, step.operands[k], &values[k]))
            return karst_build(builder, step);
    }
    return karst_build_constant(builder,
                                karst_step_compute(opcode, values[0], values[1], values[2]));
}

karst_term karst_build2(karst_builder *builder, karst_opcode opcode, karst_term a, karst_term b) {
    return karst_build3(builder, opcode, a, b, a);
}

karst_term karst_build1(karst_builder *builder, karst_opcode opcode, karst_term a) {
    return karst_build3(builder, opcode, a, a, a);
}

karst_term karst_build_with(karst_builder *builder, karst_opcode opcode, karst_term a, double b) {
    return karst_build2(builder, opcode, a, karst_build_constant(builder, b));
}

karst_expr *karst_builder_finish(karst_builder *builder, karst_term result, karst_arena *arena) {
    size_t count = karst_steps_trim(builder->steps, 0, result, arena);
    karst_expr *expr = KARST_ZEROED(arena, karst_expr, 1);
    expr->steps = karst_arena_copy(arena, builder->steps, count * sizeof(karst_step));
    expr->count = count;
    return expr;
}
