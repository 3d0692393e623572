/* The geometry of pieces. */
#include "engine/ops/shape_grammar/piece.h"

#include "engine/shape/clip.h"

/* How far a cavity reaches past an open end, as a share of the size. */
#define OPENING 1e-3

/* Thinner than this, a cavity is none. It also keeps a wall's inner face solid. */
#define THINNEST 1e-6

typedef struct plane_list {
    karst_plane planes[KARST_MAX_SIDES + 2];
    size_t count;
} plane_list;

static void add_plane(plane_list *list, karst_vec3 point, karst_vec3 normal) {
    list->planes[list->count++] = (karst_plane){point, normal};
}

/* A side at half a unit from the axis, facing `degrees` from +z. One that leans meets the axis at
 * the top. */
static void add_side(plane_list *list, double degrees, bool leans) {
    karst_vec3 outward = {0};
    karst_sincos_degrees(degrees, &outward.x, &outward.z);
    add_plane(list, karst_vec3_scale(outward, 0.5),
              karst_vec3_of(outward.x, leans ? 0.5 : 0, outward.z));
}

static karst_convex polyhedron(karst_shape_action_kind kind, int sides, karst_arena *arena) {
    plane_list list = {.count = 0};
    karst_extent extent = {karst_vec3_of(-0.5, 0, -0.5), karst_vec3_of(0.5, 1, 0.5)};
    add_plane(&list, karst_vec3_of(0, 0, 0), karst_vec3_of(0, -1, 0));
    add_plane(&list, karst_vec3_of(0, 1, 0), karst_vec3_of(0, 1, 0));
    if (kind == KARST_DO_WEDGE)
        add_plane(&list, karst_vec3_of(0, 0, 0.5), karst_vec3_of(0, 1, 1));
    int count = sides ? sides : 4;
    for (int side = 0; side < count; side++) {
        add_side(&list, 360.0 * side / count,
                 kind == KARST_DO_PYRAMID || (kind == KARST_DO_GABLE && side % 2 == 0));
        double sine;
        double cosine;
        karst_sincos_degrees(180.0 / count, &sine, &cosine);
        double reach = 0.5 / cosine;
        karst_sincos_degrees(360.0 * (side + 0.5) / count, &sine, &cosine);
        extent = karst_extent_union(
            extent, karst_extent_around(karst_vec3_of(reach * sine, 0, reach * cosine), 0));
    }
    return (karst_convex){
        KARST_POLYHEDRON, extent.min, extent.max,
        .planes = karst_arena_copy(arena, list.planes, list.count * sizeof *list.planes),
        .plane_count = list.count};
}

const karst_convex *karst_unit_solid(karst_unit_solids *solids, karst_shape_action_kind kind,
                                     int sides, karst_arena *arena) {
    static const karst_convex plain[] = {
        [KARST_DO_BOX] = {KARST_BOX, {.v = {-0.5, 0, -0.5}}, {.v = {0.5, 1, 0.5}}},
        [KARST_DO_CYLINDER] = {KARST_CYLINDER, .b.y = 1, .radius = 0.5},
        [KARST_DO_SPHERE] = {KARST_SPHERE, .a.y = 0.5, .radius = 0.5},
        [KARST_DO_CONE] = {KARST_CONE, .b.y = 1, .radius = 0.5},
    };
    if (kind < KARST_COUNT(plain))
        return &plain[kind];
    if (!solids->made[kind][sides]) {
        karst_convex solid = polyhedron(kind, sides, arena);
        solids->made[kind][sides] = karst_arena_copy(arena, &solid, sizeof solid);
    }
    return solids->made[kind][sides];
}

karst_extent karst_piece_extent(const karst_piece *piece) {
    karst_transform transform = karst_scope_transform(&piece->scope);
    return karst_transform_extent(&transform, karst_convex_extent(piece->solid));
}

bool karst_piece_cavity(const karst_piece *piece, karst_scope *cavity) {
    karst_vec3 margin;
    for (int axis = 0; axis < 3; axis++) {
        double wall = piece->walls.v[axis];
        margin.v[axis] = wall > 0 ? -wall - THINNEST : OPENING * piece->scope.size.v[axis];
    }
    *cavity = piece->scope;
    karst_scope_pad(cavity, margin);
    karst_vec3 size = cavity->size;
    return piece->walls.x + piece->walls.y + piece->walls.z > 0 &&
           KARST_MIN(size.x, KARST_MIN(size.y, size.z)) > THINNEST;
}

static bool solid_contains(const karst_convex *solid, const karst_scope *scope, karst_vec3 point) {
    karst_transform transform = karst_scope_transform(scope);
    return karst_convex_contains(solid, karst_transform_to_local(&transform, point));
}

bool karst_piece_contains(const karst_piece *piece, karst_vec3 point) {
    karst_scope cavity;
    return solid_contains(piece->solid, &piece->scope, point) &&
           !(karst_piece_cavity(piece, &cavity) && solid_contains(piece->solid, &cavity, point));
}

static karst_shape *place(const karst_convex *solid, const karst_scope *scope,
                          const karst_transform *to_world, karst_arena *arena) {
    karst_transform in_model = karst_scope_transform(scope);
    karst_transform whole = karst_transform_compose(to_world, &in_model);
    karst_convex_shape placed =
        karst_convex_place(solid, karst_arena_copy(arena, &whole, sizeof whole));
    return karst_arena_copy(arena, &placed, sizeof placed);
}

karst_shape *karst_piece_place(const karst_piece *piece, const karst_transform *to_world,
                               karst_arena *arena) {
    karst_shape *outer = place(piece->solid, &piece->scope, to_world, arena);
    karst_scope cavity;
    if (!karst_piece_cavity(piece, &cavity))
        return outer;
    return karst_shape_less(outer, place(piece->solid, &cavity, to_world, arena), arena);
}
