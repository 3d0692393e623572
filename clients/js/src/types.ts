/** The plain data that goes in and out. All of it can be posted to or from a worker. */

export type Vector = readonly [x: number, y: number, z: number];

/** In voxels, with both ends included. */
export interface Box {
  min: Vector;
  max: Vector;
}

/** The same JSON that the daemon takes. A seed past 2^53 may be a bigint. */
export interface Operation {
  op: string;
  [field: string]: unknown;
}

export interface Problem {
  /** As in HTTP; 503 where the daemon cannot be reached. */
  status: number;
  /** The cause and the mend. */
  detail: string;
  /** A JSON Pointer into the edit. */
  pointer: string;
  /** From 1, inside an expression or a grammar; else 0. */
  line: number;
  column: number;
}

/** What an edit did to the world as it stood when the edit was logged, whoever else was digging. */
export interface Report {
  /** Samples by material name. One that goes from one solid to another counts in both. */
  removed: Record<string, number>;
  added: Record<string, number>;
  /** A relay logged other operations in its place, and these amounts are theirs. */
  isReplaced: boolean;
  /** False only if the daemon could not read the terrain. */
  isCounted: boolean;
}

export type ReplicaEvent =
  /** The chunk has arrived, or its mesh may differ. */
  | { kind: "changed"; chunk: Vector }
  /** The chunk has left the box. */
  | { kind: "dropped"; chunk: Vector }
  /** The edit is durable, and `rev` is its last operation. It has a report if it asked for one. */
  | { kind: "accepted"; edit: number; rev: number; report?: Report }
  /** An unsent prediction is over. `rev` is that of the server's edit, or 0 if it was taken back. */
  | { kind: "ended"; prediction: number; rev: number }
  /** The edit has been rolled back. */
  | { kind: "refused"; edit: number; problem: Problem }
  /** The chunk differed from the daemon's, and is being replaced. */
  | { kind: "mismatch"; chunk: Vector }
  /** The world's materials have arrived, or there are more. */
  | { kind: "materials" }
  /** After setMeshing(). The mesh may be empty. Neighbours that changed together come in one poll. */
  | { kind: "meshed"; chunk: Vector; mesh: Mesh }
  /** The view has changed. Do all of a step before drawing again, and the surface stays closed. */
  | ({ kind: "step" } & ViewStep);

export interface Progress {
  /** Every operation up to this one has been applied. */
  rev: number;
  bytesReceived: number;
  bytesSent: number;
  chunksChecked: number;
  mismatches: number;
  /** After "refused", connecting again would fail in the same way. */
  link: "down" | "opening" | "up" | "refused";
  /** In the box that was last asked for. */
  chunks: number;
  /** Of those: not here yet, or being replaced. */
  chunksDue: number;
  checksDue: number;
  /** Neither refused nor part of `rev` yet. */
  editsDue: number;
  /** Another poll would do more. */
  hasWork: boolean;
  /** The link is up, the box is the one asked for, and nothing is due. */
  isSettled: boolean;
  /** The world's id; empty until it has been joined. */
  world: string;
  /** Why the link last went down; null while it is up. */
  problem: Problem | null;
  /** Pieces of work that later polls will do. */
  jobsDue: number;
}

/** Ground shows through the last two. Queries pass through a liquid. */
export type MaterialKind = "solid" | "clear" | "liquid";

export interface Material {
  name: string;
  /** sRGB, as 0xRRGGBB. */
  color: number;
  tags: string[];
  kind: MaterialKind;
}

export interface Hit {
  /** "inside": the ray starts in a solid. "unknown": it left the replica after `distance`. */
  kind: "none" | "surface" | "inside" | "unknown";
  material: number;
  distance: number;
  position: Vector;
  normal: Vector;
}

export interface QueryOptions {
  /** Meet liquids, and not pass through them. */
  liquids?: boolean;
}

/** All within `radius` of the line between `from` and `to`; a ball without `to`. */
export interface Capsule extends QueryOptions {
  from: Vector;
  to?: Vector;
  radius: number;
}

export interface Sweep extends Capsule {
  direction: Vector;
  maxDistance?: number;
}

/** Moving the capsule by `depth` along `normal` frees it. */
export interface Overlap {
  /** "buried": no push up to 64 was found. "unknown": it depends on a chunk that is not held. */
  kind: "none" | "surface" | "buried" | "unknown";
  depth: number;
  normal: Vector;
  material: number;
}

export interface Move extends QueryOptions {
  /** Of its feet: the capsule's lowest point. */
  position: Vector;
  /** How far it tries to go, with any fall or jump included. */
  motion: Vector;
  radius: number;
  /** From its feet to its top, and at least twice the radius. */
  height: number;
  /** The highest ledge that it steps onto, or down from: 0 by default. */
  stepHeight?: number;
  /** The steepest ground that it climbs and stands on, in degrees: 45 by default. */
  maxSlope?: number;
}

export interface Moved {
  position: Vector;
  /** These two are zero unless it is on the ground. */
  groundNormal: Vector;
  groundMaterial: number;
  onGround: boolean;
  hitWall: boolean;
  hitCeiling: boolean;
  /** It started in a solid, and found no way out. */
  isBuried: boolean;
  /** It stopped short of a chunk that is not held. */
  isUnknown: boolean;
}

/** A solid that floats free. */
export interface Island {
  /** Around its samples. */
  bounds: Box;
  /** One of its samples, and how many it has. */
  sample: Vector;
  samples: number;
  /** Of most of them. */
  material: number;
  /** Inside its surface, in cubic voxels. */
  volume: number;
  /** Removes this island alone. */
  remove: Operation;
}

export interface ChunkKey {
  chunk: Vector;
  lod: number;
}

export interface MeshOptions {
  /** "dc" by default. */
  method?: "dc" | "nets" | "mc";
  /** All three vertices carry the triangle's material, for crisp borders. */
  faceMaterials?: boolean;
  /** Only the surface of one kind of material. By default all three, in that order. */
  layer?: MaterialKind | "all";
  /** For a chunk of `layout()`: its level. The mesh is then as the steps so far have drawn it. */
  lod?: number;
  /** The number that `layout()` or GET view gives for a chunk beside other levels. */
  seams?: number;
  /** The chunks that `seamNeeds` lists, each with the bytes of its GET volume. */
  neighbours?: readonly (ChunkKey & { volume: Uint8Array })[];
}

/** Triangles run counter-clockwise seen from the air. Each array has a buffer of its own. */
export interface Mesh {
  /** Positions count voxels from here. */
  origin: Vector;
  positions: Float32Array;
  normals: Float32Array;
  materials: Uint8Array;
  indices: Uint32Array;
}

export interface View {
  eye: Vector;
  /** Chunks that come this near the eye are drawn; at most 65,536. */
  radius: number;
  /** From 2, the default, to 16, as in GET view; more is finer. */
  detail?: number;
  /** From 0, the default, to 7. All viewers share one surface, as fine as the nearest needs. */
  viewer?: number;
}

export interface ViewOptions {
  /** "dc" by default. */
  method?: "dc" | "nets";
  /** All three vertices carry the triangle's material, for crisp borders. */
  faceMaterials?: boolean;
}

export interface LayoutChunk extends ChunkKey {
  seams: number;
}

export interface StepMesh extends ChunkKey {
  /** Never used again: the step that removes the mesh gives this. */
  id: number;
  layer: MaterialKind;
  /** Never empty. Its positions are in voxels at every level. */
  mesh: Mesh;
}

/** Where a game draws a tree, a rock or a tuft. It is as GET props gives it, bit for bit. */
export interface Prop {
  /** The same at every level, and after edits elsewhere. */
  id: number;
  name: string;
  /** In the world. */
  position: Vector;
  normal: Vector;
  /** About y, in degrees. */
  turn: number;
  scale: number;
}

/** All the props of one chunk of the view. */
export interface StepProps extends ChunkKey {
  /** Of the list, as a mesh's is. No mesh has the same. */
  id: number;
  /** Never empty. */
  props: Prop[];
}

export interface ViewStep {
  /** The ids of meshes that earlier steps added. */
  removed: number[];
  added: StepMesh[];
  /** Props come and go in the same steps as the ground that they stand on. */
  removedProps: number[];
  addedProps: StepProps[];
}

/** Any name that a game gives an area, such as a player's id. */
export type AreaId = string | number;
