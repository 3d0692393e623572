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
    INPUT_STEP_BYTES = 256 << 10, /* between two checkpoints */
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

/* What follows a piece of input. */
typedef enum ending {
    MORE_OF_PART,
    END_OF_PART,
    END_OF_BODY,
} ending;

/* Either library fails only for want of memory, and then aborts as karst_alloc() does. */
static void apply_gzip(karst_compressor *compressor, const karst_buffer *part, ending end,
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
        deflate(stream, end == END_OF_BODY   ? Z_FINISH
                        : end == END_OF_PART ? Z_SYNC_FLUSH
                                             : Z_NO_FLUSH);
        out->size -= stream->avail_out;
    } while (stream->avail_out == 0);
}

static void apply_zstd(karst_compressor *compressor, const karst_buffer *part, ending end,
                       karst_buffer *out) {
    ZSTD_inBuffer input = {part->bytes, part->size, 0};
    for (size_t left = 1; left > 0;) {
        ZSTD_outBuffer output = {karst_buffer_extend(out, OUTPUT_STEP_BYTES), OUTPUT_STEP_BYTES, 0};
        left = ZSTD_compressStream2(compressor->state, &output, &input,
                                    end == END_OF_BODY   ? ZSTD_e_end
                                    : end == END_OF_PART ? ZSTD_e_flush
                                                         : ZSTD_e_continue);
        if (ZSTD_isError(left))
            abort();
        out->size -= output.size - output.pos;
        left = end == MORE_OF_PART ? input.size - input.pos : left;
    }
}

void karst_compressor_apply(karst_compressor *compressor, karst_buffer *part, bool is_last,
                            karst_engine *engine) {
    if (compressor->encoding == KARST_ENCODING_NONE)
        return;
    karst_buffer out = {0};
    if (compressor->encoding == KARST_ENCODING_ZSTD && !compressor->state) {
        if (!(compressor->state = ZSTD_createCCtx()))
            abort();
        if (is_last) /* some readers need the frame to say its size */
            ZSTD_CCtx_setPledgedSrcSize(compressor->state, part->size);
    }
    karst_buffer rest = *part;
    for (ending end = MORE_OF_PART; end == MORE_OF_PART && karst_engine_goes_on(engine);) {
        karst_buffer piece = {.bytes = rest.bytes, .size = KARST_MIN(rest.size, INPUT_STEP_BYTES)};
        rest.size -= piece.size;
        if (rest.size > 0)
            rest.bytes += piece.size;
        else
            end = is_last ? END_OF_BODY : END_OF_PART;
        (compressor->encoding == KARST_ENCODING_GZIP ? apply_gzip : apply_zstd)(compressor, &piece,
                                                                                end, &out);
    }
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

void karst_compress(karst_encoding encoding, karst_buffer *body, karst_engine *engine) {
    karst_compressor compressor = {.encoding = encoding};
    karst_compressor_apply(&compressor, body, true, engine);
    karst_compressor_free(&compressor);
}
