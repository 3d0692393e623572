/* Shorthand for tests of assets: importing files, and making mesh files to import. */
#pragma once

#include "protocol/asset/import/import.h"
#include "tests/support/terrain.h"

/* An imported file, which operations may name by `id` from now on. */
typedef struct test_asset {
    char id[KARST_HASH_TEXT_SIZE];
    const karst_asset *asset;
    char warnings[1024]; /* joined */
} test_asset;

test_asset test_import(const void *bytes, size_t size, karst_import_options options);
test_asset test_import_text(const char *text);
test_asset test_import_data(const char *name);

/* Imports a buffer with the default options, and frees it. */
test_asset test_import_buffer(karst_buffer *file);

/* Asserts that the file is refused with a detail that holds `words`. */
void test_refuse_file(const void *bytes, size_t size, const char *format, const char *words);

/* The bytes of a real input file, in the tests' arena and followed by a zero. */
const char *test_read_data(const char *name, size_t *size);

/* Each appends OBJ text that uses only its own vertices. */
void test_write_box(karst_buffer *obj, karst_vec3 min, karst_vec3 max, bool inside_out);
void test_write_ball(karst_buffer *obj, karst_vec3 center, double radius, int rings);

/* Appends the header of a .npy file; `shape` is as Python prints it. */
void test_write_npy_header(karst_buffer *npy, const char *type, const char *shape);

/* Asserts that an operation gives the same bits on random parts of a box as on all of it, at
 * steps of 1 and 4, with and without pruning. `ground` is applied first. Both are JSON. */
void test_same_in_any_block(karst_box box, const char *ground, const karst_op *op);
