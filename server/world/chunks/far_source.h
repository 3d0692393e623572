/* A world's log, as a horizon's feed reads it. */
#pragma once

#include "protocol/sync/far/source.h"
#include "server/world/core/world.h"

/* Borrows the world. Its functions wait on disk, so call them from a task. */
karst_far_source karst_world_far_source(karst_world *world);
