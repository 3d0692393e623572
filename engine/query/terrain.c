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

const karst_chunk_rows *karst_terrain_open(karst_terrain *terrain, const karst_chunk *chunk) {
    if (terrain->open[0].chunk == chunk)
        return terrain->open[0].rows;
    int at = 0;
    while (at < KARST_OPEN_CHUNKS - 1 && terrain->open[at].chunk != chunk)
        at++;
    karst_open_chunk entry = terrain->open[at];
    if (entry.chunk != chunk) {
        karst_chunk_release(entry.chunk);
        entry.chunk = karst_chunk_retain(chunk);
        entry.serial = ++terrain->last_serial;
        if (!entry.rows)
            entry.rows = karst_alloc(sizeof *entry.rows);
        karst_chunk_open(chunk, entry.rows);
    }
    memmove(terrain->open + 1, terrain->open, sizeof entry * (size_t)at);
    terrain->open[0] = entry;
    return entry.rows;
}
