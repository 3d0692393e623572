/* Bit rows. A row has 34 bits and 64-bit integers are optional, so it is a pair, low word first. */
#include "gpu/shaders/batch.glsl"

int row_y(int row) {
    return int(uint(row) % SIDE);
}

int row_z(int row) {
    return int(uint(row) / SIDE);
}

/* How far the row number moves to reach a corner of a cell. */
int corner_row(int corner) {
    return (corner >> 1 & 1) + (corner >> 2) * SIDE;
}

int count_bits(uvec2 bits) {
    return bitCount(bits.x) + bitCount(bits.y);
}

uvec2 bits_below(int x) {
    uint part = (1u << (x & 31)) - 1;
    return x < 32 ? uvec2(part, 0) : uvec2(~0u, part);
}

/* The 32 bits from x up. */
uint bits_from(uvec2 bits, int x) {
    return x < 32 ? bits.x >> x | bits.y << 1 << (31 - x) : bits.y >> (x - 32);
}

uvec2 shift_down(uvec2 bits) {
    return uvec2(bits_from(bits, 1), bits.y >> 1);
}

/* Where the set bit is that has `rank` set bits below it. */
int find_bit(uvec2 bits, int rank) {
    bool high = rank >= bitCount(bits.x);
    uint word = high ? bits.y : bits.x;
    rank -= high ? bitCount(bits.x) : 0;
    int x = 0;
    UNROLLED for (int width = 16; width > 0; width /= 2) {
        x += bitCount(word & (1u << (x + width)) - 1) <= rank ? width : 0;
    }
    return high ? x + 32 : x;
}

/* The four rows of samples that bound a row of cells, by y + 2z. */
struct row_block {
    uvec2 solid[4];
    ivec3 first_plane[4]; /* by axis */
};

row_block read_rows(region chunk, int row) {
    row_block block;
    UNROLLED for (int side = 0; side < 4; side++) {
        ivec4 slot = read_slot(chunk.at + SOLID_AT + row + corner_row(2 * side));
        block.solid[side] = uvec2(slot.x, low_bits(slot.y, SOLID_HIGH_BITS));
        block.first_plane[side] = ivec3(slot.y >> SOLID_HIGH_BITS, slot.zw);
    }
    return block;
}

/* The crossed edges that leave one of those rows, along an axis that stays among them. */
uvec2 crossed_edges(row_block block, int side, int axis) {
    uvec2 solid = block.solid[side];
    if (axis == 0)
        return (solid ^ shift_down(solid)) & bits_below(SIDE - 1);
    return solid ^ block.solid[side | axis];
}

int cell_corners(row_block block, int x) {
    int corners = 0;
    UNROLLED for (int side = 0; side < 4; side++) {
        corners |= int(bits_from(block.solid[side], x) & 3) << 2 * side;
    }
    return corners;
}

bool is_owned(int coordinate) {
    return coordinate >= 1 && coordinate <= LAST_CELL;
}

/* The edges of a row that make items, by axis: for the dual meshers those with an owned face, and
 * for marching cubes those of owned cells. */
struct row_edges {
    uvec2 along[3];
};

row_edges item_edges(row_block block, int row) {
    ivec3 place = ivec3(1, row_y(row), row_z(row));
    int last = CUBES ? SIDE - 1 : LAST_CELL;
    bool wanted = min(place.y, place.z) >= 1 && max(place.y, place.z) <= last;
    row_edges edges;
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        uvec2 span = bits_below(last + 1) & ~bits_below(1);
        bool inside = wanted && is_owned(place[axis]);
        edges.along[axis] = inside ? crossed_edges(block, 0, axis) & span : uvec2(0);
    }
    return edges;
}

/* The x and the axis of a row's edge with `rank` others before it. */
ivec2 find_edge(row_edges edges, int rank) {
    int axis = 0;
    uvec2 bits = edges.along[0];
    UNROLLED for (int next = 1; next < 3; next++) {
        bool later = rank >= count_bits(bits);
        rank -= later ? count_bits(bits) : 0;
        axis += int(later);
        bits = later ? edges.along[next] : bits;
    }
    return ivec2(find_bit(bits, rank), axis);
}

/* The material at a solid corner of cell x. */
int corner_material(region chunk, int row, int x, int corner) {
    if (bitCount(chunk.material_bits) == 1)
        return chunk.material_bits;
    x += corner & 1;
    int word = 2 * (row + corner_row(corner)) + (x >> 5), material = 0;
    int at = chunk.at + MATERIALS_AT(chunk.planes);
    for (int left = chunk.material_bits; left != 0; left &= left - 1, at += MATERIAL_BIT_SLOTS)
        material |= (read_word(at, word) >> (x & 31) & 1) * (left & -left);
    return material;
}
