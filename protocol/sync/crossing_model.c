/* Predicts each crossing from the surface beside it, and codes what is left. */
#include "protocol/sync/crossing_model.h"

typedef karst_crossing_model model;

typedef enum residual_kind {
    RESIDUAL_U,
    RESIDUAL_V,
    RESIDUAL_POSITION,
} residual_kind;

/* A crossing as seen from the edge that is being coded. */
typedef struct reference {
    bool exists;
    int32_t point[3];  /* from that edge's lower end, in steps */
    int32_t normal[3]; /* leaning along that edge */
} reference;

static bool is_heeded(const model *state, karst_ivec3 at, int axis) {
    return karst_has_crossing(state->block, at, axis) &&
           !(state->heeds_surface_only && karst_edge_is_buried(state->block, at, axis));
}

static void normal_of(karst_crossing crossing, int axis, int32_t normal[3]) {
    normal[axis] = karst_crossing_w(crossing);
    normal[(axis + 1) % 3] = karst_crossing_u(crossing);
    normal[(axis + 2) % 3] = karst_crossing_v(crossing);
}

/* The crossing on the edge along `edge_axis` from at + offset, if there is one. */
static reference look_at(const model *state, karst_ivec3 at, int axis, karst_ivec3 offset,
                         int edge_axis) {
    karst_ivec3 from = karst_ivec3_of(at.x + offset.x, at.y + offset.y, at.z + offset.z);
    if (!is_heeded(state, from, edge_axis))
        return (reference){0};
    const karst_block *block = state->block;
    karst_crossing crossing =
        block->crossings[edge_axis][karst_lattice_index(&block->lattice, from.x, from.y, from.z)];
    reference found = {.exists = true};
    normal_of(crossing, edge_axis, found.normal);
    int32_t sign = found.normal[axis] < 0 ? -1 : 1;
    for (int i = 0; i < 3; i++) {
        found.normal[i] *= sign;
        found.point[i] = offset.v[i] * KARST_CROSSING_STEPS;
    }
    found.point[edge_axis] += karst_crossing_steps(crossing);
    return found;
}

/* The first crossing among the edges nearby that have been coded, the nearest first. */
static reference find_reference(const model *state, karst_ivec3 at, int axis) {
    reference found = {0};
    for (int other = 0; other < KARST_MIN(axis, 2) && !found.exists; other++)
        found = look_at(state, at, axis, karst_ivec3_of(0, 0, 0), other);
    for (int pass = 0; pass < 3; pass++) {
        for (int other = 0; other < 3 && !found.exists; other++) {
            karst_ivec3 offset = {0};
            offset.v[other] = -1;
            if (other == axis || (pass == 1 && other < axis))
                continue;
            offset.v[axis] = pass == 1;
            found = look_at(state, at, axis, offset, pass == 2 ? axis : other);
        }
    }
    if (!found.exists)
        found.normal[axis] = KARST_NORMAL_SUM;
    return found;
}

static int64_t whole_length(const int32_t normal[3]) {
    return (int64_t)sqrt(normal[0] * normal[0] + normal[1] * normal[1] + normal[2] * normal[2]);
}

/* On a sphere or a plane, the chord between two points is square to the sum of their normals. */
static int32_t predict_steps(const reference *near, const int32_t normal[3], int axis) {
    int64_t own_length = whole_length(normal), near_length = whole_length(near->normal);
    int64_t across = 0, along = 0;
    for (int i = 0; i < 3; i++) {
        int64_t sum = normal[i] * near_length + near->normal[i] * own_length;
        across += sum * near->point[i];
        along = i == axis ? sum : along;
    }
    if (!near->exists || along <= 0)
        return KARST_CROSSING_MIDDLE;
    return (int32_t)KARST_CLAMP(across / along, 1, KARST_CROSSING_STEPS - 1);
}

/* Its bit length, then its sign and the bits below the highest at even odds. */
static int32_t code_residual(model *state, residual_kind kind, int32_t value) {
    unsigned size = (unsigned)__builtin_abs(value);
    unsigned length =
        karst_code_tree(state->coder, state->length[kind][state->last_length], KARST_LENGTH_BITS,
                        size ? 32 - (unsigned)__builtin_clz(size) : 0);
    state->last_length = length;
    if (length == 0)
        return 0;
    bool is_negative = karst_code_at(state->coder, 0, value < 0);
    int32_t coded = 1;
    for (int bit = (int)length - 2; bit >= 0; bit--)
        coded = 2 * coded + karst_code_at(state->coder, 0, size >> bit & 1);
    return is_negative ? -coded : coded;
}

static bool code_predicted(model *state, karst_ivec3 at, int axis, karst_grain grain,
                           karst_crossing given, karst_crossing *stored) {
    reference near = find_reference(state, at, axis);
    karst_crossing guess =
        karst_crossing_at_grain(grain, predict_steps(&near, near.normal, axis),
                                near.normal[(axis + 1) % 3], near.normal[(axis + 2) % 3]);
    bool is_exact =
        karst_code_bit(state->coder, &state->is_exact[state->last_exact], given == guess);
    state->last_exact = (2 * state->last_exact + is_exact) & 3;
    *stored = guess;
    if (is_exact)
        return true;

    int32_t u = karst_crossing_u(guess), v = karst_crossing_v(guess);
    u += grain.normal *
         code_residual(state, RESIDUAL_U, (karst_crossing_u(given) - u) / grain.normal);
    v += grain.normal *
         code_residual(state, RESIDUAL_V, (karst_crossing_v(given) - v) / grain.normal);
    if (__builtin_abs(u) + __builtin_abs(v) > KARST_NORMAL_SUM)
        return false;
    int32_t normal[3];
    normal_of(karst_crossing_pack(0, u, v), axis, normal);
    int32_t steps = karst_crossing_steps(
        karst_crossing_at_grain(grain, predict_steps(&near, normal, axis), 0, 0));
    steps += grain.steps * code_residual(state, RESIDUAL_POSITION,
                                         (karst_crossing_steps(given) - steps) / grain.steps);
    *stored = karst_crossing_pack(steps, u, v);
    return steps > 0 && steps < KARST_CROSSING_STEPS;
}

/* What is built has flat faces, on which a crossing is simply the one on the next edge along. */
bool karst_code_crossing(karst_crossing_model *state, karst_ivec3 at, int axis, karst_grain grain) {
    karst_crossing *stored =
        &state->block
             ->crossings[axis][karst_lattice_index(&state->block->lattice, at.x, at.y, at.z)];
    karst_crossing given = state->coder->out ? *stored : 0, twin = state->last_crossing[axis];
    bool is_beside = false;
    for (int other = 0; other < 3 && !is_beside; other++) {
        karst_ivec3 from = at;
        from.v[other]--;
        is_beside = other != axis && is_heeded(state, from, axis);
        twin = is_beside ? *(stored - karst_lattice_stride(&state->block->lattice, other)) : twin;
    }
    unsigned *history = &state->last_repeat[axis];
    bool is_repeat =
        twin && karst_code_bit(state->coder, &state->is_repeat[is_beside][*history], given == twin);
    *history = (2 * *history + is_repeat) & 3;
    *stored = twin;
    bool is_valid = is_repeat || code_predicted(state, at, axis, grain, given, stored);
    if (!is_valid)
        *stored = KARST_CROSSING_MIDDLE;
    state->last_crossing[axis] = *stored;
    return is_valid;
}
