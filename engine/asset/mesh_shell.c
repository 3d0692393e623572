/* The shell around a mesh's triangles, as an implicit solid: the distance to the nearest of them.
 */
#include "engine/asset/mesh.h"
#include "engine/shape/implicit.h"

#define SEARCH_MARGIN 8.0 /* how far outside the shell distances are still told apart */
#define BOX_MARGIN 0x1p-12

typedef struct shell {
    const karst_mesh_asset *mesh;
    const karst_vec3 *rows; /* the placement without its move, so that distances are the world's */
    double half_thickness;
} shell;

typedef struct nearest_search {
    const shell *solid;
    karst_vec3 point;
    karst_vec3 away; /* to `point` from the nearest point so far */
    double squared;
} nearest_search;

static void offer(nearest_search *search, karst_vec3 away) {
    double squared = karst_vec3_dot(away, away);
    if (squared < search->squared) {
        search->squared = squared;
        search->away = away;
    }
}

/* The nearest point is on a side that the point lies beyond, or else straight below it. */
static void offer_triangle(nearest_search *search, const karst_vec3 points[3]) {
    karst_vec3 normal = karst_triangle_normal(points);
    bool over_face = true;
    for (int corner = 0; corner < 3; corner++) {
        karst_vec3 side = karst_vec3_sub(points[(corner + 1) % 3], points[corner]);
        karst_vec3 offset = karst_vec3_sub(search->point, points[corner]);
        if (karst_vec3_dot(karst_vec3_cross(side, offset), normal) > 0)
            continue;
        over_face = false;
        double length = karst_vec3_dot(side, side), along = karst_vec3_dot(offset, side);
        double part = along <= 0 ? 0 : along >= length ? 1 : along / length;
        offer(search, karst_vec3_along(offset, side, -part));
    }
    if (over_face) {
        double height = karst_vec3_dot(karst_vec3_sub(search->point, points[0]), normal);
        offer(search, karst_vec3_scale(normal, height / karst_vec3_dot(normal, normal)));
    }
}

static void search_leaf(nearest_search *search, const karst_bvh_node *leaf) {
    const karst_mesh_asset *mesh = search->solid->mesh;
    for (uint32_t i = leaf->first; i < leaf->first + leaf->count; i++) {
        if (karst_triangle_role_of(&mesh->data, mesh->order[i]) == KARST_TRIANGLE_CAP)
            continue;
        karst_vec3 points[3];
        karst_triangle_points(mesh->data.vertices, mesh->data.triangles[mesh->order[i]], points);
        for (int corner = 0; corner < 3; corner++)
            points[corner] = karst_matrix_apply(search->solid->rows, points[corner]);
        offer_triangle(search, points);
    }
}

static double squared_distance_to(const nearest_search *search, const karst_bvh_node *node) {
    if (!(node->roles & KARST_ROLES_VISIBLE))
        return INFINITY;
    double squared = 0;
    for (int axis = 0; axis < 3; axis++) {
        double center, half;
        karst_bvh_node_span(node, search->solid->rows[axis], &center, &half);
        double gap = fabs(search->point.v[axis] - center) - half - BOX_MARGIN;
        squared += gap > 0 ? gap * gap : 0;
    }
    return squared;
}

static void search_node(nearest_search *search, const karst_bvh_node *node) {
    if (node->count > 0) {
        search_leaf(search, node);
        return;
    }
    const karst_bvh_node *children = &search->solid->mesh->nodes[node->first];
    double squared[2] = {squared_distance_to(search, &children[0]),
                         squared_distance_to(search, &children[1])};
    int nearer = squared[1] < squared[0];
    if (squared[nearer] < search->squared)
        search_node(search, &children[nearer]);
    if (squared[!nearer] < search->squared)
        search_node(search, &children[!nearer]);
}

static double distance(const void *solid, karst_vec3 point, karst_vec3 *gradient) {
    const shell *around = solid;
    double reach = around->half_thickness + SEARCH_MARGIN;
    nearest_search search = {around, point, .squared = reach * reach};
    search_node(&search, around->mesh->nodes);
    if (gradient)
        *gradient = search.away;
    return sqrt(search.squared) - around->half_thickness;
}

void karst_fill_mesh_shell(karst_block *block, const karst_mesh_asset *mesh, double thickness,
                           const karst_transform *transform, const karst_paint *paint,
                           karst_engine *engine) {
    karst_transform move = karst_transform_identity(), linear = *transform;
    move.origin = transform->origin;
    linear.origin = karst_vec3_of(0, 0, 0);
    shell around = {mesh, transform->forward, thickness / 2};
    karst_implicit implicit = {
        .distance = distance,
        .solid = &around,
        .extent = karst_extent_pad(karst_transform_extent(&linear, mesh->extent), thickness / 2),
        .slope = 1,
    };
    karst_fill_implicit(block, &implicit, &move, paint, engine);
}
