/* The game's calls that say which chunks to hold. */
#include "clients/c/replica/api/replica.h"

#include "engine/base/walk.h"

static karst_box box_between(const int32_t min[3], const int32_t max[3]) {
    return karst_box_of(min[0], min[1], min[2], max[0], max[1], max[2]);
}

bool karst_replica_set_box(karst_replica *replica, const int32_t min[3], const int32_t max[3],
                           karst_problem *problem) {
    karst_held *held = &replica->held;
    karst_box indices;
    karst_error err;
    bool ok = karst_held_boxes_of_voxels(box_between(min, max), &indices, &err) &&
              karst_held_boxes_set_box(&held->boxes, &held->area, indices, &err);
    if (!ok)
        karst_problem_from_error(problem, &err);
    return ok;
}

bool karst_replica_set_area(karst_replica *replica, uint32_t id, const int32_t min[3],
                            const int32_t max[3], karst_problem *problem) {
    karst_box indices;
    karst_error err;
    bool ok = karst_held_boxes_of_voxels(box_between(min, max), &indices, &err) &&
              karst_held_set_area(&replica->held, id, indices, &err);
    if (!ok)
        karst_problem_from_error(problem, &err);
    return ok;
}

void karst_replica_remove_area(karst_replica *replica, uint32_t id) {
    karst_held_set_area(&replica->held, id, karst_box_none(), NULL);
}

bool karst_replica_area_is_ready(const karst_replica *replica, uint32_t id) {
    karst_box box = karst_held_boxes_find_area(&replica->held.boxes, id);
    karst_ivec3 index = box.min;
    if (karst_box_is_empty(box))
        return false;
    while (karst_shown_find(&replica->prediction.shown, index))
        if (!karst_box_step(box, &index))
            return true;
    return false;
}
