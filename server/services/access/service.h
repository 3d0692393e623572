/* The route table of the access service. */
#pragma once

#include "server/http/service.h"

extern const karst_route karst_token_routes[];
