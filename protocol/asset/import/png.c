/* PNG heightmaps and pictures, through libpng's row interface, which applies no gamma. */
#include "protocol/asset/import/heights.h"
#include "protocol/asset/import/pixels.h"

#include <png.h>
#include <stdlib.h>

enum {
    SIGNATURE_BYTES = 8,
    CHUNK_HEAD_BYTES = 8,
    MAX_DEFLATE_RATIO = 1032,
    MAX_SPARE_BYTES = 1 << 15, /* of image data beyond the last row, each of which is inflated */
};

typedef struct png_job {
    karst_source *source;
    karst_reader input;
    size_t allowance; /* how many more bytes libpng may read */
    png_structp png;
    png_infop info;
    karst_height_grid heights;
    karst_pixels pixels; /* in its place, for a picture */
    uint8_t *row;
    bool has_color;
} png_job;

static void on_error(png_structp png, png_const_charp message) {
    png_job *job = png_get_error_ptr(png);
    if (job->input.failed)
        karst_refuse_short(job->source, "the PNG's chunks");
    else
        karst_error_set(job->source->err, KARST_INVALID, "the PNG is damaged: %s", message);
    png_longjmp(png, 1);
}

static void on_warning(png_structp png, png_const_charp message) {
    (void)png;
    (void)message;
}

static void on_read(png_structp png, png_bytep out, size_t size) {
    png_job *job = png_get_io_ptr(png);
    const uint8_t *bytes = karst_read_bytes(&job->input, size);
    if (!bytes || size > job->allowance)
        png_error(png, "it holds far more image data than its size needs");
    job->allowance -= size;
    memcpy(out, bytes, size);
}

/* Grey is the stored value, and colour is weighed as luma. A wholly clear pixel is a void. */
static void store_row(png_job *job, size_t first, size_t stride, size_t count) {
    int channels = png_get_channels(job->png, job->info);
    int size = png_get_bit_depth(job->png, job->info) / 8;
    const uint8_t *next = job->row;
    for (size_t i = 0; i < count; i++) {
        int parts[4] = {0};
        for (int channel = 0; channel < channels; channel++, next += size)
            parts[channel] = size == 2 ? next[0] << 8 | next[1] : next[0];
        size_t place = first + i * stride;
        if (job->source->options->is_picture) {
            for (int channel = 0; channel < KARST_PICTURE_CHANNELS; channel++)
                job->pixels.channels[channel][place] = (uint16_t)parts[channel];
            continue;
        }
        bool is_grey = channels < 3 || (parts[0] == parts[1] && parts[1] == parts[2]);
        job->has_color |= !is_grey;
        double height =
            is_grey ? parts[0] : 0.2126 * parts[0] + 0.7152 * parts[1] + 0.0722 * parts[2];
        job->heights.values[place] =
            channels % 2 == 0 && parts[channels - 1] == 0 ? NAN : (float)height;
    }
}

/* An interlaced image is seven smaller ones, each of which fills in some of the pixels. */
static void read_rows(png_job *job) {
    bool interlaced = png_get_interlace_type(job->png, job->info) != PNG_INTERLACE_NONE;
    size_t width = png_get_image_width(job->png, job->info);
    size_t depth = png_get_image_height(job->png, job->info);
    size_t row_bytes = png_get_rowbytes(job->png, job->info);
    job->row = karst_alloc(row_bytes);
    for (int pass = 0; pass < (interlaced ? PNG_INTERLACE_ADAM7_PASSES : 1); pass++) {
        size_t first_column = interlaced ? PNG_PASS_START_COL(pass) : 0;
        size_t column_step = interlaced ? PNG_PASS_COL_OFFSET(pass) : 1;
        size_t row = interlaced ? PNG_PASS_START_ROW(pass) : 0;
        for (; row < depth && first_column < width && karst_source_goes_on(job->source, 0);
             row += interlaced ? PNG_PASS_ROW_OFFSET(pass) : 1) {
            job->allowance = 2 * row_bytes + MAX_SPARE_BYTES;
            png_read_row(job->png, job->row, NULL);
            store_row(job, row * width + first_column, column_step,
                      (width - first_column + column_step - 1) / column_step);
        }
    }
}

/* Finds a file that is cut short before any of it is inflated. */
static bool has_last_chunk(const karst_source *source) {
    const karst_scalar length = {'u', 4, .big_endian = true};
    karst_reader file = karst_reader_of(source->bytes, source->size);
    karst_read_bytes(&file, SIGNATURE_BYTES);
    for (const uint8_t *head; (head = karst_read_bytes(&file, CHUNK_HEAD_BYTES));) {
        if (!karst_read_bytes(&file, (uint64_t)karst_scalar_read(length, head) + sizeof(uint32_t)))
            break;
        if (memcmp(head + length.size, "IEND", CHUNK_HEAD_BYTES - length.size) == 0)
            return true;
    }
    return false;
}

static bool read_image(png_job *job) {
    png_set_read_fn(job->png, job, on_read);
    png_set_user_limits(job->png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    png_set_keep_unknown_chunks(job->png, PNG_HANDLE_CHUNK_NEVER, NULL, -1);
    png_read_info(job->png, job->info);
    uint64_t width = png_get_image_width(job->png, job->info);
    uint64_t depth = png_get_image_height(job->png, job->info);
    bool is_picture = job->source->options->is_picture;
    int32_t full = png_get_bit_depth(job->png, job->info) == 16 ? UINT16_MAX : UINT8_MAX;
    if (!(is_picture ? karst_pixels_start(&job->pixels, job->source, width, depth, full)
                     : karst_height_grid_start(&job->heights, job->source, width, depth)))
        return false;
    if (depth * png_get_rowbytes(job->png, job->info) / MAX_DEFLATE_RATIO > job->input.left ||
        !has_last_chunk(job->source))
        return karst_refuse_short(job->source, "the PNG's pixels");

    png_set_benign_errors(job->png, 0);
    if (is_picture) {
        png_set_expand(job->png);
        png_set_gray_to_rgb(job->png);
        png_set_add_alpha(job->png, (png_uint_32)full, PNG_FILLER_AFTER);
    } else if (png_get_color_type(job->png, job->info) == PNG_COLOR_TYPE_PALETTE) {
        png_set_palette_to_rgb(job->png);
    } else {
        png_set_packing(job->png);
    }
    png_read_update_info(job->png, job->info);
    read_rows(job);
    if (job->has_color)
        karst_warn(job->source, "the image is in colour, so its brightness was taken as height; "
                                "kind=picture would keep its channels");
    return true;
}

static bool read_guarded(png_job *job) {
    if (setjmp(png_jmpbuf(job->png)))
        return false;
    return read_image(job);
}

karst_asset *karst_read_png(karst_source *source) {
    png_job job = {source, karst_reader_of(source->bytes, source->size), SIZE_MAX};
    job.png = png_create_read_struct(PNG_LIBPNG_VER_STRING, &job, on_error, on_warning);
    job.info = png_create_info_struct(job.png);
    bool read = job.info ? read_guarded(&job)
                         : karst_fail(source->err, KARST_FAILED, "libpng could not start");
    png_destroy_read_struct(&job.png, &job.info, NULL);
    free(job.row);
    if (source->options->is_picture)
        return karst_pixels_finish(&job.pixels, source, read);
    return karst_height_grid_finish(&job.heights, source, read);
}
