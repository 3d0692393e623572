/* What operations say that they lay down, against what they do lay down; and permits. */
#include "engine/ops/children.h"
#include "engine/ops/laying.h"
#include "engine/ops/permit.h"
#include "protocol/json/json.h"
#include "tests/support/assets.h"
#include "tests/support/random_ops.h"
#include "tests/support/sculpting.h"

#include <criterion/criterion.h>
#include <glob.h>
#include <stdio.h>

enum {
    MAX_ASSETS = 64,
    MAX_OPCODES = 256,
    MAX_FILE_BYTES = 1 << 20,
};

Test(laying, every_type_says_what_it_lays_down) {
    for (size_t i = 0; karst_op_type_at(i); i++)
        cr_assert(karst_op_type_at(i)->lays, "%s has no lays(): see engine/ops/laying.h",
                  karst_op_type_at(i)->name);
}

/* Applies the operation, and asserts that it laid only what it said. False if nothing changed. */
static bool keeps_its_word(karst_block *block, const karst_op *op, size_t material_count,
                           const char *what) {
    karst_material_set said = karst_op_lays(op, material_count, (karst_material_set){0}).laid;

    /* A liquid that runs into what a brush takes away counts as air. */
    bool may_seep =
        op->liquids && op->kind == KARST_OP_REGIONAL && karst_material_set_has(&said, KARST_AIR);
    for (size_t i = 0; i < KARST_COUNT(said.bits) && may_seep; i++)
        said.bits[i] |= op->liquids->bits[i];
    size_t count = karst_lattice_count(&block->lattice);
    uint8_t *before = memcpy(malloc(count), block->materials, count);
    karst_op_apply(op, block, NULL, test_engine());
    bool has_changed = memcmp(before, block->materials, count) != 0;
    for (size_t i = 0; i < count && has_changed; i++)
        if (before[i] != block->materials[i] && !karst_material_set_has(&said, block->materials[i]))
            cr_assert_fail("material %d is laid by %s", block->materials[i], what);
    free(before);
    return has_changed;
}

Test(laying, random_trees_lay_only_what_they_say) {
    karst_block rubble = test_rubble(karst_box_of(-16, -16, -16, 16, 16, 16), 3);
    for (uint64_t seed = 1; seed <= 200; seed++) {
        uint64_t state = seed;
        karst_buffer json = {0};
        random_tree(&state, 10, &json);
        karst_write_u8(&json, 0);
        const karst_op *op = test_op("%s", (char *)json.bytes);
        karst_block block = test_clone(&rubble);
        keeps_its_word(&block, op, test_materials()->count, (char *)json.bytes);
        karst_op_release(op);
        karst_buffer_free(&json);
    }
}

/* The golden log, which has to use every operation. */

static const char mound[] =
    "{\"generator\": {\"op\": \"heightmap\", \"material\": \"dirt\","
    " \"expr\": \"max(0.5, 13 - 1.2 * sqrt((x - 10) * (x - 10) + z * z))\"}}";

typedef struct golden {
    const karst_asset *assets[MAX_ASSETS];
    size_t asset_count;
    bool has_worked[MAX_OPCODES];
} golden;

static size_t read_file(const char *path, char *bytes) {
    FILE *file = fopen(path, "rb");
    cr_assert(file, "%s", path);
    size_t size = fread(bytes, 1, MAX_FILE_BYTES, file);
    fclose(file);
    return size;
}

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *err) {
    const golden *log = user;
    for (size_t i = 0; i < log->asset_count; i++)
        if (karst_hash_equal(log->assets[i]->id, id))
            return karst_asset_retain(log->assets[i]);
    karst_error_set(err, KARST_NOT_FOUND, "no such asset");
    return NULL;
}

static void add_asset(golden *log, const char *name, char *bytes) {
    char path[256];
    snprintf(path, sizeof path, "tests/golden/assets/%s", name);
    cr_assert_lt(log->asset_count, MAX_ASSETS);
    log->assets[log->asset_count++] =
        test_import(bytes, read_file(path, bytes), (karst_import_options){0}).asset;
}

static bool note_worked(void *user, const karst_node *node, karst_error *err) {
    ((golden *)user)->has_worked[node->type->opcode] = true;
    return karst_node_visit_children(node, note_worked, user, err);
}

static void try_op(golden *log, const karst_op *op, const karst_definition *world,
                   karst_block *block, const char *what) {
    karst_box box = karst_lattice_box(&block->lattice);
    karst_error unused = {0};
    if (op->kind != KARST_OP_HISTORY && karst_box_contains(box, op->reads) &&
        karst_box_contains(box, op->source) &&
        keeps_its_word(block, op, world->materials.count, what))
        note_worked(log, op->root, &unused);
}

/* Every part is played near the origin, where all but a few of its operations are. */
static void play_part(golden *log, const char *path, char *bytes) {
    karst_error err;
    bool is_single;
    json_t *lines = karst_json_parse_batch(bytes, read_file(path, bytes), &is_single, &err), *line;
    json_t *usual = json_loads(mound, 0, NULL), *setting = usual;
    size_t at = 0;
    for (; (line = json_array_get(lines, at)) && !json_object_get(line, "op"); at++) {
        if (json_object_get(line, "asset"))
            add_asset(log, json_string_value(json_object_get(line, "asset")), bytes);
        if (json_object_get(line, "world"))
            setting = json_object_get(line, "world");
    }
    karst_op_context context = {.find_asset = find_asset, .user = log};
    karst_definition *first = karst_definition_from_json(setting, &err);
    cr_assert(first && karst_definition_prepare(first, &context, test_engine(), &err), "%s",
              err.detail);
    const karst_definition *world = first;

    karst_arena arena = {0};
    karst_block block =
        karst_block_make(karst_lattice_of(karst_box_pad((karst_box){0}, 56), 1), &arena);
    if (world->generator)
        try_op(log, world->generator, world, &block, path);
    for (; (line = json_array_get(lines, at)); at++) {
        karst_op *op = karst_op_from_json(line, &world->materials, &err);
        context = karst_definition_context(world, context);
        cr_assert(op && karst_op_prepare(op, &context, test_engine(), &err), "%s", err.detail);
        snprintf(bytes, MAX_FILE_BYTES, "line %zu of %s", at + 1, path);
        try_op(log, op, world, &block, bytes);
        const karst_definition *after = karst_definition_after(world, op, &err);
        karst_definition_release(world);
        karst_op_release(op);
        world = after;
    }
    karst_definition_release(world);
    karst_arena_free(&arena);
    json_decref(usual);
    json_decref(lines);
}

Test(laying, the_golden_log_lays_only_what_it_says) {
    golden log = {0};
    glob_t parts;
    cr_assert_eq(glob("tests/golden/log/*.jsonl", 0, NULL, &parts), 0);
    char *bytes = karst_arena_zeroed(test_arena(), MAX_FILE_BYTES);
    for (size_t i = 0; i < parts.gl_pathc; i++)
        play_part(&log, parts.gl_pathv[i], bytes);
    globfree(&parts);
    for (size_t i = 0; karst_op_type_at(i); i++) {
        const karst_op_type *type = karst_op_type_at(i);
        cr_assert(type->kind == KARST_NODE_HISTORY || log.has_worked[type->opcode],
                  "no %s of the golden log changes anything near the origin", type->name);
    }
}

/* And that they do not say much more. */

#define BALL "'op':'sphere','center':[0,0,0],'radius':4"
#define BRUSH "'center':[0,0,0],'radius':4"
#define BOUNDS "'bounds':{'min':[0,0,0],'max':[9,9,9]}"
#define RULE(transform)                                                                         \
    "'op':'voxel_grammar'," BOUNDS ",'rules':[{'symbol':[[['IGN']]],'transform':[[['" transform \
    "']]]"

static const struct {
    const char *op;
    const char *needs[4];
    const char *pointer; /* without the first of those */
} cases[] = {
    {BALL, {"stone"}, "/material"},
    {BALL ",'material':'air','only':['metal']", {"air"}, "/material"},
    {"'op':'concat','material':'metal','children':[{" BALL ",'material':'air'},{" BALL "}]",
     {"metal", "air"},
     "/children/1/material"},
    {"'op':'difference','children':[{" BALL ",'material':'metal'}]", {"air"}, "/op"},
    {"'op':'intersection'," BOUNDS ",'children':[{" BALL "}]", {"air"}, "/op"},
    {"'op':'union','material':'sand','children':[{'op':'concat','children':[{" BALL
     "},{'op':'difference','children':[{" BALL "}]}]}]",
     {"sand"},
     "/children/0/children/0/material"},
    {"'op':'concat','material':'sand','children':[{'op':'cave','start':[0,0,0]}]",
     {"air"},
     "/children/0/material"},
    {"'op':'strata','child':{" BALL "},'layers':[{'material':'moss'},{'material':'dirt'}]",
     {"dirt", "moss", "stone"},
     "/layers/1/material"},
    {"'op':'scatter'," BOUNDS ",'on':{" BALL ",'material':'snow'},'child':{" BALL "}",
     {"snow", "stone"},
     "/on/material"},
    {"'op':'chip','center':[0,0,0],'radius':1", {"air"}, "/op"},
    {"'op':'remove_islands'," BOUNDS, {"air"}, "/op"},
    {"'op':'grow'," BRUSH, {"solid"}, "/material"},
    {"'op':'grow'," BRUSH ",'material':'air'", {"solid"}, "/material"},
    {"'op':'grow'," BRUSH ",'material':'dirt'", {"dirt"}, "/material"},
    {"'op':'grow'," BRUSH ",'strength':-1", {"air"}, "/strength"},
    {"'op':'smooth'," BRUSH ",'material':'dirt'", {"air", "dirt"}, "/op"},
    {"'op':'erode'," BOUNDS, {"solid", "air"}, "/material"},
    {"'op':'copy','source':{'min':[0,0,0],'max':[4,4,4]}", {"air", "solid"}, "/air"},
    {"'op':'copy','source':{'min':[0,0,0],'max':[4,4,4]},'air':false", {"solid"}, "/source"},
    {"'op':'restore','at':0," BOUNDS, {"solid", "air"}, "/at"},
    {"'op':'automaton'," BOUNDS ",'rules':[{'is':['air']},{'becomes':'moss'}]",
     {"moss", "stone"},
     "/rules/1/becomes"},
    {"'op':'detail'," BOUNDS ",'rules':[{'material':'air'},{'material':'moss'}]",
     {"moss", "air"},
     "/rules/1/material"},
    {RULE("MAT metal") "}]", {"metal"}, "/rules/0/transform"},
    {RULE("DIG 2") "}]", {"air"}, "/rules/0/transform"},
    {RULE("ADD -0.5") "}]", {"air"}, "/rules/0/transform"},
    {RULE("SET 1") "}]", {"solid"}, "/material"},
    {RULE("SET 0") ",'name':'a'},{'symbol':[[['IGN']]],'calls':[{'rule':'a','delta':1}]}],"
                   "'material':'dirt'",
     {"dirt", "air"},
     "/material"},
    {"'op':'shape_grammar','source':'Start -> size(4, 4, 4) material(metal) box',"
     "'detail':{'rules':[{'material':'air'},{'material':'moss'}]}",
     {"metal", "moss"},
     "/source"},
    {"'op':'shape_grammar','preset':'house','material':'air'", {"air"}, "/material"},
};

Test(permit, an_operation_needs_just_the_materials_that_it_lays_down) {
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        const karst_op *op = test_op("{%s}", cases[i].op);
        karst_permit enough = {.materials = cases[i].needs};
        karst_permit less = {.materials = cases[i].needs + 1};
        karst_error err = {0};
        cr_assert(karst_permit_check(&enough, op, test_materials(), &err), "%s", err.detail);
        cr_assert_not(karst_permit_check(&less, op, test_materials(), &err), "%s", cases[i].op);
        cr_assert_eq(err.status, KARST_FORBIDDEN);
        cr_assert_str_eq(err.pointer, cases[i].pointer, "%s at %s", cases[i].op, err.pointer);
        karst_op_release(op);
    }
}

Test(permit, holds_every_node_to_its_operations) {
    const karst_op *op = test_op("{'op':'concat','children':[{" BALL "},{'op':'scatter'," BOUNDS
                                 ",'child':{" BALL "},'on':{'op':'box','min':[0,0,0],"
                                 "'max':[1,1,1]}}]}");
    const char *names[] = {"box", "concat", "sphere", "scatter", NULL};
    karst_error err;
    cr_assert(karst_permit_check(&(karst_permit){names}, op, test_materials(), &err));
    cr_assert_not(karst_permit_check(&(karst_permit){names + 1}, op, test_materials(), &err));
    cr_assert_eq(err.status, KARST_FORBIDDEN);
    cr_assert_str_eq(err.pointer, "/children/1/on/op");
    karst_op_release(op);
}
