/* Making a chunk from its recipe, and taking its measure. */
#include "clients/c/replica/view/supply.h"

#include "engine/lod/view.h"

#include <stdlib.h>

/* Rough costs. The generator finds empty space by its ranges, without sampling it. */
enum {
    COARSE_US = 4000,
    EMPTY_US = 100,
    MEASURE_US = 40,
};

typedef struct stock_job {
    karst_job job;
    karst_chunk_order order;
    karst_kinds kinds;
    karst_stock made;

    karst_supply *supply; /* these two are for `finish` */
    karst_stock *target;
} stock_job;

static unsigned children_in(const karst_box *box, karst_ivec3 parent) {
    static const unsigned lower_halves[3] = {0x55, 0x33, 0x0f};
    unsigned parts = 0xff;
    for (int axis = 0; axis < 3; axis++) {
        int32_t lower = 2 * parent.v[axis], min = box->min.v[axis], max = box->max.v[axis];
        parts &= ((lower >= min) & (lower <= max)) * lower_halves[axis] |
                 ((lower + 1 >= min) & (lower + 1 <= max)) * ~lower_halves[axis];
    }
    return parts;
}

uint8_t karst_supply_covered_children(const karst_supply *supply, karst_chunk_key parent) {
    const karst_lod_region *region = &supply->regions[parent.lod - 1];
    unsigned parts = 0;
    for (const karst_lod_shell *at = region->shells; at < region->shells + region->count; at++)
        parts |= children_in(&at->box, parent.index) & ~children_in(&at->hole, parent.index);
    return (uint8_t)parts;
}

/* Takes over the reference. */
static karst_stock measure(const karst_chunk *chunk, const karst_kinds *kinds,
                           karst_arena *scratch) {
    karst_stock stock = {.chunk = chunk,
                         .has_surface = karst_chunk_has_surface(chunk, kinds, scratch),
                         .border = karst_border_of(chunk, kinds, scratch)};
    memcpy(&stock.digest, karst_chunk_digest(chunk).bytes, sizeof stock.digest);
    return stock;
}

static void run(karst_job *job, karst_engine *engine) {
    stock_job *self = (stock_job *)job;
    const karst_chunk *chunk = self->order.recipe
                                   ? karst_far_recipe_make(self->order.recipe, engine)
                                   : karst_chunk_retain(self->order.chunk);
    self->made = measure(chunk, &self->kinds, &engine->scratch);
    if (karst_chunk_is_uniform(chunk))
        job->cost_us = 0;
}

/* A job that is far below a unit of a poll's budget claims no cost, and is charged here. */
static void finish(karst_job *job) {
    stock_job *self = (stock_job *)job;
    karst_jobs *jobs = self->supply->jobs;
    if (!job->cost_us && !karst_jobs_has_workers(jobs))
        karst_jobs_spend(jobs, self->order.recipe ? EMPTY_US : MEASURE_US);
    *self->target = self->made;
    self->made.chunk = NULL;
    self->supply->job_count--;
}

static void free_job(karst_job *job) {
    stock_job *self = (stock_job *)job;
    karst_chunk_release(self->order.chunk);
    karst_far_recipe_release(self->order.recipe);
    karst_chunk_release(self->made.chunk);
    free(self);
}

static const karst_job_type stock_job_type = {run, finish, free_job};

bool karst_supply_fill(karst_supply *supply, karst_chunk_key key, karst_job_priority priority,
                       uint32_t rank, karst_stock *stock) {
    const karst_view_source *source = &supply->source;
    if (karst_supply_state(supply, key) == KARST_FAR_UNKNOWN)
        return false;
    karst_chunk_order order = source->order(source->user, key);
    if (order.chunk && (karst_chunk_is_uniform(order.chunk) || priority == KARST_JOB_URGENT)) {
        *stock = measure(order.chunk, &source->kinds, &supply->jobs->engine->scratch);
        karst_jobs_spend(supply->jobs, karst_chunk_is_uniform(order.chunk) ? 1 : MEASURE_US);
        return true;
    }
    stock_job *self = karst_alloc(sizeof *self);
    *self = (stock_job){{&stock_job_type, priority, rank, order.recipe ? COARSE_US : 0},
                        order,
                        source->kinds,
                        .supply = supply,
                        .target = stock};
    stock->job = &self->job;
    supply->job_count++;
    karst_jobs_start(supply->jobs, &self->job);
    return true;
}

void karst_supply_empty(karst_supply *supply, karst_stock *stock) {
    if (stock->job) {
        karst_jobs_cancel(supply->jobs, stock->job);
        supply->job_count--;
    }
    karst_chunk_release(stock->chunk);
    stock->job = NULL;
    stock->chunk = NULL;
}
