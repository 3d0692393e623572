/* Walks a ray through cubes of every size: stretches proved empty, chunks, and cells. */
#include "engine/query/raycast.h"

#include "engine/query/cell.h"
#include "engine/query/line.h"
#include "engine/query/patch.h"
#include "engine/query/sample.h"

enum {
    LARGEST_CUBE = 1 << 23,
};

/* Above the rounding of a position at the world's edge, so no ray slips between two triangles. */
static const double TOLERANCE = 1e-7;

/* How far along the ray its start is tested, so that it can leave a surface that it starts on. */
static const double HEAD_START = 1e-5;

bool karst_ray_start(karst_ray *ray, karst_vec3 origin, karst_vec3 direction, double max_distance,
                     karst_error *err) {
    *ray = (karst_ray){.origin = origin, .max_distance = max_distance};
    double longest = 0;
    for (int axis = 0; axis < 3; axis++) {
        if (!(fabs(origin.v[axis]) <= KARST_MAX_COORDINATE))
            return karst_fail_at(err, "/origin",
                                 "the origin is outside the world, which ends at %d",
                                 KARST_MAX_COORDINATE);
        if (!isfinite(direction.v[axis]))
            return karst_fail_at(err, "/direction", "the direction must be three finite numbers");
        longest = KARST_MAX(longest, fabs(direction.v[axis]));
        ray->cell.v[axis] = karst_floor_coordinate(origin.v[axis]);
    }
    if (longest == 0)
        return karst_fail_at(err, "/direction",
                             "the direction is zero; straight down is [0, -1, 0]");
    if (!(max_distance >= 0))
        return karst_fail_at(err, "/max_distance", "max_distance must be 0 or more");
    ray->direction = karst_vec3_unit(
        karst_vec3_of(direction.x / longest, direction.y / longest, direction.z / longest));
    ray->max_distance = KARST_MIN(max_distance, KARST_MAX_RAY_DISTANCE);
    return true;
}

static karst_vec3 point_at(const karst_ray *ray, double distance) {
    return karst_vec3_along(ray->origin, ray->direction, distance);
}

/* The samples of the aligned cube of cells, a power of two wide, that holds the ray's cell. */
static karst_box cube_around(const karst_ray *ray, int32_t size) {
    karst_box cube;
    for (int axis = 0; axis < 3; axis++) {
        cube.min.v[axis] = ray->cell.v[axis] & -size;
        cube.max.v[axis] = cube.min.v[axis] + size;
    }
    return cube;
}

/* Each distance comes straight from the origin, so no error builds up along the way. */
static double find_exit(const karst_ray *ray, karst_box cube, int *exit_axis) {
    double exit = INFINITY;
    *exit_axis = 0;
    for (int axis = 0; axis < 3; axis++) {
        double speed = ray->direction.v[axis];
        if (speed == 0)
            continue;
        double distance = ((speed > 0 ? cube.max : cube.min).v[axis] - ray->origin.v[axis]) / speed;
        if (distance < exit) {
            exit = distance;
            *exit_axis = axis;
        }
    }
    return KARST_MAX(ray->distance, exit);
}

static void leave_cube(karst_ray *ray, int32_t size) {
    karst_box cube = cube_around(ray, size);
    int exit_axis;
    ray->distance = find_exit(ray, cube, &exit_axis);
    for (int axis = 0; axis < 3 && size > 1; axis++) {
        int32_t here = ray->cell.v[axis];
        int32_t there = karst_floor_coordinate(point_at(ray, ray->distance).v[axis]);
        ray->cell.v[axis] = ray->direction.v[axis] > 0
                                ? KARST_CLAMP(there, here, cube.max.v[axis] - 1)
                                : KARST_CLAMP(there, cube.min.v[axis], here);
    }
    int32_t next =
        ray->direction.v[exit_axis] > 0 ? cube.max.v[exit_axis] : cube.min.v[exit_axis] - 1;
    ray->cell.v[exit_axis] = next;
    if (ray->distance > ray->max_distance || next < -KARST_MAX_COORDINATE ||
        next > KARST_MAX_COORDINATE)
        ray->state = KARST_RAY_MISS;
}

/* Leaves the largest cube that is known to be air, if there is one. */
static bool skip_air(karst_ray *ray, const karst_terrain *terrain) {
    int32_t size = KARST_CHUNK_SIZE;
    while (size <= LARGEST_CUBE && karst_terrain_is_air(terrain, cube_around(ray, size)))
        size *= 2;
    if (size == KARST_CHUNK_SIZE)
        return false;
    leave_cube(ray, size / 2);
    return true;
}

static void stop(karst_ray *ray, double distance, karst_vec3 normal, uint8_t material) {
    ray->state = distance <= ray->max_distance ? KARST_RAY_HIT : KARST_RAY_MISS;
    ray->distance = distance;
    ray->position = point_at(ray, distance);
    ray->normal = normal;
    ray->material = material;
}

static void stop_in_solid(karst_ray *ray, uint8_t material) {
    stop(ray, ray->distance, karst_vec3_sub(karst_vec3_of(0, 0, 0), ray->direction), material);
}

/* A ray's way through one cell, and the first triangle on it so far. */
typedef struct passage {
    const karst_ray *ray;
    karst_vec3 entry; /* from the cell's lowest corner */
    double length;    /* to the way out, or to that triangle */
    karst_vec3 normal;
    uint8_t material; /* air until there is one */
} passage;

static void meet_patch(void *user, const karst_patch *patch, karst_vec3 corner) {
    passage *way = user;
    const karst_ray *ray = way->ray;
    karst_vec3 entry = karst_vec3_sub(way->entry, corner);
    for (int triangle = 0; triangle < patch->triangle_count; triangle++) {
        karst_patch_hit hit;
        if (!karst_patch_meet(patch, triangle, entry, ray->direction, TOLERANCE, &hit) ||
            !hit.enters || ray->distance + hit.distance <= -HEAD_START ||
            hit.distance >= way->length)
            continue;
        way->length = hit.distance;
        way->material = patch->material;
        way->normal = karst_patch_normal(patch, triangle, hit.weights);
    }
}

/* A patch reaches into other cells, where another may come first, so only a hit before the way out
 * counts. False if a chunk is not at hand. */
static bool meet_cell(karst_ray *ray, karst_terrain *terrain, const karst_chunk *chunk) {
    int exit_axis;
    double length = find_exit(ray, cube_around(ray, 1), &exit_axis) - ray->distance;
    karst_vec3 entry = karst_vec3_along(karst_vec3_sub(ray->origin, karst_vec3_from(ray->cell)),
                                        ray->direction, ray->distance);
    karst_vec3 exit = karst_vec3_along(entry, ray->direction, length);
    karst_extent part;
    for (int axis = 0; axis < 3; axis++) {
        part.min.v[axis] = KARST_MIN(entry.v[axis], exit.v[axis]);
        part.max.v[axis] = KARST_MAX(entry.v[axis], exit.v[axis]);
    }
    passage way = {ray, entry, length + TOLERANCE};
    if (!karst_visit_patches(terrain, chunk, ray->cell, part, meet_patch, &way))
        return false;
    if (way.material != KARST_AIR)
        stop(ray, KARST_MAX(ray->distance + way.length, 0), way.normal, way.material);
    return true;
}

/* The axis of the lattice line that the ray runs along, or -1. */
static int line_axis(const karst_ray *ray) {
    for (int axis = 0; axis < 3; axis++) {
        if (ray->direction.v[(axis + 1) % 3] == 0 && ray->direction.v[(axis + 2) % 3] == 0)
            return karst_is_on_line(ray->origin, axis) ? axis : -1;
    }
    return -1;
}

static void meet_edge(karst_ray *ray, const karst_chunk_rows *rows, int axis) {
    karst_line_crossing found = karst_line_cross(rows, karst_cell_local(ray->cell), axis);
    double speed = ray->direction.v[axis];
    double distance = (ray->cell.v[axis] + found.position - ray->origin.v[axis]) * speed;
    if (found.material != KARST_AIR && found.lower_is_solid == (speed < 0) &&
        distance > -HEAD_START)
        stop(ray, KARST_MAX(distance, 0), found.normal, found.material);
}

static bool is_in_chunk(const karst_ray *ray, karst_chunk_key key) {
    karst_chunk_key reached = karst_cell_chunk(ray->cell);
    return memcmp(&reached, &key, sizeof key) == 0;
}

/* False if a chunk next to this one is needed, and not at hand. */
static bool cross_chunk(karst_ray *ray, karst_terrain *terrain, const karst_chunk *chunk) {
    karst_chunk_key key = karst_cell_chunk(ray->cell);
    const karst_chunk_rows *rows = karst_terrain_open(terrain, chunk);
    int axis = line_axis(ray);
    do {
        karst_ivec3 local = karst_cell_local(ray->cell);
        unsigned solid = karst_cell_solid_corners(rows, local);
        if (solid == KARST_CELL_ALL_SOLID) {
            stop_in_solid(ray, karst_rows_material(rows, karst_row_of(local.y, local.z), local.x));
        } else if (solid && axis >= 0) {
            meet_edge(ray, rows, axis);
        } else if (solid) {
            if (!meet_cell(ray, terrain, chunk))
                return false;
            rows = karst_terrain_open(terrain, chunk);
        }
        if (ray->state == KARST_RAY_PENDING)
            leave_cube(ray, 1);
    } while (ray->state == KARST_RAY_PENDING && is_in_chunk(ray, key));
    return true;
}

static void ask_ahead(karst_ray lookahead, karst_terrain *terrain, int count) {
    leave_cube(&lookahead, KARST_CHUNK_SIZE);
    while (count > 0 && lookahead.state == KARST_RAY_PENDING) {
        if (skip_air(&lookahead, terrain))
            continue;
        terrain->find_chunk(terrain->user, karst_cell_chunk(lookahead.cell));
        leave_cube(&lookahead, KARST_CHUNK_SIZE);
        count--;
    }
}

/* The axis of the lattice edge that the origin lies on, between its ends; or -1. */
static int origin_edge(const karst_ray *ray) {
    for (int axis = 0; axis < 3; axis++) {
        if (karst_is_on_line(ray->origin, axis) && ray->origin.v[axis] != ray->cell.v[axis])
            return axis;
    }
    return -1;
}

/* Whether the ray starts where one along a lattice line has stopped, and heads for the air. The
 * mesh may lie a little further out, so a sample would not tell. */
static bool leaves_crossing(const karst_ray *ray, const karst_chunk_rows *rows, int axis) {
    karst_line_crossing found = karst_line_cross(rows, karst_cell_local(ray->cell), axis);
    return fabs(ray->cell.v[axis] + found.position - ray->origin.v[axis]) < TOLERANCE &&
           karst_vec3_dot(found.normal, ray->direction) > 0;
}

/* False if a chunk at the start is not at hand. */
static bool check_start(karst_ray *ray, karst_terrain *terrain) {
    karst_chunk_key key = karst_cell_chunk(ray->cell);
    int axis = origin_edge(ray);
    if (axis >= 0) {
        const karst_chunk *chunk = terrain->find_chunk(terrain->user, key);
        if (!chunk)
            return false;
        ray->starts_in_air = !karst_chunk_is_uniform(chunk) &&
                             leaves_crossing(ray, karst_terrain_open(terrain, chunk), axis);
    }
    uint8_t material = KARST_AIR;
    if (!ray->starts_in_air && !karst_sample(terrain, point_at(ray, HEAD_START), &material)) {
        if (axis >= 0)
            karst_terrain_ask_again(terrain, key);
        return false;
    }
    ray->starts_in_air = material == KARST_AIR;
    if (!ray->starts_in_air) {
        stop_in_solid(ray, material);
        ray->state = KARST_RAY_INSIDE;
    }
    return true;
}

void karst_ray_cast(karst_ray *ray, karst_terrain *terrain, int look_ahead) {
    bool is_blocked =
        ray->state == KARST_RAY_PENDING && !ray->starts_in_air && !check_start(ray, terrain);
    while (ray->state == KARST_RAY_PENDING && !is_blocked) {
        if (skip_air(ray, terrain))
            continue;
        const karst_chunk *chunk = terrain->find_chunk(terrain->user, karst_cell_chunk(ray->cell));
        if (!chunk)
            is_blocked = true;
        else if (!karst_chunk_is_uniform(chunk))
            is_blocked = !cross_chunk(ray, terrain, chunk);
        else if (karst_terrain_filling(terrain, chunk) == KARST_AIR)
            leave_cube(ray, KARST_CHUNK_SIZE);
        else
            stop_in_solid(ray, chunk->uniform_material);
    }
    if (is_blocked)
        ask_ahead(*ray, terrain, look_ahead);
}
