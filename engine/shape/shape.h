/* What every solid must answer to be filled into a block, and the filling itself. */
#pragma once

#include "engine/base/engine.h"
#include "engine/base/transform.h"
#include "engine/volume/block.h"

/* The edge from a sample, counted within its lattice, to the upper neighbour along `axis`. */
typedef struct karst_edge {
    uint16_t x, y, z;
    uint8_t axis;
    bool starts_inside; /* and so ends outside; otherwise the reverse */
} karst_edge;

/* The first member of a struct that holds the solid's own data, already placed in the world.
 *
 * Both answers depend on world position (and an edge's length) alone, never on which lattice or
 * batch asked. Scratch memory taken in classify() lasts until after cross(), so the first may leave
 * work for the second in the struct. Either may leave off at a checkpoint, and once the engine has
 * stopped cross() is not called. */
typedef struct karst_shape karst_shape;
struct karst_shape {
    karst_extent extent; /* in the world; nothing outside it is solid */

    /* Sets the bit of each sample inside or on the solid. The mask starts clear. */
    void (*classify)(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine);

    /* Finds the crossings of edges that have exactly one end inside, on that same lattice. Called
     * once or not at all, with only the edges that matter. */
    void (*cross)(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine);
};

/* A node's `bounds`, and those of its ancestors. */
typedef struct karst_clip {
    karst_extent box;
    const karst_transform *transform; /* from the box's coordinates to the world's */
    const struct karst_clip *next;
} karst_clip;

typedef struct karst_paint {
    uint8_t material;               /* air digs */
    const karst_material_set *only; /* the materials that may change; NULL for all */
    const karst_clip *clips;        /* the solid is cut flat at each; NULL for none */
    bool fine_normals;              /* a coarse block gets level 0's normals, not smoothed ones */

    /* The world's, or NULL if it has none. They never move a solid's surface. */
    const karst_material_set *liquids;
} karst_paint;

/* Fills a solid into the block. Adding never shrinks what was solid, and digging never grows it.
 * Filling the parts of a solid one after another gives their union. */
void karst_fill(karst_block *block, karst_shape *shape, const karst_paint *paint,
                karst_engine *engine);

typedef enum karst_combination {
    KARST_UNITE,     /* what is solid in the operand is added, in its own materials */
    KARST_SUBTRACT,  /* ... is dug out */
    KARST_INTERSECT, /* what is air in the operand is dug out */
} karst_combination;

/* Combines the block with an operand that lies within it, under the paint's `only` and clips. The
 * operand's outermost samples must change nothing, except where the block ends too. */
void karst_combine(karst_block *block, const karst_block *operand, karst_combination how,
                   const karst_paint *paint, karst_engine *engine);

/* The samples of a lattice that lie inside every clip. */
karst_mask karst_clips_classify(const karst_clip *clips, const karst_lattice *lattice,
                                karst_engine *engine);

/* The crossing of an edge, from a position along it and the solid's outward normal in the world. */
static inline karst_crossing karst_edge_crossing(karst_edge edge, double position,
                                                 karst_vec3 outward) {
    return karst_crossing_make(edge.axis, position,
                               karst_vec3_scale(outward, edge.starts_inside ? 1 : -1));
}
