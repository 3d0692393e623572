/* Accept-Encoding as RFC 9110 has it, and zlib and zstd behind one call. */
#include "server/services/meshing/encoding.h"

#include <stdlib.h>
#include <strings.h>
#include <zlib.h>
#include <zstd.h>

/* The levels are quick ones, since a player may be waiting for the mesh. */
enum {
    GZIP_LEVEL = 2,
    GZIP_WINDOW = MAX_WBITS + 16, /* the 16 asks for gzip's wrapper */
    GZIP_MEMORY_LEVEL = 8,
    OUTPUT_STEP_BYTES = 64 << 10,
};

const char *karst_encoding_name(karst_encoding encoding) {
    static const char *const names[KARST_ENCODINGS] = {"identity", "gzip", "zstd"};
    return names[encoding];
}

/* The weight that the header gives a coding by name, or -1 if it does not name it. */
static double weight_of(const char *header, const char *name) {
    for (const char *at = header; *at; at += strcspn(at, ",")) {
        at += strspn(at, ", \t");
        size_t length = strcspn(at, ",; \t");
        if (length != strlen(name) || strncasecmp(at, name, length) != 0)
            continue;
        at += length + strspn(at + length, "; \t");
        return strncasecmp(at, "q=", 2) == 0 ? strtod(at + 2, NULL) : 1;
    }
    return -1;
}

karst_encoding karst_encoding_choose(karst_request *request) {
    const char *header = karst_request_header(request, "Accept-Encoding");
    karst_encoding best = KARST_ENCODING_NONE;
    double best_weight = 0;
    for (karst_encoding encoding = 0; header && encoding < KARST_ENCODINGS; encoding++) {
        double weight = weight_of(header, karst_encoding_name(encoding));
        if (weight < 0)
            weight = weight_of(header, "*");
        if (weight > 0 && weight >= best_weight) {
            best = encoding;
            best_weight = weight;
        }
    }
    return best;
}

void karst_reply_encoding(karst_request *request, karst_encoding encoding) {
    karst_reply_header(request, "Vary", "Accept-Encoding");
    if (encoding != KARST_ENCODING_NONE)
        karst_reply_header(request, "Content-Encoding", karst_encoding_name(encoding));
}

/* Either library fails only for want of memory, and then aborts as karst_alloc() does. */
static void apply_gzip(karst_compressor *compressor, const karst_buffer *part, bool is_last,
                       karst_buffer *out) {
    z_stream *stream = compressor->state;
    if (!stream) {
        compressor->state = stream = karst_alloc_zeroed(1, sizeof *stream);
        if (deflateInit2(stream, GZIP_LEVEL, Z_DEFLATED, GZIP_WINDOW, GZIP_MEMORY_LEVEL,
                         Z_DEFAULT_STRATEGY) != Z_OK)
            abort();
    }
    stream->next_in = part->bytes;
    stream->avail_in = (uInt)part->size;
    do {
        stream->next_out = karst_buffer_extend(out, OUTPUT_STEP_BYTES);
        stream->avail_out = OUTPUT_STEP_BYTES;
        deflate(stream, is_last ? Z_FINISH : Z_SYNC_FLUSH);
        out->size -= stream->avail_out;
    } while (stream->avail_out == 0);
}

static void apply_zstd(karst_compressor *compressor, const karst_buffer *part, bool is_last,
                       karst_buffer *out) {
    if (!compressor->state && !(compressor->state = ZSTD_createCCtx()))
        abort();
    ZSTD_inBuffer input = {part->bytes, part->size, 0};
    for (size_t left = 1; left > 0;) {
        ZSTD_outBuffer output = {karst_buffer_extend(out, OUTPUT_STEP_BYTES), OUTPUT_STEP_BYTES, 0};
        left = ZSTD_compressStream2(compressor->state, &output, &input,
                                    is_last ? ZSTD_e_end : ZSTD_e_flush);
        if (ZSTD_isError(left))
            abort();
        out->size -= output.size - output.pos;
    }
}

void karst_compressor_apply(karst_compressor *compressor, karst_buffer *part, bool is_last) {
    if (compressor->encoding == KARST_ENCODING_NONE)
        return;
    karst_buffer out = {0};
    (compressor->encoding == KARST_ENCODING_GZIP ? apply_gzip : apply_zstd)(compressor, part,
                                                                            is_last, &out);
    karst_buffer_free(part);
    *part = out;
}

void karst_compressor_free(karst_compressor *compressor) {
    if (compressor->encoding == KARST_ENCODING_ZSTD) {
        ZSTD_freeCCtx(compressor->state);
    } else if (compressor->state) {
        deflateEnd(compressor->state);
        free(compressor->state);
    }
    compressor->state = NULL;
}

void karst_compress(karst_encoding encoding, karst_buffer *body) {
    karst_compressor compressor = {.encoding = encoding};
    karst_compressor_apply(&compressor, body, true);
    karst_compressor_free(&compressor);
}
