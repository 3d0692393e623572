/* Deciding what the horizon does next, and which chunks it asks of its source. */
#include "clients/c/replica/view/horizon.h"

#include <stdlib.h>

enum {
    FREED_PIECES = 6, /* in each poll, and one in FREED_SHARE of the rest */
    FREED_SHARE = 16,

    /* Rough costs, for the poll's time. */
    FREE_US = 10,
    TIDIED_FAMILIES_PER_US = 2,
};

void karst_horizon_init(karst_horizon *horizon, karst_view_source source, karst_jobs *jobs,
                        karst_event_list *events) {
    *horizon = (karst_horizon){.events = events,
                               .supply = {jobs, source},
                               .tree = karst_tree_make(),
                               .fine = {&horizon->tree, &horizon->supply, .is_fine = true},
                               .coarse = {&horizon->tree, &horizon->supply},
                               .effort = KARST_PLAN_MAX_EFFORT};
}

static void drop_sketch(karst_horizon *horizon) {
    if (horizon->has_sketch)
        karst_sketch_free(&horizon->sketch);
    horizon->has_sketch = false;
}

static void free_steps(karst_horizon *horizon, size_t most_pieces) {
    for (karst_taken_step *step; (step = horizon->steps) && most_pieces > 0; most_pieces--) {
        if (step->piece_count > 0) {
            karst_piece_free(step->pieces[--step->piece_count], horizon->supply.jobs);
        } else {
            horizon->steps = step->next;
            karst_taken_step_free(step);
        }
    }
}

/* Returning a large step's meshes to the system takes most of a millisecond. */
void karst_horizon_begin_poll(karst_horizon *horizon) {
    size_t count = 0;
    for (const karst_taken_step *step = horizon->steps; step; step = step->next)
        count += 1 + step->piece_count;
    bool is_brief = karst_jobs_has_workers(horizon->supply.jobs);
    size_t freed = is_brief ? KARST_MIN(count, FREED_PIECES + count / FREED_SHARE) : count;
    karst_jobs_spend(horizon->supply.jobs, is_brief ? FREE_US * (int64_t)freed : 0);
    free_steps(horizon, freed);
}

void karst_horizon_free(karst_horizon *horizon) {
    free_steps(horizon, SIZE_MAX);
    drop_sketch(horizon);
    karst_renewals_free(&horizon->fine);
    karst_renewals_free(&horizon->coarse);
    karst_tree_free(&horizon->tree, &horizon->supply);
    free(horizon->layout);
}

/* ---- The regions ---- */

static bool is_all_split(const karst_view_tree *tree, karst_box box, int lod) {
    for (int32_t z = box.min.z; z <= box.max.z; z++) {
        for (int32_t y = box.min.y; y <= box.max.y; y++) {
            for (int32_t x = box.min.x; x <= box.max.x; x++) {
                if (!karst_tree_shape(tree, (karst_chunk_key){karst_ivec3_of(x, y, z), lod})
                         .is_split)
                    return false;
            }
        }
    }
    return true;
}

/* Chunks that are split and will stay so for a while, which the source need not follow. */
static karst_box find_hole(const karst_horizon *horizon, size_t place, int lod) {
    const karst_lod_region *old = &horizon->supply.regions[lod];
    karst_box core = karst_viewer_core(&horizon->sight.viewers[place], lod);
    karst_box kept = karst_box_none();
    if (place < old->count)
        kept = karst_box_intersect(core, old->shells[place].hole);
    if (lod == 0 || karst_box_is_empty(kept))
        kept = karst_box_none();
    if (lod > 0 && is_all_split(&horizon->tree, core, lod))
        return core;
    return is_all_split(&horizon->tree, kept, lod) ? kept : karst_box_none();
}

/* After a radius has shrunk, chunks above the top level may be drawn until they are split. */
static int coarsest_needed(const karst_horizon *horizon) {
    int top = karst_sight_top_level(&horizon->sight);
    for (int lod = KARST_MAX_LOD; lod > top; lod--) {
        if (horizon->tree.drawn_counts[lod] > 0)
            return KARST_MIN(lod + 1, KARST_MAX_LOD);
    }
    return top;
}

static void tidy(karst_horizon *horizon) {
    karst_keys found[2] = {0};
    karst_jobs_spend(horizon->supply.jobs,
                     (int64_t)(horizon->tree.families.count / TIDIED_FAMILIES_PER_US));
    horizon->must_tidy = false;
    karst_tree_tidy(&horizon->tree, &horizon->supply, found);
    for (size_t i = 0; i < KARST_COUNT(found); i++) {
        karst_horizon_take_change(horizon, found[i].items, found[i].count);
        free(found[i].items);
    }
}

static void update_regions(karst_horizon *horizon) {
    const karst_sight *sight = &horizon->sight;
    karst_lod_region regions[KARST_MAX_LOD + 1];
    memset(regions, 0, sizeof regions);
    for (int lod = coarsest_needed(horizon); lod >= 0; lod--) {
        for (size_t i = 0; i < sight->count; i++)
            regions[lod].shells[regions[lod].count++] = (karst_lod_shell){
                karst_sight_box(sight, &sight->viewers[i], lod), find_hole(horizon, i, lod)};
    }
    if (memcmp(regions, horizon->supply.regions, sizeof regions) == 0)
        return;
    memcpy(horizon->supply.regions, regions, sizeof regions);
    horizon->supply.source.want(horizon->supply.source.user, regions);
    tidy(horizon);
}

void karst_horizon_wake(karst_horizon *horizon) {
    horizon->must_plan |= horizon->plan.due > 0;
    horizon->must_tidy |= horizon->tree.has_lost_nodes;
    horizon->fine.is_blocked = horizon->coarse.is_blocked = false;
}

static void take_move(karst_horizon *horizon) {
    update_regions(horizon);
    horizon->must_plan = true;
}

void karst_horizon_place(karst_horizon *horizon, karst_viewer viewer) {
    if (karst_sight_place(&horizon->sight, viewer))
        take_move(horizon);
}

void karst_horizon_remove(karst_horizon *horizon, uint32_t number) {
    if (karst_sight_remove(&horizon->sight, number))
        take_move(horizon);
}

static bool differ(karst_mesh_options a, karst_mesh_options b) {
    return a.method != b.method || a.face_materials != b.face_materials;
}

void karst_horizon_set_options(karst_horizon *horizon, karst_mesh_options options) {
    horizon->must_plan |= differ(options, horizon->options);
    horizon->options = options;
}

/* ---- Changes ---- */

void karst_horizon_take_change(karst_horizon *horizon, const karst_chunk_key *keys, size_t count) {
    if (count > 0)
        karst_renewals_take_change(keys[0].lod == 0 ? &horizon->fine : &horizon->coarse, keys,
                                   count);
    horizon->must_plan |= horizon->plan.due > 0;
}

void karst_horizon_list_levels(const karst_horizon *horizon, uint32_t levels, karst_keys *keys) {
    karst_node_cursor cursor = {0};
    for (const karst_view_node *node; (node = karst_tree_next(&horizon->tree, &cursor));)
        if (levels >> node->key.lod & 1)
            karst_keys_add(keys, node->key);
}

/* ---- Steps ---- */

static void publish(karst_horizon *horizon, karst_taken_step *step) {
    karst_horizon_wake(horizon);
    if (!step)
        return;
    step->next = horizon->steps;
    horizon->steps = step;
    karst_event_list_add(horizon->events,
                         (karst_event){.kind = KARST_EVENT_VIEW_STEP, .step = &step->step});
}

static void plan_sketch(karst_horizon *horizon) {
    karst_sketch *sketch = &horizon->sketch;
    *sketch = (karst_sketch){&horizon->tree, &horizon->supply,
                             .has_options = differ(horizon->options, horizon->tree.options),
                             .options = horizon->options};

    /* A wide first horizon takes many sketches, and the near ground should not wait for them all.
     */
    bool prefers_sharpening = horizon->plan.covers && karst_horizon_drawn(horizon) > 0;
    horizon->plan = karst_plan_sketch(sketch, &horizon->sight, horizon->effort, prefers_sharpening);
    horizon->must_plan = false;
    horizon->has_sketch = true;
    horizon->effort = KARST_MAX(horizon->effort, 1);
    if (sketch->reshaping_count == 0 && !sketch->has_options)
        drop_sketch(horizon);
}

static void try_sketch(karst_horizon *horizon) {
    karst_sketch_outcome outcome = karst_sketch_try(&horizon->sketch, horizon->plan.chunk_priority);
    if (outcome == KARST_SKETCH_WAITS)
        return;
    if (outcome == KARST_SKETCH_READY) {
        publish(horizon, karst_sketch_commit(&horizon->sketch));
        horizon->effort = KARST_MIN(2 * horizon->effort, KARST_PLAN_MAX_EFFORT);
        take_move(horizon);
    } else {
        horizon->plan.due = KARST_MAX(horizon->plan.due, 1);
        horizon->effort /= horizon->plan.is_partial ? 2 : 1;
        horizon->must_plan |= horizon->plan.is_partial;
    }
    drop_sketch(horizon);
}

static bool can_reshape(const karst_horizon *horizon) {
    return horizon->has_sketch ? !karst_sketch_is_waiting(&horizon->sketch) : horizon->must_plan;
}

/* Edits go first. But a stroke could then spoil the same sketch's meshes in every frame. */
static void renew_fine(karst_horizon *horizon, karst_job_priority last) {
    if (!karst_renewals_can_advance(&horizon->fine))
        return;
    if (horizon->has_sketch && karst_sketch_is_overtaken(&horizon->sketch) &&
        karst_sketch_is_current(&horizon->sketch) && can_reshape(horizon))
        try_sketch(horizon);
    for (karst_taken_step *step; karst_renewals_advance(&horizon->fine, last, &step);)
        publish(horizon, step);
}

void karst_horizon_advance_digs(karst_horizon *horizon) {
    renew_fine(horizon, KARST_JOB_URGENT);
}

void karst_horizon_advance(karst_horizon *horizon) {
    karst_taken_step *step;
    if (karst_renewals_can_advance(&horizon->fine))
        renew_fine(horizon, KARST_JOB_FAR);
    else if (horizon->must_tidy)
        tidy(horizon);
    else if (horizon->has_sketch && can_reshape(horizon))
        try_sketch(horizon);
    else if (!karst_renewals_can_advance(&horizon->coarse) && can_reshape(horizon))
        plan_sketch(horizon);
    else if (karst_renewals_advance(&horizon->coarse, KARST_JOB_FAR, &step))
        publish(horizon, step);
}

bool karst_horizon_has_work(const karst_horizon *horizon) {
    return horizon->must_tidy || can_reshape(horizon) ||
           karst_renewals_can_advance(&horizon->fine) ||
           karst_renewals_can_advance(&horizon->coarse);
}

/* ---- Reading ---- */

size_t karst_horizon_drawn(const karst_horizon *horizon) {
    size_t count = 0;
    for (int lod = 0; lod <= KARST_MAX_LOD; lod++)
        count += horizon->tree.drawn_counts[lod];
    return count;
}

size_t karst_horizon_due(const karst_horizon *horizon) {
    bool is_unsure = horizon->has_sketch || horizon->must_plan;
    return KARST_MAX(horizon->plan.due, (size_t)is_unsure) + karst_renewals_due(&horizon->fine) +
           karst_renewals_due(&horizon->coarse);
}

static void list_layout(karst_horizon *horizon) {
    karst_node_cursor cursor = {0};
    size_t count = 0;
    karst_view_chunk *layout =
        karst_realloc(horizon->layout, (karst_horizon_drawn(horizon) + 1) * sizeof *layout);
    for (const karst_view_node *node; (node = karst_tree_next(&horizon->tree, &cursor));)
        if (node->inputs)
            layout[count++] = (karst_view_chunk){node->key, node->seams,
                                                 karst_sight_distance(&horizon->sight, node->key)};
    karst_view_sort(layout, count);
    horizon->layout = layout;
    horizon->layout_count = count;
    horizon->layout_version = horizon->tree.version;
}

const karst_layout_chunk *karst_horizon_layout(karst_horizon *horizon, size_t index) {
    if (index == 0 || horizon->layout_version != horizon->tree.version)
        list_layout(horizon);
    if (index >= horizon->layout_count)
        return NULL;
    const karst_view_chunk *listed = &horizon->layout[index];
    karst_ivec3 at = listed->key.index;
    horizon->lent_chunk = (karst_layout_chunk){{at.x, at.y, at.z}, listed->key.lod, listed->seams};
    return &horizon->lent_chunk;
}

const karst_chunk *karst_horizon_chunk(const karst_horizon *horizon, karst_chunk_key key) {
    const karst_view_node *node = karst_tree_find(&horizon->tree, key);
    return node && node->shape->is_pinned ? node->stock.chunk : NULL;
}
