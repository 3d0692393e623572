/* Every mesh starts on a multiple of four bytes, so that a client can read it where it lies. */
#include "protocol/mesh/batch.h"

enum {
    BATCH_VERSION = 1,
};

void karst_mesh_batch_write_head(karst_buffer *out, uint64_t rev) {
    karst_write_bytes(out, "KMSB", 4);
    karst_write_u32(out, BATCH_VERSION);
    karst_write_u64(out, rev);
}

void karst_mesh_batch_write_record(karst_buffer *out, const karst_mesh_record *record) {
    karst_write_u32(out, record->place);
    karst_write_u32(out, (uint32_t)record->size);
    for (int axis = 0; axis < 3; axis++)
        karst_write_u32(out, (uint32_t)record->key.index.v[axis]);
    karst_write_u32(out, (uint32_t)record->key.lod);
    karst_write_bytes(out, record->tag.bytes, sizeof record->tag.bytes);
    karst_write_bytes(out, record->bytes, record->size);
    for (size_t size = record->size; size % 4 != 0; size++)
        karst_write_u8(out, 0);
}

void karst_mesh_batch_write_end(karst_buffer *out) {
    karst_mesh_batch_write_record(out, &(karst_mesh_record){.place = UINT32_MAX});
}
