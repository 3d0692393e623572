/* Walks a tree, and gathers what each node says that it lays down. */
#include "engine/ops/laying.h"

#include "engine/ops/children.h"
#include "engine/ops/new_solid.h"

#include <stdarg.h>
#include <stdio.h>

/* True if this is the first of the watched materials. */
static bool note(karst_laying *laying, uint8_t material, karst_laying_cause cause) {
    if (!karst_material_set_has(&laying->visible, material))
        return false;
    karst_material_set_add(&laying->laid, material);
    if (laying->found != KARST_NO_MATERIAL || !karst_material_set_has(&laying->watched, material))
        return false;
    laying->found = material;
    laying->cause = cause;
    return true;
}

static void note_at(karst_laying *laying, uint8_t material, karst_laying_cause cause,
                    const char *pointer) {
    if (note(laying, material, cause))
        karst_error_prefix(&laying->where, "%s", pointer);
}

/* All but air and `spared`, which may be NULL. */
static void note_every(karst_laying *laying, const karst_material_set *spared,
                       karst_laying_cause cause, const char *pointer) {
    for (int id = KARST_FIRST_MATERIAL; id < KARST_MATERIAL_IDS; id++)
        if (!spared || !karst_material_set_has(spared, (uint8_t)id))
            note_at(laying, (uint8_t)id, cause, pointer);
}

void karst_lay(karst_laying *laying, uint8_t material, const char *format, ...) {
    if (!note(laying, material, KARST_LAID_OWN))
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(laying->where.pointer, sizeof laying->where.pointer, format, arguments);
    va_end(arguments);
}

void karst_lay_air(karst_laying *laying) {
    note_at(laying, KARST_AIR, KARST_LAID_OWN, "/op");
}

void karst_lay_paint(karst_laying *laying, const karst_node *node, const karst_frame *frame) {
    karst_laying_cause cause = node->material != KARST_NO_MATERIAL        ? KARST_LAID_OWN
                               : frame->has_material && !node->type->digs ? KARST_LAID_INHERITED
                                                                          : KARST_LAID_DEFAULT;
    note_at(laying, frame->paint.material, cause, "/material");
}

void karst_lay_new_solid(karst_laying *laying, const karst_node *node, const karst_frame *frame) {
    if (karst_new_solid_material(frame) >= KARST_FIRST_MATERIAL)
        karst_lay_paint(laying, node, frame);
    else
        note_every(laying, frame->paint.liquids, KARST_LAID_BESIDE, "/material");
}

void karst_lay_all_but_air(karst_laying *laying, const char *pointer) {
    note_every(laying, NULL, KARST_LAID_UNKNOWN, pointer);
}

void karst_lay_children_added(karst_laying *laying) {
    laying->visible.bits[0] &= karst_material_set_solid().bits[0];
}

void karst_lay_children_unseen(karst_laying *laying) {
    laying->visible = (karst_material_set){0};
}

void karst_lays_paint(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    karst_lay_paint(laying, node, frame);
}

void karst_lays_air(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    (void)node, (void)frame;
    karst_lay_air(laying);
}

void karst_lays_air_and_new_solid(const karst_node *node, const karst_frame *frame,
                                  karst_laying *laying) {
    karst_lay_new_solid(laying, node, frame);
    karst_lay_air(laying);
}

void karst_lays_nothing(const karst_node *node, const karst_frame *frame, karst_laying *laying) {
    (void)node, (void)frame, (void)laying;
}

typedef struct family {
    const karst_frame *parent;
    karst_laying *laying;
} family;

/* False once a watched material is found. */
static bool ask(void *user, const karst_node *node, karst_error *where) {
    const family *self = user;
    karst_laying *laying = self->laying;
    karst_material_set visible = laying->visible;
    karst_clip clip;
    karst_frame frame = karst_node_frame(node, self->parent, &clip);
    if (node->backfill.material >= KARST_FIRST_MATERIAL)
        karst_lay(laying, (uint8_t)node->backfill.material, "/backfill/material");
    if (node->type->lays) {
        node->type->lays(node, &frame, laying);
    } else {
        karst_lay_all_but_air(laying, "/op");
        karst_lay_air(laying);
    }
    if (laying->found != KARST_NO_MATERIAL) {
        laying->node = node;
        return false;
    }
    bool goes_on = karst_node_visit_children(node, ask, &(family){&frame, laying}, where);
    laying->visible = visible;
    return goes_on;
}

karst_laying karst_op_lays(const karst_op *op, size_t material_count, karst_material_set watched) {
    karst_laying laying = {.watched = watched, .found = KARST_NO_MATERIAL};
    for (size_t id = 0; id < material_count; id++)
        karst_material_set_add(&laying.visible, (uint8_t)id);
    karst_frame frame = karst_op_frame(op, NULL);
    ask(&(family){&frame, &laying}, op->root, &laying.where);
    return laying;
}
