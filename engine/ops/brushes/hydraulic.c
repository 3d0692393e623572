/* Hydraulic erosion by raindrops. Each runs downhill, takes up ground while it has room for more,
 * and lets it settle where it slows, so that gullies deepen and their mouths fill with fans. */
#include "engine/base/hash.h"
#include "engine/ops/brushes/ground.h"

enum {
    RAIN_CELL = 4, /* in each iteration, one drop falls on a square this many columns wide */
    LIFETIME = 64, /* in steps of one voxel */
    PATCH = 4,     /* a drop works on a square this many columns wide */
};

#define INERTIA 0.2f     /* the share of its heading that a drop keeps on a slope of 1 */
#define CAPACITY 1.2f    /* voxels of sediment that a full drop can carry down a slope of 1 */
#define STEEPEST 1.5f    /* past this slope a drop carries no more */
#define WEAR_RATE 0.12f  /* the share of its spare capacity that it takes up in a step */
#define SETTLE_RATE 0.1f /* ... and of its excess that it lets go */
#define CREEP_RATE 0.05f

typedef struct drop {
    float x, z;
    float heading_x, heading_z;
    float sediment;
} drop;

/* The columns around a point, with the weights of a cubic B-spline and of its derivatives. Ground
 * that is read and written through them has no creases along the lattice for drops to follow. */
typedef struct patch {
    karst_ground_column *corner;
    float across[PATCH], along[PATCH];
    float height, slope_x, slope_z;
} patch;

static void spline(float past, float weights[PATCH], float slopes[PATCH]) {
    float left = 1 - past;
    weights[0] = left * left * left / 6;
    weights[1] = 2.0f / 3 - past * past * (1 - past / 2);
    weights[2] = 2.0f / 3 - left * left * (1 - left / 2);
    weights[3] = past * past * past / 6;
    slopes[0] = -left * left / 2;
    slopes[1] = past * (1.5f * past - 2);
    slopes[2] = -left * (1.5f * left - 2);
    slopes[3] = past * past / 2;
}

/* False if the patch would leave the region. */
static bool patch_under(const karst_ground *ground, const drop *water, patch *out) {
    if (!(water->x >= 1 && water->x < (float)(ground->size_x - 2) && water->z >= 1 &&
          water->z < (float)(ground->size_z - 2)))
        return false;
    int32_t x = (int32_t)water->x, z = (int32_t)water->z;
    float across_slopes[PATCH], along_slopes[PATCH];
    spline(water->x - (float)x, out->across, across_slopes);
    spline(water->z - (float)z, out->along, along_slopes);
    out->corner = karst_ground_at(ground, x - 1, z - 1);
    out->height = out->slope_x = out->slope_z = 0;
    for (int k = 0; k < PATCH; k++) {
        const karst_ground_column *row = out->corner + k * ground->size_x;
        float height = 0, slope = 0;
        for (int i = 0; i < PATCH; i++) {
            height += out->across[i] * row[i].height;
            slope += across_slopes[i] * row[i].height;
        }
        out->height += out->along[k] * height;
        out->slope_x += out->along[k] * slope;
        out->slope_z += along_slopes[k] * height;
    }
    return true;
}

/* Adds up to `amount` to the ground, or takes it if negative, and returns how much it did. */
static float shift(karst_ground *ground, const patch *under, float amount) {
    float total = 0;
    for (int k = 0; k < PATCH; k++) {
        karst_ground_column *row = under->corner + k * ground->size_x;
        for (int i = 0; i < PATCH; i++) {
            float was = row[i].height;
            float is = was + amount * under->along[k] * under->across[i] * row[i].freedom;
            row[i].height = KARST_CLAMP(is, row[i].floor, row[i].ceiling);
            total += row[i].height - was;
        }
    }
    return total;
}

static bool move_on(drop *water, const patch *under) {
    float x = water->heading_x * INERTIA - under->slope_x * (1 - INERTIA);
    float z = water->heading_z * INERTIA - under->slope_z * (1 - INERTIA);
    float length = sqrtf(x * x + z * z);
    if (!(length > 0))
        return false;
    water->heading_x = x / length;
    water->heading_z = z / length;
    water->x += water->heading_x;
    water->z += water->heading_z;
    return true;
}

/* Returns the sediment that the drop still holds when it dries up or leaves. */
static float run_drop(karst_ground *ground, drop water, float strength) {
    patch here, next;
    if (!patch_under(ground, &water, &here))
        return 0;
    for (int step = 1; step <= LIFETIME; step++) {
        if (!move_on(&water, &here) || !patch_under(ground, &water, &next))
            break;
        float fall = KARST_CLAMP(here.height - next.height, 0, STEEPEST);
        float wetness = 1 - (float)step / LIFETIME;
        float spare = CAPACITY * strength * fall * wetness - water.sediment;
        water.sediment -= shift(ground, &here, -spare * (spare > 0 ? WEAR_RATE : SETTLE_RATE));
        here = next;
    }
    return water.sediment;
}

/* What would have washed out of the region falls back on it as an even film. */
static void spread_silt(karst_ground *ground, double silt, karst_engine *engine) {
    size_t count = (size_t)ground->size_x * (size_t)ground->size_z;
    karst_ground_column *first = ground->columns, *end = first + count;
    double room = 0;
    for (const karst_ground_column *column = first;
         column < end && karst_engine_goes_on_at(engine, column - first); column++)
        room += column->freedom * KARST_CLAMP(column->ceiling - column->height, 0, 1);
    float depth = room > 0 ? (float)KARST_CLAMP(silt / room, 0, 1) : 0;
    for (karst_ground_column *column = first;
         column < end && karst_engine_goes_on_at(engine, column - first); column++)
        column->height +=
            depth * column->freedom * KARST_CLAMP(column->ceiling - column->height, 0, 1);
}

/* Evens out between two columns a little of what the rain has done, and nothing that was there. */
static void creep_between(karst_ground_column *a, karst_ground_column *b) {
    float lead = (a->height - a->start) - (b->height - b->start);
    karst_ground_move(lead > 0 ? a : b, lead > 0 ? b : a, fabsf(lead) * CREEP_RATE);
}

/* Widens slots into valleys, and the trails that drops leave on level ground into fans. */
static void creep(karst_ground *ground, karst_engine *engine) {
    for (int32_t z = 0; z + 1 < ground->size_z && karst_engine_goes_on(engine); z++) {
        for (int32_t x = 0; x + 1 < ground->size_x; x++) {
            creep_between(karst_ground_at(ground, x, z), karst_ground_at(ground, x + 1, z));
            creep_between(karst_ground_at(ground, x, z), karst_ground_at(ground, x, z + 1));
        }
    }
}

void karst_erode_hydraulic(karst_ground *ground, int32_t iterations, float strength, uint64_t seed,
                           karst_engine *engine) {
    for (int32_t iteration = 0; iteration < iterations && karst_engine_goes_on(engine);
         iteration++) {
        double silt = 0;
        for (int32_t z = 0; z < ground->size_z; z += RAIN_CELL) {
            for (int32_t x = 0; x < ground->size_x && karst_engine_goes_on(engine);
                 x += RAIN_CELL) {
                uint64_t random = karst_mix_position(seed, ground->region.min.x + x, iteration,
                                                     ground->region.min.z + z);
                drop water = {(float)(x + RAIN_CELL * karst_unit_random(random)),
                              (float)(z + RAIN_CELL * karst_unit_random(random << 32))};
                silt += run_drop(ground, water, strength);
            }
        }
        spread_silt(ground, silt, engine);
        creep(ground, engine);
    }
}
