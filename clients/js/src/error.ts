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

/** Any failure as plain data, which can be posted from a worker. One that is not Karst's has status 0. */
export function problemOf(error: unknown): Problem {
  const known = typeof error === "object" && error !== null && "detail" in error;
  const { status, detail, pointer, line, column } = new KarstError(
    known ? (error as Problem) : { status: 0, detail: String(error) },
  );
  return { status, detail, pointer, line, column };
}
