/* The predictions that stand: own operations that are on show, and that the held chunks do not
 * include yet. They are in the order that they were made. */
#pragma once

#include "clients/c/replica/held/held.h"

typedef struct karst_standing karst_standing;

typedef struct karst_standing_op {
    karst_chain_node node;
    karst_standing *standing;
    const karst_op *given; /* as it was added, and as it will be withdrawn */
    const karst_op *op;    /* prepared; NULL until then, and for good if it cannot be predicted */
    karst_job *preparation;
    karst_buffer bytes;    /* by which its entry is known */
    size_t material_count; /* of the definition that it was prepared for */
    uint64_t mark;         /* see karst_application */
    uint64_t confirmation; /* the serial of the held chunks' change that includes it, or 0 */
    bool is_withdrawn;
} karst_standing_op;

/* Hears that the chunks within an operation's bounds must be rebuilt. */
typedef void karst_outdated_listener(void *user, const karst_op *op);

/* Set `held`, and zero the rest. It must not move once it has an operation. */
struct karst_standing {
    karst_held *held;
    karst_chain ops;
    uint64_t last_mark;
    size_t withdrawn_count, confirmed_count;
    const karst_op **outdating; /* retained: those that have ended, or were prepared late */
    size_t outdating_count, outdating_capacity;
};

#define KARST_EACH_STANDING(own, standing)                                                       \
    for (karst_standing_op * (own) = KARST_ITEM((standing)->ops.first, karst_standing_op, node); \
         (own); (own) = KARST_ITEM((own)->node.next, karst_standing_op, node))

void karst_standing_free(karst_standing *standing);

/* Whether a prepared operation changes terrain, within the limits that a daemon usually has. */
bool karst_standing_is_predictable(const karst_op *op);

/* Retains an operation. If it is not prepared yet, a job prepares a copy. */
const karst_standing_op *karst_standing_add(karst_standing *standing, const karst_op *op);

/* It ends at the next review; or, if its entry is being applied, when that is published. */
void karst_standing_withdraw(karst_standing *standing, const karst_op *op);

/* Hands an ENTRY to the held chunks. If that is a standing operation, they reuse the work that went
 * into predicting it. */
void karst_standing_take_entry(karst_standing *standing, const karst_sync_message *message);

/* Call after the held chunks have published, and after withdrawing what the stream has passed. */
void karst_standing_review(karst_standing *standing, karst_outdated_listener *listener, void *user);

/* Whether an operation reads or changes a chunk. */
bool karst_standing_reaches(const karst_standing *standing, karst_ivec3 index);
