/* How cells, edges and packed words are numbered. Like all of math/, this is both C and GLSL. */
#ifndef KARST_MESH_LAYOUT
#define KARST_MESH_LAYOUT

/* Corner x + 2y + 4z of a cell lies at (x, y, z). Edge 4a + i + 2j runs along axis a, at i along
 * the next axis and j along the one after. */
#define CELL_EDGES 12
#define ALL_EDGES 0xfff
#define NEXT_AXIS(axis) (((axis) + 1) % 3)
#define LAST_AXIS(axis) (((axis) + 2) % 3)
#define EDGE_AXIS(edge) ((edge) / 4)
#define EDGE_LOWER_CORNER(edge) \
    ((edge) % 2 << NEXT_AXIS((edge) / 4) | (edge) / 2 % 2 << LAST_AXIS((edge) / 4))

/* Cells go by their lowest sample. Those from 0 to LAST_CELL touch an edge that the chunk owns. */
#define LAST_CELL 32

/* Positions count steps of a grid, and are strictly inside their cell or their edge. */
#define GRID_BITS 9
#define GRID (1 << GRID_BITS)

/* A plane is a crossing made ready for meshing, and 0 stands for none:
 *
 *   bits  0-8   position from the edge's lower end, in grid steps
 *   bits  9-15  the normal along the edge
 *   bits 16-23  along the next axis, signed
 *   bits 24-31  along the last, signed
 *
 * The normal is NORMAL_LENGTH long. */
#define NORMAL_LENGTH 127

/* A cell has a vertex for each group of like normals on its edges. In its word of groups,
 * bit e and bit CELL_EDGES + e say which of them edge e takes. */
#define MAX_GROUPS 4
#define EDGE_GROUP(groups, edge) \
    (((groups) >> (edge)&1) | ((groups) >> (edge) >> (CELL_EDGES - 1) & 2))

/* What a draft notes of each cell, for its faces. The bits lie above its point, or its groups. */
#define CELL_TANGLED (1 << 3 * GRID_BITS)
#define CELL_CREASED (CELL_TANGLED << 1)

/* The four cells around an edge go counter-clockwise about its axis, starting at the lowest. This
 * is the edge's number in each, less 4 times the axis. */
#define QUAD_EDGE(corner) (0x4b >> 2 * (corner)&3)

/* A marching cubes case is 16 digits of 4 bits: how many triangles, then three edges for each. */
#define CASE_DIGIT_BITS 4
#define CASE_DIGIT_MASK 15
#define SHEET_BITS 2

/* A marching cubes vertex stays this many steps from its edge's ends, so that those around one
 * sample are far enough apart to make no slivers. */
#define CUBE_MARGIN 12

#endif
