/* Noise, cells and strokes that repeat with a period of 1 in u and in v. Private to this folder. */
#pragma once

#include <stdint.h>

/* A grid over the tile, and the seed of what is drawn in its squares. */
typedef struct karst_tiling {
    int32_t columns, rows;
    uint64_t seed;
} karst_tiling;

/* From 0 to 1, for a square of the grid, which may lie outside the tile. */
double karst_tiling_random(karst_tiling grid, int32_t column, int32_t row);

/* Octaves of gradient noise, from the grid's size down: mostly within 1 of 0. */
double karst_tiling_noise(karst_tiling grid, int octaves, double u, double v);

/* The region nearest to a point that is drawn in each square. Lengths are in squares. */
typedef struct karst_tiling_cell {
    double random;       /* the cell's own, from 0 to 1 */
    double across, down; /* from its point */
    double distance;     /* from its point */
    double margin;       /* 0 at its border, and more inside */
} karst_tiling_cell;

karst_tiling_cell karst_tiling_cell_at(karst_tiling grid, double u, double v);

/* The topmost of the leaf shapes that lie at any angle, one about each square. */
typedef struct karst_tiling_stroke {
    double cover;  /* 0 where there is none, and 1 inside one */
    double random; /* its own, from 0 to 1 */
    double along;  /* from -1 at its root to 1 at its tip */
} karst_tiling_stroke;

/* A stroke is two squares long, and `width` of them wide. */
karst_tiling_stroke karst_tiling_stroke_at(karst_tiling grid, double width, double u, double v);
