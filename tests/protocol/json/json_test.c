/* JSON text as people save it. */
#include "protocol/json/json.h"

#include <criterion/criterion.h>
#include <iconv.h>

#define SAMPLE \
    "{\"name\":\"caf\xc3\xa9 \xf0\x9f\xaa\xa8\",\"size\":0.1,\"note\":\"a\\n\\\"b\\u0001\"}"

static void assert_batch(const char *text, size_t size, const char *expected,
                         bool expected_single) {
    karst_error err;
    bool single;
    json_t *batch = karst_json_parse_batch(text, size, &single, &err);
    cr_assert(batch, "%s", err.detail);
    karst_buffer written = {0};
    karst_json_write(batch, &written);
    cr_assert_str_eq((const char *)written.bytes, expected);
    cr_assert_eq(single, expected_single);
    karst_buffer_free(&written);
    json_decref(batch);
}

Test(json, reads_the_same_in_every_unicode_encoding_marked_or_not) {
    static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE",
                                            "UTF-32BE"};
    for (size_t i = 0; i < 2 * KARST_COUNT(encodings); i++) {
        char source[] = "\xef\xbb\xbf" SAMPLE "\r\n";
        char converted[4 * sizeof source];
        char *from = source + (i % 2 ? 3 : 0);
        char *to = converted;
        size_t from_left = strlen(from);
        size_t to_left = sizeof converted;
        iconv_t converter = iconv_open(encodings[i / 2], "UTF-8");
        cr_assert_eq(iconv(converter, &from, &from_left, &to, &to_left), 0);
        iconv_close(converter);
        assert_batch(converted, (size_t)(to - converted), "[" SAMPLE "]", true);
    }
}

Test(json, a_batch_is_an_array_or_lines) {
    const char *const forms[] = {"[{\"a\":1},\n\t{\"b\":2}]", "\r\n{\"a\":1}\r\n\r\n{\"b\":2}\r\n",
                                 "{\n\"a\":1\n}\n{\"b\":2}"};
    for (size_t i = 0; i < KARST_COUNT(forms); i++)
        assert_batch(forms[i], strlen(forms[i]), "[{\"a\":1},{\"b\":2}]", false);
}

Test(json, an_error_gives_its_place) {
    static const char *const cases[][2] = {
        {"{\"a\":1}\n{\"b\":?}", "line 2, column 6"},
        {"{\"a\":1,\"a\":2}", "duplicate"},
        {"{}\n{}\n{\"name\":\"caf\xe9\"}", "line 3 is not UTF-8"},
        {" \n", "nothing"},
    };
    for (size_t i = 0; i < KARST_COUNT(cases); i++) {
        karst_error err;
        bool single;
        cr_assert_null(karst_json_parse_batch(cases[i][0], strlen(cases[i][0]), &single, &err));
        cr_assert_eq(err.status, KARST_UNREADABLE);
        cr_assert(strstr(err.detail, cases[i][1]), "%s", err.detail);
    }
}

static size_t count_values(const json_t *json, size_t *nodes) {
    size_t values = 1;
    const char *key;
    const json_t *value;
    *nodes += json_is_string(json_object_get(json, "op"));
    json_object_foreach((json_t *)json, key, value) {
        values += 1 + count_values(value, nodes);
    }
    for (size_t i = 0; i < json_array_size(json); i++)
        values += count_values(json_array_get(json, i), nodes);
    return values;
}

Test(json, a_census_agrees_with_the_parser_and_survives_every_truncation) {
    static const char *const texts[] = {
        SAMPLE,
        " [ ] ",
        "[1,-2.5e3 , true,\"]\\\\\",[[],{}],{\"op\" :\t\"op\",\"b\":[{\"op\":\"\"},{\"op\":1}]}]",
        "{\"op\":\"a\"}\r\n{\"ops\":\"[\",\"\\\"op\":\"{\"}{\"a\":[null,\"op\",\"b\",\":\"]} 7\n",
    };
    for (size_t i = 0; i < KARST_COUNT(texts); i++) {
        for (size_t size = 0; size <= strlen(texts[i]); size++) {
            karst_json_census census = karst_json_count(texts[i], size, true);
            bool single;
            json_t *batch = karst_json_parse_batch(texts[i], size, &single, &(karst_error){0});
            cr_assert(batch || size < strlen(texts[i]));
            size_t most_values = 0, most_nodes = 0, largest = 0;
            for (size_t item = 0; item < json_array_size(batch); item++) {
                size_t nodes = 0, values = count_values(json_array_get(batch, item), &nodes);
                largest = values > most_values ? item : largest;
                most_values = KARST_MAX(most_values, values);
                most_nodes = KARST_MAX(most_nodes, nodes);
            }
            cr_assert(!batch || (census.items == json_array_size(batch) &&
                                 census.values.count == most_values &&
                                 census.values.item == largest && census.nodes.count == most_nodes),
                      "%.*s", (int)size, texts[i]);
            json_decref(batch);
        }
    }
}

Test(json, bare_words_of_a_batch_cannot_run_together) {
    static const char *const joined[] = {"14-0", "1true", "null-1", "{}\n2{}"};
    karst_error err;
    bool is_single;
    for (size_t i = 0; i < KARST_COUNT(joined); i++) {
        cr_assert_null(karst_json_parse_batch(joined[i], strlen(joined[i]), &is_single, &err));
        cr_assert_eq(err.status, KARST_UNREADABLE, "%s", joined[i]);
    }
    static const char apart[] = "14 -0\n{}{}[]\"a\"7";
    json_t *batch = karst_json_parse_batch(apart, strlen(apart), &is_single, &err);
    cr_assert_eq(json_array_size(batch), 7);
    cr_assert_eq(karst_json_count(apart, strlen(apart), true).items, 7);
    json_decref(batch);
}
