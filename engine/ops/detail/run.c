/* Runs detail rules over the samples near a block's surface. */
#include "engine/base/walk.h"
#include "engine/density/surface.h"
#include "engine/ops/detail/detail.h"
#include "engine/ops/detail/rewrite.h"

typedef struct detailing {
    const karst_detail *detail;
    const karst_detail_site *site;
    const uint8_t *materials;
    ptrdiff_t strides[3];
    double *variables;

    /* The sample in hand. */
    size_t index;
    uint64_t seed, draws;
} detailing;

static double draw(detailing *run) {
    return karst_unit_random(karst_mix(run->seed, run->draws++));
}

static bool has_feature(const detailing *run, size_t index, double number) {
    if (!(number >= 0 && number < (double)run->detail->feature_count))
        return false;
    const karst_detail_feature *feature = &run->detail->features[(size_t)number];
    uint8_t material = run->materials[index];
    return karst_material_set_has(&feature->materials, material) ||
           (feature->shape_tags && material != KARST_AIR &&
            (run->site->tags[index] & feature->shape_tags));
}

static size_t neighbour(const detailing *run, int x, int y, int z) {
    return run->index + (size_t)(x * run->strides[0] + y * run->strides[1] + z * run->strides[2]);
}

static int within_radius(const detailing *run, double offset) {
    int32_t whole = karst_floor_coordinate(offset + 0.5);
    return KARST_CLAMP(whole, -run->detail->radius, run->detail->radius);
}

static double call_rand(void *user, const double *arguments, int count) {
    double low = count == 2 ? arguments[0] : 0;
    return low + ((count ? arguments[count - 1] : 1) - low) * draw(user);
}

static double call_has(void *user, const double *arguments, int count) {
    const detailing *run = user;
    int offset[3] = {0};
    for (int i = 1; i < count; i++)
        offset[i - 1] = within_radius(run, arguments[i]);
    return has_feature(run, neighbour(run, offset[0], offset[1], offset[2]), arguments[0]);
}

static double call_near(void *user, const double *arguments, int count) {
    const detailing *run = user;
    int radius = count == 2 ? within_radius(run, arguments[1]) : run->detail->radius;
    int found = 0;
    for (int z = -radius; z <= radius; z++) {
        for (int y = -radius; y <= radius; y++) {
            for (int x = -radius; x <= radius; x++)
                found += (x || y || z) && has_feature(run, neighbour(run, x, y, z), arguments[0]);
        }
    }
    return found;
}

const karst_expr_function karst_detail_functions[KARST_DETAIL_FUNCTIONS] = {
    [KARST_DETAIL_RAND] = {"rand", 0, 2, call_rand},
    [KARST_DETAIL_HAS] = {"has", 1, 4, call_has},
    [KARST_DETAIL_NEAR] = {"near", 1, 2, call_near},
};

/* Adds the normal of the edge up from `lower`, if it lies between solid and air. */
static void add_normal(const detailing *run, size_t lower, int axis, karst_vec3 *sum) {
    bool starts_solid = run->materials[lower] != KARST_AIR;
    if (starts_solid == (run->materials[lower + (size_t)run->strides[axis]] != KARST_AIR))
        return;
    karst_vec3 normal = karst_crossing_normal(run->site->block->crossings[axis][lower], axis);
    *sum = karst_vec3_along(*sum, normal, starts_solid ? 1 : -1);
}

/* From the crossings on the sample's own edges; without any, from those within `radius`. */
static karst_vec3 outward_normal(const detailing *run, int radius) {
    karst_vec3 sum = {0};
    for (int axis = 0; axis < 3; axis++) {
        add_normal(run, run->index, axis, &sum);
        add_normal(run, run->index - (size_t)run->strides[axis], axis, &sum);
    }
    karst_box around = karst_box_of(-radius, -radius, -radius, radius, radius, radius);
    karst_ivec3 at = around.min;
    for (bool more = karst_vec3_dot(sum, sum) == 0; more; more = karst_box_step(around, &at)) {
        for (int axis = 0; axis < 3; axis++) {
            if (at.v[axis] < radius)
                add_normal(run, neighbour(run, at.x, at.y, at.z), axis, &sum);
        }
    }

    /* The transpose takes a normal back through a placement. */
    const karst_vec3 *rows = run->site->to_world->forward;
    karst_vec3 local = karst_vec3_along(karst_vec3_scale(rows[0], sum.x), rows[1], sum.y);
    return karst_vec3_unit(karst_vec3_along(local, rows[2], sum.z));
}

static void set_variables(detailing *run, karst_ivec3 point, int depth) {
    const karst_detail_site *site = run->site;
    karst_vec3 position = karst_transform_to_local(site->to_world, karst_vec3_from(point));
    for (int axis = 0; axis < 3; axis++) {
        double size = site->grid.max.v[axis] - site->grid.min.v[axis];
        run->variables[KARST_DETAIL_POSITION + axis] = position.v[axis];
        run->variables[KARST_DETAIL_SHARE + axis] =
            size > 0 && size < INFINITY ? (position.v[axis] - site->grid.min.v[axis]) / size : 0;
        run->variables[KARST_DETAIL_SIZE + axis] = size;
    }
    run->variables[KARST_DETAIL_DEPTH] = depth;
}

static bool accepts(const detailing *run, const karst_detail_rule *rule, size_t index) {
    return run->materials[index] != KARST_AIR &&
           (!rule->on || karst_material_set_has(rule->on, run->materials[index])) &&
           (!rule->tag || has_feature(run, index, rule->tag_feature));
}

/* The solid sample that the rule asks about: the one in hand, or one that it rests on. */
static bool find_subject(const detailing *run, const karst_detail_rule *rule, int depth,
                         size_t *subject) {
    static const int sides[][3] = {{0, -1, 0}, {-1, 0, 0}, {1, 0, 0},
                                   {0, 0, -1}, {0, 0, 1},  {0, 1, 0}};
    *subject = run->index;
    if (!rule->grow)
        return depth <= rule->depth && accepts(run, rule, run->index);
    for (size_t i = 0; depth == 0 && i < KARST_COUNT(sides); i++) {
        *subject = neighbour(run, sides[i][0], sides[i][1], sides[i][2]);
        if (accepts(run, rule, *subject))
            return true;
    }
    return false;
}

/* The material that the sample in hand takes. Air beside the surface has a depth of 0. */
static uint8_t decide(detailing *run, karst_ivec3 point, int depth, uint64_t iteration_seed) {
    const karst_detail *detail = run->detail;
    const karst_detail_site *site = run->site;
    bool described = false, has_normal = false;
    for (size_t i = 0; i < detail->rules.count; i++) {
        const karst_detail_rule *rule = &detail->rules.items[i];
        size_t subject;
        bool reshapes = rule->grow || rule->material == KARST_AIR;
        if ((reshapes && site->block->lattice.step > 1) ||
            !find_subject(run, rule, depth, &subject))
            continue;
        run->seed = karst_mix_position(karst_mix(iteration_seed, i), point.x, point.y, point.z);
        run->draws = 0;
        if (draw(run) >= rule->chance)
            continue;
        if (rule->condition && !described) {
            set_variables(run, point, depth);
            described = true;
        }
        if (rule->reads_normal && !has_normal) {
            karst_vec3 normal = outward_normal(run, KARST_MAX(depth, 1));
            memcpy(run->variables + KARST_DETAIL_NORMAL, &normal, sizeof normal);
            has_normal = true;
        }
        if (rule->condition &&
            !(fabs(karst_expr_evaluate(rule->condition, run->variables, site->seed, run)) > 0))
            continue;
        if (site->tags)
            site->tags[run->index] = site->tags[subject];
        return (uint8_t)rule->material;
    }
    return run->materials[run->index];
}

/* Adds to a mask the 26 neighbours of each of its samples. */
static karst_mask dilate(const karst_mask *mask, karst_engine *engine) {
    karst_mask wider = karst_mask_make(mask->size, &engine->scratch);
    for (int row = 0; row < mask->size.y * mask->size.z && karst_engine_goes_on_at(engine, row);
         row++) {
        int y = row % mask->size.y;
        int z = row / mask->size.y;
        const uint64_t *from = karst_mask_row(mask, y, z);
        for (int word = 0; word < mask->row_words; word++) {
            uint64_t bits = from[word] | from[word] << 1 | from[word] >> 1;
            bits |= (word > 0 ? from[word - 1] >> 63 : 0) |
                    (word + 1 < mask->row_words ? from[word + 1] << 63 : 0);
            bits &= karst_low_bits(mask->size.x - 64 * word);
            for (int i = 0; bits && i < 9; i++) {
                karst_ivec3 to = karst_ivec3_of(0, y + i % 3 - 1, z + i / 3 - 1);
                if (karst_size_holds(mask->size, to))
                    karst_mask_row(&wider, to.y, to.z)[word] |= bits;
            }
        }
    }
    return wider;
}

/* By depth, the samples in `region` that the rules visit. Returns how many there are. */
static size_t find_layers(const detailing *run, karst_box region, karst_mask *layers,
                          karst_engine *engine) {
    const karst_block *block = run->site->block;
    karst_mask allowed = karst_mask_make(block->lattice.size, &engine->scratch);
    karst_lattice part = karst_lattice_clip(&block->lattice, region, 0);
    karst_ivec3 first = karst_lattice_offset(&block->lattice, &part);
    karst_mask_set_box(
        &allowed,
        (karst_box){
            first, karst_ivec3_add(first, karst_ivec3_add(part.size, karst_ivec3_of(-1, -1, -1)))});

    karst_mask reached =
        karst_block_select_yielding(block, &block->lattice, &(karst_material_set){{1}}, engine);
    size_t count = 0;
    for (int depth = run->detail->growth ? 0 : 1;
         depth <= run->detail->deepest && karst_engine_goes_on(engine); depth++) {
        karst_mask from = depth ? reached : karst_surface_solid(block, &block->lattice, engine);
        karst_mask wider = dilate(&from, engine);
        layers[depth] = karst_mask_make(from.size, &engine->scratch);
        for (size_t i = karst_mask_word_count(&from); i-- > 0;)
            layers[depth].words[i] = wider.words[i] & ~from.words[i] & allowed.words[i];
        count += karst_mask_population(&layers[depth]);
        reached = depth ? wider : reached;
    }
    return count;
}

static void run_iteration(detailing *run, int iteration, karst_box region, karst_engine *engine) {
    const karst_lattice *lattice = &run->site->block->lattice;
    karst_mask *layers =
        KARST_ARRAY(&engine->scratch, karst_mask, (size_t)run->detail->deepest + 1);
    karst_sample_change *changes = KARST_ARRAY(&engine->scratch, karst_sample_change,
                                               find_layers(run, region, layers, engine));
    size_t count = 0;
    run->variables[KARST_DETAIL_ITERATION] = iteration;
    for (int depth = run->detail->growth ? 0 : 1;
         depth <= run->detail->deepest && karst_engine_goes_on(engine); depth++) {
        for (karst_walk walk = {&layers[depth]};
             karst_walk_next(&walk) && karst_engine_goes_on(engine);) {
            run->index = karst_index_at(lattice, walk.at);
            karst_ivec3 point = karst_lattice_point(lattice, walk.at.x, walk.at.y, walk.at.z);
            uint8_t material =
                decide(run, point, depth, karst_mix(run->site->seed, (uint64_t)iteration));
            if (material != run->materials[run->index])
                changes[count++] = (karst_sample_change){run->index, material};
        }
    }
    karst_rewrite_samples(run->site->block, changes, count, engine);
}

void karst_detail_run(const karst_detail *detail, const karst_detail_site *site,
                      karst_engine *engine) {
    const karst_lattice *lattice = &site->block->lattice;
    const uint8_t *materials = site->block->materials;
    if (engine->prune && memcmp(materials, materials + 1, karst_lattice_count(lattice) - 1) == 0)
        return;
    karst_arena_mark start = karst_arena_save(&engine->scratch);
    detailing run = {detail, site, materials};
    for (int axis = 0; axis < 3; axis++)
        run.strides[axis] = (ptrdiff_t)karst_lattice_stride(lattice, axis);
    run.variables =
        KARST_ZEROED(&engine->scratch, double, KARST_DETAIL_FEATURES + detail->feature_count);
    for (size_t i = 0; i < detail->feature_count; i++)
        run.variables[KARST_DETAIL_FEATURES + i] = (double)i;

    int32_t step_reach = detail->step_reach * lattice->step;
    karst_box allowed =
        karst_box_intersect(site->allowed, karst_box_pad(karst_lattice_box(lattice), -step_reach));
    for (int iteration = 1; iteration <= detail->iterations && karst_engine_goes_on(engine);
         iteration++) {
        karst_arena_mark mark = karst_arena_save(&engine->scratch);
        karst_box region = karst_box_intersect(
            allowed, karst_box_pad(site->wanted, (detail->iterations - iteration) * step_reach));
        if (!karst_box_is_empty(region))
            run_iteration(&run, iteration, region, engine);
        karst_arena_rewind(&engine->scratch, mark);
    }
    karst_arena_rewind(&engine->scratch, start);
}
