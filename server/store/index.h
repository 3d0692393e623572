/* The log's index: by place, by author and by kind.
 *
 * An entry is listed under one cell of a grid that suits its size, so a huge operation costs what a
 * small one does. Entries are indexed some time after their commit, thousands at once. A search
 * reads those that are not indexed yet from the log itself. */
#pragma once

#include "engine/lod/coarse.h"
#include "server/store/journal.h"

/* What the index knows of an entry. */
typedef struct karst_index_hit {
    uint64_t rev;
    karst_box box; /* its bounds */
    uint32_t op_size;
    karst_entry_kind kind;
} karst_index_hit;

typedef struct karst_index_hits {
    karst_index_hit *items; /* to free() */
    size_t count, capacity;
} karst_index_hits;

typedef enum karst_search_kind {
    KARST_SEARCH_BOX,      /* entries whose bounds overlap `box` */
    KARST_SEARCH_AUTHOR,   /* those of `author` and, very rarely, of a name with the same hash */
    KARST_SEARCH_REGIONAL, /* in these hits, the box is around all that the operation reads */
    KARST_SEARCH_REVERTS,
    KARST_SEARCH_MATERIALS,
} karst_search_kind;

typedef struct karst_search {
    karst_search_kind kind;
    uint64_t after, through;
    karst_box box;
    int32_t lod; /* with a box: leaves out what no line of this level's lattice meets */
    const char *author;
} karst_search;

void karst_index_hits_add(karst_index_hits *hits, karst_index_hit hit);

/* The hit of a revision, among hits that rise; or NULL. */
karst_index_hit *karst_index_hits_find(const karst_index_hits *hits, uint64_t rev);

static inline karst_index_hit karst_index_hit_of(const karst_entry *entry) {
    return (karst_index_hit){entry->rev, entry->bounds, (uint32_t)entry->op_size, entry->kind};
}

/* Whether a search by box finds an entry with these bounds. */
static inline bool karst_search_meets(const karst_search *search, karst_box bounds) {
    return karst_box_overlaps(bounds, search->box) && karst_lod_resolves(bounds, search->lod);
}

/* Adds the entry if the search, whatever its range of revisions, finds it. */
void karst_search_offer(const karst_search *search, const karst_entry *entry,
                        karst_index_hits *hits);

/* Adds hits by rising revision. */
bool karst_index_search(karst_sql *sql, const karst_lineage *lineage, const karst_search *search,
                        karst_index_hits *hits, karst_error *err);

/* Indexes every entry up to the tip that the index lacks, and flushes the tip. It stops short of a
 * damaged entry, which every search that reaches it will then name. */
bool karst_index_update(karst_sql *sql, karst_tip *tip, karst_error *err);

/* The same for only a slice of that, which takes some tens of milliseconds at most. */
bool karst_index_extend(karst_sql *sql, karst_tip *tip, karst_error *err);

/* Checks the checksum of every row in a world's own index. */
bool karst_index_verify(karst_sql *sql, uint64_t world, karst_error *err);
