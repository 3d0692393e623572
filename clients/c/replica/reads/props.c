/* Copies the engine's props into the structs of karst.h. */
#include "clients/c/replica/reads/props.h"

#include "clients/c/replica/reads/reads.h"

#include <stdlib.h>

typedef struct prop_block {
    karst_prop_list list;
    karst_prop items[];
} prop_block;

karst_prop_list *karst_prop_list_make(const karst_chunk *chunk, const karst_definition *definition,
                                      karst_engine *engine) {
    karst_placed_props placed = karst_chunk_props(chunk, definition, engine);

    /* Zeroed, since the digest reads the padding too. */
    prop_block *block = karst_alloc_zeroed(1, sizeof *block + placed.count * sizeof *block->items);
    block->list = (karst_prop_list){(uint32_t)placed.count, block->items};
    for (size_t i = 0; i < placed.count; i++) {
        const karst_placed_prop *from = &placed.items[i];
        karst_prop *to = &block->items[i];
        to->id = from->id;
        to->kind = from->kind;
        memcpy(to->position, from->position.v, sizeof to->position);
        memcpy(to->normal, from->normal.v, sizeof to->normal);
        to->turn = from->turn;
        to->scale = from->scale;
    }
    free(placed.items);
    return &block->list;
}

uint64_t karst_prop_list_digest(const karst_prop_list *list) {
    return list->count ? karst_checksum(list->items, list->count * sizeof *list->items) | 1 : 0;
}

const char *karst_reads_prop_name(const karst_reads *reads, uint32_t kind) {
    const karst_definition *definition = reads->log->definition;
    return definition && kind < definition->props.count ? definition->props.items[kind].name : NULL;
}

const karst_prop_list *karst_reads_props(karst_reads *reads, const int32_t chunk[3],
                                         karst_error *err) {
    const karst_chunk *held =
        karst_shown_find(reads->shown, karst_ivec3_of(chunk[0], chunk[1], chunk[2]));
    free(reads->props);
    reads->props = held ? karst_prop_list_make(held, reads->log->definition, reads->engine) : NULL;
    if (!held)
        karst_error_set(err, KARST_NOT_FOUND, "the replica does not hold chunk %d,%d,%d", chunk[0],
                        chunk[1], chunk[2]);
    return reads->props;
}
