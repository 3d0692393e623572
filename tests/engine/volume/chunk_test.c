/* Packed chunks against flat blocks. */
#include "engine/volume/rows.h"
#include "tests/support/random_ops.h"

#include <criterion/criterion.h>

static karst_chunk_key random_key(uint64_t *state) {
    karst_chunk_key key = {.lod = test_between(state, 0, 2)};
    for (int axis = 0; axis < 3; axis++)
        key.index.v[axis] = test_between(state, -2, 1);
    return key;
}

static karst_block random_content(uint64_t *state, karst_lattice lattice) {
    static const int material_counts[] = {2, 5, 256};
    static const int runs[] = {1, 40, 3000, 200000};
    int material_count = material_counts[test_between(state, 0, 2)];
    return random_block(state, lattice, material_count, runs[test_between(state, 0, 3)]);
}

static karst_lattice random_window(uint64_t *state, karst_chunk_key key) {
    karst_lattice window = karst_chunk_lattice(key);
    for (int axis = 0; axis < 3; axis++) {
        window.origin.v[axis] += test_between(state, -10, 30) * window.step;
        window.size.v[axis] = test_between(state, 1, 45);
    }
    return window;
}

static const karst_chunk *pack(karst_chunk_key key, const karst_block *block) {
    return karst_chunk_pack(key, block, &test_engine()->scratch);
}

Test(chunk, unpacks_any_window_of_what_was_packed) {
    for (uint64_t seed = 0; seed < 40; seed++) {
        uint64_t state = seed;
        karst_chunk_key key = random_key(&state);
        karst_block whole = random_content(&state, karst_chunk_lattice(key));
        const karst_chunk *chunk = pack(key, &whole);
        karst_lattice window = karst_lattice_clip(
            &whole.lattice, karst_lattice_box((karst_lattice[]){random_window(&state, key)}), 0);
        karst_block unpacked =
            karst_replay_gather(seed % 4 ? window : whole.lattice, &chunk, 1, test_arena());
        karst_block expected = karst_block_extract(&whole, unpacked.lattice, test_arena());
        cr_assert(karst_block_equal(&unpacked, &expected), "seed %d", (int)seed);
        karst_chunk_release(chunk);
    }
}

Test(chunk, an_overlay_has_the_bytes_of_packing_afresh) {
    for (uint64_t seed = 0; seed < 40; seed++) {
        uint64_t state = seed;
        karst_chunk_key key = random_key(&state);
        karst_block whole = random_content(&state, karst_chunk_lattice(key));
        const karst_chunk *before = pack(key, &whole);

        /* New content inside the window, whose outermost samples stay as they were. */
        karst_lattice window = random_window(&state, key);
        karst_block patch = random_content(&state, window);
        karst_block old = karst_block_extract(&whole, window, test_arena());
        karst_box inner = karst_box_pad(karst_lattice_box(&window), -window.step);
        for (size_t i = 0; i < karst_lattice_count(&window); i++) {
            karst_ivec3 point = karst_lattice_point(&window, (int)i % window.size.x,
                                                    (int)i / window.size.x % window.size.y,
                                                    (int)i / window.size.x / window.size.y);
            if (!karst_box_has(inner, point))
                patch.materials[i] = old.materials[i];
        }
        const karst_chunk *overlaid = karst_chunk_overlay(before, &patch, &test_engine()->scratch);
        karst_block_copy(&whole, &patch);
        const karst_chunk *afresh = pack(key, &whole);
        cr_assert(karst_chunk_equal(overlaid, afresh), "seed %d", (int)seed);
        cr_assert(karst_hash_equal(karst_chunk_digest(overlaid), karst_chunk_digest(afresh)));

        const karst_chunk *again = karst_chunk_overlay(overlaid, &patch, &test_engine()->scratch);
        cr_assert_eq(again, overlaid);
        const karst_chunk *all[] = {before, overlaid, afresh, again};
        for (size_t i = 0; i < KARST_COUNT(all); i++)
            karst_chunk_release(all[i]);
    }
}

/* The bytes that docs/reference/formats.md says are hashed. */
static karst_hash plain_hash(const karst_block *block) {
    karst_buffer bytes = {0};
    for (int row = 0; row < 32 * 32; row++) {
        size_t start = karst_lattice_index(&block->lattice, 1, 1 + row % 32, 1 + row / 32);
        karst_write_bytes(&bytes, block->materials + start, 32);
        for (int axis = 0; axis < 3; axis++) {
            size_t stride = karst_lattice_stride(&block->lattice, axis);
            uint32_t edges = 0;
            for (size_t x = 0; x < 32; x++)
                edges |=
                    (uint32_t)(block->materials[start + x] != block->materials[start + x + stride])
                    << x;
            karst_write_u32(&bytes, edges);
            for (size_t x = 0; x < 32; x++) {
                if (edges >> x & 1)
                    karst_write_u32(&bytes, block->crossings[axis][start + x]);
            }
        }
    }
    karst_hash hash = karst_hash_bytes(bytes.bytes, bytes.size);
    karst_buffer_free(&bytes);
    return hash;
}

static bool rows_match(const karst_chunk_rows *rows, const karst_block *block) {
    for (int i = 0; i < KARST_CHUNK_ROWS * KARST_CHUNK_SIDE; i++) {
        int row = i / KARST_CHUNK_SIDE;
        int at[3] = {i % KARST_CHUNK_SIDE, row % KARST_CHUNK_SIDE, row / KARST_CHUNK_SIDE};
        uint8_t material = block->materials[i];
        if (karst_rows_material(rows, row, at[0]) != material ||
            (rows->solid[row] >> at[0] & 1) != (material != KARST_AIR))
            return false;
        for (int axis = 0; axis < 3; axis++) {
            bool crossed =
                at[axis] + 1 < KARST_CHUNK_SIDE &&
                material != block->materials[i + karst_lattice_stride(&block->lattice, axis)];
            if ((rows->edges[row][axis] >> at[0] & 1) != crossed ||
                (crossed &&
                 karst_rows_crossing(rows, row, axis, at[0]) != block->crossings[axis][i]))
                return false;
        }
    }
    return true;
}

Test(chunk, hash_and_rows_follow_their_specification) {
    karst_chunk_rows *rows = KARST_ARRAY(test_arena(), karst_chunk_rows, 1);
    for (uint64_t seed = 0; seed < 20; seed++) {
        uint64_t state = seed;
        karst_chunk_key key = random_key(&state);
        karst_block block = random_content(&state, karst_chunk_lattice(key));
        const karst_chunk *chunk = pack(key, &block);
        cr_assert(karst_hash_equal(karst_chunk_hash(chunk), plain_hash(&block)), "seed %d",
                  (int)seed);
        karst_chunk_open(chunk, rows);
        cr_assert(rows_match(rows, &block), "seed %d", (int)seed);
        karst_chunk_release(chunk);
    }
}

Test(chunk, an_edit_reaches_exactly_the_chunks_whose_box_it_overlaps) {
    for (int lod = 0; lod < 3; lod++) {
        for (int x = -300; x <= 300; x++) {
            karst_box point = karst_box_of(x, 5, 5, x, 5, 5);
            karst_box touching = karst_chunks_touching(point, lod);
            for (int index = -11; index <= 11; index++) {
                karst_chunk_key key = {karst_ivec3_of(index, 0, 0), lod};
                if (karst_box_has(touching, key.index) !=
                        karst_box_overlaps(karst_chunk_box(key), point) ||
                    karst_box_has(karst_chunks_owning(point, lod), key.index) !=
                        karst_box_overlaps(karst_chunk_owned_box(key), point))
                    cr_assert_fail("x %d, chunk %d, lod %d", x, index, lod);
            }
        }
    }
}
