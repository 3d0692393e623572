/* The source and the game of a horizon under test, and the witnesses of a closed surface. */
#include "tests/clients/c/horizon_rig.h"

#include "clients/c/replica/reads/arrays.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>

typedef struct game_mesh {
    uint64_t rim, digest;
    double volume;
} game_mesh;

/* ---- The source ---- */

typedef struct replayed {
    const karst_chunk *chunk;
    size_t edit_count;
} replayed;

/* Goes on from the last time that the chunk was asked for, which is never with more edits. */
static const karst_chunk *replay(test_horizon *self, karst_chunk_key key, size_t count) {
    replayed *last = karst_map_get(&self->replayed, &key);
    if (!last) {
        last = karst_alloc(sizeof *last);
        *last = (replayed){karst_replay_generate(self->world, key, test_engine())};
        karst_map_put(&self->replayed, &key, last);
    }
    for (; last->edit_count < count; last->edit_count++) {
        const karst_op *op = self->edits[last->edit_count];
        if (!karst_op_touches(op, key))
            continue;
        const karst_chunk *next = karst_replay_pointwise(last->chunk, &op, 1, test_engine());
        karst_chunk_release(last->chunk);
        last->chunk = next;
    }
    return karst_chunk_retain(last->chunk);
}

const karst_chunk *test_horizon_truth(test_horizon *self, karst_chunk_key key) {
    return replay(self, key, self->edit_count);
}

static void want(void *user, const karst_lod_region regions[KARST_MAX_LOD + 1]) {
    test_horizon *self = user;
    memcpy(self->wanted, regions, sizeof self->wanted);
}

static karst_far_state state_of(void *user, karst_chunk_key key) {
    const test_horizon *self = user;
    return karst_lod_region_has(&self->known[key.lod], key.index) ? KARST_FAR_KNOWN
                                                                  : KARST_FAR_UNKNOWN;
}

static karst_chunk_order order(void *user, karst_chunk_key key) {
    test_horizon *self = user;
    bool is_late = self->has_late_chunk && memcmp(&key, &self->late_chunk, sizeof key) == 0;
    return (karst_chunk_order){replay(self, key,
                                      key.lod > 0 ? self->coarse_edit_count
                                      : is_late   ? self->late_edit_count
                                                  : self->edit_count)};
}

/* Of the chunks that some edits touch at some levels, those that are wanted. */
static void report(test_horizon *self, size_t first_edit, int first_lod, int last_lod) {
    karst_keys keys = {0};
    karst_map seen = KARST_MAP_OF(karst_chunk_key);
    for (size_t edit = first_edit; edit < self->edit_count; edit++) {
        for (int lod = first_lod; lod <= last_lod; lod++) {
            karst_box box = karst_chunks_touching(self->edits[edit]->bounds, lod);
            for (karst_ivec3 at = box.min; at.z <= box.max.z; at.z++)
                for (at.y = box.min.y; at.y <= box.max.y; at.y++)
                    for (at.x = box.min.x; at.x <= box.max.x; at.x++)
                        if (karst_lod_region_has(&self->wanted[lod], at) &&
                            !karst_map_put(&seen, &(karst_chunk_key){at, lod}, self))
                            karst_keys_add(&keys, (karst_chunk_key){at, lod});
        }
    }
    self->horizon.supply.source.is_steady = false;
    karst_horizon_take_change(&self->horizon, keys.items, keys.count);
    karst_map_free(&seen);
    free(keys.items);
}

void test_horizon_edit(test_horizon *self, karst_vec3 center, double radius, bool digs,
                       bool is_late) {
    cr_assert_lt(self->edit_count, TEST_MAX_EDITS);
    const karst_op *op =
        test_op("{'op': 'sphere', 'center': [%f, %f, %f], 'radius': %f, 'material': '%s'}",
                center.x, center.y, center.z, radius, digs ? "air" : "dirt");
    if (is_late && !self->has_late_chunk) {
        self->has_late_chunk = true;
        self->late_chunk = (karst_chunk_key){karst_chunks_touching(op->bounds, 0).max};
        self->late_edit_count = self->edit_count;
    }
    self->edits[self->edit_count++] = op;
    report(self, self->edit_count - 1, 0, 0);
}

static bool happens(test_horizon *self, int one_in) {
    return test_between(&self->random, 1, one_in) == 1;
}

static void catch_up(test_horizon *self) {
    if (memcmp(self->known, self->wanted, sizeof self->known) != 0 && happens(self, 2)) {
        memcpy(self->known, self->wanted, sizeof self->known);
        karst_horizon_wake(&self->horizon);
    }
    if (self->coarse_edit_count < self->edit_count && happens(self, 3)) {
        size_t first = self->coarse_edit_count;
        self->coarse_edit_count = self->edit_count;
        report(self, first, 1, KARST_MAX_LOD);
    }
    if (self->has_late_chunk && happens(self, 8)) {
        self->has_late_chunk = false;
        karst_horizon_take_change(&self->horizon, &self->late_chunk, 1);
    }
}

/* ---- The game ---- */

static game_mesh measure(const karst_chunk_mesh *mesh) {
    game_mesh measured = {
        .digest = karst_mix(
            karst_mix(karst_checksum(mesh->positions, 3 * sizeof(float) * mesh->vertex_count),
                      karst_checksum(mesh->normals, 3 * sizeof(float) * mesh->vertex_count)),
            karst_mix(karst_checksum(mesh->materials, mesh->vertex_count),
                      karst_checksum(mesh->indices, sizeof(uint32_t) * mesh->index_count)))};
    karst_vec3 *points = karst_alloc(mesh->vertex_count * sizeof *points);
    uint64_t(*names)[2] = karst_alloc(mesh->vertex_count * sizeof *names);
    for (size_t i = 0; i < mesh->vertex_count; i++) {
        for (int axis = 0; axis < 3; axis++)
            points[i].v[axis] = (double)mesh->origin[axis] + mesh->positions[3 * i + axis];
        names[i][0] = karst_checksum(&points[i], sizeof points[i]);
        names[i][1] = karst_mix(1, names[i][0]);
    }
    for (const uint32_t *at = mesh->indices; at < mesh->indices + mesh->index_count; at += 3) {
        for (int corner = 0; corner < 3; corner++) {
            const uint64_t *from = names[at[corner]], *to = names[at[(corner + 1) % 3]];
            measured.rim += from[0] * to[1] - to[0] * from[1];
        }
        measured.volume +=
            karst_vec3_dot(points[at[0]], karst_vec3_cross(points[at[1]], points[at[2]])) / 6;
    }
    free(points);
    free(names);
    return measured;
}

static void do_step(test_horizon *self, const karst_view_step *step) {
    for (uint32_t i = 0; i < step->removed_count; i++) {
        game_mesh *gone = karst_map_remove(&self->meshes, &step->removed[i]);
        cr_assert(gone, "a step removed a mesh that the game does not have");
        self->rim -= gone->rim;
        self->volume -= gone->volume;
        free(gone);
    }
    for (uint32_t i = 0; i < step->added_count; i++) {
        game_mesh *added = karst_alloc(sizeof *added);
        *added = measure(step->added[i]->mesh);
        cr_assert(step->added[i]->mesh->index_count > 0 &&
                  !karst_map_put(&self->meshes, &step->added[i]->id, added));
        self->rim += added->rim;
        self->volume += added->volume;
    }
    self->step_count++;
    self->added_count += step->added_count;

    /* The coarsest levels that are used make the ball a good deal smaller. */
    double ball = 4 * M_PI / 3 * pow(TEST_BALL_RADIUS, 3);
    cr_assert(!self->sees_all || self->rim == 0, "step %zu leaves a crack", self->step_count);
    cr_assert(!self->sees_all || (self->volume > 0.5 * ball && self->volume < 1.5 * ball),
              "step %zu leaves %g of the ball", self->step_count, self->volume / ball);
}

static void poll(test_horizon *self) {
    karst_event_list_clear(&self->events);
    karst_jobs_begin_poll(&self->jobs, 0);
    karst_horizon_begin_poll(&self->horizon);
    while (karst_jobs_finish_next(&self->jobs))
        continue;
    karst_horizon_advance_digs(&self->horizon);
    for (int turn = test_between(&self->random, 1, 6); turn > 0; turn--) {
        if (karst_horizon_has_work(&self->horizon))
            karst_horizon_advance(&self->horizon);
    }
    for (size_t i = 0; i < self->events.count; i++)
        do_step(self, self->events.items[i].step);
}

static void run_job(test_horizon *self, size_t place) {
    karst_job *job = self->jobs.queue->heap[place];
    karst_job_queue_take(self->jobs.queue, job);
    karst_job_run_alone(job, test_engine());
}

void test_horizon_frame(test_horizon *self, int job_count) {
    const karst_job_queue *queue = self->jobs.queue;
    for (; job_count > 0 && queue->count > 0; job_count--)
        run_job(self, (size_t)test_between(&self->random, 0, (int)queue->count - 1));
    catch_up(self);
    poll(self);
}

void test_horizon_urgent_frame(test_horizon *self) {
    while (self->jobs.queue->first_priority == KARST_JOB_URGENT)
        run_job(self, 0);
    poll(self);
}

void test_horizon_settle(test_horizon *self) {
    for (int frame = 0; karst_horizon_due(&self->horizon) || self->jobs.all.count ||
                        karst_horizon_has_work(&self->horizon) || self->has_late_chunk ||
                        self->coarse_edit_count < self->edit_count;
         frame++) {
        cr_assert_lt(frame, 3000, "%zu are still due", karst_horizon_due(&self->horizon));
        test_horizon_frame(self, 100);
    }
}

static karst_mesh mesh_afresh(test_horizon *self, karst_chunk_key key, karst_seams seams,
                              karst_mesh_options options) {
    karst_chunk_key keys[1 + KARST_SEAMS_MAX_INPUTS] = {key};
    const karst_chunk *chunks[KARST_COUNT(keys)] = {0};
    size_t count = 1 + karst_seams_inputs(key, seams, keys + 1);
    for (size_t i = 0; i < count; i++)
        chunks[i] = test_horizon_truth(self, keys[i]);
    karst_mesh plain = karst_mesh_chunk(chunks[0], options, test_engine());
    karst_mesh mesh =
        karst_seams_stitch(&plain, chunks[0], seams, chunks + 1, options, test_engine());
    karst_mesh_free(&plain);
    for (size_t i = 0; i < count; i++)
        karst_chunk_release(chunks[i]);
    return mesh;
}

void test_horizon_assert_fresh(test_horizon *self, karst_mesh_options options) {
    uint64_t digests = 0;
    const karst_layout_chunk *listed;
    for (size_t i = 0; (listed = karst_horizon_layout(&self->horizon, i)); i++) {
        karst_ivec3 index = karst_ivec3_of(listed->chunk[0], listed->chunk[1], listed->chunk[2]);
        karst_mesh mesh =
            mesh_afresh(self, (karst_chunk_key){index, listed->lod}, listed->seams, options);
        karst_chunk_mesh *arrays = karst_mesh_arrays(&mesh, 1, karst_mesh_origin(&mesh));
        digests += mesh.index_count ? measure(arrays).digest : 0;
        free(arrays);
        karst_mesh_free(&mesh);
    }
    size_t cursor = 0;
    for (const game_mesh *mesh; (mesh = karst_map_next(&self->meshes, &cursor, NULL));)
        digests -= mesh->digest;
    cr_assert_eq(digests, 0, "the game's meshes are not those of the layout");
}

test_horizon *test_horizon_new(uint64_t seed) {
    test_horizon *self = karst_alloc_zeroed(1, sizeof *self);
    self->random = seed;
    self->world = test_world("{'generator': {'op': 'sphere', 'center': [0, 0, 0], 'radius': %d}}",
                             TEST_BALL_RADIUS);
    self->replayed = KARST_MAP_OF(karst_chunk_key);
    self->meshes = KARST_MAP_OF(uint64_t);
    self->jobs = karst_jobs_make(test_engine());
    self->jobs.queue->has_workers = true;
    karst_horizon_init(&self->horizon, (karst_view_source){want, state_of, order, self},
                       &self->jobs, &self->events);
    return self;
}

void test_horizon_free(test_horizon *self) {
    karst_horizon_free(&self->horizon);
    karst_jobs_free(&self->jobs);
    karst_event_list_free(&self->events);
    size_t cursor = 0;
    for (game_mesh *mesh; (mesh = karst_map_next(&self->meshes, &cursor, NULL));)
        free(mesh);
    karst_map_free(&self->meshes);
    cursor = 0;
    for (replayed *last; (last = karst_map_next(&self->replayed, &cursor, NULL)); free(last))
        karst_chunk_release(last->chunk);
    karst_map_free(&self->replayed);
    for (size_t i = 0; i < self->edit_count; i++)
        karst_op_release(self->edits[i]);
    karst_definition_release(self->world);
    free(self);
}

void test_horizon_look(test_horizon *self, uint32_t viewer, karst_vec3 eye, double radius) {
    karst_horizon_place(&self->horizon, (karst_viewer){viewer, eye, radius, KARST_VIEW_DETAIL});
}
