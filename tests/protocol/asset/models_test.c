/* Reading meshes and voxel scenes. */
#include "engine/asset/mesh.h"
#include "engine/asset/voxels.h"
#include "tests/protocol/asset/samples.h"

#include <criterion/criterion.h>

#define CUBE_VERTICES "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nv 0 0 1\nv 1 0 1\nv 0 1 1\nv 1 1 1\n"
#define CUBE_FACES "f 1 5 7 3\nf 2 4 8 6\nf 1 2 6 5\nf 3 7 8 4\nf 1 3 4 2\nf 5 6 8 7\n"
#define ONE_NODE(fields) "'scenes': [{'nodes': [0]}], 'nodes': [{" fields "}]"

static const karst_mesh_asset *mesh_of(test_asset imported) {
    cr_assert_eq(imported.asset->kind, KARST_ASSET_MESH);
    return (const karst_mesh_asset *)imported.asset;
}

static void assert_extent(const karst_mesh_asset *mesh, karst_vec3 min, karst_vec3 max) {
    cr_assert_lt(karst_vec3_length(karst_vec3_sub(mesh->extent.min, min)), 1e-5);
    cr_assert_lt(karst_vec3_length(karst_vec3_sub(mesh->extent.max, max)), 1e-5);
}

Test(model_files, a_cube_is_one_asset_in_every_format) {
    test_asset cube = test_import_text(CUBE_VERTICES CUBE_FACES);
    karst_buffer files[] = {sample_stl(false),
                            sample_stl(true),
                            sample_ply("ascii"),
                            sample_ply("binary_little_endian"),
                            sample_ply("binary_big_endian"),
                            sample_glb(ONE_NODE("'mesh': 0"))};
    for (size_t i = 0; i < KARST_COUNT(files); i++) {
        test_asset same = test_import_buffer(&files[i]);
        cr_assert_str_eq(same.id, cube.id, "file %zu", i);
        cr_assert_str_empty(same.warnings);
    }
    cr_assert_eq(mesh_of(cube)->triangle_count, 12);
}

Test(model_files, obj_in_all_its_spellings) {
    const char *spellings[] = {
        CUBE_FACES CUBE_VERTICES,
        "# caf\xe9\nmtllib /nowhere/cube.mtl\no cube\n" CUBE_VERTICES "vt 0 0\nvn 0 1 0\nl 1 2\n"
        "f 1/1 5/1 7/1 3/1\nf 2//1 4//1 8//1 6//1 # side\nf 1/1/1 2/1/1 6/1/1 5/1/1\n"
        "f -6 -2 -1 -5\rf 1.0 3 \\\r\n 4 2\n\n\tf\t5  6 8 7",
        "\xef\xbb\xbfv -0 0 1e-9 0.5 0.5 0.5\nv +1 0 0 1\nv 0 1. 0\nv 1 1 .0\nv 0 0 1E0\nv 1 0 1\n"
        "v 0 1 1\nv 1 1 1\n" CUBE_FACES,
    };
    karst_block wanted = test_block(karst_box_of(-1, -1, -1, 5, 5, 5));
    test_apply(&wanted, "{'op': 'box', 'min': [0, 0, 0], 'max': [4, 4, 4]}");
    for (size_t i = 0; i < KARST_COUNT(spellings); i++) {
        karst_block block = test_block(karst_box_of(-1, -1, -1, 5, 5, 5));
        test_apply(&block, "{'op': 'mesh', 'asset': '%s', 'scale': 4}",
                   test_import_text(spellings[i]).id);
        cr_assert(karst_block_equal(&block, &wanted), "spelling %zu", i);
    }
}

Test(model_files, a_word_longer_than_any_number_is_refused) {
    karst_buffer obj = {0};
    karst_write_format(&obj, "v 0 0 %0400d\n", 1);
    test_refuse_file(obj.bytes, obj.size, "obj", "is not a number");
    karst_buffer_free(&obj);
}

Test(model_files, a_fault_in_text_is_named_with_its_line) {
    const char *cases[][2] = {
        {"v 0 0 0\n\nv 1,5 0 0\n", "line 3: \"1,5\" is not a number; write decimals with a point"},
        {"v 0 0\n", "line 1: a vertex needs 3"},
        {"v 0 0 nan\n", "line 1: a vertex has the coordinate"},
        {CUBE_VERTICES "f 0 1 2\n", "line 9: a face names vertex 0"},
        {CUBE_VERTICES "f 1 2 9\nf 1 2 3\n", "line 9: a face names vertex 9, and the file has 8"},
        {CUBE_VERTICES "f 1 2 -9\n", "line 9: a face names a vertex that does not exist"},
        {CUBE_VERTICES "f 1 2 2.5\n", "line 9: 2.5 is not a whole number"},
        {CUBE_VERTICES "f 1 2", "line 9: a face needs 3"},
        {CUBE_VERTICES, "no faces"},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++)
        test_refuse_file(cases[i][0], strlen(cases[i][0]), NULL, cases[i][1]);
}

Test(model_files, a_concave_face_is_cut_within_its_outline) {
    const karst_mesh_asset *comb =
        mesh_of(test_import_text("v 0 0 0\nv 3 0 0\nv 3 3 0\nv 2 3 0\nv 2 1 0\nv 1 1 0\nv 1 3 0\nv "
                                 "0 3 0\nf 1 2 3 4 5 6 7 8\n"));
    double area = 0;
    for (uint32_t i = 0; i < comb->triangle_count; i++) {
        karst_vec3 points[3];
        karst_triangle_points(comb->data.vertices, comb->data.triangles[i], points);
        area += karst_vec3_length(karst_triangle_normal(points)) / 2;
    }
    cr_assert_float_eq(area, 7, 1e-9);
}

Test(model_files, z_up_is_turned_to_y_up) {
    karst_buffer obj = {0};
    test_write_box(&obj, karst_vec3_of(1, 2, 3), karst_vec3_of(4, 6, 8), false);
    test_asset turned = test_import(obj.bytes, obj.size, (karst_import_options){.z_up = true});
    assert_extent(mesh_of(turned), karst_vec3_of(1, 3, -6), karst_vec3_of(4, 8, -2));
    cr_assert_str_empty(turned.warnings);
    karst_buffer_free(&obj);
}

Test(model_files, glb_nodes_nest_mirror_and_hold_strips) {
    karst_buffer glb = sample_glb(
        "'scene': 1, 'scenes': [{'nodes': [1]}, {'nodes': [0]}], 'nodes': ["
        "{'children': [1], 'translation': [10, 0, 0], 'rotation': [0, 0, 0.70710678, 0.70710678],"
        " 'scale': [2, 1, 1]},"
        "{'mesh': 1, 'matrix': [1, 0, 0, 0, 0, 3, 0, 0, 0, 0, -1, 0, 5, 0, 0, 1]}]");
    test_asset placed = test_import_buffer(&glb);
    assert_extent(mesh_of(placed), karst_vec3_of(7, 10, -1), karst_vec3_of(10, 12, 0));
    cr_assert_str_empty(placed.warnings, "%s", placed.warnings);
}

Test(model_files, glb_that_cannot_be_read_says_why) {
    const char *cases[][2] = {
        {ONE_NODE("'mesh': 0, 'children': [0]"), "cycle"},
        {ONE_NODE("'mesh': 7"), "does not have"},
        {ONE_NODE("'mesh': 0") ", 'extensionsRequired': ['KHR_draco_mesh_compression']", "draco"},
        {ONE_NODE("'mesh': 0") ", 'buffers': [{'uri': 'cube.bin'}]", "never opened"},
        {ONE_NODE("'mesh': 0") ", 'bufferViews': [{'buffer': 0, 'byteLength': 149}]", "past its"},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_buffer glb = sample_glb(cases[i][0]);
        test_refuse_file(glb.bytes, glb.size, NULL, cases[i][1]);
        karst_buffer_free(&glb);
    }
}

static int32_t color_at(test_asset scene, int x, int y, int z) {
    karst_voxel_cursor cursor = {(const karst_voxels *)scene.asset};
    uint8_t index = karst_voxels_get(&cursor, karst_ivec3_of(x, y, z));
    return index ? cursor.voxels->palette[index] : -1;
}

Test(model_files, an_old_vox_stands_at_the_origin_in_the_default_colours) {
    karst_buffer vox = sample_vox(-1, NULL);
    test_asset model = test_import_buffer(&vox);
    cr_assert_eq(color_at(model, 0, 0, 2), 0xffffff);
    cr_assert_eq(color_at(model, 1, 0, 2), 0xff0000);
    cr_assert_eq(color_at(model, 0, 3, 0), 0xeeeeee);

    karst_block block = test_block(karst_box_of(-1, -1, -1, 4, 4, 4));
    test_apply(&block, "{'op': 'box', 'min': [0, 1, 0], 'max': [1, 1, 2], 'material': 'dirt'}");
    test_apply(
        &block,
        "{'op': 'voxels', 'asset': '%s', 'colors': [{'color': '#e01010', 'material': 'sand'},"
        "{'color': '#ffffff', 'material': 'grass'}, {'color': '#e8e8e8', 'material': 'air'}]}",
        model.id);
    cr_assert(test_material_at(&block, 0, 0, 2) == GRASS &&
              test_material_at(&block, 1, 0, 2) == SAND);
    cr_assert_eq(test_count(&block, KARST_AIR), 6 * 6 * 6 - 8);
}

Test(model_files, a_vox_scene_turns_moves_and_hides) {
    const int quarter_turn = 1 | 0 << 2 | 1 << 4; /* (x, y, z) becomes (-y, x, z) */
    karst_buffer shown = sample_vox(quarter_turn, "0"), hidden = sample_vox(quarter_turn, "1");
    test_asset both = test_import_buffer(&shown), one = test_import_buffer(&hidden);

    /* The red voxel's centre is (0.5, -0.5, -1.5) from the pivot, so (10.5, -3.5, 3.5) once placed.
     */
    cr_assert_eq(color_at(one, 10, 3, 3), 0xff0000);
    cr_assert_eq(color_at(one, 10, 3, 4), 0xffffff);
    cr_assert_eq(color_at(both, 0, 3, 0), 0xff0000);
    cr_assert_eq(color_at(one, 0, 3, 0), -1);
    cr_assert(strstr(one.warnings, "hidden"));
}
