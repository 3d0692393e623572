/* A shaded map of the top surface. */
#pragma once

#include "engine/base/engine.h"
#include "engine/query/heights.h"

/* Writes four bytes a column, sRGB and alpha, in rows of rising z, each with x rising. Light comes
 * from the top left, hollows are darker than ridges, and a column of air is transparent. */
void karst_map_draw(const karst_heights *heights, const karst_materials *materials, uint8_t *pixels,
                    karst_engine *engine);
