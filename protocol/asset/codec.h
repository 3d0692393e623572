/* The canonical form of an asset: what the store keeps and replicas fetch. The byte table is in
 * docs/reference/formats.md. Needs no library. Any thread. */
#pragma once

#include "engine/asset/asset.h"
#include "engine/base/bytes.h"

#define KARST_ASSET_MAGIC "KAST"

enum {
    KARST_ASSET_VERSION = 1
};

/* Appends the canonical form. */
void karst_asset_encode(const karst_asset *asset, karst_buffer *out);

/* Checks the bytes and builds the asset, indexes included, which takes about a second for a million
 * triangles. It is given `id` on trust. Returns one reference; or NULL, and KARST_DAMAGED or, for a
 * later version, KARST_UNSUPPORTED. */
const karst_asset *karst_asset_decode(const void *bytes, size_t size, karst_hash id,
                                      karst_error *err);

/* The name of the kind, from the first bytes of a canonical form; NULL if they are not one's. */
const char *karst_asset_kind_in(const void *bytes, size_t size);

/* A canonical form that may come in pieces, and whose decoding may be refused memory. */
typedef struct karst_asset_source {
    const void *bytes; /* all of it; or else its first piece, of 16 bytes or more */
    size_t size;

    /* For one in pieces, which the caller has checked: the size of the rest, and what appends the
     * next piece. */
    size_t unread_bytes;
    bool (*read_more)(void *user, karst_buffer *out, karst_error *err);

    /* If set, it is told an estimate of the most memory needed, before that is taken. */
    bool (*make_room)(void *user, size_t total_bytes, karst_error *err);
    void *user;
} karst_asset_source;

/* Like karst_asset_decode(), and also fails as the source's functions do. */
const karst_asset *karst_asset_decode_from(const karst_asset_source *source, karst_hash id,
                                           karst_error *err);
