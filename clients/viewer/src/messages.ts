/** What the page and its worker say to each other. */

import type { Material, Operation, Problem, Progress, Vector } from "karst";

export const CHUNK_SIZE = 32;

/** One chunk's mesh, ready for the GPU. */
export interface Piece {
  key: string;
  lod: number;
  /** The chunk's least corner, from which positions count voxels. */
  origin: Vector;
  /** Made by the replica, and not by the daemon. */
  isNear: boolean;
  positions: Float32Array;
  /** Four to a vertex: x, y and z times 127, and a zero. */
  normals: Int8Array;
  /** Four to a vertex: the materials at its triangle's three corners, and which corner it is. */
  materials: Uint8Array;
  indices: Uint16Array | Uint32Array;
}

/** What the page wants to draw. */
export interface Plan {
  /** Where the detail is finest. */
  focus: Vector;
  radius: number;
  detail: number;
  method: "dc" | "nets" | "mc";
  /** A past revision, or null to follow the world. */
  at: number | null;
}

export interface Start {
  base: string;
  world: string;
  token: string;
  author: string;
}

export interface Report {
  progress: Progress;
  /** Of views and far meshes, once decompressed. */
  farBytes: number;
  /** The share of the far meshes in hand that have come. */
  loaded: number;
  /** A whole view has been shown. */
  hasLoaded: boolean;
  /** What is drawn is the newest plan at the newest revision. */
  isCurrent: boolean;
  /** Counts the plans that the worker has been given. */
  planCount: number;
  /** Why the far terrain last failed to load, until it does load. */
  failure: Problem | null;
}

/** The worker's methods. */
export interface Commands {
  start(start: Start): Promise<void>;
  plan(plan: Plan): void;
  /** Resolves to the revision, once the edit is durable. */
  edit(ops: Operation[]): Promise<number>;
  check(): void;
  hash(chunk: Vector): string | null;
}

export interface Request {
  id: number;
  command: keyof Commands;
  values: unknown[];
}

export type Notice =
  /** All of a swap belongs in one frame. */
  | { kind: "swap"; added: Piece[]; removed: string[] }
  | { kind: "materials"; materials: Material[] }
  | { kind: "report"; report: Report };

export type Reply = Notice | { kind: "answer"; id: number; result?: unknown; problem?: Problem };
