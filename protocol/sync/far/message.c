/* Writes and reads the horizon's messages, through one function for both. */
#include "protocol/sync/far/message.h"

#define MAX_NUMBER ((uint64_t)1 << 53)

/* Each function below takes the value to write, and returns the value that was written or read. */
typedef struct stream {
    karst_buffer *out; /* NULL when reading */
    karst_reader in;
    karst_arena *arena;
} stream;

karst_box karst_far_limits(int lod) {
    return karst_chunks_owning(karst_box_pad((karst_box){0}, KARST_MAX_COORDINATE), lod);
}

double karst_far_span(const karst_lod_region *region) {
    double chunks = 0;
    for (size_t i = 0; i < region->count; i++)
        chunks += karst_box_volume(region->shells[i].box);
    return chunks;
}

static uint64_t code_number(stream *self, uint64_t value, uint64_t most) {
    if (self->out) {
        karst_write_varint(self->out, value);
        return value;
    }
    value = karst_read_varint(&self->in);
    self->in.failed |= value > most;
    return self->in.failed ? 0 : value;
}

static karst_sync_bytes code_bytes(stream *self, const uint8_t *bytes, uint64_t size) {
    if (self->out)
        karst_write_bytes(self->out, bytes, (size_t)size);
    else
        bytes = karst_read_bytes(&self->in, size);
    return (karst_sync_bytes){bytes, self->in.failed ? 0 : (size_t)size};
}

/* The point goes as its offset from another, and must lie within `limits`. */
static karst_ivec3 code_point(stream *self, karst_ivec3 point, karst_ivec3 from, karst_box limits) {
    for (int axis = 0; axis < 3; axis++) {
        uint64_t offset = karst_zigzag((int64_t)point.v[axis] - from.v[axis]);
        int64_t value = from.v[axis] + karst_unzigzag(code_number(self, offset, MAX_NUMBER));
        self->in.failed |= value < limits.min.v[axis] || value > limits.max.v[axis];
        point.v[axis] = self->in.failed ? 0 : (int32_t)value;
    }
    return point;
}

static karst_box code_box(stream *self, karst_box box, karst_box limits) {
    box = karst_box_is_empty(box) ? karst_box_none() : box;
    karst_box coded = {.min = code_point(self, box.min, karst_ivec3_of(0, 0, 0), limits)};
    for (int axis = 0; axis < 3; axis++) {
        int64_t size = (int64_t)box.max.v[axis] - box.min.v[axis] + 1;
        int64_t most = (int64_t)limits.max.v[axis] - coded.min.v[axis] + 1;
        size = (int64_t)code_number(self, (uint64_t)size, (uint64_t)most);
        coded.max.v[axis] = (int32_t)(coded.min.v[axis] + size - 1);
    }
    return karst_box_is_empty(coded) ? karst_box_none() : coded;
}

static void code_regions(stream *self, karst_far_message *message) {
    message->levels = (uint32_t)code_number(self, message->levels >> 1, UINT8_MAX) << 1;
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++) {
        karst_lod_region *region = &message->regions[lod];
        if (!(message->levels >> lod & 1))
            continue;
        region->count = (size_t)code_number(self, region->count, KARST_MAX_SHELLS);
        for (size_t i = 0; i < region->count; i++) {
            karst_lod_shell *shell = &region->shells[i];
            shell->box = code_box(self, shell->box, karst_far_limits(lod));
            shell->hole = code_box(self, shell->hole, karst_far_limits(lod));
        }
        self->in.failed |= karst_far_span(region) > KARST_FAR_MAX_CHUNKS;
    }
}

static void code_ops(stream *self, karst_far_message *message) {
    karst_box anywhere = karst_box_pad((karst_box){0}, KARST_ENDLESS);
    message->op_count = (size_t)code_number(self, message->op_count, KARST_FAR_MAX_OPS);
    if (!self->out)
        message->ops = KARST_ZEROED(self->arena, karst_far_sent_op, message->op_count);
    for (size_t i = 0; i < message->op_count && !self->in.failed; i++) {
        karst_far_sent_op *op = &message->ops[i];
        op->bounds = code_box(self, op->bounds, anywhere);
        op->bytes =
            code_bytes(self, op->bytes.bytes, code_number(self, op->bytes.size, MAX_NUMBER));
    }
}

static void code_chunks(stream *self, karst_far_message *message) {
    size_t most = KARST_MIN(self->in.left, KARST_FAR_MAX_CHUNKS);
    message->chunk_count = (size_t)code_number(self, message->chunk_count, most);
    if (!self->out)
        message->chunks = KARST_ZEROED(self->arena, karst_far_chunk, message->chunk_count);
    karst_ivec3 previous = {0};
    for (size_t i = 0; i < message->chunk_count && !self->in.failed; i++) {
        karst_far_chunk *chunk = &message->chunks[i];
        uint64_t head = (uint64_t)(chunk->key.lod - 1) * KARST_FAR_FORMS + chunk->form;
        head = code_number(self, head, KARST_MAX_LOD * KARST_FAR_FORMS - 1);
        chunk->key.lod = (int32_t)(head / KARST_FAR_FORMS) + 1;
        chunk->form = (karst_far_form)(head % KARST_FAR_FORMS);
        previous = chunk->key.index =
            code_point(self, chunk->key.index, previous, karst_far_limits(chunk->key.lod));
        if (chunk->form != KARST_FAR_OPS)
            chunk->bytes = code_bytes(self, chunk->bytes.bytes,
                                      code_number(self, chunk->bytes.size, MAX_NUMBER));
    }
}

static void code_message(stream *self, karst_far_message *message) {
    karst_sync_type type = message->type;
    bool has_terms = type == KARST_SYNC_RESUME_HORIZON || type == KARST_SYNC_HORIZON_TERMS;
    bool ends_round = type == KARST_SYNC_HORIZON_LEVEL || type == KARST_SYNC_HORIZON_EDITS;
    if (has_terms || type == KARST_SYNC_HORIZON)
        message->terms.version = code_number(self, message->terms.version, MAX_NUMBER);
    if (has_terms)
        message->terms.is_whole = code_number(self, message->terms.is_whole, 1);
    if (ends_round || type == KARST_SYNC_RESUME_HORIZON || type == KARST_SYNC_HORIZON_DONE)
        message->step = code_number(self, message->step, MAX_NUMBER);
    if (type == KARST_SYNC_HORIZON_DONE)
        message->requests = code_number(self, message->requests, MAX_NUMBER);
    if (type == KARST_SYNC_HORIZON_EDITS)
        message->forgets = code_number(self, message->forgets, 1);
    if (type < KARST_SYNC_WELCOME || type == KARST_SYNC_HORIZON_LEVEL)
        code_regions(self, message);
    if (ends_round)
        code_ops(self, message);
    if (ends_round || type == KARST_SYNC_HORIZON_PART)
        code_chunks(self, message);
}

void karst_far_encode(const karst_far_message *message, karst_sync_queue *out) {
    karst_buffer body = {0};
    karst_far_message copy = *message;
    code_message(&(stream){&body}, &copy);
    karst_sync_queue_encode(
        out, &(karst_sync_message){.type = message->type, .data = karst_sync_bytes_of(&body)});
    karst_buffer_free(&body);
}

bool karst_far_decode(const karst_sync_message *from, karst_far_message *message,
                      karst_arena *arena, karst_error *err) {
    stream self = {NULL, karst_reader_of(from->data.bytes, from->data.size), arena};
    *message = (karst_far_message){.type = from->type};
    code_message(&self, message);
    if (self.in.failed || self.in.left)
        return karst_fail(
            err, KARST_UNREADABLE,
            "a horizon's message of type 0x%02x %s; a level may span %d chunks", from->type,
            self.in.failed ? "is cut short or holds a bad value" : "runs past its end",
            KARST_FAR_MAX_CHUNKS);
    return true;
}
