/* A snapshot is a version byte and one zstd frame of an encoded chunk, followed by a checksum that
 * covers its label too. */
#include "server/store/snapshots.h"

#include "protocol/chunk/codec.h"

#include <inttypes.h>
#include <zstd.h>

enum {
    SNAPSHOT_VERSION = 1,
    ZSTD_LEVEL = 1,
    CHECKSUM_BYTES = 8,
};

typedef struct chunk_name {
    uint8_t bytes[KARST_SNAPSHOT_NAME_BYTES];
} chunk_name;

/* Big-endian, so that neighbours sort together. */
static chunk_name name_of(karst_chunk_key key) {
    chunk_name name = {{(uint8_t)key.lod}};
    for (int i = 0; i < 12; i++)
        name.bytes[1 + i] = (uint8_t)((uint32_t)key.index.v[i / 4] >> (24 - 8 * (i % 4)));
    return name;
}

static uint64_t checksum_of(const void *name, uint64_t rev, uint64_t era, const void *bytes,
                            size_t size) {
    uint64_t label = karst_mix(karst_mix(karst_checksum(name, sizeof(chunk_name)), rev), era);
    return karst_mix(label, karst_checksum(bytes, size));
}

static bool is_intact(const void *name, uint64_t rev, uint64_t era, const uint8_t *bytes,
                      size_t size) {
    if (size <= CHECKSUM_BYTES)
        return false;
    karst_reader end = karst_reader_of(bytes + size - CHECKSUM_BYTES, CHECKSUM_BYTES);
    return karst_read_u64(&end) == checksum_of(name, rev, era, bytes, size - CHECKSUM_BYTES);
}

void karst_snapshot_encode(const karst_snapshot_label *label, const karst_chunk *chunk,
                           karst_buffer *out) {
    karst_buffer plain = {0};
    karst_chunk_encode(chunk, &plain);
    size_t start = out->size;
    karst_write_u8(out, SNAPSHOT_VERSION);
    size_t room = ZSTD_compressBound(plain.size);
    size_t size =
        ZSTD_compress(karst_buffer_extend(out, room), room, plain.bytes, plain.size, ZSTD_LEVEL);
    out->size -= room - (ZSTD_isError(size) ? 0 : size);
    karst_buffer_free(&plain);
    chunk_name name = name_of(label->key);
    karst_write_u64(out, checksum_of(name.bytes, label->rev, label->era, out->bytes + start,
                                     out->size - start));
}

#define LABEL_VALUES(label, name)                                                         \
    karst_sql_integer((label)->world), karst_sql_bytes((name).bytes, sizeof(name).bytes), \
        karst_sql_integer((label)->rev), karst_sql_integer((label)->era)

bool karst_snapshot_put(karst_sql *sql, const karst_snapshot_label *label,
                        karst_snapshot_reason reason, const void *bytes, size_t size,
                        karst_error *err) {
    chunk_name name = name_of(label->key);
    karst_query thin_stroke = KARST_QUERY(
        "DELETE FROM snapshots WHERE world = $1 AND chunk = $2 AND rev < $3"
        " AND era <= $4 AND rev >= $5 AND reason = 1",
        LABEL_VALUES(label, name), karst_sql_integer(label->rev - label->rev % KARST_EPOCH_REVS));
    karst_query thin_queue = KARST_QUERY(
        "DELETE FROM snapshots WHERE world = $1 AND chunk = $2 AND era <= $4 AND reason = 0"
        " AND rev < (SELECT max(rev) FROM snapshots WHERE world = $1 AND chunk = $2 AND rev < $3)",
        LABEL_VALUES(label, name));
    karst_query supersede = KARST_QUERY(
        "DELETE FROM snapshots WHERE world = $1 AND chunk = $2 AND rev = $3 AND era < $4"
        " AND NOT EXISTS (SELECT 1 FROM worlds WHERE parent = $1 AND fork_rev >= snapshots.era"
        " AND fork_rev < $4)",
        LABEL_VALUES(label, name));
    karst_query put = KARST_QUERY(
        "INSERT INTO snapshots VALUES ($1, $2, $3, $4, $5, $6)"
        " ON CONFLICT (world, chunk, rev, era) DO UPDATE SET data = excluded.data",
        LABEL_VALUES(label, name), karst_sql_integer(reason), karst_sql_bytes(bytes, size));
    return karst_sql_run(sql, reason == KARST_SNAPSHOT_QUEUE ? thin_queue : thin_stroke, err) &&
           (label->era == label->rev || karst_sql_run(sql, supersede, err)) &&
           karst_sql_run(sql, put, err);
}

bool karst_snapshot_remove(karst_sql *sql, const karst_snapshot_label *label, karst_error *err) {
    chunk_name name = name_of(label->key);
    return karst_sql_run(sql,
                         KARST_QUERY("DELETE FROM snapshots WHERE world = $1 AND chunk = $2"
                                     " AND rev = $3 AND era = $4",
                                     LABEL_VALUES(label, name)),
                         err);
}

bool karst_snapshot_previous(karst_sql *sql, const karst_lineage *lineage, uint64_t oldest,
                             uint64_t newest_era, karst_snapshot_label *label, bool *found,
                             karst_error *err) {
    chunk_name name = name_of(label->key);
    karst_snapshot_label from = *label;
    *found = false;

    /* An ancestor's snapshot serves if it knows of nothing past the fork. */
    for (size_t span = 0; span < lineage->count; span++) {
        from.world = lineage->spans[span].world;
        karst_row row = {0};
        karst_query query =
            KARST_QUERY("SELECT rev, era FROM snapshots WHERE world = $1 AND chunk = $2"
                        " AND rev BETWEEN $5 AND $3 AND (rev < $3 OR era < $4) AND era <= $6"
                        " ORDER BY rev DESC, era DESC LIMIT 1",
                        LABEL_VALUES(&from, name), karst_sql_integer(oldest),
                        karst_sql_integer(KARST_MIN(newest_era, karst_span_end(lineage, span))));
        if (!karst_sql_first(sql, query, &row, err))
            return err->status == KARST_DAMAGED;
        uint64_t rev = row.integers[0], era = row.integers[1];
        if (row.found && (!*found || rev > label->rev || (rev == label->rev && era > label->era))) {
            *label = (karst_snapshot_label){from.world, from.key, rev, era};
            *found = true;
        }
    }
    return true;
}

static const karst_chunk *unpack(const karst_buffer *stored, karst_chunk_key key,
                                 karst_arena *scratch) {
    const uint8_t *frame = stored->bytes + 1;
    size_t frame_size = stored->size - 1 - CHECKSUM_BYTES;
    unsigned long long size = ZSTD_getFrameContentSize(frame, frame_size);
    if (stored->bytes[0] != SNAPSHOT_VERSION || size > KARST_CHUNK_MAX_ENCODED_BYTES)
        return NULL;
    karst_arena_mark mark = karst_arena_save(scratch);
    uint8_t *plain = karst_arena_alloc(scratch, size);
    karst_reader reader = karst_reader_of(plain, size);
    karst_error ignored;
    const karst_chunk *chunk = ZSTD_decompress(plain, size, frame, frame_size) == size
                                   ? karst_chunk_decode(&reader, key, scratch, &ignored)
                                   : NULL;
    karst_arena_rewind(scratch, mark);
    return chunk;
}

const karst_chunk *karst_snapshot_load(karst_sql *sql, const karst_snapshot_label *label,
                                       karst_arena *scratch, karst_error *err) {
    chunk_name name = name_of(label->key);
    karst_buffer stored = {0};
    karst_row row = {.bytes = &stored};
    karst_query query = KARST_QUERY(
        "SELECT data FROM snapshots WHERE world = $1 AND chunk = $2 AND rev = $3 AND era = $4",
        LABEL_VALUES(label, name));
    const karst_chunk *chunk = NULL;
    if (karst_sql_first(sql, query, &row, err)) {
        if (is_intact(name.bytes, label->rev, label->era, stored.bytes, stored.size))
            chunk = unpack(&stored, label->key, scratch);
        karst_ivec3 at = label->key.index;
        if (!chunk)
            karst_error_set(err, row.found ? KARST_DAMAGED : KARST_NOT_FOUND,
                            "the snapshot of chunk %d/%d/%d at revision %" PRIu64 " is damaged",
                            at.x, at.y, at.z, label->rev);
    }
    karst_buffer_free(&stored);
    return chunk;
}

typedef struct census {
    uint64_t count, damaged;
} census;

static bool verify_row(void *user, const karst_sql_value *columns) {
    census *self = user;
    self->count++;
    self->damaged += columns[0].size != sizeof(chunk_name) ||
                     !is_intact(columns[0].bytes, (uint64_t)columns[1].integer,
                                (uint64_t)columns[2].integer, columns[3].bytes, columns[3].size);
    return true;
}

bool karst_snapshots_verify(karst_sql *sql, uint64_t world, uint64_t *count, uint64_t *damaged,
                            karst_error *err) {
    census found = {0};
    bool ok =
        karst_sql_each(sql,
                       KARST_QUERY("SELECT chunk, rev, era, data FROM snapshots WHERE world = $1",
                                   karst_sql_integer(world)),
                       verify_row, &found, err);
    *count = found.count;
    *damaged = found.damaged + !ok;
    return ok || err->status == KARST_DAMAGED;
}
