/* Newton's method from the middle of each edge, kept within a bracket that it halves instead when
 * the tangent misleads. A pool of lanes searches at once, and a lane that finishes takes the next
 * edge, so easy edges do not wait for hard ones. */
#include "engine/expr/search.h"

#include "engine/math/vector.h"

enum {
    POOL_ROWS = 4,
    POOL = POOL_ROWS * KARST_ROW_LANES,
};

/* After a step this short, the error is about its square times the field's curvature. */
#define SETTLED (1.0 / 64)

/* A tangent may point this far past an end of the edge, for a crossing just inside it. */
#define OVERSHOOT 0.25
#define INSET (1.0 / KARST_CROSSING_STEPS)

typedef struct pool {
    double start[3][POOL];
    double axis[POOL];
    double side[POOL]; /* 1 if the edge starts inside, else -1 */
    double low[POOL], high[POOL], position[POOL], steps[POOL];
    double aimed[POOL]; /* 1 if a tangent gave the position, else 0 */

    /* A normal that leans toward the upper end: along the edge, then the next two axes. */
    double normal[3][POOL];
    size_t edge[POOL];
} pool;

KARST_INLINE void begin(pool *lanes, int lane, const karst_lattice *lattice, karst_edge edge) {
    karst_ivec3 start = karst_lattice_point(lattice, edge.x, edge.y, edge.z);
    for (int axis = 0; axis < 3; axis++)
        lanes->start[axis][lane] = start.v[axis];
    lanes->axis[lane] = edge.axis;
    lanes->side[lane] = 2 * edge.starts_inside - 1;
    lanes->low[lane] = 0;
    lanes->high[lane] = 1;
    lanes->position[lane] = 0.5;
    lanes->steps[lane] = 0;
    lanes->aimed[lane] = 0;
}

KARST_INLINE double *lane_of(karst_register where, int lane) {
    return karst_register_row(where, lane / KARST_ROW_LANES) + lane % KARST_ROW_LANES;
}

static void place_probes(const pool *lanes, int count, double length, const karst_pass *pass) {
    for (int lane = 0; lane < count; lane += KARST_DOUBLE_LANES) {
        karst_doubles along = karst_load(lanes->position + lane) * length;
        karst_doubles axes = karst_load(lanes->axis + lane);
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; axis++)
            karst_store(lane_of(pass->registers[axis], lane),
                        karst_load(lanes->start[axis] + lane) + karst_keep(axes == axis, along));
    }
}

/* Takes one step in some lanes, and returns a bit for each that has finished. */
KARST_INLINE unsigned advance(pool *lanes, int lane, const double *result, double length,
                              double blur) {
    karst_doubles axes = karst_load(lanes->axis + lane), side = karst_load(lanes->side + lane);
    karst_doubles slopes[3], normal[3];
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; axis++)
        slopes[axis] = karst_load(result + (axis + 1) * KARST_ROW_LANES) * side;
#pragma GCC unroll 3
    for (int i = 0; i < 3; i++)
        normal[i] = karst_pick(axes == 0, slopes[i],
                               karst_pick(axes == 1, slopes[(i + 1) % 3], slopes[(i + 2) % 3]));

    karst_doubles value = karst_load(result), here = karst_load(lanes->position + lane);
    karst_flags passed = (value <= 0) ^ (side > 0);
    karst_doubles low = karst_pick(passed, karst_load(lanes->low + lane), here);
    karst_doubles high = karst_pick(passed, here, karst_load(lanes->high + lane));

    karst_doubles rise = normal[0] * length;
    karst_doubles aim = here - value * side / rise;
    karst_doubles target =
        karst_lesser(karst_greater(aim, karst_splat(INSET)), karst_splat(1 - INSET));
    karst_flags trusted = (rise > 0) & (karst_magnitude(aim - 0.5) <= 0.5 + OVERSHOOT) &
                          (target >= low) & (target <= high);
    karst_doubles steps = karst_load(lanes->steps + lane) + 1;

    /* Where the slopes cannot account for the value the field jumps, and they say nothing of the
     * surface. More is forgiven of those that leave out fine octaves. */
    karst_doubles sideways = karst_magnitude(normal[1]) + karst_magnitude(normal[2]);
    karst_flags smooth = karst_magnitude(value) <=
                         karst_magnitude(rise) + sideways * (blur > 0 ? blur : 2 * SETTLED);

    /* A field that is 0 all through its solid has no slope where the last tangent met it. */
    karst_flags landed = (value == 0) & (rise == 0) & (karst_load(lanes->aimed + lane) > 0);
#pragma GCC unroll 3
    for (int i = 0; i < 3; i++) {
        karst_doubles part = karst_pick(smooth, normal[i], karst_splat(i == 0));
        karst_store(lanes->normal[i] + lane,
                    karst_pick(landed, karst_load(lanes->normal[i] + lane), part));
    }
    karst_doubles next = karst_pick(trusted, target, karst_pick(landed, here, (low + high) * 0.5));
    karst_store(lanes->aimed + lane, karst_keep(trusted, karst_splat(1)));
    karst_store(lanes->low + lane, low);
    karst_store(lanes->high + lane, high);
    karst_store(lanes->position + lane, next);
    karst_store(lanes->steps + lane, steps);
    return karst_flag_bits((trusted & (karst_magnitude(target - here) < SETTLED)) | landed |
                           (steps >= KARST_MAX_SEARCH_STEPS));
}

KARST_INLINE karst_crossing finish(const pool *lanes, int lane) {
    karst_vec3 normal =
        karst_vec3_of(lanes->normal[0][lane], lanes->normal[1][lane], lanes->normal[2][lane]);
    return karst_crossing_make(0, lanes->position[lane], normal);
}

/* Each coordinate rises by 1 along its own axis, in every round. */
static void seed_slopes(const karst_pass *pass, int rows) {
    for (int axis = 0; axis < 3; axis++) {
        for (int row = 0; row < rows; row++) {
            double *slopes = karst_register_row(pass->registers[axis], row) + KARST_ROW_LANES;
            for (int i = 0; i < 3 * KARST_ROW_LANES; i += KARST_DOUBLE_LANES)
                karst_store(slopes + i, karst_splat(i / KARST_ROW_LANES == axis));
        }
    }
}

void KARST_KERNEL(karst_search_edges)(const karst_expr_plan *plan, const karst_lattice *lattice,
                                      const karst_edge *edges, size_t count, karst_crossing *out,
                                      karst_engine *engine) {
    karst_arena *scratch = &engine->scratch;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_pass pass =
        karst_expr_plan_pass(plan, KARST_PASS_ALL, KARST_ROW_SLOPES, POOL_ROWS, scratch);

    /* Slopes that leave octaves out can be mistaken for a jump, so level 0 keeps them all where the
     * field may have one. */
    pass.blur = plan->blur_step > 1 || plan->seamless_noise ? plan->blur_step : 0;
    seed_slopes(&pass, POOL_ROWS);
    pool *lanes = KARST_ZEROED(scratch, pool, 1);

    uint64_t busy = 0;
    for (size_t next = 0; (busy || next < count) && karst_engine_goes_on(engine);) {
        for (uint64_t idle = ~busy; idle && next < count; next++) {
            int lane = karst_take_bit(&idle);
            begin(lanes, lane, lattice, edges[next]);
            lanes->edge[lane] = next;
            busy |= (uint64_t)1 << lane;
        }
        int rows = (63 - __builtin_clzll(busy)) / KARST_ROW_LANES + 1;
        place_probes(lanes, rows * KARST_ROW_LANES, lattice->step, &pass);
        KARST_KERNEL(karst_evaluate_slopes)(&pass, rows);

        uint64_t done = 0;
        for (int lane = 0; lane < rows * KARST_ROW_LANES; lane += KARST_DOUBLE_LANES) {
            const double *result = lane_of(pass.registers[plan->result], lane);
            done |= (uint64_t)advance(lanes, lane, result, lattice->step, pass.blur) << lane;
        }
        done &= busy;
        busy &= ~done;
        while (done) {
            int lane = karst_take_bit(&done);
            out[lanes->edge[lane]] = finish(lanes, lane);
        }
    }
    karst_arena_rewind(scratch, mark);
}
