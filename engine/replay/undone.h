/* Which operations of a log are undone. The rule: an operation is undone if a later revert names
 * it, and that revert is not itself undone. */
#pragma once

#include "engine/base/map.h"
#include "engine/ops/history/revert.h"

/* Notes what the revert at `rev` undoes, in a map from revisions (uint64_t) to the `tag` of the
 * newest revert that undoes each. Give the reverts from the newest to the oldest. */
void karst_undone_add(karst_map *undone, uint64_t rev, const karst_revert *revert, const void *tag);
