/* Walks a ray through cubes of every size: stretches proved empty, chunks, and cells. */
#include "engine/query/raycast.h"

#include "engine/query/cell.h"
#include "engine/query/sample.h"

enum {
    LARGEST_CUBE = 1 << 23,
};

/* Above the rounding of a position at the world's edge, so no ray slips between two facets. */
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
static void leave_cube(karst_ray *ray, int32_t size) {
    karst_box cube = cube_around(ray, size);
    int exit_axis = 0;
    double exit = INFINITY;
    for (int axis = 0; axis < 3; axis++) {
        double speed = ray->direction.v[axis];
        if (speed == 0)
            continue;
        double distance = ((speed > 0 ? cube.max : cube.min).v[axis] - ray->origin.v[axis]) / speed;
        if (distance < exit) {
            exit = distance;
            exit_axis = axis;
        }
    }
    ray->distance = KARST_MAX(ray->distance, exit);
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
    ray->normal = karst_vec3_unit(normal);
    ray->material = material;
}

static void stop_in_solid(karst_ray *ray, uint8_t material) {
    stop(ray, ray->distance, karst_vec3_sub(karst_vec3_of(0, 0, 0), ray->direction), material);
}

static void meet_cell(karst_ray *ray, const karst_cell *cell) {
    karst_facet facets[KARST_CELL_MAX_FACETS];
    int count = karst_cell_surface(cell, facets);
    karst_vec3 entry = karst_vec3_along(karst_vec3_sub(ray->origin, karst_vec3_from(ray->cell)),
                                        ray->direction, ray->distance);
    const karst_facet *first = NULL;
    karst_facet_hit nearest = {.distance = INFINITY};
    for (int i = 0; i < count; i++) {
        karst_facet_hit hit;
        if (karst_facet_meet(&facets[i], entry, ray->direction, TOLERANCE, &hit) && hit.enters &&
            ray->distance + hit.distance > -HEAD_START && hit.distance < nearest.distance) {
            nearest = hit;
            first = &facets[i];
        }
    }
    if (!first)
        return;
    karst_vec3 normal = {0};
    for (int i = 0; i < 3; i++)
        normal = karst_vec3_along(normal, first->normals[i], nearest.weights[i]);
    stop(ray, KARST_MAX(ray->distance + nearest.distance, 0), normal, first->material);
}

static bool is_in_chunk(const karst_ray *ray, karst_chunk_key key) {
    karst_chunk_key reached = karst_cell_chunk(ray->cell);
    return memcmp(&reached, &key, sizeof key) == 0;
}

static void cross_chunk(karst_ray *ray, const karst_chunk_rows *rows) {
    karst_chunk_key key = karst_cell_chunk(ray->cell);
    do {
        karst_ivec3 local = karst_cell_local(ray->cell);
        unsigned solid = karst_cell_solid_corners(rows, local);
        if (solid) {
            karst_cell cell = karst_cell_from_rows(rows, local);
            if (solid == KARST_CELL_ALL_SOLID)
                stop_in_solid(ray, cell.materials[0]);
            else
                meet_cell(ray, &cell);
        }
        if (ray->state == KARST_RAY_PENDING)
            leave_cube(ray, 1);
    } while (ray->state == KARST_RAY_PENDING && is_in_chunk(ray, key));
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

/* False if the chunk at the start is not at hand. */
static bool check_start(karst_ray *ray, karst_terrain *terrain) {
    uint8_t material;
    if (!karst_sample(terrain, point_at(ray, HEAD_START), &material))
        return false;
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
            cross_chunk(ray, karst_terrain_open(terrain, chunk));
        else if (chunk->uniform_material == KARST_AIR)
            leave_cube(ray, KARST_CHUNK_SIZE);
        else
            stop_in_solid(ray, chunk->uniform_material);
    }
    if (is_blocked)
        ask_ahead(*ray, terrain, look_ahead);
}
