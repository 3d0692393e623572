/* Draws a spot in each square of each kind, and looks down the chunk's column there for ground.
 *
 * A spot has at most one prop in each storey, which is the height of a fine chunk. Its id comes
 * from the square and the storey, so it needs no neighbouring chunk, and hardly the exact height.
 */
#include "engine/props/props.h"

#include "engine/math/functions.h"
#include "engine/volume/rows.h"

enum {
    SIDE = KARST_CHUNK_SIDE,
    LEAST_COARSE_SPACING = 2, /* in samples; closer spots are thinned */
    ID_BITS = 53,
};

/* What is drawn for each square. */
enum {
    DRAW_CHANCE,
    DRAW_X,
    DRAW_Z,
    DRAW_TURN,
    DRAW_SCALE,
    DRAW_RANDOM,
    DRAW_ID,
};

/* How far under a prop's own plane the ground may be at the columns around it, in samples. */
#define MOST_OVERHANG 0.5

typedef struct placing {
    const karst_definition *definition;
    karst_chunk_rows rows;
    karst_lattice lattice;
    double per_step;            /* exact, since a step is a power of two */
    uint32_t faces[SIDE][SIDE]; /* by z and x: a bit for each owned y with a crossing above it */
    karst_placed_props found;

    /* Of the kind in hand. */
    const karst_prop_kind *kind;
    uint64_t seed;
    karst_material_set on, under;
    const uint64_t *ground; /* by row: all but air, and the liquids that it cannot stand on */
    uint64_t drained[KARST_CHUNK_ROWS]; /* holds those, if the chunk may have such a liquid */
    double least_upright, most_upright; /* a normal's y */
    bool reads_slope;
} placing;

/* A place on a map, and the ground there. Lengths are in samples from the lattice's corner. */
typedef struct spot {
    uint64_t square;
    double world_x, world_z, x, z;
    double y;
    karst_vec3 normal;
} spot;

static double draw(uint64_t square, int what) {
    return karst_unit_random(karst_mix(square, (uint64_t)what));
}

/* Leaves out the borders between layers of ground, unless some kind may stand on one. */
static void find_faces(placing *self) {
    memset(self->faces, 0, sizeof self->faces);
    bool is_air_only = true;
    for (size_t i = 0; i < self->definition->props.count; i++)
        is_air_only &= !self->definition->props.items[i].under;
    for (int z = 1; z < SIDE; z++) {
        for (int y = 1; y <= KARST_CHUNK_SIZE; y++) {
            int row = y + SIDE * z;
            uint64_t buried = is_air_only ? self->rows.solid[row + 1] : 0;
            for (uint64_t left = self->rows.edges[row][1] & ~buried; left;)
                self->faces[z][karst_take_bit(&left)] |= 1u << (y - 1);
        }
    }
}

/* ---- The ground ---- */

static uint8_t material_at(const placing *self, int x, int y, int z) {
    return karst_rows_material(&self->rows, y + SIDE * z, x);
}

/* Whether the edge up from a sample, which has a crossing, suits the kind. If so, gives the normal
 * there, and the height of that plane at the spot. */
static inline __attribute__((always_inline)) bool read_face(const placing *self, int x, int y,
                                                            int z, spot *at) {
    bool is_covered = self->rows.solid[y + 1 + SIDE * z] >> x & 1;
    uint8_t above = is_covered ? material_at(self, x, y + 1, z) : KARST_AIR;
    if (!karst_material_set_has(&self->under, above) ||
        !karst_material_set_has(&self->on, material_at(self, x, y, z)))
        return false;
    karst_crossing crossing = karst_rows_crossing(&self->rows, y + SIDE * z, 1, x);
    karst_vec3 normal = at->normal = karst_crossing_normal(crossing, 1);
    if (normal.y < self->least_upright || normal.y > self->most_upright)
        return false;
    at->y = y + karst_crossing_position(crossing) -
            (normal.x * (at->x - x) + normal.z * (at->z - z)) / normal.y;
    return true;
}

static double plane_height(const spot *at, int x, int z) {
    return at->y - (at->normal.x * (x - at->x) + at->normal.z * (z - at->z)) / at->normal.y;
}

static bool is_ground(const placing *self, int x, int y, int z) {
    return self->ground[y + SIDE * z] >> x & 1;
}

/* False past the brink of a cliff or a pit. */
static bool is_supported(const placing *self, const spot *at) {
#pragma GCC unroll 4
    for (int corner = 0; corner < 4; corner++) {
        int x = (int)at->x + corner % 2, z = (int)at->z + corner / 2;
        double y = plane_height(at, x, z) - MOST_OVERHANG;
        if (y >= 0 && y < SIDE && !is_ground(self, x, (int)y, z))
            return false;
    }
    return true;
}

/* The y of a sample in a column that has ground under open space, near `height`; or -1. */
static int face_near(const placing *self, int x, int z, double height) {
    int middle = (int)floor(KARST_CLAMP(height, -2, SIDE));
    const int order[] = {middle, middle - 1, middle + 1};
    for (size_t i = 0; i < KARST_COUNT(order); i++) {
        int y = order[i];
        if (y >= 0 && y < SIDE - 1 && self->rows.edges[y + SIDE * z][1] >> x & 1 &&
            is_ground(self, x, y, z) && !is_ground(self, x, y + 1, z))
            return y;
    }
    return -1;
}

/* A coarse chunk cannot tell what lies between its columns. So it keeps a prop only if all four
 * around it would take one, and stands it on a curve through them. */
static bool settle_between(const placing *self, spot *at) {
    double height = 0, total = 0;
    for (int corner = 0; corner < 4; corner++) {
        int x = (int)at->x + corner % 2, z = (int)at->z + corner / 2;
        double expected = plane_height(at, x, z);
        int y = face_near(self, x, z, expected);
        if (y < 0 && (expected < 1 || expected > SIDE - 2))
            continue;
        spot there = *at;
        if (y < 0 || !read_face(self, x, y, z, &there))
            return false;
        double weight = (1 - fabs(at->x - x)) * (1 - fabs(at->z - z));
        height += weight * (there.y + plane_height(&there, x, z)) / 2;
        total += weight;
    }
    at->y = total > 0 ? height / total : at->y;
    return true;
}

/* ---- Spots ---- */

static bool meets_conditions(const placing *self, const spot *at, double world_y) {
    const karst_prop_kind *kind = self->kind;
    if (world_y < kind->min_height || world_y > kind->max_height)
        return false;
    if (!kind->where)
        return true;
    double variables[KARST_PROP_VARIABLES] = {at->world_x, world_y, at->world_z,
                                              draw(at->square, DRAW_RANDOM)};
    if (self->reads_slope) {
        double across = sqrt(at->normal.x * at->normal.x + at->normal.z * at->normal.z);
        variables[KARST_PROP_SLOPE] = karst_atan2(across, at->normal.y) * (180 / KARST_PI);
    }
    return fabs(karst_expr_evaluate(kind->where, variables, self->definition->seed, NULL)) > 0;
}

static void add_prop(placing *self, const spot *at, double world_y, int32_t storey) {
    const karst_prop_kind *kind = self->kind;
    karst_placed_props *found = &self->found;
    if (found->count == found->capacity)
        found->items =
            karst_grow(found->items, &found->capacity, found->count + 1, sizeof *found->items);
    found->items[found->count++] = (karst_placed_prop){
        .id = karst_mix(karst_mix(at->square, DRAW_ID), (uint32_t)storey) >> (64 - ID_BITS),
        .kind = (uint32_t)(kind - self->definition->props.items),
        .position = karst_vec3_of(at->world_x, world_y, at->world_z),
        .normal = at->normal,
        .turn = kind->turn * (2 * draw(at->square, DRAW_TURN) - 1) + 0.0, /* never -0 */
        .scale =
            kind->min_scale + (kind->max_scale - kind->min_scale) * draw(at->square, DRAW_SCALE)};
}

/* Goes down the column that is nearest to the spot. */
static void place_in_column(placing *self, spot *at) {
    const karst_lattice *lattice = &self->lattice;
    int x = (int)(at->x + 0.5), z = (int)(at->z + 0.5);
    int32_t taken = INT32_MAX;
    for (uint32_t left = self->faces[z][x]; left;) {
        int y = KARST_CHUNK_SIZE - __builtin_clz(left);
        left ^= 1u << (y - 1);
        if (!read_face(self, x, y, z, at) ||
            !(lattice->step == 1 ? is_supported(self, at) : settle_between(self, at)))
            continue;
        double world_y = lattice->origin.y + at->y * lattice->step;
        int32_t storey = karst_floor_div(lattice->step == 1 ? lattice->origin.y + y
                                                            : karst_floor_coordinate(world_y),
                                         KARST_CHUNK_SIZE);
        if (storey != taken && meets_conditions(self, at, world_y)) {
            add_prop(self, at, world_y, storey);
            taken = storey;
        }
    }
}

/* Of a block of 2^thinning squares a side, one lasts: that of one of its quarters. So each level's
 * spots are among those of the level before. */
static void place_in_block(placing *self, int32_t x, int32_t z, int thinning) {
    const karst_prop_kind *kind = self->kind;
    for (; thinning > 0; thinning--) {
        uint64_t quarter = karst_mix_position(self->seed, x, thinning, z);
        x = 2 * x + (int32_t)(quarter & 1);
        z = 2 * z + (int32_t)(quarter >> 1 & 1);
    }
    spot at = {karst_mix_position(self->seed, x, 0, z)};
    if (kind->chance < 1 && draw(at.square, DRAW_CHANCE) >= kind->chance)
        return;
    at.world_x = (x + 0.5 + kind->jitter * (draw(at.square, DRAW_X) - 0.5)) * kind->spacing;
    at.world_z = (z + 0.5 + kind->jitter * (draw(at.square, DRAW_Z) - 0.5)) * kind->spacing;

    /* Who owns the spot is told in the world's coordinates, where nothing has been rounded. */
    const karst_lattice *lattice = &self->lattice;
    double first_x = lattice->origin.x + lattice->step, first_z = lattice->origin.z + lattice->step;
    double side = KARST_CHUNK_SIZE * lattice->step, last = KARST_CHUNK_SIZE + 1 - 0x1p-20;
    if (at.world_x < first_x || at.world_x >= first_x + side || at.world_z < first_z ||
        at.world_z >= first_z + side)
        return;
    at.x = KARST_MIN((at.world_x - lattice->origin.x) * self->per_step, last);
    at.z = KARST_MIN((at.world_z - lattice->origin.z) * self->per_step, last);
    place_in_column(self, &at);
}

static double upright_at(double degrees) {
    double sine, cosine;
    karst_sincos_degrees(degrees, &sine, &cosine);
    return cosine;
}

static void take_kind(placing *self, const karst_prop_kind *kind) {
    const karst_definition *definition = self->definition;
    karst_material_set ground =
        karst_material_set_less(karst_material_set_solid(), &definition->kinds.liquid);
    self->kind = kind;
    self->seed = karst_mix(karst_mix(definition->seed, kind->seed),
                           karst_checksum(kind->name, strlen(kind->name)));
    self->under = kind->under ? *kind->under : (karst_material_set){{1}};
    self->on = karst_material_set_less(kind->on ? *kind->on : ground, &(karst_material_set){{1}});
    self->reads_slope = kind->where && karst_expr_reads(kind->where, KARST_PROP_SLOPE);
    self->least_upright = upright_at(kind->max_slope);
    self->most_upright = kind->min_slope > 0 ? upright_at(kind->min_slope) : INFINITY;
}

static void find_ground(placing *self) {
    karst_material_set open = karst_materials_of_planes(
        self->rows.plane_bits, karst_material_set_less(self->definition->kinds.liquid, &self->on));
    self->ground = self->rows.solid;
    if (karst_material_set_is_empty(&open))
        return;
    karst_rows_select(&self->rows, &open, self->drained);
    for (int row = 0; row < KARST_CHUNK_ROWS; row++)
        self->drained[row] ^= self->rows.solid[row];
    self->ground = self->drained;
}

static void place_kind(placing *self, const karst_prop_kind *kind) {
    take_kind(self, kind);
    karst_material_set present = karst_materials_of_planes(self->rows.plane_bits, self->on);
    if (karst_material_set_is_empty(&present))
        return;
    find_ground(self);
    int32_t step = self->lattice.step;
    int thinning = 0;
    double side = kind->spacing;
    for (; step > 1 && side < LEAST_COARSE_SPACING * step; side *= 2)
        thinning++;
    karst_box box = karst_lattice_box(&self->lattice);
    int32_t first_x = (int32_t)floor(box.min.x / side), last_x = (int32_t)floor(box.max.x / side);
    int32_t first_z = (int32_t)floor(box.min.z / side), last_z = (int32_t)floor(box.max.z / side);
    for (int32_t z = first_z; z <= last_z; z++) {
        for (int32_t x = first_x; x <= last_x; x++)
            place_in_block(self, x, z, thinning);
    }
}

karst_placed_props karst_chunk_props(const karst_chunk *chunk, const karst_definition *definition,
                                     karst_engine *engine) {
    if (karst_chunk_is_uniform(chunk) || definition->props.count == 0)
        return (karst_placed_props){0};
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    placing *self = KARST_ARRAY(&engine->scratch, placing, 1);
    self->definition = definition;
    self->lattice = karst_chunk_lattice(chunk->key);
    self->per_step = 1.0 / self->lattice.step;
    self->found = (karst_placed_props){0};
    karst_chunk_open(chunk, &self->rows);
    find_faces(self);
    for (size_t i = 0; i < definition->props.count; i++) {
        if (chunk->key.lod <= definition->props.items[i].max_lod)
            place_kind(self, &definition->props.items[i]);
    }
    karst_placed_props found = self->found;
    karst_arena_rewind(&engine->scratch, mark);
    return found;
}
