/* Follows the log for one replica: each entry that touches what it holds, as an operation if it can
 * replay that, and otherwise as word that chunks are coming. */
#include "server/services/sync/session.h"

#include "protocol/ops/binary.h"

enum {
    PAGE_ENTRIES = 1024,
    MAX_SEPARATE_PARTS = 256, /* of a revert; past this, the box around them all is sent again */

    /* A replica this far behind has been sent about as much as its chunks would take. */
    BACKLOG_ENTRIES = 16384,
    BACKLOG_ENTRIES_PER_CHUNK = 64,
};

void karst_tail_step(karst_session *session, karst_sync_message message) {
    message.step = session->cursor - session->told;
    session->told = session->cursor;
    karst_session_send(session, &message);
}

void karst_tail_tell_cursor(karst_session *session) {
    if (session->told < session->cursor)
        karst_tail_step(session, (karst_sync_message){.type = KARST_SYNC_ADVANCE});
}

/* The generator goes apart, so that a replica that cannot read it still gets the materials. */
void karst_tail_definition(karst_session *session) {
    const karst_definition *definition = karst_world_definition(session->world, KARST_HEAD);
    if (definition == session->definition)
        return;
    session->definition = definition;
    karst_reader generator = karst_world_generator(session->world);
    karst_buffer data = {0};
    karst_definition_encode(definition, &data);
    karst_session_send(session, &(karst_sync_message){.type = KARST_SYNC_DEFINITION,
                                                      .data = karst_sync_bytes_of(&data),
                                                      .op = {generator.next, generator.left}});
    karst_buffer_free(&data);
}

static karst_box chunks_touched(karst_box bounds) {
    return karst_box_is_empty(bounds) ? bounds : karst_chunks_touching(bounds, 0);
}

/* Its step is 0: the revision moves on only when the replica has heard of every stale chunk. */
static void send_stale_piece(void *user, karst_box indices) {
    karst_session_send(user, &(karst_sync_message){.type = KARST_SYNC_STALE, .box = indices});
}

static void send_stale(karst_session *session, karst_box indices, karst_want want) {
    karst_holding_split(&session->holding, indices, send_stale_piece, session);
    karst_holding_raise(&session->holding, indices, want);
}

static void send_revert(karst_session *session, const karst_entry *entry, karst_box touched) {
    /* Many vast parts would each be sought among all that is held. */
    uint64_t most_work = session->holding.work + KARST_SYNC_WORK_PER_TICK;
    size_t sent = 0;
    while (sent < entry->part_count && entry->part_count <= MAX_SEPARATE_PARTS &&
           session->holding.work < most_work)
        send_stale(session, chunks_touched(entry->parts[sent++].bounds), KARST_WANT_SNAPSHOT);
    if (sent < entry->part_count)
        send_stale(session, touched, KARST_WANT_CHEAPEST);
}

static bool holds_all(karst_session *session, karst_box samples) {
    return karst_box_is_empty(samples) ||
           karst_holding_has_all(&session->holding, karst_chunks_owning(samples, 0));
}

/* A restore needs the past, which a replica does not keep. */
static bool can_replay(karst_session *session, const karst_entry *entry) {
    return entry->kind != KARST_ENTRY_RESTORE && holds_all(session, entry->reads) &&
           holds_all(session, entry->source);
}

static void send_entry(karst_session *session, const karst_entry *entry) {
    karst_box touched = karst_holding_clip(&session->holding, chunks_touched(entry->bounds));
    session->cursor = entry->rev;
    if (entry->kind == KARST_ENTRY_MATERIALS || karst_box_is_empty(touched))
        return;
    session->backlog++;
    session->service->entries_sent++;
    if (entry->kind == KARST_ENTRY_REVERT) {
        send_revert(session, entry, touched);
    } else if (!can_replay(session, entry)) {
        send_stale(session, touched, KARST_WANT_SNAPSHOT);
    } else if (!session->shares_dialect && karst_box_volume(touched) > KARST_SYNC_MAX_BOX_CHUNKS) {
        send_stale(session, touched, KARST_WANT_CHEAPEST);
    } else {
        karst_sync_type type = session->shares_dialect ? KARST_SYNC_ENTRY : KARST_SYNC_BOXED_ENTRY;
        karst_tail_step(
            session,
            (karst_sync_message){.type = type, .box = touched, .op = {entry->op, entry->op_size}});
    }
}

static bool may_send(const karst_session *session) {
    return !karst_sync_socket_is_full(&session->socket) &&
           !karst_session_has_worked_enough(session);
}

static void reach(karst_session *session, uint64_t end) {
    if (session->cursor < end)
        return;
    session->backlog = 0;
    session->load_is_next = true;
    if (session->told < session->must_tell)
        karst_tail_tell_cursor(session);
}

static void on_page(void *user, const karst_log_page *page, const karst_error *err) {
    karst_session *session = user;
    session->is_reading = false;
    if (err) {
        karst_session_retry(session, &session->reads_rest, err);
    } else if (karst_session_is_live(session)) {
        size_t sent = 0;
        while (sent < page->count && may_send(session))
            send_entry(session, page->entries[sent++]);
        if (sent == page->count)
            session->cursor = page->next;
        reach(session, page->rev);
    }
    karst_session_resume(session);
}

static void read_page(karst_session *session, uint64_t end) {
    karst_box held = session->holding.bounds;
    karst_box box = karst_box_union(karst_chunk_box((karst_chunk_key){held.min}),
                                    karst_chunk_box((karst_chunk_key){held.max}));
    karst_log_query query = {.client = session->request->client,
                             .after = session->cursor,
                             .through = end,
                             .limit = PAGE_ENTRIES,
                             .has_box = true,
                             .box = box};
    session->is_reading = true;
    session->holds++;
    karst_world_read_log(session->world, &query, on_page, session);
}

static bool is_far_behind(const karst_session *session) {
    return session->backlog > BACKLOG_ENTRIES + BACKLOG_ENTRIES_PER_CHUNK * session->holding.count;
}

bool karst_tail_entries(karst_session *session) {
    uint64_t end = KARST_MIN(karst_world_rev(session->world), session->held_at);
    if (session->cursor >= end)
        return false;
    karst_tail_definition(session);
    if (session->holding.count == 0 || is_far_behind(session)) {
        send_stale(session, session->holding.bounds, KARST_WANT_CHEAPEST);
        session->cursor = end;
    }
    while (session->cursor < end && may_send(session)) {
        const karst_entry *entry = karst_world_recent_entry(session->world, session->cursor + 1);
        if (!entry) {
            read_page(session, end);
            break;
        }
        send_entry(session, entry);
    }
    reach(session, end);
    return true;
}
