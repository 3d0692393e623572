/* Reads operations and world definitions from parsed JSON, by their field tables. The result is not
 * yet prepared. Presets are expanded here, so none reaches the log. Needs no JSON library. */
#pragma once

#include "engine/replay/definition.h"
#include "protocol/ops/value.h"

/* Gives the preset `name` of a kind ("world", or an operation's name) as an object of fields, in
 * `arena` or longer lived; or NULL and an error. */
typedef const karst_value *karst_find_preset(void *user, const char *kind, const char *name,
                                             karst_arena *arena, karst_error *err);

typedef struct karst_preset_source {
    karst_find_preset *find;
    void *user;
} karst_preset_source;

/* Each returns NULL on an error, whose pointer starts at `value`. */
karst_op *karst_op_read(const karst_value *value, const karst_materials *materials,
                        karst_preset_source presets, karst_error *err);

/* {"seed", "materials", "generator", "voxel_size"}, all optional, over those of any "preset". */
karst_definition *karst_definition_read(const karst_value *value, karst_preset_source presets,
                                        karst_error *err);
