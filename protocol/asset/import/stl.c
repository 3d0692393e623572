/* STL, text and binary. Stored normals are ignored: the order of the corners says the same. */
#include "protocol/asset/import/soup.h"
#include "protocol/asset/import/words.h"

enum {
    TITLE_BYTES = 80,
    HEADER_BYTES = TITLE_BYTES + 4,
    NORMAL_BYTES = 12,
    FACET_BYTES = 50,
};

static uint64_t claimed_facets(const uint8_t *bytes) {
    karst_reader count = karst_reader_of(bytes + TITLE_BYTES, sizeof(uint32_t));
    return karst_read_u32(&count);
}

bool karst_is_binary_stl(const uint8_t *bytes, size_t size) {
    return size > HEADER_BYTES && size - HEADER_BYTES == FACET_BYTES * claimed_facets(bytes);
}

static bool add_corner(karst_soup *soup, karst_vec3 point) {
    return karst_soup_add_corner(soup, (double)soup->vertex_count) &&
           karst_soup_add_vertex(soup, point);
}

static bool read_binary(karst_soup *soup) {
    karst_source *source = soup->source;
    if (source->size < HEADER_BYTES)
        return karst_refuse_short(source, "the STL's header");
    uint64_t count = claimed_facets(source->bytes);
    if (!karst_soup_expect(soup, 0, (double)count))
        return false;
    if (count > (source->size - HEADER_BYTES) / FACET_BYTES)
        return karst_refuse_short(source, "the STL's triangles");
    for (uint64_t i = 0; i < count; i++) {
        karst_reader facet =
            karst_reader_of(source->bytes + HEADER_BYTES + i * FACET_BYTES, FACET_BYTES);
        karst_read_bytes(&facet, NORMAL_BYTES);
        for (int corner = 0; corner < 3; corner++) {
            karst_vec3 point;
            for (int axis = 0; axis < 3; axis++)
                point.v[axis] = karst_read_f32(&facet);
            if (!add_corner(soup, point))
                return false;
        }
        karst_soup_end_face(soup);
    }
    return true;
}

static bool read_text(karst_soup *soup, karst_words *words) {
    bool ended = false;
    for (karst_word word; karst_words_any(words, &word);) {
        karst_vec3 point;
        if (karst_word_is(word, "vertex")) {
            ended = false;
            if (!karst_words_point(words, &point))
                return false;
            if (!add_corner(soup, point))
                return karst_words_blame(words);
        } else if (karst_word_is(word, "endloop") || karst_word_is(word, "endfacet")) {
            karst_soup_end_face(soup);
        } else if (karst_word_is(word, "solid") || karst_word_is(word, "endsolid")) {
            ended |= karst_word_is(word, "endsolid");
            karst_soup_end_face(soup);
            karst_words_skip_line(words); /* the name may be any words */
        }
    }
    return ended || karst_refuse_short(soup->source, "the STL's solid, before \"endsolid\"");
}

/* Many binary files begin with "solid" too, but any count that they can hold has a zero byte. */
static bool is_text(const karst_words *words) {
    karst_words ahead = *words;
    karst_word word;
    size_t size = KARST_MIN((size_t)(words->end - words->next), HEADER_BYTES);
    return !memchr(words->next, 0, size) && karst_words_any(&ahead, &word) &&
           karst_word_is(word, "solid");
}

karst_asset *karst_read_stl(karst_source *source) {
    karst_soup soup = {source};
    karst_words words = {0};
    bool text = !karst_is_binary_stl(source->bytes, source->size) &&
                karst_words_open(&words, source) && is_text(&words);
    bool read = text ? read_text(&soup, &words) : read_binary(&soup);
    karst_words_close(&words);
    return karst_soup_finish(&soup, read);
}
