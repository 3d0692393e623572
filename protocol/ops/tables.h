/* What the readers and writers of field tables share. */
#pragma once

#include "engine/replay/definition.h"

enum {
    KARST_MAX_VALUE_DEPTH = 3 * KARST_MAX_DEPTH + 16, /* of nodes, lists and records together */
    KARST_COMMON_FIELD_COUNT = 8,
};

/* Numbers nearer to 0 than this are read as 0. */
#define KARST_SMALLEST_NUMBER 0x1p-200

/* A definition, laid out for its table. The generator is an operation of its own. */
typedef struct karst_definition_record {
    uint64_t seed;
    KARST_LIST_OF(karst_material) materials;
    double voxel_size;
    karst_prop_kinds props;
} karst_definition_record;

/* The fields from `props` on may name the world's materials. */
extern const karst_field karst_definition_fields[];

enum {
    KARST_DEFINITION_PROPS = 3
};

/* The record borrows from the definition. */
karst_definition_record karst_definition_to_record(const karst_definition *definition);

/* Gives the definition of a record its props, or releases it and gives NULL if they are refused. */
karst_definition *karst_definition_take_props(karst_definition *definition,
                                              const karst_definition_record *record,
                                              karst_error *err);

/* A definition without props or a generator. NULL if the materials are refused. */
karst_definition *karst_definition_from_record(const karst_definition_record *record,
                                               karst_error *err);

/* The two halves of a karst_named_number. */
extern const karst_field karst_name_field, karst_named_value_field;

/* Whether a field is left out when written. */
static inline bool karst_field_is_omitted(const karst_field *field, const void *record) {
    return !field->required && karst_field_is_default(field, (const char *)record + field->offset);
}

/* In the binary encoding, the first so many texts of at most so many bytes can be referred back to.
 * And a node's own optional fields have the presence bits from this one up. */
enum {
    KARST_SHARED_TEXTS = 64,
    KARST_SHARED_TEXT_BYTES = 32,
    KARST_FIRST_OWN_BIT = 8,
};
