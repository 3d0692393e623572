/* The inside of a replica, shared by the files of this folder. Like the engine, they have no I/O,
 * threads or clocks, and build for WebAssembly. */
#pragma once

#include "clients/c/include/karst.h"
#include "clients/c/replica/area.h"
#include "engine/base/map.h"
#include "engine/mesh/seams.h"
#include "engine/query/terrain.h"
#include "protocol/ops/read.h"
#include "protocol/sync/queue.h"

/* One of the replica's own edits, from its submission until the confirmed chunks include it. */
typedef struct karst_edit {
    uint64_t number;
    uint64_t rev;         /* of its last operation, once it is accepted; else 0 */
    karst_buffer message; /* to send again on a new link */
    const karst_op **ops; /* NULL for one that is not predicted, or is confirmed */
    size_t op_count;
} karst_edit;

/* An asset that is here, or has been asked for. */
typedef struct karst_held_asset {
    const karst_asset *asset;
    karst_buffer bytes; /* so far */
    bool is_requested;  /* on this link */
} karst_held_asset;

struct karst_replica {
    karst_engine engine;
    karst_hash id;
    char author[KARST_SYNC_TEXT_SIZE], world[KARST_SYNC_TEXT_SIZE];

    karst_progress progress; /* keeps the revision, the link and the totals */
    karst_problem problem;
    karst_sync_queue inbox, outbox;
    bool is_stalled; /* the inbox's first message waits for an asset */

    const karst_definition *definition;
    bool lacks_generator; /* it is from a newer Karst, so every chunk must be a snapshot */
    karst_map assets;

    karst_area area;
    karst_box wanted_box; /* of chunk indices, like the next */
    karst_box asked_box;  /* in the latest VIEW */
    bool awaits_viewing;
    uint64_t max_chunks; /* in a box: the daemon's limit, once that is known */

    karst_edit *edits; /* by number, so the accepted ones come first */
    size_t edit_count, edit_capacity;
    uint64_t next_edit;

    uint32_t checks_per_heartbeat;
    size_t check_cursor;
    bool awaits_checksums;
    bool checks_all; /* karst_replica_check() has been called, and its chunks are not yet marked */

    karst_event *events; /* of the last poll */
    size_t event_count, event_capacity;

    /* What the readers lend out. */
    karst_terrain terrain;
    karst_material_info material;
    karst_hit hit;
    karst_chunk_mesh mesh;
    karst_arena mesh_arena;
    karst_map lent_chunks;
    karst_chunk_key seam_needs[KARST_SEAMS_MAX_INPUTS];
};

/* replica.c. `id` is random: the daemon tells this replica's edits from all others by it. */
karst_replica *karst_replica_make(const char *author, karst_hash id);
void karst_replica_emit(karst_replica *replica, karst_event event);
void karst_replica_emit_chunk(karst_replica *replica, karst_event_kind kind, karst_ivec3 index);

/* Each fills in a problem that may be NULL. */
void karst_problem_from_error(karst_problem *problem, const karst_error *err);
void karst_problem_from_sync(karst_problem *problem, const karst_sync_problem *sent);

/* link.c. Sending does nothing while the link is down: a new link starts from the replica's state.
 */
bool karst_link_is_open(const karst_replica *replica);
void karst_link_send(karst_replica *replica, const karst_sync_message *message);
void karst_link_send_view(karst_replica *replica);
void karst_link_fail(karst_replica *replica, const karst_error *err);

/* Marks the chunks of a box as awaited, and asks for those that were not. */
void karst_link_refetch(karst_replica *replica, karst_box indices, bool snapshots_only);

/* follow.c. Acts on the inbox's first message, unless it stalls or fails the link. */
void karst_follow_next(karst_replica *replica);

/* assets.c */
bool karst_held_assets_has(const karst_replica *replica, const karst_op *op);
void karst_held_assets_request(karst_replica *replica,
                               const karst_op *op); /* those that are missing */
bool karst_held_assets_receive(karst_replica *replica, const karst_sync_message *message,
                               karst_error *err);
void karst_held_assets_trim(karst_replica *replica); /* not while a message is stalled */
void karst_held_assets_forget_requests(karst_replica *replica);
void karst_held_assets_free(karst_replica *replica);

/* For preparing an operation with the definition and the assets at hand. */
karst_op_context karst_replica_context(karst_replica *replica);

/* edits.c. As karst_replica_edit(), for parsed JSON: one operation, or an array of them. */
uint64_t karst_edits_submit(karst_replica *replica, const karst_value *value,
                            karst_preset_source presets, karst_error *err);
bool karst_edits_answer(karst_replica *replica, const karst_sync_message *message,
                        karst_error *err);

/* Forgets the predictions that the confirmed chunks now include. */
void karst_edits_retire(karst_replica *replica);
void karst_edits_free(karst_replica *replica);

/* predict.c. Brings `shown` up to date: in the dirty chunks, or for one new operation. */
void karst_predict_rebase(karst_replica *replica);
void karst_predict_op(karst_replica *replica, const karst_op *op);

/* check.c */
void karst_check_heartbeat(karst_replica *replica);
void karst_check_continue(karst_replica *replica);
void karst_check_compare(karst_replica *replica, const karst_sync_message *message);

/* mesh.c */
void karst_lent_forget(karst_replica *replica);
