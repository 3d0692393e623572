/* What a coarse chunk of generated terrain costs beside a fine one, tint included. */
#include "engine/lod/coarse.h"
#include "tests/bench/bench.h"

#include <stdio.h>

enum {
    RUNS = 5,
    COLUMNS = 12,
    HEIGHT = 192, /* the terrain lies within this much of y = 0 */
};

static const karst_chunk *tinted(const karst_definition *world, const karst_chunk *plain,
                                 karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block block =
        karst_replay_gather(karst_chunk_lattice(plain->key), &plain, 1, &engine->scratch);
    karst_lod_tint(&block, &(karst_tint_source){world->generator}, engine);
    const karst_chunk *chunk = karst_chunk_pack(plain->key, &block, &engine->scratch);
    karst_arena_rewind(&engine->scratch, mark);
    return chunk;
}

/* The mean over the chunks that are not uniform. */
static double chunk_ms(const karst_definition *world, int lod, karst_engine *engine) {
    double total = 0, count = 0;
    int layers = KARST_MAX(HEIGHT / (KARST_CHUNK_SIZE << lod), 1);
    for (int column = 0; column < COLUMNS; column++) {
        for (int y = -layers; y < layers; y++) {
            karst_chunk_key key = {karst_ivec3_of(column * 3, y, column * -2), lod};
            double start = bench_now_ms();
            const karst_chunk *plain = karst_replay_generate(world, key, engine);
            if (!karst_chunk_is_uniform(plain)) {
                karst_chunk_release(lod ? tinted(world, plain, engine) : NULL);
                total += bench_now_ms() - start;
                count++;
            }
            karst_chunk_release(plain);
        }
    }
    bench_check(count > 0, "no chunk at level %d has a surface", lod);
    return total / count;
}

int main(void) {
    static const char *const presets[] = {"hills", "mountains", "canyon"};
    karst_engine engine = karst_engine_make();
    for (size_t i = 0; i < KARST_COUNT(presets); i++) {
        const karst_definition *world = bench_world("{'preset': '%s'}", presets[i]);
        char name[80];
        snprintf(name, sizeof name, "Generate a chunk of `%s` at lod 4", presets[i]);
        bench_row row = {name, "ms", .peer_name = "at lod 0"};
        for (int run = 0; run < RUNS; run++) {
            bench_add(&row.karst, chunk_ms(world, 4, &engine));
            bench_add(&row.peer, chunk_ms(world, 0, &engine));
        }
        bench_print(&row);
        karst_definition_release(world);
    }
    karst_engine_free(&engine);
    return 0;
}
