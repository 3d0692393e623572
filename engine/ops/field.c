/* Sizes, defaults and ranges of fields. */
#include "engine/ops/field.h"

#include <string.h>

size_t karst_field_size(const karst_field *field) {
    switch (field->kind) {
    case KARST_FIELD_NUMBER:
    case KARST_FIELD_WIDE:
        return sizeof(uint64_t);
    case KARST_FIELD_BOOLEAN:
        return sizeof(bool);
    case KARST_FIELD_INTEGER:
    case KARST_FIELD_CHOICE:
    case KARST_FIELD_COLOR:
    case KARST_FIELD_MATERIAL:
        return sizeof(int32_t);
    case KARST_FIELD_POINT:
    case KARST_FIELD_SIZE:
        return sizeof(karst_vec3);
    case KARST_FIELD_BOX:
        return sizeof(karst_extent);
    case KARST_FIELD_RECORD:
        return field->record_size;
    case KARST_FIELD_LIST:
    case KARST_FIELD_NAMED:
        return sizeof(karst_list);
    default:
        return sizeof(void *);
    }
}

void karst_field_range(const karst_field *field, double *min, double *max) {
    bool is_text = field->kind == KARST_FIELD_TEXT || field->kind == KARST_FIELD_SOURCE;
    bool is_list = field->kind == KARST_FIELD_LIST || field->kind == KARST_FIELD_NAMED;
    *min = field->min;
    *max = field->max;
    if (field->max != 0 || field->min < 0)
        return;
    *max = is_text   ? KARST_DEFAULT_MAX_TEXT_BYTES
           : is_list ? KARST_DEFAULT_MAX_ITEMS
                     : KARST_MAX_COORDINATE;
    if (field->min == 0 && !is_text && !is_list)
        *min = -KARST_MAX_COORDINATE;
}

void karst_field_set_default(const karst_field *field, void *value) {
    memset(value, 0, karst_field_size(field));
    switch (field->kind) {
    case KARST_FIELD_NUMBER:
    case KARST_FIELD_POINT:
    case KARST_FIELD_SIZE:
        memcpy(value, field->fallback, karst_field_size(field));
        break;
    case KARST_FIELD_INTEGER:
    case KARST_FIELD_CHOICE:
    case KARST_FIELD_COLOR:
        *(int32_t *)value = (int32_t)field->fallback[0];
        break;
    case KARST_FIELD_BOOLEAN:
        *(bool *)value = field->fallback[0] != 0;
        break;
    case KARST_FIELD_BOX:
        *(karst_extent *)value = karst_extent_endless();
        break;
    case KARST_FIELD_MATERIAL:
        *(int32_t *)value = KARST_NO_MATERIAL;
        break;
    case KARST_FIELD_RECORD:
        karst_fields_set_defaults(field->fields, value);
        break;
    default:
        break;
    }
}

void karst_fields_set_defaults(const karst_field *fields, void *record) {
    for (; fields && fields->name; fields++)
        karst_field_set_default(fields, (char *)record + fields->offset);
}

bool karst_field_is_default(const karst_field *field, const void *value) {
    if (field->kind == KARST_FIELD_LIST || field->kind == KARST_FIELD_NAMED)
        return ((const karst_list *)value)->count == 0;
    if (field->kind == KARST_FIELD_RECORD) {
        for (const karst_field *member = field->fields; member->name; member++) {
            if (!karst_field_is_default(member, (const char *)value + member->offset))
                return false;
        }
        return true;
    }
    karst_extent fallback; /* the largest of the remaining types */
    karst_field_set_default(field, &fallback);
    return memcmp(value, (const void *)&fallback, karst_field_size(field)) == 0;
}

static bool check_number(const karst_field *field, double number, karst_error *err) {
    double min;
    double max;
    karst_field_range(field, &min, &max);
    const char *name = field->name ? field->name : "a value";
    if (field->positive && !(number > 0))
        return karst_fail(err, KARST_INVALID, "%s must be above 0, and is %.12g", name, number);
    if (!(number >= min && number <= max))
        return karst_fail(err, KARST_INVALID, "%s must be from %.12g to %.12g, and is %.12g", name,
                          field->positive ? KARST_MAX(min, 0) : min, max, number);
    return true;
}

static bool check_point(const karst_field *field, const karst_vec3 *point, karst_error *err) {
    for (int axis = 0; axis < 3; axis++) {
        if (!check_number(field, point->v[axis], err))
            return field->kind != KARST_FIELD_SIZE && karst_fail_within(err, "/%d", axis);
    }
    return true;
}

static bool check_box(const karst_field *field, const karst_extent *box, karst_error *err) {
    if (!check_point(field, &box->min, err))
        return karst_fail_within(err, "/min");
    if (!check_point(field, &box->max, err))
        return karst_fail_within(err, "/max");
    return karst_extent_check_order(*box, err);
}

bool karst_extent_check_order(karst_extent box, karst_error *err) {
    for (int axis = 0; axis < 3; axis++) {
        if (box.min.v[axis] > box.max.v[axis]) {
            karst_error_set(err, KARST_INVALID, "min %c is %.12g, above max at %.12g; swap them",
                            "xyz"[axis], box.min.v[axis], box.max.v[axis]);
            return karst_fail_within(err, "/min/%d", axis);
        }
    }
    return true;
}

bool karst_field_check_count(const karst_field *field, uint64_t count, karst_error *err) {
    double min;
    double max;
    karst_field_range(field, &min, &max);
    if ((double)count >= min && (double)count <= max)
        return true;
    bool is_text = field->kind == KARST_FIELD_TEXT || field->kind == KARST_FIELD_SOURCE;
    const char *bound = min == max ? "exactly" : (double)count < min ? "at least" : "at most";
    double limit = (double)count < min ? min : max;
    return karst_fail(err, KARST_INVALID, "%s must have %s %.0f %s%s, and has %.0f",
                      field->name ? field->name : "this", bound, limit, is_text ? "byte" : "item",
                      limit == 1 ? "" : "s", (double)count);
}

bool karst_field_check(const karst_field *field, const void *value, karst_error *err) {
    switch (field->kind) {
    case KARST_FIELD_NUMBER:
        return check_number(field, *(const double *)value, err);
    case KARST_FIELD_INTEGER:
        return check_number(field, *(const int32_t *)value, err);
    case KARST_FIELD_POINT:
    case KARST_FIELD_SIZE:
        return check_point(field, value, err);
    case KARST_FIELD_BOX:
        return check_box(field, value, err);
    case KARST_FIELD_TEXT:
    case KARST_FIELD_SOURCE:
        return karst_field_check_count(field, strlen(*(const char *const *)value), err);
    default:
        return true;
    }
}
