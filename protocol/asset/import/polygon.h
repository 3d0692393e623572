/* Cuts a face of any number of corners into triangles. */
#pragma once

#include "engine/asset/mesh.h"

enum {
    KARST_POLYGON_BUDGET = 100000000 /* corner tests for one file */
};

/* Writes count - 2 triangles, and reorders `corners`. Each test is taken from `budget`. Once that
 * is spent, or if the face crosses itself, the rest becomes a fan, which still winds correctly. */
void karst_polygon_cut(const karst_position *vertices, uint32_t *corners, size_t count,
                       karst_triangle *out, int64_t *budget);
