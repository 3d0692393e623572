/* Liquids in a coarse block. The ground is made as if they were air, and they are put back into the
 * air that it leaves, so a lake has the bed that it would have if it were dry. */
#pragma once

#include "engine/lod/scan.h"

/* Brings the liquids of a block into line with a scan of fine chunks that held those alone. The
 * block is then fit only for karst_block_refill(), since its solids are not kept. */
void karst_patch_liquids(const karst_scan *scan, const karst_material_set *liquids,
                         karst_block *wet, karst_arena *scratch);
