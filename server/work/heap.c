/* How glibc's malloc is set up, and when it is told to give memory back. */
#include "server/work/heap.h"

#include "engine/base/memory.h"
#include "server/base/thread.h"

#include <malloc.h>
#include <stdlib.h>
#include <uv.h>

enum {
    LARGE_BLOCK_BYTES = 4 << 20, /* from here up, a block goes back to the system when freed */
    CORES_PER_HEAP = 4,          /* a heap has one lock, held for up to a tenth of the work */
    TOLERATED_SHARE = 4,         /* of the budget, by which the process may exceed it */
    PAUSE_FACTOR = 200, /* times as long as returning the gaps took, since it holds up requests */
};

/* Left alone, glibc gives each thread a heap of its own. A cached value lives in the heap of the
 * thread that made it, so each heap grows to the largest share of the caches that it has ever had,
 * and together they come to several times the budget. */
void karst_heap_share(void) {
#ifdef __GLIBC__
    if (!getenv("MALLOC_ARENA_MAX"))
        mallopt(M_ARENA_MAX, KARST_MAX((int)uv_available_parallelism() / CORES_PER_HEAP, 1));
    mallopt(M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES);
    mallopt(M_TRIM_THRESHOLD, 2 * LARGE_BLOCK_BYTES);
#endif
}

void karst_heap_return_gaps(void) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

void karst_heap_tend(karst_heap_watch *watch, size_t budget_bytes) {
    uint64_t start_ns = uv_hrtime();
    size_t resident_bytes;
    if (start_ns < watch->due_ns || uv_resident_set_memory(&resident_bytes) != 0 ||
        resident_bytes <= budget_bytes + budget_bytes / TOLERATED_SHARE)
        return;
    double before_ns = karst_thread_nanoseconds();
    karst_heap_return_gaps();
    double pause_ns = PAUSE_FACTOR * (karst_thread_nanoseconds() - before_ns);
    watch->due_ns = start_ns + (uint64_t)pause_ns;
}
