/** The replica of libkarst, with no I/O of its own. */

import { randomBytes } from "#platform";
import { Collisions, flagsOf, MAX_RAY_DISTANCE, readHit } from "./collisions.js";
import { KarstError } from "./error.js";
import { LAYERS, meshFlags, readLayoutChunk, readMesh, readStep } from "./meshes.js";
import presets from "./presets.js";
import { readPropNames, readProps } from "./props.js";
import { readReport } from "./report.js";
import type {
  AreaId,
  Box,
  Capsule,
  ChunkKey,
  Hit,
  Island,
  LayoutChunk,
  Material,
  Mesh,
  MeshOptions,
  Move,
  Moved,
  Operation,
  Overlap,
  Problem,
  Progress,
  Prop,
  QueryOptions,
  ReplicaEvent,
  Sweep,
  Vector,
  View,
  ViewOptions,
} from "./types.js";
import { Wasm } from "./wasm.js";

export interface ReplicaOptions {
  /** Names the player in the log. */
  author?: string;
  /** How many chunks are compared unasked at each of the daemon's heartbeats: 2 by default. */
  checksPerHeartbeat?: number;
  /** The module, where a bundler has moved karst.wasm from beside this file. */
  wasm?: URL | BufferSource | WebAssembly.Module;
}

/* In the order of karst.h. */
const EVENT_KINDS = [
  "changed",
  "dropped",
  "accepted",
  "refused",
  "mismatch",
  "materials",
  "step",
  "meshed",
  "ended",
] as const;

const DEFAULT_LIFETIME_MS = 2000;
const ID_SIZE = 16;
const HASH_TEXT_SIZE = 33;

function viewerNumber(viewer = 0): number {
  if (viewer === viewer >>> 0) return viewer;
  throw new KarstError({ status: 422, detail: "viewers are whole numbers, from 0" });
}

function listen<Listener>(listeners: Set<Listener>, listener: Listener): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/**
 * Part of a world, kept equal to the daemon's. Give it to a Connection, or carry its messages
 * yourself. Methods throw a KarstError for bad input. It is freed like any other object.
 */
export class Replica {
  private readonly eventListeners = new Set<(events: ReplicaEvent[]) => void>();
  private readonly workListeners = new Set<() => void>();
  private readonly areas = new Map<AreaId, number>();
  private nextArea = 0;
  private willAnnounce = false;
  private readonly timers = new Map<number, ReturnType<typeof setTimeout>>(); // by prediction

  private constructor(
    private readonly wasm: Wasm,
    private readonly self: number,
  ) {}

  static async create(options: ReplicaOptions = {}): Promise<Replica> {
    const wasm = await Wasm.load(options.wasm);
    const id = wasm.put(randomBytes(ID_SIZE));
    const self = wasm.call.karst_wasm_start(
      wasm.putText(options.author ?? ""),
      id,
      wasm.putValue(presets),
    );
    if (options.checksPerHeartbeat !== undefined)
      wasm.call.karst_replica_set_checks(self, options.checksPerHeartbeat);
    return new Replica(wasm, self);
  }

  /** Hears the events of every poll, even if there are none. Returns a function that stops it. */
  onEvents(listener: (events: ReplicaEvent[]) => void): () => void {
    return listen(this.eventListeners, listener);
  }

  /** Hears when an edit, a move or a check has left something to send or to poll for. */
  onWork(listener: () => void): () => void {
    return listen(this.workListeners, listener);
  }

  private announceWork(): void {
    for (const listener of this.workListeners) listener();
  }

  /** Once, after the caller's other calls. */
  private announceWorkSoon(): void {
    if (this.willAnnounce) return;
    this.willAnnounce = true;
    queueMicrotask(() => {
      this.willAnnounce = false;
      this.announceWork();
    });
  }

  /** Asks for the chunks that own any part of a box. Calling it every frame is cheap. */
  setBox(box: Box): void {
    const { wasm, self } = this;
    wasm.scope(() => {
      const [min, max] = this.putBox(box);
      wasm.checked((problem) => wasm.call.karst_replica_set_box(self, min, max, problem));
    });
    this.announceWork();
  }

  private putBox(box: Box): [min: number, max: number] {
    if (box?.min?.length !== 3 || box.max?.length !== 3)
      throw new KarstError({ status: 422, detail: "a box is {min: [x, y, z], max: [x, y, z]}" });
    const { min, max } = box;
    const at = this.wasm.putIntegers(
      [min[0], min[1], min[2], max[0], max[1], max[2]].map(Math.floor),
    );
    return [at, at + 3 * Int32Array.BYTES_PER_ELEMENT];
  }

  /**
   * Makes or moves one of many more boxes, such as one for each player of a game server. Chunks
   * that they share are held once. Call it for every player at every tick: all that have changed
   * go to the daemon in one message.
   */
  setArea(id: AreaId, box: Box): void {
    const { wasm, self } = this;
    const number = this.areas.get(id) ?? this.nextArea++ >>> 0;
    wasm.scope(() => {
      const [min, max] = this.putBox(box);
      wasm.checked((problem) => wasm.call.karst_replica_set_area(self, number, min, max, problem));
    });
    this.areas.set(id, number);
    this.announceWorkSoon();
  }

  /** Lets go of the chunks that only this area has. Does nothing if there is no such area. */
  removeArea(id: AreaId): void {
    const number = this.areas.get(id);
    if (number === undefined) return;
    this.areas.delete(id);
    this.wasm.call.karst_replica_remove_area(this.self, number);
    this.announceWorkSoon();
  }

  /** Whether there is such an area, and every chunk of it can be read. */
  isAreaReady(id: AreaId): boolean {
    const number = this.areas.get(id);
    return (
      number !== undefined && this.wasm.call.karst_replica_area_is_ready(this.self, number) !== 0
    );
  }

  /**
   * Places or moves the eye. "step" events then say which meshes to add and remove, out to the
   * radius. The chunks near the eye are held as those of a box are. Calling it every frame is cheap.
   */
  setView(view: View): void {
    if (view?.eye?.length !== 3)
      throw new KarstError({ status: 422, detail: "a view is {eye: [x, y, z], radius}" });
    const { wasm, self } = this;
    const { eye, radius, detail = 0 } = view;
    const viewer = viewerNumber(view.viewer);
    wasm.scope(() => {
      const at = wasm.put(Float64Array.from(eye));
      wasm.checked((problem) =>
        wasm.call.karst_replica_set_view(self, viewer, at, radius, detail, problem),
      );
    });
    this.announceWork();
  }

  /** Steps follow that remove what only this viewer saw. */
  removeView(viewer = 0): void {
    this.wasm.call.karst_replica_remove_view(this.self, viewerNumber(viewer));
    this.announceWork();
  }

  /** It is next settled once the coarse levels show `progress.rev` too. `settled()` calls this. */
  catchUpView(): void {
    this.wasm.call.karst_replica_catch_up_view(this.self);
    this.announceWork();
  }

  /** How the steps' meshes are made. After a change, one step replaces them all. */
  setViewOptions(options: ViewOptions): void {
    const { wasm, self } = this;
    const flags = meshFlags(options);
    wasm.scope(() =>
      wasm.checked((problem) => wasm.call.karst_replica_set_view_options(self, flags, problem)),
    );
    this.announceWork();
  }

  /**
   * Has polls mesh each held chunk whenever it arrives or changes, within their budget, and bring it
   * in a "meshed" event. Null stops that.
   */
  setMeshing(options: Pick<MeshOptions, "method" | "faceMaterials"> | null = {}): void {
    const { wasm, self } = this;
    const [isOn, flags] = options ? [1, meshFlags(options)] : [0, 0];
    wasm.scope(() =>
      wasm.checked((problem) => wasm.call.karst_replica_set_meshing(self, isOn, flags, problem)),
    );
    this.announceWork();
  }

  /**
   * Submits operations, to be logged all or none and exactly once. They show at once, unless they
   * need a chunk or an asset that is not here. Returns the number that the answer's event carries.
   * With `report`, that event also says how much of each material was removed and added.
   */
  edit(ops: Operation | readonly Operation[], options: { report?: boolean } = {}): number {
    return this.submit(ops, options.report ?? false, false);
  }

  private submit(
    ops: Operation | readonly Operation[],
    report: boolean,
    isUnsent: boolean,
  ): number {
    const { wasm, self } = this;
    const number = wasm.scope(() =>
      wasm.checked((problem) =>
        wasm.call.karst_wasm_edit(self, wasm.putValue(ops), +report, +isUnsent, problem),
      ),
    );
    this.announceWork();
    return number;
  }

  /**
   * Shows operations without sending them, for a game that asks its own server to make them. That
   * ends with no change on show when the very same operations arrive. They are taken back after
   * `lifetimeMs`, unless that is 0. Returns the number that the "ended" event carries.
   */
  predict(ops: Operation | readonly Operation[], lifetimeMs = DEFAULT_LIFETIME_MS): number {
    if (!(lifetimeMs >= 0 && lifetimeMs < 2 ** 31))
      throw new KarstError({ status: 422, detail: "a lifetime is 0 to 2^31 - 1 milliseconds" });
    const number = this.submit(ops, false, true);
    if (lifetimeMs)
      this.timers.set(
        number,
        setTimeout(() => this.endPrediction(number), lifetimeMs),
      );
    return number;
  }

  /**
   * For a server that logged something else: ends a prediction in the poll that reaches `rev`,
   * however long that takes, or by default in the next. False if it has ended already.
   */
  endPrediction(prediction: number, rev = 0): boolean {
    const { wasm, self } = this;
    const stands = wasm.call.karst_replica_end_prediction(self, BigInt(prediction), BigInt(rev));
    this.stopTimer(prediction);
    this.announceWork();
    return stands !== 0;
  }

  private stopTimer(prediction: number): void {
    clearTimeout(this.timers.get(prediction));
    this.timers.delete(prediction);
  }

  /** Catches up and compares every chunk with the daemon's, by the time it is next settled. */
  check(): void {
    this.wasm.call.karst_replica_check(this.self);
    this.announceWork();
  }

  /**
   * Works through what has been received, for about `budget` units: each is one chunk made or
   * meshed, or about half a millisecond of costlier work. 0 is no limit. Chunks that one operation
   * changes come together.
   */
  poll(budget = 0): ReplicaEvent[] {
    const count = this.wasm.call.karst_replica_poll(this.self, budget);
    const events = Array.from({ length: count }, (_, index) => this.readEvent(index));
    for (const listener of [...this.eventListeners]) listener(events);
    return events;
  }

  private readEvent(index: number): ReplicaEvent {
    const event = this.wasm.struct(this.wasm.call.karst_replica_event(this.self, index));
    const kind = EVENT_KINDS[event.i32() - 1];
    const [chunk, edit, rev] = [event.vector("i32"), event.u64(), event.u64()];
    const [problem, step, mesh, report] = [event.u32(), event.u32(), event.u32(), event.u32()];
    if (kind === "accepted")
      return report
        ? { kind, edit, rev, report: readReport(this.wasm, report) }
        : { kind, edit, rev };
    if (kind === "ended") {
      this.stopTimer(edit);
      return { kind, prediction: edit, rev };
    }
    if (kind === "refused") return { kind, edit, problem: this.wasm.problem(problem) };
    if (kind === "step") return { kind, ...readStep(this.wasm, step, this.propNames) };
    if (kind === "meshed") return { kind, chunk, mesh: readMesh(this.wasm, mesh) };
    return kind === "materials" ? { kind } : { kind, chunk };
  }

  get progress(): Progress {
    const { wasm } = this;
    const progress = wasm.struct(wasm.call.karst_replica_progress(this.self));
    return {
      rev: progress.u64(),
      bytesReceived: progress.u64(),
      bytesSent: progress.u64(),
      chunksChecked: progress.u64(),
      mismatches: progress.u64(),
      link: progress.linkState(),
      chunks: progress.u32(),
      chunksDue: progress.u32(),
      checksDue: progress.u32(),
      editsDue: progress.u32(),
      hasWork: progress.bool(),
      isSettled: progress.bool(),
      world: wasm.text(progress.u32()),
      problem: wasm.problemOrNull(progress.u32()),
      jobsDue: progress.u32(),
    };
  }

  /** By id, where 0 is air. Empty until the world has been joined. */
  get materials(): Material[] {
    const { wasm } = this;
    const materials: Material[] = [];
    for (let at; (at = wasm.call.karst_replica_material(this.self, materials.length));) {
      const material = wasm.struct(at);
      const [name, color, length] = [wasm.text(material.u32()), material.u32(), material.u32()];
      const tags = wasm.struct(material.u32());
      materials.push({
        name,
        color,
        tags: Array.from({ length }, () => wasm.text(tags.u32())),
        kind: LAYERS[material.i32()],
      });
    }
    return materials;
  }

  /** The kinds of props that the world has. Empty until it has been joined. */
  get propNames(): string[] {
    return readPropNames(this.wasm, this.self);
  }

  /** The props on a chunk that is held, predictions included. */
  props(chunk: Vector): Prop[] {
    const { wasm, self } = this;
    const at = wasm.scope(() =>
      wasm.checked((problem) =>
        wasm.call.karst_replica_props(self, wasm.putIntegers(chunk), problem),
      ),
    );
    return readProps(wasm, at, this.propNames);
  }

  /** The hash that the daemon gives for a chunk; null if the chunk is not held. */
  hash(chunk: Vector): string | null {
    const { wasm, self } = this;
    return wasm.scope(() => {
      const text = wasm.alloc(HASH_TEXT_SIZE);
      return wasm.call.karst_replica_hash(self, wasm.putIntegers(chunk), text)
        ? wasm.text(text)
        : null;
    });
  }

  /** The id of the material at a position; null if that is not in a chunk that is held. */
  sample(position: Vector): number | null {
    const { wasm, self } = this;
    const id = wasm.scope(() =>
      wasm.call.karst_replica_sample(self, wasm.put(Float64Array.from(position))),
    );
    return id < 0 ? null : id;
  }

  raycast(
    origin: Vector,
    direction: Vector,
    maxDistance = MAX_RAY_DISTANCE,
    options: QueryOptions = {},
  ): Hit {
    const { wasm, self } = this;
    return wasm.scope(() => {
      const [from, along] = [origin, direction].map((vector) =>
        wasm.put(Float64Array.from(vector)),
      );
      const at = wasm.checked((problem) =>
        wasm.call.karst_replica_raycast_with(
          self,
          from,
          along,
          maxDistance,
          flagsOf(options),
          problem,
        ),
      );
      return readHit(wasm, at);
    });
  }

  private get collisions(): Collisions {
    return new Collisions(this.wasm, this.self);
  }

  /** How far a capsule moves before it touches. "inside" if it overlaps a solid at the start. */
  sweep(sweep: Sweep): Hit {
    return this.collisions.sweep(sweep);
  }

  /** The push that frees a capsule. */
  overlap(capsule: Capsule): Overlap {
    return this.collisions.overlap(capsule);
  }

  /** The nearest point of the surface, up to 256 away. From "inside" it may be infinitely far. */
  nearest(position: Vector, maxDistance = 64, options: QueryOptions = {}): Hit {
    return this.collisions.nearest(position, maxDistance, options);
  }

  /** Moves an upright capsule along the ground, up steps, and sliding by walls. */
  move(move: Move): Moved {
    return this.collisions.move(move);
  }

  /** Those four keep the triangles that they make, in at most 64 MiB unless this is called. */
  setCollisionMemory(bytes: number): void {
    this.wasm.call.karst_replica_set_collision_memory(this.self, Math.min(bytes, 2 ** 31));
  }

  /** The id at each position, or -1 where no chunk is held. They may be one flat array. */
  samples(positions: ArrayLike<number> | readonly Vector[]): Int32Array {
    return this.collisions.samples(positions);
  }

  /** The ids of the samples in a box that is held, indexed [x][y][z]. */
  voxels(box: Box): Uint8Array {
    return this.collisions.voxels(box);
  }

  /** A chunk's mesh for a physics engine: welded, and simplified by about `error` voxels. */
  collider(chunk: Vector, { error = 0.05 }: { error?: number } = {}): Mesh {
    return this.collisions.collider(chunk, error);
  }

  /** The solids that nothing ties to the border of a box that is held. */
  islands(box: Box): Island[] {
    return this.collisions.islands(box);
  }

  /** The closed surface of one island alone. Ask before it is removed. */
  islandMesh(island: Pick<Island, "bounds" | "sample">): Mesh {
    return this.collisions.islandMesh(island);
  }

  /** The chunks that a mesh with these seams needs, and that the replica does not hold. */
  seamNeeds(chunk: Vector, seams: number): ChunkKey[] {
    const { wasm, self } = this;
    return wasm.scope(() => {
      const [index, count] = [wasm.putIntegers(chunk), wasm.alloc(4)];
      const keys = wasm.struct(
        wasm.checked((problem) =>
          wasm.call.karst_replica_seam_needs(self, index, BigInt(seams), count, problem),
        ),
      );
      return Array.from({ length: wasm.struct(count).u32() }, () => ({
        chunk: keys.vector("i32"),
        lod: keys.i32(),
      }));
    });
  }

  /** Meshes a chunk that is held, or with `lod` one of the layout, exactly as the daemon would. */
  mesh(chunk: Vector, options: MeshOptions = {}): Mesh {
    const { wasm, self } = this;
    const [flags, seams] = [meshFlags(options), BigInt(options.seams ?? 0)];
    const at = wasm.scope(() => {
      for (const { chunk: near, lod, volume } of options.neighbours ?? []) {
        const key = wasm.putIntegers([...near, lod]);
        wasm.checked((problem) =>
          wasm.call.karst_replica_lend(self, key, wasm.put(volume), volume.length, problem),
        );
      }
      const index = wasm.putIntegers(chunk);
      return wasm.checked((problem) =>
        options.lod === undefined
          ? wasm.call.karst_replica_mesh(self, index, flags, seams, problem)
          : wasm.call.karst_replica_layout_mesh(self, index, options.lod, flags, seams, problem),
      );
    });
    return readMesh(wasm, at);
  }

  /** The chunks that the steps so far have drawn, nearest first, as GET view lists them. */
  layout(): LayoutChunk[] {
    const { wasm, self } = this;
    const chunks: LayoutChunk[] = [];
    for (let at; (at = wasm.call.karst_replica_layout(self, chunks.length));)
      chunks.push(readLayoutChunk(wasm, at));
    return chunks;
  }

  /** For your own transport: a link to the daemon's sync route has opened. */
  linkOpened(): void {
    this.wasm.call.karst_replica_link_opened(this.self);
  }

  /** For your own transport: that link has ended. */
  linkClosed(why?: Problem): void {
    const { wasm, self } = this;
    wasm.scope(() => wasm.call.karst_replica_link_closed(self, why ? wasm.putProblem(why) : 0));
  }

  /** For your own transport: takes a message from the daemon. False means close the link. */
  receive(message: Uint8Array): boolean {
    const { wasm, self } = this;
    return wasm.scope(
      () => wasm.call.karst_replica_receive(self, wasm.put(message), message.length) !== 0,
    );
  }

  /** For your own transport: takes the messages that are waiting to go to the daemon. */
  outgoing(): Uint8Array[] {
    const { wasm, self } = this;
    return wasm.messages((size) => wasm.call.karst_replica_outgoing(self, size));
  }
}
