/* Meshes a replica's chunks, into arrays that any renderer or physics engine takes. */
#include "clients/c/replica/reads/reads.h"

#include "clients/c/replica/reads/arrays.h"
#include "engine/collide/collider.h"
#include "protocol/chunk/codec.h"

#include <stdlib.h>

static const karst_chunk *find_chunk(void *user, karst_chunk_key key) {
    karst_reads *reads = user;
    const karst_chunk *held = reads->terrain.find_chunk(reads->terrain.user, key);
    return held ? held : karst_map_get(&reads->lent_chunks, &key);
}

static const karst_chunk *need_chunk(karst_chunk_finder finder, karst_chunk_key key,
                                     karst_error *err) {
    const karst_chunk *chunk = finder.find(finder.user, key);
    if (!chunk)
        karst_error_set(err, KARST_NOT_FOUND, "the replica does not hold chunk %d,%d,%d",
                        key.index.x, key.index.y, key.index.z);
    return chunk;
}

static bool check_key(karst_chunk_key key, karst_error *err) {
    if (key.lod < 0 || key.lod > KARST_MAX_LOD)
        return karst_fail(err, KARST_INVALID, "lod runs from 0 to %d", KARST_MAX_LOD);
    karst_box world = karst_box_pad((karst_box){0}, KARST_MAX_COORDINATE);
    if (!karst_box_has(karst_box_pad(karst_chunks_owning(world, key.lod), 2), key.index))
        return karst_fail(err, KARST_INVALID, "the chunk lies outside the world");
    return true;
}

static karst_chunk_key key_of(const int32_t index[3], int32_t lod) {
    return (karst_chunk_key){karst_ivec3_of(index[0], index[1], index[2]), lod};
}

bool karst_reads_lend(karst_reads *reads, const int32_t chunk_and_lod[4], const void *volume,
                      size_t size, karst_error *err) {
    karst_chunk_key key = key_of(chunk_and_lod, chunk_and_lod[3]);
    karst_reader reader = karst_reader_of(volume, size);
    const karst_chunk *chunk =
        check_key(key, err) ? karst_chunk_decode(&reader, key, &reads->engine->scratch, err) : NULL;
    if (chunk)
        karst_chunk_release(karst_map_put(&reads->lent_chunks, &key, chunk));
    return chunk != NULL;
}

const int32_t *karst_reads_seam_needs(karst_reads *reads, const int32_t chunk[3], uint64_t seams,
                                      size_t *count, karst_error *err) {
    karst_chunk_key key = key_of(chunk, 0), *needs = reads->seam_needs;
    *count = 0;
    if (!check_key(key, err) || !karst_seams_check(key, seams, err))
        return NULL;
    size_t inputs = karst_seams_inputs(key, seams, needs);
    for (size_t i = 0; i < inputs; i++) {
        if (!find_chunk(reads, needs[i]))
            needs[(*count)++] = needs[i];
    }
    return (const int32_t *)needs;
}

static bool stitch(karst_reads *reads, karst_chunk_finder finder, const karst_chunk *chunk,
                   karst_seams seams, karst_mesh_options options, karst_mesh *mesh,
                   karst_error *err) {
    if (options.method == KARST_MESH_MC)
        return karst_fail(err, KARST_INVALID, "marching cubes takes no seams; use dc or nets");
    if (!karst_seams_check(chunk->key, seams, err))
        return false;
    karst_chunk_key keys[KARST_SEAMS_MAX_INPUTS];
    const karst_chunk *inputs[KARST_SEAMS_MAX_INPUTS];
    size_t count = karst_seams_inputs(chunk->key, seams, keys);
    for (size_t i = 0; i < count; i++) {
        inputs[i] = finder.find(finder.user, keys[i]);
        if (!inputs[i])
            return karst_fail(err, KARST_NOT_FOUND,
                              "the seams need chunk %d,%d,%d at lod %d; lend its volume first",
                              keys[i].index.x, keys[i].index.y, keys[i].index.z, keys[i].lod);
    }
    karst_mesh plain = *mesh;
    *mesh = karst_seams_stitch(&plain, chunk, seams, inputs, options, reads->engine);
    karst_mesh_free(&plain);
    return true;
}

static bool make_mesh(karst_reads *reads, karst_chunk_finder finder, karst_chunk_key key,
                      uint32_t flags, karst_seams seams, karst_mesh *mesh, karst_error *err) {
    karst_mesh_options options;
    if (!karst_mesh_options_read(flags, &options, err))
        return false;
    const karst_chunk *chunk = need_chunk(finder, key, err);
    if (!chunk)
        return false;
    if (reads->log->definition)
        options.kinds = reads->log->definition->kinds;
    *mesh = karst_mesh_chunk(chunk, options, reads->engine);
    return seams == 0 || stitch(reads, finder, chunk, seams, options, mesh, err);
}

const karst_chunk_mesh *karst_reads_mesh_from(karst_reads *reads, karst_chunk_finder finder,
                                              karst_chunk_key key, uint32_t options, uint64_t seams,
                                              karst_error *err) {
    karst_mesh mesh = {0};
    bool ok = make_mesh(reads, finder, key, options, seams, &mesh, err);
    karst_reads_forget_lent(reads);
    free(reads->mesh);
    reads->mesh = ok ? karst_mesh_arrays(&mesh, 1, karst_mesh_origin(&mesh)) : NULL;
    karst_mesh_free(&mesh);
    return reads->mesh;
}

const karst_chunk_mesh *karst_reads_mesh(karst_reads *reads, const int32_t chunk[3],
                                         uint32_t options, uint64_t seams, karst_error *err) {
    return karst_reads_mesh_from(reads, (karst_chunk_finder){find_chunk, reads}, key_of(chunk, 0),
                                 options, seams, err);
}

const karst_chunk_mesh *karst_reads_collider(karst_reads *reads, const int32_t chunk[3],
                                             double error, karst_error *err) {
    if (!(error >= 0 && error <= KARST_MAX_COLLIDER_ERROR)) {
        karst_error_set(err, KARST_INVALID, "a collider's error runs from 0 to %d voxels",
                        (int)KARST_MAX_COLLIDER_ERROR);
        return NULL;
    }
    const karst_chunk *held =
        need_chunk((karst_chunk_finder){find_chunk, reads}, key_of(chunk, 0), err);
    if (!held)
        return NULL;
    karst_mesh mesh = karst_collider_make(held, &karst_reads_terrain(reads, false)->liquids, error,
                                          reads->engine);
    return karst_reads_lend_meshes(reads, &mesh, 1, karst_mesh_origin(&mesh));
}

const karst_chunk_mesh *karst_reads_lend_meshes(karst_reads *reads, karst_mesh *meshes,
                                                size_t count, karst_ivec3 origin) {
    free(reads->mesh);
    reads->mesh = karst_mesh_arrays(meshes, count, origin);
    for (size_t i = 0; i < count; i++)
        karst_mesh_free(&meshes[i]);
    return reads->mesh;
}
