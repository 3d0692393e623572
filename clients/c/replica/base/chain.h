/* A chain: a doubly linked list through its items. WebAssembly's C library has no sys/queue.h. */
#pragma once

#include <stddef.h>

/* A member of each item. */
typedef struct karst_chain_node {
    struct karst_chain_node *previous, *next;
} karst_chain_node;

/* Zero is an empty chain. */
typedef struct karst_chain {
    karst_chain_node *first, *last;
    size_t count;
} karst_chain;

static inline void *karst_chain_item(const karst_chain_node *node, size_t offset) {
    return node ? (char *)node - offset : NULL;
}

/* The item that a node is the `member` of; NULL for NULL. */
#define KARST_ITEM(node, type, member) ((type *)karst_chain_item(node, offsetof(type, member)))

static inline void karst_chain_append(karst_chain *list, karst_chain_node *node) {
    *node = (karst_chain_node){.previous = list->last};
    *(list->last ? &list->last->next : &list->first) = node;
    list->last = node;
    list->count++;
}

static inline void karst_chain_remove(karst_chain *list, karst_chain_node *node) {
    *(node->previous ? &node->previous->next : &list->first) = node->next;
    *(node->next ? &node->next->previous : &list->last) = node->previous;
    list->count--;
}
