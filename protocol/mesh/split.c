/* Splitting a model by material and by the side of the box. */
#include "protocol/mesh/split.h"

#include <assert.h>
#include <stdlib.h>

/* The least cosine between a triangle and its side; the texture is stretched by the inverse. */
#define LEAST_FACING 0.5

static int side_toward(karst_vec3 way) {
    int axis = fabs(way.x) > fabs(way.z) ? 0 : 2;
    axis = fabs(way.v[axis]) > fabs(way.y) ? axis : 1;
    return 2 * axis + (way.v[axis] < 0);
}

/* Vertices' normals change more calmly than triangles' do, so the border between two sides is less
 * ragged if they decide. */
static int side_of(const karst_model *model, const uint32_t corners[3]) {
    karst_vec3 points[3], smooth = {0};
    for (int i = 0; i < 3; i++) {
        const karst_model_vertex *vertex = &model->vertices[corners[i]];
        points[i] = karst_model_steps(vertex);
        for (int axis = 0; axis < 3; axis++)
            smooth.v[axis] += vertex->normal[axis];
    }
    karst_vec3 flat = karst_vec3_cross(karst_vec3_sub(points[1], points[0]),
                                       karst_vec3_sub(points[2], points[0]));
    int side = side_toward(smooth);
    double facing = side % 2 ? -flat.v[side / 2] : flat.v[side / 2];
    return facing >= LEAST_FACING * karst_vec3_length(flat) ? side : side_toward(flat);
}

void karst_model_split(const karst_model *model, karst_model *parts) {
    if (model->index_count == 0)
        return;
    /* By vertex and side: its number in its part, plus one. */
    uint32_t(*numbers)[KARST_BOX_SIDES] = karst_alloc_zeroed(model->vertex_count, sizeof *numbers);
    for (size_t first = 0; first < model->index_count; first += 3) {
        const uint32_t *corners = model->indices + first;
        int side = side_of(model, corners);
        karst_model *part = &parts[model->vertices[corners[0]].material];
        karst_model_make_room(part, 3, 3);
        for (int i = 0; i < 3; i++) {
            karst_model_vertex vertex = model->vertices[corners[i]];
            assert(part == &parts[vertex.material]);
            uint32_t *number = &numbers[corners[i]][side];
            if (*number == 0) {
                vertex.material = (uint8_t)side;
                part->vertices[part->vertex_count++] = vertex;
                *number = (uint32_t)part->vertex_count;
            }
            part->indices[part->index_count++] = *number - 1;
        }
    }
    free(numbers);
}

void karst_box_project(int side, karst_vec3 point, double *right, double *down) {
    const double rights[KARST_BOX_SIDES] = {-point.z, point.z, point.x, point.x, point.x, -point.x};
    const double downs[KARST_BOX_SIDES] = {-point.y, -point.y, point.z,
                                           -point.z, -point.y, -point.y};
    *right = rights[side];
    *down = downs[side];
}
