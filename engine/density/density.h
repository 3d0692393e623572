/* The density view of a block, and writing it back.
 *
 * Density runs from 0 to 1, and a sample is solid exactly when it is at least 0.5. It is 0.5 plus
 * (in solid) or minus (in air) the distance to the nearest solid-air crossing on the sample's six
 * edges, clamped; with no such crossing, 1 or 0. Edges that leave the block count as uncrossed. */
#pragma once

#include "engine/volume/block.h"

#define KARST_SOLID_DENSITY 0.5f

enum {
    /* A view that is written back extends this far beyond the samples that change, so that normals
     * have their gradients; and its block one sample more, so that the view is exact. */
    KARST_DENSITY_MARGIN = 2,
    KARST_DENSITY_REACH = KARST_DENSITY_MARGIN + 1,
};

/* Both arrays go by karst_lattice_index(). */
typedef struct karst_density {
    karst_lattice lattice;
    float *values;

    /* What each sample is made of whenever it is solid; air where that is yet to be decided. */
    uint8_t *materials;
} karst_density;

/* Fills karst_lattice_count(part) values. `part` lies in the block, which should extend one sample
 * beyond it on every side. Takes up to 25 bytes a sample of scratch, and gives them back. */
void karst_density_read(const karst_block *block, const karst_lattice *part, float *values,
                        karst_engine *engine);

/* One value, by coordinates within the block. */
float karst_density_at(const karst_block *block, int x, int y, int z);

/* The view of `part`, from the engine's scratch, with the block's materials. */
karst_density karst_density_take(const karst_block *block, const karst_lattice *part,
                                 karst_engine *engine);

/* A view with those materials, whose values are yet to be filled. */
karst_density karst_density_make(const karst_block *block, const karst_lattice *part,
                                 karst_engine *engine);

/* Writes a view back to the block that it was taken from. Only edges with a changed end are
 * touched. `touched` goes with the view's lattice and marks every sample that may have changed; it
 * may be NULL. A solid sample whose material is undecided takes `material`, or, if that is air or
 * KARST_NO_MATERIAL, that of the solid beside it. Afterwards the view's materials are the block's.
 */
void karst_density_write(karst_block *block, karst_density *view, const karst_mask *touched,
                         int32_t material, karst_engine *engine);

/* The crossing on the edge up `axis` from a sample of the view, where exactly one end is solid: it
 * lies where density passes 0.5, and its normal follows the gradient. Reads only `values`, up to
 * one sample from either end. */
karst_crossing karst_density_crossing(const karst_density *view, int x, int y, int z, int axis);

/* The same before it is quantized: returns the position, and gives a normal of any length. */
double karst_density_locate(const karst_density *view, karst_ivec3 start, int axis,
                            karst_vec3 *normal);

/* By central differences; one-sided where the view ends. */
karst_vec3 karst_density_gradient(const karst_density *view, karst_ivec3 at);

/* The decided material beside a sample: from below, else the sides, else above, and from one that
 * is solid now before one that was. Air if there is none. */
uint8_t karst_density_material_beside(const karst_density *view, int x, int y, int z);

/* Decides the material of each solid sample in `among` that has none, as karst_density_write()
 * does. Materials spread inward through new solid; what they never reach gets the world's first. */
void karst_density_decide_materials(karst_density *view, const karst_mask *among, int32_t material,
                                    karst_engine *engine);

static inline bool karst_density_is_solid(float value) {
    return value >= KARST_SOLID_DENSITY;
}
