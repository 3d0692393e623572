/* GET W/heights and W/map.png: the top surface of a box, as numbers or as a picture. */
#include "engine/query/map.h"
#include "protocol/grid/npy.h"
#include "protocol/grid/picture.h"
#include "server/services/meshing/recipe.h"
#include "server/services/queries/rounds.h"
#include "server/services/queries/service.h"

enum {
    COLUMN_BYTES = 40, /* the column and its share of the reply */
};

enum {
    FIELD_HEIGHT,
    FIELD_MATERIAL,
};

enum {
    FORMAT_NPY,
    FORMAT_JSON,
};

typedef struct surface_query {
    karst_box box;
    int64_t lod;
    int32_t field, format;
    bool liquids;
} surface_query;

typedef struct surface_job surface_job;
struct surface_job {
    karst_rounds rounds;
    karst_heights heights;
    bool (*write)(surface_job *job);
};

static size_t column_count(const karst_lattice *lattice) {
    return (size_t)lattice->size.x * (size_t)lattice->size.z;
}

static bool write_npy(surface_job *job) {
    const surface_query *query = job->rounds.request->query;
    const karst_heights *heights = &job->heights;
    karst_buffer *out = &job->rounds.body;
    int32_t shape[] = {heights->lattice.size.x, heights->lattice.size.z};
    karst_npy_write_header(out, query->field == FIELD_HEIGHT ? "<f8" : "|u1", shape, 2);
    for (size_t i = 0; i < column_count(&heights->lattice) &&
                       karst_engine_goes_on_at(job->rounds.request->engine, i);
         i++) {
        if (query->field == FIELD_HEIGHT)
            karst_write_f64(out, heights->columns[i].height);
        else
            karst_write_u8(out, heights->columns[i].material);
    }
    job->rounds.content_type = KARST_NPY_TYPE;
    return true;
}

/* Written directly: a tree of a million numbers would take many times the memory. */
static bool write_json(surface_job *job) {
    const surface_query *query = job->rounds.request->query;
    const karst_heights *heights = &job->heights;
    karst_buffer *out = &job->rounds.body;
    karst_write_format(out, "{\"shape\":[%d,%d],\"data\":[", heights->lattice.size.x,
                       heights->lattice.size.z);
    for (size_t i = 0; i < column_count(&heights->lattice) &&
                       karst_engine_goes_on_at(job->rounds.request->engine, i);
         i++) {
        const karst_column *column = &heights->columns[i];
        double value = query->field == FIELD_HEIGHT ? column->height : column->material;
        if (i > 0)
            karst_write_u8(out, ',');
        if (isnan(value))
            karst_write_format(out, "null");
        else
            karst_write_format(out, "%.17g", value);
    }
    karst_write_format(out, "]}\n");
    job->rounds.content_type = "application/json";
    return true;
}

static bool write_map(surface_job *job) {
    karst_request *request = job->rounds.request;
    const karst_lattice *lattice = &job->heights.lattice;
    uint8_t *pixels = KARST_ARRAY(&request->arena, uint8_t, 4 * column_count(lattice));
    karst_map_draw(&job->heights, &karst_world_definition(request->world, request->rev)->materials,
                   pixels, request->engine);
    job->rounds.content_type = "image/png";
    job->rounds.encoding = KARST_ENCODING_NONE;
    return karst_picture_write(pixels, lattice->size.x, lattice->size.z, &job->rounds.body,
                               request->engine, &job->rounds.err);
}

static karst_round_result step(karst_rounds *rounds) {
    surface_job *job = (surface_job *)rounds;
    const surface_query *query = rounds->request->query;
    rounds->terrain.meets_liquids = query->liquids;
    if (!job->heights.columns)
        job->heights = karst_heights_begin(query->box, (int)query->lod, &rounds->request->arena);
    if (!karst_heights_scan(&job->heights, &rounds->terrain, KARST_ROUND_CHUNKS))
        return KARST_ROUND_WAITING;
    return job->write(job) ? KARST_ROUND_DONE : KARST_ROUND_FAILED;
}

/* The chunks of the box, with a y of one layer: each stands for the stack above it. */
static karst_lattice stacks_of(const surface_query *query) {
    karst_lattice samples = karst_lattice_of(query->box, 1 << query->lod);
    karst_box chunks = karst_chunks_owning(karst_lattice_box(&samples), (int)query->lod);
    chunks.max.y = chunks.min.y;
    return karst_lattice_of(chunks, 1);
}

static void *start_trial(karst_rounds *rounds, size_t part) {
    const surface_query *query = rounds->request->query;
    karst_lattice stacks = stacks_of(query);
    karst_box box = karst_chunk_owned_box(karst_key_at(&stacks, part, (int)query->lod));
    box.max.y = query->box.max.y;
    karst_heights *trial = KARST_ARRAY(&rounds->request->arena, karst_heights, 1);
    *trial = karst_heights_begin(karst_box_intersect(box, query->box), (int)query->lod,
                                 &rounds->request->arena);
    return trial;
}

static double advance_trial(karst_rounds *rounds, void *trial) {
    return karst_heights_scan(trial, &rounds->terrain, 1) ? 0 : 1;
}

static void start(karst_request *request, bool (*write)(surface_job *job)) {
    const karst_queries *queries = request->service;
    const surface_query *query = request->query;
    karst_lattice lattice = karst_lattice_of(query->box, 1 << query->lod);
    if (lattice.size.x == 0 || lattice.size.y == 0 || lattice.size.z == 0) {
        karst_reply_fail(request, KARST_INVALID,
                         "the box holds no sample of this level, whose coordinates are multiples "
                         "of %d; widen the box or lower lod",
                         1 << query->lod);
        return;
    }
    if (column_count(&lattice) > (size_t)queries->max_query_columns) {
        karst_reply_fail(request, KARST_INVALID,
                         "the box has %zu columns and max_query_columns is %lld; ask for a "
                         "smaller box or a higher lod",
                         column_count(&lattice), (long long)queries->max_query_columns);
        return;
    }
    surface_job *job = KARST_ZEROED(&request->arena, surface_job, 1);
    job->write = write;
    job->rounds.step = step;
    karst_lattice stacks = stacks_of(query);
    job->rounds.parts =
        (karst_query_parts){karst_lattice_count(&stacks), start_trial, advance_trial};
    job->rounds.priority =
        column_count(&lattice) <= KARST_CHUNK_ROWS ? KARST_PRIORITY_NEAR : KARST_PRIORITY_BULK;
    job->rounds.advice = "ask for a smaller or less tall box, or a higher lod";
    karst_rounds_start(&job->rounds, request, column_count(&lattice) * COLUMN_BYTES);
}

static void get_heights(karst_request *request) {
    const surface_query *query = request->query;
    start(request, query->format == FORMAT_NPY ? write_npy : write_json);
}

static void get_map(karst_request *request) {
    start(request, write_map);
}

static const karst_parameter height_parameters[] = {
    {"box", KARST_PARAMETER_BOX, offsetof(surface_query, box), .required = true,
     .help = "The columns, and the range of y in which to find their tops."},
    KARST_LOD_PARAMETER(surface_query),
    {"field", KARST_PARAMETER_CHOICE, offsetof(surface_query, field),
     .choices = (const char *const[]){"height", "material", NULL},
     .help = "The top's y, or the id of the material there."},
    {"format", KARST_PARAMETER_CHOICE, offsetof(surface_query, format),
     .choices = (const char *const[]){"npy", "json", NULL}, .help = "A NumPy file, or JSON."},
    {"liquids", KARST_PARAMETER_BOOLEAN, offsetof(surface_query, liquids),
     .help = "Take the surface of a liquid for a top, and not its bed."},
    {0},
};

static const karst_parameter map_parameters[] = {
    {"box", KARST_PARAMETER_BOX, offsetof(surface_query, box), .required = true,
     .help = "What to draw. Anything above it is cut away, which shows caves."},
    KARST_LOD_PARAMETER(surface_query),
    {"liquids", KARST_PARAMETER_BOOLEAN, offsetof(surface_query, liquids), .fallback = 1,
     .help = "Draw liquids. Otherwise their beds show."},
    {0},
};

const karst_route karst_surface_routes[] = {
    {"GET", KARST_WORLD_PATH "/heights", get_heights, "getHeights", "The top surface of a box",
     "Indexed [x][z]. A column of air has NaN, or null in JSON.", .role = KARST_ROLE_READ,
     .world = KARST_WORLD_AT, .parameters = height_parameters, .query_size = sizeof(surface_query),
     .replies = {{200, KARST_NPY_TYPE, .help = "A value for each column."},
                 {200, .schema = "Heights"}}},
    {"GET", KARST_WORLD_PATH "/map.png", get_map, "getMap", "A shaded map of a box",
     "A pixel for each column, with x to the right and z downward, in material colours.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = map_parameters,
     .query_size = sizeof(surface_query), .replies = {{200, "image/png", .help = "The map."}}},
    {0},
};
