/* The script that pack.c writes and replay.c reads, so that only the first needs any library. */
#pragma once

/* A record is one of these as a byte, a varint length, and that many bytes. */
typedef enum golden_record {
    GOLDEN_ASSET,      /* its id, then its canonical form */
    GOLDEN_DEFINITION, /* starts a part */
    GOLDEN_OP,
    GOLDEN_RUN, /* ends the part: a karst_box of chunk indices, then the part's name */
} golden_record;
