/* GET W/islands: gathers a box into one block, and lists the solids that float free in it. */
#include "engine/query/islands.h"
#include "engine/volume/without.h"
#include "protocol/json/json.h"
#include "server/services/queries/rounds.h"
#include "server/services/queries/service.h"

#include <stdlib.h>

enum {
    DEFAULT_LISTED = 1000,
    MAX_LISTED = 10000,
    SAMPLE_BYTES = 8, /* of a block's 13, since crossings far from a surface are never touched */
};

typedef struct island_query {
    karst_box box;
    int64_t limit;
} island_query;

typedef struct island_job {
    karst_rounds rounds;
    karst_block block;
    karst_lattice chunks; /* their indices */
    size_t gathered;
} island_job;

/* A round brings the chunks that the last one missed, which are the next in order. */
static bool gather(island_job *job) {
    karst_terrain *terrain = &job->rounds.terrain;
    size_t total = karst_lattice_count(&job->chunks);
    for (size_t i = job->gathered; i < total && !karst_rounds_are_full(&job->rounds); i++) {
        const karst_chunk *chunk =
            terrain->find_chunk(terrain->user, karst_key_at(&job->chunks, i, 0));
        if (chunk) {
            const karst_chunk *dry = karst_chunk_without(chunk, &terrain->liquids,
                                                         &job->rounds.request->engine->scratch);
            karst_chunk_unpack(dry, &job->block);
            karst_chunk_release(dry);
            job->gathered++;
        }
    }
    return job->gathered == total;
}

static int larger_first(const void *first, const void *second) {
    const karst_island *a = first, *b = second;
    if (a->sample_count != b->sample_count)
        return a->sample_count > b->sample_count ? -1 : 1;
    return (a->first_run > b->first_run) - (a->first_run < b->first_run);
}

/* A box of crumbs may hold millions, so this keeps only twice the limit at a time. */
static karst_island *list_largest(const karst_islands *islands, size_t limit, karst_arena *arena) {
    size_t room = 2 * limit + 1, count = 0;
    karst_island *kept = KARST_ARRAY(arena, karst_island, room);
    for (karst_island island = {0}; karst_islands_next(islands, &island);) {
        if (count == room) {
            qsort(kept, count, sizeof *kept, larger_first);
            count = limit;
        }
        kept[count++] = island;
    }
    qsort(kept, count, sizeof *kept, larger_first);
    return kept;
}

static json_t *box_to_json(karst_box box) {
    return karst_json_extent(karst_extent_from(box));
}

static json_t *removal_within(karst_box bounds) {
    return json_pack("{s:s, s:o}", "op", "remove_islands", "bounds", box_to_json(bounds));
}

static json_t *island_to_json(island_job *job, const karst_islands *islands,
                              const karst_island *island) {
    karst_request *request = job->rounds.request;
    const karst_materials *known = &karst_world_definition(request->world, request->rev)->materials;
    uint64_t counts[KARST_MATERIAL_IDS] = {0};
    double volume = karst_island_measure(islands, island, &job->block, counts, request->engine);
    json_t *materials = json_object();
    for (size_t id = KARST_FIRST_MATERIAL; id < known->count; id++)
        if (counts[id] > 0)
            json_object_set_new(materials, known->items[id].name,
                                json_integer((json_int_t)counts[id]));
    json_t *removal = removal_within(karst_box_pad(island->bounds, 1));
    json_object_set_new(removal, "sample", karst_json_point(karst_vec3_from(island->sample)));
    return json_pack("{s:o, s:f, s:I, s:o, s:o}", "bounds", box_to_json(island->bounds), "volume",
                     volume, "samples", (json_int_t)island->sample_count, "materials", materials,
                     "remove", removal);
}

static karst_round_result step(karst_rounds *rounds) {
    island_job *job = (island_job *)rounds;
    karst_request *request = rounds->request;
    const island_query *query = request->query;
    if (!job->block.materials)
        job->block = karst_block_make(karst_lattice_of(query->box, 1), &request->arena);
    if (!gather(job))
        return KARST_ROUND_WAITING;

    karst_arena_mark mark = karst_arena_save(&request->engine->scratch);
    karst_islands islands = karst_islands_find(&job->block, query->box, request->engine);
    size_t limit = KARST_MIN(islands.count, (size_t)query->limit);
    const karst_island *largest = list_largest(&islands, limit, &request->arena);
    json_t *listed = json_array();
    for (size_t i = 0; i < limit && karst_engine_goes_on(request->engine); i++)
        json_array_append_new(listed, island_to_json(job, &islands, &largest[i]));
    karst_arena_rewind(&request->engine->scratch, mark);
    return karst_rounds_answer(rounds,
                               json_pack("{s:I, s:I, s:o, s:o}", "rev", (json_int_t)request->rev,
                                         "count", (json_int_t)islands.count, "islands", listed,
                                         "remove", removal_within(query->box)));
}

static bool check_box(const karst_request *request, karst_box box, karst_error *err) {
    for (int axis = 0; axis < 3; axis++)
        if (box.max.v[axis] - box.min.v[axis] >= KARST_BLOCK_MAX_SIDE)
            return karst_fail(err, KARST_INVALID, "the box is longer than %d samples; split it",
                              KARST_BLOCK_MAX_SIDE);
    return karst_request_check_box(request, box, err);
}

static void get_islands(karst_request *request) {
    const island_query *query = request->query;
    island_job *job = KARST_ZEROED(&request->arena, island_job, 1);
    if (!check_box(request, query->box, &job->rounds.err)) {
        karst_reply_error(request, &job->rounds.err);
        return;
    }
    job->chunks = karst_lattice_of(karst_chunks_owning(query->box, 0), 1);
    job->rounds.step = step;
    job->rounds.priority = KARST_PRIORITY_BULK;
    job->rounds.advice = "ask for a smaller box";
    if (!karst_rounds_check_count(&job->rounds, request, (double)karst_lattice_count(&job->chunks),
                                  &job->rounds.err)) {
        karst_reply_error(request, &job->rounds.err);
        return;
    }
    karst_rounds_start(&job->rounds, request, (size_t)karst_box_volume(query->box) * SAMPLE_BYTES);
}

static const karst_parameter parameters[] = {
    {"box", KARST_PARAMETER_BOX, offsetof(island_query, box), .required = true,
     .help = "Where to look. Whatever reaches this box's border counts as held."},
    {"limit", KARST_PARAMETER_INTEGER, offsetof(island_query, limit), .max = MAX_LISTED,
     .fallback = DEFAULT_LISTED, .help = "List only this many, the largest first."},
    {0},
};

const karst_route karst_island_routes[] = {
    {"GET", KARST_WORLD_PATH "/islands", get_islands, "getIslands", "The solids that float free",
     "Each comes with an operation that removes it, and the reply with one that removes them all.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = parameters,
     .query_size = sizeof(island_query),
     .replies = {{200, .schema = "Islands", .help = "The islands, largest first."}}},
    {0},
};
