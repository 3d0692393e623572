/* Gives the scanned samples of a coarse block their materials, and their edges crossings. An edge
 * from solid to air takes the face nearest the air, so a cavity along it fills. */
#include "engine/lod/patch.h"

#include "engine/lod/coarse.h"
#include "engine/lod/walls.h"

#include <assert.h>

/* In voxels: how far a wall that is square to an edge reaches past the sample that stands for it,
 * and how near a fine face must be to the base's crossing for that to stay. */
#define WALL_BACK 0.5
#define SAME_PLACE 0.125

typedef struct patcher {
    karst_outline outline;
    karst_block *block;
    karst_ivec3 offset; /* from the scan's indices to the block's */
    uint8_t *before;    /* the block's materials, as they were */
} patcher;

int karst_patch_margin(int32_t step) {
    /* To the far end of its edges, the shelter around that, and the marks that end there. */
    return 1 + karst_shelter_reach(step) + 1;
}

static karst_ivec3 in_block(const patcher *self, karst_ivec3 at) {
    return karst_ivec3_add(at, self->offset);
}

static bool block_has(const patcher *self, karst_ivec3 at) {
    return karst_size_holds(self->block->lattice.size, in_block(self, at));
}

static size_t block_index(const patcher *self, karst_ivec3 at) {
    return karst_index_at(&self->block->lattice, in_block(self, at));
}

static karst_crossing *crossing_on(const patcher *self, karst_ivec3 at, karst_side side) {
    return &self->block->crossings[side.axis][block_index(self, karst_side_edge(at, side))];
}

/* Whether the block had solid at the sample and air on that side. */
static bool had_surface(const patcher *self, karst_ivec3 at, karst_side side) {
    return self->before[block_index(self, at)] != KARST_AIR &&
           self->before[block_index(self, karst_side_step(at, side))] == KARST_AIR;
}

/* The face on the parallel edge one step aside, or NULL. */
static const karst_scan_face *face_alongside(const patcher *self, karst_ivec3 at, karst_side side,
                                             karst_side aside) {
    return aside.axis == side.axis
               ? NULL
               : karst_outline_face(&self->outline, karst_side_step(at, aside), side);
}

/* Whether all that is new on the edge from a solid sample is one small thing in the air. Joining it
 * to the ground would raise a spike up to a step high. */
static bool is_stray(const patcher *self, karst_ivec3 at, karst_side side,
                     const karst_scan_face *face) {
    int32_t step = self->block->lattice.step;
    if (step <= 1 << KARST_COARSE_CLOSED_LOD || !had_surface(self, at, side) ||
        !karst_outline_face(&self->outline, karst_side_step(at, side), karst_side_opposite(side)))
        return false;
    double old = karst_crossing_position(*crossing_on(self, at, side));
    if ((karst_scan_face_position(face, step) - old) * side.direction <= 0)
        return false;
    for (int i = 0; i < KARST_SIDES; i++)
        if (face_alongside(self, karst_side_step(at, side), karst_side_opposite(side),
                           karst_sides[i]))
            return false;
    return true;
}

/* The face that bounds a solid sample on a side that has air, or NULL. */
static const karst_scan_face *bounding_face(const patcher *self, karst_ivec3 at, karst_side side) {
    const karst_scan_face *face = karst_outline_face(&self->outline, at, side);
    return face && !is_stray(self, at, side, face) ? face : NULL;
}

/* That of a face on a filled sample's edges, or else alongside them. There is always one. */
static uint8_t filling_material(const patcher *self, karst_ivec3 at) {
    const karst_scan_face *face = NULL;
    for (int i = 0; i < KARST_SIDES && !face; i++)
        face = karst_outline_face(&self->outline, karst_side_step(at, karst_sides[i]),
                                  karst_side_opposite(karst_sides[i]));
    for (int i = 0; i < KARST_SIDES * KARST_SIDES && !face; i++) {
        karst_side side = karst_sides[i / KARST_SIDES], aside = karst_sides[i % KARST_SIDES];
        face = face_alongside(self, at, side, aside);
        if (!face)
            face =
                face_alongside(self, karst_side_step(at, side), karst_side_opposite(side), aside);
    }
    assert(face);
    return face->material;
}

static uint8_t material_of(const patcher *self, karst_ivec3 at) {
    const karst_outline *outline = &self->outline;
    const karst_scan *scan = outline->scan;
    if (!karst_mask_has(&outline->solid, at))
        return KARST_AIR;
    uint8_t old = self->before[block_index(self, at)];
    for (int i = 0; i < KARST_SIDES; i++) {
        karst_ivec3 next = karst_side_step(at, karst_sides[i]);
        if (!block_has(self, next) || karst_mask_has(&outline->solid, next))
            continue;
        const karst_scan_face *face = bounding_face(self, at, karst_sides[i]);
        if (face)
            return face->material;
        if (had_surface(self, at, karst_sides[i]))
            return old;
    }
    uint8_t fine = scan->materials[karst_lattice_index(&scan->lattice, at.x, at.y, at.z)];
    if (fine != KARST_AIR && (old == KARST_AIR || karst_mask_has(&scan->inside, at)))
        return fine;
    return old != KARST_AIR ? old : filling_material(self, at);
}

/* The crossing at a distance from a sample, in steps, with a normal that points toward the air. */
static karst_crossing crossing_at(karst_side side, double distance, karst_vec3 normal) {
    return karst_crossing_make(side.axis, side.direction > 0 ? distance : 1 - distance,
                               karst_vec3_scale(normal, side.direction));
}

/* How far a face is, in steps, from the end of its edge that it looks away from. */
static double distance_to(const patcher *self, const karst_scan_face *face) {
    double position = karst_scan_face_position(face, self->block->lattice.step);
    return face->is_rising ? position : 1 - position;
}

/* Finds the crossing on a side of a filled sample that faces away from its wall. These lie on one
 * plane behind the wall's far face, deep enough to hold every sample that the wall fills, so that
 * the wall is flat on both sides. */
static bool find_back(const patcher *self, karst_ivec3 at, karst_side back, karst_crossing *out) {
    double nearest = 1;
    for (int i = 0; i < KARST_SIDES; i++) {
        karst_side side = karst_sides[i];
        const karst_scan_face *face = karst_outline_face(&self->outline, at, side);
        if (!face || karst_mask_has(&self->outline.solid, karst_side_step(at, side)))
            continue;
        karst_vec3 normal = karst_scan_face_normal(face);
        double depth = distance_to(self, face) * fabs(normal.v[side.axis]);
        double thickness =
            karst_scan_face_is_square(face)
                ? depth + WALL_BACK / self->block->lattice.step
                : KARST_MAX(fabs(normal.x), KARST_MAX(fabs(normal.y), fabs(normal.z)));
        double descent = -normal.v[back.axis] * back.direction;
        if (thickness - depth >= nearest * descent || descent <= 0)
            continue;
        nearest = (thickness - depth) / descent;
        *out = crossing_at(back, nearest, karst_vec3_scale(normal, -1));
    }
    return nearest < 1;
}

/* Carries on the face of an edge alongside, as over a window. With none, the solid ends halfway. */
static karst_crossing carry_across(const patcher *self, karst_ivec3 at, karst_side side) {
    for (int i = 0; i < KARST_SIDES; i++) {
        karst_side aside = karst_sides[i];
        const karst_scan_face *face = face_alongside(self, at, side, aside);
        if (!face)
            continue;
        karst_vec3 normal = karst_scan_face_normal(face);
        double distance = distance_to(self, face) +
                          normal.v[aside.axis] * aside.direction / fabs(normal.v[side.axis]);
        if (distance > 0 && distance < 1)
            return crossing_at(side, distance, normal);
    }
    return KARST_CROSSING_MIDDLE;
}

static int32_t round_part(int32_t part, int32_t most) {
    int32_t grain = KARST_COARSE_NORMAL_GRAIN;
    int32_t size = KARST_MIN((__builtin_abs(part) + grain / 2) / grain * grain, most);
    return part < 0 ? -size : size;
}

static karst_crossing round_slanting(karst_crossing crossing) {
    if (karst_crossing_w(crossing) == KARST_NORMAL_SUM)
        return crossing;
    int32_t grain = KARST_COARSE_STEPS_GRAIN;
    int32_t u = round_part(karst_crossing_u(crossing), KARST_NORMAL_SUM);
    int32_t v = round_part(karst_crossing_v(crossing), KARST_NORMAL_SUM - __builtin_abs(u));
    return karst_crossing_pack(karst_crossing_steps(crossing) / grain * grain + grain / 2, u, v);
}

/* The crossing between a solid sample and the air on one side. The base's stays wherever the fine
 * terrain bears it out, so that ground within an operation's bounds does not shift. */
static karst_crossing surface_on(const patcher *self, karst_ivec3 at, karst_side side) {
    int32_t step = self->block->lattice.step;
    const karst_scan_face *face = bounding_face(self, at, side);
    if (had_surface(self, at, side)) {
        karst_crossing old = *crossing_on(self, at, side);
        if (!face ||
            fabs(karst_scan_face_position(face, step) - karst_crossing_position(old)) * step <=
                SAME_PLACE)
            return old;
    }
    karst_crossing back = 0;
    if (!face)
        return round_slanting(find_back(self, at, side, &back) ? back
                                                               : carry_across(self, at, side));
    return round_slanting(
        karst_crossing_pack(karst_crossing_quantize(karst_scan_face_position(face, step)),
                            karst_crossing_u(face->crossing), karst_crossing_v(face->crossing)));
}

static void write_material(const patcher *self, karst_ivec3 at) {
    self->block->materials[block_index(self, at)] = material_of(self, at);
}

/* Writes each edge of a scanned sample, but leaves one that two of them share to the lower. */
static void write_crossings(const patcher *self, karst_ivec3 at) {
    const uint8_t *materials = self->block->materials;
    size_t index = block_index(self, at);
    for (int i = 0; i < KARST_SIDES; i++) {
        karst_side side = karst_sides[i];
        karst_ivec3 next = karst_side_step(at, side);
        if (!block_has(self, next))
            continue;
        size_t other = block_index(self, next);
        if (materials[index] == materials[other] ||
            (side.direction < 0 && karst_mask_has(&self->outline.scan->ends, next)))
            continue;
        karst_crossing *crossing = crossing_on(self, at, side);
        if (materials[other] == KARST_AIR)
            *crossing = surface_on(self, at, side);
        else if (materials[index] == KARST_AIR)
            *crossing = surface_on(self, next, karst_side_opposite(side));
        else if (materials[index] != self->before[index] || materials[other] != self->before[other])
            *crossing = KARST_CROSSING_MIDDLE;
    }
}

static void each_scanned(const patcher *self, void (*visit)(const patcher *, karst_ivec3)) {
    const karst_mask *ends = &self->outline.scan->ends;
    for (int z = 0; z < ends->size.z; z++) {
        for (int y = 0; y < ends->size.y; y++) {
            for (uint64_t bits = *karst_mask_row(ends, y, z); bits;) {
                karst_ivec3 at = karst_ivec3_of(karst_take_bit(&bits), y, z);
                if (block_has(self, at))
                    visit(self, at);
            }
        }
    }
}

void karst_patch_apply(const karst_scan *scan, const karst_mask *ground, karst_block *block,
                       karst_arena *scratch) {
    karst_arena_mark mark = karst_arena_save(scratch);
    patcher self = {
        karst_outline_find(scan, ground, scratch),
        block,
        karst_lattice_offset(&block->lattice, &scan->lattice),
        karst_arena_copy(scratch, block->materials, karst_lattice_count(&block->lattice)),
    };
    each_scanned(&self, write_material);
    each_scanned(&self, write_crossings);
    karst_arena_rewind(scratch, mark);
}
