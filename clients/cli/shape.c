/* Compares a JSON value with an example of it. */
#include "clients/cli/shape.h"

#include "engine/base/bytes.h"

#include <assert.h>

static bool fits(const json_t *json, json_t *example) {
    if (json_is_number(example))
        return json_is_number(json);
    if (json_is_boolean(example))
        return json_is_boolean(json);
    if (!json || json_typeof(json) != json_typeof(example))
        return false;
    const char *name;
    json_t *member, *item = json_array_get(example, 0);
    json_object_foreach(example, name, member) {
        if (!fits(json_object_get(json, name), member))
            return false;
    }
    for (size_t i = 0; item && i < json_array_size(json); i++) {
        if (!fits(json_array_get(json, i), item))
            return false;
    }
    return true;
}

bool karst_shape_fits(const json_t *json, const char *shape) {
    karst_buffer text = {0};
    for (; *shape; shape++)
        karst_write_u8(&text, *shape == '\'' ? '"' : (uint8_t)*shape);
    json_t *example = json_loadb((const char *)text.bytes, text.size, 0, NULL);
    assert(example);
    bool result = fits(json, example);
    json_decref(example);
    karst_buffer_free(&text);
    return result;
}
