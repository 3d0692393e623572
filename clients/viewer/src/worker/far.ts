/** The far terrain: a view and its meshes from the daemon, all at one revision. */

import type { Vector } from "karst";
import { bodyOf, type Daemon, foreignReply, parseReply, worldPath } from "../daemon.js";
import type { Piece, Plan } from "../messages.js";
import { keyOf, pieceOf, unpack } from "./piece.js";

const STREAM_MAGIC = "KMSB";
const STREAM_HEADER_SIZE = 16;
const RECORD_HEADER_SIZE = 40;
const ETAG_OFFSET = 24;
const LAST_RECORD = 0xffffffff;
const BATCH_SIZE = 4096; // chunks to a request, well within the daemon's limits on one

interface ViewChunk {
  x: number;
  y: number;
  z: number;
  lod: number;
  seams: number;
}

interface Kept {
  etag: string;
  piece: Piece | null;
}

export interface FarRequest {
  plan: Plan;
  rev: number;
  /** The chunks to leave to the replica. */
  near: ReadonlySet<string>;
  signal: AbortSignal;
  /** Hears of each chunk that has changed, nearest first, with the share that has come. */
  onChunk(piece: Piece | null, share: number): void;
}

const placeOf = ({ x, y, z }: ViewChunk): Vector => [x, y, z];
const keyOfChunk = (chunk: ViewChunk): string => keyOf(placeOf(chunk), chunk.lod);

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
    throw foreignReply();
  }
}

export class FarTerrain {
  bytesReceived = 0;
  private kept = new Map<string, Kept>();

  constructor(
    private readonly daemon: Daemon,
    private readonly world: string,
  ) {}

  /** A chunk that has not changed is not sent again, and keeps the very same piece. */
  async load(request: FarRequest): Promise<Piece[]> {
    const view = await this.fetchView(request);
    const chunks = view.filter((chunk) => !request.near.has(keyOfChunk(chunk)));
    for (let first = 0; first < chunks.length; first += BATCH_SIZE) {
      await this.fetchMeshes(request, chunks.slice(first, first + BATCH_SIZE), (place, piece) =>
        request.onChunk(piece, (first + place + 1) / chunks.length),
      );
    }
    this.kept = new Map(chunks.map(keyOfChunk).map((key) => [key, this.kept.get(key)!]));
    return [...this.kept.values()].flatMap(({ piece }) => piece ?? []);
  }

  private async fetchView({ plan, rev, signal }: FarRequest): Promise<ViewChunk[]> {
    const { focus: eye, radius, detail, method } = plan;
    const query = { eye, radius, detail, method, at: rev };
    const reply = await this.daemon.send("GET", `${worldPath(this.world)}/view`, { query, signal });
    const body = await bodyOf(reply);
    this.bytesReceived += body.byteLength;
    return parseReply<{ chunks: ViewChunk[] }>(body, "view").chunks;
  }

  private async fetchMeshes(
    { plan, rev, signal }: FarRequest,
    chunks: ViewChunk[],
    onChunk: (place: number, piece: Piece | null) => void,
  ): Promise<void> {
    const wanted = chunks.map((chunk) => {
      const { x, y, z, lod, seams } = chunk;
      return { x, y, z, lod, seams, etag: this.kept.get(keyOfChunk(chunk))?.etag };
    });
    const reply = await this.daemon.send("POST", `${worldPath(this.world)}/meshes`, {
      query: { format: "packed", method: plan.method, at: rev },
      json: { chunks: wanted },
      signal,
    });
    if (!reply.body) throw foreignReply();
    const parts = new PartReader(reply.body.getReader());
    const start = new TextDecoder().decode(await parts.read(STREAM_HEADER_SIZE));
    if (!start.startsWith(STREAM_MAGIC)) throw foreignReply();
    for (;;) {
      const header = await parts.read(RECORD_HEADER_SIZE);
      const fields = new DataView(header.buffer);
      const [place, size] = [fields.getUint32(0, true), fields.getUint32(4, true)];
      if (place === LAST_RECORD) return parts.finish();
      const bytes = await parts.read(Math.ceil(size / 4) * 4);
      const chunk = chunks[place];
      const piece = size ? pieceOf(placeOf(chunk), chunk.lod, unpack(bytes), false) : null;
      const etag = Array.from(header.subarray(ETAG_OFFSET), (byte) =>
        byte.toString(16).padStart(2, "0"),
      ).join("");
      this.kept.set(keyOfChunk(chunk), { etag, piece });
      this.bytesReceived += header.length + bytes.length;
      onChunk(place, piece);
    }
  }
}
