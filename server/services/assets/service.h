/* What the files of the assets service share. */
#pragma once

#include "server/http/route.h"

#define KARST_ASSETS_PATH "/v1/assets"

/* Reads the {id} of the path. Replies if it gives false. */
bool karst_asset_id_of(karst_request *request, karst_hash *id);

extern const karst_route karst_asset_admin_routes[];
