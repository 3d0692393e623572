/* The log layer: which world the replica follows, how far along its log it is, and all that it
 * takes to turn an entry into a prepared operation. Entries are not kept once they are applied. */
#pragma once

#include "clients/c/replica/base/events.h"
#include "clients/c/replica/log/assets.h"
#include "clients/c/replica/log/op_list.h"
#include "engine/replay/definition.h"

typedef struct karst_replica_log {
    karst_link *link;
    karst_event_list *events;
    karst_jobs *jobs;
    karst_engine *engine;

    char world[KARST_SYNC_TEXT_SIZE];   /* its id; empty until the first welcome */
    uint64_t rev;                       /* how far the stream has been taken; jobs may lag behind */
    const karst_definition *definition; /* NULL until it arrives */
    karst_fetched_assets assets;

    /* Every chunk must come as a snapshot: the generator is from a newer Karst, or is put off. */
    bool lacks_generator;

    /* A generator is put off while its assets are large and not here, so that a view need not wait
     * for them. Its DEFINITION is kept, and taken again when they have come. */
    bool may_put_off;
    const karst_op *put_off; /* unprepared; or NULL */
    karst_buffer put_off_message;

    /* The inbox's first message needs an asset that has been asked for, or a job is preparing one
     * of its operations. The message has changed nothing yet, and is handled again afterwards. */
    bool is_waiting;
    karst_map costly_ops; /* of that message, by the hash of their bytes */
    karst_op_list listed; /* of that message, if it lists many */
} karst_replica_log;

/* Borrows the three arguments. It must not move once it has taken a message. */
karst_replica_log karst_replica_log_make(karst_link *link, karst_event_list *events,
                                         karst_jobs *jobs);
void karst_replica_log_free(karst_replica_log *log);

/* For a new connection: forgets what was asked of the last. */
void karst_replica_log_reconnect(karst_replica_log *log);

/* Each takes the message that it is named after. That of the definition may set `is_waiting`. */
bool karst_replica_log_take_welcome(karst_replica_log *log, const karst_sync_message *message,
                                    karst_error *err);
bool karst_replica_log_take_definition(karst_replica_log *log, const karst_sync_message *message,
                                       karst_error *err);
bool karst_replica_log_take_asset(karst_replica_log *log, const karst_sync_message *message,
                                  karst_error *err);

/* The first is for a replica that wants a view. The second asks for the assets, and is for when
 * that view has arrived. */
void karst_replica_log_allow_putting_off(karst_replica_log *log);
void karst_replica_log_fetch_put_off(karst_replica_log *log);

/* For the end of each poll. */
void karst_replica_log_tidy(karst_replica_log *log);

/* Moves the revision on by a message's step, once the message has been applied. */
void karst_replica_log_advance(karst_replica_log *log, uint64_t step);

/* Decodes and prepares an operation from the daemon. NULL if it needs an asset or a job, which sets
 * `is_waiting`, or if the replica cannot apply it: it is a history operation, or from a newer
 * Karst. */
const karst_op *karst_replica_log_load_op(karst_replica_log *log, karst_sync_bytes bytes);

/* The same for each of a message's `ops`. */
void karst_replica_log_load_ops(karst_replica_log *log, const karst_sync_message *message,
                                const karst_op **ops);

/* For preparing an operation for `definition` with the assets that are here. */
karst_op_context karst_replica_log_context(karst_replica_log *log,
                                           const karst_definition *definition);
