/* The one rule of Hermite CSG: which crossing an edge keeps when a solid covers one of its ends. */
#pragma once

#include "engine/shape/shape.h"

static inline uint8_t karst_painted(uint8_t material, uint8_t paint,
                                    const karst_material_set *only) {
    return !only || karst_material_set_has(only, material) ? paint : material;
}

/* `inner` and `outer` are the differing materials that the covered and the other end had, with
 * `old` between them; `cut` is where the solid ends.
 *
 * Painted, the edge has three stretches, and can store only one border. If the middle stretch goes
 * with neither end, it counts as solid, so that adding never shrinks and digging never grows. Where
 * a solid ends up beside a liquid or air, the border is the one that it would have with no liquid.
 */
static inline karst_crossing karst_merge_crossings(karst_crossing old, karst_crossing cut,
                                                   bool starts_inside, uint8_t inner, uint8_t outer,
                                                   uint8_t paint, const karst_material_set *only,
                                                   const karst_material_set *liquids) {
    int32_t lead = karst_crossing_steps(cut) - karst_crossing_steps(old);
    bool reaches_past = starts_inside ? lead > 0 : lead < 0;
    karst_crossing near = reaches_past ? old : cut;
    karst_crossing far = reaches_past ? cut : old;
    uint8_t first = karst_painted(inner, paint, only);
    uint8_t middle = reaches_past ? karst_painted(outer, paint, only) : inner;
    if (liquids && !karst_drained(first, liquids) != !karst_drained(outer, liquids)) {
        first = karst_drained(first, liquids);
        middle = karst_drained(middle, liquids);
        outer = karst_drained(outer, liquids);
        if (karst_drained(inner, liquids) == outer)
            return cut;
    }
    if (middle == first || middle == outer)
        return middle == first ? far : near;
    return first == KARST_AIR ? near : outer == KARST_AIR ? far : old;
}
