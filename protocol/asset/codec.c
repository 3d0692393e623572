/* The canonical form of assets. A decoder checks each count against the bytes that are left, or
 * against a limit, before it makes room. */
#include "protocol/asset/codec.h"

#include "engine/asset/heightmap.h"
#include "engine/asset/mesh.h"
#include "engine/asset/voxels.h"

#include <stdlib.h>

enum {
    MAGIC_BYTES = sizeof KARST_ASSET_MAGIC - 1,
    HEADER_BYTES = MAGIC_BYTES + 2,
    CHECKSUM_BYTES = sizeof(uint64_t),
};

enum {
    WHOLE_HEIGHTS,
    FLOAT_HEIGHTS,
};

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

static karst_asset *decode_steps(karst_reader *in, int32_t width, int32_t depth) {
    int64_t lowest = karst_read_signed(in);
    if (lowest < -KARST_MAX_COORDINATE || lowest > KARST_MAX_COORDINATE)
        return NULL;
    uint16_t *steps = karst_alloc((size_t)width * (size_t)depth * sizeof *steps), *step = steps;
    for (int32_t row = 0; row < depth; row++)
        for (int32_t column = 0; column < width; column++, step++) {
            uint64_t value =
                (uint64_t)karst_read_signed(in) + (uint64_t)predict_step(step, column, row, width);
            in->failed |= value > UINT16_MAX;
            *step = (uint16_t)value;
        }
    return &karst_heightmap_from_steps(width, depth, (int32_t)lowest, steps)->asset;
}

static karst_asset *decode_heightmap(karst_reader *in) {
    uint64_t width = karst_read_u32(in), depth = karst_read_u32(in), count = width * depth;
    uint8_t form = karst_read_u8(in);
    if (KARST_MIN(width, depth) < 2 || KARST_MAX(width, depth) > KARST_HEIGHTMAP_MAX_SIDE ||
        count > KARST_HEIGHTMAP_MAX_PIXELS || count > in->left)
        return NULL;
    if (form == WHOLE_HEIGHTS)
        return decode_steps(in, (int32_t)width, (int32_t)depth);
    if (form != FLOAT_HEIGHTS)
        return NULL;
    float *heights = karst_alloc((size_t)count * sizeof *heights);
    for (size_t i = 0; i < count; i++) {
        heights[i] = karst_read_f32(in);
        if (!(fabs(heights[i]) <= KARST_MAX_COORDINATE)) {
            free(heights);
            return NULL;
        }
    }
    return &karst_heightmap_make((int32_t)width, (int32_t)depth, heights)->asset;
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
static bool decode_triangles(karst_reader *in, karst_triangles *data) {
    uint64_t index = 0, open_edges = 0;
    for (uint32_t triangle = 0; triangle < karst_triangles_count(data); triangle++) {
        for (int corner = 0; corner < 3; corner++) {
            index += (uint64_t)karst_read_signed(in);
            if (index >= data->vertex_count)
                return false;
            data->triangles[triangle].corners[corner] = (uint32_t)index;
        }
        if (karst_triangle_role_of(data, triangle) != KARST_TRIANGLE_LOOSE)
            open_edges += karst_triangle_edge_sum(data->triangles[triangle]);
    }
    return open_edges == 0;
}

static karst_asset *decode_mesh(karst_reader *in) {
    karst_triangles data = {.vertex_count = karst_read_u32(in)};
    uint64_t count = 0;
    for (int role = 0; role < KARST_TRIANGLE_ROLES; role++)
        count += data.role_counts[role] = karst_read_u32(in);
    if (count == 0 || KARST_MAX(count, data.vertex_count) > KARST_MESH_ASSET_MAX_TRIANGLES ||
        data.vertex_count * sizeof(karst_position) + 3 * count > in->left)
        return NULL;
    data.vertices = karst_alloc(data.vertex_count * sizeof *data.vertices);
    data.triangles = karst_alloc((size_t)count * sizeof *data.triangles);
    bool finite = true;
    for (uint32_t vertex = 0; vertex < data.vertex_count; vertex++)
        for (int axis = 0; axis < 3; axis++) {
            data.vertices[vertex].v[axis] = karst_read_f32(in);
            finite &= fabs(data.vertices[vertex].v[axis]) <= KARST_MESH_ASSET_MAX_COORDINATE;
        }
    if (finite && decode_triangles(in, &data))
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

static karst_asset *decode_voxels(karst_reader *in) {
    uint8_t content = karst_read_u8(in);
    karst_box box = {decode_point(in)};
    box.max = decode_point(in);
    if (content >= KARST_VOXEL_CONTENTS || karst_box_is_empty(box))
        return NULL;
    karst_voxels *voxels = karst_voxels_new(content, box);
    for (int index = 1; content == KARST_VOXELS_COLORS && index < KARST_MATERIAL_IDS; index++)
        voxels->palette[index] = (int32_t)(karst_read_varint(in) & 0xffffff);
    uint64_t count = karst_read_varint(in);
    in->failed |= count > KARST_VOXELS_MAX_BYTES / KARST_BRICK_CELLS;
    for (; count > 0 && !in->failed; count--)
        in->failed |= !decode_brick(in, voxels);
    return &voxels->asset;
}

/* A decoder that finds a fault gives NULL, or marks the reader as failed. */
static const struct {
    void (*encode)(const karst_asset *asset, karst_buffer *out);
    karst_asset *(*decode)(karst_reader *in);
} codecs[] = {
    [KARST_ASSET_HEIGHTMAP] = {encode_heightmap, decode_heightmap},
    [KARST_ASSET_MESH] = {encode_mesh, decode_mesh},
    [KARST_ASSET_VOXELS] = {encode_voxels, decode_voxels},
};

void karst_asset_encode(const karst_asset *asset, karst_buffer *out) {
    size_t start = out->size;
    karst_write_bytes(out, KARST_ASSET_MAGIC, MAGIC_BYTES);
    karst_write_u8(out, KARST_ASSET_VERSION);
    karst_write_u8(out, (uint8_t)asset->kind);
    codecs[asset->kind].encode(asset, out);
    karst_write_u64(out, karst_checksum(out->bytes + start, out->size - start));
}

static bool check_envelope(const uint8_t *bytes, size_t size, karst_error *err) {
    if (size < HEADER_BYTES + CHECKSUM_BYTES || memcmp(bytes, KARST_ASSET_MAGIC, MAGIC_BYTES) != 0)
        return karst_fail(err, KARST_DAMAGED, "these bytes are not a Karst asset");
    karst_reader tail = karst_reader_of(bytes + size - CHECKSUM_BYTES, CHECKSUM_BYTES);
    if (karst_read_u64(&tail) != karst_checksum(bytes, size - CHECKSUM_BYTES))
        return karst_fail(err, KARST_DAMAGED,
                          "the asset fails its checksum: it is cut short or damaged");
    uint8_t version = bytes[MAGIC_BYTES], kind = bytes[MAGIC_BYTES + 1];
    if (version != KARST_ASSET_VERSION || kind >= KARST_COUNT(codecs) || !codecs[kind].decode)
        return karst_fail(err, KARST_UNSUPPORTED,
                          "the asset is of version %d and kind %d, which need a newer Karst",
                          version, kind);
    return true;
}

const karst_asset *karst_asset_decode(const void *bytes, size_t size, karst_hash id,
                                      karst_error *err) {
    if (!check_envelope(bytes, size, err))
        return NULL;
    karst_reader in = karst_reader_of(bytes, size - CHECKSUM_BYTES);
    karst_asset_kind kind = karst_read_bytes(&in, HEADER_BYTES)[MAGIC_BYTES + 1];
    karst_asset *asset = codecs[kind].decode(&in);
    if (!asset || in.failed || in.left > 0) {
        karst_asset_release(asset);
        karst_error_set(err, KARST_DAMAGED, "the %s asset is malformed",
                        karst_asset_kind_name(kind));
        return NULL;
    }
    asset->id = id;
    return asset;
}
