/* Binary glTF 2.0: the triangles of the default scene, placed by its nodes, in the rest pose. Only
 * the buffer inside the file is read. */
#include "protocol/asset/import/soup.h"

enum {
    JSON_CHUNK = 0x4e4f534a,
    BINARY_CHUNK = 0x004e4942,
    JSON_VALUE_BYTES = 128,    /* about, once parsed */
    MAX_JSON_VALUES = 1000000, /* each takes far more memory parsed than as text */
    MAX_NODE_DEPTH = 256,
    MAX_VISITS = 1 << 20, /* to nodes and primitives */

    MODE_TRIANGLES = 4,
    MODE_STRIP = 5,
    MODE_FAN = 6,
    FIRST_COMPONENT_TYPE = 5120,
};

/* Column by column, as glTF has it. */
typedef struct matrix {
    karst_vec3 columns[4];
} matrix;

typedef struct accessor {
    const uint8_t *bytes;
    size_t count, stride;
    karst_scalar scalar;
    double unit; /* of a normalized integer; else 1 */
} accessor;

typedef struct glb_job {
    karst_soup soup;
    json_t *root;
    karst_reader buffer;

    /* The scene is walked twice, the first time only to count. */
    bool counting;
    double vertices, triangles;
    int visits;
} glb_job;

static bool refuse(glb_job *job, const char *fault) {
    return karst_refuse(job->soup.source, "the GLB %s", fault);
}

/* A whole number from 0 to 2^32; `fallback` if absent, and -1 if it is anything else. */
static int64_t whole(const json_t *value, int64_t fallback) {
    double number = json_is_number(value) ? json_number_value(value) : -1;
    if (!value)
        return fallback;
    return number >= 0 && number <= UINT32_MAX && number == floor(number) ? (int64_t)number : -1;
}

static int64_t member(const json_t *object, const char *key, int64_t fallback) {
    return whole(json_object_get(object, key), fallback);
}

/* The item of a top-level list that `index` names, or NULL. */
static json_t *item(const glb_job *job, const char *list, const json_t *index) {
    return json_array_get(json_object_get(job->root, list), (size_t)whole(index, -1));
}

static bool open_accessor(glb_job *job, const json_t *index, int64_t parts, accessor *out) {
    static const karst_scalar scalars[] = {{'i', 1}, {'u', 1}, {'i', 2}, {'u', 2},
                                           {'i', 4}, {'u', 4}, {'f', 4}};
    const json_t *json = item(job, "accessors", index);
    const json_t *view = item(job, "bufferViews", json_object_get(json, "bufferView"));
    const json_t *buffer = item(job, "buffers", json_object_get(view, "buffer"));
    uint64_t type = (uint64_t)(member(json, "componentType", -1) - FIRST_COMPONENT_TYPE);
    if (json_object_get(json, "sparse"))
        return refuse(job, "has sparse geometry; export it with plain accessors");
    if (!buffer || type >= KARST_COUNT(scalars))
        return refuse(job, "has an accessor with no buffer or no known type");
    if (json_object_get(buffer, "uri") || member(view, "buffer", -1) != 0)
        return refuse(job, "keeps geometry outside itself, which is never opened; export one "
                           "self-contained .glb");

    karst_scalar scalar = scalars[type];
    int64_t size = parts * scalar.size, stride = member(view, "byteStride", size);
    int64_t start = member(view, "byteOffset", 0), length = member(view, "byteLength", -1);
    int64_t offset = member(json, "byteOffset", 0), count = member(json, "count", -1);
    if (start < 0 || offset < 0 || count < 1 || stride < size || offset + size > length ||
        count - 1 > (length - offset - size) / stride || start + length > (int64_t)job->buffer.left)
        return refuse(job, "has an accessor that reaches past its buffer");
    bool normalized = json_is_true(json_object_get(json, "normalized")) && scalar.kind != 'f';
    *out = (accessor){job->buffer.next + start + offset, (size_t)count, (size_t)stride, scalar,
                      normalized ? 1 / (ldexp(1, 8 * scalar.size - (scalar.kind == 'i')) - 1) : 1};
    return true;
}

static double access_part(const accessor *from, size_t index, int part) {
    return from->unit * karst_scalar_read(from->scalar, from->bytes + index * from->stride +
                                                            (size_t)part * from->scalar.size);
}

static karst_vec3 place(const matrix *by, karst_vec3 vector, bool is_point) {
    karst_vec3 sum = karst_vec3_scale(by->columns[3], is_point);
    for (int axis = 0; axis < 3; axis++)
        sum = karst_vec3_along(sum, by->columns[axis], vector.v[axis]);
    return sum;
}

static bool add_vertices(glb_job *job, const accessor *positions, const matrix *placement) {
    for (size_t i = 0; i < positions->count; i++) {
        karst_vec3 point;
        for (int axis = 0; axis < 3; axis++)
            point.v[axis] = access_part(positions, i, axis);
        if (!karst_soup_add_vertex(&job->soup, place(placement, point, true)))
            return false;
    }
    return true;
}

typedef struct primitive {
    accessor positions, indices; /* `indices` has no bytes if the vertices are simply in order */
    int64_t mode;
    size_t triangle_count;
} primitive;

/* Which entry of the indices is a corner of a triangle. */
static size_t entry_of(int64_t mode, size_t triangle, int corner) {
    if (mode == MODE_TRIANGLES)
        return 3 * triangle + corner;
    if (mode == MODE_FAN)
        return corner == 0 ? 0 : triangle + corner;
    return triangle + (triangle % 2 ? 2 - corner : corner);
}

static bool add_primitive(glb_job *job, const primitive *part, const matrix *placement) {
    const karst_vec3 *columns = placement->columns;
    bool mirrored = karst_vec3_dot(karst_vec3_cross(columns[0], columns[1]), columns[2]) < 0;
    double first = (double)job->soup.vertex_count;
    for (size_t triangle = 0; triangle < part->triangle_count; triangle++) {
        for (int corner = 0; corner < 3; corner++) {
            size_t entry = entry_of(part->mode, triangle, mirrored ? 2 - corner : corner);
            double index =
                part->indices.bytes ? access_part(&part->indices, entry, 0) : (double)entry;
            if (!(index >= 0 && index < (double)part->positions.count))
                return refuse(job, "has an index beyond its vertices");
            if (!karst_soup_add_corner(&job->soup, first + index))
                return false;
        }
        karst_soup_end_face(&job->soup);
    }
    return add_vertices(job, &part->positions, placement);
}

static bool count_visit(glb_job *job, int depth) {
    if (++job->visits <= MAX_VISITS && depth <= MAX_NODE_DEPTH)
        return true;
    return karst_refuse(job->soup.source,
                        "the GLB's nodes form a cycle, nest over %d deep or place over %d parts",
                        MAX_NODE_DEPTH, MAX_VISITS);
}

static bool visit_primitive(glb_job *job, const json_t *json, const matrix *placement) {
    const json_t *positions = json_object_get(json_object_get(json, "attributes"), "POSITION");
    const json_t *indices = json_object_get(json, "indices");
    primitive part = {.mode = member(json, "mode", MODE_TRIANGLES)};
    if (!positions || part.mode < MODE_TRIANGLES || part.mode > MODE_FAN)
        return true; /* points and lines enclose nothing */
    if (!open_accessor(job, positions, 3, &part.positions) ||
        (indices && !open_accessor(job, indices, 1, &part.indices)))
        return false;
    size_t entries = indices ? part.indices.count : part.positions.count;
    part.triangle_count = part.mode == MODE_TRIANGLES ? entries / 3 : KARST_MAX(entries, 2) - 2;
    if (!job->counting)
        return add_primitive(job, &part, placement);
    job->vertices += (double)part.positions.count;
    job->triangles += (double)part.triangle_count;
    return karst_soup_expect(&job->soup, job->vertices, job->triangles);
}

static karst_vec3 read_vector(const json_t *array, size_t first, double fallback) {
    karst_vec3 vector;
    for (size_t axis = 0; axis < 3; axis++)
        vector.v[axis] = array ? json_number_value(json_array_get(array, first + axis)) : fallback;
    return vector;
}

static matrix local_matrix(const json_t *node) {
    const json_t *given = json_object_get(node, "matrix");
    const json_t *rotation = json_object_get(node, "rotation");
    matrix local = {0};
    if (given) {
        for (size_t column = 0; column < 4; column++)
            local.columns[column] = read_vector(given, 4 * column, 0);
        return local;
    }
    karst_vec3 scale = read_vector(json_object_get(node, "scale"), 0, 1);
    karst_vec3 pivot = read_vector(rotation, 0, 0);
    double real = json_number_value(json_array_get(rotation, 3));
    for (int axis = 0; axis < 3; axis++) {
        karst_vec3 side = {0};
        side.v[axis] = scale.v[axis];
        karst_vec3 twist = karst_vec3_scale(karst_vec3_cross(pivot, side), 2);
        local.columns[axis] =
            karst_vec3_add(karst_vec3_along(side, twist, real), karst_vec3_cross(pivot, twist));
    }
    local.columns[3] = read_vector(json_object_get(node, "translation"), 0, 0);
    return local;
}

static bool visit_mesh(glb_job *job, const json_t *mesh, const matrix *placement) {
    const json_t *primitives = json_object_get(mesh, "primitives");
    for (size_t i = 0; i < json_array_size(primitives); i++)
        if (!count_visit(job, 0) || !visit_primitive(job, json_array_get(primitives, i), placement))
            return false;
    return true;
}

static const matrix identity = {{{.x = 1}, {.y = 1}, {.z = 1}}};

static bool visit_nodes(glb_job *job, const json_t *indices, const matrix *parent, int depth) {
    for (size_t i = 0; i < json_array_size(indices); i++) {
        const json_t *node = item(job, "nodes", json_array_get(indices, i));
        const json_t *mesh_index = json_object_get(node, "mesh");
        const json_t *mesh = item(job, "meshes", mesh_index);
        if (!node || (mesh_index && !mesh))
            return refuse(job, "names a node or mesh that it does not have");
        matrix placement = local_matrix(node);
        for (int column = 0; column < 4; column++)
            placement.columns[column] = place(parent, placement.columns[column], column == 3);
        /* A skinned mesh is placed by its joints alone, and at rest those leave it where it is. */
        if (!count_visit(job, depth) ||
            !visit_mesh(job, mesh, json_object_get(node, "skin") ? &identity : &placement) ||
            !visit_nodes(job, json_object_get(node, "children"), &placement, depth + 1))
            return false;
    }
    return true;
}

/* A file with no scene is a library of meshes, each taken as it is. */
static bool visit_scene(glb_job *job) {
    const json_t *meshes = json_object_get(job->root, "meshes");
    const json_t *scene =
        json_array_get(json_object_get(job->root, "scenes"), (size_t)member(job->root, "scene", 0));
    job->visits = 0;
    for (size_t i = 0; !scene && i < json_array_size(meshes); i++)
        if (!visit_mesh(job, json_array_get(meshes, i), &identity))
            return false;
    return visit_nodes(job, json_object_get(scene, "nodes"), &identity, 0);
}

static bool check_extensions(glb_job *job) {
    static const char *const alters_geometry[] = {
        "KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression",
        "EXT_mesh_gpu_instancing"};
    const json_t *required = json_object_get(job->root, "extensionsRequired");
    for (size_t i = 0; i < json_array_size(required); i++) {
        const char *name = json_string_value(json_array_get(required, i));
        for (size_t known = 0; name && known < KARST_COUNT(alters_geometry); known++)
            if (strcmp(name, alters_geometry[known]) == 0)
                return karst_refuse(job->soup.source, "the GLB needs %s; export it without", name);
    }
    return true;
}

static karst_reader read_chunk(karst_reader *file, uint32_t type) {
    uint32_t size = karst_read_u32(file);
    bool matches = karst_read_u32(file) == type;
    const uint8_t *bytes = karst_read_bytes(file, size);
    return karst_reader_of(bytes, bytes && matches ? size : 0);
}

/* At least as many as there are. */
static size_t count_values(karst_reader text) {
    size_t count = 0;
    for (size_t i = 0; i < text.left; i++)
        count += text.next[i] == ',' || text.next[i] == '{' || text.next[i] == '[';
    return count;
}

static bool read_container(glb_job *job) {
    karst_source *source = job->soup.source;
    karst_reader file = karst_reader_of(source->bytes, source->size);
    const uint8_t *magic = karst_read_bytes(&file, 4);
    uint32_t version = karst_read_u32(&file), size = karst_read_u32(&file);
    if (!file.failed && (memcmp(magic, "glTF", 4) != 0 || version != 2))
        return refuse(job, "is not binary glTF of version 2; export it as .glb, not .gltf");
    karst_reader text = read_chunk(&file, JSON_CHUNK);
    if (file.left > 0)
        job->buffer = read_chunk(&file, BINARY_CHUNK);
    if (file.failed || size > source->size)
        return karst_refuse_short(source, "the GLB's chunks");
    size_t values = count_values(text);
    if (values > MAX_JSON_VALUES)
        return karst_refuse(source,
                            "the GLB's JSON has over %d values; join its parts into fewer meshes",
                            MAX_JSON_VALUES);
    if (!karst_claim(source, text.left + values * JSON_VALUE_BYTES))
        return false;
    json_error_t error;
    job->root = json_loadb((const char *)text.next, text.left,
                           JSON_DECODE_INT_AS_REAL | JSON_DISABLE_EOF_CHECK, &error);
    return job->root || karst_refuse(source, "the GLB's JSON is damaged: %s", error.text);
}

karst_asset *karst_read_glb(karst_source *source) {
    glb_job job = {{source}, .counting = true};
    bool read = read_container(&job) && check_extensions(&job) && visit_scene(&job);
    job.counting = false;
    read = read && visit_scene(&job);
    json_decref(job.root);
    return karst_soup_finish(&job.soup, read);
}
