/* The list of standing predictions, and recognizing them when the daemon logs them. */
#include "clients/c/replica/prediction/standing.h"

#include "clients/c/replica/log/preparation.h"
#include "protocol/ops/binary.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_REMEMBERED = 1024, /* each keeps a copy of the chunks that it changes */
};

static void remove_op(karst_standing *standing, karst_standing_op *own) {
    if (own->preparation)
        karst_jobs_cancel(standing->held->log->jobs, own->preparation);
    karst_chain_remove(&standing->ops, &own->node);
    karst_op_release(own->given);
    karst_op_release(own->op);
    karst_buffer_free(&own->bytes);
    free(own);
}

void karst_standing_free(karst_standing *standing) {
    for (karst_chain_node *node = standing->ops.first, *next; node; node = next) {
        next = node->next;
        remove_op(standing, KARST_ITEM(node, karst_standing_op, node));
    }
    for (size_t i = 0; i < standing->outdating_count; i++)
        karst_op_release(standing->outdating[i]);
    free(standing->outdating);
}

bool karst_standing_is_predictable(const karst_op *op) {
    karst_op_limits usual = karst_op_limits_default();
    if (op->kind == KARST_OP_HISTORY || karst_box_is_empty(op->bounds))
        return false;
    if (op->kind == KARST_OP_POINTWISE)
        return op->cost <= usual.max_chunk_cost;
    return op->cost <= usual.max_region_cost &&
           karst_box_volume(op->reads) <= usual.max_region_samples;
}

static void outdate(karst_standing *standing, const karst_op *op) {
    standing->outdating = karst_grow(standing->outdating, &standing->outdating_capacity,
                                     standing->outdating_count + 1, sizeof *standing->outdating);
    standing->outdating[standing->outdating_count++] = karst_op_retain(op);
}

static void take_prepared(void *user, const karst_op *op) {
    karst_standing_op *own = user;
    own->preparation = NULL;
    if (op && karst_standing_is_predictable(op)) {
        own->op = karst_op_retain(op);
        outdate(own->standing, op);
    }
}

static void prepare_copy(karst_standing_op *own, karst_replica_log *log) {
    karst_reader reader = karst_reader_of(own->bytes.bytes, own->bytes.size);
    karst_error ignored;
    karst_preparation_order order = {karst_op_decode(&reader, &ignored), log->definition,
                                     .listener = take_prepared, .user = own};
    if (order.op)
        own->preparation = karst_preparation_start(log->jobs, &log->assets, order);
}

const karst_standing_op *karst_standing_add(karst_standing *standing, const karst_op *op) {
    karst_replica_log *log = standing->held->log;
    karst_standing_op *own = karst_alloc(sizeof *own);
    *own = (karst_standing_op){
        .standing = standing,
        .given = karst_op_retain(op),
        .material_count = log->definition->materials.count,
        .mark = standing->ops.count < MAX_REMEMBERED ? ++standing->last_mark : 0,
    };
    karst_op_encode(op, &own->bytes);
    karst_chain_append(&standing->ops, &own->node);
    if (karst_box_is_empty(op->bounds))
        prepare_copy(own, log);
    else
        own->op = karst_op_retain(op);
    return own;
}

static void end(karst_standing *standing, karst_standing_op *own) {
    if (own->op)
        outdate(standing, own->op);
    remove_op(standing, own);
}

void karst_standing_withdraw(karst_standing *standing, const karst_op *op) {
    KARST_EACH_STANDING(own, standing) {
        if (own->given != op || own->is_withdrawn)
            continue;
        if (own->confirmation) {
            own->is_withdrawn = true;
            standing->withdrawn_count++;
        } else {
            end(standing, own);
        }
        return;
    }
}

static karst_standing_op *recognize(const karst_standing *standing, karst_sync_bytes entry) {
    KARST_EACH_STANDING(own, standing) {
        if (!own->confirmation && own->bytes.size == entry.size &&
            memcmp(own->bytes.bytes, entry.bytes, entry.size) == 0)
            return own;
    }
    return NULL;
}

void karst_standing_take_entry(karst_standing *standing, const karst_sync_message *message) {
    karst_held *held = standing->held;
    karst_standing_op *own = recognize(standing, message->op);
    karst_application known = {0};
    if (own && own->op && own->material_count == held->log->definition->materials.count)
        known = (karst_application){own->op, own->mark, .is_confirmed = true};
    uint64_t before = held->area.agenda.last_serial;
    karst_held_take_entry(held, message, known);
    if (own && held->area.agenda.last_serial != before) {
        own->confirmation = held->area.agenda.last_serial;
        standing->confirmed_count++;
    }
}

/* An entry that leaves its operation standing was someone else's, with the same bytes. */
static void review_confirmed(karst_standing *standing, karst_standing_op *own) {
    if (own->is_withdrawn &&
        karst_agenda_is_pending(&standing->held->area.agenda, own->confirmation))
        return;
    own->confirmation = 0;
    standing->confirmed_count--;
    if (own->is_withdrawn) {
        standing->withdrawn_count--;
        end(standing, own);
    }
}

void karst_standing_review(karst_standing *standing, karst_outdated_listener *listener,
                           void *user) {
    karst_chain_node *node = standing->ops.first;
    for (size_t left = standing->confirmed_count; left;) {
        karst_standing_op *own = KARST_ITEM(node, karst_standing_op, node);
        node = node->next;
        if (own->confirmation) {
            left--;
            review_confirmed(standing, own);
        }
    }
    for (size_t i = 0; i < standing->outdating_count; i++) {
        listener(user, standing->outdating[i]);
        karst_op_release(standing->outdating[i]);
    }
    standing->outdating_count = 0;
}

bool karst_standing_reaches(const karst_standing *standing, karst_ivec3 index) {
    karst_box voxels = karst_chunk_box((karst_chunk_key){index});
    KARST_EACH_STANDING(own, standing) {
        const karst_op *op = own->op;
        if (op && (karst_box_overlaps(op->bounds, voxels) ||
                   karst_box_overlaps(op->reads, voxels) || karst_box_overlaps(op->source, voxels)))
            return true;
    }
    return false;
}
