/* Samples a distance-like function along rows, and searches edges for its zero. */
#include "engine/shape/implicit.h"

/* Halving first copes with a kink or a flat stretch; the secant then lands on a smooth surface. */
enum {
    HALVING_STEPS = 3,
    SECANT_STEPS = 2
};

/* Keeps a skip short of the surface, whatever the rounding. */
#define SKIP_SAFETY 0.99

typedef struct implicit_shape {
    karst_shape shape;
    const karst_implicit *implicit;
    const karst_transform *transform;
} implicit_shape;

static double measure(const implicit_shape *self, karst_ivec3 sample, int axis, double along,
                      karst_vec3 *gradient) {
    karst_vec3 point = karst_transform_to_local(self->transform, karst_vec3_from(sample));
    point = karst_vec3_along(point, karst_transform_local_axis(self->transform, axis), along);
    return self->implicit->distance(self->implicit->solid, point, gradient);
}

static void classify(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine) {
    const implicit_shape *self = (implicit_shape *)shape;
    double change_per_sample = self->implicit->slope * lattice->step *
                               karst_vec3_length(karst_transform_local_axis(self->transform, 0));
    double skip_per_value =
        engine->prune && change_per_sample > 0 ? SKIP_SAFETY / change_per_sample : 0;

    for (int z = 0; z < lattice->size.z; z++) {
        for (int y = 0; y < lattice->size.y && karst_engine_goes_on(engine); y++) {
            for (int x = 0; x < lattice->size.x && karst_engine_goes_on_at(engine, x + 1); x++) {
                double value = measure(self, karst_lattice_point(lattice, x, y, z), 0, 0, NULL);
                int32_t same_side = karst_floor_coordinate(fabs(value) * skip_per_value);
                int last = x + KARST_CLAMP(same_side, 0, lattice->size.x - 1 - x);
                if (value <= 0)
                    karst_row_set_span(karst_mask_row(inside, y, z), x, last);
                x = last;
            }
        }
    }
}

static double secant(const double at[2], const double value[2]) {
    double share = value[0] / (value[0] - value[1]);
    return at[0] + (at[1] - at[0]) * (share >= 0 && share <= 1 ? share : 0.5);
}

static karst_crossing search(const implicit_shape *self, const karst_lattice *lattice,
                             karst_edge edge) {
    karst_ivec3 lower = karst_lattice_point(lattice, edge.x, edge.y, edge.z);
    double at[2] = {!edge.starts_inside, edge.starts_inside}; /* the inner end, then the outer */
    double value[2];
    for (int end = 0; end < 2; end++)
        value[end] = measure(self, lower, edge.axis, at[end] * lattice->step, NULL);
    for (int step = 0; step < HALVING_STEPS + SECANT_STEPS; step++) {
        double guess = step < HALVING_STEPS ? (at[0] + at[1]) / 2 : secant(at, value);
        double found = measure(self, lower, edge.axis, guess * lattice->step, NULL);
        at[!(found <= 0)] = guess;
        value[!(found <= 0)] = found;
    }
    double position = karst_crossing_quantize(secant(at, value)) * (1.0 / KARST_CROSSING_STEPS);
    karst_vec3 gradient = {0};
    measure(self, lower, edge.axis, position * lattice->step, &gradient);
    return karst_edge_crossing(edge, position, karst_transform_normal(self->transform, gradient));
}

static void cross(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine) {

    for (size_t i = 0; i < count && karst_engine_goes_on(engine); i++)
        out[i] = search((implicit_shape *)shape, lattice, edges[i]);
}

void karst_fill_implicit(karst_block *block, const karst_implicit *implicit,
                         const karst_transform *transform, const karst_paint *paint,
                         karst_engine *engine) {
    karst_extent extent = karst_transform_extent(transform, implicit->extent);
    implicit_shape placed = {{extent, classify, cross}, implicit, transform};
    karst_fill(block, &placed.shape, paint, engine);
}
