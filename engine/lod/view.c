/* Chooses chunks by walking an octree whose shape depends on the eye alone.
 *
 * A node is split when the eye is nearer than `detail` times its width w. A node twice as wide that
 * touches it is then nearer than (detail + sqrt 3) w, and so is split too if detail >= sqrt 3. That
 * keeps the tree balanced, and any node's level can be told without building it. */
#include "engine/lod/view.h"

#include <stdlib.h>

enum {
    MAX_VISITS = 4 * KARST_VIEW_MAX_CHUNKS, /* bounds a walk that finds little but air */
};

typedef struct walk {
    const karst_view_options *options;
    karst_view view;
    size_t capacity, visits;
} walk;

static double width_of(karst_chunk_key key) {
    return KARST_CHUNK_SIZE << key.lod;
}

static double distance_to(karst_vec3 eye, karst_chunk_key key) {
    karst_vec3 gap;
    for (int axis = 0; axis < 3; axis++) {
        double below = key.index.v[axis] * width_of(key) - eye.v[axis];
        gap.v[axis] = KARST_MAX(0, KARST_MAX(below, -below - width_of(key)));
    }
    return karst_vec3_length(gap);
}

static bool is_split(const karst_view_options *options, karst_chunk_key key) {
    return key.lod > options->max_lod ||
           (key.lod > 0 && distance_to(options->eye, key) < options->detail * width_of(key));
}

static karst_seams seams_of(const karst_view_options *options, karst_chunk_key key) {
    karst_neighbour_level levels[KARST_NEIGHBOURHOOD];
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD; digit++) {
        karst_chunk_key beside = karst_key_beside(key, digit);
        levels[digit] = !is_split(options, karst_key_parent(beside)) ? KARST_LEVEL_COARSER
                        : is_split(options, beside)                  ? KARST_LEVEL_FINER
                                                                     : KARST_LEVEL_SAME;
    }
    return karst_seams_pack(levels);
}

static karst_box world_box(void) {
    return karst_box_pad(karst_box_of(0, 0, 0, 0, 0, 0), KARST_MAX_COORDINATE);
}

/* False once the view is too large. */
static bool visit(walk *tree, karst_chunk_key key) {
    const karst_view_options *options = tree->options;
    double distance = distance_to(options->eye, key);
    if (distance > options->radius || !karst_box_overlaps(karst_chunk_owned_box(key), world_box()))
        return true;
    if (++tree->visits > MAX_VISITS)
        return false;
    if (options->is_empty && options->is_empty(options->context, key))
        return true;
    if (is_split(options, key)) {
        for (int part = 0; part < KARST_CHILDREN; part++) {
            if (!visit(tree, karst_key_child(key, part)))
                return false;
        }
        return true;
    }
    karst_view *view = &tree->view;
    view->chunks = karst_grow(view->chunks, &tree->capacity, view->count + 1, sizeof *view->chunks);
    view->chunks[view->count++] = (karst_view_chunk){key, seams_of(options, key), distance};
    return view->count <= options->max_chunks;
}

static bool visit_roots(walk *tree) {
    karst_extent reach = karst_extent_around(tree->options->eye, tree->options->radius + 1);
    karst_box roots = karst_chunks_owning(karst_extent_outer_box(reach), KARST_MAX_LOD);
    for (int32_t z = roots.min.z; z <= roots.max.z; z++) {
        for (int32_t y = roots.min.y; y <= roots.max.y; y++) {
            for (int32_t x = roots.min.x; x <= roots.max.x; x++) {
                if (!visit(tree, (karst_chunk_key){karst_ivec3_of(x, y, z), KARST_MAX_LOD}))
                    return false;
            }
        }
    }
    return true;
}

static int nearest_first(const void *left, const void *right) {
    const karst_view_chunk *a = left, *b = right;
    if (a->distance != b->distance)
        return a->distance < b->distance ? -1 : 1;
    for (int axis = 2; axis >= 0; axis--) {
        if (a->key.index.v[axis] != b->key.index.v[axis])
            return a->key.index.v[axis] - b->key.index.v[axis];
    }
    return a->key.lod - b->key.lod;
}

/* Written so that NaN fails. */
static bool check_range(const char *name, double value, int least, int most, karst_error *err) {
    return (value >= least && value <= most) ||
           karst_fail(err, KARST_INVALID, "%s is %.10g; it must be from %d to %d", name, value,
                      least, most);
}

static bool check_options(const karst_view_options *options, karst_error *err) {
    static const char *const eye_names[] = {"the eye's x", "the eye's y", "the eye's z"};
    for (int axis = 0; axis < 3; axis++) {
        if (!check_range(eye_names[axis], options->eye.v[axis], -KARST_MAX_COORDINATE,
                         KARST_MAX_COORDINATE, err))
            return false;
    }
    return check_range("radius", options->radius, 0, KARST_VIEW_MAX_RADIUS, err) &&
           check_range("detail", options->detail, KARST_VIEW_DETAIL, KARST_VIEW_MAX_DETAIL, err) &&
           check_range("max_lod", options->max_lod, 0, KARST_MAX_LOD, err);
}

bool karst_view_select(const karst_view_options *options, karst_view *view, karst_error *err) {
    *view = (karst_view){0};
    if (!check_options(options, err))
        return false;
    walk tree = {.options = options};
    if (!visit_roots(&tree)) {
        free(tree.view.chunks);
        bool listed = tree.visits <= MAX_VISITS;
        return karst_fail(err, KARST_INVALID,
                          "this view %s more than %zu chunks%s; lower radius or detail, or raise "
                          "max_lod",
                          listed ? "lists" : "looks at", listed ? options->max_chunks : MAX_VISITS,
                          listed ? ", which is max_view_chunks" : "");
    }
    if (tree.view.count > 0)
        qsort(tree.view.chunks, tree.view.count, sizeof *tree.view.chunks, nearest_first);
    *view = tree.view;
    return true;
}
