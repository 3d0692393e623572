/**
 * Keeps the page's terrain up to date. One layout is shown while the next is loaded, and the page
 * gets the difference as one swap, so that levels change with no holes.
 */

import type { Problem, Replica, ReplicaEvent } from "karst";
import { problemOf } from "../daemon.js";
import type { Notice, Piece, Plan } from "../messages.js";
import type { FarTerrain } from "./far.js";
import { Layout } from "./layout.js";
import { boxFor, NearTerrain } from "./near.js";

const REST_MS = 300; // between loads that only look for distant edits
const RETRY_MS = 1500;
const FIRST_SWAP_MS = 250;
const SWAP_SLOWING = 1.6; // so that a slow machine spends its time loading, and not redrawing
const REPORT_MS = 100;

export class Terrain {
  private readonly near: NearTerrain;
  private plan?: Plan;
  private planCount = 0;

  private shown?: Layout;
  private loading?: { layout: Layout; attempt: AbortController };
  private sent = new Map<string, Piece>();

  /** What the newest layout was made from. */
  private basis?: { plan: Plan; rev: number; isWhole: boolean };
  /** The replica has changed in a way that the newest layout could not follow. */
  private isBehind = false;

  private loaded = 0;
  private failure: Problem | null = null;
  private restUntilMs = 0;
  private restTimer?: number;
  private reportTimer?: number;

  constructor(
    private readonly replica: Replica,
    private readonly far: FarTerrain,
    private readonly notify: (notice: Notice) => void,
  ) {
    this.near = new NearTerrain(replica);
    replica.onEvents((events) => this.afterPoll(events));
  }

  setPlan(plan: Plan): void {
    this.plan = plan;
    this.planCount++;
    this.restUntilMs = 0;

    // A load is seen through while the camera moves, or in flight none would ever finish.
    const stale = this.loading?.layout.plan;
    const settings = ["radius", "detail", "method", "at"] as const;
    if (stale && settings.some((name) => stale[name] !== plan[name])) this.loading?.attempt.abort();
    this.replica.setBox(boxFor(plan));
    this.proceed();
  }

  private afterPoll(events: ReplicaEvent[]): void {
    if (events.some(({ kind }) => kind === "materials"))
      this.notify({ kind: "materials", materials: this.replica.materials });
    const changed = this.near.absorb(events);
    if (changed.length > 0) {
      const isShown = this.shown?.follow(changed) ?? false;
      if (isShown) this.send(this.shown!);
      if (!(this.loading ? this.loading.layout.follow(changed) : isShown)) this.isBehind = true;
    }
    this.proceed();
  }

  private isOutdated(): boolean {
    const { basis, plan } = this;
    if (!basis || basis.plan !== plan) return true;
    if (plan.at !== null) return false;
    const { rev, isSettled } = this.replica.progress;
    return this.isBehind || basis.rev !== rev || (!basis.isWhole && isSettled);
  }

  /** With no edit due, the replica is exactly at its revision, and the daemon can match it. */
  private proceed(): void {
    this.reportTimer ??= setTimeout(() => this.report(), REPORT_MS);
    const { link, editsDue } = this.replica.progress;
    const isSteady = link === "up" && editsDue === 0 && !this.near.isMending;
    if (!this.plan || this.loading || !isSteady || !this.isOutdated()) return;
    const waitMs = this.isBehind && !this.failure ? 0 : this.restUntilMs - performance.now();
    clearTimeout(this.restTimer);
    if (waitMs > 0) this.restTimer = setTimeout(() => this.proceed(), waitMs);
    else void this.load(this.plan);
  }

  private async load(plan: Plan): Promise<void> {
    const { rev, isSettled } = this.replica.progress;
    const [layout, attempt] = [new Layout(plan, this.near), new AbortController()];
    this.loading = { layout, attempt };
    this.basis = { plan, rev, isWhole: isSettled };
    this.isBehind = false;
    try {
      await this.fill(layout, plan.at ?? rev, attempt.signal);
      this.shown = layout;
      this.send(layout);
      this.failure = null;
    } catch (error) {
      this.basis = undefined;
      this.failure = attempt.signal.aborted ? null : problemOf(error);
    }
    this.loading = undefined;
    const restMs = this.failure ? RETRY_MS : plan === this.plan ? REST_MS : 0;
    this.restUntilMs = performance.now() + restMs;
    this.proceed();
  }

  /** The first layout replaces nothing, so it is shown as it comes. */
  private async fill(layout: Layout, rev: number, signal: AbortSignal): Promise<void> {
    const startMs = performance.now();
    let dueMs = FIRST_SWAP_MS;
    const onChunk = (piece: Piece | null, share: number): void => {
      const elapsedMs = performance.now() - startMs;
      this.loaded = share;
      if (piece) layout.add(piece);
      if (!this.shown && elapsedMs > dueMs) {
        dueMs = elapsedMs * SWAP_SLOWING;
        this.send(layout);
      }
      this.proceed();
    };
    this.loaded = 0;
    const { plan, nearKeys: near } = layout;
    for (const piece of await this.far.load({ plan, rev, near, signal, onChunk }))
      layout.add(piece);
  }

  private send({ pieces }: Layout): void {
    const added = [...pieces.values()].filter((piece) => this.sent.get(piece.key) !== piece);
    const removed = [...this.sent.keys()].filter((key) => !pieces.has(key));
    this.sent = new Map(pieces);
    if (added.length + removed.length > 0) this.notify({ kind: "swap", added, removed });
  }

  private report(): void {
    const { loaded, failure, planCount } = this;
    const { progress } = this.replica;
    const isCurrent = !this.loading && !this.isOutdated();
    const farBytes = this.far.bytesReceived;
    this.reportTimer = undefined;
    this.notify({
      kind: "report",
      report: {
        progress,
        farBytes,
        loaded,
        hasLoaded: !!this.shown,
        isCurrent,
        planCount,
        failure,
      },
    });
  }
}
