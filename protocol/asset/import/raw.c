/* Heightmaps with no header: SRTM .hgt, R16 and R32. */
#include "protocol/asset/import/heights.h"

#define SRTM_VOID (-32768)

static bool read_grid(karst_height_grid *heights, karst_source *source, karst_scalar scalar,
                      double void_value) {
    size_t count = source->size / scalar.size, width = (size_t)source->options->width;
    if (width == 0) {
        width = (size_t)sqrt((double)count);
        if (width * width * scalar.size != source->size)
            return karst_refuse(source,
                                "%zu bytes are not a square of %d-byte heights; the file is cut "
                                "short, or else give its columns as width",
                                source->size, scalar.size);
    } else if (source->size % (width * scalar.size) != 0) {
        return karst_refuse(source,
                            "%zu bytes are not whole rows of %zu heights of %d bytes; the file is "
                            "cut short, or width is wrong",
                            source->size, width, scalar.size);
    }
    if (!karst_height_grid_start(heights, source, width, count / width))
        return false;
    for (size_t i = 0; i < count && karst_source_goes_on(source, i); i++) {
        double value = karst_scalar_read(scalar, source->bytes + i * scalar.size);
        heights->values[i] = value == void_value ? NAN : karst_height_of(value);
    }
    return true;
}

static karst_asset *read_raw(karst_source *source, karst_scalar scalar, double void_value) {
    karst_height_grid heights = {0};
    return karst_height_grid_finish(&heights, source,
                                    read_grid(&heights, source, scalar, void_value));
}

karst_asset *karst_read_hgt(karst_source *source) {
    return read_raw(source, (karst_scalar){'i', 2, .big_endian = true}, SRTM_VOID);
}

karst_asset *karst_read_r16(karst_source *source) {
    return read_raw(source, (karst_scalar){'u', 2}, NAN);
}

karst_asset *karst_read_r32(karst_source *source) {
    return read_raw(source, (karst_scalar){'f', 4}, NAN);
}
