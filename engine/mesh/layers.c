/* Splits a chunk by kind of material, and joins the meshes of the parts without hidden faces. */
#include "engine/mesh/layers.h"

#include "engine/mesh/builder.h"
#include "engine/volume/without.h"

/* A chunk's samples, sorted. */
typedef struct sorting {
    karst_chunk_rows rows;
    uint64_t of[KARST_KINDS][KARST_CHUNK_ROWS];
} sorting;

static const sorting *sort_samples(const karst_chunk *chunk, const karst_kinds *kinds,
                                   karst_arena *scratch) {
    sorting *sorted = KARST_ARRAY(scratch, sorting, 1);
    uint64_t *clear = sorted->of[KARST_KIND_CLEAR], *liquid = sorted->of[KARST_KIND_LIQUID];
    karst_chunk_open(chunk, &sorted->rows);
    karst_rows_select(&sorted->rows, &kinds->clear, clear);
    karst_rows_select(&sorted->rows, &kinds->liquid, liquid);
    for (int row = 0; row < KARST_CHUNK_ROWS; row++)
        sorted->of[KARST_KIND_SOLID][row] = sorted->rows.solid[row] & ~(clear[row] | liquid[row]);
    return sorted;
}

/* A liquid reaches on into its banks, as far as their first samples. Its surface then stays level
 * to the end, and the shore is where that runs into the ground, with no gap. A roof or a bed gets
 * an upright plane, which has no say in the level. */
static karst_crossing reach_into_bank(karst_crossing old, int axis, bool lower_is_liquid) {
    if (axis == 1)
        return karst_crossing_pack(karst_crossing_steps(old), KARST_NORMAL_SUM / 2 + 1,
                                   KARST_NORMAL_SUM / 2);
    return karst_crossing_pack(lower_is_liquid ? KARST_CROSSING_STEPS - 1 : 1, 0, 0);
}

/* The samples that share a cell with air. Elsewhere a liquid's faces are hidden, and the ground's
 * smooth crossings are much quicker to mesh than the steps that reach_into_bank() makes. */
static void find_near_air(const karst_chunk_rows *rows, uint64_t *near) {
    int last = KARST_CHUNK_SIDE - 1;
    for (int z = 0; z <= last; z++) {
        for (int y = 0; y <= last; y++) {
            uint64_t air = 0;
            for (int k = KARST_MAX(z - 1, 0); k <= KARST_MIN(z + 1, last); k++) {
                for (int j = KARST_MAX(y - 1, 0); j <= KARST_MIN(y + 1, last); j++)
                    air |= rows->solid[karst_row_of(j, k)] ^ KARST_ROW_BITS;
            }
            near[karst_row_of(y, z)] = air | air << 1 | air >> 1;
        }
    }
}

static bool is_air(const karst_chunk *chunk) {
    return karst_chunk_is_uniform(chunk) && chunk->uniform_material == KARST_AIR;
}

static karst_layer_chunks split(const karst_chunk *chunk, const karst_mesh_options *options,
                                bool is_for_seams, karst_arena *scratch) {
    const karst_kinds *kinds = &options->kinds;
    karst_layer_chunks seen = {0};
    if (karst_chunk_is_uniform(chunk) || (!karst_chunk_may_hold(chunk, &kinds->clear) &&
                                          !karst_chunk_may_hold(chunk, &kinds->liquid))) {
        karst_kind kind = karst_chunk_is_uniform(chunk)
                              ? karst_kind_of(kinds, chunk->uniform_material)
                              : KARST_KIND_SOLID;
        if (karst_layer_has(options->layer, kind) && !is_air(chunk))
            seen.of[kind] = karst_chunk_retain(chunk);
        return seen;
    }
    karst_arena_mark mark = karst_arena_save(scratch);
    const sorting *sorted = sort_samples(chunk, kinds, scratch);
    uint64_t *near_air = KARST_ARRAY(scratch, uint64_t, KARST_CHUNK_ROWS);
    if (!is_for_seams)
        find_near_air(&sorted->rows, near_air);
    karst_redraw banks = {reach_into_bank, is_for_seams ? sorted->rows.solid : near_air};
    for (karst_kind kind = 0; kind < KARST_KINDS; kind++) {
        if (!karst_layer_has(options->layer, kind))
            continue;
        const karst_chunk *part =
            karst_chunk_keep(chunk, &sorted->rows, sorted->of[kind],
                             kind == KARST_KIND_LIQUID ? &banks : NULL, scratch);
        if (is_air(part))
            karst_chunk_release(part);
        else
            seen.of[kind] = part;
    }
    karst_arena_rewind(scratch, mark);
    return seen;
}

karst_layer_chunks karst_layers_split(const karst_chunk *chunk, const karst_mesh_options *options,
                                      karst_arena *scratch) {
    return split(chunk, options, false, scratch);
}

karst_layer_chunks karst_layers_split_for_seams(const karst_chunk *chunk,
                                                const karst_mesh_options *options,
                                                karst_arena *scratch) {
    return split(chunk, options, true, scratch);
}

void karst_layer_chunks_release(karst_layer_chunks *seen) {
    for (int kind = 0; kind < KARST_KINDS; kind++)
        karst_chunk_release(seen->of[kind]);
    *seen = (karst_layer_chunks){0};
}

/* The axis of the edge that a vertex lies on. */
static int axis_through(const karst_vertex *vertex) {
    return vertex->position[2] % GRID != 0 ? 2 : vertex->position[1] % GRID != 0;
}

/* A triangle of a fan starts on its edge. Otherwise three cells of a quad are enough to name that.
 */
karst_ivec3 karst_triangle_edge(const karst_mesh *plain, const uint32_t *triangle, int *axis) {
    const karst_vertex *first = &plain->vertices[triangle[0]];
    bool is_fan = first->position[0] % GRID == 0 || first->position[1] % GRID == 0;
    karst_ivec3 cells[3], lower;
    for (int corner = 0; corner < 3; corner++)
        cells[corner] = karst_vertex_place(&plain->vertices[triangle[corner]]);
    *axis = axis_through(first);
    for (int i = 0; i < 3; i++) {
        int32_t a = cells[0].v[i], b = cells[1].v[i], c = cells[2].v[i];
        lower.v[i] = KARST_MAX(a, KARST_MAX(b, c));
        if (!is_fan && a == b && b == c)
            *axis = i;
    }
    return lower;
}

/* A triangle of marching cubes has a corner on each of three edges, and shows if any does. */
static bool is_hidden(const karst_mesh *part, const uint32_t *triangle, karst_mesh_method method,
                      const uint64_t *hiding) {
    if (method != KARST_MESH_MC) {
        int axis;
        karst_ivec3 lower = karst_triangle_edge(part, triangle, &axis);
        return karst_edge_touches(hiding, lower, axis);
    }
    for (int corner = 0; corner < 3; corner++) {
        const karst_vertex *vertex = &part->vertices[triangle[corner]];
        if (!karst_edge_touches(hiding, karst_vertex_place(vertex), axis_through(vertex)))
            return false;
    }
    return true;
}

static void add_visible(karst_mesh_builder *builder, const karst_mesh *part,
                        karst_mesh_method method, const uint64_t *hiding, karst_arena *scratch) {
    uint32_t *places = KARST_ZEROED(scratch, uint32_t, part->vertex_count); /* from 1 */
    for (uint32_t first = 0; first < part->index_count; first += 3) {
        const uint32_t *triangle = part->indices + first;
        if (is_hidden(part, triangle, method, hiding))
            continue;
        uint32_t *added = karst_builder_triangle(builder);
        for (int corner = 0; corner < 3; corner++) {
            uint32_t *place = &places[triangle[corner]];
            if (!*place)
                *place = karst_builder_append(builder, part->vertices[triangle[corner]]) + 1;
            added[corner] = *place - 1;
        }
    }
}

karst_mesh karst_layers_join(const karst_chunk *chunk, karst_mesh parts[KARST_KINDS],
                             const karst_mesh_options *options, karst_arena *scratch) {
    karst_mesh ground = parts[KARST_KIND_SOLID];
    ground.key = chunk->key;
    parts[KARST_KIND_SOLID] = (karst_mesh){0};
    if (parts[KARST_KIND_CLEAR].index_count == 0 && parts[KARST_KIND_LIQUID].index_count == 0)
        return ground;

    karst_arena_mark mark = karst_arena_save(scratch);
    const sorting *sorted = sort_samples(chunk, &options->kinds, scratch);
    uint64_t *hiding = KARST_ZEROED(scratch, uint64_t, KARST_CHUNK_ROWS);
    karst_mesh_builder builder = karst_builder_open(ground);
    for (int kind = KARST_KIND_CLEAR; kind < KARST_KINDS; kind++) {
        for (int row = 0; row < KARST_CHUNK_ROWS; row++)
            hiding[row] |= sorted->of[kind - 1][row];
        add_visible(&builder, &parts[kind], options->method, hiding, scratch);
        karst_mesh_free(&parts[kind]);
    }
    karst_arena_rewind(scratch, mark);
    return karst_builder_close(&builder);
}
