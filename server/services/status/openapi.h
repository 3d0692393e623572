/* The API's description, made from the route tables and the operations' field tables. */
#pragma once

#include "server/http/service.h"

/* OpenAPI 3.1, as a new reference. NULL if a file of schemas is broken. */
json_t *karst_openapi_build(const karst_daemon *daemon, karst_error *err);
