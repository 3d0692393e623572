/* A move goes in strides, and each stride in three parts: up, across, and down.
 *
 * Every change of position is a sweep, which is why nothing is passed through at any speed. What a
 * sweep meets becomes a plane that the rest of the motion may not go into. */
#include "engine/collide/mover.h"

#include "engine/collide/overlap.h"
#include "engine/math/functions.h"

enum {
    MAX_STRIDES = 256, /* in a longer move, they grow */
    MAX_SLIDES = 24,   /* in one part of a stride */
    MAX_PLANES = 8,
};

static const double STRIDE = 1;
static const double SKIN = KARST_MOVER_SKIN;
static const double LEAST_MOTION = 1e-6;
static const double ROUNDING = 1e-10;
static const double SLOPE_SLACK = 0.25; /* in degrees, for the rounding of the mesh's vertices */
static const double DEGREE = 3.14159265358979323846 / 180;
static const karst_vec3 UP = {.v = {0, 1, 0}}, DOWN = {.v = {0, -1, 0}};

typedef struct walker {
    const karst_mover *mover;
    karst_solids *solids;
    double least_level; /* the y of the steepest normal that is ground */
    double greatest_grade;
    karst_move now;
    double ground_y; /* of the point that it stands on */
} walker;

static karst_capsule capsule_at(const karst_mover *mover, karst_vec3 feet) {
    return (karst_capsule){karst_vec3_along(feet, UP, mover->radius),
                           karst_vec3_along(feet, UP, mover->height - mover->radius),
                           mover->radius};
}

static bool is_grounded(const walker *self) {
    return self->now.ground_material != KARST_AIR;
}

/* Goes as far along `motion` as it can, and leaves the rest in it. True if it met something. */
static bool advance(walker *self, karst_vec3 *motion, karst_touch *touch) {
    double length = karst_vec3_length(*motion);
    if (length < LEAST_MOTION || self->now.is_unknown)
        return false;
    karst_sweep sweep = {capsule_at(self->mover, self->now.position),
                         karst_vec3_scale(*motion, 1 / length), length, .starts_free = true};
    karst_sweep_cast(&sweep, self->solids, 0);
    *touch = sweep.touch;
    bool is_hit = touch->state == KARST_RAY_HIT;
    double gone = is_hit ? KARST_MAX(touch->distance - SKIN, 0.0) : touch->distance;
    self->now.is_unknown = touch->state == KARST_RAY_PENDING;
    self->now.position = karst_vec3_along(self->now.position, *motion, gone / length);
    *motion = karst_vec3_scale(*motion, 1 - gone / length);
    return is_hit;
}

/* ---- Sliding ---- */

/* The planes that a capsule has met near where it now is. */
typedef struct corner {
    karst_vec3 normals[MAX_PLANES], places[MAX_PLANES];
    int count;
} corner;

static void add_plane(corner *planes, const walker *self, karst_vec3 normal) {
    int kept = 0;
    for (int i = planes->count == MAX_PLANES; i < planes->count; i++) {
        karst_vec3 since = karst_vec3_sub(self->now.position, planes->places[i]);
        if (karst_vec3_length(since) <= 2 * SKIN) {
            planes->normals[kept] = planes->normals[i];
            planes->places[kept++] = planes->places[i];
        }
    }
    planes->normals[kept] = normal;
    planes->places[kept] = self->now.position;
    planes->count = kept + 1;
}

/* Takes `motion` if it goes into no plane, and is longer than the best so far. */
static void consider(const corner *planes, karst_vec3 motion, karst_vec3 *best) {
    double length = karst_vec3_length(motion);
    for (int i = 0; i < planes->count; i++) {
        if (karst_vec3_dot(motion, planes->normals[i]) < -ROUNDING * length)
            return;
    }
    if (length > karst_vec3_length(*best))
        *best = motion;
}

/* The motion most like the wish that goes into no plane: itself, its part along one plane or along
 * the crease of two, or none. */
static karst_vec3 deflect(const corner *planes, karst_vec3 wish) {
    karst_vec3 best = {0};
    consider(planes, wish, &best);
    for (int i = 0; i < planes->count; i++) {
        karst_vec3 normal = planes->normals[i];
        consider(planes, karst_vec3_along(wish, normal, -karst_vec3_dot(wish, normal)), &best);
        for (int other = 0; other < i; other++) {
            karst_vec3 crease = karst_vec3_unit(karst_vec3_cross(normal, planes->normals[other]));
            consider(planes, karst_vec3_scale(crease, karst_vec3_dot(wish, crease)), &best);
        }
    }
    return best;
}

/* The share of a motion that is left after an advance. */
static double share_left(karst_vec3 before, karst_vec3 after) {
    return karst_vec3_length(after) / karst_vec3_length(before);
}

/* ---- Down ---- */

typedef struct ledge_search {
    karst_search search;
    karst_vec3 normal; /* the most level so far */
} ledge_search;

static void note_level(karst_search *search, const karst_triangle *triangle, karst_vec3 origin) {
    karst_vec3 *best = &((ledge_search *)search)->normal,
               normal = karst_vec3_unit(triangle->facing);
    karst_capsule spot = karst_capsule_moved(search->within, origin, -1);
    karst_contact contact;
    if (normal.y > best->y && karst_triangle_near(triangle, &spot, spot.radius, &contact))
        *best = normal;
}

/* Stands on what it has come down onto, if that is ground. The round foot meets the edge of a ledge
 * at any angle, so there the triangles that share the edge decide. */
static bool stand(walker *self, const karst_touch *touch) {
    karst_capsule spot = {touch->position, touch->position, KARST_CONTACT_DEPTH};
    ledge_search ledge = {{karst_capsule_extent(&spot), spot, note_level}, touch->normal};
    if (touch->normal.y < self->least_level)
        karst_solids_search(self->solids, &ledge.search);
    if (ledge.normal.y < self->least_level)
        return false;
    self->now.ground_normal = ledge.normal;
    self->now.ground_material = touch->material;
    self->ground_y = touch->position.y;
    return true;
}

static void leave_ground(walker *self) {
    self->now.ground_material = KARST_AIR;
    self->now.ground_normal = (karst_vec3){0};
}

/* Stops on ground, and slides down all that is steeper. A crease between two steep faces is ground
 * if it is level enough itself, and so is a pit. */
static void fall(walker *self, double depth) {
    karst_vec3 motion = karst_vec3_scale(DOWN, depth);
    corner planes;
    planes.count = 0;
    karst_touch touch;
    leave_ground(self);
    for (int slides = 0; slides < MAX_SLIDES; slides++) {
        karst_vec3 before = motion;
        if (!advance(self, &motion, &touch) || stand(self, &touch))
            return;
        add_plane(&planes, self, touch.normal);
        karst_vec3 way = deflect(&planes, DOWN);
        if (karst_vec3_dot(way, way) <= 1 - self->least_level * self->least_level) {
            touch.normal = UP;
            stand(self, &touch);
            return;
        }
        depth *= share_left(before, motion);
        motion = karst_vec3_scale(way, depth);
    }
}

/* Goes down to the ground if there is any within `depth`, and else stays as it is. */
static bool settle(walker *self, double depth) {
    walker trial = *self;
    fall(&trial, depth);
    if (is_grounded(&trial))
        *self = trial;
    return is_grounded(&trial);
}

/* ---- Up and across ---- */

static void rise(walker *self, double height) {
    karst_vec3 motion = karst_vec3_scale(UP, height);
    corner planes;
    planes.count = 0;
    karst_touch touch;
    for (int slides = 0; slides < MAX_SLIDES; slides++) {
        karst_vec3 before = motion;
        if (!advance(self, &motion, &touch))
            return;
        if (-touch.normal.y >= self->least_level) {
            self->now.hit_ceiling = true;
            return;
        }
        add_plane(&planes, self, touch.normal);
        height *= share_left(before, motion);
        motion = karst_vec3_scale(deflect(&planes, UP), height);
    }
}

/* Tries to get past what it has run into by going up, a little across, and down onto ground. */
static bool step_up(walker *self, const karst_touch *obstacle, karst_vec3 *wish) {
    double step = self->mover->step_height;
    walker trial = *self;
    if (step == 0 || obstacle->position.y > self->now.position.y + self->mover->radius + step ||
        !settle(&trial, step + 2 * SKIN))
        return false;
    double highest = trial.ground_y + step + SKIN, start = trial.now.position.y;
    if (obstacle->position.y > highest)
        return false;
    double length = karst_vec3_length(*wish);
    double share = KARST_MIN(1.0, (self->mover->radius / 2 + 2 * SKIN) / length);
    karst_vec3 lift = karst_vec3_scale(UP, highest - start);
    karst_vec3 across = karst_vec3_scale(*wish, share);
    karst_touch touch;
    advance(&trial, &lift, &touch);
    advance(&trial, &across, &touch);
    double gone = share * length - karst_vec3_length(across);
    karst_vec3 drop = karst_vec3_scale(DOWN, trial.now.position.y - start + step + 2 * SKIN);
    if (gone < share * length / 2 || !advance(&trial, &drop, &touch) || !stand(&trial, &touch) ||
        trial.ground_y > highest)
        return false;
    *self = trial;
    *wish = karst_vec3_scale(*wish, 1 - gone / length);
    return true;
}

/* Climbs ground without turning or slowing. What is steeper counts as an upright wall too. */
static void walk(walker *self, karst_vec3 wish) {
    karst_vec3 motion = wish;
    double grade = 0; /* of the ground ahead */
    corner planes;
    planes.count = 0;
    karst_touch touch;
    for (int slides = 0; slides < MAX_SLIDES; slides++) {
        karst_vec3 before = motion;
        if (!advance(self, &motion, &touch))
            return;
        wish = karst_vec3_scale(wish, share_left(before, motion));
        karst_vec3 normal = touch.normal;
        if (normal.y >= self->least_level) {
            double needed = -karst_vec3_dot(karst_vec3_unit(wish), normal) / normal.y;
            grade = KARST_MAX(needed, touch.distance > 2 * SKIN ? 0.0 : grade);
        } else if (step_up(self, &touch, &wish)) {
            planes.count = 0;
            grade = 0;
            motion = wish;
            continue;
        } else {
            self->now.hit_wall = true;
            if (normal.y > 0)
                add_plane(&planes, self, karst_vec3_unit(karst_vec3_of(normal.x, 0, normal.z)));
        }
        add_plane(&planes, self, normal);
        motion = deflect(&planes, karst_vec3_along(wish, UP, grade * karst_vec3_length(wish)));

        /* Along a wall it keeps to the ground's own slope, and does not climb by the one ahead. */
        if (self->now.hit_wall && grade > 0)
            motion = deflect(&planes, wish);
    }
}

/* One that was on the ground, and does not jump, follows it down slopes and steps. */
static void stride(walker *self, karst_vec3 motion) {
    walker start = *self;
    karst_vec3 across = karst_vec3_of(motion.x, 0, motion.z);
    rise(self, KARST_MAX(motion.y, 0.0));
    walk(self, across);
    leave_ground(self);
    if (motion.y > 0)
        return;
    fall(self, -motion.y);
    if (is_grounded(self) || settle(self, 2 * SKIN) ||
        !(is_grounded(&start) || settle(&start, 2 * SKIN)))
        return;
    settle(self, self->mover->step_height + 2 * SKIN +
                     2 * self->greatest_grade * KARST_MIN(karst_vec3_length(across), STRIDE));
}

/* ---- A whole move ---- */

static bool check(const karst_mover *mover, karst_vec3 feet, karst_vec3 motion, karst_error *err) {
    if (!karst_point_check(feet, "/position", err) ||
        !karst_capsule_check(&(karst_capsule){feet, feet, mover->radius}, err))
        return false;
    if (!(karst_vec3_length(motion) <= KARST_MAX_RAY_DISTANCE))
        return karst_fail_at(err, "/motion", "the motion must be finite, and at most %d long",
                             (int)KARST_MAX_RAY_DISTANCE);
    if (!(mover->height >= 2 * mover->radius && mover->height <= KARST_MAX_CAPSULE_LENGTH))
        return karst_fail_at(err, "/height", "the height runs from twice the radius to %d",
                             (int)KARST_MAX_CAPSULE_LENGTH);
    if (!(mover->step_height >= 0 && mover->step_height <= mover->height))
        return karst_fail_at(err, "/step_height", "the step height runs from 0 to the height");
    if (!(mover->max_slope >= 0 && mover->max_slope <= 89))
        return karst_fail_at(err, "/max_slope", "the slope limit runs from 0 to 89 degrees");
    return true;
}

bool karst_mover_move(const karst_mover *mover, karst_solids *solids, karst_vec3 feet,
                      karst_vec3 motion, karst_move *move, karst_error *err) {
    if (!check(mover, feet, motion, err))
        return false;
    double slope = (mover->max_slope + SLOPE_SLACK) * DEGREE, level = karst_cos(slope);
    walker self = {mover, solids, level, KARST_MIN(karst_sin(slope) / level, 2.0), {feet}};
    karst_capsule capsule = capsule_at(mover, feet);
    karst_touch push = karst_push_out(solids, &capsule);
    if (push.state == KARST_RAY_HIT)
        self.now.position = karst_vec3_along(feet, push.normal, push.distance);
    self.now.is_buried = push.state == KARST_RAY_INSIDE;
    self.now.is_unknown = push.state == KARST_RAY_PENDING;

    double across = sqrt(motion.x * motion.x + motion.z * motion.z);
    int strides = (int)KARST_MIN(across / STRIDE + 1, (double)MAX_STRIDES);
    for (int i = 0; i < strides && !self.now.is_buried && !self.now.is_unknown; i++) {
        karst_vec3 before = self.now.position;
        stride(&self, karst_vec3_scale(motion, 1.0 / strides));
        if (karst_vec3_length(karst_vec3_sub(self.now.position, before)) < SKIN)
            break; /* it is in a corner, and the next stride would be no different */
    }
    *move = self.now;
    return true;
}
