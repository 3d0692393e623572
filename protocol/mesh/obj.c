/* Wavefront OBJ. Positions are numbered apart from normals, so a crease does not open the mesh. */
#include "protocol/mesh/formats.h"

#include <stdlib.h>

enum {
    POSITIONS,
    NORMALS,
    FACES,
};

enum {
    MAX_LINE_BYTES = 192,
    EXACT_DECIMALS = 9, /* of a step of 1/512 */
    MAX_DECIMALS = 18,
    SHADE_DECIMALS = 3, /* tell apart any two bytes of a colour or a normal */
};

/* printf would take most of the time of an export. */
static char *put_integer(char *at, uint64_t value, int least_digits) {
    char digits[20];
    int count = 0;
    for (; value > 0 || count < least_digits; value /= 10)
        digits[count++] = (char)('0' + value % 10);
    while (count > 0)
        *at++ = digits[--count];
    return at;
}

/* A space and the number, without trailing zeros. */
static char *put_number(char *at, double value, int decimals) {
    uint64_t unit = 1;
    for (int i = 0; i < decimals; i++)
        unit *= 10;
    uint64_t whole = (uint64_t)fabs(value);
    uint64_t fraction = (uint64_t)((fabs(value) - (double)whole) * (double)unit + 0.5);
    if (fraction == unit) {
        whole++;
        fraction = 0;
    }
    *at++ = ' ';
    if (value < 0 && (whole || fraction))
        *at++ = '-';
    at = put_integer(at, whole, 1);
    if (fraction == 0)
        return at;
    for (; fraction % 10 == 0; fraction /= 10)
        decimals--;
    *at++ = '.';
    return put_integer(at, fraction, decimals);
}

static void end_line(karst_buffer *out, const char *line, char *end) {
    *end++ = '\n';
    karst_write_bytes(out, line, (size_t)(end - line));
}

/* Each halving takes one more to stay exact. */
static int position_decimals(double voxel_size) {
    int decimals = EXACT_DECIMALS;
    for (; voxel_size < 1 && decimals < MAX_DECIMALS; voxel_size *= 2)
        decimals++;
    return decimals;
}

static void write_position(karst_mesh_writer *writer, const karst_model_vertex *vertex) {
    const karst_mesh_style *style = &writer->style;
    karst_vec3 position = karst_style_position(style, vertex);
    char line[MAX_LINE_BYTES], *at = stpcpy(line, "v");
    for (int axis = 0; axis < 3; axis++)
        at = put_number(at, position.v[axis], position_decimals(style->voxel_size));
    for (int part = 0; part < 3; part++)
        at = put_number(at, karst_style_color(style, vertex->material, part) / 255.0,
                        SHADE_DECIMALS);
    end_line(&writer->sections[POSITIONS], line, at);
}

/* Writes the positions that the file lacks. Returns each vertex's number among them, to free. */
static uint32_t *add_positions(karst_mesh_writer *writer, const karst_model *model) {
    bool by_material = writer->style.face_materials;
    uint32_t *numbers = karst_alloc(model->vertex_count * sizeof *numbers);
    size_t place_count = karst_model_places(model, by_material, numbers);
    uint32_t *by_place = karst_alloc(place_count * sizeof *by_place);
    for (size_t i = 0, seen = 0; i < model->vertex_count; i++) {
        const karst_model_vertex *vertex = &model->vertices[i];
        if (numbers[i] == seen) {
            karst_model_vertex place = {.material = by_material ? vertex->material : KARST_AIR};
            memcpy(place.position, vertex->position, sizeof place.position);
            uint32_t next = writer->places.count;
            by_place[seen] = karst_welder_number(&writer->places, &place);
            if (by_place[seen++] == next)
                write_position(writer, vertex);
        }
        numbers[i] = by_place[numbers[i]];
    }
    free(by_place);
    return numbers;
}

static void add(karst_mesh_writer *writer, const karst_mesh_piece *piece) {
    char line[MAX_LINE_BYTES];
    for (size_t i = 0; i < piece->fresh_count; i++) {
        karst_vec3 normal = karst_model_normal(&piece->fresh[i]);
        char *at = stpcpy(line, "vn");
        for (int axis = 0; axis < 3; axis++)
            at = put_number(at, normal.v[axis], SHADE_DECIMALS);
        end_line(&writer->sections[NORMALS], line, at);
    }
    const karst_model *model = piece->model;
    uint32_t *positions = add_positions(writer, model);
    for (size_t i = 0; i < model->index_count; i += 3) {
        char *at = stpcpy(line, "f");
        for (int corner = 0; corner < 3; corner++) {
            uint32_t vertex = model->indices[i + (size_t)corner];
            at = put_integer(stpcpy(at, " "), (uint64_t)positions[vertex] + 1, 1);
            at = put_integer(stpcpy(at, "//"), (uint64_t)piece->numbers[vertex] + 1, 1);
        }
        end_line(&writer->sections[FACES], line, at);
    }
    free(positions);
}

static void finish(karst_mesh_writer *writer, karst_buffer *head) {
    karst_write_format(head, "# Karst terrain: %zu triangles, y up\no terrain\n",
                       writer->index_count / 3);
}

const karst_mesh_encoder karst_obj_encoder = {KARST_OBJ_TYPE, add, finish};
