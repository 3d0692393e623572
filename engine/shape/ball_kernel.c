/* The rows and crossings of an unturned sphere, a vector of them at a time. */
#include "engine/math/vector.h"
#include "engine/shape/ball.h"

enum {
    LANES = KARST_DOUBLE_LANES
};

/* These two are for whole numbers under 2^51. */
KARST_INLINE karst_flags to_whole(karst_doubles value) {
    return (karst_flags)(value + KARST_ROUNDER) - (karst_flags)karst_splat(KARST_ROUNDER);
}

KARST_INLINE karst_doubles from_whole(karst_words value) {
    return (karst_doubles)(value + (karst_words)karst_splat(KARST_ROUNDER)) - KARST_ROUNDER;
}

KARST_INLINE karst_doubles clamp(karst_doubles value, double least, double most) {
    return karst_lesser(karst_greater(karst_splat(least), value), karst_splat(most));
}

KARST_INLINE karst_doubles coordinate(const karst_lattice *lattice, int axis, karst_doubles index) {
    return lattice->origin.v[axis] + index * lattice->step;
}

KARST_INLINE karst_doubles from_middle(const karst_ball *ball, int axis, karst_doubles world) {
    return world - ball->origin.v[axis] - ball->center.v[axis];
}

/* The lowest `count` bits, for any whole count. */
KARST_INLINE karst_words low_bits(karst_doubles count) {
    karst_words some = (((karst_words){0} + 1) << (karst_words)to_whole(clamp(count, 0, 63))) - 1;
    return some | (karst_words)(count >= 64);
}

static void classify(const karst_ball *ball, const karst_lattice *lattice, karst_mask *inside) {
    static const double lane_numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
    karst_doubles anchor = from_middle(ball, 0, karst_splat(ball->anchor.x));
    double lead = ball->anchor.x - lattice->origin.x, per_voxel = 1.0 / lattice->step;
    for (int z = 0; z < lattice->size.z; z++) {
        karst_doubles out_z = from_middle(ball, 2, coordinate(lattice, 2, karst_splat(z)));
        for (int y = 0; y < lattice->size.y; y += LANES) {
            karst_doubles out_y =
                from_middle(ball, 1, coordinate(lattice, 1, karst_load(lane_numbers) + y));
            karst_doubles square = ball->radius * ball->radius - (out_y * out_y + out_z * out_z);
            karst_doubles half = karst_sqrt(square);
            karst_doubles first = -karst_floor((karst_floor(anchor + half) - lead) * per_voxel);
            karst_doubles end = karst_floor((karst_floor(half - anchor) + lead) * per_voxel) + 1;
            end = karst_keep(square >= 0, karst_lesser(end, karst_splat(lattice->size.x)));
            for (int word = 0; word < inside->row_words; word++) {
                karst_words bits = low_bits(end - 64 * word) & ~low_bits(first - 64 * word);
                for (int lane = 0; lane < KARST_MIN(LANES, lattice->size.y - y); lane++)
                    karst_mask_row(inside, y + lane, z)[word] = bits[lane];
            }
        }
    }
}

/* One signed part of a crossing's normal. */
KARST_INLINE karst_flags normal_part(karst_doubles size, karst_doubles part) {
    return to_whole(karst_pick(part < 0, -size, size)) & 0x3ff;
}

/* karst_crossing_make() along axis 0. */
KARST_INLINE karst_flags make_crossings(karst_doubles position, const karst_doubles normal[3]) {
    karst_doubles first = karst_magnitude(normal[1]), second = karst_magnitude(normal[2]);
    karst_doubles sum = karst_keep(normal[0] > 0, normal[0]) + first + second;
    karst_doubles steps =
        karst_floor(clamp(position * KARST_CROSSING_STEPS + 0.5, 1, KARST_CROSSING_STEPS - 1));
    karst_doubles scale = (double)KARST_NORMAL_SUM / sum;
    karst_doubles u = karst_floor(first * scale + 0.5);
    karst_doubles v = karst_lesser(karst_floor(second * scale + 0.5), KARST_NORMAL_SUM - u);
    karst_flags parts = normal_part(u, normal[1]) << 12 | normal_part(v, normal[2]) << 22;
    return to_whole(steps) | (parts & (sum > 0x1p-1000) & (sum < INFINITY));
}

/* For each lane, the one of three values that `turn` places after its axis. */
KARST_INLINE karst_doubles by_axis(karst_doubles axis, int turn, const karst_doubles values[3]) {
    return karst_pick(axis == 0, values[turn],
                      karst_pick(axis == 1, values[(turn + 1) % 3], values[(turn + 2) % 3]));
}

/* Each lane holds a karst_edge. */
KARST_INLINE karst_flags cross_lanes(const karst_ball *ball, const karst_lattice *lattice,
                                     karst_words edges) {
    karst_doubles outs[3], anchors[3], lowers[3];
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; axis++) {
        karst_doubles world = coordinate(lattice, axis, from_whole(edges >> 16 * axis & 0xffff));
        outs[axis] = from_middle(ball, axis, world);
        anchors[axis] = from_middle(ball, axis, karst_splat(ball->anchor.v[axis]));
        lowers[axis] = world - ball->anchor.v[axis];
    }
    karst_doubles axis = from_whole(edges >> 8 * offsetof(karst_edge, axis) & 0xff);
    karst_doubles sign = 2 * from_whole(edges >> 8 * offsetof(karst_edge, starts_inside)) - 1;
    karst_doubles first = by_axis(axis, 1, outs), second = by_axis(axis, 2, outs);
    karst_doubles anchor = by_axis(axis, 0, anchors);
    karst_doubles square = ball->radius * ball->radius - (first * first + second * second);
    karst_doubles end = sign * karst_sqrt(square) - anchor;
    karst_doubles position = (end - by_axis(axis, 0, lowers)) * (1.0 / lattice->step);

    /* A line that only grazes the ball has no normal, and crosses at its sample that is inside. */
    position = karst_pick(square < 0, -sign, position);
    const karst_doubles normal[] = {(anchor + end) * sign, first * sign, second * sign};
    return make_crossings(position, normal) & (~(square < 0) | (KARST_CROSSING_STEPS - 1));
}

static void cross(const karst_ball *given, const karst_lattice *given_lattice,
                  const karst_edge *edges, size_t count, karst_crossing *out) {
    typedef karst_crossing crossings __attribute__((vector_size(LANES * sizeof(karst_crossing))));
    _Static_assert(sizeof(karst_edge) == sizeof(uint64_t), "an edge fills a lane");

    /* Copies, which the compiler knows that `out` cannot change. */
    const karst_ball ball = *given;
    const karst_lattice lattice = *given_lattice;
    for (size_t done = 0; done < count; done += LANES) {
        karst_words lanes = {0};
        size_t taken = KARST_MIN(count - done, LANES);
        if (taken == LANES)
            memcpy(&lanes, edges + done, sizeof lanes);
        else
            memcpy(&lanes, edges + done, taken * sizeof *edges);
        crossings made = __builtin_convertvector(cross_lanes(&ball, &lattice, lanes), crossings);
        if (taken == LANES)
            memcpy(out + done, &made, sizeof made);
        else
            memcpy(out + done, &made, taken * sizeof *out);
    }
}

const karst_ball_loops KARST_KERNEL(karst_ball_kernel) = {classify, cross};
