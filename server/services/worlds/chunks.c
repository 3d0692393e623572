/* The routes that give one chunk's hash, its Hermite data and its props. */
#include "server/world/chunks/chunks.h"
#include "engine/base/text.h"
#include "engine/props/props.h"
#include "protocol/chunk/codec.h"
#include "protocol/json/json.h"
#include "server/services/worlds/service.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct chunk_query {
    int64_t lod;
} chunk_query;

static const karst_parameter parameters[] = {
    {"lod", KARST_PARAMETER_INTEGER, offsetof(chunk_query, lod), .max = KARST_MAX_LOD,
     .help = "The level of detail: samples lie 2^lod apart."},
    {0},
};

typedef struct reading {
    karst_handler *work, *send;
    karst_fetch *fetch;
    const karst_chunk *chunk;
    karst_hash hash;
    karst_buffer bytes;
} reading;

static void free_reading(void *thing) {
    reading *read = thing;
    karst_chunk_release(read->chunk);
    karst_buffer_free(&read->bytes);
}

static void chunk_fetched(void *user, const karst_chunk *const *chunks, size_t count, uint64_t rev,
                          const karst_error *err) {
    (void)count, (void)rev;
    karst_request *request = user;
    reading *read = request->user;
    karst_request_on_cancel(request, NULL);
    if (err) {
        karst_reply_error(request, err);
        return;
    }
    read->chunk = karst_chunk_retain(chunks[0]);
    karst_request_offload(request, read->work, read->send);
}

static void give_up(karst_request *request) {
    karst_fetch_cancel(((reading *)request->user)->fetch);
    karst_request_end(request);
}

static bool lies_in_world(karst_chunk_key key) {
    const int32_t end = KARST_MAX_COORDINATE;
    karst_box world = karst_box_of(-end, -end, -end, end, end, end);
    return karst_box_has(karst_chunks_touching(world, key.lod), key.index);
}

/* Gets the chunk, then calls `work` off the loop and `send` on it. */
static void read_chunk(karst_request *request, karst_handler *work, karst_handler *send) {
    karst_chunk_key key = {request->chunk, (int32_t)((const chunk_query *)request->query)->lod};
    if (!lies_in_world(key)) {
        karst_reply_fail(request, KARST_INVALID,
                         "at lod %d that chunk is outside the world, which ends at ±%d", key.lod,
                         KARST_MAX_COORDINATE);
        return;
    }
    reading *read = request->user = KARST_ARRAY(&request->arena, reading, 1);
    *read = (reading){work, send};
    karst_request_own(request, free_reading, read);
    read->chunk = karst_world_cached_chunk(request->world, key, request->rev);
    if (read->chunk) {
        karst_request_offload(request, work, send);
        return;
    }
    karst_chunk_query query = {&key, 1, request->rev, KARST_PRIORITY_NEAR, request->client};
    read->fetch = karst_world_fetch(request->world, &query, chunk_fetched, request);
    karst_request_on_cancel(request, give_up);
}

static void hash_chunk(karst_request *request) {
    reading *read = request->user;
    read->hash = karst_chunk_hash(read->chunk);
}

static void send_summary(karst_request *request) {
    const reading *read = request->user;
    const karst_chunk *chunk = read->chunk;
    const karst_definition *definition = karst_world_definition(request->world, request->rev);
    const char *uniform = karst_chunk_is_uniform(chunk)
                              ? definition->materials.items[chunk->uniform_material].name
                              : NULL;
    char hash[KARST_HASH_TEXT_SIZE];
    karst_hex_write(read->hash.bytes, sizeof read->hash.bytes, hash);
    karst_ivec3 index = chunk->key.index;
    karst_reply_json(request, 200,
                     json_pack("{sI ss si si si si ss? si}", "rev", (json_int_t)request->rev,
                               "hash", hash, "x", index.x, "y", index.y, "z", index.z, "lod",
                               chunk->key.lod, "uniform", uniform, "crossings",
                               (int)chunk->crossing_count));
}

static void get_chunk(karst_request *request) {
    read_chunk(request, hash_chunk, send_summary);
}

static void encode_chunk(karst_request *request) {
    reading *read = request->user;
    karst_chunk_encode(read->chunk, &read->bytes);
    read->hash = karst_hash_bytes(read->bytes.bytes, read->bytes.size);
}

static void send_tagged(karst_request *request, const char *type) {
    reading *read = request->user;
    char hash[KARST_HASH_TEXT_SIZE], etag[KARST_HASH_TEXT_SIZE + 2];
    karst_hex_write(read->hash.bytes, sizeof read->hash.bytes, hash);
    snprintf(etag, sizeof etag, "\"%s\"", hash);
    karst_reply_header(request, "ETag", etag);
    karst_reply_header(request, "Cache-Control", "no-cache");
    if (karst_request_matches(request, etag))
        karst_reply_empty(request, 304);
    else
        karst_reply(request, 200, type, karst_body_take(&read->bytes));
}

static void send_volume(karst_request *request) {
    send_tagged(request, "application/octet-stream");
}

static void get_volume(karst_request *request) {
    read_chunk(request, encode_chunk, send_volume);
}

static json_t *describe_prop(const karst_placed_prop *prop, const karst_definition *definition) {
    return json_pack("{sI ss so so so so}", "id", (json_int_t)prop->id, "name",
                     definition->props.items[prop->kind].name, "position",
                     karst_json_point(prop->position), "normal", karst_json_point(prop->normal),
                     "turn", karst_json_number(prop->turn), "scale",
                     karst_json_number(prop->scale));
}

static void write_props(karst_request *request) {
    reading *read = request->user;
    const karst_definition *definition = karst_world_definition(request->world, request->rev);
    karst_placed_props props = karst_chunk_props(read->chunk, definition, request->engine);
    json_t *list = json_array();
    for (size_t i = 0; i < props.count; i++)
        json_array_append_new(list, describe_prop(&props.items[i], definition));
    free(props.items);
    json_t *answer = json_pack("{so}", "props", list);
    karst_json_write(answer, &read->bytes);
    json_decref(answer);
    read->hash = karst_hash_bytes(read->bytes.bytes, read->bytes.size);
}

static void send_props(karst_request *request) {
    send_tagged(request, "application/json");
}

static void get_props(karst_request *request) {
    read_chunk(request, write_props, send_props);
}

const karst_route karst_chunk_routes[] = {
    {"GET", KARST_CHUNK_PATH, get_chunk, "getChunk", "Get a chunk's hash",
     "The hash is over what the chunk owns: equal content has an equal hash, whatever its history.",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = parameters,
     .query_size = sizeof(chunk_query),
     .replies = {{200, .schema = "Chunk", .help = "The chunk's hash and outline."}}},
    {"GET", KARST_CHUNK_PATH "/volume", get_volume, "getChunkVolume", "Get a chunk's Hermite data",
     .role = KARST_ROLE_READ, .world = KARST_WORLD_AT, .parameters = parameters,
     .query_size = sizeof(chunk_query),
     .replies = {{200, "application/octet-stream", .help = "The chunk, in the chunk encoding."},
                 {304, .help = "It still has the ETag in If-None-Match."}}},
    {"GET", KARST_CHUNK_PATH "/props", get_props, "getChunkProps", "Get the props on a chunk",
     "A coarse chunk has some of those of the fine chunks inside it.", .role = KARST_ROLE_READ,
     .world = KARST_WORLD_AT, .parameters = parameters, .query_size = sizeof(chunk_query),
     .replies = {{200, .schema = "Props", .help = "Its props, in world coordinates."},
                 {304, .help = "It still has the ETag in If-None-Match."}}},
    {0},
};
