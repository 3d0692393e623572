/* What the readers of the file formats share. Each checks a count against the bytes that are left,
 * or against a limit, before it makes room. */
#pragma once

#include "engine/base/geometry.h"
#include "protocol/asset/import/import.h"

/* One file being imported. */
typedef struct karst_source {
    const uint8_t *bytes;
    size_t size;
    const karst_import_options *options;
    karst_import *import;
    karst_error *err;
    size_t claimed_bytes;
} karst_source;

/* Returns one reference, or NULL and an error. */
typedef karst_asset *karst_format_reader(karst_source *source);

karst_format_reader karst_read_png, karst_read_tiff, karst_read_hgt, karst_read_r16, karst_read_r32;
karst_format_reader karst_read_obj, karst_read_stl, karst_read_ply, karst_read_glb;
karst_format_reader karst_read_vox, karst_read_npy;

/* Whether the size is what a binary STL's count of triangles says. */
bool karst_is_binary_stl(const uint8_t *bytes, size_t size);

/* For `return karst_refuse(source, ...);` in a function that gives true on success. */
#define karst_refuse(source, ...) karst_fail((source)->err, KARST_INVALID, __VA_ARGS__)

/* Always false. `what` is the part of the file that is missing. */
bool karst_refuse_short(karst_source *source, const char *what);

/* Asks for so much more memory, before it is taken. Nothing is given back until the import ends. */
bool karst_claim(karst_source *source, size_t bytes);

/* The same for an asset that grows a little at a time, and is all that its reader holds. */
bool karst_claim_asset(karst_source *source, const karst_asset *asset);

/* A checkpoint for a loop with brief turns. What a reader gives after a stop is thrown away. */
static inline bool karst_source_goes_on(const karst_source *source, size_t turn) {
    return karst_engine_goes_on_at(source->options->engine, turn);
}

KARST_PRINTF(2) void karst_warn(karst_source *source, const char *format, ...);

/* How a number is stored in a binary file. */
typedef struct karst_scalar {
    char kind; /* 'i', 'u' or 'f' */
    uint8_t size;
    bool big_endian;
} karst_scalar;

/* Integers of 1, 2, 4 or 8 bytes, and floats of 2, 4 or 8. */
bool karst_scalar_is_known(karst_scalar scalar);
double karst_scalar_read(karst_scalar scalar, const uint8_t *bytes);
