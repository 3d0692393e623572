/* A status as users see it, in a problem document or a sync message. */
#pragma once

#include "engine/base/error.h"

int karst_status_to_http(karst_status status);

/* The `type` of a problem document for a write that may or may not have been stored. */
#define KARST_PROBLEM_IN_DOUBT "urn:karst:outcome-unknown"
