/* A plan: a tape made ready for one lattice. It is placed in the world, may be shortened by what
 * ranges prove there, and is cut into passes. All of it lives in one scratch arena. */
#pragma once

#include "engine/base/transform.h"
#include "engine/expr/pass.h"

/* Terms 0 to 2 are the world's x, y and z, whether they are read or not. */
typedef struct karst_expr_plan {
    karst_step *steps;
    uint8_t *varies; /* KARST_VARIES_*, by term */
    size_t count;
    karst_term result;
    uint64_t seed;
    int blur_step;       /* normals leave out noise that is finer than this; at first the cell */
    bool seamless_noise; /* the whole expression has Perlin noise, and no step that jumps */
} karst_expr_plan;

/* `expr` has the variables x, y and z, which `transform` places, and a fourth that is `cell`. */
karst_expr_plan karst_expr_plan_place(const karst_expr *expr, const karst_transform *transform,
                                      int cell, uint64_t seed, karst_arena *arena);

/* Which steps a pass runs. */
typedef enum karst_pass_part {
    KARST_PASS_ALL,
    KARST_PASS_COLUMNS, /* those that do not vary with y */
    KARST_PASS_LAYERS,  /* those that do */
} karst_pass_part;

/* A pass with registers for up to `rows` rows. Those of constants are filled, and those of the
 * coordinates that belong to the part are there to fill. Steps share a register once their values
 * are spent, except in a pass of ranges; the result, and what the layers read of the columns, last.
 */
karst_pass karst_expr_plan_pass(const karst_expr_plan *plan, karst_pass_part part,
                                karst_row_kind kind, int rows, karst_arena *arena);

/* The terms without y that a pass of layers needs to be given, constants aside. */
karst_term *karst_expr_plan_column_terms(const karst_expr_plan *plan, size_t *count,
                                         karst_arena *arena);

/* Notes, in a zeroed byte for each term, which way each choice can go within the boxes whose bits
 * are set in `lanes`. `ranges` has just run all of the plan on one row. */
void karst_expr_plan_note_choices(const karst_expr_plan *plan, const karst_pass *ranges,
                                  unsigned lanes, uint8_t *choices);

/* Drops the branches that no noted box takes. Within those boxes no value or slope changes. */
void karst_expr_plan_shorten(karst_expr_plan *plan, const uint8_t *choices, karst_arena *arena);
