/* Chooses the writes of the writer's next round, so that a small edit waits for one large write at
 * most, however many are queued. */
#include "server/world/core/writer.h"

static void move_write(karst_write_list *from, karst_write *write, karst_write_list *to) {
    TAILQ_REMOVE(from, write, link);
    TAILQ_INSERT_TAIL(to, write, link);
}

/* Once a world is past its share, all of its later writes stay too. */
static void take_quick(karst_write_list *waiting, karst_write_list *quick) {
    karst_map totals = KARST_MAP_OF(uint64_t); /* by the world's serial, plus 1 */
    KARST_LIST_EACH(karst_write, write, waiting, link) {
        if (write->is_derived)
            continue;
        size_t total = 0;
        if (write->world) {
            total = (uintptr_t)karst_map_get(&totals, &write->world->serial);
            total = KARST_MAX(total, 1) + write->size_bytes;
            karst_map_put(&totals, &write->world->serial, (void *)(uintptr_t)total);
        }
        if (total <= KARST_ROUND_BYTES)
            move_write(waiting, write, quick);
    }
    karst_map_free(&totals);
}

static void take_oldest(karst_write_list *waiting, karst_write_list *slow) {
    size_t total = 0;
    for (karst_write *write; (write = TAILQ_FIRST(waiting));) {
        total += write->size_bytes;
        if (total > KARST_ROUND_BYTES && !TAILQ_EMPTY(slow))
            return;
        move_write(waiting, write, slow);
    }
}

void karst_write_round_take(karst_write_round *round, karst_write_list *waiting) {
    TAILQ_INIT(&round->quick);
    TAILQ_INIT(&round->slow);
    take_quick(waiting, &round->quick);
    take_oldest(waiting, &round->slow);
}
