/* Binary glTF 2.0. The terrain is one node. Unless it is split, that has a primitive for each
 * layer, and a tightly packed view for each attribute, which the primitives share. */
#include "protocol/mesh/glb.h"

enum {
    POSITIONS,
    NORMALS,
    COLORS,
    MATERIALS,
    INDICES, /* and on: a section for each kind of material */
};

_Static_assert(INDICES + KARST_KINDS == KARST_GLB_LAYERED_SECTIONS, "each layer has a section");

/* ---- What split files and props use too ---- */

static karst_vec3 local_position(const karst_mesh_style *style, karst_vec3 steps) {
    return karst_vec3_scale(steps, karst_style_step(style) * style->voxel_size);
}

uint8_t *karst_glb_store_position(uint8_t *at, const karst_mesh_style *style,
                                  const karst_model_vertex *vertex) {
    return karst_store_vec3(at, local_position(style, karst_model_steps(vertex)));
}

uint8_t *karst_glb_store_normal(uint8_t *at, const karst_mesh_style *style,
                                const karst_model_vertex *vertex) {
    if (!style->compress)
        return karst_store_vec3(at, karst_model_normal(vertex));
    memcpy(at, vertex->normal, sizeof vertex->normal);
    return karst_store(at + sizeof vertex->normal, 0, 1);
}

size_t karst_glb_normal_size(const karst_mesh_style *style) {
    return style->compress ? 4 : 3 * sizeof(float);
}

int karst_glb_add_positions(karst_gltf *gltf, const karst_mesh_writer *writer, int view) {
    karst_extent bounds = {local_position(&writer->style, karst_vec3_from(writer->steps.min)),
                           local_position(&writer->style, karst_vec3_from(writer->steps.max))};
    karst_gltf_accessor positions = {"VEC3", KARST_GLTF_FLOAT, .bounds = &bounds};
    return karst_gltf_add_accessor(gltf, view, writer->vertex_count, positions);
}

int karst_glb_add_normals(karst_gltf *gltf, const karst_mesh_writer *writer, int view,
                          size_t offset) {
    bool as_bytes = writer->style.compress;
    karst_gltf_accessor normals = {"VEC3", as_bytes ? KARST_GLTF_BYTE : KARST_GLTF_FLOAT, as_bytes,
                                   offset};
    return karst_gltf_add_accessor(gltf, view, writer->vertex_count, normals);
}

int karst_glb_add_indices(karst_gltf *gltf, const karst_mesh_writer *writer, karst_buffer *section,
                          size_t count) {
    karst_gltf_view view = {writer->index_size, count, KARST_GLTF_INDICES};
    karst_gltf_accessor indices = {"SCALAR", writer->index_size == 2 ? KARST_GLTF_UNSIGNED_SHORT
                                                                     : KARST_GLTF_UNSIGNED_INT};
    return karst_gltf_add_accessor(gltf, karst_gltf_add_view(gltf, section, view), count, indices);
}

double karst_glb_linear(const karst_mesh_style *style, size_t material, int part) {
    double srgb = karst_style_color(style, material, part) / 255.0;
    return srgb <= 0.04045 ? srgb / 12.92 : pow((srgb + 0.055) / 1.055, 2.4);
}

karst_buffer *karst_glb_add_material(karst_gltf *gltf, const char *name, karst_kind kind,
                                     karst_vec3 color) {
    static const struct {
        const char *modes;
        double alpha, roughness;
    } looks[KARST_KINDS] = {
        {"", 1, 1},
        {",\"alphaMode\":\"BLEND\"", 0.35, 0.05},
        {",\"alphaMode\":\"BLEND\",\"doubleSided\":true", 0.7, 0.1},
    };
    karst_buffer *json = karst_gltf_add_named(gltf, KARST_GLTF_MATERIALS, name);
    karst_write_format(json, "%s,\"pbrMetallicRoughness\":{", looks[kind].modes);
    if (color.x * color.y * color.z * looks[kind].alpha < 1)
        karst_write_format(json, "\"baseColorFactor\":[%g,%g,%g,%g],", color.x, color.y, color.z,
                           looks[kind].alpha);
    karst_write_format(json, "\"metallicFactor\":0");
    if (looks[kind].roughness < 1)
        karst_write_format(json, ",\"roughnessFactor\":%g", looks[kind].roughness);
    return json;
}

karst_buffer *karst_glb_add_node(karst_gltf *gltf, const karst_mesh_style *style,
                                 const char *name) {
    karst_vec3 origin = karst_style_position(style, &(karst_model_vertex){0});
    karst_buffer *json = karst_gltf_add_named(gltf, KARST_GLTF_NODES, name);
    karst_write_format(json, ",\"mesh\":%d,\"translation\":[%.17g,%.17g,%.17g]",
                       karst_gltf_last(gltf, KARST_GLTF_MESHES), origin.x, origin.y, origin.z);
    return json;
}

/* ---- Layers ---- */

static size_t stride_of(const karst_mesh_style *style, int section) {
    const size_t strides[INDICES] = {12, karst_glb_normal_size(style), 8, 4};
    return strides[section];
}

/* It takes 16 bits to tell dark shades apart. */
static uint64_t vertex_color(const karst_mesh_style *style, uint8_t material) {
    uint64_t color = (uint64_t)UINT16_MAX << 48;
    for (int part = 0; part < 3; part++)
        color |= (uint64_t)(karst_glb_linear(style, material, part) * UINT16_MAX + 0.5)
                 << 16 * part;
    return color;
}

static int32_t kind_at(const karst_mesh_writer *writer, const karst_model *model, size_t corner) {
    return writer->style.materials->items[model->vertices[model->indices[corner]].material].kind;
}

/* Each run of triangles goes to its layer's section. */
static void add_indices(karst_mesh_writer *writer, const karst_mesh_piece *piece) {
    const karst_model *model = piece->model;
    for (size_t first = 0, end = 0; first < model->index_count; first = end) {
        int32_t kind = kind_at(writer, model, first);
        while (end < model->index_count && kind_at(writer, model, end) == kind)
            end += 3;
        karst_model run = {.indices = model->indices + first, .index_count = end - first};
        karst_mesh_write_indices(writer, &(karst_mesh_piece){&run, piece->numbers},
                                 &writer->sections[INDICES + kind]);
        writer->layer_index_counts[kind] += run.index_count;
    }
}

static void add(karst_mesh_writer *writer, const karst_mesh_piece *piece) {
    const karst_mesh_style *style = &writer->style;
    uint8_t *at[INDICES];
    for (int section = 0; section < INDICES; section++)
        at[section] = karst_buffer_extend(&writer->sections[section],
                                          piece->fresh_count * stride_of(style, section));
    uint64_t colors[KARST_MATERIAL_IDS] = {0};
    for (size_t i = 0; i < piece->fresh_count; i++) {
        const karst_model_vertex *vertex = &piece->fresh[i];
        at[POSITIONS] = karst_glb_store_position(at[POSITIONS], style, vertex);
        at[NORMALS] = karst_glb_store_normal(at[NORMALS], style, vertex);
        if (!colors[vertex->material])
            colors[vertex->material] = vertex_color(style, vertex->material);
        at[COLORS] = karst_store(at[COLORS], colors[vertex->material], sizeof *colors);
        at[MATERIALS] = karst_store_f32(at[MATERIALS], vertex->material);
    }
    add_indices(writer, piece);
}

/* The attributes come first, so each has its section's number as a view and as an accessor. */
static void describe_attributes(karst_mesh_writer *writer, karst_gltf *gltf) {
    size_t count = writer->vertex_count;
    for (int section = 0; section < INDICES; section++) {
        karst_gltf_view view = {stride_of(&writer->style, section), count, KARST_GLTF_VERTICES};
        karst_gltf_add_view(gltf, &writer->sections[section], view);
    }
    karst_glb_add_positions(gltf, writer, POSITIONS);
    karst_glb_add_normals(gltf, writer, NORMALS, 0);
    karst_gltf_add_accessor(gltf, COLORS, count,
                            (karst_gltf_accessor){"VEC4", KARST_GLTF_UNSIGNED_SHORT, true});
    karst_gltf_add_accessor(gltf, MATERIALS, count,
                            (karst_gltf_accessor){"SCALAR", KARST_GLTF_FLOAT});
}

/* A layer's colours come from its vertices. One with no triangles is left out. */
static void describe_layers(karst_mesh_writer *writer, karst_gltf *gltf, karst_buffer *mesh) {
    static const char *const names[KARST_KINDS] = {"terrain", "clear", "liquid"};
    describe_attributes(writer, gltf);
    for (karst_kind kind = 0; kind < KARST_KINDS; kind++) {
        size_t count = writer->layer_index_counts[kind];
        if (count == 0)
            continue;
        karst_write_format(karst_glb_add_material(gltf, names[kind], kind, karst_vec3_of(1, 1, 1)),
                           "}}");
        int material = karst_gltf_last(gltf, KARST_GLTF_MATERIALS);
        int indices = karst_glb_add_indices(gltf, writer, &writer->sections[INDICES + kind], count);
        karst_write_format(mesh,
                           "%s{\"attributes\":{\"POSITION\":%d,\"NORMAL\":%d,\"COLOR_0\":%d,"
                           "\"_MATERIAL\":%d},\"indices\":%d,\"material\":%d}",
                           material ? "," : "", POSITIONS, NORMALS, COLORS, MATERIALS, indices,
                           material);
    }
}

/* ---- The file ---- */

static void finish(karst_mesh_writer *writer, karst_buffer *head) {
    karst_gltf gltf = {writer->style.compress, writer->prop_count > 0};
    if (writer->index_count > 0) {
        karst_buffer *mesh = karst_gltf_add(&gltf, KARST_GLTF_MESHES);
        karst_write_format(mesh, "{\"primitives\":[");
        (writer->parts ? karst_glb_describe_parts : describe_layers)(writer, &gltf, mesh);
        karst_write_format(mesh, "]}");
        karst_write_u8(karst_glb_add_node(&gltf, &writer->style, "terrain"), '}');
    }
    karst_glb_describe_props(writer, &gltf);
    if (writer->parts)
        karst_glb_describe_pictures(writer, &gltf);
    karst_gltf_finish(&gltf, head);
}

const karst_mesh_encoder karst_glb_encoder = {KARST_GLB_TYPE, add, finish};
