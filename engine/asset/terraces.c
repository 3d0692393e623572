/* The true ground crosses the edge of a terrace half a step from either side. So each pixel is
 * first tilted between its terrace's lower and upper edges, and a blur then evens out terraces of
 * unequal width. Both leave planes and cliffs alone. The border is smoothed from its own pixels
 * only, so that tiles still join. */
#include "engine/asset/terraces.h"

enum {
    WIDEST_TERRACE = 32, /* how many pixels away an edge is looked for */
    BLUR_RADIUS = 8,
    KNOT_MARGIN = 2, /* the pixels beyond a point that the surface through them reads */
    MOST_PIXELS_A_SAMPLE = 2,
    PIXELS_A_TREAD = 100, /* a map is terraced if one pixel in this many is on a terrace's edge */
};

/* In steps: a rise, or a bend, that rounding cannot explain. */
#define CLIFF 2.5

static bool is_tread(int before, int here, int after, int step) {
    return (before == here && __builtin_abs(after - here) == step) ||
           (after == here && __builtin_abs(before - here) == step);
}

bool karst_heightmap_is_terraced(const karst_heightmap *map) {
    size_t width = (size_t)map->width, treads = 0;
    for (size_t row = 1; map->steps && row + 1 < (size_t)map->depth; row++) {
        const uint16_t *at = map->steps + row * width + 1;
        for (const uint16_t *end = at + width - 2; at < end; at++)
            treads += is_tread(at[-1], *at, at[1], map->rounding) ||
                      is_tread(*(at - width), *at, at[width], map->rounding);
    }
    return treads * PIXELS_A_TREAD >= width * (size_t)map->depth;
}

/* The map with every stride-th pixel and its last, in steps. */
typedef struct thinned {
    const karst_heightmap *map;
    int32_t stride;
    int32_t last[2]; /* column and row */
} thinned;

static double pixel(const thinned *self, int column, int row) {
    return karst_heightmap_pixel(self->map, KARST_MIN(column * self->stride, self->map->width - 1),
                                 KARST_MIN(row * self->stride, self->map->depth - 1));
}

/* How many pixels lie both before and after one, along an axis. */
static int room_along(const thinned *self, int axis, int at) {
    return KARST_MIN(at, self->last[axis] - at);
}

/* Follows a terrace one way, and returns how far it got. If it ends there in its lower or upper
 * edge, that edge is no further away than this. */
static double follow_terrace(const thinned *self, int column, int row, int dx, int dz,
                             double edges[2]) {
    double here = pixel(self, column, row), step = self->map->rounding;
    for (int i = 1;; i++) {
        double distance = (i - 0.5) * (dx && dz ? M_SQRT2 : 1);
        int x = column + i * dx, z = row + i * dz;
        if (distance >= KARST_MAX(edges[0], edges[1]) || x < 0 || x > self->last[0] || z < 0 ||
            z > self->last[1])
            return distance;
        double rise = pixel(self, x, z) - here;
        if (fabs(rise) < step / 2)
            continue;
        if (fabs(rise) < CLIFF * step)
            edges[rise > 0] = KARST_MIN(edges[rise > 0], distance);
        return distance;
    }
}

static double tilted_pixel(const thinned *self, int column, int row) {
    double edges[2] = {WIDEST_TERRACE, WIDEST_TERRACE}, longest = 0.5;
    int across = room_along(self, 0, column) > 0, down = room_along(self, 1, row) > 0;
    for (int dz = -down; dz <= down; dz++) {
        for (int dx = -across; dx <= across; dx++) {
            double length = dx || dz ? follow_terrace(self, column, row, dx, dz, edges) : 0;
            longest = KARST_MAX(longest, length);
        }
    }

    /* A hilltop has no upper edge, and a hollow no lower one: its own width stands in. */
    double below = KARST_MIN(edges[0], longest), above = KARST_MIN(edges[1], longest);
    return pixel(self, column, row) + self->map->rounding / 2.0 * (below - above) / (below + above);
}

static double bend_at(const double *at, size_t stride) {
    return *(at - stride) + at[stride] - 2 * *at;
}

/* Twice a tent filter, less that filter applied twice: unlike one tent, this keeps the curve of a
 * hilltop. It is written as a sum of bends, so that it can stop short of a cliff. */
static double blurred(const double *at, size_t stride, int room, double step) {
    static const double weights[BLUR_RADIUS] = {120, 82, 48, 15, -20, -10, -4, -1}, whole = 625;
    double sum = 0;
    for (int i = 0; i < KARST_MIN(room, BLUR_RADIUS); i++) {
        size_t away = (size_t)i * stride;
        if (fabs(bend_at(at - away, stride)) >= CLIFF * step ||
            fabs(bend_at(at + away, stride)) >= CLIFF * step)
            break;
        sum += weights[i] * bend_at(at, away + stride);
    }
    return *at + sum / whole;
}

/* Boxes of pixels have columns for x, rows for z, and a y of 0. */
static karst_box pixels_around(const thinned *self, karst_box box, int margin) {
    karst_box all = karst_box_of(0, 0, 0, self->last[0], 0, self->last[1]);
    return karst_box_intersect(karst_box_pad(box, margin), all);
}

static float *smooth_pixels(const thinned *self, karst_box part, karst_engine *engine) {
    karst_arena *arena = &engine->scratch;
    karst_box wide = pixels_around(self, part, BLUR_RADIUS);
    size_t width = (size_t)(wide.max.x - wide.min.x + 1), count = (size_t)karst_box_volume(wide);
    float *heights = KARST_ARRAY(arena, float, count), *out = heights;
    karst_arena_mark mark = karst_arena_save(arena);
    double *tilted = KARST_ARRAY(arena, double, count), *level = KARST_ARRAY(arena, double, count);
    double step = self->map->rounding;
    for (int z = wide.min.z; z <= wide.max.z && karst_engine_goes_on(engine); z++) {
        size_t start = (size_t)(z - wide.min.z) * width;
        for (int x = wide.min.x; x <= wide.max.x; x++)
            tilted[start + (size_t)(x - wide.min.x)] = tilted_pixel(self, x, z);
        for (int x = part.min.x; x <= part.max.x; x++) {
            size_t index = start + (size_t)(x - wide.min.x);
            level[index] = blurred(tilted + index, 1, room_along(self, 0, x), step);
        }
    }
    for (int z = part.min.z; z <= part.max.z && karst_engine_goes_on(engine); z++) {
        for (int x = part.min.x; x <= part.max.x; x++) {
            size_t index = (size_t)(z - wide.min.z) * width + (size_t)(x - wide.min.x);
            double height = blurred(level + index, width, room_along(self, 1, z), step);
            double rounded = pixel(self, x, z);
            *out++ = (float)KARST_CLAMP(height, rounded - step / 2, rounded + step / 2);
        }
    }
    karst_arena_rewind(arena, mark);
    return heights;
}

karst_smoothed_map karst_heightmap_smooth(const karst_heightmap *map, karst_extent area,
                                          double spacing, karst_engine *engine) {
    thinned self = {map, 1};
    while (self.stride * MOST_PIXELS_A_SAMPLE < spacing && self.stride < KARST_HEIGHTMAP_MAX_SIDE)
        self.stride *= 2;
    self.last[0] = (map->width - 2) / self.stride + 1;
    self.last[1] = (map->depth - 2) / self.stride + 1;

    karst_box part = {0};
    for (int axis = 0; axis < 3; axis += 2) {
        int32_t low = karst_floor_coordinate(area.min.v[axis] / self.stride);
        int32_t high = karst_ceil_coordinate(area.max.v[axis] / self.stride);
        part.min.v[axis] = KARST_CLAMP(low, 0, self.last[axis / 2]);
        part.max.v[axis] = KARST_CLAMP(high, 0, self.last[axis / 2]);
    }
    part = pixels_around(&self, part, KNOT_MARGIN);
    karst_heightmap smoothed = {.width = part.max.x - part.min.x + 1,
                                .depth = part.max.z - part.min.z + 1,
                                .lowest = map->lowest,
                                .highest = map->highest,
                                .heights = smooth_pixels(&self, part, engine)};
    return (karst_smoothed_map){map, self.stride, part.min.x, part.min.z, smoothed};
}

double karst_smoothed_height(const karst_smoothed_map *smoothed, double x, double z,
                             double slopes[2]) {
    const karst_heightmap *map = smoothed->map;
    double stride = smoothed->stride;
    double height = karst_heightmap_height(&smoothed->part, x / stride - smoothed->column,
                                           z / stride - smoothed->row, slopes);
    if (smoothed->stride == 1)
        return KARST_CLAMP(height, map->lowest, map->highest);
    for (int axis = 0; slopes && axis < 2; axis++)
        slopes[axis] /= stride;

    /* The pixels that were left out still have their say. */
    double rounded = karst_heightmap_height(map, x, z, NULL), half = map->rounding / 2.0;
    height = KARST_CLAMP(height, rounded - half, rounded + half);
    return KARST_CLAMP(height, map->lowest, map->highest);
}
