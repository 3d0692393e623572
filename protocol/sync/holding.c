/* Cells of 4 by 4 by 4 chunks, with a bit for each chunk: x runs fastest, then y, then z. */
#include "protocol/sync/holding.h"

#include "engine/base/walk.h"
#include "engine/volume/lattice.h"

#include <assert.h>
#include <stdlib.h>

enum {
    CELL_SIDE = 4, /* a cell's chunks are sent together, so that they share their operations */
    CELL_CHUNKS = CELL_SIDE * CELL_SIDE * CELL_SIDE,
    RANKED_CELLS = 256, /* the nearest is sought among so many of those that have waited longest */
    LINKS_PER_VISIT = 16, /* following so many is as much work as visiting a cell */
};

_Static_assert((int)CELL_CHUNKS <= KARST_SYNC_MAX_LISTED_CHUNKS, "a cell fits in a message");

typedef struct karst_holding_cell {
    karst_ivec3 index;
    float rank; /* the square of the distance to the middle of the last box that was added here */
    uint64_t held;
    uint64_t wanted[KARST_WANTS]; /* disjoint; the first is unused */
    karst_cell_links links[KARST_WANTS];
    uint16_t holders[CELL_CHUNKS];
} cell;

void karst_holding_init(karst_holding *holding) {
    *holding = (karst_holding){.cells = KARST_MAP_OF(karst_ivec3), .bounds = karst_box_none()};
}

void karst_holding_free(karst_holding *holding) {
    size_t cursor = 0;
    for (cell *each; (each = karst_map_next(&holding->cells, &cursor, NULL));)
        free(each);
    karst_map_free(&holding->cells);
}

size_t karst_holding_size_bytes(const karst_holding *holding) {
    return holding->cells.count * sizeof(cell) +
           holding->cells.capacity * (sizeof(karst_ivec3) + 2 * sizeof(cell *));
}

static karst_box cells_of(karst_box box) {
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = karst_floor_div(box.min.v[axis], CELL_SIDE);
        box.max.v[axis] = karst_floor_div(box.max.v[axis], CELL_SIDE);
    }
    return box;
}

static karst_box chunks_of(karst_ivec3 index) {
    int32_t x = index.x * CELL_SIDE, y = index.y * CELL_SIDE, z = index.z * CELL_SIDE;
    return karst_box_of(x, y, z, x + CELL_SIDE - 1, y + CELL_SIDE - 1, z + CELL_SIDE - 1);
}

/* The bits of the chunks that a cell has in a box. */
static uint64_t bits_in(karst_ivec3 index, karst_box box) {
    karst_box own = chunks_of(index), part = karst_box_intersect(own, box);
    uint64_t bits = !karst_box_is_empty(part);
    for (int axis = 0, stride = 1; axis < 3 && bits; axis++, stride *= CELL_SIDE) {
        uint64_t line = 0;
        for (int32_t at = part.min.v[axis]; at <= part.max.v[axis]; at++)
            line |= bits << (at - own.min.v[axis]) * stride;
        bits = line;
    }
    return bits;
}

static size_t count_of(uint64_t bits) {
    return (size_t)__builtin_popcountll(bits);
}

static karst_cell_links *links_of(karst_holding *holding, cell *self, karst_want want) {
    return self ? &self->links[want] : &holding->queues[want];
}

static void join(karst_holding *holding, cell *first, cell *second, karst_want want) {
    links_of(holding, first, want)->next = second;
    links_of(holding, second, want)->previous = first;
}

static void set_wanted(karst_holding *holding, cell *self, karst_want want, uint64_t bits) {
    assert(want != KARST_WANT_NOTHING);
    if (bits && !self->wanted[want]) {
        join(holding, holding->queues[want].previous, self, want);
        join(holding, self, NULL, want);
    }
    if (!bits && self->wanted[want])
        join(holding, self->links[want].previous, self->links[want].next, want);
    holding->want_count += count_of(bits) - count_of(self->wanted[want]);
    self->wanted[want] = bits;
}

static float rank_in(karst_ivec3 index, karst_box box) {
    karst_box own = chunks_of(index);
    double sum = 0;
    for (int axis = 0; axis < 3; axis++) {
        double middle = ((double)box.min.v[axis] + box.max.v[axis]) / 2;
        double gap = KARST_CLAMP(middle, own.min.v[axis], own.max.v[axis]) - middle;
        sum += gap * gap;
    }
    return (float)sum;
}

void karst_holding_add(karst_holding *holding, karst_box box, karst_want fill) {
    karst_box range = cells_of(box);
    karst_ivec3 index = range.min;
    holding->bounds = karst_box_union(holding->bounds, box);
    for (bool more = !karst_box_is_empty(box); more; more = karst_box_step(range, &index)) {
        cell *self = karst_map_get(&holding->cells, &index);
        if (!self) {
            self = karst_alloc_zeroed(1, sizeof *self);
            self->index = index;
            karst_map_put(&holding->cells, &index, self);
        }
        uint64_t bits = bits_in(index, box), added = bits & ~self->held;
        while (bits)
            self->holders[karst_take_bit(&bits)]++;
        self->held |= added;
        self->rank = rank_in(index, box);
        holding->count += count_of(added);
        holding->work++;
        if (fill != KARST_WANT_NOTHING)
            set_wanted(holding, self, fill, self->wanted[fill] | added);
    }
}

void karst_holding_remove(karst_holding *holding, karst_box box) {
    karst_box range = cells_of(box);
    karst_ivec3 index = range.min;
    for (bool more = !karst_box_is_empty(box); more; more = karst_box_step(range, &index)) {
        cell *self = karst_map_get(&holding->cells, &index);
        assert(self);
        for (uint64_t bits = bits_in(index, box); bits;) {
            int place = karst_take_bit(&bits);
            if (--self->holders[place] == 0) {
                self->held &= ~((uint64_t)1 << place);
                holding->count--;
            }
        }
        for (karst_want want = KARST_WANT_CHEAPEST; want < KARST_WANTS; want++)
            set_wanted(holding, self, want, self->wanted[want] & self->held);
        holding->work++;
        if (!self->held)
            free(karst_map_remove(&holding->cells, &index));
    }
}

/* Goes through the cells that hold part of a box, by their indices or through the whole map. */
typedef struct search {
    karst_holding *holding;
    karst_box box, range;
    karst_ivec3 index;
    size_t cursor;
    bool is_by_index, has_more;

    cell *cell; /* the one found, and the chunks that it holds in the box */
    uint64_t bits;
} search;

static search search_of(karst_holding *holding, karst_box box) {
    box = karst_box_intersect(box, holding->bounds);
    karst_box range = cells_of(box);
    return (search){holding,
                    box,
                    range,
                    range.min,
                    .is_by_index = karst_box_volume(range) <= (double)holding->cells.count,
                    .has_more = !karst_box_is_empty(box)};
}

static bool search_next(search *self) {
    while (self->has_more) {
        if (self->is_by_index) {
            self->cell = karst_map_get(&self->holding->cells, &self->index);
            self->has_more = karst_box_step(self->range, &self->index);
        } else {
            self->cell = karst_map_next(&self->holding->cells, &self->cursor, NULL);
            self->has_more = self->cell;
        }
        self->holding->work++;
        self->bits = self->cell ? self->cell->held & bits_in(self->cell->index, self->box) : 0;
        if (self->bits)
            return true;
    }
    return false;
}

static karst_box piece_found(const search *found) {
    return karst_box_intersect(found->box, chunks_of(found->cell->index));
}

/* As with a single box, which is what most replicas hold. */
static bool fills_bounds(const karst_holding *holding) {
    return (double)holding->count == karst_box_volume(holding->bounds);
}

bool karst_holding_has_all(karst_holding *holding, karst_box box) {
    if (karst_box_is_empty(box) || fills_bounds(holding))
        return karst_box_contains(holding->bounds, box);
    size_t count = 0;
    for (search found = search_of(holding, box); search_next(&found);)
        count += count_of(found.bits);
    return (double)count == karst_box_volume(box);
}

karst_box karst_holding_clip(karst_holding *holding, karst_box box) {
    box = karst_box_intersect(box, holding->bounds);
    if (karst_box_is_empty(box) || fills_bounds(holding))
        return box;
    karst_box around = karst_box_none();
    for (search found = search_of(holding, box); search_next(&found);)
        around = karst_box_union(around, piece_found(&found));
    return around;
}

void karst_holding_split(karst_holding *holding, karst_box box, karst_piece_taker *take,
                         void *user) {
    box = karst_holding_clip(holding, box);
    if (karst_box_volume(box) > KARST_SYNC_MAX_BOX_CHUNKS) {
        for (search found = search_of(holding, box); search_next(&found);)
            take(user, piece_found(&found));
    } else if (!karst_box_is_empty(box)) {
        take(user, box);
    }
}

void karst_holding_raise(karst_holding *holding, karst_box box, karst_want want) {
    for (search found = search_of(holding, box); search_next(&found);) {
        const uint64_t *wanted = found.cell->wanted;
        uint64_t snapshots =
            wanted[KARST_WANT_SNAPSHOT] | (want == KARST_WANT_SNAPSHOT ? found.bits : 0);
        set_wanted(holding, found.cell, KARST_WANT_SNAPSHOT, snapshots);
        set_wanted(holding, found.cell, KARST_WANT_CHEAPEST,
                   (wanted[KARST_WANT_CHEAPEST] | found.bits) & ~snapshots);
    }
}

/* Outdated chunks go in the order that they were named, so that neighbours swap in one frame. */
static cell *most_pressing(karst_holding *holding, karst_want want) {
    cell *best = holding->queues[want].next, *each = best;
    int seen = 0;
    for (; each && best->rank > 0 && want == KARST_WANT_CHEAPEST && seen < RANKED_CELLS; seen++) {
        best = each->rank < best->rank ? each : best;
        each = each->links[want].next;
    }
    holding->work += 1 + (uint64_t)seen / LINKS_PER_VISIT;
    return best;
}

size_t karst_holding_take(karst_holding *holding,
                          karst_chunk_key keys[KARST_SYNC_MAX_LISTED_CHUNKS], karst_want *want) {
    assert(holding->want_count > 0);
    *want = !holding->queues[KARST_WANT_SNAPSHOT].next ? KARST_WANT_CHEAPEST : KARST_WANT_SNAPSHOT;
    size_t count = 0;
    for (cell *next; (next = most_pressing(holding, *want));) {
        uint64_t bits = next->wanted[*want];
        if (count + count_of(bits) > KARST_SYNC_MAX_LISTED_CHUNKS)
            break;
        set_wanted(holding, next, *want, 0);
        while (bits) {
            karst_ivec3 index = chunks_of(next->index).min;
            for (int axis = 0, place = karst_take_bit(&bits); axis < 3; axis++, place /= CELL_SIDE)
                index.v[axis] += place % CELL_SIDE;
            keys[count++] = (karst_chunk_key){index};
        }
    }
    return count;
}
