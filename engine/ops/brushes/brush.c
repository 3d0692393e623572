/* The ball of a round brush, as spans of a wide view. */
#include "engine/ops/brushes/brush.h"

#include "engine/density/distance.h"
#include "engine/ops/new_solid.h"

enum {
    REACH = 3 /* the layers of a sculpted view that have no influence */
};

/* How far a round rim lies inside the radius, and how widely it blends into a goal: in voxels, and
 * at most in radii. */
#define RIM_INSET 1.5
#define MOST_RIM_INSET 0.3
#define RIM_BLEND 3.0
#define MOST_RIM_BLEND 0.25

const char *const karst_rim_choices[] = {"fade", "round", NULL};

static karst_extent local_extent(const karst_brush *brush) {
    return karst_extent_around(brush->center, brush->radius);
}

static karst_box world_box(const karst_brush *brush, const karst_frame *frame) {
    return karst_extent_inner_box(karst_transform_extent(&frame->transform, local_extent(brush)));
}

void karst_brush_estimate(karst_node *node, const karst_frame *frame, double sample_cost) {
    const karst_brush *brush = node->params;
    double samples = karst_box_volume(karst_box_pad(world_box(brush, frame), REACH));
    node->estimate.changes = local_extent(brush);
    node->estimate.reach = REACH;
    node->estimate.region_cost = samples * (KARST_DISTANCE_COST + KARST_SCULPT_COST + sample_cost);
}

/* The ball is convex, so a row holds one span at most. */
static karst_brush_span span_of(karst_vec3 start, karst_vec3 step, int32_t count, size_t index) {
    double square = karst_vec3_dot(step, step), middle = -karst_vec3_dot(start, step) / square;
    karst_vec3 nearest = karst_vec3_along(start, step, middle);
    double room = 1 - karst_vec3_dot(nearest, nearest);
    if (!(room > 0))
        return (karst_brush_span){0};
    double half = sqrt(room / square);
    int32_t first = KARST_MAX(karst_floor_coordinate(middle - half) + 1, 0);
    int32_t last = KARST_MIN(karst_ceil_coordinate(middle + half) - 1, count - 1);
    return (karst_brush_span){index + (size_t)first, last - first + 1,
                              karst_vec3_along(start, step, first)};
}

static void find_spans(karst_dab *dab, const karst_brush *brush, const karst_transform *transform,
                       karst_arena *arena) {
    const karst_lattice *lattice = &dab->sculpt.view.lattice;
    karst_ivec3 size = lattice->size;
    karst_brush_span *spans = KARST_ARRAY(arena, karst_brush_span, (size_t)size.y * (size_t)size.z);
    dab->spans = spans;
    dab->step = karst_vec3_scale(karst_transform_local_axis(transform, 0), 1 / brush->radius);
    for (int z = REACH; z < size.z - REACH; z++) {
        for (int y = REACH; y < size.y - REACH; y++) {
            karst_vec3 world = karst_vec3_from(karst_lattice_point(lattice, REACH, y, z));
            karst_vec3 start =
                karst_vec3_sub(karst_transform_to_local(transform, world), brush->center);
            spans[dab->span_count] =
                span_of(karst_vec3_scale(start, 1 / brush->radius), dab->step, size.x - 2 * REACH,
                        karst_lattice_index(lattice, REACH, y, z));
            dab->span_count += spans[dab->span_count].count > 0;
        }
    }
}

karst_dab karst_dab_begin(const karst_node *node, const karst_frame *frame,
                          const karst_block *block, int32_t layers, karst_engine *engine) {
    const karst_brush *brush = node->params;
    static const karst_brush_span none[1];
    karst_dab dab = {.spans = none, .mark = karst_arena_save(&engine->scratch)};
    dab.least_radius = brush->radius / karst_transform_shrink(&frame->transform);
    karst_lattice part = karst_lattice_clip(&block->lattice, world_box(brush, frame), REACH);
    if (karst_lattice_count(&part) == 0)
        return dab;
    karst_density view = karst_distance_take(block, &part, layers, engine);
    dab.sculpt = karst_sculpt_begin(view, engine);
    if (!engine->is_stopped)
        find_spans(&dab, brush, &frame->transform, &engine->scratch);
    return dab;
}

void karst_dab_hold_at_rim(const karst_dab *dab, const karst_brush_span *span, int32_t sample,
                           double goal) {
    size_t index = span->index + (size_t)sample;
    double radius = dab->least_radius;
    double rim = radius * (1 - karst_vec3_length(karst_dab_point(dab, span, sample))) -
                 KARST_MIN(RIM_INSET, MOST_RIM_INSET * radius);

    /* Depths into what the brush makes more of: solid, or air. */
    double before = dab->sculpt.before[index] - KARST_SOLID_DENSITY;
    double after = dab->sculpt.view.values[index] - KARST_SOLID_DENSITY;
    double sign = after > before ? 1 : -1, aim = sign * (goal - KARST_SOLID_DENSITY);
    double blend = KARST_MIN(RIM_BLEND, MOST_RIM_BLEND * radius);
    double overlap = KARST_MAX(blend - fabs(aim - rim), 0);
    double limit = KARST_MAX(KARST_MIN(aim, rim) - overlap * overlap / (4 * blend), sign * before);
    if (sign * after > limit)
        dab->sculpt.view.values[index] = (float)(KARST_SOLID_DENSITY + sign * limit);
}

void karst_dab_end(karst_dab *dab, const karst_frame *frame, karst_block *block,
                   karst_engine *engine) {
    if (dab->span_count && !engine->is_stopped)
        karst_sculpt_end(&dab->sculpt, block, karst_new_solid_material(frame), engine);
    karst_arena_rewind(&engine->scratch, dab->mark);
}
