/* The decoded assets that are in use, whether or not the cache has room for them, so that there is
 * one copy of each however many threads want it. Any thread. */
#pragma once

#include "engine/asset/asset.h"

typedef struct karst_shelf karst_shelf;

karst_shelf *karst_shelf_new(void);
void karst_shelf_free(karst_shelf *shelf); /* takes NULL */

/* A new reference, waiting if another thread is decoding the asset. NULL makes it the caller's turn
 * to decode, which must end with karst_shelf_put(). */
const karst_asset *karst_shelf_take(karst_shelf *shelf, karst_hash id);

/* Keeps a reference of its own. NULL passes the turn on. */
void karst_shelf_put(karst_shelf *shelf, karst_hash id, const karst_asset *asset);

/* Lets go of the assets that nothing else holds, and that were not taken since the last sweep. */
void karst_shelf_sweep(karst_shelf *shelf);
