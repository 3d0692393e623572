/* The targets for operations, definitions and the languages inside them. */
#include "tests/fuzz/exercise.h"

#include "engine/ops/formulas/source.h"
#include "protocol/json/json.h"
#include "protocol/ops/binary.h"

#include <stdlib.h>

void fuzz_op_json(const fuzz_input *input) {
    karst_error err = {0};
    bool is_single;
    karst_json_census census = karst_json_count(input->bytes, input->size, true);
    json_t *batch = karst_json_parse_batch(input->bytes, input->size, &is_single, &err);
    if (!fuzz_accepted(batch, &err))
        return;
    FUZZ_CHECK(census.is_array || census.items == json_array_size(batch), "%zu items were counted",
               census.items);

    /* The others would only add to the time that an input takes. */
    const json_t *last = json_array_get(batch, json_array_size(batch) - 1);
    karst_op *op = last ? karst_op_from_json(last, fuzz_materials(), &err) : NULL;
    if (last && fuzz_accepted(op, &err))
        fuzz_exercise_op(op, NULL, input);
    json_decref(batch);
}

void fuzz_op_binary(const fuzz_input *input) {
    karst_error err = {0};
    karst_reader reader = karst_reader_of(input->bytes, input->size);
    karst_op *op = karst_op_decode(&reader, &err);
    if (fuzz_accepted(op, &err))
        fuzz_exercise_op(op, NULL, input);
}

void fuzz_world_json(const fuzz_input *input) {
    karst_error err = {0};
    json_t *json = karst_json_parse(input->bytes, input->size, &err);
    karst_definition *world = json ? karst_definition_from_json(json, &err) : NULL;
    json_decref(json);
    if (fuzz_accepted(world, &err))
        fuzz_exercise_world(world, input);
}

void fuzz_world_binary(const fuzz_input *input) {
    karst_error err = {0};
    karst_reader reader = karst_reader_of(input->bytes, input->size);
    karst_definition *world = karst_definition_decode(&reader, &err);
    if (fuzz_accepted(world, &err))
        fuzz_exercise_world(world, input);
}

/* The input becomes the last field of an operation, whose JSON `start` leaves open. */
static void exercise_source(const char *start, const fuzz_input *input) {
    json_t *source = json_stringn((const char *)input->bytes, input->size);
    if (!source || memchr(input->bytes, 0, input->size)) {
        json_decref(source);
        return;
    }
    char *quoted = json_dumps(source, JSON_ENCODE_ANY);
    karst_op *op = fuzz_format_op("%s %s}", start, quoted);
    if (op)
        fuzz_exercise_op(op, NULL, input);
    free(quoted);
    json_decref(source);
}

#define SMALL_BOX "{\"min\": [-6, -6, -6], \"max\": [9, 9, 9]}"

void fuzz_expression(const fuzz_input *input) {
    karst_arena arena = {0};
    karst_error err = {0};
    size_t offset = 0;
    const karst_expr *part = karst_expr_compile_part((const char *)input->bytes, input->size,
                                                     &offset, &karst_scope_xyz, &arena, &err);
    if (fuzz_accepted(part, &err)) {
        FUZZ_CHECK(offset <= input->size, "the expression ends past the text");
        double constant, value = karst_expr_evaluate(part, (double[]){1.5, -2, 40, 1}, 1, NULL);
        if (karst_expr_is_constant(part, &constant))
            FUZZ_CHECK(value == constant || (isnan(value) && isnan(constant)),
                       "the constant %g evaluates to %g", constant, value);
    }
    karst_arena_free(&arena);

    bool may_use_y = memchr(input->bytes, 'y', input->size) || input->choices >> 63;
    exercise_source(may_use_y ? "{\"op\": \"density\", \"bounds\": " SMALL_BOX ", \"expr\":"
                              : "{\"op\": \"heightmap\", \"bounds\": " SMALL_BOX ", \"expr\":",
                    input);
}

void fuzz_shape_grammar(const fuzz_input *input) {
    exercise_source("{\"op\": \"shape_grammar\", \"bounds\": " SMALL_BOX ", \"source\":", input);
}
