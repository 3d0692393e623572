/* Walks the tree and the viewers' wishes side by side, and writes the differences into a sketch.
 *
 * The tree is balanced, and so is that of the chunks which may be kept split. What the two have in
 * common is then balanced too, so all of the merges can be made at once. If each is of eight
 * leaves, so can the finest few. */
#include "clients/c/replica/view/plan.h"

#include <stdlib.h>

enum {
    MAX_COVERED = 128,   /* leaves in one sketch */
    MAX_JOBS_AHEAD = 64, /* chunks being made, past which none is asked for early */
    MAX_MERGES = 12,     /* in one sketch, unless the eye has left them far behind */
    SURFACE_EFFORT = 4,

    /* Rough costs, for the poll's time. */
    PLAN_US = 300,
    FAMILY_US = 1,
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
    karst_chunk_key parent = family->parent;
    unsigned split = 0, pinned = 0, drawn = 0;
    for (int part = 0; part < KARST_CHILDREN; part++) {
        split |= (unsigned)family->shapes[part].is_split << part;
        pinned |= (unsigned)family->shapes[part].is_pinned << part;
        drawn |= (unsigned)family->shapes[part].is_drawn << part;
    }
    karst_child_wishes kept = karst_sight_children(self->sight, parent, KARST_KEPT);
    uint64_t unkept = (split & ~kept.split) | (pinned & ~(drawn & kept.drawn));
    if (unkept && parent.lod <= KARST_MAX_LOD &&
        !karst_sight_splits(self->sight, parent, KARST_KEPT)) {
        self->is_far_behind |= split != 0;
        return;
    }
    while (unkept) {
        int part = karst_take_bit(&unkept);
        if (split >> part & 1)
            karst_keys_add(&self->unkept, karst_key_child(parent, part));
        else
            stop_drawing(self, karst_key_child(parent, part), family->shapes[part]);
    }
}

/* Returns the number of merges that it has left for later. */
static size_t retreat(planner *self) {
    size_t cursor = 0, merged = 0;
    for (const karst_family *family;
         (family = karst_map_next(&self->tree->families, &cursor, NULL));)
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

/* Looks within a chunk, which need not be in the tree. */
static void find_wanted(planner *self, karst_chunk_key parent, bool is_split) {
    static const karst_node_shape blank[KARST_CHILDREN];
    const karst_family *family = is_split ? karst_tree_family(self->tree, parent) : NULL;
    const karst_node_shape *shapes = family ? family->shapes : blank;
    karst_child_wishes wanted = karst_sight_children(self->sight, parent, KARST_WANTED);
    for (int part = 0; part < KARST_CHILDREN; part++) {
        bool must_split = wanted.split >> part & 1;
        bool must_draw = is_split && !shapes[part].is_drawn && wanted.drawn >> part & 1;
        if (!must_split && !must_draw)
            continue;
        karst_chunk_key key = karst_key_child(parent, part);
        if (must_split && !shapes[part].is_split)
            add_candidate(self, &self->unsplit, key);
        if (must_draw && !shapes[part].is_split && karst_view_is_in_world(key))
            add_candidate(self, &self->uncovered, key);
        if (must_split || shapes[part].is_split)
            find_wanted(self, key, shapes[part].is_split);
    }
}

/* The roots too come in families, within chunks a level above the coarsest. */
static void find_all_wanted(planner *self) {
    karst_lod_region seen = {0};
    self->unsplit.count = self->uncovered.count = 0;
    for (size_t i = 0; i < self->sight->count; i++) {
        karst_box box = karst_sight_box(self->sight, &self->sight->viewers[i], KARST_MAX_LOD);
        box.min = karst_key_parent((karst_chunk_key){box.min}).index;
        box.max = karst_key_parent((karst_chunk_key){box.max}).index;
        for (karst_ivec3 at = box.min; at.z <= box.max.z; at.z++) {
            for (at.y = box.min.y; at.y <= box.max.y; at.y++) {
                for (at.x = box.min.x; at.x <= box.max.x; at.x++) {
                    if (!karst_lod_region_has(&seen, at))
                        find_wanted(self, (karst_chunk_key){at, KARST_MAX_LOD + 1}, true);
                }
            }
        }
        seen.shells[seen.count++] = (karst_lod_shell){box, karst_box_none()};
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
            karst_sketch_reshape(self->sketch, child, (karst_node_shape){.is_drawn = true}, false);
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
    find_all_wanted(self);
    karst_view_sort(self->uncovered.items, self->uncovered.count);
    for (size_t i = 0; i < KARST_MIN(self->uncovered.count, (size_t)MAX_COVERED); i++) {
        karst_sketch_reshape(self->sketch, self->uncovered.items[i].key,
                             (karst_node_shape){.is_drawn = true}, false);
    }
}

karst_plan karst_plan_sketch(karst_sketch *sketch, const karst_sight *sight, int effort,
                             bool prefers_sharpening) {
    planner self = {sketch, sketch->tree, sight, effort};
    size_t merges_left = retreat(&self);
    bool retreats = sketch->reshaping_count > 0;
    find_all_wanted(&self);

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
    karst_jobs_spend(sketch->supply->jobs,
                     PLAN_US + FAMILY_US * (int64_t)sketch->tree->families.count);
    free(self.unkept.items);
    free(self.unsplit.items);
    free(self.uncovered.items);
    return plan;
}
