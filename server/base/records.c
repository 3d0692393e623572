/* The checks and messages are those of an operation's fields. */
#include "server/base/records.h"

#include "protocol/json/json.h"
#include "protocol/ops/read_scalar.h"
#include "server/base/members.h"

enum {
    MAX_FIELDS = 15,
};

static bool read_scalar(json_t *json, const karst_field *field, void *out, karst_error *err) {
    if (field->kind == KARST_FIELD_TEXT && json_is_string(json)) {
        *(const char **)out = json_string_value(json);
        return true;
    }
    karst_arena arena = {0};
    bool is_read =
        karst_read_scalar(NULL, NULL, field, karst_value_from_json(json, &arena), out, err);
    karst_arena_free(&arena);
    return is_read;
}

bool karst_record_from_json(json_t *object, const karst_field *fields, void *record,
                            karst_error *err) {
    const char *names[MAX_FIELDS + 1] = {0};
    for (int i = 0; fields[i].name; i++)
        names[i] = fields[i].name;
    if (!karst_json_check_members(object, names, err))
        return false;
    karst_fields_set_defaults(fields, record);
    for (const karst_field *field = fields; field->name; field++) {
        json_t *value = json_object_get(object, field->name);
        bool is_given = value && !json_is_null(value);
        if (!is_given && field->required)
            karst_error_set(err, KARST_INVALID, "\"%s\" is missing", field->name);
        else if (!is_given || read_scalar(value, field, (char *)record + field->offset, err))
            continue;
        return karst_fail_within(err, "/%s", field->name);
    }
    return true;
}
