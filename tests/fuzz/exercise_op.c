/* Round trips of operations and definitions, and their application by chunks against a block. */
#include "engine/volume/graft.h"
#include "tests/fuzz/exercise.h"

#include "protocol/asset/import/import.h"
#include "protocol/json/json.h"
#include "protocol/ops/binary.h"

#include <glob.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    WORLD_SEED = 1,
    WINDOW_RADIUS = 4, /* of the block that the plain, slow way is run on */
    REGION_MARGIN = 2,
    MAX_ASSETS = 16,
    MAX_ASSET_BYTES = 1 << 16,
};

const karst_materials *fuzz_materials(void) {
    static const karst_definition *plain;
    if (!plain) {
        json_t *json = json_object();
        plain = karst_definition_from_json(json, &(karst_error){0});
        json_decref(json);
    }
    return &plain->materials;
}

const karst_op_limits *fuzz_limits(void) {
    static karst_op_limits limits;
    limits = karst_op_limits_default();
    limits.max_chunk_cost = 1e8;
    limits.max_region_cost = 2e8;
    limits.max_region_samples = 6e4;
    return &limits;
}

/* Dumps and replicas prepare operations under the highest limits, with which one may rightly take
 * hours. The linker sends their calls here instead. */
/* NOLINTBEGIN(bugprone-reserved-identifier) */
__typeof__(karst_op_prepare) __real_karst_op_prepare, __wrap_karst_op_prepare;

bool __wrap_karst_op_prepare(karst_op *op, const karst_op_context *context, karst_engine *engine,
                             karst_error *err) {
    karst_op_context limited = *context;
    limited.limits = fuzz_limits();
    return __real_karst_op_prepare(op, &limited, engine, err);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static const karst_asset *import_path(const char *path) {
    static uint8_t bytes[MAX_ASSET_BYTES];
    FILE *file = fopen(path, "rb");
    FUZZ_CHECK(file, "cannot read %s", path);
    size_t size = fread(bytes, 1, sizeof bytes, file);
    fclose(file);
    karst_import import;
    karst_error err;
    FUZZ_CHECK(karst_import_file(bytes, size, &(karst_import_options){0}, &import, &err), "%s: %s",
               path, err.detail);
    karst_buffer_free(&import.canonical);
    return import.asset;
}

static const karst_asset *find_asset(void *given, karst_hash id, karst_error *err) {
    static const karst_asset *assets[MAX_ASSETS + 1];
    if (given)
        return karst_asset_retain(given);
    if (!assets[0]) {
        glob_t paths;
        FUZZ_CHECK(glob("tests/golden/assets/*", 0, NULL, &paths) == 0, "run from the tree's root");
        for (size_t i = 0; i < paths.gl_pathc && i < MAX_ASSETS; i++)
            assets[i] = import_path(paths.gl_pathv[i]);
        globfree(&paths);
    }
    for (const karst_asset **asset = assets; *asset; asset++)
        if (karst_hash_equal((*asset)->id, id))
            return karst_asset_retain(*asset);
    karst_error_set(err, KARST_NOT_FOUND, "no such asset");
    return NULL;
}

karst_op *fuzz_format_op(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    char *text;
    FUZZ_CHECK(vasprintf(&text, format, arguments) > 0, "cannot format %s", format);
    va_end(arguments);
    karst_error err = {0};
    json_t *json = karst_json_parse(text, strlen(text), &err);
    FUZZ_CHECK(json, "%s in %s", err.detail, text);
    karst_op *op = karst_op_from_json(json, fuzz_materials(), &err);
    fuzz_accepted(op, &err);
    json_decref(json);
    free(text);
    return op;
}

/* Through text and back. Takes over `json`. */
static json_t *reparse(json_t *json) {
    karst_buffer text = {0};
    karst_error err;
    karst_json_write(json, &text);
    json_decref(json);
    json = karst_json_parse(text.bytes, text.size, &err);
    FUZZ_CHECK(json, "the JSON that was written cannot be parsed: %s", err.detail);
    karst_buffer_free(&text);
    return json;
}

/* Takes over `copy`, which came by `route`. */
static void check_op_copy(karst_op *copy, const karst_buffer *encoded, const char *route,
                          const karst_error *err) {
    FUZZ_CHECK(copy, "%s is refused: %s %s", route, err->pointer, err->detail);
    karst_buffer again = {0};
    karst_op_encode(copy, &again);
    fuzz_check_same(encoded, &again, route);
    karst_op_release(copy);
}

static void check_world_copy(karst_definition *copy, const karst_buffer *encoded, const char *route,
                             const karst_error *err) {
    FUZZ_CHECK(copy, "%s is refused: %s %s", route, err->pointer, err->detail);
    karst_buffer again = {0};
    karst_definition_encode(copy, &again);
    fuzz_check_same(encoded, &again, route);
    karst_definition_release(copy);
}

/* The witness: the narrowest kernels, which are instrumented, and no short cuts. */
static karst_engine *plain_engine(void) {
    static karst_engine engine = {.isa = KARST_ISA_BASE, .prune = false};
    return &engine;
}

/* The middle of a box, or a point on its faces. */
static karst_ivec3 choose_point(karst_box box, uint64_t choices) {
    karst_ivec3 point;
    for (int axis = 0; axis < 3; axis++) {
        int32_t low = box.min.v[axis], high = box.max.v[axis], middle = low + (high - low) / 2;
        const int32_t places[] = {low, middle, middle, middle, high};
        int32_t place = places[karst_mix(choices, (uint64_t)axis) % KARST_COUNT(places)];
        point.v[axis] = KARST_CLAMP(place, -KARST_MAX_COORDINATE, KARST_MAX_COORDINATE);
    }
    return point;
}

static karst_box box_at(karst_ivec3 point) {
    return (karst_box){point, point};
}

static karst_chunk_key choose_chunk(karst_ivec3 point, uint64_t choices) {
    static const int32_t levels[] = {0, 0, 0, 0, 0, 1, 3, KARST_MAX_LOD};
    int32_t lod = levels[choices % KARST_COUNT(levels)];
    return (karst_chunk_key){karst_chunks_owning(box_at(point), lod).min, lod};
}

/* A world whose surface, of two materials, passes through a point. */
static const karst_definition *make_ground(karst_ivec3 at, karst_engine *engine) {
    karst_definition *ground = karst_definition_new();
    karst_error err;
    ground->materials = *fuzz_materials();
    ground->generator = fuzz_format_op(
        "{\"op\": \"union\", \"translate\": [%d, %d, %d], \"children\": ["
        "{\"op\": \"plane\", \"point\": [0, 0.3, 0], \"normal\": [0.2, 1, 0.1]},"
        "{\"op\": \"sphere\", \"center\": [3, -1, 2], \"radius\": 4.2, \"material\": \"dirt\"}]}",
        at.x, at.y, at.z);
    FUZZ_CHECK(karst_definition_prepare(ground, &(karst_op_context){0}, engine, &err), "%s",
               err.detail);
    return ground;
}

static karst_block generate(const karst_definition *world, karst_lattice lattice,
                            karst_arena *arena, karst_engine *engine) {
    karst_block block = karst_block_make(lattice, arena);
    if (karst_lattice_count(&lattice) > 0)
        karst_op_apply(world->generator, &block, NULL, engine);
    return block;
}

static karst_lattice window_of(karst_chunk_key key, karst_ivec3 point) {
    karst_lattice whole = karst_chunk_lattice(key);
    return karst_lattice_clip(&whole, karst_box_pad(box_at(point), WINDOW_RADIUS << key.lod), 0);
}

static void check_chunk_against(const karst_chunk *chunk, const karst_block *block,
                                karst_arena *arena) {
    karst_lattice shared =
        karst_lattice_clip(&block->lattice, karst_chunk_box(chunk->key), /* margin */ 0);
    karst_block from_chunk = karst_replay_gather(shared, &chunk, 1, arena);
    karst_block from_block = karst_block_extract(block, shared, arena);
    FUZZ_CHECK(karst_block_equal(&from_chunk, &from_block),
               "chunk %d,%d,%d at level %d differs from the block", chunk->key.index.x,
               chunk->key.index.y, chunk->key.index.z, chunk->key.lod);
}

static const karst_chunk *apply_pointwise(const karst_op *op, const karst_definition *ground,
                                          karst_ivec3 point, karst_arena *arena,
                                          const fuzz_input *input) {
    karst_chunk_key key = choose_chunk(point, input->choices);
    const karst_chunk *before = karst_replay_generate(ground, key, input->engine);
    const karst_chunk *after = karst_replay_pointwise(before, &op, 1, input->engine);
    karst_block block = karst_replay_gather(window_of(key, point), &before, 1, arena);
    karst_op_apply(op, &block, NULL, plain_engine());
    check_chunk_against(after, &block, arena);
    karst_chunk_release(before);
    return after;
}

static const karst_chunk *apply_regional(const karst_op *op, const karst_definition *ground,
                                         karst_ivec3 point, karst_arena *arena,
                                         karst_engine *engine) {
    size_t count;
    const karst_chunk_key *keys = karst_replay_inputs(op, &count, arena);
    const karst_chunk **inputs = KARST_ARRAY(arena, const karst_chunk *, count);
    for (size_t i = 0; i < count; i++)
        inputs[i] = karst_replay_generate(ground, keys[i], engine);
    karst_block result = karst_replay_regional(op, inputs, count, arena, engine);
    for (size_t i = 0; i < count; i++)
        karst_chunk_release(inputs[i]);
    const karst_chunk *before = karst_replay_generate(ground, choose_chunk(point, 0), engine);
    const karst_chunk *after = karst_chunk_overlay(before, &result, &engine->scratch);
    karst_chunk_release(before);

    /* A larger block shows up whatever is read or changed beyond what the operation declares. */
    karst_box wider = karst_box_pad(op->reads, REGION_MARGIN);
    karst_block block = generate(ground, karst_lattice_of(wider, 1), arena, engine);
    karst_block source = generate(ground, karst_lattice_of(op->source, 1), arena, engine);
    karst_op_apply(op, &block, karst_box_is_empty(op->source) ? NULL : &source, plain_engine());
    check_chunk_against(after, &block, arena);
    return after;
}

/* Grafts the ground into solid rock. A block that spans chunks must agree with one of them. */
static const karst_chunk *apply_restore(const karst_op *op, const karst_definition *ground,
                                        karst_ivec3 point, karst_arena *arena,
                                        const fuzz_input *input) {
    karst_chunk_key key = choose_chunk(point, input->choices);
    const karst_chunk *rock = karst_chunk_uniform(key, KARST_FIRST_MATERIAL);
    const karst_chunk *past = karst_replay_generate(ground, key, input->engine);
    const karst_chunk *after = karst_chunk_graft(rock, past, op->bounds, arena);
    karst_box around = karst_box_pad(box_at(point), WINDOW_RADIUS << key.lod);
    karst_block donor =
        generate(ground, karst_lattice_of(around, 1 << key.lod), arena, plain_engine());
    karst_block block = karst_block_make(donor.lattice, arena);
    memset(block.materials, KARST_FIRST_MATERIAL, karst_lattice_count(&block.lattice));
    karst_block_graft(&block, &donor, op->bounds);
    check_chunk_against(after, &block, arena);
    karst_chunk_release(rock);
    karst_chunk_release(past);
    return after;
}

static void apply(const karst_op *op, const fuzz_input *input) {
    karst_arena arena = {0};
    karst_ivec3 point = choose_point(op->bounds, input->choices);
    const karst_definition *ground = make_ground(point, input->engine);
    fuzz_exercise_chunk(
        op->kind == KARST_OP_HISTORY    ? apply_restore(op, ground, point, &arena, input)
        : op->kind == KARST_OP_REGIONAL ? apply_regional(op, ground, point, &arena, input->engine)
                                        : apply_pointwise(op, ground, point, &arena, input),
        input);
    karst_definition_release(ground);
    karst_arena_free(&arena);
}

void fuzz_exercise_op(karst_op *op, const karst_asset *asset, const fuzz_input *input) {
    karst_error err = {0};
    karst_buffer encoded = {0};
    karst_op_encode(op, &encoded);
    karst_reader reader = karst_reader_of(encoded.bytes, encoded.size);
    check_op_copy(karst_op_decode(&reader, &err), &encoded, "the binary round trip", &err);
    FUZZ_CHECK(reader.left == 0, "decoding leaves %zu bytes", reader.left);

    karst_op_context context = {WORLD_SEED, fuzz_materials(), fuzz_limits(),
                                .find_asset = find_asset, .user = (void *)asset};
    if (fuzz_accepted(karst_op_prepare(op, &context, input->engine, &err), &err)) {
        encoded.size = 0; /* preparing may have filled in a default */
        karst_op_encode(op, &encoded);
        json_t *json = reparse(karst_op_to_json(op, fuzz_materials()));
        check_op_copy(karst_op_from_json(json, fuzz_materials(), &err), &encoded,
                      "the JSON round trip", &err);
        json_decref(json);
        if (!karst_box_is_empty(op->bounds))
            apply(op, input);
    }
    karst_buffer_free(&encoded);
    karst_op_release(op);
}

static void generate_both_ways(const karst_definition *world, const fuzz_input *input) {
    const int32_t near = 2 * WINDOW_RADIUS, far_one_in = 4;
    karst_box box = world->generator->bounds;
    if (karst_box_is_empty(box) || karst_mix(input->choices, 3) % far_one_in)
        box = karst_box_pad(box_at((karst_ivec3){0}), near);
    karst_ivec3 point = choose_point(box, input->choices);
    karst_chunk_key key = choose_chunk(point, input->choices);
    karst_arena arena = {0};
    const karst_chunk *chunk = karst_replay_generate(world, key, input->engine);
    karst_block block = generate(world, window_of(key, point), &arena, plain_engine());
    check_chunk_against(chunk, &block, &arena);
    karst_arena_free(&arena);
    fuzz_exercise_chunk(chunk, input);
}

void fuzz_exercise_world(karst_definition *world, const fuzz_input *input) {
    karst_error err = {0};
    karst_buffer encoded = {0};
    karst_definition_encode(world, &encoded);
    karst_reader reader = karst_reader_of(encoded.bytes, encoded.size);
    check_world_copy(karst_definition_decode(&reader, &err), &encoded, "the binary round trip",
                     &err);
    FUZZ_CHECK(reader.left == 0, "decoding leaves %zu bytes", reader.left);

    karst_op_context context = {.limits = fuzz_limits(), .find_asset = find_asset};
    if (fuzz_accepted(karst_definition_prepare(world, &context, input->engine, &err), &err)) {
        encoded.size = 0;
        karst_definition_encode(world, &encoded);
        json_t *json = reparse(karst_definition_to_json(world));
        check_world_copy(karst_definition_from_json(json, &err), &encoded, "the JSON round trip",
                         &err);
        json_decref(json);
        if (world->generator)
            generate_both_ways(world, input);
    }
    karst_buffer_free(&encoded);
    karst_definition_release(world);
}
