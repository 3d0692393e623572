/* An entry of a world's log. Immutable, and shared between threads once it has a revision. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/geometry.h"

/* The numbers are stored. */
typedef enum karst_entry_kind {
    KARST_ENTRY_POINTWISE = 0,
    KARST_ENTRY_REGIONAL = 1,
    KARST_ENTRY_REVERT = 2,
    KARST_ENTRY_MATERIALS = 3,
    KARST_ENTRY_RESTORE = 4, /* stored as 3, and known by having bounds */
} karst_entry_kind;

/* The two bits that are stored of a kind, and the kind that they stand for. */
static inline unsigned karst_entry_kind_bits(karst_entry_kind kind) {
    return kind == KARST_ENTRY_RESTORE ? KARST_ENTRY_MATERIALS : kind;
}

static inline karst_entry_kind karst_entry_kind_of(unsigned bits, karst_box bounds) {
    bool is_restore = bits == KARST_ENTRY_MATERIALS && !karst_box_is_empty(bounds);
    return is_restore ? KARST_ENTRY_RESTORE : (karst_entry_kind)bits;
}

/* Why a revert was logged. The numbers are stored. */
typedef enum karst_intent {
    KARST_INTENT_EDIT = 0,
    KARST_INTENT_UNDO = 1,
    KARST_INTENT_REDO = 2,
    KARST_INTENT_ROLLBACK = 3,
} karst_intent;

/* One operation whose effect a revert changes. */
typedef struct karst_revert_part {
    uint64_t rev;
    karst_box bounds;
    bool toggled; /* it is undone or restored; otherwise it is regional and reads what changed */
} karst_revert_part;

typedef struct karst_entry {
    karst_refs refs;
    karst_entry_kind kind;
    karst_intent intent;
    uint64_t rev;
    uint64_t batch;     /* the first revision of its request */
    int64_t time_ms;    /* since 1970, UTC */
    const char *author; /* empty if there is none */

    /* As in karst_op. A revert's bounds are the box around its parts; add_materials has none. */
    karst_box bounds, reads, source;
    double cost;           /* of a regional operation */
    uint64_t restored_rev; /* a restore's `at` */

    const uint8_t *op; /* for karst_op_decode() */
    size_t op_size;
    const karst_revert_part *parts; /* of a revert, by rising revision */
    size_t part_count;
} karst_entry;

/* A copy in one allocation, with one reference. */
karst_entry *karst_entry_copy(const karst_entry *from);
const karst_entry *karst_entry_retain(const karst_entry *entry);
void karst_entry_release(const karst_entry *entry); /* takes NULL */
size_t karst_entry_size_bytes(const karst_entry *entry);

/* Whether it can change anything in a box. An add_materials entry touches every box. */
bool karst_entry_touches(const karst_entry *entry, karst_box box);

/* Whether `author` is `name` or, if that is a token's name, one of its players: "name/player". */
bool karst_author_covers(const char *name, const char *author);

/* The stored form, which starts with its length and a checksum: docs/reference/store-formats.md has
 * the table. The revision is not written, but the checksum covers it. Decoding gives NULL for
 * damaged bytes. */
void karst_entry_encode(const karst_entry *entry, karst_buffer *out);
karst_entry *karst_entry_decode(karst_reader *reader, uint64_t rev);
void karst_entry_skip(karst_reader *reader);

/* A box as the store writes it. */
void karst_write_lattice_box(karst_buffer *out, karst_box box);
karst_box karst_read_lattice_box(karst_reader *reader);

/* A list that owns a reference to each entry. Zero is an empty one. */
typedef struct karst_entries {
    const karst_entry **items;
    size_t count, capacity;
} karst_entries;

void karst_entries_add(karst_entries *list, const karst_entry *entry); /* takes the reference */
void karst_entries_free(karst_entries *list);
