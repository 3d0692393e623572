/* What a ray costs on chunks that are at hand: rays all over the terrain, and a player's aim. */
#include "engine/query/raycast.h"
#include "tests/bench/bench.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    RUNS = 5,
    RAYS = 20000,
    CHUNKS = 8, /* those around the origin, by the signs of their indices */
    REACH = 24,
    DIGS = 500,
};

static const karst_chunk *find_chunk(void *user, karst_chunk_key key) {
    const karst_chunk *const *chunks = user;
    const karst_chunk *chunk =
        chunks[(key.index.x & 1) | (key.index.y & 1) << 1 | (key.index.z & 1) << 2];
    return memcmp(&chunk->key, &key, sizeof key) == 0 ? chunk : NULL;
}

static double between(unsigned short seed[3], double low, double high) {
    return low + (high - low) * erand48(seed);
}

static void make_ground(const karst_chunk **chunks, int digs, karst_engine *engine) {
    const karst_definition *world = bench_world(
        "{'generator': {'op': 'heightmap', 'expr': '6 * noise3(x * 0.05, 0.5, z * 0.05)'}}");
    for (int i = 0; i < CHUNKS; i++) {
        karst_chunk_key key = {karst_ivec3_of(-(i & 1), -(i >> 1 & 1), -(i >> 2))};
        chunks[i] = karst_replay_generate(world, key, engine);
    }
    unsigned short seed[3] = {1};
    for (int dig = 0; dig < digs; dig++) {
        double x = between(seed, -REACH, REACH), y = between(seed, -REACH, 2);
        double z = between(seed, -REACH, REACH), radius = between(seed, 1.5, 4);
        const karst_op *op =
            bench_op(world, NULL,
                     "{'op': 'sphere', 'center': [%f, %f, %f], 'radius': %f, 'material': 'air'}", x,
                     y, z, radius);
        for (int i = 0; i < CHUNKS; i++) {
            const karst_chunk *before = chunks[i];
            chunks[i] = karst_replay_pointwise(before, &op, 1, engine);
            karst_chunk_release(before);
        }
        karst_op_release(op);
    }
    karst_definition_release(world);
}

/* The rays start within `spread` of one point, and lean from one direction in proportion. */
static double ray_us(karst_terrain *terrain, double spread) {
    unsigned short seed[3] = {2};
    int hits = 0;
    double start = bench_now_ms();
    for (int i = 0; i < RAYS; i++) {
        karst_vec3 origin = karst_vec3_of(5, 8, 5), direction = karst_vec3_of(0.1, -1, 0.1);
        for (int axis = 0; axis < 3; axis += 2) {
            origin.v[axis] += between(seed, -spread, spread);
            direction.v[axis] += between(seed, -spread, spread) / 20;
        }
        karst_ray ray;
        karst_error err;
        karst_ray_start(&ray, origin, direction, 100, &err);
        karst_ray_cast(&ray, terrain, 0);
        hits += ray.state == KARST_RAY_HIT;
    }
    bench_check(hits > RAYS * 3 / 4, "only %d rays hit the ground", hits);
    return (bench_now_ms() - start) * 1000 / RAYS;
}

int main(void) {
    karst_engine engine = karst_engine_make();
    for (int is_dug = 0; is_dug < 2; is_dug++) {
        const karst_chunk *chunks[CHUNKS];
        make_ground(chunks, is_dug * DIGS, &engine);
        karst_terrain terrain = {.find_chunk = find_chunk, .user = chunks};
        for (int is_aimed = 0; is_aimed < 2; is_aimed++) {
            char name[80];
            snprintf(name, sizeof name, "A ray at %s ground, %s", is_dug ? "dug" : "rolling",
                     is_aimed ? "near the last" : "anywhere");
            bench_row row = {name, "µs"};
            for (int run = 0; run < RUNS; run++)
                bench_add(&row.karst, ray_us(&terrain, is_aimed ? 1 : 20));
            bench_print(&row);
        }
        karst_terrain_close(&terrain);
        for (int i = 0; i < CHUNKS; i++)
            karst_chunk_release(chunks[i]);
    }
    karst_engine_free(&engine);
    return 0;
}
