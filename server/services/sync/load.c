/* Sends a group of chunks, each in its cheapest form: nothing, its operations, or a snapshot.
 *
 * The steps, from the bottom of this file up: read the log's index, read the operations
 * of the chunks that have few, weigh them, fetch the chunks that may be better as snapshots, and
 * choose. A chunk that is untouched, or touched by little, is never built here. */
#include "server/services/sync/session.h"

#include "protocol/ops/binary.h"
#include "protocol/sync/snapshot.h"
#include "server/world/assets/assets.h"

#include <stdlib.h>

enum {
    GROUP = KARST_SYNC_MAX_LISTED_CHUNKS,

    /* Past these, a chunk's operations are not even read. */
    MAX_REPLAYED_OPS = KARST_SYNC_MAX_LISTED_OPS / GROUP,
    MAX_REPLAYED_BYTES = 128 << 10,

    LISTED_BITS = 32,  /* that an untouched chunk takes in CHUNKS */
    TRIFLE_BYTES = 48, /* less than any snapshot with a surface in it is likely to take */
};

typedef struct snapshot {
    karst_refs refs;
    size_t size;
    uint8_t bytes[];
} snapshot;

typedef struct plan {
    bool can_replay;
    bool needs_log;
    const karst_entry **entries;
    size_t entry_count;
    double replay_bytes; /* its share, of operations and assets that serve several chunks */
    const karst_chunk *chunk;
    const snapshot *snapshot;
} plan;

typedef struct load {
    karst_session *session;
    karst_task task;
    karst_arena arena;
    karst_want want;
    karst_box box; /* around what the session holds, for the workers */
    double held_count;
    karst_chunk_key keys[GROUP];
    plan plans[GROUP];
    size_t count, reading;
    karst_sync_message message;
} load;

static void retain_snapshot(const void *value) {
    karst_refs_add(&((const snapshot *)value)->refs);
}

static void release_snapshot(const void *value) {
    if (value && karst_refs_drop(&((const snapshot *)value)->refs))
        free((void *)value);
}

karst_cache *karst_load_cache_new(karst_budget *budget) {
    return karst_cache_new(budget, sizeof(karst_hash), retain_snapshot, release_snapshot);
}

static const snapshot *keep_bytes(karst_cache *cache, karst_hash key, const karst_buffer *bytes) {
    snapshot *made = karst_alloc(sizeof *made + bytes->size);
    atomic_init(&made->refs, 1);
    made->size = bytes->size;
    if (bytes->size)
        memcpy(made->bytes, bytes->bytes, bytes->size);
    karst_cache_put(cache, &key, made, sizeof *made + made->size);
    return made;
}

void karst_load_keep(karst_cache *cache, karst_hash key, const karst_buffer *bytes) {
    release_snapshot(keep_bytes(cache, key, bytes));
}

bool karst_load_recall(karst_cache *cache, karst_hash key, karst_buffer *out) {
    const snapshot *cached = karst_cache_get(cache, &key);
    if (!cached)
        return false;
    karst_write_bytes(out, cached->bytes, cached->size);
    release_snapshot(cached);
    return true;
}

static karst_priority priority_of(const load *job) {
    return job->want == KARST_WANT_SNAPSHOT ? KARST_PRIORITY_NEAR : KARST_PRIORITY_BULK;
}

static void finish(load *job, const karst_error *err) {
    karst_session *session = job->session;
    bool will_retry = err && karst_session_retry(session, &session->reads_rest, err);
    for (size_t i = 0; i < job->count; i++) {
        plan *one = &job->plans[i];
        for (size_t k = 0; k < one->entry_count; k++)
            karst_entry_release(one->entries[k]);
        karst_chunk_release(one->chunk);
        release_snapshot(one->snapshot);
        if (will_retry)
            karst_holding_raise(&session->holding,
                                (karst_box){job->keys[i].index, job->keys[i].index}, job->want);
    }
    karst_arena_free(&job->arena);
    free(job);
    session->is_reading = false;
    karst_session_resume(session);
}

/* Ends the job after an error, or if nobody is left to send to. */
static bool is_over(load *job, const karst_error *err) {
    if (!err && karst_session_is_live(job->session))
        return false;
    finish(job, err);
    return true;
}

/* Only a replica that has asked for a horizon is known to read it. */
static bool suits_generated(const load *job) {
    karst_box around = karst_box_none();
    for (size_t i = 0; i < job->count; i++) {
        if (job->message.chunks[i].snapshot.size || job->message.chunks[i].op_count)
            return false;
        around = karst_box_union(around, (karst_box){job->keys[i].index, job->keys[i].index});
    }
    return job->session->horizon && karst_box_volume(around) <= LISTED_BITS * (double)job->count;
}

static void on_chosen(void *user) {
    load *job = user;
    karst_sync_state *service = job->session->service;
    for (size_t i = 0; i < job->count; i++) {
        const karst_sync_chunk *sent = &job->message.chunks[i];
        service->chunks_snapshot += sent->snapshot.size > 0;
        service->chunks_replayed += sent->op_count > 0;
        service->chunks_generated += !sent->snapshot.size && !sent->op_count;
    }
    if (suits_generated(job))
        job->message.type = KARST_SYNC_GENERATED;
    karst_tail_tell_cursor(job->session);
    karst_session_send(job->session, &job->message);
    finish(job, NULL);
}

/* Every replica near a revert, or at the edge of a brush, wants the same ones. */
static const snapshot *find_snapshot(karst_cache *cache, const karst_chunk *chunk,
                                     karst_engine *engine) {
    karst_hash digest = karst_chunk_digest(chunk);
    const snapshot *cached = karst_cache_get(cache, &digest);
    if (cached)
        return cached;
    karst_buffer bytes = {0};
    karst_sync_snapshot_encode(chunk, &bytes, &engine->scratch);
    const snapshot *made = keep_bytes(cache, digest, &bytes);
    karst_buffer_free(&bytes);
    return made;
}

static int compare_entries(const void *a, const void *b) {
    uint64_t first = (*(const karst_entry *const *)a)->rev;
    uint64_t second = (*(const karst_entry *const *)b)->rev;
    return (first > second) - (first < second);
}

/* The entries of the chunks that will be replayed, each once and in order. */
static size_t gather_entries(load *job, const karst_entry ***entries) {
    size_t total = 0, count = 0;
    for (size_t i = 0; i < job->count; i++)
        total += job->plans[i].entry_count;
    const karst_entry **all = *entries = KARST_ARRAY(&job->arena, const karst_entry *, total);
    for (size_t i = 0; i < job->count; i++) {
        for (size_t k = 0; job->plans[i].can_replay && k < job->plans[i].entry_count; k++)
            all[count++] = job->plans[i].entries[k];
    }
    qsort(all, count, sizeof *all, compare_entries);
    size_t distinct = 0;
    for (size_t i = 0; i < count; i++) {
        if (distinct == 0 || all[distinct - 1]->rev != all[i]->rev)
            all[distinct++] = all[i];
    }
    return distinct;
}

static void make_message(load *job) {
    const karst_entry **entries;
    size_t count = gather_entries(job, &entries);
    karst_sync_bytes *ops = KARST_ARRAY(&job->arena, karst_sync_bytes, count);
    for (size_t i = 0; i < count; i++)
        ops[i] = (karst_sync_bytes){entries[i]->op, entries[i]->op_size};
    karst_sync_chunk *chunks = KARST_ZEROED(&job->arena, karst_sync_chunk, job->count);
    for (size_t i = 0; i < job->count; i++) {
        const plan *one = &job->plans[i];
        chunks[i].index = job->keys[i].index;
        if (!one->can_replay) {
            chunks[i].snapshot = (karst_sync_bytes){one->snapshot->bytes, one->snapshot->size};
            continue;
        }
        chunks[i].ops = KARST_ARRAY(&job->arena, uint32_t, one->entry_count);
        for (uint32_t place = 0; chunks[i].op_count < one->entry_count; place++) {
            if (entries[place]->rev == one->entries[chunks[i].op_count]->rev)
                chunks[i].ops[chunks[i].op_count++] = place;
        }
    }
    job->message = (karst_sync_message){.type = KARST_SYNC_CHUNKS,
                                        .ops = ops,
                                        .op_count = count,
                                        .chunks = chunks,
                                        .chunk_count = job->count};
}

static void choose(void *user, karst_engine *engine) {
    load *job = user;
    for (size_t i = 0; i < job->count; i++) {
        plan *one = &job->plans[i];
        if (!one->chunk)
            continue;
        one->snapshot = find_snapshot(job->session->service->snapshots, one->chunk, engine);
        one->can_replay &= one->replay_bytes < (double)one->snapshot->size;
    }
    make_message(job);
}

static bool needs_chunk(const plan *one) {
    return !one->can_replay || one->replay_bytes > TRIFLE_BYTES;
}

static void on_fetched(void *user, const karst_chunk *const *chunks, size_t count, uint64_t rev,
                       const karst_error *err) {
    (void)rev;
    load *job = user;
    if (is_over(job, err))
        return;
    for (size_t i = 0, taken = 0; taken < count; i++) {
        if (needs_chunk(&job->plans[i]))
            job->plans[i].chunk = karst_chunk_retain(chunks[taken++]);
    }
    job->task = (karst_task){choose, on_chosen, job};
    karst_session_submit(job->session, &job->task, priority_of(job));
}

static void fetch_chunks(void *user) {
    load *job = user;
    if (is_over(job, NULL))
        return;
    karst_chunk_key keys[GROUP];
    karst_chunk_query query = {keys, 0, job->session->cursor, priority_of(job),
                               job->session->request->client};
    for (size_t i = 0; i < job->count; i++) {
        if (needs_chunk(&job->plans[i]))
            keys[query.count++] = job->keys[i];
    }
    if (query.count) {
        karst_world_fetch(job->session->world, &query, on_fetched, job);
    } else {
        make_message(job);
        on_chosen(job);
    }
}

/* The size is taken as infinite if an asset cannot be read, so that a snapshot is tried instead. */
static double weigh_assets(karst_worlds *worlds, const karst_entry *entry) {
    karst_reader reader = karst_reader_of(entry->op, entry->op_size);
    karst_error ignored;
    karst_op *op = karst_op_decode(&reader, &ignored);
    double bytes = op ? 0 : INFINITY;
    for (const karst_asset_ref *ref = op ? op->assets : NULL; ref; ref = ref->next) {
        size_t size = karst_assets_size(worlds, ref->id);
        bytes += size ? (double)size : INFINITY;
    }
    karst_op_release(op);
    return bytes;
}

/* An operation is sent once for the group, and an asset once for all that is held. */
static void weigh(void *user, karst_engine *engine) {
    (void)engine;
    load *job = user;
    karst_worlds *worlds = karst_world_owner(job->session->world);
    for (size_t i = 0; i < job->count; i++) {
        plan *one = &job->plans[i];
        for (size_t k = 0; k < one->entry_count; k++) {
            const karst_entry *entry = one->entries[k];
            karst_box touched =
                karst_box_intersect(karst_chunks_touching(entry->bounds, 0), job->box);
            int sharers = 0;
            for (size_t other = 0; other < job->count; other++)
                sharers += karst_box_has(touched, job->keys[other].index);
            one->replay_bytes += 1 + (double)(entry->op_size + 1) / KARST_MAX(sharers, 1) +
                                 weigh_assets(worlds, entry) /
                                     KARST_CLAMP(karst_box_volume(touched), 1, job->held_count);
        }
    }
}

static void read_next_log(load *job);

static void on_log(void *user, const karst_log_page *page, const karst_error *err) {
    load *job = user;
    if (is_over(job, err))
        return;
    plan *one = &job->plans[job->reading++];
    one->can_replay = page->next == page->rev;
    one->entries = KARST_ARRAY(&job->arena, const karst_entry *, page->count);
    for (size_t i = 0; i < page->count; i++) {
        if (page->entries[i]->kind == KARST_ENTRY_POINTWISE)
            one->entries[one->entry_count++] = karst_entry_retain(page->entries[i]);
        else
            one->can_replay &= page->entries[i]->kind == KARST_ENTRY_MATERIALS;
    }
    read_next_log(job);
}

static void read_next_log(load *job) {
    while (job->reading < job->count && !job->plans[job->reading].needs_log)
        job->reading++;
    if (job->reading == job->count) {
        job->task = (karst_task){weigh, fetch_chunks, job};
        karst_session_submit(job->session, &job->task, priority_of(job));
        return;
    }
    karst_log_query query = {.client = job->session->request->client,
                             .through = job->session->cursor,
                             .limit = MAX_REPLAYED_OPS,
                             .has_box = true,
                             .box = karst_chunk_box(job->keys[job->reading])};
    karst_world_read_log(job->session->world, &query, on_log, job);
}

static void on_histories(void *user, const karst_chunk_history *histories, size_t count,
                         uint64_t rev, const karst_error *err) {
    (void)rev;
    load *job = user;
    if (is_over(job, err))
        return;
    bool needs_log = false;
    for (size_t i = 0; i < count; i++) {
        plan *one = &job->plans[i];
        one->can_replay = !histories[i].entangled &&
                          histories[i].pointwise_count < MAX_REPLAYED_OPS &&
                          histories[i].pointwise_bytes < MAX_REPLAYED_BYTES;
        one->needs_log = one->can_replay && histories[i].pointwise_count;
        needs_log |= one->needs_log;
    }
    if (needs_log)
        read_next_log(job);
    else
        fetch_chunks(job);
}

void karst_load_start(karst_session *session) {
    load *job = karst_alloc_zeroed(1, sizeof *job);
    job->session = session;
    job->box = session->holding.bounds;
    job->held_count = (double)session->holding.count;
    job->count = karst_holding_take(&session->holding, job->keys, &job->want);
    session->is_reading = true;
    session->holds++;
    karst_chunk_query query = {job->keys, job->count, session->cursor, priority_of(job),
                               job->session->request->client};
    if (job->want == KARST_WANT_SNAPSHOT)
        karst_world_fetch(session->world, &query, on_fetched, job);
    else
        karst_world_histories(session->world, &query, on_histories, job);
}
