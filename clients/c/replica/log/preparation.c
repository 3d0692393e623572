/* Telling costly operations from brief ones, and the job that prepares the costly. */
#include "clients/c/replica/log/preparation.h"

#include <stdlib.h>

enum {
    BRIEF_BYTES = 256,
    PREPARATION_US = 2000,
};

static bool has_rules(const karst_node *node);

static bool fields_have_rules(const karst_field *fields, const char *record);

static bool value_has_rules(const karst_field *field, const void *value) {
    if (field->kind == KARST_FIELD_NODE)
        return has_rules(*(const karst_node *const *)value);
    if (field->kind == KARST_FIELD_RECORD)
        return fields_have_rules(field->fields, value);
    const karst_list *list = value;
    for (size_t i = 0; field->kind == KARST_FIELD_LIST && i < list->count; i++) {
        if (value_has_rules(field->item, (char *)list->items + i * karst_field_size(field->item)))
            return true;
    }
    return false;
}

static bool fields_have_rules(const karst_field *fields, const char *record) {
    for (const karst_field *field = fields; field && field->name; field++) {
        if (value_has_rules(field, record + field->offset))
            return true;
    }
    return false;
}

/* The types with presets are the grammars and their kin, where a few bytes can mean much work. */
static bool has_rules(const karst_node *node) {
    return node && (node->type->has_presets || fields_have_rules(node->type->fields, node->params));
}

bool karst_preparation_is_brief(const karst_op *op, size_t size) {
    return size <= BRIEF_BYTES && !op->assets && !has_rules(op->root);
}

typedef struct preparation_job {
    karst_job job;
    karst_preparation_order order;
    bool is_prepared;
    karst_map assets; /* by id: those that the operation names */
} preparation_job;

static const karst_asset *find_asset(void *assets, karst_hash id, karst_error *err) {
    (void)err;
    return karst_asset_retain(karst_map_get(assets, &id));
}

static void run(karst_job *job, karst_engine *engine) {
    preparation_job *own = (preparation_job *)job;
    karst_op_context context = karst_definition_context(
        own->order.definition, (karst_op_context){.is_generator = own->order.is_generator,
                                                  .find_asset = find_asset,
                                                  .user = &own->assets});
    karst_error ignored;
    own->is_prepared = karst_op_prepare(own->order.op, &context, engine, &ignored);
}

static void finish(karst_job *job) {
    const preparation_job *own = (preparation_job *)job;
    own->order.listener(own->order.user, own->is_prepared ? own->order.op : NULL);
}

static void free_job(karst_job *job) {
    preparation_job *own = (preparation_job *)job;
    size_t cursor = 0;
    for (const karst_asset *asset; (asset = karst_map_next(&own->assets, &cursor, NULL));)
        karst_asset_release(asset);
    karst_map_free(&own->assets);
    karst_op_release(own->order.op);
    karst_definition_release(own->order.definition);
    free(own);
}

karst_job *karst_preparation_start(karst_jobs *jobs, karst_fetched_assets *assets,
                                   karst_preparation_order order) {
    static const karst_job_type type = {run, finish, free_job};
    preparation_job *own = karst_alloc(sizeof *own);
    *own = (preparation_job){{&type, KARST_JOB_EDIT, .cost_us = PREPARATION_US},
                             order,
                             .assets = KARST_MAP_OF(karst_hash)};
    karst_definition_retain(order.definition);
    karst_error ignored;
    for (const karst_asset_ref *ref = order.op->assets; ref; ref = ref->next) {
        const karst_asset *asset = karst_fetched_assets_find(assets, ref->id, &ignored);
        karst_asset_release(karst_map_put(&own->assets, &ref->id, asset));
    }
    karst_jobs_start(jobs, &own->job);
    return &own->job;
}
