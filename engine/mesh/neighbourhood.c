/* Reads samples, faces and vertices from chunks of up to three levels. */
#include "engine/mesh/neighbourhood.h"

#include "engine/mesh/cubes.h"

#include <assert.h>
#include <string.h>

enum {
    OWN_STEP = 2, /* half cells in one of the middle chunk's */
};

/* Samples here are a chunk's own, counted from its first owned one; points are in half cells. */
static karst_ivec3 sample_at(const karst_neighbour *holder, karst_ivec3 point) {
    for (int axis = 0; axis < 3; axis++)
        point.v[axis] = karst_floor_div(point.v[axis] - holder->space.min.v[axis], holder->step);
    return point;
}

static karst_ivec3 point_at(const karst_neighbour *holder, karst_ivec3 sample) {
    for (int axis = 0; axis < 3; axis++)
        sample.v[axis] = holder->space.min.v[axis] + holder->step * sample.v[axis];
    return sample;
}

static int row_of(karst_ivec3 sample) {
    return karst_row_of(sample.y + 1, sample.z + 1);
}

static const karst_chunk_rows *rows_of(karst_neighbourhood *around, karst_neighbour *holder) {
    if (!holder->surface)
        holder->surface = karst_surface_of(holder->chunk, around->engine);
    return &holder->surface->rows;
}

static bool is_solid(karst_neighbourhood *around, karst_neighbour *holder, karst_ivec3 sample) {
    if (karst_chunk_is_uniform(holder->chunk))
        return holder->chunk->uniform_material != KARST_AIR;
    return karst_sample_bit(rows_of(around, holder)->solid, sample);
}

/* The plane on an edge, or 0. Its normal, toward the air, is added to `normal`. */
static uint32_t read_plane(karst_neighbourhood *around, karst_neighbour *holder, karst_ivec3 sample,
                           int axis, karst_vec3 *normal) {
    bool lower_is_solid = is_solid(around, holder, sample);
    if (lower_is_solid == is_solid(around, holder, karst_sample_above(sample, axis)))
        return 0;
    uint32_t plane =
        karst_rows_crossing(rows_of(around, holder), row_of(sample), axis, sample.x + 1);
    for (int part = 0; part < 3; part++)
        normal->v[(axis + part) % 3] += (lower_is_solid ? 1 : -1) * karst_plane_normal(plane, part);
    return plane;
}

static void add_chunk(karst_neighbourhood *around, const karst_chunk *chunk,
                      karst_chunk_key middle) {
    karst_neighbour *added = &around->chunks[around->count++];
    *added = (karst_neighbour){.chunk = chunk, .step = 1 << (chunk->key.lod - middle.lod + 1)};
    for (int axis = 0; axis < 3; axis++) {
        int32_t first = chunk->key.index.v[axis] * added->step - middle.index.v[axis] * OWN_STEP;
        added->space.min.v[axis] = first * KARST_CHUNK_SIZE;
        added->space.max.v[axis] = (first + added->step) * KARST_CHUNK_SIZE;
    }
}

static void overrule(karst_neighbourhood *around, karst_neighbour *finer) {
    const karst_neighbour *middle = around->chunks;
    karst_box shared = karst_box_intersect(middle->space, finer->space);
    for (int z = shared.min.z; z <= shared.max.z; z += OWN_STEP) {
        for (int y = shared.min.y; y <= shared.max.y; y += OWN_STEP) {
            int row = karst_row_of(y / OWN_STEP + 1, z / OWN_STEP + 1);
            karst_ivec3 sample = sample_at(finer, karst_ivec3_of(shared.min.x, y, z));
            for (int x = shared.min.x; x <= shared.max.x; x += OWN_STEP, sample.x += OWN_STEP) {
                uint64_t bit = (uint64_t)2 << x / OWN_STEP;
                around->overruled[row] |= bit;
                around->solid[row] &= ~bit;
                around->solid[row] |= is_solid(around, finer, sample) ? bit : 0;
            }
        }
    }
}

/* Which third of a neighbourhood a cell is in, along one axis. */
static int third_of(int cell) {
    return (cell >= 0) + (cell >= KARST_CHUNK_SIZE);
}

static void mark_foreign_cells(karst_neighbourhood *around) {
    static const uint64_t thirds[3] = {1, KARST_OWNED_BITS, (uint64_t)2 << KARST_CHUNK_SIZE};
    uint64_t rows[3][3] = {0};
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD; digit++) {
        if (around->levels[digit] != KARST_LEVEL_SAME)
            rows[digit / 9][digit / 3 % 3] |= thirds[digit % 3];
    }
    for (int z = -1; z <= KARST_CHUNK_SIZE; z++) {
        for (int y = -1; y <= KARST_CHUNK_SIZE; y++)
            around->foreign[karst_row_of(y + 1, z + 1)] = rows[third_of(z)][third_of(y)];
    }
}

static void mark_merged_cells(karst_neighbourhood *around) {
    const uint64_t *own_solid = rows_of(around, around->chunks)->solid;
    for (int z = 0; z <= LAST_CELL; z++) {
        for (int row = karst_row_of(0, z); row <= karst_row_of(LAST_CELL, z); row++) {
            const uint64_t *near = around->overruled + row, *far = near + KARST_CHUNK_SIDE;
            uint64_t samples = near[0] | near[1] | far[0] | far[1];
            for (uint64_t left = (samples | samples >> 1) & karst_low_bits(LAST_CELL + 1); left;) {
                int x = karst_take_bit(&left);
                around->merged[row] |=
                    (uint64_t)karst_is_tangled(karst_cell_corners(own_solid, row, x)) << x;
            }
            around->has_merged |= around->merged[row] != 0;
        }
    }
}

karst_neighbourhood *karst_neighbourhood_open(const karst_chunk *chunk, karst_seams seams,
                                              const karst_chunk *const *inputs, bool sharp,
                                              karst_engine *engine) {
    karst_neighbourhood *around = KARST_ZEROED(&engine->scratch, karst_neighbourhood, 1);
    around->engine = engine;
    around->sharp = sharp;
    around->solved = KARST_MAP_OF(karst_ivec3);
    karst_seams_unpack(seams, around->levels);
    mark_foreign_cells(around);
    add_chunk(around, chunk, chunk->key);
    memcpy(around->solid, rows_of(around, around->chunks)->solid, sizeof around->solid);
    karst_chunk_key keys[KARST_SEAMS_MAX_INPUTS];
    size_t count = karst_seams_inputs(chunk->key, seams, keys);
    for (size_t i = 0; i < count; i++) {
        assert(memcmp(&inputs[i]->key, &keys[i], sizeof keys[i]) == 0);
        add_chunk(around, inputs[i], chunk->key);
        if (keys[i].lod < chunk->key.lod)
            overrule(around, &around->chunks[i + 1]);
    }
    mark_merged_cells(around);
    return around;
}

void karst_neighbourhood_close(karst_neighbourhood *around) {
    karst_map_free(&around->solved);
}

karst_neighbour_level karst_neighbourhood_level(const karst_neighbourhood *around,
                                                karst_ivec3 cell) {
    return around->levels[third_of(cell.x) + 3 * third_of(cell.y) + 9 * third_of(cell.z)];
}

/* The material of a solid sample: the middle chunk's, unless it is a finer one that made it so. */
static uint8_t material_at(karst_neighbourhood *around, karst_ivec3 own_sample) {
    karst_ivec3 point = point_at(around->chunks, own_sample);
    for (karst_neighbour *holder = around->chunks;; holder++) {
        assert(holder < around->chunks + around->count);
        karst_ivec3 sample = sample_at(holder, point);
        if (karst_box_has(holder->space, point) && is_solid(around, holder, sample))
            return karst_rows_material(rows_of(around, holder), row_of(sample), sample.x + 1);
    }
}

karst_vertex karst_neighbourhood_face(karst_neighbourhood *around, karst_ivec3 sample, int axis,
                                      uint32_t *plane) {
    *plane = 0;
    bool lower_is_solid = karst_sample_bit(around->solid, sample);
    karst_vertex face = {.material = material_at(
                             around, lower_is_solid ? sample : karst_sample_above(sample, axis))};
    face.normal[axis] = lower_is_solid ? NORMAL_LENGTH : -NORMAL_LENGTH;
    karst_vec3 normal = {0};
    if (is_solid(around, around->chunks, sample) == lower_is_solid)
        *plane = read_plane(around, around->chunks, sample, axis, &normal);
    karst_set_normal(face.normal, normal);
    return face;
}

/* What finer chunks show of the surface on the sides of one cell. Places are in their grid steps.
 */
typedef struct traces {
    karst_box cell;
    karst_vec3 crossing_sum, sample_sum, normal;
    int crossing_count, sample_count;
} traces;

static void add_traces(traces *found, karst_neighbourhood *around, karst_neighbour *finer) {
    karst_box shared = karst_box_intersect(found->cell, finer->space);
    for (int i = 0; i < 27 && !karst_box_is_empty(shared); i++) {
        karst_ivec3 steps = karst_ivec3_of(i % 3, i / 3 % 3, i / 9), point = found->cell.min;
        for (int axis = 0; axis < 3; axis++)
            point.v[axis] += steps.v[axis] * finer->step;
        if (!karst_box_has(shared, point))
            continue;
        karst_vec3 place = karst_vec3_scale(karst_vec3_from(steps), GRID);
        found->sample_sum = karst_vec3_add(found->sample_sum, place);
        found->sample_count++;
        for (int axis = 0; axis < 3; axis++) {
            if (point.v[axis] == shared.max.v[axis])
                continue;
            uint32_t plane =
                read_plane(around, finer, sample_at(finer, point), axis, &found->normal);
            if (!plane)
                continue;
            found->crossing_sum = karst_vec3_add(found->crossing_sum, place);
            found->crossing_sum.v[axis] += plane & (GRID - 1);
            found->crossing_count++;
        }
    }
}

/* A cell with no crossing of its own is on the surface only because of finer chunks. Its vertex is
 * the mean of their crossings on its sides, or failing those, of their samples there. The sums are
 * of integers, so their order does not matter. */
static karst_sheet borrow_sheet(karst_neighbourhood *around, const karst_neighbour *holder,
                                karst_ivec3 sample) {
    karst_ivec3 far = karst_ivec3_of(sample.x + 1, sample.y + 1, sample.z + 1);
    traces found = {.cell = {point_at(holder, sample), point_at(holder, far)}};
    for (size_t i = 0; i < around->count; i++) {
        if (2 * around->chunks[i].step == holder->step)
            add_traces(&found, around, &around->chunks[i]);
    }
    assert(found.sample_count > 0);
    karst_sheet borrowed = {0};
    for (int axis = 0; axis < 3; axis++) {
        double mean = found.crossing_count ? found.crossing_sum.v[axis] / found.crossing_count
                                           : found.sample_sum.v[axis] / found.sample_count;
        borrowed.point.v[axis] = KARST_CLAMP((int32_t)(mean / 2), 1, GRID - 1);
    }
    borrowed.normal_count = karst_set_normal(borrowed.normals[0], found.normal);
    return borrowed;
}

static karst_neighbour *holder_of(karst_neighbourhood *around, karst_ivec3 cell) {
    karst_neighbour *holder = around->chunks;
    bool in_reach = KARST_MAX(cell.x, KARST_MAX(cell.y, cell.z)) < KARST_CHUNK_SIZE;
    if (in_reach && karst_neighbourhood_level(around, cell) == KARST_LEVEL_SAME)
        return holder;
    karst_ivec3 centre =
        karst_ivec3_of(OWN_STEP * cell.x + 1, OWN_STEP * cell.y + 1, OWN_STEP * cell.z + 1);
    while (!karst_box_has(holder->space, centre)) {
        holder++;
        assert(holder < around->chunks + around->count);
    }
    return holder;
}

static bool has_crossing(karst_neighbourhood *around, karst_neighbour *holder, karst_ivec3 sample) {
    int corners = karst_cell_corners(rows_of(around, holder)->solid, row_of(sample), sample.x + 1);
    return corners != 0 && corners != 0xff;
}

static bool is_merged(const karst_neighbourhood *around, karst_ivec3 cell) {
    return karst_neighbourhood_level(around, cell) == KARST_LEVEL_COARSER ||
           karst_sample_bit(around->merged, cell);
}

static karst_dual_cell solve_cell(karst_neighbourhood *around, karst_ivec3 cell) {
    karst_neighbour *holder = holder_of(around, cell);
    karst_ivec3 sample = sample_at(holder, point_at(around->chunks, cell));
    karst_ivec3 place = karst_ivec3_of(sample.x + 1, sample.y + 1, sample.z + 1);
    karst_dual_cell solved = {.sheet_count = 1};
    if (has_crossing(around, holder, sample))
        solved = karst_solve_cell(holder->surface, place, around->sharp, is_merged(around, cell),
                                  around->engine->isa);
    else
        solved.sheets[0] = borrow_sheet(around, holder, sample);
    karst_ivec3 start = point_at(holder, sample);
    for (karst_sheet *sheet = solved.sheets; sheet < solved.sheets + solved.sheet_count; sheet++) {
        for (int axis = 0; axis < 3; axis++)
            sheet->point.v[axis] =
                (start.v[axis] * GRID + sheet->point.v[axis] * holder->step) / OWN_STEP;
    }
    return solved;
}

const karst_dual_cell *karst_neighbourhood_cell(karst_neighbourhood *around, karst_ivec3 cell) {
    karst_dual_cell *solved = karst_map_get(&around->solved, &cell);
    if (!solved) {
        solved = KARST_ARRAY(&around->engine->scratch, karst_dual_cell, 1);
        *solved = solve_cell(around, cell);
        karst_map_put(&around->solved, &cell, solved);
    }
    return solved;
}
