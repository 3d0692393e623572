/* The operation `mesh`, on sound and damaged meshes, against formulas and the primitive shapes. */
#include "engine/asset/mesh.h"
#include "tests/support/assets.h"

#include <criterion/criterion.h>
#include <stdio.h>

#define GROUND "{'op': 'box', 'min': [-99, -99, -99], 'max': [99, -3.3, 99], 'material': 'dirt'}"
#define SPOT_VOLUME (0.718259 * 64 * 64 * 64)

static karst_box around_origin(int reach) {
    return karst_box_pad(karst_box_of(0, 0, 0, 0, 0, 0), reach);
}

static karst_block place(karst_box box, test_asset mesh, const char *fields) {
    karst_block block = test_block(box);
    test_apply(&block, "{'op': 'mesh', 'asset': '%s' %s}", mesh.id, fields);
    return block;
}

static size_t count_differences(const karst_block *a, const karst_block *b) {
    size_t count = 0;
    for (size_t i = 0; i < karst_lattice_count(&a->lattice); i++)
        count += a->materials[i] != b->materials[i];
    return count;
}

/* The wrong samples that are over two steps from the true surface. */
static size_t count_streaks(const karst_block *made, const karst_block *truth) {
    const karst_lattice *lattice = &truth->lattice;
    size_t count = 0, samples = karst_lattice_count(lattice);
    for (size_t i = 0; i < samples; i++) {
        bool is_streak = made->materials[i] != truth->materials[i];
        for (int near = 0; is_streak && near < 5 * 5 * 5; near++) {
            size_t other =
                i + karst_lattice_index(lattice, near % 5 - 2, near / 5 % 5 - 2, near / 25 - 2);
            is_streak = other >= samples || truth->materials[other] == truth->materials[i];
        }
        count += is_streak;
    }
    return count;
}

/* The same samples, crossings within `slack` of an edge, and normals within `degrees`. */
static void assert_alike(const karst_block *a, const karst_block *b, double slack, double degrees) {
    const karst_lattice *lattice = &a->lattice;
    cr_assert_eq(count_differences(a, b), 0);
    cr_assert_gt(test_count(a, STONE), 0);
    double worst_position = 0, worst_cosine = 1;
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(lattice, axis);
        for (size_t i = 0; i + stride < karst_lattice_count(lattice); i++) {
            if (a->materials[i] == a->materials[i + stride])
                continue;
            karst_crossing mine = a->crossings[axis][i], theirs = b->crossings[axis][i];
            worst_position = fmax(worst_position, fabs(karst_crossing_position(mine) -
                                                       karst_crossing_position(theirs)));
            worst_cosine = fmin(worst_cosine, karst_vec3_dot(karst_crossing_normal(mine, axis),
                                                             karst_crossing_normal(theirs, axis)));
        }
    }
    cr_assert_leq(worst_position, slack, "crossings differ by %g", worst_position);
    cr_assert_geq(worst_cosine, cos(degrees * M_PI / 180), "normals differ by %g degrees",
                  acos(worst_cosine) * 180 / M_PI);
}

static test_asset box_mesh(karst_vec3 min, karst_vec3 max) {
    karst_buffer obj = {0};
    test_write_box(&obj, min, max, false);
    return test_import_buffer(&obj);
}

static test_asset ball_mesh(double radius, int rings) {
    karst_buffer obj = {0};
    test_write_ball(&obj, karst_vec3_of(0, 0, 0), radius, rings);
    return test_import_buffer(&obj);
}

Test(mesh_import, a_box_on_the_lattice_is_the_box_primitive) {
    test_asset mesh = box_mesh(karst_vec3_of(-4, 0, 1), karst_vec3_of(5, 6, 7));
    karst_block made = place(around_origin(10), mesh, ""), wanted = test_block(around_origin(10));
    test_apply(&wanted, "{'op': 'box', 'min': [-4, 0, 1], 'max': [5, 6, 7]}");
    cr_assert(karst_block_equal(&made, &wanted));
    cr_assert_str_empty(mesh.warnings);
}

Test(mesh_import, a_placed_box_is_the_placed_primitive) {
    const char *placement = ", 'scale': [1.3, -0.9, 1.1], 'rotate': [21, 33, 47], "
                            "'translate': [0.31, 0.17, -0.43], 'normals': 'smooth'";
    test_asset mesh = box_mesh(karst_vec3_of(-6, -5, -4), karst_vec3_of(6, 5, 4));
    karst_block made = place(around_origin(14), mesh, placement);
    karst_block wanted = test_block(around_origin(14));
    test_apply(&wanted, "{'op': 'box', 'min': [-6, -5, -4], 'max': [6, 5, 4] %.*s}",
               (int)(strrchr(placement, ',') - placement), placement);
    assert_alike(&made, &wanted, 0.001, 0.5);
}

Test(mesh_import, rays_through_vertices_and_edges_count_once) {
    test_asset diamond =
        test_import_text("v 9 0 0\nv -9 0 0\nv 0 9 0\nv 0 -9 0\nv 0 0 9\nv 0 0 -9\n"
                         "f 1 3 5\nf 3 2 5\nf 2 4 5\nf 4 1 5\n"
                         "f 3 1 6\nf 2 3 6\nf 4 2 6\nf 1 4 6\n");
    karst_block block = place(around_origin(11), diamond, "");
    size_t wrong = 0;
    for (int z = -11; z <= 11; z++)
        for (int y = -11; y <= 11; y++)
            for (int x = -11; x <= 11; x++)
                wrong += test_material_at(&block, x, y, z) != (abs(x) + abs(y) + abs(z) <= 9);
    cr_assert_eq(wrong, 0);
}

Test(mesh_import, smooth_normals_follow_the_sphere_and_face_normals_the_facets) {
    test_asset ball = ball_mesh(12.3, 10);
    double worst[2] = {0};
    for (int smooth = 0; smooth < 2; smooth++) {
        karst_block block = place(around_origin(14), ball, smooth ? ", 'normals': 'smooth'" : "");
        for (int z = -8; z <= 8; z++)
            for (int y = -8; y <= 8; y++) {
                int x = 0;
                while (test_material_at(&block, x + 1, y, z))
                    x++;
                karst_crossing crossing = test_crossing_at(&block, x, y, z, 0);
                karst_vec3 radial = karst_vec3_of(x + karst_crossing_position(crossing), y, z);
                double cosine =
                    karst_vec3_dot(karst_vec3_unit(radial), karst_crossing_normal(crossing, 0));
                worst[smooth] = fmax(worst[smooth], acos(fmin(cosine, 1)) * 180 / M_PI);
            }
    }
    cr_assert_gt(worst[0], 8);
    cr_assert_lt(worst[1], 1, "%g degrees", worst[1]);
}

/* Spot with some faces left out and some flipped. */
static test_asset damaged_spot(uint64_t seed, int removed, double flipped) {
    const karst_mesh_asset *spot = (const karst_mesh_asset *)test_import_data("spot.obj").asset;
    karst_buffer obj = {0};
    for (uint32_t i = 0; i < spot->data.vertex_count; i++) {
        const float *v = spot->data.vertices[i].v;
        karst_write_format(&obj, "v %.9g %.9g %.9g\n", v[0], v[1], v[2]);
    }
    for (uint32_t i = 0; i < spot->triangle_count; i++) {
        const uint32_t *corners = spot->data.triangles[i].corners;
        int flip = test_uniform(&seed, 0, 1) < flipped;
        if (test_uniform(&seed, 0, spot->triangle_count - i) < removed)
            removed--;
        else
            karst_write_format(&obj, "f %u %u %u\n", corners[0] + 1, corners[1 + flip] + 1,
                               corners[2 - flip] + 1);
    }
    return test_import_buffer(&obj);
}

Test(mesh_import, spot_has_its_volume_whatever_the_damage) {
    static const struct {
        int removed;
        double flipped;
    } cases[] = {{20, 0}, {0, 0.5}, {0, 1}, {20, 0.3}, {600, 0.5}};
    karst_box box = karst_box_of(-32, -49, -45, 32, 63, 69);
    karst_block sound = place(box, test_import_data("spot.obj"), ", 'scale': 64");
    cr_assert_float_eq(test_volume(&sound) / SPOT_VOLUME, 1, 0.01);
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        test_asset spot = damaged_spot(i, cases[i].removed, cases[i].flipped);
        karst_block block = place(box, spot, ", 'scale': 64");
        cr_assert_float_eq(test_volume(&block) / SPOT_VOLUME, 1, 0.01, "case %zu", i);
        cr_assert_eq(count_streaks(&block, &sound), 0, "case %zu", i);
        cr_assert(cases[i].removed > 0 || karst_block_equal(&block, &sound), "case %zu", i);
        cr_assert_eq(strstr(spot.warnings, "holes capped") != NULL, cases[i].removed > 0);
        cr_assert_eq(strstr(spot.warnings, "turned") != NULL, cases[i].flipped > 0);
    }
}

Test(mesh_import, triangles_that_miss_each_other_by_rounding_are_joined) {
    const karst_mesh_asset *ball = (const karst_mesh_asset *)ball_mesh(12.3, 20).asset;
    karst_buffer obj = {0};
    uint64_t state = 1;
    for (uint32_t i = 0; i < 3 * ball->triangle_count; i++) {
        karst_vec3 point =
            karst_position_point(ball->data.vertices[ball->data.triangles[i / 3].corners[i % 3]]);
        for (int axis = 0; axis < 3; axis++)
            point.v[axis] += test_uniform(&state, -0.01, 0.01);
        karst_write_format(&obj, "v %f %f %f\n%s", point.x, point.y, point.z,
                           i % 3 == 2 ? "f -3 -2 -1\n" : "");
    }
    test_asset joined = test_import_buffer(&obj);
    cr_assert_str_empty(joined.warnings, "%s", joined.warnings);
    cr_assert_eq(((const karst_mesh_asset *)joined.asset)->data.vertex_count,
                 ball->data.vertex_count);
}

Test(mesh_import, featuretype_is_the_same_from_stl_and_ply) {
    const char *placement = ", 'scale': 20, 'translate': [0.3, 0.3, 0.3]";
    karst_box box = karst_box_of(-53, -28, -3, 53, 28, 31);
    test_asset from_stl = test_import_data("featuretype.stl");
    karst_block stl = place(box, from_stl, placement);
    karst_block ply = place(box, test_import_data("featuretype.ply"), placement);
    cr_assert_str_empty(from_stl.warnings, "%s", from_stl.warnings);
    cr_assert_float_eq(test_volume(&stl) / (11.627734 * 20 * 20 * 20), 1, 0.01);
    assert_alike(&stl, &ply, 0.002, 1);
}

Test(mesh_import, overlapping_parts_unite_even_if_one_is_inside_out) {
    for (int inside_out = 0; inside_out < 2; inside_out++) {
        karst_buffer obj = {0};
        test_write_box(&obj, karst_vec3_of(-8.25, -8.25, -8.25), karst_vec3_of(3.25, 3.25, 3.25),
                       0);
        test_write_box(&obj, karst_vec3_of(-2.5, -2.5, -2.5), karst_vec3_of(3.75, 7.5, 7.5),
                       inside_out);
        karst_block made = place(around_origin(10), test_import_buffer(&obj), "");
        karst_block wanted = test_block(around_origin(10));
        test_apply(&wanted,
                   "{'op': 'box', 'min': [-8.25, -8.25, -8.25], 'max': [3.25, 3.25, 3.25]}");
        test_apply(&wanted, "{'op': 'box', 'min': [-2.5, -2.5, -2.5], 'max': [3.75, 7.5, 7.5]}");
        cr_assert(karst_block_equal(&made, &wanted));
    }
}

Test(mesh_import, an_inner_shell_is_a_cavity_only_if_it_faces_the_other_way) {
    for (int facing = 0; facing < 4; facing++) {
        karst_buffer obj = {0};
        test_write_box(&obj, karst_vec3_of(-5.5, -5.5, -5.5), karst_vec3_of(5.5, 5.5, 5.5),
                       facing & 1);
        test_write_box(&obj, karst_vec3_of(-2.5, -2.5, -2.5), karst_vec3_of(2.5, 2.5, 2.5),
                       facing & 2);
        karst_block block = place(around_origin(7), test_import_buffer(&obj), "");
        cr_assert_eq(test_count(&block, STONE), 11 * 11 * 11 - (facing % 3 ? 5 * 5 * 5 : 0));
    }
}

Test(mesh_import, two_sided_faces_and_shared_walls_are_solid) {
    karst_buffer two_sided = {0}, stacked = {0};
    for (int i = 0; i < 2; i++)
        test_write_box(&two_sided, karst_vec3_of(0.5, 0.5, 0.5), karst_vec3_of(6.5, 6.5, 6.5), i);
    for (int i = 0; i < 8; i++) {
        karst_vec3 min =
            karst_vec3_of(0.5 + 3 * (i & 1), 0.5 + 1.5 * (i & 2), 0.5 + 0.75 * (i & 4));
        test_write_box(&stacked, min, karst_vec3_add(min, karst_vec3_of(3, 3, 3)), false);
    }
    karst_block first = place(around_origin(8), test_import_buffer(&two_sided), "");
    karst_block second = place(around_origin(8), test_import_buffer(&stacked), "");
    cr_assert_eq(test_count(&first, STONE), 6 * 6 * 6);
    cr_assert(karst_block_equal(&first, &second));
}

/* Six walls that neither share vertices nor face one way, each `reach` from its own centre. */
static test_asset separate_walls(double reach) {
    karst_buffer obj = {0};
    for (int wall = 0; wall < 6; wall++) {
        for (int corner = 0; corner < 4; corner++) {
            karst_vec3 point;
            point.v[wall / 2] = wall % 2 ? 6.25 : -6.25;
            point.v[(wall / 2 + 1) % 3] = corner % 3 ? reach : -reach;
            point.v[(wall / 2 + 2) % 3] = corner / 2 ? reach : -reach;
            karst_write_format(&obj, "v %g %g %g\n", point.x, point.y, point.z);
        }
        karst_write_format(&obj, "f -4 -3 -2 -1\n");
    }
    return test_import_buffer(&obj);
}

Test(mesh_import, walls_with_gaps_or_overhangs_enclose_a_room) {
    const char *cube = "'op': 'box', 'min': [-1, -1, -1], 'max': [1, 1, 1], 'rotate': [10, 20, 30]";
    for (int overhang = 0; overhang < 2; overhang++) {
        test_asset walls = separate_walls(overhang ? 7.5 : 6.15);
        karst_block made = place(around_origin(14), walls, ", 'rotate': [10, 20, 30]");
        size_t solid = test_count(&made, STONE);
        test_apply(&made, "{%s, 'scale': 6.25}", cube);
        cr_assert_eq(test_count(&made, STONE), solid, "part of the room was empty");
        test_apply(&made, "{%s, 'scale': %g, 'material': 'air'}", cube, overhang ? 7.5 : 6.25);
        cr_assert_eq(test_count(&made, STONE), 0, "something lies beyond the walls");
        cr_assert(strstr(walls.warnings, "thickness"));
    }
}

Test(mesh_import, a_box_with_no_bottom_is_solid) {
    test_asset open =
        test_import_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nv 0 0 1\nv 1 0 1\nv 0 1 1\nv 1 1 1\n"
                         "f 1 5 7 3\nf 2 4 8 6\nf 3 7 8 4\nf 1 3 4 2\nf 5 6 8 7\n");
    karst_block block = place(around_origin(9), open, ", 'scale': 7, 'translate': [0.5, 0.5, 0.5]");
    cr_assert_float_eq(test_volume(&block), 7 * 7 * 7, 1e-9);
}

Test(mesh_import, thickness_makes_a_slab_of_a_sheet_and_a_shell_of_a_ball) {
    test_asset sheet = test_import_text("v -1 0 -1\nv 1 0 -1\nv 1 0 1\nv -1 0 1\nf 1 2 3 4\n");
    karst_block block =
        place(around_origin(15), sheet, ", 'scale': 10.5, 'translate': [0, 0.5, 0]");
    cr_assert_eq(test_count(&block, STONE), 0);
    block =
        place(around_origin(15), sheet, ", 'scale': 10.3, 'rotate': [9, 20, 5], 'thickness': 3");
    double rounded_slab = 20.6 * 20.6 * 3 + 4 * 20.6 * M_PI * 1.5 * 1.5 / 2 + M_PI * 3 * 3 * 3 / 6;
    cr_assert_float_eq(test_volume(&block) / rounded_slab, 1, 0.01);

    block = place(around_origin(15), ball_mesh(1, 40), ", 'scale': 11, 'thickness': 2.5");
    cr_assert_float_eq(test_volume(&block) / (4 * M_PI / 3 * (pow(12.25, 3) - pow(9.75, 3))), 1,
                       0.01);
    cr_assert_eq(test_material_at(&block, 0, 0, 0), KARST_AIR);
}

Test(mesh_import, fit_scales_in_proportion_and_stretch_fills) {
    test_asset mesh = box_mesh(karst_vec3_of(100, 200, 300), karst_vec3_of(104, 202, 301));
    const char *fit = ", 'fit': {'min': [-8, -8, -8], 'max': [8, 12, 8]}";
    karst_block fitted = place(around_origin(14), mesh, fit),
                wanted = test_block(around_origin(14));
    test_apply(&wanted, "{'op': 'box', 'min': [-8, -2, -2], 'max': [8, 6, 2]}");
    cr_assert(karst_block_equal(&fitted, &wanted));
    test_apply(&fitted, "{'op': 'mesh', 'asset': '%s' %s, 'stretch': true}", mesh.id, fit);
    cr_assert_eq(test_count(&fitted, STONE), 17 * 21 * 17);
}

Test(mesh_import, any_block_gets_the_same_bits) {
    karst_buffer obj = {0};
    test_write_ball(&obj, karst_vec3_of(2, 1, 0), 14, 9);
    test_write_box(&obj, karst_vec3_of(-18, -4, -4), karst_vec3_of(4, 4, 16), false);
    test_asset meshes[] = {test_import_buffer(&obj), separate_walls(6.1)};
    const char *variants[] = {"'normals': 'smooth'", "'thickness': 2.2, 'rotate': [5, 50, 0]",
                              "'rotate': [31, 7, 60], 'scale': [1.2, 1, -0.8], 'material': 'air'"};
    for (size_t i = 0; i < 2 * KARST_COUNT(variants); i++) {
        const karst_op *op =
            test_op("{'op': 'mesh', 'asset': '%s', %s}", meshes[i % 2].id, variants[i / 2]);
        test_same_in_any_block(around_origin(18), GROUND, op);
        karst_op_release(op);
    }
}

Test(mesh_import, the_edge_of_the_world_is_like_the_origin) {
    const int far = KARST_MAX_COORDINATE - 20;
    test_asset ball = ball_mesh(9.7, 7);
    karst_block near = place(around_origin(12), ball, ", 'translate': [0.25, 0.5, 0.75]");
    karst_block moved = test_block(karst_box_pad(karst_box_of(far, -far, far, far, -far, far), 12));
    test_apply(&moved, "{'op': 'mesh', 'asset': '%s', 'translate': [%.2f, %.2f, %.2f]}", ball.id,
               far + 0.25, -far + 0.5, far + 0.75);
    moved.lattice = near.lattice;
    cr_assert(karst_block_equal(&near, &moved));
}

Test(mesh_import, a_million_triangles_make_the_sphere) {
    const int rings = 501;
    test_asset ball = ball_mesh(30.3, rings);
    cr_assert_geq(((const karst_mesh_asset *)ball.asset)->triangle_count, 1000000);
    karst_block made = place(around_origin(32), ball, ""), wanted = test_block(around_origin(32));
    test_apply(&wanted, "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 30.3}");
    assert_alike(&made, &wanted, 0.02, 1);
}

Test(mesh_import, refusals_point_at_the_cause) {
    test_asset ball = ball_mesh(1000, 4);
    const char *cases[][3] = {
        {"'op': 'voxels'", "/asset", "\"op\": \"mesh\""},
        {"'op': 'mesh', 'stretch': true", "/stretch", "fit"},
        {"'op': 'mesh', 'fit': {'min': [0, 0, 0], 'max': [5, 0, 5]}", "/fit", "flat"},
        {"'op': 'mesh', 'scale': 1e6", "", "outside the world"},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_error err = test_refusal("{%s, 'asset': '%s'}", cases[i][0], ball.id);
        cr_assert_str_eq(err.pointer, cases[i][1]);
        cr_assert(strstr(err.detail, cases[i][2]), "%s", err.detail);
    }
}

Test(mesh_import, a_mesh_that_every_ray_would_cross_too_often_is_refused) {
    karst_buffer obj = {0};
    karst_write_format(&obj, "v 0 0 0\nv 100 0 0\n");
    for (int i = 0; i < 150000; i++)
        karst_write_format(&obj, "v 0 100 %d\nf 1 2 -1\n", i);
    karst_error err = test_refusal("{'op': 'mesh', 'asset': '%s'}", test_import_buffer(&obj).id);
    cr_assert(strstr(err.detail, "max_chunk_cost"), "%s", err.detail);
}
