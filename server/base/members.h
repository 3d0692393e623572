/* For bodies that no field table describes. */
#pragma once

#include "engine/base/error.h"

#include <jansson.h>

/* Refuses all but an object whose members are among `names`, which ends with NULL. */
bool karst_json_check_members(json_t *object, const char *const *names, karst_error *err);
