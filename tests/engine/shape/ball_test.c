/* The loops for unturned spheres against those for any convex solid, which pruning off selects. */
#include "tests/support/random_ops.h"

#include <criterion/criterion.h>

static karst_block filled(karst_lattice lattice, const karst_op *op, bool prune, karst_isa isa) {
    karst_block block = karst_block_make(lattice, test_arena());
    test_engine()->prune = prune;
    test_engine()->isa = isa;
    karst_op_apply(op, &block, NULL, test_engine());
    return block;
}

static bool is_same_solid(const karst_block *a, const karst_block *b, karst_box box, int step) {
    for (int z = box.min.z; z < box.max.z; z += step) {
        for (int y = box.min.y; y < box.max.y; y += step) {
            for (int x = box.min.x; x < box.max.x; x += step) {
                uint8_t material = test_material_at(a, x, y, z);
                if (material != test_material_at(b, x, y, z))
                    return false;
                for (int axis = 0; axis < 3; axis++) {
                    uint8_t beyond = test_material_at(
                        a, x + step * (axis == 0), y + step * (axis == 1), z + step * (axis == 2));
                    if (beyond != material &&
                        test_crossing_at(a, x, y, z, axis) != test_crossing_at(b, x, y, z, axis))
                        return false;
                }
            }
        }
    }
    return true;
}

/* Whole centres and radii put samples exactly on the surface, where lines only graze it. */
Test(ball, has_the_bits_of_any_convex_solid_on_rows_of_several_words) {
    static const double radii[] = {0.3, 1, 5, 13, 65, 77.7, 130, 1e5};
    for (uint64_t seed = 0; seed < 96; seed++) {
        uint64_t state = seed;
        int step = seed % 3 ? 1 : 4, far = seed % 5 ? 0 : -7999000;
        karst_box box = karst_box_of(far - 80 * step, 0, 0, far + 80 * step, 10 * step, 3 * step);
        double radius = radii[seed % KARST_COUNT(radii)];
        double nudge = seed / KARST_COUNT(radii) % 2 ? 0 : test_uniform(&state, 0, 1);
        const karst_op *op = test_op("{'op':'sphere','center':[%.17g,%.17g,1],'radius':%.17g}",
                                     far + test_between(&state, -30, 30) + nudge,
                                     (radius > 1000 ? 5 - radius : 4) + nudge, radius);
        karst_lattice lattice = karst_lattice_of(box, step);
        karst_block plain = filled(lattice, op, false, KARST_ISA_BASE);
        for (karst_isa isa = KARST_ISA_BASE; isa <= karst_isa_best(); isa++) {
            karst_block quick = filled(lattice, op, true, isa);
            cr_assert(is_same_solid(&plain, &quick, box, step), "seed %d, %s", (int)seed,
                      karst_isa_name(isa));
        }
        cr_assert(radius < 5 || test_count(&plain, KARST_FIRST_MATERIAL) > 0, "seed %d", (int)seed);
        karst_op_release(op);
    }
}
