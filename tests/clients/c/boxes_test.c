/* A replica's reads of many samples: islands and their meshes, colliders, boxes and points. */
#include "clients/c/replica/reads/reads.h"
#include "tests/support/stage.h"

#include <criterion/criterion.h>

static const int32_t MIN[] = {-20, -5, -20}, MAX[] = {20, 40, 20};
static karst_replica_log world_log;
static stage *land;
static karst_reads reads;
static karst_error err;

static void set_up(void) {
    land = stage_make(
        test_world("{'generator': {'op': 'plane', 'point': [0, 0.5, 0], 'normal': [0, 1, 0]}}"));
    stage_box(land, karst_vec3_of(0, 32, 0), karst_vec3_of(5, 3, 7), "sand");
    stage_box(land, karst_vec3_of(3, 34, 4), karst_vec3_of(1, 1, 1), "dirt");
    world_log.definition = land->world;
    reads = (karst_reads){.log = &world_log, .engine = test_engine(), .terrain = land->terrain};
}

static void tear_down(void) {
    karst_reads_free(&reads);
    stage_free(land);
}

TestSuite(boxes, .init = set_up, .fini = tear_down);

static double volume_of(const karst_chunk_mesh *mesh) {
    double volume = 0;
    for (uint32_t first = 0; first < mesh->index_count; first += 3) {
        karst_vec3 points[3];
        for (uint32_t i = 0; i < 3; i++) {
            const float *at = mesh->positions + 3 * (size_t)mesh->indices[first + i];
            points[i] = karst_vec3_of(at[0], at[1], at[2]);
        }
        volume += karst_vec3_dot(points[0], karst_vec3_cross(points[1], points[2])) / 6;
    }
    return volume;
}

/* The block lies where eight chunks meet, and the speck touches its corner. */
Test(boxes, an_island_is_meshed_whole_and_alone) {
    size_t count;
    const karst_island_info *found = karst_reads_islands(&reads, MIN, MAX, &count, &err);
    cr_assert(count == 2 && found[0].sample_count == 105 && found[0].material == SAND);
    cr_assert(found[1].sample_count == 1 && found[1].material == DIRT);
    const karst_chunk_mesh *mesh =
        karst_reads_island_mesh(&reads, found->min, found->max, found->sample, &err);
    cr_assert_float_eq(volume_of(mesh), 105, 2);
    cr_assert_eq(mesh->index_count, 6 * 2 * (5 * 3 + 3 * 7 + 7 * 5));
    cr_assert_arr_eq(mesh->origin, found->min, sizeof mesh->origin);
    cr_assert_null(karst_reads_island_mesh(&reads, found->min, found->max, MIN, &err));
    cr_assert_eq(err.status, KARST_NOT_FOUND);
}

Test(boxes, a_flat_collider_keeps_little_but_its_border) {
    const karst_chunk_mesh *mesh = karst_reads_collider(&reads, (int32_t[]){2, 0, 2}, 0.05, &err);
    cr_assert(mesh->index_count / 3 >= 126 && mesh->index_count / 3 < 200, "%u", mesh->index_count);
    cr_assert_eq(karst_reads_collider(&reads, (int32_t[]){2, 5, 2}, 0.05, &err)->index_count, 0);
    cr_assert_null(karst_reads_collider(&reads, (int32_t[]){2, 0, 2}, NAN, &err));
}

Test(boxes, points_keep_their_order_and_boxes_their_limits) {
    int32_t ids[4];
    double points[] = {0, 32, 0, -90, -3, 5, NAN, 0, 0, 3, 34, 4};
    cr_assert(karst_reads_samples(&reads, points, 4, ids, &err));
    cr_assert_arr_eq(ids, ((int32_t[]){SAND, STONE, -1, DIRT}), sizeof ids);
    cr_assert_eq(karst_reads_voxels(&reads, MIN, MAX, &err)[(23 * 46 + 39) * 41 + 24], DIRT);
    cr_assert_null(karst_reads_voxels(&reads, MAX, MIN, &err));
    cr_assert_null(karst_reads_voxels(&reads, MIN, (int32_t[]){200, 200, 200}, &err));
    cr_assert_null(karst_reads_voxels(&reads, MIN, (int32_t[]){INT32_MAX, 0, 0}, &err));
}
