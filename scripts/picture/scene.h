/* A scene: a world, operations on it, and how to look at the result. docs/internals/pictures.md
 * lists the fields of its file. */
#pragma once

#include "engine/mesh/mesh.h"
#include "engine/replay/replay.h"

typedef struct scene {
    const karst_definition *world;
    const karst_op **ops;
    size_t op_count;

    /* With a radius the terrain is a view from the eye, in levels of detail. Otherwise it is the
     * box at one level, which the last operation cuts out. */
    karst_box box;
    int lod;
    double radius, detail;
    karst_mesh_method method;

    int width, height;
    karst_vec3 eye, target, sun; /* the last is of length 1, toward the sun */
    double field_of_view;        /* in degrees, from top to bottom */
    karst_vec3 zenith, horizon;  /* linear colours */
    double haze; /* the distance at which it hides most of the terrain; 0 for none */
    double lamp; /* the reach of a light beside the eye; 0 for none */
} scene;

/* Ends the program with a message. */
KARST_PRINTF(1) _Noreturn void picture_fail(const char *format, ...);

scene scene_read(const char *path, karst_engine *engine);

karst_vec3 linear_color(int32_t srgb);

typedef struct mesh_list {
    karst_mesh *items;
    size_t count, capacity;
} mesh_list;

/* Models for the chunk's props, as far as their names are known. */
karst_mesh props_mesh(const karst_chunk *chunk, const karst_definition *world,
                      karst_engine *engine);

/* Replays the scene's operations and meshes what is to be seen. */
mesh_list scene_mesh(const scene *view, karst_engine *engine);

/* Rows of sRGB bytes, three to a pixel, from the top. The caller frees them. */
uint8_t *scene_render(const scene *view, const mesh_list *meshes);
