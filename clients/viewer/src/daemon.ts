/** The daemon's HTTP API. */

import { KarstError, type Operation } from "karst";
import { fits, SHAPES } from "./shapes.js";

export const UNAUTHORIZED = 401;
export const NOT_FOUND = 404;
export const UNAVAILABLE = 503;
const NO_CONTENT = 204;
const FIRST_ERROR = 400;
const PROXY_FAILURES = [502, 504];
const GLB_MAGIC = 0x46546c67;
const GLB_HEADER_SIZE = 12;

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
  /** Makes it safe to send an edit again. */
  key?: string;
}

export function worldPath(name: string): string {
  return `v1/worlds/${encodeURIComponent(name)}`;
}

/** It counts as no answer, so an edit keeps its key. */
function foreignReply(): KarstError {
  const detail = "the reply was cut short, or came from something other than the daemon";
  return new KarstError({ status: UNAVAILABLE, detail });
}

async function bodyOf(reply: Response): Promise<ArrayBuffer> {
  return reply.arrayBuffer().catch(() => Promise.reject(foreignReply()));
}

function parseReply<Result>(body: ArrayBuffer, shape: keyof typeof SHAPES): Result {
  try {
    const value = JSON.parse(new TextDecoder().decode(body));
    if (fits(value, SHAPES[shape])) return value;
  } catch {
    // It is not JSON at all.
  }
  throw foreignReply();
}

export class Daemon {
  /** The offline page answers the requests itself. */
  static fetch = (url: URL, request: RequestInit): Promise<Response> => fetch(url, request);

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

  /** Throws a KarstError for any answer but success, and for none. A success may be a proxy's. */
  async send(method: string, path: string, call: Call = {}): Promise<Response> {
    const headers = new Headers();
    if (this.token) headers.set("Authorization", `Bearer ${this.token}`);
    if (call.key) headers.set("Idempotency-Key", call.key);
    const reply = await Daemon.fetch(this.url(path, call.query), {
      method,
      headers,
      body: call.json === undefined ? call.body : JSON.stringify(call.json),
      redirect: "manual", // or a POST would be followed as a GET, and succeed
    }).catch(() => null);
    if (!reply || PROXY_FAILURES.includes(reply.status))
      throw new KarstError({ status: UNAVAILABLE, detail: "the daemon cannot be reached" });
    if (reply.ok) return reply;
    if (reply.status < FIRST_ERROR) throw foreignReply();
    const problem = await reply.json().catch(() => ({}));
    const detail = `the daemon answered ${reply.status}`;
    throw new KarstError({ detail, ...problem, status: reply.status });
  }

  /** The daemon's whole reply, in JSON. */
  async read<Result>(
    shape: keyof typeof SHAPES,
    method: string,
    path: string,
    call: Call = {},
  ): Promise<Result> {
    return parseReply(await bodyOf(await this.send(method, path, call)), shape);
  }

  /** A world's whole mesh as a GLB file, or null where there is no surface. */
  async readMesh(world: string, query: Call["query"]): Promise<ArrayBuffer | null> {
    const reply = await this.send("GET", `${worldPath(world)}/mesh`, { query });
    const file = await bodyOf(reply);
    if (!reply.headers.has("Karst-World")) throw foreignReply();
    if (reply.status === NO_CONTENT) return null;
    if (file.byteLength < GLB_HEADER_SIZE) throw foreignReply();
    const [magic, , length] = new Uint32Array(file, 0, GLB_HEADER_SIZE / 4);
    if (magic !== GLB_MAGIC || length !== file.byteLength) throw foreignReply();
    return file;
  }
}
