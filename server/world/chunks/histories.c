/* What the log holds for each of some chunks, from its index alone. */
#include "server/world/chunks/chunks.h"
#include "server/world/core/read_task.h"
#include "server/world/core/reading.h"

#include <stdlib.h>

typedef struct history_read {
    karst_read_task read;
    uint64_t rev;
    karst_histories_done *done;
    void *user;
    karst_chunk_history *histories;
    size_t count;
    karst_chunk_key keys[];
} history_read;

static void read_histories(void *user, karst_engine *engine) {
    (void)engine;
    history_read *self = user;
    karst_reading reading = karst_reading_open(self->read.world, NULL);
    karst_index_hits hits = {0};
    for (size_t i = 0; i < self->count; i++) {
        karst_search search = {KARST_SEARCH_BOX, 0, self->rev, karst_chunk_box(self->keys[i])};
        hits.count = 0;
        if (!karst_reading_search(&reading, &search, &hits, &self->read.err))
            break;
        karst_chunk_history *history = &self->histories[i];
        for (size_t j = 0; j < hits.count; j++) {
            bool is_pointwise = hits.items[j].kind == KARST_ENTRY_POINTWISE;
            history->pointwise_count += is_pointwise;
            history->pointwise_bytes += is_pointwise ? hits.items[j].op_size : 0;
            history->entangled |= !is_pointwise;
        }
    }
    free(hits.items);
    karst_reading_close(&reading);
}

static void give_histories(void *user) {
    history_read *self = user;
    const karst_error *err = karst_read_task_outcome(&self->read);
    self->done(self->user, self->histories, err ? 0 : self->count, self->rev, err);
    free(self->histories);
    karst_read_task_end(&self->read);
}

void karst_world_histories(karst_world *world, const karst_chunk_query *query,
                           karst_histories_done *done, void *user) {
    history_read *self = karst_alloc(sizeof *self + query->count * sizeof *query->keys);
    *self = (history_read){{.task = {read_histories, give_histories}},
                           query->rev,
                           done,
                           user,
                           karst_alloc_zeroed(query->count, sizeof *self->histories),
                           query->count};
    if (query->count)
        memcpy(self->keys, query->keys, query->count * sizeof *query->keys);
    karst_worlds_admit_read(world, &self->rev, &self->read.err);
    karst_read_task_start(&self->read, world, self->rev > 0, query->client,
                          KARST_MAX(query->priority, KARST_PRIORITY_NEAR));
}
