/* Traces a face's outline, and fills it.
 *
 * The surface may pass twice through the side that two cells share, and join the same two sheets
 * both times. One line between their vertices would then have four faces. So each of the two lines
 * bends, at a vertex of its own in that side. */
#include "engine/mesh/face.h"

#include <string.h>

void karst_face_set_cell(karst_face *face, int corner, const karst_dual_cell *cell) {
    karst_ivec3 place = karst_cell_around(face->place, face->axis, corner);
    int edge = 4 * face->axis + QUAD_EDGE(corner);
    const karst_sheet *sheet = &cell->sheets[karst_sheet_of(cell, edge)];
    karst_vertex *vertex = &face->corners[corner];
    face->cells[corner] = cell;
    for (int axis = 0; axis < 3; axis++)
        vertex->position[axis] = (int16_t)((place.v[axis] - 1) * GRID + sheet->point.v[axis]);
    vertex->material = sheet->material;
    memcpy(vertex->normal, sheet->normals[EDGE_GROUP(sheet->groups, edge)], sizeof vertex->normal);
}

/* A bit for each of the four edges in the lower (0) or upper (1) side of a cell. */
static uint64_t side_edges(int axis, int side) {
    return (uint64_t)(0x5 << side << 4 * LAST_AXIS(axis) | 0x3 << 2 * side << 4 * NEXT_AXIS(axis));
}

/* Whether the sheet of one edge crosses all four edges of a side of the cell. */
static bool passes_twice(const karst_dual_cell *cell, int edge, int axis, int side) {
    for (uint64_t left = side_edges(axis, side); left;) {
        int other = karst_take_bit(&left);
        if (!cell->planes[other] || karst_sheet_of(cell, other) != karst_sheet_of(cell, edge))
            return false;
    }
    return cell->corners != 0;
}

static int air_end(const karst_dual_cell *cell, int edge) {
    int lower = EDGE_LOWER_CORNER(edge);
    return lower | (cell->corners >> lower & 1) << EDGE_AXIS(edge);
}

/* From the cell's lowest corner. */
static karst_vertex crossing_in(const karst_dual_cell *cell, int edge) {
    int lower = EDGE_LOWER_CORNER(edge);
    karst_ivec3 place = karst_ivec3_of(1 + (lower & 1), 1 + (lower >> 1 & 1), 1 + (lower >> 2));
    return karst_plane_vertex(cell->planes[edge], place, EDGE_AXIS(edge),
                              cell->corners >> lower & 1);
}

/* In the upper side `across` of the cell at `place`, the surface cuts off the air end of `edge`.
 * The bend lies midway between the two crossings next to that corner. */
static karst_vertex make_bend(const karst_dual_cell *cell, karst_ivec3 place, int edge,
                              int across) {
    int air = air_end(cell, edge), partner = edge;
    for (uint64_t left = side_edges(across, 1); partner == edge || air_end(cell, partner) != air;)
        partner = karst_take_bit(&left);
    karst_vertex first = crossing_in(cell, edge), second = crossing_in(cell, partner);
    karst_vertex bend = {.material = cell->sheets[karst_sheet_of(cell, edge)].material};
    karst_vec3 normal;
    for (int axis = 0; axis < 3; axis++) {
        int middle = (first.position[axis] + second.position[axis]) / 2;
        middle = axis == across ? GRID : KARST_MAX(middle, 1);
        bend.position[axis] = (int16_t)((place.v[axis] - 1) * GRID + middle);

        /* A nudge toward the air keeps opposite normals from cancelling. */
        normal.v[axis] = first.normal[axis] + second.normal[axis] + (air >> axis & 1) - 0.5;
    }
    karst_set_normal(bend.normal, normal);
    return bend;
}

/* The first two sides of an outline lead up, along the next axis and the last; the others back. */
static bool find_bend(const karst_face *face, int side, karst_vertex *bend) {
    if (!face->cells[side] || !face->cells[(side + 1) % 4])
        return false;
    int across = side % 2 ? LAST_AXIS(face->axis) : NEXT_AXIS(face->axis);
    int lower = side < 2 ? side : (side + 1) % 4, upper = side < 2 ? side + 1 : side;
    int edge = 4 * face->axis + QUAD_EDGE(lower);
    if (!passes_twice(face->cells[lower], edge, across, 1) ||
        !passes_twice(face->cells[upper], 4 * face->axis + QUAD_EDGE(upper), across, 0))
        return false;
    *bend = make_bend(face->cells[lower], karst_cell_around(face->place, face->axis, lower), edge,
                      across);
    return true;
}

/* The corners are given counter-clockwise about the edge. */
static void add_triangle(karst_face_triangles *made, const karst_face *face, int a, int b, int c) {
    uint8_t *indices = made->indices[made->count++];
    indices[0] = (uint8_t)a;
    indices[1] = (uint8_t)(face->lower_is_solid ? b : c);
    indices[2] = (uint8_t)(face->lower_is_solid ? c : b);
}

karst_face_triangles karst_face_cut(const karst_face *face, karst_cut cut) {
    karst_face_triangles made = {.vertex_count = 4};
    int outline[KARST_FACE_MAX_TRIANGLES], length = 0;
    for (int corner = 0; corner < 4; corner++) {
        made.vertices[corner] = face->corners[corner];
        outline[length++] = corner;
        if (find_bend(face, corner, &made.vertices[made.vertex_count]))
            outline[length++] = made.vertex_count++;
    }
    if (length == 4 && cut != KARST_CUT_FAN) {
        int start = cut == KARST_CUT_ODD;
        add_triangle(&made, face, start, start + 1, start + 2);
        add_triangle(&made, face, start, start + 2, (start + 3) % 4);
        return made;
    }
    int hub = made.vertex_count++;
    made.vertices[hub] =
        karst_plane_vertex(face->plane, face->place, face->axis, face->lower_is_solid);
    made.vertices[hub].material = face->corners[0].material; /* so that thin top layers show */
    for (int i = 0; i < length; i++)
        add_triangle(&made, face, hub, outline[i], outline[(i + 1) % length]);
    return made;
}
