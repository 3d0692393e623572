/* The layout of a batch's one buffer, for both C and GLSL. Offsets count slots of four words.
 *
 * The batch's header comes first. Each chunk then has a region, whose parts are sized by its
 * `units`: its number of planes over UNIT_PLANES, rounded up. */
#ifndef KARST_GPU_MEMORY
#define KARST_GPU_MEMORY

#define SLOT_WORDS 4
#define BATCH_SLOTS (1 << 21)
#define BATCH_CHUNKS 64

#define SIDE 34
#define ROWS (SIDE * SIDE)

/* The two kinds of item that a mesh is made of. */
#define VERTICES 0
#define FACES 1

/* A task is a workgroup's share of one chunk's items. */
#define TASK_THREADS 64
#define THREAD_ITEMS 4
#define TASK_ITEMS (TASK_THREADS * THREAD_ITEMS)

/* A histogram pyramid stands on the rows, for each kind of item. A node has five children, and
 * holds the sum of the first one, two, three and four. Levels go from the leaves up. */
#define PYRAMID_FAN 5
#define PYRAMID_LEVELS 5 /* of 235, 47, 10, 2 and 1 nodes */
#define LEVEL_START(level) \
    ((level) == 0 ? 0 : (level) == 1 ? 235 : (level) == 2 ? 282 : (level) == 3 ? 292 : 294)
#define PYRAMID_LEAVES LEVEL_START(1)
#define PYRAMID_NODES (LEVEL_START(PYRAMID_LEVELS - 1) + 1)

/* ---- The header ---- */

/* For each kind of item, the size of its indirect dispatch. */
#define DISPATCH_AT(kind) (kind)

/* For each chunk: its region, its units, its materials' bits ORed, and the batch's stamp. */
#define CHUNKS_AT 2

/* For each marching cubes case, its two words. */
#define CASES_AT (CHUNKS_AT + BATCH_CHUNKS)
#define UPLOADED_HEADER_SLOTS (CASES_AT + 256)

/* For each task: its chunk's region and units, its first item with the materials' bits above it,
 * and the chunk's number of items. Each item has a slot, which bounds the tasks. */
#define MAX_TASKS (BATCH_SLOTS / TASK_ITEMS + BATCH_CHUNKS)
#define TASKS_AT(kind) (UPLOADED_HEADER_SLOTS + (kind)*MAX_TASKS)
#define TASK_ITEM_BITS 24
#define HEADER_SLOTS TASKS_AT(2)

/* ---- A region ---- */

/* A cell has at least three planes, and a plane at most four cells. */
#define UNIT_PLANES 96
#define UNIT_CELLS 128

/* Working: the pyramids, and a word for each leaf, with its sums of both kinds in 16 bits each. */
#define PYRAMID_AT(kind) ((kind)*PYRAMID_NODES)
#define LEAF_SUMS_AT PYRAMID_AT(2)

/* Working, for each row that has vertices: where faces find them. For a dual mesh, the mask of
 * its cells and the number of the first past cell 0; else the first's number along each axis. */
#define ROW_VERTICES_AT (LEAF_SUMS_AT + PYRAMID_LEAVES / SLOT_WORDS + 1)

/* Uploaded, for each row: its solid bits 0 to 31; its bits 2 to 33; the number of its first plane
 * along x past sample 0; and a byte each for how much later those along y and z are. Rows follow
 * that are read but never count. */
#define SOLID_AT (ROW_VERTICES_AT + ROWS)
#define PLANES_AT (SOLID_AT + PYRAMID_LEAVES * PYRAMID_FAN + SIDE + 1)

/* Uploaded: two words a row for each bit that the materials use, unless that is only one. */
#define MATERIALS_AT(units) (PLANES_AT + (units) * (UNIT_PLANES / SLOT_WORDS))
#define MATERIAL_BIT_SLOTS (2 * ROWS / SLOT_WORDS)

/* Read back: the numbers of vertices and faces, the batch's stamp, and how many of the chunk's
 * tasks have run. A cell of a dual mesh counts as one vertex. A lost device may signal its fence
 * without running the batch, and then the last two words are wrong. */
#define RECEIPT_AT(units) (MATERIALS_AT(units) + 8 * MATERIAL_BIT_SLOTS)
#define RECEIPT_STAMP 2
#define RECEIPT_TASKS 3

/* Read back. A quad is four cells, with the diagonal from the first; above each one's index is the
 * group of its normal, and the first may bear a mark. A marching cubes face is a pair of triangles,
 * each with its indices packed in two words; a missing second one is zero. A cell has fewer
 * triangles than planes. */
#define INDEX_BITS 21
#define FACE_MARK (1 << (INDEX_BITS + 2))
#define FACES_AT(units) (RECEIPT_AT(units) + 1)
#define MAX_FACES(units, cubes) ((units) * ((cubes) ? 4 * UNIT_PLANES : UNIT_PLANES))

/* Read back. Each is a karst_vertex, and for a cell of a dual mesh its groups and notes follow. */
#define VERTICES_AT(units, cubes) (FACES_AT(units) + MAX_FACES(units, cubes))
#define MAX_VERTICES(units, cubes) ((units) * ((cubes) ? UNIT_PLANES : UNIT_CELLS))

/* Read back, for each cell whose groups are not 0: its number of further normals, and those. */
#define CREASES_AT(units) (VERTICES_AT(units, false) + MAX_VERTICES(units, false))

#define REGION_SLOTS(units) (FACES_AT(units) + (units)*5 * UNIT_PLANES)

#endif
