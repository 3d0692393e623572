/* Trees of boxes, laid out in arrays: the middle item of a range is its root. Items lie in Morton
 * order, so that a range is compact. New items make a small tree, and trees of like size merge. */
#include "server/world/log/readers.h"

#include "engine/base/memory.h"

#include <stdlib.h>

enum {
    CELL_SHIFT = 3,
    MORTON_BITS = 21, /* for each axis */
};

typedef struct karst_read_box {
    uint64_t place;
    uint64_t rev; /* 0 once it is removed */
    karst_box box;

    /* Of the range whose root it is. */
    uint64_t newest;
    karst_box around;
} item;

void karst_readers_free(karst_readers *readers) {
    free(readers->items);
}

/* Puts two zeros above each of the low 21 bits. */
static uint64_t spread(uint64_t bits) {
    bits &= ((uint64_t)1 << MORTON_BITS) - 1;
    bits = (bits | bits << 32) & 0x001f00000000ffff;
    bits = (bits | bits << 16) & 0x001f0000ff0000ff;
    bits = (bits | bits << 8) & 0x100f00f00f00f00f;
    bits = (bits | bits << 4) & 0x10c30c30c30c30c3;
    return (bits | bits << 2) & 0x1249249249249249;
}

void karst_readers_add(karst_readers *readers, uint64_t rev, karst_box box) {
    uint64_t place = 0;
    for (int axis = 0; axis < 3; axis++)
        place |= spread((uint32_t)box.min.v[axis] >> CELL_SHIFT) << axis;
    readers->items =
        karst_grow(readers->items, &readers->capacity, readers->count + 1, sizeof *readers->items);
    readers->items[readers->count++] = (item){place, rev, box};
}

static int compare_places(const void *a, const void *b) {
    uint64_t first = ((const item *)a)->place, second = ((const item *)b)->place;
    return (first > second) - (first < second);
}

static void sum_up(item *items, size_t count) {
    size_t middle = count / 2, above = count - middle - 1;
    item *root = &items[middle];
    root->newest = root->rev;
    root->around = root->rev ? root->box : karst_box_none();
    const item *children[] = {middle ? &items[middle / 2] : NULL,
                              above ? root + 1 + above / 2 : NULL};
    for (int side = 0; side < 2; side++) {
        if (!children[side])
            continue;
        root->newest = KARST_MAX(root->newest, children[side]->newest);
        root->around = karst_box_union(root->around, children[side]->around);
    }
}

static void build(item *items, size_t count) {
    if (count == 0)
        return;
    build(items, count / 2);
    build(items + count / 2 + 1, count - count / 2 - 1);
    sum_up(items, count);
}

static size_t tree_start(const karst_readers *readers, size_t tree) {
    return tree ? readers->tree_ends[tree - 1] : 0;
}

/* Makes a tree of the items that are in none. Removed items go as their trees are merged. */
static void plant_new_items(karst_readers *readers) {
    size_t start = tree_start(readers, readers->tree_count);
    if (start == readers->count)
        return;
    while (readers->tree_count > 0 &&
           start - tree_start(readers, readers->tree_count - 1) < 2 * (readers->count - start))
        start = tree_start(readers, --readers->tree_count);
    size_t end = start;
    for (size_t i = start; i < readers->count; i++)
        if (readers->items[i].rev)
            readers->items[end++] = readers->items[i];
    readers->count = readers->tree_ends[readers->tree_count++] = end;
    qsort(readers->items + start, end - start, sizeof(item), compare_places);
    build(readers->items + start, end - start);
}

typedef struct search {
    karst_box box;
    uint64_t after;
    bool (*take)(void *user, uint64_t rev, karst_box read);
    void *user;
} search;

/* True if it removed anything. */
static bool take_from(item *items, size_t count, const search *wanted) {
    item *root = &items[count / 2];
    if (count == 0 || root->newest <= wanted->after ||
        !karst_box_overlaps(root->around, wanted->box))
        return false;
    bool took = root->rev > wanted->after && karst_box_overlaps(root->box, wanted->box) &&
                wanted->take(wanted->user, root->rev, root->box);
    if (took)
        root->rev = 0;
    took |= take_from(items, count / 2, wanted);
    took |= take_from(root + 1, count - count / 2 - 1, wanted);
    if (took)
        sum_up(items, count);
    return took;
}

void karst_readers_take(karst_readers *readers, karst_box box, uint64_t after,
                        bool (*take)(void *user, uint64_t rev, karst_box read), void *user) {
    plant_new_items(readers);
    for (size_t tree = 0; tree < readers->tree_count; tree++) {
        size_t start = tree_start(readers, tree);
        take_from(readers->items + start, readers->tree_ends[tree] - start,
                  &(search){box, after, take, user});
    }
}
