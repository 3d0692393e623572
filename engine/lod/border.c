/* Hashes a chunk's surface in 27 zones. Along each axis a zone is the first two samples, the last
 * two, or those between. What a chunk shares with a neighbour is a set of whole zones. */
#include "engine/lod/border.h"

#include "engine/volume/rows.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    LOW = 0,
    MIDDLE,
    HIGH,
};

typedef struct zones {
    const karst_kinds *kinds;
    const karst_chunk_rows *rows; /* NULL for a uniform chunk */
    uint64_t sums[KARST_NEIGHBOURHOOD];
} zones;

static uint64_t filling_of(const zones *self, uint8_t material) {
    return (material != KARST_AIR) + (karst_drained(material, &self->kinds->liquid) != KARST_AIR);
}

static uint64_t filling_at(const zones *self, karst_ivec3 at) {
    return filling_of(self, karst_rows_material(self->rows, at.y + SIDE * at.z, at.x));
}

static int third_of(int lower, int upper) {
    return upper <= 1 ? LOW : lower >= KARST_CHUNK_SIZE ? HIGH : MIDDLE;
}

static void add_edge(zones *self, karst_ivec3 at, int axis) {
    karst_ivec3 end = at;
    end.v[axis]++;
    uint64_t lower = filling_at(self, at), upper = filling_at(self, end);
    if (lower == upper)
        return;
    int zone = 0;
    uint64_t place = (uint64_t)axis << 4 | lower << 2 | upper;
    for (int along = 2; along >= 0; along--) {
        zone = 3 * zone + third_of(at.v[along], end.v[along]);
        place = place * KARST_CHUNK_SIZE + (uint64_t)(at.v[along] % KARST_CHUNK_SIZE);
    }
    self->sums[zone] +=
        karst_mix(place, karst_rows_crossing(self->rows, at.y + SIDE * at.z, axis, at.x));
}

static void add_edges(zones *self) {
    const uint64_t ends = 3 | (uint64_t)3 << KARST_CHUNK_SIZE;
    for (int z = 0; z < SIDE; z++) {
        for (int y = 0; y < SIDE; y++) {
            bool is_inner = third_of(y, y) == MIDDLE && third_of(z, z) == MIDDLE;
            for (int axis = 0; axis < 3; axis++) {
                uint64_t left = self->rows->edges[y + SIDE * z][axis] & (is_inner ? ends : ~0ull);
                while (left)
                    add_edge(self, karst_ivec3_of(karst_take_bit(&left), y, z), axis);
            }
        }
    }
}

/* Edges say where the filling changes, and the corners what it is where it does not. */
static void add_corners(zones *self, const karst_chunk *chunk) {
    for (int corner = 0; corner < KARST_CHILDREN; corner++) {
        karst_ivec3 at;
        int zone = 0;
        for (int axis = 2; axis >= 0; axis--) {
            at.v[axis] = corner >> axis & 1 ? KARST_CHUNK_SIZE : 0;
            zone = 3 * zone + (at.v[axis] ? HIGH : LOW);
        }
        self->sums[zone] +=
            self->rows ? filling_at(self, at) : filling_of(self, chunk->uniform_material);
    }
}

/* Along each axis in turn, the middle zone's hash becomes that of all three. */
static karst_border join_zones(zones *self) {
    for (int stride = 1; stride < KARST_NEIGHBOURHOOD; stride *= 3) {
        for (int zone = 0; zone < KARST_NEIGHBOURHOOD; zone++) {
            uint64_t *sum = &self->sums[zone];
            if (zone / stride % 3 == MIDDLE)
                *sum = karst_mix(karst_mix(karst_mix(0, sum[-stride]), *sum), sum[stride]);
        }
    }
    karst_border border;
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD; digit++)
        border.shared[digit] = (uint32_t)self->sums[digit];
    return border;
}

karst_border karst_border_of(const karst_chunk *chunk, const karst_kinds *kinds,
                             karst_arena *scratch) {
    karst_arena_mark mark = karst_arena_save(scratch);
    zones self = {kinds};
    if (!karst_chunk_is_uniform(chunk)) {
        karst_chunk_rows *rows = KARST_ARRAY(scratch, karst_chunk_rows, 1);
        karst_chunk_open(chunk, rows);
        self.rows = rows;
        add_edges(&self);
    }
    add_corners(&self, chunk);
    karst_arena_rewind(scratch, mark);
    return join_zones(&self);
}
