/* Coarse chunks against the fine terrain: what they keep closed, and what they leave alone. The
 * witnesses are rays against the triangles, a flood through the air, and columns at level 0. */
#include "engine/base/walk.h"
#include "engine/lod/coarse.h"
#include "engine/lod/view.h"
#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdio.h>

#define HILL "4.3 + 7 * sin(x * 0.07) * cos(z * 0.05) + 0.1 * x"
#define HILL_WORLD "{'generator': {'op': 'heightmap', 'material': 'dirt', 'expr': '" HILL "'}}"

enum {
    MAX_OPS = 40,
    MAX_MESHES = 512,
};

/* A world and a log of pointwise operations. */
typedef struct land {
    const karst_definition *world;
    const karst_op *ops[MAX_OPS];
    size_t count;
} land;

static void free_land(land *self) {
    while (self->count > 0)
        karst_op_release(self->ops[--self->count]);
    karst_definition_release(self->world);
}

static const karst_op *get_op(void *user, size_t index) {
    return karst_op_retain(((const land *)user)->ops[index]);
}

static const karst_chunk *fine_chunk(const land *self, karst_chunk_key key) {
    const karst_chunk *plain = karst_replay_generate(self->world, key, test_engine());
    const karst_chunk *chunk = karst_replay_pointwise(plain, self->ops, self->count, test_engine());
    karst_chunk_release(plain);
    return chunk;
}

static karst_coarse *begin(const land *self, karst_chunk_key key) {
    karst_coarse_edit edits[MAX_OPS];
    for (size_t i = 0; i < self->count; i++)
        edits[i] = (karst_coarse_edit){self->ops[i]->bounds};
    karst_coarse_source source = {self->world->generator, edits, self->count, get_op, (void *)self};
    return karst_coarse_begin(key, &source, test_engine());
}

static const karst_chunk *coarse_chunk(const land *self, karst_chunk_key key, bool backwards) {
    karst_coarse *coarse = begin(self, key);
    size_t count;
    const karst_chunk_key *inputs = karst_coarse_inputs(coarse, &count);
    for (size_t i = 0; i < count; i++) {
        const karst_chunk *fine = fine_chunk(self, inputs[backwards ? count - 1 - i : i]);
        karst_coarse_absorb(coarse, fine, &test_engine()->scratch);
        karst_chunk_release(fine);
    }
    const karst_chunk *chunk = karst_coarse_finish(coarse, &test_engine()->scratch);
    karst_coarse_free(coarse);
    return chunk;
}

static const karst_chunk *chunk_of(const land *self, karst_chunk_key key) {
    return key.lod ? coarse_chunk(self, key, false) : fine_chunk(self, key);
}

/* One level of a box, as a block and as meshes. */
typedef struct level {
    karst_block block;
    karst_mesh meshes[MAX_MESHES];
    size_t count;
} level;

static level *level_of(const land *self, karst_box box, int lod, karst_mesh_method method) {
    level *out = KARST_ZEROED(test_arena(), level, 1);
    out->block = karst_block_make(karst_lattice_of(box, 1 << lod), test_arena());
    karst_box indices = karst_chunks_owning(box, lod);
    karst_chunk_key key = {indices.min, lod};
    do {
        const karst_chunk *chunk = chunk_of(self, key);
        karst_chunk_unpack(chunk, &out->block);
        out->meshes[out->count++] =
            karst_mesh_chunk(chunk, (karst_mesh_options){method}, test_engine());
        karst_chunk_release(chunk);
    } while (karst_box_step(indices, &key.index));
    return out;
}

static void free_level(level *self) {
    while (self->count > 0)
        karst_mesh_free(&self->meshes[--self->count]);
}

/* The share of the way from one point to another at which the first triangle is met; else 1. */
static double sight(const level *self, karst_vec3 from, karst_vec3 to) {
    karst_vec3 way = karst_vec3_sub(to, from);
    double nearest = 1;
    for (const karst_mesh *mesh = self->meshes; mesh < self->meshes + self->count; mesh++) {
        for (uint32_t i = 0; i < mesh->index_count; i += 3) {
            karst_vec3 c[3];
            for (int k = 0; k < 3; k++)
                c[k] = karst_vec3_sub(karst_mesh_position(mesh, mesh->indices[i + k]), from);
            double sum = 0, size = 0;
            for (int k = 0; k < 3; k++) {
                double turn = karst_vec3_dot(way, karst_vec3_cross(c[k], c[(k + 1) % 3]));
                sum += turn;
                size += fabs(turn);
            }
            double share = karst_vec3_dot(c[0], karst_vec3_cross(c[1], c[2])) / sum;
            if (fabs(sum) >= size * (1 - 1e-12) && share > 0 && share < nearest)
                nearest = share;
        }
    }
    return nearest;
}

static double height_at(const level *self, double x, double z) {
    return 200 - 400 * sight(self, karst_vec3_of(x, 200, z), karst_vec3_of(x, -200, z));
}

/* Marks the air that is joined to the block's highest corner. */
static bool *flood_from_sky(const karst_block *block) {
    const karst_lattice *lattice = &block->lattice;
    size_t count = karst_lattice_count(lattice), pending = 1;
    bool *open = KARST_ZEROED(test_arena(), bool, count);
    size_t *stack = KARST_ARRAY(test_arena(), size_t, count);
    open[stack[0] = count - 1] = true;
    while (pending > 0) {
        size_t index = stack[--pending];
        for (int side = 0; side < 6; side++) {
            size_t stride = karst_lattice_stride(lattice, side / 2);
            size_t size = (size_t)lattice->size.v[side / 2], along = index / stride % size;
            size_t next = side % 2 ? index + stride : index - stride;
            if (along != (side % 2 ? size - 1 : 0) && !open[next] && !block->materials[next])
                open[stack[pending++] = next] = true;
        }
    }
    return open;
}

/* Asserts that no air which is shut in at level 0 is open at the coarse level. */
static size_t check_shut(const karst_block *fine, const bool *fine_open, const karst_block *coarse,
                         int seed) {
    const bool *open = flood_from_sky(coarse);
    karst_ivec3 size = coarse->lattice.size, at = {0}, low = fine->lattice.origin;
    size_t shut = 0, index = 0;
    do {
        karst_ivec3 point = karst_lattice_point(&coarse->lattice, at.x, at.y, at.z);
        size_t same =
            karst_lattice_index(&fine->lattice, point.x - low.x, point.y - low.y, point.z - low.z);
        shut += !fine->materials[same] && !fine_open[same];
        cr_assert(fine_open[same] || !open[index++], "seed %d, step %d: open at %d, %d, %d", seed,
                  coarse->lattice.step, point.x, point.y, point.z);
        index += fine_open[same];
    } while (karst_box_step(karst_box_of(0, 0, 0, size.x - 1, size.y - 1, size.z - 1), &at));
    return shut;
}

static karst_vec3 random_point(uint64_t *state, double reach) {
    karst_vec3 point;
    for (int axis = 0; axis < 3; axis++)
        point.v[axis] = test_uniform(state, -reach, reach);
    return point;
}

static karst_box cube(int reach) {
    return karst_box_of(-reach, -reach, -reach, reach - 1, reach - 1, reach - 1);
}

Test(coarse_walls, a_wall_a_voxel_thick_blocks_sight_at_any_offset_and_angle) {
    for (int seed = 0; seed < 24; seed++) {
        uint64_t state = (uint64_t)seed;
        karst_vec3 place = random_point(&state, 8), turn = random_point(&state, 180);
        int pitch = 45 * (seed / 2 % 3), yaw = 45 * (seed / 6);
        if (seed % 2)
            turn = karst_vec3_of(pitch, yaw, 0);
        land self = {test_world("{}"), .count = 1};
        self.ops[0] = test_op("{'op': 'box', 'min': [-34, -34, 0], 'max': [34, 34, 1], 'rotate': "
                              "[%f, %f, %f], 'translate': [%f, %f, %f]}",
                              turn.x, turn.y, turn.z, place.x, place.y, place.z);
        const karst_transform *placement = self.ops[0]->root->placement;
        for (int lod = 1; lod <= KARST_COARSE_CLOSED_LOD; lod++) {
            level *far = level_of(&self, cube(64), lod, (karst_mesh_method)(seed / 2 % 3));
            for (int ray = 0; ray < 24; ray++) {
                karst_vec3 from = random_point(&state, 18), to = random_point(&state, 18);
                from.z = -30;
                to.z = 30;
                cr_assert_lt(sight(far, karst_transform_point(placement, from),
                                   karst_transform_point(placement, to)),
                             1, "seed %d, level %d", seed, lod);
            }
            cr_assert_eq(test_weld(far->meshes, far->count).open_edges, 0, "seed %d", seed);
            free_level(far);
        }
        free_land(&self);
    }
}

#define SHELL(outer, inner)                                                \
    "{'op': 'concat', 'rotate': [%f, %f, %f], 'translate': [%f, %f, %f], " \
    "'children': [{" outer "}, {'material': 'air', " inner "}]}"
#define BOX_SHELL                                                     \
    SHELL("'op': 'box', 'min': [-21, -15, -19], 'max': [21, 15, 19]", \
          "'op': 'box', 'min': [-20, -14, -18], 'max': [20, 14, 18]")
#define BALL_SHELL                                             \
    SHELL("'op': 'sphere', 'center': [0, 0, 0], 'radius': 27", \
          "'op': 'sphere', 'center': [0, 0, 0], 'radius': 25.9")

Test(coarse_walls, a_shell_stays_shut_whether_an_operation_or_the_generator_made_it) {
    for (int seed = 0; seed < 12; seed++) {
        uint64_t state = (uint64_t)seed;
        karst_vec3 place = random_point(&state, 6), turn = random_point(&state, 180);
        char shell[400];
        snprintf(shell, sizeof shell, seed % 2 ? BALL_SHELL : BOX_SHELL, turn.x, turn.y, turn.z,
                 place.x, place.y, place.z);
        land self = {seed % 3 ? test_world(HILL_WORLD) : test_world("{'generator': %s}", shell)};
        if (seed % 3)
            self.ops[self.count++] = test_op("%s", shell);
        level *near = level_of(&self, cube(64), 0, KARST_MESH_DC);
        const bool *open = flood_from_sky(&near->block);
        for (int lod = 1; lod <= 4; lod++) {
            level *far = level_of(&self, cube(64), lod, KARST_MESH_DC);
            cr_assert_gt(check_shut(&near->block, open, &far->block, seed), 0);
            free_level(far);
        }
        free_level(near);
        free_land(&self);
    }
}

/* Asserts that the same air is open in two blocks, and bounded by the same crossings. */
static void check_same_from_the_sky(const karst_block *a, const karst_block *b, int seed) {
    const karst_lattice *lattice = &a->lattice;
    size_t count = karst_lattice_count(lattice);
    const bool *open = flood_from_sky(a);
    cr_assert_arr_eq(flood_from_sky(b), open, count, "seed %d, step %d", seed, lattice->step);
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(lattice, axis), size = (size_t)lattice->size.v[axis];
        for (size_t i = 0; i < count; i++) {
            if (i / stride % size == size - 1 || open[i] == open[i + stride])
                continue;
            int shift = karst_crossing_steps(a->crossings[axis][i]) -
                        karst_crossing_steps(b->crossings[axis][i]);
            cr_assert_eq(shift, 0, "seed %d, step %d: %d", seed, lattice->step, shift);
        }
    }
}

Test(coarse_walls, the_ground_over_a_buried_room_or_tunnel_is_as_if_untouched) {
    for (int seed = 0; seed < 12; seed++) {
        uint64_t state = (uint64_t)seed;
        karst_vec3 at = random_point(&state, 8);
        land plain = {test_world(HILL_WORLD)}, dug = {test_world(HILL_WORLD), .count = 1};
        dug.ops[0] = test_op("{'op': 'density', 'material': 'air', 'expr': 'max(y + 1.3 - (" HILL
                             "), abs(x - z + %f) - %d)', 'bounds': {'min': [%f, -25, %f], "
                             "'max': [%f, 25, %f]}}",
                             at.y, seed % 2 ? 4 : 99, at.x - 25, at.z - 25, at.x + 25, at.z + 25);
        for (int lod = 1; lod <= 5; lod++) {
            level *before = level_of(&plain, cube(64), lod, KARST_MESH_DC);
            level *after = level_of(&dug, cube(64), lod, KARST_MESH_DC);
            check_same_from_the_sky(&before->block, &after->block, seed);
            for (int ray = 0; ray < 10; ray++) {
                karst_vec3 spot = random_point(&state, 31);
                double shift = height_at(after, spot.x, spot.z) - height_at(before, spot.x, spot.z);
                cr_expect_lt(fabs(shift), 0.3, "seed %d, level %d: %g", seed, lod, shift);
            }
            free_level(before);
            free_level(after);
        }
        free_land(&plain);
        free_land(&dug);
    }
}

Test(coarse_walls, the_house_shows_no_more_daylight_from_afar_than_its_windows_do) {
    for (int seed = 0; seed < 4; seed++) {
        land self = {test_world("{}"), .count = 1};
        self.ops[0] =
            test_op("{'op': 'shape_grammar', 'preset': 'house', 'translate': [%d, %d, 0]}",
                    3 * seed, 5 * seed);
        int through[KARST_COARSE_CLOSED_LOD + 1] = {0};
        for (int lod = 0; lod <= KARST_COARSE_CLOSED_LOD; lod++) {
            level *seen = level_of(&self, cube(64), lod, KARST_MESH_DC);
            for (int line = 0; line < 100; line++) {
                double x = 3 * seed - 13.9 + 3.1 * (line % 10);
                double y = 5 * seed + 3.2 + 0.15 * line;
                through[lod] += sight(seen, karst_vec3_of(x, y, 60), karst_vec3_of(x, y, -60)) == 1;
            }
            cr_expect_leq(through[lod], through[0] + 10, "seed %d, level %d: %d, not %d", seed, lod,
                          through[lod], through[0]);
            free_level(seen);
        }
        free_land(&self);
    }
}

Test(coarse_ground, bounds_that_cover_ground_without_changing_it_move_no_vertex) {
    land plain = {test_world(HILL_WORLD)}, edited = {test_world(HILL_WORLD), .count = 1};
    edited.ops[0] = test_op("{'op': 'box', 'min': [-60, -30, -60], 'max': [60, 30, 60], "
                            "'material': 'sand', 'only': ['metal']}");
    for (int lod = 1; lod <= KARST_COARSE_CLOSED_LOD; lod++) {
        level *before = level_of(&plain, cube(64), lod, KARST_MESH_DC);
        level *after = level_of(&edited, cube(64), lod, KARST_MESH_DC);
        for (size_t i = 0; i < before->count; i++)
            cr_assert(karst_mesh_equal(&before->meshes[i], &after->meshes[i]), "level %d", lod);
        free_level(before);
        free_level(after);
    }
    free_land(&plain);
    free_land(&edited);
}

Test(coarse_ground, a_speck_on_a_lattice_line_vanishes) {
    land plain = {test_world(HILL_WORLD)}, edited = {test_world(HILL_WORLD), .count = 2};
    edited.ops[0] = test_op("{'op': 'sphere', 'center': [0, 27, 0], 'radius': 2}");
    edited.ops[1] =
        test_op("{'op': 'sphere', 'center': [0, -6, 0], 'radius': 7, 'material': 'air'}");
    for (int lod = 4; lod <= KARST_MAX_LOD; lod++) {
        level *before = level_of(&plain, cube(2 << lod), lod, KARST_MESH_DC);
        level *after = level_of(&edited, cube(2 << lod), lod, KARST_MESH_DC);
        cr_expect_float_eq(height_at(after, 0.01, 0.02), height_at(before, 0.01, 0.02), 0.3,
                           "level %d", lod);
        free_level(before);
        free_level(after);
    }
    free_land(&plain);
    free_land(&edited);
}

/* Thin slabs and digs around the origin, on ground whose coarse form is not quite its fine one. */
static land cluttered_land(uint64_t seed, int spread) {
    land self = {test_world("{'generator': {'op': 'density', 'expr': 'max(abs(y + 20) - 20 - "
                            "cell * sin(x * 0.2), length(x, z) - 100)'}}")};
    while (self.count < MAX_OPS) {
        karst_vec3 at = random_point(&seed, spread), turn = random_point(&seed, 180);
        bool digs = self.count % 2;
        self.ops[self.count++] = test_op(
            "{'op': 'box', 'min': [-9, -9, 0], 'max': [9, 9, %d], 'material': '%s', "
            "'rotate': [%f, %f, %f], 'translate': [%f, %f, %f]}",
            digs ? 9 : 1, digs ? "air" : "brick", turn.x, turn.y, turn.z, at.x, at.y / 2, at.z);
    }
    return self;
}

Test(coarse_seams, neighbours_agree_and_the_order_of_the_inputs_does_not_matter) {
    for (uint64_t seed = 0; seed < 10; seed++) {
        int lod = 1 + (int)seed % 5;
        land self = cluttered_land(seed, 30);
        level *far = level_of(&self, cube(192), KARST_MAX(lod, 2), KARST_MESH_DC);
        cr_assert_eq(test_weld(far->meshes, far->count).open_edges, 0, "seed %d", (int)seed);
        karst_chunk_key key = {.lod = lod};
        const karst_chunk *chunks[] = {coarse_chunk(&self, key, false),
                                       coarse_chunk(&self, key, true)};
        cr_assert(karst_chunk_equal(chunks[0], chunks[1]), "seed %d", (int)seed);
        karst_chunk_release(chunks[0]);
        karst_chunk_release(chunks[1]);
        free_level(far);
        free_land(&self);
    }
}

static karst_mesh stitched_mesh(const land *self, karst_view_chunk listed) {
    karst_chunk_key keys[KARST_SEAMS_MAX_INPUTS];
    const karst_chunk *inputs[KARST_SEAMS_MAX_INPUTS], *chunk = chunk_of(self, listed.key);
    size_t count = karst_seams_inputs(listed.key, listed.seams, keys);
    for (size_t i = 0; i < count; i++)
        inputs[i] = chunk_of(self, keys[i]);
    karst_mesh plain = karst_mesh_chunk(chunk, (karst_mesh_options){0}, test_engine());
    karst_mesh mesh = karst_seams_stitch(&plain, chunk, listed.seams, inputs,
                                         (karst_mesh_options){0}, test_engine());
    karst_mesh_free(&plain);
    karst_chunk_release(chunk);
    while (count > 0)
        karst_chunk_release(inputs[--count]);
    return mesh;
}

Test(coarse_seams, a_view_whose_levels_meet_among_thin_walls_is_closed) {
    for (int lod = 1; lod <= 3; lod++) {
        land self = cluttered_land((uint64_t)lod, 40);
        karst_view_options options = karst_view_defaults(karst_vec3_of(64 << lod, 1, 1), 800);
        karst_view view;
        karst_error err;
        cr_assert(karst_view_select(&options, &view, &err));
        karst_mesh *meshes = KARST_ARRAY(test_arena(), karst_mesh, view.count);
        size_t count = 0, seamed = 0;
        for (size_t i = 0; i < view.count; i++) {
            if (!karst_box_overlaps(karst_chunk_box(view.chunks[i].key),
                                    karst_box_of(-110, -56, -110, 110, 48, 110)))
                continue;
            meshes[count] = stitched_mesh(&self, view.chunks[i]);
            seamed += view.chunks[i].seams && meshes[count].index_count;
            count++;
        }
        cr_assert_gt(seamed, 0);
        cr_assert_eq(test_weld(meshes, count).open_edges, 0, "level %d", lod);
        while (count > 0)
            karst_mesh_free(&meshes[--count]);
        free(view.chunks);
        free_land(&self);
    }
}

static size_t inputs_for(const karst_op *op, int lod) {
    land self = {test_world(HILL_WORLD), {op}, 1};
    karst_coarse *coarse = begin(&self, (karst_chunk_key){.lod = lod});
    size_t count;
    karst_coarse_inputs(coarse, &count);
    karst_coarse_free(coarse);
    free_land(&self);
    return count;
}

Test(coarse_cost, only_what_may_be_thin_is_read_from_fine_chunks) {
    const char *bounds = "'bounds': {'min': [-500, -99, -500], 'max': [500, 99, 500]}";
    cr_assert_eq(inputs_for(test_op("{'op': 'sphere', 'center': [48, 16, 48], 'radius': 4}"), 3),
                 1);
    cr_assert_eq(inputs_for(test_op("{'op': 'sphere', 'center': [9, 9, 9], 'radius': 90}"), 3), 0);
    cr_assert_eq(inputs_for(test_op("{'op': 'heightmap', 'expr': '30', %s}", bounds), 3), 0);
    cr_assert_eq(
        inputs_for(test_op("{'op': 'density', 'expr': 'x', 'only': ['dirt'], %s}", bounds), 3), 0);
    cr_assert_gt(inputs_for(test_op("{'op': 'density', 'expr': 'abs(x) - 1', %s}", bounds), 3), 0);
    cr_assert_eq(inputs_for(test_op("{'op': 'density', 'expr': 'abs(x) - 1', %s}", bounds), 4), 0);
}

/* The material of a column's highest solid sample, or air. */
static uint8_t top_of(const karst_block *block, int x, int z, int *y) {
    for (*y = block->lattice.size.y - 1; *y > 0; --*y)
        if (karst_block_material(block, x, *y, z) != KARST_AIR)
            break;
    return karst_block_material(block, x, *y, z);
}

Test(coarse_ground, far_mountains_have_their_woods_scree_and_snow_in_the_right_columns) {
    land self = {test_world("{'preset': 'mountains'}")};
    int columns = 0, wrong = 0, seen[KARST_MATERIAL_IDS] = {0}, kinds = 0;
    for (int place = -2; place <= 2; place += 2) {
        karst_box box = karst_box_of(512 * place, -128, -1024, 512 * place + 511, 511, -513);
        level *far = level_of(&self, box, 4, KARST_MESH_DC);
        for (int i = 0; i < KARST_CHUNK_SIZE * KARST_CHUNK_SIZE; i++, columns++) {
            int x = i % KARST_CHUNK_SIZE, y, z = i / KARST_CHUNK_SIZE;
            uint8_t material = top_of(&far->block, x, z, &y);
            karst_ivec3 foot = karst_lattice_point(&far->block.lattice, x, y, z);
            karst_block fine = test_generate(
                self.world, karst_box_of(foot.x, foot.y, foot.z, foot.x, foot.y + 64, foot.z));
            wrong += material != top_of(&fine, 0, 0, &y);
            kinds += ++seen[material] == 20;
        }
        free_level(far);
    }
    cr_assert_geq(kinds, 4);
    cr_assert_lt(wrong, 0.02 * columns, "%d of %d", wrong, columns);
    free_land(&self);
}

/* If this fails, coarse chunks have changed. Raise the version unless it is yet to be released, and
 * record the new sum. */
Test(coarse_version, names_these_very_bits) {
    land self = {test_world("{'preset': 'mountains'}"), .count = 3};
    self.ops[0] = test_op("{'op': 'sphere', 'center': [90, -20, 90], 'radius': 40}");
    self.ops[1] = test_op("{'op': 'shape_grammar', 'preset': 'house', 'rotate': [0, 20, 0], "
                          "'translate': [32, 5, 32]}");
    self.ops[2] =
        test_op("{'op': 'sphere', 'center': [90, -3, 90], 'radius': 21, 'material': 'air'}");
    uint64_t sum = 0;
    for (int i = 0; i < 2 * KARST_MAX_LOD; i++) {
        karst_chunk_key key = {karst_ivec3_of(0, -(i % 2), 0), 1 + i / 2};
        const karst_chunk *chunk = chunk_of(&self, key);
        karst_hash hash = karst_chunk_hash(chunk);
        sum = karst_mix(sum, karst_checksum(hash.bytes, sizeof hash.bytes));
        karst_chunk_release(chunk);
    }
    cr_assert(KARST_COARSE_VERSION == 2 && sum == 0x154c2a8726113921U, "%llx",
              (unsigned long long)sum);
    free_land(&self);
}
