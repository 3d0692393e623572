/* Checkpoints: work stops cleanly at any of them, and the more there is to do, the more there are.
 */
#include "engine/replay/effect.h"
#include "protocol/json/json.h"
#include "tests/support/assets.h"

#include <criterion/criterion.h>
#include <glob.h>
#include <stdio.h>

#ifndef STOPS
#define STOPS 24 /* for each operation; define more for a thorough run */
#endif

enum {
    MAX_TYPES = 256,
    NEVER = -1,
};

/* An engine that gives up at one of its checkpoints. */
typedef struct fuse {
    karst_engine engine;
    long asked, last;
} fuse;

static bool count_checkpoint(void *user) {
    fuse *self = user;
    return self->asked++ != self->last;
}

static karst_engine *light(fuse *self, long last) {
    cr_assert_null(karst_arena_save(&self->engine.scratch).page, "scratch was not given back");
    karst_arena scratch = self->engine.scratch;
    *self = (fuse){karst_engine_make(), 0, last};
    self->engine.scratch = scratch;
    self->engine.goes_on = count_checkpoint;
    self->engine.user = self;
    return &self->engine;
}

/* An operation or a generator, with all that it needs to change one chunk. */
typedef struct trial {
    const json_t *json;
    bool is_generator;
    const karst_op *op;
    const karst_chunk **inputs, *chunk;
    size_t input_count;
} trial;

static const karst_asset *assets[16];
static size_t asset_count;

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *err) {
    (void)user, (void)err;
    for (size_t i = 0; i < asset_count; i++)
        if (karst_hash_equal(assets[i]->id, id))
            return karst_asset_retain(assets[i]);
    cr_assert_fail("no such asset");
    return NULL;
}

static karst_op *prepare(const trial *self, karst_engine *engine, karst_error *err) {
    karst_op *op = karst_op_from_json(self->json, test_materials(), err);
    karst_op_context context = {1, test_materials(), NULL, self->is_generator, find_asset};
    if (op && karst_op_prepare(op, &context, engine, err))
        return op;
    karst_op_release(op);
    return NULL;
}

static void gather_ground(trial *self) {
    const karst_definition *ground =
        test_world("{'generator': {'op': 'heightmap', 'expr': '6 * noise2(x / 9, z / 9)'}}");
    karst_box bounds = self->op->bounds;
    karst_ivec3 middle = {0};
    for (int axis = 0; axis < 3 && !self->is_generator; axis++)
        middle.v[axis] = bounds.min.v[axis] + (bounds.max.v[axis] - bounds.min.v[axis]) / 2;
    karst_chunk_key key = {karst_chunks_owning((karst_box){middle, middle}, 0).min};
    self->chunk = karst_replay_generate(ground, key, test_engine());
    karst_chunk_key *keys = karst_replay_inputs(self->op, &self->input_count, test_arena());
    self->inputs = KARST_ARRAY(test_arena(), const karst_chunk *, self->input_count);
    for (size_t i = 0; i < self->input_count; i++)
        self->inputs[i] = karst_replay_generate(ground, keys[i], test_engine());
    karst_definition_release(ground);
}

static void end_trial(trial *self) {
    for (size_t i = 0; i < self->input_count; i++)
        karst_chunk_release(self->inputs[i]);
    karst_chunk_release(self->chunk);
    karst_op_release(self->op);
}

static karst_hash run(const trial *self, karst_engine *engine) {
    const karst_chunk *chunk;
    karst_arena arena = {0};
    if (self->is_generator) {
        karst_definition world = {.generator = self->op};
        chunk = karst_replay_generate(&world, self->chunk->key, engine);
    } else {
        karst_effect effect =
            karst_effect_of_inputs(self->op, self->inputs, self->input_count, &arena, engine);
        chunk = karst_effect_apply(&effect, self->chunk, engine);
    }
    karst_hash digest = karst_chunk_digest(chunk);
    karst_chunk_release(chunk);
    karst_arena_free(&arena);
    return digest;
}

/* Steps through `count` checkpoints in about STOPS random strides. */
static long next_stop(long last, long count, uint64_t *state) {
    return last + test_between(state, 1, (int)(2 * count / STOPS) + 1);
}

static void stop_preparing(const trial *self, long count, fuse *timer) {
    uint64_t state = 1;
    for (long last = 0; last < count; last = next_stop(last, count, &state)) {
        karst_error err;
        cr_assert_null(prepare(self, light(timer, last), &err));
        cr_assert_eq(err.status, KARST_BUSY, "%s", err.detail);
        cr_assert_eq(timer->asked, last + 1);
    }
}

static void stop_running(trial *self, fuse *timer) {
    karst_hash expected = run(self, test_engine());
    cr_assert(karst_hash_equal(run(self, light(timer, NEVER)), expected));
    long count = timer->asked;
    karst_error err;
    karst_op_release(self->op);
    self->op = prepare(self, test_engine(), &err); /* so that its very first run is cut short */
    uint64_t state = 1;
    for (long last = 0; last < count; last = next_stop(last, count, &state)) {
        run(self, light(timer, last));
        cr_assert_eq(timer->asked, last + 1);
    }
    cr_assert(karst_hash_equal(run(self, light(timer, NEVER)), expected));
}

static void note_types(const json_t *json, bool seen[MAX_TYPES]) {
    char *text = json_dumps(json, JSON_COMPACT), member[80];
    for (size_t i = 0; karst_op_type_at(i); i++) {
        snprintf(member, sizeof member, "\"op\":\"%s\"", karst_op_type_at(i)->name);
        seen[i] |= strstr(text, member) != NULL;
    }
    free(text);
}

/* Leaves out what needs a log, or a world's own materials. */
static void stop_everywhere(const json_t *json, bool is_generator, bool seen[MAX_TYPES]) {
    fuse timer = {0};
    trial self = {json, is_generator};
    karst_error err;
    self.op = prepare(&self, light(&timer, NEVER), &err);
    if (self.op && self.op->root->type->apply) {
        stop_preparing(&self, timer.asked, &timer);
        gather_ground(&self);
        stop_running(&self, &timer);
        note_types(json, seen);
    }
    end_trial(&self);
    karst_engine_free(&timer.engine);
}

static karst_buffer read_file(const char *folder, const char *name) {
    karst_buffer bytes = {0};
    FILE *file = fopen(karst_arena_join(test_arena(), folder, name), "rb");
    cr_assert_not_null(file, "%s", name);
    for (int byte; (byte = fgetc(file)) != EOF;)
        karst_write_u8(&bytes, (uint8_t)byte);
    fclose(file);
    return bytes;
}

static void stop_importing(const karst_buffer *file) {
    fuse timer = {0};
    karst_import import;
    karst_error err;
    karst_import_options options = {.engine = light(&timer, NEVER)};
    cr_assert(karst_import_file(file->bytes, file->size, &options, &import, &err));
    karst_import_free(&import);
    for (long last = 0, count = timer.asked; last < count; last++) {
        light(&timer, last);
        cr_assert_not(karst_import_file(file->bytes, file->size, &options, &import, &err));
        cr_assert_eq(err.status, KARST_BUSY, "%s", err.detail);
    }
}

static void stop_in_part(const char *path, bool seen[MAX_TYPES]) {
    karst_buffer text = read_file("", path);
    karst_error err;
    bool is_single;
    json_t *lines = karst_json_parse_batch(text.bytes, text.size, &is_single, &err);
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const json_t *line = json_array_get(lines, i);
        const json_t *generator = json_object_get(json_object_get(line, "world"), "generator");
        if (json_object_get(line, "op") || generator) {
            stop_everywhere(generator ? generator : line, generator, seen);
        } else if (json_object_get(line, "asset")) {
            const char *name = json_string_value(json_object_get(line, "asset"));
            karst_buffer file = read_file("tests/golden/assets/", name);
            stop_importing(&file);
            cr_assert_lt(asset_count, KARST_COUNT(assets));
            assets[asset_count++] = test_import_buffer(&file).asset;
        }
    }
    asset_count = 0;
    json_decref(lines);
    karst_buffer_free(&text);
}

Test(checkpoints, every_type_stops_cleanly_and_keeps_nothing_unfinished) {
    bool seen[MAX_TYPES] = {false};
    glob_t parts;
    cr_assert_eq(glob("tests/golden/log/*.jsonl", 0, NULL, &parts), 0);
    for (size_t i = 0; i < parts.gl_pathc; i++)
        stop_in_part(parts.gl_pathv[i], seen);
    globfree(&parts);
    for (size_t i = 0; karst_op_type_at(i); i++)
        cr_assert(seen[i] || !karst_op_type_at(i)->apply, "%s", karst_op_type_at(i)->name);
}

Test(checkpoints, the_repair_of_a_mesh_stops_cleanly) {
    karst_buffer obj = {0};
    test_write_box(&obj, karst_vec3_of(0, 0, 0), karst_vec3_of(9, 9, 9), false);
    test_write_box(&obj, karst_vec3_of(2, 2, 2), karst_vec3_of(4, 4, 4), true);
    karst_write_format(&obj, "v 20 0 0\nv 29 0 0\nv 20 9 0\nv 20 0 9\n"
                             "f -4 -2 -3\nf -4 -3 -1\nf -4 -1 -2\n"); /* with a hole */
    stop_importing(&obj);
    karst_buffer_free(&obj);
}

#define BOUNDS "'bounds': {'min': [-12, -12, -12], 'max': [12, 12, 12]}"

/* A larger digit in place of the # makes each costlier. */
static const char *const growing[] = {
    "{'op': 'erode', 'iterations': #, " BOUNDS "}",
    "{'op': 'erode', 'kind': 'hydraulic', 'iterations': #, " BOUNDS "}",
    "{'op': 'automaton', 'rules': [{'is': ['air'], 'chance': 0.1}], 'iterations': #, " BOUNDS "}",
    "{'op': 'voxel_grammar', 'rules': [{'symbol': [[['IGN']]]}], 'iterations': #, " BOUNDS "}",
    "{'op': 'detail', 'rules': [{'material': 'moss'}], 'iterations': #, " BOUNDS "}",
    "{'op': 'smooth', 'center': [0, 0, 0], 'radius': 20, 'strength': #}",
    "{'op': 'grow', 'center': [0, 0, 0], 'radius': #}",
    "{'op': 'flatten', 'center': [0, 0, 0], 'radius': #}",
    "{'op': 'copy', 'source': {'min': [0, -9, 0], 'max': [9, 9, #]}, 'rotate': [0, 5, 0]}",
    "{'op': 'remove_islands', 'bounds': {'min': [0, -40, 0], 'max': [40, 40, #0]}}",
    "{'op': 'scatter', 'child': {'op': 'sphere', 'center': [0, 0, 0], 'radius': 1}, 'spacing': 1, "
    "'chance': 0.#, " BOUNDS "}",
};

static const karst_op *grown(const char *text, char digit) {
    char *copy = karst_arena_copy(test_arena(), text, strlen(text));
    *strchr(copy, '#') = digit;
    return test_op("%s", copy);
}

Test(checkpoints, there_is_one_for_each_millisecond_of_estimated_cost) {
    for (size_t i = 0; i < KARST_COUNT(growing); i++) {
        double costs[2], counts[2];
        fuse timer = {0};
        for (int size = 0; size < 2; size++) {
            trial self = {.op = grown(growing[i], size ? '8' : '2')};
            gather_ground(&self);
            run(&self, light(&timer, NEVER));
            costs[size] = self.op->cost;
            counts[size] = (double)timer.asked;
            end_trial(&self);
        }
        cr_assert_gt(costs[1], costs[0], "%s", growing[i]);
        cr_assert_geq(counts[1] - counts[0], (costs[1] - costs[0]) / 1e6, "%s", growing[i]);
        karst_engine_free(&timer.engine);
    }
}
