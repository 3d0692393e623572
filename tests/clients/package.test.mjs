// The npm package against a real daemon, which test_javascript.py starts and names.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { WebSocket } from "ws";
import { Connection, KarstError, Replica } from "../../build/js/dist/index.js";

const { KARST_TEST_URL: url, KARST_TEST_TOKEN: token } = process.env;
const headers = { Authorization: `Bearer ${token}` };
const BOX = { min: [-32, -32, -32], max: [31, 31, 31] };
const CHUNKS = [-1, 0].flatMap((x) => [-1, 0].flatMap((y) => [-1, 0].map((z) => [x, y, z])));
const dig = (center, radius) => ({ op: "sphere", center, radius, material: "air" });

async function call(method, path, body) {
  const reply = await fetch(url + path, { method, headers, body: body && JSON.stringify(body) });
  if (!reply.ok) assert.fail(await reply.text());
  return reply;
}
const get = async (path) => (await call("GET", path)).json();
const bytes = async (path) => new Uint8Array(await (await call("GET", path)).arrayBuffer());

async function newWorld() {
  const world = randomUUID();
  await call("PUT", `/v1/worlds/${world}`, { preset: "hills", seed: 3 });
  return { world, path: `/v1/worlds/${world}` };
}

async function join(context, options = {}) {
  const { world, path } = await newWorld();
  const replica = await Replica.create({ author: "zoë" });
  replica.setBox(BOX);
  const connection = new Connection(replica, { url, world, token, ...options });
  context.after(() => connection.close());
  if (!options.manualPoll) await connection.settled();
  return { replica, connection, world, path };
}

async function assertAgrees(replica, path) {
  for (const chunk of CHUNKS)
    assert.equal(replica.hash(chunk), (await get(`${path}/chunks/${chunk.join("/")}`)).hash);
}

test("it takes the same JSON as the daemon, presets and wide seeds included", async (context) => {
  const { replica, connection, path } = await join(context);
  const bounds = { min: [-9, -9, -9], max: [9, 9, 9] };
  const ops = [
    { op: "voxel_grammar", preset: "caves", bounds },
    {
      op: "density",
      expr: ["# grüße", "y + 4 * noise3(x * 0.2, y * 0.2, z * 0.2)"],
      bounds,
      seed: 5,
    },
    { op: "union", children: [{ op: "box", ...bounds, rotate: [0, 30.5, -0], only: ["air"] }] },
  ];
  await connection.submit(ops);
  const twin = await newWorld();
  await call("POST", `${twin.path}/ops`, ops);
  const logged = async (at) => (await get(`${at}/ops`)).ops.map((entry) => entry.op);
  assert.deepEqual(await logged(path), await logged(twin.path));
  await assertAgrees(replica, twin.path);

  const wide = {
    ...ops[1],
    seed: 2n ** 62n + 1n,
    translate: Float64Array.of(1, 2, 3),
    scale: undefined,
  };
  assert.equal(await connection.submit(wide), 4);
  const text = await (await call("GET", `${path}/ops?after=3`)).text();
  assert.match(text, /4611686018427387905/);
  assert.match(text, /zoë/);
});

test("a bad edit throws, with its place", async (context) => {
  const { replica, connection } = await join(context);
  const endless = { op: "union" };
  endless.children = [endless];
  for (const [ops, expected] of [
    [[dig([0, 0, 0], 1), dig([0, 0, 0], NaN)], { status: 422, pointer: "/1/radius" }],
    [
      { op: "density", expr: "y + + )", bounds: BOX },
      { pointer: "/expr", line: 1 },
    ],
    [{ op: "voxel_grammar", preset: "cavs", bounds: BOX }, { detail: /nearest is "caves"/ }],
    [{ ...dig([0, 0, 0], 1), material: "air\0" }, { detail: /zero character/ }],
    [endless, { detail: /contains itself/ }],
    [null, { name: "KarstError" }],
  ])
    assert.throws(() => replica.edit(ops), expected);
  assert.throws(() => replica.setBox({ min: [0, 0, 0], max: [2 ** 32, 1, 1] }), KarstError);
  assert.throws(() => replica.setBox([0, 0, 0, 9, 9, 9]), { detail: /a box is \{min/ });
  assert.throws(() => replica.mesh([9, 9, 9]), { status: 404 });
  await assert.rejects(connection.submit({ op: "revert", revs: [99] }), { status: 422 });
  assert.ok(replica.progress.isSettled);
});

/** The triangles of an OBJ file, each as its corners' coordinates. */
function trianglesOfObj(text) {
  const rows = text.split("\n").map((line) => line.split(" "));
  const vertices = rows.filter(([tag]) => tag === "v").map((row) => row.slice(1, 4).map(Number));
  return rows
    .filter(([tag]) => tag === "f")
    .map((row) => row.slice(1).map((corner) => vertices[parseInt(corner) - 1]));
}

async function assertMesh({ origin, positions, indices }, path) {
  const text = new TextDecoder().decode(await bytes(`${path}&format=obj&optimize=false`));
  const theirs = trianglesOfObj(text).flat(2);
  const ours = [...indices].flatMap((vertex) =>
    origin.map((from, axis) => from + positions[3 * vertex + axis]),
  );
  assert.ok(ours.length > 0 && ours.length === theirs.length);
  assert.ok(ours.every((value, at) => Math.abs(value - theirs[at]) < 1e-4));
}

test("its meshes are the daemon's, by every method and beside coarser chunks", async (context) => {
  const { replica, connection, path } = await join(context);
  await connection.submit([
    dig([-16, -16, -16], 20),
    { op: "sphere", center: [0, -16, -16], radius: 9 },
  ]);
  const [chunk, route] = [[-1, -1, -1], `${path}/chunks/-1/-1/-1/mesh`];
  for (const method of ["dc", "nets", "mc"])
    await assertMesh(replica.mesh(chunk, { method }), `${route}?method=${method}`);

  let seams = 0; // everything toward +x is a level coarser
  for (let digit = 2; digit < 27; digit += 3) seams += 2 * 3 ** digit;
  assert.throws(() => replica.mesh(chunk, { seams }), { detail: /lend its volume/ });
  const neighbours = [];
  for (const need of replica.seamNeeds(chunk, seams))
    neighbours.push({
      ...need,
      volume: await bytes(`${path}/chunks/${need.chunk.join("/")}/volume?lod=${need.lod}`),
    });
  const stitched = replica.mesh(chunk, { seams, neighbours });
  assert.notDeepEqual(stitched.positions, replica.mesh(chunk).positions);
  await assertMesh(stitched, `${route}?seams=${seams}`);
});

test("it reads materials, samples and rays", async (context) => {
  const { replica, path } = await join(context);
  const named = replica.materials.slice(1).map(({ name, color }) => [name, color]);
  assert.deepEqual(
    named,
    (await get(path)).materials.map(({ name, color }) => [name, parseInt(color.slice(1), 16)]),
  );
  replica.edit([
    { op: "box", ...BOX, material: "air" },
    { op: "sphere", center: [0, 0, 0], radius: 10, material: "sand" },
  ]);
  const hit = replica.raycast([0, 25, 0], [0, -2, 0]);
  assert.equal(hit.kind, "surface");
  assert.ok(Math.abs(hit.distance - 15) < 0.05 && hit.normal[1] > 0.99);
  assert.equal(replica.materials[replica.sample([0, 9, 0])].name, "sand");
  assert.deepEqual(
    [replica.sample([0, 11, 0]), replica.sample([0, 99, 0]), replica.hash([5, 5, 5])],
    [0, null, null],
  );
});

test("a game may poll it once a frame", async (context) => {
  const { replica, connection } = await join(context, { manualPoll: true });
  const changed = [];
  const frames = setInterval(
    () => changed.push(...replica.poll(1).filter((event) => event.kind === "changed")),
    1,
  );
  context.after(() => clearInterval(frames));
  await connection.settled();
  assert.equal(changed.length, CHUNKS.length);
});

test("polls mesh its chunks when asked, within their budget", async (context) => {
  const { replica, connection } = await join(context);
  connection.close();
  const meshed = (budget) => replica.poll(budget).filter((event) => event.kind === "meshed");
  replica.setMeshing({ method: "nets" });
  assert.equal(replica.progress.jobsDue, CHUNKS.length);
  const first = meshed(1);
  const all = [...first, ...meshed(0)];
  assert.ok(first.length < all.length && all.length === CHUNKS.length);
  for (const { chunk, mesh } of all)
    assert.deepEqual(mesh, replica.mesh(chunk, { method: "nets" }));
  replica.edit({ ...dig([0, 0, 0], 5), material: "sand" });
  assert.equal(meshed(1).length, CHUNKS.length);
  replica.setMeshing(null);
  replica.edit(dig([0, 0, 0], 7));
  assert.deepEqual(meshed(0), []);
});

test("a wrong token, a missing world and a deleted one end the connection with the reason", async (context) => {
  const { replica, connection, world, path } = await join(context);
  for (const [options, status] of [
    [{ token: "wrong" }, 401],
    [{ world: "nowhere" }, 404],
  ])
    await assert.rejects(
      new Connection(await Replica.create(), { url, world, token, ...options }).settled(),
      { status },
    );
  await call("DELETE", path);
  await assert.rejects(connection.submit(dig([0, 0, 0], 3)), { status: 404 });
  assert.equal(replica.progress.link, "refused");
});

test("over its own transport, a tampered replica is caught and healed", async (context) => {
  const { world, path } = await newWorld();
  const replica = await Replica.create({ checksPerHeartbeat: 0 });
  const socket = new WebSocket(`${url}/v1/worlds/${world}/sync`.replace("http", "ws"), { headers });
  context.after(() => socket.close());
  const flush = () => replica.outgoing().forEach((message) => socket.send(message));
  const until = async (isDone) => {
    for (flush(); !isDone(); flush())
      await new Promise((resolve) => socket.once("message", resolve));
  };
  socket.on("message", (message) => {
    if (message[0] === 0x44) message[message.length - 1] += 8; // an entry's radius, by 1
    assert.ok(replica.receive(message));
    replica.poll();
  });
  await new Promise((resolve) => socket.once("open", resolve));
  replica.setBox(BOX);
  replica.linkOpened();
  await until(() => replica.progress.isSettled);
  await call("POST", `${path}/ops`, {
    op: "sphere",
    center: [16, 16, 16],
    radius: 8,
    material: "sand",
  });
  await until(() => replica.progress.rev === 1);
  await assert.rejects(assertAgrees(replica, path));
  replica.check();
  await until(() => replica.progress.isSettled);
  assert.equal(replica.progress.mismatches, 1);
  await assertAgrees(replica, path);
});

test("one replica holds an area for each player, and asks for all in one message", async (context) => {
  const { replica, connection, path } = await join(context);
  const around = (x) => ({ min: [x - 9.5, -9, -9], max: [x + 9.5, 9, 9] });
  const sent = replica.progress.bytesSent;
  for (let player = 0; player < 100; player++) replica.setArea(player, around(640));
  replica.setArea("zoë", around(-640));
  assert.equal(replica.progress.bytesSent, sent);
  assert.deepEqual([replica.progress.chunksDue, replica.isAreaReady("zoë")], [16, false]);
  assert.throws(() => replica.setArea("ada", around(NaN)), KarstError);
  await connection.submit([dig([640, 0, 0], 8), dig([-640, 0, 0], 8)]);
  await connection.settled();
  assert.deepEqual([replica.isAreaReady("zoë"), replica.isAreaReady("ada")], [true, false]);
  for (const x of [20, -20])
    assert.equal(replica.hash([x, -1, 0]), (await get(`${path}/chunks/${x}/-1/0`)).hash);

  replica.removeArea("zoë");
  replica.removeArea(7);
  await connection.settled();
  assert.deepEqual([replica.sample([-640, 0, 0]), replica.sample([640, 0, 0])], [null, 0]);
});
