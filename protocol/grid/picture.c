/* PNG through libpng's simplified interface, which leaves 8-bit values as they are. */
#include "protocol/grid/picture.h"

#include <png.h>

bool karst_picture_write(const uint8_t *pixels, int32_t width, int32_t height, karst_buffer *out,
                         karst_error *err) {
    png_image image = {
        .version = PNG_IMAGE_VERSION,
        .width = (png_uint_32)width,
        .height = (png_uint_32)height,
        .format = PNG_FORMAT_RGBA,
    };
    png_alloc_size_t room = PNG_IMAGE_PNG_SIZE_MAX(image), size = room;
    if (!png_image_write_to_memory(&image, karst_buffer_extend(out, room), &size, 0, pixels, 0,
                                   NULL))
        return karst_fail(err, KARST_INVALID, "cannot write a PNG of %d by %d pixels: %s", width,
                          height, image.message);
    out->size -= room - size;
    return true;
}
