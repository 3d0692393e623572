/* The layout that the game has drawn: an octree over all of space, whose roots are the chunks of
 * the coarsest level, and in which leaves that touch are at most a level apart. A chunk that has no
 * node is not split, not drawn and not made. */
#pragma once

#include "clients/c/replica/view/supply.h"
#include "engine/base/map.h"

typedef struct karst_node_shape {
    bool is_split;
    bool is_drawn; /* a leaf whose faces, if it has any, the game has */

    /* A leaf that is drawn, or that a drawn one's seams read. It has its chunk, which agrees with
     * those of its pinned neighbours and is replaced only by a step. */
    bool is_pinned;
} karst_node_shape;

/* One layer's mesh, as the game has it. Zero is none. */
typedef struct karst_drawn_mesh {
    uint64_t id, digest;
} karst_drawn_mesh;

typedef struct karst_view_node {
    karst_chunk_key key;
    karst_node_shape shape;

    bool is_lost;     /* it was outside the supply's region, and may have changed unheard */
    bool is_changed;  /* it has changed, and waits for a renewal (renewal.h) */
    bool is_renewing; /* a renewal has it */
    bool is_asked;    /* a new layout has asked for its chunk, since it was last split */
    uint32_t visit;   /* the last walk that came to it */

    karst_stock stock;

    uint64_t inputs; /* a hash of all that its meshes were made from; 0 if it can have no faces */
    karst_seams seams;
    karst_drawn_mesh meshes[KARST_KINDS];
} karst_view_node;

typedef struct karst_view_tree {
    karst_map nodes;
    size_t drawn_counts[KARST_MAX_LOD + 1];
    bool has_lost_nodes;
    uint32_t visit;
    uint64_t version; /* rises when a step is taken, or a node loses its chunk */

    karst_mesh_options options; /* of the meshes, but for the layer and the kinds */
    uint64_t last_mesh_id;
} karst_view_tree;

/* Zero is an empty list. `items` is to free(). */
typedef struct karst_keys {
    karst_chunk_key *items;
    size_t count, capacity;
} karst_keys;

void karst_keys_add(karst_keys *keys, karst_chunk_key key);

karst_view_tree karst_tree_make(void);
void karst_tree_free(karst_view_tree *tree, karst_supply *supply);

/* The first gives NULL where the second adds a node. A node stays put until it is swept. */
static inline karst_view_node *karst_tree_find(const karst_view_tree *tree, karst_chunk_key key) {
    return karst_map_get(&tree->nodes, &key);
}

karst_view_node *karst_tree_node(karst_view_tree *tree, karst_chunk_key key);

/* Gives the node a shape, and returns the one that it had. */
karst_node_shape karst_tree_reshape(karst_view_tree *tree, karst_view_node *node,
                                    karst_node_shape shape);

/* True of every chunk above the coarsest level. */
static inline bool karst_tree_is_split(const karst_view_tree *tree, karst_chunk_key key) {
    const karst_view_node *node = karst_tree_find(tree, key);
    return node ? node->shape.is_split : key.lod > KARST_MAX_LOD;
}

karst_seams karst_tree_seams(const karst_view_tree *tree, karst_chunk_key leaf);

/* Adds the drawn leaves that overlap or touch a chunk, unless the present visit has had them. */
void karst_tree_find_touching(karst_view_tree *tree, karst_chunk_key key, karst_keys *leaves);

/* Forgets the chunks that are outside the supply's regions and not in use, and the nodes that then
 * say nothing. Those in use there are lost. Nodes that were lost and can be supplied again are
 * added to `found`: those of level 0 to the first list, and the others to the second. */
void karst_tree_sweep(karst_view_tree *tree, karst_supply *supply, karst_keys found[2]);
