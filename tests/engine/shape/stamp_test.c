/* Stamping on bit rows against filling a block, which is what happens with pruning off. */
#include "tests/support/random_ops.h"

#include <criterion/criterion.h>

static const karst_chunk *apply(const karst_chunk *chunk, const karst_op *op, bool prune) {
    test_engine()->prune = prune;
    return karst_replay_pointwise(chunk, &op, 1, test_engine());
}

Test(stamp, gives_the_bits_of_a_fill) {
    static const char *const extras[] = {"",
                                         "",
                                         "",
                                         ",'rotate':[10,70,30]",
                                         ",'translate':[0.1,3,-0.7]",
                                         ",'scale':3",
                                         ",'bounds':{'min':[-3,-20,-7.5],'max':[9.5,4,30]}"};
    for (uint64_t seed = 0; seed < 24; seed++) {
        uint64_t state = seed;
        karst_chunk_key key = {
            karst_ivec3_of(-(int)(seed & 1), -(int)(seed >> 1 & 1), -(int)(seed >> 2 & 1)),
            seed % 5 == 4};
        karst_block block = random_block(&state, karst_chunk_lattice(key), 5, 1 << (seed % 20));
        const karst_chunk *chunk = karst_chunk_pack(key, &block, test_arena());
        for (int step = 0; step < 30; step++) {
            karst_buffer json = {0};
            if (step % 2)
                random_open_shape(&state, 20, &json);
            else
                karst_write_format(&json, "{'op':'sphere','center':[%.17g,%d,0.5],'radius':%d",
                                   test_uniform(&state, -20, 20), step, 1 + step);
            const karst_op *op =
                test_op("%s,'material':%d%s}", json.bytes,
                        test_between(&state, 0, 2) ? 0 : test_between(&state, 1, 9),
                        extras[test_between(&state, 0, KARST_COUNT(extras) - 1)]);
            const karst_chunk *filled = apply(chunk, op, false);
            for (karst_isa isa = KARST_ISA_BASE; isa <= karst_isa_best(); isa++) {
                test_engine()->isa = isa;
                const karst_chunk *stamped = apply(chunk, op, true);
                if (!karst_chunk_equal(stamped, filled) || (stamped == chunk) != (filled == chunk))
                    cr_assert_fail("seed %d, step %d, %s", (int)seed, step, karst_isa_name(isa));
                karst_chunk_release(stamped);
            }
            karst_chunk_release(chunk);
            chunk = filled;
            karst_op_release(op);
            karst_buffer_free(&json);
        }
        karst_chunk_release(chunk);
    }
}
