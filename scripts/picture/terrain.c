/* Replays a scene's operations over the chunks that it shows, and meshes them. */
#include "engine/base/map.h"
#include "engine/lod/coarse.h"
#include "engine/lod/view.h"
#include "engine/replay/effect.h"
#include "scripts/picture/scene.h"

#include <stdlib.h>

typedef struct replay {
    const scene *view;
    karst_engine *engine;
    karst_map chunks;
    karst_effect *effects; /* of each operation so far */
    size_t applied;        /* how many operations the chunks in the map have had */
    karst_arena arena;
} replay;

/* Takes over `chunk`. */
static const karst_chunk *apply(replay *log, size_t index, const karst_chunk *chunk) {
    const karst_chunk *next = karst_effect_apply(&log->effects[index], chunk, log->engine);
    karst_chunk_release(chunk);
    return next;
}

/* The map keeps the reference. */
static const karst_chunk *fine_chunk_at(replay *log, karst_chunk_key key) {
    const karst_chunk *chunk = karst_map_get(&log->chunks, &key);
    if (chunk)
        return chunk;
    chunk = karst_replay_generate(log->view->world, key, log->engine);
    for (size_t i = 0; i < log->applied; i++)
        chunk = apply(log, i, chunk);
    karst_map_put(&log->chunks, &key, chunk);
    return chunk;
}

static const karst_chunk *find_input(void *log, karst_ivec3 index) {
    return fine_chunk_at(log, (karst_chunk_key){index});
}

static void apply_next(replay *log) {
    log->effects[log->applied] =
        karst_effect_make(log->view->ops[log->applied], find_input, log, &log->arena, log->engine);
    karst_map next = KARST_MAP_OF(karst_chunk_key);
    karst_chunk_key key;
    size_t cursor = 0;
    for (const karst_chunk *chunk; (chunk = karst_map_next(&log->chunks, &cursor, &key));)
        karst_map_put(&next, &key, apply(log, log->applied, chunk));
    karst_map_free(&log->chunks);
    log->chunks = next;
    log->applied++;
}

/* A box is cut out of a finished coarse chunk, since the cut is no part of the terrain. */
static bool cuts_late(const scene *view) {
    return view->radius == 0 && view->lod > 0;
}

static const karst_op *get_op(void *log, size_t index) {
    return karst_op_retain(((const replay *)log)->view->ops[index]);
}

static const karst_chunk *make_coarse(replay *log, karst_chunk_key key) {
    const karst_op *const *ops = log->view->ops;
    karst_coarse_edit *edits = KARST_ARRAY(&log->arena, karst_coarse_edit, log->applied);
    for (size_t i = 0; i < log->applied; i++)
        edits[i] = (karst_coarse_edit){ops[i]->bounds, ops[i]->kind == KARST_OP_REGIONAL};
    karst_coarse_source source = {log->view->world->generator,   edits, log->applied, get_op, log,
                                  log->view->world->kinds.liquid};
    karst_coarse *coarse = karst_coarse_begin(key, &source, log->engine);
    size_t count;
    const karst_chunk_key *inputs = karst_coarse_inputs(coarse, &count);
    for (size_t i = 0; i < count; i++)
        karst_coarse_absorb(coarse, fine_chunk_at(log, inputs[i]), &log->engine->scratch);
    const karst_chunk *whole = karst_coarse_finish(coarse, &log->engine->scratch);
    const karst_chunk *chunk =
        karst_replay_pointwise(whole, ops + log->applied, cuts_late(log->view), log->engine);
    karst_chunk_release(whole);
    karst_coarse_free(coarse);
    return chunk;
}

static const karst_chunk *chunk_at(replay *log, karst_chunk_key key) {
    if (key.lod == 0)
        return fine_chunk_at(log, key);
    if (!karst_map_get(&log->chunks, &key))
        karst_map_put(&log->chunks, &key, make_coarse(log, key));
    return karst_map_get(&log->chunks, &key);
}

static void keep(mesh_list *meshes, karst_mesh mesh) {
    if (mesh.index_count == 0) {
        karst_mesh_free(&mesh);
        return;
    }
    meshes->items = karst_grow(meshes->items, &meshes->capacity, meshes->count + 1, sizeof mesh);
    meshes->items[meshes->count++] = mesh;
}

static void add_mesh(replay *log, karst_chunk_key key, karst_seams seams, mesh_list *meshes) {
    karst_mesh_options options = {log->view->method, .face_materials = log->view->radius == 0,
                                  .kinds = log->view->world->kinds};
    const karst_chunk *chunk = chunk_at(log, key);
    karst_mesh mesh = karst_mesh_chunk(chunk, options, log->engine);
    if (seams && options.method != KARST_MESH_MC) {
        karst_chunk_key keys[KARST_SEAMS_MAX_INPUTS];
        const karst_chunk *inputs[KARST_SEAMS_MAX_INPUTS];
        for (size_t i = karst_seams_inputs(key, seams, keys); i-- > 0;)
            inputs[i] = chunk_at(log, keys[i]);
        karst_mesh plain = mesh;
        mesh = karst_seams_stitch(&plain, chunk, seams, inputs, options, log->engine);
        karst_mesh_free(&plain);
    }
    keep(meshes, mesh);
    keep(meshes, props_mesh(chunk, log->view->world, log->engine));
}

static void mesh_box(replay *log, mesh_list *meshes) {
    int lod = log->view->lod;
    karst_box indices = karst_chunks_owning(karst_box_pad(log->view->box, 1 << lod), lod);
    for (int z = indices.min.z; z <= indices.max.z; z++) {
        for (int y = indices.min.y; y <= indices.max.y; y++) {
            for (int x = indices.min.x; x <= indices.max.x; x++)
                add_mesh(log, (karst_chunk_key){karst_ivec3_of(x, y, z), lod}, 0, meshes);
        }
    }
}

/* Whether a chunk is in the picture, or near enough to cast a shadow into it. */
static bool matters(const scene *view, karst_chunk_key key) {
    karst_extent box = karst_extent_from(karst_chunk_owned_box(key));
    karst_vec3 middle = karst_vec3_scale(karst_vec3_add(box.min, box.max), 0.5);
    karst_vec3 away = karst_vec3_sub(middle, view->eye);
    karst_vec3 forward = karst_vec3_unit(karst_vec3_sub(view->target, view->eye));
    double ahead = karst_vec3_dot(away, forward);
    double aside = karst_vec3_length(karst_vec3_along(away, forward, -ahead));
    double spread =
        tan(view->field_of_view * M_PI / 360) * hypot(1, (double)view->width / view->height);
    return aside - spread * ahead < 3 * (box.max.x - box.min.x);
}

static void mesh_view(replay *log, mesh_list *meshes) {
    karst_view_options options = karst_view_defaults(log->view->eye, log->view->radius);
    options.detail = log->view->detail;
    karst_view chosen;
    karst_error err;
    if (!karst_view_select(&options, &chosen, &err))
        picture_fail("%s", err.detail);
    for (size_t i = 0; i < chosen.count; i++) {
        if (matters(log->view, chosen.chunks[i].key))
            add_mesh(log, chosen.chunks[i].key, chosen.chunks[i].seams, meshes);
    }
    free(chosen.chunks);
}

mesh_list scene_mesh(const scene *view, karst_engine *engine) {
    replay log = {.view = view, .engine = engine, .chunks = KARST_MAP_OF(karst_chunk_key)};
    log.effects = KARST_ZEROED(&log.arena, karst_effect, view->op_count);
    while (log.applied < view->op_count - cuts_late(view))
        apply_next(&log);
    mesh_list meshes = {0};
    if (view->radius > 0)
        mesh_view(&log, &meshes);
    else
        mesh_box(&log, &meshes);

    size_t cursor = 0;
    for (const karst_chunk *chunk; (chunk = karst_map_next(&log.chunks, &cursor, NULL));)
        karst_chunk_release(chunk);
    karst_map_free(&log.chunks);
    karst_arena_free(&log.arena);
    return meshes;
}
