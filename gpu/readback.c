/* Turns a batch's results into meshes. A lost device may leave anything in the buffer, and go on
 * writing to it. So a word that sizes an array is read once, and a mesh is checked after it has
 * been copied out. */
#include "gpu/readback.h"

#include "engine/mesh/mend.h"

#include <string.h>

/* What the device made of one chunk. The counts are within its region. */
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
typedef struct extra_vertex {
    uint32_t cell, normal;
} extra_vertex;

typedef struct creases {
    uint32_t cell_count, extra_count;
    extra_vertex *extras;
    uint32_t *first_extras; /* by cell, for those that are creased */
} creases;

static creases find_creases(const results *made, karst_arena *scratch) {
    size_t room = (size_t)(MAX_GROUPS - 1) * made->vertex_count;
    creases found = {made->vertex_count, .extras = KARST_ARRAY(scratch, extra_vertex, room),
                     .first_extras = KARST_ZEROED(scratch, uint32_t, made->vertex_count)};
    for (uint32_t cell = 0; cell < found.cell_count; cell++) {
        if (made->vertices[cell].words[3] % CELL_TANGLED == 0)
            continue;
        karst_slot crease = *(const volatile karst_slot *)&made->creases[cell];
        found.first_extras[cell] = found.cell_count + found.extra_count;
        for (uint32_t group = 1; group <= crease.words[0] % MAX_GROUPS; group++)
            found.extras[found.extra_count++] = (extra_vertex){cell, crease.words[group]};
    }
    return found;
}

static void append_extras(const creases *found, karst_vertex *vertices) {
    karst_vertex *next = vertices + found->cell_count;
    for (uint32_t i = 0; i < found->extra_count; i++, next++) {
        *next = vertices[found->extras[i].cell];
        memcpy(next->normal, &found->extras[i].normal, sizeof next->normal);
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
    creases found = find_creases(made, scratch);
    karst_mesh mesh =
        karst_mesh_make(key, found.cell_count + found.extra_count, 6 * made->face_count);
    copy_triples(mesh.vertices, made->vertices, found.cell_count);
    append_extras(&found, mesh.vertices);
    cut_quads(made->faces, made->face_count, &found, mesh.indices, marks);
    return mesh;
}

static uint64_t packed_triangle(const karst_slot *pair, int which) {
    return pair->words[2 * which] | (uint64_t)pair->words[2 * which + 1] << 32;
}

static void unpack_triangle(uint64_t packed, uint32_t *indices) {
    indices[0] = packed & ((1u << INDEX_BITS) - 1);
    indices[1] = packed >> INDEX_BITS & ((1u << INDEX_BITS) - 1);
    indices[2] = (uint32_t)(packed >> 2 * INDEX_BITS);
}

/* A missing second triangle is written and then overwritten, which is quicker than a branch.
 * Returns the end of the indices. */
static uint32_t *unpack_pairs(const karst_slot *pairs, uint32_t count, uint32_t *indices) {
    for (uint32_t pair = 0; pair < count; pair++) {
        uint64_t first = packed_triangle(&pairs[pair], 0),
                 second = packed_triangle(&pairs[pair], 1);
        int to_second = 3 * (second != 0);
        unpack_triangle(second, indices + to_second);
        unpack_triangle(first, indices);
        indices += to_second + 3;
    }
    return indices;
}

static karst_mesh read_cubes(karst_chunk_key key, const results *made) {
    karst_mesh mesh = karst_mesh_make(key, made->vertex_count, 6 * made->face_count);
    copy_triples(mesh.vertices, made->vertices, mesh.vertex_count);
    mesh.index_count =
        (uint32_t)(unpack_pairs(made->faces, made->face_count, mesh.indices) - mesh.indices);
    mesh.indices = karst_realloc(mesh.indices, mesh.index_count * sizeof *mesh.indices);
    return mesh;
}

static uint32_t count_tasks(uint32_t items) {
    return (items + TASK_ITEMS - 1) / TASK_ITEMS;
}

static bool read_receipt(const karst_manifest *manifest, const karst_region *region,
                         const karst_slot *slots, results *made, karst_error *err) {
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
    *made = (results){vertices, faces, slots + VERTICES_AT(units, cubes), slots + FACES_AT(units),
                      slots + CREASES_AT(units)};
    return true;
}

/* A value that is out of range has its sign bit set, or sets that of the limit less itself. */
static bool has_possible_indices(const karst_mesh *mesh) {
    typedef uint32_t words __attribute__((vector_size(16)));
    words outside = {0};
    uint32_t last = mesh->vertex_count - 1, corner = 0;
    for (words some; corner + 4 <= mesh->index_count; corner += 4) {
        memcpy(&some, mesh->indices + corner, sizeof some);
        outside |= some | (last - some);
    }
    for (; corner < mesh->index_count; corner++)
        outside[0] |= mesh->indices[corner] | (last - mesh->indices[corner]);
    return (outside[0] | outside[1] | outside[2] | outside[3]) >> 31 == 0;
}

/* A vertex begins with its position and its material. */
static bool has_possible_vertices(const karst_mesh *mesh, uint8_t material_bits) {
    typedef int16_t halves __attribute__((vector_size(8)));
    const halves least = {-GRID, -GRID, -GRID, KARST_AIR + 1};
    const halves most = {LAST_CELL * GRID, LAST_CELL * GRID, LAST_CELL * GRID, material_bits};
    halves outside = {0}, found;
    for (uint32_t vertex = 0; vertex < mesh->vertex_count; vertex++) {
        memcpy(&found, &mesh->vertices[vertex], sizeof found);
        outside |= (found < least) | (found > most);
    }
    return (outside[0] | outside[1] | outside[2] | outside[3]) == 0;
}

static bool read_mesh(const karst_manifest *manifest, const karst_region *region,
                      const karst_slot *slots, karst_mesh *mesh, karst_engine *engine,
                      karst_error *err) {
    karst_arena *scratch = &engine->scratch;
    karst_chunk_key key = region->key;
    *mesh = karst_mesh_make(key, 0, 0);
    results made = {0};
    if (region->units && !read_receipt(manifest, region, slots + region->at, &made, err))
        return false;
    if (made.face_count == 0)
        return true;
    karst_marks marks = {0};
    *mesh = manifest->options.method == KARST_MESH_MC ? read_cubes(key, &made)
                                                      : read_dual(key, &made, &marks, scratch);
    return (has_possible_indices(mesh) && has_possible_vertices(mesh, region->material_bits) &&
            (!region->surface ||
             karst_mesh_finish(mesh, marks, region->surface, manifest->options, engine))) ||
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
