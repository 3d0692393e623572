/* Rays and samples against a plain ray-triangle test on the meshes that players see. */
#include "engine/query/raycast.h"
#include "engine/query/sample.h"

#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

enum {
    CHUNKS = 8, /* those around the origin */
    REACH = 24, /* of the body in them */
};

typedef struct triangle {
    karst_vec3 corner, u, w;
} triangle;

static struct {
    test_chunks chunks;
    const karst_chunk *sky;
    karst_terrain terrain;
    triangle *triangles;
    size_t count;
} scene;

static const karst_chunk *find_chunk(void *user, karst_chunk_key key) {
    (void)user;
    for (size_t i = 0; i < scene.chunks.count; i++)
        if (memcmp(&scene.chunks.items[i]->key, &key, sizeof key) == 0)
            return scene.chunks.items[i];
    return scene.sky;
}

static void set_scene(test_chunks chunks) {
    scene.chunks = chunks;
    scene.sky = karst_chunk_uniform((karst_chunk_key){0}, KARST_AIR);
    scene.terrain = (karst_terrain){find_chunk};
    karst_mesh *meshes = test_mesh_chunks(chunks, (karst_mesh_options){0});
    scene.triangles = KARST_ARRAY(test_arena(), triangle, test_weld(meshes, CHUNKS).triangles);
    for (const karst_mesh *mesh = meshes; mesh < meshes + CHUNKS; mesh++) {
        for (const uint32_t *at = mesh->indices; at != mesh->indices + mesh->index_count; at += 3) {
            karst_vec3 corner = karst_mesh_position(mesh, at[0]);
            scene.triangles[scene.count++] =
                (triangle){corner, karst_vec3_sub(karst_mesh_position(mesh, at[1]), corner),
                           karst_vec3_sub(karst_mesh_position(mesh, at[2]), corner)};
        }
    }
    test_free_meshes(meshes, CHUNKS);
}

static void clear_scene(void) {
    karst_terrain_close(&scene.terrain);
    karst_chunk_release(scene.sky);
    test_release_chunks(scene.chunks);
}

static karst_vec3 random_point(uint64_t *seed, double reach) {
    karst_vec3 point;
    for (int axis = 0; axis < 3; axis++)
        point.v[axis] = test_uniform(seed, -reach, reach);
    return point;
}

/* A ball of rock, riddled with digs that run into each other. */
static void set_dug_rock(uint64_t seed) {
    karst_block block = test_chunk_block(karst_box_of(-1, -1, -1, 0, 0, 0));
    test_apply(&block, "{'op': 'sphere', 'center': [0, 0, 0], 'radius': %d}", REACH);
    test_apply(&block, "{'op': 'sphere', 'center': [3, 5, 1], 'radius': 9, 'material': 'dirt'}");
    for (int dig = 0; dig < 1000; dig++) {
        karst_vec3 at = random_point(&seed, REACH);
        test_apply(&block,
                   "{'op': 'sphere', 'center': [%f, %f, %f], 'radius': %f, 'material': 'air'}",
                   at.x, at.y, at.z, test_uniform(&seed, 1.5, 4));
    }
    set_scene(test_pack_chunks(&block));
}

/* The nearest triangle along a ray, by Moeller and Trumbore's test. */
static double distance_to_mesh(karst_vec3 origin, karst_vec3 direction) {
    double nearest = INFINITY;
    for (const triangle *it = scene.triangles; it < scene.triangles + scene.count; it++) {
        karst_vec3 offset = karst_vec3_sub(origin, it->corner);
        karst_vec3 aside = karst_vec3_cross(offset, direction);
        if (karst_vec3_dot(aside, aside) > 9) /* no side of a triangle is longer than 3 */
            continue;
        karst_vec3 p = karst_vec3_cross(direction, it->w), q = karst_vec3_cross(offset, it->u);
        double scale = 1 / karst_vec3_dot(it->u, p);
        double u = karst_vec3_dot(offset, p) * scale, w = karst_vec3_dot(direction, q) * scale;
        double distance = karst_vec3_dot(it->w, q) * scale;
        if (u >= 0 && w >= 0 && u + w <= 1 && distance >= 0)
            nearest = KARST_MIN(nearest, distance);
    }
    return nearest;
}

static karst_ray cast(karst_vec3 origin, karst_vec3 direction) {
    karst_ray ray;
    karst_error err;
    cr_assert(karst_ray_start(&ray, origin, direction, 4 * REACH, &err), "%s", err.detail);
    karst_ray_cast(&ray, &scene.terrain, 0);
    return ray;
}

static karst_ray cast_from_air(uint64_t *seed, double reach) {
    karst_ray ray;
    do {
        karst_vec3 origin = random_point(seed, reach);
        ray = cast(origin, random_point(seed, 1));
    } while (ray.state == KARST_RAY_INSIDE);
    return ray;
}

/* The two are the same triangles, except that some vertices are snapped. */
static void check_rays(int count, double reach) {
    uint64_t seed = 7;
    int hits = 0, exact = 0, early = 0, late = 0;
    for (int n = 0; n < count; n++) {
        karst_ray ray = cast_from_air(&seed, reach);
        double found = ray.state == KARST_RAY_HIT ? ray.distance : INFINITY;
        double drawn = distance_to_mesh(ray.origin, ray.direction);
        hits += isfinite(drawn);
        exact += fabs(found - drawn) < 1e-9;
        early += found < drawn - 0.1;
        late += found > drawn + 0.1;
    }
    cr_assert_gt(hits, count * 3 / 4);
    cr_assert_gt(exact, hits * 0.995);
    cr_assert_eq(early, 0, "%d rays stop before the mesh", early);
    cr_assert_eq(late, 0, "%d rays pass through the mesh", late);
}

TestSuite(drawn, .fini = clear_scene);

Test(drawn, rays_stop_at_the_mesh_of_dug_rock) {
    set_dug_rock(1);
    check_rays(4000, 0.6 * REACH);
}

Test(drawn, rays_stop_at_the_mesh_of_noise) {
    set_scene(test_noise_chunks(3, 10, 0.3, 3));
    check_rays(2000, 6);
}

Test(drawn, a_ray_along_the_lattice_stops_on_the_edge_that_the_mesh_crosses) {
    set_dug_rock(2);
    uint64_t seed = 8;
    for (int n = 0; n < 2000; n++) {
        karst_vec3 origin = random_point(&seed, 0.6 * REACH), direction = {0};
        for (int axis = 0; axis < 3; axis++)
            origin.v[axis] = floor(origin.v[axis]);
        direction.v[n % 3] = n % 2 ? 1 : -1;
        karst_ray ray = cast(origin, direction);
        if (ray.state != KARST_RAY_HIT)
            continue;
        cr_assert_eq(floor(ray.distance), floor(distance_to_mesh(origin, direction)), "ray %d", n);
        cr_assert_neq(cast(ray.position, ray.normal).state, KARST_RAY_INSIDE, "ray %d", n);
    }
}

Test(drawn, a_hit_has_solid_behind_it_and_a_ray_can_leave_it) {
    set_dug_rock(3);
    uint64_t seed = 9;
    for (int n = 0; n < 20000; n++) {
        karst_ray ray = cast_from_air(&seed, 0.6 * REACH);
        if (ray.state == KARST_RAY_MISS)
            continue;
        uint8_t behind;
        cr_assert(karst_sample(&scene.terrain, karst_vec3_along(ray.position, ray.direction, 1e-4),
                               &behind));
        cr_assert_neq(behind, KARST_AIR, "ray %d", n);
        cr_assert_neq(cast(ray.position, ray.normal).state, KARST_RAY_INSIDE, "ray %d", n);
    }
}
