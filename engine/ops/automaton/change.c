/* Changing the cells of an automaton, edges included.
 *
 * A sample that turns solid or air because of one face neighbour is part of a layer, and that
 * neighbour is its donor. A layer is the old surface moved by one sample, so each of its edges
 * takes the crossing of the parallel edge on the donor's side. Any other new surface is shaped at
 * the end, from the samples around it. */
#include "engine/density/surface.h"
#include "engine/ops/automaton/rules.h"

enum {
    UNSHAPED = 0, /* no valid crossing has this value */

    /* One edge along the donor's axis, and on each of four sides its own and one up or down. */
    MAX_MOVES_PER_SAMPLE = 13,
};

/* Keeps a shaped crossing clear of the samples, where slivers would form. */
#define NEAREST_POSITION 0.1

/* Layers read old crossings, so theirs are written once all have been read. */
typedef struct move {
    karst_crossing *to;
    karst_crossing crossing;
} move;

typedef struct change {
    const karst_automaton *run;
    const karst_mask *changing;
    uint8_t *next; /* the materials after the step */
    move *moves;
    size_t move_count;
} change;

/* A way from a sample to one of its six face neighbours. */
typedef struct direction {
    int axis, sign;
} direction;

static karst_ivec3 toward(karst_ivec3 at, direction way, int count) {
    return karst_ivec3_step(at, way.axis, way.sign * count);
}

static bool is_solid(const karst_block *block, const uint8_t *materials, karst_ivec3 at) {
    return materials[karst_index_at(&block->lattice, at)] != KARST_AIR;
}

static karst_crossing *edge_from(const karst_block *block, karst_ivec3 at, direction way) {
    return &block->crossings[way.axis][karst_index_at(&block->lattice,
                                                      way.sign > 0 ? at : toward(at, way, 1))];
}

/* Whether the edge has a surface, with the end at `at` on the side that `solid` names. */
static bool leaves(const karst_block *block, const uint8_t *materials, karst_ivec3 at,
                   direction way, bool solid) {
    karst_ivec3 end = toward(at, way, 1);
    return karst_size_holds(block->lattice.size, at) &&
           karst_size_holds(block->lattice.size, end) && is_solid(block, materials, at) == solid &&
           is_solid(block, materials, end) != solid;
}

/* The face neighbour that a condition singles out; an axis of -1 if it does not. */
static direction sole_direction(const karst_neighbor_condition *condition) {
    karst_ivec3 offset = condition->offsets.items[0];
    for (int axis = 0; axis < 3 && condition->offsets.count == 1; axis++)
        if (offset.v[axis] && !offset.v[(axis + 1) % 3] && !offset.v[(axis + 2) % 3])
            return (direction){axis, offset.v[axis]};
    return (direction){-1};
}

static bool makes_layers(const karst_cell_rule *rule) {
    for (size_t i = 0; i < rule->neighbors.count; i++)
        if (sole_direction(&rule->neighbors.items[i]).axis >= 0)
            return true;
    return false;
}

static bool is_changing(const change *step, karst_ivec3 at) {
    return karst_mask_get(step->changing, at.x, at.y, at.z);
}

/* Gives the edge from `at`, which is on the layer's side, the crossing of the one on the donor's.
 * An edge whose ends both stay as they are moves only forward, and only within the region. */
static void take_over(change *step, karst_ivec3 at, direction way, direction donor, bool solid) {
    const karst_block *block = step->run->block;
    karst_ivec3 from = toward(at, donor, 1), end = toward(at, way, 1);
    if (!leaves(block, step->next, at, way, solid) ||
        !leaves(block, block->materials, from, way, solid))
        return;
    move taken = {edge_from(block, at, way), *edge_from(block, from, way)};
    if (!is_changing(step, at) && !is_changing(step, end)) {
        int32_t advance = karst_crossing_steps(taken.crossing) - karst_crossing_steps(*taken.to);
        if (taken.crossing == UNSHAPED || advance * way.sign <= 0 ||
            !karst_box_has(step->run->region, at) || !karst_box_has(step->run->region, end))
            return;
    }
    step->moves[step->move_count++] = taken;
}

/* On a face steeper than 45 degrees the surface also crosses edges between the layer's samples.
 * Moving the nearest of those too keeps it smooth up to a rise of three in one. */
static void move_layer(change *step, karst_ivec3 at, direction donor, bool solid) {
    take_over(step, at, (direction){donor.axis, -donor.sign}, donor, solid);
    for (int side = 0; side < 4; side++) {
        direction way = {(donor.axis + 1 + side / 2) % 3, side % 2 ? 1 : -1};
        direction back = {way.axis, -way.sign};
        take_over(step, at, way, donor, solid);
        take_over(step, toward(at, donor, 1), way, donor, solid);
        take_over(step, toward(toward(at, donor, -1), way, 1), back, donor, solid);
    }
}

static void plan_layers(change *step, const karst_cell_rule *rule, const karst_mask *matches) {
    const karst_block *block = step->run->block;
    for (karst_walk walk = {matches, step->run->engine}; karst_walk_next(&walk);) {
        bool solid = is_solid(block, step->next, walk.at);
        if (solid == is_solid(block, block->materials, walk.at))
            continue;
        for (size_t i = 0; i < rule->neighbors.count; i++) {
            direction donor = sole_direction(&rule->neighbors.items[i]);
            if (donor.axis >= 0 &&
                is_solid(block, block->materials, toward(walk.at, donor, 1)) == solid) {
                move_layer(step, walk.at, donor, solid);
                break;
            }
        }
    }
}

/* A surface that is buried, laid bare or repainted keeps its crossing. */
static void reset_edges(const change *step, size_t index) {
    const karst_block *block = step->run->block;
    const uint8_t *old = block->materials, *next = step->next;
    for (int axis = 0; axis < 3; axis++) {
        size_t stride = karst_lattice_stride(&block->lattice, axis);
        for (size_t start = index - stride; start <= index; start += stride) {
            size_t end = start + stride;
            bool reverses = (!old[start] && !next[end]) || (!old[end] && !next[start]);
            if (old[start] == old[end] || reverses)
                block->crossings[axis][start] = UNSHAPED;
        }
    }
}

void karst_automaton_change(const karst_automaton *run, const karst_transitions *transitions,
                            karst_arena *scratch) {
    karst_block *block = run->block;
    const karst_lattice *lattice = &block->lattice;
    karst_arena_mark mark = karst_arena_save(scratch);
    change step = {
        run, &transitions->all,
        karst_engine_duplicate(run->engine, block->materials, karst_lattice_count(lattice))};
    size_t layer_samples = 0;
    for (size_t i = 0; i < run->rules.count && karst_engine_goes_on(run->engine); i++) {
        const karst_cell_rule *rule = &run->rules.items[i];
        for (karst_walk walk = {&transitions->by_rule[i], run->engine}; karst_walk_next(&walk);)
            step.next[karst_index_at(lattice, walk.at)] = karst_cell_rule_result(run, rule);
        if (makes_layers(rule))
            layer_samples += karst_mask_population(&transitions->by_rule[i]);
    }
    step.moves = KARST_ARRAY(scratch, move, layer_samples * MAX_MOVES_PER_SAMPLE);
    for (size_t i = 0; i < run->rules.count && karst_engine_goes_on(run->engine); i++)
        if (makes_layers(&run->rules.items[i]))
            plan_layers(&step, &run->rules.items[i], &transitions->by_rule[i]);
    for (karst_walk walk = {&transitions->all, run->engine}; karst_walk_next(&walk);)
        reset_edges(&step, karst_index_at(lattice, walk.at));
    for (const move *next = step.moves; next < step.moves + step.move_count &&
                                        karst_engine_goes_on_at(run->engine, next - step.moves);
         next++)
        *next->to = next->crossing;
    karst_engine_copy(run->engine, block->materials, step.next, karst_lattice_count(lattice));
    karst_arena_rewind(scratch, mark);
}

/* How solid the 27 samples around one are, from 0 to 1, and the way in which that falls. */
static double blurred(const karst_block *block, karst_ivec3 at, karst_vec3 *outward) {
    enum {
        TOTAL_WEIGHT = 64
    };
    const karst_ivec3 size = block->lattice.size;
    int total = 0, x_part = 0, y_part = 0, z_part = 0;
    for (int z = -1; z <= 1; z++) {
        for (int y = -1; y <= 1; y++) {
            const uint8_t *row =
                block->materials + karst_lattice_index(&block->lattice, 0,
                                                       KARST_CLAMP(at.y + y, 0, size.y - 1),
                                                       KARST_CLAMP(at.z + z, 0, size.z - 1));
            int left = row[KARST_MAX(at.x - 1, 0)] != KARST_AIR;
            int right = row[KARST_MIN(at.x + 1, size.x - 1)] != KARST_AIR;
            int weight = (y ? 1 : 2) * (z ? 1 : 2);
            int across = (left + 2 * (row[at.x] != KARST_AIR) + right) * weight;
            total += across;
            x_part += (left - right) * weight;
            y_part -= across * y;
            z_part -= across * z;
        }
    }
    *outward = karst_vec3_of(x_part, y_part, z_part);
    return (double)total / TOTAL_WEIGHT;
}

static karst_crossing shaped(const karst_block *block, karst_ivec3 start, int axis) {
    karst_vec3 first, second;
    double lower = blurred(block, start, &first);
    double upper = blurred(block, karst_ivec3_step(start, axis, 1), &second);
    double sign = is_solid(block, block->materials, start) ? 1 : -1;
    if ((lower - upper) * sign <= 0)
        return KARST_CROSSING_MIDDLE;
    double position = (lower - 0.5) / (lower - upper);
    return karst_crossing_make(axis, KARST_CLAMP(position, NEAREST_POSITION, 1 - NEAREST_POSITION),
                               karst_vec3_scale(karst_vec3_add(first, second), sign));
}

void karst_automaton_shape(const karst_automaton *run, const karst_mask *changed) {
    const karst_block *block = run->block;
    for (karst_walk walk = {changed, run->engine}; karst_walk_next(&walk);) {
        for (int side = 0; side < 6; side++) {
            int axis = side / 2;
            karst_ivec3 start = karst_ivec3_step(walk.at, axis, -(side % 2));
            size_t index = karst_index_at(&block->lattice, start);
            uint8_t lower = block->materials[index];
            uint8_t upper = block->materials[index + karst_lattice_stride(&block->lattice, axis)];
            karst_crossing *crossing = &block->crossings[axis][index];
            if (lower != upper && *crossing == UNSHAPED)
                *crossing = lower && upper ? KARST_CROSSING_MIDDLE : shaped(block, start, axis);
        }
    }
}
