/* Reserving in steps, and telling a shortage that will pass from one that will not. */
#include "server/work/room.h"

#include "engine/base/memory.h"
#include "server/work/heap.h"

enum {
    STEP_BYTES = 1 << 16,
    TRIM_EVERY_BYTES = 8 << 20,
};

bool karst_room_grow(karst_room *room, size_t total_bytes, karst_error *err) {
    size_t before = room->reserved_bytes, after = total_bytes + STEP_BYTES;
    if (total_bytes <= before)
        return true;
    karst_budget_usage usage = karst_budget_read(room->budget);
    size_t needed = room->beside_bytes + after;
    if (needed > usage.reservable_bytes)
        return karst_fail(err, KARST_INVALID,
                          "%s needs at least %zu MiB, and the setting memory leaves %zu MiB for "
                          "that; raise --memory",
                          room->work, (needed >> 20) + 1, usage.reservable_bytes >> 20);
    if (!karst_budget_reserve(room->budget, after - before))
        return karst_fail(err, KARST_BUSY,
                          "other work holds the memory that %s needs; try again, or raise --memory",
                          room->work);
    room->reserved_bytes = after;
    if (after / TRIM_EVERY_BYTES > before / TRIM_EVERY_BYTES)
        karst_heap_return_gaps(); /* evicted chunks leave gaps, which a large block cannot use */
    return true;
}

void karst_room_shrink(karst_room *room, size_t total_bytes) {
    size_t kept = KARST_MIN(room->reserved_bytes, total_bytes);
    karst_budget_release(room->budget, room->reserved_bytes - kept);
    room->reserved_bytes = kept;
}
