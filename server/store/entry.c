/* Log entries in memory and as bytes. */
#include "server/store/entry.h"

#include "engine/base/hash.h"

#include <stdlib.h>

enum {
    KIND_BITS = 2,
    CHECKSUM_BYTES = 4,
    SMALLEST_PART_BYTES = 7,
};

size_t karst_entry_size_bytes(const karst_entry *entry) {
    return sizeof *entry + entry->part_count * sizeof *entry->parts + entry->op_size +
           strlen(entry->author) + 1;
}

static const void *place(uint8_t **next, const void *bytes, size_t size) {
    uint8_t *start = *next;
    if (size)
        memcpy(start, bytes, size);
    *next += size;
    return start;
}

karst_entry *karst_entry_copy(const karst_entry *from) {
    karst_entry *entry = karst_alloc(karst_entry_size_bytes(from));
    uint8_t *next = (uint8_t *)(entry + 1);
    *entry = *from;
    atomic_init(&entry->refs, 1);
    entry->parts = place(&next, from->parts, from->part_count * sizeof *from->parts);
    entry->op = place(&next, from->op, from->op_size);
    entry->author = place(&next, from->author, strlen(from->author) + 1);
    return entry;
}

const karst_entry *karst_entry_retain(const karst_entry *entry) {
    karst_refs_add(&entry->refs);
    return entry;
}

void karst_entry_release(const karst_entry *entry) {
    if (entry && karst_refs_drop(&entry->refs))
        free((void *)entry);
}

bool karst_entry_touches(const karst_entry *entry, karst_box box) {
    if (entry->kind == KARST_ENTRY_MATERIALS)
        return true;
    if (!karst_box_overlaps(entry->bounds, box))
        return false;
    for (size_t i = 0; i < entry->part_count; i++)
        if (karst_box_overlaps(entry->parts[i].bounds, box))
            return true;
    return entry->kind != KARST_ENTRY_REVERT;
}

bool karst_author_covers(const char *name, const char *author) {
    size_t length = strlen(name);
    return strncmp(name, author, length) == 0 &&
           (!author[length] || (author[length] == '/' && length > 0 && !strchr(name, '/')));
}

void karst_write_lattice_box(karst_buffer *out, karst_box box) {
    for (int axis = 0; axis < 3; axis++) {
        karst_write_signed(out, box.min.v[axis]);
        karst_write_signed(out, (int64_t)box.max.v[axis] - box.min.v[axis]);
    }
}

karst_box karst_read_lattice_box(karst_reader *reader) {
    karst_box box;
    for (int axis = 0; axis < 3; axis++) {
        uint32_t min = (uint32_t)karst_read_signed(reader);
        box.min.v[axis] = (int32_t)min;
        box.max.v[axis] = (int32_t)(min + (uint32_t)karst_read_signed(reader));
    }
    return box;
}

static uint32_t checksum_of(const uint8_t *body, size_t size, uint64_t rev) {
    return (uint32_t)karst_mix(karst_checksum(body, size), rev);
}

static void write_body(const karst_entry *entry, karst_buffer *out) {
    karst_write_u8(out, (uint8_t)(karst_entry_kind_bits(entry->kind) | entry->intent << KIND_BITS));
    karst_write_varint(out, entry->rev - entry->batch);
    karst_write_signed(out, entry->time_ms);
    karst_write_bytes(out, entry->author, strlen(entry->author) + 1);
    karst_write_lattice_box(out, entry->bounds);
    if (entry->kind == KARST_ENTRY_REGIONAL) {
        karst_write_lattice_box(out, entry->reads);
        karst_write_lattice_box(out, entry->source);
        karst_write_f64(out, entry->cost);
    }
    if (entry->kind == KARST_ENTRY_RESTORE)
        karst_write_varint(out, entry->restored_rev);
    if (entry->kind == KARST_ENTRY_REVERT) {
        karst_write_varint(out, entry->part_count);
        uint64_t previous = 0;
        for (size_t i = 0; i < entry->part_count; i++) {
            const karst_revert_part *part = &entry->parts[i];
            karst_write_varint(out, (part->rev - previous) << 1 | part->toggled);
            karst_write_lattice_box(out, part->bounds);
            previous = part->rev;
        }
    }
    karst_write_bytes(out, entry->op, entry->op_size);
}

void karst_entry_encode(const karst_entry *entry, karst_buffer *out) {
    /* The head depends on the body, so it is written after it and then moved in front. */
    size_t start = out->size;
    write_body(entry, out);
    size_t body_size = out->size - start;
    uint32_t checksum = checksum_of(out->bytes + start, body_size, entry->rev);
    karst_write_varint(out, body_size);
    karst_write_u32(out, checksum);

    uint8_t head[16];
    size_t head_size = out->size - start - body_size;
    memcpy(head, out->bytes + start + body_size, head_size);
    memmove(out->bytes + start + head_size, out->bytes + start, body_size);
    memcpy(out->bytes + start, head, head_size);
}

void karst_entry_skip(karst_reader *reader) {
    uint64_t size = karst_read_varint(reader);
    karst_read_bytes(reader, CHECKSUM_BYTES);
    karst_read_bytes(reader, size);
}

static karst_revert_part *read_parts(karst_reader *body, size_t *count) {
    *count = karst_read_varint(body);
    if (*count > body->left / SMALLEST_PART_BYTES) {
        body->failed = true;
        return NULL;
    }
    karst_revert_part *parts = karst_alloc(*count * sizeof *parts);
    uint64_t rev = 0;
    for (size_t i = 0; i < *count; i++) {
        uint64_t packed = karst_read_varint(body);
        rev += packed >> 1;
        parts[i] = (karst_revert_part){rev, karst_read_lattice_box(body), packed & 1};
    }
    return parts;
}

static karst_entry *read_body(karst_reader *body, uint64_t rev) {
    karst_entry entry = {.rev = rev, .reads = karst_box_none(), .source = karst_box_none()};
    uint8_t flags = karst_read_u8(body);
    entry.intent = flags >> KIND_BITS;
    entry.batch = rev - karst_read_varint(body);
    entry.time_ms = karst_read_signed(body);
    size_t author_size = strnlen((const char *)body->next, body->left) + 1;
    entry.author = (const char *)karst_read_bytes(body, author_size);
    entry.bounds = karst_read_lattice_box(body);
    entry.kind = karst_entry_kind_of(flags & ((1 << KIND_BITS) - 1), entry.bounds);
    if (entry.kind == KARST_ENTRY_RESTORE)
        entry.restored_rev = karst_read_varint(body);
    if (entry.kind == KARST_ENTRY_REGIONAL) {
        entry.reads = karst_read_lattice_box(body);
        entry.source = karst_read_lattice_box(body);
        entry.cost = karst_read_f64(body);
    }
    if (entry.kind == KARST_ENTRY_REVERT)
        entry.parts = read_parts(body, &entry.part_count);
    entry.op = body->next;
    entry.op_size = body->left;
    karst_entry *copy = body->failed ? NULL : karst_entry_copy(&entry);
    free((void *)entry.parts);
    return copy;
}

karst_entry *karst_entry_decode(karst_reader *reader, uint64_t rev) {
    uint64_t size = karst_read_varint(reader);
    uint32_t checksum = karst_read_u32(reader);
    const uint8_t *bytes = karst_read_bytes(reader, size);
    if (reader->failed || checksum != checksum_of(bytes, size, rev))
        return NULL;
    karst_reader body = karst_reader_of(bytes, size);
    return read_body(&body, rev);
}

void karst_entries_add(karst_entries *list, const karst_entry *entry) {
    list->items = karst_grow(list->items, &list->capacity, list->count + 1, sizeof *list->items);
    list->items[list->count++] = entry;
}

void karst_entries_free(karst_entries *list) {
    for (size_t i = 0; i < list->count; i++)
        karst_entry_release(list->items[i]);
    free(list->items);
    *list = (karst_entries){0};
}
