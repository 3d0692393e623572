/* The rule for reverts. */
#include "engine/replay/undone.h"

#include <assert.h>

void karst_undone_add(karst_map *undone, uint64_t rev, const karst_revert *revert,
                      const void *tag) {
    assert(undone->key_size == sizeof rev && tag);
    if (karst_map_get(undone, &rev))
        return;
    for (size_t i = 0; i < revert->revs.count; i++) {
        const uint64_t *named = &revert->revs.items[i];
        if (*named < rev && !karst_map_get(undone, named))
            karst_map_put(undone, named, tag);
    }
}
