/* Rays, samples and heights against formulas, and against each other. */
#include "engine/query/heights.h"
#include "engine/query/raycast.h"
#include "engine/query/sample.h"

#include "engine/base/map.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

/* Supplies a chunk only the second time that it is asked for, so that every query must resume. */
typedef struct scene {
    karst_terrain terrain;
    const karst_definition *world;
    karst_map chunks;
    karst_box solid; /* all else is declared to be air */
} scene;

static const karst_chunk *find_chunk(void *user, karst_chunk_key key) {
    scene *in = user;
    const karst_chunk *chunk = karst_map_get(&in->chunks, &key);
    if (!chunk)
        karst_map_put(&in->chunks, &key, karst_replay_generate(in->world, key, test_engine()));
    return chunk;
}

static bool is_air(void *user, karst_box box) {
    return !karst_box_overlaps(((scene *)user)->solid, box);
}

static scene stage;

static void clear_stage(void) {
    karst_terrain_close(&stage.terrain);
    size_t cursor = 0;
    for (const karst_chunk *chunk; (chunk = karst_map_next(&stage.chunks, &cursor, NULL));)
        karst_chunk_release(chunk);
    karst_map_free(&stage.chunks);
    karst_definition_release(stage.world);
}

static void set_stage(const karst_definition *world) {
    clear_stage();
    stage = (scene){{find_chunk, NULL, &stage}, world, KARST_MAP_OF(karst_chunk_key)};
}

static karst_ray cast(karst_vec3 origin, karst_vec3 direction, double max_distance) {
    karst_ray ray;
    karst_error err;
    cr_assert(karst_ray_start(&ray, origin, direction, max_distance, &err), "%s", err.detail);
    while (ray.state == KARST_RAY_PENDING)
        karst_ray_cast(&ray, &stage.terrain, 2);
    return ray;
}

static uint8_t sample(karst_vec3 position) {
    uint8_t material;
    while (!karst_sample(&stage.terrain, position, &material))
        continue;
    return material;
}

static karst_vec3 random_point(uint64_t *seed, double reach) {
    karst_vec3 point;
    for (int axis = 0; axis < 3; axis++)
        point.v[axis] = test_uniform(seed, -reach, reach);
    return point;
}

static void set_ball(karst_vec3 centre) {
    set_stage(test_world("{'generator': {'op': 'sphere', 'center': [%f, %f, %f], 'radius': 10,"
                         "'material': 'sand'}}",
                         centre.x, centre.y, centre.z));
}

/* Aims at a point within 6 of the ball's centre, and checks the hit against the formula. */
static void check_ball_hit(karst_vec3 centre, karst_vec3 origin, karst_vec3 target) {
    karst_vec3 direction = karst_vec3_unit(karst_vec3_sub(target, origin));
    karst_ray ray = cast(origin, direction, INFINITY);
    karst_vec3 to_centre = karst_vec3_sub(centre, origin);
    double miss = karst_vec3_length(karst_vec3_cross(to_centre, direction));
    double expected = karst_vec3_dot(to_centre, direction) - sqrt(100 - miss * miss);
    cr_assert_eq(ray.state, KARST_RAY_HIT, "from %g %g %g", origin.x, origin.y, origin.z);
    cr_assert_float_eq(ray.distance, expected, 0.05, "%g, not %g", ray.distance, expected);
    karst_vec3 outward = karst_vec3_unit(karst_vec3_sub(ray.position, centre));
    cr_assert_gt(karst_vec3_dot(ray.normal, outward), 0.999);
    cr_assert_eq(ray.material, SAND);
}

TestSuite(query, .fini = clear_stage);

Test(query, rays_hit_a_ball_from_integer_origins_and_along_chunk_edges) {
    karst_vec3 centre = {0};
    set_ball(centre);
    for (int i = 0; i < 27; i++) {
        karst_vec3 origin = karst_vec3_of(i % 3 - 1, i / 3 % 3 - 1, (int)(i / 9) - 1);
        if (karst_vec3_length(origin) > 0)
            check_ball_hit(centre, karst_vec3_scale(origin, 40), centre);
    }
    for (int axis = 0; axis < 3; axis++) {
        for (int i = 0; i < 2 * 81; i++) {
            karst_vec3 target = {0};
            target.v[(axis + 1) % 3] = i % 9 - 4;
            target.v[(axis + 2) % 3] = i / 9 % 9 - 4;
            karst_vec3 origin = target;
            origin.v[axis] = i < 81 ? -64 : 64;
            check_ball_hit(centre, origin, target);
        }
    }
}

Test(query, rays_hit_a_ball_anywhere_in_the_world_from_any_side) {
    uint64_t seed = 1;
    const karst_vec3 centres[] = {{.v = {0.25, -0.5, 31.75}}, {.v = {7999900.5, -7999900, 3}}};
    for (size_t i = 0; i < KARST_COUNT(centres); i++) {
        set_ball(centres[i]);
        for (int n = 0; n < 2000; n++) {
            karst_vec3 side = karst_vec3_unit(random_point(&seed, 1));
            check_ball_hit(centres[i], karst_vec3_along(centres[i], side, 40),
                           karst_vec3_add(centres[i], random_point(&seed, 3.4)));
        }
    }
}

Test(query, a_ray_from_across_the_world_reads_few_chunks) {
    karst_vec3 centre = {0};
    set_ball(centre);
    stage.solid = karst_box_of(-10, -10, -10, 10, 10, 10);
    stage.terrain.is_air = is_air;
    check_ball_hit(centre, karst_vec3_of(-8e6, 7e6, 5e6), karst_vec3_of(1, 2, 3));
    cr_assert_eq(cast(karst_vec3_of(20, 0, 0), karst_vec3_of(1, 1, 0), INFINITY).state,
                 KARST_RAY_MISS);
    cr_assert_lt(stage.chunks.count, 12);
}

Test(query, a_ray_ends_at_its_max_distance) {
    set_ball(karst_vec3_of(0, 0, 0));
    cr_assert_eq(cast(karst_vec3_of(0, 30.5, 0), karst_vec3_of(0, -9, 0), 20.4).state,
                 KARST_RAY_MISS);
    cr_assert_eq(cast(karst_vec3_of(0, 30.5, 0), karst_vec3_of(0, -1e-300, 0), 20.6).state,
                 KARST_RAY_HIT);
}

Test(query, a_ray_that_starts_in_rock_says_so_and_one_on_the_surface_can_leave) {
    set_stage(test_world("{'generator': {'op': 'plane', 'point': [0, 0.25, 0], "
                         "'normal': [0, 1, 0], 'material': 'dirt'}}"));
    const double depths[] = {0.24, 0, -5, -500};
    for (size_t i = 0; i < KARST_COUNT(depths); i++) {
        karst_ray ray = cast(karst_vec3_of(3, depths[i], 3.5), karst_vec3_of(0, 1, 0), 10);
        cr_assert(ray.state == KARST_RAY_INSIDE && ray.distance == 0 && ray.material == DIRT);
    }
    cr_assert_eq(cast(karst_vec3_of(3, 0.25, 3), karst_vec3_of(1, 1, 0), 10).state, KARST_RAY_MISS);
}

Test(query, rays_find_the_sharp_corner_of_a_box) {
    set_stage(test_world("{'generator': {'op': 'box', 'min': [-5.7, -5.2, -5.9], "
                         "'max': [5.9, 5.8, 5.7]}}"));
    karst_ray ray = cast(karst_vec3_of(5.88, 20, 5.68), karst_vec3_of(0, -1, 0), 50);
    cr_assert_eq(ray.state, KARST_RAY_HIT);
    cr_assert_float_eq(ray.position.y, 5.8, 1e-3);
    cr_assert_float_eq(ray.normal.y, 1, 1e-6);
    cr_assert_eq(cast(karst_vec3_of(5.92, 20, 5), karst_vec3_of(0, -1, 0), 50).state,
                 KARST_RAY_MISS);
}

Test(query, rays_find_a_level_floor_as_exactly_as_it_is_stored) {
    set_stage(test_world("{'generator': {'op': 'plane', 'point': [0, 0.3, 0], "
                         "'normal': [0, 1, 0]}}"));
    karst_ray ray = cast(karst_vec3_of(31.2, 5, -0.7), karst_vec3_of(0.1, -1, 0.1), 50);
    cr_assert_float_eq(ray.position.y, 0.3, 0.5 / KARST_CROSSING_STEPS);
}

/* A closed cavity whose wall has every kind of cell in it. */
static void set_rough_cave(void) {
    karst_chunk_key key = {0};
    karst_block block = karst_block_make(karst_chunk_lattice(key), test_arena());
    uint64_t seed = 5;
    for (size_t i = 0; i < karst_lattice_count(&block.lattice); i++) {
        karst_vec3 offset =
            karst_vec3_of((int)(i % 34) - 17, (int)(i / 34 % 34) - 17, (int)(i / 34 / 34) - 17);
        block.materials[i] = karst_vec3_length(offset) > test_uniform(&seed, 4, 14);
        for (int axis = 0; axis < 3; axis++) {
            karst_vec3 normal = random_point(&seed, 1);
            block.crossings[axis][i] =
                karst_crossing_make(axis, test_uniform(&seed, -0.1, 1.1), normal);
        }
    }
    set_stage(NULL);
    karst_map_put(&stage.chunks, &key, karst_chunk_pack(key, &block, test_arena()));
}

Test(query, no_ray_slips_through_a_rough_surface) {
    set_rough_cave();
    uint64_t seed = 9;
    for (int n = 0; n < 5000; n++) {
        karst_vec3 direction = random_point(&seed, 3);
        for (int axis = 0; axis < 3 && n % 2; axis++)
            direction.v[axis] = floor(direction.v[axis] + 0.5) + (axis == 0 ? 0.5 : 0);
        karst_vec3 origin = karst_vec3_of(15 + n % 3, 16, 16);
        karst_ray ray = cast(origin, direction, 100);
        cr_assert_eq(ray.state, KARST_RAY_HIT);
        for (double before = 0.0137; before < ray.distance && n % 2 == 0; before += 0.21)
            cr_assert_eq(sample(karst_vec3_along(origin, ray.direction, before)), KARST_AIR);
        cr_assert_neq(karst_vec3_dot(ray.normal, ray.direction), -1, "stopped by a solid cell");
    }
}

Test(query, samples_follow_the_surfaces_between_lattice_points) {
    set_stage(test_world("{'generator': {'op': 'concat', 'children': ["
                         "{'op': 'plane', 'point': [0, 20, 0], 'normal': [0, 1, 0]},"
                         "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 14, 'material': 'dirt'},"
                         "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 10, 'material': 'air'}"
                         "]}}"));
    uint64_t seed = 2;
    for (int n = 0; n < 20000; n++) {
        karst_vec3 point = random_point(&seed, 12);
        point.v[n % 3] = n % 2 ? floor(point.v[n % 3]) : point.v[n % 3];
        double radius = karst_vec3_length(point);
        if (fabs(radius - 10) > 0.05 && fabs(radius - 14) > 0.5)
            cr_assert_eq(sample(point), radius < 10 ? KARST_AIR : radius < 14 ? DIRT : STONE);
    }
    cr_assert_eq(sample(karst_vec3_of(14.1, 0, 0)), STONE);
    cr_assert_eq(sample(karst_vec3_of(0, -9e6, 0)), KARST_AIR);
}

static karst_heights scan(karst_box box, int lod) {
    karst_heights heights = karst_heights_begin(box, lod, test_arena());
    while (!karst_heights_scan(&heights, &stage.terrain, 3))
        continue;
    return heights;
}

Test(query, heights_are_those_of_the_formula_at_every_level) {
    set_stage(test_world("{'generator': {'op': 'sphere', 'center': [3, 20, -2], 'radius': 40.3}}"));
    stage.solid = karst_box_of(-38, -21, -43, 44, 61, 39);
    stage.terrain.is_air = is_air;
    for (int lod = 0; lod < 3; lod++) {
        karst_heights heights = scan(karst_box_of(-45, -8000000, -33, 37, 8000000, 50), lod);
        const karst_column *column = heights.columns;
        for (int x = 0; x < heights.lattice.size.x; x++) {
            for (int z = 0; z < heights.lattice.size.z; z++, column++) {
                karst_ivec3 at = karst_lattice_point(&heights.lattice, x, 0, z);
                double left = 40.3 * 40.3 - (at.x - 3) * (at.x - 3) - (at.z + 2) * (at.z + 2);
                if (left < 0)
                    cr_assert(isnan(column->height) && column->material == KARST_AIR);
                else
                    cr_assert_float_eq(column->height, 20 + sqrt(left), 0.001 * (1 << lod));
            }
        }
    }
}

Test(query, heights_stop_at_the_top_of_the_box) {
    set_stage(test_world("{'generator': {'op': 'plane', 'point': [0, 5.5, 0], "
                         "'normal': [0, 1, 0]}}"));
    cr_assert_eq(scan(karst_box_of(0, -200, 0, 0, -70, 0), 0).columns[0].height, -70);
    cr_assert_eq(scan(karst_box_of(0, -200, 0, 0, 3, 0), 0).columns[0].height, 3);
    cr_assert_eq(scan(karst_box_of(0, 5, 0, 0, 90, 0), 0).columns[0].height, 5.5);
    cr_assert(isnan(scan(karst_box_of(0, 6, 0, 0, 90, 0), 0).columns[0].height));
}
