/* The small tools that everything else stands on. */
#include "engine/base/bytes.h"
#include "engine/base/map.h"
#include "engine/base/text.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

Test(map, agrees_with_an_array_under_random_changes) {
    enum {
        KEYS = 300
    };
    const char *expected[KEYS] = {0};
    karst_map map = KARST_MAP_OF(int);
    uint64_t state = 1;
    for (int step = 0; step < 50000; step++) {
        int key = test_between(&state, 0, KEYS - 1);
        const char *value = test_between(&state, 0, 1) ? &"values"[step % 6] : NULL;
        const void *old = value ? karst_map_put(&map, &key, value) : karst_map_remove(&map, &key);
        if (old != expected[key])
            cr_assert_fail("step %d", step);
        expected[key] = value;
    }
    size_t cursor = 0;
    size_t seen = 0;
    int key;
    for (void *value; (value = karst_map_next(&map, &cursor, &key)); seen++)
        cr_assert(value == expected[key] && value == karst_map_get(&map, &key));
    cr_assert_eq(seen, map.count);
    karst_map_free(&map);
}

Test(arena, reuses_what_was_rewound) {
    karst_arena arena = {0};
    const char *kept = karst_arena_copy(&arena, "kept", 4);
    size_t size_after_first = 0;
    for (int round = 0; round < 100; round++) {
        karst_arena_mark mark = karst_arena_save(&arena);
        for (size_t size = 256; size < 200000; size *= 3)
            cr_assert_eq((uintptr_t)karst_arena_zeroed(&arena, size) % 64, 0);
        karst_arena_rewind(&arena, mark);
        size_after_first = round ? size_after_first : arena.size_bytes;
    }
    cr_assert_leq(arena.size_bytes, 2 * size_after_first);
    cr_assert_str_eq(kept, "kept");
    karst_arena_free(&arena);
}

Test(bytes, varints_round_trip_and_refuse_overflow) {
    const int64_t numbers[] = {0, -1, 63, 64, -65, INT64_MAX, INT64_MIN};
    karst_buffer buffer = {0};
    for (size_t i = 0; i < KARST_COUNT(numbers); i++)
        karst_write_signed(&buffer, numbers[i]);
    cr_assert_arr_eq(buffer.bytes, "\x00\x01\x7e\x80\x01\x81\x01", 7);
    karst_reader reader = karst_reader_of(buffer.bytes, buffer.size);
    for (size_t i = 0; i < KARST_COUNT(numbers); i++)
        cr_assert_eq(karst_read_signed(&reader), numbers[i]);
    cr_assert(!reader.failed && reader.left == 0);
    karst_buffer_free(&buffer);

    reader = karst_reader_of("\xff\xff\xff\xff\xff\xff\xff\xff\xff\x02", 10);
    karst_read_varint(&reader);
    cr_assert(reader.failed);
}

Test(error, stays_valid_utf8_and_escapes_keys) {
    karst_error err;
    karst_error_set(&err, KARST_INVALID, "%.2s, \xed\xa0\x80, \xc3\xa9", "a\xc3\xa9");
    cr_assert_str_eq(err.detail, "a?, ?\?\?, \xc3\xa9");
    karst_error_prefix_key(&err, "a/b~c");
    karst_error_prefix(&err, "/%d", 3);
    cr_assert_str_eq(err.pointer, "/3/a~1b~0c");
    for (int i = 0; i < 100; i++)
        karst_error_prefix(&err, "/children");
    cr_assert_str_eq(strrchr(err.pointer, '/'), "/children");
}

Test(transform, sine_and_cosine_match_libm_and_are_exact_at_quarter_turns) {
    for (int step = -4000; step <= 4000; step++) {
        double sine;
        double cosine;
        double degrees = step * 0.25;
        karst_sincos_degrees(degrees, &sine, &cosine);
        double allowed = step % 360 ? 1e-14 : 0;
        double expected_sine = sin(degrees * M_PI / 180);
        double expected_cosine = cos(degrees * M_PI / 180);
        if (fabs(sine - (allowed > 0 ? expected_sine : round(expected_sine))) > allowed ||
            fabs(cosine - (allowed > 0 ? expected_cosine : round(expected_cosine))) > allowed)
            cr_assert_fail("at %g degrees", degrees);
    }
}

Test(transform, scales_then_turns_about_x_y_z_then_moves) {
    karst_transform placement = karst_transform_of(
        karst_vec3_of(2, 3, 4), karst_vec3_of(90, 90, 90), karst_vec3_of(10, 20, 30));

    /* (1,1,1) scales to (2,3,4), and turns to (2,-4,3), (3,-4,-2) and (4,3,-2). */
    karst_vec3 moved = karst_transform_point(&placement, karst_vec3_of(1, 1, 1));
    cr_assert(moved.x == 14 && moved.y == 23 && moved.z == 28);
    karst_vec3 back = karst_transform_to_local(&placement, moved);
    cr_assert(back.x == 1 && back.y == 1 && back.z == 1);
}
