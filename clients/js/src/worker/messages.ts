/** What a page's Terrain and its worker say to each other. */

import type { Replica } from "../replica.js";
import type {
  Material,
  MaterialKind,
  Operation,
  Problem,
  Progress,
  StepProps,
  Vector,
} from "../types.js";

export const CHUNK_SIZE = 32;

/** Who makes the meshes. */
export type MeshSource = "replica" | "daemon";

export interface TerrainView {
  /** How far the terrain reaches from the eye, in voxels: 2,048 by default. */
  radius: number;
  /** From 2, the default, to 16; more is finer. */
  detail: number;
  /** "dc" by default. "mc" has one level only, so give it a radius of a few hundred. */
  method: "dc" | "nets" | "mc";
  /** "replica" by default. Only the daemon has meshes of the past, or by "mc". */
  meshes: MeshSource;
  /** A past revision; or null, the default, to follow the world. */
  at: number | null;
}

export interface Plan extends TerrainView {
  eye: Vector;
}

/** What a mesh of the terrain is of. */
export interface PiecePlace {
  chunk: Vector;
  lod: number;
  layer: MaterialKind;
}

/** One layer of one chunk, ready for the GPU. */
export interface Piece extends PiecePlace {
  id: number;
  /** The chunk's least corner, from which positions count voxels. */
  origin: Vector;
  /** The least and the greatest of the positions. */
  bounds: number[];
  positions: Float32Array;
  /** Four to a vertex: x, y and z times 127, and a zero. */
  normals: Int8Array;
  /** Four to a vertex: the materials at its triangle's three corners, and which corner it is. */
  materials: Uint8Array;
  indices: Uint16Array | Uint32Array;
}

/** Removals come first. The source's surface is closed before a step and after it. */
export interface Step {
  source: MeshSource;
  removed: number[];
  added: Piece[];
  removedProps: number[];
  addedProps: StepProps[];
}

export interface TerrainStatus {
  /** The replica's. */
  progress: Progress;
  /** Whose meshes are on screen; null before the first have come. */
  meshes: MeshSource | null;
  /** Roughly the share of the view that has come, from 0 to 1. */
  loaded: number;
  /** The view that was last asked for is on screen, and nothing is due. */
  isSettled: boolean;
  /** Received for the terrain, as they crossed the wire: compressed, with frames and headers. */
  wireBytes: number;
  /** Why the view cannot be shown, until it can. The link's own problem is in `progress`. */
  problem: Problem | null;
}

export interface Start {
  url: string;
  world: string;
  token?: string;
  author?: string;
  wasm: string;
}

/** The replica's methods that a page may call. */
export const REPLICA_CALLS = [
  "raycast",
  "sample",
  "samples",
  "voxels",
  "sweep",
  "overlap",
  "nearest",
  "move",
  "collider",
  "islands",
  "islandMesh",
  "props",
  "hash",
  "check",
] as const;
export type ReplicaCalls = Pick<Replica, (typeof REPLICA_CALLS)[number]>;

/** The worker's methods. */
export interface Commands {
  start(start: Start): void;
  plan(plan: Plan): void;
  edit(ops: Operation | readonly Operation[]): Promise<number>;
  settled(): Promise<void>;
  ask(method: keyof ReplicaCalls, values: unknown[]): unknown;
}

export interface Request {
  id: number;
  command: keyof Commands;
  values: unknown[];
}

export type Notice =
  /** All of these belong in one frame, after which the pieces of `shown` are drawn. */
  | { kind: "steps"; steps: Step[]; shown: MeshSource | null }
  /** `palette` has four bytes for each material: its sRGB colour, and its layer of the patterns. */
  | { kind: "materials"; materials: Material[]; palette: Uint8Array }
  | { kind: "patterns"; texels: Uint8Array }
  /** `planCount` counts the plans that the worker has been given. */
  | { kind: "status"; status: TerrainStatus; planCount: number };

export type Reply = Notice | { kind: "answer"; id: number; result?: unknown; problem?: Problem };
