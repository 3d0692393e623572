/* What a prepared operation may lay down: the materials that it may leave on samples that had
 * another, with air for those that it digs. It is known without the terrain, so it errs on the side
 * of more. Each type of node answers for itself, in its lays() function. */
#pragma once

#include "engine/ops/op.h"

/* Why a node lays a material. */
typedef enum karst_laying_cause {
    KARST_LAID_OWN,       /* one of its fields names it, or that is what the node is for */
    KARST_LAID_INHERITED, /* an ancestor names it */
    KARST_LAID_DEFAULT,   /* no node names one */
    KARST_LAID_BESIDE,    /* new solid is made of the solid beside it, which may be any */
    KARST_LAID_UNKNOWN,   /* it comes from terrain elsewhere, or from the past */
} karst_laying_cause;

struct karst_laying {
    karst_material_set laid;    /* by the nodes so far */
    karst_material_set visible; /* what the node in hand can bring into the world */
    karst_material_set watched;

    /* The first of `watched` that is laid, or KARST_NO_MATERIAL; by which node, and why. */
    int32_t found;
    const karst_node *node;
    karst_laying_cause cause;
    karst_error where; /* only its pointer is used */
};

/* Asks every node of a prepared operation, in a world of so many materials. Stops at the first node
 * that lays one of `watched`; so with an empty set, `laid` is all that the operation may lay. */
karst_laying karst_op_lays(const karst_op *op, size_t material_count, karst_material_set watched);

/* For a type's lays(). The format gives a pointer to the field at fault, from the node. */
KARST_PRINTF(3) void karst_lay(karst_laying *laying, uint8_t material, const char *format, ...);

/* The node digs, whatever its fields say. */
void karst_lay_air(karst_laying *laying);

/* The node's own, inherited or default `material`. */
void karst_lay_paint(karst_laying *laying, const karst_node *node, const karst_frame *frame);

/* What karst_new_solid_material() comes to. */
void karst_lay_new_solid(karst_laying *laying, const karst_node *node, const karst_frame *frame);

/* Liquids included. */
void karst_lay_all_but_air(karst_laying *laying, const char *pointer);

/* A group's children lay what they would alone, unless its lays() ends with one of these: they are
 * made on air and added, so their digs stay inside them; or only their shape is used. */
void karst_lay_children_added(karst_laying *laying);
void karst_lay_children_unseen(karst_laying *laying);

/* Whole lays() functions: for a shape that is filled with its paint, for a node that only digs, for
 * a brush that both cuts and fills, and for a node that lays nothing of its own. */
karst_op_lays_function karst_lays_paint, karst_lays_air, karst_lays_air_and_new_solid,
    karst_lays_nothing;
