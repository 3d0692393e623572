/* The chunks that a replica awaits, and which of them to send next. */
#include "server/services/sync/session.h"

#include "engine/base/walk.h"

#include <stdlib.h>

enum {
    CELL_SIDE = 4, /* chunks that are sent together, so that they share their operations */
};

_Static_assert(CELL_SIDE *CELL_SIDE *CELL_SIDE <= KARST_SYNC_MAX_LISTED_CHUNKS,
               "a cell is a message");

static uint8_t *want_at(const karst_session *session, karst_ivec3 index) {
    return &session->wants[karst_box_place(session->box, index)];
}

void karst_wants_move(karst_session *session, karst_box box, karst_want fill) {
    size_t count = (size_t)karst_box_volume(box);
    uint8_t *wants = karst_alloc(count);
    karst_ivec3 index = box.min;
    session->want_count = 0;
    for (size_t i = 0; i < count; i++, karst_box_step(box, &index)) {
        bool is_kept = karst_box_has(session->box, index);
        wants[i] = is_kept ? *want_at(session, index) : (uint8_t)fill;
        session->want_count += wants[i] != KARST_WANT_NOTHING;
    }
    free(session->wants);
    session->wants = wants;
    session->box = box;
}

void karst_wants_raise(karst_session *session, karst_box indices, karst_want want) {
    indices = karst_box_intersect(indices, session->box);
    if (karst_box_is_empty(indices))
        return;
    karst_ivec3 index = indices.min;
    do {
        uint8_t *at = want_at(session, index);
        session->want_count += *at == KARST_WANT_NOTHING;
        *at = KARST_MAX(*at, (uint8_t)want);
    } while (karst_box_step(indices, &index));
}

/* Of those with the strongest want, the nearest to the middle of the box. */
static karst_ivec3 find_most_pressing(const karst_session *session, karst_want *want) {
    karst_box box = session->box;
    karst_vec3 middle =
        karst_vec3_scale(karst_vec3_add(karst_vec3_from(box.min), karst_vec3_from(box.max)), 0.5);
    karst_ivec3 index = box.min, best = index;
    const uint8_t *at = session->wants;
    double nearest = INFINITY;
    *want = KARST_WANT_CHEAPEST;
    do {
        if (*at < *want)
            continue;
        karst_vec3 offset = karst_vec3_sub(karst_vec3_from(index), middle);
        double distance = karst_vec3_dot(offset, offset);
        if (*at > *want || distance < nearest) {
            *want = *at;
            nearest = distance;
            best = index;
        }
    } while (at++, karst_box_step(box, &index));
    return best;
}

size_t karst_wants_take(karst_session *session, karst_chunk_key keys[KARST_SYNC_MAX_LISTED_CHUNKS],
                        karst_want *want) {
    karst_ivec3 first = find_most_pressing(session, want);

    /* Outdated neighbours go together wherever they lie, so that they swap in one frame. */
    karst_box group = session->box;
    for (int axis = 0; axis < 3 && *want == KARST_WANT_CHEAPEST; axis++) {
        group.min.v[axis] = karst_floor_div(first.v[axis], CELL_SIDE) * CELL_SIDE;
        group.max.v[axis] = group.min.v[axis] + CELL_SIDE - 1;
    }
    group = karst_box_intersect(group, session->box);
    size_t count = 0;
    karst_ivec3 index = group.min;
    do {
        uint8_t *at = want_at(session, index);
        if (*at == *want) {
            *at = KARST_WANT_NOTHING;
            keys[count++] = (karst_chunk_key){index};
        }
    } while (count < KARST_SYNC_MAX_LISTED_CHUNKS && karst_box_step(group, &index));
    session->want_count -= count;
    return count;
}
