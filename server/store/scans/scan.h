/* Long walks over the store that find something to write. Each goes in short steps, so that neither
 * a worker nor the writer is held for long, and any number of daemons may make the same one. */
#pragma once

#include "server/store/sql.h"

/* The first member of each kind's own struct. Call read() until it sets either flag. If it has set
 * `has_writes`, clear that and call write() in a transaction. Go on until `is_done`. */
typedef struct karst_store_scan karst_store_scan;
struct karst_store_scan {
    bool (*read)(karst_store_scan *scan, karst_sql *sql, karst_error *err);
    bool (*write)(karst_store_scan *scan, karst_sql *sql, karst_error *err);
    void (*free)(karst_store_scan *scan);
    bool has_writes, is_done;
};

/* What scans have dropped, and the snapshots that they left. */
typedef struct karst_pruned {
    uint64_t superseded, evicted, dropped_bytes;
    uint64_t snapshots, snapshot_bytes;
    uint64_t expired_keys;
} karst_pruned;

/* Drops the snapshots that reverts have superseded. If the rest pass `limit_bytes`, it then evicts
 * the least useful, down to `target_bytes`. Borrows `pruned`. */
karst_store_scan *karst_store_scan_snapshots(uint64_t limit_bytes, uint64_t target_bytes,
                                             karst_pruned *pruned);

/* Drops the idempotency keys of edits that were logged before a time. Borrows `pruned`. */
karst_store_scan *karst_store_scan_keys(int64_t before_ms, karst_pruned *pruned);

/* Finds the assets of logs from before the store kept track of them. Mostly there are none. */
karst_store_scan *karst_store_scan_asset_uses(void);
