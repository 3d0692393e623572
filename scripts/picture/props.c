/* Stands a plain model at each of a chunk's props. A model is one or two outlines, each turned
 * about the upright as on a lathe. */
#include "engine/props/props.h"

#include "scripts/picture/scene.h"

#include <stdlib.h>

enum {
    RINGS = 5,
    SIDES = 6,
    PART_VERTICES = RINGS * SIDES,
    PART_INDICES = (RINGS - 1) * SIDES * 6,
};

typedef struct part {
    const char *prop, *material;
    double radii[RINGS], heights[RINGS]; /* from the foot up */
} part;

static const part parts[] = {
    {"tree", "wood", {1, 0.7, 0.6, 0.5, 0}, {-1, 1, 3, 6, 7}},
    {"tree", "leaves", {0, 4.4, 5.6, 3.6, 0}, {3.5, 4.8, 8.5, 12.2, 13.5}},
    {"pine", "wood", {0.8, 0.6, 0.5, 0.4, 0}, {-1, 1, 2, 4, 5}},
    {"pine", "leaves", {0, 4.6, 2, 3.2, 0}, {3, 2.5, 9.5, 9, 19}},
    {"bush", "leaves", {0, 1.6, 2, 1.3, 0}, {-0.6, -0.2, 0.9, 2, 2.4}},
    {"grass", "grass", {0, 0.3, 0.2, 0.1, 0}, {-0.2, 0, 0.3, 0.6, 0.9}},
    {"rock", "stone", {0, 1.5, 1.6, 0.9, 0}, {-0.8, -0.5, 0.4, 1.2, 1.3}},
};

/* The part's material, if the prop has that part; or else air. */
static uint16_t material_of(const part *shape, const karst_placed_prop *prop,
                            const karst_definition *world) {
    if (strcmp(shape->prop, world->props.items[prop->kind].name) != 0)
        return KARST_AIR;
    for (size_t id = 1; id < world->materials.count; id++) {
        if (strcmp(shape->material, world->materials.items[id].name) == 0)
            return (uint16_t)id;
    }
    return KARST_AIR;
}

static karst_vertex vertex_of(const part *shape, int ring, int side, const karst_placed_prop *prop,
                              karst_chunk_key key) {
    double angle = (prop->turn / 360 + (side + 0.5 * ring) / SIDES) * 2 * M_PI;
    karst_vec3 out = karst_vec3_of(cos(angle), 0, sin(angle));
    karst_vec3 offset = karst_vec3_scale(out, shape->radii[ring]);
    offset.y = shape->heights[ring];
    karst_vec3 point = karst_vec3_sub(karst_vec3_along(prop->position, offset, prop->scale),
                                      karst_vec3_from(karst_chunk_owned_box(key).min));

    int below = KARST_MAX(ring - 1, 0), above = KARST_MIN(ring + 1, RINGS - 1);
    karst_vec3 normal = karst_vec3_scale(out, shape->heights[above] - shape->heights[below]);
    normal.y = shape->radii[below] - shape->radii[above];
    normal = karst_vec3_unit(normal);

    karst_vertex vertex = {0};
    for (int axis = 0; axis < 3; axis++) {
        double steps = point.v[axis] * KARST_MESH_GRID / (1 << key.lod);
        vertex.position[axis] = (int16_t)KARST_CLAMP(steps, INT16_MIN, INT16_MAX);
        vertex.normal[axis] = (int8_t)(normal.v[axis] * KARST_MESH_NORMAL_LENGTH);
    }
    return vertex;
}

static void add_part(karst_mesh *mesh, const part *shape, uint16_t material,
                     const karst_placed_prop *prop) {
    for (int i = 0; i < PART_VERTICES; i++) {
        uint32_t here = mesh->vertex_count++;
        mesh->vertices[here] = vertex_of(shape, i / SIDES, i % SIDES, prop, mesh->key);
        mesh->vertices[here].material = material;
        if (i + SIDES >= PART_VERTICES)
            continue;
        uint32_t next = (i + 1) % SIDES ? here + 1 : here + 1 - SIDES;
        const uint32_t quad[] = {here, here + SIDES, next, next, here + SIDES, next + SIDES};
        memcpy(mesh->indices + mesh->index_count, quad, sizeof quad);
        mesh->index_count += KARST_COUNT(quad);
    }
}

karst_mesh props_mesh(const karst_chunk *chunk, const karst_definition *world,
                      karst_engine *engine) {
    karst_placed_props props = karst_chunk_props(chunk, world, engine);
    uint32_t most_parts = 2 * (uint32_t)props.count;
    karst_mesh mesh =
        karst_mesh_make(chunk->key, most_parts * PART_VERTICES, most_parts * PART_INDICES);
    mesh.vertex_count = mesh.index_count = 0;
    for (size_t i = 0; i < props.count; i++) {
        for (const part *shape = parts; shape < parts + KARST_COUNT(parts); shape++) {
            uint16_t material = material_of(shape, &props.items[i], world);
            if (material != KARST_AIR)
                add_part(&mesh, shape, material, &props.items[i]);
        }
    }
    free(props.items);
    return mesh;
}
