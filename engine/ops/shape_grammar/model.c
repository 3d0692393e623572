/* Fits a structure to a box, and keeps its pieces in a hierarchy of boxes. */
#include "engine/ops/shape_grammar/model.h"

#include <stdlib.h>

/* The box around the pieces that add. */
static karst_extent pieces_extent(const karst_pieces *pieces) {
    karst_extent extent = karst_extent_none();
    for (size_t i = 0; i < pieces->count; i++) {
        if (pieces->items[i].mode == KARST_PIECE_ADDS)
            extent = karst_extent_union(extent, karst_piece_extent(&pieces->items[i]));
    }
    return extent;
}

static karst_vec3 floor_middle(karst_extent extent) {
    return karst_vec3_of((extent.min.x + extent.max.x) / 2, extent.min.y,
                         (extent.min.z + extent.max.z) / 2);
}

void karst_pieces_fit(karst_pieces *pieces, karst_extent box) {
    karst_extent extent = pieces_extent(pieces);
    if (karst_extent_is_empty(extent))
        return;
    double scale = INFINITY;
    for (int axis = 0; axis < 3; axis++)
        scale = KARST_MIN(scale, (box.max.v[axis] - box.min.v[axis]) /
                                     (extent.max.v[axis] - extent.min.v[axis]));
    for (karst_piece *piece = pieces->items; piece < pieces->items + pieces->count; piece++) {
        karst_vec3 offset = karst_vec3_sub(piece->scope.base, floor_middle(extent));
        piece->scope.base = karst_vec3_along(floor_middle(box), offset, scale);
        piece->scope.size = karst_vec3_scale(piece->scope.size, scale);
        piece->walls = karst_vec3_scale(piece->walls, scale);
    }
}

/* A piece at its place along a curve that fills space, so that neighbours in the list are near. */
typedef struct leaf {
    uint64_t place;
    uint32_t piece;
} leaf;

enum {
    CURVE_BITS = 16
};

static uint64_t place_on_curve(karst_vec3 point, karst_extent whole) {
    karst_vec3 size = karst_vec3_sub(whole.max, whole.min);
    double cells_per_voxel = ((1 << CURVE_BITS) - 1) / KARST_MAX(size.x, KARST_MAX(size.y, size.z));
    uint64_t place = 0;
    for (int axis = 0; axis < 3; axis++) {
        uint64_t cell =
            (uint32_t)karst_floor_coordinate((point.v[axis] - whole.min.v[axis]) * cells_per_voxel);
        for (int bit = 0; bit < CURVE_BITS; bit++)
            place |= (cell >> bit & 1) << (3 * bit + axis);
    }
    return place;
}

static int compare_leaves(const void *a, const void *b) {
    uint64_t first = ((const leaf *)a)->place;
    uint64_t second = ((const leaf *)b)->place;
    return (first > second) - (first < second);
}

static void build_node(karst_shape_model *model, uint32_t index, const leaf *leaves,
                       uint32_t count) {
    karst_shape_model_node *node = &model->nodes[index];
    *node = (karst_shape_model_node){.next = index + 2 * count - 1, .piece = leaves[0].piece};
    if (count == 1) {
        node->extent = karst_piece_extent(&model->pieces.items[node->piece]);
        return;
    }
    uint32_t half = count / 2;
    build_node(model, index + 1, leaves, half);
    build_node(model, index + 2 * half, leaves + half, count - half);
    node->extent = karst_extent_union(node[1].extent, node[2 * half].extent);
}

karst_shape_model karst_shape_model_build(karst_pieces pieces, karst_arena *arena,
                                          karst_engine *engine) {
    karst_shape_model model = {pieces, KARST_ARRAY(arena, karst_shape_model_node, 2 * pieces.count),
                               karst_extent_none()};
    for (size_t i = 0; i < pieces.count && karst_engine_goes_on_at(engine, i); i++) {
        if (pieces.items[i].mode != KARST_PIECE_CARVES)
            model.extent = karst_extent_union(model.extent, karst_piece_extent(&pieces.items[i]));
    }
    if (pieces.count == 0)
        return model;
    leaf *leaves = KARST_ARRAY(&engine->scratch, leaf, pieces.count);
    for (uint32_t i = 0; i < pieces.count && karst_engine_goes_on_at(engine, i); i++)
        leaves[i] =
            (leaf){place_on_curve(karst_scope_middle(&pieces.items[i].scope), model.extent), i};
    if (karst_engine_goes_on(engine))
        qsort(leaves, pieces.count, sizeof *leaves, compare_leaves);
    if (karst_engine_goes_on(engine))
        build_node(&model, 0, leaves, (uint32_t)pieces.count);
    return model;
}

static int compare_pieces(const void *a, const void *b) {
    const karst_piece *first = *(const karst_piece *const *)a;
    const karst_piece *second = *(const karst_piece *const *)b;
    if (first->priority != second->priority)
        return first->priority < second->priority ? -1 : 1;
    return (first > second) - (first < second);
}

const karst_piece **karst_shape_model_find(const karst_shape_model *model, karst_extent extent,
                                           size_t *count, karst_arena *arena) {
    const karst_piece **found = KARST_ARRAY(arena, const karst_piece *, model->pieces.count);
    *count = 0;
    for (uint32_t index = 0; index + 1 < 2 * model->pieces.count;) {
        const karst_shape_model_node *node = &model->nodes[index];
        bool touches = !karst_extent_is_empty(karst_extent_intersect(node->extent, extent));
        if (touches && node->next == index + 1)
            found[(*count)++] = &model->pieces.items[node->piece];
        index = touches ? index + 1 : node->next;
    }
    qsort(found, *count, sizeof *found, compare_pieces);
    return found;
}
