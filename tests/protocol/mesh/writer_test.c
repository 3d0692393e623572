/* Frozen bytes of Karst's own mesh formats, and the corners of the others. */
#include "protocol/mesh/batch.h"
#include "protocol/mesh/writer.h"

#include "engine/base/text.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdlib.h>

static karst_model_vertex corners[] = {
    {{-256, 1, 16384}, {0, 127, 0}, STONE},
    {{512, 2, 3}, {-127, 0, 0}, DIRT},
    {{4, 5, 6}, {0, 0, 127}, SAND},
};
static uint32_t triangle[] = {0, 2, 1};
static const karst_model model = {corners, triangle, 3, 3};

static karst_mesh_style style_of(karst_mesh_format format, karst_box chunks, int lod) {
    return (karst_mesh_style){format, .voxel_size = 0.5, .materials = test_materials(),
                              .chunks = chunks, .lod = lod};
}

static void expect_bytes(karst_buffer *file, const char *hex) {
    char *text = karst_alloc(2 * file->size + 1);
    karst_hex_write(file->bytes, file->size, text);
    cr_assert_str_eq(text, hex);
    free(text);
    karst_buffer_free(file);
}

Test(mesh_files, a_packed_chunk_has_its_frozen_bytes) {
    karst_mesh_style style = style_of(KARST_FORMAT_PACKED, karst_box_of(1, -1, 0, 1, -1, 0), 1);
    karst_buffer file = {0};
    karst_mesh_write(&style, &model, &file);
    expect_bytes(&file, "4b4d534801010c020300000003000000"
                        "40000000c0ffffff000000000000803b000000000000e03f"
                        "00ff010000400100007f0000"
                        "000202000300020081000000"
                        "040005000600040000007f00"
                        "0000020001000000");
}

Test(mesh_files, a_packed_region_has_its_frozen_bytes) {
    karst_mesh_style style = style_of(KARST_FORMAT_PACKED, karst_box_of(0, 0, 0, 1, 0, 0), 0);
    karst_mesh_writer writer = karst_mesh_writer_make(&style);
    karst_mesh_writer_add(&writer, &model);
    karst_buffer file = {0};
    karst_mesh_writer_finish(&writer, &file);
    karst_mesh_writer_copy_sections(&writer, &file);
    karst_mesh_writer_free(&writer);
    expect_bytes(&file, "4b4d5348010014040300000003000000"
                        "0000000000000000000000000000003b000000000000e03f"
                        "00ffffff010000000040000001000000007f0000"
                        "0002000002000000030000000200000081000000"
                        "0400000005000000060000000400000000007f00"
                        "000000000200000001000000");
}

Test(mesh_files, a_batch_has_its_frozen_bytes) {
    karst_buffer stream = {0};
    karst_mesh_record record = {
        7, {karst_ivec3_of(1, -2, 3), 4}, {{0xaa, [15] = 0xbb}}, (const uint8_t *)"mesh!", 5};
    karst_mesh_batch_write_head(&stream, 258);
    karst_mesh_batch_write_record(&stream, &record);
    karst_mesh_batch_write_end(&stream);
    expect_bytes(&stream, "4b4d5342010000000201000000000000"
                          "070000000500000001000000feffffff0300000004000000"
                          "aa0000000000000000000000000000bb6d65736821000000"
                          "ffffffff0000000000000000000000000000000000000000"
                          "00000000000000000000000000000000");
}

Test(mesh_files, obj_has_every_digit_at_the_edge_of_the_world) {
    karst_mesh_style style =
        style_of(KARST_FORMAT_OBJ, karst_box_of(249999, -250000, 0, 249999, -250000, 0), 0);
    karst_buffer file = {0};
    karst_mesh_write(&style, &model, &file);
    karst_write_u8(&file, 0);
    const char *text = (const char *)file.bytes;
    cr_assert(strstr(text, "\nv 3999983.75 -3999999.9990234375 16 0."), "%s", text);
    cr_assert(strstr(text, "\nvn 0 1 0\nvn -1 0 0\nvn 0 0 1\nf 1//1 3//3 2//2\n"), "%s", text);
    karst_buffer_free(&file);
}

Test(mesh_files, indices_widen_before_one_would_restart_a_strip) {
    enum {
        INDEX_SIZE_AT = 7
    };
    karst_mesh_style style = style_of(KARST_FORMAT_PACKED, karst_box_of(0, 0, 0, 0, 0, 0), 0);
    for (size_t count = UINT16_MAX; count <= UINT16_MAX + 1; count++) {
        karst_model large = {KARST_ZEROED(test_arena(), karst_model_vertex, count), triangle, count,
                             3};
        karst_buffer file = {0};
        karst_mesh_write(&style, &large, &file);
        cr_assert_eq(file.bytes[INDEX_SIZE_AT], count == UINT16_MAX ? 2 : 4);
        karst_buffer_free(&file);
    }
}
