/* Tells a file's format, runs its reader, and names the result. */
#include "engine/asset/terraces.h"
#include "engine/base/text.h"
#include "protocol/asset/codec.h"
#include "protocol/asset/import/reader.h"
#include "protocol/asset/import/words.h"

#include <sodium.h>
#include <strings.h>

enum {
    SNIFFED_TEXT_BYTES = 1 << 16,
    SRTM3_BYTES = 2 * 1201 * 1201,
    SRTM1_BYTES = 2 * 3601 * 3601,
};

static karst_asset *read_canonical(karst_source *source) {
    karst_asset_source whole = {source->bytes, source->size};
    if (source->options) {
        whole.make_room = source->options->make_room;
        whole.user = source->options->context;
    }
    const karst_asset *asset = karst_asset_decode_from(&whole, (karst_hash){0}, source->err);
    if (!asset && source->err->status != KARST_BUSY)
        source->err->status = KARST_INVALID;
    return (karst_asset *)asset;
}

/* The options that mean something for a format. */
enum {
    TAKES_WIDTH = 1,
    TAKES_NODATA = 2,
    TAKES_UP = 4,
    TAKES_PICTURE = 8,
};

typedef struct file_format {
    const char *names[3];
    karst_format_reader *read;
    unsigned takes;
} file_format;

static const file_format formats[] = {
    {{"png"}, karst_read_png, TAKES_NODATA | TAKES_PICTURE},
    {{"tiff", "tif", "geotiff"}, karst_read_tiff, TAKES_NODATA},
    {{"hgt"}, karst_read_hgt, TAKES_NODATA | TAKES_WIDTH},
    {{"r16", "raw"}, karst_read_r16, TAKES_NODATA | TAKES_WIDTH},
    {{"r32"}, karst_read_r32, TAKES_NODATA | TAKES_WIDTH},
    {{"obj"}, karst_read_obj, TAKES_UP},
    {{"stl"}, karst_read_stl, TAKES_UP},
    {{"ply"}, karst_read_ply, TAKES_UP},
    {{"glb"}, karst_read_glb, TAKES_UP},
    {{"vox"}, karst_read_vox},
    {{"npy"}, karst_read_npy, TAKES_NODATA},
    {{"karst"}, read_canonical},
};

#define MAGIC(text) text, sizeof(text) - 1

/* How files begin: those that can be read, and those that people try. */
static const struct {
    const char *magic;
    size_t size;
    const char *format, *advice;
} signatures[] = {
    {MAGIC("\x89PNG"), "png"},
    {MAGIC("II*\0"), "tiff"},
    {MAGIC("MM\0*"), "tiff"},
    {MAGIC("II+\0"), "tiff"},
    {MAGIC("MM\0+"), "tiff"},
    {MAGIC("glTF"), "glb"},
    {MAGIC("VOX "), "vox"},
    {MAGIC("\x93NUMPY"), "npy"},
    {MAGIC(KARST_ASSET_MAGIC), "karst"},
    {MAGIC("PK\3\4"), NULL, "a ZIP archive or .npz; upload the file inside it"},
    {MAGIC("\x1f\x8b\x08"), NULL, "compressed with gzip; unpack it first"},
    {MAGIC("\xff\xd8\xff"), NULL,
     "a JPEG; save a picture as a PNG, and heights as a 16-bit PNG or a TIFF"},
    {MAGIC("v/1\1"), NULL, "an OpenEXR image; save heights as a float TIFF"},
    {MAGIC("Kaydara FBX"), NULL, "an FBX; export it as GLB, OBJ, STL or PLY"},
    {MAGIC("BLENDER"), NULL, "a Blender file; export it as GLB, OBJ, STL or PLY"},
    {MAGIC("version https://git-lfs"), NULL, "a Git LFS pointer; fetch the file that it names"},
    {MAGIC("------"), NULL, "a form upload; send the file as the body, as curl --data-binary does"},
};

/* By the first word of the first line that has one. */
static const char *sniff_text(const karst_source *source) {
    static const char *const obj_words[] = {"v", "vt", "vn",     "f",     "o",
                                            "g", "s",  "mtllib", "usemtl"};
    karst_error ignored;
    karst_source start = {source->bytes, KARST_MIN(source->size, SNIFFED_TEXT_BYTES),
                          .err = &ignored};
    karst_words words;
    if (!karst_words_open(&words, &start))
        return NULL;
    const char *format = NULL;
    karst_word word;
    words.has_comments = true;
    if (karst_words_any(&words, &word)) {
        format = karst_word_is(word, "ply") ? "ply" : karst_word_is(word, "solid") ? "stl" : NULL;
        for (size_t i = 0; i < KARST_COUNT(obj_words); i++)
            format = karst_word_is(word, obj_words[i]) ? "obj" : format;
    }
    karst_words_close(&words);
    return format;
}

static bool is_square(size_t count) {
    size_t side = (size_t)sqrt((double)count);
    return side > 1 && side * side == count;
}

/* Raw heights have no header, but twice a square is never four times one. Other sizes than a
 * terrain tool's are too likely to be some other file. */
static const char *sniff_raw(size_t size) {
    if (size == SRTM3_BYTES || size == SRTM1_BYTES)
        return "hgt";
    const size_t least_pixels = 32 * 32;
    if (size % 2 == 0 && size / 2 >= least_pixels && is_square(size / 2))
        return "r16";
    return size % 4 == 0 && size / 4 >= least_pixels && is_square(size / 4) ? "r32" : NULL;
}

static const char *sniff(karst_source *source) {
    if (karst_is_binary_stl(source->bytes, source->size))
        return "stl";
    for (size_t i = 0; i < KARST_COUNT(signatures); i++) {
        if (source->size < signatures[i].size ||
            memcmp(source->bytes, signatures[i].magic, signatures[i].size) != 0)
            continue;
        if (!signatures[i].format)
            karst_error_set(source->err, KARST_INVALID, "this file is %s", signatures[i].advice);
        return signatures[i].format;
    }
    const char *format = sniff_text(source);
    if (!format && (format = sniff_raw(source->size)))
        karst_warn(source, "the file has no header, and was taken for %s by its size", format);
    if (!format && source->bytes[0] == '{')
        karst_error_set(source->err, KARST_INVALID,
                        "this file is JSON; if it is a .gltf, export it as a binary .glb");
    else if (!format)
        karst_error_set(source->err, KARST_INVALID,
                        "the file's format cannot be told from its bytes, so it is cut short, "
                        "raw or of another kind; give format as png, tiff, hgt, r16, r32, obj, "
                        "stl, ply, glb, vox or npy");
    return format;
}

static const file_format *find_format(const char *name, karst_error *err) {
    karst_nearest nearest = {.given = name};
    for (const file_format *format = formats; format < formats + KARST_COUNT(formats); format++)
        for (size_t i = 0; i < KARST_COUNT(format->names) && format->names[i]; i++) {
            if (strcasecmp(name + (*name == '.'), format->names[i]) == 0)
                return format;
            karst_nearest_offer(&nearest, format->names[i]);
        }
    karst_error_set(err, KARST_INVALID, "there is no format \"%s\"", name);
    karst_nearest_append(&nearest, err);
    return NULL;
}

static bool check_options(karst_source *source, const file_format *format) {
    const karst_import_options *options = source->options;
    const char *name = format->names[0];
    if (options->width && !(format->takes & TAKES_WIDTH))
        return karst_refuse(source, "width is for hgt, r16 and r32, and this is %s", name);
    if (options->has_nodata && !(format->takes & TAKES_NODATA))
        return karst_refuse(source, "nodata is for heightmaps, and this is %s", name);
    if (options->z_up && !(format->takes & TAKES_UP))
        return karst_refuse(source, "up is for meshes, and this is %s", name);
    if (options->is_picture && !(format->takes & TAKES_PICTURE))
        return karst_refuse(source, "a picture must be a PNG, and this is %s", name);
    if (options->is_picture && options->has_nodata)
        return karst_refuse(source, "nodata is for heightmaps, and this is a picture");
    return true;
}

karst_hash karst_asset_id(const void *canonical, size_t size) {
    karst_hash id;
    crypto_generichash(id.bytes, sizeof id.bytes, canonical, size, NULL, 0);
    return id;
}

bool karst_import_read(const void *bytes, size_t size, const karst_import_options *options,
                       karst_import *import, karst_error *err) {
    *import = (karst_import){0};
    karst_engine idle = {0};
    karst_import_options chosen = *options;
    chosen.engine = options->engine ? options->engine : &idle;
    karst_source source = {bytes, size, &chosen, import, err};
    if (sodium_init() < 0)
        return karst_fail(err, KARST_FAILED, "libsodium could not start");
    if (size == 0)
        return karst_refuse(&source, "the file is empty; with curl, use --data-binary @FILE");
    const char *name = options->format ? options->format : sniff(&source);
    const file_format *format = name ? find_format(name, err) : NULL;
    karst_asset *asset = format && check_options(&source, format) ? format->read(&source) : NULL;
    if (!karst_engine_check(chosen.engine, err) || !asset) {
        karst_asset_release(asset);
        return false;
    }
    import->asset = asset;
    import->format = format->names[0];
    import->is_terraced = asset->kind == KARST_ASSET_HEIGHTMAP &&
                          karst_heightmap_is_terraced((const karst_heightmap *)asset);
    if (import->is_terraced)
        karst_warn(&source, "the heights are whole numbers, so gentle slopes are level steps; "
                            "place the map with \"terraces\": \"smooth\"");
    return true;
}

void karst_import_encode(karst_import *import) {
    karst_asset *asset = (karst_asset *)import->asset; /* not yet shared */
    karst_asset_encode(asset, &import->canonical);
    asset->id = karst_asset_id(import->canonical.bytes, import->canonical.size);
}

bool karst_import_file(const void *bytes, size_t size, const karst_import_options *options,
                       karst_import *import, karst_error *err) {
    if (!karst_import_read(bytes, size, options, import, err))
        return false;
    karst_import_encode(import);
    return true;
}

void karst_import_free(karst_import *import) {
    karst_asset_release(import->asset);
    karst_buffer_free(&import->canonical);
    import->asset = NULL;
}
