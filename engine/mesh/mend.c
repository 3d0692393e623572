/* Redoes a draft's marked faces: on the right sheets, with the best cut, and lit from the front. */
#include "engine/mesh/mend.h"

#include "engine/mesh/builder.h"
#include "engine/mesh/cubes.h"
#include "engine/mesh/dual.h"
#include "engine/mesh/materials.h"

#include <string.h>

/* A cell that has been solved in full, and what has become of its vertices in the draft. */
typedef struct known_cell {
    karst_dual_cell solved;
    bool is_replaced;           /* if it is tangled, and so has one */
    int faces_gone[MAX_GROUPS]; /* otherwise: how many faces have stopped using each */
} known_cell;

typedef struct mending {
    const karst_surface *surface;
    bool sharp;
    karst_engine *engine;
    karst_mesh_builder builder;
    karst_map cells; /* from a place to its known_cell, as several faces use each */
} mending;

static known_cell *cell_at(mending *job, const karst_face *face, int corner) {
    karst_ivec3 place = karst_cell_around(face->place, face->axis, corner);
    known_cell *cell = karst_map_get(&job->cells, &place);
    if (!cell) {
        cell = KARST_ARRAY(&job->engine->scratch, known_cell, 1);
        *cell = (known_cell){
            karst_solve_cell(job->surface, place, job->sharp, false, job->engine->isa)};
        karst_map_put(&job->cells, &place, cell);
    }
    return cell;
}

static int edge_at(const karst_face *face, int corner) {
    return 4 * face->axis + QUAD_EDGE(corner);
}

static const karst_sheet *sheet_at(const karst_dual_cell *cell, const karst_face *face,
                                   int corner) {
    return &cell->sheets[karst_sheet_of(cell, edge_at(face, corner))];
}

static bool is_owned(karst_ivec3 place) {
    return karst_box_has(karst_box_of(1, 1, 1, LAST_CELL, LAST_CELL, LAST_CELL), place);
}

/* Finds the edge of a draft's two triangles from the cells that they join, and gives the indices of
 * the corners. */
static bool read_face(const mending *job, uint32_t number, karst_face *face, uint32_t corners[4]) {
    const karst_mesh *mesh = &job->builder.mesh;
    const uint32_t *indices = mesh->indices + 6 * number;
    const uint32_t ring[4] = {indices[0], indices[1], indices[2], indices[5]};
    karst_ivec3 cells[4];
    for (int i = 0; i < 4; i++)
        cells[i] = karst_vertex_place(&mesh->vertices[ring[i]]);
    *face = (karst_face){0};
    for (int axis = 0; axis < 3; axis++) {
        face->place.v[axis] = KARST_MAX(cells[0].v[axis], cells[2].v[axis]);
        face->axis = cells[0].v[axis] == cells[2].v[axis] ? axis : face->axis;
    }
    const karst_chunk_rows *rows = &job->surface->rows;
    int row = karst_row_of(face->place.y, face->place.z);
    if (!is_owned(face->place) || !(rows->edges[row][face->axis] >> face->place.x & 1))
        return false;
    face->plane = karst_rows_crossing(rows, row, face->axis, face->place.x);
    face->lower_is_solid = rows->solid[row] >> face->place.x & 1;

    /* The ring starts at corner 0 or 1, and runs backward if the face looks down its axis. */
    int turn = face->lower_is_solid ? 1 : 3;
    int start = cells[0].v[NEXT_AXIS(face->axis)] == face->place.v[NEXT_AXIS(face->axis)];
    for (int i = 0; i < 4; i++) {
        int corner = (start + i * turn) % 4;
        karst_ivec3 cell = karst_cell_around(face->place, face->axis, corner);
        if (cell.x != cells[i].x || cell.y != cells[i].y || cell.z != cells[i].z)
            return false;
        corners[corner] = ring[i];
        face->corners[corner] = mesh->vertices[ring[i]];
    }
    return true;
}

/* Moves a corner in a tangled cell to the sheet that the face is part of. */
static void untangle_corner(mending *job, karst_face *face, int corner) {
    karst_ivec3 place = karst_cell_around(face->place, face->axis, corner);
    int row = karst_row_of(place.y, place.z);
    if (!karst_is_tangled(karst_cell_corners(job->surface->rows.solid, row, place.x)))
        return;
    karst_face_set_cell(face, corner, &cell_at(job, face, corner)->solved);
}

static karst_ivec3 facing_of(const karst_vertex corners[3]) {
    karst_ivec3 u, w;
    for (int axis = 0; axis < 3; axis++) {
        u.v[axis] = corners[1].position[axis] - corners[0].position[axis];
        w.v[axis] = corners[2].position[axis] - corners[0].position[axis];
    }
    return karst_ivec3_of(u.y * w.z - u.z * w.y, u.z * w.x - u.x * w.z, u.x * w.y - u.y * w.x);
}

static bool is_lit_from_behind(const karst_vertex corners[3], karst_ivec3 facing) {
    return karst_likeness(corners[0].normal, facing) < 0 &&
           karst_likeness(corners[1].normal, facing) < 0 &&
           karst_likeness(corners[2].normal, facing) < 0;
}

/* Finds better normals for a triangle that faces against all of its own. */
static void relight(mending *job, const karst_face *face, const uint8_t indices[3],
                    karst_vertex corners[3]) {
    karst_ivec3 facing = facing_of(corners);
    if (!is_lit_from_behind(corners, facing))
        return;

    /* Where a crease runs just outside a cell the vertex stops short of it, and a small triangle
     * may end up on the crease's far side. */
    for (int i = 0; i < 3; i++) {
        if (indices[i] < 4)
            karst_sheet_pick_normal(
                sheet_at(&cell_at(job, face, indices[i])->solved, face, indices[i]), facing,
                corners[i].normal);
    }
    if (!is_lit_from_behind(corners, facing))
        return;

    /* A tangled cell may join solids across a thin gap, and no crossing describes that web. */
    for (int i = 0; i < 3; i++) {
        if (indices[i] < 4 && face->cells[indices[i]])
            karst_set_normal(corners[i].normal, karst_vec3_from(facing));
    }
}

/* Notes that a face needs another vertex than the draft's at a corner. True if that one is now free
 * to be overwritten, as it must be so that none is left unused. */
static bool frees_vertex(mending *job, const karst_face *face, int corner) {
    known_cell *cell = cell_at(job, face, corner);
    int32_t groups = cell->solved.sheets[0].groups;
    int group = EDGE_GROUP(groups, edge_at(face, corner)), users = 0;
    for (int edge = 0; edge < CELL_EDGES; edge++) {
        karst_ivec3 lower = karst_cell_around(face->place, face->axis, corner);
        for (int axis = 0; axis < 3; axis++)
            lower.v[axis] += EDGE_LOWER_CORNER(edge) >> axis & 1;
        users += cell->solved.planes[edge] && is_owned(lower) && EDGE_GROUP(groups, edge) == group;
    }
    return ++cell->faces_gone[group] == users;
}

/* Every face of a tangled cell is marked, so the first may take its vertex. */
static bool claims_vertex(mending *job, const karst_face *face, int corner) {
    known_cell *cell = cell_at(job, face, corner);
    bool was_replaced = cell->is_replaced;
    cell->is_replaced = true;
    return !was_replaced;
}

static bool is_same(const karst_vertex *a, const karst_vertex *b) {
    return memcmp(a, b, sizeof *a) == 0;
}

/* A face's triangles with their vertices spelled out, since relighting may change any one. */
typedef struct lit_face {
    karst_vertex triangles[KARST_FACE_MAX_TRIANGLES][3];
    karst_vertex
        used[KARST_FACE_MAX_VERTICES]; /* each as it was made, unless no triangle kept it */
} lit_face;

static void light_face(mending *job, const karst_face *face, const karst_face_triangles *made,
                       lit_face *lit) {
    bool is_unchanged[KARST_FACE_MAX_VERTICES] = {0};
    for (int triangle = 0; triangle < made->count; triangle++) {
        const uint8_t *from = made->indices[triangle];
        karst_vertex *corners = lit->triangles[triangle];
        for (int i = 0; i < 3; i++)
            corners[i] = made->vertices[from[i]];
        if (job->sharp)
            relight(job, face, from, corners);
        for (int i = 0; i < 3; i++) {
            if (!is_unchanged[from[i]])
                lit->used[from[i]] = corners[i];
            is_unchanged[from[i]] |= is_same(&corners[i], &made->vertices[from[i]]);
        }
    }
}

static bool mend_face(mending *job, uint32_t number) {
    karst_face face;
    uint32_t drafted[4];
    if (!read_face(job, number, &face, drafted))
        return false;
    for (int corner = 0; corner < 4; corner++)
        untangle_corner(job, &face, corner);
    karst_face_triangles made =
        karst_face_cut(&face, KARST_KERNEL_FOR(job->engine->isa, karst_dual)->best_cut(&face));
    lit_face lit;
    light_face(job, &face, &made, &lit);

    karst_mesh *mesh = &job->builder.mesh;
    for (int corner = 0; corner < 4; corner++) {
        karst_vertex *old = &mesh->vertices[drafted[corner]];
        if (face.cells[corner]
                ? claims_vertex(job, &face, corner)
                : !is_same(&lit.used[corner], old) && frees_vertex(job, &face, corner))
            *old = lit.used[corner];
    }
    for (int triangle = 0; triangle < made.count; triangle++) {
        uint32_t *to = triangle < 2 ? mesh->indices + 6 * number + 3 * triangle
                                    : karst_builder_triangle(&job->builder);
        for (int i = 0; i < 3; i++) {
            int from = made.indices[triangle][i];
            const karst_vertex *vertex = &lit.triangles[triangle][i];
            bool is_drafted = from < 4 && is_same(vertex, &mesh->vertices[drafted[from]]);
            to[i] = is_drafted ? drafted[from] : karst_builder_share(&job->builder, *vertex);
        }
    }
    return true;
}

/* `materials` is NULL, or has room for the triangles that are added. */
static bool mend(karst_mesh *mesh, karst_marks marks, const karst_surface *surface, bool sharp,
                 uint8_t *materials, karst_engine *engine) {
    mending job = {surface, sharp, engine, karst_builder_open(*mesh), KARST_MAP_OF(karst_ivec3)};
    bool fits = true;
    for (uint32_t i = 0; fits && i < marks.count; i++) {
        uint32_t before = job.builder.mesh.index_count / 3;
        fits = mend_face(&job, marks.faces[i]);
        if (materials)
            memset(materials + before, materials[2 * marks.faces[i]],
                   job.builder.mesh.index_count / 3 - before);
    }
    karst_map_free(&job.cells);
    *mesh = karst_builder_close(&job.builder);
    return fits;
}

bool karst_mesh_finish(karst_mesh *draft, karst_marks marks, const karst_surface *surface,
                       karst_mesh_options options, karst_engine *engine) {
    uint8_t *materials = NULL;
    if (options.face_materials && karst_surface_is_mixed(surface)) {
        size_t room = (size_t)KARST_CUBE_TRIANGLES_PER_PLANE * surface->plane_count +
                      (size_t)KARST_FACE_MAX_TRIANGLES * marks.count;
        materials = KARST_ARRAY(&engine->scratch, uint8_t, room);
        if (3 * karst_face_materials(surface, options.method, materials) != draft->index_count)
            return false;
    }
    if (marks.count > 0 &&
        !mend(draft, marks, surface, options.method == KARST_MESH_DC, materials, engine))
        return false;
    if (materials)
        karst_mesh_split_materials(draft, materials, &engine->scratch);
    return true;
}

karst_cut karst_drawn_cut(const karst_face *face, karst_isa isa) {
    const karst_dual_mesher *dual = KARST_KERNEL_FOR(isa, karst_dual);
    for (int corner = 0; corner < 4; corner++) {
        const karst_dual_cell *cell = face->cells[corner];
        if (karst_is_tangled(cell->corners) || cell->sheets[0].normal_count > 1)
            return dual->best_cut(face);
    }
    return dual->diagonal(face);
}
