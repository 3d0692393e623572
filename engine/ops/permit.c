/* Holds operations to a permit, and says why one is past it. */
#include "engine/ops/permit.h"

#include "engine/ops/children.h"
#include "engine/ops/laying.h"

#include <string.h>

enum {
    MAX_NAMES_SHOWN = 12
};

static void append_names(karst_error *err, const char *member, const char *const *names) {
    karst_error_append(err, "the token's `%s` are only ", member);
    for (size_t i = 0; names[i]; i++) {
        if (i == MAX_NAMES_SHOWN) {
            karst_error_append(err, " and more");
            break;
        }
        karst_error_append(err, "%s%s", i ? ", " : "", names[i]);
    }
}

static bool lists(const char *const *names, const char *name) {
    while (*names && strcmp(*names, name) != 0)
        names++;
    return *names;
}

static bool check_types(void *user, const karst_node *node, karst_error *err) {
    const karst_permit *permit = user;
    if (lists(permit->ops, node->type->name))
        return karst_node_visit_children(node, check_types, user, err);
    karst_error_set(err, KARST_FORBIDDEN, "%s is not allowed: ", node->type->name);
    append_names(err, "ops", permit->ops);
    return karst_fail_within(err, "/op");
}

bool karst_permit_check_ops(const karst_permit *permit, const karst_op *op, karst_error *err) {
    return !permit->ops || check_types((void *)permit, op->root, err);
}

bool karst_permit_check_size(const karst_permit *permit, karst_box bounds, karst_error *err) {
    for (int axis = 0; axis < 3 && permit->max_size > 0 && !karst_box_is_empty(bounds); axis++) {
        double side = (double)bounds.max.v[axis] - bounds.min.v[axis];
        if (side > permit->max_size)
            return karst_fail(err, KARST_FORBIDDEN,
                              "its bounds are %.0f voxels long along %c, and the token's max_size "
                              "is %g",
                              side, "xyz"[axis], permit -> max_size);
    }
    return true;
}

/* A name that this world lacks allows nothing. */
static karst_material_set forbidden_by(const karst_permit *permit,
                                       const karst_materials *materials) {
    karst_material_set forbidden = {0};
    karst_material_set solids = {0};
    if (lists(permit->materials, "solid"))
        karst_materials_select(materials, "solid", &solids, NULL);
    for (size_t id = 0; id < materials->count; id++)
        if (!karst_material_set_has(&solids, (uint8_t)id) &&
            !lists(permit->materials, materials->items[id].name))
            karst_material_set_add(&forbidden, (uint8_t)id);
    return forbidden;
}

static void explain(const karst_laying *laying, const char *material, karst_error *err) {
    static const char *const reasons[] = {
        [KARST_LAID_OWN] = "",
        [KARST_LAID_INHERITED] = ", which it inherits",
        [KARST_LAID_DEFAULT] = ", its default",
        [KARST_LAID_BESIDE] = ", since without a solid `material` it spreads whatever is beside it",
        [KARST_LAID_UNKNOWN] = ", since it takes whatever the terrain holds or held",
    };
    bool is_certain = laying->cause < KARST_LAID_BESIDE;
    karst_error_set(err, KARST_FORBIDDEN, "this %s %s %s%s, and ", laying->node->type->name,
                    laying->found == KARST_AIR ? "digs, which lays down"
                    : is_certain               ? "lays down"
                                               : "could lay down",
                    material, reasons[laying->cause]);
    karst_error_prefix(err, "%s", laying->where.pointer);
}

static bool check_materials(const karst_permit *permit, const karst_op *op,
                            const karst_materials *materials, karst_error *err) {
    if (!permit->materials)
        return true;
    karst_laying laying = karst_op_lays(op, materials->count, forbidden_by(permit, materials));
    if (laying.found == KARST_NO_MATERIAL)
        return true;
    explain(&laying, materials->items[laying.found].name, err);
    append_names(err, "materials", permit->materials);
    return false;
}

/* No size or list of materials says anything about it, so it has to be allowed by name. */
static bool check_addition(const karst_permit *permit, const karst_op *op, karst_error *err) {
    if (permit->ops || !karst_permit_is_limited(permit) ||
        strcmp(op->root->type->name, "add_materials") != 0)
        return true;
    karst_error_set(err, KARST_FORBIDDEN,
                    "this changes the whole world, so a token with `materials` or a max_size needs "
                    "add_materials among its `ops`");
    return karst_fail_within(err, "/op");
}

bool karst_permit_check(const karst_permit *permit, const karst_op *op,
                        const karst_materials *materials, karst_error *err) {
    if (!karst_permit_check_ops(permit, op, err) || !check_addition(permit, op, err) ||
        !check_materials(permit, op, materials, err))
        return false;
    if (karst_permit_check_size(permit, op->bounds, err))
        return true;
    karst_error_append(err, "; make it smaller, or give it `bounds`");
    return karst_fail_within(err, "/bounds");
}

bool karst_permit_check_every_material(const karst_permit *permit, const karst_materials *materials,
                                       karst_error *err) {
    if (!permit->materials)
        return true;
    karst_material_set forbidden = forbidden_by(permit, materials);
    if (memcmp(&forbidden, &(karst_material_set){0}, sizeof forbidden) == 0)
        return true;
    karst_error_set(err, KARST_FORBIDDEN, "could lay down any material, and ");
    append_names(err, "materials", permit->materials);
    return false;
}
