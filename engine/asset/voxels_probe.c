/* Cells are cubes with flat faces. Densities are blended between the cells' centres. */
#include "engine/asset/voxels_probe.h"

enum {
    MAX_HALVINGS = 13 /* to finer than a crossing can store */
};

#define SOLID_DENSITY 0.5

static karst_ivec3 cell_at(karst_vec3 point) {
    return karst_ivec3_of(karst_floor_coordinate(point.x + 0.5),
                          karst_floor_coordinate(point.y + 0.5),
                          karst_floor_coordinate(point.z + 0.5));
}

/* The outermost densities carry on to the faces of the box. */
static double density_at(karst_voxel_probe *probe, karst_vec3 point) {
    const karst_box *box = &probe->cursor.voxels->box;
    karst_ivec3 base;
    karst_vec3 part;
    for (int axis = 0; axis < 3; axis++) {
        double within = KARST_CLAMP(point.v[axis], box->min.v[axis], box->max.v[axis]);
        base.v[axis] = karst_floor_coordinate(within);
        part.v[axis] = within - base.v[axis];
    }
    double sum = 0;
    for (int corner = 0; corner < 8; corner++) {
        karst_ivec3 cell = base;
        double weight = 1;
        for (int axis = 0; axis < 3; axis++) {
            int upper = corner >> axis & 1;
            cell.v[axis] += upper;
            weight *= upper ? part.v[axis] : 1 - part.v[axis];
        }
        if (weight > 0)
            sum += weight * karst_voxels_density(&probe->cursor, cell);
    }
    return sum;
}

static int material_at(karst_voxel_probe *probe, karst_vec3 point) {
    const karst_voxels *voxels = probe->cursor.voxels;
    karst_ivec3 cell = cell_at(point);
    if (!karst_box_has(voxels->box, cell))
        return KARST_BEYOND_VOXELS;
    if (voxels->content == KARST_VOXELS_DENSITIES)
        return density_at(probe, point) >= SOLID_DENSITY ? probe->materials[1] : KARST_AIR;
    return probe->materials[karst_voxels_get(&probe->cursor, cell)];
}

int karst_probe_material(karst_voxel_probe *probe, karst_ivec3 sample) {
    return material_at(probe, karst_transform_to_local(probe->transform, karst_vec3_from(sample)));
}

/* A piece of an edge with the lower end's material at `low` and another at `high`. */
typedef struct bracket {
    karst_vec3 start, run; /* the whole edge, in the asset's coordinates */
    double low, high;
} bracket;

static karst_vec3 point_of(const bracket *edge, double along) {
    return karst_vec3_along(edge->start, edge->run, along);
}

/* How many cell faces lie between the bracket's ends, and the axis of one. */
static int64_t faces_within(const bracket *edge, int *axis) {
    karst_ivec3 from = cell_at(point_of(edge, edge->low)), to = cell_at(point_of(edge, edge->high));
    int64_t faces = 0;
    for (int i = 0; i < 3; i++) {
        faces += __builtin_abs(to.v[i] - from.v[i]);
        *axis = to.v[i] != from.v[i] ? i : *axis;
    }
    return faces;
}

static void halve(karst_voxel_probe *probe, bracket *edge, int lower_material) {
    double middle = (edge->low + edge->high) / 2;
    if (material_at(probe, point_of(edge, middle)) == lower_material)
        edge->low = middle;
    else
        edge->high = middle;
}

static karst_crossing cross_face(karst_voxel_probe *probe, bracket edge, int axis) {
    int lower_material = material_at(probe, edge.start), across = 0;
    for (int i = 0; faces_within(&edge, &across) > 1 && i < MAX_HALVINGS; i++)
        halve(probe, &edge, lower_material);
    karst_vec3 normal = {0};
    normal.v[across] = edge.run.v[across] > 0 ? 1 : -1;
    double face = cell_at(point_of(&edge, edge.low)).v[across] + normal.v[across] / 2;
    return karst_crossing_make(axis, (face - edge.start.v[across]) / edge.run.v[across],
                               karst_transform_normal(probe->transform, normal));
}

static karst_crossing cross_density(karst_voxel_probe *probe, bracket edge, int axis) {
    int lower_material = material_at(probe, edge.start);
    for (int i = 0; i < MAX_HALVINGS; i++)
        halve(probe, &edge, lower_material);
    if (material_at(probe, point_of(&edge, edge.high)) == KARST_BEYOND_VOXELS ||
        lower_material == KARST_BEYOND_VOXELS)
        return cross_face(probe, edge, axis);

    double along = (edge.low + edge.high) / 2;
    karst_vec3 gradient;
    for (int i = 0; i < 3; i++) {
        const karst_box *box = &probe->cursor.voxels->box;
        karst_vec3 before = point_of(&edge, along), after = before;
        before.v[i] = KARST_MAX(before.v[i] - 1, box->min.v[i]);
        after.v[i] = KARST_MIN(after.v[i] + 1, box->max.v[i]);
        gradient.v[i] = (density_at(probe, after) - density_at(probe, before)) /
                        KARST_MAX(after.v[i] - before.v[i], 1);
    }
    karst_vec3 rising = karst_transform_normal(probe->transform, gradient);
    return karst_crossing_make(axis, along,
                               karst_vec3_scale(rising, lower_material == KARST_AIR ? 1 : -1));
}

karst_crossing karst_probe_crossing(karst_voxel_probe *probe, karst_ivec3 lower, int axis,
                                    int32_t length) {
    bracket edge = {
        .start = karst_transform_to_local(probe->transform, karst_vec3_from(lower)),
        .run = karst_vec3_scale(karst_transform_local_axis(probe->transform, axis), length),
        .high = 1,
    };
    return probe->cursor.voxels->content == KARST_VOXELS_DENSITIES
               ? cross_density(probe, edge, axis)
               : cross_face(probe, edge, axis);
}
