/* Labels solids by union-find over runs of samples, and measures them by their surfaces. */
#include "engine/query/islands.h"

#include "engine/query/cell.h"

/* Run 0 stands for the border. A set's root is its lowest run, so it is 0 for all that is held. */
enum {
    BORDER = 0,
};

static size_t count_runs(const karst_mask *solid) {
    size_t count = 0, words = karst_mask_word_count(solid);
    for (size_t i = 0; i < words; i++) {
        uint64_t carry = i % (size_t)solid->row_words ? solid->words[i - 1] >> 63 : 0;
        count += (size_t)__builtin_popcountll(solid->words[i] & ~(solid->words[i] << 1 | carry));
    }
    return count;
}

/* Returns the place after the last run that it wrote. */
static karst_run *list_runs(const karst_mask *solid, int y, int z, karst_run *run) {
    const uint64_t *row = karst_mask_row(solid, y, z);
    uint64_t carry = 0;
    for (int word = 0; word <= solid->row_words; word++) {
        uint64_t bits = word < solid->row_words ? row[word] : 0;
        for (uint64_t changes = bits ^ (bits << 1 | carry); changes;) {
            int bit = karst_take_bit(&changes);
            uint16_t x = (uint16_t)(64 * word + bit);
            if (bits >> bit & 1)
                *run = (karst_run){x, x, (uint16_t)y, (uint16_t)z, KARST_NO_RUN};
            else
                run++->last = x - 1;
        }
        carry = bits >> 63;
    }
    return run;
}

static uint32_t root_of(uint32_t *parents, uint32_t run) {
    while (parents[run] != run) {
        parents[run] = parents[parents[run]];
        run = parents[run];
    }
    return run;
}

static void unite(uint32_t *parents, uint32_t a, uint32_t b) {
    a = root_of(parents, a);
    b = root_of(parents, b);
    parents[KARST_MAX(a, b)] = KARST_MIN(a, b);
}

/* Each row is given as the place of its first run, followed by that of the next row's. */
static void unite_rows(const karst_run *runs, uint32_t *parents, const uint32_t *row,
                       const uint32_t *other) {
    for (uint32_t a = row[0], b = other[0]; a < row[1] && b < other[1];) {
        if (runs[a].first <= runs[b].last && runs[b].first <= runs[a].last)
            unite(parents, a, b);
        if (runs[a].last < runs[b].last)
            a++;
        else
            b++;
    }
}

static void label_runs(const karst_mask *solid, karst_run *runs, uint32_t *parents,
                       karst_engine *engine) {
    karst_ivec3 size = solid->size;
    uint32_t *row = KARST_ARRAY(&engine->scratch, uint32_t, (size_t)size.y * (size_t)size.z + 1);
    parents[BORDER] = BORDER;
    row[0] = BORDER + 1;
    for (int z = 0; z < size.z; z++) {
        for (int y = 0; y < size.y && karst_engine_goes_on_at(engine, y); y++, row++) {
            row[1] = (uint32_t)(list_runs(solid, y, z, runs + row[0]) - runs);
            bool is_outer = y == 0 || z == 0 || y == size.y - 1 || z == size.z - 1;
            for (uint32_t i = row[0]; i < row[1]; i++)
                parents[i] =
                    is_outer || runs[i].first == 0 || runs[i].last == size.x - 1 ? BORDER : i;
            if (y > 0)
                unite_rows(runs, parents, row, row - 1);
            if (z > 0)
                unite_rows(runs, parents, row, row - size.y);
        }
    }
}

static karst_box run_box(const karst_islands *islands, const karst_run *run) {
    return (karst_box){karst_lattice_point(&islands->lattice, run->first, run->y, run->z),
                       karst_lattice_point(&islands->lattice, run->last, run->y, run->z)};
}

static void describe(const karst_islands *islands, uint32_t root, karst_island *island) {
    *island = (karst_island){karst_box_none(), run_box(islands, &islands->runs[root]).min, 0, root};
    for (uint32_t i = root, turn = 0;
         i != KARST_NO_RUN && karst_engine_goes_on_at(islands->engine, turn++);
         i = islands->runs[i].next) {
        const karst_run *run = &islands->runs[i];
        island->bounds = karst_box_union(island->bounds, run_box(islands, run));
        island->sample_count += run->last + 1u - run->first;
    }
}

karst_islands karst_islands_find(const karst_block *block, karst_box box, karst_engine *engine) {
    karst_islands islands = {.lattice = karst_lattice_of(box, 1), .engine = engine};
    karst_material_set solids = karst_material_set_solid();
    karst_mask solid = karst_block_select_yielding(block, &islands.lattice, &solids, engine);
    size_t run_count = count_runs(&solid) + 1;
    islands.runs = KARST_ARRAY(&engine->scratch, karst_run, run_count);
    uint32_t *parents = KARST_ARRAY(&engine->scratch, uint32_t, run_count);
    label_runs(&solid, islands.runs, parents, engine);

    /* Going backward leaves each island's list in rising order. */
    for (uint32_t i = (uint32_t)run_count - 1; i > BORDER && karst_engine_goes_on_at(engine, i);
         i--) {
        uint32_t root = root_of(parents, i);
        if (root == i) {
            islands.count++;
        } else if (root != BORDER) {
            islands.runs[i].next = islands.runs[root].next;
            islands.runs[root].next = i;
        }
    }
    islands.roots = parents;
    islands.run_count = run_count;
    return islands;
}

bool karst_islands_next(const karst_islands *islands, karst_island *island) {
    for (uint32_t i = island->first_run + 1;
         i < islands->run_count && karst_engine_goes_on_at(islands->engine, i); i++) {
        if (islands->roots[i] == i) {
            describe(islands, i, island);
            return !islands->engine->is_stopped;
        }
    }
    return false;
}

bool karst_island_has(const karst_islands *islands, const karst_island *island,
                      karst_ivec3 sample) {
    for (uint32_t i = island->first_run, turn = 0;
         i != KARST_NO_RUN && karst_engine_goes_on_at(islands->engine, turn++);
         i = islands->runs[i].next)
        if (karst_box_has(run_box(islands, &islands->runs[i]), sample))
            return true;
    return false;
}

static uint8_t *run_materials(const karst_islands *islands, const karst_run *run,
                              const karst_block *block) {
    karst_ivec3 offset = karst_lattice_offset(&block->lattice, &islands->lattice);
    return block->materials + karst_lattice_index(&block->lattice, offset.x + run->first,
                                                  offset.y + run->y, offset.z + run->z);
}

/* Every neighbour is air or goes too, so no crossing is left to write. */
void karst_island_erase(const karst_islands *islands, const karst_island *island,
                        karst_block *block) {
    for (uint32_t i = island->first_run, turn = 0;
         i != KARST_NO_RUN && karst_engine_goes_on_at(islands->engine, turn++);
         i = islands->runs[i].next) {
        const karst_run *run = &islands->runs[i];
        memset(run_materials(islands, run, block), KARST_AIR, run->last + 1u - run->first);
    }
}

/* Six times the volume between one cell's share of the island's surface and the mask's corner.
 * Solids that only touch the island diagonally count as air. */
static double cell_six_volumes(const karst_block *block, const karst_mask *own, karst_ivec3 offset,
                               karst_ivec3 at) {
    karst_cell cell = karst_cell_from_block(
        block, karst_ivec3_of(offset.x + at.x, offset.y + at.y, offset.z + at.z));
    for (int corner = 0; corner < KARST_CELL_CORNERS; corner++)
        if (!karst_mask_get(own, at.x + (corner & 1), at.y + (corner >> 1 & 1),
                            at.z + (corner >> 2)))
            cell.materials[corner] = KARST_AIR;
    karst_facet facets[KARST_CELL_MAX_FACETS];
    double six_volumes = 0;
    for (int i = karst_cell_surface(&cell, facets) - 1; i >= 0; i--) {
        const karst_vec3 *points = facets[i].points;
        karst_vec3 area = karst_vec3_cross(karst_vec3_sub(points[1], points[0]),
                                           karst_vec3_sub(points[2], points[0]));
        six_volumes += karst_vec3_dot(karst_vec3_add(points[0], karst_vec3_from(at)), area);
    }
    return six_volumes;
}

/* The cells of one word of a row that have corners both in and out of the mask. */
static uint64_t surface_cells(const karst_mask *own, int word, int y, int z) {
    uint64_t any = 0, all = UINT64_MAX;
    for (int side = 0; side < 4; side++) {
        const uint64_t *row = karst_mask_row(own, y + (side & 1), z + (side >> 1));
        uint64_t next = row[word] >> 1 | (word + 1 < own->row_words ? row[word + 1] << 63 : 0);
        any |= row[word] | next;
        all &= row[word] & next;
    }
    return any & ~all;
}

double karst_island_measure(const karst_islands *islands, const karst_island *island,
                            const karst_block *block, uint64_t by_material[KARST_MATERIAL_IDS],
                            karst_engine *engine) {
    karst_arena_mark mark = karst_arena_save(&engine->scratch);
    karst_lattice around = karst_lattice_of(karst_box_pad(island->bounds, 1), 1);
    karst_mask own = karst_mask_make(around.size, &engine->scratch);
    karst_ivec3 shift = karst_lattice_offset(&islands->lattice, &around);
    for (uint32_t i = island->first_run, turn = 0;
         i != KARST_NO_RUN && karst_engine_goes_on_at(islands->engine, turn++);
         i = islands->runs[i].next) {
        const karst_run *run = &islands->runs[i];
        karst_row_set_span(karst_mask_row(&own, run->y - shift.y, run->z - shift.z),
                           run->first - shift.x, run->last - shift.x);
        const uint8_t *materials = run_materials(islands, run, block);
        for (int x = 0; x <= run->last - run->first; x++)
            by_material[materials[x]]++;
    }

    karst_ivec3 offset = karst_lattice_offset(&block->lattice, &around);
    double six_volumes = 0;
    for (int z = 0; z < own.size.z - 1; z++)
        for (int y = 0; y < own.size.y - 1 && karst_engine_goes_on(engine); y++)
            for (int word = 0; word < own.row_words; word++)
                for (uint64_t cells = surface_cells(&own, word, y, z); cells;)
                    six_volumes +=
                        cell_six_volumes(block, &own, offset,
                                         karst_ivec3_of(64 * word + karst_take_bit(&cells), y, z));
    karst_arena_rewind(&engine->scratch, mark);
    return six_volumes / 6;
}
