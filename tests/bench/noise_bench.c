/* Terrain B, eight octaves of 3D noise on 128^3 samples: generated on every core and meshed through
 * Vulkan, beside stb_perlin merely filling the grid on one. */
#include "gpu/gpu.h"
#include "tests/bench/bench.h"
#include "tests/bench/noise_peer.h"

#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SIDE = 128,
    ACROSS = SIDE / KARST_CHUNK_SIZE,
    CHUNKS = ACROSS * ACROSS * ACROSS,
    SAMPLES = SIDE * SIDE * SIDE,
    MAX_THREADS = 16,
    RUNS = 15,
};

typedef struct terrain {
    const karst_definition *world;
    atomic_int next;
    const karst_chunk *chunks[CHUNKS];
    karst_mesh meshes[CHUNKS];
} terrain;

typedef struct worker {
    pthread_t thread;
    karst_engine engine;
    terrain *job;
} worker;

static void *generate_some(void *argument) {
    worker *self = argument;
    for (int i; (i = atomic_fetch_add(&self->job->next, 1)) < CHUNKS;) {
        karst_chunk_key key = {
            karst_ivec3_of(i % ACROSS, i / ACROSS % ACROSS, i / ACROSS / ACROSS)};
        self->job->chunks[i] = karst_replay_generate(self->job->world, key, &self->engine);
    }
    return NULL;
}

static void generate(worker *workers, int threads) {
    workers[0].job->next = 0;
    for (int i = 1; i < threads; i++)
        bench_check(pthread_create(&workers[i].thread, NULL, generate_some, &workers[i]) == 0,
                    "cannot start a thread");
    generate_some(&workers[0]);
    for (int i = 1; i < threads; i++)
        pthread_join(workers[i].thread, NULL);
}

static void release(terrain *job) {
    for (int i = 0; i < CHUNKS; i++) {
        karst_chunk_release(job->chunks[i]);
        karst_mesh_free(&job->meshes[i]);
    }
}

/* The two hash their lattices differently, so the terrains are alike in kind, not in place: they
 * have about as much surface, which varies by a third from seed to seed. Karst's meshes must also
 * be those of its CPU mesher. */
static void check_alike(const terrain *job, const float *values, karst_engine *engine) {
    double peer_quads = 0, quads = 0;
    for (int i = 0; i < SAMPLES; i++) {
        for (int stride = 1; stride < SAMPLES; stride *= SIDE)
            peer_quads +=
                i / stride % SIDE < SIDE - 1 && (values[i] <= 0) != (values[i + stride] <= 0);
    }
    for (int i = 0; i < CHUNKS; i++) {
        karst_mesh plain = karst_mesh_chunk(job->chunks[i], (karst_mesh_options){0}, engine);
        bench_check(karst_mesh_equal(&plain, &job->meshes[i]), "the meshers differ on chunk %d", i);
        quads += plain.index_count / 6.0;
        karst_mesh_free(&plain);
    }
    bench_check(fabs(quads / peer_quads - 1) < 0.35, "%.0f quads, and the peer's grid has %.0f",
                quads, peer_quads);
}

static int usable_cores(void) {
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

int main(void) {
    karst_error err;
    karst_gpu *gpu = karst_gpu_open(NULL, &err);
    bench_check(gpu, "%s", err.detail);
    terrain job = {bench_world("{'generator': {'op': 'density', 'expr':"
                               "'y - 64 + 40*fbm3(x*0.013, y*0.013, z*0.013, 8)'}}")};
    int threads = KARST_MIN(usable_cores(), MAX_THREADS);
    worker workers[MAX_THREADS];
    for (int i = 0; i < MAX_THREADS; i++)
        workers[i] = (worker){.engine = karst_engine_make(), .job = &job};
    float *values = karst_alloc_zeroed(SAMPLES, sizeof *values);

    char note[256];
    snprintf(note, sizeof note, "%d threads; %s%s", threads, karst_gpu_name(gpu),
             karst_gpu_is_software(gpu) ? ", a software device" : "");
    const char *peer = "stb_perlin filling the grid, one thread";
    bench_row whole = {"Generate B and mesh it through Vulkan, all cores", "ms", .peer_name = peer,
                       .note = note};
    bench_row alone = {"Generate B, crossings and normals included, one thread", "ms",
                       .peer_name = peer, .note = karst_isa_name(karst_isa_best())};
    bench_row pair = {"Generate B, two threads", "ms", .peer_name = "one thread"};
    for (int run = 0; run < RUNS; run++) {
        double start = bench_now_ms();
        stb_fill_terrain(values, SIDE);
        bench_add(&whole.peer, bench_now_ms() - start);

        start = bench_now_ms();
        generate(workers, 1);
        bench_add(&alone.karst, bench_now_ms() - start);
        release(&job);

        start = bench_now_ms();
        generate(workers, 2);
        bench_add(&pair.karst, bench_now_ms() - start);
        release(&job);

        start = bench_now_ms();
        generate(workers, threads);
        bool meshed =
            karst_gpu_mesh(gpu, job.chunks, CHUNKS, (karst_mesh_options){0}, job.meshes, &err);
        bench_add(&whole.karst, bench_now_ms() - start);
        bench_check(meshed, "%s", err.detail);
        check_alike(&job, values, &workers[0].engine);
        release(&job);
    }
    alone.peer = whole.peer;
    bench_print(&whole);
    bench_print(&alone);
    pair.peer = alone.karst;
    bench_print(&pair);

    free(values);
    for (int i = 0; i < MAX_THREADS; i++)
        karst_engine_free(&workers[i].engine);
    karst_definition_release(job.world);
    karst_gpu_close(gpu);
    return 0;
}
