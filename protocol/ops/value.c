/* Looks into parsed values. */
#include "protocol/ops/value.h"

#include <string.h>

const karst_value *karst_value_member(const karst_value *object, const char *key) {
    for (size_t i = 0; object && object->kind == KARST_VALUE_OBJECT && i < object->count; i++) {
        if (strcmp(object->items[i].key, key) == 0)
            return object->items[i].kind == KARST_VALUE_NULL ? NULL : &object->items[i];
    }
    return NULL;
}
