/* Counts what makes a mesh unfit for physics. It knows nothing of cells or of how meshes are made:
 * it welds by position, and decides with exact integers. Tests and benchmarks share it. */
#pragma once

#include "engine/mesh/mesh.h"

typedef struct test_faults {
    size_t triangles;
    size_t crowded_edges;  /* with more than two triangles */
    size_t pinched_points; /* whose triangles form more than one closed fan */
    size_t crossing;       /* triangles that pass through another, or that another passes through */
    size_t flipped;        /* triangles that face against all three of their normals */
    size_t slivers;        /* triangles with an angle under 1 degree */
} test_faults;

/* The meshes are of one level, and within 2,048 cells of the origin. */
test_faults test_count_faults(const karst_mesh *meshes, size_t count);
