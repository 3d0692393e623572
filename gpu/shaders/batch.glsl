/* What every shader starts from: the batch's buffer, the method, and a chunk's region. */
#include "engine/mesh/math/layout.h"
#include "gpu/shaders/lanes.glsl"
#include "gpu/shaders/memory.h"

layout(constant_id = 0) const bool CUBES = false;
layout(constant_id = 1) const bool SHARP = false;
layout(constant_id = 2) const bool TEXEL_READS = false;

/* Views of the one buffer. Compilers take them to be apart, so no shader reaches one address through
 * two of them. */
layout(binding = 0, std430) buffer word_view { int words[]; };
layout(binding = 1, std430) buffer slot_view { ivec4 slots[]; };
layout(binding = 1, std430) buffer three_word_view { ivec3 short_slots[]; };
layout(binding = 2) uniform isamplerBuffer word_texels;
layout(binding = 3) uniform isamplerBuffer slot_texels;

/* These read what the host or an earlier dispatch wrote. */
int read_word(int slot, int word) {
    int at = slot * SLOT_WORDS + word;
    return TEXEL_READS ? texelFetch(word_texels, at).x : words[at];
}

ivec4 read_slot(int slot) {
    return TEXEL_READS ? texelFetch(slot_texels, slot) : slots[slot];
}

struct region {
    int at;
    int units;
    int material_bits;
};

region read_region(int chunk) {
    ivec4 slot = read_slot(CHUNKS_AT + chunk);
    return region(slot.x, slot.y, slot.z);
}

int low_bits(int value, int count) {
    return value & ((1 << count) - 1);
}
