/* A world's definition: all that its log starts from. Immutable and shared once prepared. */
#pragma once

#include "engine/ops/op.h"
#include "engine/replay/prop_kind.h"

typedef struct karst_definition {
    karst_refs refs;
    karst_arena arena;
    uint64_t seed;
    double voxel_size;
    karst_materials materials;
    karst_kinds kinds;         /* of those materials */
    const karst_op *generator; /* NULL in a world of air */
    karst_prop_kinds props;
} karst_definition;

/* Seed 0, voxel size 1, air as the only material and no generator, for a reader to fill. */
karst_definition *karst_definition_new(void);
const karst_definition *karst_definition_retain(const karst_definition *definition);
void karst_definition_release(const karst_definition *definition); /* takes NULL */

/* The list that a world gets when it names none, without air. */
karst_materials karst_default_materials(void);

/* Appends copies to a definition that is not yet shared. Refuses a name that is taken or reserved,
 * and more than 255 in all; the pointer starts at the list, as in "/3/name". */
bool karst_definition_append(karst_definition *definition, const karst_material *materials,
                             size_t count, karst_error *err);

/* Prepares the generator. Of `context` it uses the limits and the way to find assets. */
bool karst_definition_prepare(karst_definition *definition, const karst_op_context *context,
                              karst_engine *engine, karst_error *err);

/* `context` with the seed and materials of a definition, which it borrows: for preparing one of
 * that world's operations. */
static inline karst_op_context karst_definition_context(const karst_definition *definition,
                                                        karst_op_context context) {
    context.seed = definition->seed;
    context.materials = &definition->materials;
    return context;
}

/* The definition after an operation: a longer one after add_materials, else this one again. Gives
 * a new reference, or NULL if the materials cannot be added. */
const karst_definition *karst_definition_after(const karst_definition *definition,
                                               const karst_op *op, karst_error *err);

extern const karst_op_type karst_op_add_materials;

/* The table of one karst_material. */
extern const karst_field karst_material_field;
