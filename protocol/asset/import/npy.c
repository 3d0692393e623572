/* NumPy .npy. Three axes, [x][y][z], are voxels: whole numbers are materials and floats are
 * densities. Two axes are a heightmap, [row][column] like an image. */
#include "engine/asset/voxels.h"
#include "protocol/asset/import/heights.h"

#include <stdlib.h>

enum {
    MAGIC_BYTES = 6,
    MAX_HEADER_BYTES = 4095,
    MAX_AXES = 3,
};

typedef struct array {
    karst_scalar scalar;
    bool first_axis_fastest;
    int axis_count;
    uint64_t shape[MAX_AXES], strides[MAX_AXES];
    const uint8_t *data;
} array;

/* The header is a Python dictionary. Gives what follows a key's colon, or an empty text. */
static const char *value_of(const char *header, const char *key) {
    const char *at = strstr(header, key);
    at = at ? strchr(at, ':') : NULL;
    return at ? at + strspn(at, ": ") : "";
}

static bool parse_type(const char *text, karst_scalar *scalar) {
    if (strlen(text) < 5 || !strchr("'\"", text[0]) || text[4] != text[0])
        return false;
    *scalar =
        (karst_scalar){text[2] == 'b' ? 'u' : text[2], (uint8_t)(text[3] - '0'), text[1] == '>'};
    return karst_scalar_is_known(*scalar);
}

static bool parse_shape(const char *text, array *out) {
    if (*text++ != '(')
        return false;
    for (char *end; *(text += strspn(text, " ,L")) != ')'; text = end) {
        uint64_t length = strtoull(text, &end, 10);
        if (end == text || length == 0 || out->axis_count == MAX_AXES)
            return false;
        out->shape[out->axis_count++] = length;
    }
    return out->axis_count >= 2;
}

static bool find_data(karst_source *source, const karst_reader *file, array *out) {
    uint64_t stride = out->scalar.size;
    for (int i = 0; i < out->axis_count; i++) {
        int axis = out->first_axis_fastest ? i : out->axis_count - 1 - i;
        if (out->shape[axis] > file->left / stride)
            return karst_refuse_short(source, "the array that its header describes");
        out->strides[axis] = stride;
        stride *= out->shape[axis];
    }
    out->data = file->next;
    return true;
}

static bool open_array(karst_source *source, array *out) {
    karst_reader file = karst_reader_of(source->bytes, source->size);
    const uint8_t *magic = karst_read_bytes(&file, MAGIC_BYTES + 2);
    if (magic && memcmp(magic, "\x93NUMPY", MAGIC_BYTES) != 0)
        return karst_refuse(source, "the file is not a NumPy .npy; write it with numpy.save");
    uint32_t size = magic && magic[MAGIC_BYTES] > 1 ? karst_read_u32(&file) : karst_read_u16(&file);
    const uint8_t *text = karst_read_bytes(&file, size);
    if (file.failed)
        return karst_refuse_short(source, "the array's header");
    char header[MAX_HEADER_BYTES + 1] = {0};
    memcpy(header, text, KARST_MIN(size, MAX_HEADER_BYTES));
    if (!parse_type(value_of(header, "descr"), &out->scalar))
        return karst_refuse(source, "the array must hold plain integers, booleans or floats; "
                                    "convert it with astype");
    if (!parse_shape(value_of(header, "shape"), out))
        return karst_refuse(source, "the array must have 3 axes for voxels or 2 for a heightmap, "
                                    "and none may be empty");
    out->first_axis_fastest = *value_of(header, "fortran_order") == 'T';
    return find_data(source, &file, out);
}

static double value_at(const array *from, int32_t i, int32_t j, int32_t k) {
    return karst_scalar_read(from->scalar, from->data + i * from->strides[0] +
                                               j * from->strides[1] + k * from->strides[2]);
}

static karst_asset *read_heightmap(karst_source *source, const array *from) {
    karst_height_grid heights = {0};
    bool read = karst_height_grid_start(&heights, source, from->shape[1], from->shape[0]);
    float *next = heights.values;
    for (int32_t row = 0; row < heights.depth && karst_source_goes_on(source, 0); row++)
        for (int32_t column = 0; column < heights.width; column++)
            *next++ = karst_height_of(value_at(from, row, column, 0));
    return karst_height_grid_finish(&heights, source, read);
}

static bool store_cell(karst_source *source, karst_voxels *voxels, karst_ivec3 cell, double value) {
    bool has_densities = voxels->content == KARST_VOXELS_DENSITIES;
    if (has_densities ? isnan(value) : (value < 0 || value >= KARST_MATERIAL_IDS))
        return karst_refuse(source, "cell [%d][%d][%d] is %g, and must be %s", cell.x, cell.y,
                            cell.z, value,
                            has_densities ? "a density from 0 to 1" : "a material from 0 to 255");
    if (has_densities ? karst_voxels_set_density(voxels, cell, (float)KARST_CLAMP(value, 0, 1))
                      : karst_voxels_set(voxels, cell, (uint8_t)value))
        return karst_claim_asset(source, &voxels->asset);
    return karst_refuse(source, "the array needs over %d bytes of memory; split it",
                        KARST_VOXELS_MAX_BYTES);
}

static bool store_cells(karst_source *source, const array *from, karst_voxels *voxels) {
    size_t clamped = 0;
    for (int32_t x = 0; x <= voxels->box.max.x; x++)
        for (int32_t y = 0; y <= voxels->box.max.y; y++)
            for (int32_t z = 0; z <= voxels->box.max.z; z++) {
                double value = value_at(from, x, y, z);
                clamped += value < 0 || value > 1;
                if (!karst_source_goes_on(source, z) ||
                    !store_cell(source, voxels, karst_ivec3_of(x, y, z), value))
                    return false;
            }
    if (voxels->content == KARST_VOXELS_DENSITIES && clamped > 0)
        karst_warn(source,
                   "floats are densities, and %zu were clamped to the range 0 to 1; if they are "
                   "materials, save them as integers",
                   clamped);
    return true;
}

static bool check_voxel_array(karst_source *source, const array *from) {
    if (source->options->has_nodata)
        return karst_refuse(source, "nodata is for heightmaps, and this array has 3 axes");
    for (int axis = 0; axis < MAX_AXES; axis++)
        if (from->shape[axis] > KARST_VOXELS_MAX_COORDINATE)
            return karst_refuse(source, "an axis of the array is over %d long; split it",
                                KARST_VOXELS_MAX_COORDINATE);
    return true;
}

karst_asset *karst_read_npy(karst_source *source) {
    array from = {0};
    if (!open_array(source, &from))
        return NULL;
    if (from.axis_count == 2)
        return read_heightmap(source, &from);
    if (!check_voxel_array(source, &from))
        return NULL;
    karst_voxels *voxels =
        karst_voxels_new(from.scalar.kind == 'f' ? KARST_VOXELS_DENSITIES : KARST_VOXELS_MATERIALS,
                         karst_box_of(0, 0, 0, (int32_t)from.shape[0] - 1,
                                      (int32_t)from.shape[1] - 1, (int32_t)from.shape[2] - 1));
    if (store_cells(source, &from, voxels))
        return &voxels->asset;
    karst_asset_release(&voxels->asset);
    return NULL;
}
