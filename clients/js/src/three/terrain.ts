/** A Karst world as an object in a three.js scene. */

import * as three from "three";
import { KarstError, problemOf } from "../error.js";
import { wasmUrl, workerUrl } from "../files.js";
import type { DaemonAddress } from "../socket.js";
import type { Material, Operation, Problem, QueryOptions, Vector } from "../types.js";
import {
  type MeshSource,
  type Notice,
  type PiecePlace,
  REPLICA_CALLS,
  type ReplicaCalls,
  type TerrainStatus,
  type TerrainView,
} from "../worker/messages.js";
import { Link } from "./link.js";
import { TerrainMaterial } from "./material.js";
import { Pieces, type TerrainHit, type TerrainMesh } from "./pieces.js";
import { type PropModel, Props } from "./props.js";
import { Surface } from "./surface.js";

export interface TerrainOptions extends DaemonAddress, Partial<TerrainView> {
  /** Names the player in the log. */
  author?: string;
  /** Gives each new mesh its material, in place of `layerMaterials`. */
  material?: (place: PiecePlace) => three.Material;
  /** The game's own models for props, by name. Other names get default ones. */
  models?: Record<string, PropModel>;
  /** Where karst-worker.js and karst.wasm are served, if not beside this code. */
  worker?: string | URL;
  wasm?: string | URL;
}

export interface TerrainEventMap extends three.Object3DEventMap {
  /** The picture has changed: for a page that draws only then. */
  change: object;
  /** `materials` have arrived, or there are more. */
  materials: object;
  /** `status` is new. At most ten a second. */
  status: { status: TerrainStatus };
  /** Nothing more will be shown, or not until the view is set otherwise. */
  error: { error: KarstError };
}

/** The replica is in the worker, so each method gives a promise. */
export type RemoteReplica = {
  [Name in keyof ReplicaCalls]: (
    ...values: Parameters<ReplicaCalls[Name]>
  ) => Promise<ReturnType<ReplicaCalls[Name]>>;
};

const DEFAULT_VIEW: TerrainView = {
  radius: 2048,
  detail: 2,
  method: "dc",
  meshes: "replica",
  at: null,
};
const UNAVAILABLE = 503;

function lastingProblem({ progress, problem }: TerrainStatus): Problem | null {
  if (progress.link === "refused") return progress.problem;
  return problem?.status === UNAVAILABLE ? null : problem;
}

/**
 * Live, editable terrain out to the horizon. Add it to a scene, and call `update` each frame. One
 * of its own units is a voxel; move, turn or scale it like any other object.
 */
export class Terrain extends three.Object3D<TerrainEventMap> {
  /** The textures that the default materials use, for shaders of your own. */
  readonly surface = new Surface();
  /** The default materials, which take the scene's lights, shadows and fog. */
  readonly layerMaterials = {
    solid: new TerrainMaterial(this, "solid"),
    clear: new TerrainMaterial(this, "clear"),
    liquid: new TerrainMaterial(this, "liquid"),
  };
  /** The trees, rocks and grass that stand on it. */
  readonly props = new Props(() => this.dispatchEvent({ type: "change" }));
  /** Queries near the eye, on the terrain's own samples and in voxels. */
  readonly replica: RemoteReplica;

  /** The world's, by id, where 0 is air. */
  materials: Material[] = [];
  /** Null until the worker has started. */
  status: TerrainStatus | null = null;

  private readonly link: Link;
  private readonly pieces: Record<MeshSource, Pieces>;
  private shown?: Pieces;
  private readonly view = { ...DEFAULT_VIEW };
  private eye?: Vector;
  private sentPlan = "";
  private planCount = 0;
  private reported?: string;

  constructor(options: TerrainOptions) {
    super();
    const dress = (mesh: TerrainMesh): void => {
      mesh.material = options.material?.(mesh.userData) ?? this.layerMaterials[mesh.userData.layer];
      mesh.castShadow = this.castShadow && mesh.userData.layer === "solid";
      mesh.receiveShadow = this.receiveShadow;
    };
    this.pieces = { replica: new Pieces(dress), daemon: new Pieces(dress) };
    this.add(this.props);
    for (const [name, model] of Object.entries(options.models ?? {}))
      this.props.setModel(name, model);
    this.setView(options);

    const locate = (url: string | URL): URL => new URL(url, location.href);
    const crash = (error: KarstError): void => {
      this.link.close(error);
      this.report(error);
    };
    this.link = new Link(locate(options.worker ?? workerUrl()), this.hear.bind(this), crash);
    const { world, token, author } = options;
    const [url, wasm] = [locate(options.url).href, locate(options.wasm ?? wasmUrl()).href];
    this.link.call("start", { url, world, token, author, wasm }).catch(crash);
    const calls = REPLICA_CALLS.map((name) => [
      name,
      (...values: unknown[]) => this.link.call("ask", name, values),
    ]);
    this.replica = Object.fromEntries(calls);
  }

  /** What is drawn just now. */
  get meshes(): readonly TerrainMesh[] {
    return this.shown?.meshes ?? [];
  }

  /** Has the finest detail follow an object such as the camera, or a point of the scene. */
  update(eye: three.Object3D | three.Vector3): void {
    const point = "isObject3D" in eye ? eye.getWorldPosition(new three.Vector3()) : eye.clone();
    this.eye = this.worldToLocal(point).round().toArray();
    this.sendPlan();
  }

  /** Changes the settings that are given. What is on screen stays until it can be replaced. */
  setView(view: Partial<TerrainView>): void {
    for (const name of Object.keys(DEFAULT_VIEW) as (keyof TerrainView)[])
      if (view[name] !== undefined) Object.assign(this.view, { [name]: view[name] });
    this.sendPlan();
  }

  /**
   * Resolves to the revision of the last operation, once that is durable. With the replica's meshes
   * an edit near the eye shows at once, and is taken back if it is refused.
   */
  edit(ops: Operation | readonly Operation[]): Promise<number> {
    return this.link.call("edit", ops);
  }

  /** Resolves once the view that `update` last asked for is on screen, with every edit that is due. */
  settled(): Promise<void> {
    return this.link.call("settled");
  }

  /** Where a ray in the scene first meets the ground that is drawn, at any distance. */
  pick(ray: three.Ray, { liquids = false }: QueryOptions = {}): TerrainHit | null {
    return this.shown?.pick(ray, liquids) ?? null;
  }

  /** The same, under the pointer of an event on the canvas. */
  pickAt(event: MouseEvent, camera: three.Camera, options?: QueryOptions): TerrainHit | null {
    const { left, top, width, height } = (event.target as Element).getBoundingClientRect();
    const [x, y] = [(event.clientX - left) / width, (event.clientY - top) / height];
    const caster = new three.Raycaster();
    caster.setFromCamera(new three.Vector2(2 * x - 1, 1 - 2 * y), camera);
    return this.pick(caster.ray, options);
  }

  /** Ends the worker and its link, and frees the GPU's memory. Unanswered edits may be lost. */
  dispose(): void {
    this.reported = "the terrain was disposed of";
    this.link.close(new KarstError({ status: UNAVAILABLE, detail: this.reported }));
    for (const pieces of Object.values(this.pieces)) pieces.removeAll();
    for (const material of Object.values(this.layerMaterials)) material.dispose();
    this.props.discard();
    this.surface.dispose();
    this.removeFromParent();
  }

  private sendPlan(): void {
    if (!this.eye) return;
    const plan = { ...this.view, eye: this.eye };
    const text = JSON.stringify(plan);
    if (text === this.sentPlan) return;
    this.sentPlan = text;
    this.planCount++;
    if (this.status) this.status = { ...this.status, isSettled: false };
    this.link.call("plan", plan).catch(() => {}); // the link has ended, and has said why
  }

  private hear(notice: Notice): void {
    if (notice.kind === "status") {
      const isSettled = notice.status.isSettled && notice.planCount === this.planCount;
      const status = (this.status = { ...notice.status, isSettled });
      this.dispatchEvent({ type: "status", status });
      this.report(lastingProblem(status));
      return;
    }
    if (notice.kind === "steps") {
      for (const step of notice.steps) this.pieces[step.source].take(step);
      this.props.take(notice.steps, notice.shown);
      this.show(notice.shown ? this.pieces[notice.shown] : undefined);
    } else if (notice.kind === "patterns") {
      this.surface.setPatterns(notice.texels);
    } else {
      this.materials = notice.materials;
      this.surface.setPalette(notice.palette);
      this.dispatchEvent({ type: "materials" });
    }
    this.dispatchEvent({ type: "change" });
  }

  private show(pieces?: Pieces): void {
    if (pieces === this.shown) return;
    this.shown?.removeFromParent();
    this.shown = pieces;
    if (pieces) this.add(pieces);
  }

  /** Once for each problem. An empty canvas explains nothing, so one that nobody hears is logged. */
  private report(problem: Problem | null): void {
    if (problem?.detail === this.reported) return;
    this.reported = problem?.detail;
    if (!problem) return;
    const error = new KarstError(problemOf(problem));
    const listeners = (this as { _listeners?: Record<string, unknown[]> })._listeners;
    if (!listeners?.error?.length) console.error(error);
    this.dispatchEvent({ type: "error", error });
  }
}
