/* JSON text from jansson's values. Its own writer would print 0.1 as 0.10000000000000001. */
#include "protocol/json/json.h"

#include <stdio.h>
#include <stdlib.h>

static void write_text(karst_buffer *out, const char *text) {
    karst_write_bytes(out, text, strlen(text));
}

static void write_real(double number, karst_buffer *out) {
    char text[32];
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, number);
        if (strtod(text, NULL) == number)
            break;
    }

    /* A program that links the library may have chosen a locale with a decimal comma. */
    char *comma = strchr(text, ',');
    if (comma)
        *comma = '.';
    write_text(out, text);
}

static void write_string(const char *text, size_t size, karst_buffer *out) {
    karst_write_u8(out, '"');
    size_t plain = 0;
    for (size_t i = 0; i < size; i++) {
        uint8_t letter = (uint8_t)text[i];
        if (letter >= ' ' && letter != '"' && letter != '\\')
            continue;
        karst_write_bytes(out, text + plain, i - plain);
        plain = i + 1;
        if (letter < ' ' && letter != '\n')
            karst_write_format(out, "\\u%04x", letter);
        else
            karst_write_format(out, "\\%c", letter == '\n' ? 'n' : letter);
    }
    karst_write_bytes(out, text + plain, size - plain);
    karst_write_u8(out, '"');
}

static void write_value(const json_t *json, karst_buffer *out) {
    const char *separator = "";
    const char *key;
    size_t index;
    json_t *item;
    switch (json ? json_typeof(json) : JSON_NULL) {
    case JSON_OBJECT:
        karst_write_u8(out, '{');
        json_object_foreach((json_t *)json, key, item) {
            write_text(out, separator);
            write_string(key, strlen(key), out);
            karst_write_u8(out, ':');
            write_value(item, out);
            separator = ",";
        }
        karst_write_u8(out, '}');
        break;
    case JSON_ARRAY:
        karst_write_u8(out, '[');
        json_array_foreach(json, index, item) {
            write_text(out, index ? "," : "");
            write_value(item, out);
        }
        karst_write_u8(out, ']');
        break;
    case JSON_STRING:
        write_string(json_string_value(json), json_string_length(json), out);
        break;
    case JSON_INTEGER:
        karst_write_format(out, "%" JSON_INTEGER_FORMAT, json_integer_value(json));
        break;
    case JSON_REAL:
        write_real(json_real_value(json), out);
        break;
    default:
        write_text(out, json_is_true(json) ? "true" : json_is_false(json) ? "false" : "null");
    }
}

void karst_json_write(const json_t *json, karst_buffer *out) {
    write_value(json, out);
    karst_write_u8(out, 0);
    out->size--;
}

json_t *karst_json_number(double number) {
    bool whole = fabs(number) < 0x1p53 && number == floor(number);
    return whole              ? json_integer((json_int_t)number)
           : isfinite(number) ? json_real(number)
                              : json_null();
}
