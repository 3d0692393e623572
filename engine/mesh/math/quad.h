/* Which diagonal cuts the quad on an edge into triangles, and whether those are sound. */
#ifndef KARST_MESH_QUAD
#define KARST_MESH_QUAD

#include "engine/mesh/math/integer.h"

/* In QUAD_EDGE's order, and in the edge's frame: along it, along the next axis, along the last. */
STRUCT(quad) {
    triple corners[4];
};

/* A position in the frame of an edge. */
FUNCTION triple edge_frame(triple position, lanes axis) {
    triple turned;
    UNROLLED for (int part = 0; part < 3; part++) {
        lanes other = choose(axis == 1, position.v[NEXT_AXIS(part)], position.v[LAST_AXIS(part)]);
        turned.v[part] = choose(axis == 0, position.v[part], other);
    }
    return turned;
}

FUNCTION triple quad_span(quad face, int from, int to) {
    triple span;
    UNROLLED for (int part = 0; part < 3; part++) {
        span.v[part] = face.corners[to % 4].v[part] - face.corners[from % 4].v[part];
    }
    return span;
}

/* How far the outline turns left at a corner, seen along the edge. */
FUNCTION lanes quad_turn(quad face, int corner) {
    triple arriving = quad_span(face, corner + 3, corner);
    triple leaving = quad_span(face, corner, corner + 1);
    return arriving.v[1] * leaving.v[2] - arriving.v[2] * leaving.v[1];
}

/* The corner, 0 or 1, at which the diagonal starts. It is the shorter, unless the quad has a dent:
 * then only the diagonal from the dent keeps a triangle from folding over. */
FUNCTION lanes quad_diagonal(quad face) {
    triple even = quad_span(face, 0, 2);
    triple odd = quad_span(face, 1, 3);
    lanes start =
        choose(dot_product(odd, odd) < dot_product(even, even), all_lanes(1), all_lanes(0));
    start = choose(lesser(quad_turn(face, 0), quad_turn(face, 2)) <= 0, all_lanes(0), start);
    return choose(lesser(quad_turn(face, 1), quad_turn(face, 3)) <= 0, all_lanes(1), start);
}

/* The faults of a triangle, as weights that add up. A face's envelope joins the two ends of its
 * edge to its outline, and no two envelopes of plain cells overlap (Ju and Udeshi). So only a
 * triangle that strays from its envelope can pass through another. */
#define FAULT_FACES_AWAY 1 /* from the normal of the edge's plane */
#define FAULT_STRAYS 2

/* The points are from the edge's lower end, and within the four cells. A triangle stays in the
 * envelope if its plane passes between the edge's ends. */
FUNCTION lanes triangle_faults(triple a, triple b, triple c, triple normal) {
    triple u, w, facing;
    UNROLLED for (int part = 0; part < 3; part++) {
        u.v[part] = b.v[part] - a.v[part];
        w.v[part] = c.v[part] - a.v[part];
    }
    UNROLLED for (int part = 0; part < 3; part++) {
        facing.v[part] = u.v[NEXT_AXIS(part)] * w.v[LAST_AXIS(part)] -
                         u.v[LAST_AXIS(part)] * w.v[NEXT_AXIS(part)];
    }
    lanes height = dot_product(facing, a), clearance = lesser(height, facing.v[0] * GRID - height);
    return choose(clearance <= 0, all_lanes(FAULT_STRAYS), all_lanes(0)) +
           choose(dot_product(facing, normal) <= 0, all_lanes(FAULT_FACES_AWAY), all_lanes(0));
}

/* Of the two triangles that a diagonal makes. */
FUNCTION lanes quad_faults(quad face, lanes start, triple normal) {
    quad turned;
    UNROLLED for (int corner = 0; corner < 4; corner++) {
        UNROLLED for (int part = 0; part < 3; part++) {
            turned.corners[corner].v[part] = choose(start == 0, face.corners[corner].v[part],
                                                    face.corners[(corner + 1) % 4].v[part]);
        }
    }
    return triangle_faults(turned.corners[0], turned.corners[1], turned.corners[2], normal) +
           triangle_faults(turned.corners[0], turned.corners[2], turned.corners[3], normal);
}

#endif
