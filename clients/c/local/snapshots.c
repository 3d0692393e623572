/* Deciding when a checkpoint is due, and making its snapshots a piece at a time. */
#include "clients/c/local/snapshots.h"

#include "engine/base/walk.h"
#include "protocol/sync/snapshot.h"

#include <stdlib.h>

enum {
    /* In estimated nanoseconds of replay. */
    CHECKPOINT_NS = 200000000,
    CHUNK_NS = 4000000, /* a chunk with less behind it, and all pointwise, is left alone */
    LEAST_OP_NS = 100000,

    MAX_POINTWISE_CHUNKS = 4096, /* a wider operation is no reason to look at its chunks */
    MAX_UNENCODED_BYTES = 32 << 20,
};

karst_snapshot *karst_snapshots_find(const karst_snapshots *self, const karst_state_name *name) {
    karst_chunk_snapshots *kept = name->rev ? karst_map_get(&self->chunks, &name->index) : NULL;
    for (int age = KARST_SNAPSHOT_AGES; kept && age-- > 0;)
        if (memcmp(&kept->ages[age].name, name, sizeof *name) == 0)
            return &kept->ages[age];
    return NULL;
}

static void clear(karst_snapshots *self, karst_snapshot *snapshot) {
    self->unencoded_bytes -= snapshot->chunk ? karst_chunk_size_bytes(snapshot->chunk) : 0;
    self->encoded_bytes -= snapshot->bytes.size;
    karst_chunk_release(snapshot->chunk);
    karst_buffer_free(&snapshot->bytes);
    *snapshot = (karst_snapshot){0};
}

/* One that cannot be decoded is dropped, and the log is replayed in its place. */
static const karst_chunk *find_kept(void *user, const karst_state_name *name) {
    karst_snapshots *self = user;
    karst_snapshot *snapshot = karst_snapshots_find(self, name);
    if (!snapshot || snapshot->chunk)
        return snapshot ? karst_chunk_retain(snapshot->chunk) : NULL;
    karst_error ignored;
    self->states->work_ns += KARST_CHUNK_WORK_NS;
    const karst_chunk *chunk = karst_sync_snapshot_decode(karst_sync_bytes_of(&snapshot->bytes),
                                                          (karst_chunk_key){name->index},
                                                          &self->states->engine->scratch, &ignored);
    if (!chunk)
        clear(self, snapshot);
    return chunk;
}

void karst_snapshots_init(karst_snapshots *self, karst_states *states) {
    *self = (karst_snapshots){states, KARST_MAP_OF(karst_ivec3)};
    states->find_kept = find_kept;
    states->user = self;
}

void karst_snapshots_free(karst_snapshots *self) {
    size_t cursor = 0;
    for (karst_chunk_snapshots *kept; (kept = karst_map_next(&self->chunks, &cursor, NULL));) {
        for (int age = 0; age < KARST_SNAPSHOT_AGES; age++)
            clear(self, &kept->ages[age]);
        free(kept);
    }
    karst_map_free(&self->chunks);
    karst_buffer_free(&self->unencoded);
    karst_buffer_free(&self->due);
    karst_making_free(&self->making);
}

static karst_snapshot *add(karst_snapshots *self, int age, const karst_state_name *name) {
    karst_chunk_snapshots *kept = karst_map_get(&self->chunks, &name->index);
    if (!kept) {
        kept = karst_alloc_zeroed(1, sizeof *kept);
        karst_map_put(&self->chunks, &name->index, kept);
    }
    clear(self, &kept->ages[KARST_SNAPSHOT_OF_SAVE]);
    if (age == KARST_SNAPSHOT_NEWER) {
        clear(self, &kept->ages[KARST_SNAPSHOT_OLDER]);
        kept->ages[KARST_SNAPSHOT_OLDER] = kept->ages[KARST_SNAPSHOT_NEWER];
    }
    kept->ages[age] = (karst_snapshot){*name};
    return &kept->ages[age];
}

static void set_bytes(karst_snapshots *self, karst_snapshot *snapshot, karst_sync_bytes bytes) {
    snapshot->bytes = (karst_buffer){karst_alloc(bytes.size), bytes.size, bytes.size};
    memcpy(snapshot->bytes.bytes, bytes.bytes, bytes.size);
    self->encoded_bytes += bytes.size;
}

void karst_snapshots_adopt(karst_snapshots *self, int age, const karst_state_name *name,
                           karst_sync_bytes bytes) {
    karst_snapshot *snapshot = add(self, age, name);
    set_bytes(self, snapshot, bytes);
    snapshot->is_saved = true;
}

static karst_ivec3 last_index(const karst_buffer *indices) {
    karst_ivec3 index;
    memcpy(&index, indices->bytes + indices->size - sizeof index, sizeof index);
    return index;
}

static void encode_next(karst_snapshots *self) {
    karst_ivec3 index = last_index(&self->unencoded);
    self->unencoded.size -= sizeof index;
    karst_chunk_snapshots *kept = karst_map_get(&self->chunks, &index);
    for (int age = 0; age < KARST_SNAPSHOT_AGES; age++) {
        karst_snapshot *snapshot = &kept->ages[age];
        if (!snapshot->chunk)
            continue;
        karst_buffer bytes = {0};
        karst_sync_snapshot_encode(snapshot->chunk, &bytes, &self->states->engine->scratch);
        set_bytes(self, snapshot, karst_sync_bytes_of(&bytes));
        karst_buffer_free(&bytes);
        self->unencoded_bytes -= karst_chunk_size_bytes(snapshot->chunk);
        karst_chunk_release(snapshot->chunk);
        snapshot->chunk = NULL;
        self->states->work_ns += KARST_CHUNK_WORK_NS;
    }
}

static double weight_of(const karst_op_facts *facts) {
    if (facts->kind != KARST_STEP_REGIONAL)
        return facts->cost + LEAST_OP_NS;
    return facts->cost + LEAST_OP_NS * karst_box_volume(karst_chunks_owning(facts->reads, 0));
}

static void list_touched(karst_snapshots *self, uint64_t rev, karst_map *seen) {
    const karst_indexed_log *log = self->states->log;
    bool is_regional = karst_indexed_log_entry(log, rev)->facts.kind == KARST_STEP_REGIONAL;
    for (size_t i = 0; i < karst_indexed_log_piece_count(log, rev); i++) {
        karst_box box = karst_chunks_touching(karst_indexed_log_piece(log, rev, i), 0);
        if (karst_box_volume(box) >
            (is_regional ? KARST_SYNC_MAX_BOX_CHUNKS : MAX_POINTWISE_CHUNKS))
            continue;
        karst_ivec3 index = box.min;
        for (bool more = !karst_box_is_empty(box); more; more = karst_box_step(box, &index))
            if (!karst_map_put(seen, &index, seen))
                karst_write_bytes(&self->due, &index, sizeof index);
    }
}

static void list_due(karst_snapshots *self) {
    karst_map seen = KARST_MAP_OF(karst_ivec3);
    for (uint64_t rev = self->rev + 1; rev <= self->weighed_rev; rev++)
        list_touched(self, rev, &seen);
    karst_map_free(&seen);
    self->era = self->states->log->log.rev;
}

static bool begin_checkpoint(karst_snapshots *self) {
    const karst_indexed_log *log = self->states->log;
    while (self->weighed_rev < log->log.rev && self->weight_ns < CHECKPOINT_NS)
        self->weight_ns += weight_of(&karst_indexed_log_entry(log, ++self->weighed_rev)->facts);
    if (self->weight_ns < CHECKPOINT_NS)
        return false;
    list_due(self);
    self->weight_ns = 0;
    self->states->work_ns += KARST_CHUNK_WORK_NS;
    return true;
}

/* A checkpoint cannot rest on the snapshot of a save, since the next save replaces that. */
static bool is_kept(const karst_snapshots *self, int age, const karst_state_name *name) {
    const karst_snapshot *found = karst_snapshots_find(self, name);
    const karst_chunk_snapshots *kept = found ? karst_map_get(&self->chunks, &name->index) : NULL;
    return found && found >= &kept->ages[age];
}

static bool needs_snapshot(karst_snapshots *self, int age, karst_ivec3 index) {
    karst_state_walk walk = karst_states_walk(self->states, index, self->weighed_rev, self->era);
    double weight_ns = 0;
    while (karst_state_walk_back(&walk) && !is_kept(self, age, &walk.name)) {
        const karst_op_facts *facts = &karst_indexed_log_entry(walk.log, walk.name.rev)->facts;
        weight_ns += weight_of(facts);
        if (facts->kind != KARST_STEP_POINTWISE || weight_ns >= CHUNK_NS)
            return true;
    }
    return age == KARST_SNAPSHOT_OF_SAVE && weight_ns > 0 && walk.name.rev > 0;
}

static void keep_next(karst_snapshots *self, int age) {
    karst_ivec3 index = last_index(&self->due);
    if (self->making.count > 0 || needs_snapshot(self, age, index)) {
        const karst_chunk *chunk =
            karst_states_step(self->states, &self->making, index, self->weighed_rev, self->era);
        if (!chunk)
            return;
        karst_state_walk walk =
            karst_states_walk(self->states, index, self->weighed_rev, self->era);
        karst_state_walk_back(&walk);
        add(self, age, &walk.name)->chunk = chunk;
        self->unencoded_bytes += karst_chunk_size_bytes(chunk);
        self->has_unsaved = true;
        karst_write_bytes(&self->unencoded, &index, sizeof index);
    }
    self->states->work_ns += LEAST_OP_NS / 10.0;
    self->due.size -= sizeof index;
}

/* Encoding waits while the log is ahead, since the next checkpoints may replace a snapshot. */
bool karst_snapshots_step(karst_snapshots *self) {
    if (self->states->damage.status)
        return false;
    bool has_room = self->unencoded_bytes <= MAX_UNENCODED_BYTES;
    if (has_room && self->due.size > 0) {
        keep_next(self, KARST_SNAPSHOT_NEWER);
    } else if (!has_room || !begin_checkpoint(self)) {
        if (self->unencoded.size == 0)
            return false;
        encode_next(self);
        return true;
    }
    if (self->due.size == 0)
        self->rev = self->weighed_rev;
    return true;
}

void karst_snapshots_finish(karst_snapshots *self) {
    if (self->due.size == 0 && !begin_checkpoint(self)) {
        list_due(self);
        while (self->due.size > 0)
            keep_next(self, KARST_SNAPSHOT_OF_SAVE);
    }
    while (self->unencoded.size > 0)
        encode_next(self);
}
