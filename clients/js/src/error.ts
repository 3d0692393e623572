/** The one kind of error that bad input or the daemon can cause. */

import type { Problem } from "./types.js";

export class KarstError extends Error implements Problem {
  readonly status: number;
  readonly detail: string;
  readonly pointer: string;
  readonly line: number;
  readonly column: number;

  constructor(problem: Pick<Problem, "status" | "detail"> & Partial<Problem>) {
    super(problem.pointer ? `${problem.pointer}: ${problem.detail}` : problem.detail);
    this.name = "KarstError";
    this.status = problem.status;
    this.detail = problem.detail;
    this.pointer = problem.pointer ?? "";
    this.line = problem.line ?? 0;
    this.column = problem.column ?? 0;
  }
}
