/* Voxel grammars: one pass of `caves` beside a plain loop, and whole operations at the sizes of
 * Table 5 in Dey, Doig and Gatzidis (2018). */
#include "engine/ops/voxel_grammar/derive.h"
#include "tests/bench/bench.h"
#include "tests/bench/grammar_peer.h"

#include <stdio.h>

enum {
    SIDE = 128,
    RUNS = 15,
};

/* Terrain A; or its surface lowered to the middle of a smaller cube, and cut to that. */
static const karst_definition *terrain(int side) {
    double far = side - 3.5;
    return bench_world("{'generator':{'op':'density','expr':"
                       "'y - %g - 12*sin(x*0.07)*cos(z*0.05) - 4*sin(x*0.21 + z*0.17)',"
                       "'bounds':{'min':[3.5,3.5,3.5],'max':[%g,%g,%g]}}}",
                       side * 0.5 + 0.3, far, far, far);
}

static const karst_op *grammar(const karst_definition *world, const char *preset, int side) {
    return bench_op(
        world, NULL,
        "{'op':'voxel_grammar','preset':'%s','bounds':{'min':[0,0,0],'max':[%d,%d,%d]}}", preset,
        side - 1, side - 1, side - 1);
}

/* Karst's time includes turning the densities into bit rows. */
static void one_pass(karst_engine *engine) {
    karst_arena arena = {0};
    const karst_definition *world = terrain(SIDE);
    const karst_op *op = grammar(world, "caves", SIDE);
    karst_voxel_derivation pass = karst_voxel_grammar_derivation(
        op->root, &(karst_frame){.transform = karst_transform_identity()});
    karst_block block = karst_block_make(karst_lattice_of(pass.region, 1), &arena);
    karst_op_apply(world->generator, &block, NULL, engine);
    size_t count = karst_lattice_count(&block.lattice);

    bench_row row = {"The caves ruleset, one pass over a 128³ density view", "ms",
                     .peer_name = "a plain sliding-window loop"};
    for (int run = 0; run < RUNS; run++) {
        karst_arena_mark mark = karst_arena_save(&engine->scratch);
        karst_density plain = karst_density_take(&block, &block.lattice, engine);
        double start = bench_now_ms();
        plain_caves_pass(plain.values, SIDE);
        bench_add(&row.peer, bench_now_ms() - start);

        karst_density view = karst_density_take(&block, &block.lattice, engine);
        start = bench_now_ms();
        karst_grammar_derive(&pass, &view, engine);

        bench_add(&row.karst, bench_now_ms() - start);
        bench_check(memcmp(view.values, plain.values, count * sizeof(float)) == 0,
                    "the two passes left different densities");
        karst_arena_rewind(&engine->scratch, mark);
    }
    bench_print(&row);
    karst_op_release(op);
    karst_definition_release(world);
    karst_arena_free(&arena);
}

/* Returns how many chunks changed. */
static size_t gather_apply_scatter(const karst_op *op, const karst_chunk *const *chunks,
                                   size_t count, karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_block block = karst_replay_regional(op, chunks, count, &engine->scratch, engine);
    size_t changed = 0;
    for (size_t i = 0; i < count; i++) {
        const karst_chunk *after = karst_chunk_overlay(chunks[i], &block, &engine->scratch);
        changed += after != chunks[i];
        karst_chunk_release(after);
    }
    karst_arena_rewind(&engine->scratch, mark);
    return changed;
}

static void whole_operation(const char *preset, int side, double paper_ms, karst_engine *engine) {
    karst_arena arena = {0};
    const karst_definition *world = terrain(side);
    const karst_op *op = grammar(world, preset, side);
    size_t count;
    const karst_chunk_key *keys = karst_replay_inputs(op, &count, &arena);
    const karst_chunk **chunks = KARST_ARRAY(&arena, const karst_chunk *, count);
    for (size_t i = 0; i < count; i++)
        chunks[i] = karst_replay_generate(world, keys[i], engine);

    char name[128], note[128];
    snprintf(name, sizeof name, "The %s ruleset on %d³, gather and scatter included", preset, side);
    snprintf(note, sizeof note, "the 2018 paper gives %g ms, on other hardware and terrain",
             paper_ms);
    bench_row row = {name, "ms", .note = note};
    for (int run = 0; run < RUNS; run++) {
        double start = bench_now_ms();
        size_t changed = gather_apply_scatter(op, chunks, count, engine);
        bench_add(&row.karst, bench_now_ms() - start);
        bench_check(changed > 0, "%s changed nothing", preset);
    }
    bench_print(&row);
    for (size_t i = 0; i < count; i++)
        karst_chunk_release(chunks[i]);
    karst_op_release(op);
    karst_definition_release(world);
    karst_arena_free(&arena);
}

int main(void) {
    static const struct {
        int side;
        double overhangs_ms, caves_ms;
    } paper[] = {
        {32, 3.477, 9.204}, {64, 32.008, 89.059}, {96, 111.331, 314.384}, {128, 269.121, 770.208}};
    karst_engine engine = karst_engine_make();
    one_pass(&engine);
    for (size_t i = 0; i < KARST_COUNT(paper); i++) {
        whole_operation("overhangs", paper[i].side, paper[i].overhangs_ms, &engine);
        whole_operation("caves", paper[i].side, paper[i].caves_ms, &engine);
    }
    karst_engine_free(&engine);
    return 0;
}
