/* The list of node types. A corrected type goes in front of the version that it replaces. */
#include "engine/ops/node.h"

#include <string.h>

/* clang-format off */
#define EACH_TYPE(X) \
    X(concat) \
    X(union) \
    X(difference) \
    X(intersection) \
    X(sphere) \
    X(box) \
    X(plane) \
    X(capsule) \
    X(cylinder) \
    X(cone) \
    X(torus) \
    X(path) \
    X(density) \
    X(heightmap) \
    X(mesh) \
    X(voxels) \
    X(overhang) \
    X(arch) \
    X(cave) \
    X(road) \
    X(voxel_grammar) \
    X(automaton) \
    X(shape_grammar) \
    X(detail) \
    X(smooth) \
    X(grow) \
    X(flatten) \
    X(erode) \
    X(chip) \
    X(copy) \
    X(revert) \
    X(add_materials) \
    X(restore) \
    X(scatter) \
    X(strata) \
    X(remove_islands) \
    X(flood)
/* clang-format on */

#define DECLARE(name) extern const karst_op_type karst_op_##name;
#define ADDRESS(name) &karst_op_##name,

EACH_TYPE(DECLARE)

static const karst_op_type *const types[] = {EACH_TYPE(ADDRESS)};

const karst_op_type *karst_op_type_at(size_t index) {
    return index < KARST_COUNT(types) ? types[index] : NULL;
}

const karst_op_type *karst_op_type_named(const char *name) {
    for (size_t i = 0; i < KARST_COUNT(types); i++) {
        if (strcmp(types[i]->name, name) == 0)
            return types[i];
    }
    return NULL;
}

const karst_op_type *karst_op_type_coded(uint64_t opcode) {
    for (size_t i = 0; i < KARST_COUNT(types); i++) {
        if (types[i]->opcode == opcode)
            return types[i];
    }
    return NULL;
}
