/* The chunks that one replica holds, however many boxes they come from, and which of them it
 * awaits. Every box here is of chunk indices. It sends no messages. One thread at a time.
 *
 * Chunks are kept in a hash map of small cubes, so a question about a box costs in proportion to
 * that box or to what is held, whichever is less. */
#pragma once

#include "engine/base/map.h"
#include "engine/volume/chunk.h"
#include "protocol/sync/message.h"

/* What a replica awaits of one chunk that it holds. */
typedef enum karst_want {
    KARST_WANT_NOTHING,
    KARST_WANT_CHEAPEST,
    KARST_WANT_SNAPSHOT, /* and soon: the replica is showing an outdated one */
    KARST_WANTS,
} karst_want;

/* The ends of a list of cells, or a cell's neighbours in one. */
typedef struct karst_cell_links {
    struct karst_holding_cell *next, *previous;
} karst_cell_links;

typedef struct karst_holding {
    karst_map cells;
    karst_cell_links queues[KARST_WANTS]; /* of the cells that have each want */
    size_t count, want_count;             /* of chunks */
    karst_box bounds; /* around all that is held. Adding widens it, and the owner may narrow it */
    uint64_t work;    /* cells visited so far, each a fraction of a microsecond */
} karst_holding;

void karst_holding_init(karst_holding *holding);
void karst_holding_free(karst_holding *holding);
size_t karst_holding_size_bytes(const karst_holding *holding);

/* A chunk is held while any box that has it is, and up to 65,535 may. `fill` is the want of those
 * that were not held before. To move a box, add the new one and then remove the old. */
void karst_holding_add(karst_holding *holding, karst_box box, karst_want fill);
void karst_holding_remove(karst_holding *holding, karst_box box);

bool karst_holding_has_all(karst_holding *holding, karst_box box);

/* A part of `box` that has every held chunk in it. Empty if and only if there is none. */
karst_box karst_holding_clip(karst_holding *holding, karst_box box);

/* The same in pieces, each of at most KARST_SYNC_MAX_BOX_CHUNKS, so that it fits in a message. */
typedef void karst_piece_taker(void *user, karst_box piece);
void karst_holding_split(karst_holding *holding, karst_box box, karst_piece_taker *take,
                         void *user);

/* For the held chunks of a box whose want is lower. */
void karst_holding_raise(karst_holding *holding, karst_box box, karst_want want);

/* Takes some of the most pressing chunks, which all have the same want and then have none. There
 * must be one. Those near the middle of their box come first. */
size_t karst_holding_take(karst_holding *holding,
                          karst_chunk_key keys[KARST_SYNC_MAX_LISTED_CHUNKS], karst_want *want);
