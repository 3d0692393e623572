/* The replayer of a log in memory, against one big block. */
#include "engine/replay/replayer.h"

#include "protocol/ops/binary.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

#define WORLD "{'generator': {'op': 'plane', 'point': [0, 9.5, 0], 'normal': [0, 1, 0]}}"

/* The box holds chunk 0,0,0 alone. Revision 1 is outside it, and matters only through the brush. */
static const char *const ops[] = {
    "{'op': 'sphere', 'center': [37, 10, 16], 'radius': 2.5}",
    "{'op': 'sphere', 'center': [28, 9, 16], 'radius': 3, 'material': 'air'}",
    "{'op': 'sphere', 'center': [900, 9, 16], 'radius': 3}",
    "{'op': 'smooth', 'center': [32, 9, 16], 'radius': 6}",
    "{'op': 'revert', 'revs': [2]}",
    "{'op': 'revert', 'revs': [5, 4]}",
};

/* For each revision from 0: the operations that are in force and that the box depends on. */
static const char *const expected_steps[] = {"", "", "2", "2", "124", "14", "2"};

static bool append(karst_memory_log *log, const char *json, size_t bytes_cut) {
    const karst_op *op = test_op("%s", json);
    karst_buffer bytes = {0};
    karst_op_encode(op, &bytes);
    karst_error err;
    bool ok =
        karst_memory_log_append(log, bytes.bytes, bytes.size - bytes_cut, test_engine(), &err);
    karst_buffer_free(&bytes);
    karst_op_release(op);
    return ok;
}

static void assert_replays(const karst_memory_log *log, uint64_t rev) {
    karst_block block = test_generate(log->definition, karst_box_of(-1, -1, -1, 64, 32, 32));
    karst_replayer *replayer = karst_replayer_new(log, rev, (karst_box){0}, test_engine());
    for (const char *step = expected_steps[rev]; *step; step++) {
        cr_assert_eq(karst_replayer_step(replayer), (uint64_t)(*step - '0'), "at %d", (int)rev);
        test_apply(&block, "%s", ops[*step - '1']);
    }
    cr_assert_eq(karst_replayer_step(replayer), 0, "at %d", (int)rev);
    const karst_chunk *expected = karst_chunk_pack((karst_chunk_key){0}, &block, test_arena());
    cr_assert(karst_chunk_equal(karst_replayer_chunk(replayer, expected->key.index), expected));
    karst_chunk_release(expected);
    karst_replayer_free(replayer);
}

Test(replayer, gives_every_revision_of_a_growing_log_and_skips_what_the_box_does_not_need) {
    karst_memory_log log = {test_world(WORLD), .decode = karst_op_decode};
    for (size_t i = 0; i < KARST_COUNT(ops); i++) {
        cr_assert(append(&log, ops[i], 0));
        assert_replays(&log, log.rev);
    }
    for (uint64_t rev = 0; rev < log.rev; rev++)
        assert_replays(&log, rev);
    karst_memory_log_free(&log);
}

Test(replayer, an_operation_that_is_cut_short_leaves_the_log_as_it_was) {
    karst_memory_log log = {test_world(WORLD), .decode = karst_op_decode};
    cr_assert(append(&log, ops[0], 0));
    cr_assert_not(append(&log, ops[2], 1));
    cr_assert(append(&log, ops[1], 0));
    cr_assert_eq(log.rev, 2);
    assert_replays(&log, 2);
    karst_memory_log_free(&log);
}
