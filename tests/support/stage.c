/* A karst_terrain over a generator and a list of operations. */
#include "tests/support/stage.h"

#include "engine/collide/nearest.h"
#include "engine/collide/overlap.h"

#include <criterion/criterion.h>
#include <stdlib.h>

static const karst_chunk *applied(const karst_chunk *chunk, const karst_op *const *ops,
                                  size_t count) {
    const karst_chunk *after = karst_replay_pointwise(chunk, ops, count, test_engine());
    karst_chunk_release(chunk);
    return after;
}

const karst_chunk *stage_chunk(stage *self, karst_ivec3 index) {
    const karst_chunk *chunk = karst_map_get(&self->chunks, &index);
    if (!chunk) {
        chunk = karst_replay_generate(self->world, (karst_chunk_key){index}, test_engine());
        chunk = self->op_count ? applied(chunk, self->ops, self->op_count) : chunk;
        karst_map_put(&self->chunks, &index, chunk);
    }
    return chunk;
}

static const karst_chunk *find_chunk(void *user, karst_chunk_key key) {
    stage *self = user;
    bool is_withheld = self->is_slow && !karst_map_get(&self->chunks, &key.index);
    const karst_chunk *chunk = stage_chunk(self, key.index);
    return is_withheld ? NULL : chunk;
}

static bool is_air(void *user, karst_box box) {
    return karst_box_contains(((stage *)user)->air, box);
}

stage *stage_make(const karst_definition *world) {
    stage *self = karst_alloc_zeroed(1, sizeof *self);
    self->terrain = (karst_terrain){find_chunk, is_air, self, .liquids = world->kinds.liquid};
    self->solids = (karst_solids){&self->terrain, 32 << 20};
    self->world = world;
    self->chunks = KARST_MAP_OF(karst_ivec3);
    self->air = karst_box_none();
    return self;
}

void stage_free(stage *self) {
    karst_solids_close(&self->solids);
    cr_assert_eq(self->solids.size_bytes, 0);
    karst_terrain_close(&self->terrain);
    size_t cursor = 0;
    for (const karst_chunk *chunk; (chunk = karst_map_next(&self->chunks, &cursor, NULL));)
        karst_chunk_release(chunk);
    karst_map_free(&self->chunks);
    for (size_t i = 0; i < self->op_count; i++)
        karst_op_release(self->ops[i]);
    free(self->ops);
    karst_definition_release(self->world);
    free(self);
}

void stage_apply(stage *self, const karst_op *op) {
    self->ops = karst_grow(self->ops, &self->op_capacity, self->op_count + 1, sizeof(karst_op *));
    self->ops[self->op_count++] = op;
    karst_map changed = KARST_MAP_OF(karst_ivec3);
    size_t cursor = 0;
    karst_ivec3 index;
    for (const karst_chunk *chunk; (chunk = karst_map_next(&self->chunks, &cursor, &index));)
        karst_map_put(&changed, &index, applied(chunk, &op, 1));
    karst_map_free(&self->chunks);
    self->chunks = changed;
}

void stage_box(stage *self, karst_vec3 centre, karst_vec3 size, const char *material) {
    karst_vec3 min = karst_vec3_along(centre, size, -0.5), max = karst_vec3_add(min, size);
    stage_apply(self,
                test_op("{'op': 'box', 'min': [%f, %f, %f], 'max': [%f, %f, %f], 'material': '%s'}",
                        min.x, min.y, min.z, max.x, max.y, max.z, material));
}

karst_vec3 stage_point(uint64_t *seed, double reach) {
    karst_vec3 point;
    for (int axis = 0; axis < 3; axis++)
        point.v[axis] = test_uniform(seed, -reach, reach);
    return point;
}

stage *stage_dug(karst_vec3 middle, double reach, int digs, uint64_t seed) {
    stage *self = stage_make(test_world(
        "{'generator': {'op': 'heightmap', 'expr': '%f + 4 * noise3(x * 0.05, 0.5, z * 0.05)'}}",
        middle.y));
    for (int i = 0; i < digs; i++) {
        karst_vec3 at = stage_point(&seed, reach);
        at = karst_vec3_of(middle.x + at.x, middle.y + at.y * 6 / reach - 3, middle.z + at.z);
        double size = test_uniform(&seed, 0.8, 3.5);
        const char *material = i % 5 ? "air" : "sand";
        if (i % 3)
            stage_apply(self, test_op("{'op': 'sphere', 'center': [%f, %f, %f], 'radius': %f, "
                                      "'material': '%s'}",
                                      at.x, at.y, at.z, size, material));
        else
            stage_box(self, at, karst_vec3_of(2 * size, 3, 1.2), material);
    }
    return self;
}

karst_touch stage_sweep(stage *self, karst_capsule capsule, karst_vec3 direction, double distance) {
    karst_sweep sweep;
    karst_error err;
    if (!karst_sweep_start(&sweep, capsule, direction, distance, &err))
        cr_assert_fail("%s", err.detail);
    while (sweep.touch.state == KARST_RAY_PENDING)
        karst_sweep_cast(&sweep, &self->solids, 2);
    return sweep.touch;
}

karst_touch stage_overlap(stage *self, karst_capsule capsule) {
    karst_touch push = {KARST_RAY_PENDING};
    while (push.state == KARST_RAY_PENDING)
        push = karst_overlap(&self->solids, &capsule);
    return push;
}

karst_touch stage_nearest(stage *self, karst_vec3 position, double max_distance) {
    karst_nearest_point nearest;
    karst_error err;
    if (!karst_nearest_start(&nearest, position, max_distance, &err))
        cr_assert_fail("%s", err.detail);
    while (nearest.touch.state == KARST_RAY_PENDING)
        karst_nearest_find(&nearest, &self->solids, 2);
    return nearest.touch;
}
