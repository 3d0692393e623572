/** "karst/three": Karst worlds in three.js scenes, for browsers. */

export { KarstError } from "../error.js";
export type { MeshSource, PiecePlace, TerrainStatus, TerrainView } from "../worker/messages.js";
export { Daylight } from "./daylight.js";
export { TerrainMaterial } from "./material.js";
export type { TerrainHit, TerrainMesh } from "./pieces.js";
export type { PropHit, PropModel, Props } from "./props.js";
export { Surface } from "./surface.js";
export {
  type RemoteReplica,
  Terrain,
  type TerrainEventMap,
  type TerrainOptions,
} from "./terrain.js";
