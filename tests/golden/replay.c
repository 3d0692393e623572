/* Replays a script from standard input, once for each instruction set that this processor runs.
 *
 * Each line printed is the set, the part, what was hashed, and the hash of the whole box: "start",
 * then each revision that survives, and for a part named 00-..., "derived": its meshes and
 * snapshots. A world with props ends with "props". */
#include "tests/golden/script.h"

#include "engine/base/map.h"
#include "engine/base/text.h"
#include "engine/base/walk.h"
#include "engine/mesh/mesh.h"
#include "engine/props/props.h"
#include "engine/replay/replayer.h"
#include "protocol/asset/codec.h"
#include "protocol/ops/binary.h"
#include "protocol/sync/snapshot.h"

#include <stdio.h>
#include <stdlib.h>

static karst_engine engine;
static karst_map assets = {.key_size = sizeof(karst_hash)};
static karst_error err;
static const karst_definition *world; /* of the part in hand */

static void require(bool ok) {
    if (ok)
        return;
    fprintf(stderr, "%s %s\n", err.pointer, err.detail);
    exit(1);
}

static const karst_asset *find_asset(void *user, karst_hash id, karst_error *missing) {
    (void)user;
    const karst_asset *asset = karst_map_get(&assets, &id);
    karst_error_set(missing, KARST_NOT_FOUND, "no such asset");
    return asset ? karst_asset_retain(asset) : NULL;
}

static void add_asset(karst_reader record) {
    karst_hash id;
    memcpy(&id, karst_read_bytes(&record, sizeof id), sizeof id);
    const karst_asset *asset = karst_asset_decode(record.next, record.left, id, &err);
    require(asset);
    karst_asset_release(karst_map_put(&assets, &id, asset));
}

static karst_memory_log start_part(karst_reader record) {
    karst_op_context context = {.find_asset = find_asset};
    karst_definition *definition = karst_definition_decode(&record, &err);
    require(definition && karst_definition_prepare(definition, &context, &engine, &err));
    return (karst_memory_log){definition, context, karst_op_decode};
}

static void write_hash(const karst_chunk *chunk, karst_buffer *out) {
    karst_hash hash = karst_chunk_hash(chunk);
    karst_write_bytes(out, &hash, sizeof hash);
}

static void write_derived(const karst_chunk *chunk, karst_buffer *out) {
    karst_sync_snapshot_encode(chunk, out, &engine.scratch);
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        karst_mesh mesh = karst_mesh_chunk(chunk, (karst_mesh_options){method}, &engine);
        for (uint32_t i = 0; i < mesh.vertex_count; i++)
            karst_write_bytes(out, mesh.vertices[i].position, sizeof mesh.vertices[i].position);
        karst_write_bytes(out, mesh.indices, mesh.index_count * sizeof *mesh.indices);
        karst_mesh_free(&mesh);
    }
}

static void write_props(const karst_chunk *chunk, karst_buffer *out) {
    karst_placed_props props = karst_chunk_props(chunk, world, &engine);
    for (size_t i = 0; i < props.count; i++) {
        const karst_placed_prop *prop = &props.items[i];
        karst_write_u64(out, prop->id);
        karst_write_bytes(out, &prop->position, sizeof prop->position);
        karst_write_bytes(out, &prop->normal, sizeof prop->normal);
        karst_write_f64(out, prop->turn);
        karst_write_f64(out, prop->scale);
    }
    free(props.items);
}

static void print_hash(karst_replayer *replayer, karst_box box, karst_reader name,
                       const char *label,
                       void (*write)(const karst_chunk *chunk, karst_buffer *out)) {
    karst_buffer all = {0};
    karst_ivec3 index = box.min;
    do
        write(karst_replayer_chunk(replayer, index), &all);
    while (karst_box_step(box, &index));
    char text[KARST_HASH_TEXT_SIZE];
    karst_hash hash = karst_hash_bytes(all.bytes, all.size);
    karst_hex_write(hash.bytes, sizeof hash.bytes, text);
    printf("%s %.*s %s %s\n", karst_isa_name(engine.isa), (int)name.left, name.next, label, text);
    karst_buffer_free(&all);
}

static void run_part(karst_memory_log *log, karst_reader record) {
    karst_box box;
    memcpy(&box, karst_read_bytes(&record, sizeof box), sizeof box);
    karst_replayer *replayer = karst_replayer_new(log, log->rev, box, &engine);
    print_hash(replayer, box, record, "start", write_hash);
    for (uint64_t rev; (rev = karst_replayer_step(replayer));) {
        char label[24];
        snprintf(label, sizeof label, "%llu", (unsigned long long)rev);
        print_hash(replayer, box, record, label, write_hash);
    }
    if (record.left >= 2 && memcmp(record.next, "00", 2) == 0)
        print_hash(replayer, box, record, "derived", write_derived);
    world = log->definition;
    if (world->props.count > 0)
        print_hash(replayer, box, record, "props", write_props);
    karst_replayer_free(replayer);
    karst_memory_log_free(log);
}

static void run_script(karst_reader script) {
    karst_memory_log log = {0};
    while (script.left) {
        golden_record kind = karst_read_u8(&script);
        size_t size = (size_t)karst_read_varint(&script);
        karst_reader record = karst_reader_of(karst_read_bytes(&script, size), size);
        require(!script.failed || karst_fail(&err, KARST_UNREADABLE, "the script is cut short"));
        if (kind == GOLDEN_ASSET)
            add_asset(record);
        else if (kind == GOLDEN_DEFINITION)
            log = start_part(record);
        else if (kind == GOLDEN_OP)
            require(karst_memory_log_append(&log, record.next, record.left, &engine, &err));
        else
            run_part(&log, record);
    }
}

/* Any argument limits the run to the best instruction set. */
int main(int argument_count, char **arguments) {
    (void)arguments;
    karst_buffer script = {0};
    for (int byte; (byte = getchar()) != EOF;)
        karst_write_u8(&script, (uint8_t)byte);
    engine = karst_engine_make();
    for (engine.isa = argument_count > 1 ? engine.isa : KARST_ISA_BASE;
         engine.isa <= karst_isa_best(); engine.isa++)
        run_script(karst_reader_of(script.bytes, script.size));
    karst_engine_free(&engine);
    karst_buffer_free(&script);
    return 0;
}
