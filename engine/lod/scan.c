/* Marks coarse edges, lists the fine chunks that they run through, and reads those. */
#include "engine/lod/scan.h"

#include "engine/volume/rows.h"

#include <assert.h>
#include <stdlib.h>

enum {
    NO_AXIS = 3
};

karst_scan karst_scan_make(karst_lattice lattice, karst_arena *arena) {
    assert(lattice.size.x <= 64);
    karst_scan scan = {lattice};
    for (int axis = 0; axis < 3; axis++)
        scan.edges[axis] = karst_mask_make(lattice.size, arena);
    scan.ends = karst_mask_make(lattice.size, arena);
    scan.inside = karst_mask_make(lattice.size, arena);
    scan.materials = KARST_ARRAY(arena, uint8_t, karst_lattice_count(&lattice));
    return scan;
}

void karst_scan_free(karst_scan *scan) {
    free(scan->faces);
    *scan = (karst_scan){0};
}

/* The samples in a world box, counted within the lattice. With an axis, the lower ends of the edges
 * along it that meet the box. */
static karst_box indices_in(const karst_lattice *lattice, karst_box box, int axis) {
    karst_box indices;
    for (int i = 0; i < 3; i++) {
        int32_t low = box.min.v[i] - lattice->origin.v[i] - (i == axis ? lattice->step : 0);
        int32_t high = box.max.v[i] - lattice->origin.v[i];
        indices.min.v[i] = KARST_MAX(-karst_floor_div(-low, lattice->step), 0);
        indices.max.v[i] =
            KARST_MIN(karst_floor_div(high, lattice->step), lattice->size.v[i] - 1 - (i == axis));
    }
    return indices;
}

static uint64_t span_bits(karst_box indices) {
    return karst_low_bits(indices.max.x + 1) & ~karst_low_bits(indices.min.x);
}

static void set_box(karst_mask *mask, karst_box indices) {
    uint64_t bits = span_bits(indices);
    for (int z = indices.min.z; z <= indices.max.z; z++)
        for (int y = indices.min.y; y <= indices.max.y; y++)
            *karst_mask_row(mask, y, z) |= bits;
}

void karst_scan_mark(karst_scan *scan, karst_box bounds) {
    set_box(&scan->inside, indices_in(&scan->lattice, bounds, NO_AXIS));
    for (int axis = 0; axis < 3; axis++) {
        karst_box indices = indices_in(&scan->lattice, bounds, axis);
        if (karst_box_is_empty(indices))
            continue;
        set_box(&scan->edges[axis], indices);
        indices.max.v[axis]++;
        set_box(&scan->ends, indices);
    }
}

/* ---- Inputs ---- */

typedef struct input_list {
    karst_chunk_key *keys;
    size_t count, capacity;
} input_list;

static void add_input(input_list *list, karst_ivec3 point) {
    list->keys = karst_grow(list->keys, &list->capacity, list->count + 1, sizeof *list->keys);
    list->keys[list->count++] =
        (karst_chunk_key){karst_chunks_owning((karst_box){point, point}, 0).min};
}

/* An edge longer than a chunk runs through chunks that own neither of its ends. */
static void add_chunks_between(input_list *list, const karst_scan *scan, karst_ivec3 low) {
    for (int axis = 0; axis < 3; axis++) {
        if (!karst_mask_get(&scan->edges[axis], low.x, low.y, low.z))
            continue;
        karst_ivec3 point = karst_lattice_point(&scan->lattice, low.x, low.y, low.z);
        for (int i = 1; i < scan->lattice.step / KARST_CHUNK_SIZE; i++) {
            point.v[axis] += KARST_CHUNK_SIZE;
            add_input(list, point);
        }
    }
}

karst_chunk_key *karst_scan_inputs(const karst_scan *scan, size_t *count, karst_arena *scratch) {
    const karst_lattice *lattice = &scan->lattice;
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_mask listed = karst_mask_make(lattice->size, scratch); /* by each chunk's first sample */
    input_list list = {0};
    for (int z = 0; z < lattice->size.z; z++) {
        for (int y = 0; y < lattice->size.y; y++) {
            for (uint64_t bits = *karst_mask_row(&scan->ends, y, z); bits;) {
                karst_ivec3 at = karst_ivec3_of(karst_take_bit(&bits), y, z), first;
                karst_ivec3 point = karst_lattice_point(lattice, at.x, y, z);
                for (int i = 0; i < 3; i++) {
                    int into_chunk = (point.v[i] & (KARST_CHUNK_SIZE - 1)) / lattice->step;
                    first.v[i] = KARST_MAX(at.v[i] - into_chunk, 0);
                }
                if (karst_mask_get(&listed, first.x, first.y, first.z))
                    continue;
                karst_mask_set(&listed, first.x, first.y, first.z);
                add_input(&list, point);
                add_chunks_between(&list, scan, at);
            }
        }
    }
    karst_arena_rewind(scratch, mark);
    *count = list.count;
    return list.keys;
}

/* ---- Reading ---- */

/* One fine chunk, with the scan's lattice in its local coordinates. */
typedef struct reading {
    karst_scan *scan;
    const karst_chunk *chunk;
    const karst_chunk_rows *rows; /* NULL if the chunk is uniform */
    karst_lattice local;
} reading;

static int row_of(karst_ivec3 local) {
    return local.y + KARST_CHUNK_SIDE * local.z;
}

static void read_samples(const reading *self) {
    karst_scan *scan = self->scan;
    karst_box indices =
        indices_in(&scan->lattice, karst_chunk_owned_box(self->chunk->key), NO_AXIS);
    for (int z = indices.min.z; z <= indices.max.z; z++) {
        for (int y = indices.min.y; y <= indices.max.y; y++) {
            for (uint64_t bits = *karst_mask_row(&scan->ends, y, z) & span_bits(indices); bits;) {
                int x = karst_take_bit(&bits);
                karst_ivec3 local = karst_lattice_point(&self->local, x, y, z);
                scan->materials[karst_lattice_index(&scan->lattice, x, y, z)] =
                    self->rows ? karst_rows_material(self->rows, row_of(local), local.x)
                               : self->chunk->uniform_material;
            }
        }
    }
}

/* Notes the surface on the fine edge from `low`, if that lies on a marked edge. */
static void read_face(const reading *self, karst_ivec3 low, int axis) {
    karst_scan *scan = self->scan;
    int shift = __builtin_ctz((unsigned)self->local.step);
    karst_ivec3 at;
    for (int i = 0; i < 3; i++) {
        at.v[i] = (low.v[i] - self->local.origin.v[i]) >> shift;
        if (at.v[i] < 0 || at.v[i] >= self->local.size.v[i])
            return;
    }
    if (!karst_mask_get(&scan->edges[axis], at.x, at.y, at.z))
        return;
    bool is_rising = self->rows->solid[row_of(low)] >> low.x & 1;
    karst_ivec3 solid = low;
    solid.v[axis] += !is_rising;
    scan->faces = karst_grow(scan->faces, &scan->face_capacity, scan->face_count + 1,
                             sizeof(karst_scan_face));
    scan->faces[scan->face_count++] = (karst_scan_face){
        (uint32_t)karst_lattice_index(&scan->lattice, at.x, at.y, at.z),
        (uint8_t)axis,
        is_rising,
        (uint8_t)((low.v[axis] - self->local.origin.v[axis]) & (self->local.step - 1)),
        karst_rows_material(self->rows, row_of(solid), solid.x),
        karst_rows_crossing(self->rows, row_of(low), axis, low.x),
    };
}

/* A bit for each owned coordinate along an axis at which the coarse lattice has a plane. */
static uint64_t planes_along(const reading *self, int axis) {
    uint64_t planes = 0;
    for (int i = 1; i <= KARST_CHUNK_SIZE; i++)
        planes |= (uint64_t)(((i - self->local.origin.v[axis]) & (self->local.step - 1)) == 0) << i;
    return planes;
}

static void read_faces(const reading *self, int axis) {
    uint64_t lines[3];
    for (int i = 0; i < 3; i++)
        lines[i] = i == axis ? KARST_OWNED_BITS : planes_along(self, i);
    int to_next = axis == 1 ? 1 : KARST_CHUNK_SIDE;
    for (uint64_t zs = lines[2]; zs;) {
        int z = karst_take_bit(&zs);
        for (uint64_t ys = lines[1]; ys;) {
            int y = karst_take_bit(&ys);
            const uint64_t *solid = self->rows->solid + y + KARST_CHUNK_SIDE * z;
            uint64_t xs = (*solid ^ (axis == 0 ? *solid >> 1 : solid[to_next])) & lines[0];
            while (xs)
                read_face(self, karst_ivec3_of(karst_take_bit(&xs), y, z), axis);
        }
    }
}

void karst_scan_absorb(karst_scan *scan, const karst_chunk *fine, karst_arena *scratch) {
    reading self = {scan, fine, NULL, scan->lattice};
    karst_ivec3 origin = karst_chunk_lattice(fine->key).origin;
    for (int axis = 0; axis < 3; axis++)
        self.local.origin.v[axis] -= origin.v[axis];

    karst_arena_mark mark = karst_arena_save(scratch);
    if (!karst_chunk_is_uniform(fine)) {
        karst_chunk_rows *rows = KARST_ARRAY(scratch, karst_chunk_rows, 1);
        karst_chunk_open(fine, rows);
        self.rows = rows;
        for (int axis = 0; axis < 3; axis++)
            read_faces(&self, axis);
    }
    read_samples(&self);
    karst_arena_rewind(scratch, mark);
}
