/* Writers of the sample files. */
#include "tests/protocol/asset/samples.h"

#include <criterion/criterion.h>
#include <png.h>
#include <stdio.h>
#include <sys/mman.h>
#include <tiffio.h>
#include <unistd.h>

enum {
    TILE_SIDE = 16
};

static const uint8_t cube_triangles[12][3] = {{0, 4, 6}, {0, 6, 2}, {1, 3, 7}, {1, 7, 5},
                                              {0, 1, 5}, {0, 5, 4}, {2, 6, 7}, {2, 7, 3},
                                              {0, 2, 3}, {0, 3, 1}, {4, 5, 7}, {4, 7, 6}};

int sample_height(int column, int row, int range) {
    return (column * 2711 + row * row * 97) % range;
}

static void append_png(png_structp png, png_bytep bytes, size_t size) {
    karst_write_bytes(png_get_io_ptr(png), bytes, size);
}

karst_buffer sample_png(int color_type, int bits, bool interlaced) {
    karst_buffer file = {0};
    png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, NULL, NULL, NULL);
    png_infop info = png_create_info_struct(png);
    png_set_write_fn(png, &file, append_png, NULL);
    png_set_IHDR(png, info, SAMPLE_WIDTH, SAMPLE_DEPTH, bits, color_type, interlaced, 0, 0);
    png_set_gAMA(png, info, 0.3);
    png_color palette[256];
    for (int i = 0; i < 256; i++)
        palette[i].red = palette[i].green = palette[i].blue = (png_byte)((1 << bits) - 1 - i);
    bool indexed = color_type == PNG_COLOR_TYPE_PALETTE;
    if (indexed)
        png_set_PLTE(png, info, palette, 1 << bits);
    png_write_info(png, info);
    png_set_packing(png);

    int channels = png_get_channels(png, info), size = bits == 16 ? 2 : 1;
    uint8_t pixels[SAMPLE_DEPTH][SAMPLE_WIDTH * 8], *rows[SAMPLE_DEPTH];
    for (int row = 0; row < SAMPLE_DEPTH; row++) {
        rows[row] = pixels[row];
        for (int i = 0; i < SAMPLE_WIDTH * channels; i++) {
            int value = sample_height(i / channels, row, 1 << bits);
            bool is_alpha = channels % 2 == 0 && i % channels == channels - 1;
            value = is_alpha ? 7 : indexed ? (1 << bits) - 1 - value : value;
            pixels[row][i * size] = (uint8_t)(value >> 8);
            pixels[row][i * size + size - 1] = (uint8_t)value;
        }
    }
    png_write_image(png, rows);
    png_write_end(png, NULL);
    png_destroy_write_struct(&png, &info);
    return file;
}

static void write_tiff_piece(TIFF *tiff, int left, int top, int format, int bits,
                             const char *nodata) {
    bool tiled = TIFFIsTiled(tiff);
    karst_buffer piece = {0};
    for (int row = top; row < (tiled ? top + TILE_SIDE : KARST_MIN(top + TILE_SIDE, SAMPLE_DEPTH));
         row++)
        for (int column = left; column < (tiled ? left + TILE_SIDE : SAMPLE_WIDTH); column++) {
            int64_t value =
                sample_height(column, row, 200) - (format == SAMPLEFORMAT_UINT ? 0 : 100);
            double real = nodata && column == 3 && row == 4 ? strtod(nodata, NULL) : (double)value;
            value = format == SAMPLEFORMAT_IEEEFP ? 0 : (int64_t)real;
            if (format != SAMPLEFORMAT_IEEEFP)
                karst_write_bytes(&piece, &value, (size_t)bits / 8);
            else if (bits == 32)
                karst_write_f32(&piece, (float)real);
            else
                karst_write_f64(&piece, real);
        }
    if (tiled)
        TIFFWriteTile(tiff, piece.bytes, left, top, 0, 0);
    else
        TIFFWriteEncodedStrip(tiff, top / TILE_SIDE, piece.bytes, (tmsize_t)piece.size);
    karst_buffer_free(&piece);
}

karst_buffer sample_tiff(const char *mode, int format, int bits, int compression, bool tiled,
                         const char *nodata) {
    static const TIFFFieldInfo nodata_field = {
        TIFFTAG_GDAL_NODATA, -1, -1, TIFF_ASCII, FIELD_CUSTOM, 1, 0, (char *)"GDALNoDataValue"};
    int descriptor = memfd_create("sample", 0);
    TIFF *tiff = TIFFFdOpen(dup(descriptor), "sample", mode);
    TIFFMergeFieldInfo(tiff, &nodata_field, 1);
    const int tags[][2] = {
        {TIFFTAG_IMAGEWIDTH, SAMPLE_WIDTH},
        {TIFFTAG_IMAGELENGTH, SAMPLE_DEPTH},
        {TIFFTAG_BITSPERSAMPLE, bits},
        {TIFFTAG_SAMPLEFORMAT, format},
        {TIFFTAG_COMPRESSION, compression},
        {TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK},
        {tiled ? TIFFTAG_TILEWIDTH : TIFFTAG_ROWSPERSTRIP, TILE_SIDE},
        {tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, TILE_SIDE},
    };
    for (size_t i = 0; i < KARST_COUNT(tags); i++)
        TIFFSetField(tiff, tags[i][0], tags[i][1]);
    if (nodata)
        TIFFSetField(tiff, TIFFTAG_GDAL_NODATA, nodata);
    for (int top = 0; top < SAMPLE_DEPTH; top += TILE_SIDE)
        for (int left = 0; left < (tiled ? SAMPLE_WIDTH : 1); left += TILE_SIDE)
            write_tiff_piece(tiff, left, top, format, bits, nodata);
    TIFFClose(tiff);

    karst_buffer file = {0};
    off_t size = lseek(descriptor, 0, SEEK_END);
    cr_assert_eq(pread(descriptor, karst_buffer_extend(&file, size), size, 0), size);
    close(descriptor);
    return file;
}

static void write_corner(karst_buffer *file, int corner, bool binary) {
    for (int axis = 0; axis < 3; axis++)
        if (binary)
            karst_write_f32(file, (float)(corner >> axis & 1));
        else
            karst_write_format(file, " %d.0e+00", corner >> axis & 1);
}

karst_buffer sample_stl(bool binary) {
    karst_buffer file = {0};
    karst_write_format(&file, "%-79s\n", "solid vertex of a cube");
    if (binary)
        karst_write_u32(&file, 12);
    for (int triangle = 0; triangle < 12; triangle++) {
        karst_write_format(&file, "%s", binary ? "" : "facet normal");
        write_corner(&file, 0, binary);
        for (int corner = 0; corner < 3; corner++) {
            karst_write_format(&file, "%s",
                               binary   ? ""
                               : corner ? "\nvertex"
                                        : "\nouter loop\nvertex");
            write_corner(&file, cube_triangles[triangle][corner], binary);
        }
        karst_write_format(&file, "%s", binary ? "??" : "\nendloop\nendfacet\n");
    }
    karst_write_format(&file, "%s", binary ? "" : "endsolid");
    return file;
}

static void write_ply_value(karst_buffer *file, const char *format, int value, int size) {
    if (strcmp(format, "ascii") == 0)
        karst_write_format(file, "%d%c", value, size == 2 ? ' ' : '\n');
    for (int i = 0; strstr(format, "binary") && i < size; i++)
        karst_write_u8(file, (uint8_t)(value >> 8 * (strstr(format, "big") ? size - 1 - i : i)));
}

karst_buffer sample_ply(const char *format) {
    karst_buffer file = {0};
    karst_write_format(&file,
                       "ply\nformat %s 1.0\ncomment element vertex 99\nelement vertex 8\n"
                       "property short z\nproperty short x\nproperty short y\nproperty uchar red\n"
                       "element face 12\nproperty list ushort int16 vertex_indices\n"
                       "property list uchar float texcoord\nend_header\n",
                       format);
    for (int corner = 0; corner < 8; corner++)
        for (int i = 0; i < 4; i++)
            write_ply_value(&file, format, corner >> (i + 2) % 3 & 1, i < 3 ? 2 : 1);
    for (int triangle = 0; triangle < 12; triangle++) {
        write_ply_value(&file, format, 3, 2);
        for (int corner = 0; corner < 3; corner++)
            write_ply_value(&file, format, cube_triangles[triangle][corner], 2);
        write_ply_value(&file, format, 0, 1);
    }
    return file;
}

karst_buffer sample_glb(const char *scene) {
    static const uint8_t strip[16] = {2, 6, 3, 7, 5, 6, 4, 2, 0, 3, 1, 5, 0, 4};
    karst_buffer json = {0}, file = {0};
    karst_write_format(
        &json,
        "{'asset': {'version': '2.0'}, 'buffers': [{'byteLength': 148}],"
        "'bufferViews': [{'buffer': 0, 'byteLength': 148}], 'accessors': ["
        "{'bufferView': 0, 'componentType': 5126, 'count': 8, 'type': 'VEC3'},"
        "{'bufferView': 0, 'byteOffset': 96, 'componentType': 5121, 'count': 36, 'type': 'SCALAR'},"
        "{'bufferView': 0, 'byteOffset': 132, 'componentType': 5121, 'count': 14, 'type': "
        "'SCALAR'}],"
        "'meshes': [{'primitives': [{'attributes': {'POSITION': 0}, 'indices': 1}]},"
        "{'primitives': [{'attributes': {'POSITION': 0}, 'indices': 2, 'mode': 5}]}], %s}   ",
        scene);
    json.size -= json.size % 4;
    karst_write_bytes(&file, "glTF\2\0\0\0", 8);
    karst_write_u32(&file, (uint32_t)json.size + 28 + 148);
    karst_write_u32(&file, (uint32_t)json.size);
    karst_write_bytes(&file, "JSON", 4);
    for (size_t i = 0; i < json.size; i++)
        karst_write_u8(&file, json.bytes[i] == '\'' ? '"' : json.bytes[i]);
    karst_write_bytes(&file, "\x94\0\0\0BIN", 8);
    for (int corner = 0; corner < 8; corner++)
        write_corner(&file, corner, true);
    karst_write_bytes(&file, cube_triangles, sizeof cube_triangles);
    karst_write_bytes(&file, strip, sizeof strip);
    karst_buffer_free(&json);
    return file;
}

/* `words` are parted by commas: each is a 32-bit number, or a string if it starts with a colon. */
KARST_PRINTF(3)
static void write_vox_chunk(karst_buffer *file, const char *id, const char *words, ...) {
    char text[200], *rest = text;
    va_list arguments;
    va_start(arguments, words);
    vsnprintf(text, sizeof text, words, arguments);
    va_end(arguments);
    karst_buffer content = {0};
    for (const char *word; (word = strsep(&rest, ","));) {
        karst_write_u32(&content,
                        (uint32_t)(*word == ':' ? (long)strlen(word + 1) : strtol(word, NULL, 0)));
        karst_write_format(&content, "%s", *word == ':' ? word + 1 : "");
    }
    karst_write_bytes(file, id, 4);
    karst_write_u64(file, content.size);
    karst_write_bytes(file, content.bytes, content.size);
    karst_buffer_free(&content);
}

karst_buffer sample_vox(int rotation, const char *hidden) {
    karst_buffer chunks = {0}, file = {0};
    write_vox_chunk(&chunks, "SIZE", "2,3,4");
    write_vox_chunk(&chunks, "XYZI", "3,0x01000000,0x24000001,0xf6030200");
    if (rotation >= 0) {
        write_vox_chunk(&chunks, "nTRN", "0,0,1,-1,-1,1,1,:_t,:0 0 5");
        write_vox_chunk(&chunks, "nGRP", "1,0,2,2,4");
        write_vox_chunk(&chunks, "nTRN", "2,0,3,-1,0,1,2,:_r,:%d,:_t,:10 -4 0", rotation);
        write_vox_chunk(&chunks, "nSHP", "3,0,1,0,0");
        write_vox_chunk(&chunks, "nTRN", "4,0,3,-1,7,1,0");
        write_vox_chunk(&chunks, "LAYR", "7,1,:_hidden,:%s,-1", hidden);
    }
    karst_write_bytes(&file, "VOX ", 4);
    karst_write_u32(&file, rotation >= 0 ? 200 : 150);
    karst_write_bytes(&file, "MAIN\0\0\0", 8);
    karst_write_u32(&file, (uint32_t)chunks.size);
    karst_write_bytes(&file, chunks.bytes, chunks.size);
    karst_buffer_free(&chunks);
    return file;
}
