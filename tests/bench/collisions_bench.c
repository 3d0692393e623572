/* Short sweeps beside Bullet's on the same triangles; a chunk's collider; and a crowd of players
 * that walk and dig. Times are of the processor. */
#include "engine/collide/collider.h"
#include "engine/collide/mover.h"
#include "tests/bench/bench.h"
#include "tests/bench/collisions_peer.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    RUNS = 5,
    SWEEPS = 10000,
    REACH = 24,
    DIGS = 500,
    PLAYERS = 1000,
    TICKS_A_SECOND = 30,
    TICKS = 120,
    MEMORY = 64 << 20, /* a replica's default */
};

static const karst_mover PLAYER = {
    .radius = 0.4, .height = 1.8, .step_height = 0.6, .max_slope = 45};
static const double SWEEP_LENGTH = 1, WALKING_SPEED = 5, FALL = 0.1;

static karst_engine engine;

typedef struct ground {
    const karst_definition *world;
    karst_map chunks;
    karst_terrain terrain;
    karst_solids solids;
    double making_ms; /* spent on chunks, which a replica does in its polls */
} ground;

static double between(unsigned short seed[3], double low, double high) {
    return low + (high - low) * erand48(seed);
}

static const karst_chunk *find_chunk(void *user, karst_chunk_key key) {
    ground *self = user;
    const karst_chunk *chunk = karst_map_get(&self->chunks, &key);
    if (!chunk) {
        double start = bench_processor_ms();
        chunk = karst_replay_generate(self->world, key, &engine);
        karst_map_put(&self->chunks, &key, chunk);
        self->making_ms += bench_processor_ms() - start;
    }
    return chunk;
}

static void open_ground(ground *self) {
    *self = (ground){bench_world("{'generator': {'op': 'heightmap', "
                                 "'expr': '6 * noise3(x * 0.05, 0.5, z * 0.05)'}}"),
                     KARST_MAP_OF(karst_chunk_key),
                     {.find_chunk = find_chunk, .user = self},
                     {&self->terrain, MEMORY}};
}

static void close_ground(ground *self) {
    karst_solids_close(&self->solids);
    karst_terrain_close(&self->terrain);
    size_t cursor = 0;
    for (const karst_chunk *chunk; (chunk = karst_map_next(&self->chunks, &cursor, NULL));)
        karst_chunk_release(chunk);
    karst_map_free(&self->chunks);
    karst_definition_release(self->world);
}

static void dig(ground *self, karst_vec3 at, double radius) {
    const karst_op *op =
        bench_op(self->world, NULL,
                 "{'op': 'sphere', 'center': [%f, %f, %f], 'radius': %f, 'material': 'air'}", at.x,
                 at.y, at.z, radius);
    karst_box box =
        karst_chunks_touching(karst_extent_outer_box(karst_extent_around(at, radius + 1)), 0);
    for (int z = box.min.z; z <= box.max.z; z++) {
        for (int y = box.min.y; y <= box.max.y; y++) {
            for (int x = box.min.x; x <= box.max.x; x++) {
                karst_chunk_key key = {karst_ivec3_of(x, y, z)};
                const karst_chunk *after =
                    karst_replay_pointwise(find_chunk(self, key), &op, 1, &engine);
                karst_chunk_release(karst_map_put(&self->chunks, &key, after));
            }
        }
    }
    karst_op_release(op);
}

/* The eight around the origin. */
static const karst_chunk *middle_chunk(ground *self, int number) {
    return find_chunk(
        self, (karst_chunk_key){karst_ivec3_of(-(number & 1), -(number >> 1 & 1), -(number >> 2))});
}

/* ---- Sweeps ---- */

static peer_world *give_to_peer(ground *self) {
    peer_world *peer = peer_world_make();
    for (int number = 0; number < 8; number++) {
        karst_mesh mesh =
            karst_mesh_chunk(middle_chunk(self, number), (karst_mesh_options){0}, &engine);
        float *positions = karst_alloc_zeroed(3 * (size_t)mesh.vertex_count + 1, sizeof(float));
        for (uint32_t i = 0; i < 3 * mesh.vertex_count; i++)
            positions[i] = (float)karst_mesh_position(&mesh, i / 3).v[i % 3];
        if (mesh.index_count)
            peer_world_add(peer, positions, mesh.vertex_count, mesh.indices, mesh.index_count);
        free(positions);
        karst_mesh_free(&mesh);
    }
    return peer;
}

static karst_touch cast(ground *self, karst_capsule capsule, karst_vec3 way, double length) {
    karst_sweep sweep;
    karst_error err;
    bench_check(karst_sweep_start(&sweep, capsule, way, length, &err), "a sweep is invalid");
    karst_sweep_cast(&sweep, &self->solids, 0);
    return sweep.touch;
}

/* Each starts free, within half a voxel above the ground, and goes sideways or down. */
static void plan_sweeps(ground *self, karst_sweep *sweeps) {
    unsigned short seed[3] = {2};
    for (int count = 0; count < SWEEPS;) {
        karst_vec3 top = karst_vec3_of(between(seed, -REACH, REACH), between(seed, -REACH, 9),
                                       between(seed, -REACH, REACH));
        karst_vec3 down = karst_vec3_of(0, -1, 0);
        karst_capsule capsule = {karst_vec3_along(top, down, PLAYER.height - 2 * PLAYER.radius),
                                 top, PLAYER.radius};
        karst_touch floor = cast(self, capsule, down, 4);
        if (floor.state != KARST_RAY_HIT || floor.distance < 0.5)
            continue;
        sweeps[count].capsule =
            karst_capsule_moved(capsule, down, floor.distance - between(seed, 0.1, 0.5));
        sweeps[count++].direction = karst_vec3_unit(
            karst_vec3_of(between(seed, -1, 1), between(seed, -1, 0), between(seed, -1, 1)));
    }
}

static double peer_distance(peer_world *peer, const karst_sweep *sweep) {
    const karst_capsule *capsule = &sweep->capsule;
    karst_vec3 middle = karst_vec3_scale(karst_vec3_add(capsule->from, capsule->to), 0.5);
    return SWEEP_LENGTH * peer_sweep(peer, middle.v, capsule->radius,
                                     capsule->to.y - capsule->from.y,
                                     karst_vec3_scale(sweep->direction, SWEEP_LENGTH).v);
}

/* Where a capsule grazes the ground, a hair decides how far it goes. So Bullet agrees if it stops
 * between where Karst stops a capsule that is a little fatter and one that is a little thinner. */
static void check_agreement(ground *self, peer_world *peer, const karst_sweep *sweeps) {
    for (const karst_sweep *sweep = sweeps; sweep < sweeps + SWEEPS; sweep++) {
        karst_capsule fat = sweep->capsule, thin = fat;
        fat.radius += 0.02;
        thin.radius -= 0.02;
        double theirs = peer_distance(peer, sweep);
        bench_check(cast(self, fat, sweep->direction, SWEEP_LENGTH).distance <= theirs + 1e-3 &&
                        cast(self, thin, sweep->direction, SWEEP_LENGTH).distance >= theirs - 1e-3,
                    "Bullet stops sweep %td elsewhere", sweep - sweeps);
    }
}

static void time_sweeps(ground *self, const char *name) {
    static karst_sweep sweeps[SWEEPS];
    plan_sweeps(self, sweeps);
    peer_world *peer = give_to_peer(self);
    check_agreement(self, peer, sweeps);
    char note[80];
    bench_row row = {name, "µs", .peer_name = "Bullet", .note = note};
    for (int run = 0; run < RUNS; run++) {
        int hits = 0;
        double start = bench_processor_ms();
        for (const karst_sweep *sweep = sweeps; sweep < sweeps + SWEEPS; sweep++)
            hits +=
                cast(self, sweep->capsule, sweep->direction, SWEEP_LENGTH).state == KARST_RAY_HIT;
        double middle = bench_processor_ms();
        for (const karst_sweep *sweep = sweeps; sweep < sweeps + SWEEPS; sweep++)
            peer_distance(peer, sweep);
        bench_add(&row.karst, (middle - start) * 1000 / SWEEPS);
        bench_add(&row.peer, (bench_processor_ms() - middle) * 1000 / SWEEPS);
        snprintf(note, sizeof note, "%d%% of them hit", hits * 100 / SWEEPS);
    }
    bench_print(&row);
    peer_world_free(peer);
}

/* With nothing kept from one sweep to the next but the opened chunks. */
static void time_first_sweeps(ground *self) {
    static karst_sweep sweeps[SWEEPS];
    plan_sweeps(self, sweeps);
    bench_row row = {"That sweep where no shape has been, so that its triangles are made", "µs"};
    for (int run = 0; run < RUNS; run++) {
        double start = bench_processor_ms();
        for (const karst_sweep *sweep = sweeps; sweep < sweeps + SWEEPS / 10; sweep++) {
            karst_solids_close(&self->solids);
            cast(self, sweep->capsule, sweep->direction, SWEEP_LENGTH);
        }
        bench_add(&row.karst, (bench_processor_ms() - start) * 1000 / SWEEPS * 10);
    }
    bench_print(&row);
}

static void time_colliders(ground *self) {
    char note[80];
    bench_row row = {"A collider of rolling ground, with an error of 0.05", "ms", .note = note};
    for (int run = 0; run < RUNS; run++) {
        uint32_t kept = 0, drawn = 0;
        double spent = 0;
        for (int number = 0; number < 8; number++) {
            const karst_chunk *chunk = middle_chunk(self, number);
            double start = bench_processor_ms();
            karst_mesh mesh = karst_collider_make(chunk, &self->terrain.liquids, 0.05, &engine);
            spent += bench_processor_ms() - start;
            kept += mesh.index_count;
            karst_mesh_free(&mesh);
            mesh = karst_mesh_chunk(chunk, (karst_mesh_options){0}, &engine);
            drawn += mesh.index_count;
            karst_mesh_free(&mesh);
        }
        bench_add(&row.karst, spent / 8);
        snprintf(note, sizeof note, "%u%% of the mesh's triangles", kept * 100 / drawn);
    }
    bench_print(&row);
}

/* ---- A crowd ---- */

static karst_move move(ground *self, karst_vec3 feet, karst_vec3 motion) {
    karst_move moved;
    karst_error err;
    bench_check(karst_mover_move(&PLAYER, &self->solids, feet, motion, &moved, &err) &&
                    !moved.is_buried,
                "a player cannot move");
    return moved;
}

/* Each digs beside their way once a second, and turns when they meet a wall. */
static void time_crowd(const char *name, double reach) {
    static karst_vec3 feet[PLAYERS];
    static double headings[PLAYERS];
    ground land;
    open_ground(&land);
    unsigned short seed[3] = {3};
    for (int i = 0; i < PLAYERS; i++) {
        karst_vec3 above =
            karst_vec3_of(between(seed, -reach, reach), 8, between(seed, -reach, reach));
        feet[i] = move(&land, above, karst_vec3_of(0, -20, 0)).position;
        headings[i] = between(seed, 0, 2 * M_PI);
    }
    char note[80];
    bench_row row = {name, "ms", .note = note};
    for (int tick = 0; tick < TICKS; tick++) {
        for (int i = tick % TICKS_A_SECOND; i < PLAYERS; i += TICKS_A_SECOND)
            dig(&land,
                karst_vec3_along(feet[i], karst_vec3_of(-sin(headings[i]), 0, cos(headings[i])), 3),
                2);
        double start = bench_processor_ms() - land.making_ms, pace = WALKING_SPEED / TICKS_A_SECOND;
        for (int i = 0; i < PLAYERS; i++) {
            karst_move moved =
                move(&land, feet[i],
                     karst_vec3_of(pace * cos(headings[i]), -FALL, pace * sin(headings[i])));
            feet[i] = moved.position;
            headings[i] += moved.hit_wall;
        }
        bench_add(&row.karst, bench_processor_ms() - land.making_ms - start);
    }
    snprintf(note, sizeof note, "%zu MiB kept", land.solids.size_bytes >> 20);
    bench_print(&row);
    close_ground(&land);
}

int main(void) {
    engine = karst_engine_make();
    ground land;
    open_ground(&land);
    time_sweeps(&land, "Sweep a capsule 1 voxel over rolling ground");
    time_first_sweeps(&land);
    time_colliders(&land);
    unsigned short seed[3] = {1};
    for (int i = 0; i < DIGS; i++) {
        karst_vec3 at;
        for (int axis = 0; axis < 3; axis++)
            at.v[axis] = between(seed, -REACH, axis == 1 ? 2 : REACH);
        dig(&land, at, between(seed, 1.5, 4));
    }
    time_sweeps(&land, "Sweep a capsule 1 voxel through dug ground");
    close_ground(&land);
    time_crowd("Move 1,000 players who walk and dig, far apart, for one tick", 4000);
    time_crowd("Move 1,000 players who walk and dig, within 200 voxels, for one tick", 100);
    karst_engine_free(&engine);
    return 0;
}
