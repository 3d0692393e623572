/** The worker, which keeps the replica and all work on meshes off the page's thread. */

import { Connection, Replica } from "karst";
import { Daemon, problemOf } from "../daemon.js";
import type { Commands, Reply, Request } from "../messages.js";
import { FarTerrain } from "./far.js";
import { Terrain } from "./terrain.js";

let connection: Connection;
let terrain: Terrain;

function post(reply: Reply): void {
  postMessage(reply);
}

const commands: Commands = {
  async start({ base, world, token, author }) {
    const replica = await Replica.create({ author, wasm: new URL("karst.wasm", import.meta.url) });
    terrain = new Terrain(replica, new FarTerrain(new Daemon(base, token), world), post);
    connection = new Connection(replica, { url: base, world, token });
  },
  plan: (plan) => terrain.setPlan(plan),
  edit: (ops) => connection.submit(ops),
  check: () => connection.replica.check(),
  hash: (chunk) => connection.replica.hash(chunk),
};

onmessage = async ({ data: { id, command, values } }: MessageEvent<Request>) => {
  try {
    post({ kind: "answer", id, result: await Reflect.apply(commands[command], commands, values) });
  } catch (error) {
    post({ kind: "answer", id, problem: problemOf(error) });
  }
};
