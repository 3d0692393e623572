/** A whole picture of the terrain: near and far pieces that meet with no cracks. */

import type { Piece, Plan } from "../messages.js";
import type { NearTerrain } from "./near.js";

export class Layout {
  readonly pieces = new Map<string, Piece>();
  readonly nearKeys: ReadonlySet<string>;

  /** An edit has reached the far terrain, so this layout stays as it is until it is replaced. */
  private isFrozen = false;

  /** Starts with the near pieces as they are now. The far ones must be of the same revision. */
  constructor(
    readonly plan: Plan,
    private readonly near: NearTerrain,
  ) {
    this.nearKeys = plan.at === null ? near.select(plan) : new Set();
    this.remesh(this.nearKeys);
  }

  add(piece: Piece): void {
    this.pieces.set(piece.key, piece);
  }

  /** Takes in the chunks that one poll changed: all of them, or none if that could open a crack. */
  follow(changed: readonly string[]): boolean {
    this.isFrozen ||= changed.some(
      (key) => !this.nearKeys.has(key) || !this.near.isSurrounded(key),
    );
    if (!this.isFrozen) this.remesh(changed);
    return !this.isFrozen;
  }

  private remesh(keys: Iterable<string>): void {
    for (const key of keys) {
      const piece = this.near.piece(key, this.plan.method);
      if (piece) this.add(piece);
      else this.pieces.delete(key);
    }
  }
}
