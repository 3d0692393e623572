/**
 * The worker of the three.js terrain, in Node against a daemon. The world is a ball, so whatever is
 * on screen must be a closed surface: a crack or a hole leaves an edge unmatched.
 */

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { Connection, Replica } from "../../build/js/dist/index.js";
import { TerrainHost } from "../../build/js/dist/worker/host.js";
import { MeshApi } from "../../build/js/dist/worker/mesh-api.js";
import { Daemon, waitUntil } from "../support/viewer.mjs";

const RADIUS = 300;
const PLAN = { eye: [0, 0, 0], radius: 1000, detail: 2, method: "dc", meshes: "replica", at: null };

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

let daemon, connection, terrain, source;
let [plan, swaps] = [PLAN, []];
const held = { replica: new Map(), daemon: new Map() };

function hear(notice) {
  if (notice.kind !== "steps") return;
  for (const { source, removed, added } of notice.steps) {
    for (const id of removed) assert.ok(held[source].delete(id));
    for (const piece of added) held[source].set(piece.id, { ...piece, open: openness(piece) });
  }
  source = notice.shown;
  const shown = [...(held[source]?.values() ?? [])];
  const isClosed = shown.length > 0 && shown.reduce((sum, { open }) => (sum + open) | 0, 0) === 0;
  swaps.push({ isClosed });
}

function look(changes) {
  terrain.plan((plan = { ...plan, ...changes }));
}

async function settle() {
  connection.replica.check(); // which catches up at every level
  await terrain.settled();
}

/** What is on screen, in a form that does not depend on the order of triangles. */
function outline() {
  const lines = [...held[source].values()].map(({ chunk, lod, layer, indices, bounds, open }) =>
    [chunk, lod, layer, indices.length, bounds, open].join(" "),
  );
  return lines.sort();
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
  const address = { url: daemon.url, world: "ball" };
  connection = new Connection(replica, address);
  terrain = new TerrainHost(replica, connection, new MeshApi(address), hear);
  look({});
  await settle();
});

after(() => {
  connection?.close();
  terrain?.close();
  return daemon?.remove();
});

test("the replica's pieces close the surface, and the daemon's are the same", async () => {
  assert.ok(swaps.at(-1).isClosed);
  const own = outline();
  assert.ok(
    [0, 1, 2].every((level) => [...held.replica.values()].some(({ lod }) => lod === level)),
  );
  await swapsOf(() => look({ meshes: "daemon" }));
  assert.deepEqual([source, held.replica.size, outline()], ["daemon", 0, own]);
});

for (const meshes of ["daemon", "replica"]) {
  test(`edits, undoing and a moving eye open no crack in the ${meshes}'s meshes`, async () => {
    const side = meshes === "daemon" ? 1 : -1;
    await swapsOf(async () => {
      look({ meshes });
      for (let x = 12; x < 170; x += 24) await terrain.edit(dig(side * x));
    });
    await swapsOf(() => daemon.call("POST", "worlds/ball/ops?author=bob", dig(-60, 50)));
    await swapsOf(() => daemon.call("POST", "worlds/ball/undo?author=bob"));
    await swapsOf(() => daemon.call("POST", "worlds/ball/ops", dig(side * 270, 30)));
    await swapsOf(async () => {
      for (const x of [30, 70, 110]) {
        look({ eye: onBall(side * x).map(Math.round) });
        await terrain.edit(dig(side * (x + 25), 14));
      }
    });
    assert.deepEqual([source, held[meshes === "daemon" ? "replica" : "daemon"].size], [meshes, 0]);
  });
}

test("the past comes from the daemon, and the present is back at once", async () => {
  const present = outline();
  await swapsOf(() => look({ at: 1 }));
  assert.equal(source, "daemon");
  look({ at: null });
  assert.deepEqual([source, outline()], ["replica", present]);
});

test("the daemon's meshes catch up after its restart", async () => {
  await swapsOf(() => look({ meshes: "daemon", method: "nets" }));
  const before = outline();
  await daemon.stop();
  await daemon.start();
  await daemon.call("POST", "worlds/ball/ops", dig(-200, 20));
  await waitUntil(() => String(outline()) !== String(before), "the edit");
  assert.ok(swaps.every(({ isClosed }) => isClosed));
});

test("glass and water come as pieces of their own, the same from both sources", async () => {
  look({ meshes: "replica", method: "dc", eye: [0, 0, 0], radius: 40 });
  const materials = [
    { name: "pane", kind: "clear" },
    { name: "brine", kind: "liquid" },
  ];
  await terrain.edit([
    { op: "add_materials", materials },
    { op: "sphere", center: [14, 2, 8], radius: 5 },
    { op: "sphere", center: [8, 2, 20], radius: 5, material: "pane" },
    { op: "sphere", center: [20, 2, 20], radius: 5, material: "brine" },
  ]);
  await settle();
  const middle = () => outline().filter((line) => line.startsWith("0,0,0 "));
  const own = middle();
  assert.deepEqual(
    own.map((line) => line.split(" ")[2]),
    ["clear", "liquid", "solid"],
  );
  look({ meshes: "daemon" });
  await settle();
  assert.deepEqual([source, middle()], ["daemon", own]);
});
