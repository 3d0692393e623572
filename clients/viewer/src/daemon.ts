/** The daemon's HTTP API, for the page and the worker alike. */

import { KarstError, type Operation, type Problem } from "karst";

export const UNAUTHORIZED = 401;
export const NOT_FOUND = 404;
export const UNAVAILABLE = 503;
const PROXY_FAILURES = [502, 504];

export interface WorldSummary {
  name: string;
  id: string;
  rev: number;
}

export interface LogEntry {
  rev: number;
  time: string;
  author: string | null;
  op: Operation;
  intent?: string;
}

/** By kind, and then by name. */
export type Presets = Record<string, Record<string, Preset>>;

export interface Preset {
  description?: string;
  [field: string]: unknown;
}

export interface Call {
  query?: Record<string, string | number | readonly number[] | undefined>;
  body?: BodyInit;
  json?: unknown;
  signal?: AbortSignal;
  /** Makes it safe to send an edit again. */
  key?: string;
}

/** Any failure as plain data, which can cross from the worker. */
export function problemOf(error: unknown): Problem {
  const known = typeof error === "object" && error !== null && "detail" in error;
  const { status, detail, pointer, line, column } = new KarstError(
    known ? (error as Problem) : { status: 0, detail: String(error) },
  );
  return { status, detail, pointer, line, column };
}

export function worldPath(name: string): string {
  return `v1/worlds/${encodeURIComponent(name)}`;
}

export class Daemon {
  /** Paths are relative to `base`, so a proxy may serve the daemon under a prefix. */
  constructor(
    readonly base: string,
    readonly token: string,
  ) {}

  url(path: string, query: Call["query"] = {}): URL {
    const url = new URL(path, this.base);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    return url;
  }

  /** Throws a KarstError for any answer but success, and for none. */
  async send(method: string, path: string, call: Call = {}): Promise<Response> {
    const headers = new Headers();
    if (this.token) headers.set("Authorization", `Bearer ${this.token}`);
    if (call.key) headers.set("Idempotency-Key", call.key);
    const reply = await fetch(this.url(path, call.query), {
      method,
      headers,
      body: call.json === undefined ? call.body : JSON.stringify(call.json),
      signal: call.signal,
    }).catch(() => null);
    if (!reply || PROXY_FAILURES.includes(reply.status))
      throw new KarstError({ status: UNAVAILABLE, detail: "the daemon cannot be reached" });
    if (reply.ok) return reply;
    const problem = await reply.json().catch(() => ({}));
    const detail = `the daemon answered ${reply.status}`;
    throw new KarstError({ detail, ...problem, status: reply.status });
  }

  async read<Result>(method: string, path: string, call: Call = {}): Promise<Result> {
    return (await this.send(method, path, call)).json();
  }
}
