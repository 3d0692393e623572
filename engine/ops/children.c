/* Finds the nodes in a node's fields. */
#include "engine/ops/children.h"

typedef struct visiting {
    karst_node_visitor *visit;
    void *user;
    karst_error *err;
} visiting;

static bool visit_fields(const visiting *self, const karst_field *fields, const char *record);

static bool visit_list(const visiting *self, const karst_field *item, const karst_list *list);

static bool visit_value(const visiting *self, const karst_field *field, const void *value) {
    switch (field->kind) {
    case KARST_FIELD_NODE: {
        const karst_node *child = *(karst_node *const *)value;
        return !child || self->visit(self->user, child, self->err);
    }
    case KARST_FIELD_RECORD:
        return visit_fields(self, field->fields, value);
    case KARST_FIELD_LIST:
        return visit_list(self, field->item, value);
    default:
        return true;
    }
}

static bool visit_list(const visiting *self, const karst_field *item, const karst_list *list) {
    size_t size = karst_field_size(item);
    for (size_t i = 0; i < list->count; i++)
        if (!visit_value(self, item, (const char *)list->items + i * size))
            return karst_fail_within(self->err, "/%zu", i);
    return true;
}

static bool visit_fields(const visiting *self, const karst_field *fields, const char *record) {
    for (const karst_field *field = fields; field && field->name; field++)
        if (!visit_value(self, field, record + field->offset))
            return karst_fail_within(self->err, "/%s", field->name);
    return true;
}

bool karst_node_visit_children(const karst_node *node, karst_node_visitor *visit, void *user,
                               karst_error *err) {
    return visit_fields(&(visiting){visit, user, err}, node->type->fields, node->params);
}
