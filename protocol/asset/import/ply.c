/* PLY, text and binary in either byte order: the positions of `vertex` and the corners of `face`.
 */
#include "protocol/asset/import/soup.h"
#include "protocol/asset/import/words.h"

enum {
    MAX_ELEMENTS = 16,
    MAX_PROPERTIES = 128,
};

/* What a property is for. The first three are axes. */
enum {
    USE_CORNERS = 3,
    USE_NONE,
};

typedef struct property {
    karst_scalar value, count; /* `count` has no size unless it is a list */
    uint8_t use;
} property;

typedef struct element {
    bool is_vertex, is_face;
    int64_t count;
    int property_count;
    unsigned uses; /* a bit for each */
    property properties[MAX_PROPERTIES];
} element;

typedef struct ply_job {
    karst_soup soup;
    karst_words words;
    karst_reader bytes;
    bool is_binary, big_endian;
    int element_count;
    element elements[MAX_ELEMENTS];
} ply_job;

static const struct {
    const char *name, *other_name;
    karst_scalar scalar;
} types[] = {
    {"char", "int8", {'i', 1}},      {"uchar", "uint8", {'u', 1}},  {"short", "int16", {'i', 2}},
    {"ushort", "uint16", {'u', 2}},  {"int", "int32", {'i', 4}},    {"uint", "uint32", {'u', 4}},
    {"long", "int64", {'i', 8}},     {"ulong", "uint64", {'u', 8}}, {"float", "float32", {'f', 4}},
    {"double", "float64", {'f', 8}},
};

/* The next word of a header line; an empty one if there is none. */
static karst_word next_word(ply_job *job) {
    karst_word word;
    karst_words_next(&job->words, &word);
    return word;
}

static bool read_type(ply_job *job, karst_word word, karst_scalar *scalar) {
    for (size_t i = 0; i < KARST_COUNT(types); i++)
        if (karst_word_is(word, types[i].name) || karst_word_is(word, types[i].other_name)) {
            *scalar = types[i].scalar;
            scalar->big_endian = job->big_endian;
            return true;
        }
    return karst_words_refuse(&job->words, "\"%.*s\" is not a type of PLY", word.size, word.text);
}

static uint8_t use_of(const element *owner, karst_word name, bool is_list) {
    static const char *const axes[] = {"x", "y", "z"};
    for (int axis = 0; owner->is_vertex && !is_list && axis < 3; axis++)
        if (karst_word_is(name, axes[axis]))
            return (uint8_t)axis;
    bool names_corners =
        karst_word_is(name, "vertex_indices") || karst_word_is(name, "vertex_index");
    return owner->is_face && is_list && names_corners ? USE_CORNERS : USE_NONE;
}

static bool declare_property(ply_job *job) {
    element *owner = job->element_count > 0 ? &job->elements[job->element_count - 1] : NULL;
    if (!owner || owner->property_count == MAX_PROPERTIES)
        return karst_words_refuse(
            &job->words, "a property must follow an element, which may have %d", MAX_PROPERTIES);
    property *added = &owner->properties[owner->property_count++];
    karst_word type = next_word(job);
    bool is_list = karst_word_is(type, "list");
    if (is_list && !read_type(job, next_word(job), &added->count))
        return false;
    if (!read_type(job, is_list ? next_word(job) : type, &added->value))
        return false;
    added->use = use_of(owner, next_word(job), is_list);
    owner->uses |= 1U << added->use;
    return true;
}

static bool declare_element(ply_job *job) {
    if (job->element_count == MAX_ELEMENTS)
        return karst_words_refuse(&job->words, "a PLY may have %d elements", MAX_ELEMENTS);
    element *added = &job->elements[job->element_count++];
    karst_word name = next_word(job);
    added->is_vertex = karst_word_is(name, "vertex");
    added->is_face = karst_word_is(name, "face");
    if (!karst_words_whole(&job->words, next_word(job), &added->count))
        return false;
    return karst_soup_expect(&job->soup, added->is_vertex ? (double)added->count : 0,
                             added->is_face ? (double)added->count : 0);
}

static bool declare_format(ply_job *job) {
    karst_word name = next_word(job);
    job->big_endian = karst_word_is(name, "binary_big_endian");
    job->is_binary = job->big_endian || karst_word_is(name, "binary_little_endian");
    return job->is_binary || karst_word_is(name, "ascii") ||
           karst_words_refuse(&job->words, "the format must be ascii, binary_little_endian or "
                                           "binary_big_endian");
}

static bool read_header(ply_job *job) {
    karst_words *words = &job->words;
    karst_word word;
    if (!karst_words_any(words, &word) || !karst_word_is(word, "ply"))
        return karst_words_refuse(words, "a PLY file begins with \"ply\"");
    for (; karst_words_any(words, &word); karst_words_skip_line(words)) {
        if (karst_word_is(word, "end_header")) {
            karst_words_skip_line(words);
            job->bytes = karst_reader_of(words->next, (size_t)(words->end - words->next));
            return true;
        }
        if ((karst_word_is(word, "format") && !declare_format(job)) ||
            (karst_word_is(word, "element") && !declare_element(job)) ||
            (karst_word_is(word, "property") && !declare_property(job)))
            return false;
    }
    return karst_refuse_short(job->soup.source, "the PLY's header");
}

static bool read_value(ply_job *job, karst_scalar scalar, double *value) {
    karst_word word;
    if (!job->is_binary && karst_words_any(&job->words, &word))
        return karst_words_number(&job->words, word, value);
    const uint8_t *bytes = job->is_binary ? karst_read_bytes(&job->bytes, scalar.size) : NULL;
    *value = bytes ? karst_scalar_read(scalar, bytes) : 0;
    return bytes || karst_refuse_short(job->soup.source, "the PLY's elements");
}

static bool read_list(ply_job *job, const property *list) {
    double count, value;
    if (!read_value(job, list->count, &count))
        return false;
    if (!(count >= 0 && count <= (double)job->soup.source->size))
        return karst_refuse(job->soup.source, "a list in the PLY claims %g items", count);
    for (size_t i = 0; i < (size_t)count; i++)
        if (!read_value(job, list->value, &value) ||
            (list->use == USE_CORNERS && !karst_soup_add_corner(&job->soup, value)))
            return false;
    karst_soup_end_face(&job->soup);
    return true;
}

static bool read_element(ply_job *job, const element *kind) {
    const unsigned position = (1U << USE_CORNERS) - 1;
    if (kind->is_vertex && (kind->uses & position) != position)
        return karst_refuse(job->soup.source, "the PLY's vertices need the properties x, y and z");
    if (kind->count > (int64_t)job->bytes.left && kind->property_count > 0)
        return karst_refuse_short(job->soup.source, "the PLY's elements");
    for (int64_t item = 0; item < kind->count && kind->property_count > 0; item++) {
        double values[USE_NONE + 1] = {0};
        for (const property *each = kind->properties;
             each < kind->properties + kind->property_count; each++)
            if (!(each->count.size ? read_list(job, each)
                                   : read_value(job, each->value, &values[each->use])))
                return false;
        if (kind->is_vertex &&
            !karst_soup_add_vertex(&job->soup, karst_vec3_of(values[0], values[1], values[2])))
            return false;
    }
    return true;
}

karst_asset *karst_read_ply(karst_source *source) {
    ply_job job = {{source}};
    bool read = karst_words_open(&job.words, source) && read_header(&job);
    for (int i = 0; read && i < job.element_count; i++)
        read = read_element(&job, &job.elements[i]);
    karst_words_close(&job.words);
    return karst_soup_finish(&job.soup, read);
}
