/* The assets that a replica has fetched or is fetching, by id. */
#pragma once

#include "clients/c/replica/base/jobs.h"
#include "clients/c/replica/link/link.h"
#include "engine/base/map.h"
#include "engine/ops/op.h"

typedef struct karst_fetched_assets {
    karst_map by_id;
} karst_fetched_assets;

karst_fetched_assets karst_fetched_assets_make(void);
void karst_fetched_assets_free(karst_fetched_assets *assets);

/* The `find_asset` of a karst_op_context whose `user` is a karst_fetched_assets. */
const karst_asset *karst_fetched_assets_find(void *user, karst_hash id, karst_error *err);

/* Whether every asset that the operation uses is here; and asking for those that are not. */
bool karst_fetched_assets_suffice(const karst_fetched_assets *assets, const karst_op *op);
void karst_fetched_assets_request(karst_fetched_assets *assets, const karst_op *op,
                                  karst_link *link);

/* Adds up the sizes of those that are not here. False if it has had to ask for one. */
bool karst_fetched_assets_weigh(karst_fetched_assets *assets, const karst_op *op, karst_link *link,
                                uint64_t *bytes);

/* Takes an ASSET message, which holds one piece. After the last a job decodes the asset, and then
 * clears `*is_waiting`, or fails the link. News of an asset's size clears it too. */
bool karst_fetched_assets_receive(karst_fetched_assets *assets, const karst_sync_message *message,
                                  karst_jobs *jobs, karst_link *link, bool *is_waiting,
                                  karst_error *err);

/* For a new connection: drops the assets that had only partly arrived. */
void karst_fetched_assets_forget_requests(karst_fetched_assets *assets);

/* Of the assets that no operation holds, keeps 128 MiB and drops the rest. Call it only while the
 * inbox is empty, since a message there may be waiting to use one. */
void karst_fetched_assets_trim(karst_fetched_assets *assets);
