/* The terrain of a split GLB. Each material that is used has a primitive with vertices of its own,
 * since some engines copy all the vertices that a primitive could reach. */
#include "protocol/mesh/glb.h"
#include "protocol/mesh/split.h"

enum {
    VERTICES, /* each a position, a normal and texture coordinates */
    INDICES,
    POSITION_BYTES = 12,
    COORDINATE_BYTES = 8,
};

static size_t stride_of(const karst_mesh_style *style) {
    return POSITION_BYTES + karst_glb_normal_size(style) + COORDINATE_BYTES;
}

/* Coordinates are those of the world less whole tiles, which keeps them small enough for floats
 * however far out the file lies. */
void karst_glb_add_to_part(karst_mesh_writer *part, const karst_mesh_piece *piece) {
    const karst_mesh_style *style = &part->style;
    double lefts[KARST_BOX_SIDES], tops[KARST_BOX_SIDES], step = karst_style_step(style);
    for (int side = 0; side < KARST_BOX_SIDES; side++) {
        karst_box_project(side, karst_vec3_from(karst_style_origin(style)), &lefts[side],
                          &tops[side]);
        lefts[side] = fmod(lefts[side], part->tile.width);
        tops[side] = fmod(tops[side], part->tile.height);
    }
    uint8_t *at =
        karst_buffer_extend(&part->sections[VERTICES], piece->fresh_count * stride_of(style));
    for (size_t i = 0; i < piece->fresh_count; i++) {
        const karst_model_vertex *vertex = &piece->fresh[i];
        int side = vertex->material;
        double right, down;
        karst_box_project(side, karst_model_steps(vertex), &right, &down);
        at = karst_glb_store_normal(karst_glb_store_position(at, style, vertex), style, vertex);
        at = karst_store_f32(at, (lefts[side] + right * step) / part->tile.width);
        at = karst_store_f32(at, (tops[side] + down * step) / part->tile.height);
    }
    karst_mesh_write_indices(part, piece, &part->sections[INDICES]);
}

static bool has_picture(const karst_mesh_writer *writer, size_t id) {
    return writer->parts[id].index_count > 0 &&
           writer->style.texturing->choices[id].source != KARST_TEXTURE_NONE;
}

/* The first material in the file that has the same picture. */
static size_t first_user(const karst_mesh_writer *writer, size_t id) {
    const karst_mesh_style *style = &writer->style;
    karst_texture_key key = karst_texturing_key(style->texturing, style->materials, id);
    for (size_t other = 0; other < id; other++) {
        if (!has_picture(writer, other))
            continue;
        karst_texture_key others = karst_texturing_key(style->texturing, style->materials, other);
        if (memcmp(&key, &others, sizeof key) == 0)
            return other;
    }
    return id;
}

/* `textures` has the numbers of those of the materials before. With no sampler they repeat. */
static void add_material(const karst_mesh_writer *writer, karst_gltf *gltf, size_t id,
                         int *textures) {
    const karst_material *material = &writer->style.materials->items[id];
    karst_vec3 color = karst_vec3_of(1, 1, 1);
    for (int part = 0; part < 3 && !has_picture(writer, id); part++)
        color.v[part] = karst_glb_linear(&writer->style, id, part);
    karst_buffer *json =
        karst_glb_add_material(gltf, material->name, (karst_kind)material->kind, color);
    if (has_picture(writer, id)) {
        size_t first = first_user(writer, id);
        textures[id] = first < id ? textures[first] : gltf->counts[KARST_GLTF_TEXTURES];
        if (first == id)
            karst_write_format(karst_gltf_add(gltf, KARST_GLTF_TEXTURES), "{\"source\":%d}",
                               textures[id]);
        karst_write_format(json, ",\"baseColorTexture\":{\"index\":%d}", textures[id]);
    }
    karst_write_format(json, "},\"extras\":{\"id\":%zu}}", id);
}

void karst_glb_describe_parts(karst_mesh_writer *writer, karst_gltf *gltf, karst_buffer *mesh) {
    size_t stride = stride_of(&writer->style);
    int textures[KARST_MATERIAL_IDS] = {0};
    for (size_t id = 0; id < writer->part_count; id++) {
        const karst_mesh_writer *part = &writer->parts[id];
        if (part->index_count == 0)
            continue;
        add_material(writer, gltf, id, textures);
        int material = karst_gltf_last(gltf, KARST_GLTF_MATERIALS);
        karst_gltf_view layout = {stride, part->vertex_count, KARST_GLTF_VERTICES, true};
        int view = karst_gltf_add_view(gltf, &part->sections[VERTICES], layout);
        int positions = karst_glb_add_positions(gltf, part, view);
        int normals = karst_glb_add_normals(gltf, part, view, POSITION_BYTES);
        int coordinates = karst_gltf_add_accessor(
            gltf, view, part->vertex_count,
            (karst_gltf_accessor){"VEC2", KARST_GLTF_FLOAT, .offset = stride - COORDINATE_BYTES});
        int indices =
            karst_glb_add_indices(gltf, part, &part->sections[INDICES], part->index_count);
        karst_write_format(mesh,
                           "%s{\"attributes\":{\"POSITION\":%d,\"NORMAL\":%d,\"TEXCOORD_0\":%d},"
                           "\"indices\":%d,\"material\":%d}",
                           material ? "," : "", positions, normals, coordinates, indices, material);
    }
}

void karst_glb_describe_pictures(karst_mesh_writer *writer, karst_gltf *gltf) {
    const karst_texturing *texturing = writer->style.texturing;
    const karst_materials *materials = writer->style.materials;
    karst_buffer *section = &writer->sections[writer->section_count - 1];
    for (size_t id = 0; id < materials->count; id++) {
        if (!has_picture(writer, id) || first_user(writer, id) < id)
            continue;
        size_t start = section->size;
        texturing->write_png(texturing, karst_texturing_key(texturing, materials, id), section);
        int view = karst_gltf_add_bytes(gltf, section, section->size - start);
        karst_write_format(karst_gltf_add_named(gltf, KARST_GLTF_IMAGES, materials->items[id].name),
                           ",\"bufferView\":%d,\"mimeType\":\"image/png\"}", view);
    }
}
