/* Trying a sketch on the tree, and turning it into a step.
 *
 * A leaf's meshes depend on its chunk, its seams and the chunks that those name, all of which touch
 * it. The surface is closed if every leaf's meshes are those of the tree as it stands, and pinned
 * chunks of one level agree where they overlap. Levels need not agree with each other. */
#include "clients/c/replica/view/sketch.h"

#include <stdlib.h>

/* Rough costs, for the poll's time. */
enum {
    LEAF_US = 1,
    SEAMS_US = 3,
    COMPARISON_US = 3,
    PIECE_US = 5,
    LEAST_SLICE_US = 300, /* of a trial, even if the poll has no time left */
};

static void free_spare_pieces(karst_sketch *sketch) {
    size_t cursor = 0;
    for (karst_piece *piece; (piece = karst_map_next(&sketch->spare_pieces, &cursor, NULL));)
        karst_piece_free(piece, sketch->supply->jobs);
    karst_map_free(&sketch->spare_pieces);
}

void karst_sketch_free(karst_sketch *sketch) {
    for (size_t i = 0; i < sketch->stock_count; i++)
        karst_supply_empty(sketch->supply, &sketch->stocks[i].stock);
    for (size_t i = 0; i < sketch->redrawings.count; i++)
        karst_piece_free(sketch->redrawings.items[i].piece, sketch->supply->jobs);
    free_spare_pieces(sketch);
    free(sketch->redrawings.items);
    free(sketch->reshapings);
    free(sketch->stocks);
    free(sketch->leaves.items);
    free(sketch->awaited.items);
    free(sketch->pins.items);
}

/* ---- Putting it on the tree, and taking it off. Each swaps the new for the old. ---- */

static void swap_shape(karst_view_tree *tree, karst_reshaping *change) {
    change->shape = karst_tree_reshape(tree, change->key, change->shape);
}

static void swap_stocks(karst_sketch *sketch) {
    for (size_t i = 0; i < sketch->stock_count; i++) {
        karst_view_node *node = karst_tree_node(sketch->tree, sketch->stocks[i].key);
        karst_stock old = node->stock;
        node->stock = sketch->stocks[i].stock;
        sketch->stocks[i].stock = old;
    }
}

static void set_pins(karst_sketch *sketch, bool is_pinned) {
    for (size_t i = 0; i < sketch->pins.count; i++)
        karst_tree_node(sketch->tree, sketch->pins.items[i])->shape->is_pinned = is_pinned;
}

static void put_on(karst_sketch *sketch) {
    for (size_t i = 0; i < sketch->reshaping_count; i++)
        swap_shape(sketch->tree, &sketch->reshapings[i]);
    swap_stocks(sketch);
    set_pins(sketch, true);
}

void karst_sketch_take_off(karst_sketch *sketch) {
    set_pins(sketch, false);
    swap_stocks(sketch);
    for (size_t i = sketch->reshaping_count; i > 0; i--)
        swap_shape(sketch->tree, &sketch->reshapings[i - 1]);
}

void karst_sketch_reshape(karst_sketch *sketch, karst_chunk_key key, karst_node_shape shape,
                          bool stirs_neighbours) {
    sketch->reshapings = karst_grow(sketch->reshapings, &sketch->reshaping_capacity,
                                    sketch->reshaping_count + 1, sizeof *sketch->reshapings);
    sketch->reshapings[sketch->reshaping_count++] =
        (karst_reshaping){key, karst_tree_reshape(sketch->tree, key, shape), stirs_neighbours};
}

/* ---- A trial ---- */

typedef struct trial {
    karst_sketch *sketch;
    karst_job_priority chunk_priority;
    karst_mesh_options options;
    int64_t spent_us;
    bool is_blocked;
} trial;

static void add_leaf(karst_view_tree *tree, karst_view_node *node, karst_keys *leaves) {
    if (node->visit != tree->visit && (node->shape->is_drawn || node->inputs))
        karst_keys_add(leaves, node->key);
    node->visit = tree->visit;
}

/* The nodes whose meshes may differ, with the sketch on the tree. */
static void find_affected(karst_sketch *sketch) {
    karst_view_tree *tree = sketch->tree;
    karst_keys *leaves = &sketch->leaves;
    tree->visit++;
    karst_node_cursor cursor = {0};
    for (karst_view_node *node; sketch->has_options && (node = karst_tree_next(tree, &cursor));)
        add_leaf(tree, node, leaves);
    for (size_t i = 0; i < sketch->reshaping_count; i++) {
        const karst_reshaping *change = &sketch->reshapings[i];
        add_leaf(tree, karst_tree_find(tree, change->key), leaves);
        if (change->stirs_neighbours)
            karst_tree_find_touching(tree, change->key, leaves);
    }
    for (size_t i = 0; i < sketch->stock_count; i++) {
        const karst_view_node *node = karst_tree_find(tree, sketch->stocks[i].key);
        if (node->shape->is_pinned && node->stock.digest != sketch->stocks[i].stock.digest)
            karst_tree_find_touching(tree, node->key, leaves);
    }
}

/* Pins a leaf's chunk. If that is not here, it is asked for, and the result is NULL. */
static const karst_stock *pin(trial *self, karst_chunk_key key) {
    karst_sketch *sketch = self->sketch;
    karst_view_node *node = karst_tree_node(sketch->tree, key);
    karst_stock *stock = &node->stock;
    node->is_asked = true;
    if (!stock->chunk && !stock->job && !node->is_renewing)
        self->is_blocked |= !karst_supply_fill(sketch->supply, key, self->chunk_priority, 0, stock);
    if (!stock->chunk) {
        karst_keys_add(&sketch->awaited, key);
        return NULL;
    }
    if (!node->shape->is_pinned)
        karst_keys_add(&sketch->pins, key);
    node->shape->is_pinned = true;
    return stock;
}

/* Fills in the order for a drawn leaf, and returns the hash of its inputs. That is 0 if it can have
 * no faces, or if chunks are awaited. Only a finer neighbour can give faces to an empty chunk. */
static uint64_t order_piece(trial *self, karst_chunk_key key, karst_piece_order *order) {
    karst_chunk_key keys[1 + KARST_SEAMS_MAX_INPUTS] = {key};
    const karst_stock *stocks[KARST_COUNT(keys)];
    order->seams = karst_tree_seams(self->sketch->tree, key);
    order->chunk_count = 1 + (order->seams ? karst_seams_inputs(key, order->seams, keys + 1) : 0);
    self->spent_us += order->seams ? SEAMS_US : 0;
    bool may_have_faces = false;
    for (size_t i = 0; i < order->chunk_count; i++) {
        stocks[i] = i == 0 || keys[i].lod < key.lod ? pin(self, keys[i]) : NULL;
        may_have_faces |= stocks[i] && stocks[i]->has_surface;
    }
    if (!may_have_faces)
        return 0;
    uint64_t inputs = karst_mix(karst_checksum(&key, sizeof key), order->seams);
    inputs = karst_mix(inputs, 2 * self->options.method + self->options.face_materials);
    for (size_t i = 0; i < order->chunk_count; i++) {
        const karst_stock *stock = stocks[i] ? stocks[i] : pin(self, keys[i]);
        order->chunks[i] = stock ? stock->chunk : NULL;
        inputs = karst_mix(inputs, stock ? stock->digest : 0);
    }
    return self->sketch->awaited.count ? 0 : inputs | 1;
}

static bool is_current(const karst_view_node *node) {
    return !node->is_lost && !node->is_changed;
}

/* Chunks that still disagree when nothing more is coming are drawn all the same, since waiting
 * would stop the view for ever. A check that finds a mismatch later replaces the wrong one. */
static bool fits_neighbours(const karst_sketch *sketch, karst_chunk_key key) {
    const karst_view_node *node = karst_tree_find(sketch->tree, key);
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD && node->shape->is_pinned; digit++) {
        const karst_view_node *beside = karst_tree_find(sketch->tree, karst_key_beside(key, digit));
        if (!beside || !beside->shape->is_pinned ||
            karst_borders_agree(&node->stock.border, digit, &beside->stock.border))
            continue;
        if (!sketch->supply->source.is_steady || !is_current(node) || !is_current(beside))
            return false;
    }
    return true;
}

static void redraw(trial *self, karst_chunk_key key) {
    karst_sketch *sketch = self->sketch;
    const karst_view_node *node = karst_tree_find(sketch->tree, key);
    karst_piece_order order;
    uint64_t inputs = node->shape->is_drawn ? order_piece(self, key, &order) : 0;
    if (inputs == node->inputs || sketch->awaited.count)
        return;
    karst_redrawing change = {key, inputs, inputs ? order.seams : 0,
                              karst_map_remove(&sketch->spare_pieces, &inputs)};
    if (inputs && !change.piece) {
        order.options = self->options;
        order.definition = sketch->supply->source.definition;
        change.piece = karst_piece_start(&order, sketch->priority, sketch->supply->jobs);
        self->spent_us += PIECE_US;
    }
    karst_redrawings *list = &sketch->redrawings;
    list->items = karst_grow(list->items, &list->capacity, list->count + 1, sizeof change);
    list->items[list->count++] = change;
}

/* Leaves the sketch on the tree. */
static void begin_trial(trial *self) {
    karst_sketch *sketch = self->sketch;
    sketch->spare_pieces.key_size = sizeof(uint64_t);
    for (size_t i = 0; i < sketch->redrawings.count; i++) {
        const karst_redrawing *earlier = &sketch->redrawings.items[i];
        if (earlier->piece)
            karst_map_put(&sketch->spare_pieces, &earlier->inputs, earlier->piece);
    }
    sketch->redrawings.count = sketch->leaves.count = 0;
    sketch->awaited.count = sketch->pins.count = 0;
    sketch->restart_count += sketch->version != 0;
    sketch->version = sketch->tree->version;
    sketch->stage = KARST_TRIAL_ASKS;
    sketch->place = 0;
    put_on(sketch);
    find_affected(sketch);
    self->spent_us += LEAF_US * (int64_t)sketch->leaves.count;
}

static void continue_trial(trial *self) {
    karst_sketch *sketch = self->sketch;
    size_t place = sketch->place++, pin_count = sketch->pins.count;
    bool compares = sketch->stage == KARST_TRIAL_COMPARES;
    self->spent_us += compares ? COMPARISON_US : LEAF_US;
    if (place == (compares ? pin_count + sketch->stock_count : sketch->leaves.count)) {
        sketch->stage = sketch->awaited.count ? KARST_TRIAL_OVER : sketch->stage + 1;
        sketch->place = 0;
    } else if (compares) {
        self->is_blocked |=
            !fits_neighbours(sketch, place < pin_count ? sketch->pins.items[place]
                                                       : sketch->stocks[place - pin_count].key);
    } else if (sketch->stage == KARST_TRIAL_REDRAWS) {
        redraw(self, sketch->leaves.items[place]);
    } else if (karst_tree_shape(sketch->tree, sketch->leaves.items[place]).is_drawn) {
        pin(self, sketch->leaves.items[place]);
    }
}

bool karst_sketch_is_current(karst_sketch *sketch) {
    const karst_view_tree *tree = sketch->tree;
    if (sketch->version == 0 || tree->version - sketch->version > KARST_RECENT_VERSIONS)
        return false;
    for (; sketch->version < tree->version; sketch->version++) {
        karst_box stirred = tree->stirred[(sketch->version + 1) % KARST_RECENT_VERSIONS];
        for (size_t i = 0; i < sketch->leaves.count + sketch->stock_count; i++) {
            karst_chunk_key key = i < sketch->stock_count
                                      ? sketch->stocks[i].key
                                      : sketch->leaves.items[i - sketch->stock_count];
            if (karst_box_overlaps(karst_chunk_owned_box(key), stirred))
                return false;
        }
    }
    return true;
}

static void run_slice(trial *self) {
    karst_sketch *sketch = self->sketch;
    if (!karst_sketch_is_current(sketch))
        begin_trial(self);
    else
        put_on(sketch);
    bool must_end = sketch->priority == KARST_JOB_URGENT || karst_sketch_is_overtaken(sketch);
    int64_t slice_us = KARST_MAX(sketch->supply->jobs->left_us, LEAST_SLICE_US);
    while (sketch->stage != KARST_TRIAL_OVER && !self->is_blocked &&
           (must_end || self->spent_us < slice_us))
        continue_trial(self);
    karst_sketch_take_off(sketch);
    karst_jobs_spend(sketch->supply->jobs, self->spent_us);
    if (sketch->stage == KARST_TRIAL_OVER && sketch->awaited.count)
        sketch->version = 0;
    else if (sketch->stage == KARST_TRIAL_OVER)
        free_spare_pieces(sketch);
}

bool karst_sketch_is_waiting(const karst_sketch *sketch) {
    for (size_t i = sketch->stock_count; i > 0; i--) {
        if (sketch->stocks[i - 1].stock.job)
            return true;
    }
    if (sketch->stage != KARST_TRIAL_OVER)
        return false;
    for (size_t i = sketch->awaited.count; i > 0; i--) {
        const karst_view_node *node = karst_tree_find(sketch->tree, sketch->awaited.items[i - 1]);
        if (node && !node->stock.chunk && (node->stock.job || node->is_renewing))
            return true;
    }
    for (size_t i = sketch->redrawings.count; i > 0; i--) {
        if (sketch->redrawings.items[i - 1].piece && sketch->redrawings.items[i - 1].piece->job)
            return true;
    }
    return false;
}

karst_sketch_outcome karst_sketch_try(karst_sketch *sketch, karst_job_priority chunk_priority) {
    trial self = {sketch, chunk_priority,
                  sketch->has_options ? sketch->options : sketch->tree->options};
    self.options.kinds = sketch->supply->source.kinds;
    if (sketch->stage != KARST_TRIAL_OVER || !karst_sketch_is_current(sketch))
        run_slice(&self);
    if (self.is_blocked)
        return KARST_SKETCH_BLOCKED;
    bool is_ready = sketch->stage == KARST_TRIAL_OVER && sketch->version == sketch->tree->version &&
                    !karst_sketch_is_waiting(sketch);
    return is_ready ? KARST_SKETCH_READY : KARST_SKETCH_WAITS;
}

/* ---- The step ---- */

typedef struct step_writer {
    karst_taken_step *taken;
    uint64_t *removed, *removed_props;
    const karst_step_mesh **added;
    const karst_step_props **added_props;
} step_writer;

/* True if the step lends the piece's props. */
static bool write_props(step_writer *writer, karst_view_tree *tree, karst_view_node *node,
                        const karst_piece *piece) {
    karst_view_step *step = &writer->taken->step;
    uint64_t digest = piece ? piece->meshes.props_digest : 0;
    if (digest == node->props.digest)
        return false;
    if (node->props.id)
        writer->removed_props[step->removed_props_count++] = node->props.id;
    node->props = (karst_drawn_mesh){digest ? ++tree->last_mesh_id : 0, digest};
    if (!digest)
        return false;
    karst_ivec3 at = node->key.index;
    karst_step_props *added = KARST_ARRAY(&writer->taken->arena, karst_step_props, 1);
    *added =
        (karst_step_props){node->props.id, {at.x, at.y, at.z}, node->key.lod, piece->meshes.props};
    writer->added_props[step->added_props_count++] = added;
    return true;
}

/* A mesh that has come out the same stays with the game. */
static void write_redrawing(step_writer *writer, karst_view_tree *tree, karst_redrawing *change) {
    karst_taken_step *taken = writer->taken;
    karst_view_node *node = karst_tree_node(tree, change->key);
    karst_ivec3 at = change->key.index;
    uint32_t added_before = taken->step.added_count;
    node->inputs = change->inputs;
    node->seams = change->seams;
    for (int layer = 0; layer < KARST_KINDS; layer++) {
        karst_drawn_mesh *drawn = &node->meshes[layer];
        uint64_t digest = change->piece ? change->piece->meshes.digests[layer] : 0;
        if (digest == drawn->digest)
            continue;
        if (drawn->id)
            writer->removed[taken->step.removed_count++] = drawn->id;
        *drawn = (karst_drawn_mesh){digest ? ++tree->last_mesh_id : 0, digest};
        if (!digest)
            continue;
        karst_step_mesh *added = KARST_ARRAY(&taken->arena, karst_step_mesh, 1);
        *added = (karst_step_mesh){drawn->id,
                                   {at.x, at.y, at.z},
                                   change->key.lod,
                                   layer,
                                   change->piece->meshes.layers[layer]};
        writer->added[taken->step.added_count++] = added;
    }
    if (write_props(writer, tree, node, change->piece) || taken->step.added_count > added_before) {
        taken->pieces[taken->piece_count++] = change->piece;
        change->piece = NULL;
    }
}

/* A new chunk bears on the leaves that touch it, and on those that touch a chunk which must agree
 * with it. */
static void stir(const karst_sketch *sketch) {
    karst_box voxels = karst_box_none();
    for (size_t i = 0; i < sketch->stock_count; i++) {
        karst_chunk_key key = sketch->stocks[i].key;
        voxels = karst_box_union(
            voxels, karst_box_pad(karst_chunk_owned_box(key), (KARST_CHUNK_SIZE << key.lod) + 1));
    }
    if (sketch->reshaping_count || sketch->pins.count || sketch->has_options)
        karst_tree_stir_all(sketch->tree);
    else
        karst_tree_stir(sketch->tree, voxels);
}

karst_taken_step *karst_sketch_commit(karst_sketch *sketch) {
    karst_view_tree *tree = sketch->tree;
    put_on(sketch);
    tree->options = sketch->has_options ? sketch->options : tree->options;
    stir(sketch);
    for (size_t i = 0; i < sketch->reshaping_count; i++) {
        karst_view_node *node = karst_tree_find(tree, sketch->reshapings[i].key);
        node->is_asked &= !node->shape->is_split;
    }

    size_t count = sketch->redrawings.count;
    karst_taken_step *taken = karst_alloc_zeroed(1, sizeof *taken);
    step_writer writer = {taken, KARST_ARRAY(&taken->arena, uint64_t, KARST_KINDS * count),
                          KARST_ARRAY(&taken->arena, uint64_t, count),
                          KARST_ARRAY(&taken->arena, const karst_step_mesh *, KARST_KINDS *count),
                          KARST_ARRAY(&taken->arena, const karst_step_props *, count)};
    taken->step = (karst_view_step){.removed = writer.removed,
                                    .added = writer.added,
                                    .removed_props = writer.removed_props,
                                    .added_props = writer.added_props};
    taken->pieces = KARST_ARRAY(&taken->arena, karst_piece *, count);
    for (size_t i = 0; i < count; i++)
        write_redrawing(&writer, tree, &sketch->redrawings.items[i]);
    karst_jobs_spend(sketch->supply->jobs, PIECE_US * (int64_t)count);
    if (taken->step.removed_count || taken->step.removed_props_count || taken->piece_count)
        return taken;
    karst_taken_step_free(taken);
    return NULL;
}

void karst_taken_step_free(karst_taken_step *step) {
    for (size_t i = 0; i < step->piece_count; i++)
        karst_piece_free(step->pieces[i], NULL);
    karst_arena_free(&step->arena);
    free(step);
}
