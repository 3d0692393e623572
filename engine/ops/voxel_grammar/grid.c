/* Testing and changing the samples of a voxel grammar's region, with its bit rows kept in step. */
#include "engine/ops/voxel_grammar/grid.h"

#include "engine/density/surface.h"

/* Where the rules' x points in the world. Their z is a quarter turn on: (-z, x). */
static const struct { int x, z; } forward[] = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}};

karst_ivec3 karst_grid_size(karst_box region, karst_facing facing) {
    int32_t across = region.max.x - region.min.x + 1, deep = region.max.z - region.min.z + 1;
    return karst_ivec3_of(forward[facing].x ? across : deep, region.max.y - region.min.y + 1,
                          forward[facing].x ? deep : across);
}

/* Into an array that has `row` items for each row of the view. */
static karst_indexer indexer_by_rows(const karst_grid *grid, ptrdiff_t row) {
    const karst_indexer *x = &grid->view_x, *z = &grid->view_z;
    ptrdiff_t slice = row * grid->view->lattice.size.y;
    return (karst_indexer){x->start + row * grid->view_y + slice * z->start, x->x + slice * z->x,
                           row, x->z + slice * z->z};
}

static void orient(karst_grid *grid, karst_box region, karst_facing facing) {
    const karst_lattice *lattice = &grid->view->lattice;
    int x = forward[facing].x, z = forward[facing].z;
    karst_ivec3 corner =
        karst_ivec3_of((x - z > 0 ? region.min.x : region.max.x) - lattice->origin.x,
                       region.min.y - lattice->origin.y,
                       (x + z > 0 ? region.min.z : region.max.z) - lattice->origin.z);
    grid->view_x = (karst_indexer){corner.x, x, 0, -z};
    grid->view_y = corner.y;
    grid->view_z = (karst_indexer){corner.z, z, 0, x};
    grid->samples = indexer_by_rows(grid, lattice->size.x);
    grid->touched_bits = indexer_by_rows(grid, 64 * (ptrdiff_t)grid->touched.row_words);
}

/* A row as the kernel wants it: in place if it can be, else gathered into `spare`. */
static const float *row_values(const karst_grid *grid, const karst_predicate *predicate, int y,
                               int z, float *spare) {
    const karst_density *view = grid->view;
    ptrdiff_t index = karst_indexer_at(&grid->samples, karst_ivec3_of(0, y, z));
    bool any_material = predicate->kind == KARST_PREDICATE_DENSITY;
    if (any_material && grid->samples.x == 1)
        return view->values + index;
    for (int x = 0; x < grid->size.x; x++, index += grid->samples.x)
        spare[x] =
            any_material || view->materials[index] == predicate->material ? view->values[index] : 0;
    return spare;
}

void karst_grid_classify(karst_grid *grid, int z) {
    for (int plane = 0; plane < grid->plane_count; plane++) {
        const karst_predicate *predicate = &grid->predicates[plane];
        uint64_t *row =
            grid->planes + grid->plane_words * (size_t)plane + karst_grid_row(grid, 0, z);
        for (int y = 0; y < grid->size.y && karst_engine_goes_on_at(grid->engine, y);
             y++, row += grid->row_words)
            grid->kernels->classify(row_values(grid, predicate, y, z, grid->spare_row),
                                    grid->size.x, predicate->low, predicate->high, row);
    }
}

karst_grid karst_grid_make(const karst_grammar *grammar, karst_density *view, karst_box region,
                           karst_facing facing, int32_t material, karst_engine *engine) {
    karst_grid grid = {.view = view,
                       .size = karst_grid_size(region, facing),
                       .material = material,
                       .kernels = KARST_KERNEL_FOR(engine->isa, karst_grammar_bits),
                       .predicates = grammar->planes,
                       .plane_count = grammar->plane_count,
                       .touched = karst_mask_make(view->lattice.size, &engine->scratch),
                       .flipped = KARST_NO_PATCH,
                       .engine = engine};
    orient(&grid, region, facing);
    grid.row_words = ((size_t)grid.size.x + 63) / 64;
    grid.plane_words = karst_grid_row(&grid, 0, grid.size.z);
    size_t words = grid.plane_words * (size_t)KARST_MAX(grid.plane_count, 1);
    grid.planes = KARST_ZEROED(&engine->scratch, uint64_t, words + KARST_PROBE_SLACK);
    grid.spare_row = KARST_ARRAY(&engine->scratch, float, (size_t)grid.size.x);
    return grid;
}

static bool is_beside_surface(const karst_density *view, karst_ivec3 at) {
    bool solid = karst_density_is_solid(view->values[karst_index_at(&view->lattice, at)]);
    for (int side = 0; side < 6; side++) {
        karst_ivec3 other = karst_ivec3_step(at, side / 2, side % 2 ? 1 : -1);
        if (karst_size_holds(view->lattice.size, other) &&
            karst_density_is_solid(view->values[karst_index_at(&view->lattice, other)]) != solid)
            return true;
    }
    return false;
}

/* The upward part of the unit normal, from a Sobel gradient. NaN where density is level. */
static double upwardness(const karst_density *view, karst_ivec3 at) {
    const karst_ivec3 size = view->lattice.size;
    karst_vec3 gradient = {0};
    for (int z = -1; z <= 1; z++) {
        for (int y = -1; y <= 1; y++) {
            const float *row =
                view->values + karst_lattice_index(&view->lattice, 0,
                                                   KARST_CLAMP(at.y + y, 0, size.y - 1),
                                                   KARST_CLAMP(at.z + z, 0, size.z - 1));
            double left = row[KARST_MAX(at.x - 1, 0)], right = row[KARST_MIN(at.x + 1, size.x - 1)];
            double across = left + 2.0 * row[at.x] + right;
            gradient.x += (right - left) * (y ? 1 : 2) * (z ? 1 : 2);
            gradient.y += across * y * (z ? 1 : 2);
            gradient.z += across * z * (y ? 1 : 2);
        }
    }
    double length = karst_vec3_length(gradient);
    return length > 0 ? -gradient.y / length : NAN;
}

/* The material is fetched only if it matters, since it is seldom in the cache. */
static inline bool holds(const karst_predicate *predicate, float value, const uint8_t *material) {
    if (predicate->kind == KARST_PREDICATE_MATERIAL && *material != predicate->material)
        return false;
    return (value >= predicate->low) & (value <= predicate->high);
}

bool karst_grid_test(const karst_grid *grid, const karst_predicate *predicate, karst_ivec3 at) {
    if (predicate->kind == KARST_PREDICATE_SLOPE) {
        karst_ivec3 place = karst_grid_in_view(grid, at);
        double up = is_beside_surface(grid->view, place) ? upwardness(grid->view, place) : NAN;
        return up >= predicate->low && up <= predicate->high;
    }
    ptrdiff_t index = karst_indexer_at(&grid->samples, at);
    return holds(predicate, grid->view->values[index], &grid->view->materials[index]);
}

static void decide_material(karst_grid *grid, int x, int y, int z, ptrdiff_t index) {
    karst_ivec3 at = karst_grid_in_view(grid, karst_ivec3_of(x, y, z));
    if (grid->view->materials[index] == KARST_AIR)
        grid->view->materials[index] =
            grid->material >= KARST_FIRST_MATERIAL
                ? (uint8_t)grid->material
                : karst_density_material_beside(grid->view, at.x, at.y, at.z);
}

/* Returns the planes' bits that it flipped, ORed together. */
__attribute__((always_inline)) static inline uint64_t store(karst_grid *grid, int x, int y, int z,
                                                            ptrdiff_t index, float value) {
    float *stored = &grid->view->values[index];
    if (karst_density_is_solid(value) && !karst_density_is_solid(*stored))
        decide_material(grid, x, y, z, index);
    *stored = value;
    size_t bit = (size_t)karst_indexer_at(&grid->touched_bits, karst_ivec3_of(x, y, z));
    grid->touched.words[bit >> 6] |= (uint64_t)1 << (bit & 63);

    uint64_t *word = grid->planes + karst_grid_row(grid, y, z) + (x >> 6), flips = 0;
    for (int plane = 0; plane < grid->plane_count; plane++, word += grid->plane_words) {
        uint64_t now = holds(&grid->predicates[plane], value, &grid->view->materials[index]);
        uint64_t flip = (*word >> (x & 63) & 1) ^ now;
        *word ^= flip << (x & 63);
        flips |= flip;
    }
    return flips;
}

static inline void note_flipped(karst_grid *grid, int x0, int y0, int x1, int y1) {
    karst_grid_patch *patch = &grid->flipped;
    *patch = (karst_grid_patch){KARST_MIN(patch->x0, x0), KARST_MIN(patch->y0, y0),
                                KARST_MAX(patch->x1, x1), KARST_MAX(patch->y1, y1)};
}

static inline float clamped(float value) {
    return value > 0 ? KARST_MIN(value, 1) : 0;
}

/* Density falls or rises to what it would be beside a true sphere. */
static void stamp_ball(karst_grid *grid, karst_ivec3 center, float radius, bool fills) {
    int reach = (int)(radius + KARST_SOLID_DENSITY);
    karst_box box = karst_box_intersect(
        karst_box_pad((karst_box){center, center}, reach),
        karst_box_of(0, 0, 0, grid->size.x - 1, grid->size.y - 1, grid->size.z - 1));
    karst_ivec3 at;
    for (at.z = box.min.z; at.z <= box.max.z && karst_engine_goes_on(grid->engine); at.z++) {
        for (at.y = box.min.y; at.y <= box.max.y; at.y++) {
            for (at.x = box.min.x; at.x <= box.max.x; at.x++) {
                int x = at.x - center.x, y = at.y - center.y, z = at.z - center.z;
                float inward = radius - sqrtf((float)(x * x + y * y + z * z));
                float value = clamped(KARST_SOLID_DENSITY + (fills ? inward : -inward));
                ptrdiff_t index = karst_indexer_at(&grid->samples, at);
                if (fills ? value > grid->view->values[index] : value < grid->view->values[index])
                    store(grid, at.x, at.y, at.z, index, value);
            }
        }
    }
    note_flipped(grid, box.min.x, box.min.y, box.max.x, box.max.y);
}

void karst_grid_transform(karst_grid *grid, const karst_rule *rule, int left, int bottom, int front,
                          float delta, uint64_t random) {
    uint64_t flips = 0;
    for (size_t i = 0; i < rule->actions.count; i++) {
        const karst_voxel_action *action = &rule->actions.items[i];
        int x = left + action->cell.x, y = bottom + action->cell.y, z = front + action->cell.z;
        ptrdiff_t index = karst_indexer_at(&grid->samples, karst_ivec3_of(x, y, z));
        float before = grid->view->values[index], value = action->value + delta;
        if (karst_voxel_action_is_ball(action)) {
            value += action->spread * (float)karst_unit_random(karst_mix(random, i));
            if (value > 0)
                stamp_ball(grid, karst_ivec3_of(x, y, z),
                           KARST_MIN(value, (float)KARST_GRAMMAR_MAX_RADIUS),
                           action->kind == KARST_ACTION_FILL);
            continue;
        }
        if (action->kind == KARST_ACTION_MATERIAL) {
            bool solid = action->material != KARST_AIR;
            if (solid)
                grid->view->materials[index] = action->material;
            value = karst_density_is_solid(before) == solid ? before : (float)solid;
        } else {
            value = clamped(action->kind == KARST_ACTION_ADD ? before + value : value);
        }
        flips |= store(grid, x, y, z, index, value);
    }
    if (flips)
        note_flipped(grid, left, bottom, left + rule->size.x - 1, bottom + rule->size.y - 1);
}
