/* Walks the tree and the viewers' wishes side by side, and writes the differences into a sketch.
 *
 * The tree is balanced, and so is that of the chunks which may be kept split. What the two have in
 * common is then balanced too, so all of the merges can be made at once. If each is of eight leaves, so can the finest few. */
#include "clients/c/replica/view/plan.h"

#include <stdlib.h>

enum {
    MAX_COVERED = 128,   /* leaves in one sketch */
    MAX_JOBS_AHEAD = 64, /* chunks being made, past which none is asked for early */
    MAX_MERGES = 12,     /* in one sketch, unless the eye has left them far behind */
    SURFACE_EFFORT = 4,
    FAMILIES_PER_US = 2, /* a rough cost, for the poll's time */
};

/* Zero is an empty list. */
typedef struct candidates {
    karst_view_chunk *items;
    size_t count, capacity;
} candidates;

typedef struct planner {
    karst_sketch *sketch;
    karst_view_tree *tree;
    const karst_sight *sight;
    int effort;           /* that is left */
    karst_keys unkept;    /* split, within a parent that is kept so */
    bool is_far_behind;   /* one of those has a child that is split */
    candidates unsplit;   /* wanted split */
    candidates uncovered; /* leaves that are wanted drawn */
} planner;

static void add_candidate(const planner *self, candidates *list, karst_chunk_key key) {
    list->items = karst_grow(list->items, &list->capacity, list->count + 1, sizeof *list->items);
    list->items[list->count++] =
        (karst_view_chunk){key, .distance = karst_sight_distance(self->sight, key)};
}

static void visit_roots(planner *self, void (*visit)(planner *, karst_chunk_key)) {
    karst_lod_region seen = {0};
    for (size_t i = 0; i < self->sight->count; i++) {
        karst_box box = karst_sight_box(self->sight, &self->sight->viewers[i], KARST_MAX_LOD);
        for (int32_t z = box.min.z; z <= box.max.z; z++) {
            for (int32_t y = box.min.y; y <= box.max.y; y++) {
                for (int32_t x = box.min.x; x <= box.max.x; x++) {
                    karst_chunk_key key = {karst_ivec3_of(x, y, z), KARST_MAX_LOD};
                    if (!karst_lod_region_has(&seen, key.index))
                        visit(self, key);
                }
            }
        }
        seen.shells[seen.count++] = (karst_lod_shell){box, karst_box_none()};
    }
}

/* ---- Retreat ---- */

/* Takes all within a node out of the tree. True if any of it was drawn. */
static bool clear_children(planner *self, karst_chunk_key key) {
    bool was_drawn = false;
    for (int part = 0; part < KARST_CHILDREN; part++) {
        karst_chunk_key child = karst_key_child(key, part);
        karst_node_shape shape = karst_tree_shape(self->tree, child);
        if (!shape.is_split && !shape.is_pinned)
            continue;
        was_drawn |= shape.is_split ? clear_children(self, child) : shape.is_drawn;
        karst_sketch_reshape(self->sketch, child, (karst_node_shape){0}, false);
    }
    return was_drawn;
}

/* Seams may still read a leaf that is not drawn, as long as it can be kept up to date. */
static void stop_drawing(planner *self, karst_chunk_key key, karst_node_shape shape) {
    bool is_pinned = karst_supply_covers(self->sketch->supply, key);
    if (shape.is_drawn || !is_pinned)
        karst_sketch_reshape(self->sketch, key, (karst_node_shape){.is_pinned = is_pinned},
                             !is_pinned);
}

static void retreat_from(planner *self, const karst_family *family) {
    const karst_sight *sight = self->sight;
    bool is_kept =
        family->parent.lod > KARST_MAX_LOD || karst_sight_splits(sight, family->parent, KARST_KEPT);
    bool is_within_radius = karst_sight_surrounds(sight, family->parent);
    for (int part = 0; part < KARST_CHILDREN; part++) {
        karst_node_shape shape = family->shapes[part];
        karst_chunk_key key = karst_key_child(family->parent, part);
        if (!is_kept)
            self->is_far_behind |= shape.is_split;
        else if (shape.is_split && !karst_sight_splits(sight, key, KARST_KEPT))
            karst_keys_add(&self->unkept, key);
        else if (shape.is_pinned && !is_within_radius &&
                 !(shape.is_drawn && karst_sight_draws(sight, key, KARST_KEPT)))
            stop_drawing(self, key, shape);
    }
}

/* Returns the number of merges that it has left for later. */
static size_t retreat(planner *self) {
    size_t cursor = 0, merged = 0;
    for (const karst_family *family; (family = karst_map_next(&self->tree->families, &cursor, NULL));)
        retreat_from(self, family);
    size_t most = self->is_far_behind || self->effort == 0 ? SIZE_MAX : MAX_MERGES;
    for (int lod = 1; lod <= KARST_MAX_LOD; lod++) {
        for (size_t i = 0; i < self->unkept.count && merged < most; i++) {
            karst_chunk_key key = self->unkept.items[i];
            if (key.lod != lod)
                continue;
            bool is_drawn =
                clear_children(self, key) && karst_sight_draws(self->sight, key, KARST_KEPT);
            karst_sketch_reshape(self->sketch, key, (karst_node_shape){.is_drawn = is_drawn}, true);
            merged++;
        }
    }
    return self->unkept.count - merged;
}

/* ---- What is wanted ---- */

static void find_unsplit(planner *self, karst_chunk_key key) {
    if (!karst_sight_splits(self->sight, key, KARST_WANTED))
        return;
    if (!karst_tree_shape(self->tree, key).is_split)
        add_candidate(self, &self->unsplit, key);
    for (int part = 0; part < KARST_CHILDREN && key.lod > 1; part++)
        find_unsplit(self, karst_key_child(key, part));
}

static void find_uncovered(planner *self, karst_chunk_key key) {
    karst_node_shape shape = karst_tree_shape(self->tree, key);
    if (shape.is_drawn || !karst_sight_draws(self->sight, key, KARST_WANTED))
        return;
    if (!shape.is_split) {
        add_candidate(self, &self->uncovered, key);
        return;
    }
    const karst_family *family = karst_tree_family(self->tree, key);
    for (int part = 0; part < KARST_CHILDREN; part++) {
        if (!family || !family->shapes[part].is_drawn)
            find_uncovered(self, karst_key_child(key, part));
    }
}

/* ---- Splitting ---- */

/* Ground that the daemon has spoken of does not give way to the generator's guess. */
static bool has_children_at_hand(const planner *self, karst_chunk_key key) {
    const karst_supply *supply = self->sketch->supply;
    karst_far_state least =
        karst_supply_state(supply, key) == KARST_FAR_KNOWN ? KARST_FAR_KNOWN : KARST_FAR_ASSUMED;
    for (int part = 0; part < KARST_CHILDREN; part++) {
        karst_chunk_key child = karst_key_child(key, part);
        if (karst_supply_covers(supply, child) && karst_supply_state(supply, child) < least)
            return false;
    }
    return true;
}

static void split(planner *self, karst_chunk_key key) {
    karst_view_node *node = karst_tree_node(self->tree, key);
    bool was_drawn = node->shape->is_drawn;
    bool is_empty = node->stock.chunk && !node->stock.has_surface;
    self->effort -= was_drawn && !is_empty ? SURFACE_EFFORT : 1;
    karst_sketch_reshape(self->sketch, key, (karst_node_shape){.is_split = true}, true);
    for (int part = 0; part < KARST_CHILDREN && was_drawn; part++) {
        karst_chunk_key child = karst_key_child(key, part);
        if (karst_sight_draws(self->sight, child, KARST_WANTED))
            karst_sketch_reshape(self->sketch, child,
                                 (karst_node_shape){.is_drawn = true}, false);
    }
}

/* Splits the coarser chunks that touch this one, and then it. False if effort or chunks ran out. */
static bool split_in_balance(planner *self, karst_chunk_key key) {
    if (karst_tree_shape(self->tree, key).is_split)
        return true;
    karst_view_node *node = karst_tree_node(self->tree, key);
    if (node->visit == self->tree->visit || self->effort <= 0)
        return false;
    node->visit = self->tree->visit;
    for (int corner = 0; corner < KARST_CHILDREN; corner++) {
        karst_chunk_key beside = key;
        for (int axis = 0; axis < 3; axis++)
            beside.index.v[axis] += corner >> axis & 1 ? 1 : -1;
        if (!split_in_balance(self, karst_key_parent(beside)))
            return false;
    }
    if (self->effort <= 0 || (node->shape->is_drawn && !has_children_at_hand(self, key)))
        return false;
    split(self, key);
    return true;
}

static bool sharpen(planner *self) {
    size_t count_before = self->sketch->reshaping_count;
    self->tree->visit++;
    karst_view_sort(self->unsplit.items, self->unsplit.count);
    for (size_t i = 0; i < self->unsplit.count && self->effort > 0; i++)
        split_in_balance(self, self->unsplit.items[i].key);
    return self->sketch->reshaping_count > count_before;
}

/* Keeps the workers busy while the sketch waits for its last jobs. */
static void ask_ahead(planner *self) {
    karst_supply *supply = self->sketch->supply;
    for (size_t i = 0; i < self->unsplit.count && supply->job_count < MAX_JOBS_AHEAD; i++) {
        karst_chunk_key key = self->unsplit.items[i].key;
        if (!karst_tree_shape(self->tree, key).is_drawn || !has_children_at_hand(self, key))
            continue;
        for (int part = 0; part < KARST_CHILDREN; part++) {
            karst_view_node *child = karst_tree_node(self->tree, karst_key_child(key, part));
            if (!child->stock.chunk && !child->stock.job && !child->is_renewing &&
                karst_sight_draws(self->sight, child->key, KARST_WANTED))
                karst_supply_fill(supply, child->key, KARST_JOB_FAR, 1, &child->stock);
        }
    }
}

/* ---- Covering ---- */

/* Above the first horizon's level all is split, which needs no chunk where nothing is drawn. */
static void cover(planner *self) {
    for (int lod = KARST_MAX_LOD; lod > karst_sight_top_level(self->sight); lod--) {
        for (size_t i = 0; i < self->unsplit.count; i++) {
            karst_chunk_key key = self->unsplit.items[i].key;
            if (key.lod == lod)
                split(self, key);
        }
    }
    self->uncovered.count = 0;
    visit_roots(self, find_uncovered);
    karst_view_sort(self->uncovered.items, self->uncovered.count);
    for (size_t i = 0; i < KARST_MIN(self->uncovered.count, (size_t)MAX_COVERED); i++) {
        karst_sketch_reshape(self->sketch, self->uncovered.items[i].key, (karst_node_shape){.is_drawn = true}, false);
    }
}

karst_plan karst_plan_sketch(karst_sketch *sketch, const karst_sight *sight, int effort,
                             bool prefers_sharpening) {
    planner self = {sketch, sketch->tree, sight, effort};
    size_t merges_left = retreat(&self);
    bool retreats = sketch->reshaping_count > 0;
    visit_roots(&self, find_unsplit);
    visit_roots(&self, find_uncovered);

    karst_plan plan = {.due = merges_left + self.unsplit.count + self.uncovered.count};
    bool sharpens = (prefers_sharpening || self.uncovered.count == 0) && sharpen(&self);
    plan.is_partial = sharpens || merges_left > 0;
    plan.covers = !sharpens && self.uncovered.count > 0;
    if (plan.covers)
        cover(&self);
    else
        ask_ahead(&self);
    karst_sketch_take_off(sketch);

    /* Missing ground comes before the held chunks, and a retreat, which frees memory, with them. */
    sketch->priority = plan.covers ? KARST_JOB_EDIT : KARST_JOB_NEAR;
    plan.chunk_priority = plan.covers || retreats ? sketch->priority : KARST_JOB_FAR;
    karst_jobs_spend(sketch->supply->jobs, (int64_t)(sketch->tree->families.count / FAMILIES_PER_US));
    free(self.unkept.items);
    free(self.unsplit.items);
    free(self.uncovered.items);
    return plan;
}
