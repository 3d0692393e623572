/* Reading back what a lost device may have left in the buffer. No device takes part. */
#include "gpu/readback.h"

#include "engine/base/hash.h"
#include "tests/support/surface.h"
#include "tests/support/terrain.h"

#include <criterion/criterion.h>
#include <stdlib.h>

/* A batch of one chunk, whose results the test writes. */
typedef struct forged_batch {
    karst_manifest manifest;
    karst_slot *slots, *receipt, *faces, *vertices, *end;
} forged_batch;

static forged_batch upload(karst_mesh_options options) {
    forged_batch batch = {.slots = calloc(BATCH_SLOTS, sizeof(karst_slot))};
    const karst_chunk *chunk = test_checkered_chunk((karst_chunk_key){0}, 1);
    karst_upload(&batch.manifest, batch.slots, 7, &chunk, 1, options, test_engine());
    karst_chunk_release(chunk);
    uint32_t units = batch.manifest.chunks[0].units;
    karst_slot *region = batch.slots + batch.manifest.chunks[0].at;
    batch.receipt = region + RECEIPT_AT(units);
    batch.faces = region + FACES_AT(units);
    batch.vertices = region + VERTICES_AT(units, options.method == KARST_MESH_MC);
    batch.end = region + REGION_SLOTS(units);
    return batch;
}

static void discard(forged_batch *batch) {
    karst_arena_free(&batch->manifest.arena);
    free(batch->slots);
}

static bool is_accepted(const forged_batch *batch) {
    karst_mesh mesh;
    bool accepted =
        karst_read_back(&batch->manifest, batch->slots, &mesh, test_engine(), &(karst_error){0});
    if (accepted)
        karst_mesh_free(&mesh);
    return accepted;
}

Test(readback, one_wrong_word_spoils_a_batch) {
    forged_batch batch = upload((karst_mesh_options){KARST_MESH_MC});
    uint32_t material = (uint32_t)batch.manifest.chunks[0].material_bits << 16;
    *batch.receipt = (karst_slot){{3, 1, batch.manifest.stamp, 2}};
    *batch.faces = (karst_slot){{1 << INDEX_BITS, 2 << (2 * INDEX_BITS - 32)}};
    for (uint32_t vertex = 0; vertex < 3; vertex++)
        batch.vertices[vertex] = (karst_slot){{vertex, material}};
    const struct {
        const char *fault;
        uint32_t *word, value;
    } faults[] = {
        {"an earlier batch's stamp", &batch.receipt->words[RECEIPT_STAMP],
         batch.manifest.stamp + 2},
        {"a task that did not run", &batch.receipt->words[RECEIPT_TASKS], 1},
        {"an index just past the last vertex", &batch.faces->words[0], 3},
        {"an index far past it", &batch.faces->words[2], 1 << 20},
        {"a vertex outside the chunk", &batch.vertices->words[0], 40 * KARST_MESH_GRID},
        {"a vertex of air", &batch.vertices->words[1], 0},
        {"a material past 255", &batch.vertices->words[1], 256 << 16},
    };
    for (size_t i = 0; i < KARST_COUNT(faults); i++) {
        cr_assert(is_accepted(&batch));
        uint32_t right = *faults[i].word;
        *faults[i].word = faults[i].value;
        cr_assert_not(is_accepted(&batch), "%s", faults[i].fault);
        *faults[i].word = right;
    }
    discard(&batch);
}

/* Mending reads the chunk at the edge that the face's vertices name. */
Test(readback, a_marked_face_must_be_on_an_edge_of_the_chunk) {
    forged_batch batch = upload((karst_mesh_options){KARST_MESH_NETS});
    uint32_t material = (uint32_t)batch.manifest.chunks[0].material_bits << 16;
    *batch.receipt = (karst_slot){{4, 1, batch.manifest.stamp, 2}};
    *batch.faces = (karst_slot){{FACE_MARK, 1, 2, 3}};
    int accepted = 0;
    for (int x = -1; x <= KARST_CHUNK_SIZE - 1; x++) {
        for (uint32_t corner = 0; corner < 4; corner++) {
            uint32_t y = corner == 1 || corner == 2 ? 600 : 100, z = corner >= 2 ? 600 : 100;
            batch.vertices[corner] =
                (karst_slot){{(uint16_t)(x * KARST_MESH_GRID + 9) | y << 16, z | material}};
        }
        accepted += is_accepted(&batch);
    }
    cr_assert_eq(accepted, KARST_CHUNK_SIZE / 2, "the owned edges whose lower end is solid");
    discard(&batch);
}

/* The sanitizers see to it that nothing outside an array is touched on the way. */
Test(readback, noise_behind_a_true_receipt_is_refused) {
    for (karst_mesh_method method = 0; method < KARST_MESH_METHODS; method++) {
        forged_batch batch = upload((karst_mesh_options){method, true});
        for (karst_slot *slot = batch.faces; slot < batch.end; slot++) {
            for (int word = 0; word < SLOT_WORDS; word++) {
                uint64_t bits = karst_mix(word, (uint64_t)(slot - batch.faces));
                slot->words[word] = (uint32_t)bits >> (bits >> 59);
            }
        }
        for (uint32_t seed = 0; seed < 60; seed++) {
            uint32_t vertices = 1 + (uint32_t)(karst_mix(1, seed) >> (34 + seed % 30));
            uint32_t faces = 1 + (uint32_t)(karst_mix(2, seed) >> (34 + seed / 2));
            uint32_t tasks = (vertices - 1) / TASK_ITEMS + (faces - 1) / TASK_ITEMS + 2;
            *batch.receipt = (karst_slot){{vertices, faces, batch.manifest.stamp, tasks}};
            cr_assert_not(is_accepted(&batch), "seed %u", seed);
        }
        discard(&batch);
    }
}
