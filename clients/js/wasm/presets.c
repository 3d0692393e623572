/* Run at build time: prints the built-in presets as a JavaScript module, less those of worlds. */
#include "protocol/json/presets.h"
#include "protocol/json/json.h"

#include <stdio.h>

int main(void) {
    json_t *kinds = karst_presets_to_json(), *presets, *preset;
    const char *kind, *name;
    json_object_del(kinds, "world");
    json_object_foreach(kinds, kind, presets) {
        json_object_foreach(presets, name, preset) {
            json_object_del(preset, "description");
        }
    }
    karst_buffer text = {0};
    karst_json_write(kinds, &text);
    printf("export default %.*s;\n", (int)text.size, (const char *)text.bytes);
    karst_buffer_free(&text);
    json_decref(kinds);
    return 0;
}
