/* What the fine terrain is like along some edges of a coarse lattice, gathered from fine chunks
 * one at a time, so that they need not all be held. */
#pragma once

#include "engine/volume/chunk.h"

/* A fine crossing between solid and air that lies on a marked edge. */
typedef struct karst_scan_face {
    uint32_t edge; /* the index of the coarse edge's lower end */
    uint8_t axis;
    bool is_rising;   /* the air is on the side of the upper end */
    uint8_t offset;   /* of the fine edge along the coarse one */
    uint8_t material; /* on the solid side */
    karst_crossing crossing;
} karst_scan_face;

typedef struct karst_scan {
    karst_lattice lattice;
    karst_mask edges[3]; /* the marked ones, by axis and lower end */
    karst_mask ends;     /* the samples at either end of those */
    karst_mask inside;   /* the samples within marked bounds */

    uint8_t *materials;     /* by lattice index, for `ends` alone */
    karst_scan_face *faces; /* in no special order */
    size_t face_count, face_capacity;
} karst_scan;

/* The lattice is at most 64 samples wide. Free the scan before the arena. */
karst_scan karst_scan_make(karst_lattice lattice, karst_arena *arena);
void karst_scan_free(karst_scan *scan);

/* First mark the edges that meet each box. */
void karst_scan_mark(karst_scan *scan, karst_box bounds);

/* Then absorb each of these fine chunks, in any order. The array is to free(). */
karst_chunk_key *karst_scan_inputs(const karst_scan *scan, size_t *count, karst_arena *scratch);
void karst_scan_absorb(karst_scan *scan, const karst_chunk *fine, karst_arena *scratch);
