/* The operation `voxels`, with arrays. */
#include "tests/support/assets.h"

#include <criterion/criterion.h>
#include <stdio.h>

#define HILL                                                                                    \
    "{'op': 'concat', 'children': [{'op': 'sphere', 'center': [0.2, -6, 0.4], 'radius': 11.3}," \
    "{'op': 'sphere', 'center': [4, 2, 1], 'radius': 4.7, 'material': 'dirt'}]}"

static const karst_box everything = {{{-16, -20, -16}}, {{16, 12, 16}}};

static karst_block hill(void) {
    karst_block block = test_block(everything);
    test_apply(&block, HILL);
    return block;
}

/* The cube of 17 samples a side around the origin, as an array. */
static test_asset array_of(const karst_block *block) {
    karst_buffer npy = {0};
    test_write_npy_header(&npy, "|u1", "(17, 17, 17)");
    for (int x = -8; x <= 8; x++)
        for (int y = -8; y <= 8; y++)
            for (int z = -8; z <= 8; z++)
                karst_write_u8(&npy, test_material_at(block, x, y, z));
    return test_import_buffer(&npy);
}

static void put_back(karst_block *block, test_asset array, const char *fields) {
    test_apply(block, "{'op': 'voxels', 'asset': '%s', 'translate': [-8, -8, -8] %s}", array.id,
               fields);
}

/* A ball of radius 6 around the middle of 17 cells, whose density falls by 0.25 a cell. */
static test_asset ball_densities(void) {
    karst_buffer npy = {0};
    test_write_npy_header(&npy, "<f4", "(17, 17, 17)");
    for (int x = -8; x <= 8; x++)
        for (int y = -8; y <= 8; y++)
            for (int z = -8; z <= 8; z++)
                karst_write_f32(&npy, (float)(0.5 + (6.2 - sqrt(x * x + y * y + z * z)) / 4));
    return test_import_buffer(&npy);
}

Test(voxel_import, an_unedited_array_changes_no_bit) {
    karst_block block = hill(), before = hill();
    put_back(&block, array_of(&before), "");
    cr_assert(karst_block_equal(&block, &before));
}

Test(voxel_import, an_edited_array_changes_only_its_edits) {
    karst_block block = hill(), edited = hill(), wanted = hill();
    const char *edits[] = {
        "{'op': 'box', 'min': [-3.5, -5.5, -3.5], 'max': [0.5, -2.5, 0.5], 'material': 'air'}",
        "{'op': 'box', 'min': [-7.5, 5.5, -7.5], 'max': [-5.5, 8.5, -5.5], 'material': 'sand'}"};
    for (int i = 0; i < 2; i++) {
        test_apply(&edited, "%s", edits[i]);
        test_apply(&wanted, "%s", edits[i]);
    }
    put_back(&block, array_of(&edited), "");
    cr_assert(karst_block_equal(&block, &wanted));
}

Test(voxel_import, mode_material_only_and_bounds) {
    karst_block source = test_block(everything), before = hill();
    test_apply(&source, "{'op': 'box', 'min': [-2, -2, -2], 'max': [2, 8, 2], 'material': 'sand'}");
    test_asset post = array_of(&source);
    const struct {
        const char *fields;
        uint8_t in_rock, in_air, beside; /* the post's foot, its top, and an empty cell in rock */
    } cases[] = {
        {"", SAND, SAND, KARST_AIR},
        {", 'mode': 'add'", SAND, SAND, STONE},
        {", 'mode': 'add', 'material': 'grass'", GRASS, GRASS, STONE},
        {", 'material': 'air'", KARST_AIR, KARST_AIR, STONE},
        {", 'only': ['air']", STONE, SAND, STONE},
        {", 'only': ['stone']", SAND, KARST_AIR, KARST_AIR},
        {", 'bounds': {'min': [-9, 0, -9], 'max': [9, 9, 9]}", STONE, SAND, STONE},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_block block = hill();
        put_back(&block, post, cases[i].fields);
        cr_assert_eq(test_material_at(&block, -1, -2, 0), cases[i].in_rock, "%s", cases[i].fields);
        cr_assert_eq(test_material_at(&block, -1, 8, 0), cases[i].in_air, "%s", cases[i].fields);
        cr_assert_eq(test_material_at(&block, -5, -5, 0), cases[i].beside, "%s", cases[i].fields);
        cr_assert_eq(test_material_at(&block, 0, -9, 0), test_material_at(&before, 0, -9, 0));
    }
}

Test(voxel_import, placed_cells_have_the_volume_of_a_placed_box) {
    const char *placement = "'scale': [2.3, 0.4, 1.7], 'rotate': [20, 35, 50]";
    karst_block source = test_block(everything), made = test_block(everything), wanted = made;
    test_apply(&source, "{'op': 'box', 'min': [-8, -8, -8], 'max': [-4, 8, -5]}");
    test_apply(&made, "{'op': 'voxels', 'asset': '%s', %s}", array_of(&source).id, placement);
    wanted = test_block(everything);
    test_apply(&wanted, "{'op': 'box', 'min': [-0.5, -0.5, -0.5], 'max': [4.5, 16.5, 3.5], %s}",
               placement);
    cr_assert_gt(test_volume(&wanted), 400);
    cr_assert_float_eq(test_volume(&made), test_volume(&wanted), 0.01);
}

Test(voxel_import, densities_give_a_smooth_surface_and_keep_materials) {
    test_asset ball = ball_densities();
    karst_block block = test_block(everything);
    put_back(&block, ball, "");
    cr_assert_float_eq(test_volume(&block) / (4 * M_PI / 3 * pow(6.2, 3)), 1, 0.01);
    karst_crossing crossing = test_crossing_at(&block, 3, 4, 3, 1);
    cr_assert_float_eq(karst_crossing_position(crossing), sqrt(6.2 * 6.2 - 18) - 4, 0.02);
    karst_vec3 radial = karst_vec3_unit(karst_vec3_of(3, 4.52, 3));
    cr_assert_gt(karst_vec3_dot(karst_crossing_normal(crossing, 1), radial), 0.999);

    block = hill();
    put_back(&block, ball, ", 'material': 'sand'");
    cr_assert_eq(test_material_at(&block, 4, 2, 1), DIRT);
    cr_assert_eq(test_material_at(&block, 0, 6, 0), SAND);
    cr_assert_eq(test_material_at(&block, -6, -6, 0), KARST_AIR);
    cr_assert_eq(test_crossing_at(&block, 0, -9, 0, 1), KARST_CROSSING_MIDDLE);
}

Test(voxel_import, any_block_gets_the_same_bits) {
    karst_block source = hill();
    test_asset arrays[] = {array_of(&source), ball_densities()};
    const char *variants[] = {"'translate': [-5, -9, -7], 'only': ['stone', 'air']",
                              "'mode': 'add', 'rotate': [10, 130, 20], 'scale': 0.7",
                              "'scale': 2, 'translate': [-17, -16, -15], "
                              "'bounds': {'min': [-9, -9, -9], 'max': [9.5, 9, 9]}"};
    for (size_t i = 0; i < 2 * KARST_COUNT(variants); i++) {
        const karst_op *op =
            test_op("{'op': 'voxels', 'asset': '%s', %s}", arrays[i % 2].id, variants[i / 2]);
        test_same_in_any_block(everything, HILL, op);
        karst_op_release(op);
    }
}

Test(voxel_import, a_material_that_the_world_lacks_is_refused) {
    karst_block source = test_block(everything);
    source.materials[karst_lattice_index(&source.lattice, 16, 20, 16)] = 200;
    test_asset array = array_of(&source);
    karst_error err = test_refusal("{'op': 'voxels', 'asset': '%s'}", array.id);
    cr_assert_str_eq(err.pointer, "/asset");
    cr_assert(strstr(err.detail, "material 200"), "%s", err.detail);
    karst_block block = test_block(everything);
    put_back(&block, array, ", 'material': 'dirt'");
    cr_assert_eq(test_count(&block, DIRT), 1);
}
