/* Bit rows. A row has 34 samples and 64-bit integers are optional, so a mask here covers the owned
 * samples, edges or cells, 1 to 32, and those in the apron are dealt with apart. */
#include "gpu/shaders/batch.glsl"

/* A row's y and z. The product is exact for any row, and far quicker than a division. */
ivec2 row_place(int row) {
    int z = row * ((1 << 16) / SIDE + 1) >> 16;
    return ivec2(row - z * SIDE, z);
}

/* How far the row number moves to reach a corner of a cell. */
int corner_row(int corner) {
    return (corner >> 1 & 1) + (corner >> 2) * SIDE;
}

bool is_owned(int coordinate) {
    return uint(coordinate - 1) < LAST_CELL;
}

/* How many of a mask's bits stand for 1 to x, where x is from 0 to 32. */
int count_to(uint mask, int x) {
    return bitCount(x == 0 ? 0 : mask << (32 - x & 31));
}

/* A number from 0 to 3 for each x. */
struct tally {
    uint ones, twos;
};

/* How many bits are set in each run of 1, 2, 4, 8 and 16. */
uint[5] count_runs(uint mask) {
    uint counts[5];
    counts[0] = mask;
    counts[1] = mask - (mask >> 1 & 0x55555555u);
    counts[2] = (counts[1] & 0x33333333u) + (counts[1] >> 2 & 0x33333333u);
    counts[3] = counts[2] + (counts[2] >> 4) & 0x0f0f0f0fu;
    counts[4] = counts[3] + (counts[3] >> 8);
    return counts;
}

/* The x that holds the item with `rank` others below it, which becomes its rank at that x. */
int find_in_tally(tally items, inout int rank) {
    uint ones[5] = count_runs(items.ones), twos[5] = count_runs(items.twos);
    int bit = 0;
    for (int power = 4; power >= 0; power--) {
        int lower = low_bits(int(ones[power] >> bit), power + 1) +
                    2 * low_bits(int(twos[power] >> bit), power + 1);
        bit += rank >= lower ? 1 << power : 0;
        rank -= rank >= lower ? lower : 0;
    }
    return bit + 1;
}

/* The x of the bit that has `rank` others below it. */
int find_bit(uint mask, int rank) {
    return find_in_tally(tally(mask, 0), rank);
}

struct bit_row {
    uint from_0, from_1, from_2; /* 32 solid bits each */
    ivec3 first_plane;           /* by axis, past sample 0 */
};

bit_row read_row(region chunk, int row) {
    ivec4 slot = read_slot(chunk.at + SOLID_AT + row);
    uvec2 ends = uvec2(slot.xy);
    return bit_row(ends.x, ends.x >> 1 | ends.y << 1, ends.y,
                   slot.z + ivec3(0, slot.w & 0xff, slot.w >> 8));
}

/* The solid bits of samples x and x + 1. */
int sample_pair(bit_row samples, int x) {
    return int((x < 2 ? samples.from_0 : samples.from_2) >> (x < 2 ? x : x - 2) & 3);
}

/* The four rows of samples that bound a row of cells, by y + 2z, and the first one's y and z. */
struct row_block {
    bit_row sides[4];
    ivec2 place;
};

row_block read_rows(region chunk, int row) {
    row_block block;
    for (int side = 0; side < 4; side++) {
        block.sides[side] = read_row(chunk, row + corner_row(2 * side));
    }
    block.place = row_place(row);
    return block;
}

/* The crossed edges that leave one of those rows, along an axis that stays among them. */
uint crossed_edges(row_block block, int side, int axis) {
    uint upper = axis == 0 ? block.sides[side].from_2 : block.sides[side | axis].from_1;
    return block.sides[side].from_1 ^ upper;
}

int cell_corners(row_block block, int x) {
    int corners = 0;
    for (int side = 0; side < 4; side++) {
        corners |= sample_pair(block.sides[side], x) << 2 * side;
    }
    return corners;
}

/* The edges that leave one of the rows and have a face that the chunk owns. */
uint face_edges(row_block block, int side, int axis) {
    bool owned = is_owned(block.place.x + (side & 1)) && is_owned(block.place.y + (side >> 1));
    return owned ? crossed_edges(block, side, axis) : 0;
}

/* The cells that touch an owned face, and so have a vertex in a dual mesh. */
struct dual_cells {
    uint mask;
    int in_apron; /* 1 if cell 0 is among them */
};

dual_cells find_dual_cells(row_block block) {
    uint along = face_edges(block, 0, 0) | face_edges(block, 1, 0) | face_edges(block, 2, 0) |
                 face_edges(block, 3, 0);
    uint across = face_edges(block, 0, 1) | face_edges(block, 2, 1) | face_edges(block, 0, 2) |
                  face_edges(block, 1, 2);
    return dual_cells(along | across | across >> 1, int(across & 1));
}

/* For each owned cell, half its marching cubes triangles, rounded up. By Euler's formula a cell has
 * a triangle for each corner of air, less two for each side that is all air. The exceptions are a
 * cell of air, and one that is solid at just two opposite corners: that has two, not six. */
tally count_pairs(row_block block) {
    uint air[8], even = ~0u, full = ~0u;
    tally pairs = tally(0, 0);
    for (int corner = 0; corner < 8; corner++) {
        bit_row samples = block.sides[corner >> 1];
        air[corner] = ~((corner & 1) == 0 ? samples.from_1 : samples.from_2);
        uint begun = even & air[corner];
        pairs = tally(pairs.ones ^ begun, pairs.twos ^ pairs.ones & begun);
        even ^= air[corner];
        full &= air[corner];
    }
    for (int side = 0; side < 6; side++) {
        int axis = side >> 1, first = (side & 1) << axis;
        int next = 1 << NEXT_AXIS(axis), last = 1 << LAST_AXIS(axis);
        uint whole =
            air[first] & air[first | next] & air[first | last] & air[first | next | last];
        pairs = tally(pairs.ones ^ whole, pairs.twos ^ ~pairs.ones & whole);
    }
    uint owned = is_owned(block.place.x) && is_owned(block.place.y) ? ~full : 0;
    return tally(pairs.ones & owned, pairs.twos & owned & ~(pairs.ones & even));
}

/* The edges up from the first row that make items, by axis. */
struct row_edges {
    uvec3 masks;
    ivec3 counts; /* for marching cubes, with the edge at sample 33 */
};

/* Those with an owned face; or, as the vertices of marching cubes, those of owned cells. */
row_edges find_item_edges(row_block block) {
    row_edges edges;
    bool in_reach = uint(block.place.x - 1) <= LAST_CELL && uint(block.place.y - 1) <= LAST_CELL;
    for (int axis = 0; axis < 3; axis++) {
        bool of_owned_cell = in_reach && is_owned(ivec3(1, block.place)[axis]);
        uint last = (block.sides[0].from_2 ^ block.sides[axis].from_2) >> 31;
        edges.masks[axis] = !CUBES          ? face_edges(block, 0, axis)
                            : of_owned_cell ? crossed_edges(block, 0, axis)
                                            : 0;
        edges.counts[axis] = bitCount(edges.masks[axis]) + (CUBES && of_owned_cell ? int(last) : 0);
    }
    return edges;
}

struct row_edge {
    int x, axis;
    int rank; /* among the row's along that axis */
    bool lower_is_solid;
};

row_edge find_edge(row_block block, row_edges edges, int rank) {
    row_edge edge = row_edge(0, 0, rank, false);
    uint mask = edges.masks[0];
    int before = 0;
    for (int axis = 1; axis < 3; axis++) {
        before += edges.counts[axis - 1];
        edge.axis = rank >= before ? axis : edge.axis;
        edge.rank = rank >= before ? rank - before : edge.rank;
        mask = rank >= before ? edges.masks[axis] : mask;
    }
    edge.x = CUBES && edge.rank == bitCount(mask) ? SIDE - 1 : find_bit(mask, edge.rank);
    edge.lower_is_solid = sample_pair(block.sides[0], edge.x - 1) >= 2;
    return edge;
}

int read_plane(region chunk, row_block block, row_edge edge) {
    ivec3 firsts = block.sides[0].first_plane;
    int first = edge.axis == 0 ? firsts.x : edge.axis == 1 ? firsts.y : firsts.z;
    return read_word(chunk.at + PLANES_AT, first + edge.rank);
}

/* The material at a solid corner of cell x. */
int corner_material(region chunk, int row, int x, int corner) {
    int bits = chunk.material_bits;
    bool mixed = (bits & (bits - 1)) != 0;
    x += corner & 1;
    int word = (2 * (row + corner_row(corner)) + (x >> 5)) * int(mixed);
    int material = mixed ? 0 : bits;
    int at = chunk.at + MATERIALS_AT(chunk.units);
    for (int left = bits - material; left != 0; left &= left - 1, at += MATERIAL_BIT_SLOTS)
        material |= (read_word(at, word) >> (x & 31) & 1) * (left & -left);
    return material;
}
