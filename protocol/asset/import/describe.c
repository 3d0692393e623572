/* An asset's description, as JSON. */
#include "engine/asset/heightmap.h"
#include "engine/asset/mesh.h"
#include "engine/asset/picture.h"
#include "engine/asset/voxels.h"
#include "engine/base/text.h"
#include "protocol/asset/import/import.h"
#include "protocol/json/json.h"

static void add_bounds(json_t *about, karst_extent extent) {
    json_object_set_new(about, "bounds", karst_json_extent(extent));
}

static void describe_heightmap(json_t *about, const karst_heightmap *map) {
    json_object_set_new(about, "size", json_pack("[ii]", map->width, map->depth));
    add_bounds(about, karst_heightmap_extent(map, map->lowest));
}

static void describe_picture(json_t *about, const karst_picture *picture) {
    const karst_heightmap *red = picture->channels[0];
    json_object_set_new(about, "size", json_pack("[ii]", red->width, red->depth));
    karst_extent extent = karst_heightmap_extent(red, 0);
    extent.max.y = picture->full;
    add_bounds(about, extent);
}

static void describe_mesh(json_t *about, const karst_mesh_asset *mesh) {
    json_object_set_new(about, "size",
                        karst_json_point(karst_vec3_sub(mesh->extent.max, mesh->extent.min)));
    add_bounds(about, mesh->extent);
    uint32_t visible = mesh->triangle_count - mesh->data.role_counts[KARST_TRIANGLE_CAP];
    json_object_set_new(about, "triangles", json_integer(visible));
    json_object_set_new(
        about, "closed",
        json_boolean(mesh->data.role_counts[KARST_TRIANGLE_SURFACE] == mesh->triangle_count));
}

static void describe_voxels(json_t *about, const karst_voxels *voxels) {
    static const char *const contents[] = {"materials", "colors", "densities"};
    karst_extent extent = karst_voxels_extent(voxels);
    json_object_set_new(about, "size", karst_json_point(karst_vec3_sub(extent.max, extent.min)));
    add_bounds(about, karst_extent_from(voxels->box));
    json_object_set_new(about, "content", json_string(contents[voxels->content]));
    if (voxels->content != KARST_VOXELS_COLORS)
        return;
    json_t *colors = json_array();
    for (int index = 1; index < KARST_MATERIAL_IDS; index++)
        if (karst_material_set_has(&voxels->used, (uint8_t)index))
            json_array_append_new(colors, json_sprintf("#%06x", (unsigned)voxels->palette[index]));
    json_object_set_new(about, "colors", colors);
}

json_t *karst_asset_describe(const karst_asset *asset) {
    char id[KARST_HASH_TEXT_SIZE];
    karst_hex_write(asset->id.bytes, sizeof asset->id.bytes, id);
    json_t *about = json_pack("{ssss}", "id", id, "kind", karst_asset_kind_name(asset->kind));
    if (asset->kind == KARST_ASSET_HEIGHTMAP)
        describe_heightmap(about, (const karst_heightmap *)asset);
    else if (asset->kind == KARST_ASSET_PICTURE)
        describe_picture(about, (const karst_picture *)asset);
    else if (asset->kind == KARST_ASSET_MESH)
        describe_mesh(about, (const karst_mesh_asset *)asset);
    else
        describe_voxels(about, (const karst_voxels *)asset);
    return about;
}

json_t *karst_import_describe(const karst_import *import) {
    json_t *about = karst_asset_describe(import->asset), *warnings = json_array();
    for (int i = 0; i < import->warning_count; i++)
        json_array_append_new(warnings, json_string(import->warnings[i]));
    json_object_set_new(about, "format", json_string(import->format));
    if (import->asset->kind == KARST_ASSET_HEIGHTMAP)
        json_object_set_new(about, "terraced", json_boolean(import->is_terraced));
    json_object_set_new(about, "warnings", warnings);
    return about;
}
