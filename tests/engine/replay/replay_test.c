/* Chunk by chunk against one big block. */
#include "tests/support/random_ops.h"

#include <criterion/criterion.h>

enum {
    LOG_LENGTH = 24
};

#define LAYERS                                                                                   \
    "{'generator':{'op':'concat','children':[{'op':'plane','point':[0,0.5,0],'normal':[0,-1,0]," \
    "'material':'dirt'},{'op':'plane','point':[0,0.5,0],'normal':[0,1,0]}]}}"

static karst_chunk_key corner_key(int corner, int lod) {
    return (karst_chunk_key){karst_ivec3_of(-(corner & 1), -(corner >> 1 & 1), -(corner >> 2)),
                             lod};
}

static const karst_chunk *replay(const karst_definition *world, karst_chunk_key key,
                                 const karst_op *const *log, size_t batch) {
    const karst_chunk *chunk = karst_replay_generate(world, key, test_engine());
    for (size_t at = 0; at < LOG_LENGTH; at += batch) {
        const karst_chunk *next = karst_replay_pointwise(chunk, log + at, batch, test_engine());
        karst_chunk_release(chunk);
        chunk = next;
    }
    return chunk;
}

Test(replay, chunks_equal_one_big_block_at_any_level_batch_size_and_pruning) {
    const karst_definition *world = test_world(
        "{'generator':{'op':'plane','point':[0,0.3,0],'normal':[0.2,1,0.1],'material':'dirt'}}");
    for (uint64_t seed = 0; seed < 12; seed++) {
        uint64_t state = seed;
        int lod = seed % 4 == 3 ? 2 : 0;
        karst_arena_mark mark = karst_arena_save(test_arena());
        karst_box box = karst_box_pad(karst_box_of(0, 0, 0, 0, 0, 0), 34 << lod);
        karst_block big = karst_block_make(karst_lattice_of(box, 1 << lod), test_arena());
        test_engine()->prune = false;
        karst_op_apply(world->generator, &big, NULL, test_engine());
        const karst_op *log[LOG_LENGTH];
        for (size_t i = 0; i < LOG_LENGTH; i++) {
            log[i] = random_pointwise_op(&state, 16);
            karst_op_apply(log[i], &big, NULL, test_engine());
        }
        test_engine()->prune = true;
        for (int corner = 0; corner < 8; corner++) {
            karst_chunk_key key = corner_key(corner, lod);
            const karst_chunk *expected = karst_chunk_pack(key, &big, test_arena());
            const karst_chunk *replayed = replay(world, key, log, corner % 3 ? 1 : 8);
            cr_assert(karst_chunk_equal(replayed, expected), "seed %d, corner %d", (int)seed,
                      corner);
            karst_chunk_release(expected);
            karst_chunk_release(replayed);
        }
        for (size_t i = 0; i < LOG_LENGTH; i++)
            karst_op_release(log[i]);
        karst_arena_rewind(test_arena(), mark);
    }
    karst_definition_release(world);
}

Test(replay, a_dig_through_two_layers_tallies_1052_of_each_and_nothing_the_second_time) {
    const karst_definition *world = test_world(LAYERS);
    const karst_op *dig = test_op("{'op':'sphere','center':[0,0.5,0],'radius':8,'material':'air'}");
    karst_tally tally = {0};
    for (int corner = 0; corner < 8; corner++) {
        const karst_chunk *before =
            karst_replay_generate(world, corner_key(corner, 0), test_engine());
        const karst_chunk *after = karst_replay_pointwise(before, &dig, 1, test_engine());
        const karst_chunk *again = karst_replay_pointwise(after, &dig, 1, test_engine());
        karst_chunk_tally(before, after, &tally);
        cr_assert_eq(again, after);
        karst_chunk_release(before);
        karst_chunk_release(after);
        karst_chunk_release(again);
    }
    karst_tally expected = {.removed = {[STONE] = 1052, [DIRT] = 1052}};
    cr_assert_arr_eq(&tally, &expected, sizeof tally);
    karst_op_release(dig);
    karst_definition_release(world);
}

Test(replay, add_materials_lengthens_the_list_and_refuses_a_taken_name) {
    const karst_definition *world = test_world("{'materials':[{'name':'rock','tags':['hard']}]}");
    const karst_op *add =
        test_op("{'op':'add_materials','materials':[{'name':'gold','color':[1,0.5,0]}]}");
    karst_error err;
    const karst_definition *longer = karst_definition_after(world, add, &err);
    karst_definition_release(world);
    cr_assert_eq(longer->materials.count, 3);
    cr_assert_str_eq(longer->materials.items[1].tags.items[0], "hard");
    cr_assert_eq(longer->materials.items[2].color, 0xff8000);
    cr_assert_null(karst_definition_after(longer, add, &err));
    cr_assert_str_eq(err.pointer, "/materials/0/name");
    karst_op_release(add);
    karst_definition_release(longer);
}
