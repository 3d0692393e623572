/** Replicas of Karst worlds, for browsers and Node. */

export { Connection, type ConnectionOptions } from "./connection.js";
export { KarstError } from "./error.js";
export { Replica, type ReplicaOptions } from "./replica.js";
export type * from "./types.js";
