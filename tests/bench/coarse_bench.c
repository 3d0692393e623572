/* What a coarse chunk costs beside a fine one: of generated terrain, and with a castle on it. */
#include "engine/lod/coarse.h"
#include "tests/bench/bench.h"

#include <stdio.h>

enum {
    RUNS = 5,
    COLUMNS = 12,
    HEIGHT = 192, /* the terrain lies within this much of y = 0 */
};

static const karst_op *get_op(void *user, size_t index) {
    (void)index;
    return karst_op_retain(user);
}

/* `op` may be NULL. Adds the time spent on making fine chunks to `fine_ms`. */
static const karst_chunk *make_coarse(const karst_definition *world, const karst_op *op,
                                      karst_chunk_key key, double *fine_ms, karst_engine *engine) {
    karst_coarse_edit edit = {op ? op->bounds : karst_box_none()};
    karst_coarse_source source = {world->generator, &edit, op != NULL, get_op, (void *)op};
    karst_coarse *coarse = karst_coarse_begin(key, &source, engine);
    size_t count;
    const karst_chunk_key *inputs = karst_coarse_inputs(coarse, &count);
    for (size_t i = 0; i < count; i++) {
        double start = bench_processor_ms();
        const karst_chunk *plain = karst_replay_generate(world, inputs[i], engine);
        const karst_chunk *fine = karst_replay_pointwise(plain, &op, op != NULL, engine);
        *fine_ms += bench_processor_ms() - start;
        karst_coarse_absorb(coarse, fine, &engine->scratch);
        karst_chunk_release(plain);
        karst_chunk_release(fine);
    }
    const karst_chunk *chunk = karst_coarse_finish(coarse, &engine->scratch);
    karst_coarse_free(coarse);
    return chunk;
}

/* The mean over the chunks that are not uniform. */
static double chunk_ms(const karst_definition *world, int lod, karst_engine *engine) {
    double total = 0, count = 0, fine_ms = 0;
    int layers = KARST_MAX(HEIGHT / (KARST_CHUNK_SIZE << lod), 1);
    for (int column = 0; column < COLUMNS; column++) {
        for (int y = -layers; y < layers; y++) {
            karst_chunk_key key = {karst_ivec3_of(column * 3, y, column * -2), lod};
            double start = bench_processor_ms();
            const karst_chunk *chunk = lod ? make_coarse(world, NULL, key, &fine_ms, engine)
                                           : karst_replay_generate(world, key, engine);
            if (!karst_chunk_is_uniform(chunk)) {
                total += bench_processor_ms() - start;
                count++;
            }
            karst_chunk_release(chunk);
        }
    }
    bench_check(count > 0, "no chunk at level %d has a surface", lod);
    return total / count;
}

static void bench_preset(const char *preset, karst_engine *engine) {
    const karst_definition *world = bench_world("{'preset': '%s'}", preset);
    char name[80];
    snprintf(name, sizeof name, "Generate a chunk of `%s` at lod 4", preset);
    bench_row row = {name, "ms", .peer_name = "at lod 0"};
    for (int run = 0; run < RUNS; run++) {
        bench_add(&row.karst, chunk_ms(world, 4, engine));
        bench_add(&row.peer, chunk_ms(world, 0, engine));
    }
    bench_print(&row);
    karst_definition_release(world);
}

static void bench_castle(karst_engine *engine) {
    const karst_definition *world = bench_world("{'preset': 'flat'}");
    const karst_op *castle = bench_op(
        world, NULL, "{'op': 'shape_grammar', 'preset': 'castle', 'translate': [128, 0, 128]}");
    bench_row row = {"A castle's chunk at lod 3, from its fine chunks", "ms",
                     .peer_name = "making those"};
    for (int run = 0; run < RUNS; run++) {
        double start = bench_processor_ms(), fine_ms = 0;
        karst_chunk_key key = {.lod = 3};
        karst_chunk_release(make_coarse(world, castle, key, &fine_ms, engine));
        bench_add(&row.karst, bench_processor_ms() - start - fine_ms);
        bench_add(&row.peer, fine_ms);
    }
    bench_print(&row);
    karst_op_release(castle);
    karst_definition_release(world);
}

int main(void) {
    static const char *const presets[] = {"hills", "mountains", "canyon"};
    karst_engine engine = karst_engine_make();
    for (size_t i = 0; i < KARST_COUNT(presets); i++)
        bench_preset(presets[i], &engine);
    bench_castle(&engine);
    karst_engine_free(&engine);
    return 0;
}
