/* Turns parts of the golden log into a binary script. With no arguments, lists every operation.
 *
 * A part is JSON Lines. Before its operations it may have, in this order,
 *     {"asset": "FILE"}                        a file in tests/golden/assets/, for its operations
 *     {"world": {...}, "box": {min, max}}      either or both, in place of those below */
#include "tests/golden/script.h"

#include "engine/base/text.h"
#include "engine/volume/chunk.h"
#include "protocol/asset/import/import.h"
#include "protocol/json/json.h"
#include "protocol/ops/binary.h"

#include <stdio.h>
#include <stdlib.h>

static const char default_setting[] =
    "{\"box\": {\"min\": [-64, -64, -64], \"max\": [63, 63, 63]},"
    " \"world\": {\"seed\": 1, \"generator\": {\"op\": \"union\", \"children\": ["
    "  {\"op\": \"plane\", \"point\": [0, 0.5, 0], \"normal\": [0, 1, 0], \"material\": \"dirt\"},"
    "  {\"op\": \"plane\", \"point\": [0, -6.3, 0], \"normal\": [0.1, 1, 0.05]},"
    "  {\"op\": \"sphere\", \"center\": [10, -4, 6], \"radius\": 17.3}]}}}";

static const char *part_path;
static karst_error err;

static void require(bool ok, size_t line) {
    if (ok)
        return;
    fprintf(stderr, "%s:%zu: %s %s\n", part_path, line + 1, err.pointer, err.detail);
    exit(1);
}

static karst_buffer read_file(const char *path) {
    karst_buffer bytes = {0};
    FILE *file = fopen(path, "rb");
    require(file || karst_fail(&err, KARST_NOT_FOUND, "cannot read %s", path), 0);
    for (int byte; (byte = fgetc(file)) != EOF;)
        karst_write_u8(&bytes, (uint8_t)byte);
    fclose(file);
    return bytes;
}

/* Frees the content. */
static void write_record(golden_record kind, karst_buffer *content) {
    karst_buffer head = {0};
    karst_write_u8(&head, kind);
    karst_write_varint(&head, content->size);
    fwrite(head.bytes, 1, head.size, stdout);
    fwrite(content->bytes, 1, content->size, stdout);
    karst_buffer_free(&head);
    karst_buffer_free(content);
}

static void pack_asset(const char *name, size_t line) {
    char path[256], id[KARST_HASH_TEXT_SIZE];
    snprintf(path, sizeof path, "tests/golden/assets/%s", name);
    karst_buffer file = read_file(path), record = {0};
    karst_import import;
    require(karst_import_file(file.bytes, file.size, &(karst_import_options){0}, &import, &err),
            line);
    karst_hex_write(import.asset->id.bytes, sizeof(karst_hash), id);
    fprintf(stderr, "%s is asset %s\n", name, id);
    karst_write_bytes(&record, &import.asset->id, sizeof(karst_hash));
    karst_write_bytes(&record, import.canonical.bytes, import.canonical.size);
    write_record(GOLDEN_ASSET, &record);
    karst_import_free(&import);
    karst_buffer_free(&file);
}

static const karst_definition *pack_op(const json_t *json, const karst_definition *definition,
                                       size_t line) {
    karst_op *op = karst_op_from_json(json, &definition->materials, &err);
    require(op, line);
    karst_buffer record = {0};
    karst_op_encode(op, &record);
    write_record(GOLDEN_OP, &record);
    const karst_definition *after = karst_definition_after(definition, op, &err);
    require(after, line);
    karst_definition_release(definition);
    karst_op_release(op);
    return after;
}

static void pack_run(const json_t *json) {
    karst_box box;
    int32_t *min = box.min.v, *max = box.max.v;
    require(json_unpack((json_t *)json, "{s[iii]s[iii]}", "min", min, min + 1, min + 2, "max", max,
                        max + 1, max + 2) == 0 ||
                karst_fail(&err, KARST_INVALID, "a box needs min and max, in whole numbers"),
            0);
    box = karst_chunks_owning(box, 0);
    karst_buffer record = {0};
    const char *name = basename(part_path);
    karst_write_bytes(&record, &box, sizeof box);
    karst_write_bytes(&record, name, strcspn(name, "."));
    write_record(GOLDEN_RUN, &record);
}

static void pack_part(void) {
    karst_buffer text = read_file(part_path), record = {0};
    bool is_single;
    json_t *lines = karst_json_parse_batch(text.bytes, text.size, &is_single, &err);
    require(lines, (size_t)err.line - 1);
    json_t *setting = json_loads(default_setting, 0, NULL);
    size_t at = 0;
    for (json_t *line; (line = json_array_get(lines, at)) && !json_object_get(line, "op"); at++) {
        if (json_object_get(line, "asset"))
            pack_asset(json_string_value(json_object_get(line, "asset")), at);
        else
            json_object_update(setting, line);
    }
    const karst_definition *definition =
        karst_definition_from_json(json_object_get(setting, "world"), &err);
    require(definition, 0);
    karst_definition_encode(definition, &record);
    write_record(GOLDEN_DEFINITION, &record);
    for (; at < json_array_size(lines); at++)
        definition = pack_op(json_array_get(lines, at), definition, at);
    pack_run(json_object_get(setting, "box"));
    karst_definition_release(definition);
    json_decref(setting);
    json_decref(lines);
    karst_buffer_free(&text);
}

int main(int count, char **paths) {
    for (size_t i = 0; count == 1 && karst_op_type_at(i); i++)
        puts(karst_op_type_at(i)->name);
    for (int i = 1; i < count; i++) {
        part_path = paths[i];
        pack_part();
    }
    return 0;
}
