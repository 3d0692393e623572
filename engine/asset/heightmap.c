/* A heightmap's storage, and the smooth surface through its pixels. */
#include "engine/asset/heightmap.h"

#include <stdlib.h>

/* With slopes of at most this many times the smaller step to a neighbour, each Bezier control point
 * of a patch is a weighted mean of pixels. */
#define SLOPE_LIMIT 1.5

enum {
    LEAST_WIDENED_STEPS = 8 /* fewer may be real cliffs of that height */
};

static void destroy(karst_asset *asset) {
    karst_heightmap *map = (karst_heightmap *)asset;
    free(map->steps);
    free(map->heights);
    for (int level = 0; level < KARST_HEIGHTMAP_TILE_LEVELS; level++)
        free(map->tiles[level]);
    free(map);
}

static karst_heightmap *new_map(int32_t width, int32_t depth, size_t pixel_bytes) {
    karst_heightmap *map = karst_alloc_zeroed(1, sizeof *map);
    map->asset.refs = 1;
    map->asset.kind = KARST_ASSET_HEIGHTMAP;
    map->asset.size_bytes = sizeof *map + (size_t)width * (size_t)depth * pixel_bytes;
    map->asset.destroy = destroy;
    map->width = width;
    map->depth = depth;
    map->rounding = 1;
    return map;
}

static bool are_all_multiples(const karst_heightmap *map, int32_t factor) {
    for (size_t i = 0; i < (size_t)map->width * (size_t)map->depth; i++)
        if (map->steps[i] % factor != 0)
            return false;
    return true;
}

karst_heightmap *karst_heightmap_from_steps(int32_t width, int32_t depth, int32_t lowest,
                                            uint16_t *steps) {
    karst_heightmap *map = new_map(width, depth, sizeof *steps);
    int32_t most = 0;
    for (size_t i = 0; i < (size_t)width * (size_t)depth; i++)
        most = KARST_MAX(most, steps[i]);
    map->lowest = (float)lowest;
    map->highest = (float)(lowest + most);
    map->steps = steps;
    for (int32_t widening = 256; widening <= 257; widening++)
        if (most >= LEAST_WIDENED_STEPS * widening && are_all_multiples(map, widening))
            map->rounding = widening;
    karst_heightmap_make_tiles(map);
    return map;
}

karst_heightmap *karst_heightmap_make(int32_t width, int32_t depth, float *heights) {
    size_t count = (size_t)width * (size_t)depth;
    float lowest = INFINITY, highest = -INFINITY;
    bool whole = true;
    for (size_t i = 0; i < count; i++) {
        heights[i] += 0.0F; /* makes -0 into 0, so that equal maps have equal bytes */
        lowest = KARST_MIN(lowest, heights[i]);
        highest = KARST_MAX(highest, heights[i]);
        whole &= heights[i] == (float)(int32_t)heights[i];
    }
    if (whole && highest - lowest <= UINT16_MAX) {
        uint16_t *steps = karst_alloc(count * sizeof *steps);
        for (size_t i = 0; i < count; i++)
            steps[i] = (uint16_t)(heights[i] - lowest);
        free(heights);
        return karst_heightmap_from_steps(width, depth, (int32_t)lowest, steps);
    }
    karst_heightmap *map = new_map(width, depth, sizeof *heights);
    map->lowest = lowest;
    map->highest = highest;
    map->heights = heights;
    karst_heightmap_make_tiles(map);
    return map;
}

double karst_heightmap_default_floor(const karst_heightmap *map) {
    return KARST_MIN(0, (double)map->lowest - 1);
}

karst_extent karst_heightmap_extent(const karst_heightmap *map, double bottom) {
    return (karst_extent){karst_vec3_of(0, bottom, 0),
                          karst_vec3_of(map->width - 1, map->highest, map->depth - 1)};
}

static double limited_slope(double before, double after) {
    if (before * after <= 0)
        return 0;
    double limit = SLOPE_LIMIT * KARST_MIN(fabs(before), fabs(after));
    double mean = (before + after) / 2;
    return KARST_CLAMP(mean, -limit, limit);
}

typedef struct knot {
    double height, slope_x, slope_z;
} knot;

static knot knot_at(const karst_heightmap *map, int column, int row) {
    double height = karst_heightmap_pixel(map, column, row);
    double west = height - karst_heightmap_pixel(map, KARST_MAX(column - 1, 0), row);
    double east = karst_heightmap_pixel(map, KARST_MIN(column + 1, map->width - 1), row) - height;
    double north = height - karst_heightmap_pixel(map, column, KARST_MAX(row - 1, 0));
    double south = karst_heightmap_pixel(map, column, KARST_MIN(row + 1, map->depth - 1)) - height;
    bool x_border = column == 0 || column == map->width - 1;
    bool z_border = row == 0 || row == map->depth - 1;
    return (knot){height, x_border ? west + east : limited_slope(west, east),
                  z_border ? north + south : limited_slope(north, south)};
}

typedef struct curve_point {
    double value, slope;
} curve_point;

/* The cubic with these values and slopes at 0 and 1. */
static curve_point hermite(double from, double from_slope, double to, double to_slope, double t) {
    double rise = to - from;
    double square = 3 * rise - 2 * from_slope - to_slope;
    double cube = from_slope + to_slope - 2 * rise;
    double value = t == 1 ? to : from + t * (from_slope + t * (square + t * cube));
    return (curve_point){value, from_slope + t * (2 * square + 3 * t * cube)};
}

double karst_heightmap_height(const karst_heightmap *map, double x, double z, double slopes[2]) {
    x = KARST_CLAMP(x, 0, map->width - 1);
    z = KARST_CLAMP(z, 0, map->depth - 1);
    if (!slopes && x == (int)x && z == (int)z)
        return karst_heightmap_pixel(map, (int)x, (int)z);
    int column = KARST_MIN((int)x, map->width - 2);
    int row = KARST_MIN((int)z, map->depth - 2);

    curve_point height[2], slope_z[2];
    for (int side = 0; side < 2; side++) {
        knot west = knot_at(map, column, row + side), east = knot_at(map, column + 1, row + side);
        height[side] = hermite(west.height, west.slope_x, east.height, east.slope_x, x - column);
        slope_z[side] = hermite(west.slope_z, 0, east.slope_z, 0, x - column);
    }
    curve_point across =
        hermite(height[0].value, slope_z[0].value, height[1].value, slope_z[1].value, z - row);
    if (slopes) {
        slopes[0] =
            hermite(height[0].slope, slope_z[0].slope, height[1].slope, slope_z[1].slope, z - row)
                .value;
        slopes[1] = across.slope;
    }
    return KARST_CLAMP(across.value, map->lowest, map->highest);
}
