/* Searches balls that double in size, and in each the nearest chunks first. */
#include "engine/collide/nearest.h"

#include <stdlib.h>

static const double FIRST_REACH = 1;

bool karst_nearest_start(karst_nearest_point *nearest, karst_vec3 position, double max_distance,
                         karst_error *err) {
    if (!karst_point_check(position, "/position", err))
        return false;
    if (!(max_distance >= 0 && max_distance <= KARST_MAX_NEAREST_DISTANCE))
        return karst_fail_at(err, "/max_distance", "max_distance runs from 0 to %d",
                             (int)KARST_MAX_NEAREST_DISTANCE);
    *nearest = (karst_nearest_point){position, max_distance,
                                     .reach = KARST_MIN(FIRST_REACH, max_distance)};
    return true;
}

typedef struct near_chunk {
    double distance; /* none of its triangles is nearer */
    size_t order;
    karst_ivec3 index;
} near_chunk;

static int nearer_first(const void *first, const void *second) {
    const near_chunk *a = first, *b = second;
    if (a->distance != b->distance)
        return a->distance < b->distance ? -1 : 1;
    return (a->order > b->order) - (a->order < b->order);
}

static double distance_to_chunk(karst_vec3 point, karst_ivec3 index) {
    karst_vec3 way;
    for (int axis = 0; axis < 3; axis++) {
        double offset = point.v[axis] - index.v[axis] * KARST_CHUNK_SIZE;
        way.v[axis] = offset - KARST_CLAMP(offset, -1.0, (double)KARST_CHUNK_SIZE);
    }
    return karst_vec3_length(way);
}

/* Free the list. */
static near_chunk *list_chunks(const karst_nearest_point *nearest, size_t *count) {
    karst_box box = karst_solids_chunks(karst_extent_around(nearest->position, nearest->reach));
    near_chunk *chunks = karst_alloc((size_t)karst_box_volume(box) * sizeof *chunks);
    *count = 0;
    for (int z = box.min.z; z <= box.max.z; z++) {
        for (int y = box.min.y; y <= box.max.y; y++) {
            for (int x = box.min.x; x <= box.max.x; x++) {
                karst_ivec3 index = karst_ivec3_of(x, y, z);
                chunks[*count] =
                    (near_chunk){distance_to_chunk(nearest->position, index), *count, index};
                *count += chunks[*count].distance <= nearest->reach;
            }
        }
    }
    qsort(chunks, *count, sizeof *chunks, nearer_first);
    return chunks;
}

static double reach_left(const karst_nearest_point *nearest) {
    return nearest->best.state == KARST_RAY_HIT ? nearest->best.distance : nearest->reach;
}

/* False if a chunk that may hold a nearer point is not at hand. */
static bool search_ball(karst_nearest_point *nearest, karst_solids *solids, int look_ahead) {
    size_t count, next = nearest->searched;
    near_chunk *chunks = list_chunks(nearest, &count);
    bool has_all = true;
    for (; next < count && chunks[next].distance <= reach_left(nearest); next++) {
        karst_capsule ball = {nearest->position, nearest->position, reach_left(nearest)};
        karst_ivec3 index = chunks[next].index;
        if (!has_all) {
            if (look_ahead-- == 0)
                break;
            karst_solids_ask(solids, (karst_box){index, index});
            continue;
        }
        karst_touch touch = karst_capsule_touch_chunk(solids, &ball, index);
        has_all = touch.state != KARST_RAY_PENDING;
        nearest->searched += has_all;
        nearest->touch.distance = KARST_MAX(nearest->touch.distance, chunks[next].distance);
        if (touch.state == KARST_RAY_HIT)
            nearest->best = touch;
    }
    free(chunks);
    return has_all;
}

/* The normal has pointed at the position, which in a solid is the wrong way. */
static void finish(karst_nearest_point *nearest, uint8_t around) {
    karst_touch *touch = &nearest->touch;
    nearest->is_found = nearest->best.state == KARST_RAY_HIT;
    *touch = nearest->is_found
                 ? nearest->best
                 : (karst_touch){KARST_RAY_MISS, nearest->max_distance, .material = around};
    if (around != KARST_AIR && (!nearest->is_found || touch->distance > KARST_CONTACT_DEPTH))
        touch->state = KARST_RAY_INSIDE;
    if (touch->state == KARST_RAY_INSIDE)
        touch->normal = karst_vec3_sub((karst_vec3){0}, touch->normal);
}

void karst_nearest_find(karst_nearest_point *nearest, karst_solids *solids, int look_ahead) {
    while (nearest->touch.state == KARST_RAY_PENDING && search_ball(nearest, solids, look_ahead)) {
        if (nearest->best.state == KARST_RAY_HIT || nearest->reach == nearest->max_distance) {
            uint8_t around;
            if (karst_solids_at(solids, nearest->position, &around))
                finish(nearest, around);
            return;
        }
        nearest->touch.distance = nearest->reach;
        nearest->reach = KARST_MIN(2 * nearest->reach, nearest->max_distance);
        nearest->searched = 0;
    }
}
