/* A local world where the sanitizers can watch it, with the plain replayer as its witness. */
#include "clients/c/local/world.h"

#include "clients/c/replica/api/replica.h"
#include "engine/base/walk.h"
#include "engine/replay/replayer.h"
#include "protocol/asset/import/import.h"
#include "protocol/ops/binary.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

#define GROUND "{'op': 'box', 'min': [-99, -99, -99], 'max': [99, 9.5, 99]}"

static const karst_box chunks = {{.v = {-1, 0, -1}}, {.v = {0, 0, 0}}};

static karst_local_world *new_world(void) {
    karst_local_world *world = karst_local_world_make((karst_hash){{1}});
    karst_definition *definition = karst_definition_new();
    karst_materials materials = karst_default_materials();
    karst_error err;
    cr_assert(karst_definition_append(definition, materials.items, materials.count, &err));
    const karst_op *ground = test_op(GROUND);
    karst_buffer bytes = {0};
    karst_op_encode(ground, &bytes);
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    definition->generator = karst_op_decode(&reader, &err);
    cr_assert(karst_local_world_define(world, definition, NULL, &err), "%s", err.detail);
    karst_op_release(ground);
    karst_buffer_free(&bytes);
    return world;
}

static const karst_op *random_op(uint64_t seed, uint64_t rev) {
    int x = (int)(karst_mix(seed, 1) % 40) - 20, z = (int)(karst_mix(seed, 2) % 40) - 20;
    int earlier = (int)(rev - karst_mix(seed, 3) % KARST_CLAMP(rev, 1, 20));
    switch (rev ? karst_mix(seed, 4) % 6 : 0) {
    case 1:
        return test_op("{'op': 'grow', 'center': [%d, 9, %d], 'radius': 5}", x, z);
    case 2:
        return test_op("{'op': 'revert', 'revs': [%d]}", earlier);
    case 3:
        return test_op("{'op': 'restore', 'at': %d, 'bounds': {'min': [%d, 0, %d], 'max': [%d, 20, "
                       "%d]}}",
                       earlier, x - 6, z - 6, x + 6, z + 6);
    default:
        return test_op("{'op': 'sphere', 'center': [%d, 9, %d], 'radius': 5, 'material': '%s'}", x,
                       z, seed % 2 ? "air" : "sand");
    }
}

/* Every fifth edit ends with bytes that are no operation, so all of it is taken back. */
static void edit(karst_local_world *world, uint64_t seed) {
    const karst_op *op = random_op(seed, karst_local_rev(world));
    karst_buffer bytes = {0};
    karst_op_encode(op, &bytes);
    karst_sync_bytes ops[] = {karst_sync_bytes_of(&bytes), {bytes.bytes, 1}};
    bool is_spoiled = seed % 5 == 4;
    karst_error err;
    cr_assert_neq(
        karst_local_commit(world, &(karst_local_edit){ops, 1 + is_spoiled, false, "ada"}, &err),
        is_spoiled);
    karst_buffer_free(&bytes);
    karst_op_release(op);
}

static void assert_replays_right(karst_local_world *world, uint64_t rev) {
    karst_replayer *witness = karst_replayer_new(&world->log.log, rev, chunks, &world->engine);
    while (karst_replayer_step(witness))
        continue;
    karst_making making = {0};
    karst_ivec3 index = chunks.min;
    do {
        const karst_chunk *chunk;
        while (!(chunk = karst_states_step(&world->states, &making, index, rev, rev)))
            continue;
        cr_assert(karst_chunk_equal(chunk, karst_replayer_chunk(witness, index)), "at %d",
                  (int)rev);
        karst_chunk_release(chunk);
    } while (karst_box_step(chunks, &index));
    karst_making_free(&making);
    karst_replayer_free(witness);
}

static karst_local_world *reopen(karst_local_world *world) {
    const karst_save *save = karst_local_world_save(world, KARST_SAVE_WHOLE);
    karst_local_world *again = karst_local_world_make((karst_hash){{2}});
    karst_error err;
    cr_assert(karst_local_world_read(again, save->bytes, save->size, &err), "%s", err.detail);
    karst_local_world_free(world);
    return again;
}

Test(local, every_state_is_the_plain_replayers_whatever_is_cached_or_kept) {
    karst_local_world *world = new_world();
    for (uint64_t turn = 1; turn <= 90; turn++) {
        edit(world, turn);
        world->snapshots.weight_ns += 2e7; /* a checkpoint every few turns */
        karst_local_world_poll(world, turn % 7 ? 1 : 0);
        if (turn % 15 != 0)
            continue;
        world = turn % 30 ? world : reopen(world);
        karst_states_set_cache(&world->states, turn % 45 ? 1 << 24 : 300000);
        assert_replays_right(world, karst_local_rev(world));
        assert_replays_right(world, karst_local_rev(world) - 5);
    }
    cr_assert_gt(karst_local_world_state(world)->snapshot_bytes, 0);
    karst_local_world_free(world);
}

Test(local, a_replica_follows_it_in_small_polls_and_may_leave_at_any_time) {
    karst_local_world *world = new_world();
    karst_replica *replica = karst_replica_make("bo", (karst_hash){{3}});
    cr_assert(
        karst_replica_set_box(replica, (int32_t[]){-32, 0, -32}, (int32_t[]){31, 31, 31}, NULL));
    karst_local_link *link = NULL;
    for (uint64_t turn = 1; turn <= 40; turn++) {
        if (turn % 6 == 1) {
            karst_local_link_close(link);
            link = karst_local_world_connect(world, replica);
        }
        edit(world, turn + 100);
        karst_local_world_poll(world, 1);
        karst_replica_poll(replica, 1);
    }
    karst_replica_check(replica);
    for (int polls = 0; !karst_replica_progress(replica)->is_settled; polls++) {
        cr_assert_lt(polls, 10000);
        karst_local_world_poll(world, 1);
        karst_replica_poll(replica, 1);
    }
    const karst_progress *progress = karst_replica_progress(replica);
    cr_assert_eq(progress->rev, karst_local_rev(world));
    cr_assert(progress->chunks_checked >= 4 && progress->mismatches == 0);
    karst_local_world_free(world);
    karst_replica_free(replica);
}

Test(local, a_save_opens_at_every_length_with_the_edits_that_are_whole) {
    karst_local_world *world = new_world();
    karst_buffer file = {0};
    size_t ends[8]; /* of each edit's entries */
    for (uint64_t rev = 0; rev < KARST_COUNT(ends); rev++) {
        if (rev > 0)
            edit(world, 5 * rev);
        const karst_save *save = karst_local_world_save(world, KARST_SAVE_CHANGES);
        cr_assert_eq(save->offset, file.size);
        karst_write_bytes(&file, save->bytes, save->size);
        ends[rev] = file.size - 21;
    }
    for (size_t size = ends[0], rev = 0; size <= file.size; size++) {
        rev += rev + 1 < KARST_COUNT(ends) && size == ends[rev + 1];
        karst_local_world *cut = karst_local_world_make((karst_hash){{2}});
        karst_error err;
        cr_assert(karst_local_world_read(cut, file.bytes, size, &err), "%s", err.detail);
        cr_assert_eq(karst_local_rev(cut), rev);
        karst_local_world_free(cut);
    }
    karst_buffer_free(&file);
    karst_local_world_free(world);
}

Test(local, an_asset_has_the_id_that_libsodium_gives) {
    uint8_t bytes[400];
    for (size_t size = 0; size < sizeof bytes; size++) {
        cr_assert(karst_hash_equal(karst_local_asset_id(bytes, size), karst_asset_id(bytes, size)));
        bytes[size] = (uint8_t)karst_mix(1, size);
    }
}
