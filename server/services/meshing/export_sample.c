/* The sample is taken in rounds. Its chunks stay in the cache, so an export that goes on has lost
 * only their meshing, and they are meshed only if their crossings leave the outcome in doubt. */
#include "server/services/meshing/export_sample.h"

#include "server/base/forecast.h"
#include "server/services/meshing/mesher.h"
#include "server/world/chunks/chunks.h"

enum {
    FEWEST_CHUNKS = 256,
    ROUND_CHUNKS = 32,
    LEAST_SAMPLES = 256, /* a tall box may have a surface in few of its chunks */
    MOST_SAMPLES = 2048,
    SAMPLED_SHARE = 4, /* and at most one chunk in so many */
    MOST_CROSSINGS = 3 * KARST_CHUNK_ROWS * KARST_CHUNK_SIDE,
};

typedef struct sample {
    karst_mesh_order order;
    struct sampling *owner;
    double size;
} sample;

typedef struct sampling {
    karst_request *request;
    const karst_export *region;
    karst_lattice chunks; /* their indices */
    karst_handler *go_on;
    void *user; /* the request's, until it is handed back */

    karst_forecast forecast;
    karst_fetch *fetch;
    sample round[ROUND_CHUNKS];
    size_t meshing_count;
} sampling;

static void start_round(sampling *self);

static void end_round(sampling *self) {
    karst_request *request = self->request;
    karst_forecast *forecast = &self->forecast;
    for (sample *each = self->round; each < self->round + ROUND_CHUNKS; each++) {
        karst_forecast_add(forecast, each->size);
        karst_chunk_release(each->order.chunk);
    }
    size_t most = KARST_MIN(forecast->item_count / SAMPLED_SHARE, MOST_SAMPLES);
    karst_error err;
    if (karst_request_is_cancelled(request)) {
        karst_request_end(request);
    } else if (forecast->is_past_limit && !karst_export_refuse(self->region, &err)) {
        karst_reply_error(request, &err);
    } else if (forecast->measured < most &&
               (forecast->measured < LEAST_SAMPLES || karst_forecast_is_open(forecast))) {
        start_round(self);
    } else {
        request->user = self->user;
        self->go_on(request);
    }
}

static void measure(void *user, const karst_mesh *mesh, karst_engine *engine) {
    sample *each = user;
    const karst_export *region = each->owner->region;
    karst_model model = karst_export_prepare(region, each->order.chunk, mesh, engine);
    each->size = karst_export_measure(region, &model);
    karst_model_free(&model);
}

static void take_measure(void *user) {
    sampling *self = ((sample *)user)->owner;
    if (--self->meshing_count == 0)
        end_round(self);
}

static void take_chunks(void *user, const karst_chunk *const *chunks, size_t count, uint64_t rev,
                        const karst_error *err) {
    (void)rev;
    sampling *self = user;
    karst_request *request = self->request;
    self->fetch = NULL;
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    double crossings = 0;
    for (size_t i = 0; i < count; i++)
        crossings += chunks[i]->crossing_count;
    bool is_in_doubt =
        karst_export_bound(self->region, crossings / ROUND_CHUNKS) > self->forecast.allowance;
    karst_mesh_options options = karst_recipe_options(
        self->region->recipe, karst_world_definition(request->world, request->rev));
    for (size_t i = 0; i < count; i++) {
        sample *each = &self->round[i];
        *each = (sample){{karst_chunk_retain(chunks[i]), options, KARST_PRIORITY_BULK, measure,
                          take_measure, each, karst_owner_in(request->world, request->client)},
                         self};
        if (is_in_doubt && !karst_chunk_is_uniform(chunks[i])) {
            self->meshing_count++;
            karst_mesher_submit(self->region->meshing->mesher, &each->order);
        }
    }
    if (self->meshing_count == 0)
        end_round(self);
}

static void start_round(sampling *self) {
    karst_request *request = self->request;
    karst_chunk_key keys[ROUND_CHUNKS];
    for (size_t i = 0; i < ROUND_CHUNKS; i++)
        keys[i] = karst_key_at(&self->chunks, karst_forecast_draw(&self->forecast),
                               self->region->writer.style.lod);
    karst_chunk_query query = {keys, ROUND_CHUNKS, request->rev, KARST_PRIORITY_BULK,
                               request->client};
    self->fetch = karst_world_fetch(request->world, &query, take_chunks, self);
}

static void give_up(karst_request *request) {
    sampling *self = request->user;
    if (!self->fetch)
        return;
    karst_fetch_cancel(self->fetch);
    karst_request_end(request);
}

void karst_export_sample(karst_request *request, const karst_export *region, karst_box chunks,
                         karst_handler *go_on) {
    double count = karst_box_volume(chunks), limit = karst_export_limit(region);
    if (count < FEWEST_CHUNKS || karst_export_bound(region, count * MOST_CROSSINGS) <= limit) {
        go_on(request);
        return;
    }
    sampling *self = KARST_ARRAY(&request->arena, sampling, 1);
    *self = (sampling){request, region,        karst_lattice_of(chunks, 1),
                       go_on,   request->user, karst_forecast_begin((size_t)count, limit)};
    request->user = self;
    karst_request_on_cancel(request, give_up);
    start_round(self);
}
