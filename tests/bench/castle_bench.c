/* The castle preset from source to meshes, at three sizes. Each size runs in a process of its own,
 * so that its peak of memory is its own. */
#include "engine/base/walk.h"
#include "engine/mesh/mesh.h"
#include "tests/bench/bench.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    RUNS = 3,
    SIZES = 3,
    SMALLEST_SIDE = 128,
    MOST_MB_AT_256 = 100,
};

typedef struct measures {
    bench_runs time_ms, peak_mb;
    size_t triangles;
} measures;

/* Keeps every chunk and mesh until the end, as a game would. Returns the triangles. */
static size_t build(const karst_definition *world, int side, karst_engine *engine) {
    const karst_op *op = bench_op(world, NULL,
                                  "{'op':'shape_grammar','preset':'castle','detail':'bricks',"
                                  "'fit':{'min':[1,1,1],'max':[%d,%d,%d]}}",
                                  side - 2, side - 2, side - 2);
    karst_box indices = karst_chunks_owning(karst_box_of(0, 0, 0, side - 1, side - 1, side - 1), 0);
    size_t count = (size_t)karst_box_volume(indices);
    const karst_chunk **chunks = karst_alloc_zeroed(count, sizeof *chunks);
    karst_mesh *meshes = karst_alloc_zeroed(count, sizeof *meshes);
    karst_chunk_key key = {indices.min};
    for (size_t i = 0; i < count; i++, karst_box_step(indices, &key.index)) {
        const karst_chunk *air = karst_replay_generate(world, key, engine);
        chunks[i] = karst_replay_pointwise(air, &op, 1, engine);
        meshes[i] =
            karst_mesh_chunk(chunks[i], (karst_mesh_options){.face_materials = true}, engine);
        karst_chunk_release(air);
    }
    size_t triangles = 0;
    for (size_t i = 0; i < count; i++) {
        triangles += meshes[i].index_count / 3;
        karst_mesh_free(&meshes[i]);
        karst_chunk_release(chunks[i]);
    }
    free(meshes);
    free(chunks);
    karst_op_release(op);
    return triangles;
}

static void measure(int side, measures *out) {
    karst_engine engine = karst_engine_make();
    const karst_definition *world = bench_world("{'seed':1}");
    for (int run = 0; run < RUNS; run++) {
        double start = bench_now_ms();
        out->triangles = build(world, side, &engine);
        bench_add(&out->time_ms, bench_now_ms() - start);
    }
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    bench_add(&out->peak_mb, (double)usage.ru_maxrss / 1024);
}

int main(void) {
    measures *sizes = mmap(NULL, SIZES * sizeof *sizes, PROT_READ | PROT_WRITE,
                           MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    bench_check(sizes != MAP_FAILED, "no shared memory");
    for (int i = 0; i < SIZES; i++) {
        int side = SMALLEST_SIDE << i;
        int status = 0;
        if (fork() == 0) {
            measure(side, &sizes[i]);
            _exit(0);
        }
        bench_check(wait(&status) > 0 && status == 0, "the castle at %d failed", side);

        char name[96];
        char note[128];
        const measures *half = &sizes[KARST_MAX(i - 1, 0)];
        snprintf(name, sizeof name, "Castle at %d³: derive, voxelize, detail and mesh, one thread",
                 side);
        snprintf(note, sizeof note, "%zu triangles", sizes[i].triangles);
        bench_row row = {name, "ms", sizes[i].time_ms, .note = note};
        bench_check(side != 256 || sizes[i].peak_mb.values[0] < MOST_MB_AT_256,
                    "the castle took too much memory");
        if (i > 0) {
            row.peer_name = "half the size; a surface grows 4 times, a volume 8";
            row.peer = half->time_ms;
        }
        bench_print(&row);
        snprintf(name, sizeof name, "Castle at %d³: the process's peak memory", side);
        bench_print(&(bench_row){name, "MB", sizes[i].peak_mb});
    }
    return 0;
}
