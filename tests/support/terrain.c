/* The tests' shorthand for making terrain. */
#include "tests/support/terrain.h"

#include "protocol/json/json.h"

#include <criterion/criterion.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    TEST_SEED = 1,
    MAX_ASSETS = 256
};

static const karst_asset *assets[MAX_ASSETS];
static size_t asset_count;

karst_engine *test_engine(void) {
    static karst_engine engine;
    static bool made;
    if (!made)
        engine = karst_engine_make();
    made = true;
    return &engine;
}

karst_arena *test_arena(void) {
    static karst_arena arena;
    return &arena;
}

const karst_materials *test_materials(void) {
    static const karst_definition *plain;
    if (!plain)
        plain = test_world("{}");
    return &plain->materials;
}

void test_add_asset(const karst_asset *asset) {
    cr_assert_lt(asset_count, MAX_ASSETS);
    assets[asset_count++] = asset;
}

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *err) {
    (void)user;
    for (size_t i = asset_count; i-- > 0;) {
        if (karst_hash_equal(assets[i]->id, id))
            return karst_asset_retain(assets[i]);
    }
    karst_error_set(err, KARST_NOT_FOUND, "no such asset");
    return NULL;
}

__attribute__((format(printf, 1, 0))) static json_t *parse(const char *format, va_list arguments) {
    char *text;
    int size = vasprintf(&text, format, arguments);
    for (int i = 0; i < size; i++)
        text[i] = text[i] == '\'' ? '"' : text[i];
    karst_error err;
    json_t *json = karst_json_parse(text, (size_t)size, &err);
    if (!json)
        cr_assert_fail("%s in %s", err.detail, text);
    free(text);
    return json;
}

#define PARSE_ARGUMENTS(format)                    \
    ({                                             \
        va_list arguments;                         \
        va_start(arguments, format);               \
        json_t *parsed = parse(format, arguments); \
        va_end(arguments);                         \
        parsed;                                    \
    })

/* Takes the JSON. With no `refusal` to fill, the operation must be accepted. */
static const karst_op *prepare(json_t *json, karst_error *refusal) {
    karst_op_limits limits = karst_op_limits_default();
    karst_op_context context = {TEST_SEED, test_materials(), &limits, .find_asset = find_asset};
    karst_error err = {0};
    karst_op *op = karst_op_from_json(json, test_materials(), &err);
    bool accepted = op && karst_op_prepare(op, &context, test_engine(), &err);
    if (accepted == (refusal != NULL))
        cr_assert_fail("%s %s: %s", accepted ? "accepted" : err.detail, err.pointer,
                       json_dumps(json, 0));
    if (refusal)
        *refusal = err;
    json_decref(json);
    return op;
}

const karst_op *test_op(const char *format, ...) {
    return prepare(PARSE_ARGUMENTS(format), NULL);
}

karst_error test_refusal(const char *format, ...) {
    karst_error err;
    karst_op_release(prepare(PARSE_ARGUMENTS(format), &err));
    return err;
}

const karst_definition *test_world(const char *format, ...) {
    json_t *json = PARSE_ARGUMENTS(format);
    if (!json_object_get(json, "seed"))
        json_object_set_new(json, "seed", json_integer(TEST_SEED));
    karst_op_limits limits = karst_op_limits_default();
    karst_op_context context = {.limits = &limits, .find_asset = find_asset};
    karst_error err;
    karst_definition *world = karst_definition_from_json(json, &err);
    if (!world || !karst_definition_prepare(world, &context, test_engine(), &err))
        cr_assert_fail("%s at %s", err.detail, err.pointer);
    json_decref(json);
    return world;
}

karst_block test_block(karst_box box) {
    return karst_block_make(karst_lattice_of(box, 1), test_arena());
}

karst_block test_generate(const karst_definition *world, karst_box box) {
    karst_block block = test_block(box);
    if (world->generator)
        karst_op_apply(world->generator, &block, NULL, test_engine());
    return block;
}

void test_apply(karst_block *block, const char *format, ...) {
    const karst_op *op = prepare(PARSE_ARGUMENTS(format), NULL);
    karst_op_apply(op, block, NULL, test_engine());
    karst_op_release(op);
}

static size_t index_at(const karst_block *block, int x, int y, int z) {
    const karst_lattice *lattice = &block->lattice;
    if (!karst_box_has(karst_lattice_box(lattice), karst_ivec3_of(x, y, z)))
        cr_assert_fail("%d,%d,%d is outside the block", x, y, z);
    karst_ivec3 at = karst_lattice_offset(
        lattice, &(karst_lattice){karst_ivec3_of(x, y, z), .step = lattice->step});
    return karst_lattice_index(lattice, at.x, at.y, at.z);
}

uint8_t test_material_at(const karst_block *block, int x, int y, int z) {
    return block->materials[index_at(block, x, y, z)];
}

karst_crossing test_crossing_at(const karst_block *block, int x, int y, int z, int axis) {
    karst_ivec3 upper = karst_ivec3_of(x, y, z);
    upper.v[axis] += block->lattice.step;
    if (test_material_at(block, x, y, z) == test_material_at(block, upper.x, upper.y, upper.z))
        cr_assert_fail("no crossing at %d,%d,%d along axis %d", x, y, z, axis);
    return block->crossings[axis][index_at(block, x, y, z)];
}

size_t test_count(const karst_block *block, uint8_t material) {
    size_t count = 0;
    for (size_t i = karst_lattice_count(&block->lattice); i-- > 0;)
        count += block->materials[i] == material;
    return count;
}

double test_volume(const karst_block *block) {
    size_t side = (size_t)block->lattice.size.x;
    double length = 0;
    for (size_t row = 0; row < karst_lattice_count(&block->lattice); row += side) {
        for (size_t i = row; i + 1 < row + side; i++) {
            bool lower = block->materials[i] != KARST_AIR;
            bool upper = block->materials[i + 1] != KARST_AIR;
            double share = lower != upper ? karst_crossing_position(block->crossings[0][i]) : 0;
            length += lower * share + upper * (1 - share);
        }
    }
    double step = block->lattice.step;
    return length * step * step * step;
}

double test_uniform(uint64_t *state, double low, double high) {
    *state = karst_mix(*state, 0);
    return low + (high - low) * karst_unit_random(*state);
}

int test_between(uint64_t *state, int low, int high) {
    return (int)floor(test_uniform(state, low, high + 1.0));
}

const char *test_data_path(const char *name) {
    static char path[4096];
    const char *folder = getenv("KARST_TEST_DATA");
    if (!folder)
        cr_skip_test("KARST_TEST_DATA is not set");
    snprintf(path, sizeof path, "%s/%s", folder, name);
    cr_assert_eq(access(path, R_OK), 0, "%s is missing", path);
    return path;
}
