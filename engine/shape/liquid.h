/* Liquids in a block: taking them out, so that other work finds open space, and putting them back.
 *
 *     karst_block wet = karst_block_drain(block, liquids, engine);
 *     change the block
 *     karst_block_refill(block, &wet, liquids, engine);
 *
 * None of this moves the surface of a solid. `liquids` may be NULL, for none. */
#pragma once

#include "engine/shape/shape.h"

/* Whether the block holds any of them. */
bool karst_block_is_wet(const karst_block *block, const karst_material_set *liquids,
                        karst_engine *engine);

/* Turns them to air. Returns the block as it was, from the engine's scratch. */
karst_block karst_block_drain(karst_block *block, const karst_material_set *liquids,
                              karst_engine *engine);

/* Puts back those of `wet`, which has the same lattice, wherever the block has air. */
void karst_block_refill(karst_block *block, const karst_block *wet,
                        const karst_material_set *liquids, karst_engine *engine);

/* The next two follow a refill, and fill samples that were solid in `wet` and are air now. This
 * one fills all of them up to a world height. */
void karst_block_backfill(karst_block *block, const karst_block *wet,
                          const karst_material_set *liquids, uint8_t material, double level,
                          karst_engine *engine);

/* Each body of liquid within `part` runs into those that are joined to it, up to its own top. */
void karst_block_seep(karst_block *block, const karst_block *wet, const karst_material_set *liquids,
                      const karst_lattice *part, karst_engine *engine);
