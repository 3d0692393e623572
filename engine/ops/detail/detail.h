/* Voxel detailing: rules that give materials to the samples at and just under a surface, and that
 * remove or add some. The `detail` operation and shape grammars both use it. */
#pragma once

#include "engine/expr/expr.h"
#include "engine/ops/op.h"

typedef struct karst_detail_rule {
    int32_t material;
    const karst_material_set *on;
    const char *tag;
    const char *when;
    double chance;
    int32_t depth;
    bool grow;

    const karst_expr *condition; /* `when`, compiled */
    int32_t tag_feature;
    bool reads_normal;
} karst_detail_rule;

/* Something that a sample may have: a tag of its shape, or one of a set of materials. */
typedef struct karst_detail_feature {
    uint64_t shape_tags;
    karst_material_set materials;
} karst_detail_feature;

typedef struct karst_detail {
    KARST_LIST_OF(karst_detail_rule) rules;
    int32_t iterations, radius;

    /* The rest is set by karst_detail_prepare(), and is zero without rules. */
    karst_detail_feature *features;
    size_t feature_count;
    int32_t deepest;
    int32_t step_reach, reach; /* in samples: of one iteration, and of all */
    int32_t growth;            /* how far the solid may grow */
    bool reads_tags;
    double sample_cost; /* in one iteration */
    double chunk_cost;  /* of detailing one chunk, with the padding that each iteration needs */
} karst_detail;

extern const karst_field karst_detail_fields[];

/* Expressions see these variables, and after them a number for each feature. */
enum {
    KARST_DETAIL_POSITION,
    KARST_DETAIL_NORMAL = KARST_DETAIL_POSITION + 3,
    KARST_DETAIL_SHARE = KARST_DETAIL_NORMAL + 3, /* u, v, w: the position within the grid */
    KARST_DETAIL_SIZE = KARST_DETAIL_SHARE + 3,
    KARST_DETAIL_DEPTH = KARST_DETAIL_SIZE + 3,
    KARST_DETAIL_ITERATION,
    KARST_DETAIL_FEATURES,
};

/* rand, has and near. Their `user` is the run in progress. */
enum {
    KARST_DETAIL_RAND,
    KARST_DETAIL_HAS,
    KARST_DETAIL_NEAR,
    KARST_DETAIL_FUNCTIONS
};
extern const karst_expr_function karst_detail_functions[KARST_DETAIL_FUNCTIONS];

/* Compiles the rules. `shape_tags` names the bits of a site's tags. */
bool karst_detail_prepare(karst_detail *detail, const char *const *shape_tags, int shape_tag_count,
                          karst_preparation *preparation, karst_error *err);

typedef struct karst_detail_site {
    karst_block *block;
    uint64_t *tags;    /* of the shape at each solid sample; NULL if there are none */
    karst_box wanted;  /* where the result is needed */
    karst_box allowed; /* where samples may change */
    karst_extent grid; /* in the rules' own coordinates */
    const karst_transform *to_world;
    uint64_t seed;
} karst_detail_site;

/* The result is right wherever the block reaches detail->reach samples further, or nothing within
 * step_reach of its border is allowed to change. On a coarse lattice it only paints. */
void karst_detail_run(const karst_detail *detail, const karst_detail_site *site,
                      karst_engine *engine);
