/* Finds the edges that hide a wall, and chooses the end to fill. The wall's face toward the other
 * end stays exact, so the aim is to fill the inside, and the same side all along one wall. */
#include "engine/lod/walls.h"

#include <assert.h>

enum {
    WINDOW_STEP =
        4, /* a finer lattice shows windows, and a coarser one has a row or two a storey */
    WINDOW_ROWS = 2,
    SHELTER_VOXELS = 32,
    MAX_SHELTER_REACH = 4,
    ROOF_SHELTER = 2, /* a roof counts for two walls */
    MORE_SHELTERED = 2,
    WAYS_ROUND_A_SPECK = 3, /* of the four */
};

/* The cosine between two faces' normals, below which they are a wall's and not a corner's. */
#define OPPOSED (-0.5)

/* How much more one face must point upward than the other, to be the top of a roof. */
#define ROOF_LEAN 0.5

typedef struct finder {
    karst_outline outline; /* with no sample filled yet */
    const karst_mask *ground;
} finder;

int karst_shelter_reach(int32_t step) {
    return KARST_CLAMP(SHELTER_VOXELS / step, 1, MAX_SHELTER_REACH);
}

/* Whether there is only air from a sample of air to its neighbour. */
static bool is_clear(const finder *self, karst_ivec3 at, karst_side side) {
    return !karst_mask_has(&self->outline.solid, karst_side_step(at, side)) &&
           !karst_outline_face(&self->outline, at, side);
}

/* How many of the four squares that share an edge have air along their other three sides. */
static int ways_round(const finder *self, karst_ivec3 low, karst_side along) {
    int ways = 0;
    for (int i = 0; i < KARST_SIDES; i++) {
        karst_side aside = karst_sides[i];
        ways += aside.axis != along.axis && is_clear(self, low, aside) &&
                is_clear(self, karst_side_step(low, aside), along) &&
                is_clear(self, karst_side_step(low, along), aside);
    }
    return ways;
}

static bool is_blocked_nearby(const finder *self, karst_ivec3 at, int axis, int direction) {
    karst_side side = {axis, direction};
    for (int left = karst_shelter_reach(self->outline.scan->lattice.step); left > 0; left--) {
        if (!is_clear(self, at, side))
            return true;
        at = karst_side_step(at, side);
    }
    return false;
}

/* How many walls, from 0 to 2, a sample of air has beside it along a level axis. */
static int walls_along(const finder *self, karst_ivec3 at, int axis) {
    return is_blocked_nearby(self, at, axis, -1) + is_blocked_nearby(self, at, axis, 1);
}

static int shelter_of(const finder *self, karst_ivec3 at) {
    return walls_along(self, at, 0) + walls_along(self, at, 2) +
           ROOF_SHELTER * is_blocked_nearby(self, at, 1, 1);
}

/* `faces` look at the lower and the upper of `ends`. */
static bool fills_upper_end(const finder *self, const karst_ivec3 ends[2],
                            const karst_scan_face *const faces[2]) {
    bool was_dug = karst_mask_has(self->ground, ends[1]);
    if (was_dug != karst_mask_has(self->ground, ends[0]))
        return was_dug;

    int lead = shelter_of(self, ends[1]) - shelter_of(self, ends[0]);
    if (__builtin_abs(lead) >= MORE_SHELTERED)
        return lead > 0;

    karst_vec3 across =
        karst_vec3_sub(karst_scan_face_normal(faces[1]), karst_scan_face_normal(faces[0]));
    if (fabs(across.y) > ROOF_LEAN)
        return across.y < 0;

    /* A wall in the open. The nearer end makes it thinnest, but changes sides along a slanting one,
     * which goes by a direction that no builder favours. */
    int32_t step = self->outline.scan->lattice.step;
    if (karst_scan_face_is_square(faces[0]) && karst_scan_face_is_square(faces[1]))
        return karst_scan_face_position(faces[0], step) + karst_scan_face_position(faces[1], step) >
               1;
    return karst_vec3_dot(across, karst_vec3_of(0.79, 0, 0.61)) < 0;
}

static karst_ivec3 lower_end(const finder *self, const karst_scan_face *face) {
    karst_ivec3 size = self->ground->size;
    int edge = (int)face->edge;
    return karst_ivec3_of(edge % size.x, edge / size.x % size.y, edge / size.x / size.y);
}

/* `rising` is the last face on its edge that looks at the upper end. */
static void close_edge(const finder *self, const karst_scan_face *rising, karst_mask *filled) {
    const karst_outline *outline = &self->outline;
    karst_side along = {rising->axis, 1};
    karst_ivec3 low = lower_end(self, rising);
    karst_ivec3 ends[2] = {low, karst_side_step(low, along)};
    if (karst_mask_has(&outline->solid, ends[0]) || karst_mask_has(&outline->solid, ends[1]))
        return;

    /* The edge may only graze a hilltop or a corner, or hit a speck. Those close nothing, since air
     * leads round them, and filling would raise a wart. */
    const karst_scan_face *faces[2] = {
        karst_outline_face(outline, ends[1], karst_side_opposite(along)), rising};
    assert(faces[0]); /* what is left for air was entered from air */
    bool is_wall =
        karst_vec3_dot(karst_scan_face_normal(faces[0]), karst_scan_face_normal(rising)) < OPPOSED;
    if (ways_round(self, low, along) >= (is_wall ? WAYS_ROUND_A_SPECK : 1))
        return;
    karst_ivec3 end = ends[fills_upper_end(self, ends, faces)];
    karst_mask_set(filled, end.x, end.y, end.z);
}

/* Fills a sample that is between two walls and just under a ceiling that an operation made.
 * Otherwise a row of edges through windows would take away a whole storey. */
static void fill_room(const finder *self, const karst_scan_face *ceiling, karst_mask *filled) {
    karst_ivec3 at = lower_end(self, ceiling);
    bool is_natural = !karst_mask_has(self->ground, at) &&
                      karst_mask_has(self->ground, karst_ivec3_of(at.x, at.y + 1, at.z));
    if (!is_natural && !karst_mask_has(&self->outline.solid, at) &&
        (walls_along(self, at, 0) == 2 || walls_along(self, at, 2) == 2))
        karst_mask_set(filled, at.x, at.y, at.z);
}

/* Whether an edge meets a surface, going either way. */
static bool has_face(const finder *self, karst_ivec3 low, karst_side along) {
    return karst_outline_face(&self->outline, low, along) ||
           karst_outline_face(&self->outline, karst_side_step(low, along),
                              karst_side_opposite(along));
}

/* Shuts a low opening in a wall, under an edge that meets its lintel. The piers between windows may
 * all fall between edges, which would leave a slot as long as the wall. */
static void shut_window(const finder *self, const karst_scan_face *lintel, karst_mask *filled) {
    const karst_mask *solid = &self->outline.solid;
    karst_side along = {lintel->axis, 1};
    karst_ivec3 top = lower_end(self, lintel), sill = top;
    for (sill.y--; !karst_mask_has(solid, sill) && is_clear(self, sill, along); sill.y--)
        if (top.y - sill.y > WINDOW_ROWS)
            return;
    if (!has_face(self, sill, along))
        return;
    bool is_in_wall[2] = {karst_mask_has(solid, top),
                          karst_mask_has(solid, karst_side_step(top, along))};
    for (karst_ivec3 low = sill; ++low.y < top.y;) {
        karst_ivec3 high = karst_side_step(low, along);
        bool fills_high = is_in_wall[0] != is_in_wall[1]
                              ? is_in_wall[1]
                              : shelter_of(self, high) > shelter_of(self, low);
        karst_ivec3 end = fills_high ? high : low;
        karst_mask_set(filled, end.x, end.y, end.z);
    }
}

static void index_faces(karst_outline *outline, karst_arena *arena) {
    const karst_scan *scan = outline->scan;
    size_t count = karst_lattice_count(&scan->lattice);
    for (int i = 0; i < KARST_SIDES; i++)
        outline->faces[i / 2][i % 2] = KARST_ZEROED(arena, uint32_t, count);
    for (uint32_t i = 0; i < scan->face_count; i++) {
        const karst_scan_face *face = &scan->faces[i];
        uint32_t *place = &outline->faces[face->axis][face->is_rising][face->edge];
        if (!*place || (face->offset > scan->faces[*place - 1].offset) == face->is_rising)
            *place = i + 1;
    }
}

static karst_mask solid_samples(const karst_scan *scan, const karst_mask *ground,
                                karst_arena *arena) {
    karst_mask solid = karst_mask_make(ground->size, arena);
    for (size_t row = 0; row < karst_mask_word_count(&solid); row++) {
        const uint8_t *materials = scan->materials + row * (size_t)solid.size.x;
        uint64_t ends = scan->ends.words[row];
        solid.words[row] = ground->words[row] & ~ends;
        while (ends) {
            int x = karst_take_bit(&ends);
            solid.words[row] |= (uint64_t)(materials[x] != KARST_AIR) << x;
        }
    }
    return solid;
}

karst_outline karst_outline_find(const karst_scan *scan, const karst_mask *ground,
                                 karst_arena *arena) {
    finder self = {{scan, solid_samples(scan, ground, arena)}, ground};
    index_faces(&self.outline, arena);

    /* Every edge is judged before any is filled, so their order does not matter. */
    karst_mask filled = karst_mask_make(ground->size, arena);
    for (uint32_t i = 0; i < scan->face_count; i++) {
        const karst_scan_face *face = &scan->faces[i];
        if (self.outline.faces[face->axis][face->is_rising][face->edge] != i + 1)
            continue;
        if (face->is_rising)
            close_edge(&self, face, &filled);
        if (face->axis != 1 && scan->lattice.step == WINDOW_STEP)
            shut_window(&self, face, &filled);
        if (face->axis == 1 && !face->is_rising && scan->lattice.step > WINDOW_STEP)
            fill_room(&self, face, &filled);
    }
    for (size_t row = 0; row < karst_mask_word_count(&filled); row++)
        self.outline.solid.words[row] |= filled.words[row];
    return self.outline;
}
