/* The boxes that regional operations read, kept so that those which read a given place after a
 * given revision are found in logarithmic time each. Private to server/world. */
#pragma once

#include "engine/base/geometry.h"

/* Zero is an empty one. */
typedef struct karst_readers {
    struct karst_read_box *items;
    size_t count, capacity;

    /* The items are cut into trees, each at least twice the size of the next. */
    size_t tree_ends[64];
    size_t tree_count;
} karst_readers;

void karst_readers_free(karst_readers *readers);
void karst_readers_add(karst_readers *readers, uint64_t rev, karst_box box);

/* Offers each box that overlaps `box` and whose revision is past `after`. Those for which `take`
 * gives true are removed; it must not touch `readers`. */
void karst_readers_take(karst_readers *readers, karst_box box, uint64_t after,
                        bool (*take)(void *user, uint64_t rev, karst_box read), void *user);
