/* Shorthand for tests: operations from JSON, applied to blocks. Each asserts that it succeeds.
 *
 * JSON is printf-formatted and may use ' for ". Worlds have seed 1 and the default materials. */
#pragma once

#include "engine/replay/replay.h"

enum {
    STONE = 1,
    DIRT,
    GRASS,
    SAND,
};

/* One for each test, since Criterion gives each its own process. Blocks come from an arena that is
 * kept to the end. Operations, definitions and chunks are the caller's to release. */
karst_engine *test_engine(void);
karst_arena *test_arena(void);
const karst_materials *test_materials(void);

/* Makes an asset known to the operations that follow, and takes over the reference. */
void test_add_asset(const karst_asset *asset);

KARST_PRINTF(1) const karst_op *test_op(const char *format, ...);
KARST_PRINTF(1) const karst_definition *test_world(const char *format, ...);

/* The error of an operation that must be refused, when read or prepared. */
KARST_PRINTF(1) karst_error test_refusal(const char *format, ...);

/* Air, of step 1; and that with a world's generator applied. */
karst_block test_block(karst_box box);
karst_block test_generate(const karst_definition *world, karst_box box);

KARST_PRINTF(2) void test_apply(karst_block *block, const char *format, ...);

/* By world coordinates. */
uint8_t test_material_at(const karst_block *block, int x, int y, int z);
karst_crossing test_crossing_at(const karst_block *block, int x, int y, int z, int axis);

size_t test_count(const karst_block *block, uint8_t material);

/* The solid's volume from the crossings on lines along x: a witness that needs no mesher. */
double test_volume(const karst_block *block);

/* Seeded numbers: the state is any integer. test_between() includes both ends. */
double test_uniform(uint64_t *state, double low, double high);
int test_between(uint64_t *state, int low, int high);

/* The path of a real input file, valid until the next call. Skips the test if KARST_TEST_DATA is
 * unset, and fails it if the file is missing. */
const char *test_data_path(const char *name);
