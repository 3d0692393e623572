/* The layout of a batch's one buffer, for both C and GLSL. Offsets count slots of four words.
 *
 * The batch's header comes first. Each chunk then has a region of three parts, what the host
 * writes, what the shaders work in and what the host reads, sized by its number of planes. */
#ifndef KARST_GPU_MEMORY
#define KARST_GPU_MEMORY

#define SLOT_WORDS 4
#define SLOTS_FOR_WORDS(words) (((words) + SLOT_WORDS - 1) / SLOT_WORDS)
#define BATCH_SLOTS (1 << 21)
#define BATCH_CHUNKS 64

#define SIDE 34
#define ROWS (SIDE * SIDE)

/* Threads in a workgroup: of the shaders with one for each row or item, and of those that sweep a
 * whole chunk. An item is a vertex or a face. */
#define ITEM_THREADS 64
#define SWEEP_THREADS 32

#define VERTICES 0
#define FACES 1

/* ---- The header ---- */

/* For each kind of item, the size of its indirect dispatch. */
#define DISPATCH_AT(kind) (kind)

/* For each chunk: its region, its plane count, its materials' bits ORed, and 0. */
#define CHUNKS_AT 2

/* For each marching cubes case, its two words. */
#define CASES_AT (CHUNKS_AT + BATCH_CHUNKS)
#define UPLOADED_HEADER_SLOTS (CASES_AT + 256)

/* For each workgroup over items: its chunk's region and plane count, its first item with the
 * materials' bits above it, and the chunk's number of items. No more items fit in a batch. */
#define MAX_TASKS (BATCH_SLOTS / ITEM_THREADS)
#define TASKS_AT(kind) (UPLOADED_HEADER_SLOTS + (kind)*MAX_TASKS)
#define TASK_ITEM_BITS 24
#define HEADER_SLOTS TASKS_AT(2)

/* ---- A region: uploaded ---- */

/* For each row: its low 32 solid bits; the number of its first plane along x, above the other two
 * solid bits; and the same numbers along y and z. Spare rows follow for reads that go past. */
#define SOLID_AT 0
#define SOLID_HIGH_BITS 2
#define PLANES_AT (SOLID_AT + ROWS + SIDE + 1)

/* Two words a row, for each bit that the materials use; none if that is only one. */
#define MATERIALS_AT(planes) (PLANES_AT + SLOTS_FOR_WORDS(planes))
#define MATERIAL_BIT_SLOTS (2 * ROWS / SLOT_WORDS)

/* ---- A region: working ---- */

/* For each row, three words of its classification and a tally. The tally starts as the row's counts
 * of vertices and faces, and the pyramid puts the number of its first vertex in their place. Above
 * that, for marching cubes, is how many of its vertices come before those along y, and along z. */
#define CLASSES_AT(planes) (MATERIALS_AT(planes) + 8 * MATERIAL_BIT_SLOTS)
#define TALLY_COUNT_BITS 9
#define TALLY_FIRST_BITS (2 * TALLY_COUNT_BITS)
#define TALLY_AXIS_BITS 7

/* A histogram pyramid over the rows, for each kind of item. A node has five children, and holds the
 * number of the first item in each but the first. */
#define PYRAMID_FAN 5
#define PYRAMID_LEVELS 5
#define PYRAMID_NODES (232 + 47 + 10 + 2 + 1)
#define PYRAMID_AT(planes, kind) (CLASSES_AT(planes) + ROWS + SIDE + 1 + (kind)*PYRAMID_NODES)

/* A cell has at least three planes, and a plane at most four cells. */
#define MAX_CELLS(planes) ((planes)*4 / 3 + 1)

/* For each cell of a dual mesh: its point, below its number of further vertices; its groups; and
 * the index of the first further vertex. Then the normals of those, and a bit if there are any. */
#define CELLS_AT(planes) PYRAMID_AT(planes, 2)
#define CREASES_AT(planes) (CELLS_AT(planes) + MAX_CELLS(planes))
#define CREASED_AT(planes) (CREASES_AT(planes) + MAX_CELLS(planes))

/* ---- A region: read back ---- */

/* The numbers of vertices and faces, then that of vertices before any were split at creases. */
#define COUNT_OF_CELLS 2
#define COUNTS_AT(planes) (CREASED_AT(planes) + MAX_CELLS(planes) / (32 * SLOT_WORDS) + 1)

/* A triangle is three indices. A quad is four, with the diagonal from the first, and its material
 * above that index. Cells have fewer triangles than planes. */
#define FACES_AT(planes) (COUNTS_AT(planes) + 1)
#define QUAD_INDEX_BITS 24
#define MAX_FACES(planes, cubes) ((cubes) ? 4 * (planes) : (planes))

/* Each is a karst_vertex. Every vertex of a dual mesh is some quad's corner. */
#define VERTEX_WORDS 3
#define VERTICES_AT(planes, cubes) (FACES_AT(planes) + ((cubes) ? 3 : 1) * (planes))
#define MAX_VERTICES(planes, cubes) ((cubes) ? (planes) : 4 * (planes))
#define REGION_SLOTS(planes, cubes) \
    (VERTICES_AT(planes, cubes) + SLOTS_FOR_WORDS(VERTEX_WORDS * MAX_VERTICES(planes, cubes)))

#endif
