/* The few chunks that a query keeps open. */
#include "engine/query/terrain.h"

#include <stdlib.h>

void karst_terrain_close(karst_terrain *terrain) {
    for (int i = 0; i < KARST_OPEN_CHUNKS; i++) {
        karst_chunk_release(terrain->open[i].chunk);
        free(terrain->open[i].rows);
        terrain->open[i] = (karst_open_chunk){0};
    }
    free(terrain->patches);
    terrain->patches = NULL;
}

static bool holds(const karst_open_chunk *entry, const karst_chunk *chunk, bool is_drained) {
    return entry->chunk == chunk && entry->is_drained == is_drained;
}

const karst_chunk_rows *karst_terrain_open(karst_terrain *terrain, const karst_chunk *chunk) {
    bool drains = !terrain->meets_liquids && !karst_material_set_is_empty(&terrain->liquids);
    if (holds(&terrain->open[0], chunk, drains))
        return terrain->open[0].rows;
    int at = 0;
    while (at < KARST_OPEN_CHUNKS - 1 && !holds(&terrain->open[at], chunk, drains))
        at++;
    karst_open_chunk entry = terrain->open[at];
    if (!holds(&entry, chunk, drains)) {
        karst_chunk_release(entry.chunk);
        entry.chunk = karst_chunk_retain(chunk);
        entry.serial = ++terrain->last_serial;
        if (!entry.rows)
            entry.rows = karst_alloc(sizeof *entry.rows);
        karst_chunk_open(chunk, entry.rows);
        entry.is_drained = drains;
        if (drains)
            karst_rows_drain(entry.rows, &terrain->liquids);
    }
    memmove(terrain->open + 1, terrain->open, sizeof entry * (size_t)at);
    terrain->open[0] = entry;
    return entry.rows;
}
