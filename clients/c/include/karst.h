/* libkarst: a replica of part of a Karst world, kept equal to the daemon's, bit for bit.
 *
 *     karst_replica *replica = karst_replica_new("ada");
 *     karst_replica_set_box(replica, min, max, NULL);
 *     karst_connection *connection = karst_connection_open(replica, url, "world", NULL, NULL);
 *     each frame:
 *         karst_connection_pump(connection, 0);
 *         size_t count = karst_replica_poll(replica, 8);
 *         for (size_t i = 0; i < count; i++)
 *             handle(karst_replica_event(replica, i));
 *
 * Nothing here starts a callback or keeps a pointer to your text or arrays. Use each object from
 * one thread at a time; separate objects share nothing. A `problem` argument may be NULL, and is
 * filled in only on failure. Structs that the library lends may gain members at their ends, and
 * enums may gain values. Running out of memory aborts. */
#ifndef KARST_H
#define KARST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define KARST_API __attribute__((visibility("default")))
#else
#define KARST_API
#endif

/* The library's release, as MAJOR.MINOR.PATCH. */
KARST_API const char *karst_version(void);

typedef struct karst_problem {
    int32_t status;       /* as in HTTP; 503 where the daemon cannot be reached */
    int32_t line, column; /* from 1, inside an expression or a grammar; else 0 */
    char detail[512];     /* the cause and the mend, in UTF-8 */
    char pointer[256];    /* a JSON Pointer into the edit */
} karst_problem;

/* ---- The replica ---------------------------------------------------------------------------- */

typedef struct karst_replica karst_replica;

/* `author` names the player in the log. It may be NULL, and is cut to 255 bytes. */
KARST_API karst_replica *karst_replica_new(const char *author);
KARST_API void karst_replica_free(karst_replica *replica); /* takes NULL */

/* Asks for the chunks that own any part of a box of voxels, in place of the last box. Calling it
 * every frame is cheap. Fails for a box outside the world, inside out, or past the daemon's
 * max_sync_chunks. Before the first welcome only the daemon can tell that, and it refuses the link.
 */
KARST_API bool karst_replica_set_box(karst_replica *replica, const int32_t min[3],
                                     const int32_t max[3], karst_problem *problem);

/* Areas are more boxes, such as one for each player of a game server. The replica holds the chunks
 * of all of them and of its box, each once. `id` is any number of yours: the first call makes the
 * area, and later ones move it. Call it for every player at every tick: one that stays in the same
 * chunks costs little, and the others go to the daemon in one message.
 *
 * It fails as karst_replica_set_box() does, and past the daemon's max_sync_areas or
 * max_sync_area_chunks. Until it has answered for the first areas, only the daemon can tell that.
 */
KARST_API bool karst_replica_set_area(karst_replica *replica, uint32_t id, const int32_t min[3],
                                      const int32_t max[3], karst_problem *problem);
KARST_API void karst_replica_remove_area(karst_replica *replica, uint32_t id); /* if there is one */

/* Whether there is such an area, and every chunk of it can be read. */
KARST_API bool karst_replica_area_is_ready(const karst_replica *replica, uint32_t id);

/* Submits the JSON of one operation, or an array or JSON Lines of them, to be logged all or none
 * and exactly once. Unless it needs a chunk or an asset that the replica lacks, it shows at once.
 *
 * Returns the edit's number, which an EDIT_ACCEPTED or EDIT_REFUSED event will carry. Returns 0 if
 * it is invalid, if the world has not been joined yet, or if 4,096 edits are waiting. */
KARST_API uint64_t karst_replica_edit(karst_replica *replica, const char *json,
                                      karst_problem *problem);

/* The same, and its EDIT_ACCEPTED event has the edit's report. The daemon refuses it if it touches
 * more than max_report_chunks. */
KARST_API uint64_t karst_replica_edit_with_report(karst_replica *replica, const char *json,
                                                  karst_problem *problem);

/* Shows an edit without sending it, for a game that asks its own server to make it. That ends with
 * no change on show when the very same operations arrive. It is taken back after `lifetime_ms`,
 * unless that is 0.
 *
 * Returns its number, which a PREDICTION_ENDED event will carry. Returns 0 if it is invalid, if the
 * world has not been joined yet, or if that would make over 4,096 such operations. */
KARST_API uint64_t karst_replica_predict(karst_replica *replica, const char *json,
                                         uint32_t lifetime_ms, karst_problem *problem);

/* For a server that logged something else: ends a prediction in the poll that reaches `rev`,
 * however long that takes. With 0 it ends in the next poll. False if it has ended already. */
KARST_API bool karst_replica_end_prediction(karst_replica *replica, uint64_t prediction,
                                            uint64_t rev);

/* Samples of one material. One that goes from one solid to another counts for both. Being part
 * of an array, this one never gains members. */
typedef struct karst_amount {
    uint64_t removed, added;
    int32_t material;
    const char *name;
} karst_amount;

/* What an edit did to the world as it stood when the edit was logged, whoever else was digging. */
typedef struct karst_edit_report {
    bool is_replaced; /* a relay logged other operations in its place, and these are theirs */
    bool is_counted;  /* false only if the daemon could not read the terrain */
    uint32_t count;
    const karst_amount *amounts; /* by rising material, and only those that changed */
} karst_edit_report;

typedef enum karst_event_kind {
    KARST_EVENT_CHUNK_CHANGED = 1, /* `chunk` has arrived, or its mesh may differ */
    KARST_EVENT_CHUNK_DROPPED,     /* `chunk` has left the box and every area */
    KARST_EVENT_EDIT_ACCEPTED,     /* `edit` is durable, and its last operation is `rev` */
    KARST_EVENT_EDIT_REFUSED,      /* `edit` has been rolled back, for `problem` */
    KARST_EVENT_MISMATCH,          /* `chunk` differed from the daemon's, and is being replaced */
    KARST_EVENT_MATERIALS,         /* the world's materials have arrived, or there are more */
    KARST_EVENT_VIEW_STEP,         /* `step` says which of the view's meshes to remove and add */
    KARST_EVENT_CHUNK_MESHED,      /* `chunk` has a new `mesh`: see karst_replica_set_meshing() */
    KARST_EVENT_PREDICTION_ENDED,  /* `edit` is a prediction; `rev` is 0 if it was taken back */
} karst_event_kind;

typedef struct karst_event {
    int32_t kind;
    int32_t chunk[3];
    uint64_t edit;
    uint64_t rev;
    const karst_problem *problem;
    const struct karst_view_step *step;
    const struct karst_chunk_mesh *mesh;
    const karst_edit_report *report; /* of an accepted edit that asked for it */
} karst_event;

/* Works through what has been received, and returns the number of events since the last poll.
 *
 * It stops after about `budget` units of work; 0 is no limit. A unit is one chunk made or meshed,
 * or a dig in one chunk, and costlier work counts a unit for each half millisecond that it is
 * thought to take. An operation may be spread over several polls, but the neighbours that it
 * changes are reported together. With a pool the budget is ignored, and a poll takes about a
 * millisecond. */
KARST_API size_t karst_replica_poll(karst_replica *replica, uint32_t budget);

/* An event of the last poll, valid until the next; NULL past the end. */
KARST_API const karst_event *karst_replica_event(const karst_replica *replica, size_t index);

typedef enum karst_link_state {
    KARST_LINK_DOWN,    /* worth connecting again */
    KARST_LINK_OPENING, /* waiting for the daemon's welcome */
    KARST_LINK_UP,
    KARST_LINK_REFUSED, /* connecting again would fail in the same way */
} karst_link_state;

typedef struct karst_progress {
    uint64_t rev; /* every operation up to this one has been applied */
    uint64_t bytes_received, bytes_sent;
    uint64_t chunks_checked, mismatches;
    int32_t link;
    uint32_t chunks;     /* in the box and the areas, as last asked for */
    uint32_t chunks_due; /* of those: not here yet, or being replaced */
    uint32_t checks_due; /* not yet compared with the daemon's */
    uint32_t edits_due;  /* neither refused nor part of `rev` yet */
    bool has_work;       /* another poll would do more */
    bool is_settled;     /* the link is up, the boxes are those asked for, and nothing is due */
    const char *world;   /* the world's id; empty until it has been joined */
    const karst_problem *problem; /* why the link last went down; NULL while it is up */
    uint32_t jobs_due;            /* waiting, running, or not yet taken in by a poll */
} karst_progress;

/* Valid until the next call on the replica. */
KARST_API const karst_progress *karst_replica_progress(karst_replica *replica);

/* Catches up with the daemon and compares every chunk with its own. That is done when the replica
 * is next settled, with any chunk that differed replaced. */
KARST_API void karst_replica_check(karst_replica *replica);

/* How many chunks are compared unasked at each of the daemon's heartbeats: 2 at first, 64 at most.
 */
KARST_API void karst_replica_set_checks(karst_replica *replica, uint32_t chunks_per_heartbeat);

/* ---- Jobs, on other threads --------------------------------------------------------------------
 *
 * Generating, applying and meshing are jobs. A poll runs them itself, unless the replica has a
 * pool. Then a poll only takes in their results, and is brief whatever its budget. */

typedef struct karst_pool karst_pool;
typedef struct karst_job karst_job;

/* A queue of jobs for any number of replicas, and up to 256 threads that run them. With 0 threads
 * the game runs them, through karst_pool_take(). */
KARST_API karst_pool *karst_pool_new(uint32_t threads, karst_problem *problem);

/* Waits for the jobs that its own threads are running. No other thread may be in karst_pool_take().
 * Replicas that remain go back to running their jobs in polls. Takes NULL. */
KARST_API void karst_pool_free(karst_pool *pool);

/* False if the replica has been given a pool before. */
KARST_API bool karst_replica_set_pool(karst_replica *replica, karst_pool *pool);

/* The most pressing job, waiting up to `timeout_ms` for one; or NULL. Any thread, and many at once.
 * Take a job only when a thread is free for it, since a more pressing one may come. */
KARST_API karst_job *karst_pool_take(karst_pool *pool, int32_t timeout_ms);

/* Every job that was taken must go to one of these, on any thread, even if its replica or its pool
 * has been freed since. The first runs it and hands it back to its replica; a long job breaks off
 * every few milliseconds to run more pressing ones. The second returns it to the pool, not run. */
KARST_API void karst_job_run(karst_job *job);
KARST_API void karst_job_give_back(karst_job *job);

/* ---- Reading the terrain, with the replica's own edits included --------------------------------
 */

typedef enum karst_material_kind {
    KARST_MATERIAL_SOLID,
    KARST_MATERIAL_CLEAR,  /* as glass: ground shows through it, and it is solid */
    KARST_MATERIAL_LIQUID, /* ground shows through it, and queries pass through it */
} karst_material_kind;

typedef struct karst_material_info {
    const char *name;
    uint32_t color; /* sRGB, as 0xRRGGBB */
    uint32_t tag_count;
    const char *const *tags;
    int32_t kind; /* a karst_material_kind */
} karst_material_info;

/* By id, where 0 is air; NULL past the last. Valid until the next call on the replica. */
KARST_API const karst_material_info *karst_replica_material(karst_replica *replica, uint32_t id);

/* Writes the hash that the daemon gives for the chunk, as text. False if the chunk is not held. */
KARST_API bool karst_replica_hash(karst_replica *replica, const int32_t chunk[3], char hash[33]);

/* The id of the material at a position, a liquid included; or -1 if it is not in a chunk that is
 * held. */
KARST_API int32_t karst_replica_sample(karst_replica *replica, const double position[3]);

typedef enum karst_hit_kind {
    KARST_HIT_NONE,
    KARST_HIT_SURFACE,
    KARST_HIT_INSIDE,  /* the ray starts in a solid */
    KARST_HIT_UNKNOWN, /* it left the chunks that are held, after `distance` */
} karst_hit_kind;

typedef struct karst_hit {
    int32_t kind;
    int32_t material;
    double distance;
    double position[3], normal[3];
} karst_hit;

/* Valid until the next call on the replica. NULL for a ray that makes no sense. */
KARST_API const karst_hit *karst_replica_raycast(karst_replica *replica, const double origin[3],
                                                 const double direction[3], double max_distance,
                                                 karst_problem *problem);

/* One method, ORed with any flags. */
enum {
    KARST_CHUNK_MESH_DC = 0,
    KARST_CHUNK_MESH_NETS = 1,
    KARST_CHUNK_MESH_MC = 2,
    KARST_CHUNK_MESH_FACE_MATERIALS = 1 << 8, /* all three vertices carry the triangle's material */

    /* One of these gives only the surface of that kind of material. Without, a mesh has the
     * triangles of all three, in this order, and their materials tell them apart. */
    KARST_CHUNK_MESH_SOLID = 1 << 9,
    KARST_CHUNK_MESH_CLEAR = 2 << 9,
    KARST_CHUNK_MESH_LIQUID = 3 << 9,
};

/* Triangles run counter-clockwise seen from the air. */
typedef struct karst_chunk_mesh {
    int32_t origin[3]; /* positions count voxels from here */
    uint32_t vertex_count, index_count;
    const float *positions, *normals; /* three for each vertex */
    const uint8_t *materials;
    const uint32_t *indices;
} karst_chunk_mesh;

/* Meshes a chunk exactly as the daemon would. Valid until the next mesh; NULL on failure.
 *
 * `seams` is 0, or the number that GET view gives for a chunk beside coarser ones. */
KARST_API const karst_chunk_mesh *karst_replica_mesh(karst_replica *replica, const int32_t chunk[3],
                                                     uint32_t options, uint64_t seams,
                                                     karst_problem *problem);

/* Has jobs mesh each held chunk, without seams, whenever it arrives or changes. CHUNK_MESHED events
 * bring the meshes, which may be empty, and those of neighbours that changed together come in one
 * poll. It starts off. Turning it on, or changing the options, meshes all that is held. */
KARST_API bool karst_replica_set_meshing(karst_replica *replica, bool is_on, uint32_t options,
                                         karst_problem *problem);

/* The chunks that those seams need and the replica cannot supply, as x, y, z and lod of each. Valid
 * until the next call on the replica; NULL on failure. */
KARST_API const int32_t *karst_replica_seam_needs(karst_replica *replica, const int32_t chunk[3],
                                                  uint64_t seams, size_t *count,
                                                  karst_problem *problem);

/* Supplies one of them to the next mesh alone, as the bytes of GET volume. */
KARST_API bool karst_replica_lend(karst_replica *replica, const int32_t chunk_and_lod[4],
                                  const void *volume, size_t size, karst_problem *problem);

/* ---- Collisions, with the triangles of the default mesh ----------------------------------------
 *
 * A capsule is all within `radius` of the line between `from` and `to`, and a ball if `to` is NULL.
 * The radius runs from 0.001 to 32, and the line is at most 128 long. Answers have the same bits as
 * the daemon's. Each is valid until the next call on the replica, and NULL for arguments that make
 * no sense. One that depends on a chunk that is not held is KARST_HIT_UNKNOWN. */

enum {
    KARST_QUERY_LIQUIDS = 1, /* meet liquids, and not pass through them */
};

/* karst_replica_raycast(), with flags. */
KARST_API const karst_hit *karst_replica_raycast_with(karst_replica *replica,
                                                      const double origin[3],
                                                      const double direction[3],
                                                      double max_distance, uint32_t flags,
                                                      karst_problem *problem);

/* As a ray: `distance` is how far the capsule moves before it touches, at `position`. It is
 * KARST_HIT_INSIDE if it overlaps a solid at the start. */
KARST_API const karst_hit *karst_replica_sweep(karst_replica *replica, const double from[3],
                                               const double to[3], double radius,
                                               const double direction[3], double max_distance,
                                               uint32_t flags, karst_problem *problem);

/* KARST_HIT_SURFACE if the capsule overlaps a solid: moving it by `distance` along `normal` frees
 * it. KARST_HIT_INSIDE if it is buried, with no push up to 64 found. */
KARST_API const karst_hit *karst_replica_overlap(karst_replica *replica, const double from[3],
                                                 const double to[3], double radius, uint32_t flags,
                                                 karst_problem *problem);

/* The nearest point of the surface within `max_distance`, which is at most 256. From within a solid
 * it is KARST_HIT_INSIDE, and `distance` is infinite if there is none. */
KARST_API const karst_hit *karst_replica_nearest(karst_replica *replica, const double position[3],
                                                 double max_distance, uint32_t flags,
                                                 karst_problem *problem);

/* An upright capsule that walks. */
typedef struct karst_character {
    double radius;
    double height;            /* from its feet to its top: twice the radius, up to 128 */
    double step_height;       /* the highest ledge that it steps onto, or down from */
    double max_slope_degrees; /* the steepest ground that it climbs and stands on, up to 89 */
    uint32_t flags;
} karst_character;

typedef struct karst_moved {
    double position[3];
    double ground_normal[3]; /* these two are zero unless it is on the ground */
    int32_t ground_material;
    bool on_ground, hit_wall, hit_ceiling;
    bool is_buried;  /* it started in a solid, and found no way out */
    bool is_unknown; /* it stopped short of a chunk that is not held */
} karst_moved;

/* Moves a body whose lowest point is at `position` as far along `motion` as it can: along the
 * ground, up steps, and sliding by walls. The motion includes any fall or jump, and may have any
 * length. A body that starts in a solid is pushed out first. Nothing is kept between moves. */
KARST_API const karst_moved *karst_replica_move(karst_replica *replica, const karst_character *body,
                                                const double position[3], const double motion[3],
                                                karst_problem *problem);

/* The calls above keep the triangles that they have made, in at most 64 MiB unless this is called.
 * That suits 1,000 bodies far apart. It changes their speed, and no answer. */
KARST_API void karst_replica_set_collision_memory(karst_replica *replica, size_t bytes);

/* As karst_replica_sample(), for up to 4,194,304 positions of three numbers each. */
KARST_API bool karst_replica_samples(karst_replica *replica, const double *positions, size_t count,
                                     int32_t *materials, karst_problem *problem);

/* The ids of the samples in a box, indexed [x][y][z]. The box has at most 4,194,304, and 1,024 on a
 * side. Fails with 404 unless all of it is held. */
KARST_API const uint8_t *karst_replica_voxels(karst_replica *replica, const int32_t min[3],
                                              const int32_t max[3], karst_problem *problem);

/* A chunk's mesh for a physics engine: no liquids, one vertex at each position, and few triangles.
 * It strays about `error` voxels from the default mesh, from 0 to 4; 0.05 suits most games. It
 * meets the next chunk's with no gap, whatever their errors. Valid until the next mesh. */
KARST_API const karst_chunk_mesh *karst_replica_collider(karst_replica *replica,
                                                         const int32_t chunk[3], double error,
                                                         karst_problem *problem);

/* Being part of an array, this one never gains members. */
typedef struct karst_island_info {
    int32_t min[3], max[3]; /* around its samples */
    int32_t sample[3];      /* one of them */
    uint32_t sample_count;
    int32_t material; /* of most of them */
    double volume;    /* inside its surface, in cubic voxels */
} karst_island_info;

/* The solids that nothing ties to the border of a box, which is as for karst_replica_voxels() and
 * holds at most 65,536 of them. Valid until this is next called. */
KARST_API const karst_island_info *karst_replica_islands(karst_replica *replica,
                                                         const int32_t min[3], const int32_t max[3],
                                                         size_t *count, karst_problem *problem);

/* The closed surface of one island alone, with the origin at its `min`. It reads only `min`, `max`
 * and `sample`, and fails with 404 if the island is gone. Valid until the next mesh. */
KARST_API const karst_chunk_mesh *karst_replica_island_mesh(karst_replica *replica,
                                                            const karst_island_info *island,
                                                            karst_problem *problem);

/* ---- Props: where a game draws its own trees, rocks and grass ----------------------------------
 */

/* As GET props gives it, bit for bit. These come in arrays, so the struct will never grow. */
typedef struct karst_prop {
    uint64_t id;        /* the same at every level, and after edits elsewhere */
    uint32_t kind;      /* for karst_replica_prop_name() */
    double position[3]; /* in the world */
    double normal[3];
    double turn; /* about y, in degrees */
    double scale;
} karst_prop;

/* Those of one chunk, in the order of their kinds. */
typedef struct karst_prop_list {
    uint32_t count;
    const karst_prop *items;
} karst_prop_list;

/* The name of a kind, counted from 0; NULL past the last, and until the world has been joined.
 * Valid until the next call on the replica. */
KARST_API const char *karst_replica_prop_name(karst_replica *replica, uint32_t kind);

/* The props on a chunk that is held, predictions included; else it fails with 404. Valid until this
 * is next called. */
KARST_API const karst_prop_list *karst_replica_props(karst_replica *replica, const int32_t chunk[3],
                                                     karst_problem *problem);

/* ---- The view: terrain out to the horizon, as meshes to add and remove -------------------------
 *
 * Say where the eye is, and do what each VIEW_STEP event says, in order. After every step the
 * meshes form one surface, with no crack or hole. A coarse horizon comes first, and then sharpens
 * nearest first. */

enum {
    KARST_MAX_VIEWERS = 8,
};

/* Places or moves a viewer, whose number is below KARST_MAX_VIEWERS. All of them share one surface,
 * which is as fine as the nearest needs. `radius` and `detail` are as in GET view, and a `detail`
 * of 0 is the default. Calling it every frame is cheap.
 *
 * The chunks near the eye are held as those of a box are. It fails if they could be more than the
 * daemon's max_sync_chunks, and for a number that is out of range. */
KARST_API bool karst_replica_set_view(karst_replica *replica, uint32_t viewer, const double eye[3],
                                      double radius, double detail, karst_problem *problem);

/* Steps follow that remove what only this viewer saw. */
KARST_API void karst_replica_remove_view(karst_replica *replica, uint32_t viewer);

/* The coarse levels follow the log at their own pace, and may lag behind `rev` while the replica is
 * settled. After this call it is next settled once they show that revision too. It asks the daemon
 * only if they may be behind. */
KARST_API void karst_replica_catch_up_view(karst_replica *replica);

/* How the steps' meshes are made: `options` as for karst_replica_mesh(), but not marching cubes
 * or a layer. After a change, one step replaces them all. */
KARST_API bool karst_replica_set_view_options(karst_replica *replica, uint32_t options,
                                              karst_problem *problem);

typedef struct karst_step_mesh {
    uint64_t id; /* from 1, and never used again: the step that removes the mesh gives this */
    int32_t chunk[3];
    int32_t lod;
    int32_t layer;                /* 0 is solid, 1 clear and 2 liquid */
    const karst_chunk_mesh *mesh; /* never empty; its positions are in voxels at every level */
} karst_step_mesh;

/* All the props of one chunk of the view. */
typedef struct karst_step_props {
    uint64_t id; /* of the list, as a mesh's is; no mesh has the same */
    int32_t chunk[3];
    int32_t lod;
    const karst_prop_list *props; /* never empty */
} karst_step_props;

/* Do all of a step before drawing again. It lasts as long as its event. */
typedef struct karst_view_step {
    uint32_t removed_count, added_count;
    const uint64_t *removed; /* the ids of meshes that earlier steps added */
    const karst_step_mesh *const *added;

    /* Props come and go in the same steps as the ground that they stand on. */
    uint32_t removed_props_count, added_props_count;
    const uint64_t *removed_props;
    const karst_step_props *const *added_props;
} karst_view_step;

typedef struct karst_layout_chunk {
    int32_t chunk[3];
    int32_t lod;
    uint64_t seams;
} karst_layout_chunk;

/* The chunks that the steps so far have drawn, nearest first, as GET view lists them; NULL past the
 * last. Valid until the next poll. */
KARST_API const karst_layout_chunk *karst_replica_layout(karst_replica *replica, size_t index);

/* As karst_replica_mesh(), for a chunk of the layout as the steps so far have drawn it. */
KARST_API const karst_chunk_mesh *karst_replica_layout_mesh(karst_replica *replica,
                                                            const int32_t chunk[3], int32_t lod,
                                                            uint32_t options, uint64_t seams,
                                                            karst_problem *problem);

/* ---- Any transport that carries whole messages, reliably and in order --------------------------
 */

/* Say when a link to the daemon's sync route has opened, and when it has ended; `why` may be NULL.
 * Edits that were never answered are sent again on the next link. */
KARST_API void karst_replica_link_opened(karst_replica *replica);
KARST_API void karst_replica_link_closed(karst_replica *replica, const karst_problem *why);

/* Takes a message from the daemon. False means close the link: karst_replica_progress() says why.
 * Close it too if a poll leaves it down. */
KARST_API bool karst_replica_receive(karst_replica *replica, const void *message, size_t size);

/* The next message for the daemon, valid until the next call on the replica; NULL if there is none.
 */
KARST_API const uint8_t *karst_replica_outgoing(karst_replica *replica, size_t *size);

/* ---- A WebSocket to a world's sync route, for relaying messages --------------------------------
 */

typedef struct karst_socket karst_socket;

/* Starts to connect, without waiting. `url` is the daemon's, with http, https, ws or wss. `token`
 * may be NULL. Fails only if an argument makes no sense. */
KARST_API karst_socket *karst_socket_open(const char *url, const char *world, const char *token,
                                          karst_problem *problem);
KARST_API void karst_socket_close(karst_socket *socket); /* takes NULL */

/* Queues a message, even before the socket has connected. */
KARST_API void karst_socket_send(karst_socket *socket, const void *message, size_t size);

/* Moves bytes both ways, waiting up to `timeout_ms` if no message is at hand. False once the socket
 * has ended, or has been silent for a minute, and every message has been taken. */
KARST_API bool karst_socket_pump(karst_socket *socket, int32_t timeout_ms, karst_problem *problem);

/* The next message from the daemon, valid until the next pump; NULL if there is none. */
KARST_API const uint8_t *karst_socket_receive(karst_socket *socket, size_t *size);

/* ---- The ready connection: a socket for one replica that reconnects by itself ------------------
 */

typedef struct karst_connection karst_connection;

/* As karst_socket_open(). Close it before freeing the replica. */
KARST_API karst_connection *karst_connection_open(karst_replica *replica, const char *url,
                                                  const char *world, const char *token,
                                                  karst_problem *problem);
KARST_API void karst_connection_close(karst_connection *connection); /* takes NULL */

/* Moves messages both ways, waiting up to `timeout_ms` if the replica has nothing to do. False once
 * the link has been refused: karst_replica_progress() says why. */
KARST_API bool karst_connection_pump(karst_connection *connection, int32_t timeout_ms);

/* ---- A local world: a daemon's part, played in your process ------------------------------------
 *
 * It keeps the log and serves any number of replicas, which work just as they do online. It has no
 * I/O, threads or clock. A world and its links are one object, for one thread at a time. */

typedef struct karst_local_world karst_local_world;
typedef struct karst_local_link karst_local_link;

/* `json` is a definition as for PUT /v1/worlds/NAME, such as {"preset": "hills", "seed": 7}. Its
 * generator may use the assets that are given, each in its canonical form. */
KARST_API karst_local_world *karst_local_world_new(const char *json, size_t asset_count,
                                                   const void *const *assets,
                                                   const size_t *asset_sizes,
                                                   karst_problem *problem);

/* Opens a save or a daemon's dump. A save that was cut short opens with every whole edit. */
KARST_API karst_local_world *karst_local_world_load(const void *bytes, size_t size,
                                                    karst_problem *problem);

KARST_API void karst_local_world_free(karst_local_world *world); /* with its links; takes NULL */

/* Links a replica to the world, whose polls then carry its messages. Close the link before freeing
 * the replica. With NULL you carry them, such as to another thread, by the last two functions. */
KARST_API karst_local_link *karst_local_world_connect(karst_local_world *world,
                                                      karst_replica *replica);
KARST_API void karst_local_link_close(karst_local_link *link); /* takes NULL */
KARST_API void karst_local_link_receive(karst_local_link *link, const void *message, size_t size);

/* Valid until the next call on the world or a link; NULL if there is none. */
KARST_API const uint8_t *karst_local_link_outgoing(karst_local_link *link, size_t *size);

/* Serves the links, and then makes the snapshots that let a save open quickly. It stops after about
 * `budget` units, as karst_replica_poll() does; 0 is no limit. True if another would do more. */
KARST_API bool karst_local_world_poll(karst_local_world *world, uint32_t budget);

/* As POST undo and redo, for the author of a replica. They give the revert's revision, or 0. */
KARST_API uint64_t karst_local_world_undo(karst_local_world *world, const char *author,
                                          karst_problem *problem);
KARST_API uint64_t karst_local_world_redo(karst_local_world *world, const char *author,
                                          karst_problem *problem);

/* Copies an asset in its canonical form, and writes the id that a daemon gives it, as text. */
KARST_API bool karst_local_world_add_asset(karst_local_world *world, const void *bytes, size_t size,
                                           char id[33], karst_problem *problem);

/* The time that later entries are logged with, in milliseconds since 1970. It starts as 0. */
KARST_API void karst_local_world_set_time(karst_local_world *world, int64_t time_ms);

/* Empties the caches, and bounds them from now on: 128 MiB at first, and at least 8 MiB. */
KARST_API void karst_local_world_set_cache(karst_local_world *world, size_t bytes);

typedef enum karst_save_kind {
    KARST_SAVE_WHOLE,   /* a new file */
    KARST_SAVE_CHANGES, /* since the last save of these two kinds, or the one that was loaded */
    KARST_SAVE_DUMP,    /* a copy as a daemon writes it: no snapshots, and 0.1.0 can load it */
} karst_save_kind;

/* Cut the file to `offset` bytes, and write these after them. With offset 0 it is a new file, so
 * write it under another name and rename that. If a write fails, make the next save a whole one. */
typedef struct karst_save {
    uint64_t offset;
    const uint8_t *bytes;
    size_t size;
} karst_save;

/* Valid until the next save or poll. It has the snapshots that polls have made so far. */
KARST_API const karst_save *karst_local_world_save(karst_local_world *world, int32_t kind);

typedef struct karst_local_state {
    uint64_t rev, saved_rev;
    uint64_t lost_bytes;       /* at the end of the save that was loaded, which was cut short */
    uint64_t chunks_generated; /* by the world itself, at any level */
    uint64_t snapshot_bytes;
} karst_local_state;

/* Valid until the next call on the world. */
KARST_API const karst_local_state *karst_local_world_state(karst_local_world *world);

/* ---- A relay: a game server's say over one player's edits --------------------------------------
 *
 * It carries the messages between the player's replica and the daemon, and puts each edit to the
 * game first. Like a replica it has no I/O. Keep one for each player, through their reconnections.
 */

typedef struct karst_relay karst_relay;

/* `player` is the author in the log, whatever the replica calls itself: 1 to 64 bytes of text.
 * `credited_rev` is that of the last LOGGED event that the game has stored for this player, or 0.
 */
KARST_API karst_relay *karst_relay_new(const char *player, uint64_t credited_rev,
                                       karst_problem *problem);
KARST_API void karst_relay_free(karst_relay *relay); /* takes NULL */

/* Takes a message from the player. False if that broke the protocol: the player is told why. */
KARST_API bool karst_relay_from_player(karst_relay *relay, const void *message, size_t size);

/* The next message for the player, valid until the next call on the relay. NULL if there is none,
 * or while an event waits to be taken. */
KARST_API const uint8_t *karst_relay_to_player(karst_relay *relay, size_t *size);

/* Say when the player's channel has ended. Keep the relay until it is idle. */
KARST_API void karst_relay_player_left(karst_relay *relay);

/* As the daemon has read it. */
typedef struct karst_player_edit {
    int32_t min[3], max[3]; /* around all that it may change; min is above max if that is nothing */
    double cost;            /* in estimated nanoseconds, as a token's max_cost counts it */
    const char *json;       /* always an array; its operations leave out fields at their defaults */
    uint32_t op_count;
} karst_player_edit;

/* After an EDIT comes exactly one of the other two, and only then the next EDIT. */
typedef enum karst_relay_event_kind {
    KARST_RELAY_EDIT = 1, /* `edit` awaits a verdict, now or later */
    KARST_RELAY_LOGGED,   /* it is durable, up to `rev`: credit `report`, and store both together */
    KARST_RELAY_REFUSED,  /* it will never be logged, for `problem` */
} karst_relay_event_kind;

typedef struct karst_relay_event {
    int32_t kind;
    const char *player;

    /* NULL for an edit that an earlier relay had logged, and the game had not credited. */
    const karst_player_edit *edit;
    uint64_t rev;
    const karst_edit_report *report;
    const karst_problem *problem;
} karst_relay_event;

/* Valid until the next is taken; NULL if there is none. */
KARST_API const karst_relay_event *karst_relay_next_event(karst_relay *relay);

/* The verdicts. Each is false if no edit awaits one. `reason` is for the player, and is cut to 511
 * bytes. `json` is as for karst_replica_edit(); if it is invalid, the edit is refused. */
KARST_API bool karst_relay_pass(karst_relay *relay);
KARST_API bool karst_relay_refuse(karst_relay *relay, const char *reason);
KARST_API bool karst_relay_replace(karst_relay *relay, const char *json);

typedef struct karst_relay_state {
    uint64_t edits_refused; /* by the game, and by the daemon before the game was asked */
    int32_t link;           /* to the daemon */
    uint32_t bytes_for_player;
    bool wants_link; /* it has none, and needs one now */
    bool has_player;
    bool is_idle;                 /* no edit is under way, and no event waits */
    const karst_problem *problem; /* why the link last went down; NULL while it is up */
} karst_relay_state;

/* Valid until the next call on the relay. */
KARST_API const karst_relay_state *karst_relay_progress(karst_relay *relay);

/* The ready connection for a relay, with a token that may edit. karst_connection_pump() opens and
 * closes its socket as the relay needs. Close it before freeing the relay. */
KARST_API karst_connection *karst_relay_connect(karst_relay *relay, const char *url,
                                                const char *world, const char *token,
                                                karst_problem *problem);

/* Or your own transport to the daemon, as for a replica. Open a link when the relay wants one.
 * Close it when any call leaves `link` down or refused. */
KARST_API void karst_relay_link_opened(karst_relay *relay);
KARST_API void karst_relay_link_closed(karst_relay *relay, const karst_problem *why);
KARST_API bool karst_relay_from_daemon(karst_relay *relay, const void *message, size_t size);
KARST_API const uint8_t *karst_relay_to_daemon(karst_relay *relay, size_t *size);

#ifdef __cplusplus
}
#endif

#endif
