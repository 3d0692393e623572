/* Numbers the vertices of a region as its chunks go by, so that neighbours share theirs. It
 * remembers only those on chunk borders, and only for two layers of chunks. */
#pragma once

#include "engine/base/map.h"
#include "protocol/mesh/model.h"

typedef struct karst_welder {
    uint32_t count;
    karst_map layer, layer_before;
} karst_welder;

karst_welder karst_welder_make(void);
void karst_welder_free(karst_welder *welder);

/* The number of an equal vertex in an earlier chunk, or else the next one unused. */
uint32_t karst_welder_number(karst_welder *welder, const karst_model_vertex *vertex);

/* No chunk after this call touches one from before the last call. */
void karst_welder_next_layer(karst_welder *welder);

size_t karst_welder_size_bytes(const karst_welder *welder);
