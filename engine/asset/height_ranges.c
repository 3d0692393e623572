/* The lowest and highest heights in a rectangle of a map, from tiles of several sizes. */
#include "engine/asset/heightmap.h"

enum {
    FINEST_SHIFT = 6, /* of a tile's side in pixels */
    LEVEL_SHIFT = 3,

    /* The most that are looked at along each side. */
    MOST_PIXELS = 40,
    MOST_TILES = 12,
};

static int shift_of(int level) {
    return FINEST_SHIFT + LEVEL_SHIFT * level;
}

static size_t tiles_along(int32_t pixels, int level) {
    return (size_t)((pixels - 1) >> shift_of(level)) + 1;
}

/* Level -1 is the pixels. */
static karst_height_range range_at(const karst_heightmap *map, int level, int column, int row) {
    if (level >= 0)
        return map->tiles[level][(size_t)row * tiles_along(map->width, level) + (size_t)column];
    float height = (float)karst_heightmap_pixel(map, column, row);
    return (karst_height_range){height, height};
}

/* Of a rectangle of pixels, with its ends. */
static karst_height_range scan(const karst_heightmap *map, int level, const int first[2],
                               const int last[2]) {
    int shift = level < 0 ? 0 : shift_of(level);
    karst_height_range whole = {INFINITY, -INFINITY};
    for (int row = first[1] >> shift; row <= last[1] >> shift; row++) {
        for (int column = first[0] >> shift; column <= last[0] >> shift; column++) {
            karst_height_range part = range_at(map, level, column, row);
            whole = (karst_height_range){KARST_MIN(whole.low, part.low),
                                         KARST_MAX(whole.high, part.high)};
        }
    }
    return whole;
}

void karst_heightmap_make_tiles(karst_heightmap *map) {
    for (int level = 0; level < KARST_HEIGHTMAP_TILE_LEVELS; level++) {
        size_t bytes = tiles_along(map->width, level) * tiles_along(map->depth, level) *
                       sizeof(karst_height_range);
        karst_height_range *next = map->tiles[level] = karst_alloc(bytes);
        map->asset.size_bytes += bytes;
        int side = 1 << shift_of(level);
        for (int row = 0; row < map->depth; row += side) {
            for (int column = 0; column < map->width; column += side)
                *next++ = scan(map, level - 1, (int[]){column, row},
                               (int[]){KARST_MIN(column + side, map->width) - 1,
                                       KARST_MIN(row + side, map->depth) - 1});
        }
    }
}

/* A patch of the surface depends on the four by four pixels around it. */
karst_height_range karst_heightmap_range(const karst_heightmap *map, const double low[2],
                                         const double high[2]) {
    int first[2], last[2], across = 0;
    for (int i = 0; i < 2; i++) {
        int32_t end = (i == 0 ? map->width : map->depth) - 1;
        first[i] = low[i] > 1 ? (int)KARST_MIN(low[i], end - 1) - 1 : 0;
        last[i] = high[i] < end - 2 ? (int)KARST_MAX(high[i], 0) + 2 : end;
        across = KARST_MAX(across, last[i] - first[i]);
    }
    int level = across < MOST_PIXELS ? -1 : 0;
    while (level >= 0 && across >> shift_of(level) >= MOST_TILES)
        level++;
    return scan(map, level, first, last);
}
