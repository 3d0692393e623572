/* map(): a picture or a heightmap as a function in an expression. */
#pragma once

#include "engine/asset/heightmap.h"
#include "engine/expr/lexer.h"

/* Beyond its edges a map goes on as they are. Writes the slopes along x and z unless NULL. */
double karst_expr_map_value(const karst_heightmap *map, double x, double z, double slopes[2]);

/* Reads an asset's id between single or double quotes, of which `quote` should be the first, and
 * gives the offset after the second. False if there is none. */
bool karst_expr_read_id(const char *text, size_t size, karst_expr_token quote, karst_hash *id,
                        size_t *end);

/* Finds the id of the next map() at or after `*offset`, and moves past it. The text may be invalid.
 */
bool karst_expr_next_map(const char *text, size_t size, size_t *offset, karst_hash *id);

/* `channel` is from 0 to 3. NULL and an error if the asset does not have it. */
const karst_heightmap *karst_expr_map_channel(const karst_asset *asset, int channel,
                                              karst_error *err);
