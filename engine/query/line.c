/* Reads the crossing on one lattice edge. */
#include "engine/query/line.h"

#include "engine/mesh/surface.h"

karst_line_crossing karst_line_cross(const karst_chunk_rows *rows, karst_ivec3 local, int axis) {
    int row = karst_row_of(local.y, local.z);
    int corners = karst_cell_corners(rows->solid, row, local.x);
    bool lower_is_solid = corners & 1, upper_is_solid = corners >> (1 << axis) & 1;
    if (lower_is_solid == upper_is_solid)
        return (karst_line_crossing){0};
    karst_crossing crossing = karst_rows_crossing(rows, row, axis, local.x);
    return (karst_line_crossing){
        karst_crossing_position(crossing),
        karst_vec3_scale(karst_crossing_normal(crossing, axis), lower_is_solid ? 1 : -1),
        lower_is_solid,
        karst_edge_material(rows, row, local.x, axis),
    };
}
