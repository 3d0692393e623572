/* Reads the binary encoding, which may come from anyone. */
#include "protocol/ops/binary.h"

#include "engine/base/text.h"
#include "engine/ops/formulas/source.h"
#include "protocol/ops/number.h"
#include "protocol/ops/tables.h"

typedef struct decoding {
    karst_reader *reader;
    karst_op *op;
    karst_error *err;
    const char *texts[KARST_SHARED_TEXTS];
    size_t text_count;
    int depth;
} decoding;

static bool read_value(decoding *in, const karst_field *field, void *out);

static bool unreadable(const decoding *in, const char *what) {
    return karst_fail(in->err, KARST_UNREADABLE, "the operation's bytes %s",
                      in->reader->failed ? "end too soon" : what);
}

static bool intact(const decoding *in) {
    return !in->reader->failed || unreadable(in, "");
}

static bool read_text(decoding *in, const char **out) {
    uint64_t head = karst_read_varint(in->reader);
    uint64_t size = head >> 1;
    if (head & 1) {
        *out = size < in->text_count ? in->texts[size] : NULL;
        return *out || unreadable(in, "refer to text that has not come");
    }
    const char *bytes = (const char *)karst_read_bytes(in->reader, size);
    if (in->reader->failed || !karst_utf8_valid(bytes, (size_t)size))
        return unreadable(in, "hold text that is not UTF-8");
    *out = karst_arena_copy(&in->op->arena, bytes, (size_t)size);
    if (size <= KARST_SHARED_TEXT_BYTES && in->text_count < KARST_SHARED_TEXTS)
        in->texts[in->text_count++] = *out;
    return true;
}

/* Only "solid" may stand for materials that the world does not have yet, as in JSON. Such a set
 * runs to the last id, and leaves out nothing but liquids. */
static void note_named(karst_op *op, const karst_material_set *set) {
    bool is_endless = karst_material_set_has(set, KARST_MATERIAL_IDS - 1);
    for (int32_t id = KARST_FIRST_MATERIAL; id < KARST_MATERIAL_IDS; id++) {
        if (karst_material_set_has(set, (uint8_t)id) == is_endless)
            continue;
        if (is_endless)
            karst_material_set_add(&op->left_out, (uint8_t)id);
        else
            op->highest_material = KARST_MAX(op->highest_material, id);
    }
}

static bool read_materials(decoding *in, const karst_material_set **out) {
    karst_material_set *set = KARST_ZEROED(&in->op->arena, karst_material_set, 1);
    uint64_t head = karst_read_varint(in->reader);
    const uint8_t *ids = karst_read_bytes(in->reader, head >> 1);
    for (size_t i = 0; ids && i < head >> 1; i++)
        karst_material_set_add(set, ids[i]);
    for (size_t i = 0; head & 1 && i < KARST_COUNT(set->bits); i++)
        set->bits[i] = ~set->bits[i];
    note_named(in->op, set);
    *out = set;
    return true;
}

/* A whole number below `end`. */
static bool read_index(decoding *in, uint64_t end, int32_t *out) {
    uint64_t index = karst_read_varint(in->reader);
    *out = (int32_t)KARST_MIN(index, end);
    return index < end || unreadable(in, "hold a value that is out of range");
}

static bool read_choice(decoding *in, const karst_field *field, int32_t *out) {
    uint64_t count = 0;
    while (field->choices[count])
        count++;
    return read_index(in, count, out) ||
           karst_fail(in->err, KARST_UNSUPPORTED, "this choice needs a newer version of Karst");
}

static bool check_presence(const decoding *in, const karst_field *fields, uint64_t present) {
    for (; fields && fields->name; fields++)
        present >>= !fields->required;
    return intact(in) &&
           (present == 0 ||
            karst_fail(in->err, KARST_UNSUPPORTED, "a field here needs a newer version of Karst"));
}

static bool read_members(decoding *in, const karst_field *fields, uint64_t present, void *record) {
    for (; fields && fields->name; fields++) {
        bool written = fields->required || (present & 1);
        present >>= !fields->required;
        if (written && !read_value(in, fields, (char *)record + fields->offset))
            return karst_fail_within(in->err, "/%s", fields->name);
    }
    return true;
}

static bool read_record(decoding *in, const karst_field *fields, void *record) {
    uint64_t present = karst_read_varint(in->reader);
    return check_presence(in, fields, present) && read_members(in, fields, present, record);
}

static bool read_node(decoding *in, karst_node **out) {
    uint64_t opcode = karst_read_varint(in->reader);
    uint64_t present = karst_read_varint(in->reader);
    if (!intact(in))
        return false;
    const karst_op_type *type = karst_op_type_coded(opcode);
    if (!type)
        return karst_fail(in->err, KARST_UNSUPPORTED, "opcode %llu needs a newer version of Karst",
                          (unsigned long long)opcode);
    uint64_t common = present & ((1u << KARST_FIRST_OWN_BIT) - 1);
    if (!check_presence(in, NULL, common & ~(uint64_t)type->takes) ||
        !check_presence(in, type->fields, present >> KARST_FIRST_OWN_BIT))
        return false;
    *out = karst_op_add_node(in->op, type, in->err);
    return *out && read_members(in, karst_common_fields, common, *out) &&
           read_members(in, type->fields, present >> KARST_FIRST_OWN_BIT, (*out)->params);
}

static double read_number(decoding *in) {
    double number = karst_read_number(in->reader);
    return fabs(number) < KARST_SMALLEST_NUMBER ? 0 : number;
}

/* JSON, in which a named list is an object, could not show a name twice. */
static bool check_last_name(const decoding *in, const karst_named_number *items, size_t last) {
    for (size_t i = 0; i < last; i++) {
        if (strcmp(items[i].name, items[last].name) == 0)
            return karst_fail(in->err, KARST_INVALID, "\"%s\" is given twice", items[i].name);
    }
    return true;
}

static bool read_item(decoding *in, const karst_field *field, void *item) {
    if (field->kind == KARST_FIELD_LIST) {
        karst_field_set_default(field->item, item);
        return read_value(in, field->item, item);
    }
    karst_named_number *named = item;
    return read_value(in, &karst_name_field, &named->name) &&
           read_value(in, &karst_named_value_field, &named->value);
}

static bool read_list(decoding *in, const karst_field *field, karst_list *out) {
    uint64_t count = karst_read_varint(in->reader);
    in->reader->failed |= count > in->reader->left; /* every item takes a byte */
    if (!intact(in) || !karst_field_check_count(field, count, in->err))
        return false;
    size_t size = field->kind == KARST_FIELD_LIST ? karst_field_size(field->item)
                                                  : sizeof(karst_named_number);
    *out = (karst_list){karst_arena_alloc(&in->op->arena, size * (size_t)count), (size_t)count};
    for (size_t i = 0; i < count; i++) {
        if (!read_item(in, field, (char *)out->items + size * i) ||
            (field->kind == KARST_FIELD_NAMED && !check_last_name(in, out->items, i)))
            return karst_fail_within(in->err, "/%zu", i);
    }
    return true;
}

static bool read_unchecked(decoding *in, const karst_field *field, void *out) {
    int32_t *whole = out;
    switch (field->kind) {
    case KARST_FIELD_NUMBER:
    case KARST_FIELD_POINT:
    case KARST_FIELD_SIZE:
    case KARST_FIELD_BOX:
        for (size_t i = 0; i < karst_field_size(field) / sizeof(double); i++)
            ((double *)out)[i] = read_number(in);
        return true;
    case KARST_FIELD_INTEGER: {
        int64_t number = karst_read_signed(in->reader);
        *whole = (int32_t)KARST_CLAMP(number, INT32_MIN, INT32_MAX);
        return true;
    }
    case KARST_FIELD_WIDE:
        *(uint64_t *)out = karst_read_varint(in->reader);
        return true;
    case KARST_FIELD_BOOLEAN:
        *(bool *)out = karst_read_varint(in->reader) != 0;
        return true;
    case KARST_FIELD_CHOICE:
        return read_choice(in, field, whole);
    case KARST_FIELD_COLOR:
        return read_index(in, 1 << 24, whole);
    case KARST_FIELD_MATERIAL:
        if (!read_index(in, KARST_MATERIAL_IDS, whole))
            return false;
        in->op->highest_material = KARST_MAX(in->op->highest_material, *whole);
        return true;
    case KARST_FIELD_MATERIALS:
        return read_materials(in, out);
    case KARST_FIELD_ASSET: {
        const karst_hash *id = (const karst_hash *)karst_read_bytes(in->reader, sizeof *id);
        *(karst_asset_ref **)out = id ? karst_op_add_asset(in->op, *id) : NULL;
        return true;
    }
    case KARST_FIELD_NODE:
        return read_node(in, out);
    case KARST_FIELD_RECORD:
        return read_record(in, field->fields, out);
    case KARST_FIELD_LIST:
    case KARST_FIELD_NAMED:
        return read_list(in, field, out);
    case KARST_FIELD_SOURCE:
        return read_text(in, out) && karst_op_add_maps(in->op, *(const char **)out, in->err);
    default:
        return read_text(in, out);
    }
}

static bool read_value(decoding *in, const karst_field *field, void *out) {
    if (in->depth >= KARST_MAX_VALUE_DEPTH)
        return unreadable(in, "are nested too deeply");
    in->depth++;
    bool done =
        read_unchecked(in, field, out) && intact(in) && karst_field_check(field, out, in->err);
    in->depth--;
    return done;
}

karst_op *karst_op_decode(karst_reader *reader, karst_error *err) {
    decoding in = {reader, karst_op_new(), err};
    if (read_node(&in, &in.op->root))
        return in.op;
    karst_op_release(in.op);
    return NULL;
}

static karst_definition *read_definition(decoding *in) {
    uint8_t version = karst_read_u8(in->reader);
    if (version > KARST_OP_FORMAT_VERSION) {
        karst_error_set(in->err, KARST_UNSUPPORTED,
                        "a world of format %d needs a newer version of Karst", version);
        return NULL;
    }
    karst_definition_record record;
    karst_fields_set_defaults(karst_definition_fields, &record);
    if (!read_record(in, karst_definition_fields, &record))
        return NULL;
    uint8_t generators = karst_read_u8(in->reader);
    if (in->reader->failed || version == 0 || generators > 1 || record.materials.count == 0 ||
        (size_t)in->op->highest_material > record.materials.count) {
        unreadable(in, "are not a world");
        return NULL;
    }
    karst_definition *definition = karst_definition_from_record(&record, in->err);
    if (definition)
        definition = karst_definition_take_props(definition, &record, in->err);
    if (!definition || !generators)
        return definition;
    definition->generator = karst_op_decode(in->reader, in->err);
    if (definition->generator)
        return definition;
    karst_definition_release(definition);
    return NULL;
}

karst_definition *karst_definition_decode(karst_reader *reader, karst_error *err) {
    /* The operation is only there to hold the record's text. */
    decoding in = {reader, karst_op_new(), err};
    karst_definition *definition = read_definition(&in);
    karst_op_release(in.op);
    return definition;
}
