/* PNG through libpng, a row at a time. */
#include "protocol/grid/picture.h"

#include <png.h>
#include <stdlib.h>

static void take_bytes(png_structp png, png_bytep bytes, size_t size) {
    karst_write_bytes(png_get_io_ptr(png), bytes, size);
}

static void flush_nothing(png_structp png) {
    (void)png;
}

static void give_up(png_structp png, const char *message) {
    karst_error_set(png_get_error_ptr(png), KARST_INVALID, "%s", message);
    png_longjmp(png, 1);
}

static void ignore_warning(png_structp png, const char *message) {
    (void)png, (void)message;
}

static bool write_rows(png_structp png, png_infop info, const uint8_t *pixels, int32_t width,
                       int32_t height, karst_engine *engine) {
    if (setjmp(png_jmpbuf(png)))
        return false;
    png_set_IHDR(png, info, (png_uint_32)width, (png_uint_32)height, 8, PNG_COLOR_TYPE_RGBA,
                 PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_BASE, PNG_FILTER_TYPE_BASE);
    png_set_sRGB(png, info, PNG_sRGB_INTENT_PERCEPTUAL);
    png_write_info(png, info);
    for (size_t row = 0; row < (size_t)height; row++) {
        if (!karst_engine_check(engine, png_get_error_ptr(png)))
            return false;
        png_write_row(png, pixels + 4 * (size_t)width * row);
    }
    png_write_end(png, info);
    return true;
}

bool karst_picture_write(const uint8_t *pixels, int32_t width, int32_t height, karst_buffer *out,
                         karst_engine *engine, karst_error *err) {
    png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, err, give_up, ignore_warning);
    png_infop info = png_create_info_struct(png);
    if (!info)
        abort(); /* as karst_alloc() does */
    png_set_write_fn(png, out, take_bytes, flush_nothing);
    bool ok = write_rows(png, info, pixels, width, height, engine);
    png_destroy_write_struct(&png, &info);
    return ok || karst_fail(err, err->status, "cannot write a PNG of %d by %d pixels: %s", width,
                            height, err->detail);
}
