/* The faults that physics minds, counted in the meshes of dug ground and of every preset. */
#include "protocol/json/presets.h"
#include "tests/bench/bench.h"
#include "tests/support/faults.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    DIGS = 1000,
    COUNTS = 4,
    PER_TRIANGLES = 100000,
    NOTE_SIZE = 512,
};

static const char *const count_names[COUNTS] = {
    "Edges with more than two faces, the worse of `dc` and `nets`",
    "Triangles that pass through another, `dc`",
    "Triangles that face against all their normals, `dc`",
    "Triangles with an angle under 1°, `mc`",
};

typedef struct terrain {
    const karst_definition *world;
    karst_box indices; /* of its chunks */
    const karst_op **ops;
    size_t op_count;
} terrain;

static double rate(size_t faults, const test_faults *among) {
    bench_check(among->triangles > 0, "the terrain has no surface");
    return (double)faults * PER_TRIANGLES / (double)among->triangles;
}

static void measure(const terrain *land, double rates[COUNTS], karst_engine *engine) {
    size_t count = 0, room = (size_t)karst_box_volume(land->indices);
    karst_mesh *meshes = karst_alloc(KARST_MESH_METHODS * room * sizeof *meshes);
    for (int z = land->indices.min.z; z <= land->indices.max.z; z++) {
        for (int y = land->indices.min.y; y <= land->indices.max.y; y++) {
            for (int x = land->indices.min.x; x <= land->indices.max.x; x++, count++) {
                karst_chunk_key key = {karst_ivec3_of(x, y, z)};
                const karst_chunk *fresh = karst_replay_generate(land->world, key, engine);
                const karst_chunk *dug =
                    karst_replay_pointwise(fresh, land->ops, land->op_count, engine);
                for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++)
                    meshes[method * room + count] =
                        karst_mesh_chunk(dug, (karst_mesh_options){method}, engine);
                karst_chunk_release(fresh);
                karst_chunk_release(dug);
            }
        }
    }
    test_faults dc = test_count_faults(meshes + KARST_MESH_DC * room, room);
    test_faults nets = test_count_faults(meshes + KARST_MESH_NETS * room, room);
    test_faults mc = test_count_faults(meshes + KARST_MESH_MC * room, room);
    rates[0] = fmax(rate(dc.crowded_edges, &dc), rate(nets.crowded_edges, &nets));
    rates[1] = rate(dc.crossing, &dc);
    rates[2] = rate(dc.flipped, &dc);
    rates[3] = rate(mc.slivers, &mc);
    for (size_t i = 0; i < KARST_MESH_METHODS * room; i++)
        karst_mesh_free(&meshes[i]);
    free(meshes);
}

static void print_row(int count, const char *where, bench_runs rates, const char *note) {
    char name[128];
    snprintf(name, sizeof name, "%s: %s", count_names[count], where);
    bench_print(&(bench_row){name, "in 100,000 triangles", rates, .note = note});
}

/* A ball of radius 2 to 5, or a turned box of about that size. */
static const karst_op *random_dig(const karst_definition *world, int number, bool is_box) {
    double chance[7];
    for (size_t i = 0; i < KARST_COUNT(chance); i++)
        chance[i] = karst_unit_random(karst_mix(i + 1, number));
    double x = 56 * (chance[0] - 0.5), y = -50 * chance[1], z = 56 * (chance[2] - 0.5);
    double radius = 2 + 3 * chance[3], half = 0.8 * radius;
    if (!is_box)
        return bench_op(world, NULL,
                        "{'op':'sphere','center':[%f,%f,%f],'radius':%f,'material':'air'}", x, y, z,
                        radius);
    return bench_op(world, NULL,
                    "{'op':'box','min':[%f,%f,%f],'max':[%f,%f,%f],'rotate':[%f,%f,%f],"
                    "'translate':[%f,%f,%f],'material':'air'}",
                    -half, -half, -half, half, half, half, 90 * chance[4], 90 * chance[5],
                    90 * chance[6], x, y, z);
}

static void bench_digs(bool with_boxes, karst_engine *engine) {
    const karst_op *ops[DIGS];
    terrain land = {bench_world("{'generator':{'op':'plane','point':[0,0.5,0],'normal':[0,1,0]}}"),
                    karst_box_of(-1, -2, -1, 0, 0, 0), ops, DIGS};
    for (int i = 0; i < DIGS; i++)
        ops[i] = random_dig(land.world, i, with_boxes);
    double rates[COUNTS];
    measure(&land, rates, engine);
    for (int count = 0; count < COUNTS; count++)
        print_row(count, with_boxes ? "1,000 turned boxes dug" : "1,000 balls dug",
                  (bench_runs){{rates[count]}, 1}, NULL);
    for (int i = 0; i < DIGS; i++)
        karst_op_release(ops[i]);
    karst_definition_release(land.world);
}

/* Each preset is one run of a row, and the note names those that have the fault. The columns reach
 * from the caverns to the planet's pole. */
static void bench_presets(karst_engine *engine) {
    bench_runs runs[COUNTS] = {0};
    char notes[COUNTS][NOTE_SIZE] = {0};
    json_t *presets = karst_presets_to_json(), *preset;
    const char *name;
    json_object_foreach(json_object_get(presets, "world"), name, preset) {
        terrain land = {bench_world("{'preset':'%s','seed':1}", name),
                        karst_box_of(-2, -4, -2, 1, 14, 1)};
        double rates[COUNTS];
        measure(&land, rates, engine);
        for (int count = 0; count < COUNTS; count++) {
            size_t used = strlen(notes[count]);
            bench_add(&runs[count], rates[count]);
            if (rates[count] > 0)
                snprintf(notes[count] + used, NOTE_SIZE - used, "%s`%s` %.1f", used ? ", " : "",
                         name, rates[count]);
        }
        karst_definition_release(land.world);
    }
    for (int count = 0; count < COUNTS; count++)
        print_row(count, "the presets", runs[count], notes[count]);
    json_decref(presets);
}

int main(void) {
    karst_engine engine = karst_engine_make();
    bench_digs(false, &engine);
    bench_digs(true, &engine);
    bench_presets(&engine);
    karst_engine_free(&engine);
    return 0;
}
