/* Starting and ending a read task. */
#include "server/world/core/read_task.h"

#include <stdlib.h>

void karst_read_task_start(karst_read_task *self, karst_world *world, bool needs_worker,
                           uint64_t client, karst_priority priority) {
    karst_worlds *worlds = world->owner;
    self->world = karst_world_retain(world);
    self->task.user = self;
    worlds->queued_reads++;
    karst_worlds_enter(worlds);
    if (needs_worker && self->err.status == KARST_OK)
        karst_world_submit(world, &self->task, client, priority);
    else
        karst_pool_post(worlds->pool, &self->task);
}

const karst_error *karst_read_task_outcome(karst_read_task *self) {
    if (self->world->is_deleted)
        karst_world_fail_deleted(self->world, &self->err);
    return karst_error_or_null(&self->err);
}

void karst_read_task_end(karst_read_task *self) {
    karst_assert_on_loop();
    karst_worlds *worlds = self->world->owner;
    karst_world_release(self->world);
    free(self);
    worlds->queued_reads--;
    karst_worlds_leave(worlds);
}
