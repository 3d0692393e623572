/** What differs between browsers and Node, for Node. */

import { readFile } from "node:fs/promises";
import NodeWebSocket from "ws";
import * as web from "./platform-web.js";

export async function readModule(url: URL): Promise<BufferSource> {
  return url.protocol === "file:" ? new Uint8Array(await readFile(url)) : web.readModule(url);
}

export function openSocket(url: string, protocol: string): WebSocket {
  return new NodeWebSocket(url, protocol) as unknown as WebSocket;
}
