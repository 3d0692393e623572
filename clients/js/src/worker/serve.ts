/** The worker of a Terrain, which keeps the replica and all work on meshes off the page's thread. */

import type { Connection } from "../connection.js";
import { problemOf } from "../error.js";
import { Replica } from "../replica.js";
import { TerrainHost } from "./host.js";
import { MeshApi } from "./mesh-api.js";
import type { Reply, Request, Start } from "./messages.js";
import { makePatterns } from "../patterns.js";

/** Links the worker's replica to its world. */
type Connect = (
  replica: Replica,
  start: Start,
) => Promise<Pick<Connection, "submit" | "wireBytes">>;

function post(reply: Reply): void {
  const pieces = reply.kind === "steps" ? reply.steps.flatMap(({ added }) => added) : [];
  const transfer = pieces.flatMap(({ positions, normals, materials, indices }) =>
    [positions, normals, materials, indices].map(({ buffer }) => buffer),
  );
  postMessage(reply, { transfer });
}

/** Only the browser knows how large a reply was before it was decompressed. */
function countReplies(api: MeshApi): void {
  new PerformanceObserver((list) => {
    for (const { name, transferSize } of list.getEntries() as PerformanceResourceTiming[])
      api.countReply(name, transferSize);
  }).observe({ type: "resource" });
}

async function start(options: Start, connect: Connect): Promise<TerrainHost> {
  const { wasm, author, ...daemon } = options;
  const api = new MeshApi(daemon);
  const loading = Replica.create({ author, wasm: new URL(wasm) });
  post({ kind: "patterns", texels: makePatterns() }); // while the module is on its way
  const replica = await loading;
  countReplies(api);
  return new TerrainHost(replica, await connect(replica, options), api, post);
}

export function serveTerrain(connect: Connect): void {
  let started: Promise<TerrainHost>;
  onmessage = async ({ data: { id, command, values } }: MessageEvent<Request>) => {
    try {
      if (command === "start") started = start(values[0] as Start, connect);
      const host = await started;
      const result = command === "start" ? null : await Reflect.apply(host[command], host, values);
      post({ kind: "answer", id, result });
    } catch (error) {
      post({ kind: "answer", id, problem: problemOf(error) });
    }
  };
}
