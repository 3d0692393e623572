/* Fills a solid straight into a packed chunk: the usual edit, without the trip through a block. */
#pragma once

#include "engine/shape/shape.h"
#include "engine/volume/chunk.h"

/* The chunk that unpacking, karst_fill() with no `only`, and packing would give, as a new
 * reference: `chunk` itself if nothing changes. */
typedef const karst_chunk *karst_stamper(const karst_chunk *chunk, karst_shape *shape,
                                         uint8_t material, const karst_clip *clips,
                                         karst_engine *engine);
KARST_KERNEL_DECLARE(karst_stamper, karst_stamp);
