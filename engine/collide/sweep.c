/* A sweep goes in short legs, and tests the triangles around each. The legs lie where they do
 * whichever are skipped as air, so a daemon and a replica do the same arithmetic. */
#include "engine/collide/sweep.h"

enum {
    SHORTEST_LEG = 2,
    LONGEST_LEG = 8,
    LONGEST_SKIP = 1 << 23,
};

/* A face at a whole coordinate is meshed 1/4096 outside it. */
static const double RESTING_DEPTH = 1.0 / 2048;

/* ---- At rest ---- */

bool karst_point_check(karst_vec3 point, const char *pointer, karst_error *err) {
    for (int axis = 0; axis < 3; axis++) {
        if (!(fabs(point.v[axis]) <= KARST_MAX_COORDINATE))
            return karst_fail_at(err, pointer, "the point is outside the world, which ends at %d",
                                 KARST_MAX_COORDINATE);
    }
    return true;
}

bool karst_capsule_check(const karst_capsule *capsule, karst_error *err) {
    if (!karst_point_check(capsule->from, "/from", err) ||
        !karst_point_check(capsule->to, "/to", err))
        return false;
    if (!(capsule->radius >= KARST_MIN_CAPSULE_RADIUS &&
          capsule->radius <= KARST_MAX_CAPSULE_RADIUS))
        return karst_fail_at(err, "/radius", "the radius runs from 0.001 to %d; a ray has none",
                             (int)KARST_MAX_CAPSULE_RADIUS);
    if (karst_vec3_length(karst_vec3_sub(capsule->to, capsule->from)) > KARST_MAX_CAPSULE_LENGTH)
        return karst_fail_at(err, "/to",
                             "from and to are the capsule's ends, and at most %d apart; "
                             "it moves by direction and max_distance",
                             (int)KARST_MAX_CAPSULE_LENGTH);
    return true;
}

static void record(karst_touch *touch, const karst_contact *contact, const karst_triangle *triangle,
                   karst_vec3 origin) {
    *touch =
        (karst_touch){KARST_RAY_HIT, contact->distance, karst_vec3_add(contact->position, origin),
                      contact->normal, triangle->material};
}

typedef struct touch_search {
    karst_search search;
    karst_touch touch;
} touch_search;

static void touch_triangle(karst_search *search, const karst_triangle *triangle,
                           karst_vec3 origin) {
    karst_capsule local = karst_capsule_moved(search->within, origin, -1);
    karst_contact contact;
    if (karst_triangle_near(triangle, &local, local.radius, &contact)) {
        record(&((touch_search *)search)->touch, &contact, triangle, origin);
        search->within.radius = contact.distance;
    }
}

static touch_search search_within(const karst_capsule *capsule) {
    return (touch_search){{karst_capsule_extent(capsule), *capsule, touch_triangle},
                          {KARST_RAY_MISS}};
}

karst_touch karst_capsule_touch(karst_solids *solids, const karst_capsule *capsule) {
    touch_search job = search_within(capsule);
    return karst_solids_search(solids, &job.search) ? job.touch : (karst_touch){KARST_RAY_PENDING};
}

karst_touch karst_capsule_touch_chunk(karst_solids *solids, const karst_capsule *capsule,
                                      karst_ivec3 index) {
    touch_search job = search_within(capsule);
    return karst_solids_search_chunk(solids, &job.search, index) ? job.touch
                                                                 : (karst_touch){KARST_RAY_PENDING};
}

bool karst_capsule_test(karst_solids *solids, const karst_capsule *capsule, uint8_t *material) {
    karst_capsule core = {capsule->from, capsule->to, capsule->radius - KARST_CONTACT_DEPTH};
    karst_touch touch = karst_capsule_touch(solids, &core);
    *material = touch.material;
    if (touch.state != KARST_RAY_MISS)
        return touch.state == KARST_RAY_HIT;

    /* No surface passes through it, so any point tells. The highest is most often clear of all. */
    return karst_solids_at(solids, core.to.y > core.from.y ? core.to : core.from, material);
}

bool karst_capsule_test_resting(karst_solids *solids, const karst_capsule *capsule,
                                uint8_t *material) {
    karst_capsule slim = {capsule->from, capsule->to, capsule->radius - RESTING_DEPTH};
    return karst_capsule_test(solids, &slim, material);
}

/* ---- Moving ---- */

bool karst_sweep_start(karst_sweep *sweep, karst_capsule capsule, karst_vec3 direction,
                       double max_distance, karst_error *err) {
    karst_ray ray;
    if (!karst_capsule_check(&capsule, err) ||
        !karst_ray_start(&ray, capsule.from, direction, max_distance, err))
        return false;
    *sweep = (karst_sweep){capsule, ray.direction, ray.max_distance};
    return true;
}

typedef struct leg {
    karst_search search;
    karst_capsule capsule; /* at its start */
    karst_vec3 direction;
    double length; /* to its end, or to the first triangle so far */
    karst_touch touch;
} leg;

static void meet_triangle(karst_search *search, const karst_triangle *triangle, karst_vec3 origin) {
    leg *way = (leg *)search;
    karst_capsule local = karst_capsule_moved(way->capsule, origin, -1);
    karst_contact contact;
    if (karst_triangle_meet(triangle, &local, way->direction, way->length, &contact)) {
        record(&way->touch, &contact, triangle, origin);
        way->length = contact.distance;
    }
}

/* Around all that the capsule passes through in the next `length` from a distance. */
static karst_extent swept_box(const karst_sweep *sweep, double distance, double length) {
    karst_capsule start = karst_capsule_moved(sweep->capsule, sweep->direction, distance);
    karst_extent box = karst_capsule_extent(&start);
    for (int axis = 0; axis < 3; axis++) {
        double way = sweep->direction.v[axis] * length;
        *(way < 0 ? &box.min.v[axis] : &box.max.v[axis]) += way;
    }
    return box;
}

/* A power of two. */
static double leg_length(const karst_sweep *sweep) {
    double length = SHORTEST_LEG;
    while (length < sweep->capsule.radius && length < LONGEST_LEG)
        length *= 2;
    return length;
}

/* The longest stretch from a distance that is known to be air: whole legs, or 0. */
static double find_air(const karst_sweep *sweep, const karst_terrain *terrain, double distance) {
    double length = KARST_CHUNK_SIZE;
    while (length <= LONGEST_SKIP && length <= 2 * (sweep->max_distance - distance)) {
        karst_box chunks = karst_solids_chunks(swept_box(sweep, distance, length));
        if (karst_box_is_empty(chunks) ||
            !karst_terrain_is_air(terrain,
                                  karst_box_union(karst_chunk_box((karst_chunk_key){chunks.min}),
                                                  karst_chunk_box((karst_chunk_key){chunks.max}))))
            break;
        length *= 2;
    }
    return length > KARST_CHUNK_SIZE ? length / 2 : 0;
}

/* False if a chunk is not at hand. */
static bool go_leg(karst_sweep *sweep, karst_solids *solids) {
    double start = sweep->touch.distance;
    double length = KARST_MIN(leg_length(sweep), sweep->max_distance - start);
    karst_capsule capsule = karst_capsule_moved(sweep->capsule, sweep->direction, start);
    leg way = {{swept_box(sweep, start, length),
                karst_capsule_moved(capsule, sweep->direction, length / 2), meet_triangle},
               capsule,
               sweep->direction,
               length};
    way.search.within.radius += length / 2;
    if (!karst_solids_search(solids, &way.search))
        return false;
    sweep->touch = way.touch;
    sweep->touch.distance = start + way.length;
    return true;
}

static bool is_past_the_end(const karst_sweep *sweep, double distance) {
    return distance >= sweep->max_distance ||
           karst_box_is_empty(karst_solids_chunks(swept_box(sweep, distance, 0)));
}

static void ask_ahead(const karst_sweep *sweep, karst_solids *solids, int count) {
    double distance = sweep->touch.distance;
    while (count > 0 && !is_past_the_end(sweep, distance)) {
        double length = find_air(sweep, solids->terrain, distance);
        if (length == 0) {
            length = KARST_MIN(KARST_CHUNK_SIZE, sweep->max_distance - distance);
            karst_box chunks = karst_solids_chunks(swept_box(sweep, distance, length));
            karst_solids_ask(solids, chunks);
            count -= (int)karst_box_volume(chunks) / 2 + 1; /* half were asked for before */
        }
        distance += length;
    }
}

/* False if a chunk is not at hand. */
static bool check_start(karst_sweep *sweep, karst_solids *solids) {
    uint8_t material;
    if (!karst_capsule_test_resting(solids, &sweep->capsule, &material))
        return false;
    sweep->starts_free = material == KARST_AIR;
    if (!sweep->starts_free)
        sweep->touch =
            (karst_touch){KARST_RAY_INSIDE, 0, sweep->capsule.from,
                          karst_vec3_sub(karst_vec3_of(0, 0, 0), sweep->direction), material};
    return true;
}

void karst_sweep_cast(karst_sweep *sweep, karst_solids *solids, int look_ahead) {
    karst_touch *touch = &sweep->touch;
    bool is_blocked =
        touch->state == KARST_RAY_PENDING && !sweep->starts_free && !check_start(sweep, solids);
    while (touch->state == KARST_RAY_PENDING && !is_blocked) {
        double air =
            solids->terrain->is_air ? find_air(sweep, solids->terrain, touch->distance) : 0;
        if (is_past_the_end(sweep, touch->distance))
            *touch = (karst_touch){KARST_RAY_MISS, sweep->max_distance};
        else if (air > 0)
            touch->distance += air;
        else
            is_blocked = !go_leg(sweep, solids);
    }
    if (is_blocked)
        ask_ahead(sweep, solids, look_ahead);
}
