/* Run at build time: prints the built-in presets as a JavaScript module. Those of worlds are an
 * export of their own, which a bundler leaves out unless there is a LocalWorld.
 * With --json it prints them as GET /v1/presets does. */
#include "protocol/json/presets.h"
#include "protocol/json/json.h"

#include <stdio.h>

static void print_export(const char *as, const json_t *json) {
    karst_buffer text = {0};
    karst_json_write(json, &text);
    printf("export %s %.*s;\n", as, (int)text.size, (const char *)text.bytes);
    karst_buffer_free(&text);
}

int main(int count, char **arguments) {
    json_t *kinds = karst_presets_to_json(), *presets, *preset;
    const char *kind, *name;
    if (count > 1 && strcmp(arguments[1], "--json") == 0) {
        int status = json_dumpf(kinds, stdout, JSON_COMPACT);
        json_decref(kinds);
        return status != 0;
    }
    json_object_foreach(kinds, kind, presets) {
        json_object_foreach(presets, name, preset) {
            json_object_del(preset, "description");
        }
    }
    print_export("const worlds =", json_object_get(kinds, "world"));
    json_object_del(kinds, "world");
    print_export("default", kinds);
    json_decref(kinds);
    return 0;
}
