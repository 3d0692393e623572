/* Writing a dump. It holds only what cannot be worked out again: no bounds, index or snapshots. */
#include "protocol/dump/frames.h"
#include "protocol/ops/binary.h"
#include "server/world/archive/archive.h"
#include "server/world/assets/assets.h"
#include "server/world/core/reading.h"

#include <stdlib.h>

enum {
    PIECE_BYTES = 1 << 20
};

struct karst_dump {
    karst_world *world;
    uint64_t rev, next_rev; /* the definition counts as revision 0 */
    karst_map assets;       /* the ids met so far */
    karst_buffer unwritten; /* ids, which the held frame needs */
    karst_buffer held;
    karst_asset_cursor asset;
    karst_running_checksum *checksum; /* of that asset's frame; NULL between assets */
};

karst_dump *karst_dump_new(karst_world *world, uint64_t rev) {
    karst_dump *dump = karst_alloc(sizeof *dump);
    *dump = (karst_dump){karst_world_retain(world), rev, .assets = KARST_MAP_OF(karst_hash)};
    return dump;
}

void karst_dump_free(karst_dump *dump) {
    if (dump->checksum)
        karst_checksum_end(dump->checksum);
    karst_world_release(dump->world);
    karst_map_free(&dump->assets);
    karst_buffer_free(&dump->unwritten);
    karst_buffer_free(&dump->held);
    free(dump);
}

static bool note_assets(karst_dump *dump, karst_reader encoded, karst_error *err) {
    karst_op *op = karst_op_decode(&encoded, err);
    if (!op)
        return false;
    for (const karst_asset_ref *used = op->assets; used; used = used->next)
        if (!karst_map_put(&dump->assets, &used->id, dump))
            karst_write_bytes(&dump->unwritten, &used->id, sizeof used->id);
    karst_op_release(op);
    return true;
}

static bool hold_definition(karst_dump *dump, karst_error *err) {
    const karst_world *world = dump->world;
    size_t start = karst_dump_begin_frame(&dump->held, KARST_FRAME_DEFINITION);
    karst_write_bytes(&dump->held, world->encoded.bytes, world->encoded.size);
    karst_dump_end_frame(&dump->held, start);
    dump->next_rev = 1;
    return world->generator_size == 0 || note_assets(dump, karst_world_generator(world), err);
}

static bool hold_entry(karst_dump *dump, const karst_entry *entry, karst_error *err) {
    if (!note_assets(dump, karst_reader_of(entry->op, entry->op_size), err))
        return false;
    karst_dump_write_entry(&dump->held,
                           &(karst_dump_entry){entry->rev, entry->batch, entry->time_ms,
                                               entry->author, (karst_purpose)entry->intent});
    karst_write_bytes(&dump->held, entry->op, entry->op_size);
    return true;
}

static bool hold_entries(karst_dump *dump, karst_error *err) {
    karst_reading reading = karst_reading_open(dump->world, NULL);
    size_t start = karst_dump_begin_frame(&dump->held, KARST_FRAME_ENTRIES);
    bool ok = true;
    while (ok && dump->next_rev <= dump->rev && dump->held.size < PIECE_BYTES) {
        const karst_entry *entry = karst_reading_entry(&reading, dump->next_rev++, err);
        ok = entry && hold_entry(dump, entry, err);
        karst_entry_release(entry);
    }
    karst_dump_end_frame(&dump->held, start);
    karst_reading_close(&reading);
    return ok;
}

static bool write_asset_piece(karst_dump *dump, karst_buffer *out, karst_error *err) {
    karst_asset_cursor *asset = &dump->asset;
    size_t start = out->size;
    bool is_first = !dump->checksum;
    if (is_first) {
        *asset = (karst_asset_cursor){0};
        dump->unwritten.size -= sizeof asset->id;
        memcpy(&asset->id, dump->unwritten.bytes + dump->unwritten.size, sizeof asset->id);
        dump->checksum = karst_checksum_begin();
        karst_dump_begin_frame(out, KARST_FRAME_ASSET);
    }
    if (!karst_assets_read(dump->world->owner, asset, out, err))
        return false;
    if (is_first)
        karst_dump_set_frame_size(out, start, asset->size);
    karst_checksum_add(dump->checksum, out->bytes + start, out->size - start);
    if (asset->offset == asset->size) {
        karst_write_u64(out, karst_checksum_end(dump->checksum));
        dump->checksum = NULL;
    }
    return true;
}

bool karst_dump_next(karst_dump *dump, karst_buffer *out, bool *is_last, karst_error *err) {
    *is_last = false;
    if (dump->next_rev == 0) {
        karst_dump_write_header(out, KARST_DUMP_VERSION);
        if (!hold_definition(dump, err))
            return false;
    }
    if (dump->checksum || dump->unwritten.size > 0)
        return write_asset_piece(dump, out, err);
    if (dump->held.size > 0)
        karst_write_bytes(out, dump->held.bytes, dump->held.size);
    dump->held.size = 0;
    if (dump->next_rev <= dump->rev)
        return hold_entries(dump, err);
    karst_dump_write_end(out, dump->rev);
    *is_last = true;
    return true;
}
