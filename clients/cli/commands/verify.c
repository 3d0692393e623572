/* `karst verify`: replays a world's log here, and compares the chunks with the daemon's. */
#include "clients/cli/call.h"
#include "clients/cli/output.h"
#include "engine/base/map.h"
#include "engine/base/text.h"
#include "engine/base/walk.h"
#include "engine/replay/replayer.h"
#include "protocol/asset/codec.h"
#include "protocol/json/json.h"
#include "protocol/ops/binary.h"

enum {
    MAX_CHUNKS = 1 << 16,
    PAGE_ENTRIES = 1000,
};

typedef struct verification {
    karst_cli *cli;
    karst_call call; /* holds the world's id, so that every request reads the same history */
    int64_t rev;
    karst_engine engine;
    karst_map assets;
    karst_memory_log log;
    karst_box box; /* of chunk indices */
    karst_replayer *replayer;
    json_t *mismatches;
} verification;

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *err) {
    verification *job = user;
    const karst_asset *asset = karst_map_get(&job->assets, &id);
    if (asset)
        return karst_asset_retain(asset);
    char name[KARST_HASH_TEXT_SIZE];
    karst_hex_write(id.bytes, sizeof id.bytes, name);
    karst_buffer bytes = {0};
    karst_call call = {.path = karst_cli_format(job->cli, "/v1/assets/%s/data", name),
                       .label = "fetching an asset",
                       .reply = &bytes};
    if (karst_cli_call(job->cli, &call, err))
        asset = karst_asset_decode(bytes.bytes, bytes.size, id, err);
    karst_buffer_free(&bytes);
    if (asset)
        karst_map_put(&job->assets, &id, karst_asset_retain(asset));
    return asset;
}

static json_t *get(verification *job, const char *rest, const char *shape, karst_error *err) {
    job->call.path = karst_cli_world_path(job->cli, job->cli->arguments[0], rest);
    return karst_cli_call_json(job->cli, &job->call, shape, err);
}

/* As the world was created: the log adds the later materials itself. */
static bool read_definition(verification *job, karst_error *err) {
    static const char *const members[] = {"seed", "materials", "generator", "voxel_size"};
    json_t *world = get(job, "?at=0", KARST_SHAPE_WORLD, err);
    if (!world)
        return false;
    json_t *own = json_object();
    for (size_t i = 0; i < KARST_COUNT(members); i++) {
        if (json_object_get(world, members[i]))
            json_object_set(own, members[i], json_object_get(world, members[i]));
    }
    karst_definition *definition = karst_definition_from_json(own, err);
    json_decref(own);
    json_decref(world);
    job->log.definition = definition;
    return definition && karst_definition_prepare(definition, &job->log.context, &job->engine, err);
}

static bool add_entry(verification *job, const json_t *entry, karst_error *err) {
    karst_memory_log *log = &job->log;
    size_t rev = log->rev + 1;
    if (json_integer_value(json_object_get(entry, "rev")) != (json_int_t)rev)
        return karst_fail(err, KARST_DAMAGED, "the daemon's log lacks revision %zu", rev);
    karst_op *op =
        karst_op_from_json(json_object_get(entry, "op"), &log->definition->materials, err);
    karst_buffer encoded = {0};
    if (op)
        karst_op_encode(op, &encoded);
    bool ok = op && karst_memory_log_append(log, encoded.bytes, encoded.size, &job->engine, err);
    if (!ok)
        karst_error_append(err, " (in revision %zu; is this karst older than the daemon?)", rev);
    karst_buffer_free(&encoded);
    karst_op_release(op);
    return ok;
}

/* All of it, so that a fault in the daemon's index of bounds cannot hide an operation. */
static bool read_log(verification *job, karst_error *err) {
    bool ok = true;
    while (ok && (int64_t)job->log.rev < job->rev) {
        size_t after = job->log.rev;
        size_t limit = KARST_MIN((size_t)job->rev - after, PAGE_ENTRIES);
        json_t *page =
            get(job, karst_cli_format(job->cli, "/ops?after=%zu&limit=%zu", after, limit),
                KARST_SHAPE_LOG_PAGE, err);
        const json_t *entries = json_object_get(page, "ops");
        ok = page && add_entry(job, json_array_get(entries, 0), err);
        for (size_t i = 1; ok && i < json_array_size(entries); i++)
            ok = add_entry(job, json_array_get(entries, i), err);
        json_decref(page);
        karst_cli_progress(job->cli, "reading", (double)after, (double)job->rev, "operations");
    }
    return ok;
}

static bool compare_chunk(verification *job, karst_ivec3 index, karst_error *err) {
    karst_hash hash = karst_chunk_hash(karst_replayer_chunk(job->replayer, index));
    char ours[KARST_HASH_TEXT_SIZE];
    karst_hex_write(hash.bytes, sizeof hash.bytes, ours);
    json_t *chunk = get(job,
                        karst_cli_format(job->cli, "/chunks/%d/%d/%d?at=%lld", index.x, index.y,
                                         index.z, (long long)job->rev),
                        KARST_SHAPE_CHUNK, err);
    const char *theirs = json_string_value(json_object_get(chunk, "hash"));
    if (chunk && strcmp(ours, theirs) != 0) {
        json_array_append_new(job->mismatches,
                              json_pack("{s[iii]ssss}", "chunk", index.x, index.y, index.z,
                                        "daemon", theirs, "replay", ours));
        karst_cli_print(job->cli, NULL, "chunk %d,%d,%d differs: the daemon has %s, the replay %s",
                        index.x, index.y, index.z, theirs, ours);
    }
    json_decref(chunk);
    return chunk != NULL;
}

static bool compare(verification *job, karst_error *err) {
    karst_cli *cli = job->cli;
    job->replayer = karst_replayer_new(&job->log, job->log.rev, job->box, &job->engine);
    for (uint64_t rev; (rev = karst_replayer_step(job->replayer));)
        karst_cli_progress(cli, "replaying", (double)rev, (double)job->rev, "operations");
    karst_box box = job->box;
    karst_ivec3 index = box.min;
    size_t count = (size_t)karst_box_volume(box);
    for (size_t i = 0; i < count; i++, karst_box_step(box, &index)) {
        if (!compare_chunk(job, index, err))
            return false;
        karst_cli_progress(cli, "comparing", (double)i, (double)count, "chunks");
    }
    size_t wrong = json_array_size(job->mismatches);
    json_t *result = json_pack("{sIsIsO}", "rev", (json_int_t)job->rev, "chunks", (json_int_t)count,
                               "mismatches", job->mismatches);
    karst_cli_print(cli, result, "%zu of %zu chunks match at revision %lld", count - wrong, count,
                    (long long)job->rev);
    json_decref(result);
    cli->exit_code = wrong ? KARST_EXIT_FAILED : KARST_EXIT_OK;
    return true;
}

static bool choose_revision(verification *job, karst_error *err) {
    json_t *world = get(job, karst_cli_pass_on(job->cli, "", (const char *[]){"at", NULL}),
                        KARST_SHAPE_WORLD, err);
    job->rev = json_integer_value(json_object_get(world, "rev"));
    json_decref(world);
    return world != NULL;
}

static bool verify(karst_cli *cli, karst_error *err) {
    karst_box box;
    if (!karst_cli_box(cli, "box", &box, err))
        return false;
    box = karst_chunks_owning(box, 0);
    if (karst_box_volume(box) > MAX_CHUNKS)
        return karst_cli_misuse(cli, err, "the box has %.0f chunks; verify at most %d at a time",
                                karst_box_volume(box), MAX_CHUNKS);
    verification job = {.cli = cli,
                        .engine = karst_engine_make(),
                        .assets = KARST_MAP_OF(karst_hash),
                        .box = box,
                        .mismatches = json_array()};
    job.log = (karst_memory_log){.context = {.find_asset = find_asset, .user = &job},
                                 .decode = karst_op_decode};
    bool ok = choose_revision(&job, err) && read_definition(&job, err) && read_log(&job, err) &&
              compare(&job, err);
    karst_replayer_free(job.replayer);
    karst_memory_log_free(&job.log);
    size_t cursor = 0;
    for (const karst_asset *asset; (asset = karst_map_next(&job.assets, &cursor, NULL));)
        karst_asset_release(asset);
    karst_map_free(&job.assets);
    karst_engine_free(&job.engine);
    json_decref(job.mismatches);
    return ok;
}

const karst_command karst_commands_verify[] = {
    {"verify",
     "WORLD",
     verify,
     "Replay the log here, and compare hashes with the daemon's.",
     "It starts from the generator and takes no snapshot on trust. The exit status is 1 if any "
     "chunk differs.",
     {{"box", "BOX", "The chunks that own any of x0,y0,z0,x1,y1,z1.", .required = true},
      {"at", "REV", "The revision to compare at; else the latest."}}},
    {0},
};
