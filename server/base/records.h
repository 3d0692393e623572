/* Reads the flat JSON objects that batched routes take, by field tables. */
#pragma once

#include "engine/ops/field.h"

#include <jansson.h>

/* The table has at most 15 fields, each a number, an integer, a boolean, a point or text. Text is
 * borrowed from the object. An error's pointer starts at the object. Any thread. */
bool karst_record_from_json(json_t *object, const karst_field *fields, void *record,
                            karst_error *err);
