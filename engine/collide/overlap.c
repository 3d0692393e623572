/* A capsule whose axis is in the open is eased out of each surface in turn. One that is deeper, or
 * that does not fit where it is, is carried along a few lines until it is free, and swept back. */
#include "engine/collide/overlap.h"

#include "engine/collide/nearest.h"

enum {
    MAX_EASINGS = 64,
    MAX_TURNS = 6,
    FIRST_LIMIT = 4,
};

static const double SHORTEST_STRIDE = 0.25;
static const double STRIDE_GROWTH = 0.125; /* of the way so far */
static const double SAME_WAY = 1 - 1e-9;   /* a cosine */

typedef struct rescue {
    karst_solids *solids;
    karst_capsule capsule;
    karst_touch best; /* buried until a push is found */
    bool is_pending;
} rescue;

static karst_touch noted(rescue *job, karst_touch touch) {
    job->is_pending |= touch.state == KARST_RAY_PENDING;
    return touch;
}

static bool is_free(rescue *job, const karst_capsule *capsule) {
    uint8_t material;
    job->is_pending |= !karst_capsule_test(job->solids, capsule, &material);
    return !job->is_pending && material == KARST_AIR;
}

static void offer(rescue *job, karst_vec3 normal, double depth, karst_vec3 touched) {
    if (depth < job->best.distance)
        job->best = (karst_touch){KARST_RAY_HIT, depth, touched, normal, job->best.material};
}

/* Pushes it out of the deepest surface, again and again. */
static void ease_out(rescue *job) {
    karst_vec3 push = {0}, touched = {0};
    for (int easings = 0; easings < MAX_EASINGS; easings++) {
        karst_capsule there = karst_capsule_moved(job->capsule, push, 1), core = there;
        core.radius -= KARST_CONTACT_DEPTH / 2;
        karst_touch touch = noted(job, karst_capsule_touch(job->solids, &core));
        if (touch.state != KARST_RAY_HIT) {
            if (is_free(job, &there))
                offer(job, karst_vec3_unit(push), karst_vec3_length(push), touched);
            return;
        }
        if (touch.distance == 0)
            return;
        push = karst_vec3_along(push, touch.normal, there.radius - touch.distance);
        touched = touch.position;
    }
}

/* Offers the first free place along a line. Returns the normal of what it touches there, or zero.
 */
static karst_vec3 carry_out(rescue *job, karst_vec3 direction) {
    double limit = job->best.distance;
    for (double distance = 0; distance < limit && !job->is_pending;) {
        double stride = KARST_MAX(SHORTEST_STRIDE, STRIDE_GROWTH * distance);
        distance += KARST_MAX(stride, job->capsule.radius / 2);
        karst_sweep back = {karst_capsule_moved(job->capsule, direction, distance),
                            karst_vec3_scale(direction, -1), distance, .starts_free = true};
        if (!is_free(job, &back.capsule))
            continue;
        karst_sweep_cast(&back, job->solids, 0);
        if (noted(job, back.touch).state == KARST_RAY_HIT)
            offer(job, direction, distance - back.touch.distance, back.touch.position);
        return back.touch.normal;
    }
    return (karst_vec3){0};
}

/* A push is shortest when it lies along the normal of what it ends on, so it turns toward that. */
static void carry_and_turn(rescue *job, karst_vec3 direction) {
    for (int turns = 0; turns < MAX_TURNS; turns++) {
        double before = job->best.distance;
        karst_vec3 normal = carry_out(job, direction);
        if (job->best.distance == before || karst_vec3_dot(normal, direction) > SAME_WAY)
            return;
        direction = normal;
    }
}

static void carry_past_nearest(rescue *job, karst_vec3 point) {
    karst_nearest_point nearest;
    karst_error err;
    if (job->is_pending || !karst_nearest_start(&nearest, point, job->best.distance, &err))
        return;
    karst_nearest_find(&nearest, job->solids, (int)KARST_MAX_PUSH);
    noted(job, nearest.touch);
    if (nearest.is_found)
        carry_and_turn(job, nearest.touch.normal);
}

static void carry(rescue *job) {
    karst_vec3 axis = karst_vec3_sub(job->capsule.to, job->capsule.from);
    int points = karst_vec3_dot(axis, axis) > 0 ? 3 : 1;
    for (int i = 0; i < points; i++)
        carry_past_nearest(job, karst_vec3_along(job->capsule.from, axis, i / 2.0));
    carry_and_turn(job, karst_vec3_of(0, 1, 0));
    for (int side = 0; side < 6 && job->best.state != KARST_RAY_HIT; side++) {
        karst_vec3 direction = {0};
        direction.v[side / 2] = side % 2 ? -1 : 1;
        carry_and_turn(job, direction);
    }
}

karst_touch karst_push_out(karst_solids *solids, const karst_capsule *capsule) {
    rescue job = {solids,
                  *capsule,
                  {KARST_RAY_INSIDE, KARST_MAX_PUSH, capsule->from, karst_vec3_of(0, 1, 0)}};
    if (!karst_capsule_test(solids, capsule, &job.best.material))
        return (karst_touch){KARST_RAY_PENDING};
    if (job.best.material == KARST_AIR)
        return (karst_touch){KARST_RAY_MISS};
    ease_out(&job);

    /* Short pushes are tried first, so that a long one does not ask for chunks in vain. */
    for (int limit = FIRST_LIMIT; limit <= KARST_MAX_PUSH && job.best.state != KARST_RAY_HIT;
         limit *= 4) {
        job.best.distance = limit;
        carry(&job);
    }
    return job.is_pending ? (karst_touch){KARST_RAY_PENDING} : job.best;
}

karst_touch karst_overlap(karst_solids *solids, const karst_capsule *capsule) {
    uint8_t material;
    if (!karst_capsule_test_resting(solids, capsule, &material))
        return (karst_touch){KARST_RAY_PENDING};
    return material == KARST_AIR ? (karst_touch){KARST_RAY_MISS} : karst_push_out(solids, capsule);
}
