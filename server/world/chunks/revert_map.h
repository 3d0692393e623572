/* The parts of a revert, by place. A rollback can have a million of them, and every chunk within
 * its bounds has to know which are its own. Private to server/world. Off the loop. */
#pragma once

#include "server/world/core/reading.h"

typedef void karst_part_visitor(void *user, const karst_revert_part *part);

/* Visits, in any order, each part of the revert at `rev` that a search by box would find. */
bool karst_revert_visit(karst_reading *reading, uint64_t rev, const karst_search *search,
                        karst_part_visitor *visit, void *user, karst_error *err);

karst_cache *karst_revert_cache_new(karst_budget *budget);
