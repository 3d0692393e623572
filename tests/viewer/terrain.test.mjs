/**
 * The worker's terrain and the tools' operations, in Node against a daemon. The world is a ball,
 * so whatever is on screen must be a closed surface: a crack or a hole leaves an edge unmatched.
 */

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { buildSync } from "esbuild";
import { Vector3 } from "three";
import { Connection, Replica } from "../../build/js/dist/index.js";
import { Daemon, waitUntil } from "../support/viewer.mjs";

const MODULES = [
  "daemon",
  "worker/terrain",
  "worker/far",
  "edit/edits",
  "edit/features",
  "edit/drafts",
  "edit/locate",
];
const BUNDLE = new URL("../../build/tests/viewer.mjs", import.meta.url);
const RADIUS = 300;
const PLAN = { focus: [0, 0, 0], radius: 1000, detail: 2, method: "dc", at: null };

buildSync({
  stdin: {
    contents: MODULES.map((name) => `export * from "./${name}.ts";`).join(""),
    resolveDir: new URL("../../clients/viewer/src", import.meta.url).pathname,
  },
  bundle: true,
  format: "esm",
  external: ["three"],
  outfile: BUNDLE.pathname,
  logLevel: "error",
  alias: { karst: "./build/js/dist/error.js" },
  tsconfigRaw: {},
});
const viewer = await import(BUNDLE);

/** Sums a hash of each directed edge, less that of its reverse: 0 for a closed surface. */
function openness({ origin, positions, indices }) {
  const mix = (hash, value) => Math.imul((hash ^ (hash >>> 15)) + value, 0x85ebca6b);
  const place = (vertex) =>
    [0, 1, 2].reduce(
      (hash, axis) => mix(hash, (origin[axis] + positions[3 * vertex + axis]) * 512),
      1,
    );
  const places = Int32Array.from({ length: positions.length / 3 }, (_, vertex) => place(vertex));
  let sum = 0;
  for (let at = 0; at < indices.length; at++) {
    const [from, to] = [places[indices[at]], places[indices[at % 3 === 2 ? at - 2 : at + 1]]];
    sum = (sum + mix(mix(mix(0, from), to), 0) - mix(mix(mix(0, to), from), 0)) | 0;
  }
  return sum;
}

let daemon, connection, terrain, report;
let [plans, swaps] = [0, []];
const shown = new Map();

function hear(notice) {
  if (notice.kind === "report") report = notice.report;
  if (notice.kind !== "swap") return;
  for (const key of notice.removed) shown.delete(key);
  for (const piece of notice.added) shown.set(piece.key, openness(piece));
  const isClosed = [...shown.values()].reduce((sum, part) => (sum + part) | 0, 0) === 0;
  swaps.push({ ...notice, isClosed, editsDue: connection.replica.progress.editsDue });
}

function look(changes) {
  plans++;
  terrain.setPlan({ ...PLAN, ...changes });
}

async function settle() {
  const { rev } = await daemon.call("GET", "worlds/ball");
  await waitUntil(
    () =>
      report?.isCurrent &&
      report.planCount === plans &&
      report.progress.isSettled &&
      report.progress.rev === rev,
    "the terrain",
  );
}

/** The swaps that an action leads to, each of which must leave the surface closed. */
async function swapsOf(act) {
  swaps = [];
  await act();
  await settle();
  assert.ok(swaps.length > 0);
  assert.deepEqual(
    swaps.map(({ isClosed }) => isClosed),
    swaps.map(() => true),
  );
  return swaps;
}

const onBall = (x) => [x, Math.sqrt(RADIUS ** 2 - x ** 2) - RADIUS, 0];
const dig = (x, radius = 9) => ({ op: "sphere", center: onBall(x), radius, material: "air" });

before(async () => {
  daemon = await new Daemon(process.env.KARSTD).start();
  const generator = { op: "sphere", center: [0, -RADIUS, 0], radius: RADIUS };
  await daemon.call("PUT", "worlds/ball", { generator });
  const replica = await Replica.create({ author: "ada" });
  const far = new viewer.FarTerrain(new viewer.Daemon(daemon.url, ""), "ball");
  terrain = new viewer.Terrain(replica, far, hear);
  connection = new Connection(replica, { url: daemon.url, world: "ball", budget: 1 });
  look({});
  await settle();
});

after(() => {
  connection?.close();
  return daemon?.remove();
});

test("near and far pieces close the surface, and none is spare", () => {
  assert.ok(swaps.at(-1).isClosed);
  const kinds = swaps.flatMap(({ added }) =>
    added.map(({ isNear, lod }) => (isNear ? "near" : lod)),
  );
  assert.ok(["near", 0, 1, 2].every((kind) => kinds.includes(kind)));
  assert.ok([...shown.values()].every((part) => part !== 0));
});

test("a near edit swaps all its chunks at once, before the daemon answers", async () => {
  const [first] = await swapsOf(() => connection.submit(dig(0)));
  assert.equal(first.editsDue, 1);
  assert.ok(first.added.length >= 4 && first.added.every(({ isNear }) => isNear));
});

test("edits across the rim of the near terrain, and their undoing, open no crack", async () => {
  const trench = Array.from({ length: 14 }, (_, step) => dig(12 * (step + 1)));
  await swapsOf(async () => {
    for (const op of trench) await connection.submit(op);
  });
  await swapsOf(() => daemon.call("POST", "worlds/ball/ops?author=bob", dig(-60, 50)));
  await swapsOf(() => daemon.call("POST", "worlds/ball/undo?author=bob"));
  await swapsOf(() => daemon.call("POST", "worlds/ball/ops", dig(-270, 30)));
});

test("levels swap with no holes while the camera moves and edits go on", async () => {
  await swapsOf(async () => {
    for (const x of [-30, -70, -110, -150]) {
      look({ focus: onBall(x).map(Math.round) });
      await connection.submit(dig(x + 25));
    }
  });
  await swapsOf(() => look({ at: 1 }));
  await swapsOf(() => look({ method: "nets" }));
});

test("the daemon takes every feature and every example of the editor", async () => {
  const presets = await daemon.call("GET", "presets");
  const [point, normal, forward] = [
    [0, 0.5, 0],
    [0, 1, 0],
    [0, 0, -1],
  ].map((xyz) => new Vector3(...xyz));
  const dab = { point, normal, forward, size: 7, material: "stone", seed: 1 };
  const ops = viewer.listFeatures(presets).flatMap((feature) => feature.ops(dab));
  for (const { examples, wrap } of viewer.DRAFTS) {
    for (const text of Object.values(examples(presets, dab)))
      ops.push(wrap ? wrap(text, dab) : JSON.parse(text));
  }
  assert.ok(ops.length > 30);
  for (const [index, op] of ops.entries()) {
    await daemon.call("PUT", `worlds/trial-${index}`, { preset: "flat" });
    await daemon.call("POST", `worlds/trial-${index}/ops`, op);
  }
});

test("an error is found in arrays, JSON Lines and lists of lines", async () => {
  const ball = '{"op": "sphere", "center": [0, 0, 0], "radius": 1}';
  for (const [text, marked] of [
    [`[${ball}, {"op": "spheer"}]`, '"spheer"'],
    [`${ball}\n{"op": "sphere", "center": [0, 0, 0], "radius": -2}`, "-2"],
    ['{"op": "union", "children": [{"op": "density", "expr": ["a = 1;", "a + bee"]}]}', "bee"],
    ['{"op": "density", "expr": "# \\"\\u00e9\\"\\n1 + cee"}', "cee"],
  ]) {
    const problem = await new viewer.Daemon(daemon.url, "")
      .send("POST", "v1/worlds/ball/ops", { body: text })
      .catch(viewer.problemOf);
    assert.equal(text.slice(...viewer.locateInJson(text, problem)), marked);
  }
});

test("an edit or an undo whose answer a proxy lost is done once when it is tried again", async (t) => {
  await daemon.call("PUT", "worlds/lossy", {});
  const edits = new viewer.Edits(new viewer.Daemon(daemon.url, ""), null, "lossy", "ada");
  const ball = '{"op": "sphere", "center": [0, 0, 0], "radius": 1}';
  await edits.post(ball);
  const realFetch = fetch;
  const losing = async (...request) => {
    await (await realFetch(...request)).text();
    return new Response("", { status: 502 });
  };
  for (const attempt of [() => edits.post(ball), () => edits.revert("undo")]) {
    const lossy = t.mock.method(globalThis, "fetch", losing);
    await assert.rejects(attempt(), { status: viewer.UNAVAILABLE });
    lossy.mock.restore();
    await attempt();
  }
  assert.equal((await daemon.call("GET", "worlds/lossy")).rev, 3);
});
