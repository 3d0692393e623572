/* Voxelizes one shape, a rippled ring about 200 voxels across, from a million triangles and from a
 * hundred thousand. Once indexed, ten times the triangles must take under three times as long. */
#include "engine/asset/mesh.h"
#include "tests/bench/bench.h"

enum {
    RUNS = 7,
    COARSE_RINGS = 125, /* a ring has RING_RATIO times as many quads along it as around */
    FINE_RINGS = 396,
};

#define RING_RATIO 3.2

static karst_position ring_point(double along, double around) {
    double tube = 26 + 3 * sin(9 * along) * cos(4 * around), out = 70 + tube * cos(around);
    return (karst_position){
        {(float)(out * cos(along)), (float)(tube * sin(around)), (float)(out * sin(along))}};
}

static karst_triangles ring_triangles(uint32_t around) {
    uint32_t along = (uint32_t)(around * RING_RATIO + 0.5), count = along * around;
    karst_triangles data = {karst_alloc(count * sizeof(karst_position)),
                            karst_alloc(2 * count * sizeof(karst_triangle)),
                            count,
                            {2 * count}};
    for (uint32_t i = 0; i < count; i++) {
        uint32_t ring = i / around, next = ring * around + (i + 1) % around;
        data.vertices[i] = ring_point(2 * M_PI * ring / along, 2 * M_PI * (i % around) / around);
        data.triangles[2 * i] = (karst_triangle){{i, next, (next + around) % count}};
        data.triangles[2 * i + 1] =
            (karst_triangle){{i, (next + around) % count, (i + around) % count}};
    }
    return data;
}

/* Makes every chunk that the operation touches, packed. Returns the number of solid samples. */
static uint64_t voxelize(const karst_op *op, karst_engine *engine, bench_runs *runs) {
    karst_box chunks = karst_chunks_touching(op->bounds, 0);
    karst_tally tally = {0};
    double spent = 0;
    for (int z = chunks.min.z; z <= chunks.max.z; z++)
        for (int y = chunks.min.y; y <= chunks.max.y; y++)
            for (int x = chunks.min.x; x <= chunks.max.x; x++) {
                const karst_chunk *air =
                    karst_chunk_uniform((karst_chunk_key){{{x, y, z}}}, KARST_AIR);
                double start = bench_now_ms();
                const karst_chunk *made = karst_replay_pointwise(air, &op, 1, engine);
                spent += bench_now_ms() - start;
                karst_chunk_tally(air, made, &tally);
                karst_chunk_release(air);
                karst_chunk_release(made);
            }
    bench_add(runs, spent);
    return tally.added[KARST_FIRST_MATERIAL];
}

static const karst_op *ring_op(const karst_definition *world, uint32_t around,
                               bench_runs *indexing) {
    karst_triangles data = ring_triangles(around);
    double start = bench_now_ms();
    const karst_mesh_asset *mesh = karst_mesh_asset_make(data);
    bench_add(indexing, bench_now_ms() - start);
    return bench_op(world, &mesh->asset, "{'op': 'mesh', 'asset': '%032d', 'rotate': [25, 0, 10]}",
                    0);
}

int main(void) {
    karst_engine engine = karst_engine_make();
    const karst_definition *world = bench_world("{}");
    bench_row indexing = {"Index a mesh of a million triangles", "ms"};
    bench_row row = {"Voxelize a mesh of a million triangles, one thread", "ms",
                     .peer_name = "Karst, the same shape in 100,000 triangles"};
    const karst_op *fine = ring_op(world, FINE_RINGS, &indexing.karst);
    const karst_op *coarse = ring_op(world, COARSE_RINGS, &(bench_runs){0});
    for (int run = 0; run < RUNS; run++) {
        double mine = (double)voxelize(fine, &engine, &row.karst);
        double theirs = (double)voxelize(coarse, &engine, &row.peer);
        bench_check(fabs(mine / theirs - 1) < 0.002, "%.0f solid samples against %.0f", mine,
                    theirs);
    }
    bench_print(&row);
    bench_print(&indexing);
    karst_op_release(fine);
    karst_op_release(coarse);
    karst_definition_release(world);
    karst_engine_free(&engine);
    return 0;
}
