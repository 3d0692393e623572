/* A request's pictures are found before it meshes anything, since that can fail. A pattern is
 * painted when a file first uses it, on the worker that writes that file. */
#include "server/services/meshing/textures.h"

#include "engine/asset/picture.h"
#include "protocol/grid/picture.h"
#include "server/services/meshing/service.h"
#include "server/world/assets/assets.h"

#include <stdlib.h>

enum {
    PATTERN_SIDE = 256,
    PATTERN_TEXELS = PATTERN_SIDE * PATTERN_SIDE,
    UNPAINTED = -1, /* the colour in the key of a pattern's texels */
    MAX_PICTURE_SIDE = 4096,
    MAX_PICTURE_BYTES = 256 << 20, /* of a request's, as PNG */
    PIXEL_BYTES = 4,
    COPIES_IN_A_FILE = 3, /* at the peak: in a section, in the whole file, and compressed */
};

/* A PNG file, or a pattern's texels. Immutable and shared. */
typedef struct texture {
    karst_refs refs;
    karst_texture_key key;
    double aspect;
    karst_buffer bytes;
} texture;

typedef struct finding {
    karst_texturing texturing; /* first, so that a pointer to one is a pointer to the other */
    karst_cache *cache;
    const texture *pictures[KARST_MATERIAL_IDS]; /* each once */
    size_t picture_count, picture_bytes;

    size_t file_count;
    karst_handler *go_on;
    void *user; /* the request's, until it is handed back */
    bool has_failed;
    karst_error err;
} finding;

static void retain_texture(const void *thing) {
    karst_refs_add(&((const texture *)thing)->refs);
}

static void release_texture(const void *thing) {
    texture *self = (texture *)thing;
    if (!karst_refs_drop(&self->refs))
        return;
    karst_buffer_free(&self->bytes);
    free(self);
}

karst_cache *karst_texture_cache_new(karst_budget *budget) {
    return karst_cache_new(budget, sizeof(karst_texture_key), retain_texture, release_texture);
}

/* Takes over the bytes, and gives a reference. */
static const texture *keep(karst_cache *cache, karst_texture_key key, double aspect,
                           karst_buffer bytes) {
    texture *made = karst_alloc(sizeof *made);
    *made =
        (texture){1, key, aspect, {karst_realloc(bytes.bytes, bytes.size), bytes.size, bytes.size}};
    karst_cache_put(cache, &key, made, sizeof *made + bytes.size);
    return made;
}

/* ---- Patterns ---- */

static const texture *get_texels(karst_cache *cache, int32_t pattern) {
    karst_texture_key key = {.pattern = pattern, .color = UNPAINTED};
    const texture *found = karst_cache_get(cache, &key);
    if (found)
        return found;
    karst_buffer bytes = {0};
    void *texels = karst_buffer_extend(&bytes, PATTERN_TEXELS * sizeof(karst_texel));
    karst_pattern_draw((karst_pattern)pattern, PATTERN_SIDE, texels);
    return keep(cache, key, 1, bytes);
}

static const texture *get_painted(karst_cache *cache, karst_texture_key key) {
    const texture *found = karst_cache_get(cache, &key);
    if (found)
        return found;
    const texture *texels = get_texels(cache, key.pattern);
    uint8_t *pixels = karst_alloc((size_t)PATTERN_TEXELS * PIXEL_BYTES);
    karst_texture_paint((const void *)texels->bytes.bytes, PATTERN_TEXELS, key.color, pixels);
    release_texture(texels);
    karst_buffer png = {0};
    karst_error err;
    if (!karst_picture_write(pixels, PATTERN_SIDE, PATTERN_SIDE, &png, &(karst_engine){0}, &err))
        abort(); /* only for want of memory */
    free(pixels);
    return keep(cache, key, 1, png);
}

static const texture *held_picture(const finding *self, karst_hash id) {
    for (size_t i = 0; i < self->picture_count; i++)
        if (karst_hash_equal(self->pictures[i]->key.picture, id))
            return self->pictures[i];
    return NULL;
}

static void write_png(const karst_texturing *texturing, karst_texture_key key, karst_buffer *out) {
    const finding *self = (const finding *)texturing;
    bool is_picture = key.pattern == KARST_PATTERNS;
    const texture *png =
        is_picture ? held_picture(self, key.picture) : get_painted(self->cache, key);
    karst_write_bytes(out, png->bytes.bytes, png->bytes.size);
    if (!is_picture)
        release_texture(png);
}

/* ---- Pictures ---- */

static bool encode(const karst_picture *picture, karst_buffer *png, karst_engine *engine,
                   karst_error *err) {
    int32_t width = picture->channels[0]->width, height = picture->channels[0]->depth;
    uint8_t *pixels = karst_alloc((size_t)width * (size_t)height * PIXEL_BYTES), *at = pixels;
    double scale = (double)UINT8_MAX / picture->full;
    for (int row = 0; row < height && karst_engine_goes_on(engine); row++)
        for (int column = 0; column < width; column++)
            for (int channel = 0; channel < KARST_PICTURE_CHANNELS; channel++)
                *at++ = (uint8_t)(karst_heightmap_pixel(picture->channels[channel], column, row) *
                                      scale +
                                  0.5);
    bool ok = karst_picture_write(pixels, width, height, png, engine, err);
    free(pixels);
    return ok;
}

static const texture *convert(karst_request *request, finding *self, const karst_asset *asset,
                              karst_texture_key key) {
    if (asset->kind != KARST_ASSET_PICTURE) {
        karst_error_set(&self->err, KARST_INVALID,
                        "a texture is a picture, and this is a %s asset; upload a PNG with "
                        "kind=picture",
                        karst_asset_kind_name(asset->kind));
        return NULL;
    }
    const karst_picture *picture = (const karst_picture *)asset;
    int32_t width = picture->channels[0]->width, height = picture->channels[0]->depth;
    if (KARST_MAX(width, height) > MAX_PICTURE_SIDE) {
        karst_error_set(&self->err, KARST_INVALID,
                        "the picture is %d by %d pixels, and a texture is at most %d a side", width,
                        height, MAX_PICTURE_SIDE);
        return NULL;
    }
    karst_budget *budget = karst_worlds_budget(request->daemon->worlds);
    size_t room = 2 * (size_t)width * (size_t)height * PIXEL_BYTES;
    if (!karst_budget_reserve(budget, room)) {
        karst_error_set(&self->err, KARST_BUSY, "there is no memory free to make it a texture");
        return NULL;
    }
    karst_buffer png = {0};
    bool ok = encode(picture, &png, request->engine, &self->err);
    karst_budget_release(budget, room);
    if (ok)
        return keep(self->cache, key, (double)height / width, png);
    karst_buffer_free(&png);
    return NULL;
}

/* The store is asked even if the cache has it, so that a deleted picture is gone at once. */
static const texture *get_picture(karst_request *request, finding *self, karst_hash id) {
    karst_worlds *worlds = request->daemon->worlds;
    karst_texture_key key = {id, KARST_PATTERNS};
    const texture *found =
        karst_assets_size(worlds, id) > 0 ? karst_cache_get(self->cache, &key) : NULL;
    if (found)
        return found;
    const karst_asset *asset = karst_assets_load(worlds, id, &self->err);
    found = asset ? convert(request, self, asset, key) : NULL;
    karst_asset_release(asset);
    return found;
}

static bool find_picture(karst_request *request, finding *self, karst_texture_choice *choice) {
    const texture *png = held_picture(self, choice->picture);
    if (!png) {
        if (!(png = get_picture(request, self, choice->picture)))
            return false;
        self->pictures[self->picture_count++] = png;
        self->picture_bytes += png->bytes.size;
    }
    choice->aspect = png->aspect;
    return self->picture_bytes <= MAX_PICTURE_BYTES ||
           karst_fail(&self->err, KARST_INVALID, "the pictures come to more than %d MB as PNG",
                      MAX_PICTURE_BYTES >> 20);
}

static void find_pictures(karst_request *request) {
    finding *self = request->user;
    for (size_t id = 0; id < KARST_MATERIAL_IDS && !self->has_failed; id++) {
        karst_texture_choice *choice = &self->texturing.choices[id];
        self->has_failed =
            choice->source == KARST_TEXTURE_PICTURE && !find_picture(request, self, choice);
    }
}

static void release_pictures(void *thing) {
    const finding *self = thing;
    for (size_t i = 0; i < self->picture_count; i++)
        release_texture(self->pictures[i]);
}

/* ---- The request ---- */

static void hand_back(karst_request *request) {
    finding *self = request->user;
    request->user = self->user;
    size_t copies = self->file_count > 0 ? self->file_count + COPIES_IN_A_FILE : 1;
    if (karst_world_is_deleted(request->world))
        karst_reply_fail(request, KARST_NOT_FOUND, "the world has been deleted");
    else if (self->has_failed ||
             !karst_request_reserve(request, copies * self->picture_bytes, &self->err))
        karst_reply_fail(request,
                         self->err.status == KARST_NOT_FOUND ? KARST_INVALID : self->err.status,
                         "in the parameter \"textures\", %s", self->err.detail);
    else if (karst_request_is_cancelled(request))
        karst_request_end(request);
    else
        self->go_on(request);
}

void karst_textures_find(karst_request *request, const char *text, size_t file_count,
                         const karst_texturing **texturing, karst_handler *go_on) {
    const karst_meshing *meshing = request->service;
    finding *self = KARST_ARRAY(&request->arena, finding, 1);
    *self = (finding){.texturing.write_png = write_png,
                      .cache = meshing->textures,
                      .file_count = file_count,
                      .go_on = go_on,
                      .user = request->user};
    *texturing = &self->texturing;
    request->user = self;
    karst_request_own(request, release_pictures, self);
    const karst_materials *materials =
        &karst_world_definition(request->world, request->rev)->materials;
    self->has_failed = text && !karst_texturing_read(&self->texturing, text, materials, &self->err);
    bool has_pictures = false;
    for (size_t id = 0; id < KARST_MATERIAL_IDS; id++)
        has_pictures |= self->texturing.choices[id].source == KARST_TEXTURE_PICTURE;
    if (has_pictures)
        karst_request_offload(request, find_pictures, hand_back);
    else
        hand_back(request);
}
