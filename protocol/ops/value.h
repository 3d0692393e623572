/* A parsed JSON value that belongs to no parser. Operations are read from these, so that one reader
 * serves both jansson and, in WebAssembly, JavaScript's own objects. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum karst_value_kind {
    KARST_VALUE_NULL,
    KARST_VALUE_BOOLEAN,
    KARST_VALUE_NUMBER,
    KARST_VALUE_TEXT,
    KARST_VALUE_ARRAY,
    KARST_VALUE_OBJECT,
} karst_value_kind;

typedef struct karst_value karst_value;
struct karst_value {
    karst_value_kind kind;
    bool is_integer; /* `integer` then holds the number exactly, even beyond 2^53 */
    const char *key; /* as a member of an object */
    double number;   /* also 0 or 1 for a boolean */
    union {
        int64_t integer;
        const char *text; /* UTF-8 */
        struct {
            const karst_value *items;
            size_t count;
        };
    };
};

/* A member of an object; NULL if it is absent or null. */
const karst_value *karst_value_member(const karst_value *object, const char *key);
