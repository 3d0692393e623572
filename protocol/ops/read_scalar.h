/* Reads the fields that hold no other fields. */
#pragma once

#include "engine/ops/op.h"
#include "protocol/ops/value.h"

/* Reads and checks `value` into `out`. Text and sets go in the operation's arena. */
bool karst_read_scalar(karst_op *op, const karst_materials *materials, const karst_field *field,
                       const karst_value *value, void *out, karst_error *err);

/* Sets the error for a value of the wrong type. `name` may be NULL. */
void karst_wrong_type(const char *name, const char *wanted, const karst_value *value,
                      karst_error *err);
