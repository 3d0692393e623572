/* TIFF and GeoTIFF elevation, through libtiff: the first band of the first image. */
#include "protocol/asset/import/heights.h"

#include <stdio.h>
#include <stdlib.h>
#include <tiffio.h>

enum {
    MAX_PIECE_BYTES = 1 << 30,      /* of one strip or tile, decoded */
    MAX_LIBRARY_BYTES = 1 << 28,    /* of one allocation inside libtiff */
    MAX_SPARE_PIXELS = 4096 * 4096, /* by which tiles may overhang, beyond a factor of 4 */
    MAX_BANDS = 4,
    TAG_GEO_PIXEL_SCALE = 33550,
};

typedef struct tiff_job {
    karst_source *source;
    uint64_t position;
    char message[200]; /* libtiff's first error */
    TIFF *tiff;
    karst_height_grid heights;

    karst_scalar scalar;
    size_t pixel_bytes;
    uint32_t piece_width, piece_depth;
    float nodata;
} tiff_job;

static tmsize_t on_read(thandle_t handle, void *out, tmsize_t size) {
    tiff_job *job = handle;
    if (size <= 0 || job->position >= job->source->size)
        return 0;
    size_t count = KARST_MIN((size_t)size, job->source->size - job->position);
    memcpy(out, job->source->bytes + job->position, count);
    job->position += count;
    return (tmsize_t)count;
}

static toff_t on_seek(thandle_t handle, toff_t offset, int whence) {
    tiff_job *job = handle;
    uint64_t base = whence == SEEK_CUR ? job->position : whence == SEEK_END ? job->source->size : 0;
    return job->position = base + offset;
}

static int on_close(thandle_t handle) {
    (void)handle;
    return 0;
}

static toff_t on_size(thandle_t handle) {
    return ((tiff_job *)handle)->source->size;
}

/* Mapped, libtiff checks each offset against the size and copies no strip. */
static int on_map(thandle_t handle, void **base, toff_t *size) {
    *base = (void *)((tiff_job *)handle)->source->bytes;
    *size = on_size(handle);
    return 1;
}

static void on_unmap(thandle_t handle, void *base, toff_t size) {
    (void)handle;
    (void)base;
    (void)size;
}

/* Warnings come with no job, and are dropped. */
__attribute__((format(printf, 4, 0))) static int
on_message(TIFF *tiff, void *user, const char *module, const char *format, va_list arguments) {
    (void)tiff;
    (void)module;
    tiff_job *job = user;
    if (job && !job->message[0])
        vsnprintf(job->message, sizeof job->message, format, arguments);
    return 1;
}

static bool refuse_damaged(tiff_job *job) {
    return karst_refuse(job->source, "the TIFF is cut short or damaged: %s",
                        job->message[0] ? job->message : "a part of it is missing");
}

/* A tag that libtiff may not know, in which case it comes with a count. */
static const void *foreign_tag(TIFF *tiff, uint32_t tag, TIFFDataType type, uint32_t *count) {
    const TIFFField *field = TIFFFindField(tiff, tag, TIFF_ANY);
    void *value = NULL;
    if (!field || TIFFFieldDataType(field) != type)
        return NULL;
    if (TIFFFieldPassCount(field) && TIFFFieldReadCount(field) == TIFF_VARIABLE2)
        return TIFFGetField(tiff, tag, count, &value) ? value : NULL;
    if (type != TIFF_ASCII || TIFFFieldPassCount(field) || !TIFFGetField(tiff, tag, &value))
        return NULL;
    *count = (uint32_t)strlen(value);
    return value;
}

static void read_geography(tiff_job *job) {
    uint32_t count = 0;
    char number[64] = {0};
    const char *text = foreign_tag(job->tiff, TIFFTAG_GDAL_NODATA, TIFF_ASCII, &count);
    if (text)
        memcpy(number, text, KARST_MIN(count, sizeof number - 1));
    job->nodata = number[0] ? karst_height_of(strtod(number, NULL)) : NAN;

    const double *scale = foreign_tag(job->tiff, TAG_GEO_PIXEL_SCALE, TIFF_DOUBLE, &count);
    if (scale && count >= 2 && (scale[0] != 1 || scale[1] != 1))
        karst_warn(job->source,
                   "a pixel is %g by %g map units, and becomes one voxel; set the proportions "
                   "with the operation's scale",
                   scale[0], scale[1]);
}

static bool read_sample_layout(tiff_job *job) {
    uint16_t bits = 0, bands = 1, format = 0, planes = 0, photometric = PHOTOMETRIC_MINISBLACK;
    TIFFGetFieldDefaulted(job->tiff, TIFFTAG_BITSPERSAMPLE, &bits);
    TIFFGetFieldDefaulted(job->tiff, TIFFTAG_SAMPLESPERPIXEL, &bands);
    TIFFGetFieldDefaulted(job->tiff, TIFFTAG_SAMPLEFORMAT, &format);
    TIFFGetFieldDefaulted(job->tiff, TIFFTAG_PLANARCONFIG, &planes);
    TIFFGetField(job->tiff, TIFFTAG_PHOTOMETRIC, &photometric);
    static const char kinds[] = {[SAMPLEFORMAT_UINT] = 'u',
                                 [SAMPLEFORMAT_INT] = 'i',
                                 [SAMPLEFORMAT_IEEEFP] = 'f',
                                 [SAMPLEFORMAT_VOID] = 'u'};
    job->scalar = (karst_scalar){format < sizeof kinds ? kinds[format] : 0, (uint8_t)(bits / 8),
                                 __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__};
    if (job->scalar.size * 8 != bits || !karst_scalar_is_known(job->scalar) || bands > MAX_BANDS ||
        photometric > PHOTOMETRIC_RGB)
        return karst_refuse(job->source,
                            "this TIFF has %d bands of %d bits in colour model %d; save it as one "
                            "grey band of 8, 16, 32 or 64 bits",
                            bands, bits, photometric);
    if (bands > 1)
        karst_warn(job->source, "the TIFF has %d bands, and the first was taken as height", bands);
    job->pixel_bytes = (size_t)job->scalar.size * (planes == PLANARCONFIG_CONTIG ? bands : 1);
    return true;
}

static bool read_layout(tiff_job *job) {
    uint32_t width = 0, depth = 0;
    TIFFGetField(job->tiff, TIFFTAG_IMAGEWIDTH, &width);
    TIFFGetField(job->tiff, TIFFTAG_IMAGELENGTH, &depth);
    if (!read_sample_layout(job) ||
        !karst_height_grid_start(&job->heights, job->source, width, depth))
        return false;
    if (TIFFIsTiled(job->tiff)) {
        TIFFGetField(job->tiff, TIFFTAG_TILEWIDTH, &job->piece_width);
        TIFFGetField(job->tiff, TIFFTAG_TILELENGTH, &job->piece_depth);
    } else {
        TIFFGetFieldDefaulted(job->tiff, TIFFTAG_ROWSPERSTRIP, &job->piece_depth);
        job->piece_depth = KARST_MIN(job->piece_depth, depth);
        job->piece_width = width;
    }
    double piece = (double)job->piece_width * job->piece_depth;
    double decoded = ((double)width + job->piece_width) * ((double)depth + job->piece_depth);
    if (piece == 0 || piece * (double)job->pixel_bytes > MAX_PIECE_BYTES ||
        decoded > 4.0 * width * depth + MAX_SPARE_PIXELS)
        return karst_refuse(job->source,
                            "the TIFF is stored in pieces of %u by %u pixels, too large for a "
                            "picture of %u by %u; save it with smaller tiles or strips",
                            job->piece_width, job->piece_depth, width, depth);
    return true;
}

/* A piece that was never written, as in a sparse GeoTIFF, is a void. */
static bool read_piece(tiff_job *job, uint32_t left, uint32_t top, uint8_t *piece) {
    const karst_height_grid *heights = &job->heights;
    size_t columns = KARST_MIN(job->piece_width, heights->width - left);
    size_t rows = KARST_MIN(job->piece_depth, heights->depth - top);
    size_t row_bytes = job->piece_width * job->pixel_bytes;
    bool tiled = TIFFIsTiled(job->tiff);
    uint32_t index =
        tiled ? TIFFComputeTile(job->tiff, left, top, 0, 0) : TIFFComputeStrip(job->tiff, top, 0);
    bool written = TIFFGetStrileByteCount(job->tiff, index) > 0;
    tmsize_t wanted = (tmsize_t)(row_bytes * (tiled ? job->piece_depth : rows));
    if (written && (tiled ? TIFFReadEncodedTile : TIFFReadEncodedStrip)(job->tiff, index, piece,
                                                                        wanted) != wanted)
        return refuse_damaged(job);
    for (size_t row = 0; row < rows; row++)
        for (size_t column = 0; column < columns; column++) {
            const uint8_t *pixel = piece + row * row_bytes + column * job->pixel_bytes;
            float value = written ? karst_height_of(karst_scalar_read(job->scalar, pixel)) : NAN;
            heights->values[(top + row) * (size_t)heights->width + left + column] =
                value == job->nodata ? NAN : value;
        }
    return true;
}

/* Sees that the file holds its pieces before any is decoded. */
static bool check_pieces(tiff_job *job) {
    uint32_t count =
        TIFFIsTiled(job->tiff) ? TIFFNumberOfTiles(job->tiff) : TIFFNumberOfStrips(job->tiff);
    uint64_t size = job->source->size;
    bool any = false;
    for (uint32_t index = 0; index < count; index++) {
        uint64_t start = TIFFGetStrileOffset(job->tiff, index);
        uint64_t bytes = TIFFGetStrileByteCount(job->tiff, index);
        if (start > size || bytes > size - start)
            return karst_refuse_short(job->source, "the TIFF's pixels");
        any |= bytes > 0;
    }
    return any || refuse_damaged(job);
}

static bool read_image(tiff_job *job) {
    if (!read_layout(job) || !check_pieces(job))
        return false;
    read_geography(job);
    size_t piece_bytes = (size_t)job->piece_width * job->piece_depth * job->pixel_bytes;
    if (!karst_claim(job->source, piece_bytes))
        return false;
    uint8_t *piece = karst_alloc_zeroed(1, piece_bytes);
    bool read = true;
    for (uint32_t top = 0; read && top < (uint32_t)job->heights.depth; top += job->piece_depth)
        for (uint32_t left = 0; read && left < (uint32_t)job->heights.width;
             left += job->piece_width)
            read = karst_source_goes_on(job->source, 0) && read_piece(job, left, top, piece);
    free(piece);
    return read;
}

karst_asset *karst_read_tiff(karst_source *source) {
    tiff_job job = {source};
    TIFFOpenOptions *options = TIFFOpenOptionsAlloc();
    TIFFOpenOptionsSetMaxSingleMemAlloc(options, MAX_LIBRARY_BYTES);
    TIFFOpenOptionsSetErrorHandlerExtR(options, on_message, &job);
    TIFFOpenOptionsSetWarningHandlerExtR(options, on_message, NULL);
    job.tiff = TIFFClientOpenExt("upload", "r", &job, on_read, on_read, on_seek, on_close, on_size,
                                 on_map, on_unmap, options);
    TIFFOpenOptionsFree(options);
    bool read = job.tiff ? read_image(&job) : refuse_damaged(&job);
    if (job.tiff)
        TIFFClose(job.tiff);
    return karst_height_grid_finish(&job.heights, source, read);
}
