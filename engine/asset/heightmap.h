/* A heightmap asset, and the solid beneath it.
 *
 * Pixel (column, row) lies at x = column, z = row. Between pixels the surface is a bicubic patch
 * with limited slopes: it is smooth, passes through every pixel, keeps planes flat, and never
 * leaves the range of the pixels around it, so a cliff does not ring. */
#pragma once

#include "engine/asset/asset.h"
#include "engine/shape/shape.h"

enum {
    KARST_HEIGHTMAP_MAX_SIDE = 65536,
    KARST_HEIGHTMAP_MAX_PIXELS = 1 << 27,
    KARST_HEIGHTMAP_TILE_LEVELS = 4,
};

typedef struct karst_height_range {
    float low, high;
} karst_height_range;

typedef struct karst_heightmap {
    karst_asset asset;
    int32_t width, depth; /* columns and rows, each at least 2 */
    float lowest, highest;
    int32_t rounding; /* a step of its heights: 1, or 256 or 257 if 8 bits were widened to 16 */

    /* Row by row. Exactly one is set: whole heights that span under 65536 count up from `lowest`.
     */
    uint16_t *steps;
    float *heights;

    karst_height_range *tiles[KARST_HEIGHTMAP_TILE_LEVELS]; /* for height_ranges.c */
} karst_heightmap;

/* Takes over `heights`, which come from karst_alloc() and lie within KARST_MAX_COORDINATE. */
karst_heightmap *karst_heightmap_make(int32_t width, int32_t depth, float *heights);

/* The same from whole heights, of which the lowest is step 0. */
karst_heightmap *karst_heightmap_from_steps(int32_t width, int32_t depth, int32_t lowest,
                                            uint16_t *steps);

static inline double karst_heightmap_pixel(const karst_heightmap *map, int column, int row) {
    size_t index = (size_t)row * (size_t)map->width + (size_t)column;
    return map->steps ? (double)map->lowest + map->steps[index] : map->heights[index];
}

/* The height at the nearest point of the map. Writes its slopes along x and z unless NULL. */
double karst_heightmap_height(const karst_heightmap *map, double x, double z, double slopes[2]);

/* Holds the heights over a rectangle of x and z, up to rounding. An end may be infinite. */
karst_height_range karst_heightmap_range(const karst_heightmap *map, const double low[2],
                                         const double high[2]);
void karst_heightmap_make_tiles(
    karst_heightmap *map); /* which that needs, once the map is filled */

/* The solid runs from `bottom` up to the surface, and ends flat at the outermost pixels. */
double karst_heightmap_default_floor(const karst_heightmap *map);
karst_extent karst_heightmap_extent(const karst_heightmap *map, double bottom);

typedef struct karst_heightmap_solid {
    const karst_heightmap *map;
    double bottom;
    bool is_smoothed; /* its terraces are taken out */
} karst_heightmap_solid;

/* Rough nanoseconds to fill one chunk. */
double karst_heightmap_cost(const karst_heightmap_solid *solid, const karst_transform *transform);

void karst_fill_heightmap(karst_block *block, const karst_heightmap_solid *given,
                          const karst_transform *transform, const karst_paint *paint,
                          karst_engine *engine);
