/* Keeps bricks by chunk, drops them by second chance, and searches them. */
#include "engine/collide/solids.h"

#include "engine/collide/brick.h"
#include "engine/query/cell.h"

#include <assert.h>
#include <stdlib.h>

enum {
    WORK_TO_MAKE = 16, /* a triangle, in tests of one */
};

/* A place in the queue of all that is kept. It is the first member of a chunk or a brick. */
typedef struct karst_kept {
    struct karst_kept *older, *newer;
    struct kept_chunk *owner; /* NULL for a chunk */
    size_t size_bytes;
    bool was_used; /* since it last came to the front */
} kept;

typedef struct kept_brick {
    kept place;
    int number;
    karst_brick brick;
} kept_brick;

/* Has no padding. */
typedef struct chunk_name {
    karst_material_set passed; /* the liquids that count as air */
    karst_chunk_key key;
} chunk_name;

typedef struct kept_chunk {
    kept place;
    chunk_name name;
    const karst_chunk *chunk;               /* retained, so that another is told by its address */
    uint64_t surfaced[KARST_BRICKS_ACROSS]; /* a bit for each brick that has triangles */
    kept_brick **bricks;                    /* by number; NULL until one is made */
} kept_chunk;

/* ---- The queue ---- */

static void enqueue(karst_solids *solids, kept *item) {
    item->older = solids->newest;
    item->newer = NULL;
    *(solids->newest ? &solids->newest->newer : &solids->oldest) = item;
    solids->newest = item;
}

static void dequeue(karst_solids *solids, kept *item) {
    assert(!item->older == (solids->oldest == item) && item->newer != item);
    *(item->older ? &item->older->newer : &solids->oldest) = item->newer;
    *(item->newer ? &item->newer->older : &solids->newest) = item->older;
}

static void set_size(karst_solids *solids, kept *item, size_t size_bytes) {
    solids->size_bytes = solids->size_bytes - item->size_bytes + size_bytes;
    item->size_bytes = size_bytes;
}

static void drop_brick(karst_solids *solids, kept_brick *brick) {
    brick->place.owner->bricks[brick->number] = NULL;
    dequeue(solids, &brick->place);
    set_size(solids, &brick->place, 0);
    karst_brick_free(&brick->brick);
    free(brick);
}

/* Spares those that would come out the same from `rows`, if that is given. */
static void drop_bricks(karst_solids *solids, kept_chunk *chunk, const karst_chunk_rows *rows) {
    for (int number = 0; chunk->bricks && number < KARST_CHUNK_BRICKS; number++) {
        kept_brick *brick = chunk->bricks[number];
        if (brick && (!rows || brick->brick.fingerprint != karst_brick_fingerprint(rows, number)))
            drop_brick(solids, brick);
    }
}

static void drop_chunk(karst_solids *solids, kept_chunk *chunk) {
    drop_bricks(solids, chunk, NULL);
    karst_map_remove(&solids->chunks, &chunk->name);
    dequeue(solids, &chunk->place);
    set_size(solids, &chunk->place, 0);
    karst_chunk_release(chunk->chunk);
    free(chunk->bricks);
    free(chunk);
}

static void shrink(karst_solids *solids, size_t max_bytes) {
    while (solids->oldest && solids->size_bytes > max_bytes) {
        kept *item = solids->oldest;
        if (item->was_used) {
            item->was_used = false;
            dequeue(solids, item);
            enqueue(solids, item);
        } else if (item->owner) {
            drop_brick(solids, (kept_brick *)item);
        } else {
            drop_chunk(solids, (kept_chunk *)item);
        }
    }
}

void karst_solids_close(karst_solids *solids) {
    shrink(solids, 0);
    karst_map_free(&solids->chunks);
}

/* ---- Chunks and bricks ---- */

static void count_chunk(karst_solids *solids, kept_chunk *chunk) {
    size_t table = chunk->bricks ? KARST_CHUNK_BRICKS * sizeof(kept_brick *) : 0;
    set_size(solids, &chunk->place, sizeof *chunk + table + karst_chunk_size_bytes(chunk->chunk));
}

static void take_state(karst_solids *solids, kept_chunk *known, const karst_chunk *chunk) {
    karst_chunk_release(known->chunk);
    known->chunk = karst_chunk_retain(chunk);
    const karst_chunk_rows *rows =
        karst_chunk_is_uniform(chunk) ? NULL : karst_terrain_open(solids->terrain, chunk);
    if (rows)
        karst_bricks_find(rows, known->surfaced);
    else
        memset(known->surfaced, 0, sizeof known->surfaced);
    drop_bricks(solids, known, rows);
    count_chunk(solids, known);
}

/* Gives NULL for a chunk that is known to be air, and is false for one that is not at hand. */
static bool find_chunk(karst_solids *solids, karst_ivec3 index, kept_chunk **found) {
    karst_terrain *terrain = solids->terrain;
    shrink(solids, solids->max_bytes);
    solids->chunks.key_size = sizeof(chunk_name);
    if ((++solids->work > solids->max_work && solids->max_work) ||
        (solids->engine && !karst_engine_goes_on(solids->engine)))
        return false;
    chunk_name name = {.key.index = index};
    if (!terrain->meets_liquids)
        name.passed = terrain->liquids;
    kept_chunk *known = solids->is_fixed ? karst_map_get(&solids->chunks, &name) : NULL;
    *found = NULL;
    if (!known) {
        if (terrain->is_air && karst_terrain_is_air(terrain, karst_chunk_box(name.key)))
            return true;
        const karst_chunk *chunk = terrain->find_chunk(terrain->user, name.key);
        if (!chunk)
            return false;
        if (!solids->is_fixed && karst_chunk_is_uniform(chunk) &&
            karst_terrain_filling(terrain, chunk) == KARST_AIR)
            return true;
        known = karst_map_get(&solids->chunks, &name);
        if (!known) {
            known = karst_alloc_zeroed(1, sizeof *known);
            known->name = name;
            karst_map_put(&solids->chunks, &name, known);
            enqueue(solids, &known->place);
        }
        if (known->chunk != chunk)
            take_state(solids, known, chunk);
    }
    known->place.was_used = true;
    *found = known;
    return true;
}

static const karst_brick *find_brick(karst_solids *solids, kept_chunk *chunk, int number) {
    if (!chunk->bricks) {
        chunk->bricks = karst_alloc_zeroed(KARST_CHUNK_BRICKS, sizeof(kept_brick *));
        count_chunk(solids, chunk);
    }
    kept_brick *known = chunk->bricks[number];
    if (!known) {
        known = chunk->bricks[number] = karst_alloc(sizeof *known);
        *known = (kept_brick){.place.owner = chunk,
                              .number = number,
                              .brick = karst_brick_make(solids->terrain, chunk->chunk, number)};
        enqueue(solids, &known->place);
        set_size(solids, &known->place, sizeof *known + karst_brick_size_bytes(&known->brick));
        solids->work += WORK_TO_MAKE * known->brick.count;
    }
    known->place.was_used = true;
    return &known->brick;
}

/* ---- Searching ---- */

karst_extent karst_capsule_extent(const karst_capsule *capsule) {
    karst_extent box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = KARST_MIN(capsule->from.v[axis], capsule->to.v[axis]) - capsule->radius;
        box.max.v[axis] = KARST_MAX(capsule->from.v[axis], capsule->to.v[axis]) + capsule->radius;
    }
    return box;
}

/* The cubes of a size, from 0, that hold the samples whose edges' triangles may reach the box. */
static inline karst_box cubes_around(karst_extent box, int32_t size) {
    karst_box cubes;
    for (int axis = 0; axis < 3; axis++) {
        int32_t low = karst_floor_coordinate(box.min.v[axis]);
        int32_t high = karst_ceil_coordinate(box.max.v[axis]);
        cubes.min.v[axis] = karst_floor_div(KARST_MAX(low, -KARST_MAX_COORDINATE), size);
        cubes.max.v[axis] = karst_floor_div(KARST_MIN(high, KARST_MAX_COORDINATE), size);
    }
    return cubes;
}

karst_box karst_solids_chunks(karst_extent box) {
    return cubes_around(box, KARST_CHUNK_SIZE);
}

static void search_brick(karst_solids *solids, karst_search *search, kept_chunk *chunk, int number,
                         karst_vec3 origin) {
    double half = (KARST_BRICK_SIZE - 1) / 2.0, reach = search->within.radius + KARST_BRICK_RADIUS;
    karst_vec3 middle = karst_vec3_add(origin, karst_vec3_of(half, half, half));
    if (karst_axis_distance_squared(&search->within, middle) > reach * reach)
        return;
    const karst_brick *brick = find_brick(solids, chunk, number);
    karst_extent box = {karst_vec3_sub(search->box.min, origin),
                        karst_vec3_sub(search->box.max, origin)};
    uint16_t indices[KARST_BRICK_MAX_TRIANGLES];
    size_t count = karst_brick_select(brick, box, indices);
    for (size_t i = 0; i < count; i++) {
        karst_triangle triangle = karst_brick_read(brick, indices[i]);
        search->visit(search, &triangle, origin);
    }
    solids->work += count;
}

bool karst_solids_search_chunk(karst_solids *solids, karst_search *search, karst_ivec3 index) {
    kept_chunk *chunk;
    if (!find_chunk(solids, index, &chunk))
        return false;
    if (!chunk)
        return true;
    karst_box bricks = cubes_around(search->box, KARST_BRICK_SIZE);
    for (int axis = 0; axis < 3; axis++) {
        int32_t first = index.v[axis] * KARST_BRICKS_ACROSS;
        bricks.min.v[axis] = KARST_MAX(bricks.min.v[axis] - first, 0);
        bricks.max.v[axis] = KARST_MIN(bricks.max.v[axis] - first, KARST_BRICKS_ACROSS - 1);
    }
    karst_vec3 corner = karst_vec3_scale(karst_vec3_from(index), KARST_CHUNK_SIZE);
    uint64_t span = karst_low_bits(bricks.max.x + 1) & ~karst_low_bits(bricks.min.x);
    for (int z = bricks.min.z; z <= bricks.max.z; z++) {
        for (int y = bricks.min.y; y <= bricks.max.y; y++) {
            for (uint64_t left = chunk->surfaced[z] >> KARST_BRICKS_ACROSS * y & span; left;) {
                int x = karst_take_bit(&left);
                search_brick(solids, search, chunk, karst_brick_number(x, y, z),
                             karst_vec3_along(corner, karst_vec3_of(x, y, z), KARST_BRICK_SIZE));
            }
        }
    }
    return true;
}

/* Searches until a chunk is missing, and from there only asks. `search` may be NULL. */
static bool go_through(karst_solids *solids, karst_box chunks, karst_search *search) {
    for (int z = chunks.min.z; z <= chunks.max.z; z++) {
        for (int y = chunks.min.y; y <= chunks.max.y; y++) {
            for (int x = chunks.min.x; x <= chunks.max.x; x++) {
                kept_chunk *chunk;
                if (!search)
                    find_chunk(solids, karst_ivec3_of(x, y, z), &chunk);
                else if (!karst_solids_search_chunk(solids, search, karst_ivec3_of(x, y, z)))
                    search = NULL;
            }
        }
    }
    return search != NULL;
}

bool karst_solids_search(karst_solids *solids, karst_search *search) {
    return go_through(solids, karst_solids_chunks(search->box), search);
}

void karst_solids_ask(karst_solids *solids, karst_box chunks) {
    go_through(solids, chunks, NULL);
}

/* ---- Points ---- */

/* The line from a cell's lowest corner to a point, and how deep in solid its end lies. */
typedef struct sounding {
    karst_search search;
    karst_vec3 cell, start, end; /* the last two count from the first */
    int depth;
} sounding;

static void count_crossing(karst_search *search, const karst_triangle *triangle,
                           karst_vec3 origin) {
    sounding *line = (sounding *)search;
    karst_vec3 cell = karst_vec3_sub(line->cell, origin);
    line->depth += karst_triangle_crossing(triangle, karst_vec3_add(cell, line->start),
                                           karst_vec3_add(cell, line->end));
}

/* Reads one sample of a packed chunk, which is far quicker than opening it. */
static uint8_t material_at(const karst_chunk *chunk, int x, int y, int z) {
    if (karst_chunk_is_uniform(chunk))
        return chunk->uniform_material;
    const karst_slice_head *head = &chunk->slices[z];
    int stored = __builtin_popcountll(head->new_rows & karst_low_bits(y + 1)) - 1;
    const uint64_t *word =
        karst_chunk_words(chunk) + head->first_word + stored * __builtin_popcount(head->plane_bits);
    unsigned material = 0;
    for (uint64_t left = head->plane_bits; left; word++)
        material |= (unsigned)(*word >> x & 1) << karst_take_bit(&left);
    return (uint8_t)material;
}

/* Returns a bit for each solid corner, and gives the material of the nearest of those. */
static unsigned read_cell(const kept_chunk *chunk, karst_ivec3 cell, karst_vec3 point,
                          uint8_t *material) {
    karst_ivec3 local = karst_cell_local(cell);
    unsigned solid = 0;
    double least = INFINITY;
    for (int corner = 0; corner < KARST_CELL_CORNERS; corner++) {
        karst_ivec3 step = karst_ivec3_of(corner & 1, corner >> 1 & 1, corner >> 2);
        uint8_t found =
            material_at(chunk->chunk, local.x + step.x, local.y + step.y, local.z + step.z);
        if (karst_drained(found, &chunk->name.passed) == KARST_AIR)
            continue;
        solid |= 1u << corner;
        karst_vec3 way = karst_vec3_sub(point, karst_vec3_from(step));
        if (karst_vec3_dot(way, way) < least) {
            least = karst_vec3_dot(way, way);
            *material = found;
        }
    }
    return solid;
}

bool karst_solids_at(karst_solids *solids, karst_vec3 point, uint8_t *material) {
    *material = KARST_AIR;
    karst_ivec3 cell;
    for (int axis = 0; axis < 3; axis++) {
        if (!(fabs(point.v[axis]) <= KARST_MAX_COORDINATE))
            return true;
        cell.v[axis] = karst_floor_coordinate(point.v[axis]);
    }
    kept_chunk *chunk;
    if (!find_chunk(solids, karst_cell_chunk(cell).index, &chunk))
        return false;
    karst_vec3 corner = karst_vec3_from(cell), part = karst_vec3_sub(point, corner);
    unsigned solid = chunk ? read_cell(chunk, cell, part, material) : 0;
    if (solid == 0 || solid == KARST_CELL_ALL_SOLID)
        return true;
    karst_vec3 start = karst_cell_nudged(karst_vec3_of(0, 0, 0)), end = karst_cell_nudged(part);
    sounding line = {{{corner, karst_vec3_add(corner, end)}, {corner, point}, count_crossing},
                     corner,
                     start,
                     end,
                     (int)(solid & 1)};
    bool has_all = karst_solids_search(solids, &line.search);
    if (line.depth <= 0)
        *material = KARST_AIR;
    return has_all;
}
