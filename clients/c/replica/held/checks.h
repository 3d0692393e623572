/* Compares the held chunks with the daemon's checksums, and has those that differ replaced. */
#pragma once

#include "clients/c/replica/held/held.h"

typedef struct karst_checks {
    karst_held *held;
    karst_event_list *events;

    uint32_t per_heartbeat;
    uint32_t comparing_count; /* chunks whose checksums have come, and wait for a job */
    bool awaits_checksums;    /* a CHECK is out */
    bool wants_all;           /* a check of every chunk has been asked for, and has not started */
    uint64_t area_changes;    /* that there had been when it was */
    uint64_t checked_count, mismatch_count;
} karst_checks;

/* Borrows both arguments. */
karst_checks karst_checks_make(karst_held *held, karst_event_list *events);

/* As karst_replica_set_checks() and karst_replica_check(). */
void karst_checks_set_rate(karst_checks *checks, uint32_t chunks_per_heartbeat);
void karst_checks_start_all(karst_checks *checks);

/* For a new connection: the CHECK that was out will get no answer. */
void karst_checks_reconnect(karst_checks *checks);

/* Asks for the checksums that are due, unless a request is out. Call it at the end of each poll. */
void karst_checks_send(karst_checks *checks);

/* Each acts on the message that it is named after. */
void karst_checks_take_heartbeat(karst_checks *checks);
void karst_checks_take_checksums(karst_checks *checks, const karst_sync_message *message);
