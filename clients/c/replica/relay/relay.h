/* A relay stands between one player's replica and the daemon, and lets the game decide each edit.
 *
 *     player -- EDIT -->  relay -- PROPOSE ------------------->  daemon
 *                         relay <- PROPOSAL --------------------
 *              the game's verdict
 *                         relay -- PASS, REPLACE or DECLINE -->
 *     player <- answer -- relay <- REPORTED or REFUSED ---------
 *
 * The daemon reads and prepares the operations, and remembers how each edit was decided: it answers
 * the PROPOSE of one that is decided already with that decision. So a relay needs no engine, and
 * nothing but `told_rev` has to outlive it. Private to this folder; games use karst.h. */
#pragma once

#include "clients/c/replica/base/report.h"
#include "clients/c/replica/link/link.h"

enum {
    KARST_RELAY_MAX_NAME_BYTES = 64,
};

/* The one edit that has been put to the game. It outlives both links, until its outcome is known.
 */
typedef struct karst_relay_case {
    karst_arena arena;
    karst_player_edit edit;
    karst_sync_message passing; /* the PASS that would log it as it is */
    const char *world;
    bool wants_report;
    bool is_owed; /* the player that sent it is still there, and waits for the answer */

    karst_buffer verdict; /* the message for the daemon; empty until the game has decided */
    bool is_sent;         /* on the link that is open */
    karst_problem reason; /* if the game refused it; else the status is 0 */
} karst_relay_case;

/* An event, with all that it points to. */
typedef struct karst_relay_news {
    karst_relay_event event;
    karst_relay_case *closed_case;
    karst_problem problem;
    struct karst_relay_news *next;
} karst_relay_news;

/* A player's stay: from a HELLO until either link ends. Zero is none. */
typedef struct karst_relay_visit {
    karst_buffer hello; /* as the daemon is to get it */
    karst_hash id;
    uint64_t next_number;    /* that of the first of `edits` */
    karst_sync_queue edits;  /* not yet put to the game; each follows a byte: wants a report */
    karst_sync_queue others; /* the messages that need no verdict */

    /* Edits that the player sends again may be in the log. They must be answered before their
     * entries arrive, so `others`, which would start the stream, wait behind `edits` until one of
     * those proves to be undecided. */
    bool is_recalling;
} karst_relay_visit;

struct karst_relay {
    char player[KARST_RELAY_MAX_NAME_BYTES + 1];
    char world[KARST_SYNC_TEXT_SIZE]; /* as of the last welcome */
    uint64_t told_rev;                /* the game knows of the player's edits up to here */
    uint64_t refused_count;

    karst_relay_visit visit;
    karst_sync_queue to_player;

    karst_link link;      /* to the daemon; its inbox is not used */
    bool has_greeted;     /* a HELLO has been sent on it */
    bool is_players_link; /* ... and that was a player's */
    bool is_proposing;    /* the first of the visit's edits awaits its answer there */

    karst_relay_case *open_case;
    karst_relay_news *first_news, *last_news, *lent_news;
    karst_relay_state state; /* as it was last lent */
};

static inline bool karst_relay_has_player(const karst_relay *relay) {
    return relay->visit.hello.size > 0;
}

static inline bool karst_relay_has_verdict(const karst_relay *relay) {
    return relay->open_case && relay->open_case->verdict.size > 0;
}

/* player.c. Forgets the visit. Unless `why` is NULL, the player gets it as the last message. */
void karst_relay_end_visit(karst_relay *relay, const karst_problem *why);

/* player.c. Passes on a REPORTED or a REFUSED, in a form that the player has asked for. `reason`
 * may be NULL, or stands in for the daemon's problem. */
void karst_relay_answer_player(karst_relay *relay, karst_sync_message answer, bool wants_report,
                               const karst_problem *reason);

/* player.c. The first of the visit's edits, which must have one. */
karst_sync_bytes karst_relay_peek_edit(const karst_relay *relay, bool *wants_report);

/* daemon.c. Sends whatever can be sent now, and closes a link that has nothing left to do. */
void karst_relay_advance(karst_relay *relay);

/* verdicts.c. Opens the case of the visit's first edit, from its PROPOSAL, with an event. */
bool karst_relay_open_case(karst_relay *relay, const karst_sync_message *proposal,
                           karst_error *err);

/* verdicts.c. Each adds an event, and closes the open case if there is one. The first takes over
 * the report. */
void karst_relay_tell_logged(karst_relay *relay, uint64_t rev, karst_edit_report *report);
void karst_relay_tell_refused(karst_relay *relay, const karst_problem *why);

/* verdicts.c. Frees the open case and every event. */
void karst_relay_forget_verdicts(karst_relay *relay);
