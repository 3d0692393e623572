/* Wavefront OBJ: its vertices and faces. Every other statement is passed over. */
#include "protocol/asset/import/soup.h"
#include "protocol/asset/import/words.h"

typedef struct obj_job {
    karst_soup soup;
    karst_words words;
    int64_t highest_index; /* a face may come before its vertices, so this is checked last */
    int highest_line;
} obj_job;

static bool read_vertex(obj_job *job) {
    karst_vec3 point;
    return karst_words_point(&job->words, &point) &&
           (karst_soup_add_vertex(&job->soup, point) || karst_words_blame(&job->words));
}

/* A corner is "v", "v/vt", "v//vn" or "v/vt/vn". Negative numbers count back from the last. */
static bool read_face(obj_job *job) {
    karst_word word;
    int count = 0;
    for (; karst_words_next(&job->words, &word); count++) {
        const char *slash = memchr(word.text, '/', (size_t)word.size);
        word.size = slash ? (int)(slash - word.text) : word.size;
        int64_t index;
        if (!karst_words_whole(&job->words, word, &index))
            return false;
        if (index == 0)
            return karst_words_refuse(&job->words, "a face names vertex 0, and OBJ counts from 1");
        if (index > job->highest_index) {
            job->highest_index = index;
            job->highest_line = job->words.line;
        }
        index += index < 0 ? (int64_t)job->soup.vertex_count : -1;
        if (!karst_soup_add_corner(&job->soup, (double)index))
            return karst_words_blame(&job->words);
    }
    karst_soup_end_face(&job->soup);
    return count >= 3 ||
           karst_words_refuse(&job->words, "a face needs 3 corners, and this has %d", count);
}

static bool read_statements(obj_job *job) {
    job->words.has_comments = true;
    for (karst_word word; karst_words_any(&job->words, &word); karst_words_skip_line(&job->words))
        if ((karst_word_is(word, "v") && !read_vertex(job)) ||
            (karst_word_is(word, "f") && !read_face(job)))
            return false;
    job->words.line = job->highest_line;
    return job->highest_index <= (int64_t)job->soup.vertex_count ||
           karst_words_refuse(&job->words, "a face names vertex %lld, and the file has %zu",
                              (long long)job->highest_index, job->soup.vertex_count);
}

karst_asset *karst_read_obj(karst_source *source) {
    obj_job job = {{source}};
    bool read = karst_words_open(&job.words, source) && read_statements(&job);
    karst_words_close(&job.words);
    return karst_soup_finish(&job.soup, read);
}
