/* Writing a local world as a dump, whole or by appending, and reading one. */
#include "clients/c/local/world.h"

#include "protocol/ops/binary.h"
#include "protocol/version.h"

#include <stdlib.h>

enum {
    END_FRAME_BYTES = 21,
    MAX_COORDINATE = (1 << 30) - 1,
};

/* Bounds may tighten between releases, so an index serves only the one that wrote it. */
static uint64_t index_mark(void) {
    return karst_mix(karst_checksum(KARST_VERSION, sizeof KARST_VERSION - 1), karst_sync_dialect());
}

/* Writing. */

static void write_frame(karst_buffer *out, karst_dump_frame kind, const karst_buffer *content) {
    size_t start = karst_dump_begin_frame(out, kind);
    karst_write_bytes(out, content->bytes, content->size);
    karst_dump_end_frame(out, start);
}

/* Each edit has a frame of its own, so it is in the file whole or not at all. */
static void write_entries(const karst_local_world *world, uint64_t after, karst_buffer *out) {
    size_t start = 0;
    for (uint64_t rev = after + 1, head = karst_local_rev(world); rev <= head; rev++) {
        const karst_dump_entry *entry = &world->entries[rev - 1];
        if (rev == entry->batch || rev == after + 1)
            start = karst_dump_begin_frame(out, KARST_FRAME_ENTRIES);
        karst_reader op = karst_local_op_bytes(world, rev);
        karst_dump_write_entry(out, entry);
        karst_write_bytes(out, op.next, op.left);
        if (rev == head || entry[1].batch != entry->batch)
            karst_dump_end_frame(out, start);
    }
}

static void write_box(karst_buffer *out, karst_box box) {
    for (int axis = 0; axis < 3; axis++) {
        karst_write_signed(out, box.min.v[axis]);
        karst_write_signed(out, (int64_t)box.max.v[axis] - box.min.v[axis]);
    }
}

static void write_index(karst_local_world *world, karst_buffer *out) {
    size_t start = karst_dump_begin_frame(out, KARST_FRAME_INDEX);
    karst_write_u64(out, index_mark());
    karst_write_varint(out, world->indexed_rev);
    while (world->indexed_rev < karst_local_rev(world)) {
        const karst_op_facts *facts =
            &karst_indexed_log_entry(&world->log, ++world->indexed_rev)->facts;
        karst_write_u8(out, facts->kind);
        if (facts->kind > KARST_STEP_REGIONAL)
            continue;
        karst_write_f64(out, facts->cost);
        write_box(out, facts->bounds);
        if (facts->kind == KARST_STEP_REGIONAL) {
            write_box(out, facts->reads);
            write_box(out, facts->source);
        }
    }
    karst_dump_end_frame(out, start);
}

static void write_snapshots(karst_snapshots *snapshots, bool is_whole, karst_buffer *out) {
    if (is_whole)
        karst_snapshots_finish(snapshots);
    size_t cursor = 0;
    for (karst_chunk_snapshots *kept; (kept = karst_map_next(&snapshots->chunks, &cursor, NULL));) {
        for (int age = KARST_SNAPSHOT_AGES; age-- > 0;) {
            karst_snapshot *snapshot = &kept->ages[age];
            if (!snapshot->name.rev || (snapshot->is_saved && !is_whole))
                continue;
            size_t start = karst_dump_begin_frame(out, age == KARST_SNAPSHOT_OF_SAVE
                                                           ? KARST_FRAME_SNAPSHOT_OF_SAVE
                                                           : KARST_FRAME_SNAPSHOT);
            for (int axis = 0; axis < 3; axis++)
                karst_write_signed(out, snapshot->name.index.v[axis]);
            karst_write_varint(out, snapshot->name.rev);
            karst_write_varint(out, snapshot->name.era);
            karst_write_bytes(out, snapshot->bytes.bytes, snapshot->bytes.size);
            karst_dump_end_frame(out, start);
            snapshot->is_saved = true;
        }
    }
    size_t start = karst_dump_begin_frame(out, KARST_FRAME_CHECKPOINT);
    karst_write_varint(out, snapshots->rev);
    karst_dump_end_frame(out, start);
    snapshots->has_unsaved = false;
}

const karst_save *karst_local_world_save(karst_local_world *world, int32_t kind) {
    bool is_dump = kind == KARST_SAVE_DUMP;
    bool is_whole = kind != KARST_SAVE_CHANGES || world->saved_size == 0;
    uint64_t head = karst_local_rev(world), offset = is_whole ? 0 : world->saved_size;
    karst_buffer *out = &world->save_bytes;
    out->size = 0;
    if (is_whole)
        karst_dump_write_header(out, is_dump ? KARST_DUMP_VERSION : KARST_DUMP_SAVE_VERSION);
    for (size_t i = is_whole ? 0 : world->saved_assets; i < world->assets.count; i++) {
        const karst_local_asset *asset =
            karst_map_get(&world->assets, world->asset_ids.bytes + i * sizeof(karst_hash));
        write_frame(out, KARST_FRAME_ASSET, &asset->bytes);
    }
    if (is_whole)
        write_frame(out, KARST_FRAME_DEFINITION, &world->first_definition);
    write_entries(world, is_whole ? 0 : world->saved_rev, out);

    /* Between checkpoints an edit adds only itself. Those since the last are quick to prepare. */
    const karst_snapshots *snapshots = &world->snapshots;
    bool has_checkpoint =
        snapshots->has_unsaved && !snapshots->due.size && !snapshots->unencoded.size;
    if (!is_dump && (is_whole || has_checkpoint)) {
        world->indexed_rev = is_whole ? 0 : world->indexed_rev;
        write_index(world, out);
        write_snapshots(&world->snapshots, is_whole, out);
    }
    if (out->size > 0 || world->lacks_end)
        karst_dump_write_end(out, head);
    if (!is_dump) {
        world->saved_size = offset + out->size;
        world->saved_rev = head;
        world->saved_assets = world->assets.count;
        world->lacks_end = false;
    }
    world->save = (karst_save){offset, out->bytes, out->size};
    return &world->save;
}

/* Reading. The first pass finds the index, which comes after the entries that it describes. */

typedef struct loading {
    karst_local_world *world;
    bool is_save, has_ended;
    karst_dump_entry entry; /* the last one read */
    karst_op_facts *facts;
    size_t fact_count, fact_capacity;
} loading;

static karst_box read_box(karst_reader *frame) {
    karst_box box = karst_box_none();
    for (int axis = 0; axis < 3 && !frame->failed; axis++) {
        int64_t least = karst_read_signed(frame), size = karst_read_signed(frame);
        frame->failed |= least < -MAX_COORDINATE || least > MAX_COORDINATE ||
                         size < -MAX_COORDINATE - least || size > MAX_COORDINATE - least;
        box.min.v[axis] = (int32_t)least;
        box.max.v[axis] = frame->failed ? 0 : (int32_t)(least + size);
    }
    return box;
}

static void read_index(loading *self, karst_reader frame) {
    if (karst_read_u64(&frame) != index_mark() || karst_read_varint(&frame) != self->fact_count)
        return;
    karst_box none = karst_box_none();
    while (frame.left > 0 && self->fact_count < KARST_INDEX_MAX_REVS) {
        karst_op_facts facts = {karst_read_u8(&frame), none, none, none};
        if (facts.kind <= KARST_STEP_REGIONAL) {
            facts.cost = karst_read_f64(&frame);
            facts.bounds = read_box(&frame);
        }
        if (facts.kind == KARST_STEP_REGIONAL) {
            facts.reads = read_box(&frame);
            facts.source = read_box(&frame);
        }
        if (frame.failed || !(facts.cost >= 0 && isfinite(facts.cost)))
            return;
        self->facts =
            karst_grow(self->facts, &self->fact_capacity, self->fact_count + 1, sizeof facts);
        self->facts[self->fact_count++] = facts;
    }
}

static bool ends_properly(karst_reader input) {
    uint8_t kind;
    karst_reader frame;
    karst_error ignored;
    return input.left > END_FRAME_BYTES && karst_read_bytes(&input, input.left - END_FRAME_BYTES) &&
           karst_dump_read_frame(&input, &kind, &frame, &ignored) && kind == KARST_FRAME_END;
}

/* Shortens `input` to its whole frames. A fault that a proper end follows is damage, not a cut. */
static bool survey(loading *self, karst_reader *input, karst_error *err) {
    for (karst_reader rest = *input; rest.left > 0;) {
        karst_reader from = rest, frame;
        uint8_t kind;
        if (!karst_dump_read_frame(&rest, &kind, &frame, err)) {
            input->left -= from.left;
            self->world->state.lost_bytes = from.left;
            return self->is_save && !ends_properly(from);
        }
        if (kind == KARST_FRAME_INDEX)
            read_index(self, frame);
    }
    return true;
}

static bool read_entry(loading *self, karst_reader *frame, karst_error *err) {
    if (!karst_dump_read_entry(frame, &self->entry, err))
        return false;
    karst_reader bytes = *frame;
    karst_op *op = karst_op_decode(frame, err);
    if (!op)
        return false;
    bytes.left -= frame->left;
    const karst_op_facts *facts =
        self->entry.rev <= self->fact_count ? &self->facts[self->entry.rev - 1] : NULL;
    if (facts && (facts->kind > KARST_STEP_REGIONAL || op->root->type->kind == KARST_NODE_HISTORY))
        facts = NULL;
    bool ok = karst_local_append(self->world, op, bytes, facts, NULL, self->entry, err);
    karst_op_release(op);
    return ok;
}

static void read_snapshot(karst_local_world *world, int age, karst_reader frame) {
    karst_state_name name;
    for (int axis = 0; axis < 3; axis++)
        name.index.v[axis] = (int32_t)karst_read_signed(&frame);
    uint64_t rev = karst_read_varint(&frame), era = karst_read_varint(&frame);
    name.rev = (uint32_t)rev;
    name.era = (uint32_t)era;
    if (!frame.failed && frame.left > 0 && rev > 0 && KARST_MAX(rev, era) <= karst_local_rev(world))
        karst_snapshots_adopt(&world->snapshots, age, &name,
                              (karst_sync_bytes){frame.next, frame.left});
}

static bool take_frame(loading *self, uint8_t kind, karst_reader frame, karst_error *err) {
    karst_local_world *world = self->world;
    bool is_defined = world->log.log.definition, may_go_on = self->is_save || !self->has_ended;
    self->has_ended = false;
    if (may_go_on && kind == KARST_FRAME_ASSET) {
        karst_local_keep_asset(world, karst_local_asset_id(frame.next, frame.left), frame.next,
                               frame.left);
    } else if (!is_defined && kind == KARST_FRAME_DEFINITION) {
        return karst_local_world_define(world, karst_definition_decode(&frame, err), NULL, err);
    } else if (may_go_on && is_defined && kind == KARST_FRAME_ENTRIES) {
        while (frame.left > 0)
            if (!read_entry(self, &frame, err))
                return karst_dump_fail_at(self->entry.rev, err);
    } else if (may_go_on && kind == KARST_FRAME_END && karst_read_u64(&frame) == self->entry.rev) {
        self->has_ended = true;
    } else if (!self->is_save || kind < KARST_FRAME_DERIVED) {
        return karst_dump_fail(err, "has parts missing, added or out of order");
    } else if (kind == KARST_FRAME_SNAPSHOT) {
        read_snapshot(world, KARST_SNAPSHOT_NEWER, frame);
    } else if (kind == KARST_FRAME_SNAPSHOT_OF_SAVE) {
        read_snapshot(world, KARST_SNAPSHOT_OF_SAVE, frame);
    } else if (kind == KARST_FRAME_CHECKPOINT) {
        uint64_t rev = karst_read_varint(&frame);
        world->snapshots.rev = world->snapshots.weighed_rev = KARST_MIN(rev, self->entry.rev);
    }
    return true;
}

bool karst_local_world_read(karst_local_world *world, const void *bytes, size_t size,
                            karst_error *err) {
    karst_reader input = karst_reader_of(bytes, size);
    uint32_t version;
    if (!karst_dump_read_header(&input, &version, err))
        return false;
    loading self = {world, version == KARST_DUMP_SAVE_VERSION};
    bool ok = survey(&self, &input, err);
    while (ok && input.left > 0) {
        uint8_t kind;
        karst_reader frame;
        ok = karst_dump_read_frame(&input, &kind, &frame, err) &&
             take_frame(&self, kind, frame, err);
    }
    free(self.facts);
    if (ok && (!world->log.log.definition || !(self.is_save || self.has_ended)))
        ok = karst_dump_fail(err, "is cut short");

    /* A daemon's dump cannot be appended to. */
    world->saved_size = self.is_save ? size - world->state.lost_bytes : 0;
    world->saved_rev = karst_local_rev(world);
    world->saved_assets = world->assets.count;
    world->indexed_rev = KARST_MIN(self.fact_count, world->saved_rev);
    world->lacks_end = !self.has_ended;
    return ok;
}
