/* Writes and reads proposals and reports. */
#include "protocol/sync/outcome.h"

#include "engine/base/text.h"

enum {
    IS_REPLACED = 1 << 0,
    IS_UNCOUNTED = 1 << 1,
};

static void write_text(karst_buffer *out, const char *text) {
    karst_write_varint(out, strlen(text));
    karst_write_bytes(out, text, strlen(text));
}

static const char *read_text(karst_reader *in, karst_arena *arena) {
    uint64_t size = karst_read_varint(in);
    const char *text = (const char *)karst_read_bytes(in, size);
    in->failed = in->failed || size == 0 || !karst_utf8_valid(text, (size_t)size);
    return in->failed ? "" : karst_arena_copy(arena, text, (size_t)size);
}

static bool check_end(const karst_reader *in, const char *what, karst_error *err) {
    return (!in->failed && !in->left) ||
           karst_fail(err, KARST_UNREADABLE, "the daemon sent a %s that cannot be read", what);
}

void karst_sync_proposal_encode(const karst_sync_proposal *proposal, karst_buffer *out) {
    karst_box bounds = karst_box_is_empty(proposal->bounds) ? karst_box_none() : proposal->bounds;
    karst_write_varint(out, proposal->op_count);
    for (int i = 0; i < 6; i++)
        karst_write_signed(out, i < 3 ? bounds.min.v[i] : bounds.max.v[i - 3]);
    karst_write_varint(out, proposal->cost);
    write_text(out, proposal->json);
}

static karst_ivec3 read_corner(karst_reader *in) {
    karst_ivec3 corner;
    for (int axis = 0; axis < 3; axis++) {
        int64_t value = karst_read_signed(in);
        corner.v[axis] = (int32_t)value;
        in->failed |= corner.v[axis] != value;
    }
    return corner;
}

bool karst_sync_proposal_decode(karst_sync_bytes bytes, karst_sync_proposal *proposal,
                                karst_arena *arena, karst_error *err) {
    karst_reader in = karst_reader_of(bytes.bytes, bytes.size);
    proposal->op_count = karst_read_varint(&in);
    in.failed |= proposal->op_count == 0 || proposal->op_count > KARST_SYNC_MAX_LISTED_OPS;
    proposal->bounds.min = read_corner(&in);
    proposal->bounds.max = read_corner(&in);
    proposal->cost = karst_read_varint(&in);
    proposal->json = read_text(&in, arena);
    return check_end(&in, "proposal", err);
}

void karst_sync_report_encode(const karst_tally *tally, const karst_materials *materials,
                              bool is_replaced, karst_buffer *out) {
    karst_write_u8(out, (is_replaced ? IS_REPLACED : 0) | (tally ? 0 : IS_UNCOUNTED));
    for (size_t id = KARST_FIRST_MATERIAL; tally && id < materials->count; id++) {
        if (!tally->removed[id] && !tally->added[id])
            continue;
        karst_write_u8(out, (uint8_t)id);
        write_text(out, materials->items[id].name);
        karst_write_varint(out, tally->removed[id]);
        karst_write_varint(out, tally->added[id]);
    }
}

bool karst_sync_report_decode(karst_sync_bytes bytes, karst_sync_report *report, karst_arena *arena,
                              karst_error *err) {
    karst_reader in = karst_reader_of(bytes.bytes, bytes.size);
    uint8_t flags = karst_read_u8(&in);
    *report = (karst_sync_report){
        flags & IS_REPLACED, !(flags & IS_UNCOUNTED),
        .amounts = KARST_ARRAY(arena, karst_sync_amount, KARST_MIN(in.left, KARST_MATERIAL_IDS))};
    for (uint8_t last = 0; in.left && !in.failed;) {
        karst_sync_amount amount = {karst_read_u8(&in)};
        amount.name = read_text(&in, arena);
        amount.removed = karst_read_varint(&in);
        amount.added = karst_read_varint(&in);
        in.failed |= amount.material <= last;
        if (!in.failed)
            report->amounts[report->count++] = amount;
        last = amount.material;
    }
    return check_end(&in, "report", err);
}
