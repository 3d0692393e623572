/* Indexes a mesh asset: its hierarchy of boxes, the fan around each vertex, and its crowding. */
#include "engine/asset/mesh.h"

#include <stdlib.h>

enum {
    LEAF_TRIANGLES = 4,
    MAX_MIDPOINT_DEPTH = 32, /* below it nodes are halved by count, which bounds the depth */
    CROWDING_SIDE = 128,
    CROWDING_SAMPLES = 8 * CROWDING_SIDE,
};

/* A triangle's box, moved about as the triangles are partitioned. */
typedef struct entry {
    float min[3], max[3];
    uint32_t triangle;
} entry;

typedef struct builder {
    karst_mesh_asset *mesh;
    entry *entries;
    size_t node_count, node_capacity;
    karst_engine *engine;
} builder;

static entry entry_of(const karst_triangles *data, uint32_t triangle) {
    const uint32_t *corners = data->triangles[triangle].corners;
    entry box = {.triangle = triangle};
    for (int axis = 0; axis < 3; axis++) {
        float a = data->vertices[corners[0]].v[axis], b = data->vertices[corners[1]].v[axis];
        float c = data->vertices[corners[2]].v[axis];
        box.min[axis] = KARST_MIN(KARST_MIN(a, b), c);
        box.max[axis] = KARST_MAX(KARST_MAX(a, b), c);
    }
    return box;
}

static float center_of(const entry *box, int axis) {
    return box->min[axis] / 2 + box->max[axis] / 2;
}

/* Parts the entries at the middle of their centres' longest side; returns how many are below. */
static uint32_t partition(entry *entries, uint32_t count) {
    float low[3] = {INFINITY, INFINITY, INFINITY}, high[3] = {-INFINITY, -INFINITY, -INFINITY};
    for (uint32_t i = 0; i < count; i++)
        for (int axis = 0; axis < 3; axis++) {
            float center = center_of(&entries[i], axis);
            low[axis] = KARST_MIN(low[axis], center);
            high[axis] = KARST_MAX(high[axis], center);
        }
    int longest = 0;
    for (int axis = 1; axis < 3; axis++)
        if (high[axis] - low[axis] > high[longest] - low[longest])
            longest = axis;

    float middle = low[longest] / 2 + high[longest] / 2;
    uint32_t below = 0;
    for (uint32_t i = 0; i < count; i++) {
        entry moved = entries[i];
        entries[i] = entries[below];
        entries[below] = moved;
        below += center_of(&moved, longest) < middle;
    }
    return below;
}

static void widen(karst_bvh_node *node, const float min[3], const float max[3], unsigned roles) {
    for (int axis = 0; axis < 3; axis++) {
        node->min[axis] = KARST_MIN(node->min[axis], min[axis]);
        node->max[axis] = KARST_MAX(node->max[axis], max[axis]);
    }
    node->roles |= roles;
}

static uint32_t add_nodes(builder *build, size_t count) {
    karst_mesh_asset *mesh = build->mesh;
    build->node_count += count;
    mesh->nodes =
        karst_grow(mesh->nodes, &build->node_capacity, build->node_count, sizeof *mesh->nodes);
    return (uint32_t)(build->node_count - count);
}

static void build_node(builder *build, uint32_t index, uint32_t first, uint32_t count, int depth) {
    karst_mesh_asset *mesh = build->mesh;
    karst_bvh_node node = {{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};
    if (count <= LEAF_TRIANGLES) {
        node.first = first;
        node.count = (uint16_t)count;
        for (uint32_t i = first; i < first + count; i++) {
            const entry *box = &build->entries[i];
            widen(&node, box->min, box->max,
                  1U << karst_triangle_role_of(&mesh->data, box->triangle));
            mesh->order[i] = box->triangle;
        }
    } else if (karst_engine_goes_on(build->engine)) {
        uint32_t below = depth < MAX_MIDPOINT_DEPTH ? partition(build->entries + first, count) : 0;
        if (below == 0 || below == count)
            below = count / 2;
        node.first = add_nodes(build, 2);
        build_node(build, node.first, first, below, depth + 1);
        build_node(build, node.first + 1, first + below, count - below, depth + 1);
        for (uint32_t child = node.first; child < node.first + 2; child++)
            widen(&node, mesh->nodes[child].min, mesh->nodes[child].max, mesh->nodes[child].roles);
    }
    mesh->nodes[index] = node;
}

static void build_fans(karst_mesh_asset *mesh) {
    const karst_triangles *data = &mesh->data;
    uint32_t *starts = karst_alloc_zeroed((size_t)data->vertex_count + 1, sizeof *starts);
    mesh->fans = karst_alloc(3 * (size_t)mesh->triangle_count * sizeof *mesh->fans);
    for (uint32_t triangle = 0; triangle < mesh->triangle_count; triangle++)
        for (int corner = 0; corner < 3; corner++)
            starts[data->triangles[triangle].corners[corner]]++;
    for (uint32_t vertex = 0; vertex < data->vertex_count; vertex++)
        starts[vertex + 1] += starts[vertex];
    for (uint32_t triangle = mesh->triangle_count; triangle-- > 0;)
        for (int corner = 0; corner < 3; corner++)
            mesh->fans[--starts[data->triangles[triangle].corners[corner]]] = triangle;
    mesh->fan_starts = starts;
}

static int compare_floats(const void *a, const void *b) {
    float left = *(const float *)a, right = *(const float *)b;
    return (left > right) - (left < right);
}

/* Lines across one axis with about as many triangles between each pair. */
static void choose_lines(const entry *entries, uint32_t count, int axis, float *lines) {
    float samples[CROWDING_SAMPLES];
    for (uint64_t i = 0; i < CROWDING_SAMPLES; i++)
        samples[i] = center_of(&entries[i * count / CROWDING_SAMPLES], axis);
    qsort(samples, CROWDING_SAMPLES, sizeof *samples, compare_floats);
    for (int i = 0; i < CROWDING_SIDE; i++)
        lines[i] = samples[i * (CROWDING_SAMPLES / CROWDING_SIDE)];
}

static int cell_of(const float *lines, float value) {
    int cell = 0;
    for (int stride = CROWDING_SIDE / 2; stride > 0; stride /= 2)
        cell += lines[cell + stride] <= value ? stride : 0;
    return cell;
}

/* Counts the boxes over each cell of a grid seen along each axis: every box marks its corners, and
 * running sums then spread the marks. */
static uint32_t measure_crowding(const entry *entries, uint32_t count, karst_engine *engine) {
    float lines[3][CROWDING_SIDE];
    for (int axis = 0; axis < 3; axis++)
        choose_lines(entries, count, axis, lines[axis]);
    int32_t(*grids)[CROWDING_SIDE + 2][CROWDING_SIDE + 2] = karst_alloc_zeroed(3, sizeof *grids);
    for (uint32_t i = 0; i < count && karst_engine_goes_on_at(engine, i); i++) {
        int first[3], past[3];
        for (int axis = 0; axis < 3; axis++) {
            first[axis] = cell_of(lines[axis], entries[i].min[axis]) + 1;
            past[axis] = cell_of(lines[axis], entries[i].max[axis]) + 2;
        }
        for (int u = 0, v = 2; u < 3; v = u++) {
            grids[u][first[u]][first[v]]++;
            grids[u][first[u]][past[v]]--;
            grids[u][past[u]][first[v]]--;
            grids[u][past[u]][past[v]]++;
        }
    }
    int32_t most = 0;
    for (int axis = 0; axis < 3; axis++)
        for (int u = 1; u <= CROWDING_SIDE; u++)
            for (int v = 1; v <= CROWDING_SIDE; v++) {
                int32_t(*grid)[CROWDING_SIDE + 2] = grids[axis];
                grid[u][v] += grid[u - 1][v] + grid[u][v - 1] - grid[u - 1][v - 1];
                most = KARST_MAX(most, grid[u][v]);
            }
    free(grids);
    return (uint32_t)most;
}

static void destroy(karst_asset *asset) {
    karst_mesh_asset *mesh = (karst_mesh_asset *)asset;
    free(mesh->data.vertices);
    free(mesh->data.triangles);
    free(mesh->nodes);
    free(mesh->order);
    free(mesh->fans);
    free(mesh->fan_starts);
    free(mesh);
}

karst_mesh_asset *karst_mesh_asset_make(karst_triangles data) {
    return karst_mesh_asset_make_yielding(data, &(karst_engine){0});
}

karst_mesh_asset *karst_mesh_asset_make_yielding(karst_triangles data, karst_engine *engine) {
    karst_mesh_asset *mesh = karst_alloc_zeroed(1, sizeof *mesh);
    mesh->asset.refs = 1;
    mesh->asset.kind = KARST_ASSET_MESH;
    mesh->asset.destroy = destroy;
    mesh->data = data;
    uint32_t count = mesh->triangle_count = karst_triangles_count(&data);

    builder build = {mesh, karst_alloc(count * sizeof(entry)), .engine = engine};
    for (uint32_t triangle = 0; triangle < count; triangle++)
        build.entries[triangle] = entry_of(&data, triangle);
    mesh->order = karst_alloc(count * sizeof *mesh->order);
    build_node(&build, add_nodes(&build, 1), 0, count, 0);
    mesh->nodes = karst_realloc(mesh->nodes, build.node_count * sizeof *mesh->nodes);
    mesh->crowding = engine->is_stopped ? 0 : measure_crowding(build.entries, count, engine);
    free(build.entries);
    if (karst_engine_goes_on(engine))
        build_fans(mesh);

    for (int axis = 0; axis < 3; axis++) {
        mesh->extent.min.v[axis] = mesh->nodes->min[axis];
        mesh->extent.max.v[axis] = mesh->nodes->max[axis];
    }
    mesh->asset.size_bytes = sizeof *mesh + build.node_count * sizeof *mesh->nodes +
                             data.vertex_count * (sizeof(karst_position) + sizeof(uint32_t)) +
                             count * (sizeof(karst_triangle) + 4 * sizeof(uint32_t));
    return mesh;
}
