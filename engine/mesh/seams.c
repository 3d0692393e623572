/* The number that names a chunk's neighbours' levels, and the chunks that it stands for. */
#include "engine/mesh/seams.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    LEVELS = 3,
    SELF = KARST_NEIGHBOURHOOD / 2,
};

karst_seams karst_seams_pack(const karst_neighbour_level levels[KARST_NEIGHBOURHOOD]) {
    karst_seams seams = 0;
    for (int digit = KARST_NEIGHBOURHOOD - 1; digit >= 0; digit--)
        seams = LEVELS * seams + levels[digit];
    return seams;
}

void karst_seams_unpack(karst_seams seams, karst_neighbour_level levels[KARST_NEIGHBOURHOOD]) {
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD; digit++, seams /= LEVELS)
        levels[digit] = (karst_neighbour_level)(seams % LEVELS);
}

/* A bit for each neighbour that is coarser or touches one that is. */
static uint32_t near_coarser(const karst_neighbour_level *levels) {
    static const uint32_t lowest[3] = {0x1249249, 0x01c0e07, 0x00001ff}; /* at -1, by axis */
    uint32_t near = 0;
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD; digit++)
        near |= (uint32_t)(levels[digit] == KARST_LEVEL_COARSER) << digit;
    for (int axis = 0, stride = 1; axis < 3; axis++, stride *= 3) {
        uint32_t middle = lowest[axis] << stride;
        near |= (near & (lowest[axis] | middle)) << stride | (near & ~lowest[axis]) >> stride;
    }
    return near;
}

/* The first neighbour that lies in the same coarser chunk as this one. */
static int first_sibling(karst_chunk_key key, int digit) {
    karst_ivec3 offset = karst_neighbour_offset(digit);
    for (int axis = 0, stride = 1; axis < 3; axis++, stride *= 3) {
        if (offset.v[axis] >= 0 && (key.index.v[axis] ^ offset.v[axis]) & 1)
            digit -= stride;
    }
    return digit;
}

/* What is wrong with one digit, or NULL. */
static const char *fault_of(karst_chunk_key key, const karst_neighbour_level *levels, int digit) {
    bool coarser = levels[digit] == KARST_LEVEL_COARSER, finer = levels[digit] == KARST_LEVEL_FINER;
    if (digit == SELF && (coarser || finer))
        return "gives the chunk itself another level";
    if ((finer && key.lod == 0) || (coarser && key.lod == KARST_MAX_LOD))
        return "names a level that does not exist";
    if (coarser != (levels[first_sibling(key, digit)] == KARST_LEVEL_COARSER))
        return "names only part of a coarser chunk";
    if (finer && near_coarser(levels) >> digit & 1)
        return "has neighbours that touch and are two levels apart";
    return NULL;
}

bool karst_seams_check(karst_chunk_key key, karst_seams seams, karst_error *err) {
    karst_neighbour_level levels[KARST_NEIGHBOURHOOD];
    karst_seams_unpack(seams, levels);
    const char *fault = karst_seams_pack(levels) == seams ? NULL : "is not below 3^27";
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD && seams && !fault; digit++)
        fault = fault_of(key, levels, digit);
    return !fault || karst_fail(err, KARST_INVALID,
                                "seams %" PRIu64 " %s; pass the value that a view gives for this "
                                "chunk and level",
                                seams, fault);
}

/* Those of a neighbour's eight parts that touch the chunk. */
static size_t list_finer(karst_chunk_key key, int digit, karst_chunk_key *keys) {
    karst_ivec3 offset = karst_neighbour_offset(digit);
    size_t count = 0;
    for (int part = 0; part < KARST_CHILDREN; part++) {
        bool touches = true;
        for (int axis = 0; axis < 3; axis++)
            touches &= offset.v[axis] != (part >> axis & 1 ? 1 : -1);
        if (touches)
            keys[count++] = karst_key_child(karst_key_beside(key, digit), part);
    }
    return count;
}

/* Neighbours of the same level count only beside a coarser one, whose cells reach past the apron.
 */
size_t karst_seams_inputs(karst_chunk_key key, karst_seams seams,
                          karst_chunk_key keys[KARST_SEAMS_MAX_INPUTS]) {
    karst_neighbour_level levels[KARST_NEIGHBOURHOOD];
    karst_seams_unpack(seams, levels);
    uint32_t wanted = near_coarser(levels);
    size_t count = 0;
    for (int digit = 0; digit < KARST_NEIGHBOURHOOD && seams; digit++) {
        if (levels[digit] == KARST_LEVEL_FINER)
            count += list_finer(key, digit, keys + count);
        else if (levels[digit] == KARST_LEVEL_COARSER && first_sibling(key, digit) == digit)
            keys[count++] = karst_key_parent(karst_key_beside(key, digit));
        else if (levels[digit] == KARST_LEVEL_SAME && digit != SELF && wanted >> digit & 1)
            keys[count++] = karst_key_beside(key, digit);
    }
    return count;
}
