/* The patterns. Their numbers were chosen by eye. Nothing in one is as wide as its tile, or the
 * repeats would show from afar. Relief is lit from the top left. */
#include "engine/texture/patterns.h"

#include "engine/math/functions.h"
#include "engine/texture/tiling.h"

#include <math.h>

static karst_tiling squares(int32_t count, uint64_t seed) {
    return (karst_tiling){count, count, seed};
}

static double mottle(int32_t count, int octaves, double u, double v) {
    return karst_tiling_noise(squares(count, (uint64_t)count), octaves, u, v);
}

/* Rises smoothly from 0 at `low` to 1 at `high`. */
static double ramp(double low, double high, double value) {
    double share = karst_clamp((value - low) / (high - low), 0, 1);
    return share * share * (3 - 2 * share);
}

/* The light on the slopes of a noise. */
static double relief(int32_t count, int octaves, double u, double v) {
    const double reach = 0.004;
    return (mottle(count, octaves, u + reach, v + reach) - mottle(count, octaves, u, v)) /
           (reach * count * 4);
}

/* Cells whose borders wander by about `wander` squares. */
static karst_tiling_cell rough_cell(karst_tiling grid, double wander, double u, double v) {
    return karst_tiling_cell_at(grid, u + wander / grid.columns * mottle(grid.columns + 2, 3, u, v),
                                v + wander / grid.rows * mottle(grid.columns + 3, 3, u, v));
}

/* A number from -1 to 1 that is unrelated to the `random` that it comes from. */
static double redraw(double random, double stride) {
    return 2 * (random * stride - floor(random * stride)) - 1;
}

/* A cell as a flat face, tilted its own way. */
static double facet(karst_tiling_cell cell) {
    return cell.across * redraw(cell.random, 37) + cell.down * redraw(cell.random, 91);
}

static karst_texel plaster(double u, double v) {
    return (karst_texel){0.035 * mottle(5, 6, u, v) + 0.025 * relief(14, 3, u, v),
                         0.015 * mottle(4, 2, u, v)};
}

static karst_texel stone(double u, double v) {
    karst_tiling_cell slab = rough_cell((karst_tiling){5, 8, 1}, 0.2, u, v);
    karst_tiling_cell chip = rough_cell((karst_tiling){14, 20, 2}, 0.25, u, v);
    double crack = (1 - ramp(0, 0.07, slab.margin)) * ramp(-0.35, 0.45, mottle(6, 2, u, v));
    return (karst_texel){0.13 * facet(slab) + 0.1 * facet(chip) + 0.06 * (chip.random - 0.5) +
                             0.07 * mottle(9, 5, u, v) + 0.06 * relief(12, 4, u, v) - 0.36 * crack,
                         0.025 * mottle(5, 3, u, v) + 0.02 * (slab.random - 0.5)};
}

static karst_texel strata(double u, double v) {
    double level = v + 0.012 * mottle(4, 3, u, v);
    double bed = karst_tiling_noise((karst_tiling){2, 14, 3}, 4, u, level);
    karst_tiling_cell block = rough_cell((karst_tiling){5, 18, 4}, 0.15, u, level);
    return (karst_texel){0.11 * bed + 0.08 * facet(block) + 0.04 * relief(20, 3, u, v) -
                             0.14 * (1 - ramp(0, 0.1, block.margin)),
                         0.035 * bed};
}

/* Rounded stones, packed together with dark gaps. */
static karst_texel stones(int32_t count, double u, double v) {
    karst_tiling_cell cell = rough_cell(squares(count, 5), 0.08, u, v);
    double inside = ramp(0.02, 0.26, cell.margin);
    double face = 0.3 * (cell.random - 0.5) - 0.17 * (cell.across + cell.down);
    return (karst_texel){inside * (face + 0.42) - 0.42 + 0.07 * mottle(32, 3, u, v),
                         0.04 * inside * redraw(cell.random, 53)};
}

static karst_texel gravel(double u, double v) {
    return stones(30, u, v);
}

static karst_texel cobbles(double u, double v) {
    return stones(10, u, v);
}

static karst_texel soil(double u, double v) {
    karst_tiling_cell cell = rough_cell(squares(26, 6), 0.15, u, v);
    double radius = 0.9 * cell.random - 0.5;
    double pebble = 1 - ramp(radius - 0.1, radius, cell.distance);
    return (karst_texel){0.11 * mottle(7, 6, u, v) + 0.1 * relief(18, 4, u, v) +
                             pebble * (0.08 - 0.6 * (cell.across + cell.down)),
                         0.03 * mottle(6, 3, u, v), 0.14 * pebble};
}

static karst_texel sand(double u, double v) {
    double phase = 2 * KARST_PI * (13 * v + 4 * u + 0.9 * mottle(4, 2, u, v));
    double ripple = karst_sin(phase + 0.6 * karst_sin(phase));
    return (karst_texel){0.035 * ripple * ramp(-0.9, 0.6, mottle(5, 1, u, v)) +
                             0.02 * mottle(6, 3, u, v) + 0.05 * mottle(110, 2, u, v),
                         0.012 * mottle(7, 3, u, v)};
}

static karst_texel snow(double u, double v) {
    double drift = 0.022 * relief(6, 4, u, v) + 0.012 * mottle(100, 2, u, v);
    return (karst_texel){drift, 0.5 * drift};
}

/* Layers of leaves or blades over dark ground, each lighter than the one beneath. */
static karst_texel foliage(int32_t count, double width, double u, double v) {
    karst_texel texel = {-0.3};
    for (int layer = 0; layer < 4; layer++) {
        karst_tiling_stroke leaf =
            karst_tiling_stroke_at(squares(count + layer, (uint64_t)layer), width, u, v);
        double light = 0.1 * layer - 0.2 + 0.2 * leaf.random + 0.13 * leaf.along;
        texel.light += leaf.cover * (light - texel.light);
        texel.warmth += leaf.cover * (0.1 * redraw(leaf.random, 29) - texel.warmth);
    }
    return texel;
}

static karst_texel grass(double u, double v) {
    karst_texel blades = foliage(34, 0.34, u, v);
    return (karst_texel){0.8 * blades.light + 0.07 * mottle(8, 3, u, v),
                         blades.warmth + 0.08 * mottle(6, 3, u, v)};
}

static karst_texel leaves(double u, double v) {
    karst_texel texel = foliage(15, 0.8, u, v);
    return (karst_texel){1.3 * texel.light + 0.08 * mottle(6, 2, u, v), texel.warmth};
}

static karst_texel moss(double u, double v) {
    karst_tiling_cell clump = rough_cell(squares(16, 7), 0.3, u, v);
    double bulge = 0.2 * (0.4 - clump.distance) + 0.08 * mottle(7, 2, u, v);
    return (karst_texel){bulge + 0.2 * mottle(64, 3, u, v), 0.5 * bulge};
}

/* Bark, which runs up a trunk. */
static karst_texel wood(double u, double v) {
    karst_tiling_cell ridge = rough_cell((karst_tiling){18, 3, 8}, 0.18, u, v);
    double grain = karst_tiling_noise((karst_tiling){48, 6, 9}, 3, u, v);
    return (karst_texel){0.36 * ramp(0, 0.3, ridge.margin) - 0.25 + 0.14 * (ridge.random - 0.5) -
                             0.12 * ridge.across + 0.14 * grain,
                         0.03 * grain};
}

/* One of the blocks of a wall, where every other row is shifted by half a block. */
typedef struct block {
    double random;
    double margin; /* to its nearest edge, in rows */
    double down;   /* from 0 at its top to 1 */
} block;

static block block_at(karst_tiling grid, double u, double v) {
    double y = v * grid.rows + 0.5, row = floor(y);
    double x = u * grid.columns + ((int32_t)row % 2 ? 0.25 : 0.75), column = floor(x);
    double to_end = (0.5 - fabs(x - column - 0.5)) * grid.rows / grid.columns;
    return (block){karst_tiling_random(grid, (int32_t)column, (int32_t)row),
                   karst_min(to_end, 0.5 - fabs(y - row - 0.5)), y - row};
}

static karst_texel planks(double u, double v) {
    block plank = block_at((karst_tiling){2, 10, 10}, u, v);
    double grain = karst_tiling_noise((karst_tiling){4, 60, 11}, 3, u + plank.random, v);
    return (karst_texel){0.2 * (plank.random - 0.5) + 0.14 * grain -
                             0.45 * (1 - ramp(0.01, 0.07, plank.margin)),
                         0.04 * redraw(plank.random, 17)};
}

static karst_texel brick(double u, double v) {
    block one = block_at((karst_tiling){6, 16, 12}, u, v);
    double inside = ramp(0.04, 0.11, one.margin + 0.025 * mottle(40, 2, u, v));
    double face = 0.28 * (one.random - 0.5) + 0.12 * (0.5 - one.down);
    return (karst_texel){inside * face + 0.08 * mottle(24, 4, u, v),
                         0.05 * inside * redraw(one.random, 41), 0.6 * (1 - inside)};
}

/* Brushed plates. */
static karst_texel metal(double u, double v) {
    block plate = block_at((karst_tiling){2, 4, 13}, u, v);
    return (karst_texel){0.04 * karst_tiling_noise((karst_tiling){3, 100, 14}, 2, u, v) +
                             0.03 * mottle(5, 4, u, v) + 0.07 * (plate.random - 0.5) -
                             0.3 * (1 - ramp(0.004, 0.026, plate.margin)),
                         0};
}

static karst_texel glass(double u, double v) {
    return (karst_texel){0.025 * mottle(4, 2, u, v)};
}

static karst_texel water(double u, double v) {
    karst_tiling_cell wave = rough_cell((karst_tiling){9, 12, 15}, 0.3, u, v);
    double crest = (1 - ramp(0, 0.3, wave.margin)) * ramp(-0.6, 0.8, mottle(7, 2, u, v));
    return (karst_texel){0.05 * relief(8, 3, u, v) + 0.08 * crest, 0, 0.07 * crest * crest};
}

const karst_pattern_type karst_pattern_types[KARST_PATTERNS] = {
    [KARST_PATTERN_PLASTER] = {"plaster", plaster, 8, "built concrete stucco chalk"},
    [KARST_PATTERN_STONE] = {"stone", stone, 24, "rock granite basalt bedrock cliff ore marble"},
    [KARST_PATTERN_STRATA] = {"strata", strata, 24, "sandstone limestone slate shale"},
    [KARST_PATTERN_GRAVEL] = {"gravel", gravel, 8, "pebbles shingle scree road asphalt"},
    [KARST_PATTERN_SOIL] = {"soil", soil, 12, "dirt earth mud clay ash path"},
    [KARST_PATTERN_SAND] = {"sand", sand, 16, "beach dune"},
    [KARST_PATTERN_SNOW] = {"snow", snow, 24, "ice salt"},
    [KARST_PATTERN_GRASS] = {"grass", grass, 12, "turf meadow lawn straw thatch"},
    [KARST_PATTERN_MOSS] = {"moss", moss, 12, "cover lichen"},
    [KARST_PATTERN_LEAVES] = {"leaves", leaves, 8, "plant leaf foliage hedge"},
    [KARST_PATTERN_WOOD] = {"wood", wood, 8, "bark trunk log"},
    [KARST_PATTERN_PLANKS] = {"planks", planks, 8, "plank boards timber"},
    [KARST_PATTERN_BRICK] = {"brick", brick, 8, "bricks masonry tiles"},
    [KARST_PATTERN_COBBLES] = {"cobbles", cobbles, 8, "cobble cobblestone paving"},
    [KARST_PATTERN_METAL] = {"metal", metal, 8, "iron steel copper gold"},
    [KARST_PATTERN_GLASS] = {"glass", glass, 8, "crystal"},
    [KARST_PATTERN_WATER] = {"water", water, 32, "liquid sea lava"},
};
