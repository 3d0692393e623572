/* Writes the binary seeds: `fuzz-seeds FOLDER`, after examples.py has put the others there. */
#include "engine/lod/coarse.h"
#include "protocol/chunk/codec.h"
#include "protocol/dump/frames.h"
#include "protocol/json/json.h"
#include "protocol/ops/binary.h"
#include "protocol/sync/far/message.h"
#include "protocol/sync/far/patch.h"
#include "protocol/sync/outcome.h"
#include "protocol/sync/snapshot.h"
#include "tests/protocol/asset/samples.h"

#include <glob.h>
#include <png.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <tiff.h>
#include <unistd.h>

static karst_error err;

static void require(bool ok, const char *path) {
    if (ok)
        return;
    perror(path);
    exit(1);
}

/* Frees the seed. */
static void save(const char *target, karst_buffer seed) {
    char path[128];
    snprintf(path, sizeof path, "%s/%016llx", target,
             (unsigned long long)karst_checksum(seed.bytes, seed.size));
    mkdir(target, ACCESSPERMS);
    FILE *file = fopen(path, "wb");
    require(file && fwrite(seed.bytes, 1, seed.size, file) == seed.size && fclose(file) == 0, path);
    karst_buffer_free(&seed);
}

static void for_each_file(const char *pattern, void (*use)(const karst_buffer *file)) {
    glob_t paths;
    require(glob(pattern, 0, NULL, &paths) == 0, pattern);
    for (size_t i = 0; i < paths.gl_pathc; i++) {
        karst_buffer bytes = {0};
        FILE *file = fopen(paths.gl_pathv[i], "rb");
        require(file, paths.gl_pathv[i]);
        for (int byte; (byte = fgetc(file)) != EOF;)
            karst_write_u8(&bytes, (uint8_t)byte);
        fclose(file);
        use(&bytes);
        karst_buffer_free(&bytes);
    }
    globfree(&paths);
}

static void save_messages(karst_sync_bytes op, karst_sync_bytes data) {
    karst_sync_bytes ops[] = {op, op};
    karst_sync_chunk chunks[] = {{{.v = {1, -2, 3}}, .ops = (uint32_t[]){0, 1}, .op_count = 2},
                                 {{.v = {2, -2, 3}}, .snapshot = data}};
    karst_sync_area areas[] = {{1, karst_box_of(-1, 0, 2, 2, 1, 3)}, {300, karst_box_none()}};
    karst_sync_message message = {.version = KARST_SYNC_VERSION,
                                  .areas = areas,
                                  .area_count = 2,
                                  .number = 5,
                                  .rev = 300,
                                  .author = "Zoë",
                                  .world = "alps",
                                  .box = karst_box_of(-1, 0, 2, 1, 0, 3),
                                  .op = op,
                                  .data = data,
                                  .ops = ops,
                                  .op_count = KARST_COUNT(ops),
                                  .chunks = chunks,
                                  .chunk_count = KARST_COUNT(chunks),
                                  .problem = {422, "too wide", "/radius"}};
    for (unsigned type = 0; type <= UINT8_MAX; type++) {
        if (!karst_sync_is_type(type))
            continue;
        karst_buffer bytes = {0};
        message.type = (karst_sync_type)type;
        karst_sync_encode(&message, &bytes);
        save(type < KARST_SYNC_WELCOME ? "sync-client" : "sync-server", bytes);
    }
}

/* Of a player with three edits: one is passed, one was logged before, and one is refused over a
 * second link. The letters are those of relay_target.c. */
static void save_relay_steps(karst_sync_bytes op) {
    karst_buffer proposal = {0}, report = {0}, stream = {0};
    karst_sync_proposal_encode(&(karst_sync_proposal){1, .json = "[{}]"}, &proposal);
    karst_sync_report_encode(&(karst_tally){{0, 7}, {0, 0, 300}}, test_materials(), false, &report);
    const karst_sync_message welcome = {KARST_SYNC_WELCOME, KARST_SYNC_VERSION, .world = "alps"};
    const karst_sync_bytes proposed = karst_sync_bytes_of(&proposal);
    const karst_sync_bytes reported = karst_sync_bytes_of(&report);
    const struct {
        uint8_t letter;
        karst_sync_message message;
    } steps[] = {
        {'P', {KARST_SYNC_HELLO, KARST_SYNC_VERSION, .number = 1, .author = "eve"}},
        {'P', {KARST_SYNC_EDIT, .op = op}},
        {'P', {KARST_SYNC_REPORT, .data = op}},
        {'P', {KARST_SYNC_BATCH, .ops = &op, .op_count = 1}},
        {'P', {KARST_SYNC_VIEW}},
        {'o'},
        {'D', welcome},
        {'D', {KARST_SYNC_PROPOSAL, .number = 1, .data = proposed}},
        {'y'},
        {'D', {KARST_SYNC_REPORTED, .number = 1, .rev = 1, .data = reported}},
        {'D', {KARST_SYNC_REPORTED, .number = 2, .rev = 2, .data = reported}},
        {'D', {KARST_SYNC_PROPOSAL, .number = 3, .data = proposed}},
        {'c'},
        {'n'},
        {'o'},
        {'D', welcome},
        {'D', {KARST_SYNC_REFUSED, .number = 3}},
    };
    for (size_t i = 0; i < KARST_COUNT(steps); i++) {
        karst_buffer bytes = {0};
        if (steps[i].message.type)
            karst_sync_encode(&steps[i].message, &bytes);
        karst_write_u8(&stream, steps[i].letter);
        karst_write_varint(&stream, bytes.size);
        karst_write_bytes(&stream, bytes.bytes, bytes.size);
        karst_buffer_free(&bytes);
    }
    save("relay", stream);
    karst_buffer_free(&proposal);
    karst_buffer_free(&report);
}

/* Adds a horizon to a replica's stream, and saves each message by itself too. */
static void write_horizon(karst_buffer *stream, karst_sync_bytes op, karst_sync_bytes snapshot) {
    karst_far_sent_op sent = {karst_box_of(20, 0, 0, 70, 20, 20), op};
    karst_far_chunk chunks[] = {{{.lod = 1}, KARST_FAR_OPS},
                                {{{.v = {1, 0, 0}}, 1}, KARST_FAR_SNAPSHOT, snapshot},
                                {{.lod = 1}, KARST_FAR_CHANGE, op}};
    const karst_lod_region region = {1, {{karst_box_of(0, 0, 0, 1, 0, 0), karst_box_none()}}};
    const karst_far_message messages[] = {
        {KARST_SYNC_RESUME_HORIZON, {KARST_COARSE_VERSION}, .levels = 2, .regions[1] = region},
        {KARST_SYNC_HORIZON_TERMS, {KARST_COARSE_VERSION}},
        {KARST_SYNC_HORIZON_PART, .chunks = chunks + 1, .chunk_count = 1},
        {KARST_SYNC_HORIZON_LEVEL, .step = 1, .levels = 2, .regions[1] = region, .ops = &sent,
         .op_count = 1, .chunks = chunks, .chunk_count = 1},
        {KARST_SYNC_HORIZON_EDITS, .step = 1, .ops = &sent, .op_count = 1, .chunks = chunks + 2,
         .chunk_count = 1},
        {KARST_SYNC_HORIZON_DONE, .requests = 1},
    };
    for (size_t i = 0; i < KARST_COUNT(messages); i++) {
        karst_sync_queue queue = {0};
        karst_far_encode(&messages[i], &queue);
        karst_sync_bytes bytes = karst_sync_queue_take(&queue);
        karst_buffer alone = {0};
        karst_write_bytes(&alone, bytes.bytes, bytes.size);
        save(i ? "sync-server" : "sync-client", alone);
        if (i) {
            karst_write_varint(stream, bytes.size);
            karst_write_bytes(stream, bytes.bytes, bytes.size);
        }
        karst_sync_queue_free(&queue);
    }
}

/* Of a replica that joins, edits, and is sent an operation, a snapshot and an asset's first bytes.
 */
static void save_stream(karst_sync_bytes op) {
    const karst_definition *bare = test_world("{}");
    const karst_op *ground = test_op("{'op': 'sphere', 'center': [30, 4, 9], 'radius': 3}");
    const karst_box box = karst_box_of(0, 0, 0, 1, 0, 0);
    const karst_chunk *stone = karst_chunk_uniform((karst_chunk_key){box.max}, STONE);
    karst_buffer definition = {0}, generator = {0}, snapshot = {0}, stream = {0};
    karst_definition_encode(bare, &definition);
    karst_op_encode(ground, &generator);
    karst_sync_snapshot_encode(stone, &snapshot, test_arena());
    karst_sync_bytes ball = karst_sync_bytes_of(&generator);
    karst_sync_chunk chunks[] = {{box.min, .ops = (uint32_t[]){0}, .op_count = 1},
                                 {box.max, karst_sync_bytes_of(&snapshot)}};
    const karst_sync_message messages[] = {
        {KARST_SYNC_WELCOME, KARST_SYNC_VERSION, .world = "alps", .rev = 1},
        {KARST_SYNC_DEFINITION, .data = karst_sync_bytes_of(&definition), .op = ball},
        {KARST_SYNC_VIEWING, .box = box},
        {KARST_SYNC_CHUNKS, .ops = &ball, .op_count = 1, .chunks = chunks, .chunk_count = 2},
        {KARST_SYNC_BOXED_ENTRY, .step = 1, .box = box, .op = op},
        {KARST_SYNC_ACCEPTED, .number = 1, .rev = 3},
        {KARST_SYNC_STALE, .step = 1, .box = {box.max, box.max}},
        {KARST_SYNC_HEARTBEAT},
        {KARST_SYNC_CHECKSUMS, .chunks = chunks, .chunk_count = 1},
        {KARST_SYNC_ASSET, .total = 2 * ball.size, .data = ball},
    };
    for (size_t i = 0; i < KARST_COUNT(messages); i++) {
        karst_buffer bytes = {0};
        karst_sync_encode(&messages[i], &bytes);
        karst_write_varint(&stream, bytes.size);
        karst_write_bytes(&stream, bytes.bytes, bytes.size);
        karst_buffer_free(&bytes);
        if (messages[i].type == KARST_SYNC_CHUNKS)
            write_horizon(&stream, ball, karst_sync_bytes_of(&snapshot));
    }
    save("replica", stream);
    karst_buffer_free(&definition);
    karst_buffer_free(&generator);
    karst_buffer_free(&snapshot);
    karst_chunk_release(stone);
    karst_op_release(ground);
    karst_definition_release(bare);
}

/* Empties `content`. The target fills in the checksum. */
static void write_frame(karst_buffer *dump, karst_dump_frame kind, karst_buffer *content) {
    karst_write_u8(dump, kind);
    karst_write_u32(dump, (uint32_t)content->size);
    karst_write_bytes(dump, content->bytes, content->size);
    karst_write_u64(dump, 0);
    karst_buffer_free(content);
}

/* Of a world in which an operation is applied, reverted and restored. */
static void save_dump(const karst_op *op) {
    const karst_definition *world = test_world("{}");
    const karst_op *log[] = {op, test_op("{'op': 'revert', 'revs': [1]}"),
                             test_op("{'op': 'revert', 'revs': [2]}")};
    karst_buffer dump = {0}, content = {0};
    karst_write_bytes(&dump, KARST_DUMP_MAGIC, KARST_DUMP_MAGIC_BYTES);
    karst_write_u32(&dump, KARST_DUMP_VERSION);
    karst_definition_encode(world, &content);
    write_frame(&dump, KARST_FRAME_DEFINITION, &content);
    for (size_t i = 0; i < KARST_COUNT(log); i++) {
        const uint8_t intent_batch_and_time[3] = {0};
        karst_write_bytes(&content, intent_batch_and_time, sizeof intent_batch_and_time);
        karst_write_bytes(&content, "ada", sizeof "ada");
        karst_op_encode(log[i], &content);
    }
    write_frame(&dump, KARST_FRAME_ENTRIES, &content);
    karst_write_u64(&content, KARST_COUNT(log));
    write_frame(&dump, KARST_FRAME_END, &content);
    save("dump", dump);
    karst_op_release(log[1]);
    karst_op_release(log[2]);
    karst_definition_release(world);
}

/* An example may need materials that its page adds first, and is then left out. */
static void convert_op(const karst_buffer *file) {
    static bool has_seen[UINT16_MAX + 1];
    json_t *json = karst_json_parse(file->bytes, file->size, &err);
    karst_op *op = karst_op_from_json(json, test_materials(), &err);
    json_decref(json);
    if (!op)
        return;
    karst_buffer bytes = {0};
    karst_op_encode(op, &bytes);
    if (!has_seen[op->root->type->opcode]) {
        save_messages(karst_sync_bytes_of(&bytes), (karst_sync_bytes){(const uint8_t *)"abc", 3});
        save_stream(karst_sync_bytes_of(&bytes));
        save_relay_steps(karst_sync_bytes_of(&bytes));
        save_dump(op);
    }
    has_seen[op->root->type->opcode] = true;
    save("op-binary", bytes);
    karst_op_release(op);
}

static void convert_world(const karst_buffer *file) {
    json_t *json = karst_json_parse(file->bytes, file->size, &err);
    karst_definition *world = karst_definition_from_json(json, &err);
    json_decref(json);
    if (!world)
        return;
    karst_buffer bytes = {0};
    karst_definition_encode(world, &bytes);
    save("world-binary", bytes);
    karst_definition_release(world);
}

static void convert_asset(const karst_buffer *file) {
    karst_import import;
    if (!karst_import_file(file->bytes, file->size, &(karst_import_options){0}, &import, &err))
        return;
    import.canonical.size -= sizeof(uint64_t); /* the target adds the checksum */
    save("asset", import.canonical);
    karst_asset_release(import.asset);
}

static void save_chunks(void) {
    static const char *const generators[] = {
        "{'op': 'sphere', 'center': [99, 0, 0], 'radius': 1}",
        "{'op': 'sphere', 'center': [0, 0, 0], 'radius': 1.5}",
        "{'op': 'box', 'min': [28, 28, 28], 'max': [40, 40, 40], 'material': 'sand'}",
        "{'op': 'union', 'children': [{'op': 'sphere', 'center': [9, 9, 9], 'radius': 3},"
        " {'op': 'box', 'min': [9, 9, 9], 'max': [13, 13, 13], 'material': 'dirt'}]}",
    };
    for (size_t i = 0; i < KARST_COUNT(generators); i++) {
        const karst_definition *world = test_world("{'generator': %s}", generators[i]);
        const karst_chunk *chunk =
            karst_replay_generate(world, (karst_chunk_key){0}, test_engine());
        const karst_chunk *air = karst_chunk_uniform(chunk->key, KARST_AIR);
        karst_buffer bytes = {0}, snapshot = {0}, patch = {0};
        karst_sync_patch_encode(air, chunk, &patch, test_arena());
        karst_chunk_encode(chunk, &bytes);
        karst_sync_snapshot_encode(chunk, &snapshot, test_arena());
        save("chunk", bytes);
        save("snapshot", snapshot);
        if (patch.size)
            save("patch", patch);
        karst_chunk_release(air);
        karst_chunk_release(chunk);
        karst_definition_release(world);
    }
}

static void save_heightmaps(void) {
    save("png", sample_png(PNG_COLOR_TYPE_GRAY, 16, true));
    save("png", sample_png(PNG_COLOR_TYPE_GRAY, 8, false));
    save("png", sample_png(PNG_COLOR_TYPE_RGB_ALPHA, 8, false));
    save("tiff", sample_tiff("w", SAMPLEFORMAT_INT, 16, COMPRESSION_LZW, true, "-9999"));
    save("tiff", sample_tiff("wb", SAMPLEFORMAT_UINT, 8, COMPRESSION_NONE, false, NULL));
    save("tiff", sample_tiff("w8", SAMPLEFORMAT_IEEEFP, 32, COMPRESSION_NONE, false, "nan"));
    const int side = 6, range = 900;
    karst_buffer hgt = {0}, r16 = {0}, r32 = {0};
    for (int i = 0; i < side * side; i++) {
        uint16_t height = (uint16_t)sample_height(i % side, i / side, range);
        karst_write_u16(&hgt, __builtin_bswap16(height));
        karst_write_u16(&r16, height);
        karst_write_f32(&r32, (float)height / 64);
    }
    save("hgt", hgt);
    save("r16", r16);
    save("r32", r32);
}

static void save_models(void) {
    karst_buffer obj = {0};
    test_write_box(&obj, karst_vec3_of(0, 0, 0), karst_vec3_of(4, 4, 4), false);
    test_write_box(&obj, karst_vec3_of(1, 1, 1), karst_vec3_of(2, 2, 2), true);
    save("obj", obj);
    save("stl", sample_stl(true));
    save("stl", sample_stl(false));
    save("ply", sample_ply("ascii"));
    save("ply", sample_ply("binary_little_endian"));
    save("ply", sample_ply("binary_big_endian"));
    save("glb", sample_glb("'scenes': [{'nodes': [0]}], 'nodes': [{'mesh': 1}]"));
    save("glb", sample_glb("'scene': 0, 'scenes': [{'nodes': [0]}], 'nodes': [{'children': [1],"
                           " 'translation': [10, 0, 0], 'rotation': [0, 0, 0.6, 0.8], 'scale':"
                           " [2, 1, 1]}, {'mesh': 0, 'matrix': [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0,"
                           " 3, 4, 5, 1]}]"));
    save("vox", sample_vox(17, "0"));
    save("vox", sample_vox(-1, "0"));
}

int main(int count, char **arguments) {
    require(count == 2 && chdir(arguments[1]) == 0, "the folder of seeds");
    for_each_file("op-json/*", convert_op);
    for_each_file("world-json/*", convert_world);
    save_chunks();
    save_heightmaps();
    save_models();
    static const char *const files[] = {"png/*", "tiff/*", "obj/*", "vox/*", "npy/*"};
    for (size_t i = 0; i < KARST_COUNT(files); i++)
        for_each_file(files[i], convert_asset);
    return 0;
}
