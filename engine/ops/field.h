/* Field tables: each describes a struct once, for the JSON reader and writer, the binary codec, the
 * schema and the reference page.
 *
 * A table ends with {0}. Its order and its defaults are part of the stored format, because a value
 * equal to its default is not written: add optional fields at the end, and change nothing else. */
#pragma once

#include "engine/asset/asset.h"
#include "engine/base/geometry.h"
#include "engine/volume/material.h"

/* Beside each kind: its C type, and its value when left out. */
typedef enum karst_field_kind {
    KARST_FIELD_NUMBER = 1, /* double; fallback, which may be NAN to mean "not given" */
    KARST_FIELD_INTEGER,    /* int32_t; fallback */
    KARST_FIELD_WIDE,       /* uint64_t, for seeds and revisions; 0 */
    KARST_FIELD_BOOLEAN,    /* bool; fallback */
    KARST_FIELD_CHOICE,     /* int32_t, an index into `choices`; fallback */
    KARST_FIELD_POINT,      /* karst_vec3; fallback */
    KARST_FIELD_SIZE,       /* karst_vec3, given as three numbers or one for all; fallback */
    KARST_FIELD_BOX,        /* karst_extent; endless */
    KARST_FIELD_COLOR,      /* int32_t, as 0xRRGGBB; fallback */
    KARST_FIELD_TEXT,       /* const char *, UTF-8; NULL */
    KARST_FIELD_SOURCE,     /* the same, and JSON may give it as an array of lines */
    KARST_FIELD_MATERIAL,   /* int32_t; KARST_NO_MATERIAL */
    KARST_FIELD_MATERIALS,  /* const karst_material_set *; NULL */
    KARST_FIELD_ASSET,      /* karst_asset_ref *; NULL */
    KARST_FIELD_NODE,       /* karst_node *; NULL */
    KARST_FIELD_RECORD,     /* a struct in place, by `fields`; all of their defaults */
    KARST_FIELD_LIST,       /* KARST_LIST_OF(the type of `item`); empty */
    KARST_FIELD_NAMED,      /* a list of karst_named_number, a JSON object; empty */
} karst_field_kind;

#define KARST_LIST_OF(type)                                   \
    struct {                                                  \
        type *items; /* NOLINT(bugprone-macro-parentheses) */ \
        size_t count;                                         \
    }

typedef KARST_LIST_OF(void) karst_list;

typedef struct karst_named_number {
    const char *name;
    double value;
} karst_named_number;

typedef struct karst_asset_ref {
    karst_hash id;
    const karst_asset *asset; /* set, and held by the operation, before a node is prepared */
    struct karst_asset_ref *next;
} karst_asset_ref;

typedef struct karst_field karst_field;
struct karst_field {
    const char *name;
    karst_field_kind kind;
    size_t offset;
    bool required;
    bool positive; /* a number, or each part of a point or size, is above 0 */

    /* The range of a number or of each part, or of the length of a list or of text in bytes. If
     * both are 0, numbers lie within KARST_MAX_COORDINATE either way and lengths have the defaults
     * below. */
    double min, max;
    double fallback[3];

    const char *const *choices; /* ends with NULL */
    const karst_field *item;    /* of a list: has no name or offset */
    const karst_field *fields;  /* of a record */
    size_t record_size;
    const char *preset_kind; /* of a record or list: JSON may give a name from this preset folder */
    const char *help;        /* one or two sentences for the reference */
};

enum {
    KARST_DEFAULT_MAX_ITEMS = 4096,
    KARST_DEFAULT_MAX_TEXT_BYTES = 65536,
};

/* The size of a field's C type. */
size_t karst_field_size(const karst_field *field);

/* The range in force, with the defaults above filled in. */
void karst_field_range(const karst_field *field, double *min, double *max);

/* `value` points at the field itself, not at the struct around it. */
void karst_field_set_default(const karst_field *field, void *value);
bool karst_field_is_default(const karst_field *field, const void *value);
void karst_fields_set_defaults(const karst_field *fields, void *record);

/* Checks a value against its range, without descending into it. Every reader calls this. */
bool karst_field_check(const karst_field *field, const void *value, karst_error *err);

/* Checks the length of a list before room is made for it. */
bool karst_field_check_count(const karst_field *field, uint64_t count, karst_error *err);

/* Refuses a box whose min is above its max. The pointer starts at the object that has both. */
bool karst_extent_check_order(karst_extent box, karst_error *err);
