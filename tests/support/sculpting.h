/* Shorthand for testing the operations that rework terrain: ground to start from, and checks on
 * what they leave. */
#pragma once

#include "tests/support/terrain.h"

/* A seeded jumble of stone, dirt, sand and holes. */
karst_block test_rubble(karst_box box, uint64_t seed);

/* Solid below a height given as an expression in x and z. */
karst_block test_ground(karst_box box, const char *material, const char *height);

karst_block test_clone(const karst_block *block);

/* The y of the highest surface in a column that has one. */
double test_height(const karst_block *block, int x, int z);

/* Whether a sample, or a crossing on an edge up from it, differs between two blocks. */
bool test_differs_at(const karst_block *a, const karst_block *b, karst_ivec3 at);

/* Applies an operation and releases it. Asserts that every crossing is valid afterwards, that
 * nothing changed beyond its bounds, and that a block of only what it reads gives the same bits. */
void test_apply_checked(karst_block *block, const karst_op *op);

/* Asserts the pointer of a refusal, and a part of its detail. */
void test_assert_refusal(karst_error refusal, const char *pointer, const char *detail);

/* A loop over the points of a box, which is evaluated once. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `at` is a name to declare. */
#define TEST_EACH_POINT(at, box)                                                          \
    for (karst_box at##_box = (box), *at##_once = &at##_box; at##_once; at##_once = NULL) \
        for (karst_ivec3 at = at##_box.min; at.z <= at##_box.max.z; at.z++)               \
            for (at.y = at##_box.min.y; at.y <= at##_box.max.y; at.y++)                   \
                for (at.x = at##_box.min.x; at.x <= at##_box.max.x; at.x++)
/* NOLINTEND(bugprone-macro-parentheses) */
