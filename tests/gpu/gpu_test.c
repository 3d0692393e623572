/* The Vulkan mesher, with the CPU's as its witness. */
#include "gpu/gpu.h"

#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool has_layer;

/* LeakSanitizer asks this as the process ends. */
int __lsan_is_turned_off(void);
__attribute__((visibility("default"))) int __lsan_is_turned_off(void) {
    return has_layer;
}

static karst_gpu *open_gpu(karst_gpu_options options) {
    karst_error err;
    karst_gpu *gpu = karst_gpu_open(&options, &err);
    cr_assert(gpu, "%s", err.detail);
    return gpu;
}

static void assert_as_on_cpu(test_chunks chunks, karst_mesh_options options, karst_mesh *meshes) {
    karst_mesh *expected = test_mesh_chunks(chunks, options);
    for (size_t i = 0; i < chunks.count; i++) {
        cr_assert(karst_mesh_equal(&meshes[i], &expected[i]), "%s, chunk %zu",
                  karst_mesh_method_names[options.method], i);
        cr_assert_arr_eq(&meshes[i].key, &chunks.items[i]->key, sizeof(karst_chunk_key));
    }
    test_free_meshes(expected, chunks.count);
    test_free_meshes(meshes, chunks.count);
}

/* By every method. Releases the chunks. */
static void compare(karst_gpu *gpu, test_chunks chunks, bool face_materials) {
    karst_mesh *meshes = KARST_ARRAY(test_arena(), karst_mesh, chunks.count);
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        karst_mesh_options options = {method, face_materials};
        karst_error err;
        cr_assert(karst_gpu_mesh(gpu, chunks.items, chunks.count, options, meshes, &err), "%s",
                  err.detail);
        assert_as_on_cpu(chunks, options, meshes);
    }
    test_release_chunks(chunks);
}

/* More chunks than a batch takes: air, solid, two solids, smooth faces and sharp edges. */
static test_chunks landscape(void) {
    karst_block block = test_chunk_block(karst_box_of(-3, -2, -2, 2, 1, 0));
    test_apply(&block, "{'op': 'box', 'min': [-90, -70, -70], 'max': [70.5, 3.3, 40]}");
    test_apply(&block,
               "{'op': 'sphere', 'center': [-40, -50, -20], 'radius': 9, 'material': 'sand'}");
    test_apply(&block, "{'op': 'sphere', 'center': [9, 2, -30], 'radius': 21, 'material': 'air'}");
    test_apply(&block, "{'op': 'box', 'min': [-20, -9, -9], 'max': [20, 9, 9], 'material': 'grass',"
                       " 'rotate': [10, 30, 50]}");
    return test_pack_chunks(&block);
}

/* Each has a crossing on every edge. Two fill a batch, so these take two. */
static test_chunks checkered_chunks(void) {
    test_chunks chunks = {KARST_ARRAY(test_arena(), const karst_chunk *, 3), 3};
    for (size_t i = 0; i < chunks.count; i++)
        chunks.items[i] =
            test_checkered_chunk((karst_chunk_key){karst_ivec3_of((int)i, 0, 0), 0}, i);
    return chunks;
}

/* One test, as opening a device costs more than meshing on it. */
Test(gpu, meshes_equal_the_cpus) {
    karst_gpu *gpu = open_gpu((karst_gpu_options){0});
    cr_assert_str_not_empty(karst_gpu_name(gpu));
    compare(gpu, landscape(), false);
    compare(gpu, test_pattern_chunks(1), false);
    compare(gpu, test_noise_chunks(1, 12, 0.5, 1), false);
    compare(gpu, test_noise_chunks(2, 12, 0.3, 255), true);
    compare(gpu, checkered_chunks(), false);
    karst_gpu_close(gpu);
}

/* The validation layer of Debian 12 leaks a few of its own objects. It reports any Vulkan object of
 * ours that is left, and the tests without it still check our heap. That of Debian 13 follows what
 * shaders read and write only if it is asked to. */
static void prepare_the_layer(void) {
    has_layer = true;
    setenv("VK_KHRONOS_VALIDATION_SYNCVAL_SHADER_ACCESSES_HEURISTIC", "true", true);
}

typedef struct complaints {
    int count, hazards;
    char first[1024];
} complaints;

static void complain(void *context, const char *message) {
    complaints *heard = context;
    if (heard->count++ == 0)
        snprintf(heard->first, sizeof heard->first, "%s", message);
    heard->hazards += strcasestr(message, "hazard") != NULL;
}

/* Two batches of different methods are in flight at once. */
static void run_validated(karst_gpu_options options) {
    prepare_the_layer();
    complaints heard = {0};
    options.on_validation = complain;
    options.context = &heard;
    karst_gpu *gpu = open_gpu(options);
    test_chunks chunks = test_noise_chunks(3, 6, 0.5, 4);
    karst_mesh meshes[KARST_GPU_BATCH_CHUNKS];
    karst_error err;
    for (int round = 0; round <= KARST_MESH_METHODS; round++) {
        if (round < KARST_MESH_METHODS)
            cr_assert_eq(karst_gpu_submit(gpu, chunks.items, chunks.count,
                                          (karst_mesh_options){round}, &err),
                         chunks.count);
        if (round == 0)
            continue;
        cr_assert(karst_gpu_collect(gpu, meshes, &err), "%s", err.detail);
        assert_as_on_cpu(chunks, (karst_mesh_options){round - 1}, meshes);
    }
    cr_assert_eq(karst_gpu_pending(gpu), 0);
    cr_assert(karst_gpu_submit(gpu, chunks.items, chunks.count, (karst_mesh_options){0}, &err));
    karst_gpu_close(gpu);
    test_release_chunks(chunks);
    cr_assert_eq(heard.count, 0, "%s", heard.first);
}

Test(gpu, validation_is_silent_on_mapped_memory) {
    run_validated((karst_gpu_options){0});
}

Test(gpu, validation_is_silent_through_staging_and_without_texel_reads) {
    run_validated((karst_gpu_options){.force_staging = true, .no_texel_reads = true});
}

/* A real GPU may well fail its self-test here. */
Test(gpu, validation_notices_missing_barriers) {
    prepare_the_layer();
    complaints heard = {0};
    karst_gpu_options options = {
        .on_validation = complain, .context = &heard, .omit_barriers = true};
    karst_gpu_close(karst_gpu_open(&options, &(karst_error){0}));
    cr_assert_gt(heard.hazards, 0);
}

Test(gpu, a_device_that_differs_from_the_cpu_is_refused) {
    karst_error err;
    cr_assert_null(karst_gpu_open(&(karst_gpu_options){.spoil_results = true}, &err));
    cr_assert_eq(err.status, KARST_FAILED);
    cr_assert(strstr(err.detail, "dc mesh of a test chunk is not the CPU's"), "%s", err.detail);
}

Test(gpu, no_device_is_not_found) {
    karst_error err;
    cr_assert_null(karst_gpu_open(&(karst_gpu_options){.device = "no such thing"}, &err));
    cr_assert_eq(err.status, KARST_NOT_FOUND);
    setenv("VK_ICD_FILENAMES", "/dev/null", true);
    setenv("VK_DRIVER_FILES", "/dev/null", true);
    cr_assert_null(karst_gpu_open(NULL, &err));
    cr_assert_eq(err.status, KARST_NOT_FOUND, "%s", err.detail);
}

Test(gpu, a_lost_device_fails_its_batches_and_every_later_call) {
    karst_gpu *gpu = open_gpu((karst_gpu_options){.lose_at_batch = 2});
    test_chunks chunks = test_noise_chunks(4, 3, 0.5, 1);
    karst_mesh_options options = {0};
    karst_mesh meshes[KARST_GPU_BATCH_CHUNKS];
    karst_error err;
    cr_assert(karst_gpu_mesh(gpu, chunks.items, chunks.count, options, meshes, &err));
    assert_as_on_cpu(chunks, options, meshes);
    for (int batch = 0; batch < KARST_GPU_BATCHES; batch++)
        cr_assert(karst_gpu_submit(gpu, chunks.items, chunks.count, options, &err));
    while (karst_gpu_pending(gpu) > 0) {
        err = (karst_error){0};
        cr_assert_not(karst_gpu_collect(gpu, meshes, &err));
        cr_assert(strstr(err.detail, "the device was lost"), "%s", err.detail);
    }
    cr_assert_eq(karst_gpu_submit(gpu, chunks.items, chunks.count, options, &err), 0);
    cr_assert_not(karst_gpu_mesh(gpu, chunks.items, chunks.count, options, meshes, &err));
    karst_gpu_close(gpu);
    test_release_chunks(chunks);
}
