/** A view of the daemon's meshes: subscribes to their changes, and turns each set into a step. */

import { problemOf } from "../error.js";
import type { Replica } from "../replica.js";
import type { Problem, StepProps } from "../types.js";
import type { ChunkPlace, MeshApi, ViewChanges } from "./mesh-api.js";
import type { Piece, Plan, Step } from "./messages.js";
import { layersOf, pieceOf } from "./piece.js";

const MOVE_DISTANCE = 16; // an eye that stays this near keeps its subscription
const RETRY_MS = 1500;
const FIRST_PIECES = 32;
const PASSING_STATUSES = [429, 503];
const SETTINGS = ["radius", "detail", "method", "at"] as const;

const keyOf = ({ x, y, z, lod }: ChunkPlace): string => `${x},${y},${z}@${lod}`;

/** What is drawn of one chunk. It has one list of props, or none. */
interface Content {
  pieces: Piece[];
  props: StepProps[];
}

export class DaemonView {
  /** A whole view has been sent. */
  hasLoaded = false;
  /** The share of the meshes in hand that have come. */
  loaded = 0;
  /** Why it last failed, until it succeeds. */
  problem: Problem | null = null;

  /** The ids of each chunk's pieces, and of its props. */
  private readonly held = new Map<string, { pieces: number[]; props: number[] }>();
  private cursor?: string;
  private lastId = 0;

  private plan?: Plan;
  private attempt?: AbortController;
  private retryTimer?: ReturnType<typeof setTimeout>;
  private isBusy = false;
  private isStale = false;

  /** `onChange` also hears, with no steps, when one of the members above may have changed. */
  constructor(
    private readonly api: MeshApi,
    private readonly world: Pick<Replica, "materials" | "propNames">,
    private readonly onChange: (steps: Step[]) => void,
  ) {}

  get isCurrent(): boolean {
    return this.hasLoaded && !this.isBusy && !this.isStale && !this.problem;
  }

  follow(plan: Plan): void {
    const old = this.plan;
    if (!old || SETTINGS.some((name) => !Object.is(old[name], plan[name]))) {
      this.plan = plan;
      void this.subscribe(plan);
    } else if (Math.hypot(...plan.eye.map((at, axis) => at - old.eye[axis])) >= MOVE_DISTANCE) {
      this.plan = plan;
      this.refresh();
    }
  }

  /** Subscribes anew. A load is seen through first, or in flight none would ever finish. */
  refresh(): void {
    if (this.isBusy) this.isStale = true;
    else if (this.plan) void this.subscribe(this.plan);
  }

  /** What has been sent stays. */
  stop(): void {
    this.attempt?.abort();
    clearTimeout(this.retryTimer);
    this.plan = undefined;
    this.isBusy = this.isStale = false;
  }

  /** After stop(): the steps that remove all that has been sent. */
  clear(): Step[] {
    this.cursor = undefined;
    this.hasLoaded = false;
    return this.held.size > 0 ? [this.replace([...this.held.keys()], new Map())] : [];
  }

  private async subscribe(plan: Plan): Promise<void> {
    this.stop();
    const { signal } = (this.attempt = new AbortController());
    this.plan = plan;
    this.problem = null;
    this.isBusy = true;
    try {
      for await (const changes of this.api.changes(plan, this.cursor, signal)) {
        signal.throwIfAborted();
        this.isBusy = true;
        const step = await this.load(changes, plan, signal);
        signal.throwIfAborted();
        this.cursor = changes.cursor;
        this.hasLoaded = true;
        this.isBusy = false;
        this.onChange([step()]);
        if (this.isStale) break;
      }
      if (!signal.aborted && (plan.at === null || this.isStale)) this.refresh();
    } catch (error) {
      if (signal.aborted) return;
      this.problem = problemOf(error);
      this.isBusy = false;
      if (PASSING_STATUSES.includes(this.problem.status))
        this.retryTimer = setTimeout(() => this.refresh(), RETRY_MS);
      this.onChange([]);
    }
  }

  /**
   * Fetches meshes and props, and gives what makes the step. The very first view replaces nothing, so it
   * is sent as it comes, in parts that grow: a slow machine should load, and not redraw.
   */
  private async load(changes: ViewChanges, plan: Plan, signal: AbortSignal): Promise<() => Step> {
    const isFirst = this.held.size === 0 && changes.reset;
    const dropped = changes.reset ? [...this.held.keys()] : changes.removed.map(keyOf);
    const { materials, propNames } = this.world;
    const asked = propNames.length > 0 ? this.api.props(changes, signal) : [];
    const comingProps = new Map(asked.map((props, n) => [keyOf(changes.changed[n]), props]));
    const fetched = new Map<string, Content>();
    let count = 0;
    for await (const [place, mesh] of this.api.meshes(changes, plan.method, signal)) {
      const props = await comingProps.get(keyOf(place));
      signal.throwIfAborted();
      const { x, y, z, lod } = place;
      const pieces = (mesh ? layersOf(mesh, materials) : []).map(([layer, part]) =>
        pieceOf({ id: ++this.lastId, chunk: [x, y, z], lod, layer }, part),
      );
      fetched.set(keyOf(place), {
        pieces,
        props: props?.length ? [{ id: ++this.lastId, chunk: [x, y, z], lod, props }] : [],
      });
      this.loaded = ++count / changes.changed.length;
      const isDue = isFirst && fetched.size >= Math.max(FIRST_PIECES, count / 2);
      if (isDue) this.cursor = undefined;
      this.onChange(isDue ? [this.replace([], fetched)] : []);
    }
    this.loaded = 1;
    return () => this.replace(dropped, fetched);
  }

  /** Empties `fetched`. */
  private replace(dropped: string[], fetched: Map<string, Content>): Step {
    const step: Step = {
      source: "daemon",
      removed: [],
      added: [],
      removedProps: [],
      addedProps: [],
    };
    for (const key of [...dropped, ...fetched.keys()]) {
      step.removed.push(...(this.held.get(key)?.pieces ?? []));
      step.removedProps.push(...(this.held.get(key)?.props ?? []));
      this.held.delete(key);
    }
    for (const [key, { pieces, props }] of fetched) {
      step.added.push(...pieces);
      step.addedProps.push(...props);
      if (pieces.length + props.length > 0)
        this.held.set(key, {
          pieces: pieces.map(({ id }) => id),
          props: props.map(({ id }) => id),
        });
    }
    fetched.clear();
    return step;
  }
}
