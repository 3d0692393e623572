/* The order of a mesh's repair, and which way each shell should face. */
#include "protocol/asset/import/repair.h"

#include "engine/asset/mesh_rays.h"
#include "engine/base/map.h"

#include <stdlib.h>

#define FLAT_RATIO 1e-9        /* of volume to area^1.5, below which a part encloses nothing */
#define PROBE_SPAN 1024.0      /* the size at which a mesh is probed for cavities */
#define MAX_CAVITY_TESTS 1.0e8 /* beyond so many triangle tests, shells are taken as solid */

uint32_t karst_repair_add_shell(karst_repair *repair) {
    repair->shells = karst_grow(repair->shells, &repair->shell_capacity, repair->shell_count + 1,
                                sizeof *repair->shells);
    repair->shells[repair->shell_count] = (karst_shell){0};
    return (uint32_t)repair->shell_count++;
}

double karst_repair_volume(const karst_repair *repair, karst_triangle triangle, karst_vec3 apex) {
    karst_vec3 points[3];
    karst_triangle_points(repair->vertices, triangle, points);
    return karst_vec3_dot(karst_triangle_normal(points), karst_vec3_sub(points[0], apex)) / 6;
}

double karst_repair_area(const karst_repair *repair, karst_triangle triangle) {
    karst_vec3 points[3];
    karst_triangle_points(repair->vertices, triangle, points);
    return karst_vec3_length(karst_triangle_normal(points)) / 2;
}

/* The representative of an item's set, in a union-find forest. */
static uint32_t root_of(uint32_t *parents, uint32_t item) {
    while (parents[item] != item)
        item = parents[item] = parents[parents[item]];
    return item;
}

static void join(uint32_t *parents, uint32_t a, uint32_t b) {
    a = root_of(parents, a);
    b = root_of(parents, b);
    parents[KARST_MAX(a, b)] = KARST_MIN(a, b);
}

/* Faces joined by their vertices. */
typedef struct part {
    uint64_t edge_sum;
    double volume, area;
    uint32_t shell_number; /* 1 more than its shell, or 0 */
} part;

/* A part that is closed as it stands is left alone, however its faces meet. */
static void find_sound_parts(karst_repair *repair) {
    uint32_t *parents = karst_alloc(repair->vertex_count * sizeof *parents);
    part *parts = karst_alloc_zeroed(repair->vertex_count, sizeof *parts);
    karst_repair_face *end = repair->faces + repair->face_count;
    for (uint32_t vertex = 0; vertex < repair->vertex_count; vertex++)
        parents[vertex] = vertex;
    for (const karst_repair_face *face = repair->faces;
         face < end && karst_engine_goes_on_at(repair->engine, end - face); face++)
        for (int corner = 1; corner < 3; corner++)
            join(parents, face->triangle.corners[0], face->triangle.corners[corner]);
    for (const karst_repair_face *face = repair->faces;
         face < end && karst_engine_goes_on_at(repair->engine, end - face); face++) {
        uint32_t root = root_of(parents, face->triangle.corners[0]);
        parts[root].edge_sum += karst_triangle_edge_sum(face->triangle);
        parts[root].area += karst_repair_area(repair, face->triangle);
        parts[root].volume += karst_repair_volume(repair, face->triangle,
                                                  karst_position_point(repair->vertices[root]));
    }
    for (karst_repair_face *face = repair->faces;
         face < end && karst_engine_goes_on_at(repair->engine, end - face); face++) {
        part *own = &parts[root_of(parents, face->triangle.corners[0])];
        if (own->edge_sum != 0 || fabs(own->volume) <= FLAT_RATIO * own->area * sqrt(own->area))
            continue;
        if (own->shell_number == 0) {
            own->shell_number = karst_repair_add_shell(repair) + 1;
            repair->shells[own->shell_number - 1].volume = own->volume;
        }
        face->shell = own->shell_number - 1;
    }
    free(parents);
    free(parts);
}

/* In the other parts a face may be there twice, as in a two-sided mesh. Returns how many went. */
static size_t drop_doubles(karst_repair *repair) {
    karst_map seen = KARST_MAP_OF(karst_triangle);
    size_t kept = 0, before = repair->face_count;
    for (const karst_repair_face *face = repair->faces;
         face < repair->faces + before &&
         karst_engine_goes_on_at(repair->engine, face - repair->faces);
         face++) {
        const uint32_t *corners = face->triangle.corners;
        uint32_t low = KARST_MIN(KARST_MIN(corners[0], corners[1]), corners[2]);
        uint32_t high = KARST_MAX(KARST_MAX(corners[0], corners[1]), corners[2]);
        karst_triangle sorted = {{low, corners[0] + corners[1] + corners[2] - low - high, high}};
        if (face->shell != KARST_NO_SHELL || !karst_map_put(&seen, &sorted, face))
            repair->faces[kept++] = *face;
    }
    karst_map_free(&seen);
    repair->face_count = kept;
    return before - kept;
}

static void turn_shells(karst_repair *repair, bool (*chosen)(const karst_shell *shell)) {
    for (karst_repair_face *face = repair->faces; face < repair->faces + repair->face_count; face++)
        if (chosen(&repair->shells[face->shell]))
            karst_repair_turn_face(face);
    for (karst_shell *shell = repair->shells; shell < repair->shells + repair->shell_count; shell++)
        if (chosen(shell))
            shell->volume = -shell->volume;
}

static bool is_closed(const karst_shell *shell) {
    return !shell->is_loose;
}

static bool faces_inward(const karst_shell *shell) {
    return is_closed(shell) && shell->volume < 0;
}

static bool is_inside_out(const karst_shell *shell) {
    return faces_inward(shell) && !shell->is_cavity;
}

static karst_mesh_asset *index_outward_shells(const karst_repair *repair) {
    karst_triangles data = {
        .vertices = karst_alloc(repair->vertex_count * sizeof(karst_position)),
        .triangles = karst_alloc(repair->face_count * sizeof(karst_triangle)),
        .vertex_count = (uint32_t)repair->vertex_count,
    };
    memcpy(data.vertices, repair->vertices, repair->vertex_count * sizeof(karst_position));
    for (const karst_repair_face *face = repair->faces; face < repair->faces + repair->face_count;
         face++)
        if (is_closed(&repair->shells[face->shell]) && !faces_inward(&repair->shells[face->shell]))
            data.triangles[data.role_counts[KARST_TRIANGLE_SURFACE]++] = face->triangle;
    return karst_mesh_asset_make_yielding(data, repair->engine);
}

static void add_turn(void *winding, const karst_ray_hit *hit) {
    *(int *)winding += hit->depth <= 0 ? hit->turn : 0;
}

static bool encloses(const karst_mesh_asset *mesh, karst_vec3 point, karst_engine *engine) {
    if (karst_extent_is_empty(karst_extent_intersect(mesh->extent, (karst_extent){point, point})))
        return false;
    double scale =
        PROBE_SPAN / (karst_vec3_length(mesh->extent.min) + karst_vec3_length(mesh->extent.max));
    karst_transform centered =
        karst_transform_of(karst_vec3_of(scale, scale, scale), karst_vec3_of(0, 0, 0),
                           karst_vec3_scale(point, -scale));
    int winding = 0;
    karst_rays_cast(&(karst_rays){mesh,
                                  &centered,
                                  {.size = {{1, 1, 1}}, .step = 1},
                                  .roles = KARST_ROLES_CLOSED,
                                  .from_far = true,
                                  .visit = add_turn,
                                  .user = &winding,
                                  .engine = engine});
    return winding != 0;
}

/* A shell that faces inward is a cavity if all its vertices lie within others. */
static void find_cavities(karst_repair *repair) {
    karst_mesh_asset *outward = index_outward_shells(repair);
    uint32_t *tested_for = karst_alloc_zeroed(repair->vertex_count, sizeof *tested_for);
    double tests = 0;
    for (karst_shell *shell = repair->shells; shell < repair->shells + repair->shell_count; shell++)
        shell->is_cavity = faces_inward(shell);
    for (const karst_repair_face *face = repair->faces; face < repair->faces + repair->face_count;
         face++) {
        karst_shell *shell = &repair->shells[face->shell];
        for (int corner = 0; corner < 3 && shell->is_cavity && !repair->engine->is_stopped;
             corner++) {
            uint32_t vertex = face->triangle.corners[corner];
            if (tested_for[vertex] == face->shell + 1)
                continue;
            tested_for[vertex] = face->shell + 1;
            tests += outward->crowding;
            shell->is_cavity =
                tests < MAX_CAVITY_TESTS &&
                encloses(outward, karst_position_point(repair->vertices[vertex]), repair->engine);
        }
    }
    free(tested_for);
    karst_asset_release(&outward->asset);
}

/* The largest shell cannot be a cavity, so it tells whether the whole file is inside out. */
static void face_outward(karst_repair *repair) {
    double largest = 0;
    for (size_t i = 0; i < repair->shell_count; i++)
        if (is_closed(&repair->shells[i]) && fabs(repair->shells[i].volume) > fabs(largest))
            largest = repair->shells[i].volume;
    if (largest < 0)
        turn_shells(repair, is_closed);
    for (size_t i = 0; i < repair->shell_count; i++)
        if (faces_inward(&repair->shells[i])) {
            find_cavities(repair);
            turn_shells(repair, is_inside_out);
            return;
        }
}

static karst_triangle_role role_of(const karst_repair *repair, const karst_repair_face *face) {
    if (repair->shells[face->shell].is_loose)
        return KARST_TRIANGLE_LOOSE;
    return face->is_cap ? KARST_TRIANGLE_CAP : KARST_TRIANGLE_SURFACE;
}

/* Returns how many of the file's own faces were turned over. */
static size_t write_by_role(const karst_repair *repair, karst_triangles *data) {
    data->vertices = karst_realloc(repair->vertices, repair->vertex_count * sizeof(karst_position));
    data->triangles = karst_realloc(data->triangles, repair->face_count * sizeof(karst_triangle));
    data->vertex_count = (uint32_t)repair->vertex_count;
    memset(data->role_counts, 0, sizeof data->role_counts);
    size_t count = 0, turned = 0;
    for (karst_triangle_role role = 0; role < KARST_TRIANGLE_ROLES; role++)
        for (const karst_repair_face *face = repair->faces;
             face < repair->faces + repair->face_count; face++)
            if (role_of(repair, face) == role) {
                data->triangles[count++] = face->triangle;
                data->role_counts[role]++;
                turned += face->was_turned && role == KARST_TRIANGLE_SURFACE;
            }
    return turned;
}

void karst_repair_mesh(karst_triangles *data, karst_source *source) {
    karst_repair repair = {.vertices = data->vertices, .engine = source->options->engine};
    repair.vertex_count = repair.vertex_capacity = data->vertex_count;
    repair.face_count = repair.face_capacity = karst_triangles_count(data);
    repair.faces = karst_alloc(repair.face_count * sizeof *repair.faces);
    for (size_t i = 0; i < repair.face_count; i++)
        repair.faces[i] = (karst_repair_face){data->triangles[i], KARST_NO_SHELL};

    find_sound_parts(&repair);
    size_t doubles = drop_doubles(&repair);
    if (karst_engine_goes_on(repair.engine))
        karst_repair_patches(&repair);
    if (karst_engine_goes_on(repair.engine))
        face_outward(&repair);
    data->vertices = repair.vertices;
    size_t turned = karst_engine_goes_on(repair.engine) ? write_by_role(&repair, data) : 0;
    free(repair.faces);
    free(repair.shells);

    if (doubles > 0)
        karst_warn(source, "triangles dropped as doubles: %zu", doubles);
    if (turned > 0)
        karst_warn(source, "triangles turned to face outward: %zu", turned);
    if (repair.hole_count > 0)
        karst_warn(source, "holes capped: %zu", repair.hole_count);
    if (data->role_counts[KARST_TRIANGLE_LOOSE] > 0)
        karst_warn(source,
                   "triangles in open sheets: %u; they are solid only where they surround a space "
                   "together, so give the operation a thickness to keep the sheets themselves",
                   data->role_counts[KARST_TRIANGLE_LOOSE]);
}
