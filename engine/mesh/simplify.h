/* Drops triangles from a mesh by collapsing edges, and keeps it fit to be a collider. */
#pragma once

#include "engine/base/engine.h"
#include "engine/base/geometry.h"

/* Moves vertices onto their neighbours while the error stays under `error`, which is in the units
 * of `positions`. It is the root mean square of a vertex's distances to the planes of the triangles
 * that it has come to stand for. Rewrites `indices`, and returns how many are left. Any thread.
 *
 * Vertices at one position count as one point. Where they differ, as at a crease or between two
 * materials, the line between them is followed like the surface itself.
 *
 * - A 2-manifold mesh stays so, with the same pieces and holes.
 * - Open edges stay, and no new edge joins two points on them. So meshes that met still meet, and
 *   are 2-manifold together if they were.
 * - No move turns a triangle over, or gives it an angle under 1 degree unless it was thinner. */
size_t karst_simplify(uint32_t *indices, size_t index_count, const karst_ivec3 *positions,
                      size_t vertex_count, double error, karst_engine *engine);
