/** Replicas of Karst worlds, for browsers and Node. */

export { Connection, type ConnectionOptions, type PollingOptions } from "./connection.js";
export { KarstError, problemOf } from "./error.js";
export * from "./local.js";
export * from "./relay.js";
export { Replica, type ReplicaOptions } from "./replica.js";
export type { DaemonAddress } from "./socket.js";
export type * from "./types.js";
