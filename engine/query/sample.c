/* The material at a point between samples. */
#include "engine/query/sample.h"

#include "engine/query/cell.h"
#include "engine/query/line.h"
#include "engine/query/patch.h"

/* The line from a cell's lowest corner to a point, and how deep in solid its end lies. */
typedef struct sounding {
    karst_vec3 start, way;
    int depth;
} sounding;

static void count_passes(void *user, const karst_patch *patch, karst_vec3 corner) {
    sounding *line = user;
    karst_vec3 start = karst_vec3_sub(line->start, corner);
    for (int triangle = 0; triangle < patch->triangle_count; triangle++) {
        karst_patch_hit hit;
        if (karst_patch_meet(patch, triangle, start, line->way, 0, &hit) && hit.distance > 0 &&
            hit.distance <= 1)
            line->depth += hit.enters ? 1 : -1;
    }
}

/* `point` is from the lowest corner of `cell`. False if a chunk is not at hand. */
static bool find_solidity(karst_terrain *terrain, const karst_chunk *chunk, karst_ivec3 cell,
                          karst_vec3 point, bool *is_solid) {
    const karst_chunk_rows *rows = karst_terrain_open(terrain, chunk);
    karst_ivec3 local = karst_cell_local(cell);
    *is_solid = karst_cell_solid_corners(rows, local) & 1;
    for (int axis = 0; axis < 3; axis++) {
        if (karst_is_on_line(point, axis) && point.v[axis] > 0) {
            karst_line_crossing found = karst_line_cross(rows, local, axis);
            *is_solid ^= found.material != KARST_AIR && point.v[axis] >= found.position;
            return true;
        }
    }
    karst_vec3 start = karst_cell_nudged(karst_vec3_of(0, 0, 0));
    sounding line = {start, karst_vec3_sub(karst_cell_nudged(point), start), *is_solid};
    if (!karst_visit_patches(terrain, chunk, cell, (karst_extent){.max = point}, count_passes,
                             &line))
        return false;
    *is_solid = line.depth > 0;
    return true;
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
        *material = karst_terrain_filling(terrain, chunk);
        return true;
    }
    karst_vec3 point = karst_vec3_sub(position, karst_vec3_from(lowest));
    bool is_solid;
    if (!find_solidity(terrain, chunk, lowest, point, &is_solid))
        return false;
    if (is_solid) {
        karst_cell cell =
            karst_cell_from_rows(karst_terrain_open(terrain, chunk), karst_cell_local(lowest));
        *material = solid_material(&cell, point);
    }
    return true;
}

/* A liquid among the corners of a point's cell, whose chunk is at hand; or air. */
static uint8_t liquid_beside(karst_terrain *terrain, karst_vec3 position) {
    karst_ivec3 lowest;
    for (int axis = 0; axis < 3; axis++)
        lowest.v[axis] = karst_floor_coordinate(position.v[axis]);
    const karst_chunk *chunk = terrain->find_chunk(terrain->user, karst_cell_chunk(lowest));
    karst_cell cell =
        karst_cell_from_rows(karst_terrain_open(terrain, chunk), karst_cell_local(lowest));
    for (int corner = 0; corner < KARST_CELL_CORNERS; corner++) {
        if (karst_material_set_has(&terrain->liquids, cell.materials[corner]))
            return cell.materials[corner];
    }
    return KARST_AIR;
}

/* The ground's surface is the one that it has without liquids, and they fill what that leaves. */
bool karst_sample_with_liquids(karst_terrain *terrain, karst_vec3 position, uint8_t *material) {
    terrain->meets_liquids = false;
    if (!karst_sample(terrain, position, material))
        return false;
    if (*material != KARST_AIR || karst_material_set_is_empty(&terrain->liquids))
        return true;
    terrain->meets_liquids = true;
    bool is_known = karst_sample(terrain, position, material);
    if (is_known && karst_drained(*material, &terrain->liquids) != KARST_AIR)
        *material = liquid_beside(terrain, position);
    terrain->meets_liquids = false;
    return is_known;
}
