/* A status as users see it, in a problem document or a sync message. */
#pragma once

#include "engine/base/error.h"

int karst_status_to_http(karst_status status);
