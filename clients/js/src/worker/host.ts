/**
 * The worker's side of a Terrain: it gives the page's plan to the replica's view or to the daemon's,
 * and passes their steps on. One source stays on screen until the other has something to show.
 */

import type { Connection } from "../connection.js";
import { KarstError, problemOf } from "../error.js";
import type { Replica } from "../replica.js";
import type { Operation, Problem, ReplicaEvent } from "../types.js";
import { DaemonView } from "./daemon-view.js";
import type { MeshApi } from "./mesh-api.js";
import type {
  Commands,
  MeshSource,
  Notice,
  Plan,
  ReplicaCalls,
  Step,
  TerrainStatus,
} from "./messages.js";
import { makePalette } from "../patterns.js";
import { pieceOf } from "./piece.js";

const REPORT_MS = 100;
const UNAVAILABLE = 503;

function sourceFor({ meshes, at, method }: Plan): MeshSource {
  return at !== null || method === "mc" ? "daemon" : meshes;
}

export class TerrainHost implements Omit<Commands, "start"> {
  private readonly daemonView: DaemonView;
  private readonly waiters = new Set<() => void>();

  private wanted?: Plan;
  private planCount = 0;
  private refusal: Problem | null = null;
  private shown: MeshSource | null = null;
  private hasJoined = false;
  private hasView = false;
  private hasSteps = false;
  private wasUp = false;
  private mostDue = 1;
  private reportTimer?: ReturnType<typeof setTimeout>;

  constructor(
    private readonly replica: Replica,
    private readonly connection: Pick<Connection, "submit" | "wireBytes">,
    private readonly api: MeshApi,
    private readonly notify: (notice: Notice) => void,
  ) {
    api.onBytes = () => this.afterChange();
    this.daemonView = new DaemonView(api, replica, this.send.bind(this));
    replica.onEvents((events) => this.afterPoll(events));
    this.afterChange();
  }

  plan(plan: Plan): void {
    this.wanted = plan;
    this.planCount++;
    this.refusal = null;
    try {
      this.steerReplica(plan);
    } catch (error) {
      this.refusal = problemOf(error);
    }
    this.steerDaemon();
    this.send([]);
  }

  /** The replica takes no edit before it knows the world's materials. */
  async edit(ops: Operation | readonly Operation[]): Promise<number> {
    await this.until(() => this.hasJoined);
    return this.connection.submit(ops);
  }

  /** A quiet stream may or may not be up to date, whereas a new one says so at once. */
  async settled(): Promise<void> {
    this.daemonView.refresh();
    this.replica.catchUpView();
    await this.until(() => {
      const { isSettled, problem } = this.status;
      if (problem && problem.status !== UNAVAILABLE) throw new KarstError(problem);
      return isSettled;
    });
    this.report();
  }

  ask(method: keyof ReplicaCalls, values: unknown[]): unknown {
    return Reflect.apply(this.replica[method], this.replica, values);
  }

  close(): void {
    this.daemonView.stop();
    clearTimeout(this.reportTimer);
  }

  /** While the past is shown the replica keeps its view, so that the present comes back at once. */
  private steerReplica({ eye, radius, detail, method, meshes }: Plan): void {
    if (meshes !== "replica" && meshes !== "daemon")
      throw new KarstError({ status: 422, detail: 'meshes is "replica" or "daemon"' });
    if (meshes === "daemon" || method === "mc") return;
    this.replica.setViewOptions({ method });
    this.replica.setView({ eye, radius, detail });
    this.hasView = true;
  }

  private steerDaemon(): void {
    const { wanted, daemonView } = this;
    const { link } = this.replica.progress;
    if (wanted && sourceFor(wanted) === "daemon" && this.hasJoined && link !== "refused")
      daemonView.follow(wanted);
    else daemonView.stop();
  }

  private afterPoll(events: ReplicaEvent[]): void {
    const steps: Step[] = [];
    for (const event of events) {
      if (event.kind === "materials") {
        const { materials } = this.replica;
        this.hasJoined = true;
        this.notify({ kind: "materials", materials, palette: makePalette(materials) });
      } else if (event.kind === "step") {
        const added = event.added.map(({ mesh, ...place }) => pieceOf(place, mesh));
        const { removed, removedProps, addedProps } = event;
        steps.push({ source: "replica", removed, added, removedProps, addedProps });
        this.hasSteps ||= this.hasView && added.length > 0;
      }
    }
    const isUp = this.replica.progress.link === "up";
    if (isUp && !this.wasUp) this.daemonView.refresh(); // its stream may have died unnoticed
    this.wasUp = isUp;
    this.steerDaemon();
    this.send(steps);
  }

  private isReady(source: MeshSource): boolean {
    if (source === "daemon") return this.daemonView.hasLoaded || this.shown === null;
    return this.hasView && (this.hasSteps || this.replica.progress.isSettled);
  }

  /** Also changes sources if the time has come, and lets go of one that is not needed any more. */
  private send(steps: Step[]): void {
    const { wanted, shown: before } = this;
    if (wanted && this.isReady(sourceFor(wanted))) this.shown = sourceFor(wanted);
    if (wanted && this.shown === sourceFor(wanted)) {
      if (this.shown === "replica") steps.push(...this.daemonView.clear());
      else if (this.hasView && (wanted.meshes === "daemon" || wanted.method === "mc")) {
        this.hasView = this.hasSteps = false;
        this.replica.removeView();
      }
    }
    if (steps.length > 0 || this.shown !== before)
      this.notify({ kind: "steps", steps, shown: this.shown });
    this.afterChange();
  }

  private get status(): TerrainStatus {
    const { wanted, shown, daemonView } = this;
    const { progress } = this.replica;
    const isDaemons = !!wanted && sourceFor(wanted) === "daemon";
    const problem = this.refusal ?? (isDaemons ? daemonView.problem : null);
    const isShown = !!wanted && shown === sourceFor(wanted) && (!isDaemons || daemonView.isCurrent);
    this.mostDue = progress.isSettled ? 1 : Math.max(this.mostDue, progress.chunksDue);
    return {
      progress,
      meshes: shown,
      loaded: isDaemons ? daemonView.loaded : shown ? 1 - progress.chunksDue / this.mostDue : 0,
      isSettled: isShown && progress.isSettled && !problem,
      wireBytes: this.connection.wireBytes + this.api.wireBytes,
      problem,
    };
  }

  /** Rejects once the daemon has refused the link for good. */
  private until(holds: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      const test = (): void => {
        try {
          const { link, problem } = this.replica.progress;
          if (link === "refused" && problem) throw new KarstError(problem);
          if (!holds()) return;
          resolve();
        } catch (error) {
          reject(error);
        }
        this.waiters.delete(test);
      };
      this.waiters.add(test);
      test();
    });
  }

  private afterChange(): void {
    for (const test of this.waiters) test();
    this.reportTimer ??= setTimeout(() => this.report(), REPORT_MS);
  }

  private report(): void {
    clearTimeout(this.reportTimer);
    this.reportTimer = undefined;
    this.notify({ kind: "status", status: this.status, planCount: this.planCount });
  }
}
