/* The jobs that mesh the shown chunks, and the events that hand the meshes over. */
#include "clients/c/replica/reads/meshing.h"

#include <stdlib.h>

enum {
    MESH_US = 200,
    START_US = 2,
    URGENT_CHUNKS = 16,
    MAX_REMESHES = 256, /* past this, changes gather, and each chunk is meshed once for them all */
};

typedef struct meshed_chunk {
    karst_track track;
    bool is_changed;
} meshed_chunk;

typedef struct mesh_future {
    karst_future future;    /* `chunk` is what is meshed */
    karst_chunk_mesh *mesh; /* NULL again once it is lent */
} mesh_future;

typedef struct mesh_job {
    karst_job job;
    karst_meshing *meshing;
    mesh_future *made;
    karst_mesh_options options;
    bool is_remesh;
} mesh_job;

static void clear_future(karst_future *future) {
    free(((mesh_future *)future)->mesh);
}

static void run(karst_job *job, karst_engine *engine) {
    mesh_job *own = (mesh_job *)job;
    if (!karst_future_is_wanted(&own->made->future))
        return;
    karst_mesh mesh = karst_mesh_chunk(own->made->future.chunk, own->options, engine);
    own->made->mesh = karst_mesh_arrays(&mesh, 1, karst_mesh_origin(&mesh));
    karst_mesh_free(&mesh);
}

static void finish(karst_job *job) {
    mesh_job *own = (mesh_job *)job;
    own->made->future.job = NULL;
    own->meshing->remesh_count -= own->is_remesh;
}

static void free_job(karst_job *job) {
    karst_future_release(&((mesh_job *)job)->made->future);
    free(job);
}

static karst_jobs *jobs_of(const karst_meshing *meshing) {
    return meshing->shown->held->log->jobs;
}

static void start_mesh(karst_meshing *meshing, karst_track *track, karst_job_priority priority) {
    static const karst_job_type type = {run, finish, free_job};
    const karst_chunk *chunk = karst_shown_find(meshing->shown, track->index);
    mesh_job *own = karst_alloc(sizeof *own);
    *own = (mesh_job){{&type, priority, .cost_us = karst_chunk_is_uniform(chunk) ? 0 : MESH_US},
                      meshing,
                      karst_alloc(sizeof *own->made),
                      meshing->options,
                      track->latest != NULL};
    own->options.kinds = meshing->shown->held->log->definition->kinds;
    *own->made = (mesh_future){
        {1, track->index, clear_future, &own->job, .chunk = karst_chunk_retain(chunk)}};
    karst_future_replace(&track->latest, karst_future_retain(&own->made->future));
    meshing->remesh_count += own->is_remesh;
    karst_jobs_spend(jobs_of(meshing), START_US);
    karst_jobs_start(jobs_of(meshing), &own->job);
}

static void add_chunk(karst_meshing *meshing, karst_ivec3 index) {
    meshed_chunk *entry = karst_alloc(sizeof *entry);
    *entry = (meshed_chunk){.track.index = index};
    karst_map_put(&meshing->chunks, &index, entry);
    start_mesh(meshing, &entry->track, KARST_JOB_NEAR);
    karst_agenda_add(&meshing->agenda, (karst_track *[]){&entry->track}, 1, KARST_JOB_NEAR);
}

void karst_meshing_update(karst_meshing *meshing) {
    if (karst_index_queue_is_empty(&meshing->changed) || meshing->remesh_count >= MAX_REMESHES)
        return;
    karst_arena *scratch = &meshing->shown->engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_track **tracks = KARST_ARRAY(scratch, karst_track *, meshing->changed.count);
    size_t count = 0;
    for (karst_ivec3 index; karst_index_queue_pop(&meshing->changed, &index);) {
        meshed_chunk *entry = karst_map_get(&meshing->chunks, &index);
        if (entry && entry->is_changed) {
            entry->is_changed = false;
            tracks[count++] = &entry->track;
        }
    }
    karst_job_priority priority =
        count > URGENT_CHUNKS ? KARST_MAX(meshing->priority, KARST_JOB_EDIT) : meshing->priority;
    for (size_t i = 0; i < count; i++)
        start_mesh(meshing, tracks[i], priority);
    karst_agenda_add(&meshing->agenda, tracks, count, priority);
    meshing->priority = KARST_JOB_NEAR;
    karst_arena_rewind(scratch, mark);
}

static void take_shown(void *user, const karst_ivec3 *indices, size_t count,
                       karst_job_priority priority) {
    karst_meshing *meshing = user;
    for (size_t i = 0; meshing->is_on && i < count; i++) {
        meshed_chunk *entry = karst_map_get(&meshing->chunks, &indices[i]);
        if (!karst_shown_find(meshing->shown, indices[i])) {
            karst_map_remove(&meshing->chunks, &indices[i]);
            karst_track_end(&entry->track);
        } else if (!entry) {
            add_chunk(meshing, indices[i]);
        } else {
            if (!entry->is_changed)
                karst_index_queue_push(&meshing->changed, indices[i]);
            entry->is_changed = true;
            meshing->priority = KARST_MIN(meshing->priority, priority);
        }
    }
    if (!jobs_of(meshing)->is_polling)
        karst_meshing_update(meshing);
}

static void forget_chunks(karst_meshing *meshing) {
    size_t cursor = 0;
    for (karst_track *track; (track = karst_map_next(&meshing->chunks, &cursor, NULL));)
        karst_track_end(track);
    karst_map_free(&meshing->chunks);
    karst_agenda_free(&meshing->agenda);
}

bool karst_meshing_set(karst_meshing *meshing, bool is_on, uint32_t flags, karst_error *err) {
    karst_mesh_options options;
    if (!karst_mesh_options_read(flags, &options, err))
        return false;
    if (is_on == meshing->is_on && options.method == meshing->options.method &&
        options.face_materials == meshing->options.face_materials)
        return true;
    if (!meshing->is_listening)
        karst_shown_listen(meshing->shown, take_shown, meshing);
    forget_chunks(meshing);
    meshing->chunks = KARST_MAP_OF(karst_ivec3);
    meshing->is_listening = true;
    meshing->is_on = is_on;
    meshing->options = options;
    meshing->priority = KARST_JOB_NEAR;
    size_t cursor = 0;
    for (karst_ivec3 index; is_on && karst_map_next(&meshing->shown->chunks, &cursor, &index);) {
        if (karst_shown_find(meshing->shown, index))
            add_chunk(meshing, index);
    }
    return true;
}

static void report_change(void *user, const karst_change *change) {
    karst_meshing *meshing = user;
    karst_event_list *events = meshing->shown->events;
    meshing->lent = karst_grow(meshing->lent, &meshing->lent_capacity,
                               meshing->lent_count + change->count, sizeof *meshing->lent);
    for (size_t i = 0; i < change->count; i++) {
        mesh_future *made = (mesh_future *)change->parts[i].future;
        karst_event_list_add_chunk(events, KARST_EVENT_CHUNK_MESHED, made->future.index,
                                   karst_held_rev(meshing->shown->held));
        events->items[events->count - 1].mesh = meshing->lent[meshing->lent_count++] = made->mesh;
        made->mesh = NULL;
    }
}

static void free_lent(karst_meshing *meshing) {
    while (meshing->lent_count)
        karst_jobs_discard(jobs_of(meshing), meshing->lent[--meshing->lent_count]);
}

void karst_meshing_report(karst_meshing *meshing) {
    free_lent(meshing);
    karst_agenda_publish(&meshing->agenda, report_change, meshing);
}

void karst_meshing_free(karst_meshing *meshing) {
    forget_chunks(meshing);
    free_lent(meshing);
    free(meshing->lent);
    karst_index_queue_free(&meshing->changed);
}
