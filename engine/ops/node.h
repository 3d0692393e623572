/* A node of an operation's tree, and what a type of node provides. To add one, write a file that
 * defines a karst_op_type, and list it in registry.c. */
#pragma once

#include "engine/ops/field.h"
#include "engine/shape/shape.h"

typedef struct karst_node karst_node;

typedef enum karst_node_kind {
    KARST_NODE_GROUP,    /* applies other nodes */
    KARST_NODE_SHAPE,    /* pointwise: fills solids with the frame's paint */
    KARST_NODE_LOCAL,    /* reads up to `reach` samples away: regional in the log, and allowed in a
                            generator, where it runs on a padded block */
    KARST_NODE_REGIONAL, /* needs all of its extent, and `reach` more, in one block */
    KARST_NODE_HISTORY,  /* acts on the log or the definition, stands alone, and has no apply() */
} karst_node_kind;

/* The fields that types share, as bits in the order of karst_common_fields. */
enum {
    KARST_TAKES_MATERIAL = 1 << 0,
    KARST_TAKES_ONLY = 1 << 1,
    KARST_TAKES_PLACEMENT = 7 << 2,
    KARST_TAKES_BOUNDS = 1 << 5,
    KARST_TAKES_SEED = 1 << 6,
    KARST_TAKES_BACKFILL = 1 << 7,
    KARST_TAKES_ALL = (1 << 8) - 1,
};

extern const karst_field karst_common_fields[];

/* What a node inherits, with its own common fields already worked in. */
typedef struct karst_frame {
    karst_transform transform; /* from the node's coordinates to the world's */
    karst_paint paint;
    bool has_material; /* the node or an ancestor named paint.material */
    bool cuts;     /* the parent is a difference, so a shape is made solid whatever its material */
    uint64_t seed; /* the parent's, unless the node has its own to mix in */
    const karst_block *source; /* the operation's `source` box, if it was gathered apart */
    bool in_generator;
} karst_frame;

/* What a node may consult while it is prepared, and not after. */
typedef struct karst_preparation {
    karst_arena *arena; /* lives as long as the operation */
    const karst_materials *materials;
    const struct karst_op_limits *limits;
    bool in_generator;
    bool repeated;   /* an ancestor applies the node under many frames, with any seed */
    double crowding; /* ... and some are this many times smaller than the one given; else 1 */
    int depth;
    karst_engine *engine;
    const struct karst_op_context *context;
    karst_asset_ref *assets; /* all that the operation names */
} karst_preparation;

typedef struct karst_laying karst_laying;
typedef void karst_op_lays_function(const karst_node *node, const karst_frame *frame,
                                    karst_laying *laying);

typedef struct karst_op_type {
    const char *name;
    const char *help;
    uint16_t opcode; /* names one version for ever: a corrected type gets a new opcode */
    karst_node_kind kind;
    unsigned takes;  /* KARST_TAKES_* */
    bool on_lattice; /* works on whole samples, so ancestors may move it but not turn or scale it */
    bool needs_bounds; /* outside a generator */
    bool has_presets;  /* JSON may give `preset`, a file in configs/presets/<name>/ */
    bool honours_only; /* as every shape does, so that it need not be enforced afterwards */
    bool digs;         /* its material is air, unless it names one itself */
    bool sees_liquids; /* otherwise a local or regional node finds air in their place */
    const karst_field *fields;
    size_t params_size;

    /* Checks what the field table cannot, compiles into `params` or the arena, and fills in the
     * node's estimate. An error's pointer starts at the node, as in "/radius". The frame is the one
     * that apply() will get, unless an ancestor places its child many times. */
    bool (*prepare)(karst_node *node, const karst_frame *frame, karst_preparation *preparation,
                    karst_error *err);

    /* Cannot fail, and may run on many threads at once. A shape gets any block, of any step. So
     * does a local node, which leaves a coarse one alone. A regional node gets one of step 1 that
     * holds all it reads. A shape honours all of the paint; for the other kinds, `only` and the
     * clips are enforced after they return, except that a regional type with `needs_bounds` keeps
     * within its own bounds by itself. */
    void (*apply)(const karst_node *node, const karst_frame *frame, karst_block *block,
                  karst_engine *engine);

    /* Says which materials a prepared node may lay down, so that a token can be held to some: see
     * laying.h. Without it the node counts as laying any. */
    karst_op_lays_function *lays;
} karst_op_type;

/* What prepare() works out. It fills this in the node's own coordinates, before placement and
 * bounds; karst_node_prepare() then brings the extents to the parent's and cuts them to `bounds`.
 */
typedef struct karst_estimate {
    karst_extent changes; /* holds every sample that may change; starts endless */
    karst_extent adds;    /* ... that may turn solid; starts endless, and is cut to `changes` */
    karst_extent
        source;    /* read as well, wherever it is, in the parent's coordinates; starts empty */
    int32_t reach; /* how many samples beyond `changes` are read */
    karst_node_kind needs; /* the most demanding kind in the subtree */

    karst_extent reads; /* set by karst_node_prepare(): what regional work needs in the block */

    size_t shape_count; /* of solids that grammars derived */

    /* Work in rough nanoseconds, at worst: for one chunk, and for a regional node as a whole. A
     * local node gives the first. */
    double chunk_cost, region_cost;
    double visit_cost; /* what even a block of one column pays; each node's own is added for it */

    bool is_one_layer; /* on air, it makes at most one upward face on any line along y */
} karst_estimate;

/* The liquid that takes the place of what a node digs out, up to y = `level`. */
typedef struct karst_backfill {
    int32_t material; /* or KARST_NO_MATERIAL */
    double level;     /* NaN for no limit */
} karst_backfill;

struct karst_node {
    const karst_op_type *type;
    void
        *params; /* type->params_size bytes: the fields, and zeroed room for what prepare() makes */

    int32_t material;
    const karst_material_set *only;
    karst_vec3 scale, rotate, translate;
    karst_extent bounds;
    uint64_t seed;
    karst_backfill backfill;

    const karst_transform *placement; /* to the parent's coordinates; NULL if there is none */
    karst_estimate estimate;
};

/* A node with every field at its default. */
karst_node *karst_node_make(const karst_op_type *type, karst_arena *arena);

/* The frame that a prepared node works in. It borrows `parent`, and `clip` for the node's bounds.
 */
karst_frame karst_node_frame(const karst_node *node, const karst_frame *parent, karst_clip *clip);

/* For groups to call on their children, each with the group's own frame. */
bool karst_node_prepare(karst_node *node, const karst_frame *parent, karst_preparation *preparation,
                        karst_error *err);
void karst_node_apply(const karst_node *node, const karst_frame *parent, karst_block *block,
                      karst_engine *engine);

/* Has a reference hold its asset, if it does not yet. */
bool karst_asset_ref_find(karst_asset_ref *ref, const karst_preparation *preparation,
                          karst_error *err);

/* Adds a prepared child to a group's estimate, which karst_estimate_none() starts. */
karst_estimate karst_estimate_none(void);
void karst_estimate_add(karst_estimate *group, const karst_estimate *child);

/* The world samples within the `bounds` of a node that takes no placement and is on the lattice. */
karst_box karst_node_samples(const karst_node *node, const karst_frame *frame);

/* A chunk_cost for filling a solid of that extent, at so many nanoseconds a sample, and for cutting
 * it at the frame's clips. */
double karst_fill_cost(karst_extent local, const karst_frame *frame, double sample_cost);

/* The types by index, which gives NULL past the last; the newest of a name; the one of an opcode.
 */
const karst_op_type *karst_op_type_at(size_t index);
const karst_op_type *karst_op_type_named(const char *name);
const karst_op_type *karst_op_type_coded(uint64_t opcode);
