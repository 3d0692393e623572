/* Thermal erosion: wherever two columns differ by more than the talus slope allows, material slides
 * from the higher to the lower. */
#include "engine/ops/brushes/ground.h"

/* One of each opposite pair of 16 directions. With only 8, heaps come out as octagons. */
static const struct {
    int x, z;
} ways[] = {{1, 0}, {0, 1}, {1, 1}, {-1, 1}, {2, 1}, {-1, 2}, {1, 2}, {-2, 1}};

/* The share of a pair's excess that slides at full strength. Half would level it at once, and leave
 * the grain of the sweep in the result. */
#define SLIDE_RATE 0.3f

static void slide(karst_ground_column *a, karst_ground_column *b, float allowed, float rate) {
    float lead = a->height - b->height;
    if (fabsf(lead) > allowed)
        karst_ground_move(lead > 0 ? a : b, lead > 0 ? b : a, (fabsf(lead) - allowed) * rate);
}

void karst_erode_thermal(karst_ground *ground, int32_t iterations, float strength, float talus,
                         karst_engine *engine) {
    for (int32_t iteration = 0; iteration < iterations && karst_engine_goes_on(engine);
         iteration++) {
        for (size_t way = 0; way < KARST_COUNT(ways); way++) {
            int dx = ways[way].x, dz = ways[way].z;
            float allowed = talus * sqrtf((float)(dx * dx + dz * dz));
            int32_t rows = ground->size_z - dz, count = ground->size_x - __builtin_abs(dx);

            /* Sweeps go back and forth, so that no direction is favoured. */
            bool back = iteration % 2;
            for (int32_t row = 0; row < rows && karst_engine_goes_on(engine); row++) {
                int32_t z = back ? rows - 1 - row : row;
                for (int32_t i = 0; i < count; i++) {
                    int32_t x = (back ? count - 1 - i : i) + KARST_MAX(-dx, 0);
                    slide(karst_ground_at(ground, x, z), karst_ground_at(ground, x + dx, z + dz),
                          allowed, SLIDE_RATE * strength);
                }
            }
        }
    }
}
