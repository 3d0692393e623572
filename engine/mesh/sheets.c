/* Solves each sheet of a cell, and keeps the sheets apart. */
#include "engine/mesh/sheets.h"

#include "engine/mesh/cubes.h"
#include "engine/mesh/dual.h"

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

karst_dual_cell karst_solve_cell(const karst_surface *surface, karst_ivec3 place, bool sharp,
                                 bool merged, karst_isa isa) {
    const karst_chunk_rows *rows = &surface->rows;
    int row = karst_row_of(place.y, place.z);
    karst_dual_cell cell = {.corners = merged ? 0 : karst_cell_corners(rows->solid, row, place.x)};
    int edges[KARST_MAX_SHEETS] = {0};
    for (int edge = 0; edge < CELL_EDGES; edge++) {
        int lower = EDGE_LOWER_CORNER(edge), x = place.x + (lower & 1);
        int edge_row = row + karst_row_of(lower >> 1 & 1, lower >> 2);
        if (!(rows->edges[edge_row][EDGE_AXIS(edge)] >> x & 1))
            continue;
        cell.planes[edge] = karst_rows_crossing(rows, edge_row, EDGE_AXIS(edge), x);
        int sheet = karst_sheet_of(&cell, edge);
        edges[sheet] |= 1 << edge;
        cell.sheet_count = KARST_MAX(cell.sheet_count, sheet + 1);
    }
    KARST_KERNEL_FOR(isa, karst_dual)->solve(surface, place, edges, sharp, &cell);
    if (cell.sheet_count > 1)
        part_sheets(&cell, edges);
    return cell;
}
