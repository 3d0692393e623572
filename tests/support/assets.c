/* The tests' shorthand for assets. */
#include "tests/support/assets.h"

#include "engine/base/text.h"

#include <criterion/criterion.h>
#include <stdio.h>

test_asset test_import(const void *bytes, size_t size, karst_import_options options) {
    karst_import import;
    karst_error err;
    if (!karst_import_file(bytes, size, &options, &import, &err))
        cr_assert_fail("%s", err.detail);
    test_asset made = {.asset = import.asset};
    karst_hex_write(import.asset->id.bytes, sizeof import.asset->id.bytes, made.id);
    for (int i = 0; i < import.warning_count; i++) {
        size_t used = strlen(made.warnings);
        snprintf(made.warnings + used, sizeof made.warnings - used, "%s. ", import.warnings[i]);
    }
    test_add_asset(karst_asset_retain(import.asset));
    karst_import_free(&import);
    return made;
}

test_asset test_import_text(const char *text) {
    return test_import(text, strlen(text), (karst_import_options){0});
}

test_asset test_import_buffer(karst_buffer *file) {
    test_asset made = test_import(file->bytes, file->size, (karst_import_options){0});
    karst_buffer_free(file);
    return made;
}

const char *test_read_data(const char *name, size_t *size) {
    FILE *file = fopen(test_data_path(name), "rb");
    cr_assert(file && fseek(file, 0, SEEK_END) == 0);
    *size = (size_t)ftell(file);
    rewind(file);
    char *bytes = karst_arena_zeroed(test_arena(), *size + 1);
    cr_assert_eq(fread(bytes, 1, *size, file), *size);
    fclose(file);
    return bytes;
}

test_asset test_import_data(const char *name) {
    size_t size;
    const char *bytes = test_read_data(name, &size);
    return test_import(bytes, size, (karst_import_options){0});
}

void test_refuse_file(const void *bytes, size_t size, const char *format, const char *words) {
    karst_import import;
    karst_error err;
    cr_assert_not(karst_import_file(bytes, size, &(karst_import_options){format}, &import, &err),
                  "accepted a file that should be refused for \"%s\"", words);
    cr_assert_eq(err.status, KARST_INVALID);
    cr_assert(strstr(err.detail, words), "\"%s\" lacks \"%s\"", err.detail, words);
}

void test_write_box(karst_buffer *obj, karst_vec3 min, karst_vec3 max, bool inside_out) {
    static const int faces[6][4] = {{0, 4, 6, 2}, {1, 3, 7, 5}, {0, 1, 5, 4},
                                    {2, 6, 7, 3}, {0, 2, 3, 1}, {4, 5, 7, 6}};
    for (int corner = 0; corner < 8; corner++)
        karst_write_format(obj, "v %.9g %.9g %.9g\n", (corner & 1 ? max : min).x,
                           (corner & 2 ? max : min).y, (corner & 4 ? max : min).z);
    for (int face = 0; face < 6; face++)
        karst_write_format(obj, "f %d %d %d %d\n", faces[face][0] - 8,
                           faces[face][inside_out ? 3 : 1] - 8, faces[face][2] - 8,
                           faces[face][inside_out ? 1 : 3] - 8);
}

void test_write_ball(karst_buffer *obj, karst_vec3 center, double radius, int rings) {
    int around = 2 * rings, count = (rings + 1) * around;
    for (int i = 0; i < count; i++) {
        int ring = i / around;
        double down = M_PI * ring / rings, turn = M_PI * (i % around) / rings;
        karst_write_format(obj, "v %.7f %.7f %.7f\n", center.x + radius * sin(down) * cos(turn),
                           center.y + radius * cos(down),
                           center.z + radius * sin(down) * sin(turn));
    }
    for (int i = 0; i < count - around; i++) {
        int next = i - i % around + (i + 1) % around;
        karst_write_format(obj, "f %d %d %d %d\n", i - count, next - count, next + around - count,
                           i + around - count);
    }
}

void test_write_npy_header(karst_buffer *npy, const char *type, const char *shape) {
    const int header_bytes = 118;
    char header[128];
    snprintf(header, sizeof header, "{'descr': '%s', 'fortran_order': False, 'shape': %s, }", type,
             shape);
    karst_write_bytes(npy, "\x93NUMPY\1\0", 8);
    karst_write_u16(npy, header_bytes);
    karst_write_format(npy, "%-*s\n", header_bytes - 1, header);
}

static karst_block apply_both(karst_box box, int step, const char *ground, const karst_op *op) {
    karst_block block = karst_block_make(karst_lattice_of(box, step), test_arena());
    test_apply(&block, "%s", ground);
    karst_op_apply(op, &block, NULL, test_engine());
    return block;
}

void test_same_in_any_block(karst_box box, const char *ground, const karst_op *op) {
    uint64_t state = 1;
    for (int step = 1; step <= 4; step *= 4) {
        karst_block whole = apply_both(box, step, ground, op);
        for (int trial = 0; trial < 12; trial++) {
            karst_box part;
            for (int axis = 0; axis < 3; axis++) {
                part.min.v[axis] = test_between(&state, box.min.v[axis], box.max.v[axis] - 4);
                part.max.v[axis] = test_between(&state, part.min.v[axis] + 4, box.max.v[axis]);
            }
            test_engine()->prune = trial % 2;
            karst_block alone = apply_both(part, step, ground, op);
            karst_block cut = karst_block_extract(&whole, alone.lattice, test_arena());
            cr_assert(karst_block_equal(&alone, &cut), "step %d, trial %d", step, trial);
        }
    }
}
