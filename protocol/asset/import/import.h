/* Turns a user's file into an asset. This folder needs libpng, libtiff, jansson and libsodium, and
 * replicas do without it. No reader opens a path or URL. Any thread; a large file takes seconds. */
#pragma once

#include "engine/asset/asset.h"
#include "engine/base/bytes.h"
#include "engine/base/engine.h"

#include <jansson.h>

enum {
    KARST_IMPORT_MAX_WARNINGS = 8,
    KARST_IMPORT_WARNING_SIZE = 256,
};

/* Zero is the default of each. */
typedef struct karst_import_options {
    const char *format; /* a name or file extension; else it is told from the bytes */
    int32_t width;      /* the columns of a raw heightmap; else it is square */
    bool has_nodata;
    double nodata;   /* a height that marks a void, beside any that the file declares */
    bool z_up;       /* a mesh has z up, and is turned so that y is */
    bool is_picture; /* an image keeps its channels, and is not taken for heights */

    /* If set, it is told an estimate of the most memory needed so far, beside the file itself,
     * before that is taken. It ends the import by failing. */
    bool (*make_room)(void *context, size_t total_bytes, karst_error *err);
    void *context;

    karst_engine *engine; /* for checkpoints; if it stops, the import fails with KARST_BUSY */
} karst_import_options;

typedef struct karst_import {
    const karst_asset *asset; /* with its id */
    karst_buffer canonical;
    const char *format;
    bool is_terraced; /* a heightmap that wants "terraces": "smooth" */
    int warning_count;
    char warnings[KARST_IMPORT_MAX_WARNINGS][KARST_IMPORT_WARNING_SIZE];
} karst_import;

/* Fails with KARST_INVALID or as `make_room` does, and then leaves nothing to free. */
bool karst_import_file(const void *bytes, size_t size, const karst_import_options *options,
                       karst_import *import, karst_error *err);

/* The same in two steps, between which the file may be freed. The second gives the asset its id and
 * its canonical form. */
bool karst_import_read(const void *bytes, size_t size, const karst_import_options *options,
                       karst_import *import, karst_error *err);
void karst_import_encode(karst_import *import);

void karst_import_free(karst_import *import);

/* The id of a canonical form: 16 bytes of BLAKE2b, so that nobody can forge another's asset. */
karst_hash karst_asset_id(const void *canonical, size_t size);

/* {"id", "kind", "size", "bounds", ...}; the second adds "format" and "warnings". */
json_t *karst_asset_describe(const karst_asset *asset);
json_t *karst_import_describe(const karst_import *import);
