/** Shapes against a replica's terrain, and reads of many samples: the calls behind Replica's. */

import { KarstError } from "./error.js";
import { readMesh } from "./meshes.js";
import type {
  Box,
  Capsule,
  Hit,
  Island,
  Mesh,
  Move,
  Moved,
  Overlap,
  QueryOptions,
  Sweep,
  Vector,
} from "./types.js";
import type { Wasm } from "./wasm.js";

/* In the order of karst.h. */
const HIT_KINDS = ["none", "surface", "inside", "unknown"] as const;
const OVERLAP_KINDS = ["none", "surface", "buried", "unknown"] as const;

export const MAX_RAY_DISTANCE = 32_000_000; // more than the world's diagonal
const BODY_SIZE = 40;
const ISLAND_SIZE = 56;

function invalid(detail: string): KarstError {
  return new KarstError({ status: 422, detail });
}

export function flagsOf(options: QueryOptions): number {
  return options.liquids ? 1 : 0;
}

export function readHit(wasm: Wasm, at: number): Hit {
  const hit = wasm.struct(at);
  return {
    kind: HIT_KINDS[hit.i32()],
    material: hit.i32(),
    distance: hit.f64(),
    position: hit.vector("f64"),
    normal: hit.vector("f64"),
  };
}

/** Each method is as Replica's of the same name. */
export class Collisions {
  constructor(
    private readonly wasm: Wasm,
    private readonly self: number,
  ) {}

  /** Calls karst_replica_NAME(), whose last argument is a problem. */
  private call(name: string, values: () => number[]): number {
    const { wasm } = this;
    return wasm.scope(() =>
      wasm.checked((problem) =>
        wasm.call[`karst_replica_${name}`](this.self, ...values(), problem),
      ),
    );
  }

  private point(name: string, point: Vector): number {
    if (point?.length !== 3) throw invalid(`${name} must be [x, y, z]`);
    return this.wasm.put(Float64Array.from(point));
  }

  private capsule({ from, to, radius }: Capsule): number[] {
    return [this.point("from", from), to ? this.point("to", to) : 0, radius];
  }

  private corners(box: Box): [min: number[], max: number[]] {
    if (box?.min?.length !== 3 || box.max?.length !== 3)
      throw invalid("a box is {min: [x, y, z], max: [x, y, z]}");
    return [Array.from(box.min, Math.ceil), Array.from(box.max, Math.floor)];
  }

  sweep(sweep: Sweep): Hit {
    const at = this.call("sweep", () => [
      ...this.capsule(sweep),
      this.point("direction", sweep.direction),
      sweep.maxDistance ?? MAX_RAY_DISTANCE,
      flagsOf(sweep),
    ]);
    return readHit(this.wasm, at);
  }

  overlap(capsule: Capsule): Overlap {
    const at = this.call("overlap", () => [...this.capsule(capsule), flagsOf(capsule)]);
    const { kind, distance, normal, material } = readHit(this.wasm, at);
    return { kind: OVERLAP_KINDS[HIT_KINDS.indexOf(kind)], depth: distance, normal, material };
  }

  nearest(position: Vector, maxDistance: number, options: QueryOptions): Hit {
    const values = (): number[] => [
      this.point("position", position),
      maxDistance,
      flagsOf(options),
    ];
    return readHit(this.wasm, this.call("nearest", values));
  }

  move(move: Move): Moved {
    const { radius, height, stepHeight = 0, maxSlope = 45 } = move;
    const body = new ArrayBuffer(BODY_SIZE);
    new Float64Array(body).set([radius, height, stepHeight, maxSlope]);
    new Uint32Array(body)[8] = flagsOf(move);
    const moved = this.wasm.struct(
      this.call("move", () => [
        this.wasm.put(new Uint8Array(body)),
        this.point("position", move.position),
        this.point("motion", move.motion),
      ]),
    );
    return {
      position: moved.vector("f64"),
      groundNormal: moved.vector("f64"),
      groundMaterial: moved.i32(),
      onGround: moved.bool(),
      hitWall: moved.bool(),
      hitCeiling: moved.bool(),
      isBuried: moved.bool(),
      isUnknown: moved.bool(),
    };
  }

  samples(positions: ArrayLike<number> | readonly Vector[]): Int32Array {
    const isFlat = typeof positions[0] === "number";
    const flat = Float64Array.from(
      isFlat ? (positions as ArrayLike<number>) : Array.from(positions as Vector[]).flat(),
    );
    const count = isFlat ? Math.floor(flat.length / 3) : positions.length;
    if (flat.length !== 3 * count) throw invalid("each position is three numbers");
    const { wasm, self } = this;
    return wasm.scope(() => {
      const size = count * Int32Array.BYTES_PER_ELEMENT;
      const [points, ids] = [wasm.put(flat), wasm.alloc(size)];
      wasm.checked((problem) => wasm.call.karst_replica_samples(self, points, count, ids, problem));
      return new Int32Array(wasm.copy(ids, size));
    });
  }

  voxels(box: Box): Uint8Array {
    const [min, max] = this.corners(box);
    const at = this.call("voxels", () => [min, max].map((end) => this.wasm.putIntegers(end)));
    const count = max.reduce((product, end, axis) => product * (end - min[axis] + 1), 1);
    return new Uint8Array(this.wasm.copy(at, count));
  }

  collider(chunk: Vector, error: number): Mesh {
    const at = this.call("collider", () => [this.wasm.putIntegers(chunk), error]);
    return readMesh(this.wasm, at);
  }

  islands(box: Box): Island[] {
    const { wasm, self } = this;
    return wasm.scope(() => {
      const [min, max] = this.corners(box).map((end) => wasm.putIntegers(end));
      const count = wasm.alloc(4);
      const first = wasm.checked((problem) =>
        wasm.call.karst_replica_islands(self, min, max, count, problem),
      );
      return Array.from({ length: wasm.struct(count).u32() }, (_, index) =>
        this.readIsland(first + index * ISLAND_SIZE),
      );
    });
  }

  private readIsland(at: number): Island {
    const island = this.wasm.struct(at);
    const [min, max, sample] = [island.vector("i32"), island.vector("i32"), island.vector("i32")];
    const around = { min: min.map((end) => end - 1), max: max.map((end) => end + 1) };
    return {
      bounds: { min, max },
      sample,
      samples: island.u32(),
      material: island.i32(),
      volume: island.f64(),
      remove: { op: "remove_islands", bounds: around, sample },
    };
  }

  islandMesh({ bounds, sample }: Pick<Island, "bounds" | "sample">): Mesh {
    const members = [...this.corners(bounds).flat(), ...sample];
    const at = this.call("island_mesh", () => [this.wasm.putIntegers(members)]);
    return readMesh(this.wasm, at);
  }
}
