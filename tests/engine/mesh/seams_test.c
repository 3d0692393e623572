/* The meshes of a view weld into one closed surface, whatever each level holds. */
#include "engine/lod/view.h"

#include "engine/base/map.h"
#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

/* Terrain at every level, with each chunk made once. */
typedef struct scene scene;
struct scene {
    const karst_chunk *(*make)(const scene *self, karst_chunk_key key);
    karst_box bounds; /* all air outside */
    karst_box core;   /* all solid inside */
    const karst_op *ops[3];
    size_t op_count;
    uint64_t seed;
    karst_map chunks;
    karst_map plain_meshes; /* by plain_key */
};

static const karst_chunk *chunk_of(scene *terrain, karst_chunk_key key) {
    const karst_chunk *chunk = karst_map_get(&terrain->chunks, &key);
    if (!chunk) {
        bool outside = !karst_box_overlaps(terrain->bounds, karst_chunk_box(key));
        chunk = outside ? karst_chunk_uniform(key, KARST_AIR) : terrain->make(terrain, key);
        karst_map_put(&terrain->chunks, &key, chunk);
    }
    return chunk;
}

typedef struct plain_key {
    karst_chunk_key chunk;
    int32_t method, face_materials, layer;
} plain_key;

static const karst_mesh *plain_mesh_of(scene *terrain, karst_chunk_key chunk,
                                       karst_mesh_options options) {
    plain_key key = {chunk, options.method, options.face_materials, options.layer};
    karst_mesh *mesh = karst_map_get(&terrain->plain_meshes, &key);
    if (!mesh) {
        mesh = KARST_ARRAY(test_arena(), karst_mesh, 1);
        *mesh = karst_mesh_chunk(chunk_of(terrain, chunk), options, test_engine());
        karst_map_put(&terrain->plain_meshes, &key, mesh);
    }
    return mesh;
}

static void close_scene(scene *terrain) {
    const karst_chunk *chunk;
    for (size_t cursor = 0; (chunk = karst_map_next(&terrain->chunks, &cursor, NULL));)
        karst_chunk_release(chunk);
    karst_map_free(&terrain->chunks);
    karst_mesh *mesh;
    for (size_t cursor = 0; (mesh = karst_map_next(&terrain->plain_meshes, &cursor, NULL));)
        karst_mesh_free(mesh);
    karst_map_free(&terrain->plain_meshes);
    for (size_t i = 0; i < terrain->op_count; i++)
        karst_op_release(terrain->ops[i]);
}

static bool is_empty(void *context, karst_chunk_key key) {
    const scene *terrain = context;
    return !karst_box_overlaps(terrain->bounds, karst_chunk_box(key)) ||
           karst_box_contains(terrain->core, karst_chunk_box(key));
}

static karst_mesh stitched(scene *terrain, karst_view_chunk listed, karst_mesh_options options) {
    karst_error err;
    cr_assert(karst_seams_check(listed.key, listed.seams, &err), "%s", err.detail);
    karst_chunk_key keys[KARST_SEAMS_MAX_INPUTS];
    const karst_chunk *inputs[KARST_SEAMS_MAX_INPUTS], *chunk = chunk_of(terrain, listed.key);
    size_t count = karst_seams_inputs(listed.key, listed.seams, keys);
    for (size_t i = 0; i < count; i++)
        inputs[i] = chunk_of(terrain, keys[i]);
    const karst_mesh *plain = plain_mesh_of(terrain, listed.key, options);
    return karst_seams_stitch(plain, chunk, listed.seams, inputs, options, test_engine());
}

typedef struct seen {
    karst_mesh *meshes;
    size_t count;
    bool mixed; /* of more than one level */
} seen;

static seen look(scene *terrain, karst_vec3 eye, karst_mesh_options options, bool with_seams) {
    karst_view_options choice = karst_view_defaults(eye, 8000);
    choice.is_empty = is_empty;
    choice.context = terrain;
    karst_view view;
    cr_assert(karst_view_select(&choice, &view, &(karst_error){0}));
    seen found = {KARST_ARRAY(test_arena(), karst_mesh, view.count), view.count};
    for (size_t i = 0; i < view.count; i++) {
        view.chunks[i].seams *= with_seams;
        found.meshes[i] = stitched(terrain, view.chunks[i], options);
        found.mixed |= view.chunks[i].key.lod != view.chunks[0].key.lod;
    }
    free(view.chunks);
    return found;
}

static test_surface weld(seen found) {
    test_surface surface = test_weld(found.meshes, found.count);
    test_free_meshes(found.meshes, found.count);
    return surface;
}

static karst_vec3 random_eye(uint64_t *state, karst_vec3 centre, double nearest, double furthest) {
    karst_vec3 direction;
    for (int axis = 0; axis < 3; axis++)
        direction.v[axis] = test_uniform(state, -1, 1);
    return karst_vec3_along(centre, karst_vec3_unit(direction),
                            test_uniform(state, nearest, furthest));
}

static const karst_chunk *replayed(const scene *terrain, karst_chunk_key key) {
    const karst_chunk *air = karst_chunk_uniform(key, KARST_AIR);
    const karst_chunk *chunk =
        karst_replay_pointwise(air, terrain->ops, terrain->op_count, test_engine());
    karst_chunk_release(air);
    return chunk;
}

static karst_box cube(int32_t x, int32_t y, int32_t z, int32_t reach) {
    return karst_box_pad(karst_box_of(x, y, z, x, y, z), reach);
}

Test(seams, a_noisy_body_400_wide_is_closed_from_twenty_eyes) {
    scene body = {
        .make = replayed,
        .bounds = cube(0, 0, 0, 225),
        .core = cube(0, 0, 0, 50),
        .ops = {test_op("{'op': 'density', 'expr': 'length(x, 2 * y, z) - 200 + "
                        "14 * fbm3(x * 0.03, y * 0.03, z * 0.03, 3)', "
                        "'bounds': {'min': [-224, -120, -224], 'max': [224, 120, 224]}}"),
                test_op(
                    "{'op': 'sphere', 'center': [128, 64, 0], 'radius': 41, 'material': 'air'}"),
                test_op("{'op': 'box', 'min': [-200, 0, -64], 'max': [-128, 128, 0.5], "
                        "'material': 'sand'}")},
        .op_count = 3,
        .chunks = KARST_MAP_OF(karst_chunk_key),
        .plain_meshes = KARST_MAP_OF(plain_key),
    };
    uint64_t state = 1;
    for (int eye = 0; eye < 20; eye++) {
        karst_mesh_options options = {eye % 4 ? KARST_MESH_DC : KARST_MESH_NETS};
        seen found = look(&body, random_eye(&state, (karst_vec3){0}, 100, 500), options, true);
        test_surface surface = weld(found);
        cr_assert(found.mixed, "eye %d", eye);
        cr_assert_eq(surface.open_edges + surface.flat_triangles, 0, "eye %d", eye);
        cr_assert_float_eq(surface.volume / (4 * M_PI / 3 * 200 * 100 * 200), 1, 0.05);
    }
    test_surface cracked =
        weld(look(&body, karst_vec3_of(0, 300, 0), (karst_mesh_options){0}, false));
    cr_assert_gt(cracked.open_edges, 100, "without seams there are cracks to be found");
    close_scene(&body);
}

static uint64_t dice(const scene *terrain, int lod, karst_ivec3 point) {
    return karst_mix_position(karst_mix(terrain->seed, lod), point.x, point.y, point.z);
}

/* Each level has a noise of its own, or is all air or all solid. */
static const karst_chunk *unrelated(const scene *terrain, karst_chunk_key key) {
    static const double chances[] = {0, 0.1, 0.5, 0.5, 0.9, 1};
    double chance = chances[karst_mix(terrain->seed, key.lod) % KARST_COUNT(chances)];
    karst_arena *scratch = &test_engine()->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_block block = karst_block_make(karst_chunk_lattice(key), scratch);
    karst_lattice part = karst_lattice_clip(&block.lattice, terrain->bounds, 1);
    karst_ivec3 offset = karst_lattice_offset(&block.lattice, &part);
    for (int i = 0; i < (int)karst_lattice_count(&part); i++) {
        int x = offset.x + i % part.size.x, y = offset.y + i / part.size.x % part.size.y;
        int z = offset.z + i / part.size.x / part.size.y;
        karst_ivec3 point = karst_lattice_point(&block.lattice, x, y, z);
        uint64_t bits = dice(terrain, key.lod, point);
        size_t index = karst_lattice_index(&block.lattice, x, y, z);
        if (karst_box_has(terrain->bounds, point) && karst_unit_random(bits) < chance)
            block.materials[index] = STONE + bits % 4;
        for (int axis = 0; axis < 3; axis++)
            block.crossings[axis][index] = test_random_crossing(&bits, axis);
    }
    const karst_chunk *chunk = karst_chunk_pack(key, &block, scratch);
    karst_arena_rewind(scratch, mark);
    return chunk;
}

/* The body lies on a corner of chunks, at a distance where the level changes. */
static scene noisy_body(int trial, uint64_t *state, karst_vec3 *eye) {
    int32_t step = 1 << trial % 3, width = KARST_CHUNK_SIZE * step;
    karst_ivec3 corner;
    for (int axis = 0; axis < 3; axis++)
        corner.v[axis] = width * (axis == trial / 3 % 3 ? test_between(state, -1, 1)
                                                        : 2 * test_between(state, -1, 1));
    scene noise = {unrelated,
                   cube(corner.x, corner.y, corner.z, 4 * step),
                   karst_box_none(),
                   .seed = trial,
                   .chunks = KARST_MAP_OF(karst_chunk_key),
                   .plain_meshes = KARST_MAP_OF(plain_key)};
    *eye = random_eye(state, karst_vec3_from(corner), 4 * width, 6.5 * width);
    return noise;
}

Test(seams, levels_that_disagree_everywhere_still_close) {
    uint64_t state = 2;
    int mixed = 0;
    for (int trial = 0; trial < 300; trial++) {
        karst_vec3 eye;
        scene noise = noisy_body(trial, &state, &eye);
        karst_mesh_options options = {trial % 2 ? KARST_MESH_DC : KARST_MESH_NETS, trial % 5 == 0};
        seen found = look(&noise, eye, options, true);
        test_surface surface = weld(found);
        cr_assert_eq(surface.open_edges + surface.flat_triangles, 0, "trial %d", trial);
        cr_assert_geq(surface.volume, 0, "trial %d", trial);
        mixed += found.mixed;
        close_scene(&noise);
    }
    cr_assert_gt(mixed, 200);
}

Test(seams, are_stitched_layer_by_layer) {
    uint64_t state = 3;
    size_t liquid_triangles = 0;
    for (int trial = 0; trial < 20; trial++) {
        karst_vec3 eye;
        scene noise = noisy_body(trial, &state, &eye);
        karst_mesh_options options = {.kinds = {.clear = {{1 << GRASS}}, .liquid = {{1 << SAND}}}};
        test_surface layers[KARST_LAYERS];
        for (options.layer = 0; options.layer < KARST_LAYERS; options.layer++)
            layers[options.layer] = weld(look(&noise, eye, options, true));
        cr_assert_eq(layers[KARST_LAYER_SOLID].open_edges, 0, "trial %d", trial);
        cr_assert_eq(layers[KARST_LAYER_ALL].triangles,
                     layers[KARST_LAYER_SOLID].triangles + layers[KARST_LAYER_CLEAR].triangles +
                         layers[KARST_LAYER_LIQUID].triangles,
                     "trial %d", trial);
        liquid_triangles += layers[KARST_LAYER_LIQUID].triangles;
        close_scene(&noise);
    }
    cr_assert_gt(liquid_triangles, 1000);
}

Test(seams, a_sphere_stays_round_and_smooth_across_levels) {
    scene ball = {replayed,
                  cube(0, 0, 0, 62),
                  karst_box_none(),
                  {test_op("{'op': 'sphere', 'center': [0.3, 0.4, 0.5], 'radius': 60}")},
                  1,
                  .chunks = KARST_MAP_OF(karst_chunk_key),
                  .plain_meshes = KARST_MAP_OF(plain_key)};
    seen found = look(&ball, karst_vec3_of(110, 70, 50), (karst_mesh_options){0}, true);
    cr_assert(found.mixed);
    double furthest = 0, least_cosine = 1;
    for (const karst_mesh *mesh = found.meshes; mesh < found.meshes + found.count; mesh++) {
        for (uint32_t vertex = 0; vertex < mesh->vertex_count; vertex++) {
            karst_vec3 out =
                karst_vec3_sub(karst_mesh_position(mesh, vertex), karst_vec3_of(0.3, 0.4, 0.5));
            karst_vec3 normal = karst_vertex_normal(&mesh->vertices[vertex]);
            furthest = fmax(furthest, fabs(karst_vec3_length(out) - 60));
            least_cosine = fmin(least_cosine, karst_vec3_dot(karst_vec3_unit(out), normal));
        }
    }
    cr_assert_lt(furthest, 0.05);
    cr_assert_gt(least_cosine, 0.999);
    test_surface surface = weld(found);
    cr_assert_eq(surface.open_edges + surface.crowded_edges, 0);
    cr_assert_eq(2 * surface.points - surface.triangles, 4, "Euler's formula");
    close_scene(&ball);
}

static karst_seams seams_with(karst_neighbour_level level, int first_digit, int stride) {
    karst_neighbour_level levels[KARST_NEIGHBOURHOOD] = {0};
    for (int digit = first_digit; digit < KARST_NEIGHBOURHOOD; digit += stride)
        levels[digit] = level;
    return karst_seams_pack(levels);
}

Test(seams, impossible_neighbours_are_refused) {
    karst_seams finer_west = seams_with(KARST_LEVEL_FINER, 12, KARST_NEIGHBOURHOOD);
    karst_seams coarser_west = seams_with(KARST_LEVEL_COARSER, 0, 3);
    cr_assert_eq(finer_west, 531441, "the encoding is frozen");
    const struct {
        karst_chunk_key key;
        karst_seams seams;
        const char *fault;
    } cases[] = {
        {{.lod = 1}, finer_west},
        {{.lod = 1}, coarser_west},
        {{.lod = 1}, 7625597484987, "not below"},
        {{.lod = 1}, 3 * finer_west, "itself"},
        {{.lod = 0}, finer_west, "does not exist"},
        {{.lod = KARST_MAX_LOD}, coarser_west, "does not exist"},
        {{.lod = 1}, 2 * finer_west, "only part"},
        {{karst_ivec3_of(-1, 0, 0), 1}, coarser_west, "only part"},
        {{.lod = 1}, coarser_west + 3, "two levels apart"},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_error err = {0};
        cr_assert_eq(karst_seams_check(cases[i].key, cases[i].seams, &err), !cases[i].fault, "%zu",
                     i);
        cr_assert(!cases[i].fault || strstr(err.detail, cases[i].fault), "%s", err.detail);
    }
}

Test(seams, a_chunk_among_finer_ones_needs_the_most_inputs) {
    karst_chunk_key keys[KARST_SEAMS_MAX_INPUTS], key = {.lod = 1};
    karst_seams seams = seams_with(KARST_LEVEL_FINER, 0, 1) -
                        seams_with(KARST_LEVEL_FINER, 13, KARST_NEIGHBOURHOOD);
    cr_assert_eq(karst_seams_inputs(key, seams, keys), 4 * 4 * 4 - 2 * 2 * 2);
    cr_assert_eq(karst_seams_inputs(key, 0, keys), 0);
}
