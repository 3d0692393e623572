/* Checked allocation, and arenas. */
#include "engine/base/memory.h"

#include <stdlib.h>
#include <string.h>

/* Older versions of clang say so only in this way. */
#ifdef __has_feature
#if __has_feature(address_sanitizer)
#define HAS_ADDRESS_SANITIZER
#endif
#endif

/* AddressSanitizer is told which parts of a page are handed out, so that it sees overruns. */
#if defined(__SANITIZE_ADDRESS__) || defined(HAS_ADDRESS_SANITIZER)
#include <sanitizer/asan_interface.h>
#define GUARD_BYTES 16
#else
#define ASAN_POISON_MEMORY_REGION(address, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(address, size) ((void)0)
#define GUARD_BYTES 0
#endif

enum {
    FIRST_PAGE_BYTES = 1000, /* with its header, still within glibc's cache for each thread */
    LARGEST_SHARED_PAGE_BYTES = 1 << 20,
    KEPT_BYTES = 8 << 20,
    VECTOR_ALIGNMENT = 64,
};

typedef struct karst_arena_page {
    struct karst_arena_page *next;
    size_t size;
    uint8_t bytes[];
} page;

static void *checked(void *memory) {
    if (!memory)
        abort();
    return memory;
}

void *karst_alloc(size_t size) {
    return checked(malloc(size ? size : 1));
}

void *karst_alloc_zeroed(size_t count, size_t size) {
    return checked(calloc(count ? count : 1, size ? size : 1));
}

void *karst_realloc(void *memory, size_t size) {
    return checked(realloc(memory, size ? size : 1));
}

char *karst_strdup(const char *text) {
    size_t size = strlen(text) + 1;
    return memcpy(karst_alloc(size), text, size);
}

void *karst_grow(void *items, size_t *capacity, size_t needed, size_t item_size) {
    if (needed <= *capacity && items)
        return items;
    *capacity = KARST_MAX(KARST_MAX(needed, 2 * *capacity), 8);
    size_t size;
    if (__builtin_mul_overflow(*capacity, item_size, &size))
        abort();
    return karst_realloc(items, size);
}

static void add_page(karst_arena *arena, size_t needed, bool is_zeroed) {
    page **link = &arena->spare;
    while (*link && (is_zeroed || (*link)->size < needed))
        link = &(*link)->next;
    page *added = *link;
    if (added) {
        *link = added->next;
    } else {
        size_t usual = KARST_CLAMP(arena->size_bytes, FIRST_PAGE_BYTES, LARGEST_SHARED_PAGE_BYTES);
        size_t size = KARST_MAX(needed, usual);
        added = is_zeroed ? karst_alloc_zeroed(1, sizeof *added + size)
                          : karst_alloc(sizeof *added + size);
        added->size = size;
        arena->size_bytes += size;
        ASAN_POISON_MEMORY_REGION(added->bytes, size);
    }
    added->next = arena->page;
    arena->page = added;
    arena->used = 0;
}

void *karst_arena_alloc(karst_arena *arena, size_t size) {
    if (size > SIZE_MAX / 2)
        abort();
    size_t alignment = size >= 256 ? VECTOR_ALIGNMENT : 16;
    size_t needed = size + alignment + GUARD_BYTES;
    if (!arena->page || needed > arena->page->size - arena->used)
        add_page(arena, needed, false);
    uint8_t *start = arena->page->bytes + arena->used;
    start += -(uintptr_t)start & (alignment - 1);
    arena->used = (size_t)(start - arena->page->bytes) + size + GUARD_BYTES;
    ASAN_UNPOISON_MEMORY_REGION(start, size);
    return start;
}

void *karst_arena_zeroed(karst_arena *arena, size_t size) {
    if (size <= KEPT_BYTES || size > SIZE_MAX / 2)
        return memset(karst_arena_alloc(arena, size), 0, size);
    /* The system clears such memory as it is first used, which spares one long pause here. */
    add_page(arena, size + VECTOR_ALIGNMENT + GUARD_BYTES, true);
    return karst_arena_alloc(arena, size);
}

void *karst_arena_copy(karst_arena *arena, const void *from, size_t size) {
    uint8_t *copy = karst_arena_alloc(arena, size + 1);
    if (size)
        memcpy(copy, from, size);
    copy[size] = 0;
    return copy;
}

char *karst_arena_join(karst_arena *arena, const char *first, const char *second) {
    size_t size = strlen(first);
    char *joined = karst_arena_alloc(arena, size + strlen(second) + 1);
    memcpy(joined, first, size + 1);
    memcpy(joined + size, second, strlen(second) + 1);
    return joined;
}

karst_arena_mark karst_arena_save(const karst_arena *arena) {
    return (karst_arena_mark){arena->page, arena->used};
}

void karst_arena_rewind(karst_arena *arena, karst_arena_mark mark) {
    while (arena->page != mark.page) {
        page *done = arena->page;
        arena->page = done->next;
        if (arena->size_bytes > KEPT_BYTES) {
            arena->size_bytes -= done->size;
            free(done);
        } else {
            ASAN_POISON_MEMORY_REGION(done->bytes, done->size);
            done->next = arena->spare;
            arena->spare = done;
        }
    }
    arena->used = mark.used;
}

static void free_pages(page *first) {
    while (first) {
        page *next = first->next;
        free(first);
        first = next;
    }
}

void karst_arena_free(karst_arena *arena) {
    free_pages(arena->page);
    free_pages(arena->spare);
    *arena = (karst_arena){0};
}
