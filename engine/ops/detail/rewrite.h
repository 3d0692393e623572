/* Changes single samples of a block all at once, and gives their edges fitting crossings. */
#pragma once

#include "engine/volume/block.h"

typedef struct karst_sample_change {
    size_t index; /* not on the block's border */
    uint8_t material;
} karst_sample_change;

void karst_rewrite_samples(karst_block *block, const karst_sample_change *changes, size_t count,
                           karst_engine *engine);
