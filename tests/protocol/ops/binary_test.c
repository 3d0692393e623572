/* The binary encoding of operations and definitions. */
#include "protocol/ops/binary.h"

#include "protocol/json/json.h"
#include "protocol/json/presets.h"
#include "protocol/ops/number.h"
#include "tests/support/random_ops.h"

#include <criterion/criterion.h>

static void assert_bytes(const karst_op *op, const char *expected, size_t size) {
    karst_buffer bytes = {0};
    karst_op_encode(op, &bytes);
    cr_assert_eq(bytes.size, size);
    cr_assert_arr_eq(bytes.bytes, expected, size);
    karst_buffer_free(&bytes);
    karst_op_release(op);
}

#define ASSERT_BYTES(op, expected) assert_bytes(op, expected, sizeof(expected) - 1)

Test(op_bytes, are_frozen) {
    ASSERT_BYTES(test_op("{'op':'sphere','center':[10,4,-3],'radius':5,'material':'air'}"),
                 "\x05\x01\x00\x50\x20\x14\x28");
    ASSERT_BYTES(test_op("{'op':'union','only':['solid'],'seed':300,'children':["
                         "{'op':'path','points':[[0.5,0,-1]],'radius':1.00000095367431640625}]}"),
                 "\x02\x42\x03\x00\xac\x02\x01\x0c\x00\x01\xc1\x02\x00\x04\x02\x08\x00\x80\x3f");
    ASSERT_BYTES(test_op("{'op':'add_materials','materials':[{'name':'ore','tags':['ore']}]}"),
                 "\x1e\x00\x01\x02\x06ore\x01\x01");
}

Test(op_bytes, numbers_keep_every_bit_in_at_most_eight) {
    uint64_t state = 1;
    karst_buffer bytes = {0};
    for (int i = 0; i < 100000; i++) {
        double number = ldexp(test_uniform(&state, -1, 1), test_between(&state, -60, 50));
        number = i % 4 == 0   ? (float)number
                 : i % 4 == 1 ? round(number * 1000) / 1000 + 0.0
                              : number;
        bytes.size = 0;
        karst_write_number(&bytes, number);
        karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
        if (karst_read_number(&reader) != number || reader.left || reader.failed || bytes.size > 8)
            cr_assert_fail("%.17g", number);
    }
    karst_buffer_free(&bytes);
}

static void assert_truncations_refused(const karst_buffer *bytes, bool is_definition) {
    for (size_t size = 0; size < bytes->size; size += 1 + size / 200) {
        karst_error err = {0};
        void *exact = memcpy(karst_alloc(size), bytes->bytes, size);
        karst_reader reader = karst_reader_of(exact, size);
        bool decoded = is_definition ? karst_definition_decode(&reader, &err) != NULL
                                     : karst_op_decode(&reader, &err) != NULL;
        if (decoded || err.status != KARST_UNREADABLE)
            cr_assert_fail("cut to %zu bytes: %s", size, err.detail);
        free(exact);
    }
}

Test(op_bytes, round_trip_through_binary_and_json_and_refuse_every_truncation) {
    for (uint64_t seed = 0; seed < 100; seed++) {
        uint64_t state = seed;
        karst_error err;
        karst_buffer first = {0};
        karst_buffer text = {0};
        const karst_op *op = random_pointwise_op(&state, 1000);
        karst_op_encode(op, &first);
        assert_truncations_refused(&first, false);

        karst_reader reader = karst_reader_of(first.bytes, first.size);
        const karst_op *decoded = karst_op_decode(&reader, &err);
        cr_assert(decoded && reader.left == 0);
        json_t *json = karst_op_to_json(decoded, test_materials());
        karst_json_write(json, &text);
        assert_bytes(test_op("%s", text.bytes), (const char *)first.bytes, first.size);

        json_decref(json);
        karst_op_release(op);
        karst_op_release(decoded);
        karst_buffer_free(&first);
        karst_buffer_free(&text);
    }
}

Test(op_bytes, from_a_newer_version_are_unsupported) {
    const char *const newer[] = {"\x7f\x00", "\x21\x80\x01", "\x05\x80\x02"};
    for (size_t i = 0; i < KARST_COUNT(newer); i++) {
        karst_error err;
        karst_reader reader = karst_reader_of(newer[i], 3);
        cr_assert_null(karst_op_decode(&reader, &err));
        cr_assert_eq(err.status, KARST_UNSUPPORTED);
    }
}

/* Of bytes that no JSON gives. The status is KARST_OK if they are accepted. */
static karst_error verdict(const void *bytes, size_t size) {
    karst_error err = {0};
    karst_reader reader = karst_reader_of(bytes, size);
    karst_op *op = karst_op_decode(&reader, &err);
    if (op)
        karst_op_prepare(op, &(karst_op_context){1, test_materials()}, test_engine(), &err);
    karst_op_release(op);
    return err;
}

Test(op_bytes, may_not_list_a_material_that_the_world_lacks) {
    cr_assert_eq(verdict("\x05\x02\x02\x03\x50\x20\x14\x40", 8).status, KARST_OK);
    cr_assert_eq(verdict("\x05\x02\x03\x00\x50\x20\x14\x40", 8).status, KARST_OK, "solid");
    cr_assert_str_eq(verdict("\x05\x02\x02\x63\x50\x20\x14\x40", 8).detail,
                     "this world has no material 99");
    cr_assert_eq(verdict("\x05\x02\x03\x01\x50\x20\x14\x40", 8).status, KARST_INVALID);
}

Test(op_bytes, may_not_give_a_parameter_twice) {
    const karst_op *op = test_op("{'op':'shape_grammar','preset':'sponge','params':{'depth':1}}");
    karst_buffer bytes = {0};
    karst_op_encode(op, &bytes);
    static const char params[] = "\x01\x0a"
                                 "depth\x08";
    bytes.size -= sizeof params - 1;
    cr_assert_arr_eq(bytes.bytes + bytes.size, params, sizeof params - 1);
    karst_write_format(&bytes, "\x02%s%s", params + 1, params + 1);
    cr_assert_str_eq(verdict(bytes.bytes, bytes.size).detail, "\"depth\" is given twice");
    karst_buffer_free(&bytes);
    karst_op_release(op);
}

Test(op_bytes, read_a_vanishing_number_as_0_like_json) {
    karst_buffer bytes = {0};
    karst_write_bytes(&bytes, "\x05\x00\x50\x20\x14", 5);
    karst_write_number(&bytes, 1e-70);
    cr_assert_str_eq(verdict(bytes.bytes, bytes.size).detail, "radius must be above 0, and is 0");
    karst_buffer_free(&bytes);
}

static void assert_definition_round_trips(const karst_definition *world) {
    karst_error err;
    karst_buffer bytes = {0};
    karst_definition_encode(world, &bytes);
    assert_truncations_refused(&bytes, true);
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    const karst_definition *decoded = karst_definition_decode(&reader, &err);
    cr_assert(decoded && reader.left == 0);
    json_t *before = karst_definition_to_json(world);
    json_t *after = karst_definition_to_json(decoded);
    cr_assert(json_equal(before, after));
    json_decref(before);
    json_decref(after);
    karst_definition_release(decoded);
    karst_definition_release(world);
    karst_buffer_free(&bytes);
}

Test(definition_bytes, round_trip_for_every_preset) {
    assert_definition_round_trips(test_world("{'seed':-5,'voxel_size':0.25}"));
    json_t *presets = karst_presets_to_json();
    const char *name;
    json_t *preset;
    json_object_foreach(json_object_get(presets, "world"), name, preset) {
        cr_assert(json_is_string(json_object_get(preset, "description")), "%s", name);
        assert_definition_round_trips(test_world("{'preset':'%s'}", name));
    }
    json_decref(presets);
}

Test(definition_bytes, are_frozen) {
    static const char expected[] =
        "\x01\x03\x07\x01\x01\x08rock\x83\x84\x04\x01\x07\x00\x00\x00\x00\x00\x08\x00";
    const karst_definition *world =
        test_world("{'seed':7,'materials':[{'name':'rock','color':'#010203'}],"
                   "'generator':{'op':'plane','point':[0,0,0],'normal':[0,1,0]}}");
    karst_buffer bytes = {0};
    karst_definition_encode(world, &bytes);
    cr_assert_eq(bytes.size, sizeof expected - 1);
    cr_assert_arr_eq(bytes.bytes, expected, bytes.size);
    karst_buffer_free(&bytes);
    karst_definition_release(world);
}
