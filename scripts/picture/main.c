/* picture SCENE.json OUT.png: renders terrain for the docs, with the engine and no daemon. */
#include "scripts/picture/scene.h"

#include <png.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void picture_fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("picture: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    exit(1);
}

int main(int argc, char **argv) {
    if (argc != 3)
        picture_fail("usage: picture SCENE.json OUT.png; see docs/internals/pictures.md");
    karst_engine engine = karst_engine_make();
    scene view = scene_read(argv[1], &engine);
    mesh_list meshes = scene_mesh(&view, &engine);
    if (meshes.count == 0)
        picture_fail("there is no surface in this scene's box or radius");
    uint8_t *pixels = scene_render(&view, &meshes);

    png_image image = {.version = PNG_IMAGE_VERSION,
                       .width = (uint32_t)view.width,
                       .height = (uint32_t)view.height,
                       .format = PNG_FORMAT_RGB};
    if (!png_image_write_to_file(&image, argv[2], 0, pixels, 0, NULL))
        picture_fail("cannot write %s: %s", argv[2], image.message);
    free(pixels);
    return 0;
}
