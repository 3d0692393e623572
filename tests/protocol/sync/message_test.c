/* Sync messages: their frozen bytes, and the refusal of every truncation. */
#include "protocol/sync/queue.h"

#include "engine/base/text.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdlib.h>

#define BYTES(text) \
    { (const uint8_t *)(text), sizeof(text) - 1 }

/* A dig of radius 8 at 10,4,-3. */
#define DIG "\x05\x01\x00\x50\x20\x14\x40"
#define DIG_HEX "05010050201440"
#define BOX .box = {{.v = {-1, 0, 70}}, {.v = {1, 0, 71}}}
#define BOX_HEX "01008c01030102"
#define ID .id = {{1, [15] = 0xff}}
#define ID_HEX "010000000000000000000000000000ff"
#define CHUNKS .chunks = chunks, .chunk_count = 3
#define PROBLEM .problem = {422, "no", "/x", 1, 2}
#define PROBLEM_HEX "a603026e6f022f780102"

static karst_sync_bytes ops[] = {BYTES(DIG), BYTES(DIG), BYTES(DIG)};
static karst_sync_chunk chunks[] = {
    {{.v = {1, -2, 3}}, .checksum = 1},
    {{.v = {2, -2, 3}}, .ops = (uint32_t[]){0, 2}, .op_count = 2, .checksum = 2},
    {{.v = {1, -1, 3}}, .snapshot = BYTES("\x07"), .checksum = UINT64_MAX},
};

static karst_sync_area areas[] = {{2, BOX}, {5, {.max = {.v = {-1, -1, -1}}}}};

/* The bytes are worked out from the tables in docs/reference/sync.md. */
static const struct {
    karst_sync_message message;
    const char *hex;
} samples[] = {
    {{KARST_SYNC_HELLO, 1, 0x0102, ID, .number = 5, .author = "ada", .world = "ab", .rev = 300,
      BOX},
     "01"
     "01"
     "0201000000000000" ID_HEX "05"
     "03616461"
     "026162"
     "ac02" BOX_HEX},
    {{KARST_SYNC_VIEW, BOX}, "02" BOX_HEX},
    {{KARST_SYNC_EDIT, .op = BYTES(DIG)}, "03" DIG_HEX},
    {{KARST_SYNC_BATCH, .ops = ops, .op_count = 2},
     "0402"
     "07" DIG_HEX "07" DIG_HEX},
    {{KARST_SYNC_FETCH, .snapshots_only = 1, CHUNKS}, "050103020306020000010200"},
    {{KARST_SYNC_CHECK, CHUNKS}, "0603020306020000010200"},
    {{KARST_SYNC_GET_ASSET, ID}, "07" ID_HEX},
    {{KARST_SYNC_GET_ASSET_SIZE, ID}, "08" ID_HEX},
    {{KARST_SYNC_HORIZON, .data = BYTES("xy")}, "09027879"},
    {{KARST_SYNC_RESUME_HORIZON, .data = BYTES("xy")}, "0a027879"},
    {{KARST_SYNC_REPORT, .data = BYTES("xy")}, "10027879"},
    {{KARST_SYNC_PROPOSE, ID, .number = 5, .data = BYTES("xy")}, "11" ID_HEX "05027879"},
    {{KARST_SYNC_PASS, ID, .number = 5, .data = BYTES("xy")}, "12" ID_HEX "05027879"},
    {{KARST_SYNC_REPLACE, ID, .number = 5, .rev = 3, .data = BYTES("xy")},
     "13" ID_HEX "0503027879"},
    {{KARST_SYNC_DECLINE, ID, .number = 5}, "14" ID_HEX "05"},
    {{KARST_SYNC_AREAS, .areas = areas, .area_count = 2}, "180202" BOX_HEX "02000000000000"},
    {{KARST_SYNC_KEPT_AREAS, .areas = areas, .area_count = 1}, "190102" BOX_HEX},
    {{KARST_SYNC_WELCOME, 1, .world = "ab", .rev = 300, .max_chunks = 9}, "4101026162ac0209"},
    {{KARST_SYNC_DEFINITION, .data = BYTES("xy"), .op = BYTES("z")}, "42027879017a"},
    {{KARST_SYNC_VIEWING, BOX}, "43" BOX_HEX},
    {{KARST_SYNC_ENTRY, .step = 1, .op = BYTES(DIG)}, "4401" DIG_HEX},
    {{KARST_SYNC_BOXED_ENTRY, .step = 128, BOX, .op = BYTES(DIG)}, "458001" BOX_HEX DIG_HEX},
    {{KARST_SYNC_STALE, .step = 0, BOX}, "4600" BOX_HEX},
    {{KARST_SYNC_ADVANCE, .step = 300}, "47ac02"},
    {{KARST_SYNC_HEARTBEAT}, "4800"},
    {{KARST_SYNC_CHUNKS, .ops = ops, .op_count = 3, CHUNKS},
     "4903"
     "07" DIG_HEX "07" DIG_HEX "07" DIG_HEX "03020306000200000400010102000307"},
    {{KARST_SYNC_CHECKSUMS, CHUNKS},
     "4a0302030601000000000000000200000200000000000000010200ffffffffffffffff"},
    {{KARST_SYNC_ACCEPTED, .number = 5, .rev = 300}, "4b05ac02"},
    {{KARST_SYNC_REFUSED, .number = 5, PROBLEM}, "4c05" PROBLEM_HEX},
    {{KARST_SYNC_ASSET, ID, .total = 9, .data = BYTES("xy")}, "4d" ID_HEX "09027879"},
    {{KARST_SYNC_CLOSING, PROBLEM}, "4e" PROBLEM_HEX},
    {{KARST_SYNC_HORIZON_TERMS, .data = BYTES("xy")}, "50027879"},
    {{KARST_SYNC_HORIZON_PART, .data = BYTES("xy")}, "51027879"},
    {{KARST_SYNC_HORIZON_LEVEL, .data = BYTES("xy")}, "52027879"},
    {{KARST_SYNC_HORIZON_EDITS, .data = BYTES("xy")}, "53027879"},
    {{KARST_SYNC_HORIZON_DONE, .data = BYTES("xy")}, "54027879"},
    {{KARST_SYNC_GENERATED, CHUNKS}, "5502030602020107"},
    {{KARST_SYNC_REPORTED, .number = 5, .rev = 300, .data = BYTES("xy")}, "5805ac02027879"},
    {{KARST_SYNC_PROPOSAL, .number = 5, .data = BYTES("xy")}, "5905027879"},
    {{KARST_SYNC_HOLDING, .max_areas = 9, .max_chunks = 300}, "6009ac02"},
};

static karst_sync_side sender_of(size_t sample) {
    return samples[sample].message.type < KARST_SYNC_WELCOME ? KARST_SYNC_CLIENT
                                                             : KARST_SYNC_SERVER;
}

/* From a heap block of just that size, so that the sanitizer sees any read past it. */
static bool recode(const uint8_t *bytes, size_t size, karst_sync_side sender, karst_buffer *out,
                   karst_error *err) {
    uint8_t *copy = memcpy(karst_alloc(size), bytes, size);
    karst_arena arena = {0};
    karst_sync_message message;
    bool ok = karst_sync_decode((karst_sync_bytes){copy, size}, sender, &message, &arena, err);
    if (ok && out)
        karst_sync_encode(&message, out);
    karst_arena_free(&arena);
    free(copy);
    return ok;
}

Test(sync_message, every_type_has_its_frozen_bytes_and_reads_back) {
    size_t type_count = 0;
    for (unsigned type = 0; type <= UINT8_MAX; type++)
        type_count += karst_sync_is_type(type);
    cr_assert_eq(KARST_COUNT(samples), type_count);
    for (size_t i = 0; i < KARST_COUNT(samples); i++) {
        karst_buffer bytes = {0}, again = {0};
        karst_error err;
        char hex[256];
        karst_sync_encode(&samples[i].message, &bytes);
        karst_hex_write(bytes.bytes, bytes.size, hex);
        cr_assert_str_eq(hex, samples[i].hex);
        cr_assert(recode(bytes.bytes, bytes.size, sender_of(i), &again, &err), "%s", err.detail);
        karst_hex_write(again.bytes, again.size, hex);
        cr_assert_str_eq(hex, samples[i].hex);
        cr_assert_not(recode(bytes.bytes, bytes.size, !sender_of(i), NULL, &err));
        karst_buffer_free(&bytes);
        karst_buffer_free(&again);
    }
}

Test(sync_message, every_truncation_and_any_extra_byte_is_refused) {
    for (size_t i = 0; i < KARST_COUNT(samples); i++) {
        karst_buffer bytes = {0};
        karst_sync_encode(&samples[i].message, &bytes);
        karst_write_u8(&bytes, 0);
        for (size_t size = 0; size <= bytes.size; size++) {
            karst_error err = {0};
            bool is_whole = size == bytes.size - 1;
            cr_assert_eq(recode(bytes.bytes, size, sender_of(i), NULL, &err), is_whole, "%s at %zu",
                         samples[i].hex, size);
            cr_assert(is_whole || err.status == KARST_UNREADABLE);
        }
        karst_buffer_free(&bytes);
    }
}

Test(sync_message, whatever_is_accepted_after_damage_can_be_written_and_read_again) {
    uint64_t state = 1;
    size_t accepted = 0;
    for (int round = 0; round < 20000; round++) {
        size_t i = (size_t)round % KARST_COUNT(samples);
        karst_buffer bytes = {0}, again = {0};
        karst_error err;
        karst_sync_encode(&samples[i].message, &bytes);
        for (int changes = test_between(&state, 1, 3); changes; changes--)
            bytes.bytes[test_between(&state, 1, (int)bytes.size - 1)] =
                (uint8_t)test_between(&state, 0, 255);
        if (recode(bytes.bytes, bytes.size, sender_of(i), &again, &err)) {
            cr_assert(recode(again.bytes, again.size, sender_of(i), NULL, &err));
            accepted++;
        }
        karst_buffer_free(&bytes);
        karst_buffer_free(&again);
    }
    cr_assert_gt(accepted, 1000);
}

Test(sync_message, another_version_is_named_whatever_follows_it) {
    karst_error err;
    cr_assert_not(recode((const uint8_t *)"\x01\x02", 2, KARST_SYNC_CLIENT, NULL, &err));
    cr_assert_eq(err.status, KARST_UNSUPPORTED);
    cr_assert_not_null(strstr(err.detail, "version 2"));
}

Test(sync_queue, gives_messages_back_in_order_while_it_reuses_its_room) {
    karst_sync_queue queue = {0};
    uint64_t state = 1, pushed = 0, taken = 0;
    for (int round = 0; round < 20000; round++) {
        if (pushed - taken < 50 && test_between(&state, 0, 1)) {
            karst_sync_queue_encode(&queue,
                                    &(karst_sync_message){KARST_SYNC_ADVANCE, .step = pushed++});
            continue;
        }
        karst_sync_bytes bytes = karst_sync_queue_take(&queue);
        cr_assert_eq(bytes.bytes == NULL, pushed == taken);
        if (bytes.bytes) {
            karst_reader reader = karst_reader_of(bytes.bytes + 1, bytes.size - 1);
            cr_assert_eq(karst_read_varint(&reader), taken++);
        }
    }
    cr_assert_lt(queue.buffer.capacity, 4096);
    karst_sync_queue_free(&queue);
}
