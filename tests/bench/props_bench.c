/* What a chunk's props cost beside its mesh: in processor time, and in the bytes of a GLB. */
#include "protocol/mesh/writer.h"
#include "tests/bench/bench.h"

#include <stdio.h>

enum {
    RUNS = 9,
    COLUMNS = 24,
    LAYERS = 3, /* the terrain lies within so many chunks of y = 0 */
};

#define WOOD                                                          \
    "{'name': 'oak', 'spacing': 9, 'on': ['grass'], 'max_slope': 30," \
    " 'where': 'fbm2(x * 0.004, z * 0.004, 3) > -0.2 * random'},"     \
    "{'name': 'rock', 'spacing': 14}"
#define GRASS "{'name': 'tuft', 'spacing': 1.5, 'on': ['grass']}"

typedef struct cost {
    double ms, bytes;
} cost;

static double glb_size(const karst_definition *world, karst_chunk_key key, karst_model *model) {
    karst_mesh_style style = {.voxel_size = 1,
                              .materials = &world->materials,
                              .props = world->props,
                              .chunks = {key.index, key.index}};
    karst_buffer file = {0};
    if (!karst_model_is_empty(model))
        karst_mesh_write(&style, model, &file);
    double size = (double)file.size;
    karst_buffer_free(&file);
    karst_model_free(model);
    return size;
}

static void measure(const karst_definition *world, const karst_chunk *chunk, cost *of_props,
                    cost *of_mesh, karst_engine *engine) {
    double start = bench_processor_ms();
    karst_model props = {.props = karst_chunk_props(chunk, world, engine)};
    double middle = bench_processor_ms();
    karst_mesh mesh = karst_mesh_chunk(chunk, (karst_mesh_options){0}, engine);
    of_mesh->ms += bench_processor_ms() - middle;
    of_props->ms += middle - start;
    karst_model model = karst_model_from_mesh(&mesh, chunk->key.index);
    of_props->bytes += glb_size(world, chunk->key, &props);
    of_mesh->bytes += glb_size(world, chunk->key, &model);
    karst_mesh_free(&mesh);
}

static void bench_kinds(const char *what, const char *kinds, karst_engine *engine) {
    const karst_definition *world = bench_world("{'preset': 'hills', 'props': [%s]}", kinds);
    const karst_chunk *chunks[COLUMNS * 2 * LAYERS];
    int count = 0;
    for (int place = 0; place < COLUMNS * 2 * LAYERS; place++) {
        int column = place % COLUMNS;
        karst_chunk_key key = {karst_ivec3_of(column * 3, place / COLUMNS - LAYERS, column * -2)};
        const karst_chunk *chunk = karst_replay_generate(world, key, engine);
        if (karst_chunk_is_uniform(chunk))
            karst_chunk_release(chunk);
        else
            chunks[count++] = chunk;
    }
    char name[80];
    snprintf(name, sizeof name, "A chunk's props: %s", what);
    bench_row time = {name, "µs", .peer_name = "its mesh"};
    bench_row size = {"Those as a GLB", "KB", .peer_name = "its mesh"};
    for (int run = 0; run < RUNS; run++) {
        cost props = {0}, mesh = {0};
        for (int i = 0; i < count; i++)
            measure(world, chunks[i], &props, &mesh, engine);
        bench_check(props.bytes > 0, "there are no props");
        bench_add(&time.karst, props.ms * 1e3 / count);
        bench_add(&time.peer, mesh.ms * 1e3 / count);
        bench_add(&size.karst, props.bytes / 1e3 / count);
        bench_add(&size.peer, mesh.bytes / 1e3 / count);
    }
    bench_print(&time);
    bench_print(&size);
    for (int i = 0; i < count; i++)
        karst_chunk_release(chunks[i]);
    karst_definition_release(world);
}

int main(void) {
    karst_engine engine = karst_engine_make();
    bench_kinds("trees and rocks", WOOD, &engine);
    bench_kinds("trees, rocks and grass", WOOD "," GRASS, &engine);
    karst_engine_free(&engine);
    return 0;
}
