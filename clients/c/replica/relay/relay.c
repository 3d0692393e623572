/* Making and freeing a relay, and saying how it stands. */
#include "clients/c/replica/relay/relay.h"

#include "engine/base/text.h"

#include <stdlib.h>

/* A name that is too long is not cut, or two players might share one. */
static bool is_name(const char *player) {
    size_t size = player ? strlen(player) : 0;
    for (size_t i = 0; i < size; i++) {
        if ((uint8_t)player[i] < ' ' || player[i] == 0x7f)
            return false;
    }
    return size > 0 && size <= KARST_RELAY_MAX_NAME_BYTES && karst_utf8_valid(player, size);
}

karst_relay *karst_relay_new(const char *player, uint64_t credited_rev, karst_problem *problem) {
    if (!is_name(player)) {
        karst_error err;
        karst_error_set(&err, KARST_INVALID,
                        "a player's name is 1 to %d bytes of UTF-8, with no control characters",
                        KARST_RELAY_MAX_NAME_BYTES);
        karst_problem_from_error(problem, &err);
        return NULL;
    }
    karst_relay *relay = karst_alloc(sizeof *relay);
    *relay = (karst_relay){.told_rev = credited_rev};
    karst_copy_text(relay->player, sizeof relay->player, player);
    return relay;
}

void karst_relay_free(karst_relay *relay) {
    if (!relay)
        return;
    karst_relay_end_visit(relay, NULL);
    karst_relay_forget_verdicts(relay);
    karst_link_free(&relay->link);
    free(relay);
}

const karst_relay_state *karst_relay_progress(karst_relay *relay) {
    const karst_link *link = &relay->link;
    bool has_player = karst_relay_has_player(relay);
    relay->state = (karst_relay_state){
        .edits_refused = relay->refused_count,
        .link = link->state,
        .bytes_for_player = (uint32_t)karst_sync_queue_size_bytes(&relay->to_player),
        .wants_link =
            link->state == KARST_LINK_DOWN && (has_player || karst_relay_has_verdict(relay)),
        .has_player = has_player,
        .is_idle = !relay->open_case && !relay->first_news &&
                   !karst_sync_queue_size_bytes(&relay->visit.edits),
        .problem = link->state != KARST_LINK_UP && link->problem.status ? &link->problem : NULL,
    };
    return &relay->state;
}
