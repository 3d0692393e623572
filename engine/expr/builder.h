/* Collects the steps of a tape, folding constants and sharing equal steps. */
#pragma once

#include "engine/base/map.h"
#include "engine/expr/tape.h"

/* Once the tape is full, `overflowed` is set and every function gives term 0, so that a caller may
 * check once, later. */
typedef struct karst_builder {
    karst_step *steps;
    size_t count, capacity;
    karst_map known; /* from a step to its term plus one */
    bool overflowed;
} karst_builder;

karst_builder karst_builder_make(void);
void karst_builder_free(karst_builder *builder);

karst_term karst_build(karst_builder *builder, karst_step step);
karst_term karst_build_constant(karst_builder *builder, double value);
karst_term karst_build_variable(karst_builder *builder, size_t index);
karst_term karst_build1(karst_builder *builder, karst_opcode opcode, karst_term a);
karst_term karst_build2(karst_builder *builder, karst_opcode opcode, karst_term a, karst_term b);
karst_term karst_build3(karst_builder *builder, karst_opcode opcode, karst_term a, karst_term b,
                        karst_term c);

/* With a number as the second operand. */
karst_term karst_build_with(karst_builder *builder, karst_opcode opcode, karst_term a, double b);

bool karst_builder_constant(const karst_builder *builder, karst_term term, double *value);

/* The tape of `result`, in `arena`. The builder can then only be freed. */
karst_expr *karst_builder_finish(karst_builder *builder, karst_term result, karst_arena *arena);
