/* Copying a box from one block or chunk to another, and closing the seam around it. */
#include "engine/volume/graft.h"

typedef struct graft {
    karst_block *block;
    const karst_block *donor;
    karst_box box;
} graft;

/* Whether a block has a surface on the edge, with air on the same side as between `ends`. */
static bool has_fitting_surface(const karst_block *block, size_t index, size_t next,
                                const uint8_t ends[2]) {
    uint8_t lower = block->materials[index], upper = block->materials[next];
    return lower != upper && (lower == KARST_AIR) == (ends[0] == KARST_AIR) &&
           (upper == KARST_AIR) == (ends[1] == KARST_AIR);
}

static void graft_edge(const graft *self, size_t index, karst_ivec3 start, int axis) {
    karst_block *block = self->block;
    int32_t step = block->lattice.step;
    karst_ivec3 end = start;
    end.v[axis] += step;
    bool has_start = karst_box_has(self->box, start), has_end = karst_box_has(self->box, end);
    size_t next = index + karst_lattice_stride(&block->lattice, axis);
    uint8_t ends[2] = {(has_start ? self->donor : block)->materials[index],
                       (has_end ? self->donor : block)->materials[next]};
    if ((!has_start && !has_end) || ends[0] == ends[1])
        return;
    if (has_fitting_surface(self->donor, index, next, ends)) {
        block->crossings[axis][index] = self->donor->crossings[axis][index];
    } else if (!has_fitting_surface(block, index, next, ends)) {
        double face = has_start ? self->box.max.v[axis] + 0.5 : self->box.min.v[axis] - 0.5;
        block->crossings[axis][index] =
            karst_crossing_pack(karst_crossing_quantize((face - start.v[axis]) / step), 0, 0);
    }
}

/* Edges leave upward, so when a sample's turn ends nothing more needs its old material. */
static void graft_sample(const graft *self, karst_ivec3 at) {
    const karst_lattice *lattice = &self->block->lattice;
    size_t index = karst_lattice_index(lattice, at.x, at.y, at.z);
    karst_ivec3 point = karst_lattice_point(lattice, at.x, at.y, at.z);
    for (int axis = 0; axis < 3; axis++)
        if (at.v[axis] + 1 < lattice->size.v[axis])
            graft_edge(self, index, point, axis);
    if (karst_box_has(self->box, point))
        self->block->materials[index] = self->donor->materials[index];
}

void karst_block_graft(karst_block *block, const karst_block *donor, karst_box box) {
    karst_lattice part = karst_lattice_clip(&block->lattice, box, 1);
    karst_ivec3 start = karst_lattice_offset(&block->lattice, &part);
    graft self = {block, donor, box};
    for (int z = 0; z < part.size.z; z++)
        for (int y = 0; y < part.size.y; y++)
            for (int x = 0; x < part.size.x; x++)
                graft_sample(&self, karst_ivec3_of(start.x + x, start.y + y, start.z + z));
}

const karst_chunk *karst_chunk_graft(const karst_chunk *chunk, const karst_chunk *donor,
                                     karst_box box, karst_arena *scratch) {
    if (karst_box_contains(box, karst_chunk_box(donor->key)))
        return karst_chunk_retain(donor);
    karst_lattice whole = karst_chunk_lattice(chunk->key);
    karst_lattice part = karst_lattice_clip(&whole, box, 1);
    if (part.size.x == 0 || karst_chunk_equal(chunk, donor))
        return karst_chunk_retain(chunk);
    karst_arena_mark mark = karst_arena_save(scratch);
    karst_block block = karst_block_make(part, scratch), given = karst_block_make(part, scratch);
    karst_chunk_unpack(chunk, &block);
    karst_chunk_unpack(donor, &given);
    karst_block_graft(&block, &given, box);
    const karst_chunk *result = karst_chunk_overlay(chunk, &block, scratch);
    karst_arena_rewind(scratch, mark);
    return result;
}
