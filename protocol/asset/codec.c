/* The canonical form of assets. A decoder checks each count against the bytes that are left, or
 * against a limit, before it makes room. */
#include "protocol/asset/codec.h"

#include "engine/asset/heightmap.h"
#include "engine/asset/mesh.h"
#include "engine/asset/picture.h"
#include "engine/asset/voxels.h"

#include <stdlib.h>

enum {
    MAGIC_BYTES = sizeof KARST_ASSET_MAGIC - 1,
    HEADER_BYTES = MAGIC_BYTES + 2,
    CHECKSUM_BYTES = sizeof(uint64_t),

    /* The most that a decoder reads between two calls of top_up(), other than a row of pixels. */
    VARINT_BYTES = 10,
    STRETCH_BYTES = 3 * VARINT_BYTES + KARST_BRICK_CELLS * (VARINT_BYTES + sizeof(float)),

    /* What an asset takes at most while its indexes are built, roughly. */
    VERTEX_BYTES = 16,
    TRIANGLE_BYTES = 76,
    BRICK_EXTRA_BYTES = 96,
};

enum {
    WHOLE_HEIGHTS,
    FLOAT_HEIGHTS,
};

typedef struct decoding {
    karst_reader in;
    karst_asset_source source;
    karst_buffer window; /* what `in` reads, from the second piece on */
    karst_error *err;
    bool has_error;    /* from one of the source's functions */
    size_t held_bytes; /* by the parts that are already decoded */
} decoding;

static size_t bytes_left(const decoding *self) {
    return self->in.left + self->source.unread_bytes;
}

/* Has the reader hold so many bytes, or all that are left. */
static void top_up(decoding *self, size_t bytes) {
    karst_buffer *window = &self->window;
    while (self->in.left < bytes && self->source.unread_bytes > 0 && !self->in.failed) {
        window->size = 0;
        memmove(karst_buffer_extend(window, self->in.left), self->in.next, self->in.left);
        self->has_error = !self->source.read_more(self->source.user, window, self->err);
        self->source.unread_bytes -= window->size - self->in.left;
        self->in = (karst_reader){window->bytes, window->size, .failed = self->has_error};
    }
}

static bool make_room(decoding *self, uint64_t bytes) {
    const karst_asset_source *source = &self->source;
    self->has_error |=
        !self->in.failed && source->make_room &&
        !source->make_room(source->user, self->held_bytes + (size_t)bytes, self->err);
    return !self->has_error && !self->in.failed;
}

/* A step as its neighbours to the west, north and north-west would have it on a plane. */
static int64_t predict_step(const uint16_t *step, int32_t column, int32_t row, int32_t width) {
    if (row == 0)
        return column > 0 ? step[-1] : 0;
    return column > 0 ? step[-1] + step[-width] - step[-width - 1] : step[-width];
}

static void encode_heightmap(const karst_asset *asset, karst_buffer *out) {
    const karst_heightmap *map = (const karst_heightmap *)asset;
    karst_write_u32(out, (uint32_t)map->width);
    karst_write_u32(out, (uint32_t)map->depth);
    karst_write_u8(out, map->steps ? WHOLE_HEIGHTS : FLOAT_HEIGHTS);
    if (!map->steps) {
        for (size_t i = 0; i < (size_t)map->width * (size_t)map->depth; i++)
            karst_write_f32(out, map->heights[i]);
        return;
    }
    karst_write_signed(out, (int64_t)map->lowest);
    const uint16_t *step = map->steps;
    for (int32_t row = 0; row < map->depth; row++)
        for (int32_t column = 0; column < map->width; column++, step++)
            karst_write_signed(out, *step - predict_step(step, column, row, map->width));
}

static karst_asset *decode_steps(decoding *self, int32_t width, int32_t depth) {
    karst_reader *in = &self->in;
    int64_t lowest = karst_read_signed(in);
    size_t bytes = (size_t)width * (size_t)depth * sizeof(uint16_t);
    if (lowest < -KARST_MAX_COORDINATE || lowest > KARST_MAX_COORDINATE || !make_room(self, bytes))
        return NULL;
    uint16_t *steps = karst_alloc(bytes), *step = steps;
    for (int32_t row = 0; row < depth; row++) {
        top_up(self, (size_t)width * VARINT_BYTES);
        for (int32_t column = 0; column < width; column++, step++) {
            uint64_t value =
                (uint64_t)karst_read_signed(in) + (uint64_t)predict_step(step, column, row, width);
            in->failed |= value > UINT16_MAX;
            *step = (uint16_t)value;
        }
    }
    return &karst_heightmap_from_steps(width, depth, (int32_t)lowest, steps)->asset;
}

static karst_asset *decode_floats(decoding *self, int32_t width, int32_t depth) {
    size_t count = (size_t)width * (size_t)depth, row_bytes = (size_t)width * sizeof(float);
    if (count > bytes_left(self) / sizeof(float) || !make_room(self, count * sizeof(float)))
        return NULL;
    float *heights = karst_alloc(count * sizeof *heights);
    bool ok = true, is_whole = true;
    for (float *row = heights; row < heights + count && ok; row += width) {
        top_up(self, row_bytes);
        const uint8_t *bytes = karst_read_bytes(&self->in, row_bytes);
        ok = bytes;
        for (int32_t column = 0; column < width && ok; column++) {
            memcpy(&row[column], bytes + column * sizeof *row, sizeof *row);
            ok = fabs(row[column]) <= KARST_MAX_COORDINATE;
            is_whole = is_whole && ok && row[column] == (float)(int32_t)row[column];
        }
    }

    /* Whole heights may be copied into steps. */
    if (ok && (!is_whole || make_room(self, count * (sizeof(float) + sizeof(uint16_t)))))
        return &karst_heightmap_make(width, depth, heights)->asset;
    free(heights);
    return NULL;
}

static karst_asset *decode_heightmap(decoding *self) {
    karst_reader *in = &self->in;
    uint64_t width = karst_read_u32(in), depth = karst_read_u32(in), count = width * depth;
    uint8_t form = karst_read_u8(in);
    if (KARST_MIN(width, depth) < 2 || KARST_MAX(width, depth) > KARST_HEIGHTMAP_MAX_SIDE ||
        count > KARST_HEIGHTMAP_MAX_PIXELS || count > bytes_left(self) || form > FLOAT_HEIGHTS)
        return NULL;
    return (form == WHOLE_HEIGHTS ? decode_steps : decode_floats)(self, (int32_t)width,
                                                                  (int32_t)depth);
}

static void encode_picture(const karst_asset *asset, karst_buffer *out) {
    const karst_picture *picture = (const karst_picture *)asset;
    karst_write_varint(out, (uint64_t)picture->full);
    for (int i = 0; i < KARST_PICTURE_CHANNELS; i++)
        encode_heightmap(&picture->channels[i]->asset, out);
}

static bool is_channel(const karst_heightmap *map, const karst_heightmap *first, uint64_t full) {
    return map && map->steps && map->lowest >= 0 && map->highest <= (float)full &&
           map->width == first->width && map->depth == first->depth &&
           map->width * map->depth <= KARST_PICTURE_MAX_PIXELS;
}

static karst_asset *decode_picture(decoding *self) {
    uint64_t full = karst_read_varint(&self->in);
    karst_heightmap *channels[KARST_PICTURE_CHANNELS] = {0};
    bool ok = full == UINT8_MAX || full == UINT16_MAX;
    for (int i = 0; i < KARST_PICTURE_CHANNELS && ok; i++) {
        top_up(self, STRETCH_BYTES);
        channels[i] = (karst_heightmap *)decode_heightmap(self);
        ok = is_channel(channels[i], channels[0], full);
        self->held_bytes += ok ? channels[i]->asset.size_bytes : 0;
    }
    if (ok)
        return &karst_picture_make(channels, (int32_t)full)->asset;
    for (int i = 0; i < KARST_PICTURE_CHANNELS; i++)
        karst_asset_release((karst_asset *)channels[i]);
    return NULL;
}

static void encode_mesh(const karst_asset *asset, karst_buffer *out) {
    const karst_triangles *data = &((const karst_mesh_asset *)asset)->data;
    karst_write_u32(out, data->vertex_count);
    for (int role = 0; role < KARST_TRIANGLE_ROLES; role++)
        karst_write_u32(out, data->role_counts[role]);
    for (uint32_t vertex = 0; vertex < data->vertex_count; vertex++)
        for (int axis = 0; axis < 3; axis++)
            karst_write_f32(out, data->vertices[vertex].v[axis]);
    int64_t previous = 0;
    for (uint32_t triangle = 0; triangle < karst_triangles_count(data); triangle++)
        for (int corner = 0; corner < 3; corner++) {
            karst_write_signed(out, data->triangles[triangle].corners[corner] - previous);
            previous = data->triangles[triangle].corners[corner];
        }
}

/* False for an index out of range, or if the triangles that should be closed are not. */
static bool decode_triangles(decoding *self, karst_triangles *data) {
    karst_reader *in = &self->in;
    uint64_t index = 0, open_edges = 0;
    for (uint32_t triangle = 0; triangle < karst_triangles_count(data); triangle++) {
        top_up(self, STRETCH_BYTES);
        for (int corner = 0; corner < 3; corner++) {
            index += (uint64_t)karst_read_signed(in);
            if (index >= data->vertex_count)
                return false;
            data->triangles[triangle].corners[corner] = (uint32_t)index;
        }
        if (karst_triangle_role_of(data, triangle) != KARST_TRIANGLE_LOOSE)
            open_edges += karst_triangle_edge_sum(data->triangles[triangle]);
    }
    return open_edges == 0 && !in->failed;
}

static karst_asset *decode_mesh(decoding *self) {
    karst_reader *in = &self->in;
    karst_triangles data = {.vertex_count = karst_read_u32(in)};
    uint64_t count = 0;
    for (int role = 0; role < KARST_TRIANGLE_ROLES; role++)
        count += data.role_counts[role] = karst_read_u32(in);
    if (count == 0 || KARST_MAX(count, data.vertex_count) > KARST_MESH_ASSET_MAX_TRIANGLES ||
        data.vertex_count * sizeof(karst_position) + 3 * count > bytes_left(self) ||
        !make_room(self, (uint64_t)data.vertex_count * VERTEX_BYTES + count * TRIANGLE_BYTES))
        return NULL;
    data.vertices = karst_alloc(data.vertex_count * sizeof *data.vertices);
    data.triangles = karst_alloc((size_t)count * sizeof *data.triangles);
    bool finite = true;
    for (uint32_t vertex = 0; vertex < data.vertex_count; vertex++) {
        top_up(self, STRETCH_BYTES);
        for (int axis = 0; axis < 3; axis++) {
            data.vertices[vertex].v[axis] = karst_read_f32(in);
            finite &= fabs(data.vertices[vertex].v[axis]) <= KARST_MESH_ASSET_MAX_COORDINATE;
        }
    }
    if (finite && decode_triangles(self, &data))
        return &karst_mesh_asset_make(data)->asset;
    free(data.vertices);
    free(data.triangles);
    return NULL;
}

static int compare_bricks(const void *a, const void *b) {
    karst_ivec3 left = (*(const karst_brick *const *)a)->index;
    karst_ivec3 right = (*(const karst_brick *const *)b)->index;
    for (int axis = 2; axis >= 0; axis--)
        if (left.v[axis] != right.v[axis])
            return left.v[axis] < right.v[axis] ? -1 : 1;
    return 0;
}

static void encode_point(karst_ivec3 point, karst_buffer *out) {
    for (int axis = 0; axis < 3; axis++)
        karst_write_signed(out, point.v[axis]);
}

static karst_ivec3 decode_point(karst_reader *in) {
    karst_ivec3 point;
    for (int axis = 0; axis < 3; axis++) {
        int64_t value = karst_read_signed(in);
        bool fits = value >= -KARST_VOXELS_MAX_COORDINATE && value <= KARST_VOXELS_MAX_COORDINATE;
        in->failed |= !fits;
        point.v[axis] = fits ? (int32_t)value : 0;
    }
    return point;
}

static void encode_brick(const karst_brick *brick, size_t cell_bytes, karst_buffer *out) {
    encode_point(brick->index, out);
    for (size_t first = 0, past = 0; first < KARST_BRICK_CELLS; first = past) {
        const uint8_t *cell = brick->cells + first * cell_bytes;
        while (past < KARST_BRICK_CELLS &&
               memcmp(cell, brick->cells + past * cell_bytes, cell_bytes) == 0)
            past++;
        karst_write_varint(out, past - first);
        if (cell_bytes == 1) {
            karst_write_u8(out, *cell);
        } else {
            float density;
            memcpy(&density, cell, sizeof density);
            karst_write_f32(out, density);
        }
    }
}

static void encode_voxels(const karst_asset *asset, karst_buffer *out) {
    const karst_voxels *voxels = (const karst_voxels *)asset;
    karst_write_u8(out, (uint8_t)voxels->content);
    encode_point(voxels->box.min, out);
    encode_point(voxels->box.max, out);
    for (int index = 1; voxels->content == KARST_VOXELS_COLORS && index < KARST_MATERIAL_IDS;
         index++)
        karst_write_varint(out, (uint32_t)voxels->palette[index]);

    size_t count = voxels->bricks.count, cursor = 0;
    const karst_brick **bricks = karst_alloc(count * sizeof *bricks);
    for (size_t i = 0; i < count; i++)
        bricks[i] = karst_map_next(&voxels->bricks, &cursor, NULL);
    qsort(bricks, count, sizeof *bricks, compare_bricks);
    karst_write_varint(out, count);
    for (size_t i = 0; i < count; i++)
        encode_brick(bricks[i], karst_voxels_cell_bytes(voxels), out);
    free(bricks);
}

static bool decode_brick(karst_reader *in, karst_voxels *voxels) {
    bool has_densities = voxels->content == KARST_VOXELS_DENSITIES;
    karst_ivec3 index = decode_point(in);
    for (int place = 0; place < KARST_BRICK_CELLS;) {
        uint64_t run = karst_read_varint(in);
        float value = has_densities ? karst_read_f32(in) : (float)karst_read_u8(in);
        if (run == 0 || run > (uint64_t)(KARST_BRICK_CELLS - place) ||
            (has_densities && !(value >= 0 && value <= 1)))
            return false;
        for (int at = place; value != 0 && at < place + (int)run; at++) {
            karst_ivec3 cell;
            for (int axis = 0; axis < 3; axis++)
                cell.v[axis] = index.v[axis] * KARST_BRICK_SIDE +
                               (at >> axis * KARST_BRICK_SHIFT) % KARST_BRICK_SIDE;
            if (!karst_box_has(voxels->box, cell) ||
                !(has_densities ? karst_voxels_set_density(voxels, cell, value)
                                : karst_voxels_set(voxels, cell, (uint8_t)value)))
                return false;
        }
        place += (int)run;
    }
    return true;
}

static karst_asset *decode_voxels(decoding *self) {
    karst_reader *in = &self->in;
    uint8_t content = karst_read_u8(in);
    karst_box box = {decode_point(in)};
    box.max = decode_point(in);
    if (content >= KARST_VOXEL_CONTENTS || karst_box_is_empty(box))
        return NULL;
    karst_voxels *voxels = karst_voxels_new(content, box);
    for (int index = 1; content == KARST_VOXELS_COLORS && index < KARST_MATERIAL_IDS; index++)
        voxels->palette[index] = (int32_t)(karst_read_varint(in) & 0xffffff);
    uint64_t count = karst_read_varint(in);
    size_t brick_bytes = KARST_BRICK_CELLS * karst_voxels_cell_bytes(voxels);
    in->failed |= count > KARST_VOXELS_MAX_BYTES / brick_bytes || count > bytes_left(self) ||
                  !make_room(self, count * (brick_bytes + BRICK_EXTRA_BYTES));
    for (; count > 0 && !in->failed; count--) {
        top_up(self, STRETCH_BYTES);
        in->failed |= !decode_brick(in, voxels);
    }
    return &voxels->asset;
}

/* A decoder that finds a fault gives NULL, or marks the reader as failed. */
static const struct {
    void (*encode)(const karst_asset *asset, karst_buffer *out);
    karst_asset *(*decode)(decoding *self);
} codecs[] = {
    [KARST_ASSET_HEIGHTMAP] = {encode_heightmap, decode_heightmap},
    [KARST_ASSET_MESH] = {encode_mesh, decode_mesh},
    [KARST_ASSET_VOXELS] = {encode_voxels, decode_voxels},
    [KARST_ASSET_PICTURE] = {encode_picture, decode_picture},
};

void karst_asset_encode(const karst_asset *asset, karst_buffer *out) {
    size_t start = out->size;
    karst_write_bytes(out, KARST_ASSET_MAGIC, MAGIC_BYTES);
    karst_write_u8(out, KARST_ASSET_VERSION);
    karst_write_u8(out, (uint8_t)asset->kind);
    codecs[asset->kind].encode(asset, out);
    karst_write_u64(out, karst_checksum(out->bytes + start, out->size - start));
}

static bool has_checksum(const uint8_t *bytes, size_t size) {
    karst_reader tail = karst_reader_of(bytes + size - CHECKSUM_BYTES, CHECKSUM_BYTES);
    return karst_read_u64(&tail) == karst_checksum(bytes, size - CHECKSUM_BYTES);
}

const char *karst_asset_kind_in(const void *bytes, size_t size) {
    if (size < HEADER_BYTES || memcmp(bytes, KARST_ASSET_MAGIC, MAGIC_BYTES) != 0)
        return NULL;
    uint8_t kind = ((const uint8_t *)bytes)[MAGIC_BYTES + 1];
    return kind < KARST_COUNT(codecs) && codecs[kind].decode ? karst_asset_kind_name(kind) : NULL;
}

static bool check_envelope(const karst_asset_source *source, karst_error *err) {
    const uint8_t *bytes = source->bytes;
    if (source->size < HEADER_BYTES + CHECKSUM_BYTES ||
        memcmp(bytes, KARST_ASSET_MAGIC, MAGIC_BYTES) != 0)
        return karst_fail(err, KARST_DAMAGED, "these bytes are not a Karst asset");
    if (source->unread_bytes == 0 && !has_checksum(bytes, source->size))
        return karst_fail(err, KARST_DAMAGED,
                          "the asset fails its checksum: it is cut short or damaged");
    uint8_t version = bytes[MAGIC_BYTES], kind = bytes[MAGIC_BYTES + 1];
    if (version != KARST_ASSET_VERSION || kind >= KARST_COUNT(codecs) || !codecs[kind].decode)
        return karst_fail(err, KARST_UNSUPPORTED,
                          "the asset is of version %d and kind %d, which need a newer Karst",
                          version, kind);
    return true;
}

const karst_asset *karst_asset_decode_from(const karst_asset_source *source, karst_hash id,
                                           karst_error *err) {
    if (!check_envelope(source, err))
        return NULL;
    decoding self = {karst_reader_of(source->bytes, source->size), *source, .err = err};
    karst_asset_kind kind = karst_read_bytes(&self.in, HEADER_BYTES)[MAGIC_BYTES + 1];
    top_up(&self, STRETCH_BYTES);
    karst_asset *asset = codecs[kind].decode(&self);
    karst_buffer_free(&self.window);
    if (asset && !self.in.failed && bytes_left(&self) == CHECKSUM_BYTES) {
        asset->id = id;
        return asset;
    }
    karst_asset_release(asset);
    if (!self.has_error)
        karst_error_set(err, KARST_DAMAGED, "the %s asset is malformed",
                        karst_asset_kind_name(kind));
    return NULL;
}

const karst_asset *karst_asset_decode(const void *bytes, size_t size, karst_hash id,
                                      karst_error *err) {
    return karst_asset_decode_from(&(karst_asset_source){bytes, size}, id, err);
}
