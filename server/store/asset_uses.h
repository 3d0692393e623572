/* Which worlds use which assets. A world uses those of its generator and of every operation in its
 * log, reverted or not, since its past can be read and a revert undone.
 *
 * Whoever adds a use locks the asset in the same transaction. Whoever deletes an asset takes it
 * away first, and then looks for users. So of two that race, the later one is refused. */
#pragma once

#include "engine/base/map.h"
#include "engine/ops/op.h"
#include "server/store/sql.h"

/* A set of assets, each with the first revision that names it. Zero is an empty one. */
typedef struct karst_asset_uses {
    karst_map revs; /* by id */
} karst_asset_uses;

/* Revisions must rise from call to call. `op` may be NULL. */
void karst_asset_uses_add(karst_asset_uses *uses, const karst_op *op, uint64_t rev);

/* Adds those of the generator in an encoded definition, at revision 0. */
void karst_asset_uses_add_definition(karst_asset_uses *uses, const void *bytes, size_t size);
bool karst_asset_uses_has(const karst_asset_uses *uses, karst_hash id);
void karst_asset_uses_free(karst_asset_uses *uses);

/* Keeps each from being deleted until the transaction ends. KARST_INVALID if one is gone. */
bool karst_asset_uses_lock(karst_sql *sql, const karst_asset_uses *uses, karst_error *err);

/* Stores them as a world's, with `base_rev` added to each revision. */
bool karst_asset_uses_put(karst_sql *sql, uint64_t world, const karst_asset_uses *uses,
                          uint64_t base_rev, karst_error *err);

/* Steps `world` to the next one whose assets are not known, or to 0. */
bool karst_asset_uses_next_unknown(karst_sql *sql, uint64_t *world, karst_error *err);
bool karst_asset_uses_set_known(karst_sql *sql, uint64_t world, karst_error *err);

/* Appends the names of up to `limit` worlds that use an asset, forks included, each with a zero
 * after it. That of a world which is being loaded starts with a full stop. */
bool karst_asset_users(karst_sql *sql, karst_hash id, size_t limit, karst_buffer *names,
                       karst_error *err);
