/* Fills a slab a column at a time. Only level edges need a search for their crossings. */
#include "engine/ops/roads/slab.h"

enum {
    HALVINGS = 12 /* as many as a crossing has bits */
};

#define SLOPE_STEP 0.25 /* voxels to either side, for a normal */

typedef struct slab_shape {
    karst_shape shape;
    const karst_slab *slab;
    karst_vec3 origin;
} slab_shape;

static karst_heights heights_at(const slab_shape *self, karst_vec3 point) {
    return self->slab->column(self->slab->user, point.x, point.z);
}

static bool is_between(karst_heights heights, double y) {
    return heights.low < heights.high && y >= heights.low && y <= heights.high;
}

static karst_vec3 sample_at(const slab_shape *self, const karst_lattice *lattice, int x, int y,
                            int z) {
    return karst_vec3_sub(karst_vec3_from(karst_lattice_point(lattice, x, y, z)), self->origin);
}

static void classify(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine) {
    const slab_shape *self = (slab_shape *)shape;
    for (int z = 0; z < lattice->size.z && karst_engine_goes_on(engine); z++) {
        for (int x = 0; x < lattice->size.x; x++) {
            karst_heights heights = heights_at(self, sample_at(self, lattice, x, 0, z));
            for (int y = 0; y < lattice->size.y && heights.low < heights.high; y++) {
                if (is_between(heights, sample_at(self, lattice, x, y, z).y))
                    karst_row_set_span(karst_mask_row(inside, y, z), x, x);
            }
        }
    }
}

/* The outward normal of the lower or the upper face. Where the slab ends it is taken to go on. */
static karst_vec3 face_normal(const slab_shape *self, karst_vec3 point, karst_heights here,
                              bool is_upper) {
    karst_vec3 normal = karst_vec3_of(0, 1, 0);
    for (int axis = 0; axis < 3; axis += 2) {
        double rise = 0, run = 0;
        for (int side = -1; side <= 1; side += 2) {
            karst_vec3 beside = point;
            beside.v[axis] += side * SLOPE_STEP;
            karst_heights there = heights_at(self, beside);
            if (there.low >= there.high)
                continue;
            rise += side * (is_upper ? there.high - here.high : there.low - here.low);
            run += SLOPE_STEP;
        }
        normal.v[axis] = run > 0 ? -rise / run : 0;
    }
    return karst_vec3_scale(normal, is_upper ? 1 : -1);
}

static karst_crossing cross_upright(const slab_shape *self, karst_vec3 lower, karst_edge edge,
                                    double step) {
    karst_heights here = heights_at(self, lower);
    double height = edge.starts_inside ? here.high : here.low;
    return karst_edge_crossing(edge, (height - lower.y) / step,
                               face_normal(self, lower, here, edge.starts_inside));
}

static karst_crossing cross_level(const slab_shape *self, karst_vec3 lower, karst_edge edge,
                                  double step) {
    karst_vec3 way = {0};
    way.v[edge.axis] = step;
    double in = !edge.starts_inside, out = edge.starts_inside;
    for (int i = 0; i < HALVINGS; i++) {
        double middle = (in + out) / 2;
        bool is_in = is_between(heights_at(self, karst_vec3_along(lower, way, middle)), lower.y);
        *(is_in ? &in : &out) = middle;
    }
    karst_vec3 point = karst_vec3_along(lower, way, in);
    karst_heights beyond = heights_at(self, karst_vec3_along(lower, way, out));
    karst_vec3 outward =
        beyond.low < beyond.high
            ? face_normal(self, point, heights_at(self, point), lower.y > beyond.high)
            : karst_vec3_scale(way, edge.starts_inside ? 1 : -1);
    return karst_edge_crossing(edge, (in + out) / 2, outward);
}

static void cross(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine) {
    const slab_shape *self = (slab_shape *)shape;
    for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        karst_vec3 lower = sample_at(self, lattice, edges[i].x, edges[i].y, edges[i].z);
        out[i] = (edges[i].axis == 1 ? cross_upright : cross_level)(self, lower, edges[i],
                                                                    lattice->step);
    }
}

void karst_fill_slab(karst_block *block, const karst_slab *slab, karst_vec3 origin,
                     const karst_paint *paint, karst_engine *engine) {
    karst_extent extent = {karst_vec3_add(slab->extent.min, origin),
                           karst_vec3_add(slab->extent.max, origin)};
    slab_shape shape = {{extent, classify, cross}, slab, origin};
    karst_fill(block, &shape.shape, paint, engine);
}
