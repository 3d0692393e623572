/* The index is a set of lists of entries, stored in rows of up to a few dozen. The top bits of a
 * list's number give its family: one of the grids, a kind of entry, or authors. The other bits give
 * the cell of that grid, or the hash of the author. */
#include "server/store/index.h"

#include "engine/base/hash.h"
#include "server/store/derived.h"

#include <stdlib.h>

/* The grids are flat, as terrain is: a hit's own box tells heights apart. */
enum {
    GRIDS = 7, /* families 0 to 6; the last grid has cells as wide as the world */
    FAMILY_REGIONAL = GRIDS,
    FAMILY_REVERTS,
    FAMILY_MATERIALS,
    FAMILY_AUTHOR,

    FAMILY_SHIFT = 56,
    FINEST_CELL_SHIFT = 7,
    CELL_SHIFT_STEP = 3,
    COORDINATE_BITS = 24,
    MAX_LOOKUPS = 32, /* in one grid; a larger box scans columns of cells, or the whole grid */
    FULL_ROW_BYTES = 900,

    /* Scattered entries take a row each, and a database server is slower to insert one. */
    SLICE_ENTRIES = 4096,
    SHARED_SLICE_ENTRIES = 1024,
    MAX_INDEXED_AT_ONCE = 1 << 15,
};

static uint64_t list_of(int family, uint64_t member) {
    return (uint64_t)family << FAMILY_SHIFT | (member & karst_low_bits(FAMILY_SHIFT));
}

static uint64_t author_list(const char *author) {
    return list_of(FAMILY_AUTHOR, karst_checksum(author, strlen(author)));
}

static int cell_shift(int grid) {
    return FINEST_CELL_SHIFT + CELL_SHIFT_STEP * grid;
}

/* An entry is listed under the cell that holds its lowest corner, in the finest grid whose cells
 * are at least twice its width. */
static int64_t widest_in(int grid) {
    return grid == GRIDS - 1 ? INT32_MAX : (int64_t)1 << (cell_shift(grid) - 1);
}

static uint64_t cell_of(int grid, int64_t coordinate) {
    int64_t half = (int64_t)1 << (COORDINATE_BITS - 1);
    return (uint64_t)(KARST_CLAMP(coordinate, -half, half - 1) + half) >> cell_shift(grid);
}

static uint64_t cell_list(int grid, uint64_t x, uint64_t z) {
    return list_of(grid, x << COORDINATE_BITS | z);
}

static uint64_t place_list(karst_box box) {
    int64_t width = KARST_MAX((int64_t)box.max.x - box.min.x, (int64_t)box.max.z - box.min.z);
    int grid = 0;
    while (width > widest_in(grid))
        grid++;
    return cell_list(grid, cell_of(grid, box.min.x), cell_of(grid, box.min.z));
}

static karst_index_hit regional_hit(const karst_entry *entry) {
    karst_index_hit hit = karst_index_hit_of(entry);
    hit.box = karst_box_union(entry->reads, entry->source);
    return hit;
}

void karst_index_hits_add(karst_index_hits *hits, karst_index_hit hit) {
    hits->items = karst_grow(hits->items, &hits->capacity, hits->count + 1, sizeof hit);
    hits->items[hits->count++] = hit;
}

void karst_search_offer(const karst_search *search, const karst_entry *entry,
                        karst_index_hits *hits) {
    karst_search_kind kind = search->kind;
    if (kind == KARST_SEARCH_REGIONAL && entry->kind == KARST_ENTRY_REGIONAL)
        karst_index_hits_add(hits, regional_hit(entry));
    else if ((kind == KARST_SEARCH_BOX && karst_search_meets(search, entry->bounds)) ||
             (kind == KARST_SEARCH_AUTHOR && strcmp(entry->author, search->author) == 0) ||
             (kind == KARST_SEARCH_REVERTS && entry->kind == KARST_ENTRY_REVERT) ||
             (kind == KARST_SEARCH_MATERIALS && entry->kind == KARST_ENTRY_MATERIALS))
        karst_index_hits_add(hits, karst_index_hit_of(entry));
}

/* Searching. */

typedef struct lookup {
    karst_sql *sql;
    uint64_t world;
    karst_search search; /* cut to the span, and to what is indexed */
    karst_index_hits *hits;
    bool damaged;
} lookup;

static bool read_postings(void *user, const karst_sql_value *columns) {
    lookup *self = user;
    const karst_search *search = &self->search;
    karst_reader reader = karst_reader_of(columns[0].bytes, columns[0].size);
    uint32_t checksum = karst_read_u32(&reader);
    self->damaged |=
        reader.failed || checksum != (uint32_t)karst_checksum(reader.next, reader.left);
    for (karst_index_hit hit = {0}; reader.left > 0 && !reader.failed && !self->damaged;) {
        uint64_t packed = karst_read_varint(&reader);
        hit.rev += packed >> 2;
        hit.op_size = (uint32_t)karst_read_varint(&reader);
        hit.box = karst_read_lattice_box(&reader);
        hit.kind = karst_entry_kind_of(packed & 3, hit.box);
        if (hit.rev > search->after && hit.rev <= search->through &&
            (search->kind != KARST_SEARCH_BOX || karst_search_meets(search, hit.box)))
            karst_index_hits_add(self->hits, hit);
    }
    return !self->damaged;
}

static bool read_rows(lookup *self, karst_query query, karst_error *err) {
    if (!karst_sql_each(self->sql, query, read_postings, self, err))
        return false;
    if (!self->damaged)
        return true;
    karst_derived_note_damage(self->sql, KARST_DERIVED_INDEX);
    return karst_fail(err, KARST_DAMAGED, "the index of the log is damaged");
}

static bool read_lists(lookup *self, uint64_t first, uint64_t last, karst_error *err) {
    karst_sql_value values[] = {
        karst_sql_integer(self->world), karst_sql_integer(self->search.after),
        karst_sql_integer(self->search.through), karst_sql_integer(first), karst_sql_integer(last)};

    /* Only within one list can the database seek past the revisions that are not wanted. */
    karst_query one = {"SELECT hits FROM postings WHERE world = $1 AND list = $4"
                       " AND last_rev > $2 AND first_rev <= $3",
                       values, 4};
    karst_query many = {"SELECT hits FROM postings WHERE world = $1 AND list BETWEEN $4 AND $5"
                        " AND last_rev > $2 AND first_rev <= $3",
                        values, 5};
    return read_rows(self, first == last ? one : many, err);
}

static bool read_grid(lookup *self, int grid, karst_error *err) {
    karst_box box = self->search.box;
    uint64_t x0 = cell_of(grid, box.min.x - widest_in(grid)), x1 = cell_of(grid, box.max.x);
    uint64_t z0 = cell_of(grid, box.min.z - widest_in(grid)), z1 = cell_of(grid, box.max.z);
    if (x1 - x0 >= 4 * MAX_LOOKUPS)
        return read_lists(self, cell_list(grid, x0, z0), cell_list(grid, x1, z1), err);
    uint64_t run = (x1 - x0 + 1) * (z1 - z0 + 1) > MAX_LOOKUPS ? z1 - z0 + 1 : 1;
    for (uint64_t x = x0; x <= x1; x++)
        for (uint64_t z = z0; z <= z1; z += run)
            if (!read_lists(self, cell_list(grid, x, z), cell_list(grid, x, z + run - 1), err))
                return false;
    return true;
}

static bool read_indexed(lookup *self, uint64_t families, karst_error *err) {
    const karst_search *search = &self->search;
    if (search->kind == KARST_SEARCH_BOX) {
        for (uint64_t grids = families & karst_low_bits(GRIDS); grids;)
            if (!read_grid(self, karst_take_bit(&grids), err))
                return false;
        return true;
    }
    uint64_t list = search->kind == KARST_SEARCH_AUTHOR     ? author_list(search->author)
                    : search->kind == KARST_SEARCH_REGIONAL ? list_of(FAMILY_REGIONAL, 0)
                    : search->kind == KARST_SEARCH_REVERTS  ? list_of(FAMILY_REVERTS, 0)
                                                            : list_of(FAMILY_MATERIALS, 0);
    return !(families >> (list >> FAMILY_SHIFT) & 1) || read_lists(self, list, list, err);
}

static int compare_hits(const void *a, const void *b) {
    uint64_t first = ((const karst_index_hit *)a)->rev, second = ((const karst_index_hit *)b)->rev;
    return (first > second) - (first < second);
}

karst_index_hit *karst_index_hits_find(const karst_index_hits *hits, uint64_t rev) {
    karst_index_hit wanted = {rev};
    return hits->count ? bsearch(&wanted, hits->items, hits->count, sizeof wanted, compare_hits)
                       : NULL;
}

static bool search_span(karst_cursor *cursor, uint64_t world, const karst_search *search,
                        karst_index_hits *hits, karst_error *err) {
    karst_tip tip;
    if (!karst_tip_read(cursor->sql, world, &tip, err))
        return false;
    lookup indexed = {cursor->sql, world, *search, hits};
    indexed.search.through = KARST_MIN(search->through, tip.indexed_rev);
    size_t start = hits->count;
    if (search->after < tip.indexed_rev && !read_indexed(&indexed, tip.lists, err)) {
        if (err->status != KARST_DAMAGED)
            return false;

        /* Until the index has been rebuilt, all is read from the log. */
        hits->count = start;
        tip.indexed_rev = 0;
    }
    if (hits->count > start)
        qsort(hits->items + start, hits->count - start, sizeof *hits->items, compare_hits);

    for (uint64_t rev = KARST_MAX(search->after, tip.indexed_rev) + 1; rev <= search->through;
         rev++) {
        const karst_entry *entry = karst_cursor_get(cursor, rev, err);
        if (!entry)
            return false;
        karst_search_offer(search, entry, hits);
        karst_entry_release(entry);
    }
    return true;
}

bool karst_index_search(karst_sql *sql, const karst_lineage *lineage, const karst_search *search,
                        karst_index_hits *hits, karst_error *err) {
    if (search->kind == KARST_SEARCH_BOX && karst_box_is_empty(search->box))
        return true;
    karst_cursor cursor = {sql, lineage, .reads_on = true};
    bool ok = true;
    for (size_t span = 0; span < lineage->count && ok; span++) {
        karst_search part = *search;
        part.after = KARST_MAX(search->after, lineage->spans[span].after);
        part.through = KARST_MIN(search->through, karst_span_end(lineage, span));
        if (part.after < part.through)
            ok = search_span(&cursor, lineage->spans[span].world, &part, hits, err);
    }
    karst_cursor_free(&cursor);

    /* Another daemon may be sweeping the lists away, before this one has heard of the deletion. */
    return ok && (!sql->driver->is_shared || karst_lineage_check(sql, lineage, err));
}

bool karst_index_verify(karst_sql *sql, uint64_t world, karst_error *err) {
    lookup nothing = {.sql = sql};
    return read_rows(
        &nothing,
        KARST_QUERY("SELECT hits FROM postings WHERE world = $1", karst_sql_integer(world)), err);
}

/* Indexing. */

typedef struct posting {
    uint64_t list;
    karst_index_hit hit;
} posting;

enum {
    MAX_LISTS_OF_ENTRY = 3
};

static size_t postings_of(const karst_entry *entry, posting *out) {
    size_t count = 0;
    karst_index_hit hit = karst_index_hit_of(entry);
    out[count++] = (posting){author_list(entry->author), hit};
    if (!karst_box_is_empty(entry->bounds))
        out[count++] = (posting){place_list(entry->bounds), hit};
    if (entry->kind == KARST_ENTRY_REGIONAL)
        out[count++] = (posting){list_of(FAMILY_REGIONAL, 0), regional_hit(entry)};
    else if (entry->kind == KARST_ENTRY_REVERT)
        out[count++] = (posting){list_of(FAMILY_REVERTS, 0), hit};
    else if (entry->kind == KARST_ENTRY_MATERIALS)
        out[count++] = (posting){list_of(FAMILY_MATERIALS, 0), hit};
    return count;
}

static int compare_postings(const void *a, const void *b) {
    const posting *first = a, *second = b;
    if (first->list != second->list)
        return first->list < second->list ? -1 : 1;
    return compare_hits(&first->hit, &second->hit);
}

/* Encodes one row, and returns how many of the postings it took. */
static size_t encode_row(const posting *postings, size_t count, karst_buffer *row) {
    row->size = 0;
    karst_write_u32(row, 0);
    size_t taken = 0;
    uint64_t previous = 0;
    while (taken < count && postings[taken].list == postings->list && row->size < FULL_ROW_BYTES) {
        const karst_index_hit *hit = &postings[taken++].hit;
        karst_write_varint(row, (hit->rev - previous) << 2 | karst_entry_kind_bits(hit->kind));
        karst_write_varint(row, hit->op_size);
        karst_write_lattice_box(row, hit->box);
        previous = hit->rev;
    }
    size_t size = row->size;
    row->size = 0;
    karst_write_u32(row, (uint32_t)karst_checksum(row->bytes + 4, size - 4));
    row->size = size;
    return taken;
}

static bool write_postings(karst_sql *sql, karst_tip *tip, posting *postings, size_t count,
                           karst_error *err) {
    qsort(postings, count, sizeof *postings, compare_postings);
    karst_buffer row = {0};
    bool ok = true;
    for (size_t first = 0, taken; first < count && ok; first += taken) {
        taken = encode_row(postings + first, count - first, &row);
        uint64_t list = postings[first].list;
        tip->lists |= (uint64_t)1 << (list >> FAMILY_SHIFT);
        karst_query query = KARST_QUERY(
            "INSERT INTO postings VALUES ($1, $2, $3, $4, $5)", karst_sql_integer(tip->world),
            karst_sql_integer(list), karst_sql_integer(postings[first + taken - 1].hit.rev),
            karst_sql_integer(postings[first].hit.rev), karst_sql_bytes(row.bytes, row.size));
        ok = karst_sql_run(sql, query, err);
    }
    karst_buffer_free(&row);
    return ok;
}

static bool index_through(karst_sql *sql, karst_tip *tip, uint64_t last, karst_error *err) {
    if (!karst_tip_flush(sql, tip, err))
        return false;
    karst_lineage own = {1, {{tip->world, 0}}};
    karst_cursor cursor = {sql, &own, .reads_on = true};
    size_t most = KARST_MIN(last - tip->indexed_rev, MAX_INDEXED_AT_ONCE);
    posting *postings = karst_alloc(most * MAX_LISTS_OF_ENTRY * sizeof *postings);
    for (size_t taken = most; taken == most && tip->indexed_rev < last && !sql->failed;) {
        size_t count = 0;
        for (taken = 0; taken < most && tip->indexed_rev < last; taken++, tip->indexed_rev++) {
            const karst_entry *entry = karst_cursor_get(&cursor, tip->indexed_rev + 1, err);
            if (!entry)
                break;
            count += postings_of(entry, postings + count);
            karst_entry_release(entry);
        }
        if (!sql->failed)
            write_postings(sql, tip, postings, count, err);
    }
    free(postings);
    karst_cursor_free(&cursor);
    return !sql->failed && karst_tip_flush(sql, tip, err);
}

bool karst_index_update(karst_sql *sql, karst_tip *tip, karst_error *err) {
    return index_through(sql, tip, tip->rev, err);
}

bool karst_index_extend(karst_sql *sql, karst_tip *tip, karst_error *err) {
    uint64_t most = sql->driver->is_shared ? SHARED_SLICE_ENTRIES : SLICE_ENTRIES;
    return index_through(sql, tip, KARST_MIN(tip->rev, tip->indexed_rev + most), err);
}
