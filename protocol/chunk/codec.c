/* Chunks as runs of materials along each distinct row, then their crossings. */
#include "protocol/chunk/codec.h"

#include "engine/volume/slice.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    ROW_MASK_BYTES = 5,
    UNIFORM = 0,
    MIXED = 1
};

static void write_row(const karst_slice *slice, int y, karst_buffer *out) {
    uint64_t run_ends = (uint64_t)1 << (SIDE - 1);
    for (uint64_t left = slice->plane_bits; left;) {
        uint64_t plane = slice->planes[karst_take_bit(&left)][y];
        run_ends |= plane ^ plane >> 1;
    }
    for (int start = 0; run_ends;) {
        int end = karst_take_bit(&run_ends) + 1;
        karst_write_u8(out, karst_slice_material(slice, y, start));
        karst_write_u8(out, (uint8_t)(end - start));
        start = end;
    }
}

void karst_chunk_encode(const karst_chunk *chunk, karst_buffer *out) {
    karst_write_u8(out, KARST_CHUNK_FORMAT_VERSION);
    karst_write_u8(out, karst_chunk_is_uniform(chunk) ? UNIFORM : MIXED);
    if (karst_chunk_is_uniform(chunk)) {
        karst_write_u8(out, chunk->uniform_material);
        return;
    }
    for (int z = 0; z < SIDE; z++) {
        karst_slice slice;
        karst_slice_read(chunk, z, &slice);
        uint64_t rows = chunk->slices[z].new_rows;
        karst_write_bytes(out, &rows, ROW_MASK_BYTES);
        while (rows)
            write_row(&slice, karst_take_bit(&rows), out);
    }
    karst_write_u32(out, chunk->crossing_count);
    karst_write_bytes(out, karst_chunk_crossings(chunk),
                      chunk->crossing_count * sizeof(karst_crossing));
}

static bool read_row(karst_reader *reader, uint8_t materials[KARST_ROW_BYTES]) {
    for (size_t filled = 0; filled < SIDE;) {
        uint8_t material = karst_read_u8(reader);
        size_t length = karst_read_u8(reader);
        if (length == 0 || length > SIDE - filled)
            return false;
        memset(materials + filled, material, length);
        filled += length;
    }
    return true;
}

static bool read_slice(karst_reader *reader, karst_slice *slice) {
    uint64_t rows = karst_read_u32(reader);
    rows |= (uint64_t)karst_read_u8(reader) << 32;
    if (!(rows & 1) || rows > KARST_ROW_BITS)
        return false;
    uint8_t materials[KARST_ROW_BYTES] = {0};
    slice->plane_bits = 0;
    for (int y = 0; y < SIDE; y++) {
        if (rows >> y & 1 && !read_row(reader, materials))
            return false;
        karst_slice_set_row(slice, y, 0, SIDE, materials);
    }
    return true;
}

static bool read_mixed(karst_reader *reader, karst_packer *packer) {
    karst_slice slices[2];
    if (!read_slice(reader, &slices[0]))
        return false;
    for (int z = 0; z < SIDE; z++) {
        karst_slice *next = z + 1 < SIDE ? &slices[~z & 1] : NULL;
        if (next && !read_slice(reader, next))
            return false;
        karst_slice_edges edges;
        karst_packer_add_slice(packer, &slices[z & 1]);
        packer->crossing_count += karst_slice_find_edges(&slices[z & 1], next, &edges);
    }
    if (karst_read_u32(reader) != packer->crossing_count)
        return false;
    size_t size = packer->crossing_count * sizeof(karst_crossing);
    const uint8_t *bytes = karst_read_bytes(reader, size);
    if (!bytes)
        return false;
    memcpy(packer->crossings, bytes, size);
    for (uint32_t i = 0; i < packer->crossing_count; i++) {
        if (!karst_crossing_is_valid(packer->crossings[i]))
            return false;
    }
    return true;
}

const karst_chunk *karst_chunk_decode(karst_reader *reader, karst_chunk_key key,
                                      karst_arena *scratch, karst_error *err) {
    uint8_t version = karst_read_u8(reader);
    if (version > KARST_CHUNK_FORMAT_VERSION) {
        karst_error_set(err, KARST_UNSUPPORTED,
                        "a chunk of format %d needs a newer version of Karst", version);
        return NULL;
    }
    uint8_t form = karst_read_u8(reader);
    const karst_chunk *chunk = NULL;
    if (version > 0 && form == UNIFORM) {
        uint8_t material = karst_read_u8(reader);
        chunk = reader->failed ? NULL : karst_chunk_uniform(key, material);
    } else if (version > 0 && form == MIXED) {
        karst_arena_mark mark = karst_arena_save(scratch);
        karst_packer *packer = karst_packer_make(scratch);
        chunk = read_mixed(reader, packer) ? karst_packer_finish(packer, key, NULL) : NULL;
        karst_arena_rewind(scratch, mark);
    }
    if (!chunk)
        karst_error_set(err, KARST_UNREADABLE, "the chunk's bytes %s",
                        reader->failed ? "end too soon" : "are not a chunk");
    return chunk;
}
