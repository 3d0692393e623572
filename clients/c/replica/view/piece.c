/* The job that meshes a leaf, layer by layer, and finds its props, as the daemon does. */
#include "clients/c/replica/view/piece.h"

#include "clients/c/replica/reads/arrays.h"
#include "clients/c/replica/reads/props.h"

#include <stdlib.h>

enum {
    MESH_US = 400,
};

typedef struct piece_job {
    karst_job job;
    karst_piece_order order;
    karst_piece_meshes made;
    karst_piece *target; /* for `finish` */
} piece_job;

static uint64_t digest_of(const karst_mesh *mesh) {
    return karst_mix(karst_checksum(mesh->vertices, mesh->vertex_count * sizeof *mesh->vertices),
                     karst_checksum(mesh->indices, mesh->index_count * sizeof *mesh->indices)) |
           1;
}

static void mesh_layer(piece_job *self, karst_kind kind, karst_engine *engine) {
    const karst_piece_order *order = &self->order;
    karst_mesh_options options = order->options;
    options.layer = (karst_layer)(KARST_LAYER_SOLID + kind);
    karst_mesh mesh = karst_mesh_chunk(order->chunks[0], options, engine);
    if (order->seams) {
        karst_mesh plain = mesh;
        mesh = karst_seams_stitch(&plain, order->chunks[0], order->seams, order->chunks + 1,
                                  options, engine);
        karst_mesh_free(&plain);
    }
    if (mesh.index_count > 0) {
        self->made.layers[kind] = karst_mesh_arrays(&mesh, 1, karst_mesh_origin(&mesh));
        self->made.digests[kind] = digest_of(&mesh);
    }
    karst_mesh_free(&mesh);
}

static void run(karst_job *job, karst_engine *engine) {
    piece_job *self = (piece_job *)job;
    const karst_kinds *kinds = &self->order.options.kinds;
    mesh_layer(self, KARST_KIND_SOLID, engine);
    if (!karst_material_set_is_empty(&kinds->clear))
        mesh_layer(self, KARST_KIND_CLEAR, engine);
    if (!karst_material_set_is_empty(&kinds->liquid))
        mesh_layer(self, KARST_KIND_LIQUID, engine);
    const karst_definition *definition = self->order.definition;
    if (definition && definition->props.count > 0) {
        self->made.props = karst_prop_list_make(self->order.chunks[0], definition, engine);
        self->made.props_digest = karst_prop_list_digest(self->made.props);
    }
}

static void finish(karst_job *job) {
    piece_job *self = (piece_job *)job;
    *self->target = (karst_piece){.meshes = self->made};
    self->made = (karst_piece_meshes){0};
}

static void free_meshes(karst_piece_meshes *meshes) {
    for (int kind = 0; kind < KARST_KINDS; kind++)
        free(meshes->layers[kind]);
    free(meshes->props);
}

static void free_job(karst_job *job) {
    piece_job *self = (piece_job *)job;
    for (size_t i = 0; i < self->order.chunk_count; i++)
        karst_chunk_release(self->order.chunks[i]);
    karst_definition_release(self->order.definition);
    free_meshes(&self->made);
    free(self);
}

static const karst_job_type piece_job_type = {run, finish, free_job};

karst_piece *karst_piece_start(const karst_piece_order *order, karst_job_priority priority,
                               karst_jobs *jobs) {
    karst_piece *piece = karst_alloc_zeroed(1, sizeof *piece);
    piece_job *self = karst_alloc(sizeof *self);
    *self = (piece_job){{&piece_job_type, priority, .cost_us = MESH_US}, *order, .target = piece};
    for (size_t i = 0; i < order->chunk_count; i++)
        karst_chunk_retain(order->chunks[i]);
    if (order->definition)
        karst_definition_retain(order->definition);
    piece->job = &self->job;
    karst_jobs_start(jobs, &self->job);
    return piece;
}

void karst_piece_free(karst_piece *piece, karst_jobs *jobs) {
    if (!piece)
        return;
    if (piece->job)
        karst_jobs_cancel(jobs, piece->job);
    free_meshes(&piece->meshes);
    free(piece);
}
