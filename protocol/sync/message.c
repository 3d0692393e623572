/* Writes and reads sync messages, from one table of their layouts. */
#include "protocol/sync/message.h"

#include "engine/base/text.h"
#include "engine/base/walk.h"
#include "engine/volume/chunk.h"
#include "protocol/ops/binary.h"
#include "protocol/status.h"

#include <assert.h>

enum {
    MAX_PARTS = 8,
    MAX_CHUNK_INDEX = KARST_MAX_COORDINATE / KARST_CHUNK_SIZE + 1,
    MAX_DETAIL_BYTES = 4096,
};

/* Revisions and counters stay exact in a double, so that any language can hold them. */
#define MAX_NUMBER ((uint64_t)1 << 53)

typedef enum part_kind {
    PART_VERSION = 1,
    PART_NUMBER,
    PART_WORD,
    PART_ID,
    PART_NAME,
    PART_DETAIL,
    PART_BOX,
    PART_DATA,
    PART_LAST_OP, /* has no length: it runs to the end of the message */
    PART_OPS,
    PART_INDICES,
    PART_CONTENTS,
    PART_CHECKSUMS,
    PART_MARKS,
    PART_AREAS,
} part_kind;

typedef struct part {
    part_kind kind;
    size_t offset;
} part;

typedef struct layout {
    const char *name;
    part parts[MAX_PARTS + 1];
} layout;

#define PART(kind, member) \
    { PART_##kind, offsetof(karst_sync_message, member) }
#define PROBLEM_PARTS                                                                          \
    PART(NUMBER, problem.status), PART(DETAIL, problem.detail), PART(DETAIL, problem.pointer), \
        PART(NUMBER, problem.line), PART(NUMBER, problem.column)
#define RELAYED_PARTS PART(ID, id), PART(NUMBER, number)

static const layout layouts[] = {
    [KARST_SYNC_HELLO] = {"HELLO",
                          {PART(VERSION, version), PART(WORD, dialect), PART(ID, id),
                           PART(NUMBER, number), PART(NAME, author), PART(NAME, world),
                           PART(NUMBER, rev), PART(BOX, box)}},
    [KARST_SYNC_VIEW] = {"VIEW", {PART(BOX, box)}},
    [KARST_SYNC_EDIT] = {"EDIT", {PART(LAST_OP, op)}},
    [KARST_SYNC_BATCH] = {"BATCH", {PART(OPS, ops)}},
    [KARST_SYNC_FETCH] = {"FETCH", {PART(NUMBER, snapshots_only), PART(INDICES, chunks)}},
    [KARST_SYNC_CHECK] = {"CHECK", {PART(INDICES, chunks)}},
    [KARST_SYNC_GET_ASSET] = {"GET_ASSET", {PART(ID, id)}},
    [KARST_SYNC_GET_ASSET_SIZE] = {"GET_ASSET_SIZE", {PART(ID, id)}},
    [KARST_SYNC_HORIZON] = {"HORIZON", {PART(DATA, data)}},
    [KARST_SYNC_RESUME_HORIZON] = {"RESUME_HORIZON", {PART(DATA, data)}},
    [KARST_SYNC_REPORT] = {"REPORT", {PART(DATA, data)}},
    [KARST_SYNC_PROPOSE] = {"PROPOSE", {RELAYED_PARTS, PART(DATA, data)}},
    [KARST_SYNC_PASS] = {"PASS", {RELAYED_PARTS, PART(DATA, data)}},
    [KARST_SYNC_REPLACE] = {"REPLACE", {RELAYED_PARTS, PART(NUMBER, rev), PART(DATA, data)}},
    [KARST_SYNC_DECLINE] = {"DECLINE", {RELAYED_PARTS}},
    [KARST_SYNC_AREAS] = {"AREAS", {PART(AREAS, areas)}},
    [KARST_SYNC_KEPT_AREAS] = {"KEPT_AREAS", {PART(AREAS, areas)}},

    [KARST_SYNC_WELCOME] = {"WELCOME",
                            {PART(VERSION, version), PART(NAME, world), PART(NUMBER, rev),
                             PART(NUMBER, max_chunks)}},
    [KARST_SYNC_DEFINITION] = {"DEFINITION", {PART(DATA, data), PART(DATA, op)}},
    [KARST_SYNC_VIEWING] = {"VIEWING", {PART(BOX, box)}},
    [KARST_SYNC_ENTRY] = {"ENTRY", {PART(NUMBER, step), PART(LAST_OP, op)}},
    [KARST_SYNC_BOXED_ENTRY] = {"BOXED_ENTRY",
                                {PART(NUMBER, step), PART(BOX, box), PART(LAST_OP, op)}},
    [KARST_SYNC_STALE] = {"STALE", {PART(NUMBER, step), PART(BOX, box)}},
    [KARST_SYNC_ADVANCE] = {"ADVANCE", {PART(NUMBER, step)}},
    [KARST_SYNC_HEARTBEAT] = {"HEARTBEAT", {PART(NUMBER, step)}},
    [KARST_SYNC_CHUNKS] = {"CHUNKS", {PART(OPS, ops), PART(CONTENTS, chunks)}},
    [KARST_SYNC_CHECKSUMS] = {"CHECKSUMS", {PART(CHECKSUMS, chunks)}},
    [KARST_SYNC_ACCEPTED] = {"ACCEPTED", {PART(NUMBER, number), PART(NUMBER, rev)}},
    [KARST_SYNC_REFUSED] = {"REFUSED", {PART(NUMBER, number), PROBLEM_PARTS}},
    [KARST_SYNC_ASSET] = {"ASSET", {PART(ID, id), PART(NUMBER, total), PART(DATA, data)}},
    [KARST_SYNC_CLOSING] = {"CLOSING", {PROBLEM_PARTS}},
    [KARST_SYNC_HORIZON_TERMS] = {"HORIZON_TERMS", {PART(DATA, data)}},
    [KARST_SYNC_HORIZON_PART] = {"HORIZON_PART", {PART(DATA, data)}},
    [KARST_SYNC_HORIZON_LEVEL] = {"HORIZON_LEVEL", {PART(DATA, data)}},
    [KARST_SYNC_HORIZON_EDITS] = {"HORIZON_EDITS", {PART(DATA, data)}},
    [KARST_SYNC_HORIZON_DONE] = {"HORIZON_DONE", {PART(DATA, data)}},
    [KARST_SYNC_GENERATED] = {"GENERATED", {PART(MARKS, chunks)}},
    [KARST_SYNC_REPORTED] = {"REPORTED",
                             {PART(NUMBER, number), PART(NUMBER, rev), PART(DATA, data)}},
    [KARST_SYNC_PROPOSAL] = {"PROPOSAL", {PART(NUMBER, number), PART(DATA, data)}},
    [KARST_SYNC_HOLDING] = {"HOLDING", {PART(NUMBER, max_areas), PART(NUMBER, max_chunks)}},
};

bool karst_sync_is_type(unsigned type) {
    return type < KARST_COUNT(layouts) && layouts[type].name;
}

static const layout *find_layout(unsigned type, karst_sync_side sender) {
    bool is_clients = type < KARST_SYNC_WELCOME;
    return karst_sync_is_type(type) && is_clients == (sender == KARST_SYNC_CLIENT) ? &layouts[type]
                                                                                   : NULL;
}

static void write_data(karst_buffer *out, karst_sync_bytes data) {
    karst_write_varint(out, data.size);
    karst_write_bytes(out, data.bytes, data.size);
}

static void write_text(karst_buffer *out, const char *text) {
    write_data(out, (karst_sync_bytes){(const uint8_t *)text, text ? strlen(text) : 0});
}

static void write_box(karst_buffer *out, karst_box box) {
    if (karst_box_is_empty(box))
        box = karst_box_none();
    for (int axis = 0; axis < 3; axis++)
        karst_write_signed(out, box.min.v[axis]);
    for (int axis = 0; axis < 3; axis++)
        karst_write_varint(out, (uint64_t)(box.max.v[axis] - box.min.v[axis] + 1));
}

static void write_content(karst_buffer *out, const karst_sync_chunk *chunk) {
    if (chunk->snapshot.size) {
        karst_write_varint(out, 2 * (uint64_t)chunk->snapshot.size + 1);
        karst_write_bytes(out, chunk->snapshot.bytes, chunk->snapshot.size);
        return;
    }
    karst_write_varint(out, 2 * (uint64_t)chunk->op_count);
    for (size_t i = 0; i < chunk->op_count; i++)
        karst_write_varint(out, chunk->ops[i] - (i ? chunk->ops[i - 1] + 1 : 0));
}

static void write_chunks(karst_buffer *out, const karst_sync_message *message, part_kind kind) {
    karst_ivec3 previous = {0};
    karst_write_varint(out, message->chunk_count);
    for (size_t i = 0; i < message->chunk_count; i++) {
        const karst_sync_chunk *chunk = &message->chunks[i];
        for (int axis = 0; axis < 3; axis++)
            karst_write_signed(out, chunk->index.v[axis] - previous.v[axis]);
        previous = chunk->index;
        if (kind == PART_CONTENTS)
            write_content(out, chunk);
        if (kind == PART_CHECKSUMS)
            karst_write_u64(out, chunk->checksum);
    }
}

static void write_areas(karst_buffer *out, const karst_sync_message *message) {
    const karst_sync_area *areas = message->areas;
    karst_write_varint(out, message->area_count);
    for (size_t i = 0; i < message->area_count; i++) {
        karst_write_varint(out, areas[i].number - (i ? areas[i - 1].number + 1 : 0));
        write_box(out, areas[i].box);
    }
}

/* The box around the chunks, and a bit for each of its own. */
static void write_marks(karst_buffer *out, const karst_sync_message *message) {
    karst_box box = karst_box_none();
    for (size_t i = 0; i < message->chunk_count; i++)
        box = karst_box_union(box, (karst_box){message->chunks[i].index, message->chunks[i].index});
    write_box(out, box);
    size_t size = ((size_t)karst_box_volume(box) + 7) / 8;
    uint8_t *marks = memset(karst_buffer_extend(out, size), 0, size);
    for (size_t i = 0; i < message->chunk_count; i++) {
        size_t place = karst_box_place(box, message->chunks[i].index);
        marks[place / 8] |= (uint8_t)(1 << place % 8);
    }
}

static void write_part(karst_buffer *out, const karst_sync_message *message, part at) {
    const void *value = (const char *)message + at.offset;
    switch (at.kind) {
    case PART_VERSION:
    case PART_NUMBER:
        karst_write_varint(out, *(const uint64_t *)value);
        break;
    case PART_WORD:
        karst_write_u64(out, *(const uint64_t *)value);
        break;
    case PART_ID:
        karst_write_bytes(out, value, sizeof(karst_hash));
        break;
    case PART_NAME:
    case PART_DETAIL:
        write_text(out, *(const char *const *)value);
        break;
    case PART_BOX:
        write_box(out, message->box);
        break;
    case PART_DATA:
        write_data(out, *(const karst_sync_bytes *)value);
        break;
    case PART_LAST_OP:
        karst_write_bytes(out, message->op.bytes, message->op.size);
        break;
    case PART_OPS:
        karst_write_varint(out, message->op_count);
        for (size_t i = 0; i < message->op_count; i++)
            write_data(out, message->ops[i]);
        break;
    case PART_INDICES:
    case PART_CONTENTS:
    case PART_CHECKSUMS:
        write_chunks(out, message, at.kind);
        break;
    case PART_MARKS:
        write_marks(out, message);
        break;
    case PART_AREAS:
        write_areas(out, message);
        break;
    }
}

void karst_sync_encode(const karst_sync_message *message, karst_buffer *out) {
    const layout *form = find_layout(
        message->type, message->type < KARST_SYNC_WELCOME ? KARST_SYNC_CLIENT : KARST_SYNC_SERVER);
    assert(form);
    karst_write_u8(out, (uint8_t)message->type);
    for (const part *at = form->parts; at->kind; at++)
        write_part(out, message, *at);
}

/* The readers below fail the reader on a value out of range, as it fails itself at the end. */
static uint64_t read_at_most(karst_reader *in, uint64_t most) {
    uint64_t value = karst_read_varint(in);
    in->failed |= value > most;
    return in->failed ? 0 : value;
}

/* Each item takes a byte or more, so a short message cannot ask for much memory. */
static size_t read_count(karst_reader *in, size_t most) {
    return (size_t)read_at_most(in, KARST_MIN(most, in->left));
}

static karst_sync_bytes read_sized(karst_reader *in, uint64_t size) {
    const uint8_t *bytes = karst_read_bytes(in, size);
    return (karst_sync_bytes){bytes, in->failed ? 0 : (size_t)size};
}

static const char *read_text(karst_reader *in, size_t most, karst_arena *arena) {
    karst_sync_bytes text = read_sized(in, read_at_most(in, most));
    if (text.size == 0)
        return "";
    in->failed |= !karst_utf8_valid((const char *)text.bytes, text.size);
    return karst_arena_copy(arena, text.bytes, text.size);
}

static karst_ivec3 read_index(karst_reader *in, karst_ivec3 from) {
    for (int axis = 0; axis < 3; axis++) {
        from.v[axis] += (int32_t)karst_unzigzag(read_at_most(in, 4 * MAX_CHUNK_INDEX));
        in->failed |= __builtin_abs(from.v[axis]) > MAX_CHUNK_INDEX;
    }
    return from;
}

static karst_box read_box(karst_reader *in) {
    karst_box box = {.min = read_index(in, karst_ivec3_of(0, 0, 0))};
    for (int axis = 0; axis < 3; axis++) {
        int32_t size = (int32_t)read_at_most(in, KARST_SYNC_MAX_BOX_CHUNKS);
        box.max.v[axis] = box.min.v[axis] + size - 1;
        in->failed |= box.max.v[axis] > MAX_CHUNK_INDEX;
    }
    if (karst_box_is_empty(box))
        return karst_box_none();
    in->failed |= karst_box_volume(box) > KARST_SYNC_MAX_BOX_CHUNKS;
    return box;
}

static karst_sync_bytes read_op(karst_reader *in, uint64_t size) {
    karst_sync_bytes bytes = read_sized(in, size);
    karst_reader reader = karst_reader_of(bytes.bytes, bytes.size);
    karst_error err;
    karst_op *op = karst_op_decode(&reader, &err);

    /* A value out of range is for the edit's own refusal to explain. */
    in->failed |= op ? reader.left > 0 : reader.failed || err.status == KARST_UNREADABLE;
    karst_op_release(op);
    return bytes;
}

/* CHUNKS may list thousands, so a replica looks into those on another thread. */
static void read_ops(karst_reader *in, karst_sync_message *message, karst_arena *arena) {
    message->op_count = read_count(in, KARST_SYNC_MAX_LISTED_OPS);
    message->ops = KARST_ZEROED(arena, karst_sync_bytes, message->op_count);
    for (size_t i = 0; i < message->op_count && !in->failed; i++) {
        uint64_t size = karst_read_varint(in);
        message->ops[i] =
            message->type == KARST_SYNC_CHUNKS ? read_sized(in, size) : read_op(in, size);
    }
}

static void read_content(karst_reader *in, karst_sync_chunk *chunk, size_t op_count,
                         karst_arena *arena) {
    uint64_t head = read_at_most(in, 2 * (uint64_t)in->left + 1);
    if (head & 1) {
        chunk->snapshot = read_sized(in, head / 2);
        in->failed |= chunk->snapshot.size == 0;
        return;
    }
    in->failed |= head / 2 > op_count;
    chunk->op_count = in->failed ? 0 : (size_t)(head / 2);
    chunk->ops = KARST_ZEROED(arena, uint32_t, chunk->op_count);
    for (size_t i = 0; i < chunk->op_count && !in->failed; i++) {
        chunk->ops[i] = (uint32_t)read_at_most(in, op_count) + (i ? chunk->ops[i - 1] + 1 : 0);
        in->failed |= chunk->ops[i] >= op_count;
    }
}

static void read_chunks(karst_reader *in, karst_sync_message *message, part_kind kind,
                        karst_arena *arena) {
    karst_ivec3 previous = {0};
    message->chunk_count = read_count(in, KARST_SYNC_MAX_LISTED_CHUNKS);
    message->chunks = KARST_ZEROED(arena, karst_sync_chunk, message->chunk_count);
    for (size_t i = 0; i < message->chunk_count && !in->failed; i++) {
        karst_sync_chunk *chunk = &message->chunks[i];
        previous = chunk->index = read_index(in, previous);
        if (kind == PART_CONTENTS)
            read_content(in, chunk, message->op_count, arena);
        if (kind == PART_CHECKSUMS)
            chunk->checksum = karst_read_u64(in);
    }
}

static void read_areas(karst_reader *in, karst_sync_message *message, karst_arena *arena) {
    message->area_count = read_count(in, KARST_SYNC_MAX_AREAS);
    karst_sync_area *areas = KARST_ZEROED(arena, karst_sync_area, message->area_count);
    for (size_t i = 0; i < message->area_count && !in->failed; i++) {
        areas[i].number =
            (uint32_t)read_at_most(in, KARST_SYNC_MAX_AREAS) + (i ? areas[i - 1].number + 1 : 0);
        in->failed |= areas[i].number >= KARST_SYNC_MAX_AREAS;
        areas[i].box = read_box(in);
    }
    message->areas = areas;
}

static void read_marks(karst_reader *in, karst_sync_message *message, karst_arena *arena) {
    karst_box box = read_box(in);
    size_t count = in->failed ? 0 : (size_t)karst_box_volume(box);
    const uint8_t *marks = karst_read_bytes(in, (count + 7) / 8);
    message->chunks = KARST_ZEROED(arena, karst_sync_chunk, KARST_SYNC_MAX_LISTED_CHUNKS);
    karst_ivec3 index = box.min;
    for (size_t place = 0; place < count && !in->failed; place++, karst_box_step(box, &index)) {
        bool is_marked = marks[place / 8] >> place % 8 & 1;
        in->failed = is_marked && message->chunk_count == KARST_SYNC_MAX_LISTED_CHUNKS;
        if (is_marked && !in->failed)
            message->chunks[message->chunk_count++].index = index;
    }
}

static void read_part(karst_reader *in, karst_sync_message *message, part at, karst_arena *arena) {
    void *value = (char *)message + at.offset;
    switch (at.kind) {
    case PART_VERSION:
    case PART_NUMBER:
        *(uint64_t *)value = read_at_most(in, MAX_NUMBER);
        break;
    case PART_WORD:
        *(uint64_t *)value = karst_read_u64(in);
        break;
    case PART_ID:
        for (size_t i = 0; i < sizeof message->id; i++)
            message->id.bytes[i] = karst_read_u8(in);
        break;
    case PART_NAME:
        *(const char **)value = read_text(in, KARST_SYNC_TEXT_SIZE - 1, arena);
        break;
    case PART_DETAIL:
        *(const char **)value = read_text(in, MAX_DETAIL_BYTES, arena);
        break;
    case PART_BOX:
        message->box = read_box(in);
        break;
    case PART_DATA:
        *(karst_sync_bytes *)value = read_sized(in, karst_read_varint(in));
        break;
    case PART_LAST_OP:
        message->op = read_op(in, in->left);
        break;
    case PART_OPS:
        read_ops(in, message, arena);
        break;
    case PART_INDICES:
    case PART_CONTENTS:
    case PART_CHECKSUMS:
        read_chunks(in, message, at.kind, arena);
        break;
    case PART_MARKS:
        read_marks(in, message, arena);
        break;
    case PART_AREAS:
        read_areas(in, message, arena);
        break;
    }
}

bool karst_sync_decode(karst_sync_bytes bytes, karst_sync_side sender, karst_sync_message *message,
                       karst_arena *arena, karst_error *err) {
    karst_reader in = karst_reader_of(bytes.bytes, bytes.size);
    unsigned type = karst_read_u8(&in);
    const layout *form = find_layout(type, sender);
    if (!form)
        return karst_fail(err, KARST_UNREADABLE, "no sync message from a %s has the type 0x%02x",
                          sender == KARST_SYNC_CLIENT ? "client" : "server", type);
    *message = (karst_sync_message){.type = (karst_sync_type)type};
    for (const part *at = form->parts; at->kind && !in.failed; at++) {
        read_part(&in, message, *at, arena);
        if (at->kind == PART_VERSION && !in.failed && message->version != KARST_SYNC_VERSION)
            return karst_fail(err, KARST_UNSUPPORTED,
                              "sync version %llu is not spoken here; use version %d",
                              (unsigned long long)message->version, KARST_SYNC_VERSION);
    }
    if (in.failed || in.left)
        return karst_fail(err, KARST_UNREADABLE, "a %s message of %zu bytes %s", form->name,
                          bytes.size,
                          in.failed ? "is cut short or holds a bad value" : "runs past its end");
    return true;
}

karst_sync_problem karst_sync_problem_of(const karst_error *err) {
    return (karst_sync_problem){(uint64_t)karst_status_to_http(err->status), err->detail,
                                err->pointer, (uint64_t)err->line, (uint64_t)err->column};
}

static uint64_t mix_fields(uint64_t sum, const karst_field *fields);

static uint64_t mix_field(uint64_t sum, const karst_field *field) {
    sum = karst_mix(sum, field->kind);
    for (size_t i = 0; field->choices && field->choices[i]; i++)
        sum = karst_mix(sum, i);
    return mix_fields(field->item ? mix_field(sum, field->item) : sum, field->fields);
}

static uint64_t mix_fields(uint64_t sum, const karst_field *fields) {
    for (; fields && fields->name; fields++)
        sum = mix_field(sum, fields);
    return sum;
}

uint64_t karst_sync_dialect(void) {
    uint64_t sum = mix_fields(KARST_OP_FORMAT_VERSION, karst_common_fields);
    for (size_t i = 0; karst_op_type_at(i); i++)
        sum = mix_fields(karst_mix(sum, karst_op_type_at(i)->opcode), karst_op_type_at(i)->fields);
    return sum;
}
