/* Testing regions, and cutting them into boxes. */
#include "engine/lod/region.h"

#include <stdlib.h>

bool karst_lod_region_has(const karst_lod_region *region, karst_ivec3 index) {
    for (size_t i = 0; i < region->count; i++) {
        const karst_lod_shell *shell = &region->shells[i];
        if (karst_box_has(shell->box, index) && !karst_box_has(shell->hole, index))
            return true;
    }
    return false;
}

bool karst_lod_region_is_same(const karst_lod_region *a, const karst_lod_region *b) {
    return a->count == b->count && memcmp(a->shells, b->shells, a->count * sizeof *a->shells) == 0;
}

static void cut_shell(karst_boxes *boxes, karst_lod_shell shell) {
    karst_boxes remains = {0};
    karst_box hole = karst_box_intersect(shell.hole, shell.box);
    for (size_t i = 0; i < boxes->count; i++) {
        karst_boxes_add_remains(&remains, boxes->items[i], shell.box);
        if (karst_box_overlaps(boxes->items[i], hole))
            karst_boxes_add(&remains, karst_box_intersect(boxes->items[i], hole));
    }
    free(boxes->items);
    *boxes = remains;
}

karst_boxes karst_lod_region_boxes(const karst_lod_region *region, const karst_lod_region *except) {
    karst_boxes all = {0};
    for (size_t i = 0; i < region->count; i++) {
        karst_boxes own = {0};
        if (!karst_box_is_empty(region->shells[i].box))
            karst_boxes_add_remains(&own, region->shells[i].box, region->shells[i].hole);
        for (size_t k = 0; k < except->count; k++)
            cut_shell(&own, except->shells[k]);
        for (size_t k = 0; k < i; k++)
            cut_shell(&own, region->shells[k]);
        for (size_t k = 0; k < own.count; k++)
            karst_boxes_add(&all, own.items[k]);
        free(own.items);
    }
    return all;
}
