/* A chunk's props, in the form that a game gets. */
#pragma once

#include "clients/c/include/karst.h"
#include "engine/props/props.h"

/* One block, to free(). Any thread. */
karst_prop_list *karst_prop_list_make(const karst_chunk *chunk, const karst_definition *definition,
                                      karst_engine *engine);

/* Equal for equal lists, and 0 only for an empty one. */
uint64_t karst_prop_list_digest(const karst_prop_list *list);
