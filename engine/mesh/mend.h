/* The last steps of a mesh, on the CPU whichever mesher drafted it.
 *
 * A dual draft has one point in each cell and two triangles on each face, which is right for nearly
 * all of them. It marks the rest to be mended: faces in a tangled cell (see math/cell.h), and faces
 * at a crease that have a fault (see math/quad.h). */
#pragma once

#include "engine/mesh/face.h"

typedef struct karst_marks {
    uint32_t *faces; /* their numbers, rising */
    uint32_t count;
} karst_marks;

/* Mends the marked faces, and then applies materials by face if they are asked for. A face keeps
 * its two triangles' places, and any more go at the end. Takes from the engine's scratch, and does
 * not rewind it. False if the draft is not of this surface; the mesh is then only fit to be freed.
 */
bool karst_mesh_finish(karst_mesh *draft, karst_marks marks, const karst_surface *surface,
                       karst_mesh_options options, karst_engine *engine);

/* The cut that a face has once its draft is finished. All four of its cells are set. */
karst_cut karst_drawn_cut(const karst_face *face, karst_isa isa);
