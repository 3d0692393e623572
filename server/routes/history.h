/* The second route table of the history service. */
#pragma once

#include "server/daemon/service.h"

extern const karst_route karst_archive_routes[];
