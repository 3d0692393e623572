/* The solid beneath a heightmap, as a shape. */
#include "engine/asset/terraces.h"

enum {
    MAX_SEARCH_STEPS = 16,
    UPRIGHT_COST = 1500000,
    TILTED_COST = 5000000,
    SMOOTHING_COST = 6000000,
};

#define SEARCH_TOLERANCE 0x1p-14 /* of an edge: under what a crossing can store */

typedef struct heightmap_shape {
    karst_shape shape;
    const karst_heightmap *map;
    const karst_transform *transform;
    karst_extent walls; /* in the map's coordinates, and open at the top */
    bool is_smoothed;
    karst_smoothed_map smoothed; /* around the lattice, once that is classified */
} heightmap_shape;

/* Whether every sample in a column of the world lies over one point of the map. */
static bool is_upright(const karst_transform *transform) {
    return transform->inverse[0].y == 0 && transform->inverse[2].y == 0;
}

double karst_heightmap_cost(const karst_heightmap_solid *solid, const karst_transform *transform) {
    return (is_upright(transform) ? UPRIGHT_COST : TILTED_COST) +
           (solid->is_smoothed ? SMOOTHING_COST : 0);
}

static double height_at(const heightmap_shape *solid, karst_vec3 point, double slopes[2]) {
    return solid->is_smoothed ? karst_smoothed_height(&solid->smoothed, point.x, point.z, slopes)
                              : karst_heightmap_height(solid->map, point.x, point.z, slopes);
}

static void smooth_around(heightmap_shape *solid, const karst_lattice *lattice,
                          karst_engine *engine) {
    karst_transform to_map = karst_transform_invert(solid->transform);
    karst_extent world = karst_extent_from(karst_box_pad(karst_lattice_box(lattice), 1));
    double spacing = lattice->step * KARST_MAX(karst_vec3_length(to_map.forward[0]),
                                               karst_vec3_length(to_map.forward[2]));
    solid->smoothed =
        karst_heightmap_smooth(solid->map, karst_transform_extent(&to_map, world), spacing, engine);
}

static karst_vec3 local_sample(const heightmap_shape *solid, const karst_lattice *lattice, int x,
                               int y, int z) {
    karst_vec3 world = karst_vec3_from(karst_lattice_point(lattice, x, y, z));
    return karst_transform_to_local(solid->transform, world);
}

/* The surface over a point, or minus infinity beyond the map. */
static double top_at(const heightmap_shape *solid, karst_vec3 point) {
    if (point.x < 0 || point.x > solid->walls.max.x || point.z < 0 || point.z > solid->walls.max.z)
        return -INFINITY;
    return height_at(solid, point, NULL);
}

static void classify_tilted(const heightmap_shape *solid, const karst_lattice *lattice,
                            karst_mask *inside, karst_engine *engine) {
    for (int z = 0; z < lattice->size.z; z++)
        for (int y = 0; y < lattice->size.y && karst_engine_goes_on_at(engine, y); y++)
            for (int x = 0; x < lattice->size.x; x++) {
                karst_vec3 point = local_sample(solid, lattice, x, y, z);
                if (point.y >= solid->walls.min.y && point.y <= solid->map->highest &&
                    point.y <= top_at(solid, point))
                    karst_mask_set(inside, x, y, z);
            }
}

static void classify_upright(const heightmap_shape *solid, const karst_lattice *lattice,
                             karst_mask *inside, karst_engine *engine) {
    double *tops = KARST_ARRAY(&engine->scratch, double, (size_t)lattice->size.x);
    for (int z = 0; z < lattice->size.z && karst_engine_goes_on(engine); z++) {
        double least = INFINITY, most = -INFINITY;
        for (int x = 0; x < lattice->size.x; x++) {
            tops[x] = top_at(solid, local_sample(solid, lattice, x, 0, z));
            least = KARST_MIN(least, tops[x]);
            most = KARST_MAX(most, tops[x]);
        }
        for (int y = 0; y < lattice->size.y && karst_engine_goes_on_at(engine, y); y++) {
            double level = local_sample(solid, lattice, 0, y, z).y;
            uint64_t *row = karst_mask_row(inside, y, z);
            if (level < solid->walls.min.y || level > most)
                continue;
            if (level <= least) {
                karst_row_set_span(row, 0, lattice->size.x - 1);
                continue;
            }
            for (int x = 0; x < lattice->size.x; x++)
                row[x >> 6] |= (uint64_t)(level <= tops[x]) << (x & 63);
        }
    }
}

static void classify(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine) {
    heightmap_shape *solid = (heightmap_shape *)shape;
    if (solid->is_smoothed)
        smooth_around(solid, lattice, engine);

    /* Only then is the map's y the same all along a row of the world. */
    if (is_upright(solid->transform) && solid->transform->inverse[1].x == 0)
        classify_upright(solid, lattice, inside, engine);
    else
        classify_tilted(solid, lattice, inside, engine);
}

/* Where a segment from inside leaves the solid: how far along it, and the outward normal. */
typedef struct exit_point {
    double along;
    karst_vec3 normal;
} exit_point;

/* Gives a zero normal at the segment's end if it stays within the walls. */
static exit_point leave_walls(const karst_extent *walls, karst_vec3 from, karst_vec3 to) {
    exit_point first = {.along = 1};
    for (int axis = 0; axis < 3; axis++) {
        double wall = KARST_CLAMP(to.v[axis], walls->min.v[axis], walls->max.v[axis]);
        if (wall == to.v[axis])
            continue;
        double along = (wall - from.v[axis]) / (to.v[axis] - from.v[axis]);
        if (along <= first.along) {
            first = (exit_point){.along = along};
            first.normal.v[axis] = to.v[axis] > wall ? 1 : -1;
        }
    }
    return first;
}

/* Newton's method, kept within a bracket that runs from the segment's start to `high`. */
static exit_point leave_surface(const heightmap_shape *solid, karst_vec3 from, karst_vec3 run,
                                double high) {
    double low = 0, along = high / 2, slopes[2];
    karst_vec3 normal = {0};
    for (int step = 0; step < MAX_SEARCH_STEPS; step++) {
        karst_vec3 point = karst_vec3_along(from, run, along);
        double above = point.y - height_at(solid, point, slopes);
        normal = karst_vec3_of(-slopes[0], 1, -slopes[1]);
        if (run.x == 0 && run.z == 0)
            return (exit_point){along - above / run.y, normal};
        if (above <= 0)
            low = along;
        else
            high = along;
        double rate = karst_vec3_dot(normal, run);
        double next = rate > 0 ? along - above / rate : -1;
        if (!(next >= low && next <= high))
            next = (low + high) / 2;
        bool settled = fabs(next - along) < SEARCH_TOLERANCE;
        along = next;
        if (settled)
            break;
    }
    return (exit_point){along, normal};
}

static exit_point leave(const heightmap_shape *solid, karst_vec3 from, karst_vec3 to) {
    karst_vec3 run = karst_vec3_sub(to, from);
    exit_point wall = leave_walls(&solid->walls, from, to);
    if (karst_vec3_dot(wall.normal, wall.normal) > 0) {
        karst_vec3 point = karst_vec3_along(from, run, wall.along);
        if (point.y <= height_at(solid, point, NULL))
            return wall;
    }
    return leave_surface(solid, from, run, wall.along);
}

static void cross(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine) {

    const heightmap_shape *solid = (heightmap_shape *)shape;
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        karst_edge edge = edges[i];
        karst_vec3 lower = local_sample(solid, lattice, edge.x, edge.y, edge.z);
        karst_vec3 upper = local_sample(solid, lattice, edge.x + (edge.axis == 0),
                                        edge.y + (edge.axis == 1), edge.z + (edge.axis == 2));
        exit_point found =
            edge.starts_inside ? leave(solid, lower, upper) : leave(solid, upper, lower);
        out[i] = karst_edge_crossing(edge, edge.starts_inside ? found.along : 1 - found.along,
                                     karst_transform_normal(solid->transform, found.normal));
    }
}

void karst_fill_heightmap(karst_block *block, const karst_heightmap_solid *given,
                          const karst_transform *transform, const karst_paint *paint,
                          karst_engine *engine) {
    karst_extent extent = karst_heightmap_extent(given->map, given->bottom);
    if (karst_extent_is_empty(extent))
        return;
    heightmap_shape solid = {
        .shape = {karst_extent_pad(karst_transform_extent(transform, extent), 1), classify, cross},
        .map = given->map,
        .is_smoothed = given->is_smoothed,
        .transform = transform,
        .walls = extent,
    };
    solid.walls.max.y = INFINITY;
    karst_fill(block, &solid.shape, paint, engine);
}
