/* What the viewers call for: which chunks should be split, which drawn, and which may be needed. */
#pragma once

#include "clients/c/include/karst.h"
#include "engine/lod/region.h"
#include "engine/lod/view.h"

/* How strictly a question is asked. A chunk is split or drawn once the answer is yes for WANTED,
 * and stays so until it is no for KEPT, a quarter of its width further off. */
typedef enum karst_leeway {
    KARST_WANTED,
    KARST_KEPT,
} karst_leeway;

typedef struct karst_viewer {
    uint32_t number;
    karst_vec3 eye;
    double radius, detail;
} karst_viewer;

/* Zero has no viewers. */
typedef struct karst_sight {
    karst_viewer viewers[KARST_MAX_VIEWERS];
    size_t count;
} karst_sight;

/* Each is true if anything changed. */
bool karst_sight_place(karst_sight *sight, karst_viewer viewer);
bool karst_sight_remove(karst_sight *sight, uint32_t number);

/* With either leeway, the split chunks make a tree in which neighbours are at most a level apart.
 */
bool karst_sight_splits(const karst_sight *sight, karst_chunk_key key, karst_leeway leeway);
bool karst_sight_draws(const karst_sight *sight, karst_chunk_key key, karst_leeway leeway);

/* The same for all of a chunk's children, with a bit for each part, as if the world had no edge. */
typedef struct karst_child_wishes {
    unsigned split, drawn;
} karst_child_wishes;

karst_child_wishes karst_sight_children(const karst_sight *sight, karst_chunk_key parent,
                                        karst_leeway leeway);

/* From the nearest eye. */
double karst_sight_distance(const karst_sight *sight, karst_chunk_key key);

/* The level of the first horizon, where a few chunks span the radius. None coarser is wanted. */
int karst_sight_top_level(const karst_sight *sight);

/* Indices of chunks of one level. The first box holds all that one viewer's part of a layout may
 * read, with any leeway, and the second only chunks that the viewer wants split. */
karst_box karst_sight_box(const karst_sight *sight, const karst_viewer *viewer, int lod);
karst_box karst_viewer_core(const karst_viewer *viewer, int lod);

/* The most chunks in the box of level 0, wherever the eye is. */
double karst_viewer_most_fine_chunks(const karst_viewer *viewer);
