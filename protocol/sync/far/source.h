/* What the keeper of a log lends to a horizon's feed. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/hash.h"
#include "engine/replay/definition.h"

typedef enum karst_far_log_entry_kind {
    KARST_FAR_POINTWISE,
    KARST_FAR_REGIONAL,
    KARST_FAR_TAKING_BACK, /* a restore, or one part of a revert */
} karst_far_log_entry_kind;

typedef struct karst_far_log_entry {
    uint64_t rev;
    karst_box bounds;
    karst_far_log_entry_kind kind;
    size_t op_size;
} karst_far_log_entry;

typedef struct karst_far_search {
    uint64_t after, through;
    karst_box box; /* in voxels */
    int32_t lod;
    void (*visit)(void *user, const karst_far_log_entry *entry);
    void *user;
} karst_far_search;

typedef struct karst_far_source {
    void *user;

    /* Visits, by rising revision, at least the entries that overlap the box and that the level
     * resolves, undone or not. It holds no lock meanwhile. */
    bool (*search)(void *user, const karst_far_search *search, karst_error *err);

    /* One appends an operation's encoding, and the other gives a new reference to it, prepared. */
    bool (*read)(void *user, uint64_t rev, karst_buffer *out, karst_error *err);
    const karst_op *(*prepare)(void *user, uint64_t rev, karst_engine *engine, karst_error *err);

    /* A new reference, with the generator prepared. */
    const karst_definition *(*definition)(void *user, karst_engine *engine, karst_error *err);
} karst_far_source;

/* Optional: a cache that lets the feeds of one world share their work. */
typedef struct karst_far_memo {
    void *user;
    bool (*recall)(void *user, karst_hash key, karst_buffer *out);
    void (*keep)(void *user, karst_hash key, const karst_buffer *bytes);
} karst_far_memo;
