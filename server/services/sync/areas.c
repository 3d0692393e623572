/* The messages that say which chunks a replica holds: those of its box, and of its areas. */
#include "server/services/sync/session.h"

static bool check_box(const karst_session *session, karst_box box, karst_error *err) {
    double chunks = karst_box_volume(box);
    if (chunks > (double)session->service->max_sync_chunks)
        return karst_fail(err, KARST_INVALID, "the box has %.0f chunks; max_sync_chunks is %lld",
                          chunks, (long long)session->service->max_sync_chunks);
    return true;
}

static void narrow_bounds(karst_session *session) {
    karst_box bounds = session->box;
    for (size_t i = 0; i < session->area_count; i++)
        bounds = karst_box_union(bounds, session->areas[i]);
    session->holding.bounds = bounds;
    session->holding.work += session->area_count / KARST_SYNC_MAX_LISTED_CHUNKS;
}

bool karst_areas_move_box(karst_session *session, karst_box box, karst_want fill,
                          karst_error *err) {
    if (!check_box(session, box, err))
        return false;
    karst_holding_add(&session->holding, box, fill);
    karst_holding_remove(&session->holding, session->box);
    session->box = box;
    narrow_bounds(session);
    return true;
}

/* Entries that missed the old chunks may touch the new ones, and must not come after a resumption.
 * So the replica first hears how far the stream has come. */
static void answer(karst_session *session, karst_sync_message message) {
    karst_tail_tell_cursor(session);
    karst_session_send(session, &message);
    session->is_streaming = true;
}

bool karst_areas_take_view(karst_session *session, karst_box box, karst_error *err) {
    if (!karst_areas_move_box(session, box, KARST_WANT_CHEAPEST, err))
        return false;
    answer(session, (karst_sync_message){.type = KARST_SYNC_VIEWING, .box = box});
    return true;
}

static karst_box area_at(const karst_session *session, size_t number) {
    return number < session->area_count ? session->areas[number] : karst_box_none();
}

/* Gives the chunks that the areas would have in all. */
static bool check_areas(const karst_session *session, const karst_sync_message *message,
                        double *chunks, karst_error *err) {
    const karst_sync_state *service = session->service;
    *chunks = session->area_chunks;
    for (size_t i = 0; i < message->area_count; i++) {
        karst_sync_area area = message->areas[i];
        if (area.number >= service->max_sync_areas)
            return karst_fail(err, KARST_INVALID,
                              "the replica has too many areas; max_sync_areas is %lld",
                              (long long)service->max_sync_areas);
        if (!check_box(session, area.box, err))
            return false;
        *chunks += karst_box_volume(area.box) - karst_box_volume(area_at(session, area.number));
    }
    return *chunks <= (double)service->max_sync_area_chunks ||
           karst_fail(err, KARST_INVALID,
                      "the areas have %.0f chunks in all; max_sync_area_chunks is %lld", *chunks,
                      (long long)service->max_sync_area_chunks);
}

/* All are added first, so that a chunk which one leaves as another comes stays held. */
static void move_areas(karst_session *session, const karst_sync_message *message, karst_want fill) {
    for (size_t i = 0; i < message->area_count; i++)
        karst_holding_add(&session->holding, message->areas[i].box, fill);
    for (size_t i = 0; i < message->area_count; i++) {
        karst_sync_area area = message->areas[i];
        session->areas = karst_grow(session->areas, &session->area_capacity, area.number + 1,
                                    sizeof *session->areas);
        while (session->area_count <= area.number)
            session->areas[session->area_count++] = karst_box_none();
        karst_holding_remove(&session->holding, session->areas[area.number]);
        session->areas[area.number] = area.box;
    }
    narrow_bounds(session);
}

bool karst_areas_take(karst_session *session, const karst_sync_message *message, karst_error *err) {
    bool are_kept = message->type == KARST_SYNC_KEPT_AREAS;
    if (are_kept && (!session->has_resumed || session->is_streaming))
        return karst_fail(err, KARST_UNREADABLE,
                          "KEPT_AREAS comes only on resuming, before any VIEW or AREAS");
    double chunks;
    if (!check_areas(session, message, &chunks, err))
        return false;
    session->area_chunks = chunks;
    move_areas(session, message, are_kept ? KARST_WANT_NOTHING : KARST_WANT_CHEAPEST);
    if (!are_kept)
        answer(session, (karst_sync_message){
                            .type = KARST_SYNC_HOLDING,
                            .max_areas = (uint64_t)session->service->max_sync_areas,
                            .max_chunks = (uint64_t)session->service->max_sync_area_chunks});
    return true;
}
