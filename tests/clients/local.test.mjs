// The npm package's local world against a real daemon, which test_local.py starts and names.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { Connection, LocalWorld, Replica } from "../../build/js/dist/index.js";

const url = process.env.KARST_TEST_URL;
const BOX = { min: [-32, -32, -32], max: [31, 31, 31] };
const CHUNKS = [...Array(8).keys()].map((bits) => [0, 1, 2].map((at) => ((bits >> at) & 1) - 1));
const GROUND = { op: "heightmap", material: "dirt", expr: "6 * fbm2(x * 0.03, z * 0.03, 3)" };
const dig = (center, radius = 4) => ({ op: "sphere", center, radius, material: "air" });
const file = (path) => readFileSync(new URL(path, import.meta.url));

function send(method, path, body) {
  return fetch(url + path, {
    method,
    body: ArrayBuffer.isView(body) ? body : JSON.stringify(body),
  });
}

async function call(method, path, body) {
  const reply = await send(method, path, body);
  if (!reply.ok) assert.fail(await reply.text());
  return reply;
}

const json = async (...request) => (await call(...request)).json();
const download = async (path) => new Uint8Array(await (await call("GET", path)).arrayBuffer());

/** Gives the path of a new world on the daemon, from a definition or from a dump. */
async function online(from) {
  const path = `/v1/worlds/${randomUUID()}`;
  await call("PUT", ArrayBuffer.isView(from) ? `${path}/dump` : path, from);
  return path;
}

function daemonHashes(path) {
  return Promise.all(
    CHUNKS.map(async (chunk) => (await json("GET", `${path}/chunks/${chunk.join("/")}`)).hash),
  );
}

async function join(context, world, { author, box = BOX } = {}) {
  const replica = await Replica.create({ author });
  if (box) replica.setBox(box);
  const connection = world.connect(replica);
  context.after(() => connection.close());
  await connection.settled();
  return { replica, connection, author };
}

/** A mismatch would mean that the replica's replay and the world's differ. */
async function hashes({ replica, connection }) {
  replica.check();
  await connection.settled();
  assert.equal(replica.progress.mismatches, 0);
  return CHUNKS.map((chunk) => replica.hash(chunk));
}

async function assertTravels(context, world, path) {
  const expected = await daemonHashes(path);
  const [save, dump] = [await world.save(), await download(`${path}/dump`)];
  for (const bytes of [save, dump])
    assert.deepEqual(await hashes(await join(context, await LocalWorld.load(bytes))), expected);
  assert.deepEqual(await daemonHashes(await online(save)), expected);
  return expected;
}

function dice(seed) {
  return (low, high) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return low + ((seed >>> 8) % (high - low + 1));
  };
}

function randomEdit(roll, rev) {
  const [x, y, z] = [roll(-36, 36), roll(-5, 5), roll(-36, 36)];
  const around = (reach) => ({ min: [x - reach, -9, z - reach], max: [x + reach, 9, z + reach] });
  const edits = [
    dig([x, y, z], roll(2, 7)),
    [dig([x, y, z]), { op: "box", ...around(2), material: "brick" }],
    { op: "sphere", center: [x, y, z], radius: 6, material: "sand", only: ["solid"] },
    [0, 4].map((along) => ({ op: "smooth", radius: 6, center: [x + along, y, z] })),
    { op: "grow", radius: 7, center: [x, y, z] },
    { op: "copy", source: around(5), translate: [roll(-30, 30), 0, roll(-30, 30)] },
    { op: "restore", bounds: around(roll(0, 9) ? 9 : 60), at: roll(Math.max(0, rev - 30), rev) },
    [dig([x, y, z]), { op: "revert", revs: [roll(Math.max(1, rev - 40), rev + 1)] }],
    [
      { op: "revert", revs: [Math.max(1, rev)] },
      { op: "revert", revs: [rev + 9] },
    ],
  ];
  return edits[roll(0, edits.length - 1)];
}

/** The same turn on both sides, with the same answer. */
async function takeTurn(world, path, { connection, author }, roll) {
  const action = ["undo", "undo", "redo"][roll(0, 11)];
  const ops = action ? undefined : randomEdit(roll, world.state.rev);
  const query = `author=${author}${action ? "" : "&report=true"}`;
  const reply = await (await send("POST", `${path}/${action ?? "ops"}?${query}`, ops)).json();
  const answer = action
    ? world[action](author).then((rev) => ({ rev }))
    : connection.submitWithReport(ops);
  if (reply.status) {
    const { status, detail, pointer = "" } = reply;
    return assert.rejects(answer, { status, detail, pointer });
  }
  const { rev, removed, added } = await answer;
  assert.equal(rev, reply.rev);
  assert.deepEqual([removed, added], [reply.removed, reply.added]);
}

test("a mixed history has a daemon's answers and hashes, and travels both ways", async (context) => {
  for (const seed of [1, 2]) {
    const [roll, definition] = [dice(seed), { seed, generator: GROUND }];
    const [world, path] = [await LocalWorld.create(definition), await online(definition)];
    const players = [await join(context, world, { author: "ada" })];
    players.push(await join(context, world, { author: "bo" }));
    let appended = Buffer.alloc(0);
    for (let turn = 0; turn < 160; turn++) {
      await takeTurn(world, path, players[roll(0, 1)], roll);
      const { offset, bytes } = world.saveChanges();
      assert.equal(offset, appended.length);
      appended = Buffer.concat([appended, bytes]);
    }
    const expected = await assertTravels(context, world, path);
    assert.ok(world.state.snapshotBytes > 0);
    for (const player of players) assert.deepEqual(await hashes(player), expected);

    const [again, moved] = [await LocalWorld.load(appended), await online(appended)];
    const player = await join(context, again, { author: "ada" });
    for (let turn = 0; turn < 30; turn++) await takeTurn(again, moved, player, roll);
    assert.deepEqual(await hashes(player), await daemonHashes(moved));
  }
});

test("every part of the golden log, with its assets", async (context) => {
  for (const name of readdirSync(new URL("../golden/log", import.meta.url))) {
    const lines = String(file(`../golden/log/${name}`))
      .trim()
      .split("\n")
      .map(JSON.parse);
    const assets = [];
    for (const { asset, op, ...options } of lines) {
      if (op || !asset) continue;
      const query = new URLSearchParams(options);
      const { id } = await json("POST", `/v1/assets?${query}`, file(`../golden/assets/${asset}`));
      assets.push(await download(`/v1/assets/${id}/data`));
      assert.equal((await LocalWorld.create()).addAsset(assets.at(-1)), id);
    }
    const definition = lines.find((line) => line.world)?.world ?? { generator: GROUND };
    const [world, path] = [
      await LocalWorld.create(definition, { assets }),
      await online(definition),
    ];
    const player = await join(context, world);
    for (const op of lines.filter((line) => line.op))
      assert.equal(await player.connection.submit(op), (await json("POST", `${path}/ops`, op)).rev);
    assert.deepEqual(await hashes(player), await assertTravels(context, world, path), name);
  }
});

test("a dump of 0.1.0 opens, and is written back with the same log", async (context) => {
  const dump = file("../daemon/samples/dump-1");
  const [world, path] = [await LocalWorld.load(dump), await online(dump)];
  await assertTravels(context, world, path);
  const again = await online(await world.dump());
  assert.deepEqual(await download(`${again}/dump`), await download(`${path}/dump`));
  await assert.rejects(LocalWorld.load(dump.subarray(0, -21)), /cut short/);
});

test("a save that is cut short loses only its last edit, and can be appended to", async (context) => {
  const world = await LocalWorld.create({ preset: "flat" });
  const { connection } = await join(context, world);
  await connection.submit(dig([0, 0, 0]));
  const first = await world.save();
  await connection.submit([dig([9, 0, 0]), dig([0, 0, 9])]);
  const whole = Buffer.concat([first, world.saveChanges().bytes]);
  assert.ok(whole.length - first.length < 100);
  assert.equal(world.saveChanges().bytes.length, 0);
  for (let size = first.length; size <= whole.length; size += 5) {
    const cut = await LocalWorld.load(whole.subarray(0, size));
    const rev = size >= whole.length - 21 ? 3 : 1;
    assert.equal(cut.state.rev, rev);
    await (await join(context, cut, { box: null })).connection.submit(dig([5, 0, 5]));
    const { offset, bytes } = cut.saveChanges();
    const path = await online(Buffer.concat([whole.subarray(0, offset), bytes]));
    assert.equal((await json("GET", path)).rev, rev + 1);
  }
  whole[first.length + 2] ^= 1;
  await assert.rejects(LocalWorld.load(whole), { status: 400 });
});

test("a view draws what a daemon's does, and the world generates only edited ground", async (context) => {
  const definition = { seed: 3, generator: GROUND };
  const [world, path] = [await LocalWorld.create(definition), await online(definition)];
  const { replica, connection } = await join(context, world, { box: null });
  const both = (op) => Promise.all([connection.submit(op), call("POST", `${path}/ops`, op)]);
  await both(dig([300, 0, 20], 20));
  replica.setView({ eye: [0, 20, 0], radius: 500 });
  await connection.settled();
  assert.equal(world.state.chunksGenerated, 0);

  await both({ op: "grow", center: [310, -15, 20], radius: 14 });
  await both(dig([330, 0, 20], 25));
  await both({ op: "restore", bounds: { min: [320, -40, 0], max: [360, 40, 20] }, at: 1 });
  await both(dig([290, 0, 50], 15));
  await both({ op: "revert", revs: [1] });
  await connection.settled();
  const { chunks } = await json("GET", `${path}/view?eye=0,20,0&radius=500`);
  const layout = replica.layout();
  assert.deepEqual(
    layout.map(({ chunk, lod }) => [...chunk, lod]),
    chunks.map(({ x, y, z, lod }) => [x, y, z, lod]),
  );
  const witness = await Replica.create();
  witness.setView({ eye: [0, 20, 0], radius: 500 });
  const link = new Connection(witness, { url, world: path.split("/").at(-1) });
  context.after(() => link.close());
  await link.settled();
  for (const { chunk, lod, seams } of layout.filter(({ lod }) => lod > 0))
    assert.deepEqual(replica.mesh(chunk, { lod, seams }), witness.mesh(chunk, { lod, seams }));
});

test("areas, a second link, and refusals", async (context) => {
  const world = await LocalWorld.create({ preset: "flat" });
  const { replica, connection } = await join(context, world, { box: null });
  replica.setArea("far", { min: [5000, -9, 0], max: [5009, 9, 9] });
  await connection.settled();
  replica.edit(dig([5004, -4, 4]));
  await world.undo().then(() => world.redo());
  replica.edit(dig([5004, -4, 20]));
  connection.close();
  const second = world.connect(replica);
  context.after(() => second.close());
  await second.settled();
  assert.deepEqual([world.state.rev, replica.sample([5004, -4, 4])], [4, 0]);

  const stranger = { op: "mesh", asset: "0".repeat(32) };
  await assert.rejects(second.submit(stranger), /there is no asset/);
  await assert.rejects(world.redo(), { status: 409 });
  assert.throws(() => world.addAsset(new Uint8Array(40)), /canonical form/);
  await assert.rejects(LocalWorld.create({ preset: "hils" }), /nearest is "hills"/);
  await assert.rejects(LocalWorld.load(new Uint8Array(40)), { status: 400 });
  second.close();
  await assert.rejects((await LocalWorld.create()).connect(replica).settled(), { status: 409 });
});
