/* The packing of a chunk: slices out of it, and slices into a new one. */
#include "engine/volume/slice.h"

#include "engine/volume/octet.h"

#include <assert.h>

enum {
    SIDE = KARST_CHUNK_SIDE
};

uint8_t karst_chunk_plane_bits(const karst_chunk *chunk) {
    unsigned plane_bits = chunk->uniform_material;
    for (int z = 0; z < SIDE && !karst_chunk_is_uniform(chunk); z++)
        plane_bits |= chunk->slices[z].plane_bits;
    return (uint8_t)plane_bits;
}

void karst_slice_read(const karst_chunk *chunk, int z, karst_slice *slice) {
    if (karst_chunk_is_uniform(chunk)) {
        slice->plane_bits = chunk->uniform_material;
        for (uint64_t left = slice->plane_bits; left;) {
            uint64_t *plane = slice->planes[karst_take_bit(&left)];
            for (int y = 0; y < SIDE; y++)
                plane[y] = KARST_ROW_BITS;
        }
        return;
    }
    const karst_slice_head *head = &chunk->slices[z];
    const uint64_t *words = karst_chunk_words(chunk) + head->first_word;
    int plane_count = __builtin_popcount(head->plane_bits);
    uint64_t new_rows = head->new_rows;
    slice->plane_bits = head->plane_bits;
    for (uint64_t left = slice->plane_bits; left; words++) {
        uint64_t *plane = slice->planes[karst_take_bit(&left)];
        int word = -plane_count;
        for (int y = 0; y < SIDE; y++) {
            word += (int)(new_rows >> y & 1) * plane_count;
            plane[y] = words[word];
        }
    }
}

void karst_slice_widen(karst_slice *slice, unsigned plane_bits) {
    for (uint64_t added = plane_bits & ~slice->plane_bits; added;)
        memset(slice->planes[karst_take_bit(&added)], 0, sizeof slice->planes[0]);
    slice->plane_bits |= plane_bits;
}

uint32_t karst_slice_find_edges(const karst_slice *slice, const karst_slice *next,
                                karst_slice_edges *edges) {
    static const uint64_t zeros[SIDE];
    memset(edges, 0, sizeof *edges);
    for (uint64_t left = slice->plane_bits; left;) {
        const uint64_t *plane = slice->planes[karst_take_bit(&left)];
        for (int y = 0; y < SIDE; y++)
            edges->rows[0][y] |= (plane[y] ^ plane[y] >> 1) & KARST_ROW_BITS >> 1;
        for (int y = 0; y + 1 < SIDE; y++)
            edges->rows[1][y] |= plane[y] ^ plane[y + 1];
    }
    for (uint64_t left = next ? slice->plane_bits | next->plane_bits : 0; left;) {
        int plane = karst_take_bit(&left);
        const uint64_t *lower = slice->plane_bits >> plane & 1 ? slice->planes[plane] : zeros;
        const uint64_t *upper = next->plane_bits >> plane & 1 ? next->planes[plane] : zeros;
        for (int y = 0; y < SIDE; y++)
            edges->rows[2][y] |= lower[y] ^ upper[y];
    }
    uint32_t count = 0;
    for (int axis = 0; axis < 3; axis++) {
        for (int y = 0; y < SIDE; y++)
            count += (uint32_t)__builtin_popcountll(edges->rows[axis][y]);
    }
    return count;
}

void karst_slice_get_row(const karst_slice *slice, int y, uint8_t materials[KARST_ROW_BYTES]) {
    uint64_t octets[KARST_ROW_BYTES / 8] = {0};
    for (uint64_t left = slice->plane_bits; left;) {
        int plane = karst_take_bit(&left);
        for (size_t i = 0; i < KARST_COUNT(octets); i++)
            octets[i] |= karst_octet_from_bits(slice->planes[plane][y] >> 8 * i) << plane;
    }
    memcpy(materials, octets, sizeof octets);
}

void karst_slice_set_row(karst_slice *slice, int y, int x, int count, const uint8_t *materials) {
    uint64_t octets[KARST_ROW_BYTES / 8];
    int octet_count = (count + 7) / 8;
    uint64_t used = 0;
    for (int i = 0; i < octet_count; i++) {
        octets[i] = karst_octet_load(materials + 8 * i) & karst_low_bits(8 * (count - 8 * i));
        used |= octets[i];
    }
    used |= used >> 32;
    used |= used >> 16;
    karst_slice_widen(slice, (used | used >> 8) & 0xff);

    uint64_t kept = ~(karst_low_bits(count) << x);
    for (uint64_t left = slice->plane_bits; left;) {
        int plane = karst_take_bit(&left);
        uint64_t bits = 0;
        for (int i = 0; i < octet_count; i++)
            bits |= karst_octet_to_bits(octets[i] >> plane) << 8 * i;
        slice->planes[plane][y] = (slice->planes[plane][y] & kept) | bits << x;
    }
}

const karst_crossing *karst_slice_crossings(const karst_chunk *chunk, int z) {
    static const karst_crossing none[1];
    if (karst_chunk_is_uniform(chunk))
        return none;
    return karst_chunk_crossings(chunk) +
           (z < SIDE ? chunk->slices[z].first_crossing : chunk->crossing_count);
}

karst_packer *karst_packer_make(karst_arena *scratch) {
    karst_packer *packer = KARST_ARRAY(scratch, karst_packer, 1);
    packer->slice_count = 0;
    packer->word_count = 0;
    packer->crossing_count = 0;
    return packer;
}

void karst_packer_add_rows(karst_packer *packer, const karst_slice *slice, uint64_t new_rows,
                           unsigned plane_bits) {
    packer->slices[packer->slice_count++] = (karst_slice_head){
        new_rows, packer->crossing_count, (uint16_t)packer->word_count, (uint16_t)plane_bits};
    int plane_count = __builtin_popcount(plane_bits);
    uint64_t *first = packer->words + packer->word_count;
    for (uint64_t left = plane_bits; left; first++) {
        const uint64_t *plane = slice->planes[karst_take_bit(&left)];
        int word = 0;
        for (uint64_t rows = new_rows; rows; word += plane_count)
            first[word] = plane[karst_take_bit(&rows)];
    }
    packer->word_count += (uint32_t)(plane_count * __builtin_popcountll(new_rows));
}

void karst_packer_add_slice(karst_packer *packer, const karst_slice *slice) {
    uint64_t new_rows = 1;
    unsigned plane_bits = 0;
    for (uint64_t left = slice->plane_bits; left;) {
        int number = karst_take_bit(&left);
        const uint64_t *plane = slice->planes[number];
        uint64_t changes = 0;
        for (int y = SIDE - 1; y > 0; y--)
            changes = (changes | (plane[y] != plane[y - 1])) << 1;
        new_rows |= changes;
        plane_bits |= (unsigned)(changes || plane[0]) << number;
    }
    karst_packer_add_rows(packer, slice, new_rows, plane_bits);
}

void karst_packer_add_crossings(karst_packer *packer, const karst_crossing *crossings,
                                size_t count) {
    memcpy(packer->crossings + packer->crossing_count, crossings, count * sizeof *crossings);
    packer->crossing_count += (uint32_t)count;
}

static void add_uniform_slices(karst_packer *packer, uint8_t material, int end) {
    while (packer->slice_count < end) {
        packer->slices[packer->slice_count++] =
            (karst_slice_head){1, packer->crossing_count, (uint16_t)packer->word_count, material};
        for (int i = __builtin_popcount(material); i > 0; i--)
            packer->words[packer->word_count++] = KARST_ROW_BITS;
    }
}

void karst_packer_copy_slices(karst_packer *packer, const karst_chunk *chunk, int end) {
    int start = packer->slice_count;
    if (start >= end)
        return;
    if (karst_chunk_is_uniform(chunk)) {
        add_uniform_slices(packer, chunk->uniform_material, end);
        return;
    }
    karst_slice_head first = chunk->slices[start];
    for (int z = start; z < end; z++) {
        packer->slices[z] = chunk->slices[z];
        packer->slices[z].first_crossing += packer->crossing_count - first.first_crossing;
        packer->slices[z].first_word += packer->word_count - first.first_word;
    }
    packer->slice_count = end;

    uint32_t words =
        (end < SIDE ? chunk->slices[end].first_word : chunk->word_count) - first.first_word;
    memcpy(packer->words + packer->word_count, karst_chunk_words(chunk) + first.first_word,
           words * sizeof(uint64_t));
    packer->word_count += words;
    const karst_crossing *crossings = karst_slice_crossings(chunk, start);
    karst_packer_add_crossings(packer, crossings,
                               (size_t)(karst_slice_crossings(chunk, end) - crossings));
}

static bool packer_matches(const karst_packer *packer, const karst_chunk *chunk) {
    if (packer->crossing_count != chunk->crossing_count)
        return false;
    if (karst_chunk_is_uniform(chunk))
        return packer->slices[0].plane_bits == chunk->uniform_material;
    return packer->word_count == chunk->word_count &&
           !memcmp(packer->slices, chunk->slices, sizeof packer->slices) &&
           !memcmp(packer->words, karst_chunk_words(chunk), chunk->word_count * sizeof(uint64_t)) &&
           !memcmp(packer->crossings, karst_chunk_crossings(chunk),
                   chunk->crossing_count * sizeof(karst_crossing));
}

const karst_chunk *karst_packer_finish(const karst_packer *packer, karst_chunk_key key,
                                       const karst_chunk *like) {
    assert(packer->slice_count == SIDE);
    if (like && packer_matches(packer, like))
        return karst_chunk_retain(like);
    if (packer->crossing_count == 0)
        return karst_chunk_uniform(key, (uint8_t)packer->slices[0].plane_bits);

    size_t word_bytes = packer->word_count * sizeof(uint64_t);
    size_t crossing_bytes = packer->crossing_count * sizeof(karst_crossing);
    karst_chunk *chunk =
        karst_alloc(sizeof *chunk + sizeof packer->slices + word_bytes + crossing_bytes);
    *chunk = (karst_chunk){1, key, packer->crossing_count, packer->word_count};
    memcpy(chunk->slices, packer->slices, sizeof packer->slices);
    memcpy((void *)karst_chunk_words(chunk), packer->words, word_bytes);
    memcpy((void *)karst_chunk_crossings(chunk), packer->crossings, crossing_bytes);
    return chunk;
}
