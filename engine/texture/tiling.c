/* Everything is drawn from the hash of a grid's square, whose column and row wrap around. */
#include "engine/texture/tiling.h"

#include "engine/base/geometry.h"
#include "engine/base/hash.h"

enum {
    DRAW_BITS = 12, /* so that a square's hash gives five numbers */
};

#define OCTAVE_GAIN 0.62
#define NOISE_SCALE 2.2
#define STROKE_SHARPNESS 9.0

static int32_t wrap(int32_t index, int32_t count) {
    return index >= 0 && index < count ? index : (index % count + count) % count;
}

static uint64_t hash_of(karst_tiling grid, int32_t column, int32_t row) {
    return karst_mix(grid.seed, (uint64_t)wrap(column, grid.columns) * ((uint64_t)1 << 32) +
                                    (uint64_t)wrap(row, grid.rows));
}

static double draw(uint64_t hash, int number) {
    return (double)(hash >> DRAW_BITS * number & ((1 << DRAW_BITS) - 1)) / (1 << DRAW_BITS);
}

double karst_tiling_random(karst_tiling grid, int32_t column, int32_t row) {
    return draw(hash_of(grid, column, row), 0);
}

static double noise_at(karst_tiling grid, double u, double v) {
    double x = u * grid.columns, y = v * grid.rows, sum = 0;
    int32_t column = (int32_t)floor(x), row = (int32_t)floor(y);
    for (int corner = 0; corner < 4; corner++) {
        uint64_t hash = hash_of(grid, column + corner % 2, row + corner / 2);
        double dx = x - (column + corner % 2), dy = y - (row + (corner >> 1));
        double weight = (1 - dx * dx * (3 - 2 * fabs(dx))) * (1 - dy * dy * (3 - 2 * fabs(dy)));
        sum += weight * ((draw(hash, 0) - 0.5) * dx + (draw(hash, 1) - 0.5) * dy +
                         (draw(hash, 2) - 0.5) * 0.5); /* or the grid's corners would show */
    }
    return sum;
}

double karst_tiling_noise(karst_tiling grid, int octaves, double u, double v) {
    double sum = 0, weight = NOISE_SCALE;
    for (int octave = 0; octave < octaves; octave++) {
        sum += weight * noise_at(grid, u, v);
        grid = (karst_tiling){2 * grid.columns, 2 * grid.rows, karst_mix(grid.seed, 1)};
        weight *= OCTAVE_GAIN;
    }
    return sum;
}

/* The point of one of the nine squares around a place, and the way from it to that place. */
typedef struct neighbour {
    uint64_t hash;
    double across, down;
} neighbour;

static neighbour neighbour_at(karst_tiling grid, int number, double u, double v) {
    double x = u * grid.columns, y = v * grid.rows;
    int32_t column = (int32_t)floor(x) + number % 3 - 1, row = (int32_t)floor(y) + number / 3 - 1;
    uint64_t hash = hash_of(grid, column, row);
    return (neighbour){hash, x - column - draw(hash, 0), y - row - draw(hash, 1)};
}

karst_tiling_cell karst_tiling_cell_at(karst_tiling grid, double u, double v) {
    karst_tiling_cell cell = {.distance = INFINITY};
    double second = INFINITY;
    for (int number = 0; number < 9; number++) {
        neighbour near = neighbour_at(grid, number, u, v);
        double distance = sqrt(near.across * near.across + near.down * near.down);
        second = KARST_MIN(second, KARST_MAX(distance, cell.distance));
        if (distance < cell.distance)
            cell = (karst_tiling_cell){draw(near.hash, 2), near.across, near.down, distance};
    }
    cell.margin = second - cell.distance;
    return cell;
}

karst_tiling_stroke karst_tiling_stroke_at(karst_tiling grid, double width, double u, double v) {
    karst_tiling_stroke top = {.random = -1};
    for (int number = 0; number < 9; number++) {
        neighbour near = neighbour_at(grid, number, u, v);
        karst_vec3 way =
            karst_vec3_unit(karst_vec3_of(draw(near.hash, 3) - 0.501, draw(near.hash, 4) - 0.5, 0));
        double along = near.across * way.x + near.down * way.y;
        double inside =
            width / 2 * (1 - along * along) - fabs(near.across * way.y - near.down * way.x);
        double random = draw(near.hash, 2);
        if (inside > 0 && random > top.random)
            top = (karst_tiling_stroke){KARST_MIN(inside * STROKE_SHARPNESS, 1), random, along};
    }
    return top;
}
