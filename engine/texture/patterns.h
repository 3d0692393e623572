/* The patterns, each a function of a point in its tile. Private to this folder. */
#pragma once

#include "engine/texture/texture.h"

typedef struct karst_pattern_type {
    const char *name;
    karst_texel (*at)(double u, double v); /* each from 0 to 1; v runs down */
    double tile;
    const char *words; /* that ask for it besides its name */
} karst_pattern_type;

extern const karst_pattern_type karst_pattern_types[KARST_PATTERNS];
