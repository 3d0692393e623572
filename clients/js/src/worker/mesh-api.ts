/** The daemon's routes for a thin client: a view's changes as events, meshes in batches, and props. */

import { KarstError } from "../error.js";
import { baseOf, type DaemonAddress, unavailable } from "../socket.js";
import type { Mesh, Prop } from "../types.js";
import type { Plan } from "./messages.js";
import { unpack } from "./packed.js";

const STREAM_MAGIC = "KMSB";
const STREAM_HEADER_SIZE = 16;
const RECORD_HEADER_SIZE = 40;
const LAST_RECORD = 0xffffffff;
const BATCH_SIZE = 4096; // chunks to a request, well within the daemon's limits on one
const PROP_REQUESTS = 3; // at once, of the six connections that a browser allows
const HEADER_BYTES = 300; // what browsers reckon for a reply's headers, which they do not reveal
const FIRST_ERROR = 400;
const PROXY_FAILURES = [502, 504];

const EVENTS = { accept: "text/event-stream" };

export interface ChunkPlace {
  x: number;
  y: number;
  z: number;
  lod: number;
}

export interface ViewChanges {
  rev: number;
  cursor: string;
  reset: boolean;
  changed: (ChunkPlace & { seams: number })[];
  removed: ChunkPlace[];
}

function noAnswer(): KarstError {
  return unavailable("the daemon cannot be reached, or its reply was cut short");
}

function parseChanges(text: string): ViewChanges {
  try {
    const changes = JSON.parse(text);
    if (
      typeof changes.cursor === "string" &&
      [changes.changed, changes.removed].every(Array.isArray)
    )
      return changes;
  } catch {
    // It is not the daemon's JSON.
  }
  throw noAnswer();
}

/** Reads a stream in parts of chosen sizes. */
class PartReader {
  private rest: Uint8Array = new Uint8Array();

  constructor(private readonly reader: ReadableStreamDefaultReader<Uint8Array>) {}

  async read(size: number): Promise<Uint8Array> {
    const part = new Uint8Array(size);
    for (let filled = 0; filled < size;) {
      if (this.rest.length === 0) this.rest = await this.more();
      const taken = this.rest.subarray(0, size - filled);
      part.set(taken, filled);
      filled += taken.length;
      this.rest = this.rest.subarray(taken.length);
    }
    return part;
  }

  /** Reading to the end keeps the connection fit for the next request. */
  async finish(): Promise<void> {
    await this.reader.read().catch(() => {});
  }

  private async more(): Promise<Uint8Array> {
    const next = await this.reader.read().catch(() => undefined);
    if (next?.value) return next.value;
    throw noAnswer();
  }
}

export class MeshApi {
  /** Of every reply over HTTP that has been counted. */
  wireBytes = 0;
  onBytes: () => void = () => {};
  private readonly base: URL;

  constructor(private readonly daemon: DaemonAddress) {
    this.base = baseOf(daemon.url);
  }

  /** Takes the size of any finished request. Events are not compressed, and count as they come. */
  countReply(url: string, size: number): void {
    if (url.startsWith(`${this.base}v1/`) && !url.includes("/view/changes?")) this.count(size);
  }

  /**
   * The first changes come at once. It ends when the daemon ends the stream, or when the reader has
   * fallen behind: a new subscription then gives all that it has missed as one set.
   */
  async *changes(
    { eye, radius, detail, method, at }: Plan,
    after: string | undefined,
    signal: AbortSignal,
  ): AsyncGenerator<ViewChanges> {
    const query = { eye, radius, detail, method, format: "packed", at, after };
    const reader = (await this.open("view/changes", query, signal, EVENTS)).getReader();
    const decoder = new TextDecoder();
    let [text, hasBegun] = ["", false];
    this.count(HEADER_BYTES);
    try {
      for (let part; (part = (await reader.read().catch(() => undefined))?.value);) {
        this.count(part.length);
        const blocks = (text + decoder.decode(part, { stream: true })).split("\n\n");
        text = blocks.pop()!;
        const events = blocks.flatMap((block) => /^data: (.*)/m.exec(block)?.[1] ?? []);
        if (events.length === 1 || (events.length > 0 && !hasBegun)) yield parseChanges(events[0]);
        hasBegun ||= events.length > 0;
        if (events.length > 1) return;
      }
    } finally {
      reader.cancel().catch(() => {});
    }
    if (!hasBegun) throw noAnswer();
  }

  /** Each changed chunk with its mesh, or with null if that is empty. */
  async *meshes(
    { changed, rev }: ViewChanges,
    method: Plan["method"],
    signal: AbortSignal,
  ): AsyncGenerator<[ChunkPlace, Mesh | null]> {
    for (let first = 0; first < changed.length; first += BATCH_SIZE) {
      const chunks = changed
        .slice(first, first + BATCH_SIZE)
        .map(({ x, y, z, lod, seams }) => ({ x, y, z, lod, seams }));
      const query = { format: "packed", method, at: rev };
      const parts = new PartReader(
        (await this.open("meshes", query, signal, { json: { chunks } })).getReader(),
      );
      const start = new TextDecoder().decode(await parts.read(STREAM_HEADER_SIZE));
      if (!start.startsWith(STREAM_MAGIC)) throw noAnswer();
      for (;;) {
        const [place, size] = new Uint32Array((await parts.read(RECORD_HEADER_SIZE)).buffer);
        if (place === LAST_RECORD) break;
        const bytes = await parts.read(Math.ceil(size / 4) * 4);
        yield [chunks[place], size ? unpack(bytes) : null];
      }
      await parts.finish();
    }
  }

  /** The props of each changed chunk, which are all asked for in turn from now on. */
  props({ changed, rev }: ViewChanges, signal: AbortSignal): Promise<Prop[]>[] {
    const asked: Promise<Prop[]>[] = [];
    for (const { x, y, z, lod } of changed) {
      const props = Promise.resolve(asked.at(-PROP_REQUESTS)).then(async () => {
        const body = await this.open(`chunks/${x}/${y}/${z}/props`, { lod, at: rev }, signal);
        const answer = await new Response(body).json().catch(() => null);
        if (!Array.isArray(answer?.props)) throw noAnswer();
        return answer.props;
      });
      props.catch(() => {}); // the caller stops at the first that fails
      asked.push(props);
    }
    return asked;
  }

  private count(bytes: number): void {
    this.wireBytes += bytes;
    this.onBytes();
  }

  /** A POST of `json`, or else a GET. */
  private async open(
    route: string,
    query: Record<string, unknown>,
    signal: AbortSignal,
    { json, accept }: { json?: unknown; accept?: string } = {},
  ): Promise<ReadableStream<Uint8Array>> {
    const { world, token } = this.daemon;
    const url = new URL(`v1/worlds/${encodeURIComponent(world)}/${route}`, this.base);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined && value !== null) url.searchParams.set(name, String(value));
    const reply = await fetch(url, {
      method: json ? "POST" : "GET",
      headers: {
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(accept && { Accept: accept }),
      },
      body: JSON.stringify(json),
      signal,
      cache: "no-store", // or a browser holds a request back while an equal one is open
      redirect: "manual",
    }).catch(() => null);
    if (reply?.ok && reply.body) return reply.body;
    if (!reply || reply.status < FIRST_ERROR || PROXY_FAILURES.includes(reply.status))
      throw noAnswer();
    const problem = await reply.json().catch(() => null);
    const said = String(problem?.detail ?? `the daemon answered ${reply.status}`);
    const cause = said.startsWith("there is no route") ? "the daemon is too old for this: " : "";
    throw new KarstError({ status: reply.status, detail: cause + said });
  }
}
