// Runs actions of the npm package and the viewer for test_false_success.py, which names one a line.
import { createInterface } from "node:readline";
import { buildSync } from "esbuild";
import { Connection, KarstError, Replica } from "../../build/js/dist/index.js";
import { MeshApi } from "../../build/js/dist/worker/mesh-api.js";

const [url, token] = process.argv.slice(2);
const MODULES = ["daemon", "edit/edits", "edit/assets"];
const DIG = JSON.stringify({ op: "sphere", center: [0, 0, 0], radius: 3 });
const MODEL = "v 0 0 0\nv 9 0 0\nv 0 9 0\nv 0 0 9\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n";

const { outputFiles } = buildSync({
  stdin: {
    contents: MODULES.map((name) => `export * from "./${name}.ts";`).join(""),
    resolveDir: new URL("../../clients/viewer/src", import.meta.url).pathname,
  },
  bundle: true,
  format: "esm",
  write: false,
  alias: { karst: new URL("../../build/js/dist/error.js", import.meta.url).pathname },
  tsconfigRaw: {},
});
const source = Buffer.from(outputFiles[0].contents).toString("base64");
const viewer = await import(`data:text/javascript;base64,${source}`);
const daemon = new viewer.Daemon(`${url}/`, token);

/** The proxy passes no WebSocket, so to get as far as losing one is the success here. */
async function connect(world) {
  const replica = await Replica.create();
  const connection = new Connection(replica, { url, world, token });
  while (!replica.progress.problem) await new Promise((resolve) => setTimeout(resolve, 1));
  const { problem } = replica.progress;
  connection.close();
  if (!problem.detail.endsWith("closed the link")) throw new KarstError(problem);
}

const meshApi = new MeshApi({ url, world: "w", token });
const PAST_VIEW = { eye: [16, 0, 16], radius: 8, at: 1 }; // so that its stream ends

async function readAll(items) {
  while (!(await items.next()).done);
}

/** A whole event counts, whatever becomes of the stream after it. */
const changes = () => readAll(meshApi.changes(PAST_VIEW));

const actions = {
  list: () => daemon.read("worlds", "GET", "v1/worlds"),
  about: () => daemon.read("about", "GET", "v1"),
  presets: () => daemon.read("presets", "GET", "v1/presets"),
  create: (world) => daemon.read("world", "PUT", `v1/worlds/${world}`, { json: {} }),
  log: () => daemon.read("logPage", "GET", "v1/worlds/w/ops"),
  heights: () => daemon.read("heights", "GET", "v1/worlds/w/heights?box=0,0,0,3,3,3&format=json"),
  edit: (world) => new viewer.Edits(daemon, null, world, "ann").post(DIG),
  undo: (world) => new viewer.Edits(daemon, null, world, "ann").revert("undo"),
  upload: () => viewer.upload(daemon, new Blob([MODEL])),
  download: () => daemon.readMesh("w", { box: [0, -9, 0, 9, 9, 9] }),
  meshes: () => readAll(meshApi.meshes({ changed: [{ x: 0, y: -1, z: 0 }], rev: 1 }, "dc")),
};

console.log(JSON.stringify(Object.keys(actions)));
for await (const line of createInterface(process.stdin)) {
  const [action, world] = line.split(" ");
  try {
    await { ...actions, connect, changes }[action](world);
    console.log(true);
  } catch (error) {
    if (error.name !== "KarstError") throw error;
    console.log(false);
  }
}
