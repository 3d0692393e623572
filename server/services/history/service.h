/* What the routes of the history service share. */
#pragma once

#include "server/http/service.h"

typedef struct karst_history_settings {
    int64_t max_dump_bytes;
} karst_history_settings;

extern const karst_route karst_archive_routes[];
