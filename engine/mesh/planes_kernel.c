/* Turns stored crossings into planes: positions on the mesh grid, and normals of one length. */
#include "engine/mesh/lanes.h"
#include "engine/mesh/surface.h"

#include "engine/mesh/math/integer.h"

enum {
    POSITION_BITS = 12,
    PART_BITS = 10,
};

FUNCTION lanes plane_of(lanes crossing) {
    triple normal;
    normal.v[1] = signed_field(crossing, POSITION_BITS, PART_BITS);
    normal.v[2] = signed_field(crossing, POSITION_BITS + PART_BITS, PART_BITS);
    normal.v[0] =
        KARST_NORMAL_SUM - greater(normal.v[1], -normal.v[1]) - greater(normal.v[2], -normal.v[2]);
    normal = unit_normal(normal);
    lanes steps = shift_rounded(bit_field(crossing, 0, POSITION_BITS), POSITION_BITS - GRID_BITS);
    steps = greater(lesser(steps, all_lanes(GRID - 1)), all_lanes(1));
    return steps | normal.v[0] << GRID_BITS | (normal.v[1] & 0xff) << 16 |
           shift_up(normal.v[2], 24);
}

void KARST_KERNEL(karst_make_planes)(const karst_crossing *crossings, uint32_t count,
                                     uint32_t *planes) {
    uint32_t done = 0;
    for (; done + LANES <= count; done += LANES)
        store_lanes(planes + done, plane_of(load_lanes(crossings + done)));
    if (done < count) {
        lanes last = {0};
        memcpy(&last, crossings + done, (count - done) * sizeof *crossings);
        store_lanes(planes + done, plane_of(last));
    }
}
