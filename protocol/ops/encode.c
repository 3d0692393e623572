/* Writes the binary encoding. */
#include "protocol/ops/binary.h"

#include "protocol/ops/number.h"
#include "protocol/ops/tables.h"

typedef struct encoding {
    karst_buffer *out;
    const char *texts[KARST_SHARED_TEXTS];
    size_t text_count;
} encoding;

static void write_value(encoding *to, const karst_field *field, const void *value);

static void write_text(encoding *to, const char *text) {
    for (size_t i = 0; i < to->text_count; i++) {
        if (strcmp(to->texts[i], text) == 0) {
            karst_write_varint(to->out, i << 1 | 1);
            return;
        }
    }
    size_t size = strlen(text);
    karst_write_varint(to->out, size << 1);
    karst_write_bytes(to->out, text, size);
    if (size <= KARST_SHARED_TEXT_BYTES && to->text_count < KARST_SHARED_TEXTS)
        to->texts[to->text_count++] = text;
}

/* Lists the members, or the others if those are fewer. */
static void write_materials(karst_buffer *out, const karst_material_set *set) {
    int count = 0;
    for (size_t i = 0; i < KARST_COUNT(set->bits); i++)
        count += __builtin_popcountll(set->bits[i]);
    bool inverted = count > KARST_MATERIAL_IDS / 2;
    karst_write_varint(out,
                       (uint64_t)(inverted ? KARST_MATERIAL_IDS - count : count) << 1 | inverted);
    for (int id = 0; id < KARST_MATERIAL_IDS; id++) {
        if (karst_material_set_has(set, (uint8_t)id) != inverted)
            karst_write_u8(out, (uint8_t)id);
    }
}

/* A bit for each optional field, set if it is written. */
static uint64_t presence(const karst_field *fields, const void *record) {
    uint64_t bits = 0;
    for (int bit = 0; fields && fields->name; fields++) {
        if (!fields->required)
            bits |= (uint64_t)!karst_field_is_omitted(fields, record) << bit++;
    }
    return bits;
}

static void write_members(encoding *to, const karst_field *fields, const void *record) {
    for (; fields && fields->name; fields++) {
        if (!karst_field_is_omitted(fields, record))
            write_value(to, fields, (const char *)record + fields->offset);
    }
}

static void write_record(encoding *to, const karst_field *fields, const void *record) {
    karst_write_varint(to->out, presence(fields, record));
    write_members(to, fields, record);
}

static void write_node(encoding *to, const karst_node *node) {
    karst_write_varint(to->out, node->type->opcode);
    karst_write_varint(to->out, presence(karst_common_fields, node) |
                                    presence(node->type->fields, node->params)
                                        << KARST_FIRST_OWN_BIT);
    write_members(to, karst_common_fields, node);
    write_members(to, node->type->fields, node->params);
}

static void write_list(encoding *to, const karst_field *field, const karst_list *list) {
    karst_write_varint(to->out, list->count);
    for (size_t i = 0; i < list->count; i++) {
        if (field->kind == KARST_FIELD_NAMED) {
            const karst_named_number *item = (const karst_named_number *)list->items + i;
            write_text(to, item->name);
            karst_write_number(to->out, item->value);
        } else {
            write_value(to, field->item,
                        (const char *)list->items + i * karst_field_size(field->item));
        }
    }
}

static void write_value(encoding *to, const karst_field *field, const void *value) {
    switch (field->kind) {
    case KARST_FIELD_NUMBER:
    case KARST_FIELD_POINT:
    case KARST_FIELD_SIZE:
    case KARST_FIELD_BOX:
        for (size_t i = 0; i < karst_field_size(field) / sizeof(double); i++)
            karst_write_number(to->out, ((const double *)value)[i]);
        break;
    case KARST_FIELD_INTEGER:
        karst_write_signed(to->out, *(const int32_t *)value);
        break;
    case KARST_FIELD_WIDE:
        karst_write_varint(to->out, *(const uint64_t *)value);
        break;
    case KARST_FIELD_BOOLEAN:
        karst_write_varint(to->out, *(const bool *)value);
        break;
    case KARST_FIELD_CHOICE:
    case KARST_FIELD_COLOR:
    case KARST_FIELD_MATERIAL:
        karst_write_varint(to->out, (uint64_t) * (const int32_t *)value);
        break;
    case KARST_FIELD_TEXT:
    case KARST_FIELD_SOURCE:
        write_text(to, *(const char *const *)value);
        break;
    case KARST_FIELD_MATERIALS:
        write_materials(to->out, *(const karst_material_set *const *)value);
        break;
    case KARST_FIELD_ASSET:
        karst_write_bytes(to->out, &(*(karst_asset_ref *const *)value)->id, sizeof(karst_hash));
        break;
    case KARST_FIELD_NODE:
        write_node(to, *(karst_node *const *)value);
        break;
    case KARST_FIELD_RECORD:
        write_record(to, field->fields, value);
        break;
    case KARST_FIELD_LIST:
    case KARST_FIELD_NAMED:
        write_list(to, field, value);
        break;
    }
}

void karst_op_encode(const karst_op *op, karst_buffer *out) {
    write_node(&(encoding){out}, op->root);
}

void karst_definition_encode(const karst_definition *definition, karst_buffer *out) {
    karst_definition_record record = karst_definition_to_record(definition);
    karst_write_u8(out, KARST_OP_FORMAT_VERSION);
    write_record(&(encoding){out}, karst_definition_fields, &record);
    karst_write_u8(out, definition->generator != NULL);
    if (definition->generator)
        karst_op_encode(definition->generator, out);
}
