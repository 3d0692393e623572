/* Following a store that other daemons write to as well. Private to server/world. */
#pragma once

#include "server/world/core/internal.h"

typedef struct karst_follower karst_follower;

karst_follower *karst_follower_start(karst_worlds *worlds);

/* Looks at every watched world, whether or not a notice has come. If the last look is overdue, the
 * daemon stops being ready, and the requests that wait are refused. */
void karst_follower_poll(karst_follower *follower);

/* The first comes before the pool closes, and the second, which takes NULL, after. */
void karst_follower_stop(karst_follower *follower);
void karst_follower_free(karst_follower *follower);
