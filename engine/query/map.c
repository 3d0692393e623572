/* Hill shading: the stored normal lights each column, and its neighbours' heights darken it. */
#include "engine/query/map.h"

/* From the north-west and 45 degrees up, as maps have it. */
static const karst_vec3 TO_SUN = {.v = {-0.5, 0.70710678118654752, -0.5}};

/* Shares of the light on open, level ground, which therefore shows its material's own colour. */
static const double SKY_SHARE = 0.3, SUN_SHARE = 0.7;

/* Columns at these distances, in four directions, can hide a part of the sky. */
static const int HORIZON_STEPS[] = {1, 2, 4, 8, 16};

enum {
    SHADOW_STEPS = 24,
};

/* NaN outside the map, like a column of air: it is above nothing. */
static double height_at(const karst_heights *heights, int x, int z) {
    karst_ivec3 size = heights->lattice.size;
    bool is_inside = x >= 0 && x < size.x && z >= 0 && z < size.z;
    return is_inside ? heights->columns[(size_t)x * (size_t)size.z + (size_t)z].height : NAN;
}

/* How steeply the column `steps` away in a direction rises over this one, in height a step. */
static double rise(const karst_heights *heights, int x, int z, int dx, int dz, int steps) {
    double difference =
        height_at(heights, x + dx * steps, z + dz * steps) - height_at(heights, x, z);
    return difference > 0 ? difference / (steps * heights->lattice.step) : 0;
}

static double open_sky(const karst_heights *heights, int x, int z) {
    static const int DIRECTIONS[4][2] = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}};
    double open = 0;
    for (size_t way = 0; way < KARST_COUNT(DIRECTIONS); way++) {
        double steepest = 0;
        for (size_t i = 0; i < KARST_COUNT(HORIZON_STEPS); i++) {
            double slope =
                rise(heights, x, z, DIRECTIONS[way][0], DIRECTIONS[way][1], HORIZON_STEPS[i]);
            steepest = KARST_MAX(steepest, slope);
        }
        open += 1 - steepest / sqrt(1 + steepest * steepest);
    }
    return open / 4;
}

/* A wall has no column of its own, so only its shadow shows it. The shadow's edge is soft. */
static double sunshine(const karst_heights *heights, int x, int z) {
    double steepest = 0;
    for (int steps = 1; steps <= SHADOW_STEPS; steps++) {
        double slope = rise(heights, x, z, -1, -1, steps);
        steepest = KARST_MAX(steepest, slope);
    }
    double sun_slope = TO_SUN.y / -TO_SUN.x;
    return KARST_CLAMP(1.5 - steepest / sun_slope, 0, 1);
}

void karst_map_draw(const karst_heights *heights, const karst_materials *materials, uint8_t *pixels,
                    karst_engine *engine) {
    karst_ivec3 size = heights->lattice.size;
    for (int z = 0; z < size.z; z++) {
        for (int x = 0; x < size.x && karst_engine_goes_on_at(engine, x); x++, pixels += 4) {
            const karst_column *column = &heights->columns[(size_t)x * (size_t)size.z + (size_t)z];
            memset(pixels, 0, 4);
            if (column->material == KARST_AIR)
                continue;
            double facing = karst_vec3_dot(karst_crossing_normal(column->crossing, 1), TO_SUN);
            double light = SKY_SHARE * open_sky(heights, x, z) +
                           SUN_SHARE * KARST_MAX(facing, 0) / TO_SUN.y * sunshine(heights, x, z);
            double gain = sqrt(light); /* near enough to sRGB's curve */
            int32_t color = materials->items[column->material].color;
            for (int part = 0; part < 3; part++) {
                double value = (color >> (16 - 8 * part) & UINT8_MAX) * gain + 0.5;
                pixels[part] = (uint8_t)KARST_MIN(value, UINT8_MAX);
            }
            pixels[3] = UINT8_MAX;
        }
    }
}
