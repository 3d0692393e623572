/* Welds and measures meshes, and makes terrain that is hard to mesh. */
#include "tests/support/surface.h"

#include "engine/base/map.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdlib.h>

static void check_vertices(const karst_mesh *mesh) {
    bool *used = karst_alloc_zeroed(mesh->vertex_count + 1, sizeof *used);
    size_t faults = mesh->index_count % 3;
    for (uint32_t i = 0; i < mesh->index_count; i++) {
        faults += mesh->indices[i] >= mesh->vertex_count;
        used[KARST_MIN(mesh->indices[i], mesh->vertex_count)] = true;
    }
    cr_assert_eq(faults, 0, "an index is out of range");
    for (uint32_t i = 0; i < mesh->vertex_count; i++) {
        const karst_vertex *vertex = &mesh->vertices[i];
        karst_vec3 normal = karst_vec3_of(vertex->normal[0], vertex->normal[1], vertex->normal[2]);
        double length = karst_vec3_length(normal) / KARST_MESH_NORMAL_LENGTH;
        if (!used[i] || fabs(length - 1) > 0.01 || vertex->normal[3] || !vertex->material)
            cr_assert_fail("vertex %u: used %d, normal length %g, material %d", i, used[i], length,
                           vertex->material);
    }
    free(used);
}

/* The number, from 1, that a position has among all that were seen. */
static uint32_t point_number(karst_map *points, karst_vec3 position) {
    uintptr_t number = (uintptr_t)karst_map_get(points, &position);
    if (!number) {
        number = points->count + 1;
        karst_map_put(points, &position, (void *)number);
    }
    return (uint32_t)number;
}

/* An edge is its lower point, its higher, and a last bit for the way it was walked. */
static uint64_t edge_key(uint64_t from, uint64_t to) {
    return KARST_MIN(from, to) << 32 | KARST_MAX(from, to) << 1 | (from < to);
}

/* Sorts by digits: qsort would take most of the tests' time. */
static void sort_edges(uint64_t *edges, size_t count) {
    enum {
        DIGIT_BITS = 16,
        DIGITS = 1 << DIGIT_BITS
    };
    uint64_t *from = edges, *to = karst_alloc((count + 1) * sizeof *to), *spare = to;
    for (int shift = 0; shift < 64; shift += DIGIT_BITS) {
        uint32_t *starts = karst_alloc_zeroed(DIGITS + 1, sizeof *starts);
        for (size_t i = 0; i < count; i++)
            starts[(from[i] >> shift) % DIGITS + 1]++;
        for (int digit = 0; digit < DIGITS; digit++)
            starts[digit + 1] += starts[digit];
        for (size_t i = 0; i < count; i++)
            to[starts[(from[i] >> shift) % DIGITS]++] = from[i];
        free(starts);
        to = from;
        from = from == edges ? spare : edges;
    }
    free(spare);
}

static void count_edges(uint64_t *edges, size_t count, test_surface *surface) {
    sort_edges(edges, count);
    for (size_t first = 0, next = 0; first < count; first = next) {
        int balance = 0;
        for (; next < count && edges[next] >> 1 == edges[first] >> 1; next++)
            balance += edges[next] & 1 ? 1 : -1;
        surface->open_edges += balance != 0;
        surface->crowded_edges += next - first > 2;
    }
}

static void add_mesh(const karst_mesh *mesh, karst_vec3 centre, karst_map *points, uint64_t *edges,
                     test_surface *surface) {
    uint32_t *numbers = karst_alloc((mesh->vertex_count + 1) * sizeof *numbers);
    for (uint32_t vertex = 0; vertex < mesh->vertex_count; vertex++)
        numbers[vertex] = point_number(points, karst_mesh_position(mesh, vertex));
    for (uint32_t first = 0; first < mesh->index_count; first += 3, surface->triangles++) {
        const uint32_t *corners = mesh->indices + first;
        karst_vec3 at[3];
        for (int corner = 0; corner < 3; corner++) {
            uint32_t from = numbers[corners[corner]], to = numbers[corners[(corner + 1) % 3]];
            edges[3 * surface->triangles + corner] = edge_key(from, to);
            surface->flat_triangles += from == to;
            at[corner] = karst_vec3_sub(karst_mesh_position(mesh, corners[corner]), centre);
        }
        surface->volume += karst_vec3_dot(at[0], karst_vec3_cross(at[1], at[2])) / 6;
    }
    free(numbers);
}

test_surface test_weld(const karst_mesh *meshes, size_t count) {
    size_t edge_count = 0;
    for (size_t i = 0; i < count; i++) {
        check_vertices(&meshes[i]);
        edge_count += meshes[i].index_count;
    }
    test_surface surface = {0};
    karst_map points = KARST_MAP_OF(karst_vec3);
    uint64_t *edges = karst_alloc((edge_count + 1) * sizeof *edges);
    for (size_t i = 0; i < count; i++)
        add_mesh(&meshes[i], karst_vec3_from(karst_mesh_origin(meshes)), &points, edges, &surface);
    count_edges(edges, edge_count, &surface);
    surface.points = points.count;
    free(edges);
    karst_map_free(&points);
    return surface;
}

test_chunks test_pack_chunks(const karst_block *block) {
    karst_box box = karst_lattice_box(&block->lattice), indices = karst_chunks_owning(box, 0);
    test_chunks chunks = {
        KARST_ARRAY(test_arena(), const karst_chunk *, (size_t)karst_box_volume(indices)), 0};
    for (int z = indices.min.z; z <= indices.max.z; z++) {
        for (int y = indices.min.y; y <= indices.max.y; y++) {
            for (int x = indices.min.x; x <= indices.max.x; x++) {
                karst_chunk_key key = {karst_ivec3_of(x, y, z), 0};
                if (karst_box_contains(box, karst_chunk_box(key)))
                    chunks.items[chunks.count++] =
                        karst_chunk_pack(key, block, &test_engine()->scratch);
            }
        }
    }
    return chunks;
}

void test_release_chunks(test_chunks chunks) {
    for (size_t i = 0; i < chunks.count; i++)
        karst_chunk_release(chunks.items[i]);
}

karst_block test_chunk_block(karst_box indices) {
    return test_block(karst_box_union(karst_chunk_box((karst_chunk_key){indices.min, 0}),
                                      karst_chunk_box((karst_chunk_key){indices.max, 0})));
}

karst_crossing test_random_crossing(uint64_t *state, int axis) {
    karst_vec3 normal;
    for (int part = 0; part < 3; part++)
        normal.v[part] = test_uniform(state, part == axis ? -0.1 : -1, 1);
    return karst_crossing_make(axis, test_uniform(state, -0.1, 1.1), normal);
}

void test_scramble_crossings(karst_block *block, uint64_t seed) {
    size_t count = karst_lattice_count(&block->lattice);
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(&block->lattice, axis);
        for (size_t i = 0; i + stride < count; i++) {
            if (block->materials[i] != block->materials[i + stride])
                block->crossings[axis][i] = test_random_crossing(&seed, axis);
        }
    }
}

static karst_block block_around_origin(void) {
    return test_chunk_block(karst_box_of(-1, -1, -1, 0, 0, 0));
}

static void set_material(karst_block *block, int x, int y, int z, int material) {
    karst_ivec3 origin = block->lattice.origin;
    size_t index = karst_lattice_index(&block->lattice, x - origin.x, y - origin.y, z - origin.z);
    block->materials[index] = (uint8_t)material;
}

test_chunks test_noise_chunks(uint64_t seed, int reach, double chance, int materials) {
    karst_block block = block_around_origin();
    for (int z = -reach; z <= reach; z++) {
        for (int y = -reach; y <= reach; y++) {
            for (int x = -reach; x <= reach; x++) {
                if (test_uniform(&seed, 0, 1) < chance)
                    set_material(&block, x, y, z, test_between(&seed, 1, materials));
            }
        }
    }
    test_scramble_crossings(&block, seed);
    return test_pack_chunks(&block);
}

const karst_chunk *test_checkered_chunk(karst_chunk_key key, uint64_t seed) {
    karst_arena arena = {0};
    karst_block block = karst_block_make(karst_chunk_lattice(key), &arena);
    for (size_t i = 0; i < karst_lattice_count(&block.lattice); i++) {
        size_t row = i / KARST_CHUNK_SIDE;
        if ((i + row + row / KARST_CHUNK_SIDE) % 2)
            block.materials[i] = (uint8_t)test_between(&seed, STONE, SAND);
    }
    test_scramble_crossings(&block, seed);
    const karst_chunk *chunk = karst_chunk_pack(key, &block, &arena);
    karst_arena_free(&arena);
    return chunk;
}

test_chunks test_pattern_chunks(uint64_t seed) {
    enum {
        ACROSS = 7,
        SPACING = 3,
        FIRST = -1 - 3 * SPACING
    };
    karst_block block = block_around_origin();
    for (int pattern = 0; pattern < 256; pattern++) {
        int x = FIRST + SPACING * (pattern % ACROSS);
        int y = FIRST + SPACING * (pattern / ACROSS % ACROSS);
        int z = FIRST + SPACING * (pattern / ACROSS / ACROSS);
        for (int corner = 0; corner < 8; corner++)
            set_material(&block, x + (corner & 1), y + (corner >> 1 & 1), z + (corner >> 2),
                         pattern >> corner & 1);
    }
    test_scramble_crossings(&block, seed);
    return test_pack_chunks(&block);
}

karst_mesh *test_mesh_chunks(test_chunks chunks, karst_mesh_options options) {
    karst_mesh *meshes = KARST_ARRAY(test_arena(), karst_mesh, chunks.count);
    for (size_t i = 0; i < chunks.count; i++)
        meshes[i] = karst_mesh_chunk(chunks.items[i], options, test_engine());
    return meshes;
}

void test_free_meshes(karst_mesh *meshes, size_t count) {
    for (size_t i = 0; i < count; i++)
        karst_mesh_free(&meshes[i]);
}
