/* Writes random operations as JSON. */
#include "tests/support/random_ops.h"

static const char *const material_names[] = {"air", "stone", "dirt", "grass", "air", "solid"};

static bool chance(uint64_t *state, double share) {
    return test_uniform(state, 0, 1) < share;
}

/* Often on the lattice or halfway, where rounding has the most to decide. */
static double coordinate(uint64_t *state, double low, double high) {
    double value = test_uniform(state, low, high);
    return chance(state, 0.5) ? ceil(2 * value) / 2 : value;
}

static karst_vec3 point_near(uint64_t *state, karst_vec3 center, double low, double high) {
    for (int axis = 0; axis < 3; axis++)
        center.v[axis] += coordinate(state, low, high);
    return center;
}

static void write_point(karst_buffer *json, const char *before, karst_vec3 point) {
    karst_write_format(json, "%s[%.17g,%.17g,%.17g]", before, point.x, point.y, point.z);
}

void random_open_shape(uint64_t *state, double spread, karst_buffer *json) {
    static const char *const names[] = {"sphere",  "torus",    "box", "path",
                                        "capsule", "cylinder", "cone"};
    int kind = test_between(state, 0, KARST_COUNT(names) - 1);
    karst_vec3 start = point_near(state, karst_vec3_of(0, 0, 0), -spread, spread);
    karst_write_format(json, "{\"op\":\"%s\"", names[kind]);
    if (kind <= 1) {
        write_point(json, ",\"center\":", start);
        if (kind == 1)
            karst_write_format(json, ",\"tube_radius\":%.17g", coordinate(state, 1, 5));
    } else if (kind == 2) {
        write_point(json, ",\"min\":", start);
        write_point(json, ",\"max\":", point_near(state, start, 1, 20));
        return;
    } else if (kind == 3) {
        write_point(json, ",\"points\":[", start);
        write_point(json, ",", point_near(state, start, -12, 12));
        write_point(json, ",", point_near(state, start, -12, 12));
        karst_write_format(json, "]");
    } else {
        write_point(json, ",\"from\":", start);
        karst_vec3 end = point_near(state, start, chance(state, 0.3) ? 0 : -12, 0);
        end.v[test_between(state, 0, 2)] += 12.75;
        write_point(json, ",\"to\":", end);
    }
    karst_write_format(json, ",\"radius\":%.17g", coordinate(state, 1, 11));
}

static void write_common_fields(uint64_t *state, double spread, bool bounded, karst_buffer *json) {
    karst_vec3 zero = karst_vec3_of(0, 0, 0);
    if (chance(state, 0.7))
        karst_write_format(json, ",\"material\":\"%s\"", material_names[test_between(state, 0, 4)]);
    if (chance(state, 0.25))
        karst_write_format(json, ",\"only\":[\"%s\"]", material_names[test_between(state, 1, 5)]);
    if (chance(state, 0.15))
        write_point(json, ",\"scale\":", point_near(state, zero, 0.6, 1.4));
    if (chance(state, 0.2))
        write_point(json, ",\"rotate\":", point_near(state, zero, -180, 180));
    if (chance(state, 0.2))
        write_point(json, ",\"translate\":", point_near(state, zero, -6, 6));
    if (bounded || chance(state, 0.2)) {
        write_point(json, ",\"bounds\":{\"min\":", point_near(state, zero, -spread, -1));
        write_point(json, ",\"max\":", point_near(state, zero, 0, spread));
        karst_write_format(json, "}");
    }
    karst_write_format(json, "}");
}

static void write_node(uint64_t *state, double spread, int depth, karst_buffer *json) {
    static const char *const groups[] = {"concat", "union", "difference", "intersection"};
    bool endless = chance(state, 0.08);
    if (endless) {
        write_point(
            json, "{\"op\":\"plane\",\"point\":", point_near(state, karst_vec3_of(0, 0, 0), -5, 5));
        write_point(json, ",\"normal\":", point_near(state, karst_vec3_of(0, 1.25, 0), -1, 1));
    } else if (depth < 2 && chance(state, 0.35)) {
        int kind = test_between(state, 0, 3);
        endless = kind == 3;
        karst_write_format(json, "{\"op\":\"%s\",\"children\":[", groups[kind]);
        for (int left = test_between(state, 1, 3); left > 0; left--) {
            write_node(state, spread, depth + 1, json);
            karst_write_format(json, "%s", left > 1 ? "," : "]");
        }
    } else {
        random_open_shape(state, spread, json);
    }
    write_common_fields(state, spread, endless, json);
}

void random_tree(uint64_t *state, double spread, karst_buffer *json) {
    write_node(state, spread, 0, json);
}

const karst_op *random_pointwise_op(uint64_t *state, double spread) {
    karst_buffer json = {0};
    random_tree(state, spread, &json);
    const karst_op *op = test_op("%s", (const char *)json.bytes);
    karst_buffer_free(&json);
    return op;
}

karst_block random_block(uint64_t *state, karst_lattice lattice, int material_count,
                         int longest_run) {
    karst_block block = karst_block_make(lattice, test_arena());
    size_t count = karst_lattice_count(&lattice);
    for (size_t start = 0; start < count;) {
        size_t length = (size_t)test_between(state, 1, longest_run);
        length = KARST_MIN(length, count - start);
        memset(block.materials + start, test_between(state, 0, material_count - 1), length);
        start += length;
    }
    for (size_t i = 0; i < 3 * count; i++) {
        uint64_t bits = karst_mix(*state, i);
        block.crossings[i % 3][i / 3] = karst_crossing_pack(
            (int32_t)(bits % 4095) + 1, (int8_t)(bits >> 16), (int8_t)(bits >> 24));
    }
    return block;
}
