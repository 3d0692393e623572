/* Chooses chunks by walking an octree whose shape depends on the eye alone.
 *
 * A node is split when the eye is nearer than `detail` times its width w. A node twice as wide that
 * touches it is then nearer than (detail + sqrt 3) w, and so is split too if detail >= sqrt 3. That
 * keeps the tree balanced, and any node's level can be told without building it. */
#include "engine/lod/view.h"

#include "engine/lod/coarse.h"
#include "engine/volume/rows.h"

#include <stdlib.h>

enum {
    MAX_VISITS = 4 * KARST_VIEW_MAX_CHUNKS, /* bounds a walk that finds little but air */
};

typedef struct walk {
    const karst_view_options *options;
    karst_view view;
    size_t capacity, visits;
} walk;

static double gap_to(double eye, int32_t index, double width) {
    double below = index * width - eye, gap = KARST_MAX(below, -below - width);
    return (gap + fabs(gap)) / 2; /* or 0 if that is negative, with no branch to mispredict */
}

double karst_view_distance(karst_vec3 eye, karst_chunk_key key) {
    karst_vec3 gap;
    for (int axis = 0; axis < 3; axis++)
        gap.v[axis] = gap_to(eye.v[axis], key.index.v[axis], karst_view_width(key.lod));
    return karst_vec3_length(gap);
}

void karst_view_child_distances(karst_vec3 eye, karst_chunk_key key,
                                double distances[KARST_CHILDREN]) {
    double gaps[3][2], width = karst_view_width(key.lod - 1);
    for (int axis = 0; axis < 3; axis++) {
        for (int half = 0; half < 2; half++)
            gaps[axis][half] = gap_to(eye.v[axis], 2 * key.index.v[axis] + half, width);
    }
    for (int part = 0; part < KARST_CHILDREN; part++)
        distances[part] = karst_vec3_length(
            karst_vec3_of(gaps[0][part & 1], gaps[1][part >> 1 & 1], gaps[2][part >> 2]));
}

/* Whether the eye splits the chunk. */
static bool is_near(const void *view_options, karst_chunk_key key) {
    const karst_view_options *options = view_options;
    return key.lod > options->max_lod ||
           (key.lod > 0 &&
            karst_view_distance(options->eye, key) < options->detail * karst_view_width(key.lod));
}

/* The neighbours have eight parents between them, which are each asked about once. */
karst_seams karst_view_seams(karst_chunk_key leaf, bool (*is_split)(const void *, karst_chunk_key),
                             const void *tree) {
    karst_neighbour_level levels[KARST_NEIGHBOURHOOD];
    unsigned asked = 0, split = 0;
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD; digit++) {
        karst_chunk_key beside = karst_key_beside(leaf, digit), parent = karst_key_parent(beside);
        karst_ivec3 at = parent.index;
        unsigned bit = 1u << ((at.x & 1) | (at.y & 1) << 1 | (at.z & 1) << 2);
        if (!(asked & bit) && is_split(tree, parent))
            split |= bit;
        asked |= bit;
        levels[digit] = !(split & bit)                           ? KARST_LEVEL_COARSER
                        : leaf.lod > 0 && is_split(tree, beside) ? KARST_LEVEL_FINER
                                                                 : KARST_LEVEL_SAME;
    }
    return karst_seams_pack(levels);
}

bool karst_view_is_in_world(karst_chunk_key key) {
    int64_t width = KARST_CHUNK_SIZE << key.lod;
    bool is_in = true;
    for (int axis = 0; axis < 3; axis++) {
        int64_t first = key.index.v[axis] * width;
        is_in &= first <= KARST_MAX_COORDINATE && first + width > -KARST_MAX_COORDINATE;
    }
    return is_in;
}

bool karst_view_is_sky(const karst_op *generator, karst_chunk_key key) {
    return !generator || !karst_box_overlaps(karst_extent_outer_box(generator->root->estimate.adds),
                                             karst_coarse_box(key));
}

static bool has_two_kinds(const karst_chunk_rows *rows, const karst_kinds *kinds) {
    karst_kind first = karst_kind_of(kinds, karst_rows_material(rows, 0, 0));
    for (int row = 0; row < KARST_CHUNK_ROWS; row++) {
        for (uint64_t starts = rows->edges[row][0] << 1 | 1; starts;) {
            uint8_t material = karst_rows_material(rows, row, karst_take_bit(&starts));
            if (karst_kind_of(kinds, material) != first)
                return true;
        }
    }
    return false;
}

bool karst_chunk_has_surface(const karst_chunk *chunk, const karst_kinds *kinds,
                             karst_arena *scratch) {
    if (karst_chunk_is_uniform(chunk))
        return false;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_chunk_rows *rows = KARST_ARRAY(scratch, karst_chunk_rows, 1);
    karst_chunk_open(chunk, rows);
    int row = 0;
    while (row < KARST_CHUNK_ROWS && rows->solid[row] == KARST_ROW_BITS)
        row++;
    bool has_surface = row < KARST_CHUNK_ROWS || has_two_kinds(rows, kinds);
    karst_arena_rewind(scratch, mark);
    return has_surface;
}

/* False once the view is too large. */
static bool visit(walk *tree, karst_chunk_key key) {
    const karst_view_options *options = tree->options;
    double distance = karst_view_distance(options->eye, key);
    if (distance > options->radius || !karst_view_is_in_world(key))
        return true;
    if (++tree->visits > MAX_VISITS)
        return false;
    if (options->is_empty && options->is_empty(options->context, key))
        return true;
    if (is_near(options, key)) {
        for (int part = 0; part < KARST_CHILDREN; part++) {
            if (!visit(tree, karst_key_child(key, part)))
                return false;
        }
        return true;
    }
    karst_view *view = &tree->view;
    view->chunks = karst_grow(view->chunks, &tree->capacity, view->count + 1, sizeof *view->chunks);
    view->chunks[view->count++] =
        (karst_view_chunk){key, karst_view_seams(key, is_near, options), distance};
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

void karst_view_sort(karst_view_chunk *chunks, size_t count) {
    if (count > 0)
        qsort(chunks, count, sizeof *chunks, nearest_first);
}

/* Written so that NaN fails. */
static bool check_range(const char *name, double value, int least, int most, karst_error *err) {
    return (value >= least && value <= most) ||
           karst_fail(err, KARST_INVALID, "%s is %.10g; it must be from %d to %d", name, value,
                      least, most);
}

bool karst_view_check(const karst_view_options *options, karst_error *err) {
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
    if (!karst_view_check(options, err))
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
    karst_view_sort(tree.view.chunks, tree.view.count);
    *view = tree.view;
    return true;
}
