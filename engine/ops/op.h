/* An operation: a tree of nodes that is read, then prepared, and from then on immutable. */
#pragma once

#include "engine/ops/node.h"

enum {
    KARST_MAX_DEPTH = 32, /* of nested nodes */
    KARST_MAX_NODES = 65536,
    KARST_MAX_GENERATOR_REACH = 16,
};

/* What a new operation may ask for. Each is a daemon setting of the same name. */
typedef struct karst_op_limits {
    double max_chunk_cost;  /* rough nanoseconds for one chunk */
    double max_region_cost; /* ... and for a regional operation as a whole */
    double max_region_samples;
    int32_t max_op_depth;
    int32_t max_op_nodes;
    int32_t max_expression_bytes;
} karst_op_limits;

karst_op_limits karst_op_limits_default(void);

/* The most that the settings may allow: for an operation that is already in a log. */
karst_op_limits karst_op_limits_ceiling(void);

typedef enum karst_op_kind {
    KARST_OP_POINTWISE, /* a chunk needs only itself */
    KARST_OP_REGIONAL,  /* gather `reads` into one block, apply, overlay on each chunk touched */
    KARST_OP_HISTORY,   /* revert or add_materials: the keeper of the log acts on it */
} karst_op_kind;

typedef struct karst_op {
    karst_refs refs;
    karst_arena arena; /* holds the nodes */
    karst_node *root;
    size_t node_count;
    int32_t highest_material;    /* that a field names */
    karst_material_set left_out; /* of the sets that stand for "solid": they must be liquids */
    karst_asset_ref *assets;     /* a list, known as soon as the operation is read */

    /* The rest is set by karst_op_prepare(). */
    karst_op_kind kind;
    karst_box bounds; /* a chunk can change only if its karst_chunk_box() overlaps this */
    karst_box reads;  /* regional: the block to gather, which holds `bounds` and a margin */
    karst_box source; /* regional: a second block to gather, only read; mostly empty */
    double cost;      /* rough nanoseconds: for one chunk if pointwise, else in all */
    uint64_t world_seed;
    const karst_material_set *liquids; /* the world's, or NULL if it has none */
    bool is_generator;
} karst_op;

/* The world that an operation is prepared for. */
typedef struct karst_op_context {
    uint64_t seed;
    const karst_materials *materials;
    const karst_op_limits *limits; /* NULL for the ceiling */
    bool is_generator;

    /* Returns a new reference, or NULL and an error. May be NULL where there are no assets. */
    const karst_asset *(*find_asset)(void *user, karst_hash id, karst_error *err);
    void *user;
} karst_op_context;

/* Empty, for a reader to fill. */
karst_op *karst_op_new(void);
const karst_op *karst_op_retain(const karst_op *op);
void karst_op_release(const karst_op *op); /* takes NULL, and one that failed to prepare */

/* For readers: a node, or NULL and an error past KARST_MAX_NODES; and a reference to an asset. */
karst_node *karst_op_add_node(karst_op *op, const karst_op_type *type, karst_error *err);
karst_asset_ref *karst_op_add_asset(karst_op *op, karst_hash id);

size_t karst_op_size_bytes(const karst_op *op);

/* Validates, compiles and bounds an operation, once. After success it always applies. If the
 * engine stops, it fails with KARST_BUSY, and the operation must be read anew. */
bool karst_op_prepare(karst_op *op, const karst_op_context *context, karst_engine *engine,
                      karst_error *err);

/* The frame that the root inherits. */
karst_frame karst_op_frame(const karst_op *op, const karst_block *source);

/* Applies a prepared operation in place. Any thread.
 *
 * A pointwise one takes any block. A regional one takes a block of step 1 that holds `reads`; and
 * `source` holds op->source, or is NULL if that is empty or the block holds it too. A generator
 * takes a block of air. A history operation does nothing. */
void karst_op_apply(const karst_op *op, karst_block *block, const karst_block *source,
                    karst_engine *engine);
