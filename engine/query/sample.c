/* The material at a point between samples. */
#include "engine/query/sample.h"

#include "engine/query/cell.h"

/* Moves a point off the cell's faces, by amounts in no simple ratio, so that the line between two
 * such points passes no facet's rim. They are far below the step of a crossing. */
static karst_vec3 nudged(karst_vec3 point) {
    static const double NUDGES[3] = {1.4142e-7, 1.7321e-7, 2.2361e-7};
    for (int axis = 0; axis < 3; axis++)
        point.v[axis] = KARST_MIN(point.v[axis] + NUDGES[axis], 1 - NUDGES[axis]);
    return point;
}

/* Counts the surfaces passed on the way from the lowest corner. */
static bool is_solid(const karst_cell *cell, karst_vec3 point) {
    karst_facet facets[KARST_CELL_MAX_FACETS];
    int count = karst_cell_surface(cell, facets);
    karst_vec3 start = nudged(karst_vec3_of(0, 0, 0));
    karst_vec3 way = karst_vec3_sub(nudged(point), start);
    int depth = cell->materials[0] != KARST_AIR;
    for (int i = 0; i < count; i++) {
        karst_facet_hit hit;
        if (karst_facet_meet(&facets[i], start, way, 0, &hit) && hit.distance > 0 &&
            hit.distance <= 1)
            depth += hit.enters ? 1 : -1;
    }
    return depth > 0;
}

static karst_vec3 from_corner(int corner, karst_vec3 point) {
    return karst_vec3_sub(point, karst_vec3_of(corner & 1, corner >> 1 & 1, corner >> 2));
}

/* That of the nearest solid corner, unless a crossing into another solid lies between. */
static uint8_t solid_material(const karst_cell *cell, karst_vec3 point) {
    int nearest = 0;
    double least = INFINITY;
    for (int corner = 0; corner < KARST_CELL_CORNERS; corner++) {
        double distance = karst_vec3_length(from_corner(corner, point));
        if (cell->materials[corner] != KARST_AIR && distance < least) {
            least = distance;
            nearest = corner;
        }
    }
    for (int axis = 0; axis < 3; axis++) {
        int lower = nearest & ~(1 << axis), upper = nearest | 1 << axis;
        uint8_t other = cell->materials[nearest ^ 1 << axis];
        if (other == KARST_AIR || other == cell->materials[nearest])
            continue;
        karst_crossing crossing = cell->crossings[lower][axis];
        karst_vec3 offset = from_corner(lower, point);
        offset.v[axis] -= karst_crossing_position(crossing);
        double height = karst_vec3_dot(offset, karst_crossing_normal(crossing, axis));
        if (nearest == upper ? height < 0 : height > 0)
            return other;
    }
    return cell->materials[nearest];
}

bool karst_sample(karst_terrain *terrain, karst_vec3 position, uint8_t *material) {
    *material = KARST_AIR;
    karst_ivec3 lowest;
    for (int axis = 0; axis < 3; axis++) {
        if (!(fabs(position.v[axis]) <= KARST_MAX_COORDINATE))
            return true;
        lowest.v[axis] = karst_floor_coordinate(position.v[axis]);
    }
    const karst_chunk *chunk = terrain->find_chunk(terrain->user, karst_cell_chunk(lowest));
    if (!chunk)
        return false;
    if (karst_chunk_is_uniform(chunk)) {
        *material = chunk->uniform_material;
        return true;
    }
    karst_cell cell =
        karst_cell_from_rows(karst_terrain_open(terrain, chunk), karst_cell_local(lowest));
    karst_vec3 point = karst_vec3_sub(position, karst_vec3_from(lowest));
    if (is_solid(&cell, point))
        *material = solid_material(&cell, point);
    return true;
}
