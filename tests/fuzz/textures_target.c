/* The target for the text that chooses a split GLB's textures. */
#include "tests/fuzz/fuzz.h"

#include "engine/base/text.h"
#include "protocol/mesh/texturing.h"

#include <math.h>

void fuzz_textures(const fuzz_input *input) {
    static const karst_material items[] = {{"air"}, {"stone"}, {"a:b,c"}, {"a"}, {"grass"}};
    const karst_materials materials = {items, KARST_COUNT(items)};
    if (!karst_utf8_valid((const char *)input->bytes, input->size))
        return; /* as the daemon's HTTP layer does */
    karst_arena arena = {0};
    const char *text = karst_arena_copy(&arena, input->bytes, input->size);
    karst_texturing texturing = {0};
    karst_error err = {0};
    if (fuzz_accepted(karst_texturing_read(&texturing, text, &materials, &err), &err)) {
        for (size_t id = KARST_FIRST_MATERIAL; id < materials.count; id++) {
            karst_texture_tile tile = karst_texturing_tile(&texturing, &materials, id);
            FUZZ_CHECK(tile.width > 0 && isfinite(tile.width), "a tile is %g wide", tile.width);
        }
    }
    karst_arena_free(&arena);
}
