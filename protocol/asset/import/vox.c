/* MagicaVoxel .vox, versions 150 and 200: models, palette and scene, at the first frame. The file
 * has z up, so its (x, y, z) becomes (x, z, -y). */
#include "engine/asset/voxels.h"
#include "protocol/asset/import/reader.h"

#include <stdlib.h>

enum {
    ID_BYTES = 4,
    VOXEL_BYTES = 4,
    MAX_MODEL_SIDE = 2048,
    MAX_CHUNKS = 1 << 18,
    MAX_NODE_DEPTH = 256,
    MAX_VISITS = 1 << 18,
    MAX_PLACED_VOXELS = 1 << 27,
    MAX_VALUE_BYTES = 63,
};

typedef struct model {
    karst_ivec3 size;
    uint32_t count;
    const uint8_t *voxels;
} model;

typedef struct scene_node {
    enum {
        NODE_TRANSFORM,
        NODE_GROUP,
        NODE_SHAPE,
    } kind;
    bool hidden;
    uint32_t layer;
    karst_transform transform; /* only its forward half */
    karst_reader children;     /* their ids; for a shape, that of its model */
} scene_node;

typedef struct vox_job {
    karst_source *source;
    karst_arena arena;
    karst_map models, nodes, hidden_layers; /* each by its 32-bit number */
    karst_ivec3 next_size;
    const uint8_t *palette;

    /* The scene is walked twice: first, with no `voxels`, to measure it. */
    karst_voxels *voxels;
    karst_box box;
    uint64_t placed;
    int visits, hidden_count;
} vox_job;

/* What a dictionary says, of the keys that matter. */
typedef struct attributes {
    bool hidden;
    long rotation;
    karst_vec3 translation;
} attributes;

static void read_string(karst_reader *in, char text[MAX_VALUE_BYTES + 1]) {
    uint32_t size = karst_read_u32(in);
    const uint8_t *bytes = karst_read_bytes(in, size);
    memset(text, 0, MAX_VALUE_BYTES + 1);
    if (bytes)
        memcpy(text, bytes, KARST_MIN(size, MAX_VALUE_BYTES));
}

static attributes read_attributes(karst_reader *in) {
    attributes found = {.rotation = 1 << 2};
    for (uint32_t left = karst_read_u32(in); left > 0 && !in->failed; left--) {
        char key[MAX_VALUE_BYTES + 1], value[MAX_VALUE_BYTES + 1], *next = value;
        read_string(in, key);
        read_string(in, value);
        if (strcmp(key, "_hidden") == 0)
            found.hidden = value[0] == '1';
        if (strcmp(key, "_r") == 0)
            found.rotation = strtol(value, NULL, 10);
        for (int axis = 0; strcmp(key, "_t") == 0 && axis < 3; axis++)
            found.translation.v[axis] = (double)strtol(next, &next, 10);
    }
    return found;
}

/* Two bits each give the column of the 1 in the first two rows, and three more give the signs. */
static bool unpack_rotation(long bits, karst_vec3 rows[3]) {
    long columns[3] = {bits & 3, bits >> 2 & 3, 3 - (bits & 3) - (bits >> 2 & 3)};
    if (columns[0] == columns[1] || columns[0] == 3 || columns[1] == 3)
        return false;
    for (int row = 0; row < 3; row++) {
        rows[row] = karst_vec3_of(0, 0, 0);
        rows[row].v[columns[row]] = bits >> (4 + row) & 1 ? -1 : 1;
    }
    return true;
}

static scene_node *add_node(vox_job *job, karst_reader *in, int kind) {
    scene_node *node = KARST_ZEROED(&job->arena, scene_node, 1);
    uint32_t id = karst_read_u32(in);
    node->kind = kind;
    node->hidden = read_attributes(in).hidden;
    node->transform = karst_transform_identity();
    karst_map_put(&job->nodes, &id, node);
    return node;
}

static karst_reader read_ids(karst_reader *in, uint64_t count) {
    const uint8_t *ids = karst_read_bytes(in, count * sizeof(uint32_t));
    return karst_reader_of(ids, ids ? count * sizeof(uint32_t) : 0);
}

static void read_transform(vox_job *job, karst_reader *in) {
    scene_node *node = add_node(job, in, NODE_TRANSFORM);
    node->children = read_ids(in, 1);
    karst_read_u32(in);
    node->layer = karst_read_u32(in);
    if (karst_read_u32(in) == 0)
        return;
    attributes frame = read_attributes(in);
    node->transform.origin = frame.translation;
    node->transform.only_moves = false;
    in->failed |= !unpack_rotation(frame.rotation, node->transform.forward);
}

static void read_group(vox_job *job, karst_reader *in) {
    scene_node *node = add_node(job, in, NODE_GROUP);
    node->children = read_ids(in, karst_read_u32(in));
}

static void read_shape(vox_job *job, karst_reader *in) {
    scene_node *node = add_node(job, in, NODE_SHAPE);
    node->children = read_ids(in, karst_read_u32(in) > 0);
}

static void read_layer(vox_job *job, karst_reader *in) {
    uint32_t id = karst_read_u32(in);
    if (read_attributes(in).hidden)
        karst_map_put(&job->hidden_layers, &id, job);
}

static void read_size(vox_job *job, karst_reader *in) {
    for (int axis = 0; axis < 3; axis++) {
        uint32_t side = karst_read_u32(in);
        in->failed |= side > MAX_MODEL_SIDE;
        job->next_size.v[axis] = (int32_t)side;
    }
}

static void read_model(vox_job *job, karst_reader *in) {
    model *added = KARST_ARRAY(&job->arena, model, 1);
    uint32_t number = (uint32_t)job->models.count;
    added->size = job->next_size;
    added->count = karst_read_u32(in);
    added->voxels = karst_read_bytes(in, (uint64_t)added->count * VOXEL_BYTES);
    karst_map_put(&job->models, &number, added);
}

static void read_palette(vox_job *job, karst_reader *in) {
    job->palette = karst_read_bytes(in, 4 * (KARST_MATERIAL_IDS - 1));
}

static const struct {
    const char *id;
    void (*read)(vox_job *job, karst_reader *in);
} chunk_readers[] = {
    {"SIZE", read_size},  {"XYZI", read_model}, {"RGBA", read_palette}, {"nTRN", read_transform},
    {"nGRP", read_group}, {"nSHP", read_shape}, {"LAYR", read_layer},
};

/* Chunks nest only under the first, so they are read as one flat list. */
static bool read_chunks(vox_job *job) {
    karst_reader file = karst_reader_of(job->source->bytes, job->source->size);
    const uint8_t *magic = karst_read_bytes(&file, 2 * ID_BYTES);
    if (magic && memcmp(magic, "VOX ", ID_BYTES) != 0)
        return karst_refuse(job->source, "the file is not a MagicaVoxel .vox");
    for (int count = 0; count == 0 || file.left > 0; count++) {
        const uint8_t *id = karst_read_bytes(&file, ID_BYTES);
        uint32_t size = karst_read_u32(&file), below = karst_read_u32(&file);
        karst_reader content = karst_reader_of(karst_read_bytes(&file, size), size);
        if (file.failed || below > file.left)
            return karst_refuse_short(job->source, "the .vox file's chunks");
        if (count == MAX_CHUNKS)
            return karst_refuse(job->source, "the .vox file has over %d chunks", MAX_CHUNKS);
        file.left = count == 0 ? below : file.left;
        for (size_t i = 0; i < KARST_COUNT(chunk_readers); i++)
            if (memcmp(id, chunk_readers[i].id, ID_BYTES) == 0)
                chunk_readers[i].read(job, &content);
        if (content.failed)
            return karst_refuse(job->source,
                                "a %.4s chunk of the .vox file is damaged, or claims "
                                "more than it holds",
                                id);
    }
    return true;
}

/* A model turns about the corner between its middle cells, or just below its centre. */
static karst_ivec3 place_cell(const model *shape, const karst_transform *transform, int x, int y,
                              int z) {
    karst_ivec3 from_pivot =
        karst_ivec3_of(x - shape->size.x / 2, y - shape->size.y / 2, z - shape->size.z / 2);
    karst_vec3 center = karst_transform_point(
        transform, karst_vec3_add(karst_vec3_from(from_pivot), karst_vec3_of(0.5, 0.5, 0.5)));
    return karst_ivec3_of(karst_floor_coordinate(center.x), karst_floor_coordinate(center.z),
                          karst_floor_coordinate(-center.y));
}

static bool measure_model(vox_job *job, const model *shape, const karst_transform *transform) {
    karst_ivec3 first = place_cell(shape, transform, 0, 0, 0);
    karst_ivec3 last =
        place_cell(shape, transform, shape->size.x - 1, shape->size.y - 1, shape->size.z - 1);
    job->box = karst_box_union(job->box,
                               karst_box_union((karst_box){first, first}, (karst_box){last, last}));
    job->placed += shape->count;
    if (job->placed <= MAX_PLACED_VOXELS &&
        karst_box_contains(karst_box_pad((karst_box){0}, KARST_VOXELS_MAX_COORDINATE), job->box))
        return true;
    return karst_refuse(
        job->source, "the scene places over %d voxels, or some over %d from its origin; split it",
        MAX_PLACED_VOXELS, KARST_VOXELS_MAX_COORDINATE);
}

static bool place_model(vox_job *job, uint32_t number, const karst_transform *transform) {
    const model *shape = karst_map_get(&job->models, &number);
    if (!shape)
        return karst_refuse(job->source, "the .vox file has no model %u", number);
    if (!job->voxels)
        return shape->count == 0 || measure_model(job, shape, transform);
    for (uint32_t i = 0; i < shape->count; i++) {
        const uint8_t *voxel = shape->voxels + (size_t)i * VOXEL_BYTES;
        if (voxel[0] >= shape->size.x || voxel[1] >= shape->size.y || voxel[2] >= shape->size.z)
            return karst_refuse(job->source, "model %u has a voxel outside its size", number);
        if (!karst_voxels_set(job->voxels,
                              place_cell(shape, transform, voxel[0], voxel[1], voxel[2]), voxel[3]))
            return karst_refuse(job->source, "the scene needs over %d bytes of memory; split it",
                                KARST_VOXELS_MAX_BYTES);
        if (!karst_source_goes_on(job->source, i) ||
            !karst_claim_asset(job->source, &job->voxels->asset))
            return false;
    }
    return true;
}

static bool visit_node(vox_job *job, uint32_t id, const karst_transform *parent, int depth) {
    const scene_node *node = karst_map_get(&job->nodes, &id);
    if (!node)
        return karst_refuse(job->source, "the .vox scene has no node %u", id);
    if (++job->visits > MAX_VISITS || depth > MAX_NODE_DEPTH)
        return karst_refuse(job->source,
                            "the scene's nodes form a cycle, nest over %d deep or number over %d",
                            MAX_NODE_DEPTH, MAX_VISITS);
    if (node->hidden ||
        (node->kind == NODE_TRANSFORM && karst_map_get(&job->hidden_layers, &node->layer))) {
        job->hidden_count++;
        return true;
    }
    karst_transform transform = karst_transform_compose(parent, &node->transform);
    for (karst_reader children = node->children; children.left > 0;) {
        uint32_t child = karst_read_u32(&children);
        if (!(node->kind == NODE_SHAPE ? place_model(job, child, &transform)
                                       : visit_node(job, child, &transform, depth + 1)))
            return false;
    }
    return true;
}

/* An older file has no scene. Its first model is put with its lowest corner at the origin. */
static bool visit_scene(vox_job *job) {
    karst_transform transform = karst_transform_identity();
    job->visits = job->hidden_count = 0;
    if (job->nodes.count > 0)
        return visit_node(job, 0, &transform, 0);
    const model *first = karst_map_get(&job->models, &(uint32_t){0});
    if (first)
        transform.origin = karst_vec3_from(karst_ivec3_of(
            first->size.x / 2, first->size.y / 2 - first->size.y, first->size.z / 2));
    return place_model(job, 0, &transform);
}

/* The colours of a file that has none: a cube of six levels, then four ramps of the other ten. */
static int32_t default_color(int index) {
    static const int32_t levels[] = {0xee, 0xdd, 0xbb, 0xaa, 0x88, 0x77, 0x55, 0x44, 0x22, 0x11};
    static const int32_t ramps[] = {0x010000, 0x000100, 0x000001, 0x010101};
    const int cube = 6 * 6 * 6;
    if (index >= cube)
        return ramps[(index - cube) / 10] * levels[(index - cube) % 10];
    int rest = cube - index;
    return 0x33 * (rest / 36 << 16 | rest / 6 % 6 << 8 | rest % 6);
}

static bool read_scene(vox_job *job) {
    if (!read_chunks(job) || !visit_scene(job))
        return false;
    if (job->placed == 0)
        return karst_refuse(job->source, "the scene shows no voxels");
    job->voxels = karst_voxels_new(KARST_VOXELS_COLORS, job->box);
    if (!visit_scene(job))
        return false;
    for (int index = 1; index < KARST_MATERIAL_IDS; index++) {
        const uint8_t *color = job->palette ? job->palette + 4 * (index - 1) : NULL;
        if (karst_material_set_has(&job->voxels->used, (uint8_t)index))
            job->voxels->palette[index] =
                color ? color[0] << 16 | color[1] << 8 | color[2] : default_color(index);
    }
    if (job->hidden_count > 0)
        karst_warn(job->source, "hidden objects left out: %d", job->hidden_count);
    if (job->nodes.count == 0 && job->models.count > 1)
        karst_warn(job->source, "the first of %zu frames was taken", job->models.count);
    return true;
}

karst_asset *karst_read_vox(karst_source *source) {
    vox_job job = {source, .box = karst_box_none()};
    job.models = job.nodes = job.hidden_layers = KARST_MAP_OF(uint32_t);
    bool read = read_scene(&job);
    karst_map_free(&job.models);
    karst_map_free(&job.nodes);
    karst_map_free(&job.hidden_layers);
    karst_arena_free(&job.arena);
    if (read)
        return &job.voxels->asset;
    karst_asset_release((karst_asset *)job.voxels);
    return NULL;
}
