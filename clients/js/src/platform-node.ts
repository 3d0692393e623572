/** What differs between browsers and Node, for Node. */

import { randomFillSync } from "node:crypto";
import { readFile } from "node:fs/promises";
import NodeWebSocket from "ws";
import * as web from "./platform-web.js";

export async function readModule(url: URL): Promise<BufferSource> {
  return url.protocol === "file:" ? new Uint8Array(await readFile(url)) : web.readModule(url);
}

/** Node 18 has no global `crypto`. */
export function randomBytes(count: number): Uint8Array {
  return randomFillSync(new Uint8Array(count));
}

export function openSocket(url: string, protocol: string): WebSocket {
  return new NodeWebSocket(url, protocol) as unknown as WebSocket;
}
