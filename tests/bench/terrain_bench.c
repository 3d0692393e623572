/* Editing, holding and meshing terrain A, beside OpenVDB. */
#include "gpu/gpu.h"
#include "tests/bench/bench.h"
#include "tests/bench/terrain_peer.h"

#include <stdio.h>
#include <unistd.h>

enum {
    SIDE = 128,
    ACROSS = SIDE / KARST_CHUNK_SIZE,
    CHUNKS = ACROSS * ACROSS * ACROSS,
    RUNS = 21,
    THREADED_RUNS = 101, /* a tenth of a second is too short for threads to settle on the cores */
    SPHERES = 200,
    RADIUS = 8
};

#define TERRAIN_A                                                                                  \
    "{'generator':{'op':'density','expr':'y - 64.3 - 12*sin(x*0.07)*cos(z*0.05) - 4*sin(x*0.21 + " \
    "z*0.17)',"                                                                                    \
    "'bounds':{'min':[3.5,3.5,3.5],'max':[124.5,124.5,124.5]}}}"

typedef struct terrain {
    const karst_chunk *chunks[CHUNKS];
} terrain;

static double height_of_a(double x, double z) {
    return 64.3 + 12 * sin(x * 0.07) * cos(z * 0.05) + 4 * sin(x * 0.21 + z * 0.17);
}

static double distance_to_a(double x, double y, double z) {
    double outside_box = fmax(fmax(fabs(x - 64), fabs(y - 64)), fabs(z - 64)) - 60.5;
    return fmax(y - height_of_a(x, z), outside_box);
}

static karst_chunk_key key_of(int index) {
    return (karst_chunk_key){
        karst_ivec3_of(index % ACROSS, index / ACROSS % ACROSS, index / ACROSS / ACROSS)};
}

static terrain generate(const karst_definition *world, karst_engine *engine) {
    terrain land;
    for (int i = 0; i < CHUNKS; i++)
        land.chunks[i] = karst_replay_generate(world, key_of(i), engine);
    return land;
}

static void release(terrain *land) {
    for (int i = 0; i < CHUNKS; i++)
        karst_chunk_release(land->chunks[i]);
}

static void check_same_solid(const terrain *land, const peer_terrain *peer) {
    karst_arena arena = {0};
    karst_lattice lattice =
        karst_lattice_of(karst_box_of(0, 0, 0, SIDE - 1, SIDE - 1, SIDE - 1), 1);
    karst_block block = karst_replay_gather(lattice, land->chunks, CHUNKS, &arena);
    int differing = 0;
    for (int i = 0; i < SIDE * SIDE * SIDE; i++)
        differing += (block.materials[i] != KARST_AIR) !=
                     peer_is_solid(peer, i % SIDE, i / SIDE % SIDE, i / SIDE / SIDE);

    /* A sample within float rounding of a surface may fall on either side. */
    bench_check(differing <= 8, "%d samples differ from OpenVDB's", differing);
    karst_arena_free(&arena);
}

static void edit(terrain *land, const karst_op *op, karst_engine *engine) {
    karst_box touched = karst_chunks_touching(op->bounds, 0);
    for (int z = touched.min.z; z <= touched.max.z; z++) {
        for (int y = touched.min.y; y <= touched.max.y; y++) {
            for (int x = touched.min.x; x <= touched.max.x; x++) {
                const karst_chunk **chunk = &land->chunks[x + ACROSS * (y + ACROSS * z)];
                const karst_chunk *edited = karst_replay_pointwise(*chunk, &op, 1, engine);
                karst_chunk_release(*chunk);
                *chunk = edited;
            }
        }
    }
}

static void bench_spheres(const karst_definition *world, const peer_terrain *peer,
                          karst_engine *engine) {
    double centers[SPHERES][3];
    const karst_op *ops[SPHERES];
    for (int i = 0; i < SPHERES; i++) {
        double *center = centers[i];
        center[0] = 16 + 96 * karst_unit_random(karst_mix(1, i));
        center[2] = 16 + 96 * karst_unit_random(karst_mix(2, i));
        center[1] = height_of_a(center[0], center[2]);
        ops[i] = bench_op(
            world, NULL, "{'op':'sphere','center':[%.17g,%.17g,%.17g],'radius':%d,'material':'%s'}",
            center[0], center[1], center[2], RADIUS, i % 2 ? "air" : "stone");
    }
    bench_row row = {"Apply a radius-8 sphere to A, one thread", "µs", .peer_name = "OpenVDB"};
    peer_set_threads(1);
    for (int run = 0; run < RUNS; run++) {
        terrain land = generate(world, engine);
        peer_terrain *edited = peer_terrain_copy(peer);
        double start = bench_now_ms();
        for (int i = 0; i < SPHERES; i++)
            edit(&land, ops[i], engine);
        double middle = bench_now_ms();
        for (int i = 0; i < SPHERES; i++)
            peer_apply_sphere(edited, centers[i], RADIUS, i % 2 == 0);
        bench_add(&row.peer, (bench_now_ms() - middle) * 1000 / SPHERES);
        bench_add(&row.karst, (middle - start) * 1000 / SPHERES);
        if (run == 0)
            check_same_solid(&land, edited);
        peer_terrain_free(edited);
        release(&land);
    }
    bench_print(&row);
    for (int i = 0; i < SPHERES; i++)
        karst_op_release(ops[i]);
}

/* On the device if there is one. Returns the triangles. */
static size_t mesh_all(const terrain *land, karst_mesh_method method, karst_gpu *gpu,
                       karst_engine *engine) {
    karst_mesh meshes[CHUNKS];
    karst_mesh_options options = {method};
    karst_error err = {0};
    if (gpu)
        bench_check(karst_gpu_mesh(gpu, land->chunks, CHUNKS, options, meshes, &err), "%s",
                    err.detail);
    size_t triangles = 0;
    for (int i = 0; i < CHUNKS; i++) {
        if (!gpu)
            meshes[i] = karst_mesh_chunk(land->chunks[i], options, engine);
        triangles += meshes[i].index_count / 3;
        karst_mesh_free(&meshes[i]);
    }
    return triangles;
}

static const char *device_note(const karst_gpu *gpu) {
    static char note[256];
    snprintf(note, sizeof note, "%s%s", karst_gpu_name(gpu),
             karst_gpu_is_software(gpu) ? ", a software device" : "");
    return note;
}

static void bench_meshing(const terrain *land, const peer_terrain *peer, karst_gpu *gpu, int cores,
                          karst_engine *engine) {
    peer_set_threads(gpu ? cores : 1);
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        char name[128];
        snprintf(name, sizeof name, "Mesh A by `%s` %s", karst_mesh_method_names[method],
                 gpu ? "through Vulkan" : "on the CPU, one thread");
        bench_row row = {name, "ms", .peer_name = gpu ? "OpenVDB, all cores" : "OpenVDB",
                         .note = gpu ? device_note(gpu) : NULL};
        size_t triangles = 0;
        size_t quads = 0;

        /* Not in turns: each side's idle threads spin for a while, and would slow the other. */
        for (int run = 0, runs = gpu ? THREADED_RUNS : RUNS; run < 2 * runs; run++) {
            double start = bench_now_ms();
            if (run < runs)
                triangles = mesh_all(land, method, gpu, engine);
            else
                quads = peer_mesh(peer);
            bench_add(run < runs ? &row.karst : &row.peer, bench_now_ms() - start);
        }
        bench_check(fabs((double)triangles / (2.0 * (double)quads) - 1) < 0.001,
                    "%zu triangles beside %zu quads", triangles, quads);
        bench_print(&row);
    }
}

static void bench_memory(const terrain *land, const peer_terrain *peer) {
    bench_row row = {"Memory holding A", "KB", .peer_name = "OpenVDB"};
    size_t bytes = 0;
    for (int i = 0; i < CHUNKS; i++)
        bytes += karst_chunk_size_bytes(land->chunks[i]);
    bench_add(&row.karst, (double)bytes / 1000);
    bench_add(&row.peer, (double)peer_size_bytes(peer) / 1000);
    bench_print(&row);
}

int main(void) {
    int cores = (int)sysconf(_SC_NPROCESSORS_ONLN);
    karst_engine engine = karst_engine_make();
    const karst_definition *world = bench_world(TERRAIN_A);
    terrain land = generate(world, &engine);
    peer_terrain *peer = peer_terrain_make(distance_to_a, SIDE);
    check_same_solid(&land, peer);

    bench_spheres(world, peer, &engine);
    bench_memory(&land, peer);
    bench_meshing(&land, peer, NULL, cores, &engine);
    karst_error err;
    karst_gpu *gpu = karst_gpu_open(NULL, &err);
    bench_check(gpu, "%s", err.detail);
    bench_meshing(&land, peer, gpu, cores, &engine);

    karst_gpu_close(gpu);
    peer_terrain_free(peer);
    release(&land);
    karst_definition_release(world);
    karst_engine_free(&engine);
    return 0;
}
