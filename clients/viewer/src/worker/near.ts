/** The near terrain: which chunks the replica holds, which of them it may draw, and their meshes. */

import type { Box, Replica, ReplicaEvent, Vector } from "karst";
import { CHUNK_SIZE, type Piece, type Plan } from "../messages.js";
import { keyOf, pieceOf } from "./piece.js";

/** How many chunks the replica holds to each side of the one at the focus. */
const REACH: Vector = [4, 3, 4];

const STEPS = [-1, 0, 1];
const NEIGHBOURHOOD = STEPS.flatMap((x) => STEPS.flatMap((y) => STEPS.map((z) => [x, y, z])));

function mapAxes(value: (axis: number) => number): Vector {
  return [value(0), value(1), value(2)];
}

function neighbourhoodOf(chunk: Vector): Vector[] {
  return NEIGHBOURHOOD.map((offset) => mapAxes((axis) => chunk[axis] + offset[axis]));
}

function distanceTo(point: Vector, chunk: Vector, width: number): number {
  const gaps = mapAxes((axis) => {
    const below = chunk[axis] * width - point[axis];
    return Math.max(0, below, -below - width);
  });
  return Math.hypot(...gaps);
}

/** Whether GET view has this place at level 0, with a voxel to spare for rounding. */
function isFinest(chunk: Vector, { focus, detail, method }: Plan): boolean {
  const width = 2 * CHUNK_SIZE;
  const parent = mapAxes((axis) => Math.floor(chunk[axis] / 2));
  return method === "mc" || distanceTo(focus, parent, width) < detail * width - 1;
}

export function boxFor({ focus, radius }: Plan): Box {
  const corner = (sign: number): Vector =>
    mapAxes((axis) => {
      const reach = Math.min(REACH[axis], Math.ceil(radius / CHUNK_SIZE) + 1);
      return (Math.floor(focus[axis] / CHUNK_SIZE) + sign * reach + 0.5) * CHUNK_SIZE;
    });
  return { min: corner(-1), max: corner(1) };
}

interface Held {
  chunk: Vector;
  /** Until the chunk changes. */
  meshed?: { method: Plan["method"]; piece: Piece | null };
}

export class NearTerrain {
  private readonly held = new Map<string, Held>();
  private readonly changed = new Set<string>();

  constructor(private readonly replica: Replica) {}

  /** After a revert, the chunks that it changes come one by one, and do not meet until all have. */
  get isMending(): boolean {
    const { chunks, chunksDue } = this.replica.progress;
    return chunksDue > Math.max(0, chunks - this.held.size);
  }

  /** Takes a poll's events. Returns the keys of the chunks that have changed, once they meet. */
  absorb(events: ReplicaEvent[]): string[] {
    for (const event of events) {
      if (event.kind === "dropped") this.held.delete(keyOf(event.chunk));
      if (event.kind !== "changed") continue;
      const key = keyOf(event.chunk);
      if (this.held.has(key)) this.changed.add(key);
      this.held.set(key, { chunk: event.chunk });
    }
    if (this.isMending) return [];
    const changed = [...this.changed];
    this.changed.clear();
    return changed;
  }

  /** Whether any change that crosses from this chunk to a neighbour would be noticed. */
  isSurrounded(key: string): boolean {
    const held = this.held.get(key);
    return !!held && neighbourhoodOf(held.chunk).every((beside) => this.held.has(keyOf(beside)));
  }

  /** The chunks to draw from the replica. None has a seam, so its plain mesh meets the daemon's. */
  select(plan: Plan): Set<string> {
    const keys = new Set<string>();
    for (const [key, { chunk }] of this.held) {
      const isDrawn =
        distanceTo(plan.focus, chunk, CHUNK_SIZE) <= plan.radius &&
        this.isSurrounded(key) &&
        neighbourhoodOf(chunk).every((beside) => isFinest(beside, plan));
      if (isDrawn) keys.add(key);
    }
    return keys;
  }

  /** Of a chunk that is held; null if it has no surface. */
  piece(key: string, method: Plan["method"]): Piece | null {
    const held = this.held.get(key)!;
    if (held.meshed?.method !== method) {
      const mesh = this.replica.mesh(held.chunk, { method });
      held.meshed = {
        method,
        piece: mesh.indices.length ? pieceOf(held.chunk, 0, mesh, true) : null,
      };
    }
    return held.meshed.piece;
  }
}
