/** Sends this page's edits, and undoes them a whole stroke at a time. */

import { type Operation, problemOf } from "karst";
import type { Terrain } from "karst/three";
import { type Daemon, UNAVAILABLE, worldPath } from "../daemon.js";
import { curlFor } from "./curl.js";

const CONFLICT = 409;

/** Each dab is a request of its own, so that others see the stroke as it is drawn. */
export interface Stroke {
  requests: number;
}

export class Edits {
  /** Hears of each edit that the daemon has taken. */
  onAccepted: (curl: string) => void = () => {};

  private readonly strokes: Record<"undo" | "redo", Stroke[]> = { undo: [], redo: [] };
  private unanswered?: { request: string; key: string };
  private pending: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly daemon: Daemon,
    private readonly terrain: Terrain,
    private readonly world: string,
    private readonly author: string,
  ) {}

  /** Through the replica, which shows it at once if it draws the terrain. */
  sculpt(ops: Operation[], stroke: Stroke = { requests: 0 }): Promise<number> {
    const body = JSON.stringify(ops.length === 1 ? ops[0] : ops);
    return this.track(this.terrain.edit(ops), body, stroke);
  }

  /** As it is written, so that the daemon's error points into the very text. */
  post(body: string): Promise<number> {
    return this.track(this.send("ops", body), body, { requests: 0 });
  }

  /** Waits for the edits in hand. Resolves to false if there was nothing to take back. */
  revert(direction: "undo" | "redo"): Promise<boolean> {
    const result = this.pending.then(() => this.revertStroke(direction));
    this.pending = result.catch(() => {});
    return result;
  }

  /** A request whose answer was lost keeps its key, so that trying again does not do it twice. */
  private async send(route: string, body?: string): Promise<number> {
    const request = `${route} ${body}`;
    const random = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const key = this.unanswered?.request === request ? this.unanswered.key : random;
    this.unanswered = undefined;
    try {
      const path = `${worldPath(this.world)}/${route}`;
      const call = { query: { author: this.author }, body, key };
      return (await this.daemon.read<{ rev: number }>("appended", "POST", path, call)).rev;
    } catch (error) {
      if (problemOf(error).status === UNAVAILABLE) this.unanswered = { request, key };
      throw error;
    }
  }

  private track(sent: Promise<number>, body: string, stroke: Stroke): Promise<number> {
    const noted = sent.then((rev) => {
      if (stroke.requests++ === 0) this.strokes.undo.push(stroke);
      this.strokes.redo = [];
      this.unanswered = undefined;
      const url = this.daemon.url(`${worldPath(this.world)}/ops`);
      this.onAccepted(curlFor(url, body, this.daemon.token !== ""));
      return rev;
    });
    this.pending = Promise.allSettled([this.pending, noted]);
    return noted;
  }

  /** The daemon remembers further back than the page, and there a stroke is one request. */
  private async revertStroke(direction: "undo" | "redo"): Promise<boolean> {
    const stroke = this.strokes[direction].pop() ?? { requests: 1 };
    const reverted: Stroke = { requests: 0 };
    try {
      for (; stroke.requests > 0; stroke.requests--, reverted.requests++)
        await this.send(direction);
    } catch (error) {
      if (problemOf(error).status !== CONFLICT) {
        this.strokes[direction].push(stroke);
        throw error;
      }
    } finally {
      if (reverted.requests > 0)
        this.strokes[direction === "undo" ? "redo" : "undo"].push(reverted);
    }
    return reverted.requests > 0;
  }
}
