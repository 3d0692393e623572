/* Turns a batch's results into meshes. A lost device may leave anything in the buffer, and go on
 * writing to it, so each part is copied out once and nothing in it is trusted. */
#include "gpu/readback.h"

#include "engine/mesh/mend.h"

#include <string.h>

/* A copy of what the device made of one chunk. */
typedef struct results {
    uint32_t vertex_count, face_count;
    const karst_slot *vertices, *faces, *creases;
} results;

/* Copies three words from each slot. Whole slots are quicker to copy, where there is room. */
static void copy_triples(void *to, const karst_slot *slots, uint32_t count) {
    enum {
        TRIPLE_BYTES = 3 * sizeof(uint32_t)
    };
    uint8_t *next = to;
    for (; count > 1; count--, next += TRIPLE_BYTES)
        memcpy(next, slots++, sizeof *slots);
    memcpy(next, slots, count * TRIPLE_BYTES);
}

/* A creased cell has a vertex for each group of normals. The further ones follow all the cells. */
typedef struct creases {
    uint32_t cell_count, extra_count;
    uint32_t *cells, count; /* those that are creased */
    uint32_t *first_extras; /* by cell, for those */
} creases;

static uint32_t count_extras(const karst_slot *crease) {
    return crease->words[0] % MAX_GROUPS;
}

static creases find_creases(const karst_slot *cells, const karst_slot *normals, uint32_t cell_count,
                            karst_arena *scratch) {
    creases found = {cell_count, .cells = KARST_ARRAY(scratch, uint32_t, cell_count),
                     .first_extras = KARST_ZEROED(scratch, uint32_t, cell_count)};
    for (uint32_t cell = 0; cell < cell_count; cell++) {
        if (cells[cell].words[3] % CELL_TANGLED == 0)
            continue;
        found.cells[found.count++] = cell;
        found.first_extras[cell] = cell_count + found.extra_count;
        found.extra_count += count_extras(&normals[cell]);
    }
    return found;
}

static void append_extras(const creases *found, const karst_slot *normals, karst_vertex *vertices) {
    karst_vertex *next = vertices + found->cell_count;
    for (uint32_t i = 0; i < found->count; i++) {
        const karst_slot *crease = &normals[found->cells[i]];
        for (uint32_t group = 1; group <= count_extras(crease); group++, next++) {
            *next = vertices[found->cells[i]];
            memcpy(next->normal, &crease->words[group], sizeof next->normal);
        }
    }
}

static uint32_t vertex_at(const creases *found, uint32_t corner) {
    uint32_t group = corner >> INDEX_BITS, cell = corner - (group << INDEX_BITS);
    return group && cell < found->cell_count ? found->first_extras[cell] + group - 1 : cell;
}

static void cut_quads(const karst_slot *quads, uint32_t count, const creases *found,
                      uint32_t *indices, karst_marks *marks) {
    for (uint32_t quad = 0; quad < count; quad++, indices += 6) {
        const uint32_t *corners = quads[quad].words;
        uint32_t a = corners[0], b = corners[1], c = corners[2], d = corners[3];
        if ((a | b | c | d) >> INDEX_BITS) {
            if (a & FACE_MARK)
                marks->faces[marks->count++] = quad;
            a = vertex_at(found, a & ~FACE_MARK);
            b = vertex_at(found, b);
            c = vertex_at(found, c);
            d = vertex_at(found, d);
        }
        indices[0] = indices[3] = a;
        indices[1] = b;
        indices[2] = indices[4] = c;
        indices[5] = d;
    }
}

static karst_mesh read_dual(karst_chunk_key key, const results *made, karst_marks *marks,
                            karst_arena *scratch) {
    *marks = (karst_marks){KARST_ARRAY(scratch, uint32_t, made->face_count)};
    creases found = find_creases(made->vertices, made->creases, made->vertex_count, scratch);
    karst_mesh mesh =
        karst_mesh_make(key, found.cell_count + found.extra_count, 6 * made->face_count);
    copy_triples(mesh.vertices, made->vertices, found.cell_count);
    append_extras(&found, made->creases, mesh.vertices);
    cut_quads(made->faces, made->face_count, &found, mesh.indices, marks);
    return mesh;
}

static uint64_t packed_triangle(const karst_slot *pair, int which) {
    return pair->words[2 * which] | (uint64_t)pair->words[2 * which + 1] << 32;
}

static uint32_t count_triangles(const karst_slot *pairs, uint32_t count) {
    uint32_t triangles = count;
    for (uint32_t pair = 0; pair < count; pair++)
        triangles += packed_triangle(&pairs[pair], 1) != 0;
    return triangles;
}

static void unpack_triangle(uint64_t packed, uint32_t *indices) {
    indices[0] = packed & ((1u << INDEX_BITS) - 1);
    indices[1] = packed >> INDEX_BITS & ((1u << INDEX_BITS) - 1);
    indices[2] = (uint32_t)(packed >> 2 * INDEX_BITS);
}

/* A missing second triangle is written and then overwritten, which is quicker than a branch. */
static void unpack_pairs(const karst_slot *pairs, uint32_t count, uint32_t *indices) {
    for (uint32_t pair = 0; pair < count; pair++) {
        uint64_t first = packed_triangle(&pairs[pair], 0),
                 second = packed_triangle(&pairs[pair], 1);
        int to_second = 3 * (second != 0);
        unpack_triangle(second, indices + to_second);
        unpack_triangle(first, indices);
        indices += to_second + 3;
    }
}

static karst_mesh read_cubes(karst_chunk_key key, const results *made) {
    karst_mesh mesh = karst_mesh_make(key, made->vertex_count,
                                      3 * count_triangles(made->faces, made->face_count));
    copy_triples(mesh.vertices, made->vertices, mesh.vertex_count);
    unpack_pairs(made->faces, made->face_count, mesh.indices);
    return mesh;
}

static const karst_slot *copy_slots(const karst_slot *slots, uint32_t count, karst_arena *scratch) {
    return memcpy(KARST_ARRAY(scratch, karst_slot, count), slots, count * sizeof *slots);
}

static uint32_t count_tasks(uint32_t items) {
    return (items + TASK_ITEMS - 1) / TASK_ITEMS;
}

static bool copy_results(const karst_manifest *manifest, const karst_region *region,
                         const karst_slot *slots, results *made, karst_arena *scratch,
                         karst_error *err) {
    bool cubes = manifest->options.method == KARST_MESH_MC;
    uint32_t units = region->units;
    karst_slot receipt = *(const volatile karst_slot *)&slots[RECEIPT_AT(units)];
    uint32_t vertices = receipt.words[VERTICES], faces = receipt.words[FACES];
    if (receipt.words[RECEIPT_STAMP] != manifest->stamp ||
        receipt.words[RECEIPT_TASKS] != count_tasks(vertices) + count_tasks(faces))
        return karst_fail(err, KARST_FAILED, "the device did not run a batch that it called done");
    if (vertices > MAX_VERTICES(units, cubes) || faces > MAX_FACES(units, cubes) ||
        (vertices == 0) != (faces == 0))
        return karst_fail(err, KARST_FAILED, "the device gave impossible counts");
    *made = (results){vertices, faces};
    if (faces == 0)
        return true;
    made->vertices = copy_slots(slots + VERTICES_AT(units, cubes), vertices, scratch);
    made->faces = copy_slots(slots + FACES_AT(units), faces, scratch);
    if (!cubes)
        made->creases = copy_slots(slots + CREASES_AT(units), vertices, scratch);
    return true;
}

static bool is_possible_vertex(const karst_vertex *vertex, uint8_t material_bits) {
    bool possible = vertex->material != KARST_AIR && (vertex->material & ~material_bits) == 0;
    for (int axis = 0; axis < 3; axis++)
        possible &= (unsigned)(vertex->position[axis] + GRID) <= (LAST_CELL + 1) * GRID;
    return possible;
}

/* Whether the mesh keeps what a karst_mesh promises, on which its readers size their arrays. */
static bool is_possible(const karst_mesh *mesh, const karst_region *region, karst_arena *scratch) {
    bool *is_used = KARST_ZEROED(scratch, bool, mesh->vertex_count);
    for (uint32_t corner = 0; corner < mesh->index_count; corner++) {
        if (mesh->indices[corner] >= mesh->vertex_count)
            return false;
        is_used[mesh->indices[corner]] = true;
    }
    for (uint32_t vertex = 0; vertex < mesh->vertex_count; vertex++) {
        if (!is_used[vertex] || !is_possible_vertex(&mesh->vertices[vertex], region->material_bits))
            return false;
    }
    return true;
}

/* Most drafts need nothing more, and then the chunk is not opened again. */
static bool finish(karst_mesh *mesh, karst_marks marks, const karst_region *region,
                   karst_mesh_options options, karst_engine *engine) {
    bool is_mixed = (region->material_bits & (region->material_bits - 1)) != 0;
    if (marks.count == 0 && !(options.face_materials && is_mixed))
        return true;
    return karst_mesh_finish(mesh, marks, karst_surface_of(region->chunk, engine), options, engine);
}

static bool read_mesh(const karst_manifest *manifest, const karst_region *region,
                      const karst_slot *slots, karst_mesh *mesh, karst_engine *engine,
                      karst_error *err) {
    karst_arena *scratch = &engine->scratch;
    karst_chunk_key key = region->chunk->key;
    *mesh = karst_mesh_make(key, 0, 0);
    results made = {0};
    if (region->units && !copy_results(manifest, region, slots + region->at, &made, scratch, err))
        return false;
    if (made.face_count == 0)
        return true;
    karst_marks marks = {0};
    *mesh = manifest->options.method == KARST_MESH_MC ? read_cubes(key, &made)
                                                      : read_dual(key, &made, &marks, scratch);
    return (is_possible(mesh, region, scratch) &&
            finish(mesh, marks, region, manifest->options, engine)) ||
           karst_fail(err, KARST_FAILED, "the device gave an impossible mesh");
}

bool karst_read_back(const karst_manifest *manifest, const karst_slot *slots, karst_mesh *meshes,
                     karst_engine *engine, karst_error *err) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    size_t count = 0;
    bool sound = true;
    for (; sound && count < manifest->chunk_count; count++) {
        sound = read_mesh(manifest, &manifest->chunks[count], slots, &meshes[count], engine, err);
        karst_arena_rewind(&engine->scratch, mark);
    }
    while (!sound && count > 0)
        karst_mesh_free(&meshes[--count]);
    return sound;
}
