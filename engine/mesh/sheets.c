/* Solves each sheet of a cell, and keeps the sheets apart. */
#include "engine/mesh/sheets.h"

#include "engine/mesh/cubes.h"
#include "engine/mesh/dual.h"

#include <assert.h>
#include <string.h>

enum {
    /* Sheets that come closer than this often cross in the next cell. */
    LEAST_GAP = GRID * 5 / 16,
    PARTING_STEPS = 16,
};

int karst_sheet_of(const karst_dual_cell *cell, int edge) {
    return karst_cube_sheets[cell->corners] >> SHEET_BITS * edge & ((1 << SHEET_BITS) - 1);
}

void karst_sheet_pick_normal(const karst_sheet *sheet, karst_ivec3 direction, int8_t normal[4]) {
    int32_t best = INT32_MIN;
    for (int slot = 0; slot < sheet->normal_count; slot++) {
        int32_t likeness = karst_likeness(sheet->normals[slot], direction);
        if (likeness > best)
            memcpy(normal, sheet->normals[slot], sizeof sheet->normals[slot]);
        best = KARST_MAX(best, likeness);
    }
}

/* A sheet's home is the mean of its edges' middles. Any two are further apart than LEAST_GAP. */
static karst_ivec3 home_of(int edges) {
    karst_ivec3 sum = {0};
    for (uint64_t left = (uint64_t)edges; left;) {
        int edge = karst_take_bit(&left);
        for (int axis = 0; axis < 3; axis++)
            sum.v[axis] +=
                axis == EDGE_AXIS(edge) ? GRID / 2 : (EDGE_LOWER_CORNER(edge) >> axis & 1) * GRID;
    }
    for (int axis = 0; axis < 3; axis++)
        sum.v[axis] /= __builtin_popcount((unsigned)edges);
    return sum;
}

/* Whether every two sheets lie the same way round as their homes, with a gap between them. */
static bool are_apart(const karst_dual_cell *cell, const karst_ivec3 *homes) {
    for (int a = 1; a < cell->sheet_count; a++) {
        for (int b = 0; b < a; b++) {
            int64_t along = 0, square = 0;
            for (int axis = 0; axis < 3; axis++) {
                int64_t way = homes[a].v[axis] - homes[b].v[axis];
                along += way * (cell->sheets[a].point.v[axis] - cell->sheets[b].point.v[axis]);
                square += way * way;
            }
            if (along < 0 || along * along < square * LEAST_GAP * LEAST_GAP)
                return false;
        }
    }
    return true;
}

/* Moves the sheets toward their homes, as far as it takes. */
static void part_sheets(karst_dual_cell *cell, const int *edges) {
    karst_ivec3 homes[KARST_MAX_SHEETS];
    for (int sheet = 0; sheet < cell->sheet_count; sheet++)
        homes[sheet] = home_of(edges[sheet]);
    for (int left = PARTING_STEPS; left > 0 && !are_apart(cell, homes); left--) {
        for (int sheet = 0; sheet < cell->sheet_count; sheet++) {
            karst_ivec3 *point = &cell->sheets[sheet].point;
            for (int axis = 0; axis < 3; axis++)
                point->v[axis] += (homes[sheet].v[axis] - point->v[axis]) / left;
        }
    }
}

static void find_sheets(const karst_dual_cell *cell, int edges[KARST_MAX_SHEETS]) {
    memset(edges, 0, KARST_MAX_SHEETS * sizeof *edges);
    for (int edge = 0; edge < CELL_EDGES; edge++)
        edges[karst_sheet_of(cell, edge)] |= (cell->planes[edge] != 0) << edge;
}

/* The cells' corners and planes are set. */
static void solve(const karst_chunk_rows *rows, const karst_cell_order *cells, int count,
                  bool sharp, karst_isa isa) {
    karst_sheet_order orders[KARST_MAX_CELL_ORDERS * KARST_MAX_SHEETS];
    int edges[KARST_MAX_CELL_ORDERS][KARST_MAX_SHEETS], total = 0;
    for (int i = 0; i < count; i++) {
        karst_dual_cell *cell = cells[i].cell;
        karst_ivec3 place = cells[i].place;
        int corners = karst_cell_corners(rows->solid, karst_row_of(place.y, place.z), place.x);
        find_sheets(cell, edges[i]);
        int sheet = 0;
        for (; sheet < KARST_MAX_SHEETS && edges[i][sheet]; sheet++)
            orders[total++] = (karst_sheet_order){&cell->sheets[sheet], edges[i][sheet], place,
                                                  corners, cell->planes};
        cell->sheet_count = sheet;
    }
    if (total == 0)
        return;
    KARST_KERNEL_FOR(isa, karst_dual)->solve(rows, orders, total, sharp);
    for (int i = 0; i < count; i++) {
        if (cells[i].cell->sheet_count > 1)
            part_sheets(cells[i].cell, edges[i]);
    }
}

karst_dual_cell karst_solve_cell(const karst_surface *surface, karst_ivec3 place, bool sharp,
                                 bool merged, karst_isa isa) {
    int corners = karst_cell_corners(surface->rows.solid, karst_row_of(place.y, place.z), place.x);
    karst_dual_cell cell = {.corners = merged ? 0 : corners};
    for (uint64_t left = karst_crossed_edges(corners); left;) {
        int edge = karst_take_bit(&left);
        cell.planes[edge] = karst_cell_crossing(&surface->rows, place, edge);
    }
    solve(&surface->rows, &(karst_cell_order){place, &cell}, 1, sharp, isa);
    return cell;
}

void karst_solve_chunk_cells(const karst_chunk_rows *rows, const karst_cell_order *cells, int count,
                             karst_isa isa) {
    assert(count <= KARST_MAX_CELL_ORDERS);
    uint32_t words[KARST_MAX_CELL_ORDERS * CELL_EDGES + KARST_PLANE_SLACK], total = 0;
    uint32_t *planes[KARST_MAX_CELL_ORDERS * CELL_EDGES]; /* where each word goes */
    for (int i = 0; i < count; i++) {
        karst_dual_cell *cell = cells[i].cell;
        karst_ivec3 place = cells[i].place;
        cell->corners = karst_cell_corners(rows->solid, karst_row_of(place.y, place.z), place.x);
        memset(cell->planes, 0, sizeof cell->planes);
        for (uint64_t left = karst_crossed_edges(cell->corners); left; total++) {
            int edge = karst_take_bit(&left);
            words[total] = karst_cell_crossing(rows, place, edge);
            planes[total] = &cell->planes[edge];
        }
    }
    if (total == 0)
        return;
    (*KARST_KERNEL_FOR(isa, karst_make_planes))(words, total, words);
    for (uint32_t i = 0; i < total; i++)
        *planes[i] = words[i];
    solve(rows, cells, count, true, isa);
}
