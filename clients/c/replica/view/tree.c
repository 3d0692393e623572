/* Finding nodes and their neighbours, and forgetting those that the viewers have left behind. */
#include "clients/c/replica/view/tree.h"

#include "engine/lod/view.h"

#include <stdlib.h>

void karst_keys_add(karst_keys *keys, karst_chunk_key key) {
    keys->items = karst_grow(keys->items, &keys->capacity, keys->count + 1, sizeof key);
    keys->items[keys->count++] = key;
}

karst_view_tree karst_tree_make(void) {
    return (karst_view_tree){.families = KARST_MAP_OF(karst_chunk_key), .version = 1};
}

void karst_tree_free(karst_view_tree *tree, karst_supply *supply) {
    size_t cursor = 0;
    for (karst_family *family; (family = karst_map_next(&tree->families, &cursor, NULL));) {
        for (int part = 0; part < KARST_CHILDREN; part++)
            karst_supply_empty(supply, &family->nodes[part].stock);
        free(family);
    }
    karst_map_free(&tree->families);
    free(tree->recent);
}

/* ---- Finding ---- */

static karst_family **recent_place(const karst_view_tree *tree, karst_chunk_key parent) {
    karst_ivec3 at = parent.index;
    return &tree->recent[(at.x & 7) | (at.y & 7) << 3 | (at.z & 7) << 6 | (parent.lod & 7) << 9];
}

static int part_of(karst_chunk_key key) {
    return (key.index.x & 1) | (key.index.y & 1) << 1 | (key.index.z & 1) << 2;
}

karst_family *karst_tree_family(const karst_view_tree *tree, karst_chunk_key parent) {
    if (!tree->recent)
        return NULL;
    karst_family **recent = recent_place(tree, parent);
    if (*recent && memcmp(&(*recent)->parent, &parent, sizeof parent) == 0)
        return *recent;
    karst_family *family = karst_map_get(&tree->families, &parent);
    *recent = family ? family : *recent;
    return family;
}

static karst_family *family_around(karst_view_tree *tree, karst_chunk_key key) {
    karst_chunk_key parent = karst_key_parent(key);
    karst_family *family = karst_tree_family(tree, parent);
    if (family)
        return family;
    if (!tree->recent)
        tree->recent = karst_alloc_zeroed(KARST_RECENT_FAMILIES, sizeof *tree->recent);
    family = karst_alloc_zeroed(1, sizeof *family);
    family->parent = parent;
    for (int part = 0; part < KARST_CHILDREN; part++) {
        family->nodes[part].key = karst_key_child(parent, part);
        family->nodes[part].shape = &family->shapes[part];
    }
    karst_map_put(&tree->families, &parent, family);
    return family;
}

karst_view_node *karst_tree_find(const karst_view_tree *tree, karst_chunk_key key) {
    karst_family *family = karst_tree_family(tree, karst_key_parent(key));
    return family ? &family->nodes[part_of(key)] : NULL;
}

karst_view_node *karst_tree_node(karst_view_tree *tree, karst_chunk_key key) {
    return &family_around(tree, key)->nodes[part_of(key)];
}

karst_view_node *karst_tree_next(const karst_view_tree *tree, karst_node_cursor *cursor) {
    if (cursor->left == 0) {
        cursor->family = karst_map_next(&tree->families, &cursor->place, NULL);
        cursor->left = KARST_CHILDREN;
    }
    return cursor->family ? &cursor->family->nodes[--cursor->left] : NULL;
}

/* ---- Shapes ---- */

karst_node_shape karst_tree_shape(const karst_view_tree *tree, karst_chunk_key key) {
    if (key.lod > KARST_MAX_LOD)
        return (karst_node_shape){.is_split = true};
    const karst_family *family = karst_tree_family(tree, karst_key_parent(key));
    return family ? family->shapes[part_of(key)] : (karst_node_shape){0};
}

karst_node_shape karst_tree_reshape(karst_view_tree *tree, karst_chunk_key key,
                                    karst_node_shape shape) {
    karst_family *family = family_around(tree, key);
    karst_node_shape old = family->shapes[part_of(key)];
    tree->drawn_counts[key.lod] += shape.is_drawn;
    tree->drawn_counts[key.lod] -= old.is_drawn;
    family->shapes[part_of(key)] = shape;
    family->is_tidy = false;
    return old;
}

static bool is_split(const void *tree, karst_chunk_key key) {
    return karst_tree_shape(tree, key).is_split;
}

karst_seams karst_tree_seams(const karst_view_tree *tree, karst_chunk_key leaf) {
    return karst_view_seams(leaf, is_split, tree);
}

/* `key` lies at `offset` from the chunk that is to be touched. False if it is neither drawn nor
 * split. */
static bool descend(karst_view_tree *tree, karst_chunk_key key, karst_ivec3 offset,
                    karst_keys *leaves) {
    karst_node_shape shape = karst_tree_shape(tree, key);
    karst_view_node *node = shape.is_drawn ? karst_tree_find(tree, key) : NULL;
    if (node && node->visit != tree->visit) {
        node->visit = tree->visit;
        karst_keys_add(leaves, key);
    }
    for (int part = 0; shape.is_split && part < KARST_CHILDREN; part++) {
        bool touches = true;
        for (int axis = 0; axis < 3; axis++)
            touches &= offset.v[axis] != (part >> axis & 1 ? 1 : -1);
        if (touches)
            descend(tree, karst_key_child(key, part), offset, leaves);
    }
    return shape.is_drawn || shape.is_split;
}

void karst_tree_find_touching(karst_view_tree *tree, karst_chunk_key key, karst_keys *leaves) {
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD; digit++) {
        karst_chunk_key beside = karst_key_beside(key, digit), parent = karst_key_parent(beside);
        karst_ivec3 offset = karst_neighbour_offset(digit);
        if (!descend(tree, beside, offset, leaves) && karst_tree_shape(tree, parent).is_drawn)
            descend(tree, parent, offset, leaves);
    }
}

/* ---- Forgetting ---- */

void karst_tree_stir(karst_view_tree *tree, karst_box voxels) {
    tree->stirred[++tree->version % KARST_RECENT_VERSIONS] = voxels;
}

void karst_tree_stir_all(karst_view_tree *tree) {
    karst_tree_stir(tree, karst_box_pad((karst_box){0}, 2 * KARST_MAX_COORDINATE));
}

void karst_tree_forget_chunk(karst_view_tree *tree, karst_supply *supply, karst_view_node *node) {
    if (node->stock.chunk && node->is_asked)
        karst_tree_stir_all(tree);
    karst_supply_empty(supply, &node->stock);
}

void karst_tree_lose(karst_view_tree *tree, karst_view_node *node) {
    node->is_lost = tree->has_lost_nodes = true;
    family_around(tree, node->key)->is_tidy = false;
}

/* False if the node says nothing afterwards. */
static bool tidy_node(karst_view_tree *tree, karst_supply *supply, karst_view_node *node,
                      karst_keys found[2]) {
    bool is_in_use = node->shape->is_pinned || node->is_changed || node->is_renewing;
    if (node->is_lost && !is_in_use) {
        karst_tree_forget_chunk(tree, supply, node);
        node->is_lost = false;
    } else if (node->is_lost && karst_supply_state(supply, node->key) != KARST_FAR_UNKNOWN) {
        karst_keys_add(&found[node->key.lod > 0], node->key);
        node->is_lost = false;
    }
    return is_in_use || node->shape->is_split || node->stock.chunk || node->stock.job;
}

/* The same for a family. Its nodes are read only if something about them has changed. */
static bool tidy_family(karst_view_tree *tree, karst_supply *supply, karst_family *family,
                        karst_keys found[2]) {
    uint8_t covered = karst_supply_covered_children(supply, family->parent);
    if (covered == family->covered && family->is_tidy)
        return true;
    family->covered = covered;
    family->is_tidy = true;
    bool is_kept = covered != 0;
    for (int part = 0; part < KARST_CHILDREN; part++) {
        karst_view_node *node = &family->nodes[part];
        node->is_lost |= !(covered >> part & 1);
        is_kept |= tidy_node(tree, supply, node, found);
        family->is_tidy &= !node->is_lost;
    }
    tree->has_lost_nodes |= !family->is_tidy;
    return is_kept;
}

void karst_tree_tidy(karst_view_tree *tree, karst_supply *supply, karst_keys found[2]) {
    karst_keys unused = {0};
    size_t cursor = 0;
    tree->has_lost_nodes = false;
    for (karst_family *family; (family = karst_map_next(&tree->families, &cursor, NULL));) {
        if (!tidy_family(tree, supply, family, found))
            karst_keys_add(&unused, family->parent);
    }
    for (size_t i = 0; i < unused.count; i++) {
        *recent_place(tree, unused.items[i]) = NULL;
        free(karst_map_remove(&tree->families, &unused.items[i]));
    }
    free(unused.items);
}
