/* Heap, arenas and reference counts.
 *
 * Nothing here returns NULL: sizes from outside are checked against a limit before they reach an
 * allocator, and a process that still runs out of memory aborts. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KARST_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define KARST_MIN(a, b) ((a) < (b) ? (a) : (b))
#define KARST_MAX(a, b) ((a) > (b) ? (a) : (b))
#define KARST_CLAMP(value, low, high) KARST_MIN(KARST_MAX(value, low), high)

/* Release these with free(). */
__attribute__((returns_nonnull)) void *karst_alloc(size_t size);
__attribute__((returns_nonnull)) void *karst_alloc_zeroed(size_t count, size_t size);
__attribute__((returns_nonnull)) void *karst_realloc(void *memory, size_t size);
__attribute__((returns_nonnull)) char *karst_strdup(const char *text);

/* Returns `items`, moved if need be, with room for `needed` of them. Grows by doubling. */
void *karst_grow(void *items, size_t *capacity, size_t needed, size_t item_size);

/* Memory that is released all at once, or back to a mark. Zero is an empty arena. One thread. */
typedef struct karst_arena {
    struct karst_arena_page *page;  /* in use, newest first */
    struct karst_arena_page *spare; /* rewound, kept for reuse */
    size_t used;                    /* of the newest page */
    size_t size_bytes;              /* of all pages */
} karst_arena;

typedef struct karst_arena_mark {
    struct karst_arena_page *page;
    size_t used;
} karst_arena_mark;

/* 16-aligned; 64-aligned from 256 bytes up, which suits any vector. */
__attribute__((returns_nonnull)) void *karst_arena_alloc(karst_arena *arena, size_t size);
__attribute__((returns_nonnull)) void *karst_arena_zeroed(karst_arena *arena, size_t size);

/* A copy of `size` bytes followed by a zero, so that it serves for text too. */
__attribute__((returns_nonnull)) void *karst_arena_copy(karst_arena *arena, const void *from,
                                                        size_t size);

/* One text followed by another. */
__attribute__((returns_nonnull)) char *karst_arena_join(karst_arena *arena, const char *first,
                                                        const char *second);

#define KARST_ARRAY(arena, type, count) ((type *)karst_arena_alloc(arena, sizeof(type) * (count)))
#define KARST_ZEROED(arena, type, count) ((type *)karst_arena_zeroed(arena, sizeof(type) * (count)))

karst_arena_mark karst_arena_save(const karst_arena *arena);

/* Releases everything allocated since the mark. A few megabytes stay with the arena for reuse. */
void karst_arena_rewind(karst_arena *arena, karst_arena_mark mark);

/* Leaves the arena empty and usable. */
void karst_arena_free(karst_arena *arena);

/* The count of an immutable object that threads share. It starts at 1. */
typedef _Atomic uint32_t karst_refs;

static inline void karst_refs_add(const karst_refs *refs) {
    atomic_fetch_add_explicit((karst_refs *)refs, 1, memory_order_relaxed);
}

/* True for the last owner, who then frees the object. */
static inline bool karst_refs_drop(const karst_refs *refs) {
    return atomic_fetch_sub_explicit((karst_refs *)refs, 1, memory_order_acq_rel) == 1;
}
