/* Keeps the process's resident memory near to what it has allocated. With a C library other than
 * glibc, none of this does anything. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Has threads share heaps, so that one can use what another has freed. Call before the first thread
 * starts. */
void karst_heap_share(void);

/* Gives the system the pages of the gaps between allocations. Any thread; those that share
 * a heap cannot allocate while it has its turn. */
void karst_heap_return_gaps(void);

typedef struct karst_heap_watch {
    uint64_t due_ns; /* start it at zero */
} karst_heap_watch;

/* Call every second or so. It returns the gaps if the process is well over its
 * budget, so that one peak of work does not set its size for good. */
void karst_heap_tend(karst_heap_watch *watch, size_t budget_bytes);
