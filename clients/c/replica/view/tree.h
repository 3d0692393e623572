/* The layout that the game has drawn: an octree over all of space, whose roots are the chunks of
 * the coarsest level, and in which leaves that touch are at most a level apart. A chunk that has no
 * node is not split, not drawn and not made. */
#pragma once

#include "clients/c/replica/view/supply.h"
#include "engine/base/map.h"

enum {
    KARST_RECENT_FAMILIES = 4096,
    KARST_RECENT_VERSIONS = 16,
};

typedef struct karst_node_shape {
    bool is_split;
    bool is_drawn; /* a leaf whose faces, if it has any, the game has */

    /* A leaf that is drawn, or that a drawn one's seams read. It has its chunk, which agrees with
     * those of its pinned neighbours and is replaced only by a step. */
    bool is_pinned;
} karst_node_shape;

/* One layer's mesh or a list of props, as the game has it. Zero is none. */
typedef struct karst_drawn_mesh {
    uint64_t id, digest;
} karst_drawn_mesh;

typedef struct karst_view_node {
    karst_chunk_key key;
    karst_node_shape *shape; /* in its family */

    bool is_lost;     /* it was outside the supply's region, and may have changed unheard */
    bool is_changed;  /* it has changed, and waits for a renewal (renewal.h) */
    bool is_renewing; /* a renewal has it */
    bool is_asked;    /* a new layout has asked for its chunk, since it was last split */
    uint32_t visit;   /* the last walk that came to it */

    uint64_t inputs; /* a hash of all that its meshes were made from; 0 if it can have no faces */
    karst_stock stock;
    karst_seams seams;
    karst_drawn_mesh meshes[KARST_KINDS], props;
} karst_view_node;

/* The eight nodes within one chunk, by the parts of karst_key_child(). Their shapes come first, so
 * that a walk over the whole tree reads a few hundred cache lines and not thousands. */
typedef struct karst_family {
    karst_chunk_key parent;
    karst_node_shape shapes[KARST_CHILDREN];
    uint8_t
        covered;  /* a bit for each node that was in the supply's region when it was last tidied */
    bool is_tidy; /* no node is lost, or has been reshaped since then */
    karst_view_node nodes[KARST_CHILDREN];
} karst_family;

typedef struct karst_view_tree {
    karst_map families;    /* by parent */
    karst_family **recent; /* a quicker way to most of them, by the low bits of that; or NULL */
    size_t drawn_counts[KARST_MAX_LOD + 1];
    bool has_lost_nodes;
    uint32_t visit;

    /* It rises when a step is taken, or a node loses its chunk. The boxes, by the remainder of each
     * recent version, hold the voxels of every leaf that the change can bear on. */
    uint64_t version;
    karst_box stirred[KARST_RECENT_VERSIONS];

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

/* The family within a chunk, or NULL. */
karst_family *karst_tree_family(const karst_view_tree *tree, karst_chunk_key parent);

/* The first gives NULL where the second adds a node. A node stays put until the tree is tidied. */
karst_view_node *karst_tree_find(const karst_view_tree *tree, karst_chunk_key key);
karst_view_node *karst_tree_node(karst_view_tree *tree, karst_chunk_key key);

/* Every node in turn, and then NULL. Start the cursor at zero, and add no node meanwhile. */
typedef struct karst_node_cursor {
    size_t place;
    karst_family *family;
    int left;
} karst_node_cursor;

karst_view_node *karst_tree_next(const karst_view_tree *tree, karst_node_cursor *cursor);

/* Every chunk above the coarsest level is split. */
karst_node_shape karst_tree_shape(const karst_view_tree *tree, karst_chunk_key key);

/* Gives a node a shape, and returns the one that it had. */
karst_node_shape karst_tree_reshape(karst_view_tree *tree, karst_chunk_key key,
                                    karst_node_shape shape);

karst_seams karst_tree_seams(const karst_view_tree *tree, karst_chunk_key leaf);

/* Adds the drawn leaves that overlap or touch a chunk, unless the present visit has had them. */
void karst_tree_find_touching(karst_view_tree *tree, karst_chunk_key key, karst_keys *leaves);

/* Raises the version. The second is for a change that may bear on any leaf. */
void karst_tree_stir(karst_view_tree *tree, karst_box voxels);
void karst_tree_stir_all(karst_view_tree *tree);

/* Empties the stock of a node that is not pinned. */
void karst_tree_forget_chunk(karst_view_tree *tree, karst_supply *supply, karst_view_node *node);

/* For a node whose chunk cannot be had at present. */
void karst_tree_lose(karst_view_tree *tree, karst_view_node *node);

/* Forgets the chunks that are outside the supply's regions and not in use, and the families that
 * then say nothing. Those in use there are lost. Nodes that were lost and can be supplied again are
 * added to `found`: those of level 0 to the first list, and the others to the second. */
void karst_tree_tidy(karst_view_tree *tree, karst_supply *supply, karst_keys found[2]);
