/* Props in a GLB: for each kind, a node with EXT_mesh_gpu_instancing on a placeholder mesh. */
#include "protocol/mesh/glb.h"

#include "engine/math/functions.h"

enum {
    TRANSLATIONS,
    ROTATIONS,
    SCALES,
    IDS,
    NORMALS,
    PLACEHOLDER,
};

_Static_assert(PLACEHOLDER + 1 == KARST_GLB_PROP_SECTIONS, "each has a section");

/* No attribute can hold a wide integer, so an id is its four words, the lowest first. */
static const struct {
    const char *name;
    size_t stride;
    karst_gltf_accessor accessor;
} attributes[PLACEHOLDER] = {
    [TRANSLATIONS] = {"TRANSLATION", 12, {"VEC3", KARST_GLTF_FLOAT}},
    [ROTATIONS] = {"ROTATION", 16, {"VEC4", KARST_GLTF_FLOAT}},
    [SCALES] = {"SCALE", 12, {"VEC3", KARST_GLTF_FLOAT}},
    [IDS] = {"_ID", 8, {"VEC4", KARST_GLTF_UNSIGNED_SHORT}},
    [NORMALS] = {"_NORMAL", 12, {"VEC3", KARST_GLTF_FLOAT}},
};

/* The placeholder's height, as a share of its kind's spacing and at most in voxels. */
#define PLACEHOLDER_SHARE 0.6
#define TALLEST_PLACEHOLDER 8.0

static karst_buffer *sections_of(const karst_mesh_writer *writer, size_t kind) {
    return writer->sections + karst_glb_terrain_sections(&writer->style) +
           kind * KARST_GLB_PROP_SECTIONS;
}

void karst_glb_add_props(karst_mesh_writer *writer, const karst_placed_props *props) {
    karst_vec3 origin = karst_vec3_from(karst_style_origin(&writer->style));
    for (size_t i = 0; i < props->count; i++) {
        const karst_placed_prop *prop = &props->items[i];
        uint8_t *at[PLACEHOLDER];
        for (int section = 0; section < PLACEHOLDER; section++)
            at[section] = karst_buffer_extend(&sections_of(writer, prop->kind)[section],
                                              attributes[section].stride);
        double half_turn = prop->turn * (KARST_PI / 360);
        karst_store_vec3(at[TRANSLATIONS], karst_vec3_scale(karst_vec3_sub(prop->position, origin),
                                                            writer->style.voxel_size));
        karst_store_f32(karst_store_vec3(at[ROTATIONS], karst_vec3_of(0, karst_sin(half_turn), 0)),
                        karst_cos(half_turn));
        karst_store_vec3(at[SCALES], karst_vec3_of(prop->scale, prop->scale, prop->scale));
        karst_store(at[IDS], prop->id, sizeof prop->id);
        karst_store_vec3(at[NORMALS], prop->normal);
        writer->prop_counts[prop->kind]++;
    }
    writer->prop_count += props->count;
}

/* A spike that stands on the origin, and whose base points along +z. With no normals it is shaded
 * flat. Each kind has its own, because three.js keeps the instances' attributes with it. */
static void add_placeholder(karst_mesh_writer *writer, karst_gltf *gltf, size_t kind) {
    static const karst_vec3 corners[] = {
        {{0, 1, 0}}, {{0, 0, 0.35}}, {{0.25, 0, -0.2}}, {{-0.25, 0, -0.2}}};
    static const int triangles[] = {0, 1, 2, 0, 2, 3, 0, 3, 1, 3, 2, 1};
    const karst_prop_kind *props = &writer->style.props.items[kind];
    double size = KARST_MIN(props->spacing * PLACEHOLDER_SHARE, TALLEST_PLACEHOLDER) *
                  writer->style.voxel_size;
    karst_buffer *section = &sections_of(writer, kind)[PLACEHOLDER];
    karst_gltf_view view = {3 * sizeof(float), KARST_COUNT(triangles), KARST_GLTF_VERTICES};
    karst_extent bounds = karst_extent_none();
    for (size_t i = 0; i < view.count; i++) {
        karst_vec3 corner = karst_vec3_scale(corners[triangles[i]], size);
        karst_store_vec3(karst_buffer_extend(section, view.stride), corner);
        bounds = karst_extent_union(bounds, (karst_extent){corner, corner});
    }
    int positions =
        karst_gltf_add_accessor(gltf, karst_gltf_add_view(gltf, section, view), view.count,
                                (karst_gltf_accessor){"VEC3", KARST_GLTF_FLOAT, .bounds = &bounds});
    karst_write_format(karst_gltf_add_named(gltf, KARST_GLTF_MESHES, props->name),
                       ",\"primitives\":[{\"attributes\":{\"POSITION\":%d},\"material\":%d}]}",
                       positions, karst_gltf_last(gltf, KARST_GLTF_MATERIALS));
}

static void describe_kind(karst_mesh_writer *writer, karst_gltf *gltf, size_t kind) {
    size_t count = writer->prop_counts[kind];
    int accessors[PLACEHOLDER];
    for (int i = 0; i < PLACEHOLDER; i++) {
        int view = karst_gltf_add_view(gltf, &sections_of(writer, kind)[i],
                                       (karst_gltf_view){attributes[i].stride, count});
        accessors[i] = karst_gltf_add_accessor(gltf, view, count, attributes[i].accessor);
    }
    add_placeholder(writer, gltf, kind);
    karst_buffer *node =
        karst_glb_add_node(gltf, &writer->style, writer->style.props.items[kind].name);
    karst_write_format(node, ",\"extensions\":{\"EXT_mesh_gpu_instancing\":{\"attributes\":{");
    for (int i = 0; i < PLACEHOLDER; i++)
        karst_write_format(node, "%s\"%s\":%d", i ? "," : "", attributes[i].name, accessors[i]);
    karst_write_format(node, "}}}}");
}

void karst_glb_describe_props(karst_mesh_writer *writer, karst_gltf *gltf) {
    if (writer->prop_count == 0)
        return;
    karst_vec3 dark_green = karst_vec3_of(0.03, 0.12, 0.04);
    karst_write_format(karst_glb_add_material(gltf, "placeholder", KARST_KIND_SOLID, dark_green),
                       "}}");
    for (size_t kind = 0; kind < writer->style.props.count; kind++)
        if (writer->prop_counts[kind] > 0)
            describe_kind(writer, gltf, kind);
}
