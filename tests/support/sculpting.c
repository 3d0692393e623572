/* Shorthand for testing the operations that rework terrain. */
#include "tests/support/sculpting.h"

#include "engine/density/surface.h"

#include <criterion/criterion.h>

karst_block test_rubble(karst_box box, uint64_t seed) {
    static const char *const materials[] = {"stone", "dirt", "sand", "air"};
    karst_block block = test_block(box);
    for (int ball = 0; ball < 8 + karst_box_volume(box) / 300; ball++) {
        karst_vec3 center;
        for (int axis = 0; axis < 3; axis++)
            center.v[axis] = test_uniform(&seed, box.min.v[axis], box.max.v[axis]);
        test_apply(&block, "{'op':'sphere','center':[%f,%f,%f],'radius':%f,'material':'%s'}",
                   center.x, center.y, center.z, test_uniform(&seed, 1, 6), materials[ball % 4]);
    }
    return block;
}

karst_block test_ground(karst_box box, const char *material, const char *height) {
    const karst_definition *world = test_world(
        "{'generator':{'op':'heightmap','material':'%s','expr':'%s'}}", material, height);
    karst_block block = test_generate(world, box);
    karst_definition_release(world);
    return block;
}

karst_block test_clone(const karst_block *block) {
    return karst_block_extract(block, block->lattice, test_arena());
}

double test_height(const karst_block *block, int x, int z) {
    int y = karst_lattice_box(&block->lattice).max.y;
    while (test_material_at(block, x, y, z) == KARST_AIR)
        y--;
    return y + karst_crossing_position(test_crossing_at(block, x, y, z, 1));
}

/* Zero where there is none. */
static karst_crossing crossing_or_none(const karst_block *block, karst_ivec3 at, int axis) {
    karst_ivec3 end = karst_ivec3_step(at, axis, 1);
    if (!karst_box_has(karst_lattice_box(&block->lattice), end) ||
        test_material_at(block, at.x, at.y, at.z) == test_material_at(block, end.x, end.y, end.z))
        return 0;
    karst_crossing crossing = test_crossing_at(block, at.x, at.y, at.z, axis);
    if (!karst_crossing_is_valid(crossing))
        cr_assert_fail("invalid crossing at %d,%d,%d along axis %d", at.x, at.y, at.z, axis);
    return crossing;
}

bool test_differs_at(const karst_block *a, const karst_block *b, karst_ivec3 at) {
    bool differs = test_material_at(a, at.x, at.y, at.z) != test_material_at(b, at.x, at.y, at.z);
    for (int axis = 0; axis < 3; axis++)
        differs |= crossing_or_none(a, at, axis) != crossing_or_none(b, at, axis);
    return differs;
}

/* An operation that forgets to write a crossing then leaves an invalid one. */
static void wipe_unused_crossings(karst_block *block) {
    const karst_lattice *lattice = &block->lattice;
    for (int axis = 0; axis < 3; axis++)
        for (size_t i = 0, stride = karst_lattice_stride(lattice, axis);
             i + stride < karst_lattice_count(lattice); i++)
            if (block->materials[i] == block->materials[i + stride])
                block->crossings[axis][i] = 0;
}

static void assert_crossings_valid(const karst_block *block) {
    const karst_lattice *lattice = &block->lattice;
    karst_box box = karst_box_within(karst_lattice_box(lattice), lattice);
    TEST_EACH_POINT(at, box) {
        size_t i = karst_index_at(lattice, at);
        for (int axis = 0; axis < 3; axis++)
            if (at.v[axis] < box.max.v[axis] &&
                block->materials[i] != block->materials[i + karst_lattice_stride(lattice, axis)] &&
                !karst_crossing_is_valid(block->crossings[axis][i]))
                cr_assert_fail("invalid crossing at %d,%d,%d of the block", at.x, at.y, at.z);
    }
}

void test_apply_checked(karst_block *block, const karst_op *op) {
    karst_arena arena = {0};
    karst_block pieced = karst_block_extract(block, block->lattice, &arena);
    karst_block reads = karst_block_extract(block, karst_lattice_of(op->reads, 1), &arena);
    karst_block source = karst_block_extract(block, karst_lattice_of(op->source, 1), &arena);
    karst_op_apply(op, &reads, karst_box_is_empty(op->source) ? NULL : &source, test_engine());
    karst_block changed = karst_block_extract(&reads, karst_lattice_of(op->bounds, 1), &arena);
    karst_block_copy(&pieced, &changed);

    wipe_unused_crossings(block);
    karst_op_apply(op, block, NULL, test_engine());
    assert_crossings_valid(block);
    cr_assert(karst_block_equal(block, &pieced), "the result depends on the block around it");
    karst_arena_free(&arena);
    karst_op_release(op);
}

void test_assert_refusal(karst_error refusal, const char *pointer, const char *detail) {
    cr_assert_eq(refusal.status, KARST_INVALID, "%s", refusal.detail);
    cr_assert_str_eq(refusal.pointer, pointer, "%s at %s", refusal.detail, refusal.pointer);
    cr_assert_not_null(strstr(refusal.detail, detail), "%s", refusal.detail);
}
