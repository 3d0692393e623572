/* The PNG files that split meshes embed: made from patterns and uploaded pictures, and cached. */
#pragma once

#include "protocol/mesh/texturing.h"
#include "server/http/request.h"
#include "server/work/budget.h"

karst_cache *karst_texture_cache_new(karst_budget *budget);

/* Reads `text`, which may be NULL, and fetches the pictures that it names. Claims memory for them
 * to be in `file_count` files at once. Then sets `texturing`, which lasts as long as the request,
 * and calls `go_on`; or else ends the request. */
void karst_textures_find(karst_request *request, const char *text, size_t file_count,
                         const karst_texturing **texturing, karst_handler *go_on);
