/* A chunk's place, lifetime and identity. */
#include "engine/volume/chunk.h"

#include "engine/base/bytes.h"
#include "engine/volume/slice.h"

#include <stdlib.h>

karst_lattice karst_chunk_lattice(karst_chunk_key key) {
    karst_lattice lattice = {.step = 1 << key.lod};
    for (int axis = 0; axis < 3; axis++) {
        lattice.origin.v[axis] = (key.index.v[axis] * KARST_CHUNK_SIZE - 1) * lattice.step;
        lattice.size.v[axis] = KARST_CHUNK_SIDE;
    }
    return lattice;
}

karst_box karst_chunk_box(karst_chunk_key key) {
    karst_lattice lattice = karst_chunk_lattice(key);
    return karst_lattice_box(&lattice);
}

karst_box karst_chunk_owned_box(karst_chunk_key key) {
    int32_t width = KARST_CHUNK_SIZE << key.lod;
    karst_box box;
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = key.index.v[axis] * width;
        box.max.v[axis] = box.min.v[axis] + width - 1;
    }
    return box;
}

karst_box karst_chunks_owning(karst_box box, int lod) {
    if (karst_box_is_empty(box))
        return karst_box_none();
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] = karst_floor_div(box.min.v[axis], KARST_CHUNK_SIZE << lod);
        box.max.v[axis] = karst_floor_div(box.max.v[axis], KARST_CHUNK_SIZE << lod);
    }
    return box;
}

karst_box karst_chunks_touching(karst_box box, int lod) {
    if (karst_box_is_empty(box))
        return karst_box_none();
    for (int axis = 0; axis < 3; axis++) {
        box.min.v[axis] -= 1;
        box.max.v[axis] += 1 << lod;
    }
    return karst_chunks_owning(box, lod);
}

const karst_chunk *karst_chunk_uniform(karst_chunk_key key, uint8_t material) {
    karst_chunk *chunk = karst_alloc(sizeof *chunk);
    *chunk = (karst_chunk){.refs = 1, .key = key, .uniform_material = material};
    return chunk;
}

const karst_chunk *karst_chunk_retain(const karst_chunk *chunk) {
    karst_refs_add(&chunk->refs);
    return chunk;
}

void karst_chunk_release(const karst_chunk *chunk) {
    if (chunk && karst_refs_drop(&chunk->refs))
        free((void *)chunk);
}

static size_t payload_bytes(const karst_chunk *chunk) {
    if (karst_chunk_is_uniform(chunk))
        return 0;
    return KARST_CHUNK_SIDE * sizeof(karst_slice_head) + chunk->word_count * sizeof(uint64_t) +
           chunk->crossing_count * sizeof(karst_crossing);
}

size_t karst_chunk_size_bytes(const karst_chunk *chunk) {
    return sizeof *chunk + payload_bytes(chunk);
}

karst_hash karst_chunk_digest(const karst_chunk *chunk) {
    if (karst_chunk_is_uniform(chunk))
        return karst_hash_bytes(&chunk->uniform_material, 1);
    return karst_hash_bytes(chunk->slices, payload_bytes(chunk));
}

bool karst_chunk_equal(const karst_chunk *a, const karst_chunk *b) {
    return a->uniform_material == b->uniform_material && payload_bytes(a) == payload_bytes(b) &&
           memcmp(a->slices, b->slices, payload_bytes(a)) == 0;
}

/* Writes one row's share of the hashed bytes. Returns the crossings of the row after it. */
static const karst_crossing *write_owned_row(const karst_slice *slice,
                                             const karst_slice_edges *edges, int y,
                                             const karst_crossing *crossings, karst_buffer *out) {
    uint8_t materials[KARST_ROW_BYTES];
    karst_slice_get_row(slice, y, materials);
    karst_write_bytes(out, materials + 1, KARST_CHUNK_SIZE);
    for (int axis = 0; axis < 3; axis++) {
        uint64_t all = edges->rows[axis][y];
        uint32_t owned = (uint32_t)(all >> 1);
        karst_write_u32(out, owned);
        karst_write_bytes(out, crossings + (all & 1),
                          __builtin_popcount(owned) * sizeof *crossings);
        crossings += __builtin_popcountll(all);
    }
    return crossings;
}

karst_hash karst_chunk_hash(const karst_chunk *chunk) {
    karst_buffer bytes = {0};
    karst_slice slices[2];
    karst_slice_read(chunk, 1, &slices[1]);
    for (int z = 1; z <= KARST_CHUNK_SIZE; z++) {
        karst_slice_edges edges;
        karst_slice_read(chunk, z + 1, &slices[~z & 1]);
        karst_slice_find_edges(&slices[z & 1], &slices[~z & 1], &edges);
        const karst_crossing *crossings = karst_slice_crossings(chunk, z);
        for (int axis = 0; axis < 3; axis++)
            crossings += __builtin_popcountll(edges.rows[axis][0]);
        for (int y = 1; y <= KARST_CHUNK_SIZE; y++)
            crossings = write_owned_row(&slices[z & 1], &edges, y, crossings, &bytes);
    }
    karst_hash hash = karst_hash_bytes(bytes.bytes, bytes.size);
    karst_buffer_free(&bytes);
    return hash;
}

void karst_chunk_tally(const karst_chunk *before, const karst_chunk *after, karst_tally *tally) {
    for (int z = 1; z <= KARST_CHUNK_SIZE && before != after; z++) {
        karst_slice old_slice;
        karst_slice new_slice;
        karst_slice_edges changes;
        karst_slice_read(before, z, &old_slice);
        karst_slice_read(after, z, &new_slice);

        /* Taken as neighbours along z, the two states have an edge wherever they differ. */
        karst_slice_find_edges(&old_slice, &new_slice, &changes);
        for (int y = 1; y <= KARST_CHUNK_SIZE; y++) {
            for (uint64_t changed = changes.rows[2][y] & KARST_OWNED_BITS; changed;) {
                int x = karst_take_bit(&changed);
                uint8_t removed = karst_slice_material(&old_slice, y, x);
                uint8_t added = karst_slice_material(&new_slice, y, x);
                tally->removed[removed] += removed != KARST_AIR;
                tally->added[added] += added != KARST_AIR;
            }
        }
    }
}
