/* Content-Encoding: choosing gzip or zstd for a client, and compressing for it. */
#pragma once

#include "server/http/request.h"

typedef enum karst_encoding {
    KARST_ENCODING_NONE,
    KARST_ENCODING_GZIP,
    KARST_ENCODING_ZSTD,
    KARST_ENCODINGS,
} karst_encoding;

/* The one that the request's Accept-Encoding weighs highest; zstd in a tie. */
karst_encoding karst_encoding_choose(karst_request *request);

const char *karst_encoding_name(karst_encoding encoding);

/* Adds Vary, and Content-Encoding if there is one, to the coming reply. */
void karst_reply_encoding(karst_request *request, karst_encoding encoding);

/* Compresses one body in parts. Start with {.encoding = ...}. One thread at a time. */
typedef struct karst_compressor {
    karst_encoding encoding;
    void *state;
} karst_compressor;

/* Replaces a part with its compressed form, from which a reader gets all of that part. A
 * stopped engine leaves it unfinished. */
void karst_compressor_apply(karst_compressor *compressor, karst_buffer *part, bool is_last,
                            karst_engine *engine);
void karst_compressor_free(karst_compressor *compressor);

/* The same for a whole body. Any thread. */
void karst_compress(karst_encoding encoding, karst_buffer *body, karst_engine *engine);
