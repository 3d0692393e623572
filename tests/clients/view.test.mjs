// The npm package's view against a real daemon, which test_view.py starts and names.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { Connection, Replica } from "../../build/js/dist/index.js";

const url = process.env.KARST_TEST_URL;
const EYE = [5, 20, -9];

async function call(method, path, body) {
  const reply = await fetch(url + path, { method, body: body && JSON.stringify(body) });
  if (!reply.ok) assert.fail(await reply.text());
  return reply;
}

/** `drawn` has the meshes that the steps have left, by id. */
async function join(context, radius, options = {}) {
  const world = randomUUID();
  await call("PUT", `/v1/worlds/${world}`, { preset: "hills", seed: 3 });
  const [replica, drawn] = [await Replica.create(), new Map()];
  replica.onEvents((events) => {
    for (const event of events.filter(({ kind }) => kind === "step")) {
      for (const id of event.removed) assert.ok(drawn.delete(id));
      for (const added of event.added) drawn.set(added.id, added);
    }
  });
  replica.setView({ eye: EYE, radius });
  assert.ok(replica.progress.chunksDue > 0);
  const connection = new Connection(replica, { url, world, ...options });
  context.after(() => connection.close());
  return { replica, connection, drawn, path: `/v1/worlds/${world}` };
}

function readPacked(bytes) {
  const head = new DataView(bytes);
  const [vertices, count, step] = [
    head.getUint32(8, 1),
    head.getUint32(12, 1),
    head.getFloat32(28, 1),
  ];
  const words = new Int16Array(bytes, 40, 6 * vertices);
  const Indices = head.getUint8(7) === 2 ? Uint16Array : Uint32Array;
  return {
    origin: [...new Int32Array(bytes, 16, 3)],
    positions: Float32Array.from(
      words.filter((_, at) => at % 6 < 3),
      (steps) => steps * step,
    ),
    materials: Uint8Array.from(words.filter((_, at) => at % 6 === 3)),
    indices: Uint32Array.from(new Indices(bytes, 40 + 12 * vertices, count)),
  };
}

/** For a view of radius 300. */
async function assertDrawsTheDaemonsMeshes({ replica, connection, drawn, path }) {
  await connection.settled();
  const query = `eye=${EYE}&radius=300&format=packed&optimize=false`;
  const { chunks } = await (await call("GET", `${path}/view?${query}`)).json();
  const layout = replica.layout();
  assert.deepEqual(
    layout,
    chunks.map(({ x, y, z, lod, seams }) => ({ chunk: [x, y, z], lod, seams })),
  );
  const byKey = new Map([...drawn.values()].map((at) => [`${at.chunk} ${at.lod}`, at.mesh]));
  for (const [place, { chunk, lod, seams }] of layout.entries()) {
    const mesh = replica.mesh(chunk, { lod, seams });
    const bytes = await (await call("GET", chunks[place].mesh)).arrayBuffer();
    assert.equal(mesh.indices.length > 0, bytes.byteLength > 0);
    if (bytes.byteLength === 0) continue;
    assert.deepEqual(mesh, { ...readPacked(bytes), normals: mesh.normals });
    assert.deepEqual(byKey.get(`${chunk} ${lod}`), mesh);
    byKey.delete(`${chunk} ${lod}`);
  }
  assert.equal(byKey.size, 0);
}

test("once settled, it draws what GET view does, before and after far edits", async (context) => {
  const joined = await join(context, 300);
  const { replica, connection, drawn, path } = joined;
  await assertDrawsTheDaemonsMeshes(joined);
  await call("POST", `${path}/ops`, [
    { op: "box", min: [120, -40, 0], max: [270, 50, 3], material: "brick" },
    { op: "sphere", center: [256, 10, 0], radius: 20, material: "air" },
    { op: "sphere", center: [-200, 30, 0], radius: 12 },
    { op: "smooth", center: [200, 50, 0], radius: 8 },
    { op: "revert", revs: [3] },
  ]);
  replica.check();
  await assertDrawsTheDaemonsMeshes(joined);

  replica.removeView();
  await connection.settled();
  assert.deepEqual([drawn.size, replica.layout(), replica.progress.chunks], [0, [], 0]);
});

test("settled() waits until the coarse levels show the replica's revision", async (context) => {
  const { replica, connection, path } = await join(context, 300);
  await connection.settled();
  const untouched = replica.progress.bytesSent;
  await connection.settled();
  assert.equal(replica.progress.bytesSent, untouched);

  // The daemon gathers the edits that follow one for a moment, so the second is late out there.
  const bar = (y) => ({ op: "capsule", from: [0, y, 0], to: [290, y, 0], radius: 7 });
  for (const [rev, y] of [
    [1, 90],
    [2, 110],
    [3, 130],
  ]) {
    await call("POST", `${path}/ops`, bar(y));
    while (replica.progress.rev < rev) await new Promise((resolve) => setImmediate(resolve));
    await connection.settled();
    const [layout, query] = [
      replica.layout(),
      `eye=${EYE}&radius=300&format=packed&optimize=false`,
    ];
    const { chunk, lod, seams } = layout.find(
      (at) => at.lod === 1 && `${at.chunk}` === `3,${y >> 6},0`,
    );
    const { indices } = replica.mesh(chunk, { lod, seams });
    const { chunks } = await (await call("GET", `${path}/view?${query}`)).json();
    const listed = chunks.find((at) => at.lod === 1 && `${[at.x, at.y, at.z]}` === `${chunk}`);
    assert.deepEqual(
      indices,
      readPacked(await (await call("GET", listed.mesh)).arrayBuffer()).indices,
    );
  }
});

test("a dig shows in the next poll, however small, while the horizon loads", async (context) => {
  const { replica, drawn } = await join(context, 4096, { manualPoll: true });
  const frame = () => new Promise((resolve) => setImmediate(resolve));
  const isUnderfoot = ({ chunk, lod }) => lod === 0 && `${chunk}` === "0,0,-1";
  while (![...drawn.values()].some(isUnderfoot)) {
    assert.ok(replica.progress.chunksDue > 0);
    replica.poll(16);
    await frame();
  }
  for (let x = 8; x < 24; x += 4) {
    const { position } = replica.raycast([x, 31, -16], [0, -1, 0]);
    replica.edit({ op: "sphere", center: position, radius: 3, material: "air" });
    const steps = replica.poll(1).filter(({ kind }) => kind === "step");
    assert.ok(steps.some(({ added }) => added.some(isUnderfoot)));
    replica.poll(16);
    await frame();
  }
  assert.ok(replica.progress.chunksDue > 100);
});

test("a bad view throws, and changes nothing", async () => {
  const replica = await Replica.create();
  for (const [view, cause] of [
    [{ radius: 10 }, /a view is/],
    [{ eye: [0, NaN, 0], radius: 10 }, /the eye's y/],
    [{ eye: EYE }, /radius is/],
    [{ eye: EYE, radius: 70000 }, /radius is 70000/],
    [{ eye: EYE, radius: 10, detail: 1 }, /detail is 1/],
    [{ eye: EYE, radius: 4096, detail: 16 }, /max_sync_chunks/],
    [{ eye: EYE, radius: 10, viewer: 8 }, /from 0 to 7/],
    [{ eye: EYE, radius: 10, viewer: "ada" }, /whole numbers/],
  ])
    assert.throws(() => replica.setView(view), cause);
  assert.throws(() => replica.setViewOptions({ method: "mc" }), /cannot join levels/);
  assert.throws(() => replica.mesh([0, 0, 0], { lod: 3 }), /no chunk 0,0,0 at lod 3/);
  assert.equal(replica.progress.chunksDue, 0);
});

test("it draws a sea and glass in layers, and tells a swimmer", async (context) => {
  const { replica, connection, drawn, path } = await join(context, 200);
  const bounds = { min: [-400, -200, -400], max: [400, 60, 400] };
  await call("POST", `${path}/ops`, [
    {
      op: "add_materials",
      materials: [
        { name: "water", kind: "liquid" },
        { name: "glass", kind: "clear" },
      ],
    },
    { op: "sphere", center: [0, 20, 0], radius: 24, material: "air" },
    { op: "flood", level: 24, material: "water", bounds },
    { op: "box", min: [9, 5, -4], max: [12, 30, 4], material: "glass" },
    { op: "smooth", center: [0, -4, 0], radius: 6 },
  ]);
  replica.check();
  await connection.settled();
  assert.equal(replica.materials[replica.sample([0.5, 10, 0.5])].kind, "liquid");
  const down = (options) => replica.raycast([0.5, 40, 0.5], [0, -1, 0], 99, options).position[1];
  assert.ok(down() < 0 && Math.abs(down({ liquids: true }) - 24) < 0.01);

  const query = `eye=${EYE}&radius=200&format=packed&optimize=false`;
  const { chunks } = await (await call("GET", `${path}/view?${query}`)).json();
  assert.equal(replica.layout().length, chunks.length);
  const seen = new Set();
  for (const { chunk, lod, layer, mesh } of drawn.values()) {
    if (seen.has(`${lod} ${layer}`) && layer === "solid") continue;
    seen.add(`${lod} ${layer}`);
    const listed = chunks.find(
      ({ x, y, z, ...rest }) => `${[x, y, z]}` === `${chunk}` && rest.lod === lod,
    );
    const bytes = await (await call("GET", `${listed.mesh}&layer=${layer}`)).arrayBuffer();
    assert.deepEqual(mesh, { ...readPacked(bytes), normals: mesh.normals });
    assert.deepEqual(replica.mesh(chunk, { lod, seams: listed.seams, layer }), mesh);
  }
  for (const wanted of ["0 solid", "0 clear", "0 liquid", "1 liquid"]) assert.ok(seen.has(wanted));
});
