/* Checks a grid of heights and fills its voids. */
#include "protocol/asset/import/heights.h"

#include "engine/asset/heightmap.h"

#include <stdlib.h>

enum {
    RELAXATIONS = 8,
    PIXEL_BYTES = sizeof(float) + sizeof(uint16_t), /* whole heights are held both ways at once */
    VOID_BYTES = 6,                                 /* its place in the lists of all levels */
};

bool karst_height_grid_start(karst_height_grid *heights, karst_source *source, uint64_t width,
                             uint64_t depth) {
    if (KARST_MIN(width, depth) < 2 || KARST_MAX(width, depth) > KARST_HEIGHTMAP_MAX_SIDE ||
        width * depth > KARST_HEIGHTMAP_MAX_PIXELS)
        return karst_refuse(source,
                            "the heightmap is %llu by %llu; a side must be from 2 to %d, and the "
                            "whole at most %d pixels, so split a larger one into tiles",
                            (unsigned long long)width, (unsigned long long)depth,
                            KARST_HEIGHTMAP_MAX_SIDE, KARST_HEIGHTMAP_MAX_PIXELS);
    if (!karst_claim(source, width * depth * PIXEL_BYTES))
        return false;
    *heights = (karst_height_grid){(int32_t)width, (int32_t)depth,
                                   karst_alloc(width * depth * sizeof(float))};
    return true;
}

static size_t count_of(const karst_height_grid *grid) {
    return (size_t)grid->width * (size_t)grid->depth;
}

/* The nearest pixel of the grid. */
static float *pixel(const karst_height_grid *grid, int column, int row) {
    return grid->values + (size_t)KARST_CLAMP(row, 0, grid->depth - 1) * (size_t)grid->width +
           KARST_CLAMP(column, 0, grid->width - 1);
}

/* Half the size: each pixel is the mean of those of its four that are known. */
static karst_height_grid shrink(const karst_height_grid *fine) {
    karst_height_grid coarse = {(fine->width + 1) / 2, (fine->depth + 1) / 2};
    coarse.values = karst_alloc(count_of(&coarse) * sizeof(float));
    for (int row = 0; row < coarse.depth; row++)
        for (int column = 0; column < coarse.width; column++) {
            float sum = 0, known = 0;
            for (int corner = 0; corner < 4; corner++) {
                float value = *pixel(fine, 2 * column + corner % 2, 2 * row + corner / 2);
                sum += isnan(value) ? 0 : value;
                known += isnan(value) ? 0 : 1;
            }
            *pixel(&coarse, column, row) = known > 0 ? sum / known : NAN;
        }
    return coarse;
}

/* Stretches a membrane over the voids, of a grid that has a known pixel: a first guess from a
 * coarser grid, and then each void is averaged with its neighbours. */
static void fill_voids(karst_height_grid *grid, const karst_source *source) {
    uint32_t *voids = NULL;
    size_t count = 0, capacity = 0;
    for (size_t i = 0; i < count_of(grid) && karst_source_goes_on(source, i); i++)
        if (isnan(grid->values[i])) {
            voids = karst_grow(voids, &capacity, count + 1, sizeof *voids);
            voids[count++] = (uint32_t)i;
        }
    if (count == 0 || !karst_source_goes_on(source, 0)) {
        free(voids);
        return;
    }
    karst_height_grid coarse = shrink(grid);
    fill_voids(&coarse, source);
    for (int pass = 0; pass <= RELAXATIONS; pass++)
        for (size_t i = 0; i < count && karst_source_goes_on(source, i); i++) {
            int column = (int)voids[i] % grid->width, row = (int)voids[i] / grid->width;
            grid->values[voids[i]] =
                pass == 0 ? *pixel(&coarse, column / 2, row / 2)
                          : (*pixel(grid, column - 1, row) + *pixel(grid, column + 1, row) +
                             (*pixel(grid, column, row - 1) + *pixel(grid, column, row + 1))) /
                                4;
        }
    free(coarse.values);
    free(voids);
}

static bool mend(karst_height_grid *heights, karst_source *source) {
    float nodata = source->options->has_nodata ? karst_height_of(source->options->nodata) : NAN;
    size_t count = count_of(heights), voids = 0;
    bool whole = true;
    for (size_t i = 0; i < count; i++) {
        if (!karst_source_goes_on(source, i))
            return false;
        float value = heights->values[i];
        if (isnan(value) || value == nodata) {
            heights->values[i] = NAN;
            voids++;
        } else if (fabsf(value) > KARST_MAX_COORDINATE) {
            return karst_refuse(source,
                                "column %zu of row %zu is %.9g, and heights lie within %d either "
                                "way; if that marks a void, give it as nodata",
                                i % heights->width, i / heights->width, value,
                                KARST_MAX_COORDINATE);
        } else {
            whole &= value == (float)(int32_t)value;
        }
    }
    if (voids == count)
        return karst_refuse(source, "every pixel of the heightmap is a void");
    if (voids == 0)
        return true;
    if (!karst_claim(source, voids * VOID_BYTES))
        return false;
    fill_voids(heights, source);
    for (size_t i = 0; whole && i < count; i++) /* whole heights take half the room */
        heights->values[i] = rintf(heights->values[i]);
    karst_warn(source, "%zu void pixels were filled from their surroundings", voids);
    return true;
}

karst_asset *karst_height_grid_finish(karst_height_grid *heights, karst_source *source, bool read) {
    if (read && mend(heights, source) && karst_source_goes_on(source, 0))
        return &karst_heightmap_make(heights->width, heights->depth, heights->values)->asset;
    free(heights->values);
    return NULL;
}
