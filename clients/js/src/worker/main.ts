/** The worker of a Terrain, which keeps the replica and all work on meshes off the page's thread. */

import { Connection } from "../connection.js";
import { problemOf } from "../error.js";
import { Replica } from "../replica.js";
import { TerrainHost } from "./host.js";
import { MeshApi } from "./mesh-api.js";
import type { Reply, Request, Start } from "./messages.js";
import { makePatterns } from "../patterns.js";

let started: Promise<TerrainHost>;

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

async function start({ wasm, author, ...daemon }: Start): Promise<TerrainHost> {
  const api = new MeshApi(daemon);
  const loading = Replica.create({ author, wasm: new URL(wasm) });
  post({ kind: "patterns", texels: makePatterns() }); // while the module is on its way
  const replica = await loading;
  countReplies(api);
  return new TerrainHost(replica, new Connection(replica, daemon), api, post);
}

onmessage = async ({ data: { id, command, values } }: MessageEvent<Request>) => {
  try {
    if (command === "start") started = start(values[0] as Start);
    const host = await started;
    const result = command === "start" ? null : await Reflect.apply(host[command], host, values);
    post({ kind: "answer", id, result });
  } catch (error) {
    post({ kind: "answer", id, problem: problemOf(error) });
  }
};
