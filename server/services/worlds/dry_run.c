/* A dry run of POST ops.
 *
 * It is a real append, so it meets every check that one does. Each operation is authorized once,
 * as the last step before the batch is logged, and here the last of them is refused. */
#include "protocol/json/json.h"
#include "server/services/worlds/edit.h"

#include <assert.h>
#include <inttypes.h>

typedef struct finding {
    const char *name;
    karst_entry_kind kind;
    double shapes, cost;
    karst_box bounds;
} finding;

typedef struct dry_run {
    karst_request *request;
    karst_append real;
    karst_pending_append *pending;
    const karst_op *latest; /* the one read last */
    finding *findings;
    size_t read, authorized;
    size_t next_revert; /* or restore: see karst_is_authorized_last() */
    karst_buffer text;
} dry_run;

static karst_op *read_op(void *user, size_t index, const karst_materials *materials,
                         karst_error *err) {
    dry_run *run = user;
    if (index == 0)
        run->authorized = 0;
    karst_op *op = run->real.read(run->real.user, index, materials, err);
    if (!op)
        return NULL;
    karst_op_release(run->latest);
    run->latest = karst_op_retain(op);
    run->findings[index] = (finding){op->root->type->name, KARST_ENTRY_REVERT};
    run->read = index + 1;
    return op;
}

static bool authorize(void *user, const karst_claim *claim, karst_error *err) {
    dry_run *run = user;
    if (!run->real.authorize(run->real.user, claim, err))
        return false;
    finding *found = &run->findings[run->read - 1];
    if (karst_is_authorized_last(claim->kind)) {
        do
            found = &run->findings[run->next_revert++];
        while (found->kind != KARST_ENTRY_REVERT && run->next_revert < run->read);
    } else {
        found->shapes = (double)run->latest->root->estimate.shape_count;
    }
    found->kind = claim->kind;
    found->cost = claim->cost;
    found->bounds = claim->bounds;
    return ++run->authorized < run->real.count || karst_fail(err, KARST_INVALID, "a dry run");
}

static void write_findings(karst_request *request) {
    static const char *const kinds[] = {[KARST_ENTRY_POINTWISE] = "pointwise",
                                        [KARST_ENTRY_REGIONAL] = "regional",
                                        [KARST_ENTRY_REVERT] = "history",
                                        [KARST_ENTRY_MATERIALS] = "history",
                                        [KARST_ENTRY_RESTORE] = "history"};
    dry_run *run = request->user;
    karst_write_format(&run->text, "{\"rev\":%" PRIu64 ",\"ops\":", request->rev);
    for (size_t i = 0; i < run->real.count; i++) {
        const finding *found = &run->findings[i];
        json_t *bounds = karst_box_is_empty(found->bounds)
                             ? json_null()
                             : karst_json_extent(karst_extent_from(found->bounds));
        json_t *row = json_pack("{ss ss so so so}", "op", found->name, "kind", kinds[found->kind],
                                "shapes", karst_json_number(found->shapes), "bounds", bounds,
                                "cost", karst_json_number(ceil(found->cost)));
        karst_write_u8(&run->text, i ? ',' : '[');
        karst_json_write(row, &run->text);
        json_decref(row);
    }
    karst_write_format(&run->text, "]}\n");
}

static void send_findings(karst_request *request) {
    dry_run *run = request->user;
    karst_reply(request, 200, "application/json", karst_body_take(&run->text));
}

static void refused(void *user, const karst_appended *result, const karst_error *err) {
    dry_run *run = user;
    karst_request *request = run->request;
    assert(err);
    karst_request_on_cancel(request, NULL);
    karst_op_release(run->latest);
    if (!run->authorized || run->authorized < run->real.count)
        run->real.done(run->real.user, result, err);
    else if (run->real.has_if_rev && run->real.if_rev != request->rev)
        karst_reply_fail(request, KARST_STALE, "the world is at revision %" PRIu64 ", not %" PRIu64,
                         request->rev, run->real.if_rev);
    else
        karst_request_offload(request, write_findings, send_findings);
}

static void abandon(karst_request *request) {
    karst_append_abandon(((dry_run *)request->user)->pending);
}

void karst_edit_dry_run(karst_request *request, const karst_append *append) {
    if (append->report) {
        karst_reply_fail(request, KARST_INVALID,
                         "a dry run changes nothing to report on; leave out one of the two");
        return;
    }
    /* A longer batch is refused before any of it is read. */
    size_t most = (size_t)karst_worlds_settings(karst_world_owner(request->world))->max_batch_ops;
    dry_run *run = request->user = KARST_ARRAY(&request->arena, dry_run, 1);
    *run = (dry_run){request, *append,
                     .findings =
                         KARST_ARRAY(&request->arena, finding, KARST_MIN(append->count, most))};
    karst_append trial = *append;
    trial.read = read_op;
    trial.authorize = authorize;
    trial.done = refused;
    trial.user = run;
    trial.idempotency_key = NULL;
    run->pending = karst_world_append(request->world, &trial);
    karst_request_on_cancel(request, abandon);
}
