/* Finding nodes and their neighbours, and forgetting those that the viewers have left behind. */
#include "clients/c/replica/view/tree.h"

#include "engine/lod/view.h"

#include <stdlib.h>

void karst_keys_add(karst_keys *keys, karst_chunk_key key) {
    keys->items = karst_grow(keys->items, &keys->capacity, keys->count + 1, sizeof key);
    keys->items[keys->count++] = key;
}

karst_view_tree karst_tree_make(void) {
    return (karst_view_tree){.nodes = KARST_MAP_OF(karst_chunk_key), .version = 1};
}

void karst_tree_free(karst_view_tree *tree, karst_supply *supply) {
    size_t cursor = 0;
    for (karst_view_node *node; (node = karst_map_next(&tree->nodes, &cursor, NULL));) {
        karst_supply_empty(supply, &node->stock);
        free(node);
    }
    karst_map_free(&tree->nodes);
}

karst_view_node *karst_tree_node(karst_view_tree *tree, karst_chunk_key key) {
    karst_view_node *node = karst_tree_find(tree, key);
    if (!node) {
        node = karst_alloc_zeroed(1, sizeof *node);
        node->key = key;
        karst_map_put(&tree->nodes, &key, node);
    }
    return node;
}

karst_node_shape karst_tree_reshape(karst_view_tree *tree, karst_view_node *node,
                                    karst_node_shape shape) {
    karst_node_shape old = node->shape;
    tree->drawn_counts[node->key.lod] += shape.is_drawn;
    tree->drawn_counts[node->key.lod] -= old.is_drawn;
    node->shape = shape;
    return old;
}

static bool is_split(const void *tree, karst_chunk_key key) {
    return karst_tree_is_split(tree, key);
}

karst_seams karst_tree_seams(const karst_view_tree *tree, karst_chunk_key leaf) {
    return karst_view_seams(leaf, is_split, tree);
}

/* `key` lies at `offset` from the chunk that is to be touched. */
static void descend(karst_view_tree *tree, karst_view_node *node, karst_ivec3 offset,
                    karst_keys *leaves) {
    if (node && node->shape.is_drawn && node->visit != tree->visit) {
        node->visit = tree->visit;
        karst_keys_add(leaves, node->key);
    }
    for (int part = 0; node && node->shape.is_split && part < KARST_CHILDREN; part++) {
        bool touches = true;
        for (int axis = 0; axis < 3; axis++)
            touches &= offset.v[axis] != (part >> axis & 1 ? 1 : -1);
        if (touches)
            descend(tree, karst_tree_find(tree, karst_key_child(node->key, part)), offset, leaves);
    }
}

void karst_tree_find_touching(karst_view_tree *tree, karst_chunk_key key, karst_keys *leaves) {
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD; digit++) {
        karst_chunk_key beside = karst_key_beside(key, digit);
        karst_view_node *node = karst_tree_find(tree, beside);
        if (!node || !(node->shape.is_drawn || node->shape.is_split)) {
            node = karst_tree_find(tree, karst_key_parent(beside));
            node = node && node->shape.is_drawn ? node : NULL;
        }
        descend(tree, node, karst_neighbour_offset(digit), leaves);
    }
}

void karst_tree_sweep(karst_view_tree *tree, karst_supply *supply, karst_keys found[2]) {
    karst_keys unused = {0};
    size_t cursor = 0;
    tree->has_lost_nodes = false;
    for (karst_view_node *node; (node = karst_map_next(&tree->nodes, &cursor, NULL));) {
        const karst_stock *stock = &node->stock;
        bool is_in_use = node->shape.is_pinned || node->is_changed || node->is_renewing;
        node->is_lost |= !karst_supply_covers(supply, node->key);
        if (node->is_lost && !is_in_use) {
            tree->version += stock->chunk != NULL;
            karst_supply_empty(supply, &node->stock);
            node->is_lost = false;
        } else if (node->is_lost && karst_supply_state(supply, node->key) != KARST_FAR_UNKNOWN) {
            karst_keys_add(&found[node->key.lod > 0], node->key);
            node->is_lost = false;
        }
        tree->has_lost_nodes |= node->is_lost;
        if (!is_in_use && !node->shape.is_split && !stock->chunk && !stock->job)
            karst_keys_add(&unused, node->key);
    }
    for (size_t i = 0; i < unused.count; i++)
        free(karst_map_remove(&tree->nodes, &unused.items[i]));
    free(unused.items);
}
