/* JSON text in and out, through jansson. */
#pragma once

#include "engine/base/bytes.h"
#include "protocol/ops/read.h"

#include <jansson.h>

/* Parses one document in any encoding that karst_text_decode() takes. Duplicate keys are refused.
 * NULL on an error, which gives line and column. */
json_t *karst_json_parse(const void *bytes, size_t size, karst_error *err);

/* Parses one value, an array of them, or JSON Lines, always into an array. `single` says that it
 * was one bare value, so that pointers into it should carry no index. */
json_t *karst_json_parse_batch(const void *bytes, size_t size, bool *single, karst_error *err);

typedef struct karst_json_most {
    size_t count, item;
} karst_json_most;

typedef struct karst_json_census {
    bool is_array;          /* a batch whose items are the elements of one array */
    size_t items;           /* of a batch; one for a document */
    karst_json_most values; /* the item with the most values, itself and keys included */
    karst_json_most nodes;  /* the one with the most members "op" that hold text */
} karst_json_census;

/* Counts without parsing, so that a text past a limit can be refused at once. It takes any bytes,
 * but the counts mean something only for what would parse. */
karst_json_census karst_json_count(const void *bytes, size_t size, bool is_batch);

/* Appends compact JSON in which each number has the fewest digits that read back the same. */
void karst_json_write(const json_t *json, karst_buffer *out);

/* New references. A whole number becomes an integer, and one that is not finite null. */
json_t *karst_json_number(double number);
json_t *karst_json_point(karst_vec3 point);
json_t *karst_json_extent(karst_extent box);
json_t *karst_field_to_json(const karst_field *field, const void *value,
                            const karst_materials *materials);

/* A view of `json`, which must outlive it. */
const karst_value *karst_value_from_json(const json_t *json, karst_arena *arena);

/* karst_op_read() and karst_definition_read() with the built-in presets. */
karst_op *karst_op_from_json(const json_t *json, const karst_materials *materials,
                             karst_error *err);
karst_definition *karst_definition_from_json(const json_t *json, karst_error *err);

/* Each returns a new reference that reads back to the same thing. Nodes leave defaults out. */
json_t *karst_op_to_json(const karst_op *op, const karst_materials *materials);
json_t *karst_definition_to_json(const karst_definition *definition);

/* JSON Schemas (2020-12) by name: "Operation", "World", and one for each type of node. They refer
 * to each other as `prefix` followed by the name. */
json_t *karst_op_schemas(const char *prefix);
