/* The presets compiled in from configs/presets/<kind>/<name>.*.
 *
 * A .json file is an object of fields, plus a "description". Any other file is the `source` field,
 * and its first line, a # comment, is the description. */
#pragma once

#include "protocol/ops/read.h"

#include <jansson.h>

karst_preset_source karst_builtin_presets(void);

/* {kind: {name: {"description", fields...}}}, as a new reference. */
json_t *karst_presets_to_json(void);
