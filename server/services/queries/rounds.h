/* Runs a query from engine/query at its request's revision, in rounds: the query goes as far as it
 * can on a worker, the chunks that it missed are fetched, and it goes on. Only one round's chunks
 * are held at a time. */
#pragma once

#include "engine/base/map.h"
#include "engine/query/terrain.h"
#include "server/http/request.h"
#include "server/services/meshing/encoding.h"
#include "server/world/chunks/chunks.h"

enum {
    KARST_ROUND_CHUNKS = 256,
};

typedef struct karst_rounds karst_rounds;

typedef enum karst_round_result {
    KARST_ROUND_FAILED, /* with `err` */
    KARST_ROUND_WAITING,
    KARST_ROUND_DONE, /* with the reply in `body` */
} karst_round_result;

/* A query's parts, such as its rays, of which a few are tried ahead to see whether the whole would
 * pass max_query_chunks. A trial is the query's own, and leaves the part itself as it is. */
typedef struct karst_query_parts {
    size_t count;
    void *(*start_trial)(karst_rounds *rounds, size_t part);

    /* Goes on to the next chunk that is not at hand, and asks for that one. Returns 1 over the
     * number of parts that may read it, or 0 at the part's end. */
    double (*advance_trial)(karst_rounds *rounds, void *trial);
} karst_query_parts;

/* The first member of a route's own struct, which lies zeroed in the request's arena. */
struct karst_rounds {
    karst_round_result (*step)(karst_rounds *rounds); /* on a worker */
    karst_priority priority;
    const char *content_type;
    const char *advice; /* how to read fewer chunks, for the error that says there are too many */

    karst_query_parts parts; /* optional */

    /* For step(). */
    karst_request *request;
    karst_terrain terrain;
    karst_buffer body;
    size_t more_bytes; /* to be reserved before the next round */
    karst_error err;

    karst_round_result result;
    karst_encoding encoding;
    karst_map held;      /* by key: the chunks at hand, and those to fetch next */
    karst_map air_boxes; /* by box: answers that the world has given */
    karst_chunk_key missing[KARST_ROUND_CHUNKS];
    size_t missing_count, read_count;
    karst_fetch *fetch;
    struct karst_trials *trials; /* from the first round that is full */
};

/* Takes over the request. `bytes` is the memory that the query will need. */
void karst_rounds_start(karst_rounds *rounds, karst_request *request, size_t bytes);

/* Whether this round will fetch no more, so that step() may as well return. */
static inline bool karst_rounds_are_full(const karst_rounds *rounds) {
    return rounds->missing_count == KARST_ROUND_CHUNKS;
}

/* Fails as a query does that passes max_query_chunks, if `count` does. Any thread. */
bool karst_rounds_check_count(const karst_rounds *rounds, const karst_request *request,
                              double count, karst_error *err);

/* Writes the reply, and takes over the reference. */
karst_round_result karst_rounds_answer(karst_rounds *rounds, json_t *json);
