/* Checking a dump, a step at a time, and turning it into what the store keeps. Private to this
 * folder. One thread at a time. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/map.h"
#include "engine/replay/definition.h"
#include "protocol/dump/frames.h"
#include "server/store/asset_uses.h"
#include "server/work/room.h"

typedef struct karst_dumped_asset {
    karst_reader bytes;
    const karst_asset *asset; /* NULL once the dump has been read */
} karst_dumped_asset;

typedef struct karst_dump_reader {
    /* Whole once `is_read`. The readers point into the dump. */
    karst_reader first_definition;
    size_t first_materials, last_materials;
    karst_buffer entries; /* in their stored form, but with the reverts not yet worked out */
    uint64_t rev;
    karst_map assets;   /* id to karst_dumped_asset */
    size_t asset_bytes; /* of their canonical forms */
    karst_asset_uses uses;
    bool is_read;

    const karst_op_limits *limits;
    karst_room room;
    size_t decoded_bytes;
    karst_reader input, frame; /* what is left of the dump, and of a frame of entries */
    karst_engine *engine;
    const karst_definition *definition; /* after the entries so far */
    karst_buffer scratch;
    uint64_t batch;
    uint32_t version;
} karst_dump_reader;

/* Reads only the header. Borrows its arguments until it is freed, which it must be either way. */
bool karst_dump_reader_open(karst_dump_reader *reader, const void *bytes, size_t size,
                            const karst_op_limits *limits, karst_budget *budget, karst_error *err);
void karst_dump_reader_free(karst_dump_reader *reader);

/* Reads one frame, or prepares one operation. Off the loop. */
bool karst_dump_reader_step(karst_dump_reader *reader, karst_engine *engine, karst_error *err);
