/* Intersects a solid with the boxes that bound it, or with the outside of another. */
#include "engine/shape/clip.h"

#include "engine/shape/convex.h"

#include <string.h>

/* Covers the rounding of an extent, and the tolerance by which closed solids are grown. */
#define EXTENT_SLACK 1e-3

typedef struct member {
    karst_shape *shape;
    bool inverted; /* it is what lies outside the shape that counts */
    karst_mask inside;
} member;

typedef struct intersection {
    karst_shape shape;
    member *members;
    size_t count;
} intersection;

karst_lattice karst_clips_window(const karst_clip *clips, karst_extent extent,
                                 const karst_lattice *lattice) {
    extent = karst_extent_pad(extent, EXTENT_SLACK);
    for (; clips; clips = clips->next) {
        karst_extent box = karst_transform_extent(clips->transform, clips->box);
        extent = karst_extent_intersect(extent, karst_extent_pad(box, EXTENT_SLACK));
    }
    return karst_lattice_clip(lattice, karst_extent_inner_box(extent), 1);
}

static bool clip_holds(const karst_clip *clip, const karst_lattice *lattice) {
    if (!clip->transform->only_moves)
        return false;
    karst_box box = karst_extent_inner_box(karst_transform_extent(clip->transform, clip->box));
    return karst_box_contains(box, karst_lattice_box(lattice));
}

static karst_shape *clip_shape(const karst_clip *clip, karst_arena *arena) {
    karst_convex box = {KARST_BOX, clip->box.min, clip->box.max};
    karst_convex_shape *placed = KARST_ARRAY(arena, karst_convex_shape, 1);
    *placed = karst_convex_place(&box, clip->transform);
    return &placed->shape;
}

static void classify_and_keep(member *part, const karst_lattice *lattice, karst_mask *common,
                              karst_engine *engine) {
    part->inside = karst_mask_make(lattice->size, &engine->scratch);
    part->shape->classify(part->shape, lattice, &part->inside, engine);
    for (size_t i = karst_mask_word_count(common); i-- > 0;)
        common->words[i] &= part->inverted ? ~part->inside.words[i] : part->inside.words[i];
}

static void set_all(karst_mask *mask) {
    for (int z = 0; z < mask->size.z; z++) {
        for (int y = 0; y < mask->size.y; y++)
            karst_row_set_span(karst_mask_row(mask, y, z), 0, mask->size.x - 1);
    }
}

karst_mask karst_clips_classify(const karst_clip *clips, const karst_lattice *lattice,
                                karst_engine *engine) {
    karst_mask inside = karst_mask_make(lattice->size, &engine->scratch);
    set_all(&inside);
    for (; clips; clips = clips->next) {
        if (!clip_holds(clips, lattice))
            classify_and_keep(&(member){clip_shape(clips, &engine->scratch)}, lattice, &inside,
                              engine);
    }
    return inside;
}

static void classify(karst_shape *shape, const karst_lattice *lattice, karst_mask *inside,
                     karst_engine *engine) {
    intersection *all = (intersection *)shape;
    set_all(inside);
    for (size_t i = 0; i < all->count && karst_engine_goes_on(engine); i++)
        classify_and_keep(&all->members[i], lattice, inside, engine);
}

static bool leaves(const member *part, karst_edge edge) {
    karst_ivec3 outer = karst_ivec3_of(edge.x, edge.y, edge.z);
    outer.v[edge.axis] += edge.starts_inside;
    return karst_mask_get(&part->inside, outer.x, outer.y, outer.z) == part->inverted;
}

/* An edge leaves the intersection where it first leaves any member. */
static void cross(karst_shape *shape, const karst_lattice *lattice, const karst_edge *edges,
                  size_t count, karst_crossing *out, karst_engine *engine) {
    const intersection *all = (intersection *)shape;
    karst_edge *asked = KARST_ARRAY(&engine->scratch, karst_edge, count);
    size_t *places = KARST_ARRAY(&engine->scratch, size_t, count);
    karst_crossing *found = KARST_ARRAY(&engine->scratch, karst_crossing, count);
    memset(out, 0, count * sizeof *out);
    for (const member *part = all->members; part < all->members + all->count; part++) {
        size_t asked_count = 0;
        for (size_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
            asked[asked_count] = edges[i];
            asked[asked_count].starts_inside ^= part->inverted;
            places[asked_count] = i;
            asked_count += leaves(part, edges[i]);
        }
        if (asked_count && !engine->is_stopped)
            part->shape->cross(part->shape, lattice, asked, asked_count, found, engine);
        for (size_t i = 0; i < asked_count && karst_engine_goes_on_at(engine, i); i++) {
            karst_crossing *best = &out[places[i]];
            int32_t lead = karst_crossing_steps(found[i]) - karst_crossing_steps(*best);
            if (*best == 0 || (edges[places[i]].starts_inside ? lead < 0 : lead > 0))
                *best = found[i];
        }
    }
}

karst_shape *karst_clips_cut(const karst_clip *clips, karst_shape *shape,
                             const karst_lattice *lattice, karst_engine *engine) {
    size_t cutting = 0;
    for (const karst_clip *clip = clips; clip; clip = clip->next)
        cutting += !clip_holds(clip, lattice);
    if (cutting == 0)
        return shape;

    intersection *all = KARST_ARRAY(&engine->scratch, intersection, 1);
    *all = (intersection){{shape->extent, classify, cross},
                          KARST_ZEROED(&engine->scratch, member, cutting + 1)};
    all->members[all->count++].shape = shape;
    for (; clips; clips = clips->next) {
        if (!clip_holds(clips, lattice))
            all->members[all->count++].shape = clip_shape(clips, &engine->scratch);
    }
    return &all->shape;
}

karst_shape *karst_shape_less(karst_shape *shape, karst_shape *removed, karst_arena *arena) {
    const member members[] = {{shape}, {removed, .inverted = true}};
    intersection rest = {{shape->extent, classify, cross},
                         karst_arena_copy(arena, members, sizeof members),
                         KARST_COUNT(members)};
    return karst_arena_copy(arena, &rest, sizeof rest);
}
