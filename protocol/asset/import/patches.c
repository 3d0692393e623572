/* Gathers the faces of a damaged mesh into patches, turns each patch one way, and caps its holes.
 *
 * Side 3 * f + c of face f runs from its corner c to the next, as the face stood at the start. */
#include "protocol/asset/import/repair.h"

#include <stdlib.h>

#define NO_SIDE UINT32_MAX

/* A patch is capped if its caps have at most this part of its own area: a half ball has 0.5. */
#define MAX_CAP_SHARE 0.55

typedef struct side_key {
    uint32_t low, high, side;
} side_key;

typedef struct rim_edge {
    uint32_t from, to;
    uint32_t other_leaving; /* the next in its vertex's list, counted as `leaving` is */
} rim_edge;

/* What tracing the holes keeps for a vertex. Both are 0 between patches. */
typedef struct rim_vertex {
    uint32_t leaving; /* 1 more than the index of an edge that leaves it and is not yet walked */
    uint32_t place;   /* 1 more than its place on the path */
} rim_vertex;

typedef struct patcher {
    karst_repair *repair;
    karst_arena arena;
    uint32_t *twins; /* by side: the one other side on its edge, or NO_SIDE */
    uint32_t *patch; /* the faces of the patch in hand */
    size_t patch_size;
    rim_edge *rim;
    size_t rim_size;
    rim_vertex *marks; /* by vertex */
    uint32_t *path;
} patcher;

static rim_edge side_of(const karst_repair *repair, uint32_t side) {
    const uint32_t *corners = repair->faces[side / 3].triangle.corners;
    return (rim_edge){corners[side % 3], corners[(side + 1) % 3]};
}

static int compare_edges(const void *a, const void *b) {
    const side_key *left = a, *right = b;
    if (left->low != right->low)
        return left->low < right->low ? -1 : 1;
    return (left->high > right->high) - (left->high < right->high);
}

static side_key key_of(const karst_repair *repair, uint32_t side) {
    rim_edge edge = side_of(repair, side);
    return (side_key){KARST_MIN(edge.from, edge.to), KARST_MAX(edge.from, edge.to), side};
}

/* The sides of faces with no shell, by edge. They are dealt out to their lower vertices first,
 * because one sort of them all could not pause. Returns how many there are. */
static size_t sort_sides(const karst_repair *repair, side_key *keys) {
    karst_engine *engine = repair->engine;
    uint32_t *ends = karst_alloc_zeroed(repair->vertex_count + 1, sizeof *ends);
    size_t sides = 3 * repair->face_count, count = 0;
    for (uint32_t side = 0; side < sides && karst_engine_goes_on_at(engine, side); side++)
        ends[key_of(repair, side).low + 1] += repair->faces[side / 3].shell == KARST_NO_SHELL;
    for (size_t vertex = 0; vertex < repair->vertex_count; vertex++)
        ends[vertex + 1] += ends[vertex];
    for (uint32_t side = 0; side < sides && karst_engine_goes_on_at(engine, side); side++) {
        side_key key = key_of(repair, side);
        if (repair->faces[side / 3].shell == KARST_NO_SHELL)
            keys[ends[key.low]++] = key;
    }
    for (size_t i = 0; i < repair->vertex_count && karst_engine_goes_on_at(engine, i); i++) {
        qsort(keys + count, ends[i] - count, sizeof *keys, compare_edges);
        count = ends[i];
    }
    free(ends);
    return count;
}

static void find_twins(patcher *work) {
    const karst_repair *repair = work->repair;
    side_key *keys = karst_alloc(3 * repair->face_count * sizeof *keys);
    size_t count = sort_sides(repair, keys);
    for (uint32_t side = 0; side < 3 * repair->face_count; side++)
        work->twins[side] = NO_SIDE;
    for (size_t first = 0, past = 0; first < count && karst_engine_goes_on(repair->engine);
         first = past) {
        while (past < count && compare_edges(&keys[first], &keys[past]) == 0)
            past++;
        if (past - first == 2) {
            work->twins[keys[first].side] = keys[first + 1].side;
            work->twins[keys[first + 1].side] = keys[first].side;
        }
    }
    free(keys);
}

/* Whether a side and its twin would run the same way, were their faces turned as they are marked.
 */
static bool clashes(const patcher *work, uint32_t side) {
    const karst_repair *repair = work->repair;
    uint32_t twin = work->twins[side];
    return (side_of(repair, side).from == side_of(repair, twin).from) !=
           (repair->faces[side / 3].was_turned != repair->faces[twin / 3].was_turned);
}

/* Collects the patch around a face, and marks the fewest faces that must turn for it to agree. */
static void flood(patcher *work, uint32_t seed, uint32_t shell) {
    karst_repair_face *faces = work->repair->faces;
    size_t marked = 0;
    faces[seed].shell = shell;
    work->patch[0] = seed;
    work->patch_size = 1;
    for (size_t i = 0; i < work->patch_size && karst_engine_goes_on_at(work->repair->engine, i);
         i++)
        for (uint32_t side = 3 * work->patch[i]; side < 3 * work->patch[i] + 3; side++) {
            uint32_t twin = work->twins[side];
            if (twin == NO_SIDE || faces[twin / 3].shell != KARST_NO_SHELL)
                continue;
            faces[twin / 3].shell = shell;
            faces[twin / 3].was_turned = clashes(work, side);
            marked += faces[twin / 3].was_turned;
            work->patch[work->patch_size++] = twin / 3;
        }
    for (size_t i = 0; 2 * marked > work->patch_size && i < work->patch_size; i++)
        faces[work->patch[i]].was_turned = !faces[work->patch[i]].was_turned;
}

/* Lists the sides that no twin cancels, and then turns the faces that are marked. */
static void trace_rim(patcher *work) {
    karst_repair_face *faces = work->repair->faces;
    work->rim_size = 0;
    for (size_t i = 0; i < work->patch_size; i++)
        for (uint32_t side = 3 * work->patch[i]; side < 3 * work->patch[i] + 3; side++) {
            if (work->twins[side] != NO_SIDE && !clashes(work, side))
                continue;
            rim_edge edge = side_of(work->repair, side);
            work->rim[work->rim_size++] =
                faces[side / 3].was_turned ? (rim_edge){edge.to, edge.from} : edge;
        }
    for (size_t i = 0; i < work->patch_size; i++)
        if (faces[work->patch[i]].was_turned) {
            faces[work->patch[i]].was_turned = false;
            karst_repair_turn_face(&faces[work->patch[i]]);
        }
}

static uint32_t add_center(karst_repair *repair, const uint32_t *loop, size_t count) {
    karst_vec3 center = {0};
    for (size_t i = 0; i < count; i++)
        center = karst_vec3_add(center, karst_position_point(repair->vertices[loop[i]]));
    center = karst_vec3_scale(center, 1.0 / (double)count);
    repair->vertices = karst_grow(repair->vertices, &repair->vertex_capacity,
                                  repair->vertex_count + 1, sizeof *repair->vertices);
    repair->vertices[repair->vertex_count] =
        (karst_position){{(float)center.x, (float)center.y, (float)center.z}};
    return (uint32_t)repair->vertex_count++;
}

/* A fan from a hole's centre closes it, whatever its shape. A loop of two is only a slit. */
static void cap_hole(karst_repair *repair, const uint32_t *loop, size_t count, uint32_t shell) {
    if (count < 3)
        return;
    size_t caps = count == 3 ? 1 : count;
    uint32_t center = count == 3 ? loop[2] : add_center(repair, loop, count);
    repair->faces = karst_grow(repair->faces, &repair->face_capacity, repair->face_count + caps,
                               sizeof *repair->faces);
    for (size_t i = 0; i < caps; i++)
        repair->faces[repair->face_count++] =
            (karst_repair_face){{{loop[(i + 1) % count], loop[i], center}}, shell, .is_cap = true};
    repair->hole_count++;
}

/* Walks the rim, and caps a loop each time the path meets itself. As many edges leave a vertex as
 * reach it, so a walk can end only where it began. */
static void walk_rim(patcher *work, uint32_t vertex, uint32_t shell) {
    rim_vertex *marks = work->marks;
    for (uint32_t length = 0; marks[vertex].leaving > 0;) {
        const rim_edge *edge = &work->rim[marks[vertex].leaving - 1];
        work->path[length++] = vertex;
        marks[vertex] = (rim_vertex){edge->other_leaving, length};
        vertex = edge->to;
        if (marks[vertex].place == 0)
            continue;
        uint32_t start = marks[vertex].place - 1;
        cap_hole(work->repair, work->path + start, length - start, shell);
        while (length > start)
            marks[work->path[--length]].place = 0;
    }
}

static void cap_holes(patcher *work, uint32_t shell) {
    for (uint32_t i = 0; i < work->rim_size; i++) {
        rim_vertex *from = &work->marks[work->rim[i].from];
        work->rim[i].other_leaving = from->leaving;
        from->leaving = i + 1;
    }
    for (uint32_t i = 0; i < work->rim_size; i++)
        walk_rim(work, work->rim[i].from, shell);
}

static void close_patch(patcher *work, uint32_t shell) {
    karst_repair *repair = work->repair;
    size_t first_cap = repair->face_count, first_center = repair->vertex_count;
    karst_vec3 apex =
        karst_position_point(repair->vertices[repair->faces[work->patch[0]].triangle.corners[0]]);
    size_t holes_before = repair->hole_count;
    cap_holes(work, shell);
    double area = 0, cap_area = 0, volume = 0;
    for (size_t i = 0; i < work->patch_size; i++) {
        area += karst_repair_area(repair, repair->faces[work->patch[i]].triangle);
        volume += karst_repair_volume(repair, repair->faces[work->patch[i]].triangle, apex);
    }
    for (size_t cap = first_cap; cap < repair->face_count; cap++) {
        cap_area += karst_repair_area(repair, repair->faces[cap].triangle);
        volume += karst_repair_volume(repair, repair->faces[cap].triangle, apex);
    }

    repair->shells[shell] = (karst_shell){volume, .is_loose = cap_area >= MAX_CAP_SHARE * area};
    if (repair->shells[shell].is_loose) {
        repair->face_count = first_cap;
        repair->vertex_count = first_center;
        repair->hole_count = holes_before;
    }
}

void karst_repair_patches(karst_repair *repair) {
    size_t face_count = repair->face_count;
    patcher work = {repair};
    work.twins = KARST_ARRAY(&work.arena, uint32_t, 3 * face_count);
    work.patch = KARST_ARRAY(&work.arena, uint32_t, face_count);
    work.rim = KARST_ARRAY(&work.arena, rim_edge, 3 * face_count);
    work.marks = KARST_ZEROED(&work.arena, rim_vertex, repair->vertex_count);
    work.path = KARST_ARRAY(&work.arena, uint32_t, repair->vertex_count);
    find_twins(&work);
    for (uint32_t face = 0; face < face_count && karst_engine_goes_on_at(repair->engine, face);
         face++) {
        if (repair->faces[face].shell != KARST_NO_SHELL)
            continue;
        uint32_t shell = karst_repair_add_shell(repair);
        flood(&work, face, shell);
        if (karst_engine_goes_on(repair->engine))
            trace_rim(&work);
        if (karst_engine_goes_on(repair->engine))
            close_patch(&work, shell);
    }
    karst_arena_free(&work.arena);
}
